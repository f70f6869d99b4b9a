"""`RaceProblem` is a function to minimise within bounds, with the rules by which a run on it is judged.

`compare`, `basins` and `cut` use nothing but this interface. `optics.Problem` is the subclass for coatings. Besides
running one method, a problem can check that a point is a minimum, and search for its global optimum. That search has
two stages: quick searches find candidate points, and a careful descent then takes each to the bottom of its valley.

A `Watch` holds a call's time limit and its request to cancel. After a stop, work under `watch.optional()` is dropped if
it takes too long, and work under `watch.required()` then raises an error, because there is no result without it.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optics.minimizers.bound_handling import BOUND_HANDLINGS
from optics.minimizers.bounds import Bounds
from optics.minimizers.check import GainTolerance, MinimumCheck, check_minimum
from optics.minimizers.grid_search import lowest_points
from optics.minimizers.minimize import Run, minimize
from optics.minimizers.objective import Stop
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, for_programs, shown
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch, until_stopped

SCALINGS = ("natural", "none")
# This maps the number of unknowns to how often the small grid around each minimum shrinks. With more unknowns, there is
# no grid search.
_GRID_REFINEMENTS = {1: 3, 2: 4}
_GRID_POINTS = 101
_CANDIDATES_FROM_GRID, _CANDIDATES_FROM_RUNS = 4, 3
_SHORT_STEP = 1 / 64  # The usual first step could jump out of a shallow minimum, so a careful descent shortens it.
_MOST_SADDLES = 20  # A descent may leave so many saddles on its way to one minimum.

# Such a function is called with the numbers of values and gradients that are about to be computed. It may count them,
# and it raises `Stop` to end the work.
BeforeEvaluation = Callable[[int, int], None]


def _stop_with(watch: Watch) -> BeforeEvaluation:
    """Return a function that counts nothing, and raises `Stop` once the watch asks for that."""

    def stop_if_due(values: int, gradients: int) -> None:
        if reason := watch.reason():
            raise Stop(reason)

    return stop_if_due


class Candidates(NamedTuple):
    """The result of one quick search: points near the deepest minima, with the best first, and what they cost."""

    points: list[Floats]
    evaluations: int
    gradient_evaluations: int = 0


class RaceProblem(ABC):
    """A function to minimise within bounds.

    A subclass sets `labels`, `start`, `lows`, `highs` and `scale`, and defines `value` and `gradient`. Everything else
    has a default.

    Attributes
    ----------
    labels
        The name of each unknown, with its unit.
    start
        The point x at which a run begins by default.
    lows, highs
        The bounds of each unknown. They may be infinite.
    scale
        A large move in each unknown.
    higher_is_better
        True if the figure of merit F is to be maximised. `value` is then −F.
    tolerance
        A run has reached the optimum if its value is within this fraction of the optimum's.
    units
        What a method counts as 1 in each unknown, with `scaling="none"`.
    """

    labels: tuple[str, ...]
    start: Floats
    lows: Floats
    highs: Floats
    scale: Floats

    higher_is_better = False
    tolerance = 1e-3
    units: ArrayLike = 1.0

    @abstractmethod
    def value(self, x: Floats) -> float:
        """Evaluate the function that is minimised.

        Parameters
        ----------
        x
            A number for each unknown.

        Returns
        -------
        float
            The value at x. Lower is better.
        """

    @abstractmethod
    def gradient(self, x: Floats) -> Floats:
        """Compute the exact gradient of `value`.

        Parameters
        ----------
        x
            A number for each unknown.

        Returns
        -------
        numpy.ndarray
            The derivative by each unknown.
        """

    def values(self, points: Floats) -> Floats:
        """Evaluate the function at many points.

        Parameters
        ----------
        points
            An array with a point x in each row.

        Returns
        -------
        numpy.ndarray
            The value at each point.
        """
        return np.array([self.value(x) for x in points])

    def simplified(self) -> Self:
        """For the library's own use: return a faster approximation of the problem, on which the methods run.

        Returns
        -------
        RaceProblem
            The approximation, or the problem itself if it has none.
        """
        return self

    def resolved(self, x: Floats) -> Self:
        """For the library's own use: return a faster approximation of the problem that is exact at one point.

        Parameters
        ----------
        x
            That point.

        Returns
        -------
        RaceProblem
            The approximation, or the problem itself if it has none.
        """
        return self

    @property
    def negligible(self) -> float:
        """A value counts as 0 if it is below this fraction of the value at the start."""
        return 1e-9

    @property
    def bounds(self) -> Bounds:
        """The lower and upper bounds of the unknowns, as a `Bounds`."""
        return Bounds(self.lows, self.highs)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """Tell which points lie within the bounds. A rounding error beyond a bound is allowed.

        Parameters
        ----------
        points
            An array with the unknowns along its last axis.

        Returns
        -------
        numpy.ndarray
            True or False for each point.
        """
        slack = 1e-9 * self.scale
        return np.asarray(((points >= self.lows - slack) & (points <= self.highs + slack)).all(axis=-1))

    def figure(self, value: Any) -> Any:
        """Convert a minimised value to the figure of merit F, or F back to the value.

        Parameters
        ----------
        value
            A number or an array, such as `run.value`.

        Returns
        -------
        float or numpy.ndarray
            Minus the value if `higher_is_better`, and otherwise the value itself.
        """
        return -value if self.higher_is_better else value

    def starting_at(self, x: Floats, within: Floats | float = math.inf) -> Self:
        """Make a copy of the problem with another start.

        Parameters
        ----------
        x
            The new start.
        within
            The bounds are narrowed to at most this distance from x. By default they stay as they are.

        Returns
        -------
        RaceProblem
            The copy.
        """
        other = copy.copy(self)
        other.start = x
        other.lows, other.highs = np.maximum(self.lows, x - within), np.minimum(self.highs, x + within)
        return other

    def random_starts(self, count: int, seed: int = 0) -> Floats:
        """Draw starts uniformly within the bounds.

        A missing lower bound is replaced by one that lies three scales below the start. A missing upper bound lies
        three scales above the lower bound or, if that is missing too, above the start.

        Parameters
        ----------
        count
            The number of starts.
        seed
            The seed of the random numbers. The default is 0.

        Returns
        -------
        numpy.ndarray
            An array of (count, unknowns).
        """
        LIMITS.check_grid(checks.integer("The count of starts", count, 1) * self.start.size)
        has_low, has_high = self.lows > -math.inf, self.highs < math.inf
        lows = np.where(has_low, self.lows, self.start - 3 * self.scale)
        highs = np.where(has_high, self.highs, np.where(has_low, self.lows, self.start) + 3 * self.scale)
        return np.random.default_rng(checks.integer("seed", seed)).uniform(lows, highs, (count, self.start.size))

    @property
    def can_be_mapped(self) -> bool:
        """Whether a grid can cover the problem. That needs one or two unknowns, with finite bounds."""
        return self.start.size in _GRID_REFINEMENTS and bool(np.isfinite(self.bounds).all())

    def grid(self, points: int) -> tuple[Floats, Floats, Floats]:
        """Lay an even grid over the bounds. The problem must have exactly two unknowns, with finite bounds.

        Parameters
        ----------
        points
            The number of points along each axis, at least 2.

        Returns
        -------
        first, second : numpy.ndarray
            The values of the two unknowns.
        grid : numpy.ndarray
            The points, as an array of (second, first, 2).
        """
        if self.start.size != 2 or not self.can_be_mapped:
            raise InputError(
                "A map needs exactly two unknowns, with bounds. Free only two and give them bounds, or take a plane "
                "through more of them",
                for_programs(" with optics.cut"),
                ".",
            )
        LIMITS.check_grid(checks.integer("points", points, 2) ** 2)
        first, second = np.linspace(self.lows, self.highs, points).T
        return first, second, np.stack(np.meshgrid(first, second), axis=-1)

    def landscape(self, points: int = 101) -> tuple[Floats, Floats, Floats]:
        """Compute F on a grid over the bounds. The problem must have exactly two unknowns, with finite bounds.

        Parameters
        ----------
        points
            The number of points along each axis, at least 2. The default is 101.

        Returns
        -------
        first, second : numpy.ndarray
            The values of the two unknowns.
        values : numpy.ndarray
            F, as an array of (second, first).

        See Also
        --------
        optics.cut : Makes such a map for more unknowns.
        """
        first, second, grid = self.grid(points)
        return first, second, self.figure(self.values(grid.reshape(-1, 2)).reshape(points, points))

    def minimize(
        self,
        method: str = "l-bfgs-b",
        start: ArrayLike | None = None,
        progress: Reporter = None,
        *,
        scaling: str = "natural",
        bounds: str = "slide",
        check: bool = True,
        **options: Any,
    ) -> Run:
        """Run one method on the problem, as in a race.

        The method runs once, with no restarts. The check of its end is not included in the counts or the time.

        Parameters
        ----------
        method
            One of `optics.METHODS`. The default is "l-bfgs-b".
        start
            The first point. By default it is the problem's own start.
        progress
            A function that gets a `Progress` after each iteration, or True for a progress bar.
        scaling, bounds
            These are as in `optics.compare`. The defaults are "natural" and "slide".
        check
            False leaves out the check, so the status is "completed" in place of "converged" or "stalled".
        **options
            Other arguments of `optics.minimize`, such as `epsilon`, `max_evaluations` or `thoughts`.

        Returns
        -------
        Run
            The result. Its F is `figure(run.value)`.
        """
        origin = self.start if start is None else checks.finite("start", start)
        if origin.size != self.start.size:
            raise InputError(f"The start has {origin.size} numbers, but the problem has {self.start.size} unknowns.")
        approximation = self.simplified()
        watch = Watch(options.get("seconds"), None, options.get("cancel"))
        with watch.loading():  # This trial call loads the compiled code, and its time is not counted.
            approximation.value(self.start)
        if checks.choice("scaling", scaling, SCALINGS) == "none":
            options["units"] = self.units
        options.setdefault("at_bounds", checks.choice("bounds", bounds, BOUND_HANDLINGS))
        options |= {"scale": self.scale, "progress": progress, "check": False}
        run = minimize(approximation.value, origin, method, approximation.gradient, self.bounds, **options)
        with watch.required():
            run = self._with_exact_value(run, approximation)
        if not check or not run.status.ended_by_itself:
            return run
        result = None  # It stays None if the watch interrupts the check.
        with watch:
            result = self.check(run, watch)
        status = run.status.after_check(result.at_minimum) if result else watch.reason()
        return replace(run, status=status or Status.CANCELLED)

    def _with_exact_value(self, run: Run, approximation: Self) -> Run:
        """Give a run on an approximation the exact value of its end. Its history is raised so that it never rises."""
        value = run.value if approximation is self else self.value(run.x)
        if value == run.value:
            return run
        return replace(run, value=value, history=np.append(np.maximum(run.history[:-1], value), value))

    def margin(self, value: float, at_start: float) -> float:
        """Compute how far above a value a run may end, and still count as having reached it.

        Parameters
        ----------
        value
            The value to reach.
        at_start
            The value at the run's start. It sets the margin if `value` is near 0, where a fraction would be too strict.

        Returns
        -------
        float
            The larger of `tolerance` times the value and `negligible` times the value at the start.
        """
        return max(self.tolerance * abs(value), self.negligible * abs(at_start))

    def _check_point(self, x: Floats, value: float, at_start: float, before: BeforeEvaluation) -> MinimumCheck | None:
        """Check whether x is a minimum. Return None if `before` stopped the check."""

        def counted_value(trial: Floats) -> float:
            before(1, 0)
            return self.value(trial)

        def counted_gradient(trial: Floats) -> Floats:
            before(0, 1)
            return self.gradient(trial)

        # A lower point does not count if it gains less than the margin. Within a millionth of x, it may even gain
        # |value|, because the value of a minimum at 0 is only rounding.
        tolerance = GainTolerance(gain=self.margin(value, at_start), near=1e-6, near_gain=abs(value))
        with suppress(Stop):
            return check_minimum(counted_value, counted_gradient, x, value, self.bounds, self.scale, tolerance)
        return None

    def check(self, run: Run, watch: Watch) -> MinimumCheck | None:
        """For the library's own use: check whether a run has ended at a minimum.

        Parameters
        ----------
        run
            A run on this problem.
        watch
            It can stop the check.

        Returns
        -------
        MinimumCheck or None
            The result, or None if the check was stopped.
        """
        return self.resolved(run.x)._check_point(run.x, run.value, run.history[0], _stop_with(watch))

    def leave_saddles(
        self, x: Floats, descend: Callable[[Floats], Floats] | None, before: BeforeEvaluation
    ) -> tuple[Floats, bool | None]:
        """For the library's own use: check a point, and descend further while it is a saddle, a kink or a slope.

        Parameters
        ----------
        x
            The point at which a descent has stopped.
        descend
            It gets the lower point that the check found, and returns the end of a new descent. With None, x is only
            checked.
        before
            It is called before each evaluation of the check, and may raise `Stop`.

        Returns
        -------
        x : numpy.ndarray
            The last point.
        at_minimum : bool or None
            Whether that point is a minimum, or None if the check was stopped.
        """
        value, at_start = self.value(x), self.value(self.start)
        for _ in range(_MOST_SADDLES):
            check = self._check_point(x, value, at_start, before)
            if check is None:
                return x, None
            if check.at_minimum or descend is None:
                return x, check.at_minimum
            end = descend(check.x)
            old_value, value = value, self.value(end)
            if value > check.value:  # The descent went back up, because it keeps a limit that the check does not know.
                return (end if value < old_value else x), False
            x = end
        return x, False

    def nearest_minimum(self, x: Floats, watch: Watch) -> Run:
        """For the library's own use: descend carefully to the bottom of a valley.

        Parameters
        ----------
        x
            A point in that valley.
        watch
            It can stop the descent.

        Returns
        -------
        Run
            The best of the descents that were needed.
        """
        local = self.resolved(x)
        runs: list[Run] = []

        def descend(start: Floats) -> Floats:
            options: dict[str, Any] = {"scale": _SHORT_STEP * self.scale, "max_evaluations": 4000, "cancel": watch}
            run = minimize(local.value, start, "sqp", local.gradient, self.bounds, check=False, **options)
            watch.interrupted |= run.status == Status.CANCELLED  # A Ctrl-C in this run is meant for all the work.
            runs.append(self._with_exact_value(run, local))
            return run.x

        local.leave_saddles(descend(x), descend, _stop_with(watch))
        return replace(min(runs, key=lambda run: run.value), status=runs[-1].status)

    def optimum(self, *, starts: int | None = None, seed: int = 0, cancel: Cancel | None = None) -> Run:
        """Search for the global optimum.

        The search descends from many random starts. If there are only one or two unknowns, with finite bounds, it also
        covers them with a grid. For a coating, that grid resolves every fringe. The search is limited by counts and not
        by time, so it always gives the same result. With more unknowns, the result is the best known, and no proof.

        Parameters
        ----------
        starts
            The number of starts. By default there are as many as take about a second. With dozens of unknowns, more
            starts may find a deeper minimum.
        seed
            The seed of the random starts. The default is 0.
        cancel
            A `threading.Event`. Setting it, like pressing Ctrl-C, returns the best point so far.

        Returns
        -------
        Run
            The descent that ended lowest. Its F is `figure(run.value)`. Its evaluations and its seconds are those of
            the whole search.
        """
        starts = None if starts is None else checks.integer("starts", starts, 1)
        seed = checks.integer("seed", seed)
        if not self.start.size:
            return self.minimize()
        watch = Watch(None, None, cancel)
        with watch.required():
            at_start = self.value(self.start)

        # Both lists grow item by item, so that a stop keeps the work that is done.
        searches: list[Candidates] = []
        runs: list[Run] = []
        with watch.optional():
            searches.extend(self.searches(starts, seed, watch))
        points = [x for search in reversed(searches) for x in search.points] or [self.start]
        with until_stopped(watch):
            runs.extend(self.nearest_minimum(x, watch) for x in points)
        if not runs:  # The work was stopped, so this run only evaluates the best candidate.
            runs.append(self.minimize(start=points[0], check=False, cancel=watch))

        # Of equally deep minima, the one with the smallest numbers is taken, such as the thinnest of several designs.
        lowest = min(run.value for run in runs)
        equally_deep = lowest + 1e-9 * abs(lowest) + self.margin(0.0, at_start) / 1000
        all_work: list[Candidates | Run] = [*searches, *runs]
        return replace(
            min((run for run in runs if run.value <= equally_deep), key=lambda run: run.x.sum()),
            evaluations=sum(work.evaluations for work in all_work),
            gradient_evaluations=sum(work.gradient_evaluations for work in all_work),
            seconds=watch.seconds,
            status=watch.reason() or Status.COMPLETED,
        )

    def searches(self, starts: int | None, seed: int, watch: Watch) -> Iterator[Candidates]:
        """For the library's own use: make the quick searches of `optimum`. A subclass may know better ones.

        Parameters
        ----------
        starts, seed
            These are as in `optimum`.
        watch
            It can stop the searches.

        Yields
        ------
        Candidates
            The result of each search in turn.
        """
        if self.can_be_mapped:
            counts = [_GRID_POINTS] * self.start.size
            yield self.search_map(lambda fractions: self.lows + fractions * (self.highs - self.lows), counts, 0, watch)
        yield self.search_randomly(starts, seed, watch)

    def search_map(
        self, to_points: Callable[[Floats], Floats], counts: Sequence[int], always_kept: int, watch: Watch
    ) -> Candidates:
        """For the library's own use: find candidates for the optimum by a grid search.

        Parameters
        ----------
        to_points
            It turns rows of numbers from 0 to 1 into points within the bounds.
        counts
            The number of grid points along each axis.
        always_kept
            So many of the lowest valleys are refined, even if they do not look promising.
        watch
            It can stop the search. The only candidate is then the start.

        Returns
        -------
        Candidates
            The best few points.
        """
        approximation, evaluations = self.simplified(), 0

        def evaluate(fractions: Floats) -> Floats:
            nonlocal evaluations
            values = np.zeros(len(fractions))
            for index, x in enumerate(to_points(fractions)):
                reason = watch.reason() if index % 256 == 0 else None  # Asking at every point would be slow.
                if reason:
                    raise Stop(reason)
                values[index] = approximation.value(x)
                evaluations += 1
            return values

        points = self.start[None]
        with watch, suppress(Stop):
            points = to_points(lowest_points(evaluate, counts, _GRID_REFINEMENTS[len(counts)], always_kept))
        if approximation is not self:  # The exact values may put the best hundred points in another order.
            points = points[np.argsort(self.values(points[:100]), kind="stable")]
        return Candidates(list(points[:_CANDIDATES_FROM_GRID]), evaluations)

    def search_randomly(self, starts: int | None, seed: int, watch: Watch) -> Candidates:
        """For the library's own use: find candidates for the optimum by many short descents.

        The first half of the descents begin at random points within the bounds. The second half begin at random points
        around the best end so far.

        Parameters
        ----------
        starts
            The number of descents. With None, it is 30 for each unknown, and at most 120.
        seed
            The seed of the random numbers.
        watch
            It can stop the search.

        Returns
        -------
        Candidates
            The best few ends.
        """
        count = min(30 * self.start.size, 120) if starts is None else starts
        rng = np.random.default_rng(seed)
        runs: list[Run] = []
        for number, start in enumerate([self.start, *self.random_starts(count, seed)[1:]]):
            if number > count / 2:
                start = runs[0].x + rng.normal(0, rng.uniform(0.1, 0.6) * self.scale)
            run = self.minimize("sqp", start, epsilon=1e-3, max_evaluations=400, check=False, cancel=watch)
            runs = sorted([*runs, run], key=lambda run: run.value)
            if run.status == Status.CANCELLED:
                watch.interrupted = True
                break
        return Candidates(
            points=[run.x for run in runs[:_CANDIDATES_FROM_RUNS]],
            evaluations=sum(run.evaluations for run in runs),
            gradient_evaluations=sum(run.gradient_evaluations for run in runs),
        )


def checked_problem(problem: object) -> RaceProblem:
    """Return the argument if it is a problem, and raise an `InputError` if it is not."""
    if not isinstance(problem, RaceProblem):
        raise InputError(f"problem must be an optics.Problem, not {shown(problem)}.")
    return problem
