"""The data point table (.dpt) of Bruker's program OPUS.

It holds bare numbers against wave numbers. Only its suffix tells it from a general table against nm.
"""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.number_rows import read_number_rows
from optics.files.spectra.raw_scans import RawSpectra


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head(2000)
    if not file.name.lower().endswith(".dpt") or re.search(r"[^\W\d_eE]", head):
        return None
    lines = file.lines()
    comma_has_both_uses = re.match(r"\s*[0-9]+,[0-9]+,-?[0-9]+,[0-9]+\n", head) and "." not in head
    numbers = read_number_rows(lines, 0, len(lines), 2 if comma_has_both_uses else None)
    x, *columns = numbers.values.T
    are_wavenumbers = bool(np.any(x > 50))  # Smaller values may have been converted to µm.
    note = "A .dpt file states no unit. OPUS writes cm⁻¹, unless the spectrum was converted."
    curves = CurveList("Bruker data point table", notes=[note])
    for number, y in enumerate(columns, 2):
        curves.add(
            f"column {number}" if len(columns) > 1 else "",
            x,
            y,
            "cm-1" if are_wavenumbers else "",
            "",
            (1, number),
            numbers.lines,
        )
    return curves.spectra()
