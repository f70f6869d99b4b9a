"""Methods × starts on one problem, under the same rules, and what can be read off the table."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optics.minimizers.catalogue import METHODS
from optics.minimizers.fences import FENCES
from optics.minimizers.minimize import EPSILON, Run
from optics.race.problem import SCALINGS, RaceProblem, checked_problem
from optics.race.timing import fair_clock, one_blas_thread
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, NoResultError, for_programs, shown
from optics.support.watch import RUN_SECONDS, Cancel, Reporter, Status, Watch, until_stopped
from optics.support.workers import cores, process_pool, results_of

T = TypeVar("T")
COSTS = ("iterations", "evaluations", "calls", "seconds")
_COUNTERS = ("iterations", "evaluations", "gradient_evaluations", "seconds")
_SLOWEST = ("differential-evolution", "steepest-descent")  # begun first, so that no core is left waiting for them
_RUNS_PER_TASK = 5
_RUNS_WORTH_PROCESSES = 100  # fewer take about as long as the processes need to start


def _starts(problem: RaceProblem, starts: ArrayLike | None, seed: int) -> Floats:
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
        raise InputError("There is no method to compare. Choose at least one", for_programs(" of optics.METHODS"), ".")
    return list(dict.fromkeys(names))


def _judged(problem: RaceProblem, run: Run, best: float, verdicts: bool, watch: Watch) -> dict[str, Any] | None:
    """The run with its checked status, and whether it is at a minimum. None if the watch stopped the check.

    If it beat the `best` value known, "deepest" is the bottom of its valley.
    """
    near, judged = problem.margin(best, run.history[0]), dict[str, Any]()
    if verdicts and run.value < best - near:
        judged["deepest"] = problem.nearest_minimum(run.x, watch).value
    if run.status == Status.CANCELLED or not (verdicts or run.status.ended_by_itself):
        return judged | {"run": run}
    if abs(run.value - best) <= near:  # Nothing lies lower than the optimum, so this needs no check.
        at_minimum = True
    elif found := problem.check(run, watch):
        at_minimum = found.at_minimum
    else:
        return None
    status = run.status.after_check(at_minimum)
    return judged | {"run": replace(run, status=status), "at_minimum": at_minimum}


def _rows(
    problem: RaceProblem,
    method: str,
    starts: dict[int, Floats],
    best: float,
    verdicts: bool,
    watch: Watch,
    options: Any,
) -> list[dict[str, Any]]:
    rows = []
    with fair_clock(method) as clock, until_stopped(watch, RUN_SECONDS):
        minimize = partial(problem.minimize, method, check=False, clock=clock, cancel=watch, **options)
        # A first call may load compiled code from the disk, which takes longer than a run.
        problem.minimize(method, max_evaluations=4, check=False)
        for number, start in starts.items():
            row: dict[str, Any] = {"method": method, "start": number}
            try:
                run = minimize(start=start)
            except (ArithmeticError, np.linalg.LinAlgError):  # a method that breaks down is a result too
                rows.append(row | dict.fromkeys(_COUNTERS, 0) | {"F": math.nan, "status": "failed", "run": None})
                continue
            watch.interrupted |= run.status == Status.CANCELLED  # A Ctrl-C in the run was meant for the whole table.
            if (judged := _judged(problem, run, best, verdicts, watch)) is None:
                break  # stopped while it was being judged, and a verdict is not to be guessed
            row |= {name: getattr(run, name) for name in _COUNTERS}
            rows.append(row | {"F": problem.figure(run.value), "status": str(judged["run"].status)} | judged)
            if watch.is_set():
                break
    return rows


def epsilon_for(method: str, epsilon: float | Mapping[str, float]) -> float:
    """From one ε for all methods, or one for each by name."""
    return epsilon.get(method, EPSILON) if isinstance(epsilon, Mapping) else epsilon


def finished_tasks(tasks: Iterable[Callable[[], T]], executor: Executor | None, watch: Watch) -> Iterator[T]:
    """The results as they come. Without an executor, the tasks run in turn on this thread."""
    if executor is None:
        return (task() for task in tasks if not watch.is_set())
    return results_of(tasks, executor, watch, ordered=False)


def _table(problem: RaceProblem, rows: list[dict[str, Any]], best: float, verdicts: bool) -> "pd.DataFrame":
    table = pd.DataFrame(rows, columns=["method", "start", *_COUNTERS, "F", "status", "run"])
    values = problem.figure(table["F"].astype(float))
    best = min([best, *values.dropna(), *(row["deepest"] for row in rows if "deepest" in row)])
    highest = max((abs(row["run"].history[0]) for row in rows if row["run"]), default=0.0)
    table.insert(len(table.columns) - 1, "reached", values <= best + problem.margin(best, highest))
    if verdicts:
        lesser = ["local minimum" if row.get("at_minimum") else "stopped short" for row in rows]
        table.insert(len(table.columns) - 1, "verdict", np.where(table["reached"], "global minimum", lesser))
    table.attrs["optimum"] = float(problem.figure(best))
    table.attrs["higher_is_better"] = problem.higher_is_better
    return table


def compare(
    problem: RaceProblem,
    methods: Iterable[str] = METHODS,
    starts: ArrayLike | None = None,
    *,
    max_evaluations: int = 5000,
    epsilon: float | Mapping[str, float] = EPSILON,
    differences: bool = False,
    scaling: str = "natural",
    bounds: str = "slide",
    thoughts: bool = False,
    optimum: float | None = None,
    verdicts: bool = True,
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
    scaling
        "natural": each unknown counts in its own large move. "none": the methods work on nm and the bare index,
        or for the graded film on the paper's Å and index.
    bounds
        "slide" along them; or hide them from the methods, behind a quadratic "penalty" or a "sine". What is
        reported lies within the bounds in any case.
    thoughts
        Whether each run keeps its `thoughts`.
    optimum
        The F of the global optimum, if known. Otherwise `problem.optimum()` searches for it. A run that beats it
        moves it to the bottom of that run's valley.
    verdicts
        False leaves out that column.
    executor
        Where to run. By default a hundred runs or more go to a process per core.
    on_table
        Called with the table so far whenever rows are added.

    Returns
    -------
    A row for each run: method, start (from 1), iterations, evaluations, gradient_evaluations, seconds, F,
    status ("stalled" if its rule stopped it on a slope), reached (whether F is within `problem.tolerance` of the
    optimum), verdict ("global minimum", "local minimum" or "stopped short") and run (the `Run`). `table.attrs` holds
    "optimum", the F that the runs were judged against, "higher_is_better", which says which way F counts, and
    "status", which says whether the table was completed.
    """
    names, points = _methods(methods), _starts(checked_problem(problem), starts, seed)
    options = {
        "max_evaluations": max_evaluations,
        "max_iterations": max_evaluations,
        "differences": differences,
        "seed": seed,
        "scaling": checks.choice("scaling", scaling, SCALINGS),
        "bounds": checks.choice("bounds", bounds, FENCES),
        "thoughts": thoughts,
    }
    total, rows = len(names) * len(points), list[dict[str, Any]]()
    watch = Watch(None, progress, cancel)
    with watch.loading():  # here, once, and not in every process
        problem.value(problem.start)
    best = math.inf if optimum is None else problem.figure(checks.number("optimum", optimum))
    if executor is None and total >= _RUNS_WORTH_PROCESSES and cores() > 1:
        executor = process_pool()
    with one_blas_thread(), watch:
        if optimum is None:
            found = problem.optimum(cancel=watch)
            best, watch.interrupted = found.value, found.status == Status.CANCELLED
        tasks = (
            partial(
                _rows,
                problem,
                name,
                dict(enumerate(points[at : at + _RUNS_PER_TASK], at + 1)),
                best,
                verdicts,
                watch,
                options | {"epsilon": epsilon_for(name, epsilon)},
            )
            for name in sorted(names, key=lambda name: executor is None or name not in _SLOWEST)
            for at in range(0, len(points), _RUNS_PER_TASK)
        )
        for finished in finished_tasks(tasks, executor, watch):
            rows = sorted(rows + finished, key=lambda row: (names.index(row["method"]), row["start"]))
            watch.report(len(rows), math.nan, total)
            if on_table:
                on_table(_table(problem, rows, best, verdicts))
    table = _table(problem, rows, best, verdicts)
    table.attrs["status"] = watch.reason() or Status.COMPLETED
    return table


def _with_calls(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.assign(calls=table["evaluations"] + table["gradient_evaluations"])


def summarize(table: "pd.DataFrame") -> "pd.DataFrame":
    """For each method of a `compare` table: its success rate, median costs over all runs, and median and best F.

    Where the table has verdicts, `local_rate` is the share of runs that ended in a lesser minimum.
    """
    best = "max" if table.attrs.get("higher_is_better") else "min"
    medians = {f"median_{column}": (column, "median") for column in (*COSTS, "F")}
    by_method = _with_calls(table).groupby("method", sort=False)
    summary = by_method.agg(success_rate=("reached", "mean"), **medians, best_F=("F", best))
    if "verdict" in table:
        summary["local_rate"] = (table["verdict"] == "local minimum").groupby(table["method"]).mean()
    summary.attrs = dict(table.attrs)
    return summary


def performance_profiles(table: "pd.DataFrame", cost: str = "calls") -> "pd.DataFrame":
    """Dolan and Moré's profiles: the share of starts that each method solved within τ times the cheapest cost.

    The index is τ, with a column for each method. `cost` is iterations, evaluations, calls or seconds.
    """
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
    problem: RaceProblem,
    methods: Iterable[str],
    starts: ArrayLike | None = None,
    *,
    accuracy: float = 5e-8,
    **options: Any,
) -> "pd.DataFrame":
    """The largest ε, a power of ten, with which each method gets as far as it can from every start.

    That is within `accuracy`, as a share of F, of where it ends with ε = 1e-17, below which double precision cannot
    tell. `reached` counts the starts from which that end is the optimum. The options are those of `compare`.
    """
    names = _methods(methods)

    def whole_table(methods: list[str], epsilon: float) -> "pd.DataFrame":
        table = compare(problem, methods, starts, epsilon=epsilon, **options)
        if table.attrs["status"] != Status.COMPLETED:
            raise NoResultError(
                f"No ε is known until all the runs have ended, and they did not ({table.attrs['status']})."
            )
        return table

    final = whole_table(names, 1e-17)
    options |= {"optimum": final.attrs["optimum"], "verdicts": False}
    final = final.set_index(["method", "start"])
    found: dict[str, float] = {}
    for exponent in range(1, 17):
        if not (unsettled := [name for name in names if name not in found]):
            break
        table = whole_table(unsettled, 10.0**-exponent).set_index(["method", "start"])
        full = final["F"].reindex(table.index)
        settled = ((table["F"] - full).abs() <= accuracy * full.abs()).groupby("method").all()
        found |= dict.fromkeys(settled.index[settled], 10.0**-exponent)
    columns = {
        "epsilon": [found.get(name, 1e-17) for name in names],
        "reached": final["reached"].groupby("method").sum(),
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="method"))
