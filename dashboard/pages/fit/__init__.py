"""Thickness, n and k from measurements."""

from dashboard.pages.fit.page import FitPage

__all__ = ["FitPage"]
