"""Quarterwave's pages. The command `quarterwave` serves them as one app; each also works alone in a notebook cell.

`__all__` is the public surface. Panel is imported when one of these names is first used, so `quarterwave --help`
answers at once.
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
    if name not in __all__:
        raise AttributeError(f"module 'dashboard' has no attribute {name!r}")
    return getattr(import_module("dashboard." + {"plot": "plots", "extension": "notebook"}.get(name, "pages")), name)
