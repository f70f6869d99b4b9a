"""Steepest descent, and the loop of every gradient method: choose a direction, search along it, learn.

A method is a `Compass`. It sees only the unknowns that are free to move, and is made anew when that set
changes, or when its direction does not lead down.
"""

from collections.abc import Callable

import numpy as np

from optics.minimizers.driver import FIRST_STEP, Steps, drive, free_to_move
from optics.minimizers.line_search import line_search
from optics.minimizers.objective import Objective
from optics.minimizers.thoughts import Notebook, Thought, counted
from optics.support.checks import Floats


class Compass:
    """Steepest descent: straight downhill, with no memory."""

    def direction(self, gradient: Floats) -> Floats:
        return -gradient

    def learn(self, step: Floats, gradient_change: Floats) -> None:
        """Called after each step, with s = Δx and y = Δg."""

    def reason(self) -> str:
        """How the last direction was chosen."""
        return "Went straight downhill"

    def hessian(self, size: int) -> Floats | None:
        """The curvature that the last direction assumed, if it assumed one."""
        return None


def _thought(
    notes: Notebook, compass: Compass, opening: str, u: Floats, gradient: Floats, direction: Floats, step: float
) -> Thought:
    move = direction * (step / np.linalg.norm(direction))
    shapes = notes.step_shapes(u, gradient, move)
    lows, highs = notes.fence.lows, notes.fence.highs
    held = ((u <= lows) & (gradient > 0)) | ((u >= highs) & (gradient < 0))
    if u.size == 2 and not held.any() and (hessian := compass.hessian(2)) is not None:
        shapes |= notes.ellipse(u, hessian, move)
    holding = f", with {counted(int(held.sum()), 'unknown')} held on a bound" if held.any() else ""
    bent = ", on a line that a bound bent" if ((u + move < lows) | (u + move > highs)).any() else ""
    tried = counted(len(notes.probes), "point")
    return Thought(f"{opening}{compass.reason()}{holding}; took the best of {tried} tried{bent}.", shapes)


def _steps(objective: Objective, make_compass: Callable[[], Compass]) -> Steps:
    u, value = objective.start, objective.start_value
    gradient = objective.gradient(u, value)
    free = free_to_move(objective, u, gradient)
    compass, fresh, gain, opening = make_compass(), True, 0.0, ""
    while gradient[free].any():
        direction = np.zeros(u.size)
        direction[free] = compass.direction(gradient[free])
        length = float(np.linalg.norm(direction))
        slope = float(gradient @ direction) / length if 0 < length < np.inf else 0.0
        moved = False
        if slope < 0:
            first = min(2 * gain / -slope, 1.0) or FIRST_STEP  # expect to gain as much as last time
            new, found = line_search(objective, u, value, direction / length, max(first, 1e-12), slope)
            moved = found.step > 0
        if not moved:
            if fresh:
                return
            compass, fresh, opening = make_compass(), True, "Its own direction gained nothing, so it began afresh. "
            continue
        gain, value = value - found.value, found.value
        objective.think(_thought, compass, opening, u, gradient, direction, found.step)
        opening = ""
        yield value
        new_gradient = objective.gradient(new, value)
        new_free = free_to_move(objective, new, new_gradient)
        fresh = bool((new_free != free).any())
        if fresh:
            compass = make_compass()
        else:
            compass.learn((new - u)[free], (new_gradient - gradient)[free])
        u, gradient, free = new, new_gradient, new_free


def descend(make_compass: Callable[[], Compass], objective: Objective) -> None:
    drive(objective, _steps(objective, make_compass))
