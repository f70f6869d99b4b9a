"""Join several data sets of one substance into one material with a wider range.

Few measurements reach from the ultraviolet to the far infrared, so most short names are joined materials. The main data
set, the *core*, is used unchanged. Beyond each of its ends, other data sets take over one after another. The wavelength
at which one takes over is a *seam*.

Two measurements never agree exactly. To avoid a step, the new data set is scaled so that it meets the old one at the
seam, and the scaling fades out with the distance from it. If the new data begin only some way beyond the seam, the gap
is interpolated. A wide gap counts as having no data.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optics.model.materials.coverage import Span, Spans
from optics.model.materials.dispersion import Dispersive, sorted_table
from optics.support import checks
from optics.support.checks import Bools, Complexes, Floats
from optics.support.errors import InputError

_MIN_FADE_WIDTH, _MAX_FADE_WIDTH = 0.02, 0.4  # in the logarithm of the wavelength
_SPARE_POINTS = 8  # A table keeps so many points beyond a cut, so that its derivatives there are as good as elsewhere.
_MAX_BRIDGED_RATIO = 1.1  # Across a gap up to this ratio of wavelengths, a curve is as well known as within a table.
_ROUNDING = 1e-6  # A wavelength that is this close to an end, relative to it, counts as that end.


class DataSet(NamedTuple):
    """An entry of the database, or the part of it between two wavelengths.

    If `k` is given, these data sets replace the entry's own k, and are interpolated linearly between each other. Among
    them, an empty `entry` means that k is 0. Before the first of them and after the last, k is unknown.
    """

    entry: str
    first_nm: float = 0.0
    last_nm: float = math.inf
    k: "tuple[DataSet, ...] | None" = None


class Seam(NamedTuple):
    """The place where the data set `piece` takes over."""

    piece: Dispersive
    side: int  # +1 if the piece continues towards longer wavelengths, and −1 towards shorter ones
    at_nm: float  # where the previous data end
    first_nm: float  # where the piece begins; it differs from `at_nm` only if there is a gap
    before: complex  # the index of the previous data at `at_nm`
    after: complex  # the piece's own index at `first_nm`

    def is_beyond(self, wavelengths: Floats) -> Bools:
        """Tell which wavelengths lie on the piece's side of the seam."""
        return self.side * (wavelengths - self.at_nm) > _ROUNDING * self.at_nm

    def blended_index(self, wavelengths: Floats) -> Complexes:
        """Return the piece's index, adjusted so that it meets the previous data without a step."""
        index, before, after = self.piece.index_with_ends_held(wavelengths), self.before, self.after
        if self.first_nm != self.at_nm:  # Across a gap, n and ln k are interpolated linearly in ln λ.
            fraction = np.clip(np.log(wavelengths / self.at_nm) / math.log(self.first_nm / self.at_nm), 0, 1)
            k = before.imag ** (1 - fraction) * after.imag**fraction
            return np.where(fraction < 1, before.real + fraction * (after.real - before.real) + 1j * k, index)
        distance = np.abs(np.log(wavelengths / self.at_nm))
        n = _scaled_to_meet(index.real, before.real / after.real, distance)
        if before.imag == 0 or after.imag < before.imag / 3:  # Scaling would need a factor of 0 or a large one.
            weight = _fade(distance, _MIN_FADE_WIDTH)
            k = index.imag * (1 - weight) + before.imag * weight
        else:  # k is scaled and not shifted, so that it stays 0 where the piece is transparent.
            k = _scaled_to_meet(index.imag, before.imag / after.imag, distance)
        return np.asarray(n + 1j * k, np.complex128)


def _fade(distance: Floats, width: float) -> Floats:
    """Return a weight that falls smoothly from 1 at the seam to 0 at the distance `width`."""
    t = np.maximum(1 - distance / width, 0)
    return t**2 * (3 - 2 * t)


def _scaled_to_meet(values: Floats, ratio: float, distance: Floats) -> Floats:
    """Multiply the values by `ratio` at the seam, and by 1 far from it. A larger mismatch fades out more slowly."""
    width = min(max(10 * abs(ratio - 1), _MIN_FADE_WIDTH), _MAX_FADE_WIDTH)
    return values * (1 + (ratio - 1) * _fade(distance, width))


def _range_of(material: Dispersive) -> Span:
    if not material.range_nm or isinstance(material, Joined):
        raise InputError(f"{material.name} cannot be joined to other data: it must be one data set with a range.")
    return material.range_nm


def _has_k(data: Dispersive, wavelengths: Floats) -> Bools:
    if data.k_table is None:
        return np.zeros(wavelengths.shape, bool)
    first, last = data.k_table[0, [0, -1]]
    return np.asarray((wavelengths >= first * (1 - _ROUNDING)) & (wavelengths <= last * (1 + _ROUNDING)))


@dataclass(frozen=True, eq=False, repr=False)
class Joined(Dispersive):
    """A core data set, continued by `others`. The inherited formula and tables are the core's, valid in `core_nm`.

    `data_sets` records how it was made from the database, so that a link can store that instead of all its numbers.
    """

    core_nm: Span = (0.0, math.inf)
    others: tuple[Dispersive, ...] = ()
    data_sets: tuple[DataSet, ...] = ()

    @cached_property
    def core(self) -> Dispersive:
        """The main data set, as a material of its own."""
        data = self.formula, self.coefficients, self.n_table, self.k_table
        return Dispersive(self.name, self.core_nm, *data, self.source, self.entry, self.cut_short)

    @cached_property
    def seams(self) -> tuple[Seam, ...]:
        """The seams from the core outwards: first towards shorter wavelengths, and then towards longer ones."""
        seams = []
        for side, outer_end, outermost in ((-1, 0, min), (1, 1, max)):
            reached_nm = self.core_nm[outer_end]
            before = self.core.index_with_ends_held(np.array([reached_nm]))[0]
            for piece in self.others:
                outer_nm, inner_nm = _range_of(piece)[outer_end], _range_of(piece)[1 - outer_end]
                if side * (outer_nm - reached_nm) > 0:  # This piece reaches further than those before it.
                    first_nm = outermost(reached_nm, inner_nm)
                    after = piece.index_with_ends_held(np.array([first_nm]))[0]
                    seams.append(Seam(piece, side, reached_nm, first_nm, before, after))
                    reached_nm, before = outer_nm, seams[-1].blended_index(np.array([outer_nm]))[0]
        return tuple(seams)

    @cached_property
    def gaps(self) -> tuple[Span, ...]:
        """The ranges between its data sets that are too wide to count as having data."""
        spans = ((min(seam.at_nm, seam.first_nm), max(seam.at_nm, seam.first_nm)) for seam in self.seams)
        return tuple((first, last) for first, last in spans if last > _MAX_BRIDGED_RATIO * first)

    def gives_k(self, wavelengths: Floats) -> Bools:
        """Tell at which wavelengths its data give k."""
        known = _has_k(self.core, wavelengths)
        for previous, seam in zip((self.core, *(seam.piece for seam in self.seams)), self.seams, strict=False):
            distance = seam.side * np.log(wavelengths / seam.at_nm)
            is_bridged = seam.at_nm / _MAX_BRIDGED_RATIO <= seam.first_nm <= seam.at_nm * _MAX_BRIDGED_RATIO
            in_piece = np.clip(wavelengths, *_range_of(seam.piece)) if is_bridged else wavelengths
            known = np.where(distance > _ROUNDING, _has_k(seam.piece, in_piece), known)
            # Just beyond a seam, k is blended with the value before it. If that is unknown, so is the blend.
            if not any(_has_k(data, np.array([seam.at_nm]))[0] for data in (self.core, previous)):
                known &= (distance <= 0) | (distance >= _MIN_FADE_WIDTH)
        return known

    def index_with_ends_held(self, wavelengths_nm: Floats) -> Complexes:
        index = self.core.index_with_ends_held(wavelengths_nm)
        if wavelengths_nm.min() < self.core_nm[0] or wavelengths_nm.max() > self.core_nm[1]:
            clipped = np.clip(wavelengths_nm, *(self.range_nm or self.core_nm))
            for seam in self.seams:  # Each seam overwrites the values of those that are nearer to the core.
                beyond = seam.is_beyond(clipped)
                if beyond.any():
                    index[beyond] = seam.blended_index(clipped[beyond])
        return index

    @cached_property
    def spans_nm(self) -> Spans:
        if self.cut_short:
            return ()
        first, last = self.range_nm or self.core_nm
        ends = [first, *sorted(end for gap in self.gaps for end in gap), last]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    def data_set_at(self, wavelength_nm: float) -> str:
        passed = [seam for seam in self.seams if seam.side * (wavelength_nm - seam.at_nm) > 0]
        return passed[-1].piece.entry if passed else self.entry

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return (*self.core._key, *(other._key for other in self.others))


def join_data_sets(
    core: Dispersive, others: tuple[Dispersive, ...], source: str, data_sets: tuple[DataSet, ...]
) -> Joined:
    """Join data sets that are already loaded and cut to their ranges."""
    lows, highs = zip(*map(_range_of, (core, *others)), strict=True)
    range_nm = min(lows), max(highs)
    data = core.formula, core.coefficients, core.n_table, core.k_table
    return Joined(core.name, range_nm, *data, source, core.entry, core.cut_short, _range_of(core), others, data_sets)


def _cut(material: Dispersive, low: float, high: float) -> Dispersive:
    """Return the part of a data set between the wavelengths `low` and `high`."""

    def cut_table(table: Floats | None) -> Floats | None:
        if table is None:
            return None
        first, last = np.searchsorted(table[0], [low, high])
        return checks.frozen(table[:, max(first - _SPARE_POINTS, 0) : last + _SPARE_POINTS].copy())

    span = max(low, _range_of(material)[0]), min(high, _range_of(material)[1])
    return replace(material, range_nm=span, n_table=cut_table(material.n_table), k_table=cut_table(material.k_table))


def _k_table(sources: tuple[DataSet, ...], load: Callable[[str], Dispersive]) -> Floats | None:
    """Make one table of k from the given ranges of several data sets."""
    wavelengths, values = [], []
    for entry, first, last, _ in sources:
        table = load(entry).k_table if entry else np.array([[first, last], [0, 0]])
        if table is not None:
            first, last = max(first, table[0, 0]), min(last, table[0, -1])
        if table is None or first >= last:
            raise InputError(f"{entry or 'A clear range'} gives no k at the wavelengths for which it is named.")
        wavelengths.append(np.r_[first, table[0, (table[0] > first) & (table[0] < last)], last])
        values.append(np.interp(wavelengths[-1], *table))
    return sorted_table(np.concatenate(wavelengths), np.concatenate(values), "k") if sources else None


def build_material(name: str, data_sets: tuple[DataSet, ...], load: Callable[[str], Dispersive]) -> Dispersive:
    """Load, cut and join data sets into a material whose `source` cites them all. `load` gives a complete entry."""
    if data_sets == (DataSet(data_sets[0].entry),):  # One complete entry needs no joining.
        return replace(load(data_sets[0].entry), name=name)
    pieces, citations = list[Dispersive](), list[str]()
    for entry, first, last, k_sources in data_sets:
        uncut = load(entry) if k_sources is None else replace(load(entry), k_table=_k_table(k_sources, load))
        piece, is_core = _cut(uncut, first, last), not pieces
        low, high = _range_of(piece)
        citations.append(uncut.source if is_core else f"For {low:g}–{high:g} nm, {entry}: {uncut.source}")
        k_entries = dict.fromkeys(source.entry for source in k_sources or () if source.entry not in ("", entry))
        if k_entries:
            citations.append(f"With k from {' and '.join(k_entries)}.")
        pieces.append(replace(piece, name=name if is_core else entry, source=""))
    return join_data_sets(pieces[0], tuple(pieces[1:]), " ".join(citations), data_sets)
