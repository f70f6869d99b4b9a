"""The Cut-off page, which shows the filters of Bezhynaru's paper and explains their ripple."""

from dashboard.pages.cutoff.page import CutoffPage

__all__ = ["CutoffPage"]
