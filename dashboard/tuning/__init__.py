"""Mends for the places where Panel and Bokeh fail a shared server or a notebook with no internet.

Each mend names its fault, and the test or benchmark that shows the fault when the mend is taken out. In a notebook they
act only on our own objects and documents. Nothing outside this package uses private parts of Panel, Bokeh or Param.
"""

from dashboard.tuning.addresses import mend_addresses
from dashboard.tuning.cells import Drawn, PageRow, in_notebook
from dashboard.tuning.login import use_own_login
from dashboard.tuning.order import Tether, keep_order
from dashboard.tuning.scripts import is_panels_loading_script, loading_script, offline_output
from dashboard.tuning.sessions import SessionHooks, ignore_busy_flag, send_at_once, serve_own_styles, worth_logging
from dashboard.tuning.speedups import speed_up_models
from dashboard.tuning.views import OWN_TAG, VIEWS_SCRIPT, load_scripts_sooner

__all__ = [
    "OWN_TAG",
    "VIEWS_SCRIPT",
    "Drawn",
    "PageRow",
    "SessionHooks",
    "Tether",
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
