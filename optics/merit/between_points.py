"""A target between its points, where its value and its weight run in straight lines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optics.engine.sampling import Probe, parabola_vertices, resolve_wavelengths
from optics.merit.readings.powers import POWERS, polarization_code
from optics.merit.readings.request import NO_DERIVATIVES
from optics.merit.target import Target, in_unit
from optics.model.layout import CoatingArrays, Layout
from optics.support.checks import Floats

_MOST_POINTS = 1_000_000
_MOST_WORK = 2_000_000_000  # layers × points: a few seconds
MUCH_WORSE = 1.25  # than the points on either side; a ripple with five points to its period stays below this
QUICK_BEND = 0.4  # of ln T; a resonance between two samples bends it more than this


class TargetTrace(NamedTuple):
    """What a coating does against one target at one angle. Values and errors are in the target's unit."""

    angle_deg: float
    wavelengths: Floats
    values: Floats
    wanted: Floats
    weights: Floats
    excess: Floats  # the size of the error; on the good side of "at least" or "at most", minus the margin
    own: np.ndarray  # which samples are the target's own points
    doubt: Floats  # what is taken off the excess between each sample and the next, where the wanted value bends
    notes: tuple[str, ...]


def quantity_from_powers(target: Target, powers: Floats) -> Floats:
    """R, T or A in the target's unit. The first axis of `powers` runs over R and T of each polarisation."""
    offset, of_r, of_t = POWERS[target.quantity]
    fractions = offset + (of_r * powers[::2] + of_t * powers[1::2]).mean(axis=0)
    return in_unit(np.maximum(fractions, 0.0), target.unit)


def _values(target: Target, probe: Probe, wavelengths: Floats, powers: Floats | None = None) -> Floats:
    """The target's quantity in its unit. `powers` are the probe's R and T at these wavelengths, if they are known."""
    if not target.is_on_spectrum:
        coating = probe.coating._replace(curves=target.curves(probe.layout, wavelengths))
        return target.read(coating, probe.angle_deg, NO_DERIVATIVES, wavelengths).values
    return quantity_from_powers(target, probe.powers(wavelengths) if powers is None else powers)


def _doubt(points: Floats, wanted: Floats) -> Floats:
    """How far the wanted value may stray from a straight line in each interval, as a step or a measured curve does."""
    if points.size < 3:
        return np.zeros(1)
    turns = np.abs(np.diff(np.diff(wanted) / np.diff(points)))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(turns, 3, "reflect"), 6)
    # A step bends at both ends of one interval and casts no doubt on the next; a curve bends at most of its points.
    return np.diff(points) * np.maximum(around[:, 2:4].min(axis=1), np.sort(around)[:, -3])


def wanted_and_weight_at(band: Target, wavelengths: Floats) -> tuple[Floats, Floats]:
    """The wanted value and the weight at any wavelengths within a band."""
    points, wanted, weights = band.sorted_points()
    return np.interp(wavelengths, points, wanted), weights_between(wavelengths, points, weights)


def weights_between(wavelengths: Floats, points: Floats, weights: Floats) -> Floats:
    """A point of no weight stands for a gap in the band, which reaches to its neighbours."""
    return np.interp(wavelengths, points, weights) * (np.interp(wavelengths, points, weights > 0) == 1)


def trace_target(
    target: Target, layout: Layout, coating: CoatingArrays, between: bool, above: float = 0.0, bend: float = 0.02
) -> Iterator[TargetTrace]:
    """For each of the target's angles: at its points and, if `between`, as finely between them as the coating needs.

    With `above`, care goes only to errors that many times those of the points on either side, which is quicker.
    `bend` is as for `resolve`.
    """
    points, wanted, weights = target.sorted_points()
    most = points.size + min(_MOST_POINTS, _MOST_WORK // (coating.order.size + 4))
    distinct = np.unique(points)
    doubt = _doubt(distinct, np.interp(distinct, points, wanted))

    def tops(wavelengths: Floats, powers: Floats) -> Floats:
        errors = target.differences(_values(target, probe, wavelengths, powers), np.interp(wavelengths, points, wanted))
        errors = errors.round(14)
        places, heights = parabola_vertices(wavelengths, errors[None], 1e-11)
        if not above:
            return places
        seen = np.maximum(target.excess(errors[np.searchsorted(wavelengths, distinct)]), 0.0)
        after = np.searchsorted(distinct, places).clip(1, distinct.size - 1)
        return places[target.excess(heights) > above * np.maximum(seen[after - 1], seen[after])]

    for angle in target.angles_deg:
        probe = Probe(layout, coating, angle, polarization_code(target.polarization, angle))
        if not between:
            values = _values(target, probe, points)
            excess = target.excess(target.differences(values, wanted))
            yield TargetTrace(angle, points, values, wanted, weights, excess, points > 0, np.zeros(points.size), ())
            continue
        waves, powers, notes = resolve_wavelengths(probe, distinct, tops, most, QUICK_BEND if above else bend)
        values, line = _values(target, probe, waves, powers), np.interp(waves, points, wanted)
        shares = weights_between(waves, points, weights)
        before = np.searchsorted(distinct, waves, "right") - 1
        own, eased = distinct[before] == waves, doubt[before.clip(0, doubt.size - 1)]
        excess = target.excess(target.differences(values, line)) - np.where(own, 0.0, eased)
        yield TargetTrace(angle, waves, values, line, shares, excess, own, eased, notes)


def _as_target(band: Target, trace: TargetTrace, at: list[int]) -> Target:
    found = {"wavelengths_nm": trace.wavelengths[at], "value": trace.wanted[at], "weight": trace.weights[at]}
    return band.replace(**found, angle_deg=trace.angle_deg, continuous=False)


def find_holes(band: Target, layout: Layout, coating: CoatingArrays, exact: bool = False) -> Iterator[Target]:
    """The worst wavelength of each interval that is much worse within than at its ends; if `exact`, any worse."""
    above = 1.0 if exact else MUCH_WORSE
    for trace in trace_target(band, layout, coating, True, 0.95 * above):
        ends, sizes = np.flatnonzero(trace.own), np.maximum(trace.excess, 0.0) * (trace.weights > 0)
        worst = np.maximum.reduceat(sizes, ends[:-1])
        seen = np.maximum(sizes[ends[:-1]], sizes[ends[1:]])
        # Between two zeros of the error there is always something worse, but it matters only if it is not small.
        bad = np.flatnonzero(worst > np.maximum(above * seen + 1e-12, sizes[ends].mean()))
        if at := [ends[i] + int(sizes[ends[i] : ends[i + 1]].argmax()) for i in bad]:
            yield _as_target(band, trace, at)


def find_error_peaks(band: Target, layout: Layout, coating: CoatingArrays) -> Iterator[Target]:
    """Every peak of the error. Unlike the holes, these seldom come or go at a height, so a descent can follow them."""
    for trace in trace_target(band, layout, coating, True, 0.95):
        sizes = np.pad(np.maximum(trace.excess, 0.0) * (trace.weights > 0), 1)
        if at := np.flatnonzero((sizes[1:-1] > sizes[:-2] + 1e-15) & (sizes[1:-1] + 1e-15 >= sizes[2:])).tolist():
            yield _as_target(band, trace, at)
