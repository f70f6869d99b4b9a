"""One data set, carried on past its ends by others of the same substance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.model.materials.coverage import Span, Spans
from optics.model.materials.dispersion import Dispersive, sorted_table
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError

_NARROWEST, _WIDEST = 0.02, 0.4  # a seam's width, in the logarithm of the wavelength
_MARGIN = 8  # rows kept past a cut, so that derivatives there are as good as elsewhere
_BRIDGED = 1.1  # over a gap of this ratio of wavelengths, a curve is as well known as between the rows of a table


class DataSet(NamedTuple):
    """An entry of the database, or the part of it between two wavelengths.

    `k`, if given, replaces the entry's own k by that of these data sets, joined by straight lines. Among them, an empty
    entry means that the material is clear there. Before the first of them and after the last, k is unknown.
    """

    entry: str
    first_nm: float = 0.0
    last_nm: float = math.inf
    k: "tuple[DataSet, ...] | None" = None


class Seam(NamedTuple):
    """Where `piece` takes over, and how it is brought to the index `before` that ends there."""

    piece: Dispersive
    side: int  # −1 towards shorter wavelengths
    at_nm: float
    first_nm: float  # past at_nm if there is a gap in the data
    before: complex
    after: complex

    def blended(self, waves: Floats) -> Complexes:
        index, before, after = self.piece.index_with_ends_held(waves), self.before, self.after
        if self.first_nm != self.at_nm:
            share = np.clip(np.log(waves / self.at_nm) / math.log(self.first_nm / self.at_nm), 0, 1)
            k = before.imag ** (1 - share) * after.imag**share
            return np.where(share < 1, before.real + share * (after.real - before.real) + 1j * k, index)
        distance = np.abs(np.log(waves / self.at_nm))
        n = index.real * (1 + (before.real / after.real - 1) * _fade(distance, _width(before.real, after.real)))
        # k is scaled, not shifted, so that it stays 0 where the other data are clear.
        if before.imag == 0 or after.imag < before.imag / 3:
            fade = _fade(distance, _NARROWEST)
            return np.asarray(n + 1j * (index.imag * (1 - fade) + before.imag * fade), np.complex128)
        fade = _fade(distance, _width(before.imag, after.imag))
        return np.asarray(n + 1j * index.imag * (1 + (before.imag / after.imag - 1) * fade), np.complex128)


def _width(before: float, after: float) -> float:
    return min(max(10 * abs(before / after - 1), _NARROWEST), _WIDEST)


def _fade(distance: Floats, width: float) -> Floats:
    left = np.maximum(1 - distance / width, 0)
    return left**2 * (3 - 2 * left)


def _ends(material: Dispersive) -> Span:
    if not material.range_nm or isinstance(material, Joined):
        raise InputError(f"{material.name} cannot be joined to other data: it must be one data set with a range.")
    return material.range_nm


def _has_k(data: Dispersive, waves: Floats) -> NDArray[np.bool_]:
    if data.k_table is None:
        return np.zeros(waves.shape, bool)
    return np.asarray((waves >= data.k_table[0, 0] * (1 - 1e-6)) & (waves <= data.k_table[0, -1] * (1 + 1e-6)))


@dataclass(frozen=True, eq=False, repr=False)
class Joined(Dispersive):
    """Within `core_nm` its own data hold unchanged. `others` carry them on, each from where the last one ends.

    `data_sets` says how it was made from the database, so that a link need not hold its numbers.
    """

    core_nm: Span = (0.0, math.inf)
    others: tuple[Dispersive, ...] = ()
    data_sets: tuple[DataSet, ...] = ()

    @cached_property
    def core(self) -> Dispersive:
        data = self.formula, self.coefficients, self.n_table, self.k_table
        return Dispersive(self.name, self.core_nm, *data, self.source, self.entry, self.cut_short)

    @cached_property
    def seams(self) -> tuple[Seam, ...]:
        seams = []
        for side, end, further in ((-1, 0, min), (1, 1, max)):
            at = self.core_nm[end]
            before = self.core.index_with_ends_held(np.array([at]))[0]
            for piece in self.others:
                if side * ((last := _ends(piece)[end]) - at) > 0:
                    first = further(at, _ends(piece)[1 - end])
                    seams.append(Seam(piece, side, at, first, before, piece.index_with_ends_held(np.array([first]))[0]))
                    at, before = last, seams[-1].blended(np.array([last]))[0]
        return tuple(seams)

    @cached_property
    def gaps(self) -> tuple[Span, ...]:
        """Where it has no data, between its ends."""
        spans = ((min(seam.at_nm, seam.first_nm), max(seam.at_nm, seam.first_nm)) for seam in self.seams)
        return tuple((first, last) for first, last in spans if last > _BRIDGED * first)

    def gives_k(self, waves: Floats) -> NDArray[np.bool_]:
        """Whether its data say what k is, at each wavelength."""
        known = _has_k(self.core, waves)
        for before, seam in zip((self.core, *(seam.piece for seam in self.seams)), self.seams, strict=False):
            past = seam.side * np.log(waves / seam.at_nm)
            is_bridged = seam.at_nm / _BRIDGED <= seam.first_nm <= seam.at_nm * _BRIDGED
            there = np.clip(waves, *_ends(seam.piece)) if is_bridged else waves
            known = np.where(past > 1e-6, _has_k(seam.piece, there), known)
            # Behind a seam, k starts from the value in front of it.
            if not any(_has_k(data, np.array([seam.at_nm]))[0] for data in (self.core, before)):
                known &= (past <= 0) | (past >= _NARROWEST)
        return known

    def index_with_ends_held(self, wavelengths_nm: Floats) -> Complexes:
        index = self.core.index_with_ends_held(wavelengths_nm)
        if wavelengths_nm.min() < self.core_nm[0] or wavelengths_nm.max() > self.core_nm[1]:
            waves = np.clip(wavelengths_nm, *self.range_nm or self.core_nm)
            for seam in self.seams:
                # The core's ends are as tolerant of rounding as they are when it stands alone.
                if (past := seam.side * (waves - seam.at_nm) > 1e-6 * seam.at_nm).any():
                    index[past] = seam.blended(waves[past])
        return index

    @cached_property
    def spans_nm(self) -> Spans:
        if self.cut_short:
            return ()
        first, last = self.range_nm or self.core_nm
        ends = [first, *sorted(end for gap in self.gaps for end in gap), last]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    def data_set_at(self, wavelength_nm: float) -> str:
        past = [seam.piece for seam in self.seams if seam.side * (wavelength_nm - seam.at_nm) > 0]
        return past[-1].entry if past else self.entry

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return (*self.core._key, *(other._key for other in self.others))


def join_data_sets(
    core: Dispersive, others: tuple[Dispersive, ...], source: str, data_sets: tuple[DataSet, ...]
) -> Joined:
    lows, highs = zip(*map(_ends, (core, *others)), strict=True)
    data = core.formula, core.coefficients, core.n_table, core.k_table
    return Joined(
        core.name, (min(lows), max(highs)), *data, source, core.entry, core.cut_short, _ends(core), others, data_sets
    )


def _cut(material: Dispersive, low: float, high: float) -> Dispersive:
    """The part of a data set that reaches from `low` to `high`."""

    def rows(table: Floats | None) -> Floats | None:
        if table is None:
            return None
        first, last = np.searchsorted(table[0], [low, high])
        return checks.frozen(table[:, max(first - _MARGIN, 0) : last + _MARGIN].copy())

    span = max(low, _ends(material)[0]), min(high, _ends(material)[1])
    return replace(material, range_nm=span, n_table=rows(material.n_table), k_table=rows(material.k_table))


def _k_table(sources: tuple[DataSet, ...], load: Callable[[str], Dispersive]) -> Floats | None:
    waves, values = [], []
    for entry, first, last, _ in sources:
        table = load(entry).k_table if entry else np.array([[first, last], [0, 0]])
        if table is None or (first := max(first, table[0, 0])) >= (last := min(last, table[0, -1])):
            raise InputError(f"{entry or 'A clear range'} gives no k at the wavelengths for which it is named.")
        waves.append(np.r_[first, table[0, (table[0] > first) & (table[0] < last)], last])
        values.append(np.interp(waves[-1], *table))
    return sorted_table(np.concatenate(waves), np.concatenate(values), "k") if sources else None


def joined_from(name: str, data_sets: tuple[DataSet, ...], load: Callable[[str], Dispersive]) -> Dispersive:
    """The material that these data sets make. `load` gives the whole of an entry."""
    if data_sets == (DataSet(data_sets[0].entry),):
        return replace(load(data_sets[0].entry), name=name)
    pieces, cited = list[Dispersive](), list[str]()
    for entry, first, last, k in data_sets:
        whole = load(entry) if k is None else replace(load(entry), k_table=_k_table(k, load))
        piece = _cut(whole, first, last)
        cited.append(
            "For {:g}–{:g} nm, ".format(*_ends(piece)) + f"{entry}: {whole.source}" if pieces else whole.source
        )
        if borrowed := dict.fromkeys(source.entry for source in k or () if source.entry not in ("", entry)):
            cited.append(f"With k from {' and '.join(borrowed)}.")
        pieces.append(replace(piece, name=entry if pieces else name, source=""))
    return join_data_sets(pieces[0], tuple(pieces[1:]), " ".join(cited), data_sets)
