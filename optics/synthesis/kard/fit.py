"""The first stage of Kard's method: fitting a polynomial to a wanted spectrum, and choosing the layers' thickness.

For one reference wavelength, the fit is a problem of constrained least squares (see `polynomial.py`). If no reference
is given, rough fits are made for many of them. The few best are then fitted exactly, and compared.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from optics.engine.spectra import spectrum
from optics.merit.band_rule import are_laser_lines
from optics.minimizers.grid_search import lowest_points
from optics.model.grids import separate_ranges
from optics.model.materials.base import Constant
from optics.model.materials.dispersion import NEGLIGIBLE_K
from optics.model.materials.lookup import MaterialLike, material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.synthesis.kard.designs import check_layer_count, kard_designs, lossless_index, variant_indices
from optics.synthesis.kard.polynomial import PolynomialFit
from optics.synthesis.kard.roots import to_chebyshev, to_powers

_MOST_DISPERSION = 0.02  # This limits |Δn|/(n + n′) of an outer medium. R is then off by at most 0.015.
_CANDIDATES, _MOST_REFERENCES = 5, 1500
_REALISTIC_INDICES = (1.0, 6.0)
_UNREALISTIC_FACTOR = 1.5  # The error of a fit that no real materials can have is multiplied by this.
_SMALL_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class KardFit:
    """The result of `kard_fit`: a polynomial R/T that stacks of quarter waves can have.

    Attributes
    ----------
    coefficients
        A₀ … A_N of R/T in powers of cos²α, where α is the phase thickness of a layer. N is at most 14.
    ambient, substrate
        The outer media, as they were given.
    reference_nm
        The wavelength at which the layers are quarter waves.
    """

    coefficients: Floats
    ambient: MaterialLike
    substrate: MaterialLike
    reference_nm: float

    @cached_property
    def designs(self) -> list[Stack]:
        """The list of all stacks that have this polynomial, as `kard_designs` gives it."""
        return kard_designs(self.coefficients, self.ambient, self.substrate, self.reference_nm)

    def reflectance(self, wavelengths_nm: ArrayLike) -> Floats:
        """Compute the R that all the designs have at normal incidence.

        Parameters
        ----------
        wavelengths_nm
            The wavelengths.

        Returns
        -------
        numpy.ndarray
            R at each wavelength. Between dispersive media the designs differ a little, and this is R of the first.
        """
        if not all(isinstance(material(medium), Constant) for medium in (self.ambient, self.substrate)):
            return spectrum(self.designs[0], wavelengths_nm).R
        x = np.cos(np.pi * self.reference_nm / checks.wavelengths(wavelengths_nm))
        ratio = np.maximum(chebyshev.chebval(x, to_chebyshev(self.coefficients)), 0)
        return ratio / (1 + ratio)


class _WantedSpectrum:
    """The wanted spectrum, sorted by wavelength, with the number of layers and the outer media."""

    def __init__(
        self,
        waves: Floats,
        wanted: Floats,
        weights: Floats,
        layers: int,
        ambient: MaterialLike,
        substrate: MaterialLike,
    ) -> None:
        order = np.argsort(waves, kind="stable")
        self.waves, self._wanted, self._weights = waves[order], wanted[order], weights[order]
        self.layers, self.media = layers, (ambient, substrate)
        distinct = np.unique(waves)
        self._is_range = not are_laser_lines(distinct)
        gap_ends = distinct[[each.start for each in separate_ranges(distinct)[1:]]]
        self._steps = -np.diff(1 / self.waves) * ~np.isin(self.waves[1:], gap_ends)
        self._indices = [material(medium).index(self.waves[self._weights > 0]) for medium in self.media]

    def outer_indices(self, reference_nm: float) -> list[float]:
        """Return the indices of the outer media at the reference, and refuse media that differ much within the band."""
        found = []
        for name, medium, indices in zip(("ambient", "substrate"), self.media, self._indices, strict=True):
            index = lossless_index(name, medium, reference_nm)
            found.append(index)
            furthest = complex(indices[(np.abs(indices - index) / np.abs(indices + index)).argmax()])
            if abs(furthest - index) > _MOST_DISPERSION * abs(furthest + index):
                text = f"{furthest.real:.4g}" + (f" + {furthest.imag:.2g}i" if furthest.imag > NEGLIGIBLE_K else "")
                raise InputError(
                    f"Kard's method needs media of one index, but the {name} has {index:.4g} at {reference_nm:.6g} nm "
                    f"and {text} within the band. Give its index as a number, and refine the design afterwards."
                )
        return found

    def at(self, reference_nm: float) -> PolynomialFit:
        """Set up the fit for this reference, with weights that make its sum an integral over the phase thickness."""
        outer, inner = self.outer_indices(reference_nm)
        # With under four points to a fringe, the polynomial could do anything between them.
        pieces = np.ceil(2 * self.layers * reference_nm * self._steps * self._is_range).clip(1)
        LIMITS.check_grid(int(pieces.sum()) * self.layers)
        places = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), np.arange(self.waves.size))
        wave_numbers, wanted, weights = (
            np.interp(places, np.arange(self.waves.size), each)
            for each in (1 / self.waves, self._wanted, self._weights)
        )
        steps = np.repeat(self._steps / pieces, pieces.astype(int))
        widths = np.append(steps, 0) + np.append(0, steps)
        # A laser line beside a range counts as much as one of the range's points.
        widths[widths == 0] = np.median(widths[widths > 0]) if widths.any() else 1.0
        shares, bare = widths * weights, math.sinh(math.log(outer / inner) / 2) ** 2
        return PolynomialFit(np.pi * reference_nm * wave_numbers, wanted, shares / shares.sum(), self.layers, bare)

    def fit(self, reference_nm: float, measure: str) -> tuple[KardFit, float]:
        """Return the fit at this reference, and its RMS error of R."""
        problem = self.at(reference_nm)
        terms = problem.to_reflectance(30, True) if measure == "R" else problem.to_ratio()
        return KardFit(to_powers(problem.series(terms)), *self.media, float(reference_nm)), problem.error(terms)

    def promising_references(self) -> Floats:
        """Return the references at which the error of a rough fit has its deepest minima, best first."""
        first, last = self.waves[0], self.waves[-1]
        # A narrow band needs thick layers, for which it is a good part of the polynomial's period.
        low, high = first / 2, last * float(np.clip(first / max(last - first, first / 10), 3, 10))

        def error(reference_nm: float) -> float:
            try:
                problem = self.at(reference_nm)
            except InputError:  # An outer medium absorbs there, or has another index, or has no data.
                return 1.0
            return problem.error(problem.to_reflectance(2, False))

        def errors(shares: Floats) -> Floats:
            return np.array([error(low + (high - low) * share) for share in shares[:, 0]])

        count = min(int(3 * (self.layers + 2) * (high - low) / first), _MOST_REFERENCES)
        return low + (high - low) * lowest_points(errors, [count], 5, _CANDIDATES)[:_CANDIDATES, 0]


def _best_fit(spectrum_wanted: _WantedSpectrum, measure: str) -> KardFit:
    """Choose the reference. The middle of the band suits a flat spectrum best, so another must be clearly better."""
    middle = 2 / (1 / spectrum_wanted.waves[0] + 1 / spectrum_wanted.waves[-1])
    candidates = []
    for reference in (middle, *spectrum_wanted.promising_references()):
        with contextlib.suppress(InputError):
            fit, error = spectrum_wanted.fit(reference, measure)
            candidates.append((error if reference == middle else 1.05 * error + _SMALL_ERROR, fit))
    best, lowest = None, math.inf
    for error, fit in sorted(candidates, key=lambda candidate: candidate[0]):
        if error >= lowest:
            break
        with contextlib.suppress(InputError):  # The coefficients may be too large to be factored.
            indices = variant_indices(fit.coefficients, *spectrum_wanted.outer_indices(fit.reference_nm))
            is_realistic = ((indices >= _REALISTIC_INDICES[0]) & (indices <= _REALISTIC_INDICES[1])).all(axis=1).any()
            score = error if is_realistic else _UNREALISTIC_FACTOR * error + _SMALL_ERROR
            if score < lowest:
                best, lowest = fit, score
    return best or spectrum_wanted.fit(middle, measure)[0]


def kard_fit(
    wavelengths_nm: ArrayLike,
    reflectance: ArrayLike,
    layers: int,
    ambient: MaterialLike = 1.0,
    substrate: MaterialLike = 1.52,
    reference_nm: float | None = None,
    *,
    weight: ArrayLike = 1.0,
    measure: str | None = None,
) -> KardFit:
    """Fit Kard's polynomial to a wanted R at normal incidence, which gives stacks of quarter waves for it.

    The squared error is integrated over the phase thickness α = 90°·reference_nm/λ.
    See *Exact synthesis* in the manual.

    Parameters
    ----------
    wavelengths_nm
        The wavelengths of the wanted spectrum.
    reflectance
        The wanted R, from 0 to below 1: one number, or one for each wavelength.
    layers
        The number of layers, from 1 to 14.
    ambient, substrate
        The lossless outer media, each a material, a name or an index. The defaults are 1.0 and 1.52.
    reference_nm
        The wavelength at which the layers are quarter waves. R is symmetric about it in wave number. By default it
        is chosen for the least error of R, and for indices of 1 to 6 where that costs little.
    weight
        One weight, or one for each wavelength. The default is 1.
    measure
        Whose error is fitted: "R", or "R/T" as in the paper, which stresses the places where R is high. The default
        is "R/T" if `reference_nm` is given, and otherwise "R".

    Returns
    -------
    KardFit
        The `coefficients`, the `reference_nm`, and the stacks as `designs`.

    Raises
    ------
    InputError
        If an outer medium absorbs, or its index changes by over 4 % within the band.
    """
    waves, count = checks.wavelengths(wavelengths_nm), check_layer_count(checks.integer("layers", layers, 1))
    wanted = checks.one_each("reflectance", checks.finite("reflectance", reflectance, 0, 1), waves.size, "wavelengths")
    if wanted.max() == 1:
        raise InputError("R = 1 makes R/T infinite, which no polynomial fits. Ask for less, such as 0.99.")
    weights = checks.one_each("weight", checks.finite("weight", weight, 0), waves.size, "wavelengths")
    if not weights.any():
        raise InputError("Every weight is 0, so nothing is fitted. Give some point a weight above 0.")
    spectrum_wanted = _WantedSpectrum(waves, wanted, weights, count, ambient, substrate)
    if measure is not None:
        checks.choice("measure", measure, ("R", "R/T"))
    if reference_nm is None:
        return _best_fit(spectrum_wanted, measure or "R")
    return spectrum_wanted.fit(checks.wavelength("reference_nm", reference_nm), measure or "R/T")[0]
