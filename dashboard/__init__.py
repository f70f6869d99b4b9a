"""Quarterwave's dashboard: interactive pages on the library `optics`.

The command `quarterwave` serves all pages as one app. Each page also works alone in a notebook, after a call of
`extension`. `plot` draws the library's results in a notebook. See *Pages* in the manual.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dashboard.notebook import extension
    from dashboard.pages import (
        ComparePage,
        CutoffPage,
        DepositPage,
        FitPage,
        GradedPage,
        KardPage,
        MirrorPage,
        ObliquePage,
        RecurrentPage,
        WorkbenchPage,
    )
    from dashboard.plots import plot

__all__ = [
    "ComparePage",
    "CutoffPage",
    "DepositPage",
    "FitPage",
    "GradedPage",
    "KardPage",
    "MirrorPage",
    "ObliquePage",
    "RecurrentPage",
    "WorkbenchPage",
    "extension",
    "plot",
]


def __getattr__(name: str) -> Any:
    """Import a public name only when it is first used. Panel is slow to import, and `--help` does not need it."""
    if name not in __all__:
        raise AttributeError(f"module 'dashboard' has no attribute {name!r}")
    module = {"plot": "plots", "extension": "notebook"}.get(name, "pages")
    return getattr(import_module(f"dashboard.{module}"), name)
