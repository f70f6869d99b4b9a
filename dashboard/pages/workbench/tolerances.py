"""Sensitivity, Monte Carlo and robust refinement."""

import contextlib
from functools import partial
from typing import Any

import numpy as np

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
from dashboard.pages.workbench.bench import Bench, Tool, asked_points
from dashboard.pages.workbench.layer_rows import films
from dashboard.pages.workbench.targets.tool import merit_name
from optics.for_pages import Cancel, Reporter, Stopped, range_with_data, spectrum_cost, stoppable

_ERRORS = ("error_nm", "error_percent", "error_index", "error_index_percent")
_SENSITIVITY_SECONDS = JOB_SECONDS / 4  # as the copies need the rest of the job's time
_REFINED_COPIES = 100
_NO_RISE = "No layer raises the merit by its own error alone. The errors of several layers together still can."
_STOPPED = "The run was stopped before it came to the sensitivities. Press “Run again” for them."
_BAND_POINTS = 241  # and at most as many again for the design's peaks and dips


class Tolerances(Tool):
    title = "Tolerances"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.job, self.facts = bench.job(SHORT_JOBS).restartable(), FactsTable("Imperfect copies")
        self.spread = bench.job(SHORT_JOBS)
        self.spread.lost_in_reload = ""
        self._copies: optics.MonteCarlo | None = None
        self.chart = Chart("Each layer's sensitivity", "Layer, from the ambient", "Rise of the merit", 220)
        self.job.shown_in(self.facts, self.chart)
        self.controls = [
            *bench.controls(*_ERRORS, "samples"),
            *bench.controls("allowance", kind="margin"),
            style.buttons(bench.button("Refine for these errors", self.refine, "robust", main=True)),
            bench.controls.message("robust"),
        ]
        self.body = [style.row(self.facts, self.chart, margin=0), self.job, self.spread.error]

    def tolerance(self) -> optics.Tolerance:
        nm, thickness_percent, index, index_percent = (getattr(self.bench, name) for name in _ERRORS)
        return optics.Tolerance(nm, thickness_percent / 100, index, index_percent / 100)

    def refine(self) -> None:
        bench, design = self.bench, self.bench.design
        problem = (design.stack, bench.merit(), self.tolerance())
        options: dict[str, Any] = {"samples": _REFINED_COPIES, "allowance": bench.allowance or None, **bench.unknowns()}
        bench.improve(
            partial(optics.refine_robust, *problem, **options), value_name=f"Mean of {_REFINED_COPIES} copies:"
        )

    def zoomed(self) -> None:
        """Work out the band for the wavelengths in view."""
        bench, copies = self.bench, self._copies
        if copies is None:
            return
        span, quantity, angle, light = view = self._view()

        def work() -> Curve:
            known = range_with_data(copies.stack, span)  # a band cannot be drawn with a gap
            own = cached_spectrum(copies.stack, known, angle, light)
            peaks = own.wavelengths_nm[extremes(own.wavelengths_nm, getattr(own, quantity), _BAND_POINTS)]
            waves = np.union1d(np.linspace(*known, _BAND_POINTS), peaks)
            low, high = copies.band(waves, quantity, angle, light)
            return Curve("90 % of copies", waves, low, style.POLARIZATION_COLORS[light], kind="band", top=high)

        def done(band: Curve) -> str:
            if (view, copies.stack, bench.tool) == (self._view(), bench.design.stack, "tolerances"):
                bench.band = lambda: [band]
                bench.refresh({"preview"})
            return ""

        self.spread.start(lambda context: context.run_brief(work), done)

    def _view(self) -> tuple[Span, str, float, str]:
        bench = self.bench
        return bench.chart.in_view(bench.span), bench.quantity, bench.angle_deg, bench.one_light

    def _yield_rows(self, merit: optics.Merit, found: Yields, allowance: float) -> list[tuple[str, str]]:
        each = [
            (f"Copies with {name}", percent(share, 1))
            for name, share in zip(target_names(merit, self.bench.terms), found.by_target, strict=True)
            if share is not None
        ]
        rows = each if len(each) > 1 else []
        rows.append(
            ("Yield: copies that meet every limit", "no limit" if found.exact is None else percent(found.exact, 1))
        )
        if found.allowed is not None:
            name = allowed_yield_name(allowance, allowance_in_percent(merit, self.bench.percent))
            rows.append((name, percent(found.allowed, 1)))
        return rows

    def show(self, changed: set[str]) -> None:
        bench, stack = self.bench, self.bench.design.stack
        bench.band, self._copies = list, None
        self.spread.drop()
        bench.controls.set_percent("allowance", allowance_in_percent(bench.design.merit, bench.percent))
        if bench.design.merit is None or not any(layer.coherent for layer in films(stack)):
            self.job.drop("Tolerances need a layer and a target. Add them under Layers and Targets.")
            return
        merit, tolerance, samples = bench.design.merit, self.tolerance(), bench.samples
        # Each layer is made thicker and thinner, and its index higher and lower.
        small = spectrum_cost(stack, asked_points(bench.design), copies=4 * len(films(stack))) < _SENSITIVITY_SECONDS
        allowance = bench.allowance

        def work(progress: Reporter, cancel: Cancel) -> tuple[Any, ...]:
            copies = optics.monte_carlo(stack, merit, tolerance, samples, progress=progress, cancel=cancel)
            check_workers(copies.status)
            passed, table = yields_of(copies, allowance, cancel), None
            if small:
                with contextlib.suppress(Stopped), stoppable(cancel):  # the copies are worth showing without it
                    table = optics.sensitivity(stack, merit, tolerance, whole=True)
            return copies, passed, table

        def done(found: tuple[Any, ...]) -> str:
            copies, passed, table = found
            self._copies = copies
            self.zoomed()
            exact = "" if stack.is_coherent else " The plate and thick layers are taken as exact."
            rows = [
                (f"{merit_name(merit)} as designed", merit_text(copies.nominal, merit, bench.terms, 4)),
                ("Its mean over the copies", merit_text(copies.mean, merit, bench.terms, 4)),
                *self._yield_rows(merit, passed, allowance),
            ]
            self.facts.show(
                ["Figure", "Value"], rows, f"Errors are standard deviations.{exact} {missing_limit(passed)}".strip()
            )
            kinds = {} if table is None else {"thickness": "circle", "index": "diamond"}
            self.chart.show(
                Curve(
                    f"{kind} error", table.index, table[f"{kind}_rise"], style.SERIES[at], kind="points", marker=marker
                )
                for at, (kind, marker) in enumerate(kinds.items())
            )
            if table is not None and not table[["thickness_rise", "index_rise"]].any(axis=None):
                self.chart.note.show(_NO_RISE)
            elif table is None and small:
                self.chart.note.show(_STOPPED)
            judged = f", and {passed.judged:,} were judged" if 0 < passed.judged < copies.values.size else ""
            left_out = "" if small else " The design is too large for sensitivities."
            return f"{copies.values.size:,} copies were made{judged}.{left_out}"

        self.job.start(lambda context: context.run_with_progress(work), done)
