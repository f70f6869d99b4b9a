"""The fit page, which finds a film's thickness, n and k, or a coating's errors, from measured spectra.

`settings.py` has the page's state, and `page.py` its controls. `opening.py` reads dropped files, `inputs.py` puts them
into the state, and `new_data.py` decides which settings stay for them. `fit_call.py` turns the settings into a call of
the library. `drawing.py` shows the result with `views.py`, `result_text.py` and `sliders.py`, and `outputs.py` hands it
out as a material, a design, a link or a file.
"""

from dashboard.pages.fit.page import FitPage

__all__ = ["FitPage"]
