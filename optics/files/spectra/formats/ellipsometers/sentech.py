"""Text files from SpectraRay, the program of Sentech's ellipsometers.

The heading, such as `; WAVELENGTH 70.0 70.0`, gives each angle twice: over a column of Ψ and over one of Δ. The file
does not name its quantities, so values that are too small for degrees are asked about or refused.
"""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.number_rows import is_blank, read_number_rows
from optics.files.spectra.psi_delta import ONE_TURN_IN_RADIANS, PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import RawScan, RawSpectra
from optics.support.decimals import to_float
from optics.support.errors import InputError

_HEADING = re.compile(
    r'[\s",;]*;[\s",;]*(WAVELENGTH|ENERGY|WAVENUMBER|eV)["\s,;]+(([-0-9.,]*[0-9])["\s,;]+\3(?![0-9]).*)', re.IGNORECASE
)
_UNITS = {"energy": "eV", "ev": "eV", "wavenumber": "cm-1"}


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not any(_HEADING.match(line[:2000]) for line in file.head().split("\n", 20)[:20] if ";" in line[:20]):
        return None
    lines = file.lines()
    headed = [(position, match) for position, match in enumerate(map(_HEADING.match, lines[:20])) if match]
    if not headed:
        return None
    start, heading = headed[0]
    words = re.split(r'["\s;,]+' if "." in heading[2] else r'["\s;]+', heading[2])
    labels = [to_float(word) for word in words if not is_blank(word)]
    if np.isnan(labels).any() or labels[::2] != labels[1::2]:
        raise InputError(
            f"Line {start + 1}: SpectraRay gives each angle twice, for Ψ and Δ, but this heading does not."
        )
    numbers = read_number_rows(lines, start + 1, len(lines), 1 + len(labels))
    x, psi_values, delta_values = numbers.values[:, 0], numbers.values[:, 1::2], numbers.values[:, 2::2]
    are_angles = all(0 < label < 90 for label in labels)  # A series has its times or places there instead.
    scale: str | None = "degrees"
    if np.mean(np.abs(delta_values) > 1.05) < 0.02 and np.mean(psi_values > ONE_TURN_IN_RADIANS) < 0.5:
        if not are_angles or np.mean(psi_values < 0) > 0.02:
            raise InputError(
                "This SpectraRay file holds no Ψ and Δ: its values may be Fourier coefficients, a Mueller matrix or "
                "intensities. Export Ψ and Δ."
            )
        scale = None  # They are probably tan Ψ and cos Δ, but the user must confirm it.
    elif not (np.abs(numbers.values[:, 1:]) > ONE_TURN_IN_RADIANS).any():
        scale = None
    scans, unit, has_repeats = [], _UNITS.get(heading[1].lower()), len(set(labels)) < len(labels) // 2
    for column, label in enumerate(labels, 1):
        quantity = "psi" if column % 2 else "delta"
        title = f"{PSI_DELTA_SYMBOLS[quantity]} {label:g}{'°' if are_angles else ''}" + (
            f" run {(column + 1) // 2}" if has_repeats else ""
        )
        y, angle = numbers.values[:, column], label if are_angles else None
        scans.append(
            RawScan(
                f"{file.stem} {title}",
                x,
                y,
                unit=unit,
                quantity=quantity,
                scale=scale,
                x_heading=heading[1],
                y_heading=title,
                x_column=1,
                y_column=column + 1,
                lines=numbers.lines,
                angle_deg=angle,
            )
        )
    return RawSpectra("Sentech SpectraRay text", scans)
