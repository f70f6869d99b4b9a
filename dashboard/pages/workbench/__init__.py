"""The workbench: the page on which a user builds, optimises and saves a design of their own.

The page is built in three steps of inheritance. `settings` declares its parameters, `bench` adds the ways to change
the design, and `page` lays it out. Each kind of work is a *tool*, with a module or a folder of its own: `new`,
`layers`, `targets`, `optimise`, `tolerances`, `analysis`, `materials` and `files`. `tool` is their base.
"""

from dashboard.pages.workbench.page import WorkbenchPage

__all__ = ["WorkbenchPage"]
