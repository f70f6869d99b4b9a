"""The measurements of a fit, joined into one vector with a noise level σ for each point.

A *scan* is one measured curve. A *sample* is one measured object, and a fit may have several. Scans are of two
*kinds*, which differ in unit and noise: a "power" is T, R or A, and an "angle" is Ψ or Δ.

The scans form *series*: a spectrum is one, and so are all the one-point scans of a sweep of the
angle. Noise and the structure of residuals are judged along each series. Series that can be computed together, such as
Ψ and Δ at one angle of incidence, form a `ScanGroup`.
"""

import copy
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.phases import wrap_degrees
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan, lit_from_other_side
from optics.merit.series import ScanSeries, series_of
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name, shown
from optics.support.lazy import lazy
from optics.support.limits import LIMITS

# This is about the noise of a good instrument. It is assumed where the data show less.
LEAST_NOISE = {"power": 1e-4, "angle": 3e-3}
_NOISE_WINDOW = 15  # The noise of a stretch is estimated from this many points.
_NOISY_STRETCH = 3.0  # A stretch gets a σ of its own if its noise is this many times the usual.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class SampleScans(NamedTuple):
    """The scans of all samples in one flat list."""

    keys: list[Any] | None  # the user's name or number for each sample; None if the user gave one flat list
    scans: list[Scan]
    samples: list[int]  # for each scan, the position of its sample


class ScanGroup(NamedTuple):
    """Series of one sample, at the same angles and wavelengths, that one call of the engine can compute."""

    sample: int
    angles_deg: Floats  # There are several only at one wavelength.
    wavelengths: Floats
    quantity: str  # "T", "R", "A", or "ellipsometry" for both Ψ and Δ
    polarization: str

    @property
    def angle_deg(self) -> float:
        """The mean angle, which is enough to estimate the phase of the fringes."""
        return float(self.angles_deg.mean())


def scan_kind(scan: Scan) -> str:
    return "angle" if scan.quantity in ELLIPSOMETRIC_ANGLES else "power"


def full_scale(series: ScanSeries) -> float:
    """Return 1, or the height of a power that reaches further because it is relative or has an arbitrary scale."""
    return max(float(np.quantile(series.values, 0.9)), 1.0) if scan_kind(series.scan) == "power" else 1.0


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
    from_back = [scan for sample in (lists if is_by_sample else [flat]) for scan in lit_from_other_side(sample)]
    if from_back:
        raise InputError(
            f"The scan {shown(from_back[0].name)} was lit through the substrate, but a fit lights all scans from the "
            "side of the coating. Leave it out."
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


def _with_noisy_stretches(series: ScanSeries, noise: float) -> Floats:
    """Return a σ for each point: `noise`, or more in a far noisier stretch, as where the lamp gives out."""
    values = series.values
    if scan_kind(series.scan) != "power" or values.size < 3 * _NOISE_WINDOW:
        return np.full(values.size, noise)

    def local_noise(order: int) -> Floats:
        sizes = np.abs(np.diff(values, order)) / (0.6745 * math.sqrt(math.comb(2 * order, order)))
        windows = np.lib.stride_tricks.sliding_window_view(sizes, _NOISE_WINDOW)
        missing = values.size - len(windows)
        return np.pad(np.median(windows, axis=1), (missing // 2, missing - missing // 2), mode="edge")

    # First and third differences agree on noise. On a sharp but smooth feature, the third are far smaller.
    from_first, from_third = local_noise(1), local_noise(3)
    is_noisy = (from_third > _NOISY_STRETCH * noise) & (from_third > 0.6 * from_first)
    # A median reacts only once half of its window is noisy, so each stretch is extended by that much.
    padded = np.pad(np.where(is_noisy, from_third, noise), _NOISE_WINDOW // 2, mode="edge")
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, _NOISE_WINDOW).max(axis=1))


def _default_sigmas(scans: Sequence[Scan], all_series: Sequence[ScanSeries]) -> list[Floats]:
    """Return each scan's own σ. Scans that have none share one estimate with the others of their kind."""
    sigmas = [scan.sigma for scan in scans]
    for kind, least in LEAST_NOISE.items():
        without = [each for each in all_series if each.scan.sigma is None and scan_kind(each.scan) == kind]
        estimates = [estimate_noise(each.values, each.scan.quantity == "delta") / full_scale(each) for each in without]
        # Coarsely sampled fringes look like noise, so the estimate is limited to what real instruments have.
        noise = float(np.clip(root_mean_square(estimates or [0.0]), least, 100 * least))
        for series in without:
            by_scan = _with_noisy_stretches(series, noise * full_scale(series)).reshape(len(series.positions), -1)
            for position, sigma in zip(series.positions, by_scan, strict=True):
                sigmas[position] = sigma
    return sigmas


def _group_series(all_series: Sequence[ScanSeries], samples: Sequence[int]) -> tuple[list[ScanGroup], list[int]]:
    """Return the groups, and for each series the position of its group. `samples` has an entry for each scan."""
    groups: dict[tuple[Any, ...], ScanGroup] = {}
    grids: dict[bytes, Floats] = {}  # Equal wavelengths share one array, so that indices are computed only once.
    keys = []
    for scan, positions, angles, _ in all_series:
        sample = samples[positions[0]]
        wavelengths = grids.setdefault(scan.wavelengths_nm.tobytes(), np.array(scan.wavelengths_nm))
        measured = (
            ("ellipsometry", "unpolarized")
            if scan.quantity in ELLIPSOMETRIC_ANGLES
            else (scan.quantity, scan.polarization)
        )
        keys.append((sample, angles.tobytes(), id(wavelengths), *measured))
        groups.setdefault(keys[-1], ScanGroup(sample, angles, wavelengths, *measured))
    position_of = {key: position for position, key in enumerate(groups)}
    return list(groups.values()), [position_of[key] for key in keys]


def _thinned_positions(weights: Floats, count: int) -> np.ndarray:
    """Return the positions of up to `count` points, which lie closer together where the weights are higher.

    They are spaced unevenly, because evenly spaced points could all fall on the same phase of the fringes.
    """
    if weights.size <= count:
        return np.arange(weights.size)
    jitter, sums = np.arange(count) * _GOLDEN_RATIO % 1, weights.cumsum()
    return np.unique(sums.searchsorted((np.arange(count) + jitter) * (sums[-1] / count), "right"))


def _weights_in_sweep(values: Floats) -> Floats:
    """Give half of the weight to the points that stand out, because a narrow dip may hold all that a sweep tells."""
    distances = np.abs(values - np.median(values))
    return np.asarray(1 + distances / (distances.mean() or 1.0))


class FitData:
    """The points of some scans, one scan after another.

    Attributes
    ----------
    size, values, wavelengths, sigma
        The number of points, and each point's measured value, wavelength and noise.
    scans, samples, scan_sigmas, slices
        These have one entry for each scan: the scan, its sample, its part of `sigma`, and where its points lie in the
        vector.
    series, points_of_series, group_of_series
        These have one entry for each series: the series, where its points lie in the vector, and the position of its
        group in `groups`.
    series_of_scan, series_ranges
        The number of each scan's series, which is the position of its first scan; and the range of wavelengths of each
        series. Thinning changes neither.
    reference, reference_stacks
        For each point, the value by which the instrument has divided it; and the reference of each sample. They are
        None and empty if no scan is relative.
    """

    def __init__(
        self, scans: Sequence[Scan], samples: Sequence[int], scan_sigmas: Sequence[Floats] | None = None
    ) -> None:
        self.scans, self.samples = list(scans), list(samples)
        self.series = series_of(scans, samples)
        self.scan_sigmas = list(scan_sigmas or _default_sigmas(scans, self.series))
        edges = np.cumsum([0, *(scan.values.size for scan in scans)]).tolist()
        self.size = edges[-1]
        LIMITS.check_grid(self.size)
        self.slices = [slice(*pair) for pair in itertools.pairwise(edges)]
        self.values = np.concatenate([scan.values for scan in scans])
        self.wavelengths = np.concatenate([scan.wavelengths_nm for scan in scans])
        self.sigma = np.concatenate(self.scan_sigmas)
        self.points_of_series: list[slice | np.ndarray] = [
            self.slices[each.positions[0]] if len(each.positions) == 1 else np.take(edges, each.positions)
            for each in self.series
        ]
        self.groups, self.group_of_series = _group_series(self.series, samples)
        self.series_of_scan = np.empty(len(scans), np.int64)
        for each in self.series:
            self.series_of_scan[each.positions] = min(each.positions)
        self.series_ranges = [(scan.wavelengths_nm[0], scan.wavelengths_nm[-1]) for scan in scans]
        self.reference: Floats | None = None
        self.reference_stacks: Sequence[Stack] = ()
        self._delta_points = [points for each, points in self.series_and_points if each.scan.quantity == "delta"]
        # Some ellipsometers measure only cos Δ, so the sign of their Δ is unknown.
        self._unsigned_points = [points for each, points in self.series_and_points if each.scan.unsigned]

    @property
    def series_and_points(self) -> Iterable[tuple[ScanSeries, slice | np.ndarray]]:
        return zip(self.series, self.points_of_series, strict=True)

    @property
    def scans_and_slices(self) -> Iterable[tuple[Scan, slice]]:
        return zip(self.scans, self.slices, strict=True)

    @lazy
    def series_of_point(self) -> np.ndarray:
        return np.repeat(self.series_of_scan, [scan.values.size for scan in self.scans])

    @property
    def has_sweep(self) -> bool:
        """Whether any series has several scans."""
        return len(self.series) < len(self.scans)

    @property
    def has_one_wavelength(self) -> bool:
        return bool(self.wavelengths.min() == self.wavelengths.max())

    def sample_of(self, series: ScanSeries) -> int:
        return self.samples[series.positions[0]]

    def joined(self, by_series: Sequence[Floats]) -> Floats:
        """Join an array for each series along the last axis, in the order of the points."""
        if not self.has_sweep:
            return np.concatenate(by_series, axis=-1)
        joined = np.empty((*by_series[0].shape[:-1], self.size))
        for points, values in zip(self.points_of_series, by_series, strict=True):
            joined[..., points] = values
        return joined

    @property
    def range_nm(self) -> tuple[float, float]:
        return float(self.wavelengths.min()), float(self.wavelengths.max())

    @property
    def is_noise_known(self) -> bool:
        """Whether every scan came with a σ of its own."""
        return all(each.scan.sigma is not None for each in self.series)

    @property
    def noise_groups(self) -> list[int | str | None]:
        """For each scan, a key that is equal among scans whose noise is estimated together.

        Each series of a power has its own key, and all angles share one. A scan that came with a σ has None.
        """
        numbers = self.series_of_scan.tolist()
        keys = ("angle" if scan_kind(scan) == "angle" else n for n, scan in zip(numbers, self.scans, strict=True))
        return [key if scan.sigma is None else None for key, scan in zip(keys, self.scans, strict=True)]

    def differences(self, model: Floats) -> Floats:
        """Return the model minus the data, along the last axis. A difference in Δ is between −180° and 180°."""
        differences = model - self.values
        for points in self._unsigned_points:
            differences[..., points] = np.abs(wrap_degrees(model[..., points])) - self.values[points]
        for points in self._delta_points:
            differences[..., points] = wrap_degrees(differences[..., points])
        return differences

    def residuals(self, model: Floats) -> Floats:
        """Return the `differences` divided by σ."""
        return self.differences(model) / self.sigma

    def jacobian(self, model: Floats, model_derivatives: Floats) -> Floats:
        """Turn the derivatives of the model into those of the `residuals`. Both have a row for each parameter."""
        jacobian = np.nan_to_num(model_derivatives) / self.sigma
        for points in self._unsigned_points:
            jacobian[:, points] *= np.sign(wrap_degrees(model[points]))
        return jacobian

    def thinned(self, count: int, shortest_nm: float = 0.0) -> "FitData":
        """Return data with at most `count` points of each series, and none below `shortest_nm`."""
        is_kept = np.zeros(self.size, bool)
        for series, points in self.series_and_points:
            in_window = np.arange(self.size)[points][self.wavelengths[points] >= shortest_nm]
            if in_window.size:
                weights = _weights_in_sweep(series.values) if series.is_sweep else np.ones(in_window.size)
                is_kept[in_window[_thinned_positions(weights, count)]] = True
        positions = np.flatnonzero(np.add.reduceat(is_kept, [points.start for points in self.slices]))
        kept = []
        for position in positions.tolist():
            scan, sigma, mask = self.scans[position], self.scan_sigmas[position], is_kept[self.slices[position]]
            kept.append((scan if mask.all() else scan.at(mask), self.samples[position], sigma[mask]))
        thinned = FitData(*zip(*kept, strict=True))
        thinned.series_of_scan, thinned.series_ranges = self.series_of_scan[positions], self.series_ranges
        if self.reference is not None:
            thinned = thinned.with_reference(self.reference[is_kept], self.reference_stacks)
        return thinned

    def of_sample(self, sample: int) -> "FitData":
        """Return the data of one sample, as if there were no other."""
        own = [position for position, each in enumerate(self.samples) if each == sample]
        alone = FitData([self.scans[at] for at in own], [0] * len(own), [self.scan_sigmas[at] for at in own])
        if self.reference is None:
            return alone
        reference = np.concatenate([self.reference[self.slices[at]] for at in own])
        return alone.with_reference(reference, [self.reference_stacks[sample]])

    def with_scaled_noise(self, factors: Sequence[float | Floats]) -> "FitData":
        """Return the same data, with the σ of each scan multiplied by its factor."""
        scaled = copy.copy(self)
        scaled.scan_sigmas = [sigma * factor for sigma, factor in zip(self.scan_sigmas, factors, strict=True)]
        scaled.sigma = np.concatenate(scaled.scan_sigmas)
        return scaled

    def with_reference(self, reference: Floats, stacks: Sequence[Stack]) -> "FitData":
        relative = copy.copy(self)
        relative.reference, relative.reference_stacks = reference, stacks
        return relative
