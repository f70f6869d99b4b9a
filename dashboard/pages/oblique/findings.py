"""Remembers the designs that the Oblique page has found.

A *problem* is one combination of the page's settings. When the user returns to earlier settings, the page shows the
design that it had for them, and does not search again.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

import optics

_MOST_REMEMBERED = 200  # The designs of so many problems are remembered.
# This is a design, with a row for each layer: 0 or 1 for its material, and its thickness in nm.
LayerRows = list[list[float]]


class Offer(NamedTuple):
    """A design that the user can choose in place of the one on screen. `name` begins the sentence that offers it."""

    name: str
    rows: LayerRows


@dataclass
class Findings:
    """Everything that has been found for one problem."""

    # This is the design on screen. It is empty until the first search has ended.
    rows: LayerRows = field(default_factory=list)
    searched: LayerRows = field(default_factory=list)  # This is the result of the page's automatic search.
    listed: optics.Result | None = None  # The table "Designs found" lists the designs of this result.
    status: tuple[str, LayerRows] = (
        "",
        [],
    )  # This is the last run's status line, and the design that the line describes.
    offer: Offer | None = None
    tried_sweep: pd.DataFrame | None = None  # This is the last sweep over β whose designs were tried on this problem.


class RecentFindings:
    """Holds the findings of the most recent problems."""

    def __init__(self) -> None:
        self._findings: dict[object, Findings] = {}

    def recall(self, problem: object) -> Findings:
        """Return the findings of a problem, and mark it as the most recent. A new problem gets empty findings."""
        findings = self._findings.pop(problem, None) or Findings()
        # Dragging a slider passes through many problems that never get a design. They are dropped, so that they do not
        # push out the others.
        solved = [(key, each) for key, each in self._findings.items() if each.rows]
        self._findings = dict(solved[-_MOST_REMEMBERED:]) | {problem: findings}
        return findings
