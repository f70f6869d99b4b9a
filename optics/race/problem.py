"""What a race is run on: a function of a vector within bounds, and the rules by which a run on it is judged."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optics.minimizers.bounds import Bounds
from optics.minimizers.check import Finding, GainTolerance, check_minimum
from optics.minimizers.fences import FENCES
from optics.minimizers.grid_search import lowest_points
from optics.minimizers.minimize import Run, minimize
from optics.minimizers.objective import Stop
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, for_programs, shown
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch, until_stopped

SCALINGS = ("natural", "none")
MAP_REFINEMENTS = {1: 3, 2: 4}  # by the number of unknowns; more unknowns are not mapped
_MAP_POINTS = 101
_BEST_MAPPED, _BEST_RUNS = 4, 3  # how many points of each kind of search are followed to their minima
_SHORT_STEP = 1 / 64  # of the usual first step, which could jump out of a shallow minimum
_MOST_SADDLES = 20  # on the way to one minimum


# It is told of the values and the gradients that are about to be computed, and raises `Stop` to forbid them.
Spend = Callable[[int, int], None]


def _until(watch: Watch) -> Spend:
    def spend(values: int, gradients: int) -> None:
        if reason := watch.reason():
            raise Stop(reason)

    return spend


class Candidates(NamedTuple):
    """What one search for the global optimum has found: points near the deepest minima, best first, and its cost."""

    points: list[Floats]
    evaluations: int
    gradient_evaluations: int = 0


class RaceProblem(ABC):
    """A function to minimise within bounds. `compare`, `basins` and `cut` know no more than this of a problem.

    A subclass sets the five attributes below, and gives `value` and `gradient`. All the rest has a default.

    Attributes
    ----------
    labels
        The name of each unknown, with its unit.
    start, lows, highs
        Where a run begins, and the bounds. A bound may be infinite.
    scale
        A large move in each unknown.
    """

    labels: tuple[str, ...]
    start: Floats
    lows: Floats
    highs: Floats
    scale: Floats

    higher_is_better = False  # If so, `value` is −F.
    tolerance = 1e-3  # how near to the optimum, as a share of it, a run must end to have reached it
    units: ArrayLike = 1.0  # in which an unscaled method counts the unknowns

    @abstractmethod
    def value(self, x: Floats) -> float:
        """What is minimised."""

    @abstractmethod
    def gradient(self, x: Floats) -> Floats:
        """The exact gradient of `value`."""

    def values(self, points: Floats) -> Floats:
        """The value at each of many points."""
        return np.array([self.value(x) for x in points])

    def simplified(self) -> Self:
        """A quicker approximation of the problem, if it has one. Methods run on that, and their ends are rated here."""
        return self

    def resolved(self, x: Floats) -> Self:
        """Such an approximation that is exact at x."""
        return self

    @property
    def negligible(self) -> float:
        """The share of the value at the start that counts as 0."""
        return 1e-9

    @property
    def bounds(self) -> Bounds:
        """The lows and the highs of x."""
        return Bounds(self.lows, self.highs)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """Which points lie within the bounds, but for rounding."""
        slack = 1e-9 * self.scale
        return np.asarray(((points >= self.lows - slack) & (points <= self.highs + slack)).all(axis=-1))

    def figure(self, value: Any) -> Any:
        """F as the problem's source defines it, from the minimised value."""
        return -value if self.higher_is_better else value

    def starting_at(self, x: Floats, within: Floats | float = math.inf) -> Self:
        """The same problem with another start, and perhaps with bounds at most this far from it."""
        other = copy.copy(self)
        other.start, other.lows, other.highs = x, np.maximum(self.lows, x - within), np.minimum(self.highs, x + within)
        return other

    def random_starts(self, count: int, seed: int = 0) -> Floats:
        """Starts drawn evenly within the bounds. In place of a missing bound they reach three scales out."""
        LIMITS.check_grid(checks.integer("The count of starts", count, 1) * self.start.size)
        lows = np.where(self.lows > -math.inf, self.lows, self.start - 3 * self.scale)
        highs = np.where(self.lows > -math.inf, self.lows, self.start) + 3 * self.scale
        highs = np.where(self.highs < math.inf, self.highs, highs)
        return np.random.default_rng(checks.integer("seed", seed)).uniform(lows, highs, (count, self.start.size))

    @property
    def can_be_mapped(self) -> bool:
        """Whether there are one or two unknowns, with all their bounds."""
        return self.start.size in MAP_REFINEMENTS and bool(np.isfinite(self.bounds).all())

    def grid(self, points: int) -> tuple[Floats, Floats, Floats]:
        """Over the bounds of two unknowns: both axes, and the points as an array of (second, first, 2)."""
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
        """F over the bounds of a problem with two unknowns: both axes, and an array of (second, first)."""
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
        """Run one method from `start`. `scaling` and `bounds` are as in `compare`, and the rest as in `minimize`.

        As in a race, the method runs once, and the check of its end is left out of the counts and the time.
        """
        origin = self.start if start is None else checks.finite("start", start)
        if origin.size != self.start.size:
            raise InputError(f"The start has {origin.size} numbers, but the problem has {self.start.size} unknowns.")
        quick = self.simplified()
        watch = Watch(options.get("seconds"), None, options.get("cancel"))
        with watch.loading():
            quick.value(self.start)
        if checks.choice("scaling", scaling, SCALINGS) == "none":
            options["units"] = self.units
        options.setdefault("at_bounds", checks.choice("bounds", bounds, FENCES))
        options |= {"scale": self.scale, "progress": progress, "check": False}
        run = minimize(quick.value, origin, method, quick.gradient, self.bounds, **options)
        with watch.required():
            run = self._rated(run, quick)
        if not check or not run.status.ended_by_itself:
            return run
        found = None
        with watch:
            found = self.check(run, watch)
        status = run.status.after_check(found.at_minimum) if found else watch.reason()
        return replace(run, status=status or Status.CANCELLED)

    def _rated(self, run: Run, approximation: Self) -> Run:
        """A run on an approximation, with this problem's own value at its end."""
        value = run.value if approximation is self else self.value(run.x)
        if value == run.value:
            return run
        return replace(run, value=value, history=np.append(np.maximum(run.history[:-1], value), value))

    def margin(self, value: float, at_start: float) -> float:
        """How far above `value` a run may end, and still count as having reached it."""
        # Where the value is 0, a share of it says nothing, so the value at the start sets the margin.
        return max(self.tolerance * abs(value), self.negligible * abs(at_start))

    def _check(self, x: Floats, value: float, at_start: float, spend: Spend) -> Finding | None:
        def counted_value(trial: Floats) -> float:
            spend(1, 0)
            return self.value(trial)

        def counted_gradient(trial: Floats) -> Floats:
            spend(0, 1)
            return self.gradient(trial)

        # A minimum may still gain the margin, or anything that lies within a millionth of it.
        tolerance = GainTolerance(self.margin(value, at_start), 1e-6, abs(value))
        with suppress(Stop):
            return check_minimum(counted_value, counted_gradient, x, value, self.bounds, self.scale, tolerance)
        return None

    def check(self, run: Run, watch: Watch) -> Finding | None:
        """Whether a run has ended at a minimum. None if the watch stopped the check."""
        return self.resolved(run.x)._check(run.x, run.value, run.history[0], _until(watch))

    def leave_saddles(
        self, x: Floats, descend: Callable[[Floats], Floats] | None, spend: Spend
    ) -> tuple[Floats, bool | None]:
        """Check whether x is a minimum. While it is a saddle, a kink or a slope, `descend` from a lower point nearby.

        Returns the end, and whether that is a minimum, or None if the check was stopped. With no `descend`, x is only
        checked.
        """
        value, at_start = self.value(x), self.value(self.start)
        for _ in range(_MOST_SADDLES):
            found = self._check(x, value, at_start, spend)
            if found is None or found.at_minimum or descend is None:
                return x, found.at_minimum if found else None
            end = descend(found.x)
            before, value = value, self.value(end)
            if value > found.value:  # The descent keeps a limit that the check does not know, so it went back up.
                return (end if value < before else x), False
            x = end
        return x, False

    def nearest_minimum(self, x: Floats, watch: Watch) -> Run:
        """The very bottom of the valley in which x lies."""
        local, runs = self.resolved(x), list[Run]()

        def descend(start: Floats) -> Floats:
            options: dict[str, Any] = {"scale": _SHORT_STEP * self.scale, "max_evaluations": 4000, "cancel": watch}
            run = minimize(local.value, start, "sqp", local.gradient, self.bounds, check=False, **options)
            watch.interrupted |= run.status == Status.CANCELLED  # A Ctrl-C in this run was meant for all the work.
            runs.append(self._rated(run, local))
            return run.x

        local.leave_saddles(descend(x), descend, _until(watch))
        return replace(min(runs, key=lambda run: run.value), status=runs[-1].status)

    def optimum(self, *, starts: int | None = None, seed: int = 0, cancel: Cancel | None = None) -> Run:
        """The deepest minimum that a global search finds. Its F is `figure(run.value)`.

        The search is seeded and counted, so it repeats. By default it makes as many `starts` as take about a second;
        with dozens of unknowns, more may find a deeper minimum. One or two unknowns with bounds are also mapped: for a
        coating, fringe by fringe. The counters are the whole search's.
        """
        starts, seed = None if starts is None else checks.integer("starts", starts, 1), checks.integer("seed", seed)
        if not self.start.size:
            return self.minimize()
        watch, searches, runs = Watch(None, None, cancel), list[Candidates](), list[Run]()
        with watch.required():
            at_start = self.value(self.start)
        with watch.optional():  # After a stop, the searches that have ended are kept.
            searches.extend(self.searches(starts, seed, watch))
        points = [x for search in reversed(searches) for x in search.points] or [self.start]
        with until_stopped(watch):
            runs.extend(self.nearest_minimum(x, watch) for x in points)
        # If it was stopped, the best point is only rated.
        runs = runs or [self.minimize(start=points[0], check=False, cancel=watch)]
        lowest = min(run.value for run in runs)
        # Of equal minima, the one with the smallest numbers is taken, such as the thinnest of several designs.
        equal = lowest + 1e-9 * abs(lowest) + self.margin(0.0, at_start) / 1000
        work: list[Candidates | Run] = [*searches, *runs]
        return replace(
            min((run for run in runs if run.value <= equal), key=lambda run: run.x.sum()),
            evaluations=sum(part.evaluations for part in work),
            gradient_evaluations=sum(part.gradient_evaluations for part in work),
            seconds=watch.seconds,
            status=watch.reason() or Status.COMPLETED,
        )

    def searches(self, starts: int | None, seed: int, watch: Watch) -> Iterator[Candidates]:
        """The searches that `optimum` makes, one after another. A problem that knows better ones gives its own."""
        if self.can_be_mapped:
            counts = [_MAP_POINTS] * self.start.size
            yield self.search_map(lambda shares: self.lows + shares * (self.highs - self.lows), counts, 0, watch)
        yield self.search_randomly(starts, seed, watch)

    def search_map(
        self, place: Callable[[Floats], Floats], counts: Sequence[int], spare: int, watch: Watch
    ) -> Candidates:
        """A search by `lowest_points`. `place` turns its rows of numbers from 0 to 1 into points within the bounds."""
        quick, evaluations = self.simplified(), 0

        def values(shares: Floats) -> Floats:
            nonlocal evaluations
            found = np.zeros(len(shares))
            for at, x in enumerate(place(shares)):
                if at % 256 == 0 and (reason := watch.reason()):
                    raise Stop(reason)
                found[at], evaluations = quick.value(x), evaluations + 1
            return found

        points = self.start[None]
        with watch, suppress(Stop):
            points = place(lowest_points(values, counts, MAP_REFINEMENTS[len(counts)], spare))
        if quick is not self:
            points = points[np.argsort(self.values(points[:100]), kind="stable")]
        return Candidates(list(points[:_BEST_MAPPED]), evaluations)

    def search_randomly(self, starts: int | None, seed: int, watch: Watch) -> Candidates:
        """Short descents: half of them from random starts, and half from random points around the best end so far."""
        count = min(30 * self.start.size, 120) if starts is None else starts
        rng, runs = np.random.default_rng(seed), list[Run]()
        for number, start in enumerate([self.start, *self.random_starts(count, seed)[1:]]):
            if number > count / 2:
                start = runs[0].x + rng.normal(0, rng.uniform(0.1, 0.6) * self.scale)
            run = self.minimize("sqp", start, epsilon=1e-3, max_evaluations=400, check=False, cancel=watch)
            runs = sorted([*runs, run], key=lambda run: run.value)
            if run.status == Status.CANCELLED:
                watch.interrupted = True
                break
        calls = sum(run.evaluations for run in runs), sum(run.gradient_evaluations for run in runs)
        return Candidates([run.x for run in runs[:_BEST_RUNS]], *calls)


def checked_problem(problem: object) -> RaceProblem:
    if not isinstance(problem, RaceProblem):
        raise InputError(f"problem must be an optics.Problem, not {shown(problem)}.")
    return problem
