"""CSV from Wasatch's ENLIGHTEN: rows of settings, then Pixel, Wavelength, Processed, Raw, Dark and Reference.

The row "Technique" says what Processed holds. An export of several measurements repeats the settings above each one.
"""

import re

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import cells_of, counted, headings_of, numbers_in
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import Measured
from optics.support.errors import InputError

_AXES = {"wavelength": "nm", "wavenumber": "Raman shift", "pixel": "pixels"}
_PARTS = ("processed", "raw", "dark", "reference")
_HEADING = re.compile(r'[ "]*(pixel|wavelength|wavenumber)[ "]*[,;\t]', re.IGNORECASE)


def read(file: File) -> Measured | None:
    head = file.head()
    older = re.search(r"(?m)^CCD C0[,;\t]", head) and "Processed" in head
    if not older and not re.search(r'(?im)^"?ENLIGHTEN Version', head):
        return None
    lines = file.lines()
    if not (at := next((at for at, line in enumerate(lines[:500]) if _HEADING.match(line)), 0)):
        raise InputError("This Wasatch file has no column of wavelengths. In ENLIGHTEN, save it as CSV by column.")
    settings = {cells[0].lower(): cells for cells in map(cells_of, lines[:at]) if len(cells) > 1}
    headings, above = headings_of(lines[at]), cells_of(lines[at - 1]) if lines[at - 1] else []
    parts = [heading.lower() for heading in headings]
    if collated := "processed" not in parts:  # then each kind of column is named once, above its group
        for column, heading in enumerate(parts):
            if heading not in _AXES:
                parts[column] = parts[column - 1] if heading else "".join(above[column : column + 1]).lower()
    results = [c for c, part in enumerate(parts) if part == "processed" and headings[c]]
    several = collated or len(results) > 1

    def setting(key: str, column: int) -> str:
        cells = settings.get(key, [])
        return "".join(cells[column : column + 1]) if several else next(filter(None, cells[1:]), "")

    block = numbers_in(lines, at + 1, len(lines), len(headings))
    block, notes = counted(block, "" if several else setting("pixel count", 0), lines)
    curves = CurveList("Wasatch ENLIGHTEN", "percent", notes)
    kind = next(kind for kind in _AXES if kind in parts) if set(parts) & set(_AXES) else ""
    axes = [c for c, part in enumerate(parts) if part == kind]
    serials = dict(zip(filter(None, above), axes, strict=False))  # each spectrometer has its own wavelengths
    for column, heading in enumerate(headings):
        if column in results and kind:
            axis = axes[0] if len(axes) == 1 else serials.get(setting("serial number", column))
            if axis is None:
                raise InputError(
                    "This Wasatch file mixes spectrometers. In ENLIGHTEN, export each one's spectra alone."
                )
            label = setting("technique", column)
            label += " %" if re.search("(?i)trans|refl", label) else ""
            x, y, numbers = block.values[:, axis], block.values[:, column], (axis + 1, column + 1)
            curves.add(setting("label", column), x, y, _AXES[kind], label, numbers, block.lines)
        elif heading and column not in axes:
            curves.leave_out(heading, COUNTS if parts[column] in _PARTS else "it is no spectrum", column + 1)
    return curves.measured()
