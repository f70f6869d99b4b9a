"""Fitting: from measured spectra to thicknesses, n and k, with error bars that can be trusted.

A fit minimises χ², the sum of the squared residuals. A *residual* is (model − measurement) / σ at one point, where σ is
the noise of that point. In this package an "error" of a parameter always means one standard deviation.

The modules are best read in this order:

1. `data` joins the scans into one vector, and `parameters` turns the user's model into a vector x of unknowns.
2. `instrument` computes what an instrument would measure on a stack.
3. `baseline` and `reference` describe scans that are not exact, or are relative. `misfit` joins all these, and gives
   the residuals and their Jacobian at any x.
4. `descent` finds the nearest minimum of χ², by the method in `marquardt`.
5. `search` finds the global minimum, with the help of `starting_points`, `fringes` and `selection`.
6. `uncertainty` finds the errors, and `notes` puts any doubts into words.
7. `solver` runs all these steps and returns the `Fit` of `result`. `baseline_choice` does so for each baseline in
   turn, and `saved_fit` prepares a fit for a file.

Users call `fit` for a model of their own, `coating` for a coating whose design is known, and `film` for one film.
"""
