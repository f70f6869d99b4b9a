"""Two formulas that a pointwise fit leans on: one that keeps the constraints, and one that may break them.

The first finds the order of the fringes. The second tells whether the film is of another kind. Both are written in
terms of the range that was measured, so that their bounds suit any.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optics.fitting.data import Data
from optics.fitting.descent import Found, descend
from optics.fitting.film.pointwise.shapes import PointwiseFilm
from optics.fitting.film.sample import coated
from optics.fitting.instrument import IDEAL
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.search import Search, distinct
from optics.model.materials.base import Material
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats
from optics.support.watch import Watch

_EFFORT = 0.3
_KEPT, _POLISHED = 6, 2


class Formula(NamedTuple):
    function: Callable[..., Complexes]  # of the energy and the least energy, as shares of the highest, and of its terms
    bounds: dict[str, tuple[float, float]]


def _edge(
    energy: Floats, least: float, n: float, rise: float, pole: float, k: float, gap: float, fall: float, power: float
) -> Complexes:
    """One pole above the range for n; for k, a power of the energy above a gap, which ends in Urbach's tail."""
    below, square = (1 - energy) / (1 - least), (energy**2 - least**2) / (1 - least**2)
    real = np.sqrt(n**2 + rise * (2 * n + rise) * square * (1 - pole) / (1 - pole * square))
    return real + 1j * k * (np.logaddexp(0, fall * (gap - below)) / np.logaddexp(0, fall * gap)) ** power


def _resonant(
    energy: Floats, least: float, far: float, plasma: float, loss: float, strength: float, place: float, width: float
) -> Complexes:
    """Free carriers, and one oscillator that may lie in the range."""
    centre = least + place * (1 - least)
    bound = strength * centre**2 / (centre**2 - energy**2 - 1j * width * centre * energy)
    return np.sqrt(far - plasma**2 / (energy**2 + 1j * loss * energy) + bound)


EDGE = Formula(
    _edge,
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
class _StandIn(Material):
    function: Callable[..., Complexes]
    ends: tuple[float, float]
    terms: tuple[float, ...]
    name = "the film"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        first, last = self.ends
        return self.function(first / wavelengths_nm, first / last, *self.terms)


def _part(bare: Stack, formula: Formula, ends: tuple[float, float], d: float, **terms: float) -> Stack:
    return coated(bare, _StandIn(formula.function, ends, tuple(terms.values())), d)


class StandInFit(NamedTuple):
    films: list[PointwiseFilm]  # of distinct thicknesses, best first
    gaps: Floats  # the first one's readings less the data
    evaluations: int


def guess(
    formula: Formula, bare: Stack, data: Data, span: tuple[float, float], seed: int, executor: Executor | None,
    watch: Watch,
) -> StandInFit:  # fmt: skip
    waves = np.unique(data.wavelengths)
    model = partial(_part, bare, formula, (float(waves[0]), float(waves[-1])))
    parameters = Parameters(model, {"d": span} | formula.bounds, IDEAL, None)
    search, misfit = Search(parameters, data, watch, _EFFORT), Misfit(parameters, data)
    search.run([], seed, executor)
    minima = search.minima or [Found(0.0, parameters.probes[0][0])]
    polished = sorted(
        (descend(misfit, found.x, watch, 1e-5, 60) for found in minima[:_POLISHED]), key=lambda f: f.value
    )
    layers = [parameters.stack(found.x).layers[0] for found in [*polished, *minima[_POLISHED:]]]
    layers = distinct(layers, lambda a, b: abs(b.thickness_nm / a.thickness_nm - 1) > 0.01, _KEPT)
    films = [PointwiseFilm(layer.thickness_nm, waves, layer.material.index(waves)) for layer in layers]
    gaps = data.gaps(misfit.model(polished[0].x))
    return StandInFit(films, gaps, search.evaluations + search.misfit.evaluations + misfit.evaluations)
