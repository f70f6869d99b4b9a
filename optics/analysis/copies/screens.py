"""Screens: quick bounds on what many copies do between a target's points, much cheaper than `verify`.

All copies are computed at one set of wavelengths, which is fine enough for the design. As in `engine.sampling`, a
resonance between two samples bends ln T at both. Where ln T is nearly straight, no resonance is hidden, and the bends
of a curve bound its distance from the chord between two samples. A copy that is not so smooth has no upper bound.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optics.analysis.copies.layer_errors import CopyEvaluator, perturbed_coatings
from optics.analysis.verify import without_value
from optics.engine.admittances import BOTH
from optics.engine.grid import WHOLE_PART, fill_grid, interruptible_slices
from optics.engine.sampling import DARK, Probe
from optics.merit.base_target import UNITS
from optics.merit.between_points import QUICK_BEND, TargetTrace, quantity_from_powers, trace_target
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.merit.merit import Merit
from optics.merit.readings.powers import polarization_code
from optics.merit.target import Target
from optics.model import weightings
from optics.model.layout import with_own_media
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.packs import kernel

VALUES_AT_ONCE = 20_000  # Copies times wavelengths. Arrays of this size stay in the processor's cache.
_BEND = 0.15  # It is finer than QUICK_BEND, so that a copy's spectrum has room to move.
_COLOUR_UNCERTAINTY = 0.01  # ΔE, by which two ways to integrate a colour may differ
_MEAN_UNCERTAINTY = 1e-6


class Screening(NamedTuple):
    """What a screen has found. An excess is as `Aim.excess` gives it, and each array has a row for each copy."""

    differences: Floats  # the values less those wanted, at each sample
    deviations: Floats  # how far they can be from a straight line, in each interval
    smooth: np.ndarray  # whether `deviations` can be trusted
    at_samples: Floats  # the excess at each sample
    within: Floats  # the most that the excess can be in each interval
    bounds: Floats  # the least and the most that the largest excess can be


@kernel
def _bends(steps: Floats, curves: Floats) -> Floats:
    """Return, for each curve and interval, the larger change of slope at its two ends times its length."""
    bends, per_step, turns = np.empty((len(curves), len(steps))), 1 / steps, np.zeros(len(steps) + 1)
    for row in range(len(curves)):
        y = curves[row]
        for at in range(len(steps) - 1):
            turns[at + 1] = abs((y[at + 2] - y[at + 1]) * per_step[at + 1] - (y[at + 1] - y[at]) * per_step[at])
        for at in range(len(steps)):
            bends[row, at] = steps[at] * max(turns[at], turns[at + 1])
    return bends


@kernel
def _highest_within(sizes: Floats, deviations: Floats, slack: Floats) -> Floats:
    """Bound the excess in each interval. A parabola rises above its higher end only if its chord is not steep."""
    highest = np.empty(deviations.shape)
    for row in range(len(sizes)):
        for at in range(deviations.shape[1]):
            left, right = sizes[row, at], sizes[row, at + 1]
            highest[row, at] = max(left, right) + max(deviations[row, at] - abs(right - left) / 4, 0.0) - slack[at]
    return highest


class Screen:
    """Bounds each copy's excess over one target at one angle."""

    def __init__(self, stack: Stack, target: Target, trace: TargetTrace) -> None:
        self.target, self.trace, waves, angle = target, trace, trace.wavelengths, trace.angle_deg
        self.counted = (trace.weights > 0) | (not target.weight.any())
        # What is taken off the excess at each sample and in each interval. It is infinite where nothing is asked.
        self._slack = np.where(self.counted, np.where(trace.own, 0.0, trace.doubt), np.inf)
        self._slack_within = np.where(self.counted[:-1] & self.counted[1:], trace.doubt[:-1], np.inf)
        probe = target.as_probe(waves, trace.wanted, angle)
        self._evaluator, self._own = CopyEvaluator(stack, Merit(probe)), with_own_media(stack.layout.at(waves))
        self._probe = Probe(stack.layout, stack.layout.coating, angle, polarization_code(target.polarization, angle))
        self._dark = target.is_range and self._probe.powers(waves)[1::2].min() < DARK
        self._trusted = not trace.notes and not without_value(stack, probe)

    def _between_points(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return the values minus the wanted ones, and the curves whose logarithms reveal a resonance.

        The latter have the shape (curves, copies, wavelengths).
        """
        target, waves, probe = self.target, self.trace.wavelengths, self._probe
        angles = np.array([probe.angle_deg])
        powers = np.empty((len(errors), 4 if probe.light == BOTH else 2, 1, waves.size))
        for copy, out in zip(perturbed_coatings(self._own, errors), powers, strict=True):
            for some in interruptible_slices(0, waves.size, copy.order.size + 4):
                fill_grid(*copy, waves, angles, probe.light, WHOLE_PART, some.start, some.stop, out)
        rows = powers[:, :, 0].swapaxes(0, 1)
        indicators = rows[1::2]
        if self._dark:
            probes = (probe._replace(coating=copy).witness(waves) for copy in perturbed_coatings(self._own, errors))
            indicators = np.stack([each.fields(waves) for each in probes], axis=1)
        if target.is_on_spectrum:
            return quantity_from_powers(target, rows) - self.trace.wanted, indicators
        # A phase turns quickly where little is reflected, which T does not show.
        return self._evaluator.errors(errors), np.concatenate([indicators, rows[::2]])

    def apply(self, errors: Floats) -> Screening:
        target, steps, is_clipped = self.target, np.diff(self.trace.wavelengths), self._evaluator.is_clipped(errors)
        smooth = ~is_clipped & self._trusted
        if target.is_range:
            differences, indicators = self._between_points(errors)
            bends = _bends(steps, differences + self.trace.wanted)
            smooth &= ~self._evaluator.is_much_thicker(errors) & (indicators.min(axis=(0, 2)) > DARK)
            for curves in indicators:
                smooth &= _bends(steps, np.log(curves + DARK)).max(axis=1) < QUICK_BEND
            if factor := UNITS.get(target.unit):  # A logarithm is steep near a zero of R or A.
                smooth &= bends.max(axis=1) * np.log(10) / abs(factor) < QUICK_BEND
            # A parabola leaves its chord by an eighth of its bend at even steps, and by up to a quarter at uneven ones.
            sizes, deviations = target.excess(differences), bends / 2
            within = _highest_within(sizes, deviations, self._slack_within)
        else:
            differences = self._evaluator.errors(errors)
            sizes, deviations, within = (
                target.excess(differences),
                np.zeros_like(differences[:, 1:]),
                np.empty((len(errors), 0)),
            )
        at_samples = sizes - self._slack
        low = np.where(is_clipped, -np.inf, at_samples.max(axis=1))
        high = np.where(smooth, np.maximum(low, within.max(axis=1, initial=-np.inf)), np.inf)
        return Screening(differences, deviations, smooth, at_samples, within, np.c_[low, high])

    def bounds(self, errors: Floats) -> Floats:
        return self.apply(errors).bounds


class IntegralScreen:
    """The screen of a mean or a colour at one angle. A copy that is not smooth has no lower bound here either."""

    def __init__(self, stack: Stack, target: MeanTarget | ColorTarget, trace: TargetTrace) -> None:
        self.target, self.trace, self._screen = target, trace, Screen(stack, target.curve, trace)

    @cached_property
    def _shares(self) -> Floats:
        """Each sample's share in each figure."""
        target, waves = self.target, self.trace.wavelengths
        if isinstance(target, MeanTarget):
            return target.shares(waves).shares[:, None]
        return weightings.tristimulus_weights(waves, target.illuminant, target.observer)

    def bounds(self, errors: Floats) -> Floats:
        target, shares, screening = self.target, self._shares, self._screen.apply(errors)
        figures, doubts = screening.differences @ shares, screening.deviations @ np.abs(shares[:-1] + shares[1:]) / 2
        if isinstance(target, MeanTarget):
            excess, doubt = target.excess(figures[:, 0] - target.value), doubts[:, 0] + _MEAN_UNCERTAINTY
        else:
            white, signs = shares.sum(axis=0), np.array(list(itertools.product((-1, 1), repeat=3)))
            lab = weightings.lab(figures, white)[0]
            corners = weightings.lab(figures + signs[:, None] * doubts, white)[0]
            excess = np.linalg.norm([target.differences(each) for each in lab], axis=1)
            doubt = np.linalg.norm(corners - lab, axis=2).max(axis=0) + _COLOUR_UNCERTAINTY
        doubt = np.where(screening.smooth, doubt, np.inf)
        return np.c_[excess - doubt, excess + doubt]


def screens(stack: Stack, target: Target) -> list[Screen]:
    """Make a screen for each of the target's angles."""
    found = trace_target(target, stack.layout, stack.layout.coating, target.is_range, bend=_BEND)
    return [Screen(stack, target, trace) for trace in found]


def integral_screens(stack: Stack, target: MeanTarget | ColorTarget) -> list[IntegralScreen]:
    found = trace_target(target.curve, stack.layout, stack.layout.coating, target.is_range)
    return [IntegralScreen(stack, target, trace) for trace in found]
