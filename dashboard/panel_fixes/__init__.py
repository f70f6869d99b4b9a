"""Fixes for the places where Panel and Bokeh fail on a shared server, or in a notebook without internet.

Each fix names the fault that it corrects, and the test or benchmark that shows the fault if the fix is removed. In a
notebook, the fixes act only on our own objects, so the user's own Panel apps are unchanged. This is the only package
that uses private parts of Panel, Bokeh or Param, so look here first after upgrading one of them.
"""

from dashboard.panel_fixes.addresses import redirect_to_canonical_addresses
from dashboard.panel_fixes.login import use_own_login
from dashboard.panel_fixes.notebook_cell import DrawnSignal, PageRow, in_notebook
from dashboard.panel_fixes.order import WidgetSync, keep_order
from dashboard.panel_fixes.scripts import is_panels_loading_script, loading_script, offline_output
from dashboard.panel_fixes.sessions import SessionHooks, ignore_busy_flag, send_at_once, serve_own_styles, worth_logging
from dashboard.panel_fixes.speedups import speed_up_models
from dashboard.panel_fixes.views import OWN_TAG, VIEWS_SCRIPT, load_scripts_sooner

__all__ = [
    "OWN_TAG",
    "VIEWS_SCRIPT",
    "DrawnSignal",
    "PageRow",
    "SessionHooks",
    "WidgetSync",
    "ignore_busy_flag",
    "in_notebook",
    "is_panels_loading_script",
    "keep_order",
    "load_scripts_sooner",
    "loading_script",
    "offline_output",
    "redirect_to_canonical_addresses",
    "send_at_once",
    "serve_own_styles",
    "speed_up_models",
    "use_own_login",
    "worth_logging",
]
