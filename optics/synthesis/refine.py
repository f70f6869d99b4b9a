"""`refine`: the nearest minimum to a given design."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds, Outcome, Run
from optics.model.stack import Stack
from optics.support.watch import Cancel, Progress, Reporter, Status, Watch
from optics.synthesis.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """A design, its merit, and what it took to find it."""

    stack: Stack = field(repr=False)
    notes: tuple[str, ...] = ()  # what `value` and `status` do not tell

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return super()._repr_html_() + notes + self.stack._repr_html_()


def as_result(outcome: Outcome, stack: Stack) -> Result:
    return Result(stack=stack, **{item.name: getattr(outcome, item.name) for item in fields(Outcome)})


def _by_stages(
    problem: Problem,
    method: str,
    seconds: float | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> Run:
    """A worst case has a kink wherever two errors tie, and methods stall there. So smooth merits lead the way."""
    best, history, runs = problem.start, [problem.value(problem.start)], list[Run]()

    def keep(x: Any) -> None:
        nonlocal best
        if (value := problem.value(x)) < history[-1]:
            best, history[-1] = x, value

    def record(report: Progress) -> None:
        history.append(history[-1])
        keep(report.x)
        watch.report(len(history) - 1, history[-1], x=best, build=partial(problem.stack, best))

    with Watch(seconds, progress, cancel) as watch:
        for merit in (*problem.merit._stages, problem.merit):
            stage = copy.copy(problem)
            stage.merit = merit
            start = runs[-1].x if runs and merit is not problem.merit else best
            runs.append(run := stage.minimize(method, start, record, cancel=watch, **options))
            keep(run.x)
            spent = {"max_iterations": run.iterations, "max_evaluations": run.evaluations + run.gradient_evaluations}
            left = {name: options[name] - spent[name] for name in spent if options.get(name)}
            if run.status == Status.CANCELLED or min(left.values(), default=1) < 1:
                break
            options |= left
    return replace(
        runs[-1],
        x=best,
        value=history[-1],
        iterations=len(history) - 1,
        evaluations=sum(run.evaluations for run in runs),
        gradient_evaluations=sum(run.gradient_evaluations for run in runs),
        seconds=watch.seconds,
        status=watch.reason() or runs[-1].status,
        history=np.array(history),
    )


def refine(
    stack: Stack,
    merit: Merit,
    method: str | None = None,
    bounds_nm: Bounds | None = None,
    free: Iterable[int] | None = None,
    *,
    index_bounds: Bounds | None = None,
    **options: Any,
) -> Result:
    """Improve a design by one method of `optics.METHODS`.

    Parameters
    ----------
    bounds_nm
        (lows, highs); each side is a number or one for each layer. A free layer outside its bounds starts on
        them. By default a layer may have any thickness.
    free
        The positions in `stack.layers` that may change; all by default.
    index_bounds
        Bounds for the free layers' indices, which makes them unknowns beside the thicknesses.
    options
        As for `optics.minimize`: `differences`, `epsilon`, `max_iterations`, `max_evaluations`, `seconds`,
        `seed`, `progress` and `cancel`.
    """
    method = method or "l-bfgs-b"
    problem = Problem(stack, merit, bounds_nm, free, index_bounds=index_bounds)
    run = _by_stages(problem, method, **options) if merit.power == math.inf else problem.minimize(method, **options)
    return as_result(run, problem.stack(run.x))
