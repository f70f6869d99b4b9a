"""The four variable-metric (quasi-Newton) methods.

The search direction is d = −H·g, where g is the gradient. The matrix H, called the *metric*, is an estimate of the
inverse Hessian. After each step it is updated from the step s and the change y of the gradient. The methods differ only
in this update, and every update satisfies the secant equation H_new·y = s.

An update is skipped if one of its denominators is too near to 0. That is judged by the cosine of the angle between the
two vectors, which does not depend on their units.
"""

from collections.abc import Callable

import numpy as np
from numpy import outer

from optics.minimizers.descent import DirectionRule
from optics.support.checks import Floats


def _cosine(first: Floats, second: Floats) -> float:
    return float(first @ second) / (float(np.linalg.norm(first) * np.linalg.norm(second)) or 1.0)


def dfp(h: Floats, s: Floats, y: Floats) -> Floats:
    """Apply the rank-two update of Davidon, Fletcher and Powell."""
    hy = h @ y
    if min(_cosine(s, y), _cosine(y, hy)) < 1e-10:
        return h
    return h + outer(s, s) / (s @ y) - outer(hy, hy) / (y @ hy)


def goldfarb(h: Floats, s: Floats, y: Floats) -> Floats:
    """Apply Goldfarb's update, which is now known as BFGS."""
    if _cosine(s, y) < 1e-10:
        return h
    hy, sy = h @ y, s @ y
    return h + ((1 + y @ hy / sy) * outer(s, s) - outer(s, hy) - outer(hy, s)) / sy


def fiacco_mccormick(h: Floats, s: Floats, y: Floats) -> Floats:
    """Apply the symmetric rank-one update. H need not stay positive definite."""
    secant_error = s - h @ y
    if abs(_cosine(secant_error, y)) < 1e-8:
        return h
    return h + outer(secant_error, secant_error) / (secant_error @ y)


def greenstadt(h: Floats, s: Floats, y: Floats) -> Floats:
    """Apply Greenstadt's first variational update. It is the least change of H, in a norm that H itself defines."""
    hy = h @ y
    if abs(_cosine(y, hy)) < 1e-10:
        return h
    yhy = y @ hy
    return h + (outer(s, hy) + outer(hy, s) - (1 + y @ s / yhy) * outer(hy, hy)) / yhy


class VariableMetric(DirectionRule):
    """Chooses the directions −H·g, with one of the four updates above."""

    def __init__(self, update: Callable[[Floats, Floats, Floats], Floats]) -> None:
        self.update = update
        self.metric: Floats | None = None  # There is none before the first step.
        self.is_reversed = False

    def direction(self, gradient: Floats) -> Floats:
        if self.metric is None:
            return -gradient
        direction = -(self.metric @ gradient)
        # A metric that is not positive definite can point uphill. The same line then leads down the other way.
        self.is_reversed = not direction @ gradient < 0
        return -direction if self.is_reversed else direction

    def explanation(self) -> str:
        if self.metric is None:
            return "It knew no curvature yet, and went straight downhill"
        if self.is_reversed:
            return "Its estimate of the curvature pointed uphill, so it searched backwards"
        if np.isfinite(self.metric).all() and np.linalg.eigvalsh(self.metric)[0] <= 0:
            return "It chose a direction from its estimate of the curvature, which is now a saddle"
        return "It chose a direction from its estimate of the curvature"

    def hessian(self, size: int) -> Floats | None:
        if self.metric is None:
            return np.eye(size)
        return np.linalg.inv(self.metric).astype(float) if np.linalg.det(self.metric) > 0 else None

    def learn(self, step: Floats, gradient_change: Floats) -> None:
        if self.metric is None:
            # The first metric is the identity times |s|/|y|, so that the unit of the function does not matter. It is
            # halved, because the exact ratio can make the denominator of the rank-one update 0.
            ratio = np.linalg.norm(step) / (np.linalg.norm(gradient_change) or 1.0)
            self.metric = 0.5 * ratio * np.eye(step.size)
        self.metric = self.update(self.metric, step, gradient_change)
