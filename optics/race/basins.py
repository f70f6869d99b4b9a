"""Finds which minimum a method reaches from each start of a grid.

The *basin* of a minimum is the set of starts from which the method ends there. The Compare page colours its map by
basins. The runs are made in batches, perhaps in other processes, and their ends are then grouped into distinct minima.
"""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.minimizers.catalogue import METHODS
from optics.minimizers.minimize import EPSILON
from optics.race.comparison import DEFAULT_BUDGET, epsilon_for, run_tasks
from optics.race.cut import Cut
from optics.race.problem import RaceProblem, checked_problem
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch, until_stopped

_STARTS_PER_TASK = 25
# A ridge between two ends is looked for at these fractions of the way. They are uneven, so that they do not all fall
# into the valleys of a periodic function.
_RIDGE_SAMPLES = (0.47, 0.19, 0.83)


@dataclass(frozen=True, eq=False, kw_only=True)
class Basins:
    """The result of `basins`: the minimum that a method reaches from each start of a grid.

    Attributes
    ----------
    first, second
        The coordinates of the starts along the two axes of the grid.
    labels
        For each start, the row of `minima` that was reached, as an array of (second, first). It is −1 where the
        method reached no minimum, and where the start was not tried.
    tried
        Whether each start was tried, in the same shape. Starts outside the bounds or after a cancellation are not.
    minima
        The distinct minima, as an array of (minima, unknowns), with the best first.
    values
        F at each of the minima.
    status
        "completed", or the reason why some starts were not tried.
    """

    first: Floats = field(repr=False)
    second: Floats = field(repr=False)
    labels: Integers = field(repr=False)
    tried: NDArray[np.bool_] = field(repr=False)
    minima: Floats = field(repr=False)
    values: Floats
    status: Status


class _RunEnd(NamedTuple):
    """The end of a run. Values that differ by less than `margin` count as equal."""

    value: float
    x: Floats
    margin: float


def _is_same_minimum(problem: RaceProblem, one: _RunEnd, other: _RunEnd) -> bool:
    """Tell whether two ends are equally deep, with no ridge between them.

    So a level valley counts as one minimum, and two separate valleys of the same depth count as two.
    """
    margin = max(one.margin, other.margin)
    if abs(one.value - other.value) > margin:
        return False
    if (np.abs(one.x - other.x) < 1e-3 * problem.scale).all():
        return True
    ceiling = max(one.value, other.value) + margin
    return all(problem.value(one.x + fraction * (other.x - one.x)) <= ceiling for fraction in _RIDGE_SAMPLES)


def _run_batch(
    problem: RaceProblem, method: str, starts: dict[int, Floats], watch: Watch, rules: dict[str, Any]
) -> dict[int, _RunEnd | None]:
    """Return the minimum that is reached from each numbered start, or None where the run reaches none."""
    ends: dict[int, _RunEnd | None] = {}
    checked: list[_RunEnd] = []
    with until_stopped(watch):
        for number, start in starts.items():
            try:
                run = problem.minimize(method, start, check=False, cancel=watch, **rules)
            except (ArithmeticError, np.linalg.LinAlgError):
                ends[number] = None
                continue
            end = _RunEnd(run.value, run.x, problem.margin(run.value, run.history[0]))
            # The check is slow. A run needs none if it ends in a minimum that is already checked, and not below it.
            not_above = (known for known in checked if known.value - 1e-3 * known.margin <= run.value)
            minimum = next((known for known in not_above if _is_same_minimum(problem, end, known)), None)
            if minimum is None:
                check = problem.check(run, watch)
                if check and check.at_minimum:
                    minimum = _RunEnd(check.value, check.x, end.margin)
                    checked.append(minimum)
            if run.status == Status.CANCELLED or watch.is_set():
                watch.interrupted = True
                break
            ends[number] = minimum
    return ends


def _grid_of_starts(problem: RaceProblem, points: int, plane: Cut | None) -> tuple[Floats, Floats, Floats]:
    """Return both axes, and the starts as an array of (second, first, unknowns)."""
    LIMITS.check_grid(checks.integer("points", points, 2) ** 2 * problem.start.size)
    if plane is None:
        return problem.grid(points)
    if checks.instance("plane", plane, Cut).origin.size != problem.start.size:
        raise InputError(f"The plane has {plane.origin.size} unknowns, but the problem has {problem.start.size}.")
    first, second = (np.linspace(axis[0], axis[-1], points) for axis in (plane.first, plane.second))
    return first, second, plane.point(*np.meshgrid(first, second))


def basins(
    problem: RaceProblem,
    method: str,
    points: int = 25,
    *,
    plane: Cut | None = None,
    executor: Executor | None = None,
    cancel: Cancel | None = None,
    progress: Reporter = None,
    **rules: Any,
) -> Basins:
    """Run one method from a grid of starts, and find which minimum it reaches from each.

    Ends that are equally deep, and have no ridge between them, count as one minimum.

    Parameters
    ----------
    problem
        A `Problem`. Unless a `plane` is given, it must have exactly two unknowns, with finite bounds.
    method
        One of `optics.METHODS`.
    points
        The number of starts along each axis of the grid, at least 2. The default is 25.
    plane
        A `Cut` on which the starts lie. The runs still move in all unknowns. By default the grid covers the bounds.
    executor
        Where the runs are made, such as `optics.process_pool()`. By default they are made in this thread.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the runs that are done.
    progress
        A function that gets a `Progress` after each batch of runs, or True for a progress bar.
    **rules
        The rules of each run, with the meanings and defaults that they have in `compare`: `max_evaluations`,
        `epsilon`, `differences`, `scaling`, `bounds` and `seed`.

    Returns
    -------
    Basins
        The `minima`, their `values`, and in `labels` the minimum that is reached from each start.

    See Also
    --------
    cut : Lays a plane through a problem with more than two unknowns.

    Examples
    --------
    A layer of index 1.38 reflects least at 552 nm when it is one or three quarter waves thick. The second layer here
    has the index of the substrate, so its thickness does not matter.

    >>> stack = optics.Stack([optics.Layer(1.38, 50), optics.Layer(1.52, 50)], substrate=1.52)
    >>> problem = optics.Problem(stack, optics.Merit(optics.Target("R", 552, 0.0)), (10, 390))
    >>> found = optics.basins(problem, "dfp", points=4)
    >>> sorted(found.minima[:, 0].round().tolist())
    [100.0, 300.0]
    """
    checks.choice("method", method, METHODS)
    first, second, grid = _grid_of_starts(checked_problem(problem), points, plane)
    rules.setdefault("max_evaluations", DEFAULT_BUDGET)
    rules.setdefault("max_iterations", rules["max_evaluations"] or 10_000)
    rules["epsilon"] = epsilon_for(method, rules.get("epsilon", EPSILON))
    starts = grid.reshape(points**2, -1)
    inside = np.flatnonzero(problem.contains(starts)).tolist()

    ends: dict[int, _RunEnd | None] = {}
    watch = Watch(None, progress, cancel)
    with watch.loading():  # The kernels are compiled here once, and not in every worker process.
        problem.gradient(problem.start)
    with watch:
        batches = (inside[index : index + _STARTS_PER_TASK] for index in range(0, len(inside), _STARTS_PER_TASK))
        numbered_starts = ({number: starts[number] for number in batch} for batch in batches)
        tasks = (partial(_run_batch, problem, method, batch, watch, rules) for batch in numbered_starts)
        for batch_ends in run_tasks(tasks, executor, watch):
            ends |= batch_ends
            watch.report(len(ends), math.nan, len(inside))

    labels = np.full(points**2, -1)
    minima: list[_RunEnd] = []
    with watch.optional():
        for _, number, end in sorted((end.value, number, end) for number, end in ends.items() if end):
            matches = (label for label, known in enumerate(minima) if _is_same_minimum(problem, end, known))
            labels[number] = next(matches, len(minima))
            if labels[number] == len(minima):
                minima.append(end)
    # If the grouping was stopped, the ends that it did not label count as not tried.
    tried = [number for number, end in ends.items() if end is None or labels[number] >= 0]
    return Basins(
        first=first,
        second=second,
        labels=labels.reshape(points, points),
        tried=np.isin(np.arange(points**2), tried).reshape(points, points),
        minima=np.array([end.x for end in minima]).reshape(-1, problem.start.size),
        values=problem.figure(np.array([end.value for end in minima])),
        status=Status.COMPLETED if len(tried) == len(inside) else watch.reason() or Status.CANCELLED,
    )
