"""Which reader a file is for, told from its content."""

import re
import unicodedata

import numpy as np

from optics.files.layers.whole_part import has_whole_headings
from optics.files.materials import agf
from optics.files.materials.programs import program_table
from optics.files.reading import File, Source, open_file
from optics.files.spectra import formats
from optics.files.spectra.formats.foreign import foreign_kind
from optics.files.tables.axes import is_axis, says
from optics.files.tables.cells import CellRow, CellSheet, is_number, sheet_from_text, sheets_of
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits

FILE_KINDS = ("spectra", "material", "layers", "zemax", "design")
_MARKS = (
    ("design", r"\A\s*\{\s*\""),
    ("zemax", r"(?m)^[ \t]*(?:COAT|IDEAL2?|TAPR)[ \t]+\S+[ \t]*$|^[ \t]*(?i:MATE)[ \t]+\S+[^\n]*\s+[0-9.!]"),
    ("material", r"(?im)^data ?:\s*-"),  # refractiveindex.info
)
# A whole heading, perhaps with a subscript or a remark in brackets: "High index film" is the name of a sample.
_CONSTANT = re.compile(
    r"-?(?:[nk][oexyz]?|[κα]|kappa|alpha|(?:e|ε|eps|epsilon)[ _]?(?:[12ri]|'+|′+|\"|re\w*|im\w*)"
    r"|(?:re|im)[ (_]+(?:n|ε|eps\w*)\)?"
    r"|(?:refractive |real )?index(?: of refraction)?|(?:extinction|absorption) coef\w*\.?|brechungsindex|brechzahl"
    r"|(?:показатель|коэффициент) (?:преломления|экстинкции)|показник заломлення)"
    r"(?:,? [nkα]|_\w+| of .+)?\s*(?:[(\[][^%]*)?"
)
_THICKNESS = r"thick\w*|d|[qf]wot|qw|quarter.?waves?|толщина|товщина|dicke|épaisseur"
_FILM = r"materials?|substance|layers?|n|index|материал|матеріал|вещество|слой|шар|schicht|matériau"
_LOOKED_AT = 200_000  # bytes


def _headed_for_layers(row: CellRow) -> bool:
    """One heading for thicknesses and another for materials, with none for wavelengths."""
    sizes = [cell for cell in row.cells if says(cell, _THICKNESS) and "%" not in cell]
    rest = [cell for cell in row.cells if cell not in sizes]
    units = r"[(\[]?(?:nm|[µμu]m|å)[)\]]?"
    axes = [cell for cell in rest if is_axis(cell) and not (cell != row.cell(0) and re.fullmatch(units, cell.lower()))]
    return bool(sizes) and any(says(cell, _FILM) for cell in rest) and not axes


def _headed_for_material(row: CellRow) -> bool:
    cells = [unicodedata.normalize("NFKC", cell[:200]).casefold() for cell in row.cells if cell]
    beside_nk = {"n", "k"} <= {cell.split()[0] for cell in cells if cell.split()}  # as in "n TiO2" and "k TiO2"
    measured = any(re.search(r"%|\b(?:t|r|abs|transmi\w+|reflect\w+|absorbance)\b", cell) for cell in cells)
    counter = cells[0] in ("index", "n")  # in the first column it numbers the rows
    constants = sum(bool(_CONSTANT.fullmatch(cell)) for cell in cells[counter:])
    return not measured and (beside_nk or 3 * constants >= len(cells))  # among many samples one may be called E1


def _of_table(sheet: CellSheet) -> str | None:
    rows = [CellRow(row.line, [cell for cell in row.cells[:60] if cell], row.comment) for row in sheet.rows[:400]]
    headings = [row for row in rows if len(row.cells) > 1 and not any(map(is_number, row.cells))]
    numeric = [row for row in rows if len(row.cells) > 1 and all(map(is_number, row.cells)) and not row.comment]
    named = [row for row in rows if any(map(is_number, row.cells)) and not all(map(is_number, row.cells))]
    for row in reversed(headings):
        if _headed_for_layers(row):
            return "layers"
        if numeric and _headed_for_material(row):
            titles = " ".join(cell for above in rows if above.line < row.line for cell in above.cells)
            doubt = says(titles, "transmittance|reflectance|absorbance") and not {"n", "k"} <= set(row.cells)
            return None if doubt else "material"
    if any(is_axis(cell) for row in headings for cell in row.cells):
        return "spectra"
    if not numeric or len(named) > len(numeric):
        return "layers" if named and all(1 < len(row.cells) < 4 for row in named) else "spectra"
    if headings:
        return "spectra"
    first, second = np.array([[sheet.number(row, 0), sheet.number(row, 1)] for row in numeric]).T
    steps = np.diff(first)
    if first.min() >= 1 and first.max() < 6 and (steps > 0).any() and (steps < 0).any():
        return "layers"  # indices that go up and down are no wavelengths
    # Bare values that could be indices or permittivities. The reader of spectra asks about the others.
    return None if len(numeric[-1].cells) < 4 and (1.1 < np.median(second) < 6 or second.min() < -1.1) else "spectra"


def signed_kind(file: File) -> str | None:
    """The kind of a file whose format leaves no doubt that it is no spectrum."""
    text = "" if file.is_binary else file.head(_LOOKED_AT)
    if has_whole_headings(text):
        return "layers"
    if kind := next((kind for kind, mark in _MARKS if re.search(mark, text)), None):
        return kind
    try:
        return "material" if agf.recognise(text) or program_table(text) else None
    except InputError:  # it is one of those, but damaged or cut short
        return "material"


def _of_file(file: File, limits: Limits) -> str | None:
    if (kind := signed_kind(file)) not in (None, "material"):
        return kind
    try:
        if formats.recognise(file, limits):
            return "spectra"
    except InputError:
        if not kind:
            raise
    if not kind and foreign_kind(file):
        return None
    text = "\n".join(file.head(_LOOKED_AT).split("\n")[:400])
    return kind or _of_table(sheets_of(file, limits)[0] if file.is_zip else sheet_from_text(text))


def kind_of_file(path: Source, *, encoding: str | None = None, limits: Limits = LIMITS) -> str | None:
    """One of "design", "spectra", "material", "layers" or "zemax", or None where none of them is sure.

    That is so for bare numbers that may be of several kinds, and for another program's own project.
    The name counts only for a damaged .json or .yml. Any other file that cannot be made out is "spectra", as that
    reader says best what is wrong with it.
    """
    with open_file(path, limits, encoding) as file:
        try:
            kind = _of_file(file, limits)
        except InputError:
            kind = "spectra"
        by_name = {"json": "design", "yml": "material", "yaml": "material"}.get(file.name.lower().rpartition(".")[2])
        return by_name if by_name and not _is_table(file) and kind not in ("design", "zemax") else kind


def _is_table(file: File) -> bool:
    return len(re.findall(rb"(?m)^[0-9.]+[,;\t][0-9.]", file.content[:_LOOKED_AT])) > 1
