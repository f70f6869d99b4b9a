"""The Targets tool, whose table has a row for each target of the design.

`cells` says what a row shows. `edits` applies a typed cell to its target, with the help of `wavelength_edits`,
`value_edits` and `weighting`. `plots` draws the targets that have no place on the spectrum.
"""
