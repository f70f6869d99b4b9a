"""The page's settings, and the job that answers them."""

import html
from dataclasses import replace
from functools import cache, partial
from typing import Any

import param

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading, options, slider
from dashboard.components.inputs.controls import stepped_slider as uneven
from dashboard.components.inputs.units import Axis, DisplayUnits
from dashboard.components.page import Page
from dashboard.components.player import GrowthPlayer
from dashboard.components.plots.chart import Chart, Curve
from dashboard.components.plots.spectrum_chart import in_scale
from dashboard.components.state import sharing
from dashboard.components.tables import FactsTable, Table
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import LONG_JOBS
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.now_or_in_job import NowOrInJob
from dashboard.components.yields import allowance_in_percent, allowance_setting, missing_limit
from dashboard.pages.deposit import texts, views
from dashboard.pages.deposit.study import LEAST_T, Order, Study, first_settings, narrow_filter, so_far, study
from dashboard.pages.workbench.bench import check_size
from optics.for_pages import join_notes

_STRATEGIES = {"Turning point": "turning-point", "Level": "level", "Broadband": "broadband", "Quartz": "quartz"}
_FILTER = ("pairs", "cavities", "centre_nm")
_ERRORS = ("dark_percent", "delay_s", "delay_error_s", "rate_percent", "index_error", "tooling_percent")
_RECENT: list[Study] = []  # of the page's own filters, as a class tries the same steps
_MOST_RECENT = 6


def _order(page: Any, design: optics.Design, own: bool) -> Order:
    """`page` may be the class, whose attributes are the defaults."""
    coater = {
        "noise": page.noise_percent / 100,
        "dark_noise": page.dark_percent / 100,
        "quantity": page.monitored,
        "delay_s": page.delay_s,
        "delay_error_s": page.delay_error_s,
        "rate_error": page.rate_percent / 100,
        "index_error": page.index_error,
        "tooling_error": page.tooling_percent / 100,
        "witness": page.witness,
    }
    allowance, terms = page.allowance if own else 0.0, DisplayUnits(Axis(design.axis or "nm"), bool(design.percent))
    return Order(design, page.strategy, page.monitor_nm or None, allowance, page.runs, coater, terms)


def _opening_order() -> Order:
    return _order(DepositPage, narrow_filter(*(getattr(DepositPage, name) for name in _FILTER)), False)


def _half(*rows: Any, basis: int) -> Any:
    return style.column(*rows, styles={"flex": f"{basis} 1 {basis}px", "min-width": "0"})


@cache
def opening_run() -> Study:
    """What the page opens on, worked out once for all visitors."""
    found = study(_opening_order())
    found.follow(0)
    return found


class DepositPage(Page):
    key = "deposit"
    question = "Why can a narrow filter be made at all?"
    intro, formulas, steps = texts.INTRO, texts.FORMULAS, texts.STEPS
    main_controls = ("noise_percent", "run")
    on_release = True

    design = param.Dict({}, doc="The plain values of a design to grow in place of the filter.")
    pairs = slider("Mirror pairs", 7, 3, 9)
    cavities = slider("Cavities", 1, 1, 3)
    centre_nm = slider("Wavelength (nm)", 1550.0, 400, 2000, 10)
    strategy = options("Strategy", _STRATEGIES)
    monitor_nm = slider("Monitor at (nm; 0: proposed)", 0.0, 0, 1e7, 10)
    monitored = options("The monitor reads", {"Reads T": "T", "Reads R": "R"})
    noise_percent = uneven("Noise (%)", (0.0, 0.01, 0.03, 0.1, 0.3, 0.5, 1.0, 2.0, 3.0, 5.0), 1.0)
    dark_percent = uneven("Dark noise (% of full scale)", (0.0, 0.0001, 0.001, 0.01, 0.1), 0.0)
    delay_s = slider("Shutter's delay (s, at 0.5 nm/s)", 0.0, 0, 10, 0.5)
    delay_error_s = slider("Scatter of the delay (s)", 0.0, 0, 5, 0.1)
    rate_percent = slider("Rate error (%)", 0.0, 0, 10, 0.5)
    index_error = slider("Index error", 0.0, 0, 0.05, 0.002)
    tooling_percent = slider("Tooling error (%)", 0.0, 0, 3, 0.1)
    witness = param.Boolean(False, label="It watches a witness glass")
    allowance = allowance_setting()
    runs = uneven("Runs made", (25, 100, 200), 100)
    run = slider("Run shown", 1, 1, 25)

    def __init__(self, /, design: Any = None, **state: Any) -> None:
        """`design` is an `optics.Design`, or the plain values of one. With none, it grows its own filter."""
        if isinstance(design, optics.Design):
            design, state = replace(design, scans=()).to_dict(brief=True), first_settings(design) | state
        super().__init__(design={} if design is None else design, **state)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart = Chart("The monitor's signal", "Thickness grown (nm)", "T", 186)
        self.so_far = Chart("The spectrum so far", views.WAVELENGTH, "T", 165)
        self.grown = Chart("As monitored", views.WAVELENGTH, "T", 186, 250)
        self.shuffled = Chart("Independent errors", views.WAVELENGTH, "T", 186, 250)
        self.errors = Chart("Each layer's error", "Layer, from the substrate", "Too thick by (nm)", 210)
        self.shifts = Chart("The peak, were the rest exact", "Layers grown", "Its shift (nm)", 210)
        self.facts, self.plan = FactsTable("Side by side"), Table("The plan", max_height=250, basis=680)
        self.player = GrowthPlayer(self.chart, views.RUN, lambda: self.attempt(self._follow_player, clear=False))
        self.notes, self.too_large = style.Message("note", (6, 0, 0, 0)), style.Message("note", (0, 0, 6, 0))
        self._of_all = self.grown, self.shuffled, self.facts, self.plan, self.notes
        self.work = (
            self.job(LONG_JOBS).shown_in(self.chart, self.so_far, self.errors, self.shifts, *self._of_all).restartable()
        )
        self.study: Study | None = None
        self._growing = NowOrInJob(self, self.so_far.card)
        self._shown_run, self._own = 0, narrow_filter(self.pairs, self.cavities, self.centre_nm)
        self._name = style.markup(margin=(2, 10))
        self._leave = style.buttons(self.button("Back to the narrow filter", lambda: setattr(self, "design", {})))
        controls = [
            *self.controls(*_FILTER),
            self._name,
            self._leave,
            *self.controls("allowance", kind="margin"),
            heading("Monitor"),
            *self.controls("strategy", kind="buttons"),
            *self.controls("noise_percent", "run"),
            *self.controls("monitor_nm", kind="box"),
            *self.controls("monitored", kind="buttons"),
            heading("Other errors"),
            *self.controls(*_ERRORS, "witness", "runs"),
        ]
        one_run = _half(style.row(self.chart), style.row(self.so_far, margin=0), basis=410)
        all_runs = _half(style.row(self.facts), style.row(self.grown, self.shuffled, margin=0), basis=510)
        return controls, [
            self.too_large,
            style.row(one_run, all_runs, margin=0),
            self.notes,
            self.work,
            style.row(self.errors, self.shifts),
            style.row(self.plan),
        ]

    def link_contents(self) -> sharing.LinkContents:
        return sharing.with_design(self.state(), "design", self._own) if self.design else super().link_contents()

    def as_design(self) -> optics.Design:
        return self._own if self.design else narrow_filter(self.pairs, self.cavities, self.centre_nm)

    def _order(self) -> Order:
        return _order(self, self.as_design(), bool(self.design))

    def _keep_what_holds(self) -> None:
        """Another run leaves what is shown of all runs as it is."""
        if self.study and self.study.order == self._order():
            self.work.mark_as_current(*self._of_all)

    def refresh(self, changed: set[str]) -> None:
        self.work.drop()
        if self.design and (not changed or "design" in changed):
            design = check_size(optics.Design.from_dict(self.design, limits=LIMITS))
            optics.monitoring_plan(design.stack, "quartz")  # refuses what cannot be grown
            self._own = design
            self._name.object = f"<b>{html.escape(design.name[:80] or 'Your design')}</b>"
        own = bool(self.design)
        self.controls.reveal(allowance=own and self._own.merit is not None, **dict.fromkeys(_FILTER, not own))
        self.controls.set_percent("allowance", allowance_in_percent(self._own.merit, bool(self._own.percent)))
        self._name.visible = self._leave.visible = own
        self.show_steps(not own)
        self._keep_what_holds()

    def follow(self, changed: set[str]) -> None:
        order, run, own = self._order(), self.run - 1, bool(self.design)
        usual = not own and order == _opening_order()
        known = opening_run() if usual else next((s for s in (self.study, *_RECENT) if s and s.order == order), None)
        if known and run in known.signals:
            self.work.show(self._show(known, run))
            return

        def work(context: JobContext) -> Study:
            found = known or context.run_with_progress(partial(study, order))
            found.follow(run, context)
            if not (own or known):
                _RECENT[:] = [found, *_RECENT][:_MOST_RECENT]
            return found

        self.work.start(work, lambda found: self._show(found, run))
        self._keep_what_holds()

    def _show(self, found: Study, run: int) -> str:
        if found is not self.study:
            for chart in (self.chart, self.so_far, self.grown, self.shuffled):
                chart.unzoom()
                chart.set_axis(found.order.terms.axis)
            views.show_figures(self.facts, found, self._passing(found))
            views.show_plan(self.plan, found)
        self.study, self._shown_run = found, run
        self.notes.show(join_notes(found.notes[:8], "\n"))
        views.show_signal(self.chart, found, run)
        views.show_spreads((self.grown, self.shuffled), found, run)
        views.show_errors(self.errors, found, run)
        views.show_shifts(self.shifts, found, run)
        signal = found.signals[run]
        cuts = views.cuts_of(signal)
        self.player.signal.data = {"x": signal.total_nm.to_numpy(), "y": in_scale(signal.reading, found.order.scale)}
        self.player.load(cuts[-1], cuts=cuts)
        self._show_so_far()
        if self._growing.running:
            self.so_far.show([])  # The last run's curve must not pass for this one's.
        return f"{found.order.runs} runs of {style.counted(len(cuts))}. Below are one run's errors, and the plan."

    def _passing(self, found: Study) -> str:
        if not self.design:
            return f"A filter passes with T ≥ {LEAST_T:g} at {self.centre_nm:g} nm."
        if found.order.design.merit is None:
            return "A yield needs targets."
        return missing_limit(found.grown.yields) or "A run passes if it meets every limit."

    def _follow_player(self) -> None:
        """Show the coating as it was at the player's reading of the run."""
        if not self._growing.running:  # If it is, it goes on to the latest reading when it is done.
            self._show_so_far()

    def _show_so_far(self) -> None:
        if (found := self.study) is None:
            return
        row, run = self.player.value, self._shown_run
        step, grown_nm = int(found.signals[run].step.iloc[row]), float(found.signals[run].grown_nm.iloc[row])

        def done(seen: Curve) -> None:
            views.show_so_far(self.so_far, found, step, grown_nm, seen)
            if row != self.player.value:
                self._show_so_far()

        self._growing.run(partial(so_far, found.grown.runs, found.view, found.wide, run, step, grown_nm), done)
