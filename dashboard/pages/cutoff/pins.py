"""Reads and draws the pins of the Cut-off page. A *pin* keeps a filter's curve on the plot, for comparison.

The page and its links store each pin as a list. Its items are the example's key, the angle, the polarisation, the
absorption edge or 0, whether H and L are swapped, nH, nL, the substrate's index, the number of layers and the centre
wavelength. If the filter was optimised, its thicknesses follow.
"""

from dataclasses import dataclass, replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.pins import pin_names
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import cached_spectrum
from dashboard.pages.cutoff.figures import filter_curve
from optics.examples.bezhynaru import EXAMPLES
from optics.for_pages import counted

_COLOURS = tuple(style.SERIES[at] for at in (1, 4, 3, 0))  # The other colours mark the figures.
# These are the allowed ranges of the angle, the absorption edge, nH, nL, the substrate, the layers and the centre.
# A study's filter can lie beyond the range of a slider.
_BOUNDS = ((0, 90), (0, 5000), (1, 9), (1, 9), (1, 9), (1, 60), (290, 6100))


@dataclass(frozen=True)
class Pin:
    """One pinned filter. Its name in the legend is its `summary`, with those `details` in which the pins differ."""

    summary: str
    details: tuple[str, ...]
    stack: optics.Stack
    angle_deg: float
    polarization: str
    edge_nm: float

    @classmethod
    def read(cls, row: list[Any]) -> "Pin":
        """Read a stored pin. It may come from a link, so every item is checked."""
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
        key, angle, polarization, edge, swapped, high, low, substrate, layers, centre, *thicknesses = row
        example = replace(
            EXAMPLES[key], high=high, low=low, substrate=substrate, layers=layers, reference_nm=centre, swapped=swapped
        )
        stack = example.stack().with_thicknesses(thicknesses) if thicknesses else example.stack()
        parts = [
            f"({key})" if key.isdigit() else example.title,
            "optimised" if thicknesses else "",
            counted(len(stack.layers)),
            f"{low:g}/{high:g}" if swapped else f"{high:g}/{low:g}",
            f"{angle:g}°" + (f" {polarization}" if polarization in ("s", "p") else ""),
        ]
        absorption = f"absorbs below {edge:g} nm" if edge else "no absorption"
        details = (f"centre {centre:g} nm", f"substrate {substrate:g}", absorption)
        return cls(", ".join(filter(None, parts)), details, stack, angle, polarization, edge)

    def curve(self, name: str, colour: str, span: Span, points: int, quantity: str) -> Curve:
        spectrum = cached_spectrum(self.stack, span, self.angle_deg, self.polarization, points)
        return replace(filter_curve(name, spectrum, quantity, colour, self.edge_nm), width=1.5)


def pinned_curves(pins: list[Pin], span: Span, points: int, quantity: str) -> list[Curve]:
    names = pin_names([pin.summary for pin in pins], [pin.details for pin in pins])
    return [
        pin.curve(name, colour, span, points, quantity)
        for pin, name, colour in zip(pins, names, _COLOURS, strict=False)
    ]
