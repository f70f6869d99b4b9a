"""Text files from AvaSoft, the program of Avantes spectrometers (.ttt, .trt, .tat and .txt).

A file has settings, a row of names and a row of units. Its columns hold the wavelength, the counts of the dark,
reference and sample measurements, and the result. Only the result is a scan.
"""

import re
from itertools import pairwise

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import (
    end_of_rows,
    heading_cells,
    is_blank,
    read_number_rows,
    starts_with_number,
)
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.errors import InputError

_SETTINGS = re.compile(r'(?im)^[ "]*(Data measured with spectrometer|Nr\.? of pixels used for smooth|Smoothing Nr)')
_NAMES = re.compile(r'[ "]*Wave(length)?[\s";,]', re.IGNORECASE)
_COUNTS = re.compile(r"(dark|ref|reference|white|sample|scope)\b", re.IGNORECASE)


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not _SETTINGS.search(file.head()):
        return None
    lines = file.lines()
    filled = [position for position, line in enumerate(lines[:200]) if not is_blank(line)]
    candidates = [
        (position, units_line)
        for position, units_line in pairwise(filled)
        if _NAMES.match(lines[position]) and "[" in lines[units_line]
    ]
    if not candidates or starts_with_number(lines[candidates[0][1]]):
        return None
    position, units_line = candidates[0]
    names, units = heading_cells(lines[position]), heading_cells(lines[units_line])
    if len(names) == 1:  # The names are padded with spaces, and a long name may touch the next.
        names = re.sub(r"(?i)(reference)(?=[a-z])", r"\1 ", lines[position]).split(maxsplit=4)
        units = re.findall(r"\[[^\[\]]*\]", lines[units_line][:1000])
    if any("storetoram" in line.lower() for line in lines[:position]):
        raise InputError("This Avantes file is a StoreToRam series. In AvaSoft, export each result to its own file.")
    numbers = read_number_rows(lines, units_line + 1, end_of_rows(lines, units_line + 1), len(names))
    curves, units = CurveList("Avantes text", "percent"), units + [""] * len(names)
    for column, name in list(enumerate(names))[1:]:
        if "count" in units[column].lower() or (_COUNTS.match(name) and "%" not in units[column]):
            curves.leave_out(name, COUNTS, column + 1)
        else:
            label = ("" if _COUNTS.match(name) else name.strip()) + (" %" if "%" in units[column] else "")
            curves.add(
                "", numbers.values[:, 0], numbers.values[:, column], units[0], label, (1, column + 1), numbers.lines
            )
    return curves.spectra()
