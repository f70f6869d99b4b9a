"""The Layers tool: the layer table with its buttons, and the boxes for the ambient, the substrate and the formula.

One table holds the front layers, the plate and the back layers. Every edit works on `LayerRow` objects, so that locks,
bounds, links and targets stay with their layers (see `layer_rows`).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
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
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.design_edits import LAYER_FIELDS, swap_material
from dashboard.pages.workbench.layer_rows import LayerRow, all_layers, table_rows, with_rows
from dashboard.pages.workbench.layers.cells import (
    COLUMNS,
    RARE_COLUMNS,
    link_rows,
    new_row,
    row_values,
    unlink_rows,
    with_cells,
)
from dashboard.pages.workbench.layers.formula import FormulaBox
from dashboard.pages.workbench.layers.inserting import InsertForm
from dashboard.pages.workbench.layers.pasting import PASTED_DESIGN_NAME, PastedLayers, is_layer_table
from dashboard.pages.workbench.material_text import describe_material
from dashboard.pages.workbench.rare_columns import RareColumns
from dashboard.pages.workbench.tool import BOX_STYLE, EditFeedback, Tool, needs_update
from optics.for_pages import HeldEnds, counted, has_newer_data

_CAPTION = "From the ambient. Click a cell to type or paste."
_LONG_CAPTION = (
    f"{_CAPTION} A thick layer does not interfere. Linked layers keep their ratios. A material may be "
    "mix(TiO2: 0.7, air: 0.3) or uniaxial(1.66, 1.49)."
)
_MOST_DESCRIBED = 8


class LayersTool(Tool):
    title, shows_layer_table = "Layers", True

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        actions: dict[str, Callable[[], None]] = {
            "Add": self.add,
            "Remove": self.remove,
            "Up": partial(self.move, -1),
            "Down": partial(self.move, 1),
            "Lock": self.toggle_lock,
        }
        buttons = [bench.button(label, action, "layers") for label, action in actions.items()]
        self.editor = Editor(bench, "layers", "Layers", COLUMNS, self._write, buttons, LIMITS.layers)
        self.editor.on_paste, self.edit = self._paste_into_table, self.editor.edit
        self.editor.exported = lambda: self.stack
        self.rare_columns = RareColumns(bench, self.editor, RARE_COLUMNS, self._redraw)
        # Few designs need the next three, so their widgets are made only when they are first shown.
        self.insert_form: InsertForm | None = None
        self._rare_buttons, self._exit_medium_box = style.column(visible=False), style.column(visible=False)
        self.editor.body.insert(1, self._rare_buttons)
        self.pasted = PastedLayers(bench)
        self.editor.body.append(self.pasted.view)
        self.feedback, self.data_sets_note = EditFeedback(bench), style.Message("source", (4, 0))
        self.newer = NewerDataOffer(bench, self.take_newest_data, (4, 0))
        self.editor.card.extend([self.feedback, self.data_sets_note, self.newer.view])

        self.picture = StackPicture()
        self.picture.card.extend(self._paste_box())
        self.body = [style.row(self.picture)]

        self.medium_notes = {role: style.Message("source", (0, 10)) for role in ("ambient", "substrate")}
        self.formula = FormulaBox(bench)
        self.controls = [
            *self._medium_box("Ambient", "ambient"),
            *self._medium_box("Substrate", "substrate"),
            *self.design_box("Plate (mm), for a back side", self._plate_text, self.set_plate),
            self._exit_medium_box,
            style.buttons(
                bench.button("Coat the back alike", self.coat_back, "back"),
                bench.button("Bare back", lambda: self._set_back_rows([]), "back"),
                bench.button("Light from behind", self.turn, "back"),
            ),
            bench.controls.message("back"),
            *self.design_box(
                "Quarter waves at (nm)",
                lambda: bench.display_units.axis.number(bench.design.reference_nm),
                self.set_reference,
                is_wavelength=True,
            ),
            *self.formula.controls,
        ]

    def _paste_box(self) -> list[Any]:
        label, look = "Rows to replace all in front: material, thickness in nm", BOX_STYLE | {"margin": (10, 0, 6, 0)}
        box = pmui.TextAreaInput(label=label, rows=2, max_length=1_000_000, **look)
        button = self.bench.button("Use these rows", lambda: self.paste(box.value_input or box.value), "pasted")
        button.align = "start"
        return [box, self.bench.controls.message("pasted"), button]

    def _medium_box(self, label: str, role: str) -> list[Any]:
        box = self.design_box(
            label,
            lambda: getattr(self.stack, role).name,
            lambda text: self._change_stack(**{role: self.bench.material(text)}),
        )
        return [*box, self.medium_notes[role]]

    @property
    def stack(self) -> optics.Stack:
        return self.bench.design.stack

    @property
    def _rows(self) -> list[LayerRow]:
        return table_rows(self.bench.design)

    # The media and the back side.

    def _change_stack(self, **changes: Any) -> None:
        self.bench.change(stack=self.stack.replace(**changes))

    def take_newest_data(self) -> None:
        """Give the materials that have kept their stored data the newest data of the database."""
        stack = self.stack
        for old in filter(has_newer_data, materials_in(stack)):
            stack = swap_material(stack, [old], optics.material(old.name))
        materials = [optics.material(own.name) if has_newer_data(own) else own for own in self.bench.design.materials]
        with self.bench.dispatcher.caused_by():  # Both changes are one step of Undo.
            self.bench.change(stack=stack, materials=materials)
            self.bench.data_sets = {}

    def set_reference(self, text: str) -> TypedValue:
        typed = self.bench.display_units.axis.read_one(text, "The wavelength")
        self.bench.change(reference_nm=typed.value)
        return typed

    def _plate_text(self) -> str:
        return "" if self.stack.substrate_thickness_nm is None else f"{self.stack.substrate_thickness_nm / 1e6:g}"

    def set_plate(self, text: str) -> TypedValue | None:
        """Give the substrate a thickness. An empty text makes it infinitely thick again, with no back layers."""
        if text.strip():
            typed = typed_length(text, "The thickness", "mm")
            self._change_stack(substrate_thickness_nm=typed.value)
            return typed
        back_count = len(self.stack.back_layers)
        self.bench.change(with_rows(self.bench.design, self._rows[: len(self.stack.layers)]))
        if back_count:
            self.bench.remark.show(f"The {counted(back_count)} on the back went with the plate. Undo takes that back.")
        return None

    def _set_back_rows(self, rows: list[LayerRow]) -> None:
        front_and_plate = self._rows[: len(self.stack.layers) + 1]
        self.bench.replace_layers(with_rows(self.bench.design, [*front_and_plate, *rows]))

    def coat_back(self) -> None:
        """Put the mirror image of the front layers on the back."""
        if self.stack.substrate_thickness_nm is None:
            raise optics.InputError(
                "The substrate has no thickness, so it has no back side. Fill in “Plate (mm)” first."
            )
        # The back gets link groups of its own. Negative numbers cannot clash with those of the front.
        copies = [
            replace(row, old_position=None, link_group=None if row.link_group is None else -1 - row.link_group)
            for row in self._rows[: len(self.stack.layers)]
        ]
        self._set_back_rows(copies[::-1])

    def turn(self) -> None:
        self.bench.change(with_rows(self.bench.design, self._rows[::-1], self.stack.reversed()))
        self.bench.remark.show(
            "The part is turned round. The table, the plots and the targets are now for light from the other side."
        )

    # Typing and pasting.

    def _write(self, cells: Sequence[Cell]) -> None:
        bench, old_rows = self.bench, self._rows
        rows = with_cells(old_rows, cells, bench.material_reader(), bench.design.reference_nm)
        new = with_rows(bench.design, rows)
        pasted_rows = {cell.row for cell in cells if cell.column == "Material" and cell.place}
        replaces_all = bool(pasted_rows) and pasted_rows >= set(range(len(self.stack.layers)))
        # `change` checks a new thickness of the plate only if it gets the design field by field.
        fields = {name: getattr(new, name) for name in LAYER_FIELDS}
        bench.change(**fields, **bench.renaming(new, PASTED_DESIGN_NAME if replaces_all else ""))
        feedback = next(filter(None, map(self._length_feedback, cells)), "")
        if added := len(rows) - len(old_rows):
            feedback += f" The paste added {counted(added)}. Cells that it did not fill are as after Add."
        self.feedback.report(feedback.strip())
        self._redraw()

    def _length_feedback(self, cell: Cell) -> str:
        """Say how a typed length was understood, if that may surprise the user."""
        if not (cell.column.endswith("(nm)") and cell.text.strip()):
            return ""
        length_nm, explanation = typed_length(cell.text, cell.column)
        if has_no_unit(cell.text) and self.bench.axis != "nm" and 0 < length_nm < 10:
            return f"Read as {length_nm:g} nm. If you meant µm, type the unit too."
        return explanation

    def _paste_into_table(self, row: int, column: str, text: str) -> None:
        """Paste whole layers with the file reader, which knows other programs' tables, and all else cell by cell."""
        lines, design = pasted_lines(text) or [[""]], self.bench.design
        width = max(map(len, lines))
        if COLUMNS[column] is None:  # Wide rows that the reader does not know were copied from this table.
            holds_layers = width <= 3 or is_layer_table(text, design)
        else:
            holds_layers = column == "Material" and width == 2 and is_layer_table(text, design)
        if not holds_layers:
            try:
                self.editor.paste_cells(row, column, text)
                return
            except optics.InputError:
                begins_with_a_name = column == "Material" or lines[-1][0][:1].isalpha()
                if not (begins_with_a_name and is_layer_table(text, design)):
                    raise
        self.paste(text, row)

    def paste(self, text: str, start_row: int | None = None) -> None:
        """Write pasted layers over those from `start_row`, or else replace all the front layers."""
        check_typed(text)
        self.pasted.paste(text, start_row)
        self._redraw()

    # The buttons above the table.

    def _set_rows(self, rows: list[LayerRow], selection: list[int]) -> None:
        self.bench.change(with_rows(self.bench.design, rows))
        self._redraw()
        self.editor.grid.selection = selection

    def add(self) -> None:
        """Add a layer behind the selected ones, or else behind the last front layer."""
        rows, place = self._rows, max(self.editor.grid.selection, default=len(self.stack.layers) - 1) + 1
        self._set_rows([*rows[:place], new_row(rows, place, self.bench.design.reference_nm), *rows[place:]], [place])

    def remove(self) -> None:
        rows, selected = self._rows, self.editor.selected("layer")
        if any(row.is_plate for number, row in enumerate(rows) if number in selected):
            raise optics.InputError("The plate is the substrate. To make it infinitely thick, empty “Plate (mm)”.")
        self._set_rows([row for number, row in enumerate(rows) if number not in selected], [])

    def move(self, step: int) -> None:
        """Move the selected rows down for a step of 1, or up for −1."""
        # The row that leads the way moves first, to make room for the next.
        rows, selected = self._rows, sorted(self.editor.selected("layer"), reverse=step > 0)
        if not 0 <= selected[0] + step < len(rows):
            raise optics.InputError(f"This is already the {'first' if step < 0 else 'last'} row.")
        for number in selected:
            rows[number], rows[number + step] = rows[number + step], rows[number]
        self._set_rows(rows, [number + step for number in selected])

    def toggle_lock(self) -> None:
        rows, selected = self._rows, self.editor.selected("layer")
        if all(rows[number].is_plate for number in selected):
            raise optics.InputError("No run changes the plate, so it needs no lock.")
        rows = [replace(row, locked=not row.locked) if number in selected else row for number, row in enumerate(rows)]
        self._set_rows(rows, selected)

    def toggle_link(self) -> None:
        """Link the selected layers or, if they are in one group already, take them out of it."""
        rows, selected = self._rows, self.editor.selected("layer")
        groups = {rows[number].link_group for number in selected}
        if len(groups) == 1 and None not in groups:
            self._set_rows(unlink_rows(rows, selected), selected)
        elif len(selected) < 2:
            raise optics.InputError("Select two layers or more, with Ctrl or Shift held.")
        else:
            self._set_rows(link_rows(rows, selected), selected)

    def toggle_insert_form(self) -> None:
        if self.insert_form is None:
            self.insert_form = InsertForm(self.bench, lambda: self.editor.grid.selection)
            self._rare_buttons.append(self.insert_form.view)
        else:
            self.insert_form.view.visible = not self.insert_form.view.visible

    # Drawing.

    def _redraw(self) -> None:
        self.show({"design"})

    def show(self, changed: set[str]) -> None:
        super().show(changed)
        self.newer.show(materials_in(self.stack))
        if not needs_update(changed, "design"):
            return
        self.pasted.follow_design()
        self.feedback.follow_design()
        self._describe_materials()
        self._show_exit_medium_box()
        rows = self._rows
        caption = _LONG_CAPTION if self._show_rare_parts(rows) else _CAPTION
        self.editor.show(row_values(self.bench.design, rows), caption)
        self.picture.draw(self.stack, self.bench.design.reference_nm)

    def _describe_materials(self) -> None:
        reference_nm = self.bench.design.reference_nm
        for role, note in self.medium_notes.items():
            note.show(describe_material(getattr(self.stack, role), reference_nm))
        materials = materials_in(optics.Stack(all_layers(self.stack)))
        # A material whose ends are held is described once, under its name with hold_ends.
        extended = {material.data for material in materials if isinstance(material, HeldEnds)}
        descriptions = (describe_material(material, reference_nm) for material in materials if material not in extended)
        sentences = list(islice(filter(None, descriptions), _MOST_DESCRIBED))
        self.data_sets_note.show(" ".join([*sentences, "Other data sets: see Materials."]) if sentences else "")

    def _show_exit_medium_box(self) -> None:
        self._exit_medium_box.visible = self.stack.substrate_thickness_nm is not None
        if self._exit_medium_box.visible and not len(self._exit_medium_box):
            self._exit_medium_box[:] = self.design_box(
                "Behind it (empty: the ambient)",
                lambda: self.stack.exit_medium.name if self.stack.exit_medium else "",
                lambda text: self._change_stack(exit_medium=self.bench.material(text) if text.strip() else None),
            )

    def _show_rare_parts(self, rows: list[LayerRow]) -> bool:
        """Show the rare columns and buttons if the design uses them or the user asks. Say whether they are shown."""
        are_used = any(row.has_bound_or_link or not (row.layer.coherent or row.is_plate) for row in rows)
        are_shown = self._rare_buttons.visible = self.rare_columns.show(RARE_COLUMNS if are_used else ())
        if are_shown and not len(self._rare_buttons):
            link = self.bench.button("Link or unlink", self.toggle_link, "layers")
            insert = self.bench.button("Rough, graded, rugate…", self.toggle_insert_form, "layers")
            self._rare_buttons.append(style.row(link, insert, gap=6, margin=(0, 0, 6, 0)))
        self.editor.card.styles = self.editor.card.styles | {"flex": "1 1 900px" if are_shown else "1 1 500px"}
        return are_shown
