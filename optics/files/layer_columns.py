"""The headings of a table of layers: where they stand, and what each column holds."""

import re
from typing import NamedTuple

from optics.files.account import LEFT_OUT, Column
from optics.files.axes import says, unit_of
from optics.files.cells import Row, Sheet, is_number
from optics.files.remarks import folded
from optics.support.errors import InputError, shown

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
_SECOND_WORD = re.compile(
    r"(?:physical|optical|geometric\w*|min\w*|max\w*|layer|phys\.|opt\.) thick.*|refractive index.*|extinction coef.*"
    r"|packing density|layer (?:#|no\.?|number)|material name"
)


class Layout(NamedTuple):
    columns: list[Column]
    body: list[Row]
    titles: list[Row]
    line: int  # of the headings, or 0


def thickness_unit(text: str) -> str:
    """One of THICKNESS_UNITS, another optical or a foreign one, "optical" for any, or nothing."""
    text = re.sub(r"(?:@|\bat\b|=) ?[0-9.,]+ ?(?:nm|[μu]m)?|(?<=wot)[ (]+[0-9.,]+ ?(?:nm|[μu]m)", "", folded(text))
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
    text = folded(cell)
    if text in ("", "coherent", "c", "incoherent", "i"):
        return not text.startswith("i")
    if text not in _YES + _NO:
        raise InputError(f"{shown(cell)} does not say whether the layer is coherent. Write yes or no.")
    return (text in _YES) != bool(says(folded(heading), r"(?:in|non.?)coherent|thick"))


def is_known_heading(heading: str) -> bool:
    return any(says(folded(heading), words) for words in _WORDS.values())


def has_headings(sheet: Sheet) -> bool:
    return any(_heads(row.cells) for row in sheet.rows[:200])


def _column(at: int, heading: str) -> Column:
    text = folded(heading)
    role = "layer" if text == "#" else next((role for role, words in _WORDS.items() if says(text, words)), LEFT_OUT)
    why = "it is no material or thickness" * (role == LEFT_OUT)
    return Column(at + 1, heading, role, thickness_unit(heading) if role == "thickness" else "", why)


def _heads(cells: list[str]) -> bool:
    if any(map(is_number, cells)):
        return False
    roles = {_column(0, cell).role for cell in cells[:60]}
    return "thickness" in roles and bool(roles & {"material", "n", "layer"})


def parted_by_tabs(text: str, decimal: str | None) -> Sheet | None:
    """Where tabs part the headings they part the rows, however many spaces the titles and names hold."""
    rows = [
        Row(at, [cell.strip(' "') for cell in line.split("\t")], line.startswith(("# ", "!", "//")))
        for at, line in enumerate(text.split("\n"), 1)
    ]
    return Sheet(rows, decimal, "." * ("," not in text)) if any(_heads(row.cells) for row in rows[:200]) else None


def _only_units(row: Row) -> bool:
    words = [cell.strip("-–—()[] ") for cell in row.cells]
    return all(not word or (word.isalpha() and thickness_unit(word)) for word in words)


def _joined(cells: list[str]) -> list[str]:
    """Headings of two words, which spaces have parted."""
    joined: list[str] = []
    for cell in cells:
        if joined and " " not in joined[-1] and _SECOND_WORD.fullmatch(folded(f"{joined[-1]} {cell}")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _turned(rows: list[Row]) -> list[Row]:
    """TFCalc shows a column for each layer."""
    wide = [row for row in rows if len(row.cells) > 1 and not row.comment]
    sized = [row for row in wide[:12] if _column(0, row.cell(0)).role == "thickness" and is_number(row.cell(1))]
    wide = [row for row in wide if sized and len(row.cells) == len(sized[0].cells)]
    if not 1 < len(wide) <= 12 or not _heads([row.cell(0) for row in wide]):
        return rows
    turned = [Row(sized[0].line, list(cells)) for cells in zip(*(row.cells for row in wide), strict=True)]
    return [row for row in rows if row not in wide] + [row for row in turned if any(row.cells)]


def counts(cells: list[str]) -> bool:
    """Whether these are 1, 2, 3 and so on, up or down."""
    rising = [str(at + 1) for at in range(len(cells))]
    return cells in (rising, rising[::-1])


def _headed(sheet: Sheet, rows: list[Row], at: int) -> Layout:
    head = rows[at]
    cells = _joined(head.cells) if sheet.spaced else head.cells
    body = [row for row in rows[at + 1 :] if not row.comment and row.cells != head.cells]
    if body and (_only_units(body[0]) or _second_line(body[0])):
        below = body.pop(0)
        if sheet.spaced and len(below.cells) != len(cells):
            raise below.error("spaces do not show under which headings these words stand. Use tabs or commas.")
        cells = [f"{Row(0, cells).cell(c)} {below.cell(c)}".strip() for c in range(max(len(cells), len(below.cells)))]
    if head.comment and all(len(row.cells) == len(cells) + 1 for row in body) and counts([r.cell(0) for r in body]):
        cells = ["#", *cells]  # the heading of the numbers, which looked like a comment's mark
    comments = [row for row in rows[at + 1 :] if row.comment]
    return Layout([_column(c, cell) for c, cell in enumerate(cells)], body, rows[:at] + comments, head.line)


def _second_line(row: Row) -> bool:
    words = [folded(cell) for cell in row.cells if cell]
    return all(re.match(r"thickness|index|coefficient|density|[(\[]", word) for word in words)


def layout_of(sheet: Sheet) -> Layout:
    rows = sheet.rows
    heads = [at for at, row in enumerate(rows[:200]) if _heads(row.cells)]
    if not heads:
        rows = _turned(rows)
        heads = [at for at, row in enumerate(rows[:200]) if _heads(row.cells)]
    if heads:  # a title may speak of layers and thicknesses too, but stands further from the numbers
        below = (at for at in range(heads[0], len(rows)) if is_number(rows[at].cell(0)) and not rows[at].comment)
        first = next(below, len(rows))
        return _headed(sheet, rows, max((at for at in heads if at < first), key=lambda at: _telling(rows[at])))
    body = [row for row in rows if not row.comment]
    titles = [row for row in rows if row.comment]
    while body and (sum(map(bool, body[0].cells)) < 2 or (sheet.spaced and _is_sentence(body[0]))):
        titles.append(body.pop(0))
    sample = next((row for row in body if is_number(next(filter(None, row.cells[::-1])))), (body or rows)[0])
    filled = [at for at, cell in enumerate(sample.cells) if cell]
    numbered = len(filled) == 3 and counts([cell for row in body if (cell := row.cell(filled[0])).isdigit()] or [""])
    roles = dict(zip(filled, ["layer", "material", "thickness"][not numbered :], strict=False))
    if len(filled) != 2 + numbered:
        roles = {}
    width = max(len(row.cells) for row in body or rows)
    columns = [Column(at + 1, "", roles.get(at, LEFT_OUT), why="by its place" * (at in roles)) for at in range(width)]
    return Layout(columns, body, titles, 0)


def _is_sentence(row: Row) -> bool:
    return len(row.cells) > 3 and not any(map(is_number, row.cells[-1:]))


def _telling(row: Row) -> tuple[int, int]:
    roles = {_column(0, cell).role for cell in row.cells[:60]}
    return len(roles & {"material", "n"}) > 0, row.line
