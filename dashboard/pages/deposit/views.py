"""Draws a `Study` on the Deposit page: one run as it grows, and all the finished coatings.

`run` is always the index of the run that the user looks at, counted from 0.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, extent, joined_with_gaps
from dashboard.components.plots.spectrum_chart import in_scale, target_curves
from dashboard.components.tables import FactsTable, Table
from dashboard.components.yields import allowance_in_percent, allowed_yield_name, percent
from dashboard.pages.deposit.study import DRAWN_COUNT, CoatingBatch, Study

RUN_COLOUR, GROWN_COLOUR, SHUFFLED_COLOUR = style.SERIES[5], style.SERIES[0], style.SERIES[1]
WAVELENGTH_LABEL = "Wavelength (nm)"
_ROUNDING_NM = 1e-4  # A smaller error is only the rounding of the monitor's arithmetic, and is shown as 0.


def cuts_of(signal: pd.DataFrame) -> list[int]:
    """Return the last row of each layer in the signal. That is where the layer was cut."""
    return np.flatnonzero(np.diff(signal.step, append=0)).tolist()


def _with_unit(study: Study, label: str) -> str:
    return f"{label} (%)" if study.setup.units.percent else label


def _in_scale(study: Study, curves: list[Curve]) -> list[Curve]:
    """Convert the curves to per cent, if the design is shown in per cent."""
    return [replace(curve, y=in_scale(curve.y, study.setup.scale)) for curve in curves]


def _spectrum_label(study: Study) -> str:
    quantity, angle, polarization = study.view
    name = f"{quantity} at {angle:g}°, {style.POLARIZATION_NAMES[polarization]}" if angle else quantity
    return _with_unit(study, name)


def show_signal(chart: Chart, study: Study, run: int) -> None:
    """Plot the monitor's signal against the thickness grown, for the design and for one run."""
    signal, ideal_signal, plan = study.signals[run], study.ideal_signal, study.grown.runs.plan
    cuts, wavelengths = signal.iloc[cuts_of(signal)], plan.monitor_nm.unique()
    where = f"{wavelengths[0]:.5g} nm" if wavelengths.size == 1 else "the plan's λ"
    chart.label("Thickness grown (nm)", _with_unit(study, f"{plan.attrs['quantity']} at {where}"))
    curves = [
        Curve("design", ideal_signal.total_nm, ideal_signal.true, style.START, "dashed", 1.5),
        Curve(f"run {run + 1}", signal.total_nm, signal.reading, RUN_COLOUR, width=1, alpha=0.25),
        Curve("cuts", cuts.total_nm, cuts.true, style.TARGET, kind="points", marker="diamond", width=2.4),
    ]
    chart.show(_in_scale(study, curves))


def show_so_far(chart: Chart, study: Study, step: int, grown_nm: float, spectrum: Curve) -> None:
    """Plot the `spectrum` of the coating when layer `step` has grown to `grown_nm`."""
    view, curves = study.view, [replace(spectrum, label=f"layer {step}, {grown_nm:.0f} nm", color=RUN_COLOUR)]
    monitor_nm = study.grown.runs.plan.monitor_nm[step]
    if study.growing_span[0] < monitor_nm < study.growing_span[1]:
        curves.append(Curve("monitor", [monitor_nm, monitor_nm], [0, 1], style.START, "dotted", 1.5))
    chart.label(WAVELENGTH_LABEL, _with_unit(study, f"{view.quantity} at 0°"))
    # For a filter or a mirror the axis always ends at 1. A weak spectrum gets one of two shorter axes.
    is_weak = study.grown.spectra[0].y.max() < 0.25
    top = next((top for top in (0.05, 0.25) if is_weak and curves[0].y.max() <= top), 1.0)
    top = float(in_scale(top, study.setup.scale))
    chart.show(_in_scale(study, curves), study.growing_span, (-0.03 * top, 1.03 * top))


def show_spreads(charts: tuple[Chart, Chart], study: Study, run: int) -> None:
    """Plot the spectra of the monitored coatings and of the shuffled copies, in two charts with the same axes."""
    (quantity, *_), design, batches = study.view, study.setup.design, (study.grown, study.shuffled)
    own = replace(study.ideal, label="design", color=style.START, dash="dashed")
    chosen = replace(study.finished[run], label=f"run {run + 1}", color=RUN_COLOUR)
    # Only the targets for the angle and the polarisation of the plot are drawn.
    targets = [
        target
        for target in (design.merit.targets if design.merit else ())
        if study.view.angle_deg in target.angles_deg
        and (not study.view.angle_deg or target.polarization == study.view.polarization)
    ]
    # The legend has no room for the targets.
    wanted = [replace(curve, label="") for curve in target_curves(targets, quantity)]
    values = [[each.y for each in batch.spectra] for batch in batches]
    span = extent(in_scale(y, study.setup.scale) for y in (*values[0], *values[1], own.y, chosen.y))
    for chart, batch, ys, color, extra_curves in zip(
        charts, batches, values, (GROWN_COLOUR, SHUFFLED_COLOUR), ([chosen], []), strict=True
    ):
        wavelengths, note = joined_with_gaps(each.x for each in batch.spectra), max(each.note for each in batch.spectra)
        bundle = Curve(
            f"{DRAWN_COUNT} of {study.setup.runs}",
            wavelengths,
            joined_with_gaps(ys),
            color,
            width=1,
            alpha=0.55,
            note=note,
        )
        chart.label(WAVELENGTH_LABEL, _spectrum_label(study))
        chart.show(_in_scale(study, [bundle, own, *extra_curves, *wanted]), study.finished_span, span)


def show_errors(chart: Chart, study: Study, run: int) -> None:
    """Plot the thickness error of each layer in one run, over the RMS error of all runs."""
    errors = study.grown.runs.step_errors_nm
    steps, rms_errors, own = np.arange(1, errors.shape[1] + 1), np.sqrt((errors**2).mean(axis=0)), errors[run]
    edges, stairs = np.repeat(steps, 2) + np.tile([-0.5, 0.5], steps.size), np.repeat(rms_errors, 2)
    curves = [
        Curve("RMS of all runs", edges, -stairs, GROWN_COLOUR, kind="band", top=stairs),
        Curve(
            "",
            joined_with_gaps([step, step] for step in steps),
            joined_with_gaps([0, error] for error in own),
            RUN_COLOUR,
        ),
        Curve(f"run {run + 1}", steps, own, RUN_COLOUR, kind="points", width=1.6),
    ]
    chart.show(curves, y=extent([rms_errors, -rms_errors, own, [-0.01, 0.01]], margin=0.08))


def show_shifts(chart: Chart, study: Study, run: int) -> None:
    """Plot how far the peak would shift if the layers so far had their errors, and all later layers were exact."""
    chart.card.visible = run in study.shifts
    styles = (f"run {run + 1}", RUN_COLOUR), ("independent errors", SHUFFLED_COLOUR)
    pairs = zip(styles, study.shifts.get(run, ()), strict=False)
    curves = [Curve(label, np.arange(len(own) + 1), np.append(0.0, own), color) for (label, color), own in pairs]
    chart.show(curves, y=extent([*(curve.y for curve in curves), [-0.001, 0.001]], margin=0.08))


def _format_nm(value: float) -> str:
    if math.isnan(value):
        return "–"
    if abs(value) < _ROUNDING_NM:
        return "0 nm"
    return f"{value:.3g} nm" if value >= 10 else f"{value:.2g} nm"


def _column(study: Study, batch: CoatingBatch) -> dict[str, str]:
    """Return the figures of one batch, by their names in the table."""
    errors, setup = batch.runs.step_errors_nm, study.setup
    figures = {"Layers' error, RMS": _format_nm(np.sqrt((errors**2).mean()))}
    if study.band is not None and batch.bands is not None:
        figures["Peak's shift, RMS"] = _format_nm(((batch.bands.centre_nm - study.band.centre_nm) ** 2).mean() ** 0.5)
        height = batch.bands.height.median()
        figures["Peak's T, median"] = f"{100 * height:.1f} %" if setup.units.percent else f"{height:.3f}"
        if any(each.bands is not None and each.bands.centre_nm.hasnans for each in (study.grown, study.shuffled)):
            figures["Peaks lost (left out of the shift)"] = str(batch.bands.centre_nm.isna().sum())
    if batch.yields.exact is not None:
        figures["Yield"] = percent(batch.yields.exact, 0)
    if batch.yields.allowed is not None:
        in_percent = allowance_in_percent(setup.design.merit, setup.units.percent)
        figures[allowed_yield_name(setup.allowance, in_percent)] = percent(batch.yields.allowed, 0)
    return figures


def show_figures(facts: FactsTable, study: Study, passing: str) -> None:
    """Show the figures of both batches side by side. `passing` is a sentence that says what the yield counts."""
    monitored, independent = (_column(study, batch) for batch in (study.grown, study.shuffled))
    width = "" if study.band is None else f"The design is {study.band.width_nm:.3g} nm wide. "
    # This is two standard errors at a yield of 50 %, where they are largest.
    if any(name.startswith("Yield") for name in monitored):
        passing += f" Yields are uncertain by ±{100 / math.sqrt(study.setup.runs):.0f} points."
    rows = [(name, monitored[name], independent[name]) for name in monitored]
    facts.show([f"Of {study.setup.runs} runs", "Monitored", "Independent"], rows, width + passing)


def show_plan(table: Table, study: Study) -> None:
    """Show the monitoring plan, with a row for each layer in the order of deposition."""
    plan = study.grown.runs.plan
    names = {
        "step": "Layer",
        "material": "Material",
        "thickness_nm": "Thickness (nm)",
        "cut_by": "Cut by",
        "monitor_nm": "Monitor (nm)",
        "start_level": "Starts at",
        "turning_points": "Turning points",
        "cut_level": "Cut at",
    }
    quantity = _with_unit(study, plan.attrs["quantity"])
    caption = f"Layers count from the substrate, and neighbours of one material are merged. Levels are of {quantity}."
    if band := plan.attrs.get("band_nm"):
        caption += f" The monitor watches {band[0]:.0f}–{band[1]:.0f} nm; the signal shown is at one wavelength."
    elif study.setup.strategy == "quartz":
        caption += " The signal is shown, but it cuts no layer."
    if study.setup.monitor_nm is None:
        caption += " The wavelengths are proposed."
    levels = {name: in_scale(plan[name], study.setup.scale) for name in ("start_level", "cut_level")}
    decimals = 2 if study.setup.units.percent else 4
    digits = {"Thickness (nm)": 2, "Monitor (nm)": 1, "Starts at": decimals, "Cut at": decimals}
    table.show(plan.assign(**levels).reset_index()[list(names)].rename(columns=names), digits, caption)
