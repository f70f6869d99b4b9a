"""Reading a merit as a designer would: in which bands light is to be stopped, and in which it is to pass.

`Demands` lists those bands in nm. To build a design from two materials, `Demands.for_pair` puts them all on one axis,
whatever their angle. A *position* on that axis is

    u = ln(phase thickness of a period / its phase thickness at the design wavelength).

At normal incidence and without dispersion, u = ln(λ₀/λ). So u rises towards short wavelengths, and quarter waves that
are scaled by e^(−u) have their stop band at u. A *zone* is an interval of u. `families.py` and the gallery use this.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optics.merit.base_target import BaseTarget
from optics.merit.mean_and_color import MeanTarget
from optics.merit.target import Target
from optics.model.layout import AMBIENT
from optics.support.checks import Floats, Integers
from optics.synthesis.needle.palette import Palette

_NEITHER, _PASS, _STOP = -1, 0, 1
_STOP_BAND_FACTOR = 30
_MAX_K_OVER_N = 0.1  # A material that absorbs more than this cannot make a mirror.
_MIN_COSINE = 0.3  # An evanescent wave has no quarter wave, but its layer still needs some starting thickness.
_NEAR_ZONES = 0.1  # Zones of one kind that are nearer than this are treated as one.


class DemandBand(NamedTuple):
    """A range of wavelengths and angles in which light is to be stopped, or to pass."""

    first_nm: float
    last_nm: float
    min_angle_deg: float
    max_angle_deg: float
    is_stop: bool
    polarization: str


def _classify_points(target: BaseTarget) -> Integers:
    """Return `_STOP`, `_PASS` or `_NEITHER` for each point of a target at one angle."""
    _, weights = target.points
    if not isinstance(target, Target | MeanTarget) or target.quantity not in ("R", "T"):
        return np.full(weights.size, _NEITHER)
    wanted = np.atleast_1d(target.fractions)
    is_high = wanted > 0.5 if target.quantity == "T" else wanted >= 0.5
    # A limit such as "R at most 0.9" has a high value, but it does not ask for a mirror.
    is_lenient = (target.kind != "equal") & ((target.kind_in("fraction") == "at most") == is_high)
    return np.where(is_lenient | (weights == 0), _NEITHER, np.where(is_high == (target.quantity == "R"), _STOP, _PASS))


def _bands_of(target: BaseTarget) -> Iterator[DemandBand]:
    """Split a target wherever its demand changes. Separate laser lines each make a band of their own."""
    order = target.wavelengths_nm.argsort()
    wavelengths, kinds = target.wavelengths_nm[order], np.broadcast_to(_classify_points(target), order.shape)[order]
    splits = np.flatnonzero(np.diff(kinds)) + 1 if target.is_range else np.arange(1, kinds.size)
    angles = min(target.angles_deg), max(target.angles_deg)
    for first, end in zip([0, *splits], [*splits, kinds.size], strict=True):
        if kinds[first] != _NEITHER:
            is_stop = bool(kinds[first] == _STOP)
            yield DemandBand(wavelengths[first], wavelengths[end - 1], *angles, is_stop, target.polarization)


class DemandZone(NamedTuple):
    """An interval of positions on the axis."""

    low: float
    high: float


class PairDemands(NamedTuple):
    """The demands on a stack of two materials, as zones on the axis.

    Attributes
    ----------
    entries, quarter_waves_nm
        The palette entries of the high and the low index, and the thicknesses of their quarter waves at position 0.
    stop_ratio, pass_ratio
        The lower admittance over the higher one: for the polarisation that is hardest to stop, and hardest to pass.
    stops, passes
        The zones in which light is to be stopped and to pass, in rising order.
    full_range
        The zone that covers all targets.
    """

    entries: tuple[int, int]
    quarter_waves_nm: tuple[float, float]
    stop_ratio: float
    pass_ratio: float
    stops: list[DemandZone]
    passes: list[DemandZone]
    full_range: DemandZone


def _merge_zones(zones: list[DemandZone], barriers: list[DemandZone]) -> list[DemandZone]:
    """Merge zones that overlap, and also near ones that have no barrier between them."""
    merged: list[DemandZone] = []
    for zone in sorted(zones):
        end = merged[-1].high if merged else -math.inf
        is_separated = any(end < barrier.high and barrier.low < zone.low for barrier in barriers)
        if zone.low <= end or (zone.low < end + _NEAR_ZONES and not is_separated):
            merged[-1] = DemandZone(merged[-1].low, max(end, zone.high))
        else:
            merged.append(zone)
    return merged


class Demands:
    """The stop bands and pass bands of a palette's merit.

    Attributes
    ----------
    bands, stop_bands
        All the bands, and those that stop light.
    windows
        The pass bands that have a stop band on each side, as in a band-pass filter.
    transparent_entries
        The needle materials that can make a mirror, from the highest index to the lowest.
    stop_band_weights
        The weights of the merit's points, with those in stop bands raised.
    """

    def __init__(self, palette: Palette) -> None:
        merit = palette.merit
        self.bands = [band for target in merit.targets for band in _bands_of(target)]
        self.stop_bands = [band for band in self.bands if band.is_stop]
        first_stop_end = min((band.last_nm for band in self.stop_bands), default=math.inf)
        last_stop_start = max((band.first_nm for band in self.stop_bands), default=0)
        self.windows = [
            band
            for band in self.bands
            if not band.is_stop and first_stop_end < band.first_nm and band.last_nm < last_stop_start
        ]
        self._wavelengths = np.unique(merit.rating.samples)
        indices = {
            int(entry): palette.materials[entry].index(self._wavelengths) for entry in (AMBIENT, *palette.needles)
        }
        self._indices = {entry: index.real for entry, index in indices.items()}
        transparent = [
            int(e) for e in palette.needles if (indices[e].imag < _MAX_K_OVER_N * indices[e].real).mean() > 0.5
        ]
        self.transparent_entries = sorted(transparent, key=lambda entry: -self._indices[entry].mean())
        angles = [angle for target in merit.targets for angle in target.angles_deg]
        self._full_range = DemandBand(self._wavelengths[0], self._wavelengths[-1], min(angles), max(angles), True, "s")
        # Fringes that are finer than the points of a target can match it by chance, unless it holds between them too.
        grids = (target.wavelengths_nm for target in merit.targets if target.is_range and not target.continuous)
        wave_number_step = max((np.median(-np.diff(1 / np.unique(grid))) for grid in grids), default=0.0)
        self._resolvable_nm = 1 / (4 * wave_number_step) if wave_number_step else math.inf
        kinds = np.concatenate([_classify_points(target) for target in merit.targets for _ in target.angles_deg])
        self.stop_band_weights = merit.weights * np.where(kinds == _STOP, _STOP_BAND_FACTOR, 1.0)

    def max_optical_nm(self, layers: int) -> float:
        """Return the largest optical thickness that a textbook design of so many layers should have."""
        return max(self._resolvable_nm, 0.4 * layers * self._wavelengths[-1])

    def _n_cos_theta_and_n(
        self, entry: int, wavelength_nm: Floats | float, angle_deg: Floats | float
    ) -> tuple[Floats, Floats]:
        index, ambient = (np.interp(wavelength_nm, self._wavelengths, self._indices[e]) for e in (entry, AMBIENT))
        squared = index**2 - (ambient * np.sin(np.radians(angle_deg))) ** 2
        return np.sqrt(np.maximum(squared, (_MIN_COSINE * index) ** 2)), index

    def for_pair(self, entries: tuple[int, int], design_band: DemandBand | None) -> PairDemands:
        """Put the bands on the axis of two materials. Position 0 is the middle of `design_band`, or of all targets."""
        band = design_band or self._full_range
        centre_nm, centre_deg = (
            2 / (1 / band.first_nm + 1 / band.last_nm),
            (band.min_angle_deg + band.max_angle_deg) / 2,
        )
        (q_high, n_high), (q_low, n_low) = (self._n_cos_theta_and_n(e, centre_nm, centre_deg) for e in entries)
        # The phase is smallest at the longest wavelength and the largest angle, and largest at the other corner.
        corners = [(b.last_nm, b.first_nm, b.max_angle_deg, b.min_angle_deg) for b in (self._full_range, *self.bands)]
        wavelengths, angles = np.array(corners).T.reshape(2, 2, -1)
        high_at_corners, low_at_corners = (self._n_cos_theta_and_n(e, wavelengths, angles)[0] for e in entries)
        positions = np.log((high_at_corners / q_high + low_at_corners / q_low) / 2 * centre_nm / wavelengths)
        full_range, *zones = (DemandZone(*ends) for ends in np.sort(positions.T).tolist())
        stops = [zone for zone, band in zip(zones, self.bands, strict=True) if band.is_stop]
        passes = [zone for zone, band in zip(zones, self.bands, strict=True) if not band.is_stop]
        # The admittance is n·cos θ for s light and n/cos θ for p light, which therefore has the narrower stop band.
        ratios = float(q_low / q_high), float(n_low**2 / q_low * q_high / n_high**2)
        s_ratio, p_ratio = (min(ratio, 1 / ratio, 0.98) for ratio in ratios)
        must_stop_p = any(band.polarization != "s" for band in self.stop_bands)
        must_pass_s = any(band.polarization != "p" and not band.is_stop for band in self.bands)
        return PairDemands(
            entries,
            quarter_waves_nm=(float(centre_nm / 4 / q_high), float(centre_nm / 4 / q_low)),
            stop_ratio=p_ratio if must_stop_p else s_ratio,
            pass_ratio=s_ratio if must_pass_s else p_ratio,
            stops=_merge_zones(stops, barriers=passes),
            passes=_merge_zones(passes, barriers=stops),
            full_range=full_range,
        )
