"""Materials: everything that gives a complex index n + ik at each wavelength.

Start with `base.py`, which defines `Material`, and `lookup.py`, which finds the material for a number or a name.
`dispersion.py`, `oscillators.py` and `urbach.py` hold tables and formulas. `composite.py` is the base of the materials
that are made from others, such as mixtures.
"""
