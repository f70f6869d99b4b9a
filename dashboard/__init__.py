"""Quarterwave's pages. `panel serve dashboard` serves them as one app; each also works alone in a notebook cell."""

from dashboard.pages import ComparePage, CutoffPage, GradedPage, MirrorPage

__all__ = ["ComparePage", "CutoffPage", "GradedPage", "MirrorPage"]
