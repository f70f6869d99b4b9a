"""Races between minimisation methods. Nothing here knows any optics.

In a *race*, several methods run on one problem under the same rules, and each run is judged by where it ends.
`problem.py` defines what a problem must offer, and `comparison.py` runs the race. `basins.py` and `cut.py` compute maps
of a problem, and `timing.py` measures the time of a run fairly.
"""
