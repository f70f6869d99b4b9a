"""Which bands of a transmittance curve make the filter, and which are only ripple or leaks.

Widths are in ln λ, so that the far infrared does not outweigh the visible.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.analysis.filters.curves import SampledCurve

FILTER_KINDS = ("long-pass", "short-pass", "band-pass", "notch")
_LEAK = 0.7  # a band that is lower than this share of another is a leak beside it
_OCTAVE = math.log(2)  # few band-passes are broader
_NARROW_NOTCH = 0.2  # a wider stop band may as well be an edge filter's


class FilterBand(NamedTuple):
    """A run of points that passes light, or one that stops it."""

    start: int
    end: int  # one past its last point
    width: float
    highest: float
    lowest: float
    passes: bool


def _runs(curve: SampledCurve, passes: np.ndarray) -> list[FilterBand]:
    starts = np.r_[0, np.flatnonzero(np.diff(passes)) + 1]
    ends, logs = np.r_[starts[1:], passes.size], np.log(curve.wavelengths)
    borders = np.r_[logs[0], (logs[starts[1:]] + logs[starts[1:] - 1]) / 2, logs[-1]]
    highest, lowest = (extreme.reduceat(curve.values, starts) for extreme in (np.maximum, np.minimum))
    columns = (starts, ends, np.diff(borders), highest, lowest, passes[starts])
    return [FilterBand(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _beside(bands: list[FilterBand], at: int) -> list[FilterBand]:
    return [bands[other] for other in (at - 1, at + 1) if 0 <= other < len(bands)]


def _split(curve: SampledCurve, share: float) -> list[FilterBand]:
    """The runs above and below a level that lies this share of the way from the lowest T to the highest."""
    values, swing = curve.values, np.ptp(curve.values)
    above = values - values.min() - share * swing
    # A point within the noise of the level goes with the last clear one, or else noise would split each edge.
    clear = np.abs(above) >= min(4 * curve.noise(), 0.6 * share * swing)
    latest = np.maximum.accumulate(np.where(clear, np.arange(values.size), clear.argmax()))
    return _runs(curve, above[latest] >= 0)


def bands_of(curve: SampledCurve) -> list[FilterBand]:
    """The pass bands and stop bands, in turn. A dip of the ripple belongs to its pass band, however deep it is."""
    runs = _split(curve, 0.25)
    widest, floor, passes = _widest_stop(runs), curve.values.min(), [run.passes for run in runs]
    for at, dip in enumerate(runs):
        if not dip.passes and dip.width < widest / 3 and dip.lowest > 2 * floor:
            narrower, wider = (pick(peak.width for peak in _beside(runs, at)) / dip.width for pick in (min, max))
            # Fringes get deep only as their peaks get narrow, so a dark gap between broad bands is no fringe.
            darkest = 0.15 if narrower > 2 else 0.03 * min(wider, 1) ** 2
            passes[at] = dip.lowest > darkest * max(peak.highest for peak in _beside(runs, at))
    return _runs(curve, np.repeat(passes, [run.end - run.start for run in runs]))


def _inner(bands: list[FilterBand], passes: bool) -> list[int]:
    return [at for at in range(1, len(bands) - 1) if bands[at].passes == passes]


def _flank(bands: list[FilterBand], at: int) -> float:
    """The width of the narrower stop band beside a pass band. A dark one that runs off the curve may go on."""
    stops = _beside(bands, at)
    goes_on = [stop in (bands[0], bands[-1]) and stop.lowest < 0.03 * bands[at].highest for stop in stops]
    whole = [stop.width for stop, is_open in zip(stops, goes_on, strict=True) if not is_open]
    return min(whole, default=max(stop.width for stop in stops))


def _widest_stop(bands: list[FilterBand]) -> float:
    return max((band.width for band in bands if not band.passes), default=0.0)


def _framed(bands: list[FilterBand]) -> list[int]:
    """The pass bands between two stop bands, without the side lobes, which have a narrow or shallow dip on one side."""
    depths = {at: max(stop.lowest for stop in _beside(bands, at)) / bands[at].highest for at in _inner(bands, True)}
    darkest = min(depths.values(), default=0.0)
    flanks = {at: _flank(bands, at) for at, depth in depths.items() if depth <= max(0.05, 3 * darkest)}
    widest = max(flanks.values(), default=0.0)
    # A fringe that is as dark as a stop band is also very narrow.
    return [at for at, flank in flanks.items() if flank >= widest / (20 if depths[at] <= max(1e-6, 3 * darkest) else 3)]


def _windows(bands: list[FilterBand]) -> list[int]:
    """Those of them that are narrower than their stop bands."""
    return [at for at in _framed(bands) if _flank(bands, at) > bands[at].width]


def kinds_of(bands: list[FilterBand]) -> tuple[str, ...]:
    """The kinds of filter that have such bands, the likeliest first."""
    top = max(band.highest for band in bands)
    main = [at for at, band in enumerate(bands) if band.passes and band.highest >= _LEAK * top]
    widest = _widest_stop(bands)
    windows = [at for at in _windows(bands) if _flank(bands, at) > widest / 4]
    if all(0 < at < len(bands) - 1 and bands[at].width > _OCTAVE for at in main):  # a leak may outshine the filter
        main = [at for at, band in enumerate(bands) if band.passes and band.highest >= top / 2]
    short, long = main[0] == 0, main[-1] == len(bands) - 1
    if len(main) == 1:
        return ("short-pass" if short else "long-pass" if long else "band-pass",)
    if short and long and len(windows) == 1:  # a cavity, between the side bands of its mirrors
        return ("band-pass",) if windows[0] in main else ("band-pass", "notch")
    if short and long and len(main) == 2 and widest < _NARROW_NOTCH:
        return ("notch",)
    fitting = {
        "band-pass": bool(set(windows) & set(main)) or not (short or long),
        "notch": short and long,
        "short-pass": short,
        "long-pass": long,
    }
    others = [kind for kind in FILTER_KINDS if kind != "band-pass" or _inner(bands, True)]
    return tuple(dict.fromkeys([*(kind for kind, fits in fitting.items() if fits), *others]))


def _main_window(bands: list[FilterBand]) -> int:
    """The highest pass band. A broad leak gives way to a narrow band that is nearly as high, as a high order does."""
    found = _framed(bands)
    highest = max((bands[at] for at in found), key=lambda band: band.highest)
    least = highest.highest * (_LEAK if highest.width > _OCTAVE else 0.9)
    found = [at for at in _windows(bands) if bands[at].highest >= least] or found
    top = max(bands[at].highest for at in found)
    return max((at for at in found if bands[at].highest >= 0.95 * top), key=lambda at: bands[at].width)


def _main_stop(bands: list[FilterBand], found: list[int], step: int) -> int:
    """An edge filter's stop band is the first from the side that it passes. Whatever passes beyond it is a leak.

    Only a pass band that is slight beside a later one is skipped, such as that beyond a harmonic or an absorption line.
    """

    def is_slight(at: int, other: int) -> bool:
        own, rival = bands[at + step], bands[other + step]
        if rival.width < own.width / 3:
            return False
        if own.highest < rival.highest / 2:
            return True
        if bands[at].width >= bands[other].width or rival.highest < _LEAK * own.highest:
            return False
        is_leak = own.highest < _LEAK * rival.highest and own.width < rival.width
        return is_leak or own.width < rival.width / 3 or bands[at].width < bands[other].width / 10

    found = found[::-step]
    return next(at for turn, at in enumerate(found) if not any(is_slight(at, other) for other in found[turn + 1 :]))


def _candidates(bands: list[FilterBand], kind: str) -> list[int]:
    if kind in ("band-pass", "notch"):
        return _inner(bands, kind == "band-pass")
    without_edge = len(bands) - 1 if kind == "long-pass" else 0
    return [at for at, band in enumerate(bands) if not band.passes and at != without_edge]


def choose(
    curve: SampledCurve, bands: list[FilterBand], kind: str, near_nm: float | None
) -> tuple[list[FilterBand], int] | None:
    """The bands, and which of them makes this kind of filter: a band-pass's pass band, or else the stop band."""
    if near_nm is not None and kind != "band-pass":
        place = min(int(np.searchsorted(curve.wavelengths, near_nm)), curve.wavelengths.size - 1)
        is_passed = next(band for band in bands if place < band.end).passes
        if is_passed and curve.values[place] < curve.values.max() / 2:  # the caller points at a shallow stop band
            bands = _split(curve, 0.5)
    found = _candidates(bands, kind)
    for share in (0.5, 0.025):  # the kind that was asked for may have a shallow stop band, or a faint pass band
        if not found:
            bands = _split(curve, share)
            least = _widest_stop(bands) / 4  # a narrower dip is a fringe
            widths = {at: _flank(bands, at) if bands[at].passes else bands[at].width for at in _candidates(bands, kind)}
            found = [at for at, width in widths.items() if width >= least]
    if not found:
        return None

    def distance(at: int, wavelength: float) -> float:
        return max(curve.wavelengths[bands[at].start] - wavelength, wavelength - curve.wavelengths[bands[at].end - 1])

    def strength(at: int) -> float:
        return math.sqrt(bands[at].width) * min(band.highest for band in _beside(bands, at)) ** 2

    if near_nm is not None:
        return bands, min(found, key=lambda at: distance(at, near_nm))
    if kind == "band-pass":
        return bands, _main_window(bands)
    if kind == "notch":
        return bands, max(found, key=strength)
    return bands, _main_stop(bands, found, 1 if kind == "long-pass" else -1)
