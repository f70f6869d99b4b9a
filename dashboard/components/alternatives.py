"""The table of designs that a search or a needle run has found, and the words that summarise a run.

A search finds several local minima, and a needle run finds a design for each number of layers. The user can pick any
of them in place of the best one. The oblique page and the workbench show this table.
"""

from collections.abc import Callable

import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve
from dashboard.components.tables import Table

AUTOMATIC = {"automatic": "auto"}  # This entry in a list of methods lets `optics.refine` choose, and escape saddles.
_VANISHED_NM = 0.005  # A thinner layer would be shown as 0.00 nm.
_SMALLEST_DRAWN_MERIT = 1e-16  # A logarithmic axis cannot show zero.


def method_argument(method: str) -> str | None:
    """Turn a page's choice of method into the `method` argument of `optics.refine`."""
    return None if method in AUTOMATIC.values() else method


def run_summary(result: optics.Result, value_name: str = "Best", text: Callable[[float], str] = "{:.5g}".format) -> str:
    """Describe a finished run in one line. `value_name` names the merit, and `text` formats its value."""
    iterations = "1 iteration" if result.iterations == 1 else f"{result.iterations:,} iterations"
    advice = f" {result.status.advice}" if result.status == optics.Status.STALLED else ""
    time = f"{result.seconds:.1f} s" if result.seconds >= 1 else f"{max(1000 * result.seconds, 1):.0f} ms"
    return f"{value_name} {text(result.value)} after {iterations} in {time}: {result.status}.{advice}"


def without_vanished(stack: optics.Stack) -> optics.Stack:
    """Remove the layers of almost zero thickness, and merge neighbours that are then of the same material."""
    front, back = (
        [layer for layer in side if layer.thickness_nm >= _VANISHED_NM] for side in (stack.layers, stack.back_layers)
    )
    return stack.replace(layers=front, back_layers=back).merged()


def count_and_thickness(stack: optics.Stack) -> tuple[int, float]:
    """Return the number of thin films that would be deposited on both sides, and their total thickness in nm."""
    deposited = without_vanished(stack)
    thicknesses = [layer.thickness_nm for layer in deposited.layers + deposited.back_layers if layer.coherent]
    return len(thicknesses), sum(thicknesses)


class Alternatives:
    """A table of designs to pick from. After a needle run, it also plots the merit against the number of layers.

    `problem` is a function that returns the present design problem. A design can be picked only while that equals the
    problem for which it was found. `on_pick` is called with the stack that the user picks.
    """

    def __init__(self, page: Page, problem: Callable[[], object], on_pick: Callable[[optics.Stack], object]) -> None:
        self.designs: list[optics.Minimum] = []
        self._merit_factor = 1.0
        self._on_pick, self.refusal = on_pick, style.Message(margin=(0, 0, 6, 0))
        self.table = Table("Designs found", lambda row: page.attempt(lambda: self._pick(row)), 250, 420)
        self.chart = Chart("Quality against layers", "Layers", "F", 250, log="y")
        self.view = style.column(style.row(self.table, self.chart), self.refusal, visible=False)
        self.marker = page.outdated_marker(problem, self.table, self.chart, self._clear_refusal_if_current)

    def _pick(self, row: int) -> None:
        if self.marker.is_current:
            self._on_pick(self.designs[row].stack)
            self.marker.extend()  # Picking changes the page's design, but the other designs can still be picked.
        else:
            self.table.grid.selection = []
            self.refusal.show(
                "These designs were found for another coating or other settings, so they cannot be used here. "
                "Go back to those with Undo, or start a new run."
            )

    def _clear_refusal_if_current(self, mark: str) -> None:
        if not mark:
            self.refusal.show()

    def take(self, result: optics.Result | None, *earlier: object) -> None:
        """Store a run's designs for `draw`. They are valid for the present problem, and for any `earlier` problems."""
        if isinstance(result, optics.GrowthResult):
            self.designs = list(result.designs.values())
        else:
            self.designs = list(getattr(result, "minima", ()))
        self.view.visible, self.chart.card.visible = bool(self.designs), isinstance(result, optics.GrowthResult)
        self.marker.record(*earlier)

    def draw(self, name: str, factor: float = 1) -> None:
        """Fill the table and the plot. The merit is called `name`, and is multiplied by `factor`."""
        self._merit_factor = factor
        if not self.designs:
            return
        sizes = [count_and_thickness(design.stack) for design in self.designs]
        columns = {
            "Layers": [count for count, _ in sizes],
            name: [factor * design.value for design in self.designs],
            "Thickness (nm)": [thickness for _, thickness in sizes],
        }
        if not self.chart.card.visible:  # Only a search can find the same design several times.
            columns["Times found"] = [design.found for design in self.designs]
        caption = "Lower is better. Select one to use it."
        self.table.show(pd.DataFrame(columns), {name: -5, "Thickness (nm)": 1}, caption)
        self.chart.label("Layers", name)
        self.mark(None)

    def mark(self, delta: float | None) -> None:
        """Plot the merit against the number of layers, with a line at `delta`, the merit that is good enough."""
        counts = [count_and_thickness(design.stack)[0] for design in self.designs]
        merits = [max(self._merit_factor * design.value, _SMALLEST_DRAWN_MERIT) for design in self.designs]
        curves = [
            Curve("", counts, merits, style.SERIES[0]),
            Curve("best", counts, merits, style.SERIES[0], kind="points"),
        ]
        if delta and counts:
            curves.append(Curve("δ", [min(counts), max(counts)], [delta, delta], style.TARGET, "dashed"))
        self.chart.show(curves)
