"""The conjugate-gradient methods of Fletcher and Reeves, and of Polak and Ribière.

Each search direction is d = −g + γ·d_old, where g is the gradient and d_old is the last direction. The two methods
differ only in the factor γ. With n unknowns, both restart with d = −g after every n steps.
"""

from collections.abc import Callable

from optics.minimizers.descent import DirectionRule
from optics.support.checks import Floats


def fletcher_reeves(gradient: Floats, previous: Floats) -> float:
    """Return γ from the present gradient and the previous one."""
    return float(gradient @ gradient / (previous @ previous))


def polak_ribiere(gradient: Floats, previous: Floats) -> float:
    """Return γ from the present gradient and the previous one."""
    return float(gradient @ (gradient - previous) / (previous @ previous))


class ConjugateGradients(DirectionRule):
    """Chooses conjugate directions, with one of the two formulas above for γ."""

    def __init__(self, formula: Callable[[Floats, Floats], float]) -> None:
        self.formula = formula
        self.step_count = 0
        self.gamma: float | None = None  # It is None at a restart.
        self.last_gradient: Floats
        self.last_direction: Floats

    def direction(self, gradient: Floats) -> Floats:
        is_restart = self.step_count % gradient.size == 0
        self.gamma = None if is_restart else self.formula(gradient, self.last_gradient)
        self.last_direction = -gradient if self.gamma is None else self.gamma * self.last_direction - gradient
        self.last_gradient = gradient
        self.step_count += 1
        return self.last_direction

    def explanation(self) -> str:
        if self.gamma is None:
            return "It went straight downhill, to begin a cycle of conjugate directions"
        return f"It added {self.gamma:.2g} times its last direction to the downhill direction"
