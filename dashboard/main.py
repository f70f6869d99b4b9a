"""What Panel's server runs for each visitor."""

import panel as pn

from dashboard import loading, tuning

pn.extension("tabulator", "mathjax")
tuning.serve_own_styles(pn.state.curdoc)
frame = tuning.SessionHooks.built.pop(pn.state.curdoc, None) or loading.open_frame()
frame.view.servable(title="Quarterwave")
tuning.load_scripts_sooner(pn.state.curdoc)
