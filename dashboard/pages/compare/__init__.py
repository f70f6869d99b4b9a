"""The Compare page, on which minimisation methods race on one coating problem."""

from dashboard.pages.compare.page import ComparePage
from dashboard.pages.compare.presets import opening_race

__all__ = ["ComparePage", "opening_race"]
