"""The layer table of the whole part, the formula box, and the media around it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.editor import Cell, Editor, pasted_lines
from dashboard.components.inputs.stored_names import NewerDataOffer
from dashboard.components.inputs.units import TypedValue, has_no_unit, typed_length
from dashboard.components.materials import materials_in
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.work.limits import LIMITS, check_typed
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.data_sets import described
from dashboard.pages.workbench.files.uploads import OF_LAYERS, swapped
from dashboard.pages.workbench.layer_rows import LayerRow, films, rows_of, turned, with_rows
from dashboard.pages.workbench.layers import layer_cells
from dashboard.pages.workbench.layers.formula import FormulaBox
from dashboard.pages.workbench.layers.inserting import Inserting
from dashboard.pages.workbench.layers.pasting import PASTED, Pasting
from dashboard.pages.workbench.rare_columns import RareColumns
from optics.for_pages import HeldEnds, has_newer_data

_MORE = (
    " A thick layer does not interfere. Linked layers keep their ratios. A material may be mix(TiO2: 0.7, air: 0.3) or "
    "uniaxial(1.66, 1.49)."
)


class Layers(Tool):
    title, with_layers = "Layers", True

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
        self.editor = Editor(bench, "layers", "Layers", layer_cells.COLUMNS, self._write, actions, LIMITS.layers)
        self.editor.on_paste, self.edit = self._paste_at, self.editor.edit
        self.picture = StackPicture()
        self.editor.exported = lambda: self.stack
        self.rare = RareColumns(bench, self.editor, layer_cells.RARE, lambda: self.show({"design"}))
        self.inserting: Inserting | None = None  # made when it is asked for, as every visit would pay for its widgets
        self._more = style.column(visible=False)
        self.editor.body.insert(1, self._more)
        self.pasting = Pasting(bench)
        self.editor.body.append(self.pasting.view)
        pasted = pmui.TextAreaInput(
            label="Rows to replace all in front: material, thickness in nm", rows=2, size="small"
        )
        pasted.param.update(sizing_mode="stretch_width", margin=(10, 0, 6, 0), max_length=1_000_000)
        use = bench.button("Use these rows", lambda: self.paste(pasted.value_input or pasted.value), "pasted")
        use.align = "start"
        self.behind = {part: style.Message("source", (0, 10)) for part in ("ambient", "substrate")}
        self.sets, self.newer = style.Message("source", (4, 0)), NewerDataOffer(bench, self.take_newest_data, (4, 0))
        self._read: tuple[optics.Design | None, str] = None, ""  # how the edit that made this design was read
        self.as_read = style.Message("note", (4, 0))
        self.editor.card.extend([self.as_read, self.sets, self.newer.view])
        self.table = self.editor.card  # which the page puts beside the spectrum
        self.picture.card.extend([pasted, bench.controls.message("pasted"), use])
        self.body = [style.row(self.picture)]
        self.formula = FormulaBox(bench)
        self._exit = style.column(visible=False)
        self.controls = [
            *self.field(
                "Ambient", lambda: self.stack.ambient.name, lambda text: self.restack(ambient=self.bench.material(text))
            ),
            self.behind["ambient"],
            *self.field(
                "Substrate",
                lambda: self.stack.substrate.name,
                lambda text: self.restack(substrate=self.bench.material(text)),
            ),
            self.behind["substrate"],
            *self.field("Plate (mm), for a back side", self._plate_mm, self.set_plate),
            self._exit,
            style.buttons(
                bench.button("Coat the back alike", self.coat_back, "back"),
                bench.button("Bare back", lambda: self._set_back([]), "back"),
                bench.button("Light from behind", self.turn, "back"),
            ),
            bench.controls.message("back"),
            *self.field(
                "Quarter waves at (nm)",
                lambda: bench.terms.axis.number(bench.design.reference_nm),
                self.set_reference,
                spectral=True,
            ),
            *self.formula.controls,
        ]

    @property
    def stack(self) -> optics.Stack:
        return self.bench.design.stack

    def take_newest_data(self) -> None:
        stack, own = self.stack, self.bench.design.materials
        for old in filter(has_newer_data, materials_in(stack)):
            stack = swapped(stack, [old], optics.material(old.name))
        with self.bench.dispatcher.caused_by():  # as one step of Undo
            self.bench.change(stack=stack, materials=[optics.material(x.name) if has_newer_data(x) else x for x in own])
            self.bench.data_sets = {}

    def _plate_mm(self) -> str:
        return "" if self.stack.substrate_thickness_nm is None else f"{self.stack.substrate_thickness_nm / 1e6:g}"

    def restack(self, **changes: Any) -> None:
        self.bench.change(stack=self.stack.replace(**changes))

    def set_reference(self, text: str) -> TypedValue:
        typed = self.bench.terms.axis.read_one(text, "The wavelength")
        self.bench.change(reference_nm=typed.value)
        return typed

    def set_plate(self, text: str) -> TypedValue | None:
        if text.strip():
            typed = typed_length(text, "The thickness", "mm")
            self.restack(substrate_thickness_nm=typed.value)
            return typed
        back = len(self.stack.back_layers)
        self.bench.change(with_rows(self.bench.design, self._rows()[: len(self.stack.layers)]))
        if back:
            self.bench.remark.show(f"The plate's back went with it: {style.counted(back)}. Undo brings that back.")
        return None

    def _set_back(self, rows: list[LayerRow]) -> None:
        self.bench.relay(with_rows(self.bench.design, [*self._rows()[: len(self.stack.layers) + 1], *rows]))

    def coat_back(self) -> None:
        """A group in front gets its own on the back."""
        if self.stack.substrate_thickness_nm is None:
            raise optics.InputError("A substrate without end has no back side. Give it a thickness first.")
        front = self._rows()[: len(self.stack.layers)]
        self._set_back([replace(r, origin=None, group=None if r.group is None else -1 - r.group) for r in front[::-1]])

    def turn(self) -> None:
        self.bench.change(turned(self.bench.design))
        self.bench.remark.show(
            "The part is turned round. The table, the plots and the targets are now for light from the other side."
        )

    def _rows(self) -> list[LayerRow]:
        return rows_of(self.bench.design)

    def _set(self, rows: list[LayerRow], selection: list[int]) -> None:
        self.bench.change(with_rows(self.bench.design, rows))
        self.show({"design"})
        self.editor.grid.selection = selection

    def _selected(self) -> list[int]:
        return self.editor.selected("layer")

    def _write(self, cells: Sequence[Cell]) -> None:
        bench, old = self.bench, self._rows()
        rows = layer_cells.written(old, cells, bench.material_reader(), bench.design.reference_nm)
        new = with_rows(bench.design, rows)
        with_material = {cell.row for cell in cells if cell.column == "Material" and cell.place}
        replaces_all = bool(with_material) and with_material >= set(range(len(self.stack.layers)))
        # When it is given in parts, a new thickness of the plate is checked as under “Plate (mm)”.
        bench.change(
            **{part: getattr(new, part) for part in OF_LAYERS}, **bench.renaming(new, PASTED if replaces_all else "")
        )
        says = ""
        for cell in cells:
            if cell.column.endswith("(nm)") and cell.text.strip():
                length, reading = typed_length(cell.text, cell.column)
                if has_no_unit(cell.text) and bench.axis != "nm" and 0 < length < 10:
                    reading = f"Read as {length:g} nm. If you meant µm, type the unit too."
                says = says or reading
        if len(rows) > len(old):
            says += f" The paste added {style.counted(len(rows) - len(old))}. What it did not give is as after Add."
        self._read = bench.design, says.strip()
        self.show({"design"})

    def _paste_at(self, row: int, column: str, text: str) -> None:
        """Whole layers are read as a file is, which knows other programs' tables. All else goes cell by cell."""
        lines = pasted_lines(text) or [[""]]
        width = max(map(len, lines))
        if layer_cells.COLUMNS[column] is None:  # Wide rows that the reader does not know are this table's own.
            as_file = width <= 3 or self.pasting.understands(text)
        else:
            as_file = column == "Material" and width == 2 and self.pasting.understands(text)
        if not as_file:
            try:
                self.editor.paste_cells(row, column, text)
                return
            except optics.InputError:
                begins_with_a_name = column == "Material" or lines[-1][0][:1].isalpha()
                if not (begins_with_a_name and self.pasting.understands(text)):
                    raise
        self.paste(text, row)

    def add(self) -> None:
        rows = self._rows()
        at = max(self.editor.grid.selection, default=len(self.stack.layers) - 1) + 1
        self._set([*rows[:at], layer_cells.new_row(rows, at, self.bench.design.reference_nm), *rows[at:]], [at])

    def remove(self) -> None:
        gone = self._selected()
        if any(row.is_plate for at, row in enumerate(self._rows()) if at in gone):
            raise optics.InputError("The plate is the substrate. To give it no end, empty “Plate (mm)”.")
        self._set([row for at, row in enumerate(self._rows()) if at not in gone], [])

    def move(self, step: int) -> None:
        rows, chosen = self._rows(), self._selected()[::-step]
        if not 0 <= chosen[0] + step < len(rows):
            raise optics.InputError(f"This is already the {'first' if step < 0 else 'last'} row.")
        for at in chosen:
            rows[at], rows[at + step] = rows[at + step], rows[at]
        self._set(rows, [at + step for at in chosen])

    def lock(self) -> None:
        chosen = self._selected()
        if all(self._rows()[at].is_plate for at in chosen):
            raise optics.InputError("No run changes the plate, so it needs no lock.")
        self._set([replace(row, locked=row.locked != (at in chosen)) for at, row in enumerate(self._rows())], chosen)

    def link(self) -> None:
        """Link the selected layers or, if they are of one group already, take them out of it."""
        rows, chosen = self._rows(), self._selected()
        if len(groups := {rows[at].group for at in chosen}) == 1 and groups != {None}:
            self._set([replace(row, group=None) if at in chosen else row for at, row in enumerate(rows)], chosen)
        elif len(chosen) < 2:
            raise optics.InputError("Select two layers or more, with Ctrl or Shift held.")
        else:
            self._set(layer_cells.linked(rows, chosen), chosen)

    def toggle_inserting(self) -> None:
        if self.inserting is None:
            self.inserting = Inserting(self.bench, lambda: self.editor.grid.selection)
            self._more.append(self.inserting.view)
        else:
            self.inserting.view.visible = not self.inserting.view.visible

    def _show_rare(self, rows: list[LayerRow]) -> bool:
        """What few designs need takes no room, and is not built, until this one does or the user asks."""
        bench = self.bench
        used = any(row.is_ruled or not (row.layer.coherent or row.is_plate) for row in rows)
        more = self.rare.show(layer_cells.RARE if used else ())
        if more and not len(self._more):
            insert = bench.button("Rough, graded, rugate…", self.toggle_inserting, "layers")
            self._more.append(
                style.row(bench.button("Link or unlink", self.link, "layers"), insert, gap=6, margin=(0, 0, 6, 0))
            )
        self._more.visible, self._exit.visible = more, self.stack.substrate_thickness_nm is not None
        self.editor.card.styles = self.editor.card.styles | {"flex": "1 1 900px" if more else "1 1 500px"}
        if self._exit.visible and not len(self._exit):
            self._exit[:] = self.field(
                "Behind it (empty: the ambient)",
                lambda: self.stack.exit_medium.name if self.stack.exit_medium else "",
                lambda text: self.restack(exit_medium=self.bench.material(text) if text.strip() else None),
            )
        return more

    def paste(self, text: str, at: int | None = None) -> None:
        """The layers overwrite those from the row `at`, or else replace all in front."""
        check_typed(text)
        self.pasting.paste(text, at)
        self.show({"design"})

    def show(self, changed: set[str]) -> None:
        super().show(changed)
        self.newer.show(materials_in(self.stack))
        if changed and "design" not in changed:
            return
        self.pasting.follow()
        self.as_read.show(self._read[1] * (self._read[0] is self.bench.design))
        reference, rows = self.bench.design.reference_nm, self._rows()
        for part, message in self.behind.items():
            message.show(described(getattr(self.stack, part), reference))
        used = materials_in(optics.Stack(films(self.stack)))
        held = {material.data for material in used if isinstance(material, HeldEnds)}  # described under the held name
        descriptions = (described(material, reference) for material in used if material not in held)
        lines = list(islice(filter(None, descriptions), 8))
        self.sets.show(" ".join([*lines, "Other data sets: see Materials."]) if lines else "")
        caption = "From the ambient. Click a cell to type or paste." + _MORE * self._show_rare(rows)
        self.editor.show(layer_cells.cells(self.bench.design, rows), caption)
        self.picture.draw(self.stack, reference)
