"""The thickness, n and k of one film, with no starting guess and no need to choose a model of its index.

`fit` is the public call, and `task` checks its arguments. `models` lists the formulas for n and k, and `samples` puts
the film on its substrate. `choice` decides which models to try, and `candidates` fits and ranks them. Their starting
values come from `sketch` and `starts`, which work on the `estimates` of a film. `baselines` finds the baseline, and
`doubts` asks whether the sample is as it was described. `conclusion` turns the winner into the `result`.

Some cases have a search of their own: `joint` for several samples, `absorbers` for one wavelength, `very_thin` for a
few nm, and the folder `thick` for many fringes. The folder `pointwise` fits n and k with no formula at all.
"""
