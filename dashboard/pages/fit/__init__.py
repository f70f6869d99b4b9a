"""The fit page, which finds a film's thickness, n and k, or a coating's errors, from measured spectra.

`settings.py` has the page's state, and `page.py` its controls and actions. `opening.py` reads dropped files, and
`new_data.py` decides which settings stay for them. `fit_call.py` turns the settings into a call of the library.
`views.py`, `result_text.py` and `sliders.py` show the result.
"""

from dashboard.pages.fit.page import FitPage

__all__ = ["FitPage"]
