"""SciPy's methods, which keep their own stopping tests.

Those tests are partly absolute, so their tolerance is set to ε/10⁵ of the value at the start: about what ε is
to a function that falls by five orders of magnitude. The function is scaled so that the first step is as long
as in our own methods; left alone, SciPy's first step can leap over several minima.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from optics.minimizers import scipy_thoughts
from optics.minimizers.driver import FIRST_STEP
from optics.minimizers.marquardt import marquardt
from optics.minimizers.objective import Objective, Stop
from optics.minimizers.thoughts import Thought
from optics.support.checks import Floats
from optics.support.watch import Status

_UNLIMITED = 2**31 - 1  # the objective keeps the budget
_HUGE = 1e100  # stands for an infinite value, which SciPy would subtract from itself
_IDLE_ITERATIONS = 50  # at a kink, SLSQP can repeat one failing step for ever


class _Normalised:
    def __init__(self, objective: Objective, with_gradient: bool = False) -> None:
        self.objective, self.with_gradient = objective, with_gradient
        self.tell: Callable[[Any], Thought] | None = None
        self._last = (objective.start, objective.start_value)
        self._bests: list[float] = []
        self.size = at_start = abs(objective.start_value) or 1.0
        if with_gradient:
            self.size = float(np.linalg.norm(objective.gradient(*self._last))) / FIRST_STEP or at_start
        self.tolerance = objective.settings.epsilon * 1e-5 * min(at_start / self.size, 1.0)

    def explain_with(self, explainer: Callable[..., Callable[[Any], Thought]], *facts: Any) -> None:
        """If thoughts are kept, `explainer(notes, *facts)` makes one of each of SciPy's reports."""
        self.tell = explainer(self.objective.notes, *facts) if self.objective.notes else None

    def value(self, u: Floats) -> float:
        self._last = (u.copy(), self.objective.value(u))
        return self.seen(self._last[1])

    def seen(self, value: float) -> float:
        return min(value / self.size, _HUGE)

    def gradient(self, u: Floats) -> Floats:
        known = self._last[1] if np.array_equal(u, self._last[0]) else None
        return self.objective.gradient(u, known) / self.size

    def callback(self, intermediate_result: Any) -> None:
        if self.tell and self.objective.notes:
            self.objective.notes.pending = partial(self.tell, intermediate_result)
        self.objective.end_iteration()
        self._bests.append(self.objective.best_value)
        if self.with_gradient and self._bests[-_IDLE_ITERATIONS:].count(self._bests[-1]) == _IDLE_ITERATIONS:
            raise Stop(Status.COMPLETED)

    def minimize(self, method: str, **options: Any) -> None:
        scipy.optimize.minimize(
            self.value,
            self.objective.best,
            method=method,
            jac=self.gradient if self.with_gradient else None,
            bounds=scipy.optimize.Bounds(self.objective.lows, self.objective.highs),
            callback=self.callback,
            options={"maxiter": _UNLIMITED, **options},
        )


def nelder_mead(objective: Objective) -> None:
    """A simplex that meets a bound can fall flat against it, so it is rebuilt until that gains nothing."""
    problem, epsilon = _Normalised(objective), objective.settings.epsilon
    while True:
        u, before = objective.best, objective.best_value
        steps = np.where(objective.highs - u >= u - objective.lows, FIRST_STEP, -FIRST_STEP)
        problem.explain_with(scipy_thoughts.Simplex, problem.seen)
        problem.minimize(
            "Nelder-Mead",
            initial_simplex=objective.clip(np.vstack([u, u + np.diag(steps)])),
            xatol=math.sqrt(epsilon),
            fatol=problem.tolerance,
            adaptive=u.size > 2,
        )
        if before - objective.best_value <= epsilon * abs(before) + problem.tolerance * problem.size:
            return


def sqp(objective: Objective) -> None:
    problem = _Normalised(objective, with_gradient=True)
    problem.explain_with(scipy_thoughts.Sqp, problem.size)
    problem.minimize("SLSQP", ftol=problem.tolerance)


def l_bfgs_b(objective: Objective) -> None:
    problem = _Normalised(objective, with_gradient=True)
    problem.explain_with(scipy_thoughts.LimitedMemory, objective.settings.memory)
    problem.minimize("L-BFGS-B", ftol=problem.tolerance, gtol=0.0, maxfun=_UNLIMITED, maxcor=objective.settings.memory)


def levenberg_marquardt(objective: Objective) -> None:
    """The trust-region reflective variant, which holds bounds; MINPACK's original cannot."""
    if objective.functions.residuals is None:
        marquardt(objective)
        return
    tolerance = max(objective.settings.epsilon, 1e-15)
    size = float(np.linalg.norm(objective.residuals(objective.start)))
    if size == 0:
        return
    # SciPy's first trust radius is the length of the start, so the origin is put one first step from it.
    origin = objective.start - FIRST_STEP / math.sqrt(objective.start.size)
    if objective.notes:
        objective.notes.pending = scipy_thoughts.TrustRegion(objective.notes)
    with np.errstate(divide="ignore", invalid="ignore"):  # SciPy divides by a Jacobian that may be zero
        scipy.optimize.least_squares(
            lambda v: objective.residuals(origin + v) / size,
            objective.start - origin,
            lambda v: objective.jacobian(origin + v) / size,
            bounds=(objective.lows - origin, objective.highs - origin),
            method="trf",
            ftol=tolerance,
            xtol=1e-12,
            gtol=1e-15,
            max_nfev=_UNLIMITED,
            callback=lambda v: objective.end_iteration(),
        )


def differential_evolution(objective: Objective) -> None:
    """It needs a box: where a bound is missing, one is set five scales from the start."""
    problem = _Normalised(objective)
    problem.explain_with(scipy_thoughts.Generations)
    lows, highs = objective.fence.box
    lows = np.where(np.isfinite(lows), lows, objective.start - 5 * objective.large_move)
    highs = np.where(np.isfinite(highs), highs, objective.start + 5 * objective.large_move)
    margin = 1e-9 * (highs - lows)  # SciPy's rescaling can round a start on a bound to just outside it
    scipy.optimize.differential_evolution(
        problem.value,
        scipy.optimize.Bounds(lows, highs),
        x0=np.clip(objective.start, lows + margin, highs - margin),
        rng=objective.settings.seed,
        maxiter=_UNLIMITED,
        tol=objective.settings.epsilon,
        atol=problem.tolerance,
        polish=False,
        callback=problem.callback,
    )
