"""Text from Sentech's SpectraRay: a heading that gives each angle twice, over a column of Ψ and one of Δ."""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.text import is_blank, numbers_in
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import Measured, RawScan
from optics.support.decimals import to_float
from optics.support.errors import InputError

_HEADING = re.compile(
    r'[\s",;]*;[\s",;]*(WAVELENGTH|ENERGY|WAVENUMBER|eV)["\s,;]+(([-0-9.,]*[0-9])["\s,;]+\3(?![0-9]).*)', re.IGNORECASE
)
_UNITS = {"energy": "eV", "ev": "eV", "wavenumber": "cm-1"}


def read(file: File) -> Measured | None:
    if not any(_HEADING.match(line[:2000]) for line in file.head().split("\n", 20)[:20] if ";" in line[:20]):
        return None
    lines = file.lines()
    if not (headed := [(at, match) for at, line in enumerate(lines[:20]) if (match := _HEADING.match(line))]):
        return None
    start, heading = headed[0]
    words = re.split(r'["\s;,]+' if "." in heading[2] else r'["\s;]+', heading[2])
    labels = [to_float(word) for word in words if not is_blank(word)]
    if np.isnan(labels).any() or labels[::2] != labels[1::2]:
        raise InputError(
            f"Line {start + 1}: SpectraRay gives each angle twice, for Ψ and Δ, but this heading does not."
        )
    block = numbers_in(lines, start + 1, len(lines), 1 + len(labels))
    x, firsts, seconds = block.values[:, 0], block.values[:, 1::2], block.values[:, 2::2]
    angles = all(0 < label < 90 for label in labels)  # a series has its times or places there
    scale: str | None = "degrees"
    if np.mean(np.abs(seconds) > 1.05) < 0.02 and np.mean(firsts > 6.3) < 0.5:
        if not angles or np.mean(firsts < 0) > 0.02:
            raise InputError(
                "This SpectraRay file holds no Ψ and Δ: its values may be Fourier coefficients, a Mueller matrix or "
                "intensities. Export Ψ and Δ."
            )
        scale = None  # tan Ψ and cos Δ are likely, but the file names no quantity
    elif not (np.abs(block.values[:, 1:]) > 6.3).any():
        scale = None
    traces, unit, repeated = [], _UNITS.get(heading[1].lower()), len(set(labels)) < len(labels) // 2
    for c, label in enumerate(labels, 1):
        quantity = "psi" if c % 2 else "delta"
        title = f"{PSI_DELTA_SYMBOLS[quantity]} {label:g}{'°' if angles else ''}" + (
            f" run {(c + 1) // 2}" if repeated else ""
        )
        place = (heading[1], title), (1, c + 1), block.lines
        y, angle = block.values[:, c], label if angles else None
        traces.append(RawScan(f"{file.stem} {title}", x, y, unit, quantity, scale, (), *place, angle_deg=angle))
    return Measured("Sentech SpectraRay text", traces)
