"""What `panel serve dashboard` runs for each visitor."""

import panel as pn

from dashboard.app import App

pn.extension("tabulator", "mathjax")
App().view.servable(title="Quarterwave")
