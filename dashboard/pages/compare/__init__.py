"""The race of minimisers."""

from dashboard.pages.compare.page import ComparePage
from dashboard.pages.compare.presets import opening_race

__all__ = ["ComparePage", "opening_race"]
