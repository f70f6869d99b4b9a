"""What a race is run on and by which rules, and the work of running it. Nothing here touches a page."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import optics
from dashboard.components.race.map import Ground
from dashboard.components.work.shared import shared
from dashboard.components.work.ticket import Ticket
from dashboard.components.work.workers import check_workers
from optics.examples import mitsa
from optics.examples.sveshnikov import Band, ObliqueExample

_MAP_POINTS = 71
_MOST_WITH_THOUGHTS = 14  # runs; in a larger race, the selected one is run again for its thoughts
_BASIN_WORK = 150_000  # evaluations × unknowns for one map


@dataclass(frozen=True)
class Course:
    """A problem as a value: an example with the layers that are `free`, or else the graded film."""

    example: ObliqueExample | None = None
    free: tuple[int, ...] | None = None
    z: float = 0.0
    angle_deg: float = 0.0

    def problem(self) -> optics.Problem:
        if self.example is None:
            return optics.GradedProblem(self.z, angle_deg=self.angle_deg)
        return optics.Problem(self.example.start(), self.example.functional(), self.example.bounds_nm, self.free)


@dataclass(frozen=True)
class Entry:
    """Everything that decides a race. `starts` is as for `optics.compare`."""

    course: Course
    methods: tuple[str, ...]
    starts: tuple[tuple[float, ...], ...] | int | None
    paper: bool = False  # the paper's starts, which come with its ε for Hooke–Jeeves
    epsilon: float = 1e-7
    budget: int = 5000
    differences: bool = False
    scaling: str = "natural"
    bounds: str = "slide"

    @property
    def size(self) -> int:
        return len(self.methods) * (self.starts if isinstance(self.starts, int) else len(self.starts or [0]))

    def rules(self) -> dict[str, Any]:
        """Arguments of `optics.compare`, but for ε."""
        chosen = {name: getattr(self, name) for name in ("differences", "scaling", "bounds")}
        return chosen | {"max_evaluations": self.budget}

    def epsilon_of(self, method: str) -> float:
        return mitsa.EPSILONS[method] if self.paper and method == "hooke-jeeves" else self.epsilon


@dataclass(frozen=True, eq=False)
class Race:
    """`goal` is the global optimum's x. `grounds` go by start, and `thoughts` by row; both are filled as needed."""

    entry: Entry
    problem: optics.Problem
    runs: pd.DataFrame
    goal: Any
    grounds: dict[int, Ground] = field(default_factory=dict)
    thoughts: dict[int, Any] = field(default_factory=dict)

    def ground(self, row: int) -> Ground | None:
        return self.grounds.get(0) or self.grounds.get(self.runs["start"].iloc[row])

    def complete(self, row: int) -> bool:
        """Whether all that is drawn for this run is at hand."""
        return self.ground(row) is not None and row in self.thoughts


OPENING_EXAMPLE = ObliqueExample("Two layers at an angle", 1.38, 2.0, 2, 30.0, (Band(450, 650, 1, 1),), 2.0, 550.0, 0.5)
# Every family, and a start on a hilltop, from which they part ways.
CONTRASTING = (
    "hooke-jeeves",
    "steepest-descent",
    "goldfarb",
    "nelder-mead",
    "levenberg-marquardt",
    "differential-evolution",
)
OPENING_START = (200.0, 190.0)
OPENING = Entry(Course(OPENING_EXAMPLE), CONTRASTING, (OPENING_START,))


def _whole_ground(problem: optics.Problem) -> Ground:
    """For one unknown or two."""
    if problem.start.size == 2:
        return Ground(*problem.landscape(_MAP_POINTS), problem.labels)

    def heights(xs: Any) -> Any:
        return np.log10([problem.value(x) + 1e-30 for x in xs])

    xs = np.linspace(problem.lows, problem.highs, 4 * _MAP_POINTS)
    top = heights(xs)
    room = 0.1 * np.ptp(top) or 0.5
    levels = np.linspace(top.min() - room, top.max() + room, 2 * _MAP_POINTS)
    values = np.where(levels[:, None] <= top, 10**top, np.nan)
    caption = "With one unknown, this is the landscape seen from the side."
    return Ground(xs[:, 0], levels, values, (problem.labels[0], "log₁₀ F"), _side_view(problem), caption=caption)


def _side_view(problem: optics.Problem) -> Callable[[Any], Any]:
    def project(xs: Any) -> Any:
        inside = np.clip(xs, problem.lows, problem.highs)
        return np.column_stack([xs, np.log10([problem.value(x) + 1e-30 for x in inside])])

    return project


def _cut_ground(problem: optics.Problem, paths: list[Any]) -> Ground:
    cut = optics.cut(problem, paths)
    caption = (
        f"A cut through {problem.start.size} unknowns, along the paths' two main directions, which hold "
        f"{np.floor(100 * cut.share):.0f} % of their spread. A path's F is not that of the ground under it. "
        "Blank parts are out of bounds. A click starts a new race there, with a new cut."
    )
    labels = ("First main direction (nm)", "Second main direction (nm)")
    return Ground(cut.first, cut.second, cut.values, labels, cut.project, cut, caption)


def run_race(entry: Entry, problem: optics.Problem, ticket: Ticket | None = None) -> Race:
    """With a ticket the work is done in other processes, and the table so far is reported."""

    def once(name: str, work: Callable[[], Any]) -> Any:
        return shared((name, entry.course), ticket, work) if ticket else work()

    best = once("optimum", problem.optimum)
    grounds = {0: once("ground", partial(_whole_ground, problem))} if problem.start.size <= 2 else {}
    how: dict[str, Any] = entry.rules() | {
        "epsilon": {method: entry.epsilon_of(method) for method in entry.methods},
        "optimum": problem.figure(best.value),
        "thoughts": entry.size <= _MOST_WITH_THOUGHTS,
    }
    if ticket:
        how |= {"executor": ticket.executor, "on_table": ticket.report, "cancel": ticket}
    runs = optics.compare(problem, entry.methods, entry.starts, **how)
    check_workers(runs.attrs["status"])
    thoughts = {row: run.thoughts for row, run in enumerate(runs["run"]) if run and how["thoughts"]}
    goal = min([best, *filter(None, runs["run"])], key=lambda run: run.value).x
    return Race(entry, problem, runs, goal, grounds, thoughts)


@cache
def opening_race() -> Race:
    """What the page opens with; the same for every visitor."""
    return run_race(OPENING, OPENING.course.problem())


def complete(race: Race, row: int, ticket: Ticket) -> None:
    """Find what is still missing for one run: the cut through its rivals' paths, and its thoughts."""
    runs, problem, entry = race.runs, race.problem, race.entry
    method, start, run = runs.iloc[row][["method", "start", "run"]]
    if race.ground(row) is None:
        paths = [each.path for each in runs["run"][runs["start"] == start] if each]
        race.grounds[start] = ticket.elsewhere(_cut_ground, problem, paths)
    if row not in race.thoughts:
        rules = entry.rules() | {"epsilon": entry.epsilon_of(method), "max_iterations": entry.budget}
        again = ticket.elsewhere(problem.minimize, method, run.path[0], thoughts=True, **rules)
        race.thoughts[row] = again.thoughts[: run.iterations + 1]


def find_basins(race: Race, row: int, ticket: Ticket) -> Any:
    """On a grid as fine as some seconds allow."""
    method, run = race.runs.iloc[row][["method", "run"]]
    ground, problem = race.ground(row), race.problem
    assert ground is not None
    points = int(np.clip(np.sqrt(_BASIN_WORK / (max(run.calls[-1], 50) * problem.start.size)), 7, 25))
    how = {"plane": ground.cut, "executor": ticket.executor, "cancel": ticket, "progress": ticket.report}
    found = optics.basins(problem, method, points, epsilon=race.entry.epsilon_of(method), **race.entry.rules(), **how)
    check_workers(found.status)
    return found


def required_epsilons(entry: Entry, problem: optics.Problem, ticket: Ticket) -> pd.DataFrame:
    """Table 4, under the race's rules."""
    work = partial(optics.required_epsilon, problem, entry.methods, entry.starts, **entry.rules())
    return shared(("table 4", replace(entry, epsilon=0.0)), ticket, work)
