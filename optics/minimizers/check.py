"""The one check of whether a run stands at a minimum. No stopping rule can tell: a crawl and a saddle both meet it.

The check looks for a way down, in rounds. Each round tries every axis, then Newton's step and the directions of least
curvature, and at a kink also the direction that leads down on all sides of it. A point is a minimum if the rounds come
to rest before they have gained more than the tolerance.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from optics.minimizers.bounds import Bounds
from optics.minimizers.surroundings import USUAL_STEP, Surroundings
from optics.support.checks import Floats

_ROUNDS = 30
_AT_REST = 1e-2  # of the tolerance, for what one round may still gain
_FLAT = 2e-2  # of the greatest curvature; differences cannot be trusted below it
_MOST_AXES = {True: 200, False: 40}  # for a whole Hessian, with and without a gradient
_SUBSPACE = 30


class GainTolerance(NamedTuple):
    """A lower point does not count if it gains at most `gain`, or lies `near` and gains at most `near_gain`.

    The second case is for a minimum whose value is 0, of which any share is too little. `near` is a share of each
    unknown's size.
    """

    gain: float
    near: float
    near_gain: float

    @classmethod
    def for_any_function(cls, value: float, fall: float, way: float) -> Self:
        """From how far the value has fallen in the run, and how long its way was as a share of the unknowns' size.

        The value and the unknowns may hold large constants, and the start may lie very high. So none is trusted alone.
        """
        return cls(1e-10 * min(abs(value), fall), 1e-3 * min(way, 1.0), 1e-8 * fall)


class Finding(NamedTuple):
    """`x` and `value` are the lowest point that the check met. The rest is for a run that goes on from there."""

    at_minimum: bool
    x: Floats
    value: float
    margin: float  # a gain that cannot be told from none
    steps: Floats  # for differences
    scale: Floats  # over which each unknown bends the function alike


def _axis(size: int, i: int | np.integer) -> Floats:
    axis = np.zeros(size)
    axis[i] = 1.0
    return axis


def _first_steps(around: Surroundings) -> Floats:
    """An unknown that has ended far below its scale may have finer detail, so its step is shorter.

    At a bound the step is longer. Over a short one, the least error in another unknown would seem to press it there.
    """
    steps = USUAL_STEP * np.clip(np.abs(around.u), 1e-2, 1.0)
    steps[np.minimum(around.u - around.lows, around.highs - around.u) < steps] = 10 * USUAL_STEP
    return np.where(around.lows < around.highs, steps, 0.0)


def _along_axes(around: Surroundings, steps: Floats, bends: Floats) -> Floats:
    """Updates `steps` and `bends`. Returns the steps again, with 0 for an unknown that is pressed against a bound."""
    free = np.zeros(steps.size)
    for i in np.flatnonzero(steps):
        axis = _axis(steps.size, i)
        steps[i], bends[i], _ = around.explore(axis, steps[i])
        below, above = around.u[i] - around.lows[i], around.highs[i] - around.u[i]
        if min(below, above) < steps[i]:
            inward = axis * (steps[i] if below < above else -steps[i])
            half, whole = (around.value(around.u + share * inward) - around.level for share in (0.5, 1.0))
            if half > 0.35 * whole > around.noise:  # A straight rise gives 1/2, and a parabola 1/4.
                continue
        free[i] = steps[i]
    return free


def _first_basis(around: Surroundings, steps: Floats) -> Floats:
    """Rows of moves: one along each free axis or, if they are too many, those that Lanczos's method finds."""
    free = np.flatnonzero(steps)
    if free.size <= _MOST_AXES[around.has_gradient]:
        return np.array([steps[i] * _axis(steps.size, i) for i in free])
    here, basis = around.slopes(around.u, steps), np.zeros((_SUBSPACE, steps.size))
    move = here * steps
    for row in basis:
        # The random part carries the search on where symmetry would close it in a subspace.
        move = move / (np.abs(move).max() or 1.0) + 1e-4 * around.rng.normal(size=steps.size) * (steps > 0)
        move -= (basis @ move) @ basis
        row[:] = move / np.linalg.norm(move)
        move = (around.slopes(around.u + row * steps, steps) - here) * steps
    return basis * steps


def _model(around: Surroundings, centre: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian at `centre`, in units of the rows of `basis`."""
    if around.has_gradient:
        here, *others = (basis @ around.slopes(u, basis[0]) for u in (centre, *(centre + basis)))
        hessian = np.array(others) - here
        return here, (hessian + hessian.T) / 2
    level = around.value(centre)
    ahead, behind = (np.array([around.value(u) for u in centre + side]) - level for side in (basis, -basis))
    hessian = np.diag(ahead + behind)
    for i, j in zip(*np.triu_indices(len(basis), 1), strict=True):
        both = sum(around.value(centre + move) - level for move in (basis[i] + basis[j], -basis[i] - basis[j]))
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return (ahead - behind) / 2, hessian


def _along_valley(around: Surroundings, along: Floats, across: Floats) -> None:
    """A straight line soon climbs the wall of a curved valley. So each stride is followed by steps back to the floor.

    Over each row of `across`, the second difference is 1.
    """
    for _ in range(12):
        trial = ahead = around.clip(around.u + along)
        for _ in range(3):
            trial = around.clip(trial - around.slopes_along(trial, across, 30 * math.sqrt(around.noise)) @ across)
            if not np.abs(trial - ahead).max() <= np.abs(along).max():  # So long a step may lead to another valley.
                return
        if not (value := around.value(trial)) < around.level - around.noise:
            return
        along, around.u, around.level = 2 * (trial - around.u), trial, value


def _by_curvature(around: Surroundings, basis: Floats, has_gained: Callable[[], bool]) -> Floats | None:
    """Take Newton's step, and explore each flat direction. If there is one, returns a basis that shows it better."""
    widths = np.where(around.highs > around.lows, around.highs - around.lows, 1.0)
    basis = basis / np.maximum(4 * np.abs(basis / widths).max(axis=1), 1.0)[:, None]
    room = 2 * np.abs(basis).max(axis=0)
    centre = np.minimum(np.maximum(around.u, around.lows + room), around.highs - room)
    gradient, hessian = _model(around, centre, basis)
    if not np.isfinite(hessian).all():
        return None
    weights = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-6 * np.abs(hessian).max(axis=1)) + around.noise)
    curvatures, vectors = np.linalg.eigh(hessian / weights / weights[:, None])
    moves, slopes = (vectors.T / weights) @ basis, (vectors.T / weights) @ gradient
    lengths = -slopes / np.maximum(np.abs(curvatures), 1e-12)
    around.try_move(centre - around.u + lengths @ moves, float(-lengths @ slopes))
    blur = 30 * around.noise * ((vectors.T / weights) ** 2).sum(axis=1)
    flat = curvatures < _FLAT * curvatures.max(initial=1.0) + blur
    if not flat.any() or has_gained():
        return None
    across, along = moves[~flat] / np.sqrt(curvatures[~flat])[:, None], np.zeros(centre.size)
    moves *= np.median(weights) / np.sqrt(np.maximum(np.abs(curvatures), _FLAT))[:, None]
    for i in np.flatnonzero(flat):
        length = float(np.abs(moves[i]).max())
        bend = around.explore(moves[i] / length, min(length, USUAL_STEP))
        moves[i] *= bend.step / length
        along += bend.tilt / (abs(bend.amount) + around.noise) * moves[i]
    if across.size and 0 < (length := float(np.abs(along).max())) < math.inf:
        for sign in (-1, 1):
            if not has_gained():
                _along_valley(around, sign * along * min(np.abs(moves[flat]).max(), 10 * USUAL_STEP) / length, across)
    return moves


def _is_smooth(around: Surroundings, move: Floats) -> bool:
    """Over a quarter of the move, a parabola bends a sixteenth as much, and tilts a quarter as much."""
    (ahead, behind), (near_ahead, near_behind) = around.rises(move), around.rises(move / 4)
    bend, tilt = ahead + behind, ahead - behind
    misfit = abs(16 * (near_ahead + near_behind) - bend) + abs(4 * (near_ahead - near_behind) - tilt)
    return misfit <= 0.01 * abs(bend) + 100 * around.noise < math.inf


def _down_for_all(around: Surroundings, gradients: Floats, radius: Floats) -> Floats:
    """Minus the shortest mean of the gradients, with any push against a near bound taken out of it."""
    signs = (around.highs - around.u < radius).astype(float) - (around.u - around.lows < radius)
    pushes = [signs[i] * _axis(signs.size, i) for i in np.flatnonzero(signs)]
    columns = np.array([*gradients, *pushes]).T
    is_gradient = np.arange(columns.shape[1]) < len(gradients)
    target = _axis(signs.size + 1, signs.size)  # The weights of the gradients add up to 1, and their sum is short.
    weights = scipy.optimize.nnls(np.vstack([columns, is_gradient]), target, maxiter=50 * is_gradient.size)[0]
    return -(columns @ weights) / weights[is_gradient].sum()


def _along_kinks(around: Surroundings, radius: Floats, has_gained: Callable[[], bool]) -> None:
    """Gradient sampling: each trial that fails has crossed a kink, and adds the gradient from behind it."""
    gradients: list[Floats] = []
    trial = around.u
    for _ in range(min(20 + 6 * radius.size, 200)):
        beside = around.clip(trial + 0.1 * radius * around.rng.normal(size=radius.size))
        gradient = around.slopes(beside, 1e-3 * radius) * radius
        if not np.isfinite(gradient).all():
            return
        gradients.append(gradient)
        unit = float(np.abs(gradients).max()) or 1.0
        down = _down_for_all(around, np.array(gradients) / unit, radius)
        length = float(np.linalg.norm(down))
        if length <= max(1e-7, around.noise / unit):
            return
        move = radius * down / length
        trial = around.u + move
        if around.value(trial) < around.level - 0.1 * length * unit - around.noise:
            around.follow(move, 1.0)
            gradients, trial = [], around.u
            if has_gained():
                return


def _along_edge(around: Surroundings, radius: Floats) -> None:
    """Where the function ends in NaN or infinity, no derivative shows the way along that edge. Chance must find it."""
    for move in radius * around.rng.normal(size=(1000, radius.size)):
        if around.value(around.u + move) < around.level - around.noise:
            around.follow(move, 1.0)
            return


def check_minimum(
    function: Callable[[Floats], float],
    gradient: Callable[[Floats], Any] | None,
    x: Floats,
    value: float,
    bounds: Bounds,
    scale: Floats,
    tolerance: GainTolerance,
) -> Finding:
    """Whether x, where the function has `value`, is a local minimum within the bounds. `scale` is as in `minimize`."""
    small = _AT_REST * max(tolerance.gain, tolerance.near_gain)
    around = Surroundings(function, gradient, x, value, bounds, scale, small)
    steps, bends = _first_steps(around), np.zeros(x.size)
    start = around.u

    def gained(since: Floats, level: float, share: float) -> bool:
        """More than this share of the tolerance. Along a curved valley a round is short, so a move is held tighter."""
        gain, near = level - around.level, np.abs(around.u - since).max() <= share**2 * tolerance.near
        return gain > max(share * tolerance.gain, share * tolerance.near_gain if near else 0.0, 8 * around.noise)

    def on_a_slope() -> bool:
        return gained(start, value, 1.0)

    def comes_to_rest() -> bool:
        u, level = around.u, around.level
        around.measure_noise()
        free = _along_axes(around, steps, bends)
        basis = _first_basis(around, free) if free.any() and not on_a_slope() else None
        for _ in range(3):
            if basis is None:
                break
            basis = _by_curvature(around, basis, lambda: gained(u, level, _AT_REST))
            if gained(u, level, _AT_REST):
                return False
        if on_a_slope():
            return False
        mixed = free * around.rng.uniform(0.5, 1, x.size) * around.rng.choice([-1, 1], x.size)
        if free.any():  # Where the whole Hessian is 0, as for x·y·z, only a mixed direction leads down.
            around.explore(mixed / np.abs(mixed).max(), float(np.abs(mixed).max()))
        held = (free == 0) & (steps > 0)
        inward = held * np.where(around.u - around.lows < around.highs - around.u, steps, -steps)
        adds_up = around.value(around.u + inward) - around.level >= 0.99 * bends[held].sum()  # It does not at a kink.
        if not (adds_up and _is_smooth(around, mixed + 4 * (around.u - u) * (free > 0))):
            for share in (1.0, 1e-2):
                if not on_a_slope():
                    _along_kinks(around, share * np.minimum(1e4 * steps, USUAL_STEP), on_a_slope)
            if math.inf in around.rises(USUAL_STEP * np.sign(mixed)) or math.inf in bends:
                _along_edge(around, np.where(steps > 0, USUAL_STEP, 0.0))
        if gained(u, level, _AT_REST):
            return False
        if np.abs(around.u - u).max() > 10 * USUAL_STEP:  # It has drifted along a level valley, to an unchecked place.
            around.u, around.level = u, level
        return True

    at_rest = not steps.any()
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            if at_rest or not math.isfinite(around.level) or on_a_slope():
                break
            at_rest = comes_to_rest()
        alike = steps * np.sqrt((value - around.level) / np.maximum(np.abs(bends), around.noise))
    # An unknown that bends nothing gives no measure, so it keeps its size.
    scale = np.fmin(np.fmax(100 * alike, steps), np.where(bends > 0, np.minimum(around.highs - around.lows, 1e12), 1.0))
    margin = max(tolerance.gain, small, 8 * around.noise)
    at_minimum = at_rest and not (steps.any() and on_a_slope())
    return Finding(at_minimum, around.u * around.size, around.level, margin, steps * around.size, scale * around.size)
