"""The four examples in Sveshnikov, Tikhonravov and Yanshin,
"Some problems in the design of multilayer optical coatings".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optics.merit.integrals import f1_merit, f2_merit
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.grids import grid
from optics.model.periodic import quarter_wave_stack
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError
from optics.support.watch import Cancel, Reporter
from optics.synthesis.global_search.multistart import cost_of_a_start
from optics.synthesis.global_search.search import search
from optics.synthesis.problem import Problem
from optics.synthesis.results import SearchResult

__all__ = ["EXAMPLES", "TWO_LAYER_COATING", "Band", "ObliqueExample"]

_MOST_STARTS, _FEWEST_STARTS = 300, 4
_WORK = 4_000_000_000  # This is the cost of all starts times the number of layers. It takes about a second.


@dataclass(frozen=True)
class Band:
    """A range of wavelengths and its wanted transmittances.

    Parameters
    ----------
    first_nm, last_nm
        The ends of the range.
    t_s, t_p
        The wanted T for s and for p light, as fractions. Unpolarised light is to have their mean.
    weight
        How much the range counts. The default is 1.
    """

    first_nm: float
    last_nm: float
    t_s: float
    t_p: float
    weight: float = 1.0


def _ends_nm(bands: Sequence[Band]) -> tuple[float, float]:
    return min(band.first_nm for band in bands), max(band.last_nm for band in bands)


@dataclass(frozen=True)
class ObliqueExample:
    """A problem of two alternating materials in air, whose thicknesses are sought. Vary it with `dataclasses.replace`.

    Parameters
    ----------
    title
        Its name.
    first_index, second_index
        The index of the layer next to the air, and that of the next one.
    layers
        The number of layers.
    angle_deg
        The angle of incidence.
    bands
        The wanted transmittances, each as a `Band`.
    step_nm
        The spacing of the points of the targets.
    reference_nm
        The wavelength at which the first design has quarter waves.
    beta
        The weight of s light in F₂, or None for unpolarised light and F₁.
    printed_nm
        The thicknesses of the paper's design, if there is one.
    substrate
        The index of the substrate. The default is 1.52.
    bounds_nm
        The bounds of each thickness. The default is 0–300 nm.
    """

    title: str
    first_index: float  # of the layer next to the air
    second_index: float
    layers: int
    angle_deg: float
    bands: tuple[Band, ...]
    step_nm: float
    reference_nm: float  # of the quarter-wave start
    beta: float | None  # None for unpolarised light and F₁
    printed_nm: tuple[float, ...] = ()
    substrate: float = 1.52
    bounds_nm: tuple[float, float] = (0.0, 300.0)

    def start(self) -> Stack:
        """Build the first design.

        Returns
        -------
        Stack
            Quarter waves at `reference_nm`.
        """
        return quarter_wave_stack(
            self.first_index, self.second_index, self.layers, self.reference_nm, 1.0, self.substrate
        )

    def printed(self) -> Stack:
        """Build the paper's design.

        Returns
        -------
        Stack
            Layers with the thicknesses `printed_nm`.
        """
        materials = (self.first_index, self.second_index)
        stack = quarter_wave_stack(*materials, len(self.printed_nm), self.reference_nm, 1.0, self.substrate)
        return stack.with_thicknesses(self.printed_nm)

    def with_bands(self, bands: Sequence[Band]) -> Self:
        """Return the same example for other bands.

        Parameters
        ----------
        bands
            The new bands.

        Returns
        -------
        ObliqueExample
            Its bounds scale with the longest wavelength, and its `reference_nm` with the middle of the bands.
        """
        if not bands:
            return replace(self, bands=())
        (old_first, old_last), (first, last) = _ends_nm(self.bands), _ends_nm(bands)
        low, high = (float(f"{end * last / old_last:.3g}") for end in self.bounds_nm)
        reference = self.reference_nm * math.sqrt(first * last / (old_first * old_last))
        return replace(self, bands=tuple(bands), bounds_nm=(low, high), reference_nm=float(f"{reference:.3g}"))

    def padded(self, design: Stack) -> Stack | None:
        """Rewrite a design with this example's number of layers and bounds, by adding layers of no thickness.

        Parameters
        ----------
        design
            A design of the same two materials.

        Returns
        -------
        Stack or None
            A design with the same spectrum, or None if that needs too many layers.
        """
        start, thickest, thicknesses = self.start(), self.bounds_nm[1], list[float]()
        for layer in design.layers:
            left = layer.thickness_nm
            while left > 1e-9:
                if len(thicknesses) == self.layers:
                    return None
                fits = start.layers[len(thicknesses)].material == layer.material
                thicknesses.append(min(left, thickest) if fits else 0.0)
                left -= thicknesses[-1]
        return start.with_thicknesses(thicknesses + [0.0] * (self.layers - len(thicknesses)))

    def search(self, merit: Merit, progress: Reporter = None, cancel: Cancel | None = None) -> SearchResult:
        """Run a short, seeded search from the quarter waves, which always gives the same design.

        Parameters
        ----------
        merit
            What is minimised.
        progress, cancel
            As for `optics.search`.

        Returns
        -------
        SearchResult
            The result of up to 300 starts.
        """
        affordable = _WORK // (cost_of_a_start(Problem(self.start(), merit, self.bounds_nm)) * self.layers)
        starts = min(max(affordable, _FEWEST_STARTS), _MOST_STARTS)
        return search(self.start(), merit, self.bounds_nm, starts=starts, progress=progress, cancel=cancel)

    def targets(self, polarization: str) -> list[Target]:
        """Build the targets for one polarisation.

        Parameters
        ----------
        polarization
            "s", "p" or "unpolarized".

        Returns
        -------
        list of Target
            A target for each band.
        """
        if not self.bands:
            raise InputError("There is no target band. Add at least one.")
        result = []
        for band in self.bands:
            s, p = (checks.number("A wanted T", value, 0, 1) for value in (band.t_s, band.t_p))
            wanted = {"s": s, "p": p}.get(polarization, (s + p) / 2)
            wavelengths = grid(band.first_nm, band.last_nm, self.step_nm)
            result.append(Target("T", wavelengths, wanted, self.angle_deg, polarization, band.weight))
        return result

    def functional(self) -> Merit:
        """Build the paper's merit.

        Returns
        -------
        Merit
            F₁ if `beta` is None, and otherwise F₂.
        """
        if self.beta is None:
            return f1_merit(self.targets("unpolarized"))
        return f2_merit(self.targets("s"), self.targets("p"), self.beta)

    def rms(self) -> Merit:
        """Build a merit of plain points.

        Returns
        -------
        Merit
            The RMS error over the wavelengths, with the weight β for s light and 1 − β for p light.
        """
        if self.beta is None:
            return Merit(self.targets("unpolarized"))
        shares = {"s": self.beta, "p": 1 - self.beta}
        return Merit(
            t.replace(weight=share * t.weight) for light, share in shares.items() if share for t in self.targets(light)
        )

    def view_nm(self, points: int = 601) -> checks.Floats:
        """Return wavelengths that suit a plot of this example.

        Parameters
        ----------
        points
            How many wavelengths. The default is 601.

        Returns
        -------
        numpy.ndarray
            Evenly spaced wavelengths in nm.
        """
        low, high = _ends_nm(self.bands)
        margin = min(max(0.08 * (high - low), 0.04 * low), low / 2)
        return np.linspace(low - margin, high + margin, points)


EXAMPLES = {
    "splitter": ObliqueExample(
        "Beam splitter", 2.3, 1.45, 6, 45.0, (Band(400, 700, 0.6, 0.6),), 2.0, 550.0, None,
        (83.1, 57.6, 69.2, 29.4, 27.2, 5.9),
    ),
    "antireflection": ObliqueExample(
        "Antireflection coating", 1.38, 2.3, 4, 45.0, (Band(400, 700, 1, 1),), 2.0, 550.0, None,
        (110.1, 126.4, 36.6, 15.0),
    ),
    "short-pass": ObliqueExample(
        "Short-pass filter", 2.3, 1.38, 15, 45.0, (Band(400, 600, 1, 1), Band(700, 1000, 0, 0)), 2.0, 1000.0, 1.0,
        (102.0, 155.3, 93.7, 165.1, 98.7, 185.5, 99.3, 180.0, 91.4, 174.6, 91.9, 180.5, 97.4, 188.8, 107.8),
    ),
    "polarizer": ObliqueExample(
        "Polariser", 2.3, 1.38, 25, 60.0, (Band(380, 400, 0, 1),), 0.25, 390.0, 0.5,
        (39.4, 68.0, 33.6, 68.1, 38.0, 71.1, 42.7, 72.5, 43.2, 71.8, 41.3, 70.8, 40.1, 70.8, 41.1, 71.8, 43.1,
         72.5, 43.0, 71.4, 38.6, 68.3, 33.6, 67.7, 38.3),
    ),
}  # fmt: skip

# Not from the paper: the smallest problem of the kind, whose whole landscape can be drawn.
TWO_LAYER_COATING = ObliqueExample(
    "Two-layer antireflection", 1.38, 2.3, 2, 0.0, (Band(480, 620, 1, 1),), 2.0, 550.0, None
)
