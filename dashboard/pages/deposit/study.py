"""The slow computations of the Deposit page. They run in a worker process, and their results are drawn by `views.py`.

A *run* is one simulated deposition of the design. A `Study` holds many runs, and as many *shuffled* copies, in which
each layer takes its error from another run. Both batches have errors of the same size. But only in the real runs can
the monitor correct earlier errors, so comparing the two batches shows what the monitor achieves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import optics
from dashboard.components.inputs.units import DisplayUnits
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import cached_spectrum, spectrum_curve
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.limits import announce_cost
from dashboard.components.work.workers import check_workers
from dashboard.components.yields import Yields, yields_of
from dashboard.pages.workbench.default_view import default_span, default_view
from optics.for_pages import Cancel, Reporter, Stopped, gap_notes, range_with_data

DRAWN_COUNT = 20  # The spectra of so many coatings of each batch are drawn.
LEAST_T = 0.8  # The page's own filter passes if its T at the centre is at least this.
# This fraction of the centre, on each side, lies within the stop band of any usual pair of materials.
_STOP_BAND = 0.08
_FAINT = 1e-4  # A real detector may not see a signal below this fraction of full scale.
_MOST_FOLLOWED = 200  # The peak is followed through at most so many layers, because the cost grows with their square.
_POINTS, _MOST_POINTS = 161, 4000
_LAYER_COST = 20e-6  # It takes about so many seconds to build one layer as it was grown.


@lru_cache(maxsize=32)
def narrow_filter(pairs: int, cavities: int, centre_nm: float) -> optics.Design:
    """Return the page's own design, a Fabry–Pérot filter with one or more cavities."""
    formula = " L ".join([f"(HL)^{pairs} 2H (LH)^{pairs}"] * cavities)
    stack = optics.Stack.from_formula(formula, {"H": 2.1, "L": 1.45}, centre_nm)
    merit = optics.Merit(optics.Target("T", centre_nm, LEAST_T, kind="at least"))
    return optics.Design(stack, merit, name="Narrow filter", reference_nm=centre_nm)


def first_settings(design: optics.Design) -> dict[str, Any]:
    """Choose the settings with which a user's design is first grown.

    The monitor has little noise. It cuts at turning points only if most layers are whole numbers of quarter waves.
    """
    stack, reference_nm = design.stack, design.reference_nm
    stack = stack if stack.has_data(reference_nm) else stack.with_ends_held()
    quarter_waves = 4 * stack.indices(reference_nm).real * stack.thicknesses_nm / reference_nm
    mostly_quarter_waves = (np.abs(quarter_waves - quarter_waves.round()) < 0.02).sum() > 0.8 * quarter_waves.size
    return {"strategy": "turning-point" if mostly_quarter_waves else "level", "noise_percent": 0.1}


class StudySetup(NamedTuple):
    """Everything that decides a study. `coater` holds keyword arguments of `optics.deposit`."""

    design: optics.Design
    strategy: str
    monitor_nm: float | None
    allowance: float
    runs: int
    coater: dict[str, Any]
    units: DisplayUnits

    @property
    def scale(self) -> str:
        return "%" if self.units.percent else "fraction"


class SpectrumSettings(NamedTuple):
    """Which spectrum of the coatings is drawn."""

    quantity: str
    angle_deg: float
    polarization: str

    def curve(self, stack: optics.Stack, span: Span, points: int = _POINTS) -> Curve:
        """Compute a stack's curve. A whole `Spectrum` would also send its stack from the worker to the page."""
        spectrum = cached_spectrum(stack, span, self.angle_deg, self.polarization, points, _MOST_POINTS)
        return spectrum_curve("", spectrum, self.quantity, "")


class CoatingBatch(NamedTuple):
    """A batch of finished coatings, with the spectra of the first few."""

    runs: optics.Deposition
    bands: pd.DataFrame | None  # This has the pass band of each coating, if the design is a band-pass filter.
    yields: Yields
    spectra: list[Curve]


@dataclass(frozen=True, eq=False)
class Study:
    """The results for one `StudySetup`. The three dicts go by the number of a run, and `prepare_run` fills them."""

    setup: StudySetup
    view: SpectrumSettings
    growing_span: Span  # This is the range of the plot of the growing coating.
    finished_span: Span  # This is the range of the plots of the finished coatings.
    band: pd.Series | None  # This is the design's own pass band, if it has one.
    stop_band: Span  # The pass band is looked for in this range.
    notes: list[str]
    ideal_signal: pd.DataFrame  # This is the monitor's signal with no errors.
    ideal: Curve  # This is the design's spectrum.
    grown: CoatingBatch
    shuffled: CoatingBatch
    signals: dict[int, pd.DataFrame] = field(default_factory=dict)
    finished: dict[int, Curve] = field(default_factory=dict)  # This is the final spectrum.
    # This is the peak's shift by layer, in both batches.
    shifts: dict[int, list[pd.Series]] = field(default_factory=dict)

    def prepare_run(self, run: int, context: JobContext | None = None) -> None:
        """Compute what is shown of one run, unless that is already done."""
        if run in self.signals:
            return
        compute = partial(_compute_run, replace(self, signals={}))  # Other runs' signals need not travel to a worker.
        signal, self.finished[run], shifts = context.run_brief(compute, run) if context else compute(run)
        if shifts:
            self.shifts[run] = shifts
        self.signals[run] = signal


def _compute_run(study: Study, run: int) -> tuple[pd.DataFrame, Curve, list[pd.Series]]:
    """Return one run's signal, its final spectrum, and the shift of its peak after each layer in both batches."""
    shifts = []
    if study.band is not None and len(study.grown.runs.plan) <= _MOST_FOLLOWED:
        copies = (batch.runs.stepwise(run) for batch in (study.grown, study.shuffled))
        centres = (each.pass_bands(*study.stop_band, *study.view[1:]).centre_nm for each in copies)
        shifts = [each - study.band.centre_nm for each in centres]
    return study.grown.runs.signal(run), study.view.curve(study.grown.runs.made(run), study.finished_span), shifts


def spectrum_so_far(
    runs: optics.Deposition, view: SpectrumSettings, span: Span, run: int, step: int, grown_nm: float
) -> Curve:
    """Compute the spectrum of a growing coating as the monitor sees it: at 0°, in vacuum, and with a bare back."""
    announce_cost(_LAYER_COST * len(runs.stack.layers))
    return view._replace(angle_deg=0.0).curve(runs.grown(run, step, grown_nm), span, 401)


def _around(centre: float, fraction: float) -> Span:
    """Return the range that reaches this fraction to each side of the centre, in wave number."""
    return centre / (1 + fraction), centre / (1 - fraction)


def _find_pass_band(
    ideal: optics.Deposition, design: optics.Design, view: SpectrumSettings
) -> tuple[Span, pd.Series] | None:
    """If the design is a band-pass filter, return a range that contains its pass band, and that band's figures."""
    low, high = default_span(design)
    for span in (_around((low + high) / 2, _STOP_BAND), _around(design.reference_nm, _STOP_BAND), (low, high)):
        span = range_with_data(design.stack, span)
        if not design.stack.has_data(span).all():
            continue
        band = ideal.pass_bands(*span, *view[1:]).iloc[0]
        # A low ripple in a stop band is not a pass band. Nor is a peak outside the range of the targets.
        if band.height > 0.1 and low < band.centre_nm < high and band.width_nm < 0.7 * (span[1] - span[0]):
            return span, band
    return None


def _warnings(setup: StudySetup, ideal: optics.Deposition) -> Iterator[str]:
    """Yield notes that keep the user from misreading the results."""
    design = setup.design
    if design.merit and (optics.verify(design.stack, design.merit)["verdict"] == "missed").any():
        yield "The design itself misses a limit, so a low yield is not the coater's fault."
    faintest = ideal.plan.cut_level[ideal.plan.cut_by != "quartz"].min()
    if faintest < _FAINT and setup.strategy != "broadband" and not setup.coater["dark_noise"]:
        yield f"A layer is cut at a signal of {faintest:.1g}, which a real detector may not see. Set its dark noise."


def _stop_if_cancelled(cancel: Cancel | None) -> None:
    """Raise `Stopped` after a cancellation, so that some of the runs are never shown as if they were all."""
    if cancel is not None and cancel.is_set():
        raise Stopped


def run_study(setup: StudySetup, progress: Reporter = None, cancel: Cancel | None = None) -> Study:
    """Simulate the runs and their shuffled copies, and compute their yields and spectra."""
    design, strategy, monitor_nm, allowance, count, coater, _ = setup
    stack, default = design.stack, default_view(design)
    polarization = default.get("light", "all").replace("all", "unpolarized")
    view = SpectrumSettings(default.get("quantity", "T"), default.get("angle_deg", 0.0), polarization)
    # The optical monitor cuts nothing here, but its signal is still shown.
    if strategy == "quartz" and monitor_nm is None:
        monitor_nm = optics.monitoring_plan(stack, "turning-point", quantity=coater["quantity"]).monitor_nm.iloc[0]

    ideal = optics.deposit(stack, strategy, monitor_nm, 0.0, 1, quantity=coater["quantity"])
    runs = optics.deposit(
        stack, strategy, monitor_nm, runs=count, merit=design.merit, progress=progress, cancel=cancel, **coater
    )
    check_workers(runs.status)
    _stop_if_cancelled(cancel)
    depositions, pass_band = (runs, runs.shuffled()), _find_pass_band(ideal, design, view)
    growing_span = finished_span = default_span(design)
    bands = [each.pass_bands(*pass_band[0], *view[1:]) if pass_band else None for each in depositions]
    if pass_band:  # Both ranges are centred on the pass band. The narrow one holds 98 % of the coatings' peaks.
        design_band, centres = pass_band[1], pd.concat(bands).centre_nm.dropna()
        largest_shift = np.quantile(np.abs(centres - design_band.centre_nm), 0.98) if len(centres) else 0.0
        finished_span = _around(
            design_band.centre_nm, min((1.5 * design_band.width_nm + largest_shift) / design_band.centre_nm, 0.3)
        )
        growing_span = _around(
            design_band.centre_nm, max(0.2, min(2 * design_band.width_nm / design_band.centre_nm, 0.4))
        )
    batches = []
    for each, band in zip(depositions, bands, strict=True):
        yields = yields_of(each, allowance, cancel)
        _stop_if_cancelled(cancel)
        drawn = map(each.made, range(min(count, DRAWN_COUNT)))
        batches.append(CoatingBatch(each, band, yields, [view.curve(made, finished_span) for made in drawn]))
    notes = list(dict.fromkeys([*_warnings(setup, ideal), *runs.notes, *gap_notes(stack, *growing_span)]))
    stop_band, own_band = pass_band or (growing_span, None)
    return Study(
        setup=setup,
        view=view,
        growing_span=growing_span,
        finished_span=finished_span,
        band=own_band,
        stop_band=stop_band,
        notes=notes,
        ideal_signal=ideal.signal(),
        ideal=view.curve(stack, finished_span),
        grown=batches[0],
        shuffled=batches[1],
    )
