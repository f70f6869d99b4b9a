"""Opening and saving files."""

import io
import re
from typing import Any

import pandas as pd
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.controls import heading
from dashboard.components.download import download
from dashboard.components.jobs import SHORT
from dashboard.components.limits import LIMITS
from dashboard.components.tables import Table
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.materials import keep_material
from dashboard.pages.workbench.targets import set_targets

_KINDS = {
    "Measured spectra": "spectra",
    "A material: n and k": "material",
    "A layer table": "layers",
    "A Zemax coating": "zemax",
    "A design": "design",
}
_CHOICES = {
    "unit": ("Wavelength unit", {"nm": "nm", "µm": "um", "Å": "angstrom", "cm⁻¹": "cm-1", "eV": "eV"}),
    "scale": (
        "Scale of the values",
        {"fraction": "fraction", "per cent": "percent", "absorbance": "absorbance", "dB": "dB"},
    ),
    "quantity": ("Quantity", {"T": "T", "R": "R", "A": "A"}),
    "decimal": ("Decimal mark", {"point": ".", "comma": ","}),
}
_APPLY = {"spectra": tuple(_CHOICES), "material": ("unit", "decimal"), "layers": ("decimal",)}


def _evident_kind(name: str, content: bytes) -> str | None:
    text = content[:200_000].replace(b"\0", b"")
    if name.lower().endswith(".json"):
        return "design"
    if name.lower().endswith((".yml", ".yaml")):
        return "material"
    return "zemax" if re.search(rb"(?m)^MATE\s", text) else "spectra" if b"#DATA" in text else None


def _read(kind: str, name: str, content: bytes, design: optics.Design, choices: dict[str, Any]) -> Any:
    """Runs in another process: a large file takes seconds of Python."""
    file = io.BytesIO(content)
    file.name = name
    if kind == "layers":
        known = [*design.materials, *(layer.material for layer in design.stack.layers)]
        return optics.read_layers(file, known, design.reference_nm, limits=LIMITS, **choices)
    if kind == "zemax":
        return optics.read_zemax(file, design.reference_nm, limits=LIMITS)
    readers: dict[str, Any] = {
        "spectra": optics.read_spectra,
        "material": optics.read_material,
        "design": optics.Design.load,
    }
    return readers[kind](file, limits=LIMITS, **choices)


class Files(Tool):
    title = "Files"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        look: dict[str, Any] = {"size": "small", "margin": (8, 10), "sizing_mode": "stretch_width"}
        self.job, self._file, self._coatings = bench.job(SHORT), ("", b""), dict[str, Any]()
        self.kind = pmui.Select(label="The file holds", options=_KINDS, **look)
        self.upload = pmui.FileInput(
            label="Open a file",
            uploaded_label="Open a file",
            max_file_size=LIMITS.file_bytes,
            chunk_size=1_000_000,
            **look,
        )
        self.choices = {
            key: pmui.Select(label=label, options={"as the file says": "-"} | values, **look)
            for key, (label, values) in _CHOICES.items()
        }
        self.coating = pmui.Select(label="Coating", visible=False, **look)
        self.upload.param.watch(lambda event: self.open(self.upload.filename, event.new), "value")
        self.coating.param.watch(
            lambda event: event.new in self._coatings and bench.attempt(lambda: self._use_coating(event.new)), "value"
        )
        for widget in (self.kind, *self.choices.values()):
            widget.param.watch(lambda _: self.read(), "value")
        self.saves = {
            ".json": download("Save the design", "design.json", lambda: bench.design.save(), variant="contained"),
            ".csv": download("Layers as CSV", "design.csv", lambda: optics.to_csv(bench.design.stack), "utf-8-sig"),
            ".dat": download(
                "Zemax coating", "design.dat", lambda: optics.write_zemax(bench.design.stack, name=bench.design.name)
            ),
        }
        self.scans = Table("Measured spectra", lambda _: None, 280)
        actions = (
            bench.button("Use as a target", self.as_target, "scans"),
            bench.button("Remove", self.remove, "scans"),
            bench.button("Keep only this", self.keep, "scans"),
        )
        self.scans.card.extend([bench.controls.message("scans"), style.row(*actions, gap=6, margin=(6, 0, 0, 0))])
        self.controls = [
            *self.field("Name of the design", lambda: bench.design.name, lambda text: bench.change(name=text)),
            style.buttons(*self.saves.values()),
            heading("Open"),
            *(self.kind, self.upload, self.coating, *self.choices.values()),
        ]
        self.body = [self.job, style.row(self.scans)]
        self.job.say(
            "Open a design, measured spectra, a material, a layer table or a Zemax coating file, of up to 10 MB."
        )
        self.read()

    def open(self, name: str, content: bytes | str | None) -> None:
        if content is None:
            return
        data, self._file = content.encode() if isinstance(content, str) else bytes(content), ("", b"")
        for widget in self.choices.values():  # what was chosen for the last file says nothing of this one
            widget.value = "-"
        self.kind.value = _evident_kind(name, data) or (self.kind.value if self.kind.value in _APPLY else "spectra")
        self._file = (name, data)
        self.upload.value = None  # so that the same file can be opened again
        self.read()

    def read(self) -> None:
        """Read the waiting file with the present choices. It waits until it has been read."""
        kind, (name, content), design = self.kind.value, self._file, self.bench.design
        for key, widget in self.choices.items():
            widget.visible = bool(name) and key in _APPLY.get(kind, ())
        self.coating.visible = False
        if name:
            chosen = {key: w.value for key, w in self.choices.items() if w.visible and w.value != "-"}
            self.job.start(
                lambda ticket: ticket.elsewhere(_read, kind, name, content, design, chosen),
                lambda found: self._use(kind, found),
            )

    def _use(self, kind: str, found: Any) -> str:
        bench, said = self.bench, f"{self._file[0]} is open."
        if kind == "design":
            bench.open(found)
        elif kind == "layers":
            bench.set_layers(found)
        elif kind == "material":
            keep_material(bench, found)
            said = f"{found.name} is now among your materials. {found.source[:300]}"
        elif kind == "zemax":
            self._coatings = found
            self.coating.param.update(options=list(found), value=next(iter(found)), visible=len(found) > 1)
            self._use_coating(self.coating.value)
            said += f" Its layers lie on your substrate; waves are taken at {bench.design.reference_nm:g} nm."
        else:
            bench.change(
                view={"quantity": found[0].quantity},
                scans=[*bench.design.scans, *(s for s in found if s not in bench.design.scans)],
            )
            said += " " + " ".join(dict.fromkeys(note for scan in found for note in scan.notes))
        self._file = ("", b"")
        for widget in self.choices.values():
            widget.visible = False
        return said

    def _use_coating(self, name: str) -> None:
        self.bench.set_layers(self._coatings[name])

    def _selected(self) -> optics.Scan:
        scans, rows = self.bench.design.scans, self.scans.grid.selection
        if len(scans) != 1 and not rows:
            raise optics.InputError("Select a spectrum first." if scans else "Open a file of measured spectra first.")
        return scans[rows[0] if rows else 0]

    def as_target(self) -> None:
        bench, merit = self.bench, self.bench.design.merit
        target = self._selected().as_target(angle_deg=bench.angle_deg, polarization=bench.one_light)
        set_targets(bench, [*(merit.targets if merit else ()), target])
        self.job.say("It is now the last of the targets, at the angle and light of the plot.")

    def remove(self) -> None:
        gone = self._selected()
        self.bench.change(scans=[scan for scan in self.bench.design.scans if scan is not gone])

    def keep(self) -> None:
        self.bench.change(scans=[self._selected()])

    def show(self, changed: set[str]) -> None:
        super().show(changed)
        if changed and "design" not in changed:
            return
        stem = re.sub(r"[^\w-]+", "-", self.bench.design.name).strip("-")[:60] or "design"
        for suffix, button in self.saves.items():
            button.filename = stem + suffix
        rows = [(s.name, s.quantity, *s.wavelengths_nm[[0, -1]], s.values.size) for s in self.bench.design.scans]
        frame = pd.DataFrame(rows, columns=["Name", "Quantity", "From (nm)", "To (nm)", "Points"])
        self.scans.show(frame, {"From (nm)": 1, "To (nm)": 1}, "Drawn over the design." if rows else "None yet.")
