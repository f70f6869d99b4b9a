"""What Panel's server runs for each visitor."""

import panel as pn

from dashboard import tuning
from dashboard.app import App

pn.extension("tabulator", "mathjax")
tuning.serve_own_styles(pn.state.curdoc)
(tuning.built_ahead() or App()).view.servable(title="Quarterwave")
