"""Where Panel's defaults fail a shared server or an offline notebook.

Nothing outside this package reaches into the private parts of Panel, Bokeh or Param.
"""

from dashboard.tuning.addresses import mend_addresses
from dashboard.tuning.cells import Drawn, in_notebook, prepare_for_cells
from dashboard.tuning.login import use_own_login
from dashboard.tuning.order import Tether, keep_order
from dashboard.tuning.scripts import is_panels_loading_script, loading_script, use_loaded_scripts
from dashboard.tuning.sessions import (
    admit_in_turn,
    build_ahead,
    built_ahead,
    ignore_others_work,
    send_at_once,
    serve_own_styles,
    worth_logging,
)
from dashboard.tuning.template import load_scripts_sooner
from dashboard.tuning.thrift import spare_work
from dashboard.tuning.views import VIEWS_SCRIPT, Grid

__all__ = [
    "VIEWS_SCRIPT",
    "Drawn",
    "Grid",
    "Tether",
    "admit_in_turn",
    "build_ahead",
    "built_ahead",
    "ignore_others_work",
    "in_notebook",
    "is_panels_loading_script",
    "keep_order",
    "load_scripts_sooner",
    "loading_script",
    "mend_addresses",
    "prepare_for_cells",
    "send_at_once",
    "serve_own_styles",
    "spare_work",
    "use_loaded_scripts",
    "use_own_login",
    "worth_logging",
]
