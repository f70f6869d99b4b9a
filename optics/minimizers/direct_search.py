"""The two direct searches, which only compare values and need no gradient.

Hooke and Jeeves's pattern search tries a fixed step along each axis. If that lowers the value, it repeats the whole
move (the *pattern*) and tries the axes from there, so it gathers speed. If not, it halves the step.

Rosenbrock's method makes a line search along each axis. Then it rotates the axes so that the first one points along
the whole move, which lets it follow a valley that is not parallel to any unknown.
"""

import numpy as np

from optics.minimizers.driver import FIRST_STEP, Iterations, run_iterations
from optics.minimizers.line_search import line_search
from optics.minimizers.objective import Objective
from optics.minimizers.thoughts import Thought, ThoughtRecorder
from optics.support.checks import Floats
from optics.support.errors import counted


def _probe_axes(objective: Objective, u: Floats, value: float, step: float) -> tuple[Floats, float]:
    """Try a step forwards and backwards along each axis in turn, and keep every step that lowers the value."""
    for axis in range(u.size):
        for signed_step in (step, -step):
            trial = u.copy()
            trial[axis] = min(max(u[axis] + signed_step, objective.lows[axis]), objective.highs[axis])
            trial_value = objective.value(trial) if trial[axis] != u[axis] else value
            if trial_value < value:
                u, value = trial, trial_value
                break
    return u, value


def _explain_pattern_step(
    recorder: ThoughtRecorder, base: Floats, new: Floats, used_pattern: bool, has_gained: bool
) -> Thought:
    shapes = {"probes": recorder.tried_points()}
    if has_gained:
        shapes["direction"] = recorder.points([base, new])
    if not used_pattern and has_gained:
        sentence = f"It tried a step along each axis. F fell along {np.count_nonzero(new != base)} of the {base.size}."
    elif not used_pattern:
        sentence = "No step along any axis lowered F, so the step was halved."
    elif not has_gained:
        sentence = "It repeated its last move and tried each axis from there. Nothing was better, so it went back."
    elif (new == recorder.probes[0].u).all():
        sentence = "It repeated its last move, which lowered F. No step along an axis from there was better."
    else:
        sentence = "It repeated its last move, and a step along an axis from there lowered F."
    return Thought(sentence, shapes)


def _hooke_jeeves_iterations(objective: Objective) -> Iterations:
    base, value, step = objective.start, objective.start_value, FIRST_STEP
    pattern = None  # This is the last move of the base point, for as long as repeating it helps.
    while step * max(objective.scale.max(), 1.0) >= objective.settings.epsilon and step > 1e-16:
        if pattern is None:
            new, new_value = _probe_axes(objective, base, value, step)
        else:
            ahead = objective.clip(base + pattern)
            new, new_value = _probe_axes(objective, ahead, objective.value(ahead), step)
        objective.explain(_explain_pattern_step, base, new, pattern is not None, new_value < value)
        if new_value < value:
            # A move that is much shorter than the step is a rounding error, and would be repeated for ever.
            pattern = new - base if np.abs(new - base).max() > step / 2 else None
            base, value = new, new_value
        elif pattern is None:
            step /= 2
        else:
            pattern = None
        yield value


def hooke_jeeves(objective: Objective) -> None:
    """Run the pattern search until its step is under ε, both in each unknown's own unit and relative to its scale."""
    run_iterations(objective, _hooke_jeeves_iterations(objective), look_back=None)


def rotate(axes: Floats, moves: Floats) -> Floats:
    """Return Rosenbrock's new axes, as rows. The first points along the whole move Σ moves[i]·axes[i].

    New axis j is the move along the old axes j, j + 1, …, made orthonormal to the new axes before it. A QR
    factorisation does this. Unlike the Gram–Schmidt process, it also works when a move is zero.
    """
    partial_moves = np.cumsum((moves[:, None] * axes)[::-1], axis=0)[::-1]
    q, r = np.linalg.qr(partial_moves.T)
    return (q * np.where(np.diag(r) < 0, -1.0, 1.0)).T


def _explain_rotation(
    recorder: ThoughtRecorder, old_u: Floats, u: Floats, new_axes: Floats, arrow_length: float, what_followed: str
) -> Thought:
    arrows = np.vstack([recorder.arrow(u, axis, arrow_length) for axis in new_axes])
    shapes = {"probes": recorder.tried_points(), "axes": arrows}
    searched = f"It searched along each axis in turn ({counted(len(recorder.probes), 'point')})"
    if (u == old_u).all():
        return Thought(f"{searched}, and found nothing better.", shapes)
    return Thought(f"{searched}. {what_followed}", shapes | {"direction": recorder.points([old_u, u])})


def _rosenbrock_iterations(objective: Objective) -> Iterations:
    u, value = objective.start, objective.start_value
    axes, first_step = np.eye(u.size), FIRST_STEP
    is_inside = (u > objective.lows) & (u < objective.highs)
    while True:
        old_u, moves = u, np.zeros(u.size)
        for i, axis in enumerate(axes):
            u, (moves[i], value) = line_search(objective, u, value, axis, first_step)
        # The next searches begin with half of this move. If nothing has moved, they look 100 times closer.
        first_step = max(float(np.linalg.norm(moves)) / 2 or first_step / 100, 1e-15)

        # An unknown on a bound keeps its own axis, because a slanted axis could not slide along the bound.
        was_inside, is_inside = is_inside, (u > objective.lows) & (u < objective.highs)
        what_followed = "An unknown on a bound keeps its own axis, and only the other axes may rotate."
        if (is_inside != was_inside).any():
            axes, what_followed = np.eye(u.size), "It met or left a bound, so the axes were reset."
        elif is_inside.any():
            block = np.ix_(is_inside, is_inside)
            axes[block] = rotate(axes[block], moves[is_inside])
            if is_inside.all():
                what_followed = "Then it rotated the axes, so that the first points along the whole move."
        objective.explain(_explain_rotation, old_u, u, axes, first_step, what_followed)
        yield value


def rosenbrock(objective: Objective) -> None:
    """Run Rosenbrock's method. Its stopping rule looks two iterations back: |F_{k+1} − F_{k−1}| < ε·|F_{k+1}|."""
    run_iterations(objective, _rosenbrock_iterations(objective), look_back=2)
