"""Which bands of a transmittance curve make the filter, and which are only ripple or leaks.

Widths are in ln λ, so that the far infrared does not outweigh the visible.

`bands_of` splits the curve into pass bands and stop bands, which alternate. `kinds_of` says which kinds of filter have
such bands, and `choose` finds the band that defines one kind. `at` is a position in the list of bands. A *flank* is a
stop band beside a pass band, and a *window* is a pass band that is narrower than its flanks.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.analysis.filters.curves import SampledCurve

FILTER_KINDS = ("long-pass", "short-pass", "band-pass", "notch")
_LEAK = 0.7  # A band that is lower than this share of another is a leak beside it.
_OCTAVE = math.log(2)  # Few band-passes are broader than this.
_NARROW_NOTCH = 0.2  # A wider stop band could also belong to an edge filter.


class FilterBand(NamedTuple):
    """A run of points that passes light, or one that stops it."""

    start: int
    end: int  # This is one past its last point.
    width: float
    highest: float
    lowest: float
    passes: bool


def _runs(curve: SampledCurve, passes: np.ndarray) -> list[FilterBand]:
    """Group neighbouring points into bands. `passes` says for each point whether it passes light."""
    starts = np.r_[0, np.flatnonzero(np.diff(passes)) + 1]
    ends = np.r_[starts[1:], passes.size]
    logs = np.log(curve.wavelengths)
    inner_borders = (logs[starts[1:]] + logs[starts[1:] - 1]) / 2
    widths = np.diff(np.r_[logs[0], inner_borders, logs[-1]])
    highest = np.maximum.reduceat(curve.values, starts)
    lowest = np.minimum.reduceat(curve.values, starts)
    columns = (starts, ends, widths, highest, lowest, passes[starts])
    return [FilterBand(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _neighbours(bands: list[FilterBand], at: int) -> list[FilterBand]:
    return [bands[other] for other in (at - 1, at + 1) if 0 <= other < len(bands)]


def _split(curve: SampledCurve, share: float) -> list[FilterBand]:
    """The runs above and below a level that lies this share of the way from the lowest T to the highest."""
    values, spread = curve.values, np.ptp(curve.values)
    above = values - values.min() - share * spread
    # A point within the noise of the level goes with the last clear one, or else noise would split each edge.
    clear = np.abs(above) >= min(4 * curve.noise(), 0.6 * share * spread)
    last_clear = np.maximum.accumulate(np.where(clear, np.arange(values.size), clear.argmax()))
    return _runs(curve, above[last_clear] >= 0)


def _is_fringe(dip: FilterBand, peaks: list[FilterBand]) -> bool:
    """Whether a narrow dip is bright enough to be ripple, compared with the pass bands beside it."""
    narrower_ratio = min(peak.width for peak in peaks) / dip.width
    wider_ratio = max(peak.width for peak in peaks) / dip.width
    # Fringes get deep only as their peaks get narrow, so a dark gap between broad bands is no fringe.
    darkest_share = 0.15 if narrower_ratio > 2 else 0.03 * min(wider_ratio, 1) ** 2
    return dip.lowest > darkest_share * max(peak.highest for peak in peaks)


def bands_of(curve: SampledCurve) -> list[FilterBand]:
    """Split a curve into pass bands and stop bands. A dip of the ripple belongs to its pass band, however deep."""
    runs = _split(curve, 0.25)
    widest_stop, lowest_value = _widest_stop(runs), curve.values.min()
    passes = [run.passes for run in runs]
    for at, run in enumerate(runs):
        if not run.passes and run.width < widest_stop / 3 and run.lowest > 2 * lowest_value:
            passes[at] = _is_fringe(run, _neighbours(runs, at))
    return _runs(curve, np.repeat(passes, [run.end - run.start for run in runs]))


def _inner(bands: list[FilterBand], passes: bool) -> list[int]:
    """List the pass bands, or the stop bands, that touch neither end of the curve."""
    return [at for at in range(1, len(bands) - 1) if bands[at].passes == passes]


def _flank_width(bands: list[FilterBand], at: int) -> float:
    """The width of the narrower stop band beside a pass band. A dark one that runs off the curve may go on."""
    stops = _neighbours(bands, at)
    goes_on = [stop in (bands[0], bands[-1]) and stop.lowest < 0.03 * bands[at].highest for stop in stops]
    whole = [stop.width for stop, is_open in zip(stops, goes_on, strict=True) if not is_open]
    return min(whole, default=max(stop.width for stop in stops))


def _widest_stop(bands: list[FilterBand]) -> float:
    return max((band.width for band in bands if not band.passes), default=0.0)


def _enclosed_pass_bands(bands: list[FilterBand]) -> list[int]:
    """List the pass bands between two stop bands. Side lobes, with a narrow or shallow dip beside them, are not."""
    # A band's leakage is the lowest T of its brighter flank, as a share of its own peak.
    leakages = {
        at: max(stop.lowest for stop in _neighbours(bands, at)) / bands[at].highest for at in _inner(bands, passes=True)
    }
    least_leakage = min(leakages.values(), default=0.0)
    well_blocked = [at for at, leakage in leakages.items() if leakage <= max(0.05, 3 * least_leakage)]
    widest_flank = max((_flank_width(bands, at) for at in well_blocked), default=0.0)

    def has_wide_flanks(at: int) -> bool:
        # A fringe that is as dark as a stop band is also very narrow, so the darkest flanks may be narrower.
        is_among_darkest = leakages[at] <= max(1e-6, 3 * least_leakage)
        return _flank_width(bands, at) >= widest_flank / (20 if is_among_darkest else 3)

    return [at for at in well_blocked if has_wide_flanks(at)]


def _windows(bands: list[FilterBand]) -> list[int]:
    """List the enclosed pass bands that are narrower than their stop bands."""
    return [at for at in _enclosed_pass_bands(bands) if _flank_width(bands, at) > bands[at].width]


def kinds_of(bands: list[FilterBand]) -> tuple[str, ...]:
    """The kinds of filter that have such bands, the likeliest first."""
    top = max(band.highest for band in bands)
    main = [at for at, band in enumerate(bands) if band.passes and band.highest >= _LEAK * top]
    widest = _widest_stop(bands)
    windows = [at for at in _windows(bands) if _flank_width(bands, at) > widest / 4]
    if all(0 < at < len(bands) - 1 and bands[at].width > _OCTAVE for at in main):  # A broad leak may be the highest.
        main = [at for at, band in enumerate(bands) if band.passes and band.highest >= top / 2]
    passes_short = main[0] == 0
    passes_long = main[-1] == len(bands) - 1
    if len(main) == 1:
        return ("short-pass" if passes_short else "long-pass" if passes_long else "band-pass",)
    # One window between two outer pass bands is a cavity, between the side bands of its mirrors.
    if passes_short and passes_long and len(windows) == 1:
        return ("band-pass",) if windows[0] in main else ("band-pass", "notch")
    if passes_short and passes_long and len(main) == 2 and widest < _NARROW_NOTCH:
        return ("notch",)
    fitting = {
        "band-pass": bool(set(windows) & set(main)) or not (passes_short or passes_long),
        "notch": passes_short and passes_long,
        "short-pass": passes_short,
        "long-pass": passes_long,
    }
    others = [kind for kind in FILTER_KINDS if kind != "band-pass" or _inner(bands, True)]
    return tuple(dict.fromkeys([*(kind for kind, fits in fitting.items() if fits), *others]))


def _main_window(bands: list[FilterBand]) -> int:
    """Choose the highest pass band, but prefer a narrow band that is nearly as high to a broad leak."""
    found = _enclosed_pass_bands(bands)
    highest = max((bands[at] for at in found), key=lambda band: band.highest)
    least = highest.highest * (_LEAK if highest.width > _OCTAVE else 0.9)
    found = [at for at in _windows(bands) if bands[at].highest >= least] or found
    top = max(bands[at].highest for at in found)
    return max((at for at in found if bands[at].highest >= 0.95 * top), key=lambda at: bands[at].width)


def _main_stop(bands: list[FilterBand], found: list[int], step: int) -> int:
    """Choose an edge filter's stop band: the first from the side that it passes. Light beyond it is a leak.

    A pass band is skipped only if it is minor compared with a later one, as beyond a harmonic or an absorption line.
    `found` lists the stop bands. `step` leads from one to its pass band: 1 for a long-pass, and −1 for a short-pass.
    """

    def is_minor(at: int, other: int) -> bool:
        own, rival = bands[at + step], bands[other + step]
        if rival.width < own.width / 3:
            return False
        if own.highest < rival.highest / 2:
            return True
        if bands[at].width >= bands[other].width or rival.highest < _LEAK * own.highest:
            return False
        is_leak = own.highest < _LEAK * rival.highest and own.width < rival.width
        return is_leak or own.width < rival.width / 3 or bands[at].width < bands[other].width / 10

    in_order = found[::-step]
    for turn, at in enumerate(in_order[:-1]):
        if not any(is_minor(at, later) for later in in_order[turn + 1 :]):
            return at
    return in_order[-1]


def _candidates(bands: list[FilterBand], kind: str) -> list[int]:
    """List the bands that could define a filter of this kind."""
    if kind in ("band-pass", "notch"):
        return _inner(bands, kind == "band-pass")
    without_edge = len(bands) - 1 if kind == "long-pass" else 0
    return [at for at, band in enumerate(bands) if not band.passes and at != without_edge]


def choose(
    curve: SampledCurve, bands: list[FilterBand], kind: str, near_nm: float | None
) -> tuple[list[FilterBand], int] | None:
    """Return the bands and the position of the defining one: a band-pass's pass band, or else the stop band."""
    if near_nm is not None and kind != "band-pass":
        place = min(int(np.searchsorted(curve.wavelengths, near_nm)), curve.wavelengths.size - 1)
        is_passed = next(band for band in bands if place < band.end).passes
        if is_passed and curve.values[place] < curve.values.max() / 2:  # The caller points at a shallow stop band.
            bands = _split(curve, 0.5)
    found = _candidates(bands, kind)
    for share in (0.5, 0.025):  # The kind that was asked for may have a shallow stop band, or a faint pass band.
        if not found:
            bands = _split(curve, share)
            least = _widest_stop(bands) / 4  # A narrower dip is a fringe.
            widths = {
                at: _flank_width(bands, at) if bands[at].passes else bands[at].width for at in _candidates(bands, kind)
            }
            found = [at for at, width in widths.items() if width >= least]
    if not found:
        return None

    def distance(at: int, wavelength: float) -> float:
        return max(curve.wavelengths[bands[at].start] - wavelength, wavelength - curve.wavelengths[bands[at].end - 1])

    def strength(at: int) -> float:
        return math.sqrt(bands[at].width) * min(band.highest for band in _neighbours(bands, at)) ** 2

    if near_nm is not None:
        return bands, min(found, key=lambda at: distance(at, near_nm))
    if kind == "band-pass":
        return bands, _main_window(bands)
    if kind == "notch":
        return bands, max(found, key=strength)
    return bands, _main_stop(bands, found, 1 if kind == "long-pass" else -1)
