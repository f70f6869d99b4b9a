"""Methods that compare values and use no gradient."""

import numpy as np

from optics.minimizers.driver import FIRST_STEP, Steps, drive
from optics.minimizers.line_search import line_search
from optics.minimizers.objective import Objective
from optics.support.checks import Floats
from optics.support.watch import Status


def _explore(objective: Objective, u: Floats, value: float, step: float) -> tuple[Floats, float]:
    """Try a step each way along each axis in turn, keeping whatever gains."""
    for axis in range(u.size):
        for signed in (step, -step):
            trial = u.copy()
            trial[axis] = min(max(u[axis] + signed, objective.lows[axis]), objective.highs[axis])
            if trial[axis] != u[axis] and (trial_value := objective.value(trial)) < value:
                u, value = trial, trial_value
                break
    return u, value


def _pattern_steps(objective: Objective) -> Steps:
    base, value, step = objective.start, objective.start_value, FIRST_STEP
    pattern = None  # the last move of the base, while repeating it pays
    while step * objective.scale.max() >= objective.settings.epsilon and step > 1e-16:
        if pattern is None:
            new, new_value = _explore(objective, base, value, step)
        else:
            leap = objective.clip(base + pattern)
            new, new_value = _explore(objective, leap, objective.value(leap), step)
        if new_value < value:
            # A move far below the step is rounding, and would be repeated for ever.
            pattern = new - base if np.abs(new - base).max() > step / 2 else None
            base, value = new, new_value
        elif pattern is None:
            step /= 2
        else:
            pattern = None
        yield value


def hooke_jeeves(objective: Objective) -> Status:
    """It stops when its step is under ε in every unknown's own unit."""
    return drive(objective, _pattern_steps(objective), look_back=None)


def rotate(axes: Floats, moves: Floats) -> Floats:
    """Rosenbrock's new axes, as rows. The first points along the whole move Σ moves[i]·axes[i].

    The j-th is the move along the old axes from j on, made orthonormal to those before it. QR does that
    without breaking down when a move is zero.
    """
    sums = np.cumsum((moves[:, None] * axes)[::-1], axis=0)[::-1]
    q, r = np.linalg.qr(sums.T)
    return (q * np.where(np.diag(r) < 0, -1.0, 1.0)).T


def _rotating_steps(objective: Objective) -> Steps:
    u, value = objective.start, objective.start_value
    axes, first = np.eye(u.size), FIRST_STEP
    inside = (u > objective.lows) & (u < objective.highs)
    while True:
        moves = np.zeros(u.size)
        for i, axis in enumerate(axes):
            u, (moves[i], value) = line_search(objective, u, value, axis, first)
        first = max(float(np.linalg.norm(moves)) / 2 or first / 100, 1e-15)
        # An unknown on a bound keeps its own axis: a slanted one could not slide along the bound.
        was_inside, inside = inside, (u > objective.lows) & (u < objective.highs)
        if (inside != was_inside).any():
            axes = np.eye(u.size)
        elif inside.any():
            block = np.ix_(inside, inside)
            axes[block] = rotate(axes[block], moves[inside])
        yield value


def rosenbrock(objective: Objective) -> Status:
    """Its rule looks two iterations back: |F_{k+1} − F_{k−1}| < ε·|F_{k+1}|."""
    return drive(objective, _rotating_steps(objective), look_back=2)
