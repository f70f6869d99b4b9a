"""The columns of a table of layers: where their headings stand, what each holds, and the unit of the thicknesses."""

import itertools
import re
from collections.abc import Callable
from statistics import median
from typing import Any

from optics.files.account import LEFT_OUT
from optics.files.tables.axes import may_be_garbled_unit, says, unit_of
from optics.files.tables.cells import CellRow, CellSheet, is_number, sheet_from_text, unit_in
from optics.files.tables.column_roles import MOST_CHOICES, Chosen, ColumnRoles, DraftColumn, chosen_roles, normalised
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

THICKNESS_UNITS = ("nm", "um", "angstrom", "QWOT", "FWOT", "optical nm")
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
NM_PER = {"nm": 1.0, "um": 1000.0, "angstrom": 0.1, "kÅ": 100.0}
BLANK = re.compile(r"-*|n/?a|nan")
AMBIENT = r"(?:incident|incidence|entrance|input|ambient)(?: medium)?|medium|superstrate|среда|umgebung"
SUBSTRATE = r"substrate?|sub|plate|подложка|підкладка"
EXIT = r"(?:exit|emergent|output)(?: medium)?"
_YES, _NO = ("true", "yes", "1", "wahr", "истина"), ("false", "no", "0", "falsch", "ложь")  # also as Excel saves them
_QUARTER = r"qwots?|quarter.?waves?|qw|(?:λ|lambda) ?0? ?/ ?4"
_FULL = r"fwots?|full.?waves?|fw|waves|wavelengths|(?<=[(\[/])(?:λ|lambda|wave) ?0?"
_OPTICAL = r"optical|opt(?=\.? ?th)|ot|n ?[*·×]? ?d|оптическая|оптична|optische"
_WORDS = {
    "coherent": r"(?:in|non.?)?coherent|coherence",
    LEFT_OUT: r"min|max|minimum|maximum|total|cumulative|tolerance|error|lock\w*"
    r"|optimi[sz]e\w*|density|rate|monitor\w*",
    "thickness": rf"thick\w*|thk|th|d|толщина|товщина|\w*dicke|épaisseur|physical|{_QUARTER}|fwots?|full.?waves?|"
    r"optical(?! (?:const|ind|mat))|оптическая|оптична|厚度|膜厚",
    "material": r"materials?|mat|substance|материал|матеріал|вещество|材料",
    "k": r"k|κ|kappa|extinction|ext|im",
    "layer": r"^(?:layers?|no|nr|num|number|слой|шар|schicht)(?! (?:refr|index))",
    "n": r"n|index|ri|indice|brechzahl|brechungsindex|преломления|заломлення|折射率|屈折率",
}
_CHANGES_LAYERS = r"repe[at]\w+|periods|pairs|absorption|alpha|inhomogeneity"
_HIGHEST_N = 20  # A larger number under no heading is a thickness or a wavelength.
_SECOND_WORD = re.compile(
    r"(?:physical|optical|geometric\w*|min\w*|max\w*|layer|phys\.|opt\.) thick.*|refractive index.*|extinction coef.*"
    r"|packing density|layer (?:#|no\.?|number)|material name"
)


def thickness_unit(text: str) -> str:
    """One of THICKNESS_UNITS, another optical or a foreign one, "optical" for any, or nothing."""
    text = re.sub(r"(?:@|\bat\b|=) ?[0-9.,]+ ?(?:nm|[μu]m)?|(?<=wot)[ (]+[0-9.,]+ ?(?:nm|[μu]m)", "", normalised(text))
    length = unit_of(text) or next((unit for unit in ("mm", "cm", "m", "mil", "mils") if says(text, unit)), "")
    if says(text, "ka|kå"):
        length = "kÅ"
    if says(text, _QUARTER):
        return f"QWOT {length}".strip()
    if says(text, _FULL):
        return "FWOT" if not says(text, r"physical|geometric\w*") else "physical waves"
    return f"optical {length}".strip() if says(text, _OPTICAL) else length


def is_coherent(cell: str, heading: str = "coherent") -> bool:
    """What a cell says under this heading. An empty one stands for a film."""
    text = normalised(cell)
    if text in ("", "coherent", "c", "incoherent", "i"):
        return not text.startswith("i")
    if text not in _YES + _NO:
        raise InputError(f"{shown(cell)} does not say whether the layer is coherent. Write yes or no.")
    return (text in _YES) != bool(says(normalised(heading), r"(?:in|non.?)coherent|thick"))


def has_headings(sheet: CellSheet) -> bool:
    return any(_heads(row.cells) for row in sheet.rows[:200])


def role_of(heading: str) -> str:
    """The role that a heading names, or an empty string."""
    text = normalised(heading)
    return "layer" if text == "#" else next((role for role, words in _WORDS.items() if says(text, words)), "")


def _heads(cells: list[str]) -> bool:
    """Whether these cells are the headings of a table of layers."""
    roles = set() if any(map(is_number, cells)) else set(map(role_of, cells[:60]))
    return "thickness" in roles and bool(roles & {"material", "n", "layer"})


def parted_by_tabs(text: str, decimal: str | None) -> CellSheet | None:
    """Where tabs part the headings they part the rows, however many spaces the titles and names hold."""
    sheet = sheet_from_text(text, decimal, "\t")
    return sheet if any(_heads(row.cells) for row in sheet.rows[:200]) else None


def _continues_headings(row: CellRow) -> bool:
    """Whether a row holds only units, or only the second halves of headings."""
    cells = [cell for cell in row.cells if cell]
    words = [word for cell in cells if (word := cell.strip("-–—()[] "))]
    are_halves = all(re.match(r"thickness|index|coefficient|density|[(\[]", normalised(cell)) for cell in cells)
    return are_halves or all(word.isalpha() and thickness_unit(word) for word in words)


def _joined(cells: list[str]) -> list[str]:
    """Headings of two words, which spaces have parted."""
    joined: list[str] = []
    for cell in cells:
        if joined and " " not in joined[-1] and _SECOND_WORD.fullmatch(normalised(f"{joined[-1]} {cell}")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _turned(rows: list[CellRow]) -> list[CellRow]:
    """TFCalc shows a column for each layer."""
    wide = [row for row in rows if len(row.cells) > 1 and not row.comment]
    sized = [row for row in wide[:12] if role_of(row.cell(0)) == "thickness" and is_number(row.cell(1))]
    wide = [row for row in wide if sized and len(row.cells) == len(sized[0].cells)]
    if not 1 < len(wide) <= 12 or not _heads([row.cell(0) for row in wide]):
        return rows
    turned = [CellRow(sized[0].line, list(cells)) for cells in zip(*(row.cells for row in wide), strict=True)]
    return [row for row in rows if row not in wide] + [row for row in turned if any(row.cells)]


def _counts(cells: list[str]) -> bool:
    """Whether these are 1, 2, 3 and so on, up or down."""
    rising = [str(at + 1) for at in range(len(cells))]
    return cells in (rising, rising[::-1])


def _heading_position(rows: list[CellRow]) -> int | None:
    """A title may speak of layers and thicknesses too, but it stands further from the numbers than the headings do."""
    found = [at for at, row in enumerate(rows[:200]) if _heads(row.cells)]
    if not found:
        return None
    numbered = (at for at in range(found[0], len(rows)) if is_number(rows[at].cell(0)) and not rows[at].comment)
    first_numbered = next(numbered, len(rows))
    above = [at for at in found if at < first_numbered]
    naming_materials = [at for at in above if {"material", "n"} & set(map(role_of, rows[at].cells[:60]))]
    return (naming_materials or above)[-1]


def _columns_by_headings(head: CellRow, below: list[CellRow], spaced: bool) -> tuple[list[DraftColumn], list[CellRow]]:
    """The columns, and the rows of layers and media."""
    cells = _joined(head.cells) if spaced else head.cells
    body = [row for row in below if not row.comment and row.cells != head.cells]
    if body and _continues_headings(body[0]):
        second = body.pop(0)
        if spaced and len(second.cells) != len(cells):
            raise second.error("spaces do not show under which headings these words stand. Use tabs or commas.")
        cells = [" ".join(pair).strip() for pair in itertools.zip_longest(cells, second.cells, fillvalue="")]
    if head.comment and all(len(row.cells) == len(cells) + 1 for row in body) and _counts([r.cell(0) for r in body]):
        cells = ["#", *cells]  # The heading of the numbers looked like the mark of a comment.
    columns = [DraftColumn(body, at, at + 1, cell, role_of(cell) or LEFT_OUT) for at, cell in enumerate(cells)]
    for column in columns:
        column.unit = thickness_unit(column.heading) if column.role == "thickness" else ""
        column.why = "it is no material or thickness" if column.role == LEFT_OUT else ""
    return columns, body


def _is_title(row: CellRow, spaced: bool) -> bool:
    return sum(map(bool, row.cells)) < 2 or (spaced and len(row.cells) > 3 and not is_number(row.cells[-1]))


def _columns_by_place(rows: list[CellRow], spaced: bool) -> tuple[list[DraftColumn], list[CellRow]]:
    """The same for a table without headings. It has a material and a thickness, perhaps after the layer's number."""
    body = list(itertools.dropwhile(lambda row: _is_title(row, spaced), (row for row in rows if not row.comment)))
    sample = next((row for row in body if is_number(next(filter(None, row.cells[::-1])))), (body or rows)[0])
    filled = [at for at, cell in enumerate(sample.cells) if cell]
    numbered = len(filled) == 3 and _counts([cell for row in body if (cell := row.cell(filled[0])).isdigit()] or [""])
    roles = ["layer", "material", "thickness"] if numbered else ["material", "thickness"]
    columns = [DraftColumn(body, at, at + 1, "", LEFT_OUT) for at in range(max(len(row.cells) for row in body or rows))]
    if len(filled) == len(roles):
        for at, role in zip(filled, roles, strict=True):
            columns[at].assign(role, "by its place")
    return columns, body


def _correct_roles(columns: list[DraftColumn]) -> None:
    """What stands under a heading can overrule it: "Index" may count the layers, and "Layer" may name them."""
    for column in columns[:60]:
        roles, numbers = {each.role for each in columns}, list(filter(is_number, column.cells))
        is_index = column.role == "n" and "material" in roles and "layer" not in roles
        if (is_index or (column.number == 1 and column.role == LEFT_OUT)) and numbers and _counts(numbers):
            column.assign("layer", "it counts the rows")
        elif normalised(column.heading) == "thick" and set(column.cells) <= {"yes", "no"}:
            column.assign("coherent", "it says yes or no")
        elif column.role == "layer" and not roles & {"material", "n"} and not all(map(str.isdigit, numbers or "x")):
            column.assign("material", "no other column names a material")


class LayerColumns(ColumnRoles[DraftColumn]):
    """The rows of a table of layers, and the one column that is used for each role.

    `rows` is the list that the columns read, so a row that is taken out of it leaves them too. `titles` are the rows
    around the table, and `sentences` are their words. `line` is the line that a question about the table names.
    """

    def __init__(self, sheet: CellSheet, columns: Chosen | None, thickness: str | None, limits: Limits) -> None:
        rows = sheet.rows if has_headings(sheet) else _turned(sheet.rows)
        head = _heading_position(rows)
        if head is None:
            drafts, self.rows = _columns_by_place(rows, sheet.spaced)
            self.titles = [row for row in rows if row.comment or not self.rows or row.line < self.rows[0].line]
        else:
            drafts, self.rows = _columns_by_headings(rows[head], rows[head + 1 :], sheet.spaced)
            self.titles = rows[:head] + [row for row in rows[head + 1 :] if row.comment]
        limits.check_layers(len(self.rows) - 4)  # The media and a total may be among them.
        self.sheet, self.heading_line = sheet, 0 if head is None else rows[head].line
        if not self.rows:
            raise InputError(f"Line {self.heading_line or 1}: there is no layer under these headings.")
        self.sentences = [normalised(" ".join(row.cells)) for row in self.titles[:200]]
        _correct_roles(drafts)
        super().__init__("a table of layers", drafts, chosen_roles(columns, LAYER_ROLES, len(drafts)))
        for column in self.having("thickness"):
            column.unit = column.unit or thickness_unit(column.heading)
        self._check_rows()
        self._check_unused_columns()
        roles = [role for role in ("layer", "material", "n", "k", "coherent") if self.having(role)]
        self.used = {role: self._only(role, lambda column: column.number not in self.chosen) for role in roles}
        self.used["thickness"] = self._thickness_column(thickness)

    @property
    def line(self) -> int:
        return self.heading_line or self.rows[0].line

    def cell(self, row: CellRow, role: str) -> str:
        return row.cell(self.used[role].at) if role in self.used else ""

    def number(self, row: CellRow, role: str) -> float:
        return self.sheet.number(row, self.used[role].at)

    def _check_rows(self) -> None:
        if not self.having("thickness") or not self.having("material", "n"):
            cause = "give two columns, material and thickness in nm, or head the columns so, or name their roles."
            raise self.ask_roles(self.line, cause)
        is_guess = not self.heading_line and not self.chosen
        extra = [column.at for column in self.having(LEFT_OUT) if column.at > self.having("thickness")[-1].at]
        for row in self.rows:
            if any(row.cells[len(self.columns) :]):
                raise row.error("there are more cells than headings. Is the comma both marks at once?")
            if is_guess and any(row.cell(at) for at in extra):
                raise row.error("there is more here than a material and a thickness.")
        for column, row in itertools.product(self.having("material") if is_guess else (), self.rows):
            if is_number(row.cell(column.at)) and not 1 <= self.sheet.number(row, column.at) <= _HIGHEST_N:
                raise self.ask_roles(
                    row.line,
                    f"{row.cell(column.at)} is hardly an index, so this may be no table of layers. If it is one, head "
                    "its columns or name their roles.",
                )

    def _check_unused_columns(self) -> None:
        """Ask before leaving out a column that may change the coating."""
        for column in (column for column in self.having(LEFT_OUT) if column.number not in self.chosen):
            if says(normalised(column.heading), _CHANGES_LAYERS) and set(filter(is_number, column.cells)) - {"0", "1"}:
                cause = f"{column} may change the layers, but is not understood. Name its role, or leave it out."
                raise self.ask_roles(self.line, cause, [{column.number: LEFT_OUT}])
            if self.heading_line and not self.having("n") and not role_of(column.heading) and self._is_like_n(column):
                answers = [{column.number: "n"}, {column.number: LEFT_OUT}]
                raise self.ask_roles(self.line, f"{column} may hold the materials' indices.", answers)

    def _is_like_n(self, column: DraftColumn) -> bool:
        """Whether a column gives each material one number, of the size of an index."""
        rows = zip(self.having("material")[0].cells, self.rows, strict=True)
        pairs = {(name, self.sheet.number(row, column.at)) for name, row in rows if is_number(row.cell(column.at))}
        indices = dict(pairs).values()
        return len(indices) == len(pairs) and all(1 <= n <= 6 for n in indices) and any(n % 1 for n in indices)

    def _only(self, role: str, rank: Callable[[DraftColumn], Any]) -> DraftColumn:
        """The column of this role with the lowest rank. The caller is asked if one of equal rank differs."""
        best, *others = sorted(self.having(role), key=rank)
        rivals = [c for c in others if (rank(c), c.unit) == (rank(best), best.unit) and c.cells != best.cells]
        if rivals and role != "layer":
            answers = [{column.number: role} for column in (best, *rivals[:MOST_CHOICES])]
            raise self.ask_roles(self.line, f"{best} and {rivals[0]} may both be the {role}.", answers, [best, *others])
        for column in others:
            column.assign(LEFT_OUT, f"the {role} is taken from column {best.number}")
        return best

    def _thickness_column(self, wanted: str | None) -> DraftColumn:
        """Of several columns the physical one is used, since it needs neither an index nor a wavelength."""

        def rank(column: DraftColumn) -> tuple[bool, bool, bool, int]:
            vague = says(normalised(column.heading), r"geometric\w*") and not column.unit
            kind = 0 if column.unit in NM_PER else 4 if vague or column.unit == "optical" else 1 + bool(column.unit)
            return column.number not in self.chosen, not any(map(is_number, column.cells)), column.unit != wanted, kind

        has_several = len(self.having("thickness")) > 1
        best = self._only("thickness", rank)
        if wanted and not self.chosen.get(best.number, ("", ""))[1]:
            if has_several and best.unit not in ("", "optical", wanted):
                raise InputError(f"No column holds the thickness in {wanted}. Choose the column and its unit.")
            best.assign("thickness", "you chose its unit", wanted)
        return best

    def settle_unit(self) -> str:
        """The unit of the thicknesses. Call this once the rows of the media have been taken out."""
        column = self.used["thickness"]
        if self.sheet.spaced and any(other.at < column.at for other in self.having(LEFT_OUT, "k")):
            for row in self.rows:
                if len(row.cells) < len(self.columns):
                    raise row.error("a cell is missing, and spaces do not show which. Use tabs or commas.")
        sizes = [abs(self.number(row, "thickness")) for row in self.rows]
        if column.unit in ("", "optical") and not all(map(unit_in, column.cells)):
            self._find_missing_unit(column, sizes)
        if column.unit == "QWOT nm" and max(sizes) < 20:
            raise self.ask(self.line, f"{column} names both quarter waves and nm.", "thickness", ("QWOT", "nm"))
        column.unit = {"": "nm", "optical": "optical nm"}.get(column.unit, column.unit)
        return column.unit

    def _find_missing_unit(self, column: DraftColumn, sizes: list[float]) -> None:
        """A line above the table may state it. Otherwise it is nm, if the sizes make that likely."""
        about = [text for text in self.sentences if says(text, r"thickness\w*|units?") and not re.search("[0-9]", text)]
        single_words = [text for text in self.sentences if text.strip("()[]").isalpha()]
        stated = set(map(thickness_unit, about + single_words)) - {""}
        if len(stated) == 1:
            unit = stated.pop()
            unit = f"optical {unit}" if column.unit and unit in NM_PER else unit
            column.assign("thickness", "a line above the table states its unit", unit)
            if unit != "optical":
                return
        largest, is_optical = max(sizes), bool(column.unit)
        choices = THICKNESS_UNITS[3:] if is_optical else THICKNESS_UNITS
        if may_be_garbled_unit(re.sub(r"^\w+", "", normalised(column.heading))):
            raise self.ask(self.line, f"the unit of {column} is not known.", "thickness", choices)
        if not is_optical and largest < 5 and says(normalised(column.heading), "geometric"):
            raise self.rows[0].error("this geometric thickness seems to be in wavelengths. Export the physical one.")
        too_thin = 0 < largest < (10 if is_optical else 1) or (
            0 < median(sizes) <= 4 and largest < 20 and len(sizes) > 1
        )
        if too_thin and (len(sizes) > 1 or self.heading_line):  # One bare row may be a thin seed layer that was pasted.
            cause = f"{column} states no unit, and thicknesses of at most {largest:g} are hardly nm."
            raise self.ask(self.line, cause, "thickness", choices)
        self.notes.append("The thicknesses state no unit, and are taken as nm.")
