"""The form that puts a rough interface, a graded film or a rugate into the part."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.units import Axis, typed_length, typed_numbers
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import LIMITS
from dashboard.pages.workbench.bench import Bench, asked_nm
from dashboard.pages.workbench.layer_rows import LayerRow, new_group, rows_of, targets_of, with_rows

_TOLERANCE = 1e-3  # of R and T; the library's own would often need more layers than a page allows
_ROUGH, _GRADED, _RUGATE = "A rough interface", "A graded film", "A rugate"
_BEFORE, _BEHIND, _EVERY = "in front of the selected row", "behind the selected row", "at every interface"
_WINDOWS = ["none", "gaussian", "hann", "hamming", "blackman", "kaiser", "quintic", "sine", "triangle"]
# Each box's first text, or its choices, and the kinds that have it.
_BOXES: dict[str, tuple[str | list[str], tuple[str, ...]]] = {
    "Insert": ([_ROUGH, _GRADED, _RUGATE], (_ROUGH, _GRADED, _RUGATE)),
    "Where": ([_BEFORE, _BEHIND, _EVERY], (_ROUGH,)),
    "RMS height (nm)": ("1", (_ROUGH,)),
    "First material": ("SiO2", (_GRADED, _RUGATE)),
    "Second material": ("Ta2O5", (_GRADED, _RUGATE)),
    "Film thickness (nm)": ("200", (_GRADED,)),
    "Share of the second, face to face": ("0; 1", (_GRADED,)),
    "Notches (nm)": ("532", (_RUGATE,)),
    "Periods": ("20", (_RUGATE,)),
    "Contrast (0 to 1)": ("1", (_RUGATE,)),
    "Apodisation": (_WINDOWS, (_RUGATE,)),
    "Matching at each face (nm)": ("0", (_RUGATE,)),
    "Slices (empty: as needed)": ("", (_GRADED, _RUGATE)),
}


def _sliced(make: Callable[..., list[optics.Layer]], slices: int | None, use: dict[str, Any]) -> tuple[Any, str]:
    """The layers, and how well they stand for the smooth film."""
    waves, angle = np.geomspace(use["shortest_nm"], use["longest_nm"], 400), use["max_angle_deg"]
    where = f"over {waves[0]:g}–{waves[-1]:g} nm, up to {angle:g}°"
    if slices is None:
        return make(tolerance=_TOLERANCE, **use), f"They keep its R and T within {_TOLERANCE:g} {where}."
    coarse, fine = (optics.Stack(make(slices=n, **use), use["ambient"], use["substrate"]) for n in (slices, 4 * slices))
    first, second = (optics.spectrum(stack.with_ends_held(), waves, [0, angle]) for stack in (coarse, fine))
    gap = max(np.abs(getattr(first, power) - getattr(second, power)).max() for power in "RT")
    return coarse.layers, f"Four times as many would change its R and T by up to {gap:.2g} {where}."


class Inserting:
    def __init__(self, bench: Bench, selection: Callable[[], list[int]]) -> None:
        self.bench, self._selection, self.job = bench, selection, bench.job(SHORT_JOBS)
        look: dict[str, Any] = {"size": "small", "margin": (6, 0), "sizing_mode": "stretch_width"}
        self.boxes = {
            label: pmui.TextInput(label=label, value=first, **look)
            if isinstance(first, str)
            else pmui.Select(label=label, options=first, **look)
            for label, (first, _) in _BOXES.items()
        }
        share = {"flex": "1 1 190px", "max-width": "250px"}
        self._cells = {label: style.column(box, styles=share) for label, box in self.boxes.items()}
        self.boxes["Insert"].param.watch(lambda _: self._reveal(), "value")
        self._reveal()
        go = bench.button("Insert it", self.insert, "inserting", main=True)
        self.view = style.column(
            style.row(*self._cells.values(), go, gap=6, margin=(4, 0)), bench.controls.message("inserting"), self.job
        )

    def _reveal(self) -> None:
        for label, (_, kinds) in _BOXES.items():
            self._cells[label].visible = self.boxes["Insert"].value in kinds

    def _number(self, label: str) -> float:
        box = self.boxes[label]
        if not label.endswith("(nm)"):
            return optics.parse_number(box.value, label)
        length, box.helper_text = typed_length(box.value, label)
        return length

    def _notches(self) -> list[float]:
        box = self.boxes["Notches (nm)"]
        typed, box.helper_text = Axis().read(box.value, box.label)
        if typed.is_range:
            raise optics.InputError("Notches are single wavelengths. Part them with semicolons.")
        return list(typed.nm)

    def _numbers(self, label: str) -> list[float]:
        return typed_numbers(self.boxes[label].value, label) or [self._number(label)]

    def insert(self) -> None:
        if self.boxes["Insert"].value == _ROUGH:
            self._roughen()
        else:
            self._grade()

    def _roughen(self) -> None:
        design, chosen, where = self.bench.design, self._selection(), self.boxes["Where"].value
        rows, whole, height = rows_of(design), design.stack.flattened(), self._number("RMS height (nm)")
        media = [whole.ambient, *(row.layer.material for row in rows), whole.substrate]
        if rows and not chosen and where != _EVERY:
            raise optics.InputError("No layer is selected. Click a cell in its row first.")
        faces = {at + (where == _BEHIND) for at in chosen} or {0}  # A bare substrate has only one.
        if where == _EVERY:
            faces = {at for at in range(len(rows) + 1) if media[at] != media[at + 1]}
        shortest = min(asked_nm(design).tolist(), default=self.bench.span[0])
        layers = iter(optics.roughened(whole, sorted(faces), rms_nm=height, shortest_nm=shortest).layers)
        new = []
        for at in range(len(rows) + 1):
            new += [LayerRow(next(layers), locked=True)] if at in faces else []
            new += [replace(row, layer=next(layers)) for row in rows[at : at + 1]]
        self.bench.change(with_rows(design, new))
        self.bench.remark.show(
            f"Roughness is a locked layer of {2 * height:g} nm, half of either side, taken from its neighbours. "
            f"It stands for a rough surface at wavelengths above {40 * height:g} nm."
        )

    def _maker(self) -> Callable[..., list[optics.Layer]]:
        pair = [self.bench.material(self.boxes[f"{which} material"].value) for which in ("First", "Second")]
        if self.boxes["Insert"].value == _GRADED:
            shares, size = self._numbers("Share of the second, face to face"), self._number("Film thickness (nm)")
            return partial(optics.graded, shares, size, between=(pair[0], pair[1]))
        LIMITS.check_layers(int(4 * (periods := self._number("Periods"))))
        return partial(
            optics.rugate,
            *(pair[0], pair[1], self._notches(), periods),
            contrast=self._number("Contrast (0 to 1)"),
            apodization=None if (window := self.boxes["Apodisation"].value) == "none" else window,
            matching_nm=self._number("Matching at each face (nm)"),
        )

    def _grade(self) -> None:
        bench, design, make, slices = self.bench, self.bench.design, self._maker(), None
        if text := self.boxes["Slices (empty: as needed)"].value.strip():
            slices = int(count := optics.parse_number(text, "Slices"))
            if slices != count or not 1 <= count <= LIMITS.layers:
                raise optics.InputError(f"Slices must be a whole number from 1 to {LIMITS.layers:,}.")
        rows, whole = rows_of(design), design.stack.flattened()
        at = max(self._selection(), default=len(design.stack.layers) - 1) + 1
        # The film is sliced for the media that its run of coherent layers lies between.
        before = [whole.ambient, *(row.layer.material for row in rows[:at] if not row.layer.coherent)]
        behind = [*(row.layer.material for row in rows[at:] if not row.layer.coherent), whole.substrate]
        use = {
            "ambient": before[-1],
            "substrate": behind[0],
            "shortest_nm": min([bench.span[0], *asked_nm(design).tolist()]),
            "longest_nm": max([bench.span[1], *asked_nm(design).tolist()]),
            "max_angle_deg": max([bench.angle_deg, *(max(t.angles_deg) for t in targets_of(design))]),
        }

        def done(found: tuple[list[optics.Layer], str]) -> str:
            (layers, accuracy), room = found, LIMITS.layers - len(rows)
            if bench.design != design:
                return "The design changed meanwhile, so nothing was inserted."
            if len(layers) > room:
                raise optics.InputError(f"That is {len(layers):,} slices, and there is room for {room}. Give fewer.")
            new = [LayerRow(layer, low=0.0, group=new_group(rows)) for layer in layers]
            bench.change(with_rows(design, [*rows[:at], *new, *rows[at:]]))
            bench.remark.show(f"The film is {style.counted(len(new), 'slice')}, linked to scale as one. {accuracy}")
            return ""

        self.job.start(lambda context: context.run_brief(_sliced, make, slices, use), done)
