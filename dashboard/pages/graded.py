"""The Graded page, which follows the paper of Mitsa, Pervak and Fekeshgazi on a graded antireflection film.

The film's index falls linearly by z from the substrate to the air. It is modelled as uniform layers of equal thickness,
called *zones*. The page compares this film with the best uniform one, and recomputes the paper's Table 1, which lists
the best film for each z.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import param

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading, slider
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve, Span
from dashboard.components.plots.spectrum_chart import SpectrumChart, cached_spectrum, spectrum_curve
from dashboard.components.plots.stack_picture import StackPicture, profile
from dashboard.components.steps import Step
from dashboard.components.tables import FactsTable, Table
from dashboard.components.target_check import TargetCheck, tolerance_setting
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.formulas import with_matrix
from optics.examples import mitsa
from optics.for_pages import counted

_CONDITIONS = ("zones", "substrate", "angle_deg")
_PAPERS_CONDITIONS = (10, 4.0, 0.0)  # These are the paper's zones, substrate and angle.
_ZONE_COUNTS = (1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)
_DIGITS = {"z": 1, "n₁": 3, "d (nm)": 1, "F": 7, "Printed n₁": 3, "Printed d (nm)": 1, "Printed F": 7}


def _describe_conditions(zones: int, substrate: float, angle_deg: float) -> str:
    return f"{counted(zones, 'zone')} on a substrate of {substrate:g}, at {angle_deg:g}°"


@lru_cache(maxsize=1)
def papers_table() -> pd.DataFrame:
    """Compute Table 1 for the paper's conditions. It is computed once, for all visitors."""
    return mitsa.table_1()


_best_uniform = lru_cache(maxsize=256)(mitsa.best_uniform_film)


def graded_design(problem: optics.Problem, stack: optics.Stack, tolerance: float = 0.0) -> optics.Design:
    """Return a film as a design. The paper maximises T, but a design's merit is minimised, so the target is T = 1."""
    merit = optics.Merit(problem.merit.targets[0].replace(value=1.0, tolerance=tolerance or None))
    return optics.Design(stack, merit, name="Graded film", reference_nm=4000)


class GradedPage(Page):
    """A page that compares a graded antireflection film for 2–7 µm with a uniform one.

    All arguments are keywords, and each is also an attribute that can be set later.

    Parameters
    ----------
    z : float
        The drop of the index from the substrate to the air. The default is 1.4, and 0 is a uniform film.
    inner : float
        The index next to the substrate. The default is 2.75. The outer index, `inner` − `z`, may not be below 1.
    thickness_nm : float
        The thickness of the whole film. The default is 902.5.
    zones : int
        The number of uniform layers that model the film. The default is 10.
    substrate : float
        The index of the substrate. The default is 4, for germanium.
    angle_deg : float
        The angle of incidence. The default is 0.
    tolerance : float
        The error of T that the check of the target allows. The default is 0.15.
    figure_3 : bool
        Whether the two graded films of the paper's Fig. 3 are drawn too. The default is False.
    """

    key = "graded"
    question = "Does a graded film beat a uniform one?"
    intro = (
        "One film on germanium should transmit as much as possible in 2–7 µm. Its index falls by z from the substrate "
        "to the air, in equal zones. Set z to 0 for a uniform film, or change z and ask for the best film."
    )
    formulas = with_matrix(r"""
Zone $$j$$ of $$m$$, counted from the substrate, has the index $$n_j = n_1 - z\,\frac{j-1}{m-1}$$ and the thickness
$$d/m$$. The film is judged by $$F = \sqrt{\overline{T^2}}$$ over 2000–7000 nm, every 10 nm; higher is better.
The best film is sought within $$100 \le d \le 1500$$ nm, with every index between 1.35 and 6.
""")
    steps = (
        Step(
            "A uniform film of n = 2, 500 nm thick, lies on n = 4. At which wavelength does it transmit the most, and "
            "how much?",
            {"z": 0.0, "inner": 2.0, "thickness_nm": 500.0},
            "T = 1 at 4000 nm: there it is a quarter wave, and n = √4 makes its two reflections equal. At 2000 "
            "nm it is a half wave, and T = 0.64 as if it were not there.",
        ),
        Step(
            "Now grade the film the wrong way round, from 1.5 at the substrate to 2.5 at the air. Can it be "
            "worse than no film?",
            {"z": -1.0, "inner": 1.5, "thickness_nm": 500.0},
            "Yes. At short wavelengths T falls to 0.44, against 0.64 for the bare substrate. The index steps at "
            "both faces have grown, and so have their reflections.",
        ),
        Step(
            "The paper's film falls from 2.75 to 1.35 in 10 zones, for F = 0.952. Will 50 zones, a smoother slope, do "
            "better?",
            {"zones": 50},
            "No: F = 0.949, still well above the best uniform film's 0.893. Ten zones are already far thinner than "
            "the wavelength; the gain comes from the smaller index steps at the two faces.",
        ),
    )
    main_controls = ("z", "inner", "thickness_nm")

    z = slider("Index drop z", 1.4, -1.0, 3.1, 0.1)
    inner = slider("Inner index n₁", 2.75, 1.35, 6.0, 0.005)
    thickness_nm = slider("Thickness d (nm)", 902.5, 100, 1500, 2.5)
    zones = slider("Zones", 10, 1, 50)
    substrate = slider("Substrate index", 4.0, 1.4, 5.0, 0.05)
    angle_deg = slider("Angle (°)", 0.0, 0, 85, 1)
    tolerance = tolerance_setting("T", 0.15)
    figure_3 = param.Boolean(label="Show the films of the paper's Fig. 3")

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart = SpectrumChart(self, height=260, basis=520)
        self.picture, self.check = StackPicture("Index profile", 260, 360), TargetCheck(self)
        self.facts = FactsTable("F", 300)
        self.optima = Chart("The best film for each z", "Index drop z", "F", 230, 340)
        self.by_zones = Chart("More zones change little", "Zones", "F", 230, 300, log="x")
        self.table = Table("Table 1, computed and printed", max_height=420)
        self.sweep = (
            self.job(SHORT_JOBS, settings=lambda: self.settings(*_CONDITIONS))
            .shown_in(self.table, self.optima)
            .restartable()
        )
        style.never_refused(self.table)
        self._optima, self._films, self._figures = papers_table(), dict[str, optics.Stack](), dict[str, float]()
        self._show_table(papers_table(), _PAPERS_CONDITIONS)
        controls = [
            heading("Film"),
            *self.controls("z", "inner", "thickness_nm"),
            style.buttons(self.button("Find the best film for this z", self.optimise, "z", main=True)),
            *self.controls("figure_3"),
            heading("Setting"),
            *self.controls(*_CONDITIONS),
            *self.controls("tolerance", kind="margin"),
        ]
        rows = [(self.chart, self.picture), (self.facts, self.optima, self.by_zones)]
        return controls, [
            *(style.row(*parts) for parts in rows),
            self.sweep,
            style.row(self.check),
            style.row(self.table),
        ]

    def problem(self, zones: int | None = None) -> optics.GradedProblem:
        return optics.GradedProblem(self.z, zones or self.zones, self.substrate, self.angle_deg)

    def stack(self, zones: int | None = None) -> optics.Stack:
        outer = self.inner - self.z
        if outer < 1 - 1e-9:
            raise optics.InputError(
                f"The outer index n₁ − z would be {outer:.3g}, below that of air. Raise n₁ or lower z."
            )
        layers = optics.graded_layers(self.inner, outer, self.thickness_nm, zones or self.zones)
        return optics.Stack(layers, substrate=self.substrate)

    def as_design(self) -> optics.Design:
        """Return the film that the page shows.

        Returns
        -------
        optics.Design
            The zones as layers, with the target T = 1 and the page's tolerance.
        """
        return graded_design(self.problem(), self.stack(), self.tolerance)

    def optimise(self) -> None:
        """Set the inner index and the thickness to those of the best film for the present z."""
        inner, thickness = self.problem().optimum().x
        self.param.update(inner=round(float(inner), 4), thickness_nm=round(float(thickness), 2))

    def refresh(self, changed: set[str]) -> None:
        stack, uniform = self.stack(), _best_uniform(self.substrate, self.angle_deg)
        films = {
            "this film": (stack, style.POLARIZATION_COLORS["unpolarized"], "solid"),
            "best uniform film": (uniform, style.START, "dashed"),
            "bare substrate": (stack.replace(layers=()), style.START, "dotted"),
        }
        if self.figure_3:  # Its third film is the best uniform one, which is always drawn.
            for (z, film), dash in zip(mitsa.figure_3(self.substrate).items(), ("dotted", "dashed"), strict=True):
                films[f"printed, z = {z:g}"] = (film, style.PRINTED, dash)
        self._films = {name: film[0] for name, film in films.items()}
        wavelengths, angle = self.problem(1).merit.wavelengths_nm, self.angle_deg

        def curves(span: Span) -> list[Curve]:
            return [
                spectrum_curve(name, cached_spectrum(film, span, angle, points=wavelengths.size), "T", color, dash)
                for name, (film, color, dash) in films.items()
            ]

        self.chart.trace(curves, (wavelengths[0], wavelengths[-1]), zoom=True)

    def follow(self, changed: set[str]) -> None:
        merit, green = self.problem().merit, style.POLARIZATION_COLORS["unpolarized"]
        uniform = Curve("best uniform film", *profile(self._films["best uniform film"], 4000), style.START, "dashed")
        self.picture.draw(self._films["this film"], 4000, [uniform])
        self._figures = {name: merit.value(film) for name, film in self._films.items()}
        rows = [(name, f"{value:.7f}") for name, value in self._figures.items()]
        self.facts.show(["Film", "F"], rows, "√(mean T²); higher is better.")
        self.check.check(self.stack(), self.as_design().merit)
        figures = [merit.value(self.stack(zones)) for zones in _ZONE_COUNTS]
        present_film = Curve("this film", [self.zones], [self._figures["this film"]], green, width=3, kind="points")
        self.by_zones.show([Curve("", _ZONE_COUNTS, figures, style.SERIES[0]), present_film])
        self._show_optima()
        if not self.sweep.running and (changed & set(_CONDITIONS) or not self.sweep.marker.is_current):
            self._compute_table()

    def _compute_table(self) -> None:
        """Compute Table 1 for the present zones, substrate and angle. Only the paper's own table needs no job."""
        conditions = self.settings(*_CONDITIONS)

        def work(context: JobContext) -> pd.DataFrame:
            return context.run_in_worker(mitsa.table_1, **dict(zip(_CONDITIONS, conditions, strict=True)))

        def done(table: pd.DataFrame) -> str:
            self._show_table(table, conditions)
            self._show_optima()
            best = table.loc[np.argmax(table["F"])]
            return f"In this setting the best film has z = {best.z:g}, n₁ = {best.n1:.3f} and d = {best.d_nm:.1f} nm."

        if conditions == _PAPERS_CONDITIONS:
            self.sweep.show(done(papers_table()))
        else:
            self.sweep.start(work, done)

    def _show_table(self, table: pd.DataFrame, conditions: tuple[Any, ...]) -> None:
        caption = f"{_describe_conditions(*conditions)}. F = √(mean T²); higher is better."
        if conditions != _PAPERS_CONDITIONS:
            table = table.assign(printed_n1=np.nan, printed_d_nm=np.nan, printed_F=np.nan)
            caption += f" The paper prints figures only for {_describe_conditions(*_PAPERS_CONDITIONS)}."
        self._optima = table
        self.table.show(table.set_axis(list(_DIGITS), axis=1), _DIGITS, caption)

    def _show_optima(self) -> None:
        """Plot the best F for each z, as computed and as printed, and mark the present film."""
        table, green = self._optima, style.POLARIZATION_COLORS["unpolarized"]
        printed = Curve("printed", table["z"], table["printed_F"], style.PRINTED, width=1, kind="points")
        self.optima.show(
            [
                Curve("computed", table["z"], table["F"], style.SERIES[0]),
                *([printed] if table["printed_F"].notna().any() else []),
                Curve("this film", [self.z], [self._figures["this film"]], green, width=3, kind="points"),
            ]
        )
