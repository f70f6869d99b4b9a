"""Text files from Ocean's SpectraSuite, OceanView, OOIBase32 and Jaz.

The header is in the language of the PC, so the format is recognised by the line `>>>>>Begin…<<<<<` before the data. A
Jaz file has the columns W (wavelength), D (dark), R (reference), S (sample) and P (processed). None of these programs
says whether its result is T or R, so the user is asked.
"""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import (
    NumberRows,
    check_row_count,
    is_blank,
    read_number_rows,
    starts_with_number,
)
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_ARROWS = re.compile(r'^[ #"]*>{4}[^<\n]{1,80}<{4}', re.MULTILINE)
_JAZ = {"D": "dark", "R": "reference", "S": "sample"}


def ratio_of_counts(sample: Floats, dark: Floats, reference: Floats) -> Floats:
    """Return (sample − dark) / (reference − dark). It is NaN where the reference is no brighter than the dark."""
    with np.errstate(all="ignore"):
        return np.where(reference > dark, (sample - dark) / (reference - dark), np.nan)


def _label_of_result(columns: dict[str, Floats]) -> str | None:
    """Find the scale of Jaz's column P by computing it from the counts. None means that P holds counts too."""
    if not {"R", "S"} <= columns.keys():
        return ""
    result, dark = columns["P"], columns.get("D", 0 * columns["S"])
    with np.errstate(all="ignore"):
        fractions = ratio_of_counts(columns["S"], dark, columns["R"])
        kinds = {"%": 100 * fractions, "absorbance": -np.log10(fractions), None: columns["S"] - dark}
        has_light = np.isfinite(fractions)
        for label, expected in kinds.items():
            if 2 * np.isclose(result, expected, rtol=0.02, atol=1e-3)[has_light].sum() > has_light.sum():
                return label
    return "" if has_light.any() else None


def _add_jaz_columns(curves: CurveList, letters: list[str], numbers: NumberRows) -> None:
    columns = dict(zip(letters, numbers.values.T, strict=True))
    for number, letter in enumerate(letters[1:], 2):
        if letter == "P" and (label := _label_of_result(columns)) is not None:
            curves.add("", columns["W"], columns["P"], "nm", label, (1, number), numbers.lines)
        else:
            curves.leave_out(f"{letter} ({_JAZ.get(letter, 'processed')})", COUNTS, number)


def _add_time_series(curves: CurveList, lines: list[str], start: int, stop: int, x_label: str) -> None:
    """OceanView's time series has a row of wavelengths, and then a row for each scan that starts with its time."""
    leading_tabs = len(lines[start]) - len(lines[start].lstrip("\t"))
    rows = [line.split("\t", leading_tabs) for line in lines]
    numbers = read_number_rows([row[-1] for row in rows], start, stop)
    for line, y in zip(numbers.lines[1:], numbers.values[1:], strict=True):
        curves.add(rows[line - 1][0].strip(), numbers.values[0], y, x_label, "")


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not _ARROWS.search(file.head()):
        return None
    lines = file.lines()
    arrows = [position for position, line in enumerate(lines) if _ARROWS.match(line)]
    if not arrows:
        return None
    header, stop = "\n".join(line[:200] for line in lines[: arrows[0]]), [*arrows, len(lines)][1]
    start = next((position for position in range(arrows[0] + 1, stop) if not is_blank(lines[position])), stop)
    if kind := re.search(r"(?im)^Jaz Absolute Irradiance|^Reference Spectrum Present: No", header):
        raise InputError(
            f"This Ocean file holds counts or irradiance, not T or R: it says {shown(kind[0])}. "
            "Store a reference, and save the transmission, reflection or absorbance."
        )
    mode = re.search(r"(?im)^X ?Axis mode:(.*)", header)
    x_label = mode[1].strip(' \t,;"') if mode else "nm"
    x_label = "nm" if x_label.lower() in ("wavelength", "wavelengths") else x_label
    pixels = re.search(r"(?im)^.*p[ií]xel.*(?:spe[ck]tr|file).*: *([0-9]{1,9})\W*$", header)
    curves = CurveList("Ocean text", "percent")
    if len(arrows) > 2:
        curves.notes.append(f"What follows line {stop + 1} is left out: save each spectrum in its own file.")
    first_line = lines[start] if start < stop else ""
    if first_line.startswith("\t") and starts_with_number(first_line) and first_line.count("\t") > 3:
        _add_time_series(curves, lines, start, stop, x_label)
        return curves.spectra()
    letters = [] if starts_with_number(first_line) else re.findall(r"\w+", first_line.upper())
    if letters and (letters[0] != "W" or not set(letters) <= set("WDRSP")):
        return None  # The file has other headings, so it is read as a general table.
    numbers = read_number_rows(lines, start + bool(letters), stop, len(letters) or None)
    numbers, notes = check_row_count(numbers, pixels[1] if pixels else "", lines)
    curves.notes += notes
    if letters:
        _add_jaz_columns(curves, letters, numbers)
        return curves.spectra()
    x, *columns = numbers.values.T
    for number, y in enumerate(columns, 2):
        curves.add(f"column {number}" if len(columns) > 1 else "", x, y, x_label, "", (1, number), numbers.lines)
    return curves.spectra()
