"""Preparing a notebook to show pages and plots, without any access to the internet."""

import importlib.util
import os
import sys

import holoviews as hv
import panel as pn

import dashboard.pages  # noqa: F401  (Panel must know all widgets before it collects their scripts.)
from dashboard import panel_fixes


def _has_jupyter_server() -> bool:
    """Whether the notebook is probably shown by a Jupyter server that has Panel, and so offers its scripts."""
    in_editor = "google.colab" in sys.modules or bool({"VSCODE_PID", "VSCODE_CWD"} & os.environ.keys())
    return not in_editor and importlib.util.find_spec("jupyter_server") is not None


def extension(inline: bool | None = None) -> None:
    """Prepare a notebook to show the dashboard's pages and the results of `plot`.

    Call it once, in the notebook's first cell. It needs no internet.

    Parameters
    ----------
    inline : bool, optional
        Whether all JavaScript is written into the notebook, as an export to HTML needs. With False, most of it comes
        from the Jupyter server, and the saved notebook stays small. The default is True in VS Code, in Colab and where
        Jupyter is not installed, and False elsewhere.

    See Also
    --------
    plot : Draws a spectrum, a stack or a result.

    Notes
    -----
    In VS Code and Colab, the controls of a page also need the package `jupyter_bokeh`. See *Pages* in the manual.
    """
    if "IPython" not in sys.modules or sys.modules["IPython"].get_ipython() is None:
        pn.extension("tabulator", inline=True)
        return
    from holoviews.ipython.display_hooks import pprint_display
    from IPython.display import display_javascript
    from IPython.utils.capture import capture_output

    def show_plot(plot: object) -> object:
        output = pprint_display(plot)
        return panel_fixes.offline_output(output) if output else output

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
    if inline is None:
        inline = not _has_jupyter_server()
    display_javascript(panel_fixes.loading_script(inline), raw=True)
