"""Runs five of SciPy's methods on an `Objective`, under the same conditions as our own methods.

SciPy's methods keep their own stopping tests. These tests are partly absolute, so their tolerance is set to ε/10⁵ of
the value at the start. That is about what the relative ε means for a function that falls by five orders of magnitude.

The value is also divided by a constant, so that the first step is as long as in our own methods. Without that, SciPy's
first step can jump over several minima.
"""

import math
from collections.abc import Callable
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

_UNLIMITED = 2**31 - 1  # SciPy's own limits are switched off, because the objective keeps the budget.
_HUGE = 1e100  # This replaces an infinite value, which SciPy would subtract from itself.
_MOST_IDLE_ITERATIONS = 50  # At a kink, SLSQP can repeat one failing step for ever.


class _ScipyAdapter:
    """Gives SciPy a value, a gradient and a callback. The value and the gradient are divided by `value_unit`."""

    def __init__(self, objective: Objective, with_gradient: bool = False) -> None:
        self.objective, self.with_gradient = objective, with_gradient
        self._explainer: Callable[..., Thought] | None = None
        self._last_u, self._last_value = objective.start, objective.start_value
        self._best_values: list[float] = []
        self.value_unit = start_size = abs(objective.start_value) or 1.0
        if with_gradient:
            # SciPy's first step is minus the gradient, so this unit gives it the length FIRST_STEP.
            gradient = objective.gradient(objective.start, objective.start_value)
            self.value_unit = float(np.linalg.norm(gradient)) / FIRST_STEP or start_size
        self.tolerance = objective.settings.epsilon * 1e-5 * min(start_size / self.value_unit, 1.0)

    def explain_with(self, explainer_class: Callable[..., Callable[..., Thought]], *facts: Any) -> None:
        """If thoughts are kept, choose the class of `scipy_thoughts` that explains each of SciPy's iterations."""
        if self.objective.recorder:
            self._explainer = explainer_class(self.objective.recorder, *facts)

    def normalised(self, value: float) -> float:
        return min(value / self.value_unit, _HUGE)

    def value(self, u: Floats) -> float:
        self._last_u, self._last_value = u.copy(), self.objective.value(u)
        return self.normalised(self._last_value)

    def gradient(self, u: Floats) -> Floats:
        known_value = self._last_value if np.array_equal(u, self._last_u) else None
        return self.objective.gradient(u, known_value) / self.value_unit

    def callback(self, intermediate_result: Any) -> None:
        """End an iteration. SciPy passes its whole result only to an argument of this name."""
        if self._explainer:
            self.objective.explain(self._explainer, intermediate_result)
        self.objective.end_iteration()
        self._best_values.append(self.objective.best_value)
        idle_iterations = self._best_values[-_MOST_IDLE_ITERATIONS:].count(self.objective.best_value)
        if self.with_gradient and idle_iterations == _MOST_IDLE_ITERATIONS:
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
    """Run the simplex method. A simplex can collapse against a bound, so it is rebuilt until that gains nothing."""
    adapter, epsilon = _ScipyAdapter(objective), objective.settings.epsilon
    while True:
        u, value_before = objective.best, objective.best_value
        inward_steps = np.where(objective.highs - u >= u - objective.lows, FIRST_STEP, -FIRST_STEP)
        adapter.explain_with(scipy_thoughts.SimplexExplainer, adapter.normalised)
        adapter.minimize(
            "Nelder-Mead",
            initial_simplex=objective.clip(np.vstack([u, u + np.diag(inward_steps)])),
            xatol=math.sqrt(epsilon),  # Near a minimum, the value changes with the square of the distance.
            fatol=adapter.tolerance,
            adaptive=u.size > 2,
        )
        if value_before - objective.best_value <= epsilon * abs(value_before) + adapter.tolerance * adapter.value_unit:
            return


def sqp(objective: Objective) -> None:
    adapter = _ScipyAdapter(objective, with_gradient=True)
    adapter.explain_with(scipy_thoughts.SqpExplainer, adapter.value_unit)
    adapter.minimize("SLSQP", ftol=adapter.tolerance)


def l_bfgs_b(objective: Objective) -> None:
    adapter, memory = _ScipyAdapter(objective, with_gradient=True), objective.settings.memory
    adapter.explain_with(scipy_thoughts.LbfgsExplainer, memory)
    adapter.minimize("L-BFGS-B", ftol=adapter.tolerance, gtol=0.0, maxfun=_UNLIMITED, maxcor=memory)


def levenberg_marquardt(objective: Objective) -> None:
    """Run the trust-region reflective variant, because MINPACK's original cannot handle bounds."""
    if objective.functions.residuals is None:
        marquardt(objective)
        return
    start_norm = float(np.linalg.norm(objective.residuals(objective.start)))
    if start_norm == 0:
        return
    # SciPy's first trust radius is the length of its start vector. So it gets v = u − origin, of length FIRST_STEP.
    origin = objective.start - FIRST_STEP / math.sqrt(objective.start.size)
    objective.explain(scipy_thoughts.TrustRegionExplainer())
    with np.errstate(divide="ignore", invalid="ignore"):  # SciPy divides by a Jacobian that may be zero.
        scipy.optimize.least_squares(
            lambda v: objective.residuals(origin + v) / start_norm,
            objective.start - origin,
            lambda v: objective.jacobian(origin + v) / start_norm,
            bounds=(objective.lows - origin, objective.highs - origin),
            method="trf",
            ftol=max(objective.settings.epsilon, 1e-15),
            xtol=1e-12,
            gtol=1e-15,
            max_nfev=_UNLIMITED,
            callback=lambda v: objective.end_iteration(),
        )


def differential_evolution(objective: Objective) -> None:
    """Run differential evolution. It needs finite bounds, so a missing one is set five scales from the start."""
    adapter = _ScipyAdapter(objective)
    adapter.explain_with(scipy_thoughts.EvolutionExplainer)
    lows, highs = objective.handling.box
    lows = np.where(np.isfinite(lows), lows, objective.start - 5 * objective.large_move)
    highs = np.where(np.isfinite(highs), highs, objective.start + 5 * objective.large_move)
    margin = 1e-9 * (highs - lows)  # SciPy's rescaling can round a start on a bound to just outside it.
    scipy.optimize.differential_evolution(
        adapter.value,
        scipy.optimize.Bounds(lows, highs),
        x0=np.clip(objective.start, lows + margin, highs - margin),
        rng=objective.settings.seed,
        maxiter=_UNLIMITED,
        tol=objective.settings.epsilon,
        atol=adapter.tolerance,
        polish=False,
        callback=adapter.callback,
    )
