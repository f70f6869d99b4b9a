"""The problems that the Compare page offers: Sveshnikov's stacks of layers, and Mitsa's graded film.

To add a problem, add an entry to `PRESETS`. A new kind of problem also needs its own subclass of `Preset`.
"""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self

import pandas as pd
import param

import optics
from dashboard.components import oblique_problem
from dashboard.components.band_table import BandTable
from dashboard.components.inputs.controls import slider
from dashboard.components.oblique_problem import ObliqueSettings
from dashboard.components.page import Page
from dashboard.components.plots.chart import Span
from dashboard.components.race.method_marks import method_style
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.shared_results import compute_once
from dashboard.pages.compare.racing import ExtraTable, Preset, PublishedStarts, Race, RaceSetup, run_race
from dashboard.pages.graded import graded_design
from optics.examples import mitsa
from optics.examples.sveshnikov import EXAMPLES, TWO_LAYER_COATING, Band, ObliqueExample


class _LayersSliders(ObliqueSettings):
    two_layers = param.Boolean(label="Vary two layers only")
    layer_x = slider("Layer along x", 1, 1, 40)
    layer_y = slider("Layer along y", 2, 1, 40)


@dataclass(frozen=True)
class LayersPreset(Preset):
    """A stack of two alternating materials. The unknowns are all thicknesses, or only the two that `free` names."""

    example: ObliqueExample
    free: tuple[int, int] | None = None

    sliders = _LayersSliders
    widgets = (*oblique_problem.SLIDERS, "beta", "functional", "two_layers", "layer_x", "layer_y")
    as_buttons = ("functional",)

    def shown_widgets(self, page: Page) -> set[str]:
        return set(self.widgets) - (set() if page.two_layers else {"layer_x", "layer_y"})

    @staticmethod
    def editors(page: Page) -> list[Any]:
        return [BandTable(page, lambda bands: oblique_problem.example_of(page.chosen.example, page, bands)).editor]

    def with_sliders(self, page: Page, changed: set[str]) -> Self:
        oblique_problem.follow_beta(page, changed)
        if page.two_layers and not page.layer_x < page.layer_y <= page.layers:
            raise optics.InputError("Choose two layers that the stack has, with x nearer to the air than y.")
        free = (page.layer_x - 1, page.layer_y - 1) if page.two_layers else None
        return replace(self, example=oblique_problem.example_of(self.example, page, page.bands), free=free)

    def problem(self) -> optics.Problem:
        return optics.Problem(self.example.start(), self.example.functional(), self.example.bounds_nm, self.free)

    @property
    def meaning(self) -> str:
        return oblique_problem.meaning_of(self.example)

    def spectrum(self, problem: optics.Problem) -> tuple[optics.Merit, Span]:
        first, last = self.example.view_nm(2).tolist()
        return problem.merit, (first, last)

    def design(self, x: Any) -> optics.Design:
        return oblique_problem.design_of(self.example, self.problem().stack(x))


class _FilmSliders(param.Parameterized):
    z = slider("Index drop z", mitsa.RACE_Z, -1.0, 3.1, 0.1)


@dataclass(frozen=True)
class FilmPreset(Preset):
    """Mitsa's graded film. The unknowns are its inner index and its thickness."""

    z: float = mitsa.RACE_Z
    angle_deg: float = 0.0

    sliders = _FilmSliders
    widgets = ("angle_deg", "z")  # The angle's slider is shared with the layers.
    meaning = "F = √(mean T²)"

    def with_sliders(self, page: Page, changed: set[str]) -> Self:
        return replace(self, z=page.z, angle_deg=page.angle_deg)

    def problem(self) -> optics.Problem:
        return optics.GradedProblem(self.z, angle_deg=self.angle_deg)

    def spectrum(self, problem: optics.Problem) -> tuple[optics.Merit, Span]:
        wavelengths = problem.merit.wavelengths_nm
        return optics.Merit(problem.merit.targets[0].replace(value=1.0)), (
            float(wavelengths[0]),
            float(wavelengths[-1]),
        )

    def design(self, x: Any) -> optics.Design:
        problem = self.problem()
        return graded_design(problem, problem.stack(x))

    def published_starts(self) -> PublishedStarts:
        return tuple(mitsa.race_starts(self.z)), (("hooke-jeeves", mitsa.EPSILONS["hooke-jeeves"]),)

    def extra_table(self, setup: RaceSetup) -> ExtraTable | None:
        if setup.starts != self.published_starts()[0]:
            return None
        return ExtraTable(
            "Table 4: the ε that each method needs",
            partial(table_4, setup),
            {"ε, computed": -1, "ε, printed": -1},
            "This is the largest ε with which every run ends at the same F as with ε = 10⁻¹⁷. "
            "The race above has one ε for all methods, so its counts may be lower. The printed column is for z = 2.",
        )


def table_4(setup: RaceSetup, context: JobContext) -> pd.DataFrame:
    """Compute Mitsa's Table 4 under the rules of this race. It does not depend on the race's own ε."""
    work = partial(optics.required_epsilon, setup.preset.problem(), setup.methods, setup.starts, **setup.rules())
    required = compute_once(("table 4", replace(setup, epsilon=0.0)), context, work)
    columns = {
        "Method": [method_style(method).title for method in required.index],
        "ε, computed": required["epsilon"],
        "ε, printed": required.index.map(mitsa.TABLE_4).astype(float),
        "Starts that reach the optimum with the computed ε": required["reached"],
    }
    return pd.DataFrame(columns)


OPENING_EXAMPLE = ObliqueExample("Two layers at an angle", 1.38, 2.0, 2, 30.0, (Band(450, 650, 1, 1),), 2.0, 550.0, 0.5)
# The page opens with methods of every family. They start on a hilltop, from which they go different ways.
CONTRASTING = (
    "hooke-jeeves",
    "steepest-descent",
    "goldfarb",
    "nelder-mead",
    "levenberg-marquardt",
    "differential-evolution",
)
OPENING_START = (200.0, 190.0)

_COMMON_SETTINGS = {
    "methods": list(optics.METHODS),
    "starts": "one",
    "clicked": [],
    "two_layers": False,
    "epsilon": 1e-7,
    "scaling": "natural",
    "bounds": "slide",
    "watched": "",
    "watched_start": 0,
}
_FILM_SETTINGS = _COMMON_SETTINGS | {"angle_deg": 0.0, "z": mitsa.RACE_Z}
_MITSAS_RACE = _FILM_SETTINGS | {"methods": list(mitsa.METHODS), "starts": "paper"}
_MITSAS_RULES = {"budget" if name == "max_evaluations" else name: value for name, value in mitsa.PAPER_RULES.items()}


def _layers_preset(example: ObliqueExample, **settings: Any) -> LayersPreset:
    return LayersPreset(example.title, oblique_problem.settings(example) | _COMMON_SETTINGS | settings, example)


PRESETS: dict[str, Preset] = {
    "valleys": _layers_preset(OPENING_EXAMPLE, methods=list(CONTRASTING), clicked=[list(OPENING_START)]),
    **{key: _layers_preset(example) for key, example in EXAMPLES.items()},
    "two-layer": _layers_preset(TWO_LAYER_COATING),
    "graded": FilmPreset("Graded film", _FILM_SETTINGS),
    "race": FilmPreset("Mitsa's race, in natural units", _MITSAS_RACE),
    "paper": FilmPreset(
        "Mitsa's race, in its own units", _MITSAS_RACE | _MITSAS_RULES, temporary=("budget", "differences")
    ),
}
OPENING = RaceSetup(PRESETS["valleys"], CONTRASTING, (OPENING_START,))


@cache
def opening_race() -> Race:
    """Run the race that the page opens with. It is computed once, for all visitors."""
    return run_race(OPENING, OPENING.preset.problem())
