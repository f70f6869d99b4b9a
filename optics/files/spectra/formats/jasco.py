"""Text and CSV files from JASCO's Spectra Manager.

The header has the labels of JCAMP-DX without their ##. The numbers follow the line XYDATA, and a log may follow them.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import check_row_count, end_of_rows, header_cells, read_number_rows
from optics.files.spectra.raw_scans import RawSpectra

_DATA = re.compile(r'^[ "]*XYDATA[ \t,;"]*$', re.MULTILINE | re.IGNORECASE)


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head()
    if not _DATA.search(head) or not re.search(r'(?im)^[ "]*XUNITS', head):
        return None
    lines = file.lines()
    start = next((position + 1 for position, line in enumerate(lines) if _DATA.match(line)), 0)
    if not start:
        return None
    pairs = (re.match(r'[ "]*([\w/]*)"?[\s,;]*(.*)', line[:300]) for line in lines[:start])
    header = {pair[1].upper(): pair[2].strip(' \t,;"') for pair in pairs if pair}
    title, labels = header.get("TITLE", ""), [header.get("YUNITS", "")]
    labels += [header[f"Y{channel}UNITS"] for channel in range(2, 10) if f"Y{channel}UNITS" in header]
    names = (
        [title] * len(labels)
        if len(labels) == 1
        else [f"{title} channel {channel + 1}" for channel in range(len(labels))]
    )
    first_cells = header_cells(lines[start]) if start < len(lines) else []
    if len(first_cells) > 1 and not first_cells[0] and first_cells[1]:
        # This is a series, in which each scan is headed by its time, angle or temperature.
        names = [f"{title} {cell}" for cell in first_cells[1:] if cell]
        labels, start = labels[:1] * len(names), start + 1
    numbers = read_number_rows(lines, start, end_of_rows(lines, start), 1 + len(labels))
    numbers, notes = check_row_count(numbers, header.get("NPOINTS", ""), lines)
    curves, (x, *columns) = CurveList("JASCO text", "percent", notes), numbers.values.T
    for number, (name, label, y) in enumerate(zip(names, labels, columns, strict=True), 2):
        curves.add(name.strip(), x, y, header.get("XUNITS", ""), label, (1, number), numbers.lines)
    return curves.spectra()
