"""The plots of a race: the spectra at one step, the convergence of each method, and statistics over many starts.

`runs` is always a table from `optics.compare`, and `selected` is the number of the row that the user looks at.
"""

import html
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve, Span, extent
from dashboard.components.plots.spectrum_chart import (
    SpectrumChart,
    cached_spectrum,
    polarization_curves,
    polarizations_of,
    target_curves,
)
from dashboard.components.race.lines import RaceLines
from dashboard.components.race.map import RaceMap
from dashboard.components.race.method_marks import families, method_style
from dashboard.components.race.table import digits_of_f, which_is_better
from dashboard.components.tables import Table

COSTS = {"Iterations": "iterations", "Evaluations": "calls", "Time": "seconds"}
_COST_LABELS = {"iterations": "Iterations + 1", "calls": "Evaluations of F and its gradient", "seconds": "Time (ms)"}
_MOST_POINTS = 300
_DASHES = {"s": "solid", "p": "dashed", "unpolarized": "solid"}


def _logarithmic_indices(count: int) -> np.ndarray:
    """Choose a limited number of indices below `count`, spaced so that a line looks complete on a logarithmic axis."""
    return np.unique(np.geomspace(1, count, min(count * 8, _MOST_POINTS)).round().astype(int)) - 1


def runs_from_same_start(runs: pd.DataFrame, selected: int) -> list[Any]:
    """Return the rows of all runs that have the same start as the selected run, with that run itself."""
    return [row for row in runs[runs["start"] == runs["start"].iloc[selected]].itertuples() if row.run]


def _line(method: str, x: Any, y: Any, selected: str) -> Curve:
    """Return one method's curve. That of the `selected` method is thicker."""
    is_selected = method == selected
    return Curve(
        method,
        x,
        y,
        method_style(method).color,
        method_style(method).dash,
        3.5 if is_selected else 1.8,
        alpha=1 if is_selected else 0.8,
    )


class MethodsChart(Chart):
    """A chart with one line for each method."""

    def __init__(self, title: str, height: int, basis: int, log: str) -> None:
        super().__init__(title, "", "", height, basis, log)
        self.lines = RaceLines(self.figure)

    def show_methods(self, lines: list[Curve], guides: list[Curve], y: Span | None = None) -> None:
        """Draw `lines`, whose labels are methods, over `guides`, which are horizontal lines for reference."""
        x = extent((line.x for line in lines), True, 0.02)
        guides = [replace(guide, x=x) for guide in guides]
        self.show(guides, x, y or extent((curve.y for curve in lines + guides), "y" in self._log))
        self._head.object += "".join(f'<span class="key">{method_style(line.label).badge}</span>' for line in lines)
        self.lines.show(lines)
        self.curves += lines


class RaceSpectra(SpectrumChart):
    """The spectrum of the selected run's design, with the other methods' designs as faint lines."""

    def __init__(self, page: Page, height: int) -> None:
        super().__init__(page, "Transmittance", height, 300)
        self.lines = RaceLines(self.figure, marks=False)

    def show_points(
        self, problem: Any, merit: optics.Merit, full_span: Span, start: Any, points: dict[str, Any], selected: str,
        close_up: bool,
    ) -> None:  # fmt: skip
        """Draw the spectra of the start and of each method's point, with the targets of `merit`.

        `points` has a point x for each method. With `close_up`, the vertical axis need not include the start's
        spectrum, so that good designs can be told apart.
        """
        span, selected_style, targets = self.in_view(full_span), method_style(selected), target_curves(merit.targets)
        angle, polarizations = merit.targets[0].angle_deg, polarizations_of(merit)

        def curves(x: Any, name: str, count: int = 801, **visuals: Any) -> list[Curve]:
            return polarization_curves(
                cached_spectrum(problem.stack(x), span, angle, points=count), "T", polarizations, name, **visuals
            )

        start_curves = curves(start, "start", color=style.START, width=1.3)
        selected_curves = curves(points[selected], selected, color=selected_style.color, width=2.6)
        others = [
            replace(curve, label=method, dash=_DASHES[polarization])
            for method, x in points.items()
            if method != selected
            for polarization, curve in zip(polarizations, curves(x, method, 161, width=1.2, alpha=0.3), strict=True)
        ]
        y = extent(
            (curve.y for curve in (*targets, *selected_curves, *(() if close_up else start_curves))), margin=0.08
        )
        # The axis spans at least 0.03. If it already ends at T = 1, it is only extended downwards.
        extra_height = max(0.03 - (y[1] - y[0]), 0)
        y = (y[0] - extra_height, y[1]) if y[1] > 0.99 else (y[0] - extra_height / 2, y[1] + extra_height / 2)
        self.show([*targets, *start_curves, *selected_curves], full_span, y, legend=False)
        self.lines.show(others)
        keys: Iterable[Curve] = [*targets[:1], replace(start_curves[0], label="start")]
        names = "" if len(polarizations) < 2 else ", s solid and p dashed"
        self._head.object += (
            "".join(curve.key() for curve in keys) + f'<span class="key">{selected_style.badge}{names}</span>'
        )
        self._hover.tooltips = self._hover.tooltips[-2:]
        self._again = lambda: self.show_points(problem, merit, full_span, start, points, selected, close_up)


class RaceView:
    """Holds the plots of a race. All but the map are built only when they are first used."""

    def __init__(self) -> None:
        self.landscape = RaceMap(425, 440)

    @cached_property
    def convergence(self) -> MethodsChart:
        return MethodsChart("Convergence", 300, 420, "xy")

    @cached_property
    def profiles(self) -> MethodsChart:
        return MethodsChart("Performance profiles", 250, 340, "x")

    @cached_property
    def summary(self) -> Table:
        return Table("Over all starts", max_height=420, basis=560)

    def show_convergence(self, runs: pd.DataFrame, selected: int, cost: str, tolerance: float) -> None:
        """Plot F against the `cost`, for all methods from the selected run's start.

        If F is maximised, its distance from the maximum is plotted, so that the logarithmic axis shows the last digits.
        """
        higher_is_better, best = runs.attrs["higher_is_better"], runs.attrs["optimum"]
        lines = []
        for row in runs_from_same_start(runs, selected):
            run, kept = row.run, _logarithmic_indices(row.run.history.size)
            costs = {"iterations": np.arange(run.history.size) + 1, "calls": run.calls, "seconds": 1000 * run.times}
            values = np.maximum(best + run.history, 1e-12) if higher_is_better else run.history
            # The points are doubled to draw stairs, because the best F stays the same until the next iteration ends.
            x, y = np.repeat(costs[cost][kept], 2)[1:], np.repeat(values[kept], 2)[:-1]
            lines.append(_line(row.method, x, y, runs["method"].iloc[selected]))
        name, level = (
            ("counts as the global maximum", tolerance * best) if higher_is_better else ("global minimum", best)
        )
        self.convergence.label(_COST_LABELS[cost], "Global maximum − F" if higher_is_better else "F")
        self.convergence.show_methods(lines, [Curve(name, (), [level] * 2, style.TARGET, "dashed", 2.5)])

    def show_statistics(self, runs: pd.DataFrame, selected: int, cost: str, meaning: str) -> None:
        """Show each method's success rate, median costs and performance profile. `meaning` says what F is."""
        summary = optics.summarize(runs).sort_values(["success_rate", "median_calls"], ascending=[False, True])
        columns = {
            "Method": [method_style(method).title for method in summary.index],
            "Success (%)": 100 * summary["success_rate"],
            "Median iterations": summary["median_iterations"],
            "Median evaluations": summary["median_calls"],
            "Median time (ms)": 1000 * summary["median_seconds"],
            "Best F": summary["best_F"],
        }
        digits = dict(zip(list(columns)[1:], (0, 0, 0, 1, digits_of_f(runs)), strict=True))
        self.summary.show(pd.DataFrame(columns), digits, f"{meaning}; {which_is_better(runs)}.")
        profiles, selected_method = optics.performance_profiles(runs, cost), runs["method"].iloc[selected]
        taus = np.repeat(np.append(profiles.index, 2 * profiles.index[-1]), 2)[1:-1]
        lines = [_line(name, taus, np.repeat(profiles[name].to_numpy(), 2), selected_method) for name in profiles]
        self.profiles.label("τ = cost / cost of the cheapest method", "Share of starts solved")
        self.profiles.show_methods(lines, [], (-0.03, 1.03))


def method_descriptions() -> str:
    """Return HTML that says how each method works, under a heading for each family."""
    entries = ""
    for family, methods in families().items():
        for method in methods:
            heading = f"<h3>{html.escape(family)}</h3>" if method == methods[0] else ""
            entries += (
                f'<div style="break-inside:avoid">{heading}<dt>{method_style(method).badge}</dt>'
                f"<dd>{html.escape(optics.describe_method(method))}</dd></div>"
            )
    return f'<h2>How each method works</h2><dl style="columns:300px;margin-top:6px">{entries}</dl>'
