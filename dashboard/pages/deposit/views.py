"""What the page draws of a study: one run as it grows, and all the finished coatings."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, extent, joined_with_gaps
from dashboard.components.plots.spectrum_chart import in_scale, target_curves
from dashboard.components.tables import FactsTable, Table
from dashboard.components.yields import allowance_in_percent, allowed_yield_name, percent
from dashboard.pages.deposit.study import DRAWN, Lot, Study

RUN, GROWN, SHUFFLED = style.SERIES[5], style.SERIES[0], style.SERIES[1]
WAVELENGTH = "Wavelength (nm)"
_ROUNDING_NM = 1e-4  # what the monitor's arithmetic leaves of an error where there is none


def cuts_of(signal: pd.DataFrame) -> list[int]:
    """The last row of each layer."""
    return np.flatnonzero(np.diff(signal.step, append=0)).tolist()


def _with_unit(study: Study, label: str) -> str:
    return f"{label} (%)" if study.order.terms.percent else label


def _in_scale(study: Study, curves: list[Curve]) -> list[Curve]:
    return [replace(curve, y=in_scale(curve.y, study.order.scale)) for curve in curves]


def _axis(study: Study) -> str:
    quantity, angle, light = study.view
    name = f"{quantity} at {angle:g}°, {style.POLARIZATION_NAMES[light]}" if angle else quantity
    return _with_unit(study, name)


def show_signal(chart: Chart, study: Study, run: int) -> None:
    signal, designed, plan = study.signals[run], study.designed, study.grown.runs.plan
    cuts, waves = signal.iloc[cuts_of(signal)], plan.monitor_nm.unique()
    where = f"{waves[0]:.5g} nm" if waves.size == 1 else "the plan's λ"
    chart.label("Thickness grown (nm)", _with_unit(study, f"{plan.attrs['quantity']} at {where}"))
    curves = [
        Curve("design", designed.total_nm, designed.true, style.START, "dashed", 1.5),
        Curve(f"run {run + 1}", signal.total_nm, signal.reading, RUN, width=1, alpha=0.25),
        Curve("cuts", cuts.total_nm, cuts.true, style.TARGET, kind="points", marker="diamond", width=2.4),
    ]
    chart.show(_in_scale(study, curves))


def show_so_far(chart: Chart, study: Study, step: int, grown_nm: float, seen: Curve) -> None:
    view, curves = study.view, [replace(seen, label=f"layer {step}, {grown_nm:.0f} nm", color=RUN)]
    if study.wide[0] < (wave := study.grown.runs.plan.monitor_nm[step]) < study.wide[1]:
        curves.append(Curve("monitor", [wave, wave], [0, 1], style.START, "dotted", 1.5))
    chart.label(WAVELENGTH, _with_unit(study, f"{view.quantity} at 0°"))
    # The axis holds still for a filter or a mirror. For a faint curve it has a few sizes.
    faint = study.grown.spectra[0].y.max() < 0.25
    top = next((top for top in (0.05, 0.25) if faint and curves[0].y.max() <= top), 1.0)
    top = float(in_scale(top, study.order.scale))
    chart.show(_in_scale(study, curves), study.wide, (-0.03 * top, 1.03 * top))


def show_spreads(charts: tuple[Chart, Chart], study: Study, run: int) -> None:
    """Both on the same axes."""
    (quantity, *_), design, lots = study.view, study.order.design, (study.grown, study.shuffled)
    own = replace(study.ideal, label="design", color=style.START, dash="dashed")
    chosen = replace(study.finished[run], label=f"run {run + 1}", color=RUN)
    # Only what is asked of the light that is drawn.
    targets = [
        target
        for target in (design.merit.targets if design.merit else ())
        if study.view.angle_deg in target.angles_deg
        and (not study.view.angle_deg or target.polarization == study.view.light)
    ]
    wanted = [replace(curve, label="") for curve in target_curves(targets, quantity)]  # the legend has no room
    values = [[each.y for each in lot.spectra] for lot in lots]
    span = extent(in_scale(y, study.order.scale) for y in (*values[0], *values[1], own.y, chosen.y))
    for chart, lot, ys, color, more in zip(charts, lots, values, (GROWN, SHUFFLED), ([chosen], []), strict=True):
        waves, note = joined_with_gaps(each.x for each in lot.spectra), max(each.note for each in lot.spectra)
        many = Curve(
            f"{DRAWN} of {study.order.runs}", waves, joined_with_gaps(ys), color, width=1, alpha=0.55, note=note
        )
        chart.label(WAVELENGTH, _axis(study))
        chart.show(_in_scale(study, [many, own, *more, *wanted]), study.close, span)


def show_errors(chart: Chart, study: Study, run: int) -> None:
    errors = study.grown.runs.step_errors_nm
    steps, sizes, own = np.arange(1, errors.shape[1] + 1), np.sqrt((errors**2).mean(axis=0)), errors[run]
    edges, stairs = np.repeat(steps, 2) + np.tile([-0.5, 0.5], steps.size), np.repeat(sizes, 2)
    curves = [
        Curve("RMS of all runs", edges, -stairs, GROWN, kind="band", top=stairs),
        Curve("", joined_with_gaps([step, step] for step in steps), joined_with_gaps([0, error] for error in own), RUN),
        Curve(f"run {run + 1}", steps, own, RUN, kind="points", width=1.6),
    ]
    chart.show(curves, y=extent([sizes, -sizes, own, [-0.01, 0.01]], margin=0.08))


def show_shifts(chart: Chart, study: Study, run: int) -> None:
    chart.card.visible = run in study.shifts
    looks = (f"run {run + 1}", RUN), ("independent errors", SHUFFLED)
    pairs = zip(looks, study.shifts.get(run, ()), strict=False)
    curves = [Curve(label, np.arange(len(own) + 1), np.append(0.0, own), color) for (label, color), own in pairs]
    chart.show(curves, y=extent([*(curve.y for curve in curves), [-0.001, 0.001]], margin=0.08))


def _nm(value: float) -> str:
    return "–" if math.isnan(value) else "0 nm" if abs(value) < _ROUNDING_NM else f"{value:.{2 + (value >= 10)}g} nm"


def _column(study: Study, lot: Lot) -> dict[str, str]:
    errors, order = lot.runs.step_errors_nm, study.order
    figures = {"Layers' error, RMS": _nm(np.sqrt((errors**2).mean()))}
    if study.band is not None and lot.bands is not None:
        figures["Peak's shift, RMS"] = _nm(((lot.bands.centre_nm - study.band.centre_nm) ** 2).mean() ** 0.5)
        height = lot.bands.height.median()
        figures["Peak's T, median"] = f"{100 * height:.1f} %" if order.terms.percent else f"{height:.3f}"
        if any(each.bands is not None and each.bands.centre_nm.hasnans for each in (study.grown, study.shuffled)):
            figures["Peaks lost, and not in the shift"] = str(lot.bands.centre_nm.isna().sum())
    if lot.yields.exact is not None:
        figures["Yield"] = percent(lot.yields.exact, 0)
    if lot.yields.allowed is not None:
        in_percent = allowance_in_percent(order.design.merit, order.terms.percent)
        figures[allowed_yield_name(order.allowance, in_percent)] = percent(lot.yields.allowed, 0)
    return figures


def show_figures(facts: FactsTable, study: Study, passing: str) -> None:
    """`passing` says what the yield counts."""
    ours, theirs = (_column(study, lot) for lot in (study.grown, study.shuffled))
    width = "" if study.band is None else f"The design is {study.band.width_nm:.3g} nm wide. "
    if any(name.startswith("Yield") for name in ours):  # two standard errors, where they are largest
        passing += f" Yields are good to ±{100 / math.sqrt(study.order.runs):.0f} points."
    rows = [(name, ours[name], theirs[name]) for name in ours]
    facts.show([f"Of {study.order.runs} runs", "Monitored", "Independent"], rows, width + passing)


def show_plan(table: Table, study: Study) -> None:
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
    caption = f"From the substrate, like neighbours as one. Levels are of {_with_unit(study, plan.attrs['quantity'])}."
    if band := plan.attrs.get("band_nm"):
        caption += f" The monitor watches {band[0]:.0f}–{band[1]:.0f} nm; the signal shown is at one wavelength."
    elif study.order.strategy == "quartz":
        caption += " The signal is only watched."
    caption += " The wavelengths are proposed." * (study.order.monitor_nm is None)
    levels = {name: in_scale(plan[name], study.order.scale) for name in ("start_level", "cut_level")}
    decimals = 2 if study.order.terms.percent else 4
    digits = {"Thickness (nm)": 2, "Monitor (nm)": 1, "Starts at": decimals, "Cut at": decimals}
    table.show(plan.assign(**levels).reset_index()[list(names)].rename(columns=names), digits, caption)
