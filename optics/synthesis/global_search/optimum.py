"""How the global optimum of a coating is sought: a map that follows every fringe, and the compiled search."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optics.merit.readings.request import BY_THICKNESS
from optics.model.layout import FILM, forms, indices_of
from optics.race.problem import Candidates
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.support.watch import Status, Watch
from optics.synthesis.campaign import Campaign
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.descent import compile_descent, work_of
from optics.synthesis.global_search.multistart import run_search
from optics.synthesis.layer_unknowns import LayerUnknowns

_PER_FRINGE = {1: 32, 2: 6}  # by the number of unknowns
_FEWEST_POINTS = 9
_MOST_WORK = 20_000_000_000  # layers × points × evaluations: about half a minute
_WORK_PER_CALL = 5000  # Python's part
_SEARCH_WORK = 300_000_000  # about a second
_RESONANCES = 100  # valleys that are kept on the map because they may be deeper than they look
_BEST_MINIMA = 3


def _placing(problem: CoatingProblem) -> Callable[[Floats], Floats]:
    """From rows of numbers between 0 and 1 to the points of the bounds.

    Fringes follow the optical thickness. So a film's map runs along that, and needs few rows for the index.
    """
    lows, highs = problem.lows, problem.highs
    unknowns = problem.unknowns
    if not unknowns.index_links:
        return lambda shares: lows + shares * (highs - lows)
    d, n, offset = unknowns.links.owners[0], unknowns.index_links.owners[0], np.mean(unknowns.index_offsets)
    low, high = lows[n] + offset, highs[n] + offset  # of the film's mean index

    def place(shares: Floats) -> Floats:
        optical = np.maximum(low * lows[d] + shares[:, 0] * (high * highs[d] - low * lows[d]), 1e-30)
        least = np.clip(optical / max(highs[d], 1e-30), low, high)
        index = least + shares[:, 1] * (np.clip(optical / max(lows[d], 1e-30), low, high) - least)
        points = np.empty(shares.shape)
        points[:, d], points[:, n] = optical / index, index - offset
        return np.clip(points, lows, highs)

    return place


def _counts(problem: CoatingProblem, place: Callable[[Floats], Floats], fewest: int) -> list[int]:
    """The points along each axis, from how far the phase at any interface moves along it."""
    size, samples = problem.start.size, problem.merit.rating.samples
    waves = np.geomspace(samples.min(), samples.max(), 8)
    angles = np.radians([angle for target in problem.merit.targets for angle in target.angles_deg])
    sines, curves = np.sin([angles.min(), angles.max()])[:, None, None], problem.layout.at(waves).curves

    def fringes(x: Floats) -> Floats:
        coating = problem.at(x)._replace(curves=curves)
        index = indices_of(coating, waves.size)
        normal = np.sqrt(index[coating.order] ** 2 - (index[0].real * sines) ** 2)
        return 2 * np.cumsum(normal * (coating.thicknesses * (forms(coating) == FILM))[:, None], axis=1) / waves

    shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * size, indexing="ij"), axis=-1)
    table = np.array([fringes(x) for x in place(shares.reshape(-1, size))]).reshape(*shares.shape[:-1], -1)
    moves = (3 * np.abs(np.diff(table, axis=axis)).max() for axis in range(size))
    return [max(math.ceil(_PER_FRINGE[size] * move) + 1, _FEWEST_POINTS, fewest) for move in moves]


def _compiled_search(problem: CoatingProblem, starts: int | None, seed: int, watch: Watch) -> Candidates:
    """It runs on one core, and knows thicknesses only."""
    size = problem.start.size
    per_start: float = work_of(problem.merit, problem.coating.order.size) * (10 + 5 * size) + 100_000
    per_start *= max(size / 15, 1.0)  # Descents in many unknowns are long out of proportion.
    starts = int(np.clip(_SEARCH_WORK // per_start, 30, 100 * size)) if starts is None else starts
    compile_descent(problem.merit, problem.coating, watch)
    with ThreadPoolExecutor(1) as executor:
        found = run_search(problem, Campaign(None, starts, 2, None, watch), seed, executor)
    watch.interrupted |= found.status == Status.CANCELLED
    points = [problem.unknowns.vector_of(minimum.stack) for minimum in found.minima[:_BEST_MINIMA]]
    return Candidates(points, found.evaluations, found.gradient_evaluations)


def coating_searches(
    problem: CoatingProblem, starts: int | None, seed: int, watch: Watch, fewest: int
) -> Iterator[Candidates]:
    """A map has at least `fewest` points along each axis. A map that is too large needs a number of `starts`."""
    # A resonance may be too narrow for the map. A graded film in air has no mirrors, so it has no resonance.
    can_resonate = isinstance(problem.unknowns, LayerUnknowns)
    if problem.can_be_mapped:
        place = _placing(problem)
        counts = _counts(problem, place, fewest)
        if math.prod(counts) * (work_of(problem.merit, problem.coating.order.size) + _WORK_PER_CALL) <= _MOST_WORK:
            yield problem.search_map(place, counts, _RESONANCES if can_resonate else 0, watch)
            if not (starts or can_resonate):
                return
        elif starts is None:
            raise InputError(
                f"The bounds hold so many fringes that a map of them all needs {math.prod(counts):,} points. Narrow ",
                python_name("bounds_nm"),
                ", or give a number of starts, for the best that those can find.",
            )
    if type(problem).value is CoatingProblem.value and problem.unknowns.kinds == BY_THICKNESS:
        yield _compiled_search(problem, starts, seed, watch)
    else:
        yield problem.search_randomly(starts, seed, watch)
