"""The thickness, n and k of one film, with no starting guess and no need to choose a model of its index.

`fit` is the public call, and `task` checks its arguments. `models` lists the formulas for n and k, and `samples` puts
the film on its substrate. `choice` decides which models to try, and `candidates` fits and ranks them. Their starting
values come from `sketch` and `starts`, which work on the `estimates` of a film. `conclusion` turns the winner into the
`result`. The folder `pointwise` fits n and k with no formula at all, and `thick` fits films with many fringes.
"""
