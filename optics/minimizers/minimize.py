"""`minimize` runs any of the methods on any function, and returns a `Run`.

It checks the arguments, chooses a scale for each unknown, and runs the method. When the method stops, `check.py` tests
whether the end is a minimum. If it is not, the method is restarted from the lower point that the check has found.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.minimizers.bound_handling import BOUND_HANDLINGS
from optics.minimizers.bounds import BoundsLike, read_bounds
from optics.minimizers.catalogue import ALGORITHMS, WITHOUT_MATRIX, Algorithm
from optics.minimizers.check import GainTolerance, check_minimum
from optics.minimizers.objective import Functions, Objective, Settings, Stop
from optics.minimizers.scales import narrowed_scales, natural_scales, widen_small_scales
from optics.minimizers.thoughts import Thought, ThoughtRecorder
from optics.support import checks, display
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch

EPSILON = 1e-7  # This is the default ε of the stopping rule.
_MOST_ATTEMPTS = 12  # This counts the first run of a method, and its restarts.


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """The fields that every minimisation reports. `Run` and the results of synthesis extend it, and describe them."""

    value: float
    iterations: int
    evaluations: int
    gradient_evaluations: int
    seconds: float
    status: Status
    history: Floats = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the history as a table.

        Returns
        -------
        pandas.DataFrame
            The column "value" has the best value so far. The index "step" is 0 at the start.
        """
        return pd.DataFrame({"value": self.history}, index=pd.RangeIndex(len(self.history), name="step"))

    def _repr_html_(self) -> str:
        names = ["value", "iterations", "evaluations", "seconds", "status"]
        return display.table(names, [[getattr(self, name) for name in names]]) + f"<p>{self.status.advice}</p>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Outcome):
    """The result of `minimize`. It is the best point that the run met, so it is never worse than the start.

    `history`, `path`, `calls`, `times` and `thoughts` each have one entry for the start, and one for each iteration.

    Attributes
    ----------
    x
        The best point.
    value
        The function's value at `x`.
    status
        Why the run ended, as a `Status`. "converged" means at a local minimum, and "stalled" means on a slope.
    iterations
        The number of iterations.
    evaluations
        The number of calls of the function, with those for finite differences.
    gradient_evaluations
        The number of calls of the gradient or the Jacobian.
    seconds
        The time that the run took.
    history
        The best value so far.
    path
        The best point so far, as an array of (iterations + 1, unknowns).
    calls
        The calls so far, of the function and the gradient together.
    times
        The time so far, in seconds.
    thoughts
        A `Thought` that explains each step. It is empty unless the run was made with `thoughts=True`.
    """

    x: Floats
    path: Floats = field(repr=False)
    calls: Floats = field(repr=False)
    times: Floats = field(repr=False)
    thoughts: tuple[Thought, ...] = field(default=(), repr=False)


def _run_once(algorithm: Algorithm, objective: Objective) -> Status:
    """Run the method until it ends by itself. A limit or a cancellation passes through as `Stop`."""
    status = Status.COMPLETED
    try:
        if objective.start.size:
            objective.evaluate_moved_start()
            algorithm(objective)
    except Stop as stop:
        if not stop.status.ended_by_itself:
            raise
        status = stop.status
    reason = "it failed" if status == Status.FAILED else "its stopping rule was met"
    objective.record_last_gain(ThoughtRecorder.explain_early_end, reason)
    return status


def _run_and_check(algorithm: Algorithm, objective: Objective, scale_is_given: bool) -> Status:
    """Run the method and check its end. Restart it for as long as the check finds a lower point."""
    if not scale_is_given:
        widen_small_scales(objective)
    start, start_value = objective.lowest_x, objective.lowest
    scales = objective.scales
    wants_early_stop = objective.settings.epsilon > EPSILON
    gradient = objective.gradient_at if objective.functions.gradient else None
    for _ in range(_MOST_ATTEMPTS):
        status = _run_once(algorithm, objective)
        x, value = objective.lowest_x, objective.lowest
        distance = float((np.abs(x - start) / np.maximum(np.abs(x), scales)).max(initial=0.0))
        tolerance = GainTolerance.for_any_function(value, start_value - value, distance)
        check_scales = scales if scale_is_given else narrowed_scales(scales, x)
        check = check_minimum(objective.value_at, gradient, x, value, objective.bounds, check_scales, tolerance)
        if wants_early_stop:
            objective.lowest_x, objective.lowest = x, value  # The result is the method's end, and not the check's.
            return status.after_check(check.at_minimum)
        if check.at_minimum and objective.lowest >= check.value - check.margin:
            # Rounding may have made one of the check's distant trial points the lowest.
            if (np.abs(objective.lowest_x - check.x) > check.steps).any():
                objective.lowest_x, objective.lowest = check.x, check.value
            objective.record_last_gain(ThoughtRecorder.explain_check, True)
            return Status.CONVERGED
        if not objective.lowest > -math.inf or objective.lowest == value:
            break  # The function has no lower limit, or there is no lower point to restart from.
        objective.explain(ThoughtRecorder.explain_check, False)
        objective.end_iteration()
        scales = np.where(start == 0, np.maximum(scales, check.scale), scales)  # A start of 0 gave no scale.
        # ε shrinks, so that a step which gains as much as the check just has does not meet the stopping rule.
        relative_gain = (value - objective.lowest) / (abs(objective.lowest) or 1.0)
        objective.restart(check.scale, check.steps, min(objective.settings.epsilon, max(1e-4 * relative_gain, 1e-15)))
    return status.after_check(False)


def minimize(
    function: Callable[[Floats], float],
    start: ArrayLike,
    method: str = "hooke-jeeves",
    gradient: Callable[[Floats], Any] | None = None,
    bounds: BoundsLike = None,
    *,
    residuals: Callable[[Floats], Any] | None = None,
    jacobian: Callable[[Floats], Any] | None = None,
    differences: bool = False,
    scale: ArrayLike | None = None,
    units: ArrayLike | None = None,
    at_bounds: str = "slide",
    thoughts: bool = False,
    epsilon: float = EPSILON,
    check: bool = True,
    max_iterations: int = 10_000,
    max_evaluations: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    memory: int = 10,
    clock: Callable[[], float] = time.perf_counter,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> Run:
    """Find a local minimum of a function of a vector.

    When the method stops, a check looks for a lower point nearby. If there is none, the status is "converged". If
    there is one, the method restarts from it, up to 11 times, with scales that the check has measured, central
    differences and a smaller ε. If it still reaches no minimum, the status is "stalled". The function is never called
    outside the bounds. See *Minimisers* in the manual.

    Parameters
    ----------
    function
        It takes a one-dimensional array and returns a number. NaN counts as infinity.
    start
        The first point. A start outside the bounds is moved onto them.
    method
        One of `optics.METHODS`. The default is "hooke-jeeves", which needs no gradient.
    gradient
        It takes the same array, and returns the derivative by each unknown. By default, forward differences are used.
    bounds
        (lows, highs), where each side is a number, one number for each unknown, or None for no bound. SciPy's form,
        with a pair (low, high) for each unknown, is also accepted, and so is a `Bounds` of ours or of SciPy. With two
        unknowns, the reading that contains the start is taken. If both do, write `Bounds(lows, highs)`. By default
        there are no bounds.
    residuals, jacobian
        Only "levenberg-marquardt" uses these two functions. The first returns a vector whose sum of squares has the
        same minima as `function`. The second returns its derivatives, as (residuals, unknowns). With no `residuals`,
        that method takes damped Newton steps on `function` itself.
    differences
        True uses finite differences even if `gradient` or `jacobian` is given. The default is False.
    scale
        A large move in each unknown. By default it is the width of the bounds, or else the size of the start (1 if
        that is 0). For a very small start it is widened, up to 1, if the function is linear far beyond the start.
    units
        What the method counts as 1 in each unknown. By default this is the scale. With 1, the method is not scaled.
    at_bounds
        "slide", the default, lets the method slide along the bounds. The other two choices hide the bounds from the
        method: "penalty" adds a quadratic penalty outside them, and "sine" maps an angle onto them.
    thoughts
        True keeps an explanation of each step in `run.thoughts`. The time for that is not counted. The default is
        False.
    epsilon
        The ε of the stopping rule, from 0 to 1. Most methods stop when an iteration changes the value by less than
        this fraction. An ε above the default, 1e-7, asks for an early stop, so the method is not restarted.
    check
        False runs the method once and leaves out the check. A run that meets its stopping rule is then "completed".
        The default is True.
    max_iterations
        The greatest number of iterations. The default is 10,000.
    max_evaluations
        The greatest number of calls of the function and the gradient together, with those of the check. By default
        there is no limit.
    seconds
        A time limit. By default there is none.
    seed
        The seed of the random numbers of "differential-evolution". The default is 0.
    memory
        The number of steps that "l-bfgs-b" remembers, from 1 to 1000. The default is 10.
    clock
        The function that `run.seconds` and `run.times` are read from. The default is the wall clock.
    progress
        A function that gets a `Progress` after each iteration, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, ends the run with the best point so far.

    Returns
    -------
    Run
        The best point `x`, its `value`, the `status`, the counts of calls, and the `path`.

    Raises
    ------
    InputError
        If the function is not finite at the start, if the bounds can be read in two ways, or if there are so many
        unknowns that the method's matrices would not fit in memory.

    See Also
    --------
    refine : Minimises the merit of a coating.
    compare : Runs several methods on one problem.

    Examples
    --------
    Rosenbrock's function has its minimum at (1, 1).

    >>> def valley(x):
    ...     return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
    >>> run = optics.minimize(valley, [-1.2, 1.0], "goldfarb")
    >>> print(run.status, run.x.round(3))
    converged [1. 1.]
    """
    algorithm = ALGORITHMS[checks.choice("method", method, ALGORITHMS)]
    for name, given in (("function", function), ("gradient", gradient or function)):
        if not callable(given):
            raise InputError(f"{name} must be a function of one vector, not {shown(given)}.")
    origin = checks.finite("start", start)
    bounds = read_bounds("bounds", bounds, origin)
    origin = np.clip(origin, *bounds)
    if method not in WITHOUT_MATRIX:
        advice = f"“{method}” keeps several square matrices. Use “l-bfgs-b”, which keeps none, or fewer unknowns."
        LIMITS.check_table(4 * origin.size, origin.size, "matrix elements", advice)
    scales = natural_scales(origin, *bounds) if scale is None else checks.finite("scale", scale, 1e-300)
    scales = checks.one_each("scale", scales, origin.size, "unknowns")
    if units is not None:
        units = checks.one_each("units", checks.finite("units", units, 1e-300), origin.size, "unknowns")
    settings = Settings(
        epsilon=checks.number("epsilon", epsilon, 0, 1),
        max_iterations=checks.integer("max_iterations", max_iterations, 1),
        max_evaluations=math.inf if max_evaluations is None else checks.integer("max_evaluations", max_evaluations, 1),
        seed=checks.integer("seed", seed),
        memory=checks.integer("memory", memory, 1, 1000),
        at_bounds=checks.choice("at_bounds", at_bounds, BOUND_HANDLINGS),
        units=units,
        thoughts=bool(thoughts),
        clock=clock,
    )
    functions = Functions(function, None if differences else gradient, residuals, None if differences else jacobian)

    watch = Watch(seconds, progress, cancel)
    with watch.required():
        objective = Objective(functions, origin, bounds, scales, settings, watch)
    status = None  # It stays None if the watch interrupts the block below.
    # A method may try a point far away, where an overflow only means that the point is bad.
    with watch, np.errstate(over="ignore", invalid="ignore"):
        try:
            if check:
                status = _run_and_check(algorithm, objective, scale_is_given=scale is not None)
            else:
                status = _run_once(algorithm, objective)
        except Stop as stop:
            status = stop.status
    status = status or watch.reason() or Status.CANCELLED
    objective.record_last_gain(ThoughtRecorder.explain_early_end, str(status))

    history, path, calls, times = map(np.array, zip(*objective.records, strict=True))
    return Run(
        x=path[-1].copy(),
        value=objective.lowest,
        iterations=len(history) - 1,
        evaluations=objective.evaluations,
        gradient_evaluations=objective.gradient_evaluations,
        seconds=objective.seconds,
        status=status,
        history=history,
        path=path,
        calls=calls,
        times=times,
        thoughts=tuple(objective.recorder.thoughts) if objective.recorder else (),
    )
