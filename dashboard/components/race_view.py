"""A table of runs, seen every way: convergence, paths over the landscape, and statistics over many starts."""

import html
from typing import Any

import numpy as np
import pandas as pd
from bokeh.palettes import Greys256

import optics
from dashboard.components import style
from dashboard.components.chart import Chart, Curve
from dashboard.components.heatmap import Heatmap
from dashboard.components.tables import Table, merit_caption

COSTS = {"Iterations": "iterations", "Evaluations": "calls", "Time": "seconds"}
_AXES = {"iterations": "Iterations", "calls": "Evaluations of F and its gradient", "seconds": "Time (ms)"}
_MOST_POINTS = 300


def _thinned(count: int) -> np.ndarray:
    """Positions that look complete on a logarithmic axis."""
    return np.unique(np.geomspace(1, count, min(count * 8, _MOST_POINTS)).round().astype(int)) - 1


class RaceView:
    def __init__(self) -> None:
        self.convergence = Chart("Convergence", "Iterations", "F", 240, 300, log="xy")
        self.landscape = Heatmap("Landscape", "", "", 240, 340, Greys256[70:250])
        self.landscape.card.visible = False
        self.profiles = Chart("Performance profiles", "τ", "Share of starts solved", 250, 340, log="x")
        self.summary = Table("Over all starts", max_height=420, basis=560)
        self.key = style.markup(margin=(0, 0, 6, 0))
        self.statistics = style.row(self.summary, self.profiles, visible=False)

    def show_landscape(self, problem: optics.Problem, landscape: Any) -> None:
        self.landscape.card.visible = landscape is not None
        if landscape is not None:
            first, second, values = landscape
            self.landscape.label(*problem.labels)
            higher = problem.higher_is_better
            self.landscape.paint(
                first, second, values if higher else np.log10(values + 1e-30), "F" if higher else "log₁₀ F"
            )

    def show_runs(self, runs: pd.DataFrame, selected: int, cost: str) -> None:
        """All methods from the selected run's start."""
        higher, best = runs.attrs["higher_is_better"], runs["F"].max()
        curves = []
        for row in self._rivals(runs, selected):
            run, kept = row.run, _thinned(row.run.history.size)
            spent = {"iterations": np.arange(run.history.size), "calls": run.calls, "seconds": 1000 * run.times}[cost]
            values = np.maximum(best + run.history, 1e-12) if higher else run.history
            x = spent + 1 if cost == "iterations" else spent
            curves.append(
                Curve(
                    row.method, np.repeat(x[kept], 2)[1:], np.repeat(values[kept], 2)[:-1], **self._look(row, selected)
                )
            )
        axis = _AXES[cost] + (" + 1" if cost == "iterations" else "")
        self.convergence.label(axis, "Best F in the table − F" if higher else "F")
        self.convergence.show(curves, legend=False)
        self.key.object = "".join(curve.key() for curve in curves)

    def show_paths(self, runs: pd.DataFrame, selected: int, step: int) -> None:
        """Each path up to iteration `step`."""
        if not self.landscape.card.visible:
            return
        curves = [
            Curve(row.method, *row.run.path[: step + 1].T, **self._look(row, selected))
            for row in self._rivals(runs, selected)
        ]
        if run := runs["run"].iloc[selected]:
            here = run.path[min(step, len(run.path) - 1)]
            curves.append(Curve("start", run.path[:1, 0], run.path[:1, 1], "#ffffff", width=2.5, kind="points"))
            curves.append(Curve("now", here[:1], here[1:], style.TARGET, width=3.5, kind="points", marker="diamond"))
        self.landscape.overlay(curves, legend=False)

    def show_statistics(self, runs: pd.DataFrame, cost: str, meaning: str) -> None:
        self.statistics.visible = runs["start"].nunique() > 1
        if not self.statistics.visible:
            return
        summary, higher = optics.summarize(runs), runs.attrs["higher_is_better"]
        columns = {
            "Method": summary.index,
            "Success (%)": 100 * summary["success_rate"],
            "Median iterations": summary["median_iterations"],
            "Median evaluations": summary["median_calls"],
            "Median time (ms)": 1000 * summary["median_seconds"],
            "Best F": summary["best_F"],
        }
        digits = dict(zip(list(columns)[1:], (0, 0, 0, 1, 7 if higher else -5), strict=True))
        self.summary.show(
            pd.DataFrame(columns), digits, merit_caption(meaning, higher), widths={"Median evaluations": 112}
        )
        profiles = optics.performance_profiles(runs, cost)
        taus = np.repeat(np.append(profiles.index, 2 * profiles.index[-1]), 2)[1:-1]
        curves = [
            Curve(name, taus, np.repeat(profiles[name].to_numpy(), 2), **style.method_line(name)) for name in profiles
        ]
        self.profiles.label("τ: cost over that of the cheapest method", "Share of starts solved")
        self.profiles.show(curves, y=(-0.03, 1.03), legend=False)

    @staticmethod
    def _rivals(runs: pd.DataFrame, selected: int) -> list[Any]:
        return [row for row in runs[runs["start"] == runs["start"].iloc[selected]].itertuples() if row.run]

    @staticmethod
    def _look(row: Any, selected: int) -> dict[str, Any]:
        return style.method_line(row.method) | {"width": 4 if row.Index == selected else 1.6}


def descriptions() -> str:
    """How each method works."""
    entries = "".join(
        f'<div style="break-inside:avoid"><dt>{name}</dt><dd>{html.escape(optics.describe_method(name))}</dd></div>'
        for name in optics.METHODS
    )
    return f'<h2>How each method works</h2><dl style="columns:300px;margin-top:6px">{entries}</dl>'
