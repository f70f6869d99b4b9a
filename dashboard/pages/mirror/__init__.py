"""The Mirror page, which shows why a stack of quarter waves reflects. `page.py` has its settings, and `views.py` its
plots.
"""

from dashboard.pages.mirror.page import MirrorPage

__all__ = ["MirrorPage"]
