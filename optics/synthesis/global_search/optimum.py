"""The searches behind `Problem.optimum`, which finds the global minimum that a race of minimisers is judged against.

With one or two bounded unknowns, the merit is first evaluated on a grid that is fine enough to show every interference
fringe. A narrow resonance can still slip through a grid, and more unknowns cannot have one at all. So descents from
many starts follow.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optics.merit.readings.request import BY_THICKNESS
from optics.model.layout import FILM, forms, indices_of
from optics.race.problem import Candidates
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.support.watch import Watch
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.fast_descent import compile_descent, evaluation_cost
from optics.synthesis.global_search.multistart import inner_search
from optics.synthesis.layer_unknowns import LayerUnknowns

_POINTS_PER_FRINGE = {1: 32, 2: 6}  # The key is the number of unknowns.
_MIN_POINTS = 9
_MAX_GRID_COST = 20_000_000_000  # This takes about half a minute.
_COST_PER_CALL = 5000  # Python spends this much on each point of the grid.
_SEARCH_COST = 300_000_000  # This takes about a second.
_POSSIBLE_RESONANCES = 100  # So many valleys of the grid are examined in case they are deeper than they look.
_BEST_MINIMA = 3


def _grid_to_unknowns(problem: CoatingProblem) -> Callable[[Floats], Floats]:
    """Return the function that turns rows of grid coordinates, each from 0 to 1, into values of the unknowns.

    If the unknowns are the thickness d and the index n of a film, the fringes follow n·d. So the first axis of the grid
    is n·d, and the second, which then needs few points, is n.
    """
    lows, highs, unknowns = problem.lows, problem.highs, problem.unknowns
    if not unknowns.index_links:
        return lambda fractions: lows + fractions * (highs - lows)
    d, n = unknowns.links.owners[0], unknowns.index_links.owners[0]  # These are the places of both in x.
    offset = np.mean(unknowns.index_offsets)  # A graded film's mean index is x[n] plus this.
    low_index, high_index = lows[n] + offset, highs[n] + offset
    low_optical, high_optical = low_index * lows[d], high_index * highs[d]

    def to_unknowns(fractions: Floats) -> Floats:
        optical = np.maximum(low_optical + fractions[:, 0] * (high_optical - low_optical), 1e-30)
        # At each n·d, the bounds of the thickness allow only a part of the range of the index.
        lowest, highest = (np.clip(optical / max(end, 1e-30), low_index, high_index) for end in (highs[d], lows[d]))
        index = lowest + fractions[:, 1] * (highest - lowest)
        points = np.empty(fractions.shape)
        points[:, d], points[:, n] = optical / index, index - offset
        return np.clip(points, lows, highs)

    return to_unknowns


def _grid_shape(problem: CoatingProblem, to_unknowns: Callable[[Floats], Floats], min_points: int) -> list[int]:
    """Return the number of points along each axis, from the number of fringes that pass along it."""
    axes, samples = problem.start.size, problem.merit.rating.samples
    wavelengths = np.geomspace(samples.min(), samples.max(), 8)
    angles = np.radians([angle for target in problem.merit.targets for angle in target.angles_deg])
    sines = np.sin([angles.min(), angles.max()])[:, None, None]
    curves = problem.layout.at(wavelengths).curves

    def fringe_orders(x: Floats) -> Floats:
        """Return the round trip to each interface in wavelengths, for each angle and wavelength."""
        coating = problem.arrays_at(x)._replace(curves=curves)
        index = indices_of(coating, wavelengths.size)
        n_cos_theta = np.sqrt(index[coating.order] ** 2 - (index[0].real * sines) ** 2)
        film_thicknesses = np.where(forms(coating) == FILM, coating.thicknesses, 0.0)
        return 2 * np.cumsum(n_cos_theta * film_thicknesses[:, None], axis=1) / wavelengths

    # A coarse grid of three steps along each axis shows how fast the orders change.
    coarse = np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * axes, indexing="ij"), axis=-1)
    orders = np.array([fringe_orders(x) for x in to_unknowns(coarse.reshape(-1, axes))]).reshape(*coarse.shape[:-1], -1)
    fringes = (3 * np.abs(np.diff(orders, axis=axis)).max() for axis in range(axes))
    return [max(math.ceil(_POINTS_PER_FRINGE[axes] * count) + 1, _MIN_POINTS, min_points) for count in fringes]


def _multistart_search(problem: CoatingProblem, starts: int | None, seed: int, watch: Watch) -> Candidates:
    """Run the loop of `search` on one core. It can vary only thicknesses."""
    unknowns = problem.start.size
    if starts is None:
        cost = evaluation_cost(problem.merit, problem.coating.order.size) * (10 + 5 * unknowns) + 100_000
        slowdown = max(unknowns / 15, 1.0)  # With many unknowns, a descent grows longer than in proportion.
        starts = int(np.clip(_SEARCH_COST // (cost * slowdown), 30, 100 * unknowns))
    compile_descent(problem.merit, problem.coating, watch)
    with ThreadPoolExecutor(1) as executor:
        result = inner_search(problem, starts, 2, watch, seed, executor)
    points = [problem.unknowns.vector_of(minimum.stack) for minimum in result.minima[:_BEST_MINIMA]]
    return Candidates(points, result.evaluations, result.gradient_evaluations)


def global_searches(
    problem: CoatingProblem, starts: int | None, seed: int, watch: Watch, min_points: int
) -> Iterator[Candidates]:
    """Run the searches that suit the problem, and yield the best points of each.

    A grid has at least `min_points` along each axis. If it would be too large, a number of `starts` must be given.
    """
    # A single graded film has no mirrors around it, so it has no narrow resonances.
    can_resonate = isinstance(problem.unknowns, LayerUnknowns)
    if problem.can_be_mapped:
        to_unknowns = _grid_to_unknowns(problem)
        shape = _grid_shape(problem, to_unknowns, min_points)
        cost_per_point = evaluation_cost(problem.merit, problem.coating.order.size) + _COST_PER_CALL
        if math.prod(shape) * cost_per_point <= _MAX_GRID_COST:
            yield problem.search_map(to_unknowns, shape, _POSSIBLE_RESONANCES if can_resonate else 0, watch)
            if not (starts or can_resonate):
                return
        elif starts is None:
            raise InputError(
                f"The bounds hold so many fringes that a map of them all needs {math.prod(shape):,} points. Narrow ",
                python_name("bounds_nm"),
                ", or give a number of starts to get the best design that those can find.",
            )
    # The compiled descent evaluates the merit itself, so it cannot serve a subclass that has its own `value`.
    if type(problem).value is CoatingProblem.value and problem.unknowns.kinds == BY_THICKNESS:
        yield _multistart_search(problem, starts, seed, watch)
    else:
        yield problem.search_randomly(starts, seed, watch)
