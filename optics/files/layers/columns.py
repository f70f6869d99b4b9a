"""Finding the columns in a table of layers, and the unit of its thicknesses.

The roles of the columns come from their headings (see `headings.py`). A table without headings must hold a material and
a thickness, perhaps after the number of the layer. Of several columns with one role, one is used and the others are
left out. The user is asked wherever a guess could change the coating.
"""

import itertools
import re
from collections.abc import Callable
from statistics import median
from typing import Any

from optics.files.account import LEFT_OUT
from optics.files.layers.headings import (
    NM_PER_UNIT,
    THICKNESS_UNITS,
    are_layer_headings,
    has_headings,
    layer_role,
    thickness_unit,
)
from optics.files.tables.cells import CellRow, CellSheet, is_number, unit_in_cell
from optics.files.tables.column_roles import MAX_CHOICES, ColumnChoices, ColumnRoles, DraftColumn, checked_choices
from optics.files.tables.delimited_text import sheet_from_text
from optics.files.tables.wavelengths import may_be_garbled_unit
from optics.files.tables.words import has_word, normalise
from optics.support.errors import InputError
from optics.support.limits import Limits

# What `columns=` may call a column, and the units of each.
LAYER_ROLES: dict[str, tuple[str, ...]] = {
    "layer": (),
    "material": (),
    "n": (),
    "k": (),
    "thickness": THICKNESS_UNITS,
    "coherent": (),
    LEFT_OUT: (),
}
_CHANGES_LAYERS = r"repe[at]\w+|periods|pairs|absorption|alpha|inhomogeneity"
_HIGHEST_N = 20  # A larger number under no heading is a thickness or a wavelength.
# These headings have two words, which a space-separated table splits into two cells.
_SECOND_WORD = re.compile(
    r"(?:physical|optical|geometric\w*|min\w*|max\w*|layer|phys\.|opt\.) thick.*|refractive index.*|extinction coef.*"
    r"|packing density|layer (?:#|no\.?|number)|material name"
)


def sheet_split_at_tabs(text: str, decimal: str | None) -> CellSheet | None:
    """Split the text at its tabs, if that gives headings. Many spaces in titles and names can hide the tabs."""
    sheet = sheet_from_text(text, decimal, "\t")
    return sheet if any(are_layer_headings(row.cells) for row in sheet.rows[:200]) else None


def _continues_headings(row: CellRow) -> bool:
    """Whether a row holds only units, or only the second halves of headings."""
    cells = [cell for cell in row.cells if cell]
    words = [word for cell in cells if (word := cell.strip("-–—()[] "))]
    are_halves = all(re.match(r"thickness|index|coefficient|density|[(\[]", normalise(cell)) for cell in cells)
    return are_halves or all(word.isalpha() and thickness_unit(word) for word in words)


def _rejoin_headings(cells: list[str]) -> list[str]:
    """Join the headings of two words that were split at their space."""
    joined: list[str] = []
    for cell in cells:
        if joined and " " not in joined[-1] and _SECOND_WORD.fullmatch(normalise(f"{joined[-1]} {cell}")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _transposed_if_needed(rows: list[CellRow]) -> list[CellRow]:
    """Transpose a table that has a column for each layer, as TFCalc shows it."""
    wide = [row for row in rows if len(row.cells) > 1 and not row.is_comment]
    thickness_rows = [row for row in wide[:12] if layer_role(row.cell(0)) == "thickness" and is_number(row.cell(1))]
    wide = [row for row in wide if thickness_rows and len(row.cells) == len(thickness_rows[0].cells)]
    if not 1 < len(wide) <= 12 or not are_layer_headings([row.cell(0) for row in wide]):
        return rows
    turned = [CellRow(thickness_rows[0].line, list(cells)) for cells in zip(*(row.cells for row in wide), strict=True)]
    return [row for row in rows if row not in wide] + [row for row in turned if any(row.cells)]


def _are_row_numbers(cells: list[str]) -> bool:
    """Whether these are 1, 2, 3 and so on, up or down."""
    rising = [str(position + 1) for position in range(len(cells))]
    return cells in (rising, rising[::-1])


def _heading_position(rows: list[CellRow]) -> int | None:
    """Return the position of the row of headings. A title may have the same words, but is further from the numbers."""
    found = [position for position, row in enumerate(rows[:200]) if are_layer_headings(row.cells)]
    if not found:
        return None
    numbered = (
        position
        for position in range(found[0], len(rows))
        if is_number(rows[position].cell(0)) and not rows[position].is_comment
    )
    first_numbered = next(numbered, len(rows))
    above = [position for position in found if position < first_numbered]
    naming_materials = [
        position for position in above if {"material", "n"} & set(map(layer_role, rows[position].cells[:60]))
    ]
    return (naming_materials or above)[-1]


def _columns_by_headings(
    head: CellRow, below: list[CellRow], is_space_separated: bool
) -> tuple[list[DraftColumn], list[CellRow]]:
    """Return the columns, and the rows of layers and media."""
    cells = _rejoin_headings(head.cells) if is_space_separated else head.cells
    body = [row for row in below if not row.is_comment and row.cells != head.cells]
    if body and _continues_headings(body[0]):
        second = body.pop(0)
        if is_space_separated and len(second.cells) != len(cells):
            raise second.error("spaces do not show under which headings these words stand. Use tabs or commas.")
        cells = [" ".join(pair).strip() for pair in itertools.zip_longest(cells, second.cells, fillvalue="")]
    if (
        head.is_comment
        and all(len(row.cells) == len(cells) + 1 for row in body)
        and _are_row_numbers([row.cell(0) for row in body])
    ):
        cells = ["#", *cells]  # The heading of the numbers looked like the mark of a comment.
    columns = [
        DraftColumn(body, position, position + 1, cell, layer_role(cell) or LEFT_OUT)
        for position, cell in enumerate(cells)
    ]
    for column in columns:
        column.unit = thickness_unit(column.heading) if column.role == "thickness" else ""
        column.why = "it is not a material or a thickness" if column.role == LEFT_OUT else ""
    return columns, body


def _is_title(row: CellRow, is_space_separated: bool) -> bool:
    return sum(map(bool, row.cells)) < 2 or (is_space_separated and len(row.cells) > 3 and not is_number(row.cells[-1]))


def _columns_by_position(rows: list[CellRow], is_space_separated: bool) -> tuple[list[DraftColumn], list[CellRow]]:
    """Return the columns and the rows of a table without headings."""
    body = list(
        itertools.dropwhile(lambda row: _is_title(row, is_space_separated), (row for row in rows if not row.is_comment))
    )
    sample = next((row for row in body if is_number(next(filter(None, row.cells[::-1])))), (body or rows)[0])
    filled = [position for position, cell in enumerate(sample.cells) if cell]
    numbered = len(filled) == 3 and _are_row_numbers(
        [cell for row in body if (cell := row.cell(filled[0])).isdigit()] or [""]
    )
    roles = ["layer", "material", "thickness"] if numbered else ["material", "thickness"]
    columns = [
        DraftColumn(body, position, position + 1, "", LEFT_OUT)
        for position in range(max(len(row.cells) for row in body or rows))
    ]
    if len(filled) == len(roles):
        for position, role in zip(filled, roles, strict=True):
            columns[position].assign(role, "by its place")
    return columns, body


def _correct_roles(columns: list[DraftColumn]) -> None:
    """What stands under a heading can overrule it: "Index" may count the layers, and "Layer" may name them."""
    for column in columns[:60]:
        roles, numbers = {each.role for each in columns}, list(filter(is_number, column.cells))
        is_index = column.role == "n" and "material" in roles and "layer" not in roles
        if (is_index or (column.number == 1 and column.role == LEFT_OUT)) and numbers and _are_row_numbers(numbers):
            column.assign("layer", "it counts the rows")
        elif normalise(column.heading) == "thick" and set(column.cells) <= {"yes", "no"}:
            column.assign("coherent", "it says yes or no")
        elif column.role == "layer" and not roles & {"material", "n"} and not all(map(str.isdigit, numbers or "x")):
            column.assign("material", "no other column names a material")


class LayerColumns(ColumnRoles[DraftColumn]):
    """The rows of a table of layers, and the one column that is used for each role.

    `rows` is the list that the columns read, so a row that is taken out of it leaves them too. `titles` are the rows
    around the table, and `title_texts` are their words. `line` is the line that a question about the table names.
    """

    def __init__(self, sheet: CellSheet, columns: ColumnChoices | None, thickness: str | None, limits: Limits) -> None:
        rows = sheet.rows if has_headings(sheet) else _transposed_if_needed(sheet.rows)
        head = _heading_position(rows)
        if head is None:
            drafts, self.rows = _columns_by_position(rows, sheet.is_space_separated)
            self.titles = [row for row in rows if row.is_comment or not self.rows or row.line < self.rows[0].line]
        else:
            drafts, self.rows = _columns_by_headings(rows[head], rows[head + 1 :], sheet.is_space_separated)
            self.titles = rows[:head] + [row for row in rows[head + 1 :] if row.is_comment]
        limits.check_layers(len(self.rows) - 4)  # The media and a total may be among them.
        self.sheet, self.heading_line = sheet, 0 if head is None else rows[head].line
        if not self.rows:
            raise InputError(f"Line {self.heading_line or 1}: there is no layer under these headings.")
        self.title_texts = [normalise(" ".join(row.cells)) for row in self.titles[:200]]
        _correct_roles(drafts)
        super().__init__("a table of layers", drafts, checked_choices(columns, LAYER_ROLES, len(drafts)))
        for column in self.with_role("thickness"):
            column.unit = column.unit or thickness_unit(column.heading)
        self._check_rows()
        self._check_unused_columns()
        roles = [role for role in ("layer", "material", "n", "k", "coherent") if self.with_role(role)]
        self.used = {role: self._choose_one(role, lambda column: column.number not in self.choices) for role in roles}
        self.used["thickness"] = self._thickness_column(thickness)

    @property
    def line(self) -> int:
        return self.heading_line or self.rows[0].line

    def cell(self, row: CellRow, role: str) -> str:
        return row.cell(self.used[role].position) if role in self.used else ""

    def number(self, row: CellRow, role: str) -> float:
        return self.sheet.number(row, self.used[role].position)

    def _check_rows(self) -> None:
        if not self.with_role("thickness") or not self.with_role("material", "n"):
            cause = "give two columns, material and thickness in nm, or head the columns so, or name their roles."
            raise self.role_question(self.line, cause)
        is_guess = not self.heading_line and not self.choices
        extra = [
            column.position
            for column in self.with_role(LEFT_OUT)
            if column.position > self.with_role("thickness")[-1].position
        ]
        for row in self.rows:
            if any(row.cells[len(self.columns) :]):
                raise row.error(
                    "there are more cells than headings. Is the comma both the decimal mark and the delimiter?"
                )
            if is_guess and any(row.cell(position) for position in extra):
                raise row.error("there is more here than a material and a thickness.")
        for column, row in itertools.product(self.with_role("material") if is_guess else (), self.rows):
            if is_number(row.cell(column.position)) and not 1 <= self.sheet.number(row, column.position) <= _HIGHEST_N:
                raise self.role_question(
                    row.line,
                    f"{row.cell(column.position)} is an unlikely refractive index, so this may not be a "
                    "table of layers. If it is one, head "
                    "its columns or name their roles.",
                )

    def _check_unused_columns(self) -> None:
        """Ask before leaving out a column that may change the coating."""
        for column in (column for column in self.with_role(LEFT_OUT) if column.number not in self.choices):
            if has_word(normalise(column.heading), _CHANGES_LAYERS) and set(filter(is_number, column.cells)) - {
                "0",
                "1",
            }:
                cause = f"{column} may change the layers, but is not understood. Name its role, or leave it out."
                raise self.role_question(self.line, cause, [{column.number: LEFT_OUT}])
            if (
                self.heading_line
                and not self.with_role("n")
                and not layer_role(column.heading)
                and self._looks_like_index(column)
            ):
                answers = [{column.number: "n"}, {column.number: LEFT_OUT}]
                raise self.role_question(self.line, f"{column} may hold the materials' indices.", answers)

    def _looks_like_index(self, column: DraftColumn) -> bool:
        """Whether a column gives each material one number, of the size of an index."""
        rows = zip(self.with_role("material")[0].cells, self.rows, strict=True)
        pairs = {
            (name, self.sheet.number(row, column.position))
            for name, row in rows
            if is_number(row.cell(column.position))
        }
        indices = dict(pairs).values()
        return len(indices) == len(pairs) and all(1 <= n <= 6 for n in indices) and any(n % 1 for n in indices)

    def _choose_one(self, role: str, rank: Callable[[DraftColumn], Any]) -> DraftColumn:
        """Return the column of this role with the lowest rank. The user is asked if an equal one has other cells."""
        best, *others = sorted(self.with_role(role), key=rank)
        rivals = [
            other
            for other in others
            if (rank(other), other.unit) == (rank(best), best.unit) and other.cells != best.cells
        ]
        if rivals and role != "layer":
            answers = [{column.number: role} for column in (best, *rivals[:MAX_CHOICES])]
            raise self.role_question(
                self.line, f"{best} and {rivals[0]} may both be the {role}.", answers, [best, *others]
            )
        for column in others:
            column.assign(LEFT_OUT, f"the {role} is taken from column {best.number}")
        return best

    def _thickness_column(self, chosen_unit: str | None) -> DraftColumn:
        """Of several columns the physical one is used, since it needs neither an index nor a wavelength."""

        def rank(column: DraftColumn) -> tuple[bool, ...]:
            has_unclear_unit = has_word(normalise(column.heading), r"geometric\w*") and not column.unit
            # The columns are compared by these tests in turn, and False wins.
            return (
                not self.is_chosen(column),
                not any(map(is_number, column.cells)),
                column.unit != chosen_unit,
                column.unit not in NM_PER_UNIT,
                has_unclear_unit or column.unit == "optical",
                bool(column.unit) and column.unit != "optical",
            )

        has_several = len(self.with_role("thickness")) > 1
        best = self._choose_one("thickness", rank)
        if chosen_unit and not self.choices.get(best.number, ("", ""))[1]:
            if has_several and best.unit not in ("", "optical", chosen_unit):
                raise InputError(f"No column holds the thickness in {chosen_unit}. Choose the column and its unit.")
            best.assign("thickness", "you chose its unit", chosen_unit)
        return best

    def settle_unit(self) -> str:
        """Return the unit of the thicknesses. Call this after the rows of the media have been taken out."""
        column = self.used["thickness"]
        if self.sheet.is_space_separated and any(
            other.position < column.position for other in self.with_role(LEFT_OUT, "k")
        ):
            for row in self.rows:
                if len(row.cells) < len(self.columns):
                    raise row.error("a cell is missing, and spaces do not show which. Use tabs or commas.")
        thicknesses = [abs(self.number(row, "thickness")) for row in self.rows]
        if column.unit in ("", "optical") and not all(map(unit_in_cell, column.cells)):
            self._find_missing_unit(column, thicknesses)
        if column.unit == "QWOT nm" and max(thicknesses) < 20:
            raise self.question(self.line, f"{column} names both quarter waves and nm.", "thickness", ("QWOT", "nm"))
        column.unit = {"": "nm", "optical": "optical nm"}.get(column.unit, column.unit)
        return column.unit

    def _find_missing_unit(self, column: DraftColumn, thicknesses: list[float]) -> None:
        """Take the unit from a line above the table. Without one it is nm, unless the values are too small for that."""
        about_units = [
            text for text in self.title_texts if has_word(text, r"thickness\w*|units?") and not re.search("[0-9]", text)
        ]
        single_words = [text for text in self.title_texts if text.strip("()[]").isalpha()]
        stated = set(map(thickness_unit, about_units + single_words)) - {""}
        if len(stated) == 1:
            unit = stated.pop()
            unit = f"optical {unit}" if column.unit and unit in NM_PER_UNIT else unit
            column.assign("thickness", "a line above the table states its unit", unit)
            if unit != "optical":
                return
        largest, is_optical = max(thicknesses), bool(column.unit)
        choices = THICKNESS_UNITS[3:] if is_optical else THICKNESS_UNITS
        if may_be_garbled_unit(re.sub(r"^\w+", "", normalise(column.heading))):
            raise self.question(self.line, f"the unit of {column} is not known.", "thickness", choices)
        if not is_optical and largest < 5 and has_word(normalise(column.heading), "geometric"):
            raise self.rows[0].error("this geometric thickness seems to be in wavelengths. Export the physical one.")
        too_thin = 0 < largest < (10 if is_optical else 1) or (
            0 < median(thicknesses) <= 4 and largest < 20 and len(thicknesses) > 1
        )
        if too_thin and (
            len(thicknesses) > 1 or self.heading_line
        ):  # One bare row may be a thin seed layer that was pasted.
            cause = f"{column} states no unit, and thicknesses of at most {largest:g} are unlikely to be nm."
            raise self.question(self.line, cause, "thickness", choices)
        self.notes.append("The thicknesses state no unit, and are taken as nm.")
