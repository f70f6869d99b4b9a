"""Kard's exact synthesis of coatings whose layers all have the same optical thickness.

R/T of such a coating is a polynomial. `fit.py` and `polynomial.py` fit one to a wanted spectrum, `roots.py` finds its
roots, and `designs.py` turns those into the indices of every stack that has it. Those stacks are called *variants*.
"""
