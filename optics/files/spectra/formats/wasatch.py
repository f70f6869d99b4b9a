"""CSV files from ENLIGHTEN, the program of Wasatch spectrometers.

Rows of settings stand above the columns Pixel, Wavelength, Processed, Raw, Dark and Reference. Only Processed is a
scan, and the setting "Technique" says what it holds. An export of several measurements has the settings of each one
above its own columns.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import check_row_count, header_cells, heading_cells, read_number_rows
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.errors import InputError

_AXES = {"wavelength": "nm", "wavenumber": "Raman shift", "pixel": "pixels"}
_COUNT_COLUMNS = ("processed", "raw", "dark", "reference")
_HEADING = re.compile(r'[ "]*(pixel|wavelength|wavenumber)[ "]*[,;\t]', re.IGNORECASE)


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head()
    is_old_version = re.search(r"(?m)^CCD C0[,;\t]", head) and "Processed" in head
    if not is_old_version and not re.search(r'(?im)^"?ENLIGHTEN Version', head):
        return None
    lines = file.lines()
    position = next((position for position, line in enumerate(lines[:500]) if _HEADING.match(line)), 0)
    if not position:
        raise InputError("This Wasatch file has no column of wavelengths. In ENLIGHTEN, save it as CSV by column.")
    settings = {cells[0].lower(): cells for cells in map(header_cells, lines[:position]) if len(cells) > 1}
    headings, above = heading_cells(lines[position]), header_cells(lines[position - 1]) if lines[position - 1] else []
    contents = [heading.lower() for heading in headings]
    is_grouped = "processed" not in contents
    if is_grouped:  # Each kind of column is then named only once, above its group.
        for column, heading in enumerate(contents):
            if heading not in _AXES:
                contents[column] = contents[column - 1] if heading else "".join(above[column : column + 1]).lower()
    results = [column for column, part in enumerate(contents) if part == "processed" and headings[column]]
    has_several = is_grouped or len(results) > 1

    def setting(key: str, column: int) -> str:
        cells = settings.get(key, [])
        return "".join(cells[column : column + 1]) if has_several else next(filter(None, cells[1:]), "")

    numbers = read_number_rows(lines, position + 1, len(lines), len(headings))
    numbers, notes = check_row_count(numbers, "" if has_several else setting("pixel count", 0), lines)
    curves = CurveList("Wasatch ENLIGHTEN", "percent", notes)
    x_kind = next((x_kind for x_kind in _AXES if x_kind in contents), "")
    x_columns = [column for column, part in enumerate(contents) if part == x_kind]
    x_column_by_serial = dict(zip(filter(None, above), x_columns, strict=False))  # Each spectrometer has its own x.
    for column, heading in enumerate(headings):
        if column in results and x_kind:
            x_column = x_columns[0] if len(x_columns) == 1 else x_column_by_serial.get(setting("serial number", column))
            if x_column is None:
                raise InputError(
                    "This Wasatch file mixes spectrometers. In ENLIGHTEN, export each one's spectra alone."
                )
            label = setting("technique", column)
            label += " %" if re.search("(?i)trans|refl", label) else ""
            x, y, column_numbers = numbers.values[:, x_column], numbers.values[:, column], (x_column + 1, column + 1)
            curves.add(setting("label", column), x, y, _AXES[x_kind], label, column_numbers, numbers.lines)
        elif heading and column not in x_columns:
            curves.leave_out(
                heading, COUNTS if contents[column] in _COUNT_COLUMNS else "it is not a spectrum", column + 1
            )
    return curves.spectra()
