"""The outer loop and the stopping rule of the methods that are written in this package.

Such a method is a generator that yields its value after each iteration. `run_iterations` stops it by the rule of
Mitsa, Pervak and Fekeshgazi: |F_{k+1} − F_k| < ε·|F_{k+1}|.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from optics.minimizers.objective import Objective
from optics.support.checks import Floats

Iterations: TypeAlias = Iterator[float]
FIRST_STEP = 0.125  # Every method begins with this fraction of each unknown's scale, so that a race is fair.


def run_iterations(objective: Objective, iterations: Iterations, look_back: int | None = 1) -> None:
    """Run a method until the stopping rule is met, or until the method itself ends.

    The rule compares two values that are `look_back` iterations apart. With None, only the method decides.
    """
    values = [objective.start_value]
    for value in iterations:
        values.append(value)
        objective.end_iteration()
        if look_back and len(values) > look_back:
            change = abs(value - values[-1 - look_back])
            if change <= objective.settings.epsilon * abs(value):
                break


def free_to_move(u: Floats, gradient: Floats, lows: Floats, highs: Floats) -> NDArray[np.bool_]:
    """Mark every unknown, except those that lie on a bound and would cross it on the way downhill."""
    return ~(((u <= lows) & (gradient > 0)) | ((u >= highs) & (gradient < 0)))
