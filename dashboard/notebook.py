"""Getting a notebook ready for pages and plots."""

import importlib.util
import os
import sys

import holoviews as hv
import panel as pn

import dashboard.pages  # noqa: F401  (the widgets must be known before Panel collects their scripts)
from dashboard import panel_fixes


def _has_jupyter_server() -> bool:
    """Whether a Jupyter server of this environment, which offers Panel's scripts, is likely to show the notebook."""
    in_editor = "google.colab" in sys.modules or bool({"VSCODE_PID", "VSCODE_CWD"} & os.environ.keys())
    return not in_editor and importlib.util.find_spec("jupyter_server") is not None


def extension(inline: bool | None = None) -> None:
    """Call once in a notebook's first cell. It needs no internet.

    Most scripts come from the Jupyter server, so a saved notebook stays small. With `inline=True` all go into the
    notebook, as an export to HTML needs. That is the default in VS Code and Colab, and where Jupyter is not installed.
    """
    if "IPython" not in sys.modules or sys.modules["IPython"].get_ipython() is None:
        pn.extension("tabulator", inline=True)
        return
    from holoviews.ipython.display_hooks import pprint_display
    from IPython.display import display_javascript
    from IPython.utils.capture import capture_output

    def show_plot(plot: object) -> object:
        output = pprint_display(plot)
        return output and panel_fixes.offline_output(output)

    panel_fixes.PageRow.scripts_loaded = True
    # This is all that plots need of `hv.extension`, which would load its scripts from the internet.
    hv.renderer("bokeh")
    hv.Store.output_settings.initialize(["bokeh"])
    hv.Store.set_display_hook("html+js", hv.core.dimension.LabelledData, show_plot)
    with capture_output(stdout=False, stderr=False) as captured:
        pn.extension("tabulator", inline=True)
    for output in captured.outputs:
        if not panel_fixes.is_panels_loading_script(output.data):
            output.display()
    display_javascript(panel_fixes.loading_script(not _has_jupyter_server() if inline is None else inline), raw=True)
