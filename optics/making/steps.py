"""The steps in which a design is grown, and the monitor's signal during each step if there are no errors."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optics.making.growing import GrowingCoating, quarter_wave_nm
from optics.model.materials.base import Material
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import InputError, Note

_FEWEST_QUARTER_WAVES = 0.3  # A thinner layer shows too little of the signal's swing to be monitored.
MOST_QUARTER_WAVES = 2000.0
_LEAST_SWING = 1e-3  # as a fraction of the signal
_LEAST_SIGNAL = 1e-9
_SMALL_STEP = 1e-4  # in quarter waves, for a finite difference


class PlanStep(NamedTuple):
    """One opening of the shutter. Neighbouring layers of the same material are one step."""

    positions: tuple[int, ...]  # in `stack.layers`
    material: Material
    thickness_nm: float
    cut_by: str = "quartz"
    monitor_nm: float = math.nan  # For a broadband monitor, this is only the wavelength whose signal is shown.
    start_level: float = math.nan
    turning_levels: tuple[float, ...] = ()  # the signal at each turning point, including one at the cut
    cut_level: float = math.nan


def deposition_steps(stack: Stack) -> list[PlanStep]:
    """Return the steps of the front coating, from the substrate outwards, with no monitoring yet."""
    if not all(layer.coherent for layer in stack.layers):
        raise InputError("A thick layer is cemented on, not grown. Deposit each coating on its own substrate.")
    grown = [position for position, layer in enumerate(stack.layers) if layer.thickness_nm][::-1]
    steps = []
    for material, group in itertools.groupby(grown, lambda position: stack.layers[position].material):
        positions = tuple(group)
        steps.append(PlanStep(positions, material, sum(stack.layers[each].thickness_nm for each in positions)))
    if not steps:
        raise InputError(
            "The front is bare, so there is nothing to deposit. For a back coating ",
            Note("use stack.reversed().", kind="turn the part round"),
        )
    return steps


class StepSignal(NamedTuple):
    """The signal during one step. Each field has a value for each wavelength."""

    start: Floats
    end: Floats
    slope: Floats  # at the end, per radian of the round-trip phase
    swing: Floats  # the highest minus the lowest signal, if the layer went on growing
    quarter_waves: Floats  # the layer's optical thickness

    @property
    def is_usable(self) -> np.ndarray:
        """Whether an optical monitor can cut the layer at each wavelength."""
        is_visible = (self.end > _LEAST_SIGNAL) & (self.swing > _LEAST_SWING * self.end)
        return is_visible & (self.quarter_waves > _FEWEST_QUARTER_WAVES) & (self.quarter_waves < MOST_QUARTER_WAVES)

    @property
    def steepness(self) -> Floats:
        """This is 0 if the layer ends on a turning point, and 1 if it ends midway between two."""
        return np.minimum(np.abs(self.slope) / np.maximum(self.swing / 2, 1e-300), 1.0)


def step_signals(stack: Stack, steps: list[PlanStep], wavelengths: Floats, quantity: str) -> Iterator[StepSignal]:
    coating = GrowingCoating.bare(stack, wavelengths)
    for step in steps:
        index = step.material.index(wavelengths)
        quarter_wave, start = quarter_wave_nm(wavelengths, index), coating.signal(quantity)[0, 0]
        coating = coating.with_layer(index, np.array([[step.thickness_nm]]))
        # The layer grows on by a tiny step, and then through one period. Those thicknesses differ from wavelength to
        # wavelength, so each wavelength is divided by its own, and 1 nm is added.
        further = (share * quarter_wave for share in (_SMALL_STEP, *np.arange(1, 8) / 4))
        just_after, *later = (
            coating._replace(wavelengths=wavelengths / nm).with_layer(index, np.ones((1, 1))).signal(quantity)[0, 0]
            for nm in further
        )
        end = coating.signal(quantity)[0, 0]
        slope = (just_after - end) / (_SMALL_STEP * np.pi)
        yield StepSignal(start, end, slope, np.ptp([end, *later], axis=0), step.thickness_nm / quarter_wave)
