"""The workbench: a page that holds a design, and a tool for each kind of work on it."""

from dashboard.pages.workbench.page import WorkbenchPage

__all__ = ["WorkbenchPage"]
