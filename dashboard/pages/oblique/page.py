"""The oblique page's settings, its design and its runs."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd

import optics
from dashboard.components import oblique_problem, style
from dashboard.components.alternatives import (
    Alternatives,
    count_and_thickness,
    method_argument,
    run_summary,
    without_vanished,
)
from dashboard.components.band_table import BandTable
from dashboard.components.inputs.controls import heading, number_rows, options, slider
from dashboard.components.inputs.controls import stepped_slider as uneven_slider
from dashboard.components.oblique_problem import BETAS, ObliqueSettings
from dashboard.components.page import Page
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import (
    SCALES,
    SpectrumChart,
    cached_spectrum,
    polarization_curves,
    polarizations_of,
    target_curves,
)
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.steps import Step
from dashboard.components.tables import FactsTable
from dashboard.components.target_check import TargetCheck, tolerance_setting, with_tolerance
from dashboard.components.work.dispatch import CAUSED_BY_PAGE
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import JOB_SECONDS
from dashboard.components.work.now_or_in_job import NowOrInJob
from dashboard.pages.oblique.findings import Findings, Memory, Offer, Rows
from dashboard.pages.oblique.trade import TradeChart
from optics.examples.sveshnikov import EXAMPLES, ObliqueExample
from optics.for_pages import Cancel, Reporter, merit_cost

_LOOKING = "Still looking for the design for these settings"
_NEEDLE_COST = 5  # of the needle function, in merits
_GAIN = 1e-4  # A design is better if its merit is lower by this share.
# The paper states no limits. These are round ones that a search meets.
_TOLERANCES = {"splitter": 0.01, "antireflection": 0.02, "short-pass": 0.05, "polarizer": 0.01}
_SYNTHESES = {
    "Search from many starts": "search",
    "Fewest layers with F ≤ δ": "regularize",
    "Needle synthesis": "needle",
    "Refine quarter waves": "auto",
}


@cache
def opening_search(preset: str) -> optics.SearchResult:
    """What each example opens with; the same for every visitor."""
    example = EXAMPLES[preset]
    return example.search(example.functional())


class ObliquePage(Page, ObliqueSettings):
    key = "oblique"
    question = "Which thicknesses do the job at an angle?"
    intro = (
        "Two materials alternate, and only their thicknesses are sought. Our design is drawn beside the one printed by "
        "Sveshnikov and others, and is sought anew whenever you move a slider. Press Synthesise for a thorough run."
    )
    formulas = r"""
With the wave number $$k = 2\pi/\lambda$$ in rad/µm and a weight $$v$$ for each band, unpolarised light is judged by
$$F_1 = \int v\,(T - \hat T)^2\,dk$$, and two polarisations by
$$F_2 = \beta \int v\,(T_s - \hat T_s)^2\,dk + (1 - \beta) \int v\,(T_p - \hat T_p)^2\,dk$$.

Sweep β searches at each β, and draws the best trade between the RMS errors of s and p over $$k$$.
Successive regularisation adds layers, up to the slider's count, until $$F \le \delta$$. The needle function is the
change of F per nm of a vanishing layer of the other material; a needle goes where it is most negative.
"""
    presets = {
        key: oblique_problem.settings(example)
        | {"found": [], "tolerance": _TOLERANCES[key], "thickest_nm": 0.0, "reference_nm": 0.0}
        for key, example in EXAMPLES.items()
    }
    steps = (
        Step(
            "At 45°, six layers pass 0.6 of unpolarised light. Can they pass 0.6 of s and of p alike?",
            {"functional": "F2", "beta": 0.5},
            "No. At a slant each interface reflects s more strongly than p, so the search can only straddle the "
            "target: on average s lies below 0.6 and p above it.",
        ),
        Step(
            "Ask the same at normal incidence. How far apart are s and p now?",
            {"functional": "F2", "beta": 0.5, "angle_deg": 0.0},
            "They are one curve, as there is no plane of incidence to tell them apart. Once the search has ended, it "
            "lies within 0.02 of the target.",
        ),
        Step(
            "Put the difference to use: can 25 layers at 60° stop one polarisation and pass the other? Which one "
            "passes?",
            {"preset": "polarizer"},
            "p passes. From 380 to 400 nm Tp is above 0.99 and Ts below 0.01: the band lies inside the wide stop band "
            "of s, and outside the narrow one of p.",
        ),
    )
    main_controls = ("angle_deg", "layers", "beta")
    pause_seconds = 0.15  # It is short, because the search that follows takes about as long again.

    preset = options("Example", {example.title: key for key, example in EXAMPLES.items()})
    synthesis = options("Method", _SYNTHESES | {f"Refine quarter waves: {name}": name for name in optics.METHODS})
    seconds = slider("Time (s)", 3, 1, JOB_SECONDS)
    delta = uneven_slider("δ: F that is good enough", (float(f"{m}e{e}") for e in range(-7, 0) for m in (1, 3)), 1e-4)
    measure = options("Measure", {"Minimise F": "F", "Minimise RMS": "RMS"})
    tolerance = tolerance_setting("T", 0.01)
    scale = options("Scale", {"Zoomed": "zoom"} | SCALES)
    thickest_nm = slider("Thickest layer (nm; 0: follows the bands)", 0.0, 0, 1e6, 10)
    reference_nm = slider("Quarter waves at (nm; 0: follows the bands)", 0.0, 0, 1e6, 10)
    found = number_rows(2, 100)  # for each layer: 0 or 1 for its material, and its thickness

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.picture = SpectrumChart(self, height=260), StackPicture()
        self.facts, self.check = FactsTable("Our design and the paper's"), TargetCheck(self)
        self.offer, self._rating = style.Message("note", (0, 0, 0, 0)), NowOrInJob(self, self.facts.card)
        self._of_design = self.facts, self.picture, self.check, self.offer
        self.run = self.job(settings=self._problem).shown_in(*self._of_design)
        self.alternatives, self.trade = Alternatives(self, self._problem, self.use), TradeChart()
        self.sweeping = self.job(settings=lambda: replace(self.example(), beta=None)).shown_in(self.trade)
        self._sweep_line = style.column(self.sweeping, styles={"flex": "1 1 300px"}, visible=False)
        self._memory, self._findings = Memory(), Findings()
        self._last: Rows = []  # the design that stands in while the page is still looking
        self._own: Rows = []  # the last one that the user has made or chosen
        self._listed: optics.Result | None = None
        self.bounds, self.one_material = style.Message("source"), style.Message("note", (0, 0, 6, 0))
        words = style.column(self.offer, styles={"flex": "1 1 300px"}, align="center")
        self._offer_line = style.row(words, self.button("Use it instead", self.take_offer), visible=False)
        self.band_table = BandTable(self, lambda bands: oblique_problem.example_of(EXAMPLES[self.preset], self, bands))
        controls = [
            *self.controls("preset"),
            *self.controls(*oblique_problem.SLIDERS, "beta"),
            *self.controls("functional", kind="buttons"),
            *self.controls("tolerance", kind="margin"),
            heading("Synthesis"),
            *self.controls("synthesis", "seconds", "delta"),
            style.buttons(
                self.button("Synthesise", self.synthesise, "synthesis", True),
                self.button("Sweep β", self.sweep, "beta"),
            ),
            self.bounds,
            *self.controls("thickest_nm", "reference_nm", kind="box"),
            *self.controls("measure", "scale", kind="buttons"),
        ]
        style.never_refused(self.band_table.editor)
        return controls, [
            style.row(self.chart, margin=0),
            style.row(style.column(self.run, styles={"flex": "2 1 400px"}), self._sweep_line, gap=0, margin=0),
            *(self._offer_line, self.one_material, self.check.notes),
            style.row(self.check),
            style.row(self.picture, self.facts),
            self.alternatives.view,
            style.row(self.band_table.editor, self.trade, margin=0),
        ]

    def example(self) -> ObliqueExample:
        given = oblique_problem.example_of(EXAMPLES[self.preset], self, self.bands)
        scaled = EXAMPLES[self.preset].with_bands(given.bands)
        bounds = (0.0, self.thickest_nm or scaled.bounds_nm[1])
        return replace(given, bounds_nm=bounds, reference_nm=self.reference_nm or scaled.reference_nm)

    def _problem(self) -> tuple[ObliqueExample, str]:
        return self.example(), self.measure

    def _controlled(self) -> tuple[Any, ...]:
        """A step's answer is about the design that the page finds, and not about one that the user picks."""
        return *super()._controlled(), self.found in ([], self._findings.searched)

    def merit(self) -> optics.Merit:
        return self.example().functional() if self.measure == "F" else self.example().rms()

    def stack(self) -> optics.Stack:
        rows = self.found or self._last
        return self._stack_of(rows) if rows else self.example().start()

    def _stack_of(self, rows: Rows) -> optics.Stack:
        indices = self.first_index, self.second_index
        layers = [optics.Layer(indices[bool(second)], thickness) for second, thickness in rows]
        return optics.Stack(layers, substrate=EXAMPLES[self.preset].substrate)

    def _rows_of(self, stack: optics.Stack) -> Rows:
        first, layers = optics.material(self.first_index), without_vanished(stack).layers
        # No rows would mean that no design has been found, so a bare substrate keeps one.
        return [[int(layer.material != first), layer.thickness_nm] for layer in layers] or [[0, 0.0]]

    def as_design(self) -> optics.Design:
        design = oblique_problem.design_of(self.example(), self.stack())
        return replace(design, merit=with_tolerance(self.example().rms(), self.tolerance))

    def use(self, stack: optics.Stack) -> None:
        """Make this the design for the present settings, as the user's own choice."""
        self._own = self._rows_of(stack)
        self._place(self._own)

    def _place(self, rows: Rows) -> None:
        self._findings.rows = rows
        self.found = rows

    def take_offer(self) -> None:
        """Swap the design on screen for the one that is offered."""
        if offer := self._findings.offer:
            self._findings.offer = Offer("The design that you had before", self.found)
            self._own = offer.rows
            self._place(offer.rows)

    def refresh(self, changed: set[str]) -> None:
        oblique_problem.follow_beta(self, changed)
        if "delta" in changed:
            self.synthesis = "regularize"
        example, merit = self.example(), self.merit()
        waves, lights = example.view_nm(), polarizations_of(merit)
        self._recall()
        printed, ours, angle = EXAMPLES[self.preset].printed(), self.stack(), self.angle_deg

        def curves(span: Span) -> list[Curve]:
            theirs, own = (cached_spectrum(stack, span, angle, points=waves.size) for stack in (printed, ours))
            return [
                *target_curves(merit.targets),
                *polarization_curves(theirs, "T", lights, "printed", color=style.PRINTED),
                *polarization_curves(own, "T", lights, "ours"),
            ]

        if "preset" in changed:
            self.chart.unzoom()
        scale = "fraction" if self.scale == "zoom" else self.scale
        self.chart.trace(curves, (waves[0], waves[-1]), "T", scale, self.scale == "zoom")
        if "found" in changed and self.run.running:
            self._show_design()

    def _recall(self) -> None:
        """Give the settings the design that they had before. For new ones there is none until `follow` has looked."""
        problem, before = self._problem(), self._findings
        given = self.found if self.found != before.rows else []  # by a link, by Undo or by a program
        self._findings = findings = self._memory.recall(problem)
        if findings.listed is None and problem == (EXAMPLES[self.preset], "F"):
            findings.listed = opening_search(self.preset)
            findings.searched = self._rows_of(findings.listed.stack)
            findings.rows = findings.rows or findings.searched
        self._own = given or self._own
        self._place(given or findings.rows)
        self._last = self.found or self._last
        if self.run.running and findings is before and not given:
            return
        if self.found:
            status, rows = findings.status
            self.run.show(status if rows == self.found else "")
        else:
            self.run.drop(f"{_LOOKING}…")
        if findings is not before:
            self._offer_line.visible = False

    def follow(self, changed: set[str]) -> None:
        self._show_design()
        self._show_findings()
        example = self.example()
        needles = " Needle synthesis has no thickest layer." if self.synthesis == "needle" else ""
        self.bounds.show(
            f"Each layer is sought within 0–{example.bounds_nm[1]:g} nm, from quarter waves at "
            f"{example.reference_nm:g} nm. Where one vanishes, its neighbours join.{needles}"
        )
        same = self.first_index == self.second_index
        self.one_material.show("Both indices are the same, so all the layers act as one." if same else "")
        if not self.found and not self.run.running:
            self._look()
        else:
            self._try_the_trade()

    def _is_better(self, stack: optics.Stack, than: optics.Stack) -> bool:
        """By the merit, or else, between equals, by fewer layers."""
        merit = self.merit()
        new, old = merit.value(stack), merit.value(than)
        return new < (1 - _GAIN) * old or (
            new <= (1 + _GAIN) * old and count_and_thickness(stack)[0] < count_and_thickness(than)[0]
        )

    def _show_findings(self) -> None:
        listed, offer = self._findings.listed, self._findings.offer
        if listed is not None and listed is not self._listed:
            self._listed = listed
            self.alternatives.take(listed)
            self.alternatives.draw(self.measure)
        self.alternatives.mark(self.delta if self.synthesis == "regularize" else None)
        text = ""
        if offer and not self.run.running:
            other, shown = self._stack_of(offer.rows), self.stack()
            if self._is_better(other, shown) or self._is_better(shown, other):
                ours, theirs = (
                    f"{style.counted(count_and_thickness(each)[0])} and {self.measure} = {self.merit().value(each):.4g}"
                    for each in (shown, other)
                )
                text = f"The design on screen has {ours}. {offer.name} has {theirs}."
        self.offer.show(text)
        self._offer_line.visible = bool(text)

    def _conclude(self, status: str, result: optics.Result | None = None) -> str:
        """End a run, whose `result` is given if its design is the one on screen."""
        self._findings.status = status, self.found
        if result is not None:
            self.check.set_result(replace(result, stack=self.stack()), self._bands())
        self._show_design()
        self._show_findings()
        return status

    def _look(self) -> None:
        """Find the design for new settings. It rests on them alone, and not on what was on screen before."""
        example, merit = self.example(), self.merit()
        own = self._stack_of(self._own) if 0 < len(self._own) <= self.layers else None

        def work(progress: Reporter, cancel: Cancel) -> tuple[optics.Result, optics.Stack | None]:
            result = example.search(merit, progress, cancel)
            if own is None or cancel.is_set():
                return result, None
            return result, optics.search(own, merit, example.bounds_nm, starts=1, cancel=cancel).stack

        def done(found: tuple[optics.Result, optics.Stack | None]) -> str:
            result, adapted = found
            self._findings.listed = result
            if adapted is not None and self._is_better(adapted, result.stack):
                self._findings.offer = Offer("Your last design, refined for these settings,", self._rows_of(adapted))
            self._findings.searched = self._rows_of(result.stack)
            self._place(self._findings.searched)
            stopped = "The search was stopped. " if result.status == optics.Status.CANCELLED else ""
            starts = style.counted(result.iterations, "start")
            self._conclude(f"{stopped}Ours is the best of {starts}. Synthesise may find a better one.", result)
            self._try_the_trade()
            return self._findings.status[0]

        self.run.start(lambda context: context.run_with_progress(work), done, doing=_LOOKING, queue=SHORT_JOBS)

    def _try_the_trade(self) -> None:
        """Take a better design from the sweep, so that the slider and the trade agree."""
        findings, table = self._findings, self.trade.table
        if self.functional == "F1" or self.run.running or not self.found:
            return
        if table.empty or table is findings.trade or not self.sweeping.marker.is_current:
            return
        findings.trade, best = table, min(table["stack"], key=self.merit().value)
        if self._is_better(best, self.stack()):
            findings.offer = Offer("The design from before the sweep", self.found)
            self._place(self._rows_of(best))
            self.run.show(self._conclude("Ours is from the sweep over β, which found a better design."))

    def _show_design(self) -> None:
        example, stack, paper = self.example(), self.stack(), EXAMPLES[self.preset]
        indices = [self.first_index, self.second_index]
        needle_merit = self.merit() if self.synthesis == "needle" and indices[0] != indices[1] else None
        functional, rms = example.functional(), example.rms()
        designs = {"Quarter waves": example.start(), "Printed": paper.printed(), "Ours": stack}
        mixed = " The RMS error also mixes s and p by β." if self.functional == "F2" else ""
        printed = f"The printed design keeps its indices, {paper.first_index:g} and {paper.second_index:g}."
        caption = f"{oblique_problem.meaning_of(example)}; lower is better.{mixed} {printed}"

        def rate() -> tuple[list[Curve], list[tuple[Any, ...]]]:
            table = optics.needle_function(stack, needle_merit, indices) if needle_merit else pd.DataFrame()
            curves = [
                Curve(f"n = {name}", table.index, table[name], style.SERIES[1 + at]) for at, name in enumerate(table)
            ]
            rows = [
                (name, count_and_thickness(s)[0], f"{functional.value(s):.4g}", f"{rms.value(s):.4g}")
                for name, s in designs.items()
            ]
            return curves, rows

        def draw(found: tuple[list[Curve], list[tuple[Any, ...]]]) -> None:
            curves, rows = found
            self.picture.draw(stack, 550, curves, "Needle function (1/nm)" if curves else "")
            self.facts.show(["Design", "Layers", "F", "RMS error"], rows, caption)

        cost = sum(merit_cost(each, merit) for each in designs.values() for merit in (functional, rms))
        cost += _NEEDLE_COST * merit_cost(stack, needle_merit) if needle_merit else 0
        self._rating.run(rate, draw, cost=cost)
        if self._rating.running:  # The last design's figures must not pass for this one's.
            draw(([], [(name, count_and_thickness(each)[0], "…", "…") for name, each in designs.items()]))
        self.check.check(stack, self._bands(), "Of our design.", self.run.running)

    def _bands(self) -> optics.Merit:
        """The bands as wholes, also those that are too narrow for four points."""
        bands = [target.replace(continuous=True) for target in self.example().rms().targets]
        return with_tolerance(optics.Merit(bands), self.tolerance)

    def synthesise(self) -> None:
        example, merit, method, delta, seconds = self.example(), self.merit(), self.synthesis, self.delta, self.seconds
        shown, start, bounds = self.stack() if self.found else None, example.start(), example.bounds_nm

        def work(context: JobContext) -> tuple[optics.Stack, optics.Result]:
            before = shown
            if before is None:
                first = context.run_with_progress(lambda progress, cancel: example.search(merit, cancel=cancel))
                before = first.stack
                context.report(before)
                if context.is_set():
                    return before, first
            call: Callable[..., optics.Result]
            if method == "search":
                call = partial(optics.search, example.padded(before) or start, merit, bounds)
            elif method == "regularize":
                call = partial(optics.regularize, start, merit, delta, bounds, starts=200)
            elif method == "needle":
                grown = before if len(before.layers) <= example.layers else replace(example, layers=1).start()
                materials = example.first_index, example.second_index
                call = partial(optics.needle, grown, merit, materials, example.layers)
            else:
                call = partial(optics.refine, start, merit, method_argument(method), bounds)
            return before, context.run_with_progress(partial(call, seconds=seconds))

        def news(report: optics.Progress | optics.Stack) -> None:
            if isinstance(report, optics.Stack):
                # The page was still looking. That design belongs to the settings, and is no step of Undo.
                self._findings.searched = self._rows_of(report)
                with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                    self._place(self._findings.searched)
            elif self._is_better(report.stack, self.stack()):
                self.use(report.stack)
            self.run.mark_as_current(*self._of_design)

        def done(found: tuple[optics.Stack, optics.Result]) -> str:
            (before, result), findings = found, self._findings
            if isinstance(result, optics.SearchResult | optics.GrowthResult):
                findings.listed = result
            if self._is_better(result.stack, before):
                findings.offer = Offer("The one from before the run", self._rows_of(before))
                self.use(result.stack)
                return self._conclude(run_summary(result), result)
            findings.offer = Offer("The run's design", self._rows_of(result.stack))
            if self.found != self._rows_of(before):
                self._place(self._rows_of(before))
            return self._conclude(f"{run_summary(result)} That is no better than the design that you had, which stays.")

        self._offer_line.visible = False
        self.run.start(work, done, news)
        if shown is not None:
            self.run.mark_as_current(*self._of_design)

    def sweep(self) -> None:
        example = self.example()
        known = example.padded(self.stack()) if self.found else None

        def work(context: JobContext) -> pd.DataFrame:
            problem = example.start(), example.targets("s"), example.targets("p"), BETAS[1:-1], example.bounds_nm
            return context.run_with_progress(partial(optics.sweep_beta, *problem, known=[known] if known else []))

        def done(table: pd.DataFrame) -> str:
            self.trade.show_table(table)
            self._try_the_trade()
            status = table.attrs["status"]
            cut_short = f" {status.advice}" if status == optics.Status.WORKER_DIED else ""
            return f"The best trade for {len(table)} values of β is drawn at the foot of the page.{cut_short}"

        self._sweep_line.visible = True
        self.sweeping.start(work, done, doing="Sweeping β")
