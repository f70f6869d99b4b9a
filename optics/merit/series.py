"""A *series* is what an instrument recorded in one run: a spectrum, or a *sweep* of the angle at one wavelength.

A `Scan` has one angle, so a sweep comes as many scans of one point each. `series_of` puts those together again.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from optics.merit.scan import Scan
from optics.support.checks import Floats

ANGLE_SYMBOLS = {"psi": "Ψ", "delta": "Δ"}


class ScanSeries(NamedTuple):
    """One measured curve. It has either one angle or one wavelength, and a value for each of the others."""

    scan: Scan  # its first scan, whose quantity and polarisation are those of all
    positions: list[int]  # of its scans among those that were given, by rising angle
    angles_deg: Floats
    values: Floats

    @property
    def wavelengths_nm(self) -> Floats:
        return self.scan.wavelengths_nm

    @property
    def is_sweep(self) -> bool:
        return bool(self.angles_deg[0] < self.angles_deg[-1])

    @property
    def axis(self) -> Floats:
        """What changes along the curve: the angles in degrees for a sweep, and otherwise the wavelengths in nm."""
        return self.angles_deg if self.is_sweep else np.broadcast_to(self.wavelengths_nm, self.values.shape)

    @property
    def name(self) -> str:
        if not self.is_sweep:
            return self.scan.name
        quantity, polarization = self.scan.quantity, self.scan.polarization
        symbol = ANGLE_SYMBOLS.get(quantity, quantity if polarization == "unpolarized" else quantity + polarization)
        return f"{symbol} at {self.wavelengths_nm[0]:g} nm"


def series_of(scans: Sequence[Scan], samples: Sequence[Hashable] | None = None) -> list[ScanSeries]:
    """Join the scans of one point that differ only in their angle. Any other scan is a series by itself.

    `samples` says whose each scan is, if they are not all of one sample. The series keep the order of the scans.
    """
    members: dict[Hashable, list[int]] = {}
    for position, (scan, sample) in enumerate(zip(scans, samples or [0] * len(scans), strict=True)):
        alike = sample, scan.quantity, scan.polarization, scan.wavelengths_nm[0], scan.unsigned, scan.sigma is None
        members.setdefault(alike if scan.values.size == 1 else position, []).append(position)
    series = []
    for positions in members.values():
        by_angle = sorted(positions, key=lambda position: scans[position].angle_deg)
        angles = np.array([scans[position].angle_deg for position in by_angle])
        values = np.concatenate([scans[position].values for position in by_angle])
        series.append(ScanSeries(scans[positions[0]], by_angle, angles, values))
    return series
