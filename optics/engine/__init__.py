"""The engine computes r, t, R and T of a stack, and their derivatives, with compiled kernels on plain arrays.

Begin with `sweeps.py`, which derives the formulas, and `spectra.py`, which holds the public `spectrum`.

These terms are used in all modules of the engine:

pack
    Eight numbers, one for each of eight wavelengths, which the processor handles at once (`support/packs.py`).
slot
    The position of a layer in the whole part, from 0. The slot after the last layer is the last medium.
medium
    One distinct material of the part. Many layers may share it (`model/layout.py`).
run
    Thin layers in which light interferes, between two thick media in which it does not (`runs.py`).
channel
    One of the one or two polarisations that a sweep carries at the same time.
"""
