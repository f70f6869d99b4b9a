"""Pinned curves: curves that stay on a plot for comparison while the user changes the design.

A *pin* is the list of settings from which a page can draw such a curve again.
"""

from collections.abc import Sequence
from typing import Any

MOST_PINS = 4


def with_pin(pins: list[Any], new: Any) -> list[Any]:
    """Return the pins with a new one, unless it is among them already. If there are too many, the oldest goes."""
    return pins if new in pins else [*pins, new][-MOST_PINS:]


def pin_names(main: Sequence[str], details: Sequence[Sequence[str]]) -> list[str]:
    """Return a different name for each pin, for the legend.

    `main` has the phrase that each name begins with. `details` has a row of further phrases for each pin, such as its
    angle and its substrate. A detail is added only if it is not the same for all pins. Names that are still the same
    are numbered.
    """
    column_differs = [len(set(column)) > 1 for column in zip(*details, strict=True)]
    names = [
        ", ".join([phrase, *(detail for detail, differs in zip(row, column_differs, strict=True) if differs)])
        for phrase, row in zip(main, details, strict=True)
    ]
    return [
        f"pinned: {name}" + (f", no. {names[:position].count(name) + 1}" if names.count(name) > 1 else "")
        for position, name in enumerate(names)
    ]
