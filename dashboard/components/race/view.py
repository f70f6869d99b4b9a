"""The plots of a race: the landscape and the spectra at a step, the convergence, and statistics over many starts."""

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
from dashboard.components.race.method_marks import families, look
from dashboard.components.race.table import digits_of_f, direction
from dashboard.components.tables import Table

COSTS = {"Iterations": "iterations", "Evaluations": "calls", "Time": "seconds"}
_AXES = {"iterations": "Iterations + 1", "calls": "Evaluations of F and its gradient", "seconds": "Time (ms)"}
_MOST_POINTS = 300
_DASHES = {"s": "solid", "p": "dashed", "unpolarized": "solid"}


def _thinned(count: int) -> np.ndarray:
    """Positions that look complete on a logarithmic axis."""
    return np.unique(np.geomspace(1, count, min(count * 8, _MOST_POINTS)).round().astype(int)) - 1


def rivals(runs: pd.DataFrame, selected: int) -> list[Any]:
    """The runs from the selected run's start."""
    return [row for row in runs[runs["start"] == runs["start"].iloc[selected]].itertuples() if row.run]


def _line(method: str, x: Any, y: Any, selected: str) -> Curve:
    lit = method == selected
    return Curve(method, x, y, look(method).color, look(method).dash, 3.5 if lit else 1.8, alpha=1 if lit else 0.8)


class MethodsChart(Chart):
    """A line for each method, which is its label, over any curves that are there for reference."""

    def __init__(self, title: str, height: int, basis: int, log: str) -> None:
        super().__init__(title, "", "", height, basis, log)
        self.lines = RaceLines(self.figure)

    def show_methods(self, lines: list[Curve], guides: list[Curve], y: Span | None = None) -> None:
        x = extent((line.x for line in lines), True, 0.02)
        guides = [replace(guide, x=x) for guide in guides]
        self.show(guides, x, y or extent((curve.y for curve in lines + guides), "y" in self._log))
        self._head.object += "".join(f'<span class="key">{look(line.label).badge}</span>' for line in lines)
        self.lines.show(lines)
        self.curves += lines


class RaceSpectra(SpectrumChart):
    """The selected run's design in full, and its rivals' faintly."""

    def __init__(self, page: Page, height: int) -> None:
        super().__init__(page, "Transmittance", height, 300)
        self.lines = RaceLines(self.figure, marks=False)

    def show_points(
        self, problem: Any, merit: optics.Merit, whole: Span, start: Any, points: dict[str, Any], selected: str,
        close_up: bool,
    ) -> None:  # fmt: skip
        """The designs for which the start and each method's point stand, with the targets of `merit`.

        A close-up leaves the start out of the range, so that good designs can be told apart.
        """
        span, own, targets = self.in_view(whole), look(selected), target_curves(merit.targets)
        angle, lights = merit.targets[0].angle_deg, polarizations_of(merit)

        def curves(x: Any, name: str, count: int = 801, **paint: Any) -> list[Curve]:
            return polarization_curves(
                cached_spectrum(problem.stack(x), span, angle, points=count), "T", lights, name, **paint
            )

        before = curves(start, "start", color=style.START, width=1.3)
        now = curves(points[selected], selected, color=own.color, width=2.6)
        others = [
            replace(curve, label=method, dash=_DASHES[light])
            for method, x in points.items()
            if method != selected
            for light, curve in zip(lights, curves(x, method, 161, width=1.2, alpha=0.3), strict=True)
        ]
        y = extent((curve.y for curve in (*targets, *now, *(() if close_up else before))), margin=0.08)
        room = max(0.03 - (y[1] - y[0]), 0)
        y = (y[0] - room, y[1]) if y[1] > 0.99 else (y[0] - room / 2, y[1] + room / 2)
        self.show([*targets, *before, *now], whole, y, legend=False)
        self.lines.show(others)
        keys: Iterable[Curve] = [*targets[:1], replace(before[0], label="start")]
        names = "" if len(lights) < 2 else ", s solid and p dashed"
        self._head.object += "".join(curve.key() for curve in keys) + f'<span class="key">{own.badge}{names}</span>'
        self._hover.tooltips = self._hover.tooltips[-2:]
        self._again = lambda: self.show_points(problem, merit, whole, start, points, selected, close_up)


class RaceView:
    """All but the landscape is built when it is first asked for."""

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
        """All methods from the selected run's start."""
        higher, best = runs.attrs["higher_is_better"], runs.attrs["optimum"]
        lines = []
        for row in rivals(runs, selected):
            run, kept = row.run, _thinned(row.run.history.size)
            spent = {"iterations": np.arange(run.history.size) + 1, "calls": run.calls, "seconds": 1000 * run.times}
            values = np.maximum(best + run.history, 1e-12) if higher else run.history
            x, y = np.repeat(spent[cost][kept], 2)[1:], np.repeat(values[kept], 2)[:-1]
            lines.append(_line(row.method, x, y, runs["method"].iloc[selected]))
        name, level = ("counts as the global maximum", tolerance * best) if higher else ("global minimum", best)
        self.convergence.label(_AXES[cost], "Global maximum − F" if higher else "F")
        self.convergence.show_methods(lines, [Curve(name, (), [level] * 2, style.TARGET, "dashed", 2.5)])

    def show_statistics(self, runs: pd.DataFrame, selected: int, cost: str, meaning: str) -> None:
        summary = optics.summarize(runs).sort_values(["success_rate", "median_calls"], ascending=[False, True])
        columns = {
            "Method": [look(method).title for method in summary.index],
            "Success (%)": 100 * summary["success_rate"],
            "Median iterations": summary["median_iterations"],
            "Median evaluations": summary["median_calls"],
            "Median time (ms)": 1000 * summary["median_seconds"],
            "Best F": summary["best_F"],
        }
        digits = dict(zip(list(columns)[1:], (0, 0, 0, 1, digits_of_f(runs)), strict=True))
        self.summary.show(pd.DataFrame(columns), digits, f"{meaning}; {direction(runs)}.")
        profiles, watched = optics.performance_profiles(runs, cost), runs["method"].iloc[selected]
        taus = np.repeat(np.append(profiles.index, 2 * profiles.index[-1]), 2)[1:-1]
        lines = [_line(name, taus, np.repeat(profiles[name].to_numpy(), 2), watched) for name in profiles]
        self.profiles.label("τ: cost over that of the cheapest method", "Share of starts solved")
        self.profiles.show_methods(lines, [], (-0.03, 1.03))


def descriptions() -> str:
    """How each method works."""
    entries = "".join(
        f'<div style="break-inside:avoid">{"" if at else f"<h3>{html.escape(family)}</h3>"}'
        f"<dt>{look(method).badge}</dt><dd>{html.escape(optics.METHOD_INFO[method].description)}</dd></div>"
        for family, methods in families().items()
        for at, method in enumerate(methods)
    )
    return f'<h2>How each method works</h2><dl style="columns:300px;margin-top:6px">{entries}</dl>'
