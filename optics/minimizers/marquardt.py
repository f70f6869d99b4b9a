"""Marquardt's damped Newton method. "levenberg-marquardt" uses it for a function that is not a sum of squares.

The step s solves (H + μ·I)·s = −g, where the Hessian H comes from differences of the gradient g. The damping μ falls
after a step that lowers the value, and rises after one that does not. With little damping this is Newton's method, and
with much damping it is steepest descent.
"""

import numpy as np

from optics.minimizers.driver import Iterations, free_to_move, run_iterations
from optics.minimizers.objective import Objective
from optics.minimizers.thoughts import Thought, ThoughtRecorder
from optics.support.checks import Floats
from optics.support.errors import counted

_DIFFERENCE_STEP = 1e-4  # This is long enough even if the gradient is itself a finite difference.
# The damping is relative to the greatest curvature.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-12, 1e12


def _explain_step(
    recorder: ThoughtRecorder, u: Floats, gradient: Floats, step: Floats, axes: Floats, curvatures: Floats
) -> Thought:
    failures = len(recorder.probes) - 1
    outcome = f"{counted(failures, 'failed trial')} had raised the damping" if failures else "The first trial lowered F"
    shapes = recorder.step_shapes(u, gradient, step) | recorder.ellipse(u, axes * curvatures @ axes.T, step)
    return Thought(f"It measured the curvature and took a damped Newton step. {outcome}.", shapes)


def _iterations(objective: Objective) -> Iterations:
    u, value, damping = objective.start, objective.start_value, _FIRST_DAMPING
    while True:
        gradient = objective.gradient(u, value)
        free = free_to_move(u, gradient, objective.lows, objective.highs)
        if not gradient[free].any():
            return
        inward = np.where(objective.highs - u >= u - objective.lows, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        probes = objective.clip(u + np.diag(inward))[free]
        hessian = np.array([(objective.gradient(probe) - gradient)[free] / (probe - u).sum() for probe in probes])
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        curvatures = np.abs(curvatures) / 2  # With a negative curvature, the step would climb to the top of a ridge.
        damping_unit = curvatures.max() or np.abs(gradient).max()
        while True:
            damped = curvatures + damping * damping_unit
            trial = u.copy()
            trial[free] -= axes @ (axes.T @ gradient[free] / damped)
            trial_value = objective.value(trial)
            if trial_value < value:
                break
            damping *= 4
            if damping > _MOST_DAMPING:
                return
        objective.explain(_explain_step, u, gradient, trial - u, axes, damped)
        u, value = objective.clip(trial), trial_value
        damping = max(damping / 8, _LEAST_DAMPING)
        yield value


def marquardt(objective: Objective) -> None:
    run_iterations(objective, _iterations(objective))
