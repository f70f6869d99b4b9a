"""Compiling every kernel, or loading it from the cache."""

from pathlib import Path

import numpy as np

from optics.analysis.tolerances import Tolerance, monte_carlo
from optics.engine.grid import fill_if_valid
from optics.engine.spectra import spectrum
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.materials.mixture import mixture
from optics.model.stack import Layer, Stack
from optics.synthesis.global_search.search import search


def cache_is_empty() -> bool:
    """Whether there is a cache for the kernels, and they are not yet in it."""
    folder = fill_if_valid.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*{fill_if_valid.py_func.__qualname__}*.nbi"))


def compile_kernels() -> None:
    stack, merit = Stack([Layer(1.38, 90)]), Merit(Target("R", 550, 0.0))
    search(stack, merit, starts=1)
    monte_carlo(stack, Merit(Target.band("R", 540, 560, 0.0)), Tolerance(1.0), 2)
    search(stack, Merit(Target("GD", 550, 0.0)), starts=1)
    mixture({1.0: 0.5, 1.5: 0.5}).index(550)
    spectrum(stack, [550])
    spectrum(stack, np.array([550.0]))  # last, so that its place in the cache stands for all
