"""The monitor's signal as layers grow, in vacuum and along the normal, for many runs at once.

The layers so far are one characteristic matrix, as in `engine/sweeps.py`, so a reading costs one layer and not all.
"""

from typing import NamedTuple

import numpy as np

from optics.model.materials.unknown_k import as_plate
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.watch import stop_if_asked


class Growth(NamedTuple):
    """Every array has the wavelengths on its last axis, and the matrix has (runs, 1) before it."""

    waves: Floats
    substrate: Complexes
    survives: Floats | None  # one crossing of a plate, whose back is still bare
    matrix: tuple[Complexes, ...]  # row by row, divided by e^log_size
    log_size: Floats

    @classmethod
    def bare(cls, stack: Stack, waves: Floats, runs: int = 1) -> "Growth":
        plate, one = stack.substrate_thickness_nm, np.ones((runs, 1, waves.size), complex)
        index = stack.substrate.index(waves)
        survives = None
        if plate is not None:
            with np.errstate(under="ignore"):
                survives = np.exp(-4 * np.pi * plate * as_plate(stack.substrate).index(waves).imag / waves)
        return cls(waves, index, survives, (one, 0 * one, 0 * one, one), 0 * one.real)

    def only(self, columns: np.ndarray) -> "Growth":
        """At some of its wavelengths."""
        survives = None if self.survives is None else self.survives[columns]
        matrix = tuple(part[..., columns] for part in self.matrix)
        return Growth(self.waves[columns], self.substrate[columns], survives, matrix, self.log_size[..., columns])

    def under(self, index: Complexes, thicknesses: Floats) -> "Growth":
        """With one more layer. `index` is (runs, 1, wavelengths), and `thicknesses` is (runs, readings)."""
        stop_if_asked()
        phase = 2 * np.pi * index * thicknesses[..., None] / self.waves
        turn, rest = np.exp(-1j * phase.real), np.expm1(2j * phase) / 2
        cos, upper, lower = turn * (1 + rest), -turn * rest / index, -turn * rest * index
        a, b, c, d = self.matrix
        matrix = cos * a + upper * c, cos * b + upper * d, lower * a + cos * c, lower * b + cos * d
        size = np.abs(matrix[0]) + np.abs(matrix[2])
        return self._replace(matrix=tuple(m / size for m in matrix), log_size=self.log_size + phase.imag + np.log(size))

    def signal(self, quantity: str) -> Floats:
        """T or R, as (runs, readings, wavelengths)."""
        (a, b, c, d), below = self.matrix, self.substrate
        u, v = a + b * below, c + d * below
        reflected = np.abs((u - v) / (u + v)) ** 2
        passed = 4 * below.real / np.abs(u + v) ** 2 * np.exp(-2 * np.minimum(self.log_size, 300))
        if self.survives is None:
            return passed if quantity == "T" else reflected
        back = np.abs((below - 1) / (below + 1)) ** 2
        inside, echo = np.abs((below * (d + b) - (c + a)) / (u + v)) ** 2, self.survives**2 * back
        trips = 1 / (1 - inside * echo)
        return passed * self.survives * (1 - back) * trips if quantity == "T" else reflected + passed**2 * echo * trips
