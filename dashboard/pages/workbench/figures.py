"""A filter's centre, width, edges, ripple and blocking, beside the spectrum."""

import math
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.inputs.units import Axis
from dashboard.components.page import Page
from dashboard.components.plots.chart import Span
from dashboard.components.plots.spectrum_chart import affordable_points
from dashboard.components.tables import Facts
from dashboard.components.work.jobs import SHORT
from dashboard.pages.workbench.curves import Picture

_BLOCKED = {
    "band-pass": "over one width outside the edges",
    "notch": "in the notch's middle half",
    "long-pass": "from 5 % beyond the edge",
    "short-pass": "from 5 % beyond the edge",
}
_COLUMNS = ("T at", "Centre", "Width", "Edges", "Peak", "Ripple", "Blocking")


def _density(fraction: float) -> str:
    return "> 30" if fraction < 1e-30 else f"{0.0 - math.log10(fraction):.2f}"


def _cells(found: optics.BandFigures, axis: Axis) -> list[str]:
    """The centre and the width are taken on the axis: midway in cm⁻¹ is not midway in nm."""
    if not found.kind:
        return ["–"] * (len(_COLUMNS) - 1)
    edges = sorted(axis.of(found.edges_nm).tolist())
    width = edges[-1] - edges[0]
    digits = max(5, 3 + int(math.log10(edges[-1] / width))) if width else 5
    return [
        f"{sum(edges) / 2:.{digits}g}" if width else "–",
        f"{width:.4g}" if width else "–",
        "; ".join(f"{edge:.{digits}g}" for edge in edges),
        f"{100 * found.peak:.2f}\xa0%",
        f"{100 * found.ripple:.2f}\xa0%",
        "–" if math.isnan(found.leak) else f"OD\xa0{_density(found.leak)}",
    ]


class Figures(Facts):
    """A row for each angle and light of the plot, and for each pinned design."""

    def __init__(self, page: Page) -> None:
        super().__init__("Filter figures", 440)
        self.job, self.doubts = page.job(SHORT).fills(self), style.Message("note", (6, 0, 0, 0))
        self.card.extend([self.doubts, self.job.error])
        self.card.visible = False
        self._asked: Any = None

    def measure(self, picture: Picture, span: Span, kind: str, axis: Axis) -> None:
        self.card.visible = kind != "none"
        if kind == "none":
            if self._asked:
                self._asked = None
                self.job.drop()
            return
        pins, rows = {pin.name for pin in picture.pins}, dict[str, tuple[optics.Stack, float, str]]()
        for name, stack, (_, angle, light), _ in picture.lines():
            words = [name] * (name in pins) + [f"{angle:g}°"] + [light] * (light != "unpolarized" and angle > 0)
            rows[", ".join(words)] = stack, angle, light
        if (rows, span, kind, axis) == self._asked:
            return
        self._asked = rows, span, kind, axis

        def work(_: object) -> dict[str, optics.BandFigures]:
            return {
                name: optics.band_figures(stack, *span, angle, light, kind, affordable_points(stack))
                for name, (stack, angle, light) in rows.items()
            }

        def done(found: dict[str, optics.BandFigures]) -> str:
            kinds = list(dict.fromkeys(each.kind for each in found.values() if each.kind))
            mixed = len(kinds) > 1
            table = [(name + f" ({own.kind})" * mixed, *_cells(own, axis)) for name, own in found.items()]
            blocked = "; ".join(dict.fromkeys(_BLOCKED[each] for each in kinds))
            caption = f"{', '.join(kinds).capitalize()}, in {axis.symbol} at half the peak. "
            caption += f"Least OD {blocked}, within {axis.span(*span)}."
            self.show(_COLUMNS, table, caption * bool(kinds))
            self.doubts.show("\n".join(dict.fromkeys(note for own in found.values() for note in own.notes)))
            return ""

        self.job.start(work, done)
