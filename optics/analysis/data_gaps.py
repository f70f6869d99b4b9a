"""Helpers that keep plots, and ranges that the library chooses, to the wavelengths at which materials have data."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from optics.analysis.resolved import ResolvedSpectrum, resolve_quietly
from optics.engine.sampling import WorkCallback
from optics.model.materials.base import Material
from optics.model.materials.composite import limiting_data_sets
from optics.model.materials.coverage import Span, covers
from optics.model.materials.curves import Curves
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.errors import Note, join_notes


def range_with_data(stack: Stack, span: Span, near_nm: float | None = None) -> Span:
    """Return the part of `span` that has data and is nearest to `near_nm` (by default, the middle).

    If no part has data, `span` is returned.
    """
    near = sum(span) / 2 if near_nm is None else near_nm
    return min(stack.spans_with_data(*span), key=lambda own: max(own[0] - near, near - own[1]), default=span)


def index_with_gaps(material: Material, wavelengths_nm: Floats) -> Complexes:
    """Return n + ik for a plot. Both are NaN where the material has no data."""
    index, known = np.full(wavelengths_nm.shape, complex(np.nan, np.nan)), material.has_data(wavelengths_nm)
    if known.any():
        index[known] = material.index(wavelengths_nm[known])
    return index


def indices_at(materials: Iterable[Material], wavelength_nm: float) -> dict[Material, complex]:
    """Return the index of each material that has data here. One call computes them all, as they may share parts."""
    waves, distinct = np.array([wavelength_nm], dtype=float), dict.fromkeys(materials)
    sets = {material: list(limiting_data_sets(material)) for material in distinct}
    lacking = {data for data in set().union(*sets.values()) if not covers(data.spans_nm, waves)[0]}
    known = [material for material, own in sets.items() if lacking.isdisjoint(own)]
    n, k = Curves(known).at(waves)[..., 0].T
    return dict(zip(known, (n + 1j * k).tolist(), strict=True))


def gap_notes(stack: Stack, first_nm: float, last_nm: float) -> tuple[str, ...]:
    """Explain why a plot over this range has gaps."""
    limits = stack.layout.limits
    refusals = limits.refusals(limits.samples(first_nm, last_nm)).values()
    return (Note("The plot has a gap. ", join_notes(refusals), kind="gap"),) if refusals else ()


def spectrum_with_gaps(
    stack: Stack,
    span: Span,
    angle_deg: float,
    polarization: str,
    points: int,
    most_points: int = 200_000,
    meter: WorkCallback | None = None,
) -> ResolvedSpectrum:
    """Resolve a spectrum for a plot. It is NaN where a material has no data, and its `notes` say why."""
    if span[0] >= span[1] or (spans := stack.spans_with_data(*span)) == [tuple(span)]:
        return resolve_quietly(stack, *span, angle_deg, polarization, points, most_points, meter)
    pieces = [
        resolve_quietly(stack, *own, angle_deg, polarization, points, most_points // len(spans), meter) for own in spans
    ]
    # One NaN stands between each two pieces, and at each end of the range that has no data.
    gaps = [(before[1] + after[0]) / 2 for before, after in pairwise(spans)]
    gaps += [end for end in span if not any(low <= end <= high for low, high in spans)]
    has_s_and_p = bool(angle_deg) and polarization == "unpolarized"
    rows_by_piece = [(one.s.R, one.s.T, one.p.R, one.p.T) if has_s_and_p else (one.R, one.T) for one in pieces]
    waves = np.concatenate([gaps, *(piece.wavelengths_nm for piece in pieces)])
    powers = np.hstack([np.full((4 if has_s_and_p else 2, len(gaps)), np.nan), *rows_by_piece])
    notes = (*gap_notes(stack, *span), *(note for piece in pieces for note in piece.notes))
    order = waves.argsort(kind="stable")
    return ResolvedSpectrum(stack, waves[order], angle_deg, polarization, powers.take(order, axis=1), notes=notes)
