"""Getting a notebook ready for pages and plots."""

import sys

import holoviews as hv
import panel as pn

import dashboard.pages  # noqa: F401  (the widgets must be known before Panel collects their scripts)
from dashboard import tuning

# JupyterLab leaves half a MathJax in this global, which it does not need, and on which Bokeh's own would fail to load.
_MAKE_WAY = "if (window.MathJax?._ && !window.MathJax.loader?.preLoad) delete window.MathJax"


def extension() -> None:
    """Call once in a notebook's first cell. The scripts go into the notebook itself, so it needs no internet."""
    if "IPython" in sys.modules and sys.modules["IPython"].get_ipython() is not None:
        from holoviews.ipython.display_hooks import pprint_display
        from IPython.display import display_javascript

        display_javascript(_MAKE_WAY, raw=True)
        tuning.prepare_for_cells()
        # This is all that plots need of `hv.extension`, which would put the scripts into the notebook twice more.
        hv.renderer("bokeh")
        hv.Store.output_settings.initialize(["bokeh"])
        hv.Store.set_display_hook("html+js", hv.core.dimension.LabelledData, pprint_display)
    pn.extension("tabulator", "mathjax", inline=True)
