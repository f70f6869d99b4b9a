"""Text from Ocean's SpectraSuite, OceanView, OOIBase32 and Jaz. None of them says whether its result is T or R.

The header is in the PC's language, so the line of arrows before the data is what marks the format.
"""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import Numbers, counted, is_blank, is_row, numbers_in
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import Measured
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_ARROWS = re.compile(r'^[ #"]*>{4}[^<\n]{1,80}<{4}', re.MULTILINE)
_JAZ = {"D": "dark", "R": "reference", "S": "sample"}


def ratio(sample: Floats, dark: Floats, reference: Floats) -> Floats:
    """NaN where the reference is no brighter than the dark."""
    with np.errstate(all="ignore"):
        return np.where(reference > dark, (sample - dark) / (reference - dark), np.nan)


def _processed(columns: dict[str, Floats]) -> str | None:
    """A label for Jaz's column P, found by working it out from the counts. None if it is counts itself."""
    if not {"R", "S"} <= columns.keys():
        return ""
    result, dark = columns["P"], columns.get("D", 0 * columns["S"])
    with np.errstate(all="ignore"):
        fractions = ratio(columns["S"], dark, columns["R"])
        kinds = {"%": 100 * fractions, "absorbance": -np.log10(fractions), None: columns["S"] - dark}
        lit = np.isfinite(fractions)
        for label, expected in kinds.items():
            if 2 * np.isclose(result, expected, rtol=0.02, atol=1e-3)[lit].sum() > lit.sum():
                return label
    return "" if lit.any() else None


def _jaz(curves: CurveList, letters: list[str], block: Numbers) -> None:
    columns = dict(zip(letters, block.values.T, strict=True))
    for number, letter in enumerate(letters[1:], 2):
        if letter == "P" and (label := _processed(columns)) is not None:
            curves.add("", columns["W"], columns["P"], "nm", label, (1, number), block.lines)
        else:
            curves.leave_out(f"{letter} ({_JAZ.get(letter, 'processed')})", COUNTS, number)


def _series(curves: CurveList, lines: list[str], start: int, stop: int, across: str) -> None:
    """OceanView's time series: a row of wavelengths, then a row for each scan after its time."""
    lead = len(lines[start]) - len(lines[start].lstrip("\t"))
    rows = [line.split("\t", lead) for line in lines]
    block = numbers_in([row[-1] for row in rows], start, stop)
    for line, y in zip(block.lines[1:], block.values[1:], strict=True):
        curves.add(rows[line - 1][0].strip(), block.values[0], y, across, "")


def read(file: File) -> Measured | None:
    if not _ARROWS.search(file.head()):
        return None
    lines = file.lines()
    if not (arrows := [at for at, line in enumerate(lines) if _ARROWS.match(line)]):
        return None
    header, stop = "\n".join(line[:200] for line in lines[: arrows[0]]), [*arrows, len(lines)][1]
    start = next((at for at in range(arrows[0] + 1, stop) if not is_blank(lines[at])), stop)
    if kind := re.search(r"(?im)^Jaz Absolute Irradiance|^Reference Spectrum Present: No", header):
        raise InputError(
            f"This Ocean file holds counts or irradiance, not T or R: it says {shown(kind[0])}. "
            "Store a reference, and save the transmission, reflection or absorbance."
        )
    across = mode[1].strip(' \t,;"') if (mode := re.search(r"(?im)^X ?Axis mode:(.*)", header)) else "nm"
    across = "nm" if across.lower() in ("wavelength", "wavelengths") else across
    pixels = re.search(r"(?im)^.*p[ií]xel.*(?:spe[ck]tr|file).*: *([0-9]{1,9})\W*$", header)
    curves = CurveList("Ocean text", "percent")
    if len(arrows) > 2:
        curves.notes.append(f"What follows line {stop + 1} is left out: save each spectrum in its own file.")
    first = lines[start] if start < stop else ""
    if first.startswith("\t") and is_row(first) and first.count("\t") > 3:
        _series(curves, lines, start, stop, across)
        return curves.measured()
    letters = [] if is_row(first) else re.findall(r"\w+", first.upper())
    if letters and (letters[0] != "W" or not set(letters) <= set("WDRSP")):
        return None  # headings of its own, which the general reader knows
    block = numbers_in(lines, start + bool(letters), stop, len(letters) or None)
    block, notes = counted(block, pixels[1] if pixels else "", lines)
    curves.notes += notes
    if letters:
        _jaz(curves, letters, block)
        return curves.measured()
    x, *columns = block.values.T
    for number, y in enumerate(columns, 2):
        curves.add(f"column {number}" if len(columns) > 1 else "", x, y, across, "", (1, number), block.lines)
    return curves.measured()
