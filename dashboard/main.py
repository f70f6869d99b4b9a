"""The script that Panel's server runs for each visitor. It serves the frame, which `SessionHooks` has usually built."""

import panel as pn

from dashboard import loading, panel_fixes

pn.extension("tabulator", "mathjax")
panel_fixes.serve_own_styles(pn.state.curdoc)
frame = panel_fixes.SessionHooks.built.pop(pn.state.curdoc, None) or loading.open_frame()
frame.view.servable(title="Quarterwave")
panel_fixes.load_scripts_sooner(pn.state.curdoc)
