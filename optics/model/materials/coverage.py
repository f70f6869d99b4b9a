"""Ranges of wavelengths in which a material has data, and messages about wavelengths outside them.

A *span* is one range, as a pair (first_nm, last_nm). Data with a gap have several spans. A material is accepted a
little beyond the end of each span, in its *margin*, where it keeps its end value.
"""

import math
from collections.abc import Iterable

import numpy as np

from optics.support.checks import Bools, Floats
from optics.support.errors import Note, spans_in_nm

Span = tuple[float, float]
Spans = tuple[Span, ...]  # They are in rising order, and do not overlap.

EVERYWHERE: Spans = ((0.0, math.inf),)
# Data often stop just short of a round number. So near an end, the end value is about as good as a measurement.
MARGIN = 0.01
_OTHER_UNITS = {"µm": 1e3, "m": 1e9}  # each in nm
_SHORTEST_USUAL_NM = 100  # A smaller number was probably meant in another unit.


def with_margin(span: Span) -> Span:
    return span[0] * (1 - MARGIN), span[1] * (1 + MARGIN)


def covers(spans: Spans, wavelengths_nm: Floats) -> Bools:
    """Tell for each wavelength whether it lies in one of the spans or in its margin."""
    covered = np.zeros(wavelengths_nm.shape, dtype=bool)
    for low, high in map(with_margin, spans):
        covered |= (wavelengths_nm >= low) & (wavelengths_nm <= high)
    return covered


def common_spans(spans_of_each: Iterable[Spans]) -> Spans:
    """Return the ranges in which all of several materials have data."""
    common = EVERYWHERE
    for spans in dict.fromkeys(spans_of_each):
        overlaps = ((max(one[0], other[0]), min(one[1], other[1])) for one in common for other in spans)
        common = tuple((low, high) for low, high in overlaps if low <= high)
    return common


def describe_missing(missing_nm: Floats, spans: Spans) -> Note:
    """Write wavelengths that lie outside the spans as ranges: one below the spans, one in each gap, and one above."""
    gap_numbers = np.searchsorted([low for low, _ in spans], missing_nm)
    groups = (missing_nm[gap_numbers == gap] for gap in np.unique(gap_numbers))
    return spans_in_nm((group.min(), group.max()) for group in groups)


def unit_hint(missing_nm: Floats, spans: Spans) -> str:
    """If a wrong unit would explain why these wavelengths have no data, return a sentence that says so."""
    longest = missing_nm.max()
    if longest < min(spans[0][0] / 2, _SHORTEST_USUAL_NM):
        for unit, unit_nm in _OTHER_UNITS.items():
            if covers(spans, unit_nm * missing_nm).any():
                return f" Wavelengths are in nm, so {longest:g} {unit} is {unit_nm * longest:g}."
    if spans[-1][1] < _SHORTEST_USUAL_NM and covers(spans, missing_nm / 1000).any():
        return " Its own wavelengths seem to be in µm, but they must be in nm."
    return ""
