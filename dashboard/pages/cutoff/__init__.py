"""Bezhynaru's cut-off filters."""

from dashboard.pages.cutoff.page import CutoffPage

__all__ = ["CutoffPage"]
