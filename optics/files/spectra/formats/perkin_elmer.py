"""The ASCII files (.asc) of PerkinElmer's spectrometers.

The header has one value on each line, without labels. After the line #GR come the unit of x, the label of y and, as the
seventh value, the number of points. The numbers follow the line #DATA.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import check_row_count, end_of_rows, read_number_rows
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.errors import InputError


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head()
    if not re.search(r'(?im)^[ "]*#GR[ \t,;"]*$', head):
        return None
    lines = file.lines()
    marks = {line.strip(' \t,;"').upper(): position for position, line in enumerate(lines) if "#" in line}
    if "#DATA" not in marks or "#GR" not in marks:
        if head.startswith("PE "):
            raise InputError("This PerkinElmer file has no #DATA. It is cut short, or was not saved as ASCII.")
        return None
    stated = list(filter(None, (line.strip(' \t,;"') for line in lines[marks["#GR"] + 1 : marks["#DATA"]])))
    unit, label, _, _, _, _, count = (stated + [""] * 7)[:7]
    start = marks["#DATA"] + 1
    numbers, notes = check_row_count(read_number_rows(lines, start, end_of_rows(lines, start), 2), count, lines)
    curves = CurveList("PerkinElmer ASCII", notes=notes)
    curves.add("", numbers.values[:, 0], numbers.values[:, 1], unit, label, (1, 2), numbers.lines)
    return curves.spectra()
