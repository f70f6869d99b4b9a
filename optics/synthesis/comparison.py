"""Methods × starts on one problem, under the same rules, and what can be read off the table."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optics.minimizers.catalogue import METHODS
from optics.minimizers.minimize import Run
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.support.workers import cores, process_pool, results_of
from optics.synthesis.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

COSTS = ("iterations", "evaluations", "calls", "seconds")
_COUNTERS = ("iterations", "evaluations", "gradient_evaluations", "seconds")
_SLOWEST = ("differential-evolution", "steepest-descent")  # begun first, so that no core is left waiting for them
_RUNS_PER_TASK = 5
_RUNS_WORTH_PROCESSES = 100  # fewer take about as long as the processes need to start


@cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def _starts(problem: Problem, starts: ArrayLike | None, seed: int) -> Floats:
    if starts is None:
        return problem.start[None]
    if not isinstance(starts, Iterable):
        return problem.random_starts(starts, seed)  # type: ignore[arg-type]
    rows = [checks.finite("A start", start) for start in starts]
    if not rows or any(row.size != problem.start.size for row in rows):
        raise InputError(
            f"starts must be a count, or a list of vectors of {problem.start.size} numbers, not {shown(starts)}."
        )
    return np.array(rows)


def _methods(methods: Iterable[str]) -> list[str]:
    names = [checks.choice("method", name, METHODS) for name in ([methods] if isinstance(methods, str) else methods)]
    if not names:
        raise InputError("There is no method to compare. Choose at least one of optics.METHODS.")
    return list(dict.fromkeys(names))


def _on_own_time(minimize: Callable[[], Run]) -> Run:
    """A run whose times leave out its waits for a core, so that others' work is not counted against it."""
    wall, own = time.perf_counter(), time.thread_time()
    run = minimize()
    share = min((time.thread_time() - own) / (time.perf_counter() - wall), 1.0)
    # Windows counts a thread's time in steps of 16 ms, which is longer than most runs.
    return run if os.name == "nt" else replace(run, seconds=share * run.seconds, times=share * run.times)


def _rows(problem: Problem, method: str, starts: dict[int, Floats], watch: Watch, options: Any) -> list[dict[str, Any]]:
    rows = []
    for number, start in starts.items():
        run: Run | None
        try:
            run = _on_own_time(partial(problem.minimize, method, start, cancel=watch, **options))
        except (ArithmeticError, np.linalg.LinAlgError):  # a method that breaks down is a result too
            run = None
        counters = {name: getattr(run, name, 0) for name in _COUNTERS}
        ending = {
            "F": problem.figure(run.value) if run else math.nan,
            "status": str(run.status if run else Status.FAILED),
        }
        rows.append({"method": method, "start": number, **counters, **ending, "run": run})
        if run and run.status == Status.CANCELLED:
            watch.interrupted = True  # the run has swallowed a Ctrl-C, which was meant for the whole table
            break
    return rows


def _here(tasks: Iterable[Callable[[], list[dict[str, Any]]]], watch: Watch) -> Iterator[list[dict[str, Any]]]:
    return (task() for task in tasks if not watch.is_set())


def _table(problem: Problem, rows: list[dict[str, Any]], optimum: float | None) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(rows, columns=["method", "start", *_COUNTERS, "F", "status", "run"])
    values = problem.figure(table["F"].astype(float))
    best = values.min() if optimum is None else problem.figure(optimum)
    # Where the optimum is 0, a share of it says nothing; a share of the way down from the start does.
    floor = 1e-12 * max((abs(row["run"].history[0]) for row in rows if row["run"]), default=0.0)
    table.insert(len(table.columns) - 1, "reached", values <= best + problem.tolerance * abs(best) + floor)
    table.attrs["higher_is_better"] = problem.higher_is_better
    return table


def compare(
    problem: Problem,
    methods: Iterable[str] = METHODS,
    starts: ArrayLike | None = None,
    *,
    max_evaluations: int = 5000,
    epsilon: float | Mapping[str, float] = 1e-7,
    differences: bool = False,
    optimum: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    on_table: Callable[["pd.DataFrame"], object] | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> "pd.DataFrame":
    """Run every method from every start, with the same bounds, scaling and budget. Failures stay in the table.

    Parameters
    ----------
    starts
        None for the problem's own start, a count of random starts, or a list of vectors.
    max_evaluations
        Each run's budget, in calls of the function and the gradient together.
    epsilon
        One ε for all methods, or one for each by name.
    optimum
        The F of the global optimum, if known. Otherwise the best F in the table stands for it.
    executor
        Where to run. By default a hundred runs or more go to a process per core.
    on_table
        Called with the table so far whenever rows are added.

    Returns
    -------
    A row for each run: method, start (from 1), iterations, evaluations, gradient_evaluations, seconds, F,
    status, reached (whether F is within `problem.tolerance` of the optimum) and run (the `Run`).
    `table.attrs["higher_is_better"]` says which way F counts.
    """
    names, points = _methods(methods), _starts(checks.instance("problem", problem, Problem), starts, seed)
    epsilons = epsilon if isinstance(epsilon, Mapping) else dict.fromkeys(names, epsilon)
    options = {
        "max_evaluations": max_evaluations,
        "max_iterations": max_evaluations,
        "differences": differences,
        "seed": seed,
    }
    total, rows = len(names) * len(points), list[dict[str, Any]]()
    problem.value(problem.start)  # compile here, once, and not in every process
    if executor is None and total >= _RUNS_WORTH_PROCESSES and cores() > 1:
        executor = process_pool()
    # A threaded BLAS can be a hundred times slower on these small matrices, which would falsify the times.
    with _thread_pools().limit(limits=1, user_api="blas"), Watch(None, progress, cancel) as watch:
        tasks = (
            partial(
                _rows,
                problem,
                name,
                dict(enumerate(points[at : at + _RUNS_PER_TASK], at + 1)),
                watch,
                options | {"epsilon": epsilons.get(name, 1e-7)},
            )
            for name in sorted(names, key=lambda name: executor is None or name not in _SLOWEST)
            for at in range(0, len(points), _RUNS_PER_TASK)
        )
        for finished in _here(tasks, watch) if executor is None else results_of(tasks, executor, watch, ordered=False):
            rows = sorted(rows + finished, key=lambda row: (names.index(row["method"]), row["start"]))
            watch.report(len(rows), math.nan, total)
            if on_table:
                on_table(_table(problem, rows, optimum))
    return _table(problem, rows, optimum)


def _with_calls(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.assign(calls=table["evaluations"] + table["gradient_evaluations"])


def summarize(table: "pd.DataFrame") -> "pd.DataFrame":
    """For each method of a `compare` table: its success rate, median costs over all runs, and median and best F."""
    best = "max" if table.attrs.get("higher_is_better") else "min"
    medians = {f"median_{column}": (column, "median") for column in (*COSTS, "F")}
    by_method = _with_calls(table).groupby("method", sort=False)
    summary = by_method.agg(success_rate=("reached", "mean"), **medians, best_F=("F", best))
    summary.attrs = dict(table.attrs)
    return summary


def performance_profiles(table: "pd.DataFrame", cost: str = "calls") -> "pd.DataFrame":
    """Dolan and Moré's profiles: the share of starts that each method solved within τ times the cheapest cost.

    The index is τ, with a column for each method. `cost` is iterations, evaluations, calls or seconds.
    """
    import pandas as pd

    spent = _with_calls(table)[checks.choice("cost", cost, COSTS)].astype(float)
    spent = spent.where(spent > 0, 1.0).where(table["reached"])
    ratios = spent / spent.groupby(table["start"]).transform("min")
    taus = np.unique(np.append(ratios.dropna(), 1.0))
    shares = {
        method: np.searchsorted(np.sort(own.dropna()), taus, side="right") / len(own)
        for method, own in ratios.groupby(table["method"], sort=False)
    }
    return pd.DataFrame(shares, index=pd.Index(taus, name="tau"))


def required_epsilon(
    problem: Problem,
    methods: Iterable[str],
    starts: ArrayLike | None = None,
    *,
    accuracy: float = 5e-8,
    **options: Any,
) -> "pd.DataFrame":
    """The largest ε, a power of ten, with which each method converges fully from every start.

    A run has converged fully if its F is within `accuracy`, as a share, of where it ends with ε = 1e-17, below
    which double precision cannot tell. `reached` counts the starts from which that end is the optimum. The
    options are those of `compare`.
    """
    import pandas as pd

    names = _methods(methods)
    final = compare(problem, names, starts, epsilon=1e-17, **options).set_index(["method", "start"])
    found: dict[str, float] = {}
    for exponent in range(1, 17):
        if not (unsettled := [name for name in names if name not in found]):
            break
        table = compare(problem, unsettled, starts, epsilon=10.0**-exponent, **options).set_index(["method", "start"])
        full = final["F"].reindex(table.index)
        settled = ((table["F"] - full).abs() <= accuracy * full.abs()).groupby("method").all()
        found |= dict.fromkeys(settled.index[settled], 10.0**-exponent)
    columns = {
        "epsilon": [found.get(name, 1e-17) for name in names],
        "reached": final["reached"].groupby("method").sum(),
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="method"))
