"""Getting a notebook ready for pages and plots."""

import holoviews as hv
import panel as pn

import dashboard.pages  # noqa: F401  (the widgets must be known before Panel collects their scripts)


def extension() -> None:
    """Call once in a notebook's first cell. The scripts go into the notebook itself, so it needs no internet."""
    hv.renderer("bokeh")
    pn.extension("tabulator", "mathjax", inline=True)
