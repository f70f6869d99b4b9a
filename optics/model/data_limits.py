"""Where a whole part has data: each of its materials must have an index, and a k wherever its loss would be noticed."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import limiting_data_sets
from optics.model.materials.coverage import EVERYWHERE, Span, Spans, asked_text, covers, shared, with_margin
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.mixture import Mixture
from optics.model.materials.unknown_k import SLAB_NM, Doubt, as_plate, doubt_of
from optics.support.checks import Bools, Floats, Integers
from optics.support.errors import InputError, Note, spans_in_nm, warn_of
from optics.support.lazy import lazy

_POINTS = 2000  # at which the ends of a span are looked for


class _Path(NamedTuple):
    """The layers of one data set that does not give k everywhere."""

    data: Dispersive
    doubt: Doubt
    length_nm: float
    is_slab: bool
    borrows: bool  # whether it is a plate that takes k from the witness

    def unknown(self, waves: Floats) -> Bools:
        return self.doubt.unknown(self.data, waves, self.length_nm, self.is_slab, self.borrows)

    def refusal(self, waves: Floats) -> str:
        missing = waves[self.unknown(waves) & self.data.has_data(waves)]
        if not missing.size:
            return ""
        known = (self.doubt.k_table_nm or self.doubt.clear_nm,)
        size = f"{self.length_nm / 1e6:.3g} mm" if self.length_nm >= 1e5 else f"{self.length_nm:.5g} nm"
        example = f", such as {self.doubt.witness}" if np.isfinite(self.doubt.likely_k(missing)).all() else ""
        asked = asked_text(missing, known)
        cause = Note(f"{self.data.name} has no data for k at ", asked, f", where {size} of it may absorb.")
        extent = Note(" Its absorption is known for ", spans_in_nm(known), ".")
        way_out = Note(f" Use data with k{example}, or hold the k that it has: ", self.data.how_to_hold, ".")
        data = {"material": self.data.name, "missing_nm": asked.data["spans_nm"], "known_nm": known}
        return Note(cause, extent, way_out, kind="no data", **data)

    def loan(self, waves: Floats) -> str:
        """What to say if the plate's k is not its own."""
        lent = (
            waves[self.doubt.likely_k(waves) > self.data.index_with_ends_held(waves).imag]
            if self.borrows
            else waves[:0]
        )
        if not lent.size:
            return ""
        where = asked_text(lent, (self.doubt.clear_nm,))
        loan = f", the plate of {self.data.name} takes k from {self.doubt.witness}. Your grade may differ."
        return Note("At ", where, loan, kind="borrowed k", material=self.data.name, source=self.doubt.witness)


class DataLimits:
    """`order` gives each layer's place in `materials`, and `is_thick` says which of those do not interfere."""

    def __init__(self, materials: Sequence[Material], is_thick: Bools, order: Integers, thicknesses_nm: Floats) -> None:
        self._materials, self._is_thick = materials, is_thick
        self._order, self._thicknesses = order, thicknesses_nm

    @lazy
    def _places(self) -> dict[Dispersive, list[int]]:
        """For each data set, the places in `materials` of those that hold it."""
        found: dict[Dispersive, list[int]] = {}
        holders = [
            each.materials if type(each) is Mixture else () if type(each) is Constant else (each,)
            for each in self._materials
        ]
        # The slices of a graded film follow each other, and have the same parts.
        for parts, run in itertools.groupby(range(len(holders)), holders.__getitem__):
            places = list(run)
            for part in parts:
                for data in limiting_data_sets(part):
                    found.setdefault(data, []).extend(places)
        return found

    @lazy
    def _doubts(self) -> dict[tuple[Dispersive, Doubt, bool], list[int]]:
        """For each data set in doubt, and whether it borrows k, its places in `materials`."""
        found: dict[tuple[Dispersive, Doubt, bool], list[int]] = {}
        thick = self._is_thick.nonzero()[0].tolist()
        borrowers = {place for place in thick if as_plate(self._materials[place]) is not self._materials[place]}
        for data, places in self._places.items():
            if doubt := doubt_of(data):
                for borrows in (False, True) if borrowers else (False,):
                    if own := [place for place in places if (place in borrowers) == borrows]:
                        found[data, doubt, borrows] = own
        return found

    def _paths(self, waves: Floats) -> Iterator[_Path]:
        """Those whose k may be unknown at some of these wavelengths."""
        low, high = waves.item(waves.argmin()), waves.item(waves.argmax())
        for (data, doubt, borrows), places in self._doubts.items():
            first, last = doubt.k_table_nm or doubt.clear_nm
            if first <= low and high <= last:
                continue
            sizes = self._thicknesses[self._order == places[0] if len(places) == 1 else np.isin(self._order, places)]
            is_slab = bool(sizes.size and sizes.max() >= SLAB_NM)
            if is_slab or (doubt.witness and sizes.any()):
                yield _Path(data, doubt, float(sizes.sum()), is_slab, borrows)

    @property
    def spans_nm(self) -> Spans:
        """Where every material has an index."""
        return shared(data.spans_nm for data in self._places)

    @property
    def extent_nm(self) -> Span:
        """From the shortest of those wavelengths to the longest, as finite bounds for a search."""
        spans = self.spans_nm or EVERYWHERE
        return max(spans[0][0], 1e-3), min(spans[-1][1], 1e12)

    def has_data(self, waves: Floats) -> Bools:
        found = np.ones(waves.size, dtype=bool)
        for data in self._places:
            found &= covers(data.spans_nm, waves)
        for path in self._paths(waves):
            found &= ~path.unknown(waves)
        return found

    def refusals(self, waves: Floats) -> dict[Dispersive, str]:
        """The data sets that do not reach some of these wavelengths, each with the words that say so."""
        found = {path.data: text for path in self._paths(waves) if (text := path.refusal(waves))}
        return found | {data: text for data in self._places if (text := data.range_note(waves))}

    def notes(self, waves: Floats) -> list[str]:
        return [*self.refusals(waves).values(), *filter(None, (path.loan(waves) for path in self._paths(waves)))]

    def check_absorption(self, waves: Floats) -> None:
        """The part of the check that depends on the thicknesses, which a material cannot make by itself."""
        for path in self._paths(waves):
            if refusal := path.refusal(waves):
                raise InputError(refusal)
            if loan := path.loan(waves):
                warn_of([loan], stacklevel=4)

    def samples(self, first_nm: float, last_nm: float) -> Floats:
        """Wavelengths of this range that show where its data end, with one just past each margin."""
        spans = [span for data in self._places for span in data.spans_nm]
        ends = np.ravel([*spans, *(np.multiply(with_margin(span), [1 - 1e-9, 1 + 1e-9]) for span in spans)])
        return np.unique([*np.geomspace(first_nm, last_nm, _POINTS), *ends[(ends > first_nm) & (ends < last_nm)]])

    def spans_within(self, first_nm: float, last_nm: float) -> list[Span]:
        """The stretches of this range that have data. Each stops at the data's true end, and not in the margin."""
        ends = np.array([first_nm, last_nm])
        may_have_gaps = any(self._paths(ends)) or any(len(data.spans_nm) > 1 for data in self._places)
        if not may_have_gaps and self.has_data(ends).all():
            return [(first_nm, last_nm)]
        waves = self.samples(first_nm, last_nm)
        found = self.has_data(waves)
        runs = np.flatnonzero(np.diff(found, prepend=False, append=False)).reshape(-1, 2)
        spans = []
        for start, stop in runs:
            low, high = float(waves[start]), float(waves[stop - 1])
            inner = shared([((low, high),), self.spans_nm])
            if inner:
                spans.append((low if start == 0 else inner[0][0], high if stop == waves.size else inner[-1][1]))
        return [(low, high) for low, high in spans if low < high]
