"""The quarter-wave mirror."""

from dashboard.pages.mirror.page import MirrorPage

__all__ = ["MirrorPage"]
