"""Thick films, whose thickness follows from the spacing of their many fringes.

χ² of such a film has hundreds of narrow minima, so a random search would be slow and unsure. Instead `periodogram`
measures the phase of the fringes, and `phase` finds the films that have this phase. `misfit` computes their damped
fringes quickly, `search` chooses the model, the order and the baseline, and `result` builds the fit and its errors.
`resolution` says what the instrument cannot show, and `route` decides whether a film is fitted as thick or as thin.
"""
