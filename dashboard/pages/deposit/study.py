"""The slow work of the page: the runs, their shuffled copies, and what is drawn of them."""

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

DRAWN = 20
LEAST_T = 0.8
_STOP_BAND = 0.08  # of the centre, on each side: within the stop band of any usual pair of materials
_FAINT = 1e-4  # of full scale
_MOST_FOLLOWED = 200  # layers; following the peak costs their square
_POINTS, _MOST_POINTS = 161, 4000
_LAYER_COST = 20e-6  # of making one layer as it was grown


@lru_cache(maxsize=32)
def narrow_filter(pairs: int, cavities: int, centre_nm: float) -> optics.Design:
    formula = " L ".join([f"(HL)^{pairs} 2H (LH)^{pairs}"] * cavities)
    stack = optics.Stack.from_formula(formula, {"H": 2.1, "L": 1.45}, centre_nm)
    merit = optics.Merit(optics.Target("T", centre_nm, LEAST_T, kind="at least"))
    return optics.Design(stack, merit, name="Narrow filter", reference_nm=centre_nm)


def first_settings(design: optics.Design) -> dict[str, Any]:
    """A fair start for a visitor's design: a good monitor, and turning points only for whole quarter waves."""
    stack, wave = design.stack, design.reference_nm
    stack = stack if stack.has_data(wave) else stack.with_ends_held()
    quarters = 4 * stack.indices(wave).real * stack.thicknesses_nm / wave
    whole = (np.abs(quarters - quarters.round()) < 0.02).sum() > 0.8 * quarters.size
    return {"strategy": "turning-point" if whole else "level", "noise_percent": 0.1}


class Order(NamedTuple):
    """All that decides the runs, and the units of what is shown. `coater` holds arguments of `optics.deposit`."""

    design: optics.Design
    strategy: str
    monitor_nm: float | None
    allowance: float
    runs: int
    coater: dict[str, Any]
    terms: DisplayUnits

    @property
    def scale(self) -> str:
        return "%" if self.terms.percent else "fraction"


class SpectrumSettings(NamedTuple):
    quantity: str
    angle_deg: float
    light: str

    def of(self, stack: optics.Stack, span: Span, points: int = _POINTS) -> Curve:
        """A plain curve, since a spectrum would bring its stack from the worker to the page."""
        spectrum = cached_spectrum(stack, span, self.angle_deg, self.light, points, _MOST_POINTS)
        return spectrum_curve("", spectrum, self.quantity, "")


class Lot(NamedTuple):
    """Finished coatings."""

    runs: optics.Deposition
    bands: pd.DataFrame | None  # of a band-pass
    yields: Yields
    spectra: list[Curve]


@dataclass(frozen=True, eq=False)
class Study:
    order: Order
    view: SpectrumSettings
    wide: Span  # for the growing coating
    close: Span  # for the finished ones
    band: pd.Series | None  # the design's own
    stop_band: Span  # in which a pass band is looked for
    notes: list[str]
    designed: pd.DataFrame  # the signal with no errors
    ideal: Curve  # the design's spectrum
    grown: Lot
    shuffled: Lot
    signals: dict[int, pd.DataFrame] = field(default_factory=dict)
    finished: dict[int, Curve] = field(default_factory=dict)  # the spectrum of each run that has been followed
    shifts: dict[int, list[pd.Series]] = field(default_factory=dict)  # of the peak after each layer, in both lots

    def follow(self, run: int, context: JobContext | None = None) -> None:
        """Work out what is shown of one run."""
        if run in self.signals:
            return
        of_run = partial(_of_run, replace(self, signals={}))  # Other runs' signals need not travel to a worker.
        signal, self.finished[run], shifts = context.run_brief(of_run, run) if context else of_run(run)
        if shifts:
            self.shifts[run] = shifts
        self.signals[run] = signal


def _of_run(found: Study, run: int) -> tuple[pd.DataFrame, Curve, list[pd.Series]]:
    shifts = []
    if found.band is not None and len(found.grown.runs.plan) <= _MOST_FOLLOWED:
        copies = (lot.runs.stepwise(run) for lot in (found.grown, found.shuffled))
        centres = (each.pass_bands(*found.stop_band, *found.view[1:]).centre_nm for each in copies)
        shifts = [each - found.band.centre_nm for each in centres]
    return found.grown.runs.signal(run), found.view.of(found.grown.runs.made(run), found.close), shifts


def so_far(runs: optics.Deposition, view: SpectrumSettings, span: Span, run: int, step: int, grown_nm: float) -> Curve:
    """The spectrum of a growing coating as the monitor sees it: along the normal, in vacuum, and with a bare back."""
    announce_cost(_LAYER_COST * len(runs.stack.layers))
    return view._replace(angle_deg=0.0).of(runs.grown(run, step, grown_nm), span, 401)


def _around(centre: float, share: float) -> Span:
    return centre / (1 + share), centre / (1 - share)


def _own_band(ideal: optics.Deposition, design: optics.Design, view: SpectrumSettings) -> tuple[Span, pd.Series] | None:
    """Where to look for the pass band, and the design's own, if it is a band-pass."""
    low, high = default_span(design)
    for span in (_around((low + high) / 2, _STOP_BAND), _around(design.reference_nm, _STOP_BAND), (low, high)):
        span = range_with_data(design.stack, span)
        if not design.stack.has_data(span).all():
            continue
        band = ideal.pass_bands(*span, *view[1:]).iloc[0]
        # A ripple in a stop band is no pass band, and nor is one that the targets do not look at.
        if band.height > 0.1 and low < band.centre_nm < high and band.width_nm < 0.7 * (span[1] - span[0]):
            return span, band
    return None


def _doubts(order: Order, ideal: optics.Deposition) -> Iterator[str]:
    design = order.design
    if design.merit and (optics.verify(design.stack, design.merit)["verdict"] == "missed").any():
        yield "The design itself misses a limit, so a low yield is not the coater's fault."
    faintest = (plan := ideal.plan).cut_level[plan.cut_by != "quartz"].min()
    if faintest < _FAINT and order.strategy != "broadband" and not order.coater["dark_noise"]:
        yield f"A layer is cut at a signal of {faintest:.1g}, which a real detector may not see. Set its dark noise."


def _end_if(cancel: Cancel | None) -> None:
    """A part of the runs must not pass for all of them."""
    if cancel is not None and cancel.is_set():
        raise Stopped


def study(order: Order, progress: Reporter = None, cancel: Cancel | None = None) -> Study:
    design, strategy, monitor_nm, allowance, count, coater, _ = order
    stack, seen = design.stack, default_view(design)
    light = seen.get("light", "all").replace("all", "unpolarized")
    view = SpectrumSettings(seen.get("quantity", "T"), seen.get("angle_deg", 0.0), light)
    if strategy == "quartz" and monitor_nm is None:  # it cuts nothing, but there is a signal to watch
        monitor_nm = optics.monitoring_plan(stack, "turning-point", quantity=coater["quantity"]).monitor_nm.iloc[0]

    ideal = optics.deposit(stack, strategy, monitor_nm, 0.0, 1, quantity=coater["quantity"])
    runs = optics.deposit(
        stack, strategy, monitor_nm, runs=count, merit=design.merit, progress=progress, cancel=cancel, **coater
    )
    check_workers(runs.status)
    _end_if(cancel)
    both, found = (runs, runs.shuffled()), _own_band(ideal, design, view)
    wide = close = default_span(design)
    bands = [each.pass_bands(*found[0], *view[1:]) if found else None for each in both]
    if found:
        own, centres = found[1], pd.concat(bands).centre_nm.dropna()
        strays = np.quantile(np.abs(centres - own.centre_nm), 0.98) if len(centres) else 0.0
        close = _around(own.centre_nm, min((1.5 * own.width_nm + strays) / own.centre_nm, 0.3))
        wide = _around(own.centre_nm, max(0.2, min(2 * own.width_nm / own.centre_nm, 0.4)))
    lots = []
    for each, band in zip(both, bands, strict=True):
        passed = yields_of(each, allowance, cancel)
        _end_if(cancel)
        drawn = map(each.made, range(min(count, DRAWN)))
        lots.append(Lot(each, band, passed, [view.of(made, close) for made in drawn]))
    notes = list(dict.fromkeys([*_doubts(order, ideal), *runs.notes, *gap_notes(stack, *wide)]))
    stop_band, own_band = found or (wide, None)
    return Study(
        order, view, wide, close, own_band, stop_band, notes, ideal.signal(), view.of(stack, close), lots[0], lots[1]
    )
