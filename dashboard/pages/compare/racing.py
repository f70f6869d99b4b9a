"""Describes a race of the Compare page, and runs it.

A `Preset` is one of the page's problems. A `RaceSetup` adds the methods, the starts and the rules. `run_race` turns a
setup into a `Race`, which holds the results. The functions at the end compute more of a race when the user asks for it.
"""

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
from dashboard.components.race.map import MapData
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.shared_results import compute_once
from dashboard.components.work.workers import check_workers
from optics.for_pages import RaceProblem

Starts = tuple[tuple[float, ...], ...]
Epsilons = tuple[tuple[str, float], ...]  # Each pair is a method and its ε.
PublishedStarts = tuple[Starts, Epsilons]

_MAP_POINTS = 71
_MOST_WITH_THOUGHTS = 14  # In a race with more runs, only the selected run gets its thoughts, by being run again.
_BASIN_WORK = 150_000  # One map of basins may cost about this many evaluations × unknowns.


class ExtraTable(NamedTuple):
    """A table that a preset adds below the race. `compute` runs as a job."""

    title: str
    compute: Callable[[JobContext], pd.DataFrame]
    digits: dict[str, int]
    caption: str


@dataclass(frozen=True)
class Preset(ABC):
    """One of the page's problems, with everything that is particular to it: its sliders, its spectrum and its design.

    Two presets are equal if their problems are, so that visitors can share results that are slow to compute.
    """

    title: str = field(compare=False)
    settings: dict[str, Any] = field(compare=False)  # Choosing the preset gives the page these settings.
    # These settings return to their defaults when the user chooses another preset.
    temporary: tuple[str, ...] = field(default=(), compare=False, kw_only=True)

    sliders: ClassVar[type[param.Parameterized]]  # The page gets these parameters, so that a link stores them.
    widgets: ClassVar[tuple[str, ...]]  # These parameters get a control, in this order.
    as_buttons: ClassVar[tuple[str, ...]] = ()

    def shown_widgets(self, page: Page) -> set[str]:
        """Return the names of the controls that have an effect with the page's present settings."""
        return set(self.widgets)

    @staticmethod
    def editors(page: Page) -> list[Any]:
        """Build the tables in which the problem is edited. They are built once for all presets of a class."""
        return []

    @abstractmethod
    def with_sliders(self, page: Page, changed: set[str]) -> Self:
        """Return a copy with the values of the page's sliders. `changed` is as in `Page.refresh`."""

    @abstractmethod
    def problem(self) -> RaceProblem: ...

    @property
    @abstractmethod
    def meaning(self) -> str:
        """The definition of F, in a few words for a caption."""

    @abstractmethod
    def spectrum(self, problem: Any) -> tuple[optics.Merit, Span]:
        """Return the targets and the range of wavelengths for the plot of the spectrum."""

    @abstractmethod
    def design(self, x: Any) -> optics.Design:
        """Return the design that the point x stands for."""

    def published_starts(self) -> PublishedStarts:
        """Return the starts that the problem's paper uses, and any ε that it gives to a particular method."""
        raise optics.InputError("The paper's five starts belong to the graded film. Choose other starts.")

    def extra_table(self, setup: "RaceSetup") -> ExtraTable | None:
        return None


@dataclass(frozen=True)
class RaceSetup:
    """Everything that decides the result of a race. `starts` is as in `optics.compare`."""

    preset: Preset
    methods: tuple[str, ...]
    starts: Starts | int | None
    own_epsilons: Epsilons = ()  # These methods use their own ε in place of `epsilon`.
    epsilon: float = 1e-7
    budget: int = 5000
    differences: bool = False
    scaling: str = "natural"
    bounds: str = "slide"

    @property
    def run_count(self) -> int:
        if self.starts is None:
            return len(self.methods)
        return len(self.methods) * (self.starts if isinstance(self.starts, int) else len(self.starts))

    def rules(self) -> dict[str, Any]:
        """Return the keyword arguments of `optics.compare`, except ε."""
        rules = {name: getattr(self, name) for name in ("differences", "scaling", "bounds")}
        return rules | {"max_evaluations": self.budget}

    def epsilon_of(self, method: str) -> float:
        return dict(self.own_epsilons).get(method, self.epsilon)


@dataclass(frozen=True, eq=False)
class Race:
    """The results of a race. `runs` is the table of `optics.compare`.

    `maps` has a map for each number of a start. With one or two unknowns, all starts share the map under the key 0.
    `thoughts` has the explanations of the steps for each row. Both are filled when they are first needed.
    """

    setup: RaceSetup
    problem: RaceProblem
    runs: pd.DataFrame
    optimum_x: Any
    maps: dict[int, MapData] = field(default_factory=dict)
    thoughts: dict[int, Any] = field(default_factory=dict)

    def map_for(self, row: int) -> MapData | None:
        return self.maps.get(0) or self.maps.get(self.runs["start"].iloc[row])

    def is_ready(self, row: int) -> bool:
        """Tell whether the map and the thoughts of this run have been computed."""
        return self.map_for(row) is not None and row in self.thoughts


def _project_side_view(problem: RaceProblem, xs: Any) -> Any:
    """Project points of a problem with one unknown onto its map. The second coordinate is log₁₀ F."""
    inside = np.clip(xs, problem.lows, problem.highs)
    return np.column_stack([xs, np.log10([problem.value(x) + 1e-30 for x in inside])])


def _full_map(problem: RaceProblem) -> MapData:
    """Compute the map over the whole bounds. With one unknown, it is the curve of log₁₀ F with the area below it
    shaded.
    """
    if problem.start.size == 2:
        return MapData(*problem.landscape(_MAP_POINTS), problem.labels)

    xs = np.linspace(problem.lows, problem.highs, 4 * _MAP_POINTS)
    heights = _project_side_view(problem, xs)[:, 1]
    margin = 0.1 * np.ptp(heights) or 0.5
    levels = np.linspace(heights.min() - margin, heights.max() + margin, 2 * _MAP_POINTS)
    values = np.where(levels[:, None] <= heights, 10**heights, np.nan)
    caption = "With one unknown, this is the landscape seen from the side."
    return MapData(
        xs[:, 0], levels, values, (problem.labels[0], "log₁₀ F"), partial(_project_side_view, problem), caption=caption
    )


def _cut_map(problem: RaceProblem, paths: list[Any]) -> MapData:
    """Compute the map for more than two unknowns, on the plane that shows the most of these paths."""
    cut = optics.cut(problem, paths)
    caption = (
        f"A cut through {problem.start.size} unknowns, along the paths' two main directions, which hold "
        f"{np.floor(100 * cut.share):.0f} % of their spread. Paths leave the plane, so the map is not their F. "
        "Blank parts are out of bounds. A click starts a new race there, with a new cut."
    )
    labels = ("First main direction (nm)", "Second main direction (nm)")
    return MapData(cut.first, cut.second, cut.values, labels, cut.project, cut, caption)


def run_race(setup: RaceSetup, problem: RaceProblem, context: JobContext | None = None) -> Race:
    """Run a race. With a `context`, the runs are made in worker processes, and the table so far is reported."""

    def compute_shared(name: str, work: Callable[[], Any]) -> Any:
        return compute_once((name, setup.preset), context, work) if context else work()

    best = compute_shared("optimum", problem.optimum)
    maps = {0: compute_shared("map", partial(_full_map, problem))} if problem.start.size <= 2 else {}
    options: dict[str, Any] = setup.rules() | {
        "epsilon": {method: setup.epsilon_of(method) for method in setup.methods},
        "optimum": problem.figure(best.value),
        "thoughts": setup.run_count <= _MOST_WITH_THOUGHTS,
    }
    if context:
        options |= {"executor": context.executor, "on_table": context.report, "cancel": context}
    runs = optics.compare(problem, setup.methods, setup.starts, **options)
    check_workers(runs.attrs["status"])
    thoughts = {row: run.thoughts for row, run in enumerate(runs["run"]) if run and options["thoughts"]}
    optimum_x = min([best, *filter(None, runs["run"])], key=lambda run: run.value).x
    return Race(setup, problem, runs, optimum_x, maps, thoughts)


def prepare_run(race: Race, row: int, context: JobContext) -> None:
    """Compute what is still missing for one run: the cut through the paths from its start, and its thoughts."""
    runs, problem, setup = race.runs, race.problem, race.setup
    method, start, run = runs.iloc[row][["method", "start", "run"]]
    if race.map_for(row) is None:
        paths = [each.path for each in runs["run"][runs["start"] == start] if each]
        race.maps[start] = context.run_in_worker(_cut_map, problem, paths)
    if row not in race.thoughts:
        rules = setup.rules() | {"epsilon": setup.epsilon_of(method), "max_iterations": setup.budget}
        rerun = context.run_in_worker(problem.minimize, method, run.path[0], thoughts=True, **rules)
        race.thoughts[row] = rerun.thoughts[: run.iterations + 1]


def find_basins(race: Race, row: int, context: JobContext) -> Any:
    """Compute the basins of this row's method, on a grid that is as fine as a few seconds allow."""
    method, run = race.runs.iloc[row][["method", "run"]]
    map_data, problem = race.map_for(row), race.problem
    assert map_data is not None
    points = int(np.clip(np.sqrt(_BASIN_WORK / (max(run.calls[-1], 50) * problem.start.size)), 7, 25))
    options = {"plane": map_data.cut, "executor": context.executor, "cancel": context, "progress": context.report}
    basins = optics.basins(
        problem, method, points, epsilon=race.setup.epsilon_of(method), **race.setup.rules(), **options
    )
    check_workers(basins.status)
    return basins
