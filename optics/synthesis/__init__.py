"""Synthesis: finding a design that has a low merit.

Each method has a module or a folder of its own: `refine`, `global_search`, `needle`, `regularize`, `oblique`,
`recurrent`, `robust`, `graded` and `kard`. The other modules hold what the methods share.

These terms are used throughout the package:

merit
    One number that says how far a design is from its targets. Lower is better.
unknowns, or x
    The vector of the thicknesses, and sometimes indices, that a method may change.
descent
    One run of a local minimiser, from a starting point downhill to a minimum.
band
    A target that must hold at every wavelength of a range, and not only at its listed points.
hole
    A wavelength between the points of a band at which a design is much worse than at those points.
full merit
    The merit with the holes included. The *merit of the points* leaves them out, and is much faster to compute.
limit
    A target that is either met or missed: "at least", "at most", or "equal" with a tolerance.
cost
    An estimate of computing time, in layers × wavelengths × evaluations. Methods share out their effort by cost and
    never by the clock, so that a seeded run gives the same result on every machine.
"""
