"""`compare` runs several methods from several starts on one problem, and returns a table with a row for each run.

Every run gets the same bounds, scaling and budget. It is judged against the global optimum, which a separate search
finds, and not against the other runs. `summarize`, `performance_profiles` and `required_epsilon` evaluate such tables.

A *value* is what the methods minimise. F is what users see: the same number, or minus it if higher is better.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optics.minimizers.bound_handling import BOUND_HANDLINGS
from optics.minimizers.catalogue import METHODS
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
_Row = dict[str, Any]  # This holds the cells of one run, by column, and what `_judge` adds to them.

COSTS = ("iterations", "evaluations", "calls", "seconds")
DEFAULT_BUDGET = 5000  # A run may call the function and the gradient so many times in all.
_COUNTERS = ("iterations", "evaluations", "gradient_evaluations", "seconds")
_SLOWEST = ("differential-evolution", "steepest-descent")  # These start first, so that no core waits for them later.
_RUNS_PER_TASK = 5
_RUNS_WORTH_PROCESSES = 100  # Fewer runs take about as long as worker processes need to start.
_SMALLEST_EPSILON = 1e-17  # This is below double precision, so the run goes as far as it can.


def _checked_starts(problem: RaceProblem, starts: ArrayLike | None, seed: int) -> Floats:
    """Turn the argument `starts` into an array with one start in each row."""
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


def _checked_methods(methods: Iterable[str]) -> list[str]:
    """Turn one name or several into a list with no repeats."""
    names = [checks.choice("method", name, METHODS) for name in ([methods] if isinstance(methods, str) else methods)]
    if not names:
        raise InputError("There is no method to compare. Choose at least one", for_programs(" of optics.METHODS"), ".")
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class _Referee:
    """Makes runs, judges them against `best_value`, and builds the table. It can be sent to a worker process."""

    problem: RaceProblem
    best_value: float  # This is the value at the global optimum, as far as it is known.
    with_verdicts: bool
    watch: Watch

    def run_batch(self, method: str, starts: dict[int, Floats], options: dict[str, Any]) -> list[_Row]:
        """Run one method from each numbered start, until the watch stops the work."""
        problem, watch = self.problem, self.watch
        rows = []
        with fair_clock(method) as clock, until_stopped(watch, RUN_SECONDS):
            # A first call may load compiled code from the disk. That takes longer than a run, so it is not timed.
            problem.minimize(method, max_evaluations=4, check=False)
            for number, start in starts.items():
                row: _Row = {"method": method, "start": number}
                try:
                    run = problem.minimize(method, start, check=False, clock=clock, cancel=watch, **options)
                except (ArithmeticError, np.linalg.LinAlgError):  # A method that breaks down is a result too.
                    rows.append(row | dict.fromkeys(_COUNTERS, 0) | {"F": math.nan, "status": "failed", "run": None})
                    continue
                watch.interrupted |= run.status == Status.CANCELLED  # A Ctrl-C in a run is meant for the whole table.
                judgement = self._judge(run)
                if judgement is None:
                    break  # The check was stopped. The run is left out, because its verdict must not be guessed.
                row |= {name: getattr(run, name) for name in _COUNTERS}
                rows.append(row | judgement | {"F": problem.figure(run.value), "status": str(judgement["run"].status)})
                if watch.is_set():
                    break
        return rows

    def _judge(self, run: Run) -> _Row | None:
        """Check where a run has ended. Return None if the watch stopped the check.

        The result has "run", with its status after the check, and "at_minimum" if that is known. If the run has beaten
        the best known value, "new_best_value" is the bottom of its valley.
        """
        margin = self.problem.margin(self.best_value, run.history[0])
        judgement: _Row = {"run": run}
        if self.with_verdicts and run.value < self.best_value - margin:
            judgement["new_best_value"] = self.problem.nearest_minimum(run.x, self.watch).value
        if run.status == Status.CANCELLED or not (self.with_verdicts or run.status.ended_by_itself):
            return judgement
        if abs(run.value - self.best_value) <= margin:  # Nothing lies below the optimum, so no check is needed.
            at_minimum = True
        elif check := self.problem.check(run, self.watch):
            at_minimum = check.at_minimum
        else:
            return None
        return judgement | {"run": replace(run, status=run.status.after_check(at_minimum)), "at_minimum": at_minimum}

    def table(self, rows: list[_Row]) -> pd.DataFrame:
        problem = self.problem
        table = pd.DataFrame(rows, columns=["method", "start", *_COUNTERS, "F", "status", "run"])
        values = problem.figure(table["F"].astype(float))  # `figure` is its own inverse.
        best = min([self.best_value, *values.dropna(), *(row.get("new_best_value", math.inf) for row in rows)])
        largest_start_value = max((abs(row["run"].history[0]) for row in rows if row["run"]), default=0.0)
        has_reached = values <= best + problem.margin(best, largest_start_value)
        table.insert(len(table.columns) - 1, "reached", has_reached)
        if self.with_verdicts:
            otherwise = ["local minimum" if row.get("at_minimum") else "stopped short" for row in rows]
            table.insert(len(table.columns) - 1, "verdict", np.where(has_reached, "global minimum", otherwise))
        table.attrs.update(optimum=float(problem.figure(best)), higher_is_better=problem.higher_is_better)
        return table


def epsilon_for(method: str, epsilon: float | Mapping[str, float]) -> float:
    """Return this method's ε, from one number for all methods or from a dict by name."""
    return epsilon.get(method, EPSILON) if isinstance(epsilon, Mapping) else epsilon


def run_tasks(tasks: Iterable[Callable[[], T]], executor: Executor | None, watch: Watch) -> Iterator[T]:
    """Yield the results of the tasks as they finish. With no executor, the tasks run in turn in this thread."""
    if executor is None:
        return (task() for task in tasks if not watch.is_set())
    return results_of(tasks, executor, watch, ordered=False)


def compare(
    problem: RaceProblem,
    methods: Iterable[str] | None = None,
    starts: ArrayLike | None = None,
    *,
    max_evaluations: int = DEFAULT_BUDGET,
    epsilon: float | Mapping[str, float] = EPSILON,
    differences: bool = False,
    scaling: str = "natural",
    bounds: str = "slide",
    thoughts: bool = False,
    optimum: float | None = None,
    verdicts: bool = True,
    seed: int = 0,
    executor: Executor | None = None,
    on_table: Callable[[pd.DataFrame], object] | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> pd.DataFrame:
    """Run every method from every start, with the same bounds, scaling and budget.

    Each method runs once from each start, with no restarts. A run that fails stays in the table. The check of a run's
    end is not included in its counts or its time. See *A fair race* in the manual.

    Parameters
    ----------
    problem
        A `Problem` or a `GradedProblem`.
    methods
        Names from `optics.METHODS`. By default all of them run.
    starts
        A list of vectors, or a number of random starts within the bounds. By default the problem's own start is used.
    max_evaluations
        The budget of each run, in calls of the function and the gradient together. The default is 5000.
    epsilon
        The ε of the stopping rule: one number for all methods, or a dict by name. The default is 1e-7.
    differences
        True uses finite differences in place of the exact gradient. The default is False.
    scaling
        With "natural", the default, each unknown is divided by a large move of its own. With "none", the methods work
        on thicknesses in nm and on plain indices. The graded film then has its thickness in Å, as in its paper.
    bounds
        "slide", the default, lets the methods slide along the bounds. "penalty" and "sine" hide the bounds from them,
        as `at_bounds` does in `minimize`. The reported points always lie within the bounds.
    thoughts
        True keeps the explanation of each step in each run's `thoughts`. The default is False.
    optimum
        F at the global optimum, if you know it. By default `problem.optimum()` searches for it. If a run does better,
        the bottom of that run's valley becomes the optimum.
    verdicts
        False leaves out the column "verdict", and some of the checks. The default is True.
    seed
        The seed for random starts and for differential evolution. The default is 0.
    executor
        Where the runs are made. By default, 100 runs or more go to one process for each core, and fewer stay in this
        thread.
    on_table
        A function that gets the table so far, whenever rows are added.
    progress
        A function that gets a `Progress` whenever rows are added, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the runs that are done.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with these columns:

        - "method", and "start", which counts from 1.
        - "iterations", "evaluations" and "gradient_evaluations".
        - "seconds": the CPU time of the run.
        - "F": the figure of merit at the end.
        - "status": why the run ended. It is "stalled" if the stopping rule was met on a slope.
        - "reached": whether F is within the fraction `problem.tolerance` of the optimum.
        - "verdict": "global minimum", "local minimum" or "stopped short".
        - "run": the `Run`, or None if the method broke down.

        `table.attrs` has "optimum", the F that the runs were judged against; "higher_is_better"; and "status", which
        is "completed" unless the race was stopped.

    See Also
    --------
    summarize, performance_profiles, required_epsilon, basins

    Examples
    --------
    The best single layer of index 1.38 on glass is a quarter wave, which reflects 1.26 %.

    >>> stack = optics.Stack([optics.Layer(1.38, 60)], substrate=1.52)
    >>> problem = optics.Problem(stack, optics.Merit(optics.Target("R", 550, 0.0)), (0, 150))
    >>> table = optics.compare(problem, ["hooke-jeeves", "goldfarb"])
    >>> print(table[["method", "F", "verdict"]].round(4))
             method       F         verdict
    0  hooke-jeeves  0.0126  global minimum
    1      goldfarb  0.0126  global minimum
    """
    names = _checked_methods(METHODS if methods is None else methods)
    points = _checked_starts(checked_problem(problem), starts, seed)
    options = {
        "max_evaluations": max_evaluations,
        "max_iterations": max_evaluations,
        "differences": differences,
        "seed": seed,
        "scaling": checks.choice("scaling", scaling, SCALINGS),
        "bounds": checks.choice("bounds", bounds, BOUND_HANDLINGS),
        "thoughts": thoughts,
    }
    run_count = len(names) * len(points)
    watch = Watch(None, progress, cancel)
    with watch.loading():  # The kernels are compiled here once, and not in every worker process.
        problem.value(problem.start)
    best_value = math.inf if optimum is None else problem.figure(checks.number("optimum", optimum))
    referee = _Referee(problem, best_value, verdicts, watch)
    if executor is None and run_count >= _RUNS_WORTH_PROCESSES and cores() > 1:
        executor = process_pool()
    starting_order = names if executor is None else sorted(names, key=lambda name: name not in _SLOWEST)
    batches = [
        dict(enumerate(points[index : index + _RUNS_PER_TASK], start=index + 1))
        for index in range(0, len(points), _RUNS_PER_TASK)
    ]

    rows: list[_Row] = []
    with one_blas_thread(), watch:
        if optimum is None:
            search = problem.optimum(cancel=watch)
            referee = replace(referee, best_value=search.value)
            watch.interrupted = search.status == Status.CANCELLED
        tasks = (
            partial(referee.run_batch, name, batch, options | {"epsilon": epsilon_for(name, epsilon)})
            for name in starting_order
            for batch in batches
        )
        for new_rows in run_tasks(tasks, executor, watch):
            rows = sorted(rows + new_rows, key=lambda row: (names.index(row["method"]), row["start"]))
            watch.report(len(rows), math.nan, run_count)
            if on_table:
                on_table(referee.table(rows))
    table = referee.table(rows)
    table.attrs["status"] = watch.reason() or Status.COMPLETED
    return table


def _with_calls(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(calls=table["evaluations"] + table["gradient_evaluations"])


def summarize(table: pd.DataFrame) -> pd.DataFrame:
    """Summarise a race, with one row for each method.

    Parameters
    ----------
    table
        The result of `compare`.

    Returns
    -------
    pandas.DataFrame
        Its index is the method, and it has the same `attrs` as the table. The columns are:

        - "success_rate": the fraction of the runs that reached the optimum.
        - "median_iterations", "median_evaluations", "median_calls" and "median_seconds": the median costs of all runs,
          successful or not. Calls count the function and the gradient together.
        - "median_F" and "best_F".
        - "local_rate": the fraction that ended in a local minimum. It is there only if the table has verdicts.
    """
    best = "max" if table.attrs.get("higher_is_better") else "min"
    medians = {f"median_{column}": (column, "median") for column in (*COSTS, "F")}
    by_method = _with_calls(table).groupby("method", sort=False)
    summary = by_method.agg(success_rate=("reached", "mean"), **medians, best_F=("F", best))
    if "verdict" in table:
        summary["local_rate"] = (table["verdict"] == "local minimum").groupby(table["method"]).mean()
    summary.attrs = dict(table.attrs)
    return summary


def performance_profiles(table: pd.DataFrame, cost: str = "calls") -> pd.DataFrame:
    """Compute the performance profiles of Dolan and Moré for a race.

    A method's profile at τ is the fraction of the starts from which it reached the optimum at no more than τ times the
    cost of the cheapest method. So τ = 1 shows how often it was the cheapest, and a large τ how often it succeeded.

    Parameters
    ----------
    table
        The result of `compare`.
    cost
        "iterations", "evaluations", "seconds", or the default "calls", which counts the function and the gradient
        together.

    Returns
    -------
    pandas.DataFrame
        A column for each method. The index "tau" has each τ at which a profile rises.
    """
    costs = _with_calls(table)[checks.choice("cost", cost, COSTS)].astype(float)
    # A cost of 0 counts as 1, so that ratios exist. A run that missed the optimum has no cost, which is NaN.
    costs = costs.where(costs > 0, 1.0).where(table["reached"])
    ratios = costs / costs.groupby(table["start"]).transform("min")
    taus = np.unique(np.append(ratios.dropna(), 1.0))
    profiles = {
        method: np.searchsorted(np.sort(its_ratios.dropna()), taus, side="right") / len(its_ratios)
        for method, its_ratios in ratios.groupby(table["method"], sort=False)
    }
    return pd.DataFrame(profiles, index=pd.Index(taus, name="tau"))


def required_epsilon(
    problem: RaceProblem,
    methods: Iterable[str],
    starts: ArrayLike | None = None,
    *,
    accuracy: float = 5e-8,
    **options: Any,
) -> pd.DataFrame:
    """Find the largest ε of the stopping rule with which each method gets as far as it can.

    Each method first runs with ε = 1e-17, which is below double precision. It then runs with ε = 0.1, 0.01 and so on,
    until it ends at the same F from every start.

    Parameters
    ----------
    problem, methods, starts
        These are as in `compare`.
    accuracy
        Two ends count as the same if their F differs by at most this fraction. The default is 5e-8.
    **options
        Any other arguments of `compare`, except `epsilon`.

    Returns
    -------
    pandas.DataFrame
        A row for each method. "epsilon" is a power of ten. "reached" counts the starts from which the method's end is
        the global optimum.

    Raises
    ------
    NoResultError
        If the work is cancelled before all runs have ended.
    """
    names = _checked_methods(methods)

    def race(methods: list[str], epsilon: float) -> pd.DataFrame:
        table = compare(problem, methods, starts, epsilon=epsilon, **options)
        if table.attrs["status"] != Status.COMPLETED:
            raise NoResultError(
                f"No ε is known until all the runs have ended, and they did not ({table.attrs['status']})."
            )
        return table.set_index(["method", "start"])

    reference = race(names, _SMALLEST_EPSILON)
    options |= {"optimum": reference.attrs["optimum"], "verdicts": False}
    required: dict[str, float] = {}
    for exponent in range(1, 17):
        remaining = [name for name in names if name not in required]
        if not remaining:
            break
        figures = race(remaining, 10.0**-exponent)["F"]
        final_figures = reference["F"].reindex(figures.index)
        is_enough = ((figures - final_figures).abs() <= accuracy * final_figures.abs()).groupby("method").all()
        required |= dict.fromkeys(is_enough.index[is_enough], 10.0**-exponent)
    columns = {
        "epsilon": [required.get(name, _SMALLEST_EPSILON) for name in names],
        "reached": reference["reached"].groupby("method").sum(),
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="method"))
