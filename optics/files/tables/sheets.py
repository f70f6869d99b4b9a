"""The sheets of cells in a file. A text file is one sheet, and an xlsx workbook has one for each worksheet.

The cells of a workbook are turned into text, so that the readers treat both kinds of file alike.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from optics.files.reading import File
from optics.files.tables.cells import COMMENT_START, CellRow, CellSheet
from optics.files.tables.delimited_text import sheet_from_text
from optics.support import decimals
from optics.support.errors import InputError, shown

_BYTES_PER_CELL = 8  # Each cell and each row of a workbook counts so much against the limit on a file's size.


def _cell_text(cell: Any) -> str:
    """Return a workbook's cell as a text file would hold it."""
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value).strip()
    number, unit = (f"{100 * cell.value:.15g}", "%") if "%" in cell.number_format else (repr(cell.value), "")
    # With a fourth decimal, 1.234 cannot be mistaken for 1234.
    return f"{number}0{unit}" if decimals.has_two_readings(number) else f"{number}{unit}"


def _check_archive(file: File) -> None:
    """Refuse a small workbook that would unpack to something huge."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        file.limits.check_file(sum(part.file_size for part in archive.infolist()), "The workbook, unpacked,")
        if any(b"<!ENTITY" in archive.read(part).replace(b"\0", b"") for part in archive.infolist()):
            raise ValueError("it defines XML entities, which can expand without limit")


def _worksheets(file: File, decimal: str | None) -> Iterator[CellSheet]:
    import openpyxl  # It is slow to import, and most files are text.

    size = 0
    for worksheet in openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True).worksheets:
        worksheet.reset_dimensions()  # The size that a worksheet states for itself may be wrong.
        rows = []
        for line, cells in enumerate(worksheet.iter_rows(), 1):
            size += _BYTES_PER_CELL * (len(cells) + 1)
            file.limits.check_file(size, "The workbook, with its empty cells,")
            texts = [_cell_text(cell) for cell in cells]
            if any(texts):
                rows.append(CellRow(line, texts, is_comment=bool(COMMENT_START.match(texts[0] + ","))))
        yield CellSheet(rows, decimal, name=worksheet.title)


def _read_workbook(file: File, decimal: str | None) -> list[CellSheet]:
    try:
        _check_archive(file)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # It warns about styles, which are not read.
            return list(_worksheets(file, decimal))
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail in any of the libraries that openpyxl uses.
        raise InputError(f"This workbook cannot be read ({shown(error)}). Save it again as xlsx or CSV.") from None


def read_sheets(file: File, decimal: str | None = None) -> list[CellSheet]:
    """Return the sheets that hold any number. The file is refused if there is none."""
    sheets = _read_workbook(file, decimal) if file.is_zip else [sheet_from_text(file.text(), decimal)]
    sheets = [sheet for sheet in sheets if any(row.number_count for row in sheet.compact_rows)]
    if not sheets:
        raise InputError("Line 1: there is no table of numbers here or below.")
    return sheets
