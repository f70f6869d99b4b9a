"""A filter as a data sheet gives it: centre, width, edges, ripple and blocking, read off the stack itself."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from optics.analysis.filters.bands import FILTER_KINDS
from optics.analysis.filters.figures import computed_figures
from optics.analysis.resolved import resolve_quietly, resolved_transmittance
from optics.engine.spectra import unchecked_spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

Span = tuple[float, float]
_GUARD = 0.05  # of an edge's wavelength: blocking is read from this far beyond it
_ROUNDING = 1e-12
# The kind of filter that passes (True) and stops (False) light in this order, from short waves to long.
_KINDS: dict[tuple[bool, ...], str] = {
    (False, True): "long-pass",
    (True, False): "short-pass",
    (False, True, False): "band-pass",
    (True, False, True): "notch",
}


@dataclass(frozen=True)
class BandFigures:
    """The data-sheet figures of a filter, as `band_figures` returns them. What the range does not show is NaN.

    Attributes
    ----------
    kind : str
        "band-pass", "notch", "long-pass" or "short-pass". It is "" if the range has no edge.
    edges_nm : tuple of float
        Where T is half its peak.
    centre_nm, width_nm : float
        The midpoint of two edges, and their distance.
    peak : float
        The highest T of the pass band.
    ripple : float
        The highest minus the lowest T of the pass band.
    leak : float
        The highest T in `blocked_nm`.
    deepest : float
        The lowest T beyond the edges.
    blocked_nm : tuple of (float, float)
        The ranges in which the leak was read.
    notes : tuple of str
        Why there is no edge.
    """

    kind: str
    edges_nm: tuple[float, ...] = ()
    centre_nm: float = math.nan
    width_nm: float = math.nan
    peak: float = math.nan
    ripple: float = math.nan
    leak: float = math.nan
    deepest: float = math.nan
    blocked_nm: tuple[Span, ...] = ()
    notes: tuple[str, ...] = ()


def _checked_spans(name: str, given: Iterable[Span] | None, first: float, last: float) -> list[Span]:
    if not isinstance(given, Iterable | None):
        raise InputError(f"{name} must be a list of bands, such as [(450, 530)], not {shown(given)}.")
    spans = []
    for band in () if given is None else given:
        ends = checks.finite(name, band, first, last)
        if ends.size != 2:
            raise InputError(f"Each band of {name} is its first and last wavelength, as in [(450, 530)].")
        spans.append((float(ends.min()), float(ends.max())))
    return spans


def _kind_from_bands(passed: list[Span], blocked: list[Span], kind: str) -> tuple[str, float | None]:
    """Return the kind of filter that the given bands describe, and a wavelength in its defining band."""
    bands = sorted([(span, True) for span in passed] + [(span, False) for span in blocked])
    groups = [(passes, [span for span, _ in own]) for passes, own in groupby(bands, lambda band: band[1])]
    stated = _KINDS.get(tuple(passes for passes, _ in groups))
    if stated is None or kind not in ("auto", stated):
        return kind, None
    # A long-pass has its edge beside the last band that it blocks, and a short-pass beside the first.
    return stated, sum(groups[0][1][-1] if stated == "long-pass" else groups[1][1][0]) / 2


def _blocked_ranges(kind: str, edges: tuple[float, ...], first: float, last: float) -> tuple[list[Span], list[Span]]:
    """Return the ranges beyond the edges, and the parts of them that are away from the slopes."""
    spans, width = list(pairwise([first, *edges, last])), edges[-1] - edges[0]
    stopped = spans[::2] if kind in ("band-pass", "long-pass") else spans[1::2]
    room = {"band-pass": width, "notch": width / 4}.get(kind, _GUARD * edges[0])
    clear = [(low + room * (low != first), high - room * (high != last)) for low, high in stopped]
    return stopped, [(low, high) for low, high in clear if low < high]


def _without_slopes(values: Floats, edge_before: bool, edge_behind: bool) -> Floats:
    """Trim a pass band to the first peak inside each of its edges."""
    for cut in (edge_before, edge_behind):
        falls = np.flatnonzero(np.diff(values) < -_ROUNDING)
        values = (values[falls[0] if falls.size else -1 :] if cut else values)[::-1]
    return values


def band_figures(
    stack: Stack,
    first_nm: float,
    last_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    kind: str = "auto",
    most_points: int = 200_000,
    *,
    passed_nm: Iterable[Span] | None = None,
    blocked_nm: Iterable[Span] | None = None,
) -> BandFigures:
    """Measure the edges, centre, width, ripple and blocking of a filter.

    The wavelengths are chosen automatically, and the edges are defined as in `filter_figures`.

    Parameters
    ----------
    stack : Stack
        The coated part.
    first_nm, last_nm : float
        The shortest and the longest wavelength.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"unpolarized", "s", "p"}, default "unpolarized"
        The polarisation of the light.
    kind : {"auto", "band-pass", "notch", "long-pass", "short-pass"}, default "auto"
        "auto" finds it from the order of `passed_nm` and `blocked_nm`, or else takes the likeliest for the curve.
    most_points : int, default 200000
        As for `resolved_spectrum`. If they cannot show every peak and dip, the call is refused.
    passed_nm : list of (float, float), optional
        The bands over which the ripple is read. The default is the pass band, from the first peak inside each edge.
    blocked_nm : list of (float, float), optional
        The bands over which the leak is read. By default they are more than one width outside a band-pass's edges, the
        middle half of a notch, or more than 5 % beyond a single edge, as far as the range goes.

    Returns
    -------
    BandFigures
        The figures, with T as a fraction.
    """
    checks.choice("kind", kind, ("auto", *FILTER_KINDS))
    curve = resolved_transmittance(resolve_quietly(stack, first_nm, last_nm, angle_deg, polarization, 801, most_points))
    waves, first, last = curve.wavelengths, float(first_nm), float(last_nm)
    passed, blocked = (
        _checked_spans("passed_nm", passed_nm, first, last),
        _checked_spans("blocked_nm", blocked_nm, first, last),
    )

    def transmittance(wavelengths: Floats) -> Floats:
        return unchecked_spectrum(stack, wavelengths, np.array([float(angle_deg)]), polarization).T[0]

    def within(spans: list[Span]) -> list[Floats]:
        """T over each span, with both its ends."""
        ends = transmittance(np.ravel(spans)).reshape(-1, 2) if spans else ()
        inner = (curve.values[(waves > low) & (waves < high)] for low, high in spans)
        return [np.r_[before, values, behind] for (before, behind), values in zip(ends, inner, strict=True)]

    kind, near = _kind_from_bands(passed, blocked, kind)
    found = computed_figures(curve, transmittance, kind, 0.5, near)
    edges = () if np.isnan(found.edges_nm).any() else found.edges_nm
    stopped, clear = _blocked_ranges(found.kind, edges, first, last) if edges else ([], [])
    blocked = clear if blocked_nm is None else blocked
    if passed_nm is None:
        whole = zip(within(list(found.passed_nm)), found.passed_nm, strict=True)
        tops = [_without_slopes(values, low > first, high < last) for values, (low, high) in whole]
    else:
        tops = [np.concatenate(within(passed))] if passed else []
    return BandFigures(
        kind=found.kind if edges else "",
        edges_nm=edges,
        centre_nm=sum(edges) / 2 if len(edges) == 2 else math.nan,
        width_nm=found.half_width_nm,
        peak=found.t_max if edges else math.nan,
        ripple=max((float(np.ptp(values)) for values in tops), default=math.nan),
        leak=max((float(values.max()) for values in within(blocked)), default=math.nan),
        deepest=min((float(values.min()) for values in within(stopped)), default=math.nan),
        blocked_nm=tuple(blocked),
        notes=() if edges else (found.note,),
    )
