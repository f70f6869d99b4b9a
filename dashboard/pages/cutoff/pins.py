"""Pinned filters.

A link keeps each as a row: the design's key, the angle, the light, the absorption edge or 0, whether H and L are
swapped, nH, nL, the substrate, the layers and the centre; then the thicknesses, if it was optimised.
"""

from dataclasses import dataclass, replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.pins import pin_names
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import cached_spectrum, spectrum_curve
from dashboard.pages.cutoff.figures import behind_substrate
from optics.examples.bezhynaru import EXAMPLES

_COLOURS = tuple(style.SERIES[at] for at in (1, 4, 3, 0))  # the others mark the figures
_BOUNDS = ((0, 90), (0, 5000), (1, 9), (1, 9), (1, 9), (1, 60), (300, 5000))


@dataclass(frozen=True)
class Pin:
    words: str
    details: tuple[str, ...]  # named only where the pins differ in them
    stack: optics.Stack
    angle_deg: float
    light: str
    edge_nm: float

    @classmethod
    def read(cls, row: list[Any]) -> "Pin":
        numbers = [*row[1:2], *row[3:4], *row[5:]]
        if not (
            len(row) >= 10
            and row[0] in list(EXAMPLES)
            and row[2] in list(style.POLARIZATION_COLORS)
            and type(row[4]) is bool
            and all(type(cell) in (int, float) and abs(cell) < 1e6 for cell in numbers)
            and all(low <= cell <= high for cell, (low, high) in zip(numbers, _BOUNDS, strict=False))
        ):
            raise optics.InputError("A pinned filter cannot be read. Clear the pins.")
        key, angle, light, edge, swapped, high, low, substrate, layers, centre, *found = row
        example = replace(
            EXAMPLES[key], high=high, low=low, substrate=substrate, layers=layers, reference_nm=centre, swapped=swapped
        )
        stack = example.stack().with_thicknesses(found) if found else example.stack()
        parts = [
            f"({key})" if key.isdigit() else example.title,
            "optimised" if found else "",
            style.counted(len(stack.layers)),
            f"{low:g}/{high:g}" if swapped else f"{high:g}/{low:g}",
            f"{angle:g}°" + (f" {light}" if light in ("s", "p") else ""),
        ]
        absorption = f"absorbs below {edge:g} nm" if edge else "no absorption"
        details = (f"centre {centre:g} nm", f"substrate {substrate:g}", absorption)
        return cls(", ".join(filter(None, parts)), details, stack, angle, light, edge)

    def curve(self, name: str, colour: str, span: Span, points: int) -> Curve:
        spectrum = cached_spectrum(self.stack, span, self.angle_deg, self.light, points)
        return replace(behind_substrate(spectrum_curve(name, spectrum, "T", colour), self.edge_nm), width=1.5)


def pinned_curves(pins: list[Pin], span: Span, points: int) -> list[Curve]:
    names = pin_names([pin.words for pin in pins], [pin.details for pin in pins])
    return [pin.curve(name, colour, span, points) for pin, name, colour in zip(pins, names, _COLOURS, strict=False)]
