"""Text and CSV from JASCO's Spectra Manager: JCAMP's labels without their ##, then XYDATA, then perhaps a log."""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import cells_of, counted, end_of_rows, numbers_in
from optics.files.spectra.raw_scans import Measured

_DATA = re.compile(r'^[ "]*XYDATA[ \t,;"]*$', re.MULTILINE | re.IGNORECASE)


def read(file: File) -> Measured | None:
    if not _DATA.search(head := file.head()) or not re.search(r'(?im)^[ "]*XUNITS', head):
        return None
    lines = file.lines()
    if not (start := next((at + 1 for at, line in enumerate(lines) if _DATA.match(line)), 0)):
        return None
    pairs = (re.match(r'[ "]*([\w/]*)"?[\s,;]*(.*)', line[:300]) for line in lines[:start])
    header = {pair[1].upper(): pair[2].strip(' \t,;"') for pair in pairs if pair}
    title, labels = header.get("TITLE", ""), [header.get("YUNITS", "")]
    labels += [header[key] for channel in range(2, 10) if (key := f"Y{channel}UNITS") in header]
    names = [title] * len(labels) if len(labels) == 1 else [f"{title} channel {n + 1}" for n in range(len(labels))]
    first = cells_of(lines[start]) if start < len(lines) else []
    if len(first) > 1 and not first[0] and first[1]:  # a series, headed by each scan's time, angle or temperature
        names = [f"{title} {cell}" for cell in first[1:] if cell]
        labels, start = labels[:1] * len(names), start + 1
    block = numbers_in(lines, start, end_of_rows(lines, start), 1 + len(labels))
    block, notes = counted(block, header.get("NPOINTS", ""), lines)
    curves, (x, *columns) = CurveList("JASCO text", "percent", notes), block.values.T
    for number, (name, label, y) in enumerate(zip(names, labels, columns, strict=True), 2):
        curves.add(name.strip(), x, y, header.get("XUNITS", ""), label, (1, number), block.lines)
    return curves.measured()
