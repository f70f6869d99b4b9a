"""The measurements of a fit, joined into one vector with a noise level σ for each point.

A *scan* is one measured curve. A *sample* is one measured object, and a fit may have several. Scans are of two
*kinds*, which differ in unit and noise: a "power" is T, R or A, and an "angle" is Ψ or Δ. Scans that can be computed
together, such as Ψ and Δ at one angle of incidence, form a `ScanGroup`.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.phases import wrap_degrees
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name, shown
from optics.support.limits import LIMITS

# This is about the noise of a good instrument. It is assumed where the data show less.
LEAST_NOISE = {"power": 1e-4, "angle": 3e-3}
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class SampleScans(NamedTuple):
    """The scans of all samples in one flat list."""

    keys: list[Any] | None  # the user's name or number for each sample; None if the user gave one flat list
    scans: list[Scan]
    samples: list[int]  # for each scan, the position of its sample


class ScanGroup(NamedTuple):
    """Scans of one sample, at the same angle and wavelengths, that one call of the engine can compute."""

    sample: int
    angle_deg: float
    wavelengths: Floats
    quantity: str  # "T", "R", "A", or "ellipsometry" for both Ψ and Δ
    polarization: str


def scan_kind(scan: Scan) -> str:
    return "angle" if scan.quantity in ELLIPSOMETRIC_ANGLES else "power"


def flatten_scans(scans: Any) -> SampleScans:
    """Check the user's `scans`: one scan, a list of scans, or a list or a dict with such a list for each sample."""
    if isinstance(scans, Scan):
        scans = [scans]
    if isinstance(scans, str | bytes) or not isinstance(scans, Iterable):
        raise InputError(f"scans must be a list of optics.Scan, not {shown(scans)}. Read a file with read_spectra.")
    given = dict(scans) if isinstance(scans, Mapping) else dict(enumerate(scans))
    is_by_sample = isinstance(scans, Mapping) or any(isinstance(item, list | tuple) for item in given.values())
    lists = [item if isinstance(item, list | tuple) else [item] for item in given.values()]
    flat = [checks.instance("Each scan", scan, Scan) for item in lists for scan in item]
    if not flat or not all(lists):
        raise InputError("There is nothing to fit. Give at least one scan for each sample.")
    for scan in flat:
        if scan.quantity in ELLIPSOMETRIC_ANGLES and not 0 < scan.angle_deg < 90:
            raise InputError(
                f"The scan {shown(scan.name)} holds {scan.quantity} at {scan.angle_deg:g}°, where s and p light do not "
                "differ. Give its ",
                python_name("angle_deg"),
                ".",
            )
    if not is_by_sample:
        return SampleScans(None, flat, [0] * len(flat))
    return SampleScans(list(given), flat, [sample for sample, item in enumerate(lists) for _ in item])


def root_mean_square(values: Any) -> float:
    return math.sqrt(np.mean(np.square(values)))


def estimate_noise(values: Floats, is_phase: bool = False) -> float:
    """Estimate the standard deviation of white noise on a smooth curve. A curve of very few points gives 0.

    Third differences remove the smooth curve and multiply the noise by √20. The median of |noise| is 0.6745 standard
    deviations, and a median is not misled by a few sharp features.
    """
    if values.size < 8:
        return 0.0
    steps = wrap_degrees(np.diff(values)) if is_phase else np.diff(values)
    return float(np.median(np.abs(np.diff(steps, 2)))) / (0.6745 * math.sqrt(20))


def _default_sigmas(scans: Sequence[Scan]) -> list[Floats]:
    """Return each scan's own σ. Scans that have none share one estimate with the others of their kind."""
    noise = {}
    for kind, least in LEAST_NOISE.items():
        estimates = [
            estimate_noise(scan.values, scan.quantity == "delta")
            for scan in scans
            if scan.sigma is None and scan_kind(scan) == kind
        ]
        # Coarsely sampled fringes look like noise, so the estimate is limited to what real instruments have.
        noise[kind] = float(np.clip(root_mean_square(estimates or [0.0]), least, 100 * least))
    return [np.full(scan.values.size, noise[scan_kind(scan)]) if scan.sigma is None else scan.sigma for scan in scans]


def _group_scans(scans: Sequence[Scan], samples: Sequence[int]) -> tuple[list[ScanGroup], list[int]]:
    """Return the groups, and for each scan the position of its group."""
    groups: dict[tuple[Any, ...], ScanGroup] = {}
    grids: dict[bytes, Floats] = {}  # Equal wavelengths share one array, so that indices are computed only once.
    keys = []
    for scan, sample in zip(scans, samples, strict=True):
        wavelengths = grids.setdefault(scan.wavelengths_nm.tobytes(), np.array(scan.wavelengths_nm))
        measured = (
            ("ellipsometry", "unpolarized")
            if scan.quantity in ELLIPSOMETRIC_ANGLES
            else (scan.quantity, scan.polarization)
        )
        keys.append((sample, scan.angle_deg, id(wavelengths), *measured))
        groups.setdefault(keys[-1], ScanGroup(sample, scan.angle_deg, wavelengths, *measured))
    positions = {key: position for position, key in enumerate(groups)}
    return list(groups.values()), [positions[key] for key in keys]


class FitData:
    """The points of some scans, one scan after another.

    Attributes
    ----------
    size, values, wavelengths, sigma
        The number of points, and each point's measured value, wavelength and noise.
    scans, samples, scan_sigmas, slices, group_of_scan
        These have one entry for each scan: the scan, its sample, its part of `sigma`, where its points lie in the
        vector, and the position of its group in `groups`.
    """

    def __init__(
        self, scans: Sequence[Scan], samples: Sequence[int], scan_sigmas: Sequence[Floats] | None = None
    ) -> None:
        self.scans, self.samples = list(scans), list(samples)
        self.scan_sigmas = list(scan_sigmas or _default_sigmas(scans))
        edges = np.cumsum([0, *(scan.values.size for scan in scans)]).tolist()
        self.size = edges[-1]
        LIMITS.check_grid(self.size)
        self.slices = [slice(*pair) for pair in itertools.pairwise(edges)]
        self.values = np.concatenate([scan.values for scan in scans])
        self.wavelengths = np.concatenate([scan.wavelengths_nm for scan in scans])
        self.sigma = np.concatenate(self.scan_sigmas)
        self.groups, self.group_of_scan = _group_scans(scans, samples)
        self._delta_slices = [points for scan, points in self.scans_and_slices if scan.quantity == "delta"]
        # Some ellipsometers measure only cos Δ, so the sign of their Δ is unknown.
        self._unsigned_slices = [points for scan, points in self.scans_and_slices if scan.unsigned]

    @property
    def scans_and_slices(self) -> Iterable[tuple[Scan, slice]]:
        return zip(self.scans, self.slices, strict=True)

    @property
    def range_nm(self) -> tuple[float, float]:
        return float(self.wavelengths.min()), float(self.wavelengths.max())

    @property
    def is_noise_known(self) -> bool:
        """Whether every scan came with a σ of its own."""
        return all(scan.sigma is not None for scan in self.scans)

    @property
    def noise_groups(self) -> list[int | str | None]:
        """For each scan, a key that is equal among scans whose noise is estimated together.

        Each scan of a power has its own key, and all angles share one. A scan that came with a σ has None.
        """
        keys = ("angle" if scan_kind(scan) == "angle" else position for position, scan in enumerate(self.scans))
        return [key if scan.sigma is None else None for key, scan in zip(keys, self.scans, strict=True)]

    def differences(self, model: Floats) -> Floats:
        """Return the model minus the data, along the last axis. A difference in Δ is between −180° and 180°."""
        differences = model - self.values
        for points in self._unsigned_slices:
            differences[..., points] = np.abs(wrap_degrees(model[..., points])) - self.values[points]
        for points in self._delta_slices:
            differences[..., points] = wrap_degrees(differences[..., points])
        return differences

    def residuals(self, model: Floats) -> Floats:
        """Return the `differences` divided by σ."""
        return self.differences(model) / self.sigma

    def jacobian(self, model: Floats, model_derivatives: Floats) -> Floats:
        """Turn the derivatives of the model into those of the `residuals`. Both have a row for each parameter."""
        jacobian = np.nan_to_num(model_derivatives) / self.sigma
        for points in self._unsigned_slices:
            jacobian[:, points] *= np.sign(wrap_degrees(model[points]))
        return jacobian

    def thinned(self, count: int, shortest_nm: float = 0.0) -> "FitData":
        """Return data with at most `count` points of each scan, and none below `shortest_nm`.

        The points are spaced unevenly, because evenly spaced points could all fall on the same phase of the fringes.
        """
        kept = []
        for scan, sample, sigma in zip(self.scans, self.samples, self.scan_sigmas, strict=True):
            points = np.flatnonzero(scan.wavelengths_nm >= shortest_nm)
            if points.size > count:
                jitter = np.arange(count) * _GOLDEN_RATIO % 1
                positions = (np.arange(count) + jitter) * (points.size / count)
                points = points[np.unique(positions.astype(np.int64))]
            if points.size:
                kept.append((scan.at(points), sample, sigma[points]))
        return FitData(*zip(*kept, strict=True))

    def with_scaled_noise(self, factors: Sequence[float]) -> "FitData":
        """Return the same data, with the σ of each scan multiplied by its factor."""
        sigmas = [sigma * factor for sigma, factor in zip(self.scan_sigmas, factors, strict=True)]
        return FitData(self.scans, self.samples, sigmas)
