"""Text from AvaSoft (.ttt, .trt, .tat, .txt): settings, a row of names, a row of units, then counts and the result."""

import re
from itertools import pairwise

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import end_of_rows, headings_of, is_blank, is_row, numbers_in
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import Measured
from optics.support.errors import InputError

_SETTINGS = re.compile(r'(?im)^[ "]*(Data measured with spectrometer|Nr\.? of pixels used for smooth|Smoothing Nr)')
_NAMES = re.compile(r'[ "]*Wave(length)?[\s";,]', re.IGNORECASE)
_COUNTS = re.compile(r"(dark|ref|reference|white|sample|scope)\b", re.IGNORECASE)


def read(file: File) -> Measured | None:
    if not _SETTINGS.search(file.head()):
        return None
    lines = file.lines()
    filled = [at for at, line in enumerate(lines[:200]) if not is_blank(line)]
    found = [(at, below) for at, below in pairwise(filled) if _NAMES.match(lines[at]) and "[" in lines[below]]
    if not found or is_row(lines[found[0][1]]):
        return None
    at, below = found[0]
    names, units = headings_of(lines[at]), headings_of(lines[below])
    if len(names) == 1:  # padded with spaces, which a long name uses up
        names = re.sub(r"(?i)(reference)(?=[a-z])", r"\1 ", lines[at]).split(maxsplit=4)
        units = re.findall(r"\[[^\[\]]*\]", lines[below][:1000])
    if any("storetoram" in line.lower() for line in lines[:at]):
        raise InputError("This Avantes file is a StoreToRam series. In AvaSoft, export each result to its own file.")
    block = numbers_in(lines, below + 1, end_of_rows(lines, below + 1), len(names))
    curves, units = CurveList("Avantes text", "percent"), units + [""] * len(names)
    for column, name in list(enumerate(names))[1:]:
        if "count" in units[column].lower() or (_COUNTS.match(name) and "%" not in units[column]):
            curves.leave_out(name, COUNTS, column + 1)
        else:
            label = ("" if _COUNTS.match(name) else name.strip()) + (" %" if "%" in units[column] else "")
            curves.add("", block.values[:, 0], block.values[:, column], units[0], label, (1, column + 1), block.lines)
    return curves.measured()
