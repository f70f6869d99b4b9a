"""The race of minimisers."""

from dashboard.pages.compare.page import ComparePage
from dashboard.pages.compare.racing import opening_race

__all__ = ["ComparePage", "opening_race"]
