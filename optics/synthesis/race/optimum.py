"""The global search behind `Problem.optimum`: seeded, counted, and on one core."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from optics.merit.readings.request import BY_THICKNESS
from optics.minimizers.minimize import Run
from optics.support import checks
from optics.support.checks import Floats
from optics.support.watch import Cancel, Status, Watch, until_stopped
from optics.synthesis.descent import compile_descent, work_of
from optics.synthesis.problem import Problem
from optics.synthesis.race.settling import bottom
from optics.synthesis.race.survey import can_resonate, survey
from optics.synthesis.results import Campaign
from optics.synthesis.search import run_search

_WORK = 300_000_000  # layers × points × evaluations: about a second
_POLISHED = 3
_Found = tuple[list[Floats], int, int]  # the best points, and the calls of the function and of the gradient


def _by_search(problem: Problem, starts: int | None, seed: int, watch: Watch) -> _Found:
    size = problem.start.size
    per_start: float = work_of(problem.merit, problem.coating.order.size) * (10 + 5 * size) + 100_000
    per_start *= max(size / 15, 1.0)  # descents in many unknowns are long out of proportion
    starts = int(np.clip(_WORK // per_start, 30, 100 * size)) if starts is None else starts
    with watch.loading():
        compile_descent(problem.merit, problem.coating)
    with ThreadPoolExecutor(1) as executor:
        found = run_search(problem, Campaign(None, starts, 2, None, watch), seed, executor)
    watch.interrupted |= found.status == Status.CANCELLED
    points = [problem.layers.of(minimum.stack) for minimum in found.minima[:_POLISHED]]
    return points, found.evaluations, found.gradient_evaluations


def _by_hops(problem: Problem, starts: int | None, seed: int, watch: Watch) -> _Found:
    """For unknowns that the compiled search does not know: random starts, then shaken copies of the best."""
    count = min(30 * problem.start.size, 120) if starts is None else starts
    rng, runs = np.random.default_rng(seed), list[Run]()
    for number, start in enumerate([problem.start, *problem.random_starts(count, seed)[1:]]):
        if number > count / 2:
            start = runs[0].x + rng.normal(0, rng.uniform(0.1, 0.6) * problem.scale)
        run = problem.minimize("sqp", start, epsilon=1e-3, max_evaluations=400, check=False, cancel=watch)
        runs = sorted([*runs, run], key=lambda run: run.value)
        if run.status == Status.CANCELLED:
            watch.interrupted = True
            break
    calls = sum(run.evaluations for run in runs), sum(run.gradient_evaluations for run in runs)
    return [run.x for run in runs[:_POLISHED]], *calls


def global_optimum(problem: Problem, starts: int | None, seed: int, cancel: Cancel | None, fewest: int = 2) -> Run:
    """A map has at least `fewest` points along each axis."""
    starts, seed = None if starts is None else checks.whole("starts", starts, 1), checks.whole("seed", seed)
    if not problem.start.size:
        return problem.minimize()
    watch = Watch(None, None, cancel)
    points, evaluations, gradients, runs = [problem.start], 0, 0, list[Run]()
    with watch.required():
        at_start = problem.value(problem.start)
    with watch.optional():
        points, evaluations = survey(problem, fewest, starts is None, watch)
        if starts or not points or can_resonate(problem):
            only_thicknesses = type(problem).value is Problem.value and problem.unknowns.kinds == BY_THICKNESS
            more, calls, gradients = (_by_search if only_thicknesses else _by_hops)(problem, starts, seed, watch)
            points, evaluations = more + points, evaluations + calls
    with until_stopped(watch):
        for x in points:
            runs.append(bottom(problem, x, watch))
    # If it was stopped, the best point is only rated.
    runs = runs or [problem.minimize(start=points[0] if points else None, check=False, cancel=watch)]
    lowest = min(run.value for run in runs)
    # A layer that is thicker by some half waves may do just as well, and is no better design.
    equal = lowest + 1e-9 * abs(lowest) + problem.margin(0.0, at_start) / 1000
    return replace(
        min((run for run in runs if run.value <= equal), key=lambda run: run.x.sum()),
        evaluations=evaluations + sum(run.evaluations for run in runs),
        gradient_evaluations=gradients + sum(run.gradient_evaluations for run in runs),
        seconds=watch.seconds,
        status=watch.reason() or Status.COMPLETED,
    )
