"""The Tolerances tool, which shows what errors in manufacture would do to the design.

It makes many *copies* of the design with random errors in each layer's thickness and index (a Monte Carlo run). The
*yield* is the share of the copies that meet every target. The tool also draws the band that holds 90 % of their
spectra, shows which layers are the most sensitive, and can refine the design so that the errors matter less.
"""

import contextlib
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, Span, extremes
from dashboard.components.plots.spectrum_chart import cached_spectrum
from dashboard.components.tables import FactsTable
from dashboard.components.target_check import merit_text, target_names
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import JOB_SECONDS
from dashboard.components.work.workers import check_workers
from dashboard.components.yields import (
    Yields,
    allowance_in_percent,
    allowed_yield_name,
    missing_limit,
    percent,
    yields_of,
)
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.layer_rows import all_layers, target_point_count
from dashboard.pages.workbench.settings import ERROR_SETTINGS
from dashboard.pages.workbench.targets.tool import merit_name
from dashboard.pages.workbench.tool import Tool
from optics.for_pages import Cancel, Reporter, Stopped, range_with_data, spectrum_cost, stoppable

_SENSITIVITY_SECONDS = JOB_SECONDS / 4  # The copies need the rest of the job's time.
_COPIES_FOR_REFINING = 100
_BAND_POINTS = 241  # The band has this many even points, and at most as many again at the design's peaks and dips.
_NO_RISE = "No layer raises the merit by its own error alone. The errors of several layers together still can."
_STOPPED = "The run was stopped before it came to the sensitivities. Press “Run again” for them."


class _ErrorStudy(NamedTuple):
    copies: optics.MonteCarlo
    yields: Yields
    sensitivities: pd.DataFrame | None  # It is None if they were left out, or if the run was stopped before them.


def _study_errors(
    stack: optics.Stack,
    merit: optics.Merit,
    errors: optics.Tolerance,
    samples: int,
    allowance: float,
    with_sensitivities: bool,
    progress: Reporter,
    cancel: Cancel,
) -> _ErrorStudy:
    copies = optics.monte_carlo(stack, merit, errors, samples, progress=progress, cancel=cancel)
    check_workers(copies.status)
    yields, sensitivities = yields_of(copies, allowance, cancel), None
    if with_sensitivities:
        with contextlib.suppress(Stopped), stoppable(cancel):  # After a stop, the copies are still worth showing.
            sensitivities = optics.sensitivity(stack, merit, errors, whole=True)
    return _ErrorStudy(copies, yields, sensitivities)


def _band_curve(copies: optics.MonteCarlo, span: Span, quantity: str, angle_deg: float, polarization: str) -> Curve:
    """Compute the band that holds 90 % of the copies' spectra."""
    span = range_with_data(copies.stack, span)  # A band cannot be drawn with a gap.
    nominal = cached_spectrum(copies.stack, span, angle_deg, polarization)
    peaks = nominal.wavelengths_nm[extremes(nominal.wavelengths_nm, getattr(nominal, quantity), _BAND_POINTS)]
    wavelengths = np.union1d(np.linspace(*span, _BAND_POINTS), peaks)
    low, high = copies.band(wavelengths, quantity, angle_deg, polarization)
    return Curve("90 % of copies", wavelengths, low, style.POLARIZATION_COLORS[polarization], kind="band", top=high)


class TolerancesTool(Tool):
    title = "Tolerances"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._copies: optics.MonteCarlo | None = None
        self.facts = FactsTable("Imperfect copies")
        self.chart = Chart("Each layer's sensitivity", "Layer, from the ambient", "Rise of the merit", 220)
        self.job = bench.job(SHORT_JOBS).restartable().shown_in(self.facts, self.chart)
        self.band_job = bench.job(SHORT_JOBS)
        self.band_job.lost_in_reload = ""
        self.controls = [
            *bench.controls(*ERROR_SETTINGS, "samples"),
            *bench.controls("allowance", kind="margin"),
            style.buttons(bench.button("Refine for these errors", self.refine, "robust", main=True)),
            bench.controls.message("robust"),
        ]
        self.body = [style.row(self.facts, self.chart, margin=0), self.job, self.band_job.error]

    def refine(self) -> None:
        """Refine the design for the mean merit of imperfect copies."""
        bench = self.bench
        call = partial(
            optics.refine_robust,
            bench.design.stack,
            bench.merit(),
            bench.manufacturing_errors(),
            samples=_COPIES_FOR_REFINING,
            allowance=bench.allowance or None,
            **bench.unknowns(),
        )
        bench.improve(call, value_name=f"Mean of {_COPIES_FOR_REFINING} copies:")

    def show(self, changed: set[str]) -> None:
        bench, stack, merit = self.bench, self.bench.design.stack, self.bench.design.merit
        bench.tolerance_band, self._copies = [], None
        self.band_job.drop()
        bench.controls.set_percent("allowance", allowance_in_percent(merit, bench.percent))
        if merit is None or not any(layer.coherent for layer in all_layers(stack)):
            self.job.drop("Tolerances need a layer and a target. Add them under Layers and Targets.")
            return
        # The sensitivities take four spectra for each layer: thicker, thinner, with a higher and with a lower index.
        cost = spectrum_cost(stack, target_point_count(bench.design), copies=4 * len(all_layers(stack)))
        with_sensitivities, allowance = cost < _SENSITIVITY_SECONDS, bench.allowance
        work = partial(
            _study_errors, stack, merit, bench.manufacturing_errors(), bench.samples, allowance, with_sensitivities
        )

        def done(study: _ErrorStudy) -> str:
            self._copies = study.copies
            self.on_zoom()
            self._show_yields(study, merit, allowance)
            self._draw_sensitivities(study.sensitivities, with_sensitivities)
            made, judged = study.copies.values.size, study.yields.judged
            partly_judged = f", and {judged:,} were judged" if 0 < judged < made else ""
            left_out = "" if with_sensitivities else " The design is too large for sensitivities."
            return f"{made:,} copies were made{partly_judged}.{left_out}"

        self.job.start(lambda context: context.run_with_progress(work), done)

    def _show_yields(self, study: _ErrorStudy, merit: optics.Merit, allowance: float) -> None:
        copies, yields, units = study.copies, study.yields, self.bench.display_units
        by_target = [
            (f"Copies with {name}", percent(share, 1))
            for name, share in zip(target_names(merit, units), yields.by_target, strict=True)
            if share is not None
        ]
        rows = [
            (f"{merit_name(merit)} as designed", merit_text(copies.nominal, merit, units, 4)),
            ("Its mean over the copies", merit_text(copies.mean, merit, units, 4)),
            *(by_target if len(by_target) > 1 else []),
            ("Yield: copies that meet every limit", "no limit" if yields.exact is None else percent(yields.exact, 1)),
        ]
        if yields.allowed is not None:
            name = allowed_yield_name(allowance, allowance_in_percent(merit, units.percent))
            rows.append((name, percent(yields.allowed, 1)))
        exact = "" if copies.stack.is_coherent else " The plate and thick layers are taken as exact."
        caption = f"Errors are standard deviations.{exact} {missing_limit(yields)}"
        self.facts.show(["Figure", "Value"], rows, caption.strip())

    def _draw_sensitivities(self, table: pd.DataFrame | None, were_wanted: bool) -> None:
        if table is None:
            self.chart.show([])
            self.chart.note.show(_STOPPED if were_wanted else "")
            return
        self.chart.show(
            [
                Curve("thickness error", table.index, table["thickness_rise"], style.SERIES[0], kind="points"),
                Curve(
                    "index error", table.index, table["index_rise"], style.SERIES[1], kind="points", marker="diamond"
                ),
            ]
        )
        if not table[["thickness_rise", "index_rise"]].any(axis=None):
            self.chart.note.show(_NO_RISE)

    def _band_settings(self) -> tuple[Any, ...]:
        """Return the arguments of `_band_curve` for what the spectrum shows now."""
        bench = self.bench
        return bench.chart.in_view(bench.span), bench.quantity, bench.angle_deg, bench.polarization

    def on_zoom(self) -> None:
        """Compute the band of the copies for the wavelengths in view, and put it on the spectrum."""
        bench, copies, settings = self.bench, self._copies, self._band_settings()
        if copies is None:
            return

        def done(band: Curve) -> str:
            if settings == self._band_settings() and copies.stack == bench.design.stack and bench.tool == "tolerances":
                bench.tolerance_band = [band]
                bench.redraw()
            return ""

        self.band_job.start(lambda context: context.run_brief(_band_curve, copies, *settings), done)
