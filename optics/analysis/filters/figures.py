"""The figures by which Bezhynaru judges a filter, read off a transmittance curve."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.filters.bands import FILTER_KINDS, FilterBand, bands_of, choose, kinds_of
from optics.analysis.filters.curves import SampledCurve
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, for_programs

_ROUNDING = 1e-12  # a curve that varies by less has no shape
_MAX_DRAWN_POINTS = 30  # points of a curve that is typed in from its corners
_MAX_OVERSHOOT = 0.1  # by which a measured fraction may pass 1


@dataclass(frozen=True)
class FilterFigures:
    """The figures of a transmittance curve, as `filter_figures` returns them.

    T is a fraction. A figure that the curve does not show, such as an edge outside its range, is NaN.

    Attributes
    ----------
    kind : str
        The kind of filter. It is "" if none was given and the curve has no edge.
    t_max, t_max_nm : float
        The highest T in the pass band, and its wavelength.
    t_min, t_min_nm : float
        The lowest T in the blocked band, and its wavelength.
    contrast : float
        `t_max` over `t_min`.
    edges_nm : tuple of float
        Where T = α·T_max: one edge, or the two of a band-pass or a notch.
    steepness_per_nm : tuple of float
        dT/dλ at each edge.
    mean_passed : float
        The mean T over `passed_nm`.
    mean : float
        The mean T over all wavelengths, which is also called the integral transmittance.
    half_width_nm : float
        The full width of a band-pass or a notch at T_max/2.
    note : str
        Why figures are missing.
    passed_nm : tuple of (float, float)
        The ranges from each edge to the next stop band, or to the end of the curve.
    """

    kind: str
    t_max: float
    t_max_nm: float
    t_min: float
    t_min_nm: float
    contrast: float
    edges_nm: tuple[float, ...]
    steepness_per_nm: tuple[float, ...]
    mean_passed: float
    mean: float
    half_width_nm: float
    note: str = ""
    passed_nm: tuple[tuple[float, float], ...] = ()


def _fractions(values: Floats, unit: str) -> Floats:
    if unit == "%":
        return values / 100
    if unit == "fraction":
        return values
    # Nothing here amplifies, so a curve of positive dB is one of losses.
    densities = values if unit == "OD" else values / (10 if values.mean() > 0 else -10)
    return 10 ** -densities.clip(-9)


def _measured_curve(wavelengths_nm: ArrayLike, transmittance: ArrayLike, unit: str) -> SampledCurve:
    waves, given = checks.wavelengths(wavelengths_nm), checks.finite("transmittance", transmittance)
    distinct, group, counts = np.unique(waves, return_inverse=True, return_counts=True)
    if given.size != waves.size or distinct.size < 2:
        raise InputError(
            f"{given.size} values at {waves.size} wavelengths make no curve. Give two or more of each, as many."
        )
    curve = SampledCurve(distinct, np.bincount(group, _fractions(given, unit)) / counts)
    low, high, noise = curve.values.min(), curve.values.max(), min(5 * curve.noise(), 2 * _MAX_OVERSHOOT)
    if high > 1 + _MAX_OVERSHOOT + noise or low < -abs(high) / 4 - noise - _ROUNDING:
        read_as = "fractions" if unit == "fraction" else unit
        raise InputError(
            f"The transmittance runs from {given.min():.4g} to {given.max():.4g}, which as {read_as} is not between "
            "no light and all of it. Give its unit",
            for_programs(" (unit='fraction', '%', 'dB' or 'OD')"),
            ", or leave out any stray points.",
        )
    return curve


def _mean(curve: SampledCurve, spans: list[tuple[float, float]]) -> float:
    waves, total, width = curve.wavelengths, 0.0, sum(high - low for low, high in spans)
    for low, high in spans:
        grid = np.r_[low, waves[(waves > low) & (waves < high)], high]
        total += float(np.trapezoid(np.interp(grid, waves, curve.values), grid))
    return total / width if width > 0 else math.nan


def _without_edge(curve: SampledCurve, kind: str, note: str) -> FilterFigures:
    top, bottom = (curve.extreme(0, curve.wavelengths.size, sign) for sign in (1, -1))
    missing = (math.nan,) * (2 if kind in ("band-pass", "notch") else 1)
    is_dark = top.value <= _ROUNDING + 5 * top.uncertainty
    return FilterFigures(
        kind="" if kind == "auto" else kind,
        t_max=top.value,
        t_max_nm=top.wavelength_nm,
        t_min=bottom.value,
        t_min_nm=bottom.wavelength_nm,
        contrast=top.value / bottom.value if bottom.value > 0 and not is_dark else math.nan,
        edges_nm=missing,
        steepness_per_nm=missing,
        mean_passed=math.nan,
        mean=_mean(curve, [(curve.wavelengths[0], curve.wavelengths[-1])]),
        half_width_nm=math.nan,
        note="No light passes, so there is no edge." if is_dark else note,
    )


def _edge(curve: SampledCurve, band: FilterBand, step: int, level: float, inside: float) -> tuple[float, float]:
    """Where T falls to `level` on one side of a pass band, and its slope there. This is every filter's edge.

    The walk starts at the band's outermost point that reaches `inside`, so that no dip of the ripple stops it.
    """
    values = curve.values[band.start : band.end]
    high = np.flatnonzero(values >= min(max(level, inside), values.max()))
    return curve.edge(band.start + int(high[-1 if step > 0 else 0]), step, level)


def _check_resolved(curve: SampledCurve, kind: str, low: float, high: float) -> None:
    """Refuse a narrow band whose top may lie unseen between the points. A drawn band with a long, flat top is whole."""
    inside = np.flatnonzero((curve.wavelengths > low) & (curve.wavelengths < high))
    if curve.is_computed or inside.size > 2 or not low < high:
        return
    if inside.size == 2:
        before, top, behind = np.diff(curve.wavelengths[inside[0] - 1 : inside[1] + 2])
        if top > 1.5 * min(before, behind):
            return
    raise InputError(
        f"The band of this {kind} near {(low + high) / 2:.6g} nm holds only {inside.size} of the wavelengths, so its "
        "height and width are not resolved. Use finer steps there",
        for_programs(" or, for a stack, optics.band_figures"),
        ".",
    )


def _is_too_steep(curve: SampledCurve, edge_nm: float, peak: float) -> bool:
    """Whether an edge rises mostly between two points. A curve of few points, or with a flat top, is drawn as it is."""
    values, at = curve.values, int(np.searchsorted(curve.wavelengths, edge_nm))
    if curve.is_computed or values.size < _MAX_DRAWN_POINTS or np.count_nonzero(values == values.max()) > 2:
        return False
    return bool(np.abs(np.diff(values[max(at - 2, 0) : at + 2])).max() > 0.4 * peak)


def curve_figures(curve: SampledCurve, kind: str, alpha: float, near_nm: float | None) -> FilterFigures:
    """Measure a checked curve as `filter_figures` does. A computed curve of several kinds gets the likeliest."""
    waves, size = curve.wavelengths, curve.wavelengths.size
    if np.ptp(curve.values) <= _ROUNDING + 10 * curve.noise():
        return _without_edge(curve, kind, "T has no edge in this range, as it does not rise from a stop band.")
    if curve.values.min() >= max(alpha, 0.5) * curve.values.max():
        return _without_edge(curve, kind, "T has no edge in this range, as it does not fall to half its peak.")
    bands = bands_of(curve)
    kinds = kinds_of(bands)
    if kind == "auto" and len(kinds) > 1 and not curve.is_computed:
        offered = " or ".join(f"kind={each!r}" for each in kinds)
        raise InputError(f"This curve has several pass bands, so it may be of several kinds. Give {offered}.")
    kind = kinds[0] if kind == "auto" else kind
    if (chosen := choose(curve, bands, kind, near_nm)) is None:
        other = f" It has the shape of a {kinds[0]}." if kinds[0] != kind else ""
        return _without_edge(curve, kind, f"T has no whole {kind} shape in this range.{other}")
    bands, at = chosen
    # Each edge has its pass band, and the way that leads out of it.
    sides = {
        "long-pass": [(at + 1, -1)],
        "short-pass": [(at - 1, 1)],
        "band-pass": [(at, -1), (at, 1)],
        "notch": [(at - 1, 1), (at + 1, -1)],
    }[kind]
    top = max(curve.extreme(bands[own].start, bands[own].end, 1) for own in dict(sides))
    if kind == "band-pass":
        top, bottom = top if curve.is_computed else curve.refined_peak(top), curve.extreme(0, size, -1)
    else:
        bottom = curve.extreme(bands[at].start, bands[at].end, -1)

    def edge(own: int, step: int, share: float) -> tuple[float, float]:
        # An edge filter's first fringe may be low. Beside a band-pass, so low a peak is a leak.
        return _edge(curve, bands[own], step, share * top.value, top.value * (0.7 if kind == "band-pass" else 0.5))

    edges, half_width = [edge(*side, alpha) for side in sides], math.nan
    if len(sides) == 2:
        (low, _), (high, _) = edges if alpha == 0.5 else [edge(*side, 0.5) for side in sides]
        _check_resolved(curve, kind, low, high)
        half_width = high - low

    def span(own: int) -> tuple[float, float]:
        """A pass band's ends. On a side that is not the filter's edge, it may run to the end of the curve."""
        ends = []
        for step, last in ((-1, 0), (1, -1)):
            if (own, step) in sides:
                ends.append(edges[sides.index((own, step))][0])
            else:
                far = edge(own, step, alpha)[0] if 0 < own < len(bands) - 1 else math.nan
                ends.append(float(waves[last]) if math.isnan(far) else far)
        return ends[0], ends[1]

    passed = [span(own) for own in dict(sides)]
    notes, t_min = [], max(bottom.value, 0.0)
    contrast = top.value / t_min if t_min else math.inf
    if any(math.isnan(place) for place, _ in edges):
        notes.append(f"T does not fall to {alpha:g} of its peak beside the pass band, so there is no such edge.")
    slopes = tuple(math.nan if _is_too_steep(curve, place, top.value) else slope for place, slope in edges)
    if any(math.isnan(slope) and not math.isnan(place) for slope, (place, _) in zip(slopes, edges, strict=True)):
        notes.append("An edge rises within one or two steps, so its steepness is not known. Use finer steps there.")
    if bottom.value < 5 * bottom.uncertainty or bottom.value < -_ROUNDING:
        contrast = math.nan
        notes.append("The lowest T is lost in the noise, so the contrast is not known.")
    return FilterFigures(
        kind=kind,
        t_max=top.value,
        t_max_nm=top.wavelength_nm,
        t_min=t_min,
        t_min_nm=bottom.wavelength_nm,
        contrast=contrast,
        edges_nm=tuple(place for place, _ in edges),
        steepness_per_nm=slopes,
        mean_passed=_mean(curve, passed),
        mean=_mean(curve, [(waves[0], waves[-1])]),
        half_width_nm=half_width,
        note=" ".join(notes),
        passed_nm=tuple((low, high) for low, high in passed if low < high),
    )


def filter_figures(
    wavelengths_nm: ArrayLike,
    transmittance: ArrayLike,
    kind: str = "auto",
    alpha: float = 0.5,
    near_nm: float | None = None,
    *,
    unit: str = "fraction",
) -> FilterFigures:
    """Measure the peak, contrast, edges, steepness, mean and width of a measured or computed curve.

    Noise is estimated from the curve and averaged out. Leaks and second pass bands do not count.

    Parameters
    ----------
    wavelengths_nm : array_like
        The wavelengths, in any order. The values at a repeated wavelength are averaged.
    transmittance : array_like
        T at each wavelength.
    kind : {"auto", "long-pass", "short-pass", "band-pass", "notch"}, default "auto"
        "auto" finds it from the curve, and refuses a curve that may be of several kinds.
    alpha : float, default 0.5
        An edge is where T = alpha·T_max.
    near_nm : float, optional
        Use the stop band, or a band-pass's pass band, that is nearest to this wavelength. By default an edge filter has
        the first stop band from the side that it passes, and a band-pass has the highest pass band.
    unit : {"fraction", "%", "dB", "OD"}, default "fraction"
        The unit of `transmittance`. Values that do not fit it are refused.

    Returns
    -------
    FilterFigures
        The figures, always with T as a fraction.

    Examples
    --------
    >>> figures = optics.filter_figures([400, 500, 520, 600], [0, 0, 0.9, 0.9])
    >>> print(figures.kind, round(figures.edges_nm[0]))
    long-pass 510
    """
    checks.choice("kind", kind, ("auto", *FILTER_KINDS))
    curve = _measured_curve(wavelengths_nm, transmittance, checks.choice("unit", unit, ("fraction", "%", "dB", "OD")))
    near = None if near_nm is None else checks.wavelength("near_nm", near_nm)
    return curve_figures(curve, kind, checks.number("alpha", alpha, 1e-12, 1), near)


def computed_figures(
    curve: SampledCurve, transmittance: Callable[[Floats], Floats], kind: str, alpha: float, near_nm: float | None
) -> FilterFigures:
    """Measure a curve that can be computed at any wavelength. `curve` must show all its peaks and dips."""
    waves, values = curve.wavelengths, curve.values
    rough = curve_figures(SampledCurve(waves, values, is_computed=True), kind, alpha, near_nm)
    marks = [place for place in (rough.t_max_nm, *rough.edges_nm) if not math.isnan(place)]
    places = np.searchsorted(waves, marks)
    firsts, lasts = waves[np.maximum(places - 2, 0)], waves[np.minimum(places + 1, waves.size - 1)]
    # Even points take the place of those around each mark, as a slope is best found from even steps.
    keep = np.ones(waves.size, dtype=bool)
    for first, last in zip(firsts[1:], lasts[1:], strict=True):
        keep &= (waves < first) | (waves > last) | (waves == rough.t_max_nm) | (waves == rough.t_min_nm)
    more = np.linspace(firsts, lasts, 64).ravel()
    both, order = np.unique(np.r_[waves[keep], more], return_index=True)
    finer = SampledCurve(both, np.r_[values[keep], transmittance(more)][order], is_computed=True)
    return curve_figures(finer, kind, alpha, near_nm)


def absorption_edge(wavelengths_nm: ArrayLike, edge_nm: float, softness: float = 0.02) -> Floats:
    """Model the transmittance of a semiconductor substrate near its absorption edge.

    The absorption grows exponentially with the photon energy (Urbach's rule).

    Parameters
    ----------
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    edge_nm : float
        The wavelength at which half the light passes.
    softness : float, default 0.02
        The absorption grows by a factor e for each such fraction of the edge's energy.

    Returns
    -------
    numpy.ndarray
        The fraction that passes at each wavelength. Multiply the T of a coating by it.
    """
    excess = checks.wavelength("edge_nm", edge_nm) / checks.wavelengths(wavelengths_nm) - 1
    return np.exp2(-np.exp(np.minimum(excess / checks.positive("softness", softness), 50.0)))
