"""Decide at which wavelengths a whole stack has the data that a spectrum needs.

There are two conditions:

1. Every material must have an index. Each material knows that by itself (`materials/coverage.py`).
2. Every material must have a known k wherever its absorption would be noticed. That depends on how thick its layers
   are, so only the stack can decide it. `materials/unknown_k.py` gives the rule.

`Stack.has_data`, `check_data` and `spans_with_data` pass their questions on to `DataLimits`.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import limiting_data_sets
from optics.model.materials.coverage import EVERYWHERE, Span, Spans, common_spans, covers, describe_missing, with_margin
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.mixture import Mixture
from optics.model.materials.unknown_k import SLAB_NM, MissingK, as_plate, missing_k
from optics.support.checks import Bools, Floats, Integers
from optics.support.errors import InputError, Note, spans_in_nm, warn_of
from optics.support.lazy import lazy

_SAMPLE_COUNT = 2000  # The ends of the ranges with data are searched for among so many wavelengths.


class _LayersWithoutK(NamedTuple):
    """All layers of one data set that does not give k everywhere."""

    data: Dispersive
    missing: MissingK
    thickness_nm: float  # of these layers together
    is_slab: bool  # whether one of them is thick enough to show weak absorption
    borrows_k: bool  # whether they are plates that take k from the reference data set

    def lacks_needed_k(self, wavelengths: Floats) -> Bools:
        return self.missing.matters(self.data, wavelengths, self.thickness_nm, self.is_slab, self.borrows_k)

    def refusal(self, wavelengths: Floats) -> str:
        """Return the message for wavelengths that have an n but lack a needed k. It is empty if there are none."""
        refused = wavelengths[self.lacks_needed_k(wavelengths) & self.data.has_data(wavelengths)]
        if not refused.size:
            return ""
        known = (self.missing.k_table_nm or self.missing.known_nm,)
        amount = f"{self.thickness_nm / 1e6:.3g} mm" if self.thickness_nm >= 1e5 else f"{self.thickness_nm:.5g} nm"
        example = f", such as {self.missing.reference}" if np.isfinite(self.missing.reference_k(refused)).all() else ""
        where = describe_missing(refused, known)
        cause = Note(f"{self.data.name} has no data for k at ", where, f", where {amount} of it may absorb.")
        extent = Note(" Its absorption is known for ", spans_in_nm(known), ".")
        way_out = Note(f" Use data with k{example}, or hold the k that it has: ", self.data.how_to_hold, ".")
        data = {"material": self.data.name, "missing_nm": where.data["spans_nm"], "known_nm": known}
        return Note(cause, extent, way_out, kind="no data", **data)

    def borrowing_note(self, wavelengths: Floats) -> str:
        """Return the note that says where a plate takes its k from another data set. It is empty if it does not."""
        if not self.borrows_k:
            return ""
        is_borrowed = self.missing.reference_k(wavelengths) > self.data.index_with_ends_held(wavelengths).imag
        if not is_borrowed.any():
            return ""
        where = describe_missing(wavelengths[is_borrowed], (self.missing.known_nm,))
        what = f", the plate of {self.data.name} takes k from {self.missing.reference}. Your grade may differ."
        return Note("At ", where, what, kind="borrowed k", material=self.data.name, source=self.missing.reference)


def _parts_to_check(material: Material) -> tuple[Material, ...]:
    # Types are compared directly: `isinstance` is slow for an abstract class, and a graded film has many materials.
    if type(material) is Mixture:
        return material.materials
    return () if type(material) is Constant else (material,)


class DataLimits:
    """The wavelengths at which one stack has data.

    `materials` are its distinct media, and `is_thick` tells which of them are plates or thick layers. For each layer,
    `order` gives its row in `materials`, and `thicknesses_nm` its thickness.
    """

    def __init__(self, materials: Sequence[Material], is_thick: Bools, order: Integers, thicknesses_nm: Floats) -> None:
        self._materials, self._is_thick = materials, is_thick
        self._order, self._thicknesses = order, thicknesses_nm

    @lazy
    def _rows_by_data_set(self) -> dict[Dispersive, list[int]]:
        """For each data set that has limits, the rows of the materials that contain it."""
        rows_by_data_set: dict[Dispersive, list[int]] = {}
        parts_by_row = list(map(_parts_to_check, self._materials))
        # The slices of a graded film follow each other and have the same parts, so they are handled as one group.
        for parts, group in itertools.groupby(range(len(parts_by_row)), parts_by_row.__getitem__):
            rows = list(group)
            for part in parts:
                for data in limiting_data_sets(part):
                    rows_by_data_set.setdefault(data, []).extend(rows)
        return rows_by_data_set

    @lazy
    def _rows_without_k(self) -> dict[tuple[Dispersive, MissingK, bool], list[int]]:
        """The same for the data sets that lack k. The last item of the key separates the plates that borrow k."""
        rows_without_k: dict[tuple[Dispersive, MissingK, bool], list[int]] = {}
        thick_rows = self._is_thick.nonzero()[0].tolist()
        borrowing_rows = {row for row in thick_rows if as_plate(self._materials[row]) is not self._materials[row]}
        for data, rows in self._rows_by_data_set.items():
            if missing := missing_k(data):
                for borrows_k in (False, True) if borrowing_rows else (False,):
                    if selected := [row for row in rows if (row in borrowing_rows) == borrows_k]:
                        rows_without_k[data, missing, borrows_k] = selected
        return rows_without_k

    def _layers_without_k(self, wavelengths: Floats) -> Iterator[_LayersWithoutK]:
        """Yield the groups of layers that may lack a needed k at some of these wavelengths."""
        low, high = wavelengths.item(wavelengths.argmin()), wavelengths.item(wavelengths.argmax())
        for (data, missing, borrows_k), rows in self._rows_without_k.items():
            first, last = missing.k_table_nm or missing.known_nm
            if first <= low and high <= last:
                continue
            is_of_data = self._order == rows[0] if len(rows) == 1 else np.isin(self._order, rows)  # `isin` is slow.
            thicknesses = self._thicknesses[is_of_data]
            is_slab = bool(thicknesses.size and thicknesses.max() >= SLAB_NM)
            if is_slab or (missing.reference and thicknesses.any()):
                yield _LayersWithoutK(data, missing, float(thicknesses.sum()), is_slab, borrows_k)

    @property
    def spans_nm(self) -> Spans:
        """The ranges in which every material has an index."""
        return common_spans(data.spans_nm for data in self._rows_by_data_set)

    @property
    def extent_nm(self) -> Span:
        """The shortest and the longest of those wavelengths. They are positive and finite, to bound a search."""
        spans = self.spans_nm or EVERYWHERE
        return max(spans[0][0], 1e-3), min(spans[-1][1], 1e12)

    def has_data(self, wavelengths: Floats) -> Bools:
        """Tell at which wavelengths both conditions are met."""
        covered = np.ones(wavelengths.size, dtype=bool)
        for data in self._rows_by_data_set:
            covered &= covers(data.spans_nm, wavelengths)
        for layers in self._layers_without_k(wavelengths):
            covered &= ~layers.lacks_needed_k(wavelengths)
        return covered

    def refusals(self, wavelengths: Floats) -> dict[Dispersive, str]:
        """Return a message for each data set that lacks data at some of these wavelengths."""
        messages = [(layers.data, layers.refusal(wavelengths)) for layers in self._layers_without_k(wavelengths)]
        messages += [(data, data.range_note(wavelengths)) for data in self._rows_by_data_set]
        return {data: message for data, message in messages if message}

    def notes(self, wavelengths: Floats) -> list[str]:
        """Return the `refusals`, followed by the notes about plates that borrow k."""
        borrowing_notes = (layers.borrowing_note(wavelengths) for layers in self._layers_without_k(wavelengths))
        return [*self.refusals(wavelengths).values(), *filter(None, borrowing_notes)]

    def check_absorption(self, wavelengths: Floats) -> None:
        """Refuse wavelengths at which a needed k is unknown, and warn of a borrowed k."""
        for layers in self._layers_without_k(wavelengths):
            if refusal := layers.refusal(wavelengths):
                raise InputError(refusal)
            if note := layers.borrowing_note(wavelengths):
                warn_of([note], stacklevel=4)

    def samples(self, first_nm: float, last_nm: float) -> Floats:
        """Return wavelengths that reveal every gap in a range: a fine grid, the data's ends, and points beyond them."""
        spans = [span for data in self._rows_by_data_set for span in data.spans_nm]
        just_beyond_margins = (np.multiply(with_margin(span), [1 - 1e-9, 1 + 1e-9]) for span in spans)
        ends = np.ravel([*spans, *just_beyond_margins])
        return np.unique([*np.geomspace(first_nm, last_nm, _SAMPLE_COUNT), *ends[(ends > first_nm) & (ends < last_nm)]])

    def spans_within(self, first_nm: float, last_nm: float) -> list[Span]:
        """Return the parts of a range that have data. Each stops at the true end of the data, and not in its margin."""
        ends = np.array([first_nm, last_nm])
        has_gap = any(len(data.spans_nm) > 1 for data in self._rows_by_data_set)
        if not has_gap and not any(self._layers_without_k(ends)) and self.has_data(ends).all():
            return [(first_nm, last_nm)]
        wavelengths = self.samples(first_nm, last_nm)
        changes = np.flatnonzero(np.diff(self.has_data(wavelengths), prepend=False, append=False))
        spans = []
        for start, stop in changes.reshape(-1, 2):
            low, high = float(wavelengths[start]), float(wavelengths[stop - 1])
            if without_margins := common_spans([((low, high),), self.spans_nm]):
                # An end of the range that was asked for is kept, even if it lies in a margin.
                first = low if start == 0 else without_margins[0][0]
                spans.append((first, high if stop == wavelengths.size else without_margins[-1][1]))
        return [(low, high) for low, high in spans if low < high]
