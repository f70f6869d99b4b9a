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
        self.share: float | None = None
        self.gradient: Floats
        self.last: Floats

    def direction(self, gradient: Floats) -> Floats:
        restart = self.steps % gradient.size == 0
        self.share = None if restart else self.gamma(gradient, self.gradient)
        self.last = -gradient if self.share is None else self.share * self.last - gradient
        self.gradient, self.steps = gradient, self.steps + 1
        return self.last

    def reason(self) -> str:
        if self.share is None:
            return "Began a cycle of conjugate directions by going straight downhill"
        return f"Added {self.share:.2g} times its last direction to the way downhill"
