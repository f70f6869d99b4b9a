"""Bounds on what many copies do between a target's points, at a small share of the cost of `verify`.

All copies are read at one set of wavelengths, which is fine enough for the design. As in `engine.sampling`, a
resonance between two samples bends ln T at both. Where ln T is nearly straight, nothing is hidden, and a curve strays
from the straight line between two samples by no more than its own bends allow. Any other copy has no upper bound.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optics.analysis.copies.layer_errors import Reader, perturbed_coatings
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
_COLOUR_DOUBT = 0.01  # ΔE, by which two ways to integrate a colour may differ
_MEAN_DOUBT = 1e-6


class Survey(NamedTuple):
    """What a screen has found. An excess is as `Aim.excess` gives it, and each array has a row for each copy."""

    gaps: Floats  # the values less those wanted, at each sample
    strays: Floats  # how far they can be from a straight line, in each interval
    smooth: np.ndarray  # whether `strays` can be trusted
    at_samples: Floats  # the excess at each sample
    within: Floats  # the most that the excess can be in each interval
    bounds: Floats  # the least and the most that the largest excess can be


@kernel
def _bends(steps: Floats, curves: Floats) -> Floats:
    """For each curve and interval: how far the slope turns at its ends, times its length."""
    bends, per_step, turns = np.empty((len(curves), len(steps))), 1 / steps, np.zeros(len(steps) + 1)
    for row in range(len(curves)):
        y = curves[row]
        for at in range(len(steps) - 1):
            turns[at + 1] = abs((y[at + 2] - y[at + 1]) * per_step[at + 1] - (y[at + 1] - y[at]) * per_step[at])
        for at in range(len(steps)):
            bends[row, at] = steps[at] * max(turns[at], turns[at + 1])
    return bends


@kernel
def _highest_within(sizes: Floats, strays: Floats, eased: Floats) -> Floats:
    """A parabola between two samples rises above the higher one only if the line between them is not steep."""
    highest = np.empty(strays.shape)
    for row in range(len(sizes)):
        for at in range(strays.shape[1]):
            left, right = sizes[row, at], sizes[row, at + 1]
            highest[row, at] = max(left, right) + max(strays[row, at] - abs(right - left) / 4, 0.0) - eased[at]
    return highest


class Screen:
    """One target at one angle."""

    def __init__(self, stack: Stack, target: Target, trace: TargetTrace) -> None:
        self.target, self.trace, waves, angle = target, trace, trace.wavelengths, trace.angle_deg
        self.counted = (trace.weights > 0) | (not target.weight.any())
        # What is taken off the excess at each sample and in each interval. It is endless where nothing is asked.
        self._eased = np.where(self.counted, np.where(trace.own, 0.0, trace.doubt), np.inf)
        self._eased_within = np.where(self.counted[:-1] & self.counted[1:], trace.doubt[:-1], np.inf)
        probe = target.as_probe(waves, trace.wanted, angle)
        self._reader, self._own = Reader(stack, Merit(probe)), with_own_media(stack.layout.at(waves))
        self._probe = Probe(stack.layout, stack.layout.coating, angle, polarization_code(target.polarization, angle))
        self._dark = target.is_range and self._probe.powers(waves)[1::2].min() < DARK
        self._trusted = not trace.notes and not without_value(stack, probe)

    def _between_points(self, errors: Floats) -> tuple[Floats, Floats]:
        """The gaps, and the curves whose logarithms show a resonance, as (curves, copies, wavelengths)."""
        target, waves, probe = self.target, self.trace.wavelengths, self._probe
        angles, powers = (
            np.array([probe.angle_deg]),
            np.empty((len(errors), 4 if probe.light == BOTH else 2, 1, waves.size)),
        )
        for copy, out in zip(perturbed_coatings(self._own, errors), powers, strict=True):
            for some in interruptible_slices(0, waves.size, copy.order.size + 4):
                fill_grid(*copy, waves, angles, probe.light, WHOLE_PART, some.start, some.stop, out)
        rows = powers[:, :, 0].swapaxes(0, 1)
        telling = rows[1::2]
        if self._dark:
            probes = (probe._replace(coating=copy).witness(waves) for copy in perturbed_coatings(self._own, errors))
            telling = np.stack([each.fields(waves) for each in probes], axis=1)
        if target.is_on_spectrum:
            return quantity_from_powers(target, rows) - self.trace.wanted, telling
        # A phase turns quickly where little is reflected, which T does not show.
        return self._reader.read(errors), np.concatenate([telling, rows[::2]])

    def survey(self, errors: Floats) -> Survey:
        target, steps, misread = self.target, np.diff(self.trace.wavelengths), self._reader.misread(errors)
        smooth = ~misread & self._trusted
        if target.is_range:
            gaps, telling = self._between_points(errors)
            bends = _bends(steps, gaps + self.trace.wanted)
            smooth &= ~self._reader.much_thicker(errors) & (telling.min(axis=(0, 2)) > DARK)
            for curves in telling:
                smooth &= _bends(steps, np.log(curves + DARK)).max(axis=1) < QUICK_BEND
            if factor := UNITS.get(target.unit):  # A logarithm is steep near a zero of R or A.
                smooth &= bends.max(axis=1) * np.log(10) / abs(factor) < QUICK_BEND
            # A parabola strays by an eighth of its bend at even steps, and by up to a quarter at uneven ones.
            sizes, strays = target.excess(gaps), bends / 2
            within = _highest_within(sizes, strays, self._eased_within)
        else:
            gaps = self._reader.read(errors)
            sizes, strays, within = target.excess(gaps), np.zeros_like(gaps[:, 1:]), np.empty((len(errors), 0))
        at_samples = sizes - self._eased
        low = np.where(misread, -np.inf, at_samples.max(axis=1))
        high = np.where(smooth, np.maximum(low, within.max(axis=1, initial=-np.inf)), np.inf)
        return Survey(gaps, strays, smooth, at_samples, within, np.c_[low, high])

    def bounds(self, errors: Floats) -> Floats:
        return self.survey(errors).bounds


class SpanningScreen:
    """A mean or a colour at one angle. It is an integral, so a copy that is not smooth has no lower bound either."""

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
        target, shares, survey = self.target, self._shares, self._screen.survey(errors)
        figures, doubts = survey.gaps @ shares, survey.strays @ np.abs(shares[:-1] + shares[1:]) / 2
        if isinstance(target, MeanTarget):
            excess, doubt = target.excess(figures[:, 0] - target.value), doubts[:, 0] + _MEAN_DOUBT
        else:
            white, signs = shares.sum(axis=0), np.array(list(itertools.product((-1, 1), repeat=3)))
            lab = weightings.lab(figures, white)[0]
            corners = weightings.lab(figures + signs[:, None] * doubts, white)[0]
            excess = np.linalg.norm([target.differences(each) for each in lab], axis=1)
            doubt = np.linalg.norm(corners - lab, axis=2).max(axis=0) + _COLOUR_DOUBT
        doubt = np.where(survey.smooth, doubt, np.inf)
        return np.c_[excess - doubt, excess + doubt]


def screens(stack: Stack, target: Target) -> list[Screen]:
    """One for each of the target's angles."""
    found = trace_target(target, stack.layout, stack.layout.coating, target.is_range, bend=_BEND)
    return [Screen(stack, target, trace) for trace in found]


def spanning_screens(stack: Stack, target: MeanTarget | ColorTarget) -> list[SpanningScreen]:
    found = trace_target(target.curve, stack.layout, stack.layout.coating, target.is_range)
    return [SpanningScreen(stack, target, trace) for trace in found]
