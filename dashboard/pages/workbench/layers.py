"""The layer table, the formula box, and the media around the coating."""

from typing import Any

import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.browser import PasteCatcher
from dashboard.components.inputs.editor import Editor, typed_number
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.data_sets import described, index_text
from dashboard.pages.workbench.formula import FormulaBox
from dashboard.pages.workbench.pasting import Pasting
from optics.model.database import reading_of

_COLUMNS = {
    "Layer": None,
    "Material": (),
    "Thickness (nm)": (),
    "Quarter waves": (),
    "Locked": ("no", "yes"),
    "n + ik": None,
}


class Layers(Tool):
    title = "Layers"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        steps = {
            "Add": self.add,
            "Remove": self.remove,
            "Up": lambda: self.move(-1),
            "Down": lambda: self.move(1),
            "Lock": self.lock,
        }
        actions = [bench.button(label, step, "layers") for label, step in steps.items()]
        self.editor, self.picture = (
            Editor("Layers", _COLUMNS, self.edit, actions, bench.controls.message("layers")),
            StackPicture(),
        )
        self.editor.grid.widths = {"Layer": 62, "Locked": 68, "Thickness (nm)": 86, "Quarter waves": 76, "n + ik": 136}
        self.editor.card.css_classes = ["layer-table"]
        self.pasting = Pasting(bench)
        self.editor.body.insert(-1, self.pasting.view)
        catcher = PasteCatcher(target="layer-table", width=0, height=0, margin=0)
        catcher.param.watch(
            lambda event: bench.attempt(lambda: self.paste(str(event.new["text"])), ["layers"]), "pasted"
        )
        pasted = pmui.TextAreaInput(label="Or paste rows here: material, thickness in nm", rows=2, size="small")
        pasted.param.update(sizing_mode="stretch_width", margin=(10, 0, 6, 0), max_length=1_000_000)
        use = bench.button(
            "Use these rows", lambda: self.paste(pasted.value_input or pasted.value, whole=True), "pasted"
        )
        use.align = "start"
        self.behind = {part: style.Message("source", (0, 10)) for part in ("ambient", "substrate")}
        self.sets, self.reading = style.Message("source", (4, 0)), style.Message("source", (0, 10))
        self.editor.card.append(self.sets)
        self.picture.card.extend([pasted, bench.controls.message("pasted"), use])
        self.body = [style.row(self.editor, self.picture), catcher]
        self.formula = FormulaBox(bench)
        self.controls = [
            *self.field(
                "Ambient", lambda: self.stack.ambient.name, lambda text: self.restack(ambient=self.typed(text))
            ),
            self.behind["ambient"],
            *self.field(
                "Substrate",
                lambda: self.stack.substrate.name,
                lambda text: self.restack(substrate=self.typed(text)),
            ),
            self.behind["substrate"],
            self.reading,
            *self.field("Plate (mm), for a back side", self._plate_mm, self.set_plate),
            style.buttons(
                bench.button("Coat the back alike", lambda: self.restack(back_layers=self.stack.layers[::-1]), "back"),
                bench.button("Bare back", lambda: self.restack(back_layers=()), "back"),
            ),
            bench.controls.message("back"),
            *self.field(
                "Quarter waves at (nm)",
                lambda: f"{bench.design.reference_nm:g}",
                lambda text: bench.change(reference_nm=typed_number(text, "The wavelength")),
            ),
            *self.formula.controls,
        ]

    @property
    def stack(self) -> optics.Stack:
        return self.bench.design.stack

    def typed(self, text: str) -> optics.Material:
        material = self.bench.material(text)
        self.reading.show(reading_of(text) if material.name != text.strip() else "")
        return material

    def _plate_mm(self) -> str:
        return "" if self.stack.substrate_thickness_nm is None else f"{self.stack.substrate_thickness_nm / 1e6:g}"

    def restack(self, **changes: Any) -> None:
        if changes.get("back_layers") and self.stack.substrate_thickness_nm is None:
            raise optics.InputError("A substrate without end has no back side. Give it a thickness first.")
        self.bench.change(stack=self.stack.replace(**changes))

    def set_plate(self, text: str) -> None:
        if text.strip():
            self.restack(substrate_thickness_nm=1e6 * typed_number(text, "The thickness"))
        else:
            self.restack(substrate_thickness_nm=None, back_layers=(), exit_medium=None)

    def _rows(self) -> list[tuple[optics.Layer, bool]]:
        return [(layer, at in self.bench.design.locked) for at, layer in enumerate(self.stack.layers)]

    def _set(self, rows: list[tuple[optics.Layer, bool]], selection: list[int]) -> None:
        self.bench.set_layers([layer for layer, _ in rows], [at for at, (_, locked) in enumerate(rows) if locked])
        self.show({"design"})
        self.editor.grid.selection = selection

    def _selected(self) -> list[int]:
        if not self.editor.selection:
            raise optics.InputError("Select a layer first, by a click on its number.")
        return self.editor.selection

    def edit(self, row: int, column: str, text: str) -> None:
        def apply() -> None:
            rows = self._rows()
            (layer, locked), reference = rows[row], self.bench.design.reference_nm
            if column == "Material":
                layer = optics.Layer(self.typed(text), layer.thickness_nm)
            elif column != "Locked":
                unit = optics.quarter_wave_nm(layer.material, reference) if column == "Quarter waves" else 1.0
                layer = optics.Layer(layer.material, unit * typed_number(text, column))
            rows[row] = (layer, text == "yes" if column == "Locked" else locked)
            self._set(rows, [row])

        self.bench.attempt(apply, ["layers"])
        self.show({"design"})  # a refused value leaves the table

    def add(self) -> None:
        rows = self._rows()
        at = max(self.editor.selection, default=len(rows) - 1) + 1
        material = rows[at - 2 if at > 1 else at % len(rows)][0].material if rows else optics.material(1.38)
        layer = optics.Layer(
            material, self.bench.design.reference_nm / 4 / max(material.index(self.bench.design.reference_nm).real, 1)
        )
        self._set([*rows[:at], (layer, False), *rows[at:]], [at])

    def remove(self) -> None:
        gone = self._selected()
        self._set([row for at, row in enumerate(self._rows()) if at not in gone], [])

    def move(self, step: int) -> None:
        rows, chosen = self._rows(), self._selected()[::-step]
        if 0 <= chosen[0] + step < len(rows):
            for at in chosen:
                rows[at], rows[at + step] = rows[at + step], rows[at]
            self._set(rows, [at + step for at in chosen])

    def lock(self) -> None:
        chosen = self._selected()
        self._set([(layer, locked != (at in chosen)) for at, (layer, locked) in enumerate(self._rows())], chosen)

    def paste(self, text: str, whole: bool = False) -> None:
        """As in a spreadsheet, the rows overwrite from the selected one. With none selected they replace all."""
        self.pasting.paste(text, None if whole or not self.editor.selection else self.editor.selection[0])
        self.show({"design"})
        self.editor.grid.selection = []

    def use_formula(self) -> None:
        self.formula.use()

    def show(self, changed: set[str]) -> None:
        super().show(changed)
        if changed and "design" not in changed:
            return
        self.pasting.follow()
        reference, back = self.bench.design.reference_nm, len(self.stack.back_layers)
        for part, message in self.behind.items():
            message.show(described(getattr(self.stack, part), reference))
        films = dict.fromkeys(layer.material for layer in self.stack.layers)
        lines = [line for film in films if (line := described(film, reference))][:8]
        self.sets.show(" ".join([*lines, "Other data sets: see Materials."]) if lines else "")
        indices = self.stack.indices(reference)
        waves = 4 * indices.real * self.stack.thicknesses_nm / reference
        rows = [
            (
                at + 1,
                layer.material.name,
                layer.thickness_nm,
                round(float(waves[at]), 4),
                "yes" if locked else "no",
                index_text(indices[at]),
            )
            for at, (layer, locked) in enumerate(self._rows())
        ]
        self.editor.show(
            rows, "From the ambient. Click a cell to type or paste." + f" {back} more on the back." * bool(back)
        )
        self.picture.draw(self.stack, reference)
