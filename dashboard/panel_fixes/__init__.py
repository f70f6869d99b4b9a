"""Mends for the places where Panel and Bokeh fail a shared server or a notebook with no internet.

Each mend names its fault, and the test or benchmark that shows the fault when the mend is taken out. In a notebook they
act only on our own objects and documents. Nothing outside this package uses private parts of Panel, Bokeh or Param.
"""

from dashboard.panel_fixes.addresses import mend_addresses
from dashboard.panel_fixes.cells import Drawn, PageRow, in_notebook
from dashboard.panel_fixes.login import use_own_login
from dashboard.panel_fixes.order import WidgetSync, keep_order
from dashboard.panel_fixes.scripts import is_panels_loading_script, loading_script, offline_output
from dashboard.panel_fixes.sessions import SessionHooks, ignore_busy_flag, send_at_once, serve_own_styles, worth_logging
from dashboard.panel_fixes.speedups import speed_up_models
from dashboard.panel_fixes.views import OWN_TAG, VIEWS_SCRIPT, load_scripts_sooner

__all__ = [
    "OWN_TAG",
    "VIEWS_SCRIPT",
    "Drawn",
    "PageRow",
    "SessionHooks",
    "WidgetSync",
    "ignore_busy_flag",
    "in_notebook",
    "is_panels_loading_script",
    "keep_order",
    "load_scripts_sooner",
    "loading_script",
    "mend_addresses",
    "offline_output",
    "send_at_once",
    "serve_own_styles",
    "speed_up_models",
    "use_own_login",
    "worth_logging",
]
