"""Variable-metric methods: d = −H·g, where H learns the inverse Hessian from each step s and change y of g.

All four updates give H⁺·y = s, the secant equation. One whose denominator cannot be trusted is skipped.
"""

from collections.abc import Callable

import numpy as np
from numpy import outer

from optics.minimizers.descent import Compass
from optics.support.checks import Floats


def _cosine(a: Floats, b: Floats) -> float:
    return float(a @ b) / (float(np.linalg.norm(a) * np.linalg.norm(b)) or 1.0)


def dfp(h: Floats, s: Floats, y: Floats) -> Floats:
    """Davidon, Fletcher and Powell's rank-two update."""
    hy = h @ y
    if min(_cosine(s, y), _cosine(y, hy)) < 1e-10:
        return h
    return h + outer(s, s) / (s @ y) - outer(hy, hy) / (y @ hy)


def goldfarb(h: Floats, s: Floats, y: Floats) -> Floats:
    """The update now known as BFGS."""
    if _cosine(s, y) < 1e-10:
        return h
    hy, sy = h @ y, s @ y
    return h + ((1 + y @ hy / sy) * outer(s, s) - outer(s, hy) - outer(hy, s)) / sy


def fiacco_mccormick(h: Floats, s: Floats, y: Floats) -> Floats:
    """The symmetric rank-one update. H need not stay positive definite."""
    miss = s - h @ y
    if abs(_cosine(miss, y)) < 1e-8:
        return h
    return h + outer(miss, miss) / (miss @ y)


def greenstadt(h: Floats, s: Floats, y: Floats) -> Floats:
    """Greenstadt's first variational update: the least change of H, measured by H itself."""
    hy = h @ y
    if abs(_cosine(y, hy)) < 1e-10:
        return h
    yhy = y @ hy
    return h + (outer(s, hy) + outer(hy, s) - (1 + y @ s / yhy) * outer(hy, hy)) / yhy


class VariableMetric(Compass):
    def __init__(self, update: Callable[[Floats, Floats, Floats], Floats]) -> None:
        self.update = update
        self.h: Floats | None = None
        self.backwards = False

    def direction(self, gradient: Floats) -> Floats:
        if self.h is None:
            return -gradient
        step = self.h @ gradient
        # An H that is not positive definite can point uphill; the same line then leads down the other way.
        self.backwards = not step @ gradient > 0
        return step if self.backwards else -step

    def reason(self) -> str:
        if self.h is None:
            return "Knew no curvature yet, and went straight downhill"
        if self.backwards:
            return "Its metric pointed uphill, so it searched that line backwards"
        if np.isfinite(self.h).all() and np.linalg.eigvalsh(self.h)[0] <= 0:
            return "Aimed by its metric, which is now a saddle and no ellipse"
        return "Aimed by the curvature that its metric has learnt"

    def hessian(self, size: int) -> Floats | None:
        if self.h is None:
            return np.eye(size)
        return np.linalg.inv(self.h).astype(float) if np.linalg.det(self.h) > 0 else None

    def learn(self, step: Floats, gradient_change: Floats) -> None:
        if self.h is None:
            # A multiple of the identity, so that the unit of the function does not matter. Half the measured
            # ratio, since the ratio itself can make the rank-one denominator vanish.
            ratio = np.linalg.norm(step) / (np.linalg.norm(gradient_change) or 1.0)
            self.h = 0.5 * ratio * np.eye(step.size)
        self.h = self.update(self.h, step, gradient_change)
