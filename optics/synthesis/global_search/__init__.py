"""Global search: looking for the deepest minimum of a merit by descending from many starting points.

`search.py` is the public call, and `multistart.py` its main loop. `starting_points.py` chooses where each descent
begins. `optimum.py` is the variant that `Problem.optimum` uses. `thinnest.py` searches for the least total
thickness at a given merit.
"""
