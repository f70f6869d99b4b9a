"""What the page has found for each problem, so that going back to its settings loses nothing."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

import optics

_MOST_REMEMBERED = 200  # problems
Rows = list[list[float]]  # a design as the parameter `found` holds it


class Offer(NamedTuple):
    """A design that can take the place of the one on screen."""

    name: str
    rows: Rows


@dataclass
class Findings:
    """What is known of one problem. It comes back when the settings do."""

    rows: Rows = field(default_factory=list)  # empty while the page is still looking
    searched: Rows = field(default_factory=list)  # the design that the page found by itself
    listed: optics.Result | None = None  # under "Designs found"
    status: tuple[str, Rows] = ("", [])  # of the last run, and the design that it left on screen
    offer: Offer | None = None
    trade: pd.DataFrame | None = None  # the last sweep whose designs were tried on this problem


class Memory:
    """The findings for the problems that were posed last."""

    def __init__(self) -> None:
        self._findings: dict[object, Findings] = {}

    def recall(self, problem: object) -> Findings:
        """Those for a new problem are empty."""
        findings = self._findings.pop(problem, None) or Findings()
        # A drag passes through many problems that get no design, and these must not crowd the others out.
        solved = [(key, each) for key, each in self._findings.items() if each.rows]
        self._findings = dict(solved[-_MOST_REMEMBERED:]) | {problem: findings}
        return findings
