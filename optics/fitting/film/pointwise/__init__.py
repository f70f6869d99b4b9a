"""The fit of a film whose n and k are free at each wavelength, and are held only by constraints on their shape.

`fit` runs the steps. `curves` describes the allowed curves, and `descent` fits them. `smooth_films` and `starts` find
the order of the fringes. `errors` finds the error bars, `verdict` judges the fit, and `result` turns it into a `Fit`.
"""
