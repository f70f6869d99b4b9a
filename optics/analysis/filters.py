"""The figures by which Bezhynaru judges a filter, read off a transmittance curve."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import AccuracyWarning, InputError

FILTER_KINDS = ("long-pass", "short-pass", "band-pass")
_ROUNDING = 1e-12  # a curve that varies by less has no shape


@dataclass(frozen=True)
class FilterFigures:
    """A figure that the curve does not show, such as an edge outside its range, is NaN."""

    kind: str
    t_max: float  # in the pass band
    t_max_nm: float
    t_min: float  # in the blocked band
    t_min_nm: float
    contrast: float  # t_max / t_min
    edges_nm: tuple[float, ...]  # where T = α·T_max: one edge, or a band-pass's two
    steepness_per_nm: tuple[float, ...]  # dT/dλ at each edge
    mean_passed: float  # mean T over the pass band
    mean: float  # mean T over all wavelengths: the integral transmittance
    half_width_nm: float  # of a band-pass, at T_max/2
    note: str = ""  # why figures are missing, or not to be trusted


def crossing(wavelengths: Floats, values: Floats, start: int, step: int, level: float) -> tuple[float, float]:
    """Walking from position `start`, where the curve first crosses `level`, and its slope there."""
    side = values[start::step] >= level
    if side.all() or not side.any():
        return math.nan, math.nan
    past = start + step * int(np.argmax(side != side[0]))
    slope = (values[past] - values[past - step]) / (wavelengths[past] - wavelengths[past - step])
    return float(wavelengths[past] + (level - values[past]) / slope), float(slope)


def _anchor(wavelengths: Floats, values: Floats, kind: str, near_nm: float | None) -> int:
    """The deepest point of the stop band that makes the edge, or the highest of a band-pass's pass band."""
    passing = values >= values.max() / 2
    bands = np.split(np.arange(values.size), np.flatnonzero(np.diff(passing)) + 1)
    if kind == "band-pass":
        inner = [i for i in range(1, len(bands) - 1) if passing[bands[i][0]]]
        merits = {i: min(bands[i - 1].size, bands[i + 1].size) for i in inner}
    else:
        open_end = len(bands) - 1 if kind == "long-pass" else 0
        merits = {i: band.size for i, band in enumerate(bands) if not passing[band[0]] and i != open_end}
    if near_nm is not None:
        merits = {i: -np.abs(wavelengths[bands[i]] - near_nm).min() for i in merits}
    band = bands[max(merits, key=merits.__getitem__)] if merits else np.arange(values.size)
    return int(band[values[band].argmax() if kind == "band-pass" else values[band].argmin()])


def _mean(wavelengths: Floats, values: Floats, low: float, high: float) -> float:
    if not low < high:
        return math.nan
    grid = np.concatenate([[low], wavelengths[(wavelengths > low) & (wavelengths < high)], [high]])
    return float(np.trapezoid(np.interp(grid, wavelengths, values), grid) / (high - low))


def filter_figures(
    wavelengths_nm: ArrayLike,
    transmittance: ArrayLike,
    kind: str = "long-pass",
    alpha: float = 0.5,
    near_nm: float | None = None,
) -> FilterFigures:
    """T_max, T_min, contrast, edges, steepness, mean transmittance and half-width.

    Parameters
    ----------
    kind
        "long-pass", "short-pass" or "band-pass".
    alpha
        An edge is where T = alpha·T_max.
    near_nm
        Interference filters have several bands. This picks the stop band, or a band-pass's pass band, nearest to
        it; by default the most pronounced one is taken.
    """
    checks.choice("kind", kind, FILTER_KINDS)
    checks.number("alpha", alpha, 1e-12, 1)
    waves, values = checks.wavelengths(wavelengths_nm), checks.finite("transmittance", transmittance)
    if values.size != waves.size or np.unique(waves).size < 2:
        raise InputError(
            f"{values.size} values at {waves.size} wavelengths make no curve. Give two or more of each, as many."
        )
    waves, order = np.unique(waves, return_index=True)
    values = values[order]
    anchor, half_width = _anchor(waves, values, kind, near_nm), math.nan
    if kind == "band-pass":
        top, bottom = anchor, int(values.argmin())
        edges = [crossing(waves, values, top, step, alpha * values[top]) for step in (-1, 1)]
        low, high = (crossing(waves, values, top, step, values[top] / 2)[0] for step in (-1, 1))
        half_width, passed = high - low, (edges[0][0], edges[1][0])
    else:
        step = 1 if kind == "long-pass" else -1
        top, bottom = anchor + step * int(values[anchor::step].argmax()), anchor
        level = alpha * values[top]
        edges = [crossing(waves, values, anchor, step, level) if values[anchor] < level else (math.nan, math.nan)]
        passed = (edges[0][0], waves[-1]) if step == 1 else (waves[0], edges[0][0])
    t_max, t_min = float(values[top]), float(values[bottom])
    contrast, note = t_max / t_min if t_min > 0 else math.inf, ""
    if t_max - t_min <= _ROUNDING:
        edges, passed, half_width = [(math.nan, math.nan)] * len(edges), (math.nan, math.nan), math.nan
        dark = t_max <= _ROUNDING
        contrast = math.nan if dark else contrast
        note = (
            "No light passes, so there is no edge."
            if dark
            else "T does not rise from a stop band, so there is no edge."
        )
    elif kind == "band-pass" and half_width > 0 and (inside := int(((waves > low) & (waves < high)).sum())) < 3:
        note = f"The pass band holds only {inside} of the wavelengths, so its height and width are not resolved."
        warnings.warn(note + " Use finer steps.", AccuracyWarning, stacklevel=2)
    return FilterFigures(
        kind=kind,
        t_max=t_max,
        t_max_nm=float(waves[top]),
        t_min=t_min,
        t_min_nm=float(waves[bottom]),
        contrast=contrast,
        edges_nm=tuple(edge for edge, _ in edges),
        steepness_per_nm=tuple(slope for _, slope in edges),
        mean_passed=_mean(waves, values, *passed),
        mean=_mean(waves, values, waves[0], waves[-1]),
        half_width_nm=half_width,
        note=note,
    )


def absorption_edge(wavelengths_nm: ArrayLike, edge_nm: float, softness: float = 0.02) -> Floats:
    """The share of light that crosses a semiconductor substrate: a model, to multiply T by.

    Absorption grows exponentially with photon energy (Urbach's rule), e-fold for each `softness` of the edge's
    energy, and lets half through at `edge_nm`.
    """
    excess = checks.wavelength("edge_nm", edge_nm) / checks.wavelengths(wavelengths_nm) - 1
    return np.exp2(-np.exp(np.minimum(excess / checks.positive("softness", softness), 50.0)))
