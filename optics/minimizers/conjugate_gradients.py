"""Conjugate gradients: d ← −g + γ·d, with a restart downhill after every n steps."""

from collections.abc import Callable

from optics.minimizers.descent import Compass
from optics.support.checks import Floats


def fletcher_reeves(gradient: Floats, previous: Floats) -> float:
    return float(gradient @ gradient / (previous @ previous))


def polak_ribiere(gradient: Floats, previous: Floats) -> float:
    return float(gradient @ (gradient - previous) / (previous @ previous))


class Conjugate(Compass):
    def __init__(self, gamma: Callable[[Floats, Floats], float]) -> None:
        self.gamma, self.steps = gamma, 0
        self.gradient: Floats
        self.last: Floats

    def direction(self, gradient: Floats) -> Floats:
        restart = self.steps % gradient.size == 0
        self.last = -gradient if restart else self.gamma(gradient, self.gradient) * self.last - gradient
        self.gradient, self.steps = gradient, self.steps + 1
        return self.last
