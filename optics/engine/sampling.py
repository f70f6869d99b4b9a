"""Wavelengths fine enough for one stack: no peak or dip lies unseen between them.

1/t is a sum of waves in 1/λ, none faster than the stack's optical thickness allows, so a few samples in each fringe
hold all of it. A resonance, however narrow, is a zero of 1/t near the real axis. It adds −2·ln|λ − λ₀| to ln T, which
bends that curve at the neighbouring samples even where T itself is too small to notice. So intervals are split
wherever ln T bends, and at last each peak and dip is followed to its top along parabolas.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import BOTH, P_ONLY, S_ONLY
from optics.engine.grid import WHOLE_PART, solve_grid
from optics.engine.runs import run_boundaries
from optics.model.layout import FILM, UNIAXIAL, CoatingArrays, Layout, data_sets_in, forms, indices_of
from optics.support.checks import Floats
from optics.support.errors import Note

_PER_FRINGE = 6
_BEND = 0.08  # the second difference of ln T; a straight line between samples is then off by an eighth of it
_FINEST = 2e-14  # a step, as a share of the wavelength, below which rounding decides
DARK = 1e-290
_OPAQUE = 20.0  # an amplitude that has fallen by e^this does not come back to interfere
_CLIMBS = 8
_MOST_INDICES = 2_000_000  # materials × wavelengths that are held at one time

WorkCallback = Callable[[int], None]  # is told a number of wavelengths before they are computed, and may raise


class Samples(NamedTuple):
    wavelengths: Floats  # rising
    powers: Floats  # R and T; for both polarisations, of s and then of p
    notes: tuple[str, ...]  # what could not be resolved


class Probe(NamedTuple):
    """A coating at one angle, to be asked at any wavelengths. `layout` has its materials."""

    layout: Layout
    coating: CoatingArrays
    angle_deg: float
    light: int
    meter: WorkCallback | None = None

    def _at(self, wavelengths: Floats) -> CoatingArrays:
        if self.meter:
            self.meter(wavelengths.size)
        return self.coating._replace(curves=self.layout.at(wavelengths).curves)

    def _in_portions(self, compute: Callable[[Floats], Floats], wavelengths: Floats) -> Floats:
        """The indices of a thousand materials at all wavelengths together could take gigabytes."""
        count = 1 + wavelengths.size * len(self.layout.dispersive) // _MOST_INDICES
        if count == 1:
            return compute(wavelengths)
        return np.hstack([compute(portion) for portion in np.array_split(wavelengths, count)])

    def powers(self, wavelengths: Floats) -> Floats:
        return self._in_portions(self._powers_at, wavelengths)

    def _powers_at(self, wavelengths: Floats) -> Floats:
        return solve_grid(self._at(wavelengths), wavelengths, np.array([self.angle_deg]), self.light, WHOLE_PART, 1)[
            :, 0
        ]

    def _turns(self, wavelengths: Floats) -> tuple[Floats, Floats]:
        """Each medium's phase in turns per nm, and its decay per nm, as (media, wavelengths)."""
        index = indices_of(coating := self._at(wavelengths), wavelengths.size)
        along = (index[0].real * np.sin(np.radians(self.angle_deg))) ** 2
        q = np.sqrt(index**2 - along)[None]
        if self.light != S_ONLY and coating.media[:, UNIAXIAL].any():
            q = np.stack([q[0], index * np.sqrt(1 - along / indices_of(coating, wavelengths.size, True) ** 2)])
        return np.abs(q.real).max(axis=0) / wavelengths, 2 * np.pi * np.abs(q.imag).min(axis=0) / wavelengths

    def fringes(self, wavelengths: Floats) -> Floats:
        """The most fringes that there can be in each interval."""
        few = np.append(wavelengths[: -1 : 1 + wavelengths.size // 40], wavelengths[-1])
        turns, decay = self._turns(few)
        order, thicknesses = self.coating.order, self.coating.thicknesses * (forms(self.coating) == FILM)
        depths = np.bincount(order, thicknesses, len(turns))[:, None]
        reach = np.bincount(order, minlength=len(turns))[:, None] * _OPAQUE / np.maximum(decay, 1e-200)
        counts = 2 * (np.abs(np.diff(turns)) * np.minimum(depths, np.maximum(reach[:, 1:], reach[:, :-1]))).sum(axis=0)
        return np.diff(np.interp(-1 / wavelengths, -1 / few, np.append(0.0, np.cumsum(counts))))

    def witness(self, wavelengths: Floats) -> "Probe":
        """The part with its opaque layers cut short. Its runs have the same resonances, and a t that shows them."""
        least = self._turns(wavelengths)[1].min(axis=1)[self.coating.order]
        thicknesses = np.minimum(self.coating.thicknesses, _OPAQUE / np.maximum(least, 1e-200))
        return self._replace(coating=self.coating._replace(thicknesses=thicknesses))

    def fields(self, wavelengths: Floats) -> Floats:
        """|t|² for each run and polarisation, which is not 0 under total reflection, as T is."""
        return self._in_portions(self._fields_at, wavelengths)

    def _fields_at(self, wavelengths: Floats) -> Floats:
        coating, angles = self._at(wavelengths), np.array([self.angle_deg])
        lights = (S_ONLY, P_ONLY) if self.light == BOTH else (self.light,)
        each = itertools.product(lights, range(run_boundaries(coating).size - 1))
        return np.array(
            [(solve_grid(coating, wavelengths, angles, *which, 1)[2:, 0] ** 2).sum(axis=0) for which in each]
        )

    def knots(self, first: float, last: float) -> Floats:
        """The rows of the materials' tables, between which an absorption line could hide."""
        whole = dict.fromkeys(data for material in self.layout.materials for data in data_sets_in(material))
        sets = (each for data in whole for each in (data, *getattr(data, "others", ())))
        tables = (getattr(each, "k_table", None) for each in sets)
        rows = np.concatenate([np.empty(0), *(table[0] for table in tables if table is not None)])
        return rows[(rows > first) & (rows < last)]


def _within(wavelengths: Floats, pieces: Floats) -> Floats:
    """The new points that cut each interval into that many pieces."""
    counts = pieces.astype(np.int64) - 1
    own = np.repeat(np.arange(counts.size), counts)
    rank = np.arange(own.size) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    return wavelengths[own] + (wavelengths[own + 1] - wavelengths[own]) * rank / pieces[own]


def _bends(wavelengths: Floats, curves: Floats) -> Floats:
    """For each interval, how far the slope of any curve turns at its ends, times its length."""
    steps = np.diff(wavelengths)
    turns = np.zeros(wavelengths.size)
    turns[1:-1] = np.abs(np.diff(np.diff(curves) / steps)).max(axis=0)
    return steps * np.maximum(turns[:-1], turns[1:])


def parabola_vertices(wavelengths: Floats, curves: Floats, precision: float = 1e-7) -> tuple[Floats, Floats]:
    """Places and heights of the parabolas through each peak and dip, where they promise a change of `precision`."""
    rises = curves[:, 1:] - curves[:, :-1]
    row, at = np.nonzero(rises[:, :-1] * rises[:, 1:] < 0)
    middle, height = wavelengths[at + 1], curves[row, at + 1]
    left, right = middle - wavelengths[at], wavelengths[at + 2] - middle
    before, after = rises[row, at] / left, rises[row, at + 1] / right
    curvature = (after - before) / (left + right)
    shift = -(before + curvature * left) / (2 * curvature)
    gain = -curvature * shift**2
    worth = np.abs(gain) > precision * np.abs(height) + 1e-300
    return (middle + shift)[worth], (height + gain)[worth]


def _apart(new: Floats, old: Floats, gap: float) -> Floats:
    """Those of `new` that are not within `gap` of an old point, or of each other."""
    if not new.size:
        return new
    new = np.sort(new)
    after = np.searchsorted(old, new).clip(1, old.size - 1)
    clear = np.minimum(new - old[after - 1], old[after] - new) > gap * new
    return new[clear & (np.diff(new, prepend=0.0) > gap * new)]


def resolve_wavelengths(
    probe: Probe, start: Floats, tops: Callable[[Floats, Floats], Floats], most: int, bend: float = _BEND
) -> Samples:
    """`start`, two or more rising wavelengths, and as many between them as the coating needs, up to `most` in all.

    `tops` gets the wavelengths and powers so far, and names the `vertices` that should become samples.
    """
    first, last = start[0], start[-1]
    pieces = np.maximum(np.ceil(_PER_FRINGE * probe.fringes(start)), 1.0)
    fringes, crowded = pieces.sum() / _PER_FRINGE, pieces.sum() > max(most, start.size)
    if crowded:
        pieces = np.maximum(np.floor(pieces * most / pieces.sum()), 1.0)
    # A peak in the first or last interval shows only against a sample close to the end.
    near_ends = [first + 1e-3 * (start[1] - first) / pieces[0], last - 1e-3 * (last - start[-2]) / pieces[-1]]
    wavelengths = np.unique(np.concatenate([start, _within(start, pieces), near_ends]))
    if (knots := probe.knots(first, last)).size and wavelengths.size + knots.size < most / 2:
        wavelengths = np.sort(np.append(wavelengths, _apart(knots, wavelengths, 1e-7)))
    rows = probe.powers(wavelengths)
    count, witness = len(rows), probe.witness(start) if rows[1::2].min() < DARK else None
    if witness:
        rows = np.vstack([rows, witness.fields(wavelengths)])
    telling = [*range(1, count, 2), *range(count, len(rows))]

    def add(new: Floats) -> bool:
        nonlocal wavelengths, rows, crowded
        crowded |= new.size > 0 and wavelengths.size + new.size > most
        if crowded or not new.size:
            return False
        found = np.vstack([probe.powers(new), witness.fields(new)]) if witness else probe.powers(new)
        order = np.argsort(wavelengths := np.append(wavelengths, new), kind="stable")
        wavelengths, rows = wavelengths[order], np.hstack([rows, found])[:, order]
        return True

    while True:
        bends = _bends(wavelengths, np.log(np.maximum(rows[telling], DARK)))
        room = np.maximum(np.floor(np.diff(wavelengths) / (_FINEST * wavelengths[1:])), 1.0)
        if not add(_within(wavelengths, np.minimum(np.ceil(np.sqrt(bends / bend)).clip(1, 6), room))):
            break
    sharp = wavelengths[:-1][(bends > 1.0) & (rows[telling].min(axis=0)[:-1] > DARK)]
    for _ in range(_CLIMBS):
        if not add(_apart(tops(wavelengths, rows[:count]), wavelengths, _FINEST)):
            break
    notes = []
    if crowded:
        notes.append(
            f"Between {first:g} and {last:g} nm the spectrum has more detail (up to {fringes:,.0f} fringes) than "
            f"{most:,} points can hold, so peaks and dips may be missing. Look at a narrower range."
        )
    elif sharp.size:
        notes.append(f"A resonance at {sharp[0]:.6f} nm is too narrow to compute, so its true height is not known.")
    return Samples(wavelengths, rows[:count], tuple(Note(note, kind="unresolved") for note in notes))
