"""Textbook designs that needle synthesis starts from: periods, cells, chirps, mirrors and coupled cavities.

Needles alone seldom find a structure of many similar layers, so such structures are built directly. Each *family* is a
function of the demands, a number of layers and some `RandomChoices`. Theory gives the rough dimensions, and the random
choices decide the rest. So a design can be improved by changing a few of those choices.

A family returns thicknesses in quarter waves. The layers alternate, beginning with the high index. A design that
begins with the low index has a first thickness of 0. See `demands.py` for *positions* and *zones*.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from optics.support.checks import Floats
from optics.synthesis.needle.demands import DemandZone, PairDemands

_MAX_ORDER = 9
_MAX_MIRRORS_PER_ZONE = 12


class RandomChoices:
    """Random numbers that have names. Each is drawn when it is first used, and then keeps its value."""

    def __init__(self, rng: np.random.Generator, preset: dict[object, float] | None = None) -> None:
        self._rng, self._preset = rng, preset or {}
        self._used: dict[object, float] = {}  # Each value is kept as a fraction from 0 to 1.

    def uniform(self, name: object, low: float = 0.0, high: float = 1.0) -> float:
        if name not in self._used:
            self._used[name] = self._preset[name] if name in self._preset else self._rng.random()
        return low + (high - low) * self._used[name]

    def integer(self, name: object, low: int, high: int) -> int:
        """Return an integer from `low` to `high`, both included."""
        return min(math.floor(self.uniform(name, low, high + 1)), high)

    def varied(self) -> "RandomChoices":
        """Return a copy in which a few of the numbers are shifted a little or drawn again."""
        rng, values, names = self._rng, dict(self._used), list(self._used)
        for _ in range(rng.geometric(0.5)):
            name = names[rng.integers(len(names))]
            shifted = values[name] + rng.normal() * 10 ** rng.uniform(-2.2, -0.5)
            values[name] = min(max(shifted, 0.0), 1.0) if rng.random() < 0.5 else rng.random()
        return RandomChoices(rng, values)


Family = Callable[[PairDemands, int, RandomChoices], Floats]


def half_width(admittance_ratio: float) -> float:
    """Return the half width of the stop band of a quarter-wave stack, as a fraction of its central wave number."""
    return 2 / math.pi * math.asin((1 - admittance_ratio) / (1 + admittance_ratio))


def _alternating(count: int, position: float, high: float, low: float, offset: int) -> Floats:
    """Return layers of `high` and `low` quarter waves at this position. An odd `offset` begins with the low index."""
    return np.exp(-np.full(count, position)) * np.where((np.arange(count) + offset) % 2, low, high)


def _tapered(layers: Floats, offset: int, choices: RandomChoices) -> Floats:
    """Thin one material gradually towards both ends, which reduces ripple. The other may thin or thicken."""
    length = int(choices.uniform("taper length") ** 2 * layers.size / 2)
    if not length:
        return layers
    depth = np.arange(layers.size)
    from_end = np.minimum(depth, depth[::-1]) + 0.5
    thinning = np.maximum(1 - from_end / length, 0.0) ** 1.5 * choices.uniform("taper strength", 0, 0.9)
    is_thinned = (depth + offset + choices.integer("tapered material", 0, 1)) % 2
    return layers * (1 - thinning * np.where(is_thinned, 1.0, choices.uniform("taper of the other", -1.2, 1.2)))


def _with_offset(layers: Floats, offset: int) -> Floats:
    """Put an empty layer in front if the design begins with the low index."""
    return np.append(np.zeros(offset), layers)


def periods(pair: PairDemands, count: int, choices: RandomChoices) -> Floats:
    """Repeat one pair of layers. It may be a mirror beside the targets, or so thin that it acts as one medium."""
    offset, duty_cycle = choices.integer("offset", 0, 1), choices.uniform("duty cycle", 0.1, 0.9)
    position = choices.uniform("position", pair.full_range.low - 0.5, pair.full_range.high + 1.8)
    count = max(count - choices.integer("one layer fewer", 0, 1), 1)
    layers = _alternating(count, position, 2 * duty_cycle, 2 - 2 * duty_cycle, offset)
    return _with_offset(_tapered(layers, offset, choices), offset)


def cells(pair: PairDemands, count: int, choices: RandomChoices) -> Floats:
    """Repeat a cell of two to eight layers, which is thick enough for its harmonics to make several stop bands."""
    size, offset = 2 * choices.integer("pairs", 1, 4), choices.integer("offset", 0, 1)
    proportions = np.array([0.15 + choices.uniform(("proportion", layer)) ** 3 for layer in range(size)])
    zones = pair.stops or [pair.full_range]
    zone, order = zones[choices.integer("zone", 0, len(zones) - 1)], choices.integer("order", size // 2, _MAX_ORDER)
    cell = proportions * (2 * order * math.exp(-choices.uniform("position", *zone)) / proportions.sum())
    return _with_offset(np.resize(cell, count), offset)


def chirp(pair: PairDemands, count: int, choices: RandomChoices) -> Floats:
    """Let the quarter waves change gradually with depth, so that each wavelength is reflected at its own depth."""
    zones, offset, width = pair.stops or [pair.full_range], choices.integer("offset", 0, 1), half_width(pair.stop_ratio)
    low = zones[0].low + choices.uniform("low end", -1, 1.2) * width
    high = zones[-1].high - choices.uniform("high end", -1, 1.2) * width
    depth = np.linspace(0, 1, count) ** math.exp(choices.uniform("curvature", -0.7, 0.7))
    layers = np.exp(-np.interp(depth, [0, 1], [high, low] if choices.integer("reversed", 0, 1) else [low, high]))
    # The duty cycle changes near the surface too (a "double chirp"), which keeps the group delay from oscillating.
    length = 1 + choices.uniform("imbalance length") ** 2 * count / 2
    imbalance = np.maximum(1 - np.arange(count) / length, 0.0) * choices.uniform("imbalance", -0.9, 0.9)
    return _with_offset(layers * (1 - imbalance * (-1) ** np.arange(count)), offset)


class _Mirror(NamedTuple):
    """One periodic stack. `high` and `low` are in quarter waves, and `weight` decides its share of the layers."""

    position: float
    high: float
    low: float
    weight: float


def _narrowed_mirror(narrowing: float, choices: RandomChoices, name: object) -> tuple[_Mirror, float]:
    """Return a mirror whose stop band is about so many times narrower than usual, and the factor that it achieves."""
    if choices.uniform((name, "by duty cycle")) < 0.25:
        # Unequal layers narrow the band. They also reflect less, so more of them are needed.
        thin = 2 / math.pi * math.asin(1 / narrowing)
        high, low = (thin, 2 - thin) if choices.uniform((name, "high is thin")) < 0.7 else (2 - thin, thin)
        return _Mirror(0.0, high, low, weight=narrowing), narrowing
    # Odd numbers of quarter waves reflect as strongly as single ones, over a narrower band.
    if choices.uniform((name, "equal layers")) < 0.6:
        high = order = 2 * int(narrowing / 2 + 0.3) + 1  # Equal layers have no even harmonics.
    else:
        order = round(narrowing)
        high = 2 * choices.integer((name, "split"), 0, order - 1) + 1
    return _Mirror(0.0, high, 2 * order - high, weight=1.0), order


def _mirrors_for_zone(pair: PairDemands, zone: DemandZone, choices: RandomChoices) -> Iterator[_Mirror]:
    """Cover a stop zone with mirrors side by side. They are narrowed if they would otherwise reach a pass zone."""
    pass_below = max((other.high for other in pair.passes if other.high <= zone.low), default=-math.inf)
    pass_above = min((other.low for other in pair.passes if other.low >= zone.high), default=math.inf)
    # The first mirror goes at the end that is nearer to a pass zone. If that is the upper end, the axis is flipped.
    if zone.low - pass_below < pass_above - zone.high:
        sign, begin, end, pass_before, pass_after = 1, zone.low, zone.high, pass_below, pass_above
    else:
        sign, begin, end, pass_before, pass_after = -1, -zone.high, -zone.low, -pass_above, -pass_below
    stop_width, pass_width = half_width(pair.stop_ratio), half_width(pair.pass_ratio)
    min_narrowing = min(max(2 * pass_width / (pass_after - pass_before or 1e-9), 1.0), _MAX_ORDER)
    for number in range(_MAX_MIRRORS_PER_ZONE):
        name = zone, number
        # The first mirror is narrowed more often than the others, because it makes the edge.
        extra = max(choices.uniform((name, "narrowing"), -1.5 if number else -0.7, 1), 0.0)
        mirror, narrowing = _narrowed_mirror(min_narrowing * (1 + 3 * extra), choices, name)
        reach, clearance = stop_width / narrowing, pass_width / narrowing
        inset = min(reach, (end - begin) / 2) if pass_before == -math.inf else reach
        position = begin + inset * choices.uniform((name, "inset"), 0.5, 1.1)
        position = min(max(position, pass_before + clearance), pass_after - clearance)
        position += choices.uniform((name, "shift"), -0.3, 0.3) * reach
        yield mirror._replace(
            position=sign * position, weight=mirror.weight * choices.uniform((name, "weight"), 0.5, 1.5)
        )
        begin = position + 0.9 * reach
        if begin >= end - 0.3 * reach or position + clearance >= pass_after:
            return


def _mirror_layers(
    pair: PairDemands, zones: list[DemandZone], count: int, offset: int, choices: RandomChoices
) -> Floats:
    """Return `count` layers of mirrors that cover the zones, in rising, falling or random order."""
    stacks = sorted(mirror for zone in zones for mirror in _mirrors_for_zone(pair, zone, choices))
    order = ("rising", "falling", "rising", "falling", "random")[choices.integer("mirror order", 0, 4)]
    if order == "random":
        stacks = [stacks[i] for i in sorted(range(len(stacks)), key=lambda i: choices.uniform(("rank", i)))]
    elif order == "falling":
        stacks.reverse()
    weights = np.cumsum([0, *(mirror.weight for mirror in stacks)])
    boundaries = (weights * count / weights[-1]).round().astype(int).tolist()
    return np.concatenate(
        [
            _alternating(stop - start, mirror.position, mirror.high, mirror.low, offset + start)
            for mirror, (start, stop) in zip(stacks, itertools.pairwise(boundaries), strict=True)
        ]
    )


def mirrors(pair: PairDemands, count: int, choices: RandomChoices) -> Floats:
    """Put quarter-wave stacks one behind another, until every stop band is covered."""
    offset = choices.integer("offset", 0, 1)
    layers = _mirror_layers(pair, pair.stops, count, offset, choices)
    for end in (0, -1):
        # An eighth wave at the end reduces the ripple on one side of the stop band.
        layers[end] *= 2.0 ** choices.integer(("end layer", end), -1, 1)
    return _with_offset(_tapered(layers, offset, choices) if choices.uniform("tapered") < 0.3 else layers, offset)


def _cavity_order_and_mirror(pair: PairDemands, choices: RandomChoices) -> tuple[int, float]:
    """Return the half waves in each cavity, and the interfaces in each mirror, for the width of the central window.

    Across m interfaces between quarter waves, the amplitude falls to t = 2·ratio^(m/2). A chain of cavities of p half
    waves transmits while π·(p + depth)·Δν/ν < t, where depth = ratio/(1 − ratio) is how far light enters the mirrors.
    """
    window = min(pair.passes, key=lambda zone: abs(zone.low + zone.high))
    pass_half_width = max((window.high - window.low) / 2, 1e-6)
    nearest_stop = max(min(min(abs(zone.low), abs(zone.high)) for zone in pair.stops), pass_half_width)
    filter_half_width = pass_half_width + (nearest_stop - pass_half_width) * choices.uniform("width", 0, 0.6)
    depth = pair.stop_ratio / (1 - pair.stop_ratio)
    order = 1 + int(choices.uniform("order") ** 2 * 10)
    other_windows = [abs(zone.low + zone.high) / 2 for zone in pair.passes if zone != window]
    if other_windows and choices.uniform("comb") < 0.5:
        # With this order, the next resonance of the cavities falls on the next window.
        order = min(max(round(1 / min(other_windows) - depth * choices.uniform("depth")), 1), 60)
    interfaces = 2 * math.log(filter_half_width * math.pi * (order + depth) / 2) / math.log(pair.stop_ratio)
    return order, max(interfaces, 1.0)


def cavities(pair: PairDemands, count: int, choices: RandomChoices) -> Floats:
    """Build a band-pass filter of coupled cavities at position 0, with more mirrors for what it does not block."""
    order, interfaces = _cavity_order_and_mirror(pair, choices)
    reach = 0.8 * half_width(pair.stop_ratio)
    unblocked = [DemandZone(zone.low, min(zone.high, -reach)) for zone in pair.stops if zone.low < -reach]
    unblocked += [DemandZone(max(zone.low, reach), zone.high) for zone in pair.stops if zone.high > reach]
    filter_layers = int(count * min(choices.uniform("share of the layers", 0.25, 1.3), 1.0)) if unblocked else count
    cavity_count = max(int((filter_layers + 1) / interfaces + choices.uniform("more cavities", -0.8, 0.6)), 1)
    # The mirrors get weaker towards the ends, as in a Chebyshev filter. The outermost are half as strong.
    first, last = (choices.uniform(("end mirror", end), -3, 2) + interfaces / 2 for end in (0, 1))
    inner = [
        interfaces - choices.uniform("weakening", 0, 3) if mirror in (1, cavity_count - 1) else interfaces
        for mirror in range(1, cavity_count)
    ]
    sizes = np.maximum([first, *inner, last], 1.0)
    sizes = np.maximum((sizes * min((filter_layers + 1) / sizes.sum(), 1.0)).round().astype(int), 1)
    spacers, offset = sizes.cumsum()[:-1] - 1, choices.integer("offset", 0, 1)
    layers = np.ones(max(sizes.sum() - 1, 1))
    layers[spacers] = 2 * order
    if cavity_count > 2:
        layers[spacers[[0, -1]]] = 2 * max(order - choices.integer("thinner outer cavities", 0, 1) * (order // 3), 1)
    spare = count - layers.size
    if unblocked and spare > 3:
        if choices.uniform("mirrors behind") < 0.5:
            layers = np.append(layers, _mirror_layers(pair, unblocked, spare, offset + layers.size, choices))
        else:
            layers = np.append(_mirror_layers(pair, unblocked, spare, offset, choices), layers)
    return _with_offset(layers[:count], offset)
