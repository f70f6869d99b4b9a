"""What a merit asks of a coating, in a designer's terms: where light is to be stopped, and where passed."""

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

_STRICT = 30  # times the weight of a point in a stop band
_CLEAR = 0.1  # k over n, in a material of which mirrors can be made
_LEAST_COSINE = 0.3  # where light does not travel in a layer it has no quarter wave, but a start needs a length


class Span(NamedTuple):
    first_nm: float
    last_nm: float
    least_deg: float
    most_deg: float
    stop: bool
    polarization: str


def _sorts(target: BaseTarget) -> Integers:
    """For each of its errors at one angle: 1 to stop the light, 0 to pass it, −1 for neither."""
    weights = target.points[1]
    if not isinstance(target, Target | MeanTarget) or target.quantity not in ("R", "T"):
        return np.full(weights.size, -1)
    wanted = np.atleast_1d(target.fractions)
    high = wanted > 0.5 if target.quantity == "T" else wanted >= 0.5
    # "At most R = 0.9" asks for no mirror.
    lenient = (target.kind != "equal") & ((target.kind_in("fraction") == "at most") == high)
    return np.where(lenient | (weights == 0), -1, high == (target.quantity == "R"))


def _spans(target: BaseTarget) -> Iterator[Span]:
    order = target.wavelengths_nm.argsort()
    waves, sorts = target.wavelengths_nm[order], np.broadcast_to(_sorts(target), order.shape)[order]
    edges = np.flatnonzero(np.diff(sorts)) + 1 if target.is_range else np.arange(1, sorts.size)
    for first, end in zip([0, *edges], [*edges, sorts.size], strict=True):
        if sorts[first] >= 0:
            angles = min(target.angles_deg), max(target.angles_deg)
            yield Span(waves[first], waves[end - 1], *angles, bool(sorts[first]), target.polarization)


class DemandZone(NamedTuple):
    """A range of ln(1/λ), counted from the wavelength of a `PairDemands`."""

    low: float
    high: float


class PairDemands(NamedTuple):
    """The demands as two materials see them. Every angle and wavelength is put on one axis, by a layer's phase."""

    entries: tuple[int, int]  # of the higher index, and of the lower
    quarters: tuple[float, float]  # their quarter waves at 0 on the axis, in nm
    ratio: float  # of the lower admittance to the higher, for the light that is hardest to stop
    wide_ratio: float  # and for that which is hardest to pass
    stops: list[DemandZone]
    passes: list[DemandZone]
    whole: DemandZone


def _joined(zones: list[DemandZone], barriers: list[DemandZone], gap: float) -> list[DemandZone]:
    """Zones that overlap become one, and so do near ones with no barrier between them."""
    joined: list[DemandZone] = []
    for zone in sorted(zones):
        end = joined[-1].high if joined else -math.inf
        if zone.low <= end or (zone.low < end + gap and not any(end < b.high and b.low < zone.low for b in barriers)):
            joined[-1] = DemandZone(joined[-1].low, max(end, zone.high))
        else:
            joined.append(zone)
    return joined


class Demands:
    def __init__(self, palette: Palette) -> None:
        merit = palette.merit
        self.spans = [span for target in merit.targets for span in _spans(target)]
        self._waves = np.unique(merit.rating.samples)
        indices = {int(at): palette.materials[at].index(self._waves) for at in (AMBIENT, *palette.needles)}
        self._indices = {at: index.real for at, index in indices.items()}
        clear = [int(at) for at in palette.needles if (indices[at].imag < _CLEAR * indices[at].real).mean() > 0.5]
        self.clear = sorted(clear, key=lambda at: -self._indices[at].mean())
        angles = [angle for target in merit.targets for angle in target.angles_deg]
        self._whole = Span(self._waves[0], self._waves[-1], min(angles), max(angles), True, "s")
        # Pass bands with a stop band on either side, as a filter of cavities has.
        stops = [span for span in self.spans if span.stop]
        first, last = min((s.last_nm for s in stops), default=math.inf), max((s.first_nm for s in stops), default=0)
        self.windows = [s for s in self.spans if not s.stop and first < s.first_nm and s.last_nm < last]
        self.stops = stops
        # Fringes that are finer than a range's points match any curve by chance, unless it is a band.
        ranges = (t.wavelengths_nm for t in merit.targets if t.is_range and not t.continuous)
        gap = max((np.median(-np.diff(1 / np.unique(waves))) for waves in ranges), default=0.0)
        self._resolved_nm = 1 / (4 * gap) if gap else math.inf
        stopped = np.concatenate([_sorts(target) == 1 for target in merit.targets for _ in target.angles_deg])
        self.strict_weights = merit.weights * np.where(stopped, _STRICT, 1.0)

    def thickest_nm(self, layers: int) -> float:
        """The optical thickness beyond which so many layers are not drawn."""
        return max(self._resolved_nm, 0.4 * layers * self._waves[-1])

    def _across(self, entry: int, wave: Floats | float, angle_deg: Floats | float) -> tuple[Floats, Floats]:
        """n·cos θ, and n."""
        index, ambient = (np.interp(wave, self._waves, self._indices[at]) for at in (entry, AMBIENT))
        squared = index**2 - (ambient * np.sin(np.radians(angle_deg))) ** 2
        return np.sqrt(np.maximum(squared, (_LEAST_COSINE * index) ** 2)), index

    def view(self, entries: tuple[int, int], matched: Span | None) -> PairDemands:
        """With quarter waves matched to the middle of this span, or of all."""
        span, spans = matched or self._whole, [self._whole, *self.spans]
        wave, angle = 2 / (1 / span.first_nm + 1 / span.last_nm), (span.least_deg + span.most_deg) / 2
        (high, n_high), (low, n_low) = (self._across(entry, wave, angle) for entry in entries)
        waves, angles = np.array([(s.last_nm, s.first_nm, s.most_deg, s.least_deg) for s in spans]).T.reshape(2, 2, -1)
        phases = self._across(entries[0], waves, angles)[0] / high + self._across(entries[1], waves, angles)[0] / low
        whole, *zones = (DemandZone(*ends) for ends in np.sort(np.log(phases / 2 * wave / waves).T).tolist())
        stops, passes = ([z for z, s in zip(zones, self.spans, strict=True) if s.stop == on] for on in (True, False))
        s, p = (min(r, 1 / r, 0.98) for r in (float(low / high), float(n_low**2 / low * high / n_high**2)))
        ratio = p if any(span.polarization != "s" for span in self.stops) else s
        wide = s if any(span.polarization != "p" and not span.stop for span in self.spans) else p
        quarters = float(wave / 4 / high), float(wave / 4 / low)
        return PairDemands(
            entries, quarters, ratio, wide, _joined(stops, passes, 0.1), _joined(passes, stops, 0.1), whole
        )
