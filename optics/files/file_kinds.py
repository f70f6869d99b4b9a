"""Which reader a file is for, judged by its content.

The pages use this when a user drops a file on them. The evidence is tried in this order:

1. Some formats have a signature, such as the JSON of a design, a Zemax keyword, or the header of an instrument.
2. In a general table, the headings may name layers, optical constants or wavelengths.
3. In a table without headings, only the numbers are left. They often leave the kind open.

The words of the headings belong to the readers, in `layers/headings.py` and `materials/headings.py`.
"""

from __future__ import annotations

import re

import numpy as np

from optics.files.layers.headings import surely_heads_layers
from optics.files.layers.part_table import is_part_table
from optics.files.materials import agf
from optics.files.materials.headings import MEASURED_WORDS, surely_heads_constants
from optics.files.materials.program_formats import YAML_SIGNATURE, read_program_table
from optics.files.reading import File, Source, open_file
from optics.files.spectra.formats import read_instrument_file
from optics.files.tables.cells import CellRow, CellSheet
from optics.files.tables.delimited_text import sheet_from_text
from optics.files.tables.sheets import read_sheets
from optics.files.tables.wavelengths import may_name_wavelength
from optics.files.tables.words import has_word
from optics.files.unsupported import unsupported_text_kind
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits

FILE_KINDS = ("spectra", "material", "layers", "zemax", "design")
_SIGNATURES = {
    "design": r"\A\s*\{\s*\"",
    "zemax": r"(?m)^[ \t]*(?:COAT|IDEAL2?|TAPR)[ \t]+\S+[ \t]*$|^[ \t]*(?i:MATE)[ \t]+\S+[^\n]*\s+[0-9.!]",
    "material": YAML_SIGNATURE,
}
_KIND_BY_SUFFIX = {"json": "design", "yml": "material", "yaml": "material"}
# Only the start of a file is examined, so that a large file is recognised as quickly as a small one.
_MAX_BYTES, _MAX_ROWS, _MAX_COLUMNS = 200_000, 400, 60


def _kind_by_numbers(sheet: CellSheet, rows: list[CellRow]) -> str | None:
    """Judge a table that has nothing but numbers. Refractive indices mostly lie between 1 and 6."""
    first, second = np.array([[sheet.number(row, 0), sheet.number(row, 1)] for row in rows]).T
    steps = np.diff(first)
    if first.min() >= 1 and first.max() < 6 and (steps > 0).any() and (steps < 0).any():
        return "layers"  # Values that go up and down are the indices of layers, and not wavelengths.
    may_be_index_or_permittivity = 1.1 < np.median(second) < 6 or second.min() < -1.1
    return None if len(rows[-1].cells) < 4 and may_be_index_or_permittivity else "spectra"


def _kind_of_table(sheet: CellSheet) -> str | None:
    rows = [row._replace(cells=list(filter(None, row.cells[:_MAX_COLUMNS]))) for row in sheet.rows[:_MAX_ROWS]]
    word_rows = [row for row in rows if len(row.cells) > 1 and row.number_count == 0]
    number_rows = [row for row in rows if 1 < len(row.cells) == row.number_count and not row.is_comment]
    mixed_rows = [row for row in rows if 0 < row.number_count < len(row.cells)]
    for row in reversed(word_rows):
        if surely_heads_layers(row.cells):
            return "layers"
        if number_rows and surely_heads_constants(row.cells):
            # Under the title "Transmittance", headings such as E1 and E2 may be the names of samples.
            titles = " ".join(cell for above in rows if above.line < row.line for cell in above.cells)
            return None if has_word(titles, MEASURED_WORDS) and not {"n", "k"} <= set(row.cells) else "material"
    if any(may_name_wavelength(cell) for row in word_rows for cell in row.cells):
        return "spectra"
    if not number_rows or len(mixed_rows) > len(number_rows):
        # Short rows such as "MgF2, 100" are layers.
        return "layers" if mixed_rows and all(len(row.cells) < 4 for row in mixed_rows) else "spectra"
    return "spectra" if word_rows else _kind_by_numbers(sheet, number_rows)


def kind_by_signature(file: File) -> str | None:
    """Return the kind of a file whose format shows that it holds something else than spectra, or else None."""
    text = "" if file.is_binary else file.head(_MAX_BYTES)
    if is_part_table(text):
        return "layers"
    for kind, signature in _SIGNATURES.items():
        if re.search(signature, text):
            return kind
    try:
        return "material" if agf.is_catalogue(text) or read_program_table(text) else None
    except InputError:  # It is the material file of another program, but it is damaged.
        return "material"


def _kind_by_content(file: File) -> str | None:
    kind = kind_by_signature(file)
    if kind not in (None, "material"):
        return kind
    # An ellipsometer's measurement can look like a material file of the same maker, so the instruments are tried first.
    try:
        if read_instrument_file(file):
            return "spectra"
    except InputError:
        return kind or "spectra"
    if kind or unsupported_text_kind(file):
        return kind
    first_lines = "\n".join(file.head(_MAX_BYTES).split("\n")[:_MAX_ROWS])
    return _kind_of_table(read_sheets(file)[0] if file.is_zip else sheet_from_text(first_lines))


def kind_of_file(path: Source, *, encoding: str | None = None, limits: Limits = LIMITS) -> str | None:
    """Find out from its content which reader a file is for.

    The name of the file counts only for a .json or .yml file that is too damaged to be recognised.

    Parameters
    ----------
    path : str, path or open file
        The file.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default it is detected.
    limits : Limits, optional
        The largest file that is accepted.

    Returns
    -------
    {"spectra", "material", "layers", "zemax", "design"} or None
        The kinds belong to `read_spectra`, `read_material`, `read_layers`, `read_zemax` and `Design.load`. The result
        is None for bare numbers that may be of several kinds, and for the project file of another program. Any other
        file that is not understood gives "spectra", because that reader explains best what is wrong with it.

    Raises
    ------
    InputError
        If the file is missing, empty or too large.

    Examples
    --------
    >>> import io
    >>> optics.kind_of_file(io.StringIO("Wavelength (nm),n,k\\n400,2.4,0.01\\n500,2.3,0"))
    'material'
    """
    with open_file(path, limits, encoding) as file:
        try:
            kind = _kind_by_content(file)
        except InputError:
            kind = "spectra"
        suffix = file.name.lower().rpartition(".")[2]
        if suffix in _KIND_BY_SUFFIX and kind not in ("design", "zemax") and not _has_rows_of_numbers(file):
            return _KIND_BY_SUFFIX[suffix]
        return kind


def _has_rows_of_numbers(file: File) -> bool:
    return len(re.findall(rb"(?m)^[0-9.]+[,;\t][0-9.]", file.content[:_MAX_BYTES])) > 1
