"""PerkinElmer .asc. Its header is bare numbers, line by line. The units follow #GR, and the data #DATA."""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import counted, end_of_rows, numbers_in
from optics.files.spectra.raw_scans import Measured
from optics.support.errors import InputError


def read(file: File) -> Measured | None:
    if not re.search(r'(?im)^[ "]*#GR[ \t,;"]*$', head := file.head()):
        return None
    lines = file.lines()
    marks = {line.strip(' \t,;"').upper(): at for at, line in enumerate(lines) if "#" in line}
    if "#DATA" not in marks or "#GR" not in marks:
        if head.startswith("PE "):
            raise InputError("This PerkinElmer file has no #DATA. It is cut short, or was not saved as ASCII.")
        return None
    stated = [text for line in lines[marks["#GR"] + 1 : marks["#DATA"]] if (text := line.strip(' \t,;"'))]
    unit, label, _, _, _, _, count = (stated + [""] * 7)[:7]
    start = marks["#DATA"] + 1
    block, notes = counted(numbers_in(lines, start, end_of_rows(lines, start), 2), count, lines)
    curves = CurveList("PerkinElmer ASCII", notes=notes)
    curves.add("", block.values[:, 0], block.values[:, 1], unit, label, (1, 2), block.lines)
    return curves.measured()
