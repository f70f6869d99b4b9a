"""What a race is run on and by which rules, and the work of running it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import param

import optics
from dashboard.components.page import Page
from dashboard.components.plots.chart import Span
from dashboard.components.race.map import Ground
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.shared_results import compute_once
from dashboard.components.work.workers import check_workers
from optics.for_pages import RaceProblem

Starts = tuple[tuple[float, ...], ...]
Epsilons = tuple[tuple[str, float], ...]  # pairs of a method and its ε
PublishedStarts = tuple[Starts, Epsilons]

_MAP_POINTS = 71
_MOST_WITH_THOUGHTS = 14  # runs; in a larger race, the selected one is run again for its thoughts
_BASIN_WORK = 150_000  # evaluations × unknowns for one map


class ExtraTable(NamedTuple):
    """A table that a preset adds below the race. `compute` runs as a job."""

    title: str
    compute: Callable[[JobContext], pd.DataFrame]
    digits: dict[str, int]
    caption: str


@dataclass(frozen=True)
class Preset(ABC):
    """A problem of the page, with all that is particular to it. Two presets are equal if their problems are."""

    title: str = field(compare=False)
    settings: dict[str, Any] = field(compare=False)  # what the page takes on when this preset is chosen
    temporary: tuple[str, ...] = field(default=(), compare=False, kw_only=True)  # those that end when it is left

    sliders: ClassVar[type[param.Parameterized]]  # The page gets these parameters, so that a link stores them.
    widgets: ClassVar[tuple[str, ...]]  # the parameters that have a control, in their order
    as_buttons: ClassVar[tuple[str, ...]] = ()

    def shown_widgets(self, page: Page) -> set[str]:
        """The controls that have an effect now."""
        return set(self.widgets)

    @staticmethod
    def editors(page: Page) -> list[Any]:
        """Tables in which the problem is edited. They are made once for all presets of a class."""
        return []

    @abstractmethod
    def posed(self, page: Page, changed: set[str]) -> Self:
        """The same preset with the values of the page's sliders. `changed` is as in `Page.refresh`."""

    @abstractmethod
    def problem(self) -> RaceProblem: ...

    @property
    @abstractmethod
    def meaning(self) -> str:
        """What F is."""

    @abstractmethod
    def spectrum(self, problem: Any) -> tuple[optics.Merit, Span]:
        """For the plot of its `problem`'s designs: the targets to draw, and the wavelengths to show."""

    @abstractmethod
    def design(self, x: Any) -> optics.Design:
        """What the point x stands for."""

    def published_starts(self) -> PublishedStarts:
        """The starts of its paper, and any method's own ε that goes with them."""
        raise optics.InputError("The paper's five starts belong to the graded film. Choose other starts.")

    def extra_table(self, entry: "Entry") -> ExtraTable | None:
        return None


@dataclass(frozen=True)
class Entry:
    """Everything that decides a race. `starts` is as for `optics.compare`."""

    preset: Preset
    methods: tuple[str, ...]
    starts: Starts | int | None
    own_epsilons: Epsilons = ()  # of the methods that do not take `epsilon`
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
        return dict(self.own_epsilons).get(method, self.epsilon)


@dataclass(frozen=True, eq=False)
class Race:
    """`goal` is the global optimum's x. `grounds` go by start, and `thoughts` by row; both are filled as needed."""

    entry: Entry
    problem: RaceProblem
    runs: pd.DataFrame
    goal: Any
    grounds: dict[int, Ground] = field(default_factory=dict)
    thoughts: dict[int, Any] = field(default_factory=dict)

    def ground(self, row: int) -> Ground | None:
        return self.grounds.get(0) or self.grounds.get(self.runs["start"].iloc[row])

    def complete(self, row: int) -> bool:
        """Whether all that is drawn for this run is at hand."""
        return self.ground(row) is not None and row in self.thoughts


def _from_the_side(problem: RaceProblem, xs: Any) -> Any:
    """Where points of one unknown are drawn: at the height log₁₀ F."""
    inside = np.clip(xs, problem.lows, problem.highs)
    return np.column_stack([xs, np.log10([problem.value(x) + 1e-30 for x in inside])])


def _whole_ground(problem: RaceProblem) -> Ground:
    """For one unknown or two."""
    if problem.start.size == 2:
        return Ground(*problem.landscape(_MAP_POINTS), problem.labels)

    xs = np.linspace(problem.lows, problem.highs, 4 * _MAP_POINTS)
    top = _from_the_side(problem, xs)[:, 1]
    room = 0.1 * np.ptp(top) or 0.5
    levels = np.linspace(top.min() - room, top.max() + room, 2 * _MAP_POINTS)
    values = np.where(levels[:, None] <= top, 10**top, np.nan)
    caption = "With one unknown, this is the landscape seen from the side."
    return Ground(
        xs[:, 0], levels, values, (problem.labels[0], "log₁₀ F"), partial(_from_the_side, problem), caption=caption
    )


def _cut_ground(problem: RaceProblem, paths: list[Any]) -> Ground:
    cut = optics.cut(problem, paths)
    caption = (
        f"A cut through {problem.start.size} unknowns, along the paths' two main directions, which hold "
        f"{np.floor(100 * cut.share):.0f} % of their spread. A path's F is not that of the ground under it. "
        "Blank parts are out of bounds. A click starts a new race there, with a new cut."
    )
    labels = ("First main direction (nm)", "Second main direction (nm)")
    return Ground(cut.first, cut.second, cut.values, labels, cut.project, cut, caption)


def run_race(entry: Entry, problem: RaceProblem, context: JobContext | None = None) -> Race:
    """With a ticket the work is done in other processes, and the table so far is reported."""

    def once(name: str, work: Callable[[], Any]) -> Any:
        return compute_once((name, entry.preset), context, work) if context else work()

    best = once("optimum", problem.optimum)
    grounds = {0: once("ground", partial(_whole_ground, problem))} if problem.start.size <= 2 else {}
    how: dict[str, Any] = entry.rules() | {
        "epsilon": {method: entry.epsilon_of(method) for method in entry.methods},
        "optimum": problem.figure(best.value),
        "thoughts": entry.size <= _MOST_WITH_THOUGHTS,
    }
    if context:
        how |= {"executor": context.executor, "on_table": context.report, "cancel": context}
    runs = optics.compare(problem, entry.methods, entry.starts, **how)
    check_workers(runs.attrs["status"])
    thoughts = {row: run.thoughts for row, run in enumerate(runs["run"]) if run and how["thoughts"]}
    goal = min([best, *filter(None, runs["run"])], key=lambda run: run.value).x
    return Race(entry, problem, runs, goal, grounds, thoughts)


def complete(race: Race, row: int, context: JobContext) -> None:
    """Find what is still missing for one run: the cut through its rivals' paths, and its thoughts."""
    runs, problem, entry = race.runs, race.problem, race.entry
    method, start, run = runs.iloc[row][["method", "start", "run"]]
    if race.ground(row) is None:
        paths = [each.path for each in runs["run"][runs["start"] == start] if each]
        race.grounds[start] = context.run_in_worker(_cut_ground, problem, paths)
    if row not in race.thoughts:
        rules = entry.rules() | {"epsilon": entry.epsilon_of(method), "max_iterations": entry.budget}
        again = context.run_in_worker(problem.minimize, method, run.path[0], thoughts=True, **rules)
        race.thoughts[row] = again.thoughts[: run.iterations + 1]


def find_basins(race: Race, row: int, context: JobContext) -> Any:
    """On a grid as fine as some seconds allow."""
    method, run = race.runs.iloc[row][["method", "run"]]
    ground, problem = race.ground(row), race.problem
    assert ground is not None
    points = int(np.clip(np.sqrt(_BASIN_WORK / (max(run.calls[-1], 50) * problem.start.size)), 7, 25))
    how = {"plane": ground.cut, "executor": context.executor, "cancel": context, "progress": context.report}
    found = optics.basins(problem, method, points, epsilon=race.entry.epsilon_of(method), **race.entry.rules(), **how)
    check_workers(found.status)
    return found
