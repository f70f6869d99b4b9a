"""The Recurrent page, which follows Sultanov's synthesis of a mirror, one layer at a time.

Each new layer gets the thickness that brings R nearest to the target, while the earlier layers stay as they are. The
user steps through the layers and sees the amplitude r grow towards the *bound*, the most that so many layers can
reflect. The page also compares the method with SQP, which varies all thicknesses at once. It shows the
paper's figures too, and how thin a mirror can be for a given error.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import param

import optics
from dashboard.components import style
from dashboard.components.automatic_settings import AutomaticSettings
from dashboard.components.inputs.controls import heading, options, slider
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve, Span
from dashboard.components.plots.spectrum_chart import SpectrumChart, cached_spectrum, spectrum_curve, target_curves
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.steps import Step
from dashboard.components.tables import Table
from dashboard.components.target_check import (
    TargetCheck,
    edge_remark,
    level_bands,
    tolerance_setting,
    with_level_limits,
)
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.formulas import with_matrix
from optics.examples import sultanov
from optics.for_pages import counted

_MIRROR_SETTINGS = ("layers", "high", "low", "first_nm", "last_nm")
_PROBLEM_SETTINGS = (*_MIRROR_SETTINGS, "cap", "periodic")
_VIEW, _WIDE_VIEW = (1200.0, 2000.0), (1000.0, 5000.0)
_COLUMNS = {
    "method": "Method",
    "iterations": "Iterations",
    "evaluations": "Evaluations",
    "seconds": "Time (ms)",
    "F": "F",
    "status": "Why it stopped",
}
_QUARTER_WAVE_VIEW = (300.0, 3000.0)  # This shows the first three orders of reflection.
_STRUCTURES = sultanov.FIGURE_7 | sultanov.FIGURES_4_AND_5
# For each preset: its title, the section of the page that it puts first, and its settings.
_PRESETS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "synthesis": ("The mirror, layer by layer", "synthesis", {}),
    "trade": ("Thickness against error", "trade", {}),
    "fig3": ("Fig. 3: the first steps", "synthesis", {"step": 2}),
    "fig4": ("Fig. 4: one layer", "structure", {"structure": "One layer of 400 nm"}),
    "fig5": ("Fig. 5: 15 quarter waves", "structure", {"structure": "15 layers of 400 nm"}),
    "fig6": ("Fig. 6: attenuation per layer", "attenuation", {}),
    **{
        f"fig7{letter}": (f"Fig. 7{letter}: {name}", "structure", {"structure": name})
        for letter, name in zip("abcd", sultanov.FIGURE_7, strict=True)
    },
    "table": ("The table of attenuation", "attenuation", {}),
}
_ATTENUATION_COLUMNS = {
    "layers": "Layers",
    "per_layer_dB": "Per layer (dB)",
    "printed_per_layer_dB": "Per layer, printed",
    "last_layer_dB": "Last layer (dB)",
    "printed_last_layer_dB": "Last layer, printed",
    "dB": "Total (dB)",
    "printed_dB": "Total, printed",
}
_UNIT_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 181))


def _attenuation_parts() -> tuple[Chart, Table]:
    """Return the paper's Fig. 6 and its table, which no setting changes."""
    chart, table = Chart("Fig. 6: what one layer adds", "Layers", "T at 1600 nm (dB)", 220), Table("Attenuation")
    computed, printed = sultanov.attenuation(), sultanov.attenuation_table()
    curves = []
    for label, column, color in (
        ("mean per layer", "per_layer_dB", style.POLARIZATION_COLORS["unpolarized"]),
        ("last layer", "last_layer_dB", style.SERIES[5]),
    ):
        curves.append(Curve(label, computed["layers"].to_numpy(), computed[column].to_numpy(), color))
        points = printed["layers"].to_numpy(), printed[f"printed_{column}"].to_numpy()
        curves.append(Curve(f"{label}, printed", *points, color, width=1.5, kind="points"))
    chart.show(curves)
    digits = {
        title: 5 if "per_layer" in name else 3 for name, title in _ATTENUATION_COLUMNS.items() if name != "layers"
    }
    frame = printed[list(_ATTENUATION_COLUMNS)].rename(columns=_ATTENUATION_COLUMNS)
    table.show(frame, digits, "Quarter waves of 2.3 and 1.48. Row 73 is misprinted.")
    return chart, table


class RecurrentPage(Page):
    """A page that designs a mirror for one band by adding one layer at a time.

    All arguments are keywords, and each is also an attribute that can be set later.

    Parameters
    ----------
    preset : str
        What is shown first: "synthesis", which is the default, "trade" for the least thickness at each error, or the
        paper's "fig3" to "fig6", "fig7a" to "fig7d" or "table".
    layers : int
        The number of layers of the finished mirror, from 1 to 31. The default is 15.
    step : int
        The number of layers that are shown so far. The default is 15.
    high, low : float
        The two indices. The defaults are the paper's, 2.3 and 1.48.
    first_nm, last_nm : float
        The band in which R = 1 is wanted. The defaults are 1450 and 1650. In the rest of 1200–2000 nm, R = 0 is wanted.
    probe_nm : float
        The wavelength at which r is drawn. By default it is the middle of the band.
    cap : bool
        Whether each step's target is lowered to the most that its layers can reflect. The default is True.
    periodic : bool
        Whether only two thicknesses are used, in turn. The default is False.
    tolerance : float
        The error of R that the check of the target allows. The default is 0.25.
    structure : str
        The paper's structure that is drawn, by its key in `optics.examples.sultanov.FIGURE_7` or `FIGURES_4_AND_5`. The
        default is the first of Fig. 7.
    """

    key = "recurrent"
    question = "Can a mirror be designed one layer at a time?"
    intro = (
        "Each new layer gets the one thickness that brings R nearest to the target, and is never changed again. "
        "Step through the layers and watch the amplitude r grow towards its bound. Then switch the cap off."
    )
    formulas = with_matrix(r"""
With the new interface's Fresnel coefficient $$\rho$$ and the phase $$\delta$$ of the layer below it,
$$r_{j+1} = \frac{\rho + r_j e^{2i\delta}}{1 + \rho\,r_j e^{2i\delta}}$$. Each step is seen from the next layer's
material, and minimises the RMS error of R over one thickness, between 20 and 1200 nm.

No N layers reflect more than $$\left(\frac{1 - q}{1 + q}\right)^2$$, where $$q = (n_L/n_H)^{N+1}$$. The cap lowers
each step's target to that bound. The periodic form has two thicknesses only. If the result is worse than quarter waves,
the synthesis starts from quarter waves instead, and improves them one layer at a time.

"Thickness against error" finds the least total thickness $$D = \sum_j d_j$$ for which the RMS error is at most
$$\varepsilon$$. It varies all thicknesses at once, by SQP from many starts.
""")
    presets = {key: settings for key, (_, _, settings) in _PRESETS.items()}
    on_release = True
    pause_seconds = 0.15  # The plot of r follows the slider closely, but only after the spectrum has been sent.
    steps = (
        Step(
            "Seven layers of these indices can reflect 0.889 at most. How near do we get if we choose them one at a "
            "time?",
            {"step": 7},
            "Very near: R = 0.886 at 1550 nm. Each layer turns r so that the next reflection adds in phase, and r "
            "spirals out to the circle of its bound.",
        ),
        Step(
            "Eight more layers raise the bound to 0.997. Does the peak follow?",
            {"step": 15},
            "No, R is only 0.933. The target also asks for little R beside the peak, and no earlier layer may "
            "change: four of the last six shrink to the 20 nm limit.",
        ),
        Step(
            "Allow only two thicknesses, repeated. With less freedom, is the peak lower?",
            {"periodic": True},
            "It is higher, 0.996, as every period adds in phase. But R beside the band rises too, so the RMS error "
            "is a little worse: 0.189 against 0.177.",
        ),
    )
    main_controls = ("step", "probe_nm", "layers")

    preset = options("Show first", {title: key for key, (title, _, _) in _PRESETS.items()})
    step = slider("Layers added so far", 15, 0, 31)
    probe_nm = slider("Wavelength for r (nm)", 1550.0, 1200, 2000, 5)
    layers = slider("Layers", 15, 1, 31)
    high = slider("High index nH", sultanov.HIGH, 1.7, 4.0, 0.01)
    low = slider("Low index nL", sultanov.LOW, 1.2, 1.69, 0.01)
    first_nm = slider("Band from (nm)", 1450.0, 1200, 2000, 10)
    last_nm = slider("Band to (nm)", 1650.0, 1200, 2000, 10)
    tolerance = tolerance_setting("R", 0.25)
    cap = param.Boolean(True, label="Cap the target at the bound")
    periodic = param.Boolean(label="Periodic: two thicknesses")
    structure = options("Structure of Fig. 4, 5 or 7", {name: name for name in _STRUCTURES})

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart = SpectrumChart(self, height=290, basis=560)
        self.chart.figure.xaxis.ticker.desired_num_ticks = 5  # More labels would overlap on a phone.
        self.picture, self.check = StackPicture(), TargetCheck(self)
        self.plane = Chart("r in the complex plane", "Re r", "Im r", 290, 340, square=True)
        self.errors = Chart("Error after each layer", "Layers", "RMS error of R", 190)
        self.table, self.race = Table("Against SQP on all thicknesses"), self.job(SHORT_JOBS).restartable()
        self.race.shown_in(self.table)
        # `refresh` sets this and the next three attributes. The stack and the bound are those at the chosen step.
        self.result: optics.RecurrentResult
        self._merit: optics.Merit
        self._partial_stack, self._bound = optics.Stack(), 0.0
        self._automatic = AutomaticSettings(self)
        self.structure_chart = SpectrumChart(self, "The paper's structures: none passes the bound", 290, 560)
        self._structure_marker = self.outdated_marker(lambda: self.structure, self.structure_chart)
        self.figure_6, self.attenuation = _attenuation_parts()
        style.never_refused(self.structure_chart, self.figure_6, self.attenuation)
        self.trade_chart = Chart("Thickness against error", "RMS error of R", "Total thickness (nm)", 290, 560)
        self.trade_table = Table("The thinnest mirrors", basis=360)
        self.trade = self.job().restartable().shown_in(self.trade_chart, self.trade_table)
        controls = [
            *self.controls("preset"),
            heading("Step through"),
            *self.controls("step", "probe_nm", live=True),
            heading("Problem"),
            *self.controls(*_PROBLEM_SETTINGS),
            *self.controls("tolerance", kind="margin"),
            heading("The paper's structures"),
            *self.controls("structure"),
        ]
        rows = [
            style.row(self.chart, self.plane),
            style.row(self.picture, self.errors),
            self.check.notes,
            style.row(self.check),
            style.row(self.table, margin=0),
        ]
        self._sections = {
            "synthesis": style.column(*rows, self.race),
            "trade": style.column(self.trade, style.row(self.trade_chart, self.trade_table)),
            "structure": style.column(style.row(self.structure_chart)),
            "attenuation": style.column(style.row(self.figure_6), style.row(self.attenuation)),
        }
        return controls, [style.column(*self._sections.values())]

    def problem(self) -> tuple[optics.Stack, optics.Merit]:
        return sultanov.selective_mirror(self.layers, self.high, self.low, (self.first_nm, self.last_nm))

    def as_design(self) -> optics.Design:
        """Return the mirror at the step that is shown.

        Returns
        -------
        optics.Design
            The layers so far, with the targets and the page's tolerance.
        """
        merit = with_level_limits(self._merit.targets[0], self.tolerance)
        return optics.Design(self._partial_stack, merit, name="Selective mirror", reference_nm=self.probe_nm)

    def refresh(self, changed: set[str]) -> None:
        if not changed or "preset" in changed:
            for name, section in self._sections.items():
                section.styles = {"order": "-1" if name == _PRESETS[self.preset][1] else "0"}
            self._sections["trade"].visible = self.preset == "trade"
        if changed & {"preset", *_MIRROR_SETTINGS}:
            self.trade.drop()
        if not changed or changed & set(_PROBLEM_SETTINGS):
            self.race.drop()
            stack, self._merit = self.problem()
            self.result = optics.recurrent_synthesis(
                stack, self._merit, sultanov.BOUNDS_NM, cap=self.cap, periodic=self.periodic
            )
            self.step = self.layers if "layers" in changed else min(self.step, self.layers)
            self.controls.widgets["step"].end = self.layers
        self._automatic.follow("probe_nm", (self.first_nm + self.last_nm) / 2, changed)
        step = min(self.step, self.result.iterations)
        partial_stack, bound = self.result.partial(step), optics.reflectance_bound(step, self.low, self.high)
        green = style.POLARIZATION_COLORS["unpolarized"]
        guides = [*target_curves(self._merit.targets, "R"), Curve("bound", _VIEW, [bound] * 2, style.START, "dashed")]
        self.chart.trace(
            lambda span: [
                *guides,
                spectrum_curve(counted(step), cached_spectrum(partial_stack, span), "R", green),
            ],
            _VIEW,
            "R",
        )
        self._partial_stack, self._bound = partial_stack, bound

    def _show_growth(self, step: int) -> None:
        """Draw the path of r, the stack and the error, up to this number of layers."""
        partial_stack, bound, green = self._partial_stack, self._bound, style.POLARIZATION_COLORS["unpolarized"]
        path = optics.admittance_locus(partial_stack, self.probe_nm, points=60)["r"].to_numpy()
        after_each_layer = optics.reflection_recurrence(partial_stack, self.probe_nm)[:, 0]
        ring = bound**0.5 * _UNIT_CIRCLE
        lines = [
            Curve("bound", ring.real, ring.imag, style.START, "dashed", 1.5),
            Curve("as it grows", path.real, path.imag, green, width=1.5),
            Curve("r₀, r₁, …", after_each_layer.real, after_each_layer.imag, style.SERIES[5], width=1.2, kind="points"),
            Curve(
                "now",
                after_each_layer[-1:].real,
                after_each_layer[-1:].imag,
                style.TARGET,
                width=3.5,
                kind="points",
                marker="diamond",
            ),
        ]
        self.plane.show(lines, (-1.05, 1.05), (-1.05, 1.05))
        self.picture.draw(partial_stack, self.probe_nm)
        history = self.result.history
        now = Curve("now", [step], history[[step]], style.TARGET, width=3.5, kind="points", marker="diamond")
        self.errors.show([Curve("", np.arange(history.size), history, green), now])

    def follow(self, changed: set[str]) -> None:
        (target,) = self._merit.targets
        bands = level_bands(target, self.tolerance)
        step = min(self.step, self.result.iterations)
        self._show_growth(step)
        self.check.set_result(self.result, bands)
        self.check.check(self._partial_stack, bands, f"With {counted(step)}. {edge_remark(target)}")
        if not changed or changed & set(_PROBLEM_SETTINGS):
            problem, cap = self.problem(), self.cap
            self.race.start(lambda context: context.run_in_worker(sultanov.race, *problem, cap), self._show_race)
        if not changed or "structure" in changed:
            self._show_structure()
        if self.preset == "trade" and (not changed or changed & {"preset", *_MIRROR_SETTINGS}):
            find = partial(sultanov.thickness_trade, *self.problem())
            self.trade.start(lambda context: context.run_with_progress(find), self._show_trade, doing="Searching")

    def _show_trade(self, designs: pd.DataFrame) -> str:
        errors, totals = designs["F"].to_numpy(float), designs["thickness_nm"].to_numpy(float)
        green = style.POLARIZATION_COLORS["unpolarized"]
        line = Curve("", errors, totals, green, width=1.5)
        self.trade_chart.show([line, Curve("thinnest found", errors, totals, green, width=3, kind="points")])
        layers = [", ".join(f"{nm:.1f}" for nm in stack.thicknesses_nm) for stack in designs["stack"]]
        frame = pd.DataFrame({"Allowed error": designs["delta"], "Total (nm)": totals, "Layers (nm)": layers})
        caption = "The first row has the lowest error that was found. Layers are listed from the ambient."
        self.trade_table.show(frame, {"Allowed error": 3, "Total (nm)": 0}, caption)
        return ""

    def _show_structure(self) -> None:
        """Draw the chosen structure's T, with the least T that so many layers can have."""
        name, stack = self.structure, _STRUCTURES[self.structure]
        least_t = 1 - optics.reflectance_bound(len(stack.layers), sultanov.LOW, sultanov.HIGH)
        view = _WIDE_VIEW if name in sultanov.FIGURE_7 else _QUARTER_WAVE_VIEW
        bound = Curve(f"bound, {optics.in_unit(least_t, 'dB'):.3f} dB", view, [least_t] * 2, style.START, "dashed")

        def curves(span: Span) -> list[Curve]:
            spectrum = cached_spectrum(stack, span, points=2001)
            return [spectrum_curve(name, spectrum, "T", style.POLARIZATION_COLORS["unpolarized"]), bound]

        self.structure_chart.trace(curves, view, "T", "dB")
        self._structure_marker.record()

    def _show_race(self, runs: pd.DataFrame) -> str:
        frame = runs.assign(seconds=1000 * runs["seconds"])[list(_COLUMNS)].rename(columns=_COLUMNS)
        self.table.show(frame, {"Time (ms)": 1, "F": -5}, "F = RMS error of R; lower is better.")
        return ""
