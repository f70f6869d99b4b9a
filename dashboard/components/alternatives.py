"""The other designs that a search or a needle run found."""

from collections.abc import Callable

import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve
from dashboard.components.tables import Table

AUTOMATIC = {"automatic": "auto"}  # among the methods of a Refine; the only one that leaves a saddle
_VANISHED_NM = 0.005  # A thinner layer reads as 0.00 nm.


def method_argument(method: str) -> str | None:
    """A page's choice of method, as `optics.refine` takes it."""
    return None if method in AUTOMATIC.values() else method


def run_summary(result: optics.Result, value_name: str = "Best", text: Callable[[float], str] = "{:.5g}".format) -> str:
    """A run in one line."""
    iterations = f"{result.iterations:,} iteration{'s' * (result.iterations != 1)}"
    advice = f" {result.status.advice}" if result.status == optics.Status.STALLED else ""
    time = f"{result.seconds:.1f} s" if result.seconds >= 1 else f"{max(1000 * result.seconds, 1):.0f} ms"
    return f"{value_name} {text(result.value)} after {iterations} in {time}: {result.status}.{advice}"


def without_vanished(stack: optics.Stack) -> optics.Stack:
    """The coating as it would be made: a layer that has vanished is gone, and its like neighbours are one."""
    front, back = (
        [layer for layer in side if layer.thickness_nm >= _VANISHED_NM] for side in (stack.layers, stack.back_layers)
    )
    return stack.replace(layers=front, back_layers=back).merged()


def count_and_thickness(stack: optics.Stack) -> tuple[int, float]:
    """The count and the thickness of its films, on both sides."""
    made = without_vanished(stack)
    films = [layer.thickness_nm for layer in made.layers + made.back_layers if layer.coherent]
    return len(films), sum(films)


class Alternatives:
    """A table to pick from and, where the layer count varied, the merit against it.

    `problem` returns what the designs were sought for. While it is another, none of them can be picked.
    """

    def __init__(self, page: Page, problem: Callable[[], object], on_pick: Callable[[optics.Stack], object]) -> None:
        self.designs: list[optics.Minimum] = []
        self._factor = 1.0
        self._on_pick, self.refusal = on_pick, style.Message(margin=(0, 0, 6, 0))
        self.table = Table("Designs found", lambda row: page.attempt(lambda: self._pick(row)), 250, 420)
        self.ladder = Chart("Quality against layers", "Layers", "F", 250, log="y")
        self.view = style.column(style.row(self.table, self.ladder), self.refusal, visible=False)
        self.marker = page.outdated_marker(problem, self.table, self.ladder, self._withdraw_refusal)

    def _pick(self, row: int) -> None:
        if self.marker.is_current:
            self._on_pick(self.designs[row].stack)
            self.marker.extend()
        else:
            self.table.grid.selection = []
            self.refusal.show(
                "These designs were found for another coating or other settings, so they cannot be used here. "
                "Go back to those with Undo, or start a new run."
            )

    def _withdraw_refusal(self, state: str) -> None:
        if not state:
            self.refusal.show()

    def take(self, result: optics.Result | None, *earlier: object) -> None:
        """Take a run's designs, for `draw`. They are for the present problem, and for any `earlier` ones."""
        growth = isinstance(result, optics.GrowthResult)
        self.designs = list(
            result.designs.values() if isinstance(result, optics.GrowthResult) else getattr(result, "minima", ())
        )
        self.view.visible, self.ladder.card.visible = bool(self.designs), growth
        self.marker.record(*earlier)

    def draw(self, name: str, factor: float = 1) -> None:
        """Fill the table, with the merit under this name and times `factor`."""
        self._factor = factor
        if not self.designs:
            return
        sizes = [count_and_thickness(design.stack) for design in self.designs]
        frame = pd.DataFrame(
            [
                (count, factor * d.value, thickness, d.found)
                for d, (count, thickness) in zip(self.designs, sizes, strict=True)
            ],
            columns=["Layers", name, "Thickness (nm)", "Times found"],
        )
        caption = "Lower is better. Select one to use it."
        self.table.show(frame.iloc[:, : 3 if self.ladder.card.visible else 4], {name: -5, "Thickness (nm)": 1}, caption)
        self.ladder.label("Layers", name)
        self.mark(None)

    def mark(self, delta: float | None) -> None:
        """Draw the ladder, with the level that is good enough."""
        counts, values = (
            [count_and_thickness(d.stack)[0] for d in self.designs],
            [max(self._factor * d.value, 1e-16) for d in self.designs],
        )
        curves = [
            Curve("", counts, values, style.SERIES[0]),
            Curve("best", counts, values, style.SERIES[0], kind="points"),
        ]
        level = (
            [Curve("δ", [min(counts), max(counts)], [delta] * 2, style.TARGET, "dashed")] if delta and counts else []
        )
        self.ladder.show([*curves, *level])
