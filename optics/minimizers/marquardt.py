"""Marquardt's damped Newton step, for a function that is no sum of squares.

The step solves (H + μI)·s = −g, with H from differences of the gradient. The damping μ falls after a step that
gains and rises after one that does not, so the method moves between Newton's and steepest descent.
"""

import numpy as np

from optics.minimizers.driver import Steps, drive, free_to_move
from optics.minimizers.objective import Objective
from optics.minimizers.thoughts import Notebook, Thought, counted
from optics.support.checks import Floats

_PROBE = 1e-4  # wide enough for a gradient that is itself a difference


def _thought(notes: Notebook, u: Floats, gradient: Floats, step: Floats, axes: Floats, curvatures: Floats) -> Thought:
    shapes, refused = notes.step_shapes(u, gradient, step), len(notes.probes) - 1
    how = f"after {counted(refused, 'failed trial')} had raised the damping" if refused else "which gained at once"
    sentence = f"Measured the curvature and took a damped Newton step, {how}."
    return Thought(sentence, shapes | notes.ellipse(u, axes * curvatures @ axes.T, step))


def _steps(objective: Objective) -> Steps:
    u, value, damping = objective.start, objective.start_value, 1e-2
    while True:
        gradient = objective.gradient(u, value)
        free = free_to_move(objective, u, gradient)
        if not gradient[free].any():
            return
        inward = np.where(objective.highs - u >= u - objective.lows, _PROBE, -_PROBE)
        probes = objective.clip(u + np.diag(inward))[free]
        hessian = np.array([(objective.gradient(p) - gradient)[free] / (p - u).sum() for p in probes])
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        curvatures = np.abs(curvatures) / 2  # so that a ridge is walked down, not up
        size = curvatures.max() or np.abs(gradient).max()
        while True:
            trial = u.copy()
            trial[free] -= axes @ (axes.T @ gradient[free] / (curvatures + damping * size))
            if (trial_value := objective.value(trial)) < value:
                break
            if (damping := damping * 4) > 1e12:
                return
        objective.think(_thought, u, gradient, trial - u, axes, curvatures + damping * size)
        u, value, damping = objective.clip(trial), trial_value, max(damping / 8, 1e-12)
        yield value


def marquardt(objective: Objective) -> None:
    drive(objective, _steps(objective))
