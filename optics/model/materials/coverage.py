"""Which wavelengths a material's data cover, and the words that refuse the others."""

import math
from collections.abc import Iterable

import numpy as np

from optics.support.checks import Bools, Floats
from optics.support.errors import Note, spans_in_nm

Span = tuple[float, float]
Spans = tuple[Span, ...]  # rising, and apart from each other

EVERYWHERE: Spans = ((0.0, math.inf),)
# Data often stop just short of a round number. So near an end, the end value is about as good as a measurement.
MARGIN = 0.01
_OTHER_UNITS = {"µm": 1e3, "m": 1e9}  # each in nm


def with_margin(span: Span) -> Span:
    return span[0] * (1 - MARGIN), span[1] * (1 + MARGIN)


def covers(spans: Spans, wavelengths_nm: Floats) -> Bools:
    """For each wavelength, whether it lies in one of the spans or in its margin."""
    found = np.zeros(wavelengths_nm.shape, dtype=bool)
    for low, high in map(with_margin, spans):
        found |= (wavelengths_nm >= low) & (wavelengths_nm <= high)
    return found


def shared(each: Iterable[Spans]) -> Spans:
    """The wavelengths that all of them cover."""
    found = EVERYWHERE
    for spans in dict.fromkeys(each):
        overlaps = ((max(one[0], other[0]), min(one[1], other[1])) for one in found for other in spans)
        found = tuple((low, high) for low, high in overlaps if low <= high)
    return found


def asked_text(missing_nm: Floats, spans: Spans) -> Note:
    """The wavelengths that lie outside the spans, as one range for each side or gap."""
    places = np.searchsorted([low for low, _ in spans], missing_nm)
    groups = (missing_nm[places == place] for place in np.unique(places))
    return spans_in_nm((group.min(), group.max()) for group in groups)


def unit_hint(missing_nm: Floats, spans: Spans) -> str:
    """A sentence on the slip of unit that would explain these wavelengths, or nothing."""
    asked = missing_nm.max()
    if asked < min(spans[0][0] / 2, 100):
        for unit, size in _OTHER_UNITS.items():
            if covers(spans, size * missing_nm).any():
                return f" Wavelengths are in nm, so {asked:g} {unit} is {size * asked:g}."
    if spans[-1][1] < 100 and covers(spans, missing_nm / 1000).any():
        return " Its own wavelengths seem to be in µm, but they must be in nm."
    return ""
