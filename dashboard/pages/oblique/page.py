"""The Oblique page, which finds the thicknesses of a stack of two materials for light at an angle.

The design on screen is the parameter `found`. It comes from one of three kinds of work:

- The *automatic search* starts by itself whenever the settings describe a new problem. It is quick, and its result
  depends only on the settings.
- A *synthesis* is a longer run that the user starts with a button.
- A *sweep* finds the best design for many values of β, the weight of s against p.

The result of a synthesis or a sweep replaces the design on screen only if it is better. The design that loses is then
shown as an *offer*, which the user can take with one click. `findings.py` remembers all this for each problem.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd
import param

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
from dashboard.pages.formulas import with_matrix
from dashboard.pages.oblique.findings import Findings, LayerRows, Offer, RecentFindings
from dashboard.pages.oblique.trade import TradeChart
from optics.examples.sveshnikov import EXAMPLES, ObliqueExample
from optics.for_pages import Cancel, Reporter, counted, merit_cost

_LOOKING = "Still looking for the design for these settings"
_NEEDLE_COST = 5  # The needle function costs about as much as so many evaluations of the merit.
_LEAST_GAIN = 1e-4  # A design counts as better only if its merit is lower by this fraction.
# The paper gives no tolerances. These are round numbers that a search can meet.
_TOLERANCES = {"splitter": 0.01, "antireflection": 0.02, "short-pass": 0.05, "polarizer": 0.01}
_SYNTHESES = {
    "Search from many starts": "search",
    "Fewest layers with F ≤ δ": "regularize",
    "Needle synthesis": "needle",
    "Refine quarter waves": "auto",
}


@cache
def opening_search(preset: str) -> optics.SearchResult:
    """Search for the design that an example opens with. It is computed once, for all visitors."""
    example = EXAMPLES[preset]
    return example.search(example.functional())


def _synthesis_call(
    method: str, example: ObliqueExample, merit: optics.Merit, current: optics.Stack, delta: float
) -> Callable[..., optics.Result]:
    """Return the library call for this choice of synthesis. A search and needles begin with the `current` design."""
    quarter_waves, bounds = example.start(), example.bounds_nm
    if method == "search":
        return partial(optics.search, example.padded(current) or quarter_waves, merit, bounds)
    if method == "regularize":
        return partial(optics.regularize, quarter_waves, merit, delta, bounds, starts=200)
    if method == "needle":
        start = current if len(current.layers) <= example.layers else replace(example, layers=1).start()
        return partial(optics.needle, start, merit, (example.first_index, example.second_index), example.layers)
    return partial(optics.refine, quarter_waves, merit, method_argument(method), bounds)


class ObliquePage(Page, ObliqueSettings):
    """A page that finds the thicknesses of two alternating materials, for light at an angle.

    All arguments are keywords. A preset sets the problem, and the defaults below are those of "splitter".

    Parameters
    ----------
    preset : str
        Sveshnikov's example: "splitter" (the default), "antireflection", "short-pass" or "polarizer".
    angle_deg : float
        The angle of incidence. The default is 45.
    layers, first_index, second_index
        The number of layers (6 by default), and the two indices. The first is that of the layer next to the air.
    bands : list
        The targets, with a row for each band as in the page's table: the first and last wavelength in nm, the wanted T
        of s and of p, and a weight.
    functional, beta
        "F1" (the default) judges unpolarised light. "F2" gives s the weight `beta`, and p the weight 1 − `beta`.
    measure : str
        What is minimised: the functional, "F" (the default), or the "RMS" error.
    tolerance : float
        The error of T that the check of the targets allows. The default is 0.01.
    synthesis : str
        What the button Synthesise runs: "search" (the default), "regularize", "needle", "auto" to refine quarter waves,
        or one of `optics.METHODS` to refine them with that method.
    seconds, delta
        The time limit of a synthesis (3 by default), and the F that is good enough for "regularize" (1e-4).
    thickest_nm, reference_nm : float
        The upper bound of each thickness, and the wavelength of the starting quarter waves. With 0, the default, they
        are chosen to suit the bands.
    scale : str
        The vertical scale, such as "zoom" (the default), "fraction" or "dB".
    show_start : bool
        Whether the starting quarter waves are drawn too. The default is False.
    found : list
        The design, with a row for each layer: 0 or 1 for its material, and its thickness in nm. By default the page
        searches for it.
    """

    key = "oblique"
    question = "Which thicknesses do the job at an angle?"
    intro = (
        "Two materials alternate, and only their thicknesses can change. Move a slider to get a new design. "
        "It is drawn beside the one printed by Sveshnikov and others. Press Synthesise for a longer search."
    )
    formulas = with_matrix(
        r"""
With the wave number $$k = 2\pi/\lambda$$ in rad/µm and a weight $$v$$ for each band, unpolarised light is judged by
$$F_1 = \int v\,(T - \hat T)^2\,dk$$, and two polarisations by
$$F_2 = \beta \int v\,(T_s - \hat T_s)^2\,dk + (1 - \beta) \int v\,(T_p - \hat T_p)^2\,dk$$.

Sweep β finds the best design for each β, and plots the RMS errors of s and p, taken over $$k$$, against each other.
Successive regularisation adds layers, up to the slider's count, until $$F \le \delta$$. The needle function is the
change of F per nm of a vanishing layer of the other material; a needle goes where it is most negative.
""",
        phase=r"\alpha",
    )  # The paper keeps δ for the error that is good enough.
    presets = {
        key: oblique_problem.settings(example)
        | {"found": [], "tolerance": _TOLERANCES[key], "thickest_nm": 0.0, "reference_nm": 0.0}
        for key, example in EXAMPLES.items()
    }
    steps = (
        Step(
            "At 45°, six layers transmit 0.6 of unpolarised light. Can they transmit 0.6 of both s and p?",
            {"functional": "F2", "beta": 0.5},
            "No. At an angle, each interface reflects s more strongly than p. So the search finds only a compromise: "
            "on average, T is below 0.6 for s and above it for p.",
        ),
        Step(
            "Ask the same at normal incidence. How far apart are s and p now?",
            {"functional": "F2", "beta": 0.5, "angle_deg": 0.0},
            "They are the same curve, because there is no plane of incidence. When the search has ended, the curve "
            "lies within 0.02 of the target.",
        ),
        Step(
            "Now use the difference. Can 25 layers at 60° block one polarisation and transmit the other? Which one?",
            {"preset": "polarizer"},
            "They transmit p. From 380 to 400 nm Tp is above 0.99 and Ts below 0.01. This range lies inside the wide "
            "stop band of s, and outside the narrow one of p.",
        ),
    )
    main_controls = ("angle_deg", "layers", "beta")
    pause_seconds = 0.15  # The pause is short, because the automatic search after it takes about as long again.

    preset = options("Example", {example.title: key for key, example in EXAMPLES.items()})
    synthesis = options("Method", _SYNTHESES | {f"Refine quarter waves: {name}": name for name in optics.METHODS})
    seconds = slider("Time (s)", 3, 1, JOB_SECONDS)
    delta = uneven_slider("δ: F that is good enough", (float(f"{m}e{e}") for e in range(-7, 0) for m in (1, 3)), 1e-4)
    measure = options("Measure", {"Minimise F": "F", "Minimise RMS": "RMS"})
    tolerance = tolerance_setting("T", 0.01)
    scale = options("Scale", {"Zoomed": "zoom"} | SCALES)
    thickest_nm = slider("Thickest layer (nm; 0: follows the bands)", 0.0, 0, 1e6, 10)
    reference_nm = slider("Quarter waves at (nm; 0: follows the bands)", 0.0, 0, 1e6, 10)
    show_start = param.Boolean(label="Show the starting quarter waves")
    found = number_rows(2, 100)  # This is the design on screen, as `LayerRows`.

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.picture = SpectrumChart(self, height=260), StackPicture()
        self.facts, self.check = FactsTable("Our design and the paper's"), TargetCheck(self)
        self.offer, self._figures_job = style.Message("note", (0, 0, 0, 0)), NowOrInJob(self, self.facts.card)
        self._design_views = self.facts, self.picture, self.check, self.offer
        self.run = self.job(settings=self._problem).shown_in(*self._design_views)
        self.alternatives, self.trade = Alternatives(self, self._problem, self.use), TradeChart()
        self.sweeping = self.job(settings=lambda: replace(self.example(), beta=None)).shown_in(self.trade)
        self._sweep_line = style.column(self.sweeping, styles={"flex": "1 1 300px"}, visible=False)
        self._memory, self._findings = RecentFindings(), Findings()
        self._previous_design: LayerRows = []  # This design is drawn while the automatic search is running.
        self._users_design: LayerRows = []  # This is the last design that the user has synthesised or chosen.
        self._listed: optics.Result | None = None
        self.bounds, self.one_material = style.Message("source"), style.Message("note", (0, 0, 6, 0))
        offer_text = style.column(self.offer, styles={"flex": "1 1 300px"}, align="center")
        self._offer_line = style.row(offer_text, self.button("Use it instead", self.take_offer), visible=False)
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
            *self.controls("show_start"),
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
        """Return the preset's example with the values of the controls."""
        given = oblique_problem.example_of(EXAMPLES[self.preset], self, self.bands)
        scaled = EXAMPLES[self.preset].with_bands(given.bands)
        bounds = (0.0, self.thickest_nm or scaled.bounds_nm[1])
        return replace(given, bounds_nm=bounds, reference_nm=self.reference_nm or scaled.reference_nm)

    def _problem(self) -> tuple[ObliqueExample, str]:
        """Return everything that decides the design. This is the key under which the findings are remembered."""
        return self.example(), self.measure

    def _controlled(self) -> tuple[Any, ...]:
        """Return what a lesson's answer depends on. It holds for the automatic search's design, and for no other."""
        return *super()._controlled(), self.found in ([], self._findings.searched)

    def merit(self) -> optics.Merit:
        return self.example().functional() if self.measure == "F" else self.example().rms()

    def stack(self) -> optics.Stack:
        """Return the design on screen. Until one is found, this is the previous design, or else quarter waves."""
        rows = self.found or self._previous_design
        return self._stack_of(rows) if rows else self.example().start()

    def _stack_of(self, rows: LayerRows) -> optics.Stack:
        indices = self.first_index, self.second_index
        layers = [optics.Layer(indices[bool(is_second)], thickness) for is_second, thickness in rows]
        return optics.Stack(layers, substrate=EXAMPLES[self.preset].substrate)

    def _rows_of(self, stack: optics.Stack) -> LayerRows:
        first, layers = optics.material(self.first_index), without_vanished(stack).layers
        # An empty list means that no design has been found. So a bare substrate gets one layer of no thickness.
        return [[int(layer.material != first), layer.thickness_nm] for layer in layers] or [[0, 0.0]]

    def as_design(self) -> optics.Design:
        """Return the design on screen.

        Returns
        -------
        optics.Design
            The stack, with the bands as its targets and with the page's tolerance.
        """
        design = oblique_problem.design_of(self.example(), self.stack())
        return replace(design, merit=with_tolerance(self.example().rms(), self.tolerance))

    def use(self, stack: optics.Stack) -> None:
        """Make this the design for the present settings, as the user's own choice."""
        self._users_design = self._rows_of(stack)
        self._put_on_screen(self._users_design)

    def _put_on_screen(self, rows: LayerRows) -> None:
        """Put a design on screen, and remember it for the present problem."""
        self._findings.rows = rows
        self.found = rows

    def take_offer(self) -> None:
        """Swap the design on screen for the one that is offered."""
        if offer := self._findings.offer:
            self._findings.offer = Offer("The design that you had before", self.found)
            self._users_design = offer.rows
            self._put_on_screen(offer.rows)

    def refresh(self, changed: set[str]) -> None:
        oblique_problem.follow_beta(self, changed)
        if "delta" in changed:
            self.synthesis = "regularize"
        example, merit = self.example(), self.merit()
        wavelengths, polarizations = example.view_nm(), polarizations_of(merit)
        self._switch_problem()
        printed, stack, angle = EXAMPLES[self.preset].printed(), self.stack(), self.angle_deg
        show_start = self.show_start  # The work below may go to a worker, so it must not hold the page.

        def curves(span: Span) -> list[Curve]:
            printed_spectrum, our_spectrum = (
                cached_spectrum(each, span, angle, points=wavelengths.size) for each in (printed, stack)
            )
            start_curves: list[Curve] = []
            if show_start:
                start_spectrum = cached_spectrum(example.start(), span, angle, points=wavelengths.size)
                start_curves = polarization_curves(start_spectrum, "T", polarizations, "start", color=style.START)
            return [
                *target_curves(merit.targets),
                *start_curves,
                *polarization_curves(printed_spectrum, "T", polarizations, "printed", color=style.PRINTED),
                *polarization_curves(our_spectrum, "T", polarizations, "ours"),
            ]

        if "preset" in changed:
            self.chart.unzoom()
        scale = "fraction" if self.scale == "zoom" else self.scale
        self.chart.trace(curves, (wavelengths[0], wavelengths[-1]), "T", scale, self.scale == "zoom")
        if "found" in changed and self.run.running:
            self._show_design()

    def _switch_problem(self) -> None:
        """Switch to the findings of the present problem, and put its design on screen.

        A new problem has no design yet. `follow` then starts the automatic search.
        """
        problem, previous = self._problem(), self._findings
        # If `found` is not what the page last put there, it was set by a link, by Undo or by a program.
        given = self.found if self.found != previous.rows else []
        self._findings = findings = self._memory.recall(problem)
        if findings.listed is None and problem == (EXAMPLES[self.preset], "F"):
            findings.listed = opening_search(self.preset)
            findings.searched = self._rows_of(findings.listed.stack)
            findings.rows = findings.rows or findings.searched
        self._users_design = given or self._users_design
        self._put_on_screen(given or findings.rows)
        self._previous_design = self.found or self._previous_design
        # A run may go on as long as its problem and its design are the same.
        if self.run.running and findings is previous and not given:
            return
        if self.found:
            status, rows = findings.status
            self.run.show(status if rows == self.found else "")
        else:
            self.run.drop(f"{_LOOKING}…")
        if findings is not previous:
            self._offer_line.visible = False

    def follow(self, changed: set[str]) -> None:
        self._show_design()
        self._show_findings()
        example = self.example()
        needle_remark = " Needle synthesis has no upper bound." if self.synthesis == "needle" else ""
        self.bounds.show(
            f"Each thickness lies within 0–{example.bounds_nm[1]:g} nm. The search starts from quarter waves at "
            f"{example.reference_nm:g} nm. If a layer vanishes, its neighbours merge.{needle_remark}"
        )
        has_one_material = self.first_index == self.second_index
        self.one_material.show("Both indices are the same, so all the layers act as one." if has_one_material else "")
        if not self.found and not self.run.running:
            self._start_automatic_search()
        else:
            self._adopt_from_sweep()

    def _is_better(self, stack: optics.Stack, than: optics.Stack) -> bool:
        """Tell whether a stack has a clearly lower merit than another, or about the same merit with fewer layers."""
        merit = self.merit()
        new, old = merit.value(stack), merit.value(than)
        has_fewer_layers = count_and_thickness(stack)[0] < count_and_thickness(than)[0]
        return new < (1 - _LEAST_GAIN) * old or (new <= (1 + _LEAST_GAIN) * old and has_fewer_layers)

    def _show_findings(self) -> None:
        """Show the list of designs that were found, and the offer if it differs from the design on screen."""
        result_to_list, offer = self._findings.listed, self._findings.offer
        if result_to_list is not None and result_to_list is not self._listed:
            self._listed = result_to_list
            self.alternatives.take(result_to_list)
            self.alternatives.draw(self.measure)
        self.alternatives.mark(self.delta if self.synthesis == "regularize" else None)
        text = ""
        if offer and not self.run.running:
            other, shown = self._stack_of(offer.rows), self.stack()
            if self._is_better(other, shown) or self._is_better(shown, other):
                shown_text, other_text = (
                    f"{counted(count_and_thickness(each)[0])} and {self.measure} = {self.merit().value(each):.4g}"
                    for each in (shown, other)
                )
                text = f"The design on screen has {shown_text}. {offer.name} has {other_text}."
        self.offer.show(text)
        self._offer_line.visible = bool(text)

    def _finish_run(self, status: str, result: optics.Result | None = None) -> str:
        """Remember a run's status line, redraw the design, and return the line.

        Give the run's `result` if its design is the one on screen, so that the check of the targets can show its notes.
        """
        self._findings.status = status, self.found
        if result is not None:
            self.check.set_result(replace(result, stack=self.stack()), self._band_targets())
        self._show_design()
        self._show_findings()
        return status

    def _start_automatic_search(self) -> None:
        """Start the automatic search. Its result depends only on the settings, and not on the previous design.

        The user's last design is also refined for the new settings. If that gives a better design, it is offered.
        """
        example, merit = self.example(), self.merit()
        users_stack = self._stack_of(self._users_design) if 0 < len(self._users_design) <= self.layers else None

        def work(progress: Reporter, cancel: Cancel) -> tuple[optics.Result, optics.Stack | None]:
            result = example.search(merit, progress, cancel)
            if users_stack is None or cancel.is_set():
                return result, None
            return result, optics.search(users_stack, merit, example.bounds_nm, starts=1, cancel=cancel).stack

        def done(found: tuple[optics.Result, optics.Stack | None]) -> str:
            result, refined = found
            self._findings.listed = result
            if refined is not None and self._is_better(refined, result.stack):
                self._findings.offer = Offer("Your last design, refined for these settings,", self._rows_of(refined))
            self._findings.searched = self._rows_of(result.stack)
            self._put_on_screen(self._findings.searched)
            stopped = "The search was stopped. " if result.status == optics.Status.CANCELLED else ""
            starts = counted(result.iterations, "start")
            self._finish_run(f"{stopped}Ours is the best of {starts}. Synthesise may find a better one.", result)
            self._adopt_from_sweep()
            return self._findings.status[0]

        self.run.start(lambda context: context.run_with_progress(work), done, doing=_LOOKING, queue=SHORT_JOBS)

    def _adopt_from_sweep(self) -> None:
        """Adopt the sweep's best design for the present β, if it is better. The spectrum then agrees with the sweep's
        plot.
        """
        findings, table = self._findings, self.trade.table
        if self.functional == "F1" or self.run.running or not self.found:
            return
        if table.empty or table is findings.tried_sweep or not self.sweeping.marker.is_current:
            return
        findings.tried_sweep, best = table, min(table["stack"], key=self.merit().value)
        if self._is_better(best, self.stack()):
            findings.offer = Offer("The design from before the sweep", self.found)
            self._put_on_screen(self._rows_of(best))
            self.run.show(self._finish_run("Ours is from the sweep over β, which found a better design."))

    def _show_design(self) -> None:
        """Update the picture of the stack, the table that compares it with the paper's design, and the check of the
        targets.
        """
        example, stack, paper = self.example(), self.stack(), EXAMPLES[self.preset]
        indices = [self.first_index, self.second_index]
        needle_merit = self.merit() if self.synthesis == "needle" and indices[0] != indices[1] else None
        functional, rms = example.functional(), example.rms()
        designs = {"Quarter waves": example.start(), "Printed": paper.printed(), "Ours": stack}
        weighting = " The RMS error also weights s and p by β." if self.functional == "F2" else ""
        printed = f"The printed design keeps its indices, {paper.first_index:g} and {paper.second_index:g}."
        caption = f"{oblique_problem.meaning_of(example)}; lower is better.{weighting} {printed}"

        def compute_figures() -> tuple[list[Curve], list[tuple[Any, ...]]]:
            table = optics.needle_function(stack, needle_merit, indices) if needle_merit else pd.DataFrame()
            curves = [
                Curve(f"n = {name}", table.index, table[name], style.SERIES[1 + number])
                for number, name in enumerate(table)
            ]
            rows = [
                (name, count_and_thickness(design)[0], f"{functional.value(design):.4g}", f"{rms.value(design):.4g}")
                for name, design in designs.items()
            ]
            return curves, rows

        def draw(found: tuple[list[Curve], list[tuple[Any, ...]]]) -> None:
            curves, rows = found
            self.picture.draw(stack, 550, curves, "Needle function (1/nm)" if curves else "")
            self.facts.show(["Design", "Layers", "F", "RMS error"], rows, caption)

        cost = sum(merit_cost(each, merit) for each in designs.values() for merit in (functional, rms))
        cost += _NEEDLE_COST * merit_cost(stack, needle_merit) if needle_merit else 0
        self._figures_job.run(compute_figures, draw, cost=cost)
        if self._figures_job.running:  # Until they are computed, the previous design's figures must not be shown.
            draw(([], [(name, count_and_thickness(each)[0], "…", "…") for name, each in designs.items()]))
        self.check.check(stack, self._band_targets(), "Of our design.", self.run.running)

    def _band_targets(self) -> optics.Merit:
        """Return the targets for the check. Each holds over its whole band, even if it has fewer than four points."""
        bands = [target.replace(continuous=True) for target in self.example().rms().targets]
        return with_tolerance(optics.Merit(bands), self.tolerance)

    def synthesise(self) -> None:
        """Start the chosen synthesis. Its result stays on screen only if it is better than the design before it."""
        example, merit, method, delta, seconds = self.example(), self.merit(), self.synthesis, self.delta, self.seconds
        shown = self.stack() if self.found else None

        def work(context: JobContext) -> tuple[optics.Stack, optics.Result]:
            previous = shown
            if previous is None:  # The automatic search has not ended, so it is done first, for the comparison.
                first = context.run_with_progress(lambda progress, cancel: example.search(merit, cancel=cancel))
                previous = first.stack
                context.report(previous)
                if context.is_set():
                    return previous, first
            call = _synthesis_call(method, example, merit, previous, delta)
            return previous, context.run_with_progress(partial(call, seconds=seconds))

        def on_report(report: optics.Progress | optics.Stack) -> None:
            if isinstance(report, optics.Stack):
                # This is the automatic search's design. It belongs to the settings, so it is not a step of Undo.
                self._findings.searched = self._rows_of(report)
                with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                    self._put_on_screen(self._findings.searched)
            elif self._is_better(report.stack, self.stack()):
                self.use(report.stack)
            self.run.mark_as_current(*self._design_views)

        def done(found: tuple[optics.Stack, optics.Result]) -> str:
            (previous, result), findings = found, self._findings
            if isinstance(result, optics.SearchResult | optics.GrowthResult):
                findings.listed = result
            if self._is_better(result.stack, previous):
                findings.offer = Offer("The one from before the run", self._rows_of(previous))
                self.use(result.stack)
                return self._finish_run(run_summary(result), result)
            findings.offer = Offer("The run's design", self._rows_of(result.stack))
            if self.found != self._rows_of(previous):
                self._put_on_screen(self._rows_of(previous))
            return self._finish_run(
                f"{run_summary(result)} That is no better than the design that you had, which stays."
            )

        self._offer_line.visible = False
        self.run.start(work, done, on_report)
        if shown is not None:
            self.run.mark_as_current(*self._design_views)

    def sweep(self) -> None:
        """Start a sweep over β, which finds the best trade-off between the errors of s and p."""
        example = self.example()
        known = example.padded(self.stack()) if self.found else None

        def work(context: JobContext) -> pd.DataFrame:
            problem = example.start(), example.targets("s"), example.targets("p"), BETAS[1:-1], example.bounds_nm
            return context.run_with_progress(partial(optics.sweep_beta, *problem, known=[known] if known else []))

        def done(table: pd.DataFrame) -> str:
            self.trade.show_table(table)
            self._adopt_from_sweep()
            status = table.attrs["status"]
            advice = f" {status.advice}" if status == optics.Status.WORKER_DIED else ""
            return f"The trade-off for {len(table)} values of β is drawn at the bottom of the page.{advice}"

        self._sweep_line.visible = True
        self.sweeping.start(work, done, doing="Sweeping β")
