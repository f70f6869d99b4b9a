"""Text from Shimadzu's UVProbe (a title over "Wavelength nm." and "T%") and IRsolution or LabSolutions IR.

The latter has JCAMP's labels, but then bare pairs and no end.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import end_of_rows, headings_of, is_blank, is_row, numbers_in
from optics.files.spectra.raw_scans import Measured
from optics.support.errors import InputError

_HEADING = re.compile(
    r'^"?[^\t,;"\n]{1,30} \(?nm\.\)?(?:[ "\t,;]{1,9}(?:Abs\.?|Absorbance|[TR]%|%[TR]|E|Energy|K-?M))+[ \t,;"]*$',
    re.MULTILINE | re.IGNORECASE,
)


def _ultraviolet(lines: list[str]) -> Measured | None:
    headings = [at for at, line in enumerate(lines) if len(line) < 2000 and _HEADING.match(line)]
    if len(headings) != sum("nm." in line.lower() and bool(headings_of(line)[1:]) for line in lines):
        return None  # another table has headings of its own
    titles = [at - 1 if at and re.search(r"[^\s0-9.,;eE+\"-]", lines[at - 1]) else at for at in headings]
    curves, last = CurveList("Shimadzu text", "percent"), 0
    for at, top, stop in zip(headings, titles, [*titles[1:], len(lines)], strict=False):
        if len(cells := headings_of(lines[at])) < 2:
            return None
        title = lines[top].strip(' \t,;"') if top < at else ""
        name = re.sub(r"(\.spc)? - RawData$", "", title, flags=re.IGNORECASE)
        try:
            block = numbers_in(lines, at + 1, at + end_of_rows(lines[at:stop], 1), len(cells))
        except InputError:
            if any(line.startswith("#") for line in lines[at:stop]):  # a spreadsheet's error, which is no comment
                raise
            return None  # saved again by a spreadsheet, perhaps: the general reader knows such numbers
        for column, label in enumerate(cells[1:], 1):
            own = f"{name} column {last + column + 1}".strip() if len(cells) > 2 else name
            numbers = (last + 1, last + column + 1)
            curves.add(own, block.values[:, 0], block.values[:, column], cells[0], label, numbers, block.lines)
        last += len(cells)
    return curves.measured() if headings else None


def _infrared(lines: list[str]) -> Measured | None:
    start = next((at for at, line in enumerate(lines) if not is_blank(line) and "##" not in line[:3]), 0)
    if not is_row(lines[start]) or any(line.startswith("##") for line in lines[start:]):
        return None
    pairs = (line.lstrip("# ").partition("=") for line in lines[:start])
    header = {key.strip().upper(): value.strip() for key, _, value in pairs}
    block, title = numbers_in(lines, start, len(lines), 2), header.get("TITLE", "").replace("No Description", "")
    curves, (x, y) = CurveList("Shimadzu text"), block.values.T
    curves.add(title, x, y, header.get("XUNITS", ""), header.get("YUNITS", ""), (1, 2), block.lines)
    return curves.measured()


def read(file: File) -> Measured | None:
    head = file.head()
    if "##YUNITS" in head and not re.search(r"(?i)##(JCAMP|XY|PEAK|NTUPLES|NPOINTS|END)", head):
        return _infrared(file.lines())
    return _ultraviolet(file.lines()) if "nm." in head.lower() and _HEADING.search(head) else None
