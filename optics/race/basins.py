"""Which minimum a method reaches from each start of a grid."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.minimizers.catalogue import METHODS
from optics.minimizers.minimize import EPSILON
from optics.race.comparison import epsilon_for, finished_tasks
from optics.race.cut import Cut
from optics.race.problem import RaceProblem, checked_problem
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch, until_stopped

_STARTS_PER_TASK = 25


@dataclass(frozen=True, eq=False, kw_only=True)
class Basins:
    """`labels`, of (second, first), are indices into `minima` and their F, `values`, which are listed best first.

    A label is −1 where the method reached no minimum, and where it was not `tried`: outside the bounds, or after a
    cancellation.
    """

    first: Floats = field(repr=False)
    second: Floats = field(repr=False)
    labels: Integers = field(repr=False)
    tried: NDArray[np.bool_] = field(repr=False)
    minima: Floats = field(repr=False)
    values: Floats
    status: Status


class _End(NamedTuple):
    value: float
    x: Floats
    margin: float


def _same(problem: RaceProblem, one: _End, other: _End) -> bool:
    """As deep, and with no ridge between them. So a level valley is one minimum, and two twins are two."""
    near = max(one.margin, other.margin)
    if abs(one.value - other.value) > near:
        return False
    if (np.abs(one.x - other.x) < 1e-3 * problem.scale).all():
        return True
    ridge = max(one.value, other.value) + near
    return all(problem.value(one.x + share * (other.x - one.x)) <= ridge for share in (0.47, 0.19, 0.83))


def _ends(
    problem: RaceProblem, method: str, starts: dict[int, Floats], watch: Watch, rules: dict[str, Any]
) -> dict[int, _End | None]:
    ends: dict[int, _End | None] = {}
    known: list[_End] = []
    with until_stopped(watch):
        for at, start in starts.items():
            try:
                run = problem.minimize(method, start, check=False, cancel=watch, **rules)
            except (ArithmeticError, np.linalg.LinAlgError):
                ends[at] = None
                continue
            here = _End(run.value, run.x, problem.margin(run.value, run.history[0]))
            end = next(
                (old for old in known if old.value - 1e-3 * old.margin <= run.value and _same(problem, here, old)), None
            )
            if end is None and (lowest := problem.check(run, watch)) and lowest.at_minimum:
                known.append(end := _End(lowest.value, lowest.x, here.margin))
            if run.status == Status.CANCELLED or watch.is_set():
                watch.interrupted = True
                break
            ends[at] = end
    return ends


def _grid(problem: RaceProblem, points: int, plane: Cut | None) -> tuple[Floats, Floats, Floats]:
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
    """Run a method from each of points × points starts, over the bounds of two unknowns or over a `plane`.

    From a plane, the runs move in all the unknowns. The rules are those of `compare`: `max_evaluations`,
    `epsilon`, `differences`, `scaling`, `bounds` and `seed`. Without an `executor` the runs are made here.
    """
    checks.choice("method", method, METHODS)
    first, second, grid = _grid(checked_problem(problem), points, plane)
    rules.setdefault("max_iterations", rules.setdefault("max_evaluations", 5000) or 10_000)
    rules["epsilon"] = epsilon_for(method, rules.get("epsilon", EPSILON))
    starts = grid.reshape(points**2, -1)
    inside = np.flatnonzero(problem.contains(starts)).tolist()
    ends: dict[int, _End | None] = {}
    watch = Watch(None, progress, cancel)
    with watch.loading():  # here, once, and not in every process
        problem.gradient(problem.start)
    with watch:
        batches = (inside[at : at + _STARTS_PER_TASK] for at in range(0, len(inside), _STARTS_PER_TASK))
        tasks = (partial(_ends, problem, method, {at: starts[at] for at in b}, watch, rules) for b in batches)
        for found in finished_tasks(tasks, executor, watch):
            ends |= found
            watch.report(len(ends), math.nan, len(inside))
    labels, minima = np.full(points**2, -1), list[_End]()
    with watch.optional():
        for _, at, end in sorted((end.value, at, end) for at, end in ends.items() if end):
            labels[at] = next((n for n, old in enumerate(minima) if _same(problem, end, old)), len(minima))
            if labels[at] == len(minima):
                minima.append(end)
    tried = [at for at, end in ends.items() if end is None or labels[at] >= 0]
    return Basins(
        first=first,
        second=second,
        labels=labels.reshape(points, points),
        tried=np.isin(np.arange(points**2), tried).reshape(points, points),
        minima=np.array([end.x for end in minima]).reshape(-1, problem.start.size),
        values=problem.figure(np.array([end.value for end in minima])),
        status=Status.COMPLETED if len(tried) == len(inside) else watch.reason() or Status.CANCELLED,
    )
