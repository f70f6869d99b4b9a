"""`minimize`: any of the methods on any function."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.minimizers.bounds import Bounds, BoundsLike, read_bounds
from optics.minimizers.catalogue import ALGORITHMS, WITHOUT_MATRIX
from optics.minimizers.check import GainTolerance, check_minimum
from optics.minimizers.fences import FENCES
from optics.minimizers.objective import Functions, Objective, Settings, Stop
from optics.minimizers.scales import narrowed_scales, natural_scales, widen_small_scales
from optics.minimizers.thoughts import Notebook, Thought
from optics.support import checks, display
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch

EPSILON = 1e-7
_MOST_RUNS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What every minimisation reports."""

    value: float
    iterations: int
    evaluations: int  # calls of the function, those for differences too
    gradient_evaluations: int  # calls of the gradient or the Jacobian
    seconds: float
    status: Status
    history: Floats = field(repr=False)  # the best value at the start and after each iteration

    def to_frame(self) -> "pd.DataFrame":
        """The history as a table."""
        return pd.DataFrame({"value": self.history}, index=pd.RangeIndex(len(self.history), name="step"))

    def _repr_html_(self) -> str:
        names = ["value", "iterations", "evaluations", "seconds", "status"]
        return display.table(names, [[getattr(self, name) for name in names]]) + f"<p>{self.status.advice}</p>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Outcome):
    """The result of `minimize`. `path`, `calls`, `times` and any `thoughts` go with `history`, entry for entry."""

    x: Floats
    path: Floats = field(repr=False)
    calls: Floats = field(repr=False)  # of the function and the gradient together
    times: Floats = field(repr=False)
    thoughts: tuple[Thought, ...] = field(default=(), repr=False)


def _run_once(algorithm: Callable[[Objective], None], objective: Objective) -> Status:
    status = Status.COMPLETED
    try:
        if objective.start.size:
            objective.begin()
            algorithm(objective)
    except Stop as stop:
        if not stop.status.ended_by_itself:
            raise
        status = stop.status
    objective.record_rest(Notebook.cut_short, "it failed" if status == Status.FAILED else "its stopping rule was met")
    return status


def _run_and_check(algorithm: Callable[[Objective], None], objective: Objective, scale_is_given: bool) -> Status:
    """After a stop on a slope the method starts again, unless a loose ε has asked for an early stop."""
    if not scale_is_given:
        widen_small_scales(objective)
    start, at_start = objective.lowest_x, objective.lowest
    scales, epsilon = objective.scales, objective.settings.epsilon
    gradient = objective.gradient_at if objective.functions.gradient else None
    for _ in range(_MOST_RUNS):
        ended = _run_once(algorithm, objective)
        x, value = objective.lowest_x, objective.lowest
        way = float((np.abs(x - start) / np.maximum(np.abs(x), scales)).max(initial=0.0))
        tolerance = GainTolerance.for_any_function(value, at_start - value, way)
        sizes = scales if scale_is_given else narrowed_scales(scales, x)
        found = check_minimum(objective.value_at, gradient, x, value, objective.bounds, sizes, tolerance)
        if epsilon > EPSILON:
            objective.lowest_x, objective.lowest = x, value
            return ended.after_check(found.at_minimum)
        if found.at_minimum and objective.lowest >= found.value - found.margin:
            if (np.abs(objective.lowest_x - found.x) > found.steps).any():  # Rounding made a far probe the lowest.
                objective.lowest_x, objective.lowest = found.x, found.value
            objective.record_rest(Notebook.checked, True)
            return Status.CONVERGED
        if not objective.lowest > -math.inf or objective.lowest == value:
            break
        objective.think(Notebook.checked, False)
        objective.end_iteration()
        scales = np.where(start == 0, np.maximum(scales, found.scale), scales)  # A start of 0 tells no size.
        # The rule must not be met by a step that gains as much as the check just has.
        gained = (value - objective.lowest) / (abs(objective.lowest) or 1.0)
        objective.start_again(found.scale, found.steps, min(objective.settings.epsilon, max(1e-4 * gained, 1e-15)))
    return ended.after_check(False)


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
    """Minimise a function of a vector. It is never called outside the bounds.

    When the method stops, a check looks for a way down. If there is none, the status is "converged". If there is one,
    the method starts again with scales that the check has measured. It is "stalled" if it still does not arrive.

    Parameters
    ----------
    start
        Where to begin. A start outside the bounds is moved onto them.
    method
        One of `optics.METHODS`.
    gradient
        A function of the same vector. Without it, or with `differences`, forward differences are used.
    bounds
        (lows, highs), where each side is a number, one for each unknown, or None; or a pair (low, high) for each
        unknown, as in SciPy; or a `Bounds`, ours or SciPy's. With two unknowns, the reading that holds the start is
        taken. If both do, write `Bounds(lows, highs)`.
    residuals, jacobian
        For "levenberg-marquardt": a vector whose sum of squares has the function's minima, and its derivatives.
    scale
        A large move in each unknown. By default the width of its bounds, or the size of its start (1 if that is 0).
        A small start's size is widened, up to 1, if a few trials show that the function is straight far beyond it.
    units
        What the method counts as 1 in each unknown, in place of the scale. With 1 it works on the bare numbers.
    at_bounds
        "slide" along the bounds; or hide them from the method, behind a quadratic "penalty" or a "sine".
    thoughts
        Whether to keep a `Thought` for each step, as `run.thoughts`. The time that takes is not counted.
    epsilon
        The ε of the stopping rule. One above the default asks for an early stop, so the method does not start again.
    check
        False runs the method once and leaves out the check. A run that meets its stopping rule is then "completed".
    max_evaluations
        A budget for calls of the function and the gradient together, those of the check too.
    memory
        How many steps "l-bfgs-b" remembers.
    clock
        What the run's `seconds` and `times` are read from.
    progress
        A function that gets a `Progress` after each iteration, or True for a bar.
    cancel
        A `threading.Event`. Setting it, like Ctrl-C, returns the best point so far.
    """
    algorithm = ALGORITHMS[checks.choice("method", method, ALGORITHMS)]
    for name, given in (("function", function), ("gradient", gradient or function)):
        if not callable(given):
            raise InputError(f"{name} must be a function of one vector, not {shown(given)}.")
    origin = checks.finite("start", start)
    lows, highs = read_bounds("bounds", bounds, origin)
    origin = np.clip(origin, lows, highs)
    if method not in WITHOUT_MATRIX:
        advice = f"“{method}” keeps several square matrices. Use “l-bfgs-b”, which keeps none, or fewer unknowns."
        LIMITS.check_table(4 * origin.size, origin.size, "matrix elements", advice)
    scales = natural_scales(origin, lows, highs) if scale is None else checks.finite("scale", scale, 1e-300)
    scales = checks.one_each("scale", scales, origin.size, "unknowns")
    if units is not None:
        units = checks.one_each("units", checks.finite("units", units, 1e-300), origin.size, "unknowns")
    settings = Settings(
        checks.number("epsilon", epsilon, 0, 1),
        checks.integer("max_iterations", max_iterations, 1),
        math.inf if max_evaluations is None else checks.integer("max_evaluations", max_evaluations, 1),
        checks.integer("seed", seed),
        checks.integer("memory", memory, 1, 1000),
        checks.choice("at_bounds", at_bounds, FENCES),
        units,
        bool(thoughts),
        clock,
    )
    functions = Functions(function, None if differences else gradient, residuals, None if differences else jacobian)
    watch = Watch(seconds, progress, cancel)
    with watch.required():
        objective = Objective(functions, origin, Bounds(lows, highs), scales, settings, watch)
    status = None
    # A method may try a point far away, where an overflow only means that the point is bad.
    with watch, np.errstate(over="ignore", invalid="ignore"):
        try:
            status = (
                _run_and_check(algorithm, objective, scale is not None) if check else _run_once(algorithm, objective)
            )
        except Stop as stop:
            status = stop.status
    status = status or watch.reason() or Status.CANCELLED
    objective.record_rest(Notebook.cut_short, str(status))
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
        thoughts=tuple(objective.notes.thoughts) if objective.notes else (),
    )
