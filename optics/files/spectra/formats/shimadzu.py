"""Text files from Shimadzu's programs.

UVProbe writes one table or several, each with a title above headings such as "Wavelength nm." and "T%". IRsolution and
LabSolutions IR write the labels of JCAMP-DX, but then bare pairs of numbers and no `##END=`.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import (
    end_of_rows,
    heading_cells,
    is_blank,
    read_number_rows,
    starts_with_number,
)
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.errors import InputError

_HEADING = re.compile(
    r'^"?[^\t,;"\n]{1,30} \(?nm\.\)?(?:[ "\t,;]{1,9}(?:Abs\.?|Absorbance|[TR]%|%[TR]|E|Energy|K-?M))+[ \t,;"]*$',
    re.MULTILINE | re.IGNORECASE,
)


def _read_uv_probe(lines: list[str]) -> RawSpectra | None:
    headings = [position for position, line in enumerate(lines) if len(line) < 2000 and _HEADING.match(line)]
    if len(headings) != sum("nm." in line.lower() and bool(heading_cells(line)[1:]) for line in lines):
        return None  # One table has other headings, so the file is read as a general table.
    titles = [
        position - 1 if position and re.search(r"[^\s0-9.,;eE+\"-]", lines[position - 1]) else position
        for position in headings
    ]
    curves, columns_before = CurveList("Shimadzu text", "percent"), 0
    for position, title_position, stop in zip(headings, titles, [*titles[1:], len(lines)], strict=False):
        cells = heading_cells(lines[position])
        if len(cells) < 2:
            return None
        title = lines[title_position].strip(' \t,;"') if title_position < position else ""
        name = re.sub(r"(\.spc)? - RawData$", "", title, flags=re.IGNORECASE)
        try:
            numbers = read_number_rows(lines, position + 1, position + end_of_rows(lines[position:stop], 1), len(cells))
        except InputError:
            if any(line.startswith("#") for line in lines[position:stop]):  # This is an error such as #DIV/0!.
                raise
            return None  # A spreadsheet may have saved it again, and the general reader can read that.
        for column, label in enumerate(cells[1:], 1):
            scan_name = f"{name} column {columns_before + column + 1}".strip() if len(cells) > 2 else name
            column_numbers = (columns_before + 1, columns_before + column + 1)
            curves.add(
                scan_name,
                numbers.values[:, 0],
                numbers.values[:, column],
                cells[0],
                label,
                column_numbers,
                numbers.lines,
            )
        columns_before += len(cells)
    return curves.spectra() if headings else None


def _read_ir_solution(lines: list[str]) -> RawSpectra | None:
    start = next((position for position, line in enumerate(lines) if not is_blank(line) and "##" not in line[:3]), 0)
    if not starts_with_number(lines[start]) or any(line.startswith("##") for line in lines[start:]):
        return None
    pairs = (line.lstrip("# ").partition("=") for line in lines[:start])
    header = {key.strip().upper(): value.strip() for key, _, value in pairs}
    numbers, title = (
        read_number_rows(lines, start, len(lines), 2),
        header.get("TITLE", "").replace("No Description", ""),
    )
    curves, (x, y) = CurveList("Shimadzu text"), numbers.values.T
    curves.add(title, x, y, header.get("XUNITS", ""), header.get("YUNITS", ""), (1, 2), numbers.lines)
    return curves.spectra()


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head()
    if "##YUNITS" in head and not re.search(r"(?i)##(JCAMP|XY|PEAK|NTUPLES|NPOINTS|END)", head):
        return _read_ir_solution(file.lines())
    return _read_uv_probe(file.lines()) if "nm." in head.lower() and _HEADING.search(head) else None
