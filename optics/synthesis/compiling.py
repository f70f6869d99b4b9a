"""Compiling all numba kernels ahead of their first use, or loading them from numba's cache on disk.

The dashboard does this when it starts, so that no visitor has to wait for the compiler.
"""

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
    """Tell whether there is a cache folder that does not yet hold the kernels."""
    folder = fill_if_valid.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*{fill_if_valid.py_func.__qualname__}*.nbi"))


def compile_kernels() -> None:
    """Make a few tiny calls that between them use every kernel."""
    stack = Stack([Layer(1.38, 90)])
    search(stack, Merit(Target("R", 550, 0.0)), starts=1)
    monte_carlo(stack, Merit(Target.band("R", 540, 560, 0.0)), Tolerance(1.0), 2)
    search(stack, Merit(Target("GD", 550, 0.0)), starts=1)
    mixture({1.0: 0.5, 1.5: 0.5}).index(550)
    spectrum(stack, [550])
    # `cache_is_empty` looks for the kernel of this call, so it must come last.
    spectrum(stack, np.array([550.0]))
