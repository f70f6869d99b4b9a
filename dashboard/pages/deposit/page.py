"""The Deposit page: its settings, and the job that simulates them.

The page grows its own narrow filter, or a design that the user brings. `study.py` simulates many runs in a job, and
`views.py` draws them. A player moves through the monitor's readings of one run, and shows the spectrum at that moment.
"""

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
from dashboard.pages.deposit.study import (
    LEAST_T,
    Study,
    StudySetup,
    first_settings,
    narrow_filter,
    run_study,
    spectrum_so_far,
)
from dashboard.pages.workbench.bench import check_size
from optics.for_pages import counted, join_notes

_STRATEGIES = {"Turning point": "turning-point", "Level": "level", "Broadband": "broadband", "Quartz": "quartz"}
_FILTER_SETTINGS = ("pairs", "cavities", "centre_nm")
_ERROR_SETTINGS = ("dark_percent", "delay_s", "delay_error_s", "rate_percent", "index_error", "tooling_percent")
# These are the latest studies of the page's own filters. All visitors share them, because the students of a class try
# the same steps.
_RECENT_STUDIES: list[Study] = []
_MOST_RECENT = 6


def _setup_from(page: Any, design: optics.Design, is_users_design: bool) -> StudySetup:
    """Collect the setup from a page's settings. With the class in place of a page, it is the default setup."""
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
    allowance, units = (
        page.allowance if is_users_design else 0.0,
        DisplayUnits(Axis(design.axis or "nm"), bool(design.percent)),
    )
    return StudySetup(design, page.strategy, page.monitor_nm or None, allowance, page.runs, coater, units)


def _opening_setup() -> StudySetup:
    return _setup_from(DepositPage, narrow_filter(*(getattr(DepositPage, name) for name in _FILTER_SETTINGS)), False)


def _half_width_column(*rows: Any, basis: int) -> Any:
    """Return a column that takes about half of the page's width, and `basis` pixels if there is room."""
    return style.column(*rows, styles={"flex": f"{basis} 1 {basis}px", "min-width": "0"})


@cache
def opening_run() -> Study:
    """Compute the study that the page opens with. It is computed once, for all visitors."""
    study = run_study(_opening_setup())
    study.prepare_run(0)
    return study


class DepositPage(Page):
    """A page that simulates the deposition of a coating under a monitor.

    All arguments but `design` are keywords. See *Deposition* in the manual for the model of the coater.

    Parameters
    ----------
    design : optics.Design or dict
        The design to grow, or its `to_dict()`. By default the page grows its own narrow filter.
    pairs, cavities, centre_nm
        That filter's pairs of layers in each mirror, its cavities, and its wavelength. The defaults are 7, 1 and 1550.
    strategy : str
        How a layer is ended: "turning-point", "level", "broadband" or "quartz". The default is "turning-point", or
        "level" for a design that is not mostly quarter waves.
    monitor_nm, monitored
        The monitor's wavelength, and whether it reads "T" (the default) or "R". With 0, the default, a wavelength is
        proposed.
    noise_percent, dark_percent : float
        The monitor's noise, as a percentage of the signal and of full scale. The defaults are 1 (0.1 for your own
        design) and 0.
    delay_s, delay_error_s : float
        The delay of the shutter and its scatter, at a rate of 0.5 nm/s. Both are 0 by default.
    rate_percent, index_error, tooling_percent : float
        The errors of the rate, of the index, and of the tooling factor. All are 0 by default.
    witness : bool
        Whether the monitor watches a witness glass in place of the part. The default is False.
    allowance : float
        For your own design, the error by which a run may miss a target and still count in a second yield. The
        default is 0, for none.
    runs, run : int
        The number of runs (25, 100 or 200; by default 100), and the one that is shown (1 to 25; by default 1).
    """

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
        if isinstance(design, optics.Design):
            design, state = replace(design, scans=()).to_dict(brief=True), first_settings(design) | state
        super().__init__(design={} if design is None else design, **state)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart = Chart("The monitor's signal", "Thickness grown (nm)", "T", 186)
        self.so_far = Chart("The spectrum so far", views.WAVELENGTH_LABEL, "T", 165)
        self.grown = Chart("As monitored", views.WAVELENGTH_LABEL, "T", 186, 250)
        self.shuffled = Chart("Independent errors", views.WAVELENGTH_LABEL, "T", 186, 250)
        self.errors = Chart("Each layer's error", "Layer, from the substrate", "Too thick by (nm)", 210)
        self.shifts = Chart("The peak, if the rest is exact", "Layers grown", "Its shift (nm)", 210)
        self.facts, self.plan = FactsTable("Side by side"), Table("The plan", max_height=250, basis=680)
        self.player = GrowthPlayer(self.chart, views.RUN_COLOUR, lambda: self.attempt(self._follow_player, clear=False))
        self.notes, self.too_large = style.Message("note", (6, 0, 0, 0)), style.Message("note", (0, 0, 6, 0))
        self._views_of_all_runs = self.grown, self.shuffled, self.facts, self.plan, self.notes
        self.work = (
            self.job(LONG_JOBS)
            .shown_in(self.chart, self.so_far, self.errors, self.shifts, *self._views_of_all_runs)
            .restartable()
        )
        self.study: Study | None = None
        self._growing = NowOrInJob(self, self.so_far.card)
        self._shown_run, self._design = 0, narrow_filter(self.pairs, self.cavities, self.centre_nm)
        self._name = style.markup(margin=(2, 10))
        self._back_button = style.buttons(self.button("Back to the narrow filter", lambda: setattr(self, "design", {})))
        controls = [
            *self.controls(*_FILTER_SETTINGS),
            self._name,
            self._back_button,
            *self.controls("allowance", kind="margin"),
            heading("Monitor"),
            *self.controls("strategy", kind="buttons"),
            *self.controls("noise_percent", "run"),
            *self.controls("monitor_nm", kind="box"),
            *self.controls("monitored", kind="buttons"),
            heading("Other errors"),
            *self.controls(*_ERROR_SETTINGS, "witness", "runs"),
        ]
        one_run = _half_width_column(style.row(self.chart), style.row(self.so_far, margin=0), basis=410)
        all_runs = _half_width_column(style.row(self.facts), style.row(self.grown, self.shuffled, margin=0), basis=510)
        return controls, [
            self.too_large,
            style.row(one_run, all_runs, margin=0),
            self.notes,
            self.work,
            style.row(self.errors, self.shifts),
            style.row(self.plan),
        ]

    def link_contents(self) -> sharing.LinkContents:
        return sharing.with_design(self.state(), "design", self._design) if self.design else super().link_contents()

    def as_design(self) -> optics.Design:
        """Return the design that is grown.

        Returns
        -------
        optics.Design
            The user's design or the page's own filter, with no errors of deposition.
        """
        return self._design if self.design else narrow_filter(self.pairs, self.cavities, self.centre_nm)

    def _setup(self) -> StudySetup:
        return _setup_from(self, self.as_design(), bool(self.design))

    def _keep_views_of_all_runs(self) -> None:
        """Keep the views of all runs from being greyed, if only the run that is shown has changed."""
        if self.study and self.study.setup == self._setup():
            self.work.mark_as_current(*self._views_of_all_runs)

    def refresh(self, changed: set[str]) -> None:
        self.work.drop()
        if self.design and (not changed or "design" in changed):
            design = check_size(optics.Design.from_dict(self.design, limits=LIMITS))
            optics.monitoring_plan(design.stack, "quartz")  # This raises an error if the design cannot be grown.
            self._design = design
            self._name.object = f"<b>{html.escape(design.name[:80] or 'Your design')}</b>"
        is_users_design = bool(self.design)
        self.controls.reveal(
            allowance=is_users_design and self._design.merit is not None,
            **dict.fromkeys(_FILTER_SETTINGS, not is_users_design),
        )
        self.controls.set_percent("allowance", allowance_in_percent(self._design.merit, bool(self._design.percent)))
        self._name.visible = self._back_button.visible = is_users_design
        self.show_steps(not is_users_design)
        self._keep_views_of_all_runs()

    def follow(self, changed: set[str]) -> None:
        setup, run, is_users_design = self._setup(), self.run - 1, bool(self.design)
        known = next((each for each in (self.study, *_RECENT_STUDIES) if each and each.setup == setup), None)
        if not is_users_design and setup == _opening_setup():
            known = opening_run()
        if known and run in known.signals:
            self.work.show(self._show(known, run))
            return

        def work(context: JobContext) -> Study:
            study = known or context.run_with_progress(partial(run_study, setup))
            study.prepare_run(run, context)
            if not (is_users_design or known):
                _RECENT_STUDIES[:] = [study, *_RECENT_STUDIES][:_MOST_RECENT]
            return study

        self.work.start(work, lambda study: self._show(study, run))
        self._keep_views_of_all_runs()

    def _show(self, study: Study, run: int) -> str:
        """Draw a study and one of its runs, and return the text for the status line."""
        if study is not self.study:
            for chart in (self.chart, self.so_far, self.grown, self.shuffled):
                chart.unzoom()
                chart.set_axis(study.setup.units.axis)
            views.show_figures(self.facts, study, self._passing(study))
            views.show_plan(self.plan, study)
        self.study, self._shown_run = study, run
        self.notes.show(join_notes(study.notes[:8], "\n"))
        views.show_signal(self.chart, study, run)
        views.show_spreads((self.grown, self.shuffled), study, run)
        views.show_errors(self.errors, study, run)
        views.show_shifts(self.shifts, study, run)
        signal = study.signals[run]
        cuts = views.cuts_of(signal)
        self.player.signal.data = {"x": signal.total_nm.to_numpy(), "y": in_scale(signal.reading, study.setup.scale)}
        self.player.load(cuts[-1], cuts=cuts)
        self._show_so_far()
        if self._growing.running:
            self.so_far.show([])  # Until it is computed, the previous run's curve must not be shown.
        return f"{study.setup.runs} runs of {counted(len(cuts))}. Below are one run's errors, and the plan."

    def _passing(self, study: Study) -> str:
        """Say which coatings count for the yield."""
        if not self.design:
            return f"A filter passes with T ≥ {LEAST_T:g} at {self.centre_nm:g} nm."
        if study.setup.design.merit is None:
            return "A yield needs targets."
        return missing_limit(study.grown.yields) or "A run passes if it meets every limit."

    def _follow_player(self) -> None:
        """Show the coating as it was at the reading that the player has reached."""
        if not self._growing.running:  # A running job goes on to the latest reading by itself.
            self._show_so_far()

    def _show_so_far(self) -> None:
        study = self.study
        if study is None:
            return
        row, run = self.player.value, self._shown_run
        step, grown_nm = int(study.signals[run].step.iloc[row]), float(study.signals[run].grown_nm.iloc[row])

        def done(spectrum: Curve) -> None:
            views.show_so_far(self.so_far, study, step, grown_nm, spectrum)
            if row != self.player.value:
                self._show_so_far()

        self._growing.run(
            partial(spectrum_so_far, study.grown.runs, study.view, study.growing_span, run, step, grown_nm), done
        )
