"""Minimisation methods for any function of a vector. They know nothing about optics.

`minimize.py` is the entry point. It wraps the user's function in an `Objective` (`objective.py`), runs one method of
`catalogue.py` on it, and then tests the end point with `check.py`.

In this package, x is the vector of unknowns in the user's units, u is the same vector divided by its scales, F is the
value of the function, and g is its gradient.
"""
