"""Needle synthesis, which chooses the materials and the number of layers as well as the thicknesses.

A *needle* is a very thin layer that is inserted where it lowers the merit most. Refinement then lets it grow. One
*start* takes a first design, and inserts needles and refines for as long as that helps. A run makes many starts.

Read the modules in this order:

- `palette.py` holds a design as two short arrays, and `constraints.py` limits its layers and its thickness.
- `function.py` computes where a needle helps.
- `refiner.py` refines one design within the constraints, and `grower.py` does the work of one start.
- `demands.py` reads the targets as stop bands and pass bands, and `families.py` builds textbook designs for them.
- `population.py` keeps the best designs, and chooses each next start.
- `synthesis.py` is the public call.
"""
