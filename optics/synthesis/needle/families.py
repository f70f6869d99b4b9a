"""Starts that a designer would draw: periods, chirps, stacked mirrors, and filters of coupled cavities.

Each family turns `PairDemands`, a layer count and some random numbers into layers of alternating material, in quarter
waves. Theory gives the rough figures, and the random numbers decide the rest. So a start can be improved by drawing a
few of those numbers again.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from optics.support.checks import Floats
from optics.synthesis.needle.demands import DemandZone, PairDemands

_MOST_ORDER = 9


class Dice:
    """Named chances, each thrown when it is first asked for."""

    def __init__(self, rng: np.random.Generator, thrown: dict[object, float] | None = None) -> None:
        self._rng, self._thrown, self._asked = rng, thrown or {}, dict[object, float]()

    def __call__(self, name: object, low: float = 0.0, high: float = 1.0) -> float:
        if name not in self._asked:
            self._asked[name] = self._thrown[name] if name in self._thrown else self._rng.random()
        return low + (high - low) * self._asked[name]

    def whole(self, name: object, low: int, high: int) -> int:
        return min(math.floor(self(name, low, high + 1)), high)

    def varied(self) -> "Dice":
        """With a few of them nudged or thrown again."""
        rng, thrown, names = self._rng, dict(self._asked), list(self._asked)
        for _ in range(rng.geometric(0.5)):
            name = names[rng.integers(len(names))]
            nudged = thrown[name] + rng.normal() * 10 ** rng.uniform(-2.2, -0.5)
            thrown[name] = min(max(nudged, 0.0), 1.0) if rng.random() < 0.5 else rng.random()
        return Dice(rng, thrown)


Family = Callable[
    [PairDemands, int, Dice], Floats
]  # the first layer is of the higher index, and may be of no thickness


def half_width(ratio: float) -> float:
    """Of the stop band of quarter waves, as a share of its wave number."""
    return 2 / math.pi * math.asin((1 - ratio) / (1 + ratio))


def _alternating(places: Floats, high: float, low: float, first: int) -> Floats:
    """Layers of so many quarter waves at these places on the axis. `first` is odd to begin with the lower index."""
    return np.exp(-places) * np.where((np.arange(places.size) + first) % 2, low, high)


def _tapered(layers: Floats, first: int, dice: Dice, name: object) -> Floats:
    """With ends that lead the light in: one material fades there, and the other may fade too or make up for it."""
    if not (length := int(dice((name, "taper")) ** 2 * layers.size / 2)):
        return layers
    depth = np.arange(layers.size)
    fade = np.maximum(1 - (np.minimum(depth, depth[::-1]) + 0.5) / length, 0.0) ** 1.5 * dice((name, "fade"), 0, 0.9)
    fading = (depth + first + dice.whole((name, "fading"), 0, 1)) % 2
    return layers * (1 - fade * np.where(fading, 1.0, dice((name, "other"), -1.2, 1.2)))


def _led(layers: Floats, first: int) -> Floats:
    return np.append(np.zeros(first % 2), layers)


def periods(view: PairDemands, count: int, dice: Dice) -> Floats:
    """One pair over and over: from so thin that it acts as one birefringent medium, to a mirror beyond the targets."""
    first, duty = dice.whole("first", 0, 1), dice("duty", 0.1, 0.9)
    place = dice("place", view.whole.low - 0.5, view.whole.high + 1.8)
    count -= dice.whole("short", 0, 1) * (count > 1)
    return _led(_tapered(_alternating(np.full(count, place), 2 * duty, 2 - 2 * duty, first), first, dice, 0), first)


def cells(view: PairDemands, count: int, dice: Dice) -> Floats:
    """A cell of a few layers over and over, thick enough for its harmonics to make several stop bands."""
    size, first, zones = 2 * dice.whole("pairs", 1, 4), dice.whole("first", 0, 1), view.stops or [view.whole]
    shares = np.array([0.15 + dice(("share", at)) ** 3 for at in range(size)])
    zone, order = zones[dice.whole("zone", 0, len(zones) - 1)], dice.whole("order", size // 2, _MOST_ORDER)
    cell = shares * (2 * order * math.exp(-dice("place", *zone)) / shares.sum())
    return _led(np.resize(cell, count), first)


def chirp(view: PairDemands, count: int, dice: Dice) -> Floats:
    """Quarter waves whose wavelength slides through the stop bands, so that each colour turns back at its own depth."""
    zones, first = view.stops or [view.whole], dice.whole("first", 0, 1)
    width = half_width(view.ratio)
    ends = [zones[0].low + dice("low", -1, 1.2) * width, zones[-1].high - dice("high", -1, 1.2) * width]
    depth = np.linspace(0, 1, count) ** math.exp(dice("bend", -0.7, 0.7))
    layers = np.exp(-np.interp(depth, [0, 1], ends[:: 1 - 2 * dice.whole("way", 0, 1)]))
    # The share of one material rises from the surface too, which keeps the group delay from ringing.
    rise = np.maximum(1 - np.arange(count) / (1 + dice("rise") ** 2 * count / 2), 0.0) * dice("fade", -0.9, 0.9)
    return _led(layers * (1 - rise * (-1) ** np.arange(count)), first)


class _Mirror(NamedTuple):
    place: float
    high: float  # quarter waves
    low: float
    need: float  # its claim on the layers


def _cover(view: PairDemands, zone: DemandZone, dice: Dice, name: object) -> Iterator[_Mirror]:
    """Mirrors side by side over a stop zone, from the pass band beside it on. Narrow ones keep off the pass bands."""
    below = max((p.high for p in view.passes if p.high <= zone.low), default=-math.inf)
    above = min((p.low for p in view.passes if p.low >= zone.high), default=math.inf)
    sign = 1 if zone.low - below < above - zone.high else -1
    (near, far), (behind, ahead) = ([sign * end for end in pair[::sign]] for pair in (zone, (below, above)))
    width, wide = half_width(view.ratio), half_width(view.wide_ratio)
    least = min(max(2 * wide / (ahead - behind or 1e-9), 1.0), _MOST_ORDER)
    for at in range(12):
        narrowing = least * (1 + 3 * max(dice((name, at, "narrow"), -1.5 if at else -0.7, 1), 0.0))
        if dice((name, at, "by duty")) < 0.25:
            thin = 2 / math.pi * math.asin(1 / narrowing)
            high, low, need = (
                (thin, 2 - thin, narrowing) if dice((name, at, "thin")) < 0.7 else (2 - thin, thin, narrowing)
            )
        else:  # odd numbers of quarter waves reflect as strongly as single ones, over a narrower band
            if dice((name, at, "equal")) < 0.6:  # which has no even harmonics
                high = narrowing = 2 * int(narrowing / 2 + 0.3) + 1
            else:
                narrowing = round(narrowing)
                high = 2 * dice.whole((name, at, "split"), 0, narrowing - 1) + 1
            low, need = 2 * narrowing - high, 1.0
        half = width / narrowing
        place = near + min(half, (far - near) / 2 if behind == -math.inf else half) * dice((name, at, "in"), 0.5, 1.1)
        place = min(max(place, behind + wide / narrowing), ahead - wide / narrowing)
        place += dice((name, at, "shift"), -0.3, 0.3) * half
        yield _Mirror(sign * place, high, low, need * dice((name, at, "need"), 0.5, 1.5))
        if (near := place + 0.9 * half) >= far - 0.3 * half or place + wide / narrowing >= ahead:
            return


def _stacked(view: PairDemands, zones: list[DemandZone], count: int, first: int, dice: Dice) -> Floats:
    mirrors = sorted(itertools.chain(*(_cover(view, zone, dice, at) for at, zone in enumerate(zones))))
    if (way := dice.whole("way", 0, 4)) == 4:
        mirrors = [mirrors[at] for at in sorted(range(len(mirrors)), key=lambda at: dice(("rank", at)))]
    mirrors = mirrors[:: 1 - 2 * (way % 2)]
    edges = np.cumsum([0, *(mirror.need for mirror in mirrors)])
    edges = (edges * count / edges[-1]).round().astype(int).tolist()
    parts = [
        _alternating(np.full(stop - start, mirror.place), mirror.high, mirror.low, first + start)
        for mirror, start, stop in zip(mirrors, edges, edges[1:], strict=False)
    ]
    return np.concatenate(parts)


def mirrors(view: PairDemands, count: int, dice: Dice) -> Floats:
    """Quarter-wave stacks, matched to the angle, one behind another until every stop band is covered."""
    first = dice.whole("first", 0, 1)
    layers = _stacked(view, view.stops, count, first, dice)
    for end in (0, -1):  # an eighth wave outside matches a stack on one side of its band
        layers[end] *= (0.5, 1, 2)[dice.whole(("end", end), 0, 2)]
    return _led(_tapered(layers, first, dice, 0) if dice("tapered") < 0.3 else layers, first)


def cavities(view: PairDemands, count: int, dice: Dice) -> Floats:
    """Coupled cavities that pass the middle of the view, and mirrors for what those leave open.

    Across m interfaces between quarter waves, the amplitude falls to t = 2·ratio^(m/2). A chain of cavities of p half
    waves passes while π·(p + depth)·Δν/ν < t, where depth = ratio/(1 − ratio) is how far light enters the mirrors.
    """
    window = min(view.passes, key=lambda zone: abs(zone.low + zone.high))
    inner = max((window.high - window.low) / 2, 1e-6)
    outer = max(min(min(abs(zone.low), abs(zone.high)) for zone in view.stops), inner)
    half, depth = inner + (outer - inner) * dice("width", 0, 0.6), view.ratio / (1 - view.ratio)
    order = 1 + int(dice("order") ** 2 * 10)
    if (others := [abs(z.low + z.high) / 2 for z in view.passes if z != window]) and dice("comb") < 0.5:
        order = min(max(round(1 / min(others) - depth * dice("depth")), 1), 60)  # the next order makes the next window
    strength = max(2 * math.log(half * math.pi * (order + depth) / 2) / math.log(view.ratio), 1.0)
    reach = 0.8 * half_width(view.ratio)
    left = [DemandZone(z.low, min(z.high, -reach)) for z in view.stops if z.low < -reach]
    left += [DemandZone(max(z.low, reach), z.high) for z in view.stops if z.high > reach]
    own = int(count * min(dice("share", 0.25, 1.3), 1.0)) if left else count
    number = max(int((own + 1) / strength + dice("more", -0.8, 0.6)), 1)
    # Mirrors weaken towards the ends, as in a Chebyshev filter; the outermost are half as strong.
    ends = [dice(("end", at), -3, 2) + strength / 2 for at in (0, 1)]
    inner_sizes = [strength - dice("sag", 0, 3) * (at in (1, number - 1)) for at in range(1, number)]
    sizes = np.maximum([ends[0], *inner_sizes, ends[1]], 1.0)
    sizes = np.maximum((sizes * min((own + 1) / sizes.sum(), 1.0)).round().astype(int), 1)
    spacers, first = sizes.cumsum()[:-1] - 1, dice.whole("first", 0, 1)
    layers = np.ones(max(sizes.sum() - 1, 1))
    layers[spacers] = 2 * order
    if number > 2:
        layers[spacers[[0, -1]]] = 2 * max(order - dice.whole("outer order", 0, 1) * (order // 3), 1)
    if left and count - layers.size > 3:
        if dice("behind") < 0.5:
            layers = np.append(layers, _stacked(view, left, count - layers.size, first + layers.size, dice))
        else:
            layers = np.append(_stacked(view, left, count - layers.size, first, dice), layers)
    return _led(layers[:count], first)
