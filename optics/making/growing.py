"""The monitor's signal while layers grow, in vacuum and at normal incidence, for many runs at once.

The layers so far are kept as one characteristic matrix. So a new reading costs one layer, however many lie beneath.
"""

from typing import Any, NamedTuple

import numpy as np

from optics.model.materials.unknown_k import as_plate
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.watch import stop_if_asked


def quarter_wave_nm(wavelengths: Any, index: Any) -> Any:
    """Return the thickness of a quarter wave. The limit on n keeps it finite for a metal."""
    return wavelengths / (4 * np.maximum(index.real, 1e-3))


class GrowingCoating(NamedTuple):
    """The layers grown so far. Every array has the wavelengths on its last axis, and the matrix has (runs, 1) first."""

    wavelengths: Floats
    substrate: Complexes
    plate_transmission: Floats | None  # for one crossing of a plate; None if the substrate has no back
    matrix: tuple[Complexes, ...]  # Its four elements, row by row, are divided by exp(log_scale).
    log_scale: Floats

    @classmethod
    def bare(cls, stack: Stack, wavelengths: Floats, runs: int = 1) -> "GrowingCoating":
        plate, one = stack.substrate_thickness_nm, np.ones((runs, 1, wavelengths.size), complex)
        index = stack.substrate.index(wavelengths)
        plate_transmission = None
        if plate is not None:
            with np.errstate(under="ignore"):
                plate_transmission = np.exp(
                    -4 * np.pi * plate * as_plate(stack.substrate).index(wavelengths).imag / wavelengths
                )
        return cls(wavelengths, index, plate_transmission, (one, 0 * one, 0 * one, one), 0 * one.real)

    def at_columns(self, columns: np.ndarray) -> "GrowingCoating":
        """Return the same coating at only some of its wavelengths."""
        plate_transmission = None if self.plate_transmission is None else self.plate_transmission[columns]
        matrix = tuple(part[..., columns] for part in self.matrix)
        return GrowingCoating(
            self.wavelengths[columns], self.substrate[columns], plate_transmission, matrix, self.log_scale[..., columns]
        )

    def with_layer(self, index: Complexes, thicknesses: Floats) -> "GrowingCoating":
        """Return the coating with one more layer.

        `index` is (runs, 1, wavelengths), and `thicknesses` (runs, readings).
        """
        stop_if_asked()
        phase = 2 * np.pi * index * thicknesses[..., None] / self.wavelengths
        # These are cos δ, −i·sin δ / n and −i·n·sin δ, divided by exp(Im δ) so that a thick metal cannot overflow.
        rotation, change = np.exp(-1j * phase.real), np.expm1(2j * phase) / 2
        cos, upper, lower = rotation * (1 + change), -rotation * change / index, -rotation * change * index
        a, b, c, d = self.matrix
        matrix = cos * a + upper * c, cos * b + upper * d, lower * a + cos * c, lower * b + cos * d
        scale = np.abs(matrix[0]) + np.abs(matrix[2])
        return self._replace(
            matrix=tuple(m / scale for m in matrix), log_scale=self.log_scale + phase.imag + np.log(scale)
        )

    def signal(self, quantity: str) -> Floats:
        """Return T or R, with the shape (runs, readings, wavelengths)."""
        (a, b, c, d), substrate = self.matrix, self.substrate
        # These are the electric and the magnetic field at the surface, for a field of 1 in the substrate.
        u, v = a + b * substrate, c + d * substrate
        reflected = np.abs((u - v) / (u + v)) ** 2
        transmitted = 4 * substrate.real / np.abs(u + v) ** 2 * np.exp(-2 * np.minimum(self.log_scale, 300))
        if self.plate_transmission is None:
            return transmitted if quantity == "T" else reflected
        # Light goes back and forth between the bare back and the coating, and its intensities add.
        back_reflectance = np.abs((substrate - 1) / (substrate + 1)) ** 2
        reflectance_from_inside = np.abs((substrate * (d + b) - (c + a)) / (u + v)) ** 2
        returned = self.plate_transmission**2 * back_reflectance
        sum_of_round_trips = 1 / (1 - reflectance_from_inside * returned)
        return (
            transmitted * self.plate_transmission * (1 - back_reflectance) * sum_of_round_trips
            if quantity == "T"
            else reflected + transmitted**2 * returned * sum_of_round_trips
        )
