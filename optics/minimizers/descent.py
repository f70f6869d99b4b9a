"""The loop that steepest descent, conjugate gradients and the variable-metric methods share.

Each iteration chooses a direction, searches for the lowest point along it, and learns from the step. The methods
differ only in their `DirectionRule`. A rule sees only the unknowns that are free to move. It is replaced by a new one,
with no memory, when that set of unknowns changes or when its direction does not lead downhill.
"""

from collections.abc import Callable

import numpy as np

from optics.minimizers.driver import FIRST_STEP, Iterations, free_to_move, run_iterations
from optics.minimizers.line_search import line_search
from optics.minimizers.objective import Objective
from optics.minimizers.thoughts import Thought, ThoughtRecorder
from optics.support.checks import Floats
from optics.support.errors import counted


class DirectionRule:
    """Chooses the search directions. This base class is steepest descent, which has no memory."""

    def direction(self, gradient: Floats) -> Floats:
        return -gradient

    def learn(self, step: Floats, gradient_change: Floats) -> None:
        """Update the rule's memory after a step."""

    def explanation(self) -> str:
        """Say how the last direction was chosen, in a sentence with no full stop."""
        return "It went straight downhill"

    def hessian(self, size: int) -> Floats | None:
        """Return the Hessian that the last direction assumed, if it assumed one."""
        return None


def _explain_step(
    recorder: ThoughtRecorder,
    rule: DirectionRule,
    was_restarted: bool,
    u: Floats,
    gradient: Floats,
    direction: Floats,
    step: float,
) -> Thought:
    move = direction * (step / np.linalg.norm(direction))
    shapes = recorder.step_shapes(u, gradient, move)
    lows, highs = recorder.handling.lows, recorder.handling.highs
    pressed_count = int((~free_to_move(u, gradient, lows, highs)).sum())
    if u.size == 2 and not pressed_count:
        shapes |= recorder.ellipse(u, rule.hessian(2), move)
    restart = "Its own direction did not lower F, so it restarted. " if was_restarted else ""
    pressed = f", with {counted(pressed_count, 'unknown')} fixed on a bound" if pressed_count else ""
    bent = ", which bent along a bound" if ((u + move < lows) | (u + move > highs)).any() else ""
    search = f"It took the best of {counted(len(recorder.probes), 'point')} on that line{bent}."
    return Thought(f"{restart}{rule.explanation()}{pressed}. {search}", shapes)


def _iterations(objective: Objective, make_rule: Callable[[], DirectionRule]) -> Iterations:
    u, value = objective.start, objective.start_value
    gradient = objective.gradient(u, value)
    free = free_to_move(u, gradient, objective.lows, objective.highs)
    rule, rule_is_new, was_restarted = make_rule(), True, False
    last_gain = 0.0
    while gradient[free].any():
        direction = np.zeros(u.size)
        direction[free] = rule.direction(gradient[free])
        length = float(np.linalg.norm(direction))
        derivative = float(gradient @ direction) / length if 0 < length < np.inf else 0.0
        step = 0.0
        if derivative < 0:
            # On a parabola, this first step would gain as much as the last iteration did.
            first_step = max(min(2 * last_gain / -derivative, 1.0) or FIRST_STEP, 1e-12)
            new_u, (step, new_value) = line_search(objective, u, value, direction / length, first_step, derivative)
        if not step > 0:
            if rule_is_new:
                return  # Even the steepest direction does not lead down.
            rule, rule_is_new, was_restarted = make_rule(), True, True
            continue
        last_gain, value = value - new_value, new_value
        objective.explain(_explain_step, rule, was_restarted, u, gradient, direction, step)
        was_restarted = False
        yield value

        new_gradient = objective.gradient(new_u, value)
        new_free = free_to_move(new_u, new_gradient, objective.lows, objective.highs)
        rule_is_new = bool((new_free != free).any())
        if rule_is_new:
            rule = make_rule()
        else:
            rule.learn((new_u - u)[free], (new_gradient - gradient)[free])
        u, gradient, free = new_u, new_gradient, new_free


def descend(make_rule: Callable[[], DirectionRule], objective: Objective) -> None:
    """Run the gradient method whose rule `make_rule` creates."""
    run_iterations(objective, _iterations(objective, make_rule))
