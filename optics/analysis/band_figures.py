"""A filter as a data sheet gives it: centre, width, edges, ripple and blocking, read off the stack itself."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from optics.analysis.filters import FILTER_KINDS, FilterFigures, filter_figures
from optics.analysis.resolved import resolved_spectrum
from optics.engine.spectra import spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats

Band = tuple[float, float]
_GUARD = 0.05  # of an edge's wavelength: blocking is read from this far beyond it
_DARK = 1e-12


@dataclass(frozen=True)
class BandFigures:
    """Of T over one range. What the range does not show is NaN, and `kind` is "" if it holds no edge."""

    kind: str
    edges_nm: tuple[float, ...] = ()  # at half the peak
    centre_nm: float = math.nan  # midway between two edges
    width_nm: float = math.nan
    peak: float = math.nan
    ripple: float = math.nan  # highest less lowest T of the pass band, from the first peak inside an edge
    leak: float = math.nan  # the highest T in `blocked_nm`
    deepest: float = math.nan  # the lowest T beyond the edges
    blocked_nm: tuple[Band, ...] = ()
    notes: tuple[str, ...] = ()


def _shape(waves: Floats, values: Floats, kind: str) -> tuple[str, float]:
    """The kind of filter, and a wavelength in the band that makes it one. "" if the curve has no such band."""
    passing = values >= values.max() / 2
    cuts = np.flatnonzero(np.diff(passing)) + 1
    ends, passes = np.r_[waves[0], waves[cuts], waves[-1]], passing[np.r_[0, cuts]]
    widths, middles, last = np.diff(ends), (ends[1:] + ends[:-1]) / 2, cuts.size
    if not last or values.max() < _DARK:
        return "", math.nan
    stops = [at for at in range(last + 1) if not passes[at]]
    flanks = {at: min(widths[at - 1], widths[at + 1]) for at in range(1, last) if passes[at]}
    window, widest = max(flanks, key=flanks.__getitem__, default=None), max(stops, key=lambda at: widths[at])
    if kind == "auto":
        # The gap between a stop band and its first side lobe is no pass band: the lobe is far narrower.
        framed = window is not None and (last == 2 or flanks[window] > widths[widest] / 4)
        kind = "band-pass" if framed else {0: "long-pass", last: "short-pass"}.get(widest, "notch")
    if kind == "band-pass":
        return ("", math.nan) if window is None else (kind, float(middles[window]))
    open_ends = {"long-pass": (last,), "short-pass": (0,), "notch": (0, last)}[kind]
    stop = max((at for at in stops if at not in open_ends), key=lambda at: widths[at], default=None)
    return ("", math.nan) if stop is None or widths[stop] < widths[widest] / 4 else (kind, float(middles[stop]))


def _sides(waves: Floats, values: Floats, kind: str, near_nm: float) -> list[FilterFigures]:
    """A notch is two edge filters, whose edges are taken at one level."""
    if kind != "notch":
        return [filter_figures(waves, values, kind, near_nm=near_nm)]
    tops = {"short-pass": values[waves <= near_nm].max(), "long-pass": values[waves >= near_nm].max()}
    return [filter_figures(waves, values, side, values.max() / 2 / top, near_nm) for side, top in tops.items()]


def _bands(kind: str, edges: list[float], first: float, last: float) -> tuple[list[Band], list[Band], list[Band]]:
    """What is passed, what is not, and the part of that which is clear of the slopes."""
    bands, width = list(pairwise([first, *edges, last])), edges[-1] - edges[0]
    passed, stopped = (bands[1::2], bands[::2]) if kind in ("band-pass", "long-pass") else (bands[::2], bands[1::2])
    room = {"band-pass": width, "notch": width / 4}.get(kind, _GUARD * edges[0])
    clear = [(low + room * (low != first), high - room * (high != last)) for low, high in stopped]
    return passed, stopped, [(low, high) for low, high in clear if low < high]


def _ripple(values: Floats, edge_before: bool, edge_behind: bool) -> float:
    """Without the slope that leads up from each edge."""
    for cut in (edge_before, edge_behind):
        falls = np.flatnonzero(np.diff(values) < -_DARK)
        values = (values[falls[0] if falls.size else -1 :] if cut else values)[::-1]
    return float(np.ptp(values))


def band_figures(
    stack: Stack,
    first_nm: float,
    last_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    kind: str = "auto",
    most_points: int = 200_000,
) -> BandFigures:
    """The figures of a "band-pass", "notch", "long-pass" or "short-pass" filter; "auto" tells which from the curve.

    The leak is the highest T more than one width outside a band-pass's edges, in the middle half of a notch, or more
    than 5 % beyond a single edge, as far as the range goes. `most_points` is that of `resolved_spectrum`.
    """
    checks.choice("kind", kind, ("auto", "notch", *FILTER_KINDS))
    whole = resolved_spectrum(stack, first_nm, last_nm, angle_deg, polarization, most_points=most_points)
    waves, values = whole.wavelengths_nm, whole.T

    def add(more: Floats) -> tuple[Floats, Floats]:
        both, order = np.unique(np.r_[waves, more], return_index=True)
        return both, np.r_[values, spectrum(stack, more, angle_deg, polarization).T][order]

    def within(band: Band) -> Floats:
        return values[(waves >= band[0]) & (waves <= band[1])]

    found, near = _shape(waves, values, kind)
    edges = [edge for side in _sides(waves, values, found, near) for edge in side.edges_nm] if found else []
    if not edges or np.isnan(edges).any():
        shape = "edge" if kind == "auto" else f"whole {kind} shape"
        return BandFigures("", notes=(f"T has no {shape} at half its peak in this range.", *whole.notes))
    # A straight line between two points is not good enough for the slope of a narrow filter.
    places = np.searchsorted(waves, edges).clip(1, waves.size - 1)
    waves, values = add(np.concatenate([np.linspace(waves[at - 1], waves[at], 200) for at in places]))
    sides = _sides(waves, values, found, near)
    edges = [edge for side in sides for edge in side.edges_nm]
    passed, stopped, clear = _bands(found, edges, waves[0], waves[-1])
    if clear:
        waves, values = add(np.ravel(clear))
    two = len(edges) == 2
    return BandFigures(
        kind=found,
        edges_nm=tuple(edges),
        centre_nm=sum(edges) / 2 if two else math.nan,
        width_nm=edges[1] - edges[0] if two else math.nan,
        peak=max(side.t_max for side in sides),
        ripple=max(_ripple(within(band), band[0] in edges, band[1] in edges) for band in passed),
        leak=max((float(within(band).max()) for band in clear), default=math.nan),
        deepest=min(float(within(band).min()) for band in stopped),
        blocked_nm=tuple((float(low), float(high)) for low, high in clear),
        notes=(*whole.notes, *filter(None, (side.note for side in sides))),
    )
