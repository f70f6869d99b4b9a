"""`thinnest`: the least total thickness that reaches a given merit.

This is problem (40) of Sultanov, Bagmanov and Kostrov. Each start first descends until its merit is at most delta.
Sequential quadratic programming (SQP) then lowers the total thickness, with that merit as its constraint. SQP may end
slightly outside its constraint, so a design counts only when its full merit has been computed and is at most delta.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import NoResultError
from optics.support.watch import Cancel, Reporter, Status, Watch, until_stopped
from optics.synthesis.coating_problem import CoatingProblem, error_exponent
from optics.synthesis.fast_descent import compile_descent
from optics.synthesis.global_search.multistart import inner_search
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem, notes_on_thin_layers
from optics.synthesis.results import Result, with_notes
from optics.synthesis.run_control import RunControl

_DEFAULT_STARTS = 160
_STARTS_PER_ROUND = 16  # Each round learns from those before it. A fixed size gives one result on every executor.
_SEARCH_STARTS = 1000
_MAX_ITERATIONS = 150
_EVALUATIONS_PER_START = 300  # This is only an estimate, which decides whether worker processes pay.
_MARGIN = 1e-7  # SQP aims this fraction below delta, so that its end is usually inside.
_BISECTIONS = 20


class _Candidate(NamedTuple):
    """A design. The better of two has the lower `rank`: it is nearer to delta, or reaches it and is thinner."""

    rank: tuple[float, float]
    x: Floats
    value: float


class _Thinning:
    """The work of one start. `best` is the best design whose full merit is known."""

    def __init__(self, problem: CoatingProblem, delta: float, watch: Watch) -> None:
        self.problem, self.delta, self.watch = problem, delta, watch
        links = problem.unknowns.links
        self._weights = np.bincount(links.owners, links.ratios, problem.start.size)
        self._unit = 0.3 * problem.scale  # SciPy's first step has about the length 1, and should stay in the valley.
        self._bounds = scipy.optimize.Bounds(problem.lows / self._unit, problem.highs / self._unit)
        self._root = 1 / error_exponent(problem.merit)
        self.best, self.evaluations = _Candidate((math.inf, math.inf), problem.start, math.inf), 0

    def offer(self, x: Floats) -> bool:
        """Keep x if it is the best so far, and return whether it reaches delta."""
        value = self.problem.value(x)
        self.evaluations += 1
        rank = (max(value - self.delta, 0.0), float(self._weights @ x))
        if rank < self.best.rank:
            self.best = _Candidate(rank, x, value)
        return value <= self.delta

    def _x(self, scaled: Floats) -> Floats:
        return np.clip(scaled * self._unit, self.problem.lows, self.problem.highs)

    def _error(self, problem: CoatingProblem, scaled: Floats) -> tuple[float, Floats]:
        """Return the root of the merit that grows in proportion to the errors, and its exact gradient."""
        x = self._x(scaled)
        on_points = problem.resolved(x)
        value, by_layer = on_points.merit.rating.value_and_gradient(on_points.arrays_at(x), problem.unknowns.kinds)
        self.evaluations += 1
        slope = self._root * value ** (self._root - 1) if value > 0 else 0.0
        return value**self._root, slope * problem.unknowns.chain_rule(by_layer) * self._unit

    def _stop_if_asked(self, *_: object) -> None:
        if self.watch.is_set():
            raise StopIteration

    def _descend(self, problem: CoatingProblem, x: Floats) -> Floats:
        """Lower the merit until it reaches delta or a minimum."""
        first_error = self._error(problem, x / self._unit)[0]
        if first_error <= self.delta**self._root:
            return x

        def relative_error(scaled: Floats) -> tuple[float, Floats]:
            error, gradient = self._error(problem, scaled)
            return error / first_error, gradient / first_error

        def stop_at_delta(intermediate_result: scipy.optimize.OptimizeResult) -> None:
            self._stop_if_asked()
            if intermediate_result.fun * first_error < self.delta**self._root:
                raise StopIteration

        options = {"maxiter": 2 * _MAX_ITERATIONS, "maxcor": 30, "ftol": 1e-8, "gtol": 0.0}
        end = scipy.optimize.minimize(
            relative_error, x / self._unit, (), "L-BFGS-B", True, bounds=self._bounds, callback=stop_at_delta,
            options=options,
        )  # fmt: skip
        return self._x(end.x)

    def _thin(self, problem: CoatingProblem, x: Floats) -> Floats:
        """Lower the total thickness by SQP. The end may lie outside the constraint."""
        goal = (1 - _MARGIN) * self.delta**self._root
        size, costs = goal or 0.01, self._weights * self._unit / self._unit.mean()
        last: dict[bytes, tuple[float, Floats]] = {}

        def error(scaled: Floats) -> tuple[float, Floats]:  # SciPy asks for the value and the gradient separately.
            key = scaled.tobytes()
            if key not in last:
                last.clear()
                last[key] = self._error(problem, scaled)
            return last[key]

        constraint = {
            "type": "ineq",
            "fun": lambda y: (goal - error(y)[0]) / size,
            "jac": lambda y: -error(y)[1] / size,
        }
        end = scipy.optimize.minimize(
            lambda y: (costs @ y, costs.copy()), x / self._unit, (), "SLSQP", True, bounds=self._bounds,
            constraints=constraint, callback=self._stop_if_asked, options={"maxiter": _MAX_ITERATIONS, "ftol": 1e-7},
        )  # fmt: skip
        return self._x(end.x) if np.isfinite(end.x).all() else x

    def _step_inside(self, outside: Floats) -> None:
        """Go from a design that misses delta to one that reaches it, and then back as far as delta allows."""
        inside = self._descend(self.problem, outside)
        if not self.offer(inside):
            if self.best.value > self.delta:
                return
            inside = self.best.x
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.offer(middle) else (inside, middle)

    def run(self, x: Floats, to_beat_nm: float) -> None:
        # Looking between the points of a band is slow, so only a design that may be the best gets it.
        on_points = self.problem.simplified()
        x = self._descend(on_points, x)
        if not self.offer(x) and on_points.value(x) > self.delta:
            return
        x = self._thin(on_points, x)
        if self.offer(x) or self._weights @ x > to_beat_nm:
            return
        if on_points is not self.problem:
            x = self._thin(self.problem, x)
        if not self.offer(x):
            self._step_inside(x)


def _run_start(
    problem: CoatingProblem, delta: float, x: Floats, to_beat_nm: float, watch: Watch
) -> tuple[_Candidate, int]:
    thinning = _Thinning(problem, delta, watch)
    with until_stopped(watch):
        thinning.run(x, to_beat_nm)
    return thinning.best, thinning.evaluations


def _new_start(problem: CoatingProblem, best: _Candidate, random: np.random.Generator) -> Floats:
    """Return a random design, or the best one with a few layers changed."""
    size = best.x.size
    # Thin starts are the likeliest to win. Until delta is reached, thick ones are tried too.
    quarter_waves = 2 ** random.uniform(0, 3.5 if best.rank[0] > 0 else 1.5)
    x = problem.lows + random.random(size) * np.minimum(quarter_waves * problem.scale, problem.highs - problem.lows)
    if random.random() < 0.5:
        return x
    # A layer on its lower bound is nearly absent. Moving the others by two places tries that gap elsewhere.
    kept = best.x.copy()
    first, last = np.sort(random.integers(0, size + 1, 2))
    kept[first:last] = np.roll(kept[first:last], random.choice([-2, 2]))
    return np.clip(np.where(random.random(size) < 2 / size, x, kept), problem.lows, problem.highs)


def thinnest(
    stack: Stack,
    merit: Merit,
    delta: float,
    bounds_nm: BoundsLike = (20, 1200),
    free: Iterable[int] | None = None,
    *,
    linked: Linked = None,
    starts: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> Result:
    """Find the design with the least total thickness whose merit is at most `delta`.

    The materials and the number of layers stay as they are. The result is the thinnest that the starts have found, so
    more starts may find a thinner one. See *Recurrent synthesis* in the manual.

    Parameters
    ----------
    stack
        The sequence of materials, and the first start.
    merit
        The error of a design.
    delta
        The highest merit that is allowed.
    bounds_nm
        The bounds of the thicknesses, as for `refine`. The default is 20 to 1200 nm.
    free
        The positions of the layers that may change, as for `refine`. The others are locked. The default is all
        coherent layers.
    linked
        Groups of positions whose thicknesses keep their ratios, as for `refine`.
    starts
        The number of starts. It is 160 if neither this nor `seconds` is given.
    seconds
        A time limit. By default there is none, and a seed then always gives the same result, on any executor.
    seed
        The seed of the random starts. The default is 0.
    executor
        A `concurrent.futures.Executor` on which the work runs. The default is the cores of this machine.
    progress
        A function that is called with a `Progress` after each start, or True for a progress bar. Its `value` is the
        merit of the best design so far.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the thinnest design so far that reaches `delta`.

    Returns
    -------
    Result
        The design as `stack`, and its merit as `value`, which is never above `delta`. `iterations` counts the starts.
        `history` holds the merit of the best design after each start, which may rise towards `delta`.

    Raises
    ------
    InputError
        If `delta` is negative, a position does not exist, or the bounds or the links contradict each other.
    NoResultError
        If no design that was found reaches `delta`. The message gives the lowest merit.

    See Also
    --------
    regularize : Find the fewest layers that reach a merit.
    search : Find the lowest merit.

    Examples
    --------
    A quarter wave of index 1.38 is 99.6 nm thick, and lowers the R of glass to 1.26 %. For 2 %, less is enough:

    >>> stack = optics.Stack([optics.Layer(1.38, 300)], substrate=1.52)
    >>> result = optics.thinnest(stack, optics.Merit(optics.Target("R", 550, 0.0)), 0.02, starts=16)
    >>> print(result.stack.thicknesses_nm.round(), round(result.value, 4))
    [67.] 0.02
    """
    control = RunControl(
        seconds, _DEFAULT_STARTS if starts is None and seconds is None else starts, _STARTS_PER_ROUND, progress, cancel
    )
    watch, delta = control.watch, checks.number("delta", delta, 0)
    random = np.random.default_rng(checks.integer("seed", seed, 0))
    with watch.required():
        problem = Problem(stack, merit, bounds_nm, free, linked=linked, as_made=True)
    with watch.loading():
        problem.gradient(problem.start)
    # A `Stack` and the arrays of a problem may round differently, and the merit of the stack must reach delta too.
    given = _Thinning(problem, delta * (1 - 1e-10), watch)
    with watch.required():
        given.offer(problem.start)
        given.offer(problem.lows)
    best = given.best
    history, control.evaluations = [best.value], given.evaluations
    control.record(best.value)
    cost = _EVALUATIONS_PER_START * len(problem.layer_unknowns.layers) * merit.weights.size
    with watch:
        for round_number in itertools.count():
            is_thinnest_possible = best.rank[0] == 0 and np.array_equal(best.x, problem.lows)
            if is_thinnest_possible or not best.x.size or control.starts_left <= 0 or watch.is_set():
                break
            points = [
                _new_start(problem, best, random) for _ in range(int(min(_STARTS_PER_ROUND, control.starts_left)))
            ]
            if round_number == 0:
                points[0] = problem.start
            if round_number == 1 and best.rank[0] > 0:
                # A delta near the lowest merit needs a true global search. Its minima become the next starts.
                compile_descent(merit, problem.coating, watch)
                found = inner_search(problem, _SEARCH_STARTS, None, watch, seed, executor, [])
                control.evaluations += found.evaluations
                minima = found.minima[: len(points)]
                points[: len(minima)] = [problem.unknowns.vector_of(minimum.stack) for minimum in minima]
            to_beat_nm = best.rank[1] if best.rank[0] == 0 else math.inf
            tasks = [partial(_run_start, problem, given.delta, x, to_beat_nm, watch) for x in points]
            for candidate, evaluations in control.run_tasks(tasks, executor, merit, cost):
                best = candidate if candidate.rank < best.rank else best
                control.evaluations += evaluations
                history.append(best.value)
                control.record(best.value)
                watch.report(len(history) - 1, best.value, control.max_starts, best.x, partial(problem.stack, best.x))
    if best.value > delta:
        if watch.is_set() and control.starts_left > 0 and len(history) == 1:
            raise watch.refusal()
        way_out = "let it run for longer" if watch.is_set() else "allow more layers, wider bounds or more starts"
        raise NoResultError(
            f"No design that was found has a merit of at most {delta:g}. The lowest is {best.value:.5g}. Accept a "
            f"higher merit, or {way_out}."
        )
    result = Result(
        stack=problem.stack(best.x),
        value=best.value,
        iterations=len(history) - 1,
        evaluations=control.evaluations,
        gradient_evaluations=control.evaluations,
        seconds=watch.seconds,
        status=Status.COMPLETED,
        history=np.array(history),
        notes=watch.notes,
    )
    if control.starts_left > 0:
        result = replace(result, status=watch.reason() or Status.COMPLETED)
    return with_notes(result, merit, watch, remarks=notes_on_thin_layers(problem, best.x))
