"""Two smooth formulas for n and k that help a pointwise fit. Each is fitted by the general global search.

`EDGE` keeps to the constraints, and finds the order of the fringes. `RESONANT` can break them, and tells whether the
film is of a kind for which the pointwise model is wrong. Both are written relative to the measured range, so that their
bounds suit any part of the spectrum.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optics.fitting.data import FitData
from optics.fitting.descent import FitPoint, best_first, descend
from optics.fitting.film.pointwise.curves import PointwiseFilm
from optics.fitting.film.samples import with_film
from optics.fitting.instrument import IDEAL_INSTRUMENT
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.search import Search
from optics.fitting.selection import distinct
from optics.model.materials.base import Material
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.watch import Watch

_EFFORT = 0.3
_MOST_FILMS, _REFINED_MINIMA = 6, 2


class Formula(NamedTuple):
    function: Callable[..., Complexes]  # Its energies are fractions of the highest energy of the data.
    bounds: dict[str, tuple[float, float]]


def _absorption_edge(
    energy: Floats,
    lowest_energy: float,
    n: float,
    rise: float,
    pole: float,
    k: float,
    gap: float,
    fall: float,
    power: float,
) -> Complexes:
    """n has one pole above the range. k is a power of the energy above a gap, and ends in an Urbach tail.

    `n` is the index at the lowest energy, and `rise` what it gains up to the highest, where the absorption is `k`.
    """
    below, square = (1 - energy) / (1 - lowest_energy), (energy**2 - lowest_energy**2) / (1 - lowest_energy**2)
    real = np.sqrt(n**2 + rise * (2 * n + rise) * square * (1 - pole) / (1 - pole * square))
    return real + 1j * k * (np.logaddexp(0, fall * (gap - below)) / np.logaddexp(0, fall * gap)) ** power


def _resonant(
    energy: Floats,
    lowest_energy: float,
    far: float,
    plasma: float,
    loss: float,
    strength: float,
    place: float,
    width: float,
) -> Complexes:
    """ε is the constant `far`, plus a Drude term, plus one Lorentz oscillator that may lie within the range."""
    centre = lowest_energy + place * (1 - lowest_energy)
    oscillator = strength * centre**2 / (centre**2 - energy**2 - 1j * width * centre * energy)
    return np.sqrt(far - plasma**2 / (energy**2 + 1j * loss * energy) + oscillator)


EDGE = Formula(
    _absorption_edge,
    {
        "n": (1.1, 6),
        "rise": (0, 3),
        "pole": (0, 0.9),
        "k": (0, 3),
        "gap": (-0.2, 1.5),
        "fall": (0, 50),
        "power": (1, 12),
    },
)
RESONANT = Formula(
    _resonant,
    {"far": (1, 16), "plasma": (0, 8), "loss": (0.005, 1), "strength": (0, 30), "place": (0, 1.3), "width": (0.02, 2)},
)


@dataclass(frozen=True)
class _FormulaMaterial(Material):
    function: Callable[..., Complexes]
    range_nm: tuple[float, float]
    terms: tuple[float, ...]
    name = "the film"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        first, last = self.range_nm
        return self.function(first / wavelengths_nm, first / last, *self.terms)


def _stack_with_formula(
    bare: Stack, formula: Formula, range_nm: tuple[float, float], d: float, **terms: float
) -> Stack:
    return with_film(bare, _FormulaMaterial(formula.function, range_nm, tuple(terms.values())), d)


class SmoothFit(NamedTuple):
    films: list[PointwiseFilm]  # of distinct thicknesses, best first
    differences: Floats  # the best film's spectrum minus the data
    evaluations: int


def fit_smooth_film(
    formula: Formula, bare: Stack, data: FitData, bounds_nm: tuple[float, float], seed: int, executor: Executor | None,
    watch: Watch,
) -> SmoothFit:  # fmt: skip
    """Fit one of the two formulas, with the thickness within `bounds_nm`."""
    wavelengths = np.unique(data.wavelengths)
    model = partial(_stack_with_formula, bare, formula, (float(wavelengths[0]), float(wavelengths[-1])))
    parameters = Parameters(model, {"d": bounds_nm} | formula.bounds, IDEAL_INSTRUMENT, None)
    search, misfit = Search(parameters, data, watch, _EFFORT), Misfit(parameters, data)
    search.run([], seed, executor)
    minima = search.minima or [FitPoint(0.0, parameters.valid_points[0])]
    refined = best_first(
        descend(misfit, found.x, watch, tolerance=1e-5, iterations=60) for found in minima[:_REFINED_MINIMA]
    )
    layers = [parameters.stack(found.x).layers[0] for found in [*refined, *minima[_REFINED_MINIMA:]]]
    layers = distinct(layers, lambda a, b: abs(b.thickness_nm / a.thickness_nm - 1) > 0.01, _MOST_FILMS)
    films = [PointwiseFilm(layer.thickness_nm, wavelengths, layer.material.index(wavelengths)) for layer in layers]
    differences = misfit.differences(refined[0].x)
    return SmoothFit(films, differences, search.evaluations + misfit.evaluations)
