"""Follows a target between its points, to find where a coating is worse than the points show.

Between the points, the wanted value and the weight are interpolated linearly. A *hole* is a wavelength at which the
error is much larger than at the points on either side, usually because of a narrow resonance. docs/methods/bands.md
describes the method.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optics.engine.sampling import Probe, parabola_vertices, resolve_wavelengths
from optics.merit.readings.powers import POWERS, polarization_code
from optics.merit.readings.request import NO_DERIVATIVES
from optics.merit.target import Target, in_unit
from optics.model.layout import CoatingArrays, Layout
from optics.support.checks import Floats

_MAX_POINTS = 1_000_000
_MAX_WORK = 2_000_000_000  # This counts layers × points, and takes a few seconds.
# A hole is this many times worse than the points on either side. A ripple with five points per period stays below it.
MUCH_WORSE = 1.25
QUICK_BEND = 0.4  # A resonance between two samples bends ln T by more than this.


class TargetTrace(NamedTuple):
    """A coating's values against one target at one angle, by rising wavelength and in the target's unit."""

    angle_deg: float
    wavelengths: Floats
    values: Floats
    wanted: Floats
    weights: Floats
    excess: Floats  # This is the size of the error. On the good side of a limit it is minus the margin.
    own: np.ndarray  # This marks the samples that are the target's own points.
    doubt: Floats  # The uncertainty of the wanted value up to the next sample. It is subtracted from the excess.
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


def _interpolation_error(points: Floats, wanted: Floats) -> Floats:
    """Estimate, for each interval, how far the true wanted curve may be from the straight line between its points."""
    if points.size < 3:
        return np.zeros(1)
    slope_changes = np.abs(np.diff(np.diff(wanted) / np.diff(points)))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(slope_changes, 3, "reflect"), 6)
    # A step bends at both ends of one interval, and must not loosen the next. A smooth curve bends at most points.
    return np.diff(points) * np.maximum(around[:, 2:4].min(axis=1), np.sort(around)[:, -3])


def wanted_and_weight_at(band: Target, wavelengths: Floats) -> tuple[Floats, Floats]:
    """The wanted value and the weight at any wavelengths within a band."""
    points, wanted, weights = band.sorted_points()
    return np.interp(wavelengths, points, wanted), weights_between(wavelengths, points, weights)


def weights_between(wavelengths: Floats, points: Floats, weights: Floats) -> Floats:
    """Interpolate the weights. A point of weight 0 makes a gap in the band, which reaches to its neighbours."""
    return np.interp(wavelengths, points, weights) * (np.interp(wavelengths, points, weights > 0) == 1)


def trace_target(
    target: Target, layout: Layout, coating: CoatingArrays, between: bool, above: float = 0.0, bend: float = 0.02
) -> Iterator[TargetTrace]:
    """Yield a trace for each of the target's angles.

    Parameters
    ----------
    between
        Whether to sample between the target's points too, as finely as the coating needs.
    above
        If this is not 0, a peak of the error is located only if it is this many times the error at the points on either
        side. That is quicker.
    bend
        As for `resolve_wavelengths`.
    """
    points, wanted, weights = target.sorted_points()
    max_points = points.size + min(_MAX_POINTS, _MAX_WORK // (coating.order.size + 4))
    distinct = np.unique(points)
    doubt = _interpolation_error(distinct, np.interp(distinct, points, wanted))

    def error_peaks(wavelengths: Floats, powers: Floats) -> Floats:
        errors = target.differences(_values(target, probe, wavelengths, powers), np.interp(wavelengths, points, wanted))
        errors = errors.round(14)
        places, heights = parabola_vertices(wavelengths, errors[None], 1e-11)
        if not above:
            return places
        at_ends = np.maximum(target.excess(errors[np.searchsorted(wavelengths, distinct)]), 0.0)
        after = np.searchsorted(distinct, places).clip(1, distinct.size - 1)
        return places[target.excess(heights) > above * np.maximum(at_ends[after - 1], at_ends[after])]

    for angle in target.angles_deg:
        probe = Probe(layout, coating, angle, polarization_code(target.polarization, angle))
        if not between:
            values = _values(target, probe, points)
            excess = target.excess(target.differences(values, wanted))
            yield TargetTrace(angle, points, values, wanted, weights, excess, points > 0, np.zeros(points.size), ())
            continue
        waves, powers, notes = resolve_wavelengths(
            probe, distinct, error_peaks, max_points, QUICK_BEND if above else bend
        )
        values, wanted_line = _values(target, probe, waves, powers), np.interp(waves, points, wanted)
        line_weights = weights_between(waves, points, weights)
        before = np.searchsorted(distinct, waves, "right") - 1
        own, allowance = distinct[before] == waves, doubt[before.clip(0, doubt.size - 1)]
        excess = target.excess(target.differences(values, wanted_line)) - np.where(own, 0.0, allowance)
        yield TargetTrace(angle, waves, values, wanted_line, line_weights, excess, own, allowance, notes)


def _target_at(band: Target, trace: TargetTrace, positions: list[int]) -> Target:
    """Make a target of points from some samples of a band's trace."""
    found = {
        "wavelengths_nm": trace.wavelengths[positions],
        "value": trace.wanted[positions],
        "weight": trace.weights[positions],
    }
    return band.replace(**found, angle_deg=trace.angle_deg, continuous=False)


def find_holes(band: Target, layout: Layout, coating: CoatingArrays, exact: bool = False) -> Iterator[Target]:
    """Yield the worst wavelength of each interval that is much worse inside than at its ends, as a target per angle.

    With `exact`, any interval that is worse inside counts. The worst-case merit needs that.
    """
    above = 1.0 if exact else MUCH_WORSE
    for trace in trace_target(band, layout, coating, True, 0.95 * above):
        ends, misses = np.flatnonzero(trace.own), np.maximum(trace.excess, 0.0) * (trace.weights > 0)
        worst = np.maximum.reduceat(misses, ends[:-1])
        at_ends = np.maximum(misses[ends[:-1]], misses[ends[1:]])
        # Between two zeros of the error there is always something worse, but it matters only if it is not small.
        bad = np.flatnonzero(worst > np.maximum(above * at_ends + 1e-12, misses[ends].mean()))
        positions = [ends[i] + int(misses[ends[i] : ends[i + 1]].argmax()) for i in bad]
        if positions:
            yield _target_at(band, trace, positions)


def find_error_peaks(band: Target, layout: Layout, coating: CoatingArrays) -> Iterator[Target]:
    """Yield every peak of the error, as a target per angle.

    A hole appears suddenly when it passes a threshold. A peak seldom does, so a descent can follow the peaks.
    """
    for trace in trace_target(band, layout, coating, True, 0.95):
        misses = np.pad(np.maximum(trace.excess, 0.0) * (trace.weights > 0), 1)
        is_peak = (misses[1:-1] > misses[:-2] + 1e-15) & (misses[1:-1] + 1e-15 >= misses[2:])
        if is_peak.any():
            yield _target_at(band, trace, np.flatnonzero(is_peak).tolist())
