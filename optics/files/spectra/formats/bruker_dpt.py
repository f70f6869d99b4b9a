"""OPUS's data point table: bare numbers over wavenumbers. Only the suffix tells it from a table over nm."""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.text import numbers_in
from optics.files.spectra.raw_scans import Measured


def read(file: File) -> Measured | None:
    if not file.name.lower().endswith(".dpt") or re.search(r"[^\W\d_eE]", head := file.head(2000)):
        return None
    lines = file.lines()
    doubled = re.match(r"\s*[0-9]+,[0-9]+,-?[0-9]+,[0-9]+\n", head) and "." not in head
    block = numbers_in(lines, 0, len(lines), 2 if doubled else None)
    x, *columns = block.values.T
    far = bool(np.any(x > 50))  # below that it may as well have been converted to µm
    note = "A .dpt file states no unit. OPUS writes cm⁻¹, unless the spectrum was converted."
    curves = CurveList("Bruker data point table", notes=[note])
    for number, y in enumerate(columns, 2):
        curves.add(
            f"column {number}" if len(columns) > 1 else "", x, y, "cm-1" if far else "", "", (1, number), block.lines
        )
    return curves.measured()
