"""Checks whether a run has ended at a local minimum. `minimize` and the race both call `check_minimum`.

A stopping rule cannot decide this. It only sees that the value has stopped falling, which also happens during slow
progress along a valley, on a saddle, and on a *kink* (a crease where the gradient jumps, as in abs(x)).

So the check tries hard to find a lower point. It works in rounds, and each round has these steps:

1. Search along each axis.
2. Measure the Hessian, and try Newton's step.
3. Search along the directions of least curvature. This finds saddles and curved valleys.
4. Search along one random direction that mixes all unknowns.
5. If the function is not smooth here, look for a direction that leads down on all sides of the kink.

A *gain* is a decrease of the value. The point is a minimum if a round gains almost nothing, and all rounds together
have gained no more than the tolerance. All points and steps are scaled as in `Neighbourhood`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from optics.minimizers.bounds import Bounds
from optics.minimizers.neighbourhood import SIGNIFICANT, USUAL_STEP, Neighbourhood
from optics.support.checks import Floats

_MOST_ROUNDS = 30
_SETTLED = 1e-2  # The last round may gain only this fraction of the tolerance.
_FLAT = 2e-2  # Differences cannot measure a curvature that is below this fraction of the greatest one.
# With more free unknowns than these, the whole Hessian is too expensive, and it is measured in a subspace.
_MOST_AXES_WITH_GRADIENT, _MOST_AXES_WITHOUT_GRADIENT = 200, 40
_SUBSPACE_SIZE = 30


class GainTolerance(NamedTuple):
    """How much lower another point may be, while the checked point still counts as a minimum.

    Any point may be lower by `gain`. A point within the distance `near` may be lower by `near_gain`. This second rule
    is for a minimum whose value is 0, where a tolerance relative to the value would allow nothing. `near` is a
    fraction of each unknown's size.
    """

    gain: float
    near: float
    near_gain: float

    @classmethod
    def for_any_function(cls, value: float, decrease: float, distance: float) -> Self:
        """Choose a tolerance for a run that has lowered the function by `decrease`, down to `value`.

        `distance` is how far the run has moved, as a fraction of the unknowns' size. The value and the unknowns may
        include large constants, and the start may lie very high. So none of the three is trusted alone.
        """
        return cls(1e-10 * min(abs(value), decrease), 1e-3 * min(distance, 1.0), 1e-8 * decrease)


class MinimumCheck(NamedTuple):
    """The result of `check_minimum`. `steps` and `scale` are in the units of x, for a run that goes on from x."""

    at_minimum: bool
    x: Floats  # This is the lowest point that the check found.
    value: float
    margin: float  # A gain of this size cannot be told from no gain.
    steps: Floats  # These steps suit finite differences.
    scale: Floats  # With these scales, the function has about the same curvature along every axis.


def _unit_vector(size: int, i: int | np.integer) -> Floats:
    vector = np.zeros(size)
    vector[i] = 1.0
    return vector


def _first_steps(local: Neighbourhood) -> Floats:
    """Choose a first step for each unknown. It is 0 for an unknown that its bounds fix."""
    # An unknown that has ended far below its size may have finer detail, so its step is shorter.
    steps = USUAL_STEP * np.clip(np.abs(local.u), 1e-2, 1.0)
    # At a bound the step is longer. Over a short one, a tiny error in another unknown could seem to press it there.
    steps[np.minimum(local.u - local.lows, local.highs - local.u) < steps] = 10 * USUAL_STEP
    return np.where(local.lows < local.highs, steps, 0.0)


def _is_pressed_against_bound(local: Neighbourhood, i: np.integer, step: float) -> bool:
    """Tell whether unknown i is within one step of a bound, and the value rises linearly away from that bound."""
    room_below, room_above = local.u[i] - local.lows[i], local.highs[i] - local.u[i]
    if min(room_below, room_above) >= step:
        return False
    inward = _unit_vector(local.u.size, i) * (step if room_below < room_above else -step)
    half_rise, full_rise = (local.value(local.u + fraction * inward) - local.lowest for fraction in (0.5, 1.0))
    # Over half the step, a straight line rises by 1/2 of the full rise, and a parabola by 1/4.
    return half_rise > 0.35 * full_rise > local.noise


def _first_basis(local: Neighbourhood, steps: Floats) -> Floats:
    """Return the moves, one in each row, along which the Hessian is first measured.

    Usually there is one along each axis whose step is not 0. If these are too many, Lanczos's method finds a subspace
    that contains the directions of the least and the greatest curvature.
    """
    free = np.flatnonzero(steps)
    if free.size <= (_MOST_AXES_WITH_GRADIENT if local.has_gradient else _MOST_AXES_WITHOUT_GRADIENT):
        return np.array([steps[i] * _unit_vector(steps.size, i) for i in free])
    gradient = local.gradient(local.u, steps)
    basis = np.zeros((_SUBSPACE_SIZE, steps.size))
    move = gradient * steps
    for row in basis:
        # Without the small random part, a symmetric function would keep all moves in too small a subspace.
        move = move / (np.abs(move).max() or 1.0) + 1e-4 * local.rng.normal(size=steps.size) * (steps > 0)
        move -= (basis @ move) @ basis  # This makes it orthogonal to the earlier rows.
        row[:] = move / np.linalg.norm(move)
        move = (local.gradient(local.u + row * steps, steps) - gradient) * steps  # This is the Hessian times the row.
    return basis * steps


def _gradient_and_hessian(local: Neighbourhood, centre: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Measure both at `centre`, in coordinates whose unit vectors are the rows of `basis`."""
    if local.has_gradient:
        gradient, *moved_gradients = (basis @ local.gradient(u, basis[0]) for u in (centre, *(centre + basis)))
        hessian = np.array(moved_gradients) - gradient
        return gradient, (hessian + hessian.T) / 2
    value = local.value(centre)
    ahead, behind = (np.array([local.value(u) for u in centre + moves]) - value for moves in (basis, -basis))
    hessian = np.diag(ahead + behind)
    for i, j in zip(*np.triu_indices(len(basis), 1), strict=True):
        # The second difference along the sum of two rows is Hᵢᵢ + 2·Hᵢⱼ + Hⱼⱼ.
        diagonal = sum(local.value(centre + move) - value for move in (basis[i] + basis[j], -basis[i] - basis[j]))
        hessian[i, j] = hessian[j, i] = (diagonal - hessian[i, i] - hessian[j, j]) / 2
    return (ahead - behind) / 2, hessian


def _follow_valley(local: Neighbourhood, along: Floats, across: Floats) -> None:
    """Follow a curved valley in growing steps, of which `along` is the first.

    A straight step soon climbs the wall of such a valley. So each is followed by three Newton steps back to the floor,
    along the rows of `across`. These rows are scaled so that the second difference over each is 1.
    """
    for _ in range(12):
        trial = straight_ahead = local.clip(local.u + along)
        for _ in range(3):
            derivatives = local.directional_derivatives(trial, across, 30 * math.sqrt(local.noise))
            trial = local.clip(trial - derivatives @ across)
            if not np.abs(trial - straight_ahead).max() <= np.abs(along).max():
                return  # Such a long correction may lead into another valley.
        value = local.value(trial)
        if not value < local.lowest - local.noise:
            return
        along = 2 * (trial - local.u)
        local.u, local.lowest = trial, value


def _search_by_curvature(local: Neighbourhood, basis: Floats, has_gained: Callable[[], bool]) -> Floats | None:
    """Measure the Hessian along the rows of `basis`, try Newton's step, and search along each flat direction.

    If there are flat directions, the result is a new basis, along the Hessian's eigenvectors, in which they can be
    measured more exactly. Otherwise it is None.
    """
    # All points of the differences must lie within the bounds, so the moves may shrink and the centre may shift.
    widths = np.where(local.highs > local.lows, local.highs - local.lows, 1.0)
    basis = basis / np.maximum(4 * np.abs(basis / widths).max(axis=1), 1.0)[:, None]
    room = 2 * np.abs(basis).max(axis=0)
    centre = np.minimum(np.maximum(local.u, local.lows + room), local.highs - room)
    gradient, hessian = _gradient_and_hessian(local, centre, basis)
    if not np.isfinite(hessian).all():
        return None

    # The weights scale the Hessian's diagonal to about ±1, so that its eigenvalues can be compared.
    weights = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-6 * np.abs(hessian).max(axis=1)) + local.noise)
    curvatures, eigenvectors = np.linalg.eigh(hessian / weights / weights[:, None])
    directions = eigenvectors.T / weights
    moves, derivatives = directions @ basis, directions @ gradient
    # With the absolute curvature, Newton's step also leads downhill from a saddle.
    newton_lengths = -derivatives / np.maximum(np.abs(curvatures), 1e-12)
    local.try_move(centre - local.u + newton_lengths @ moves, float(-newton_lengths @ derivatives))

    curvature_errors = 30 * local.noise * (directions**2).sum(axis=1)
    is_flat = curvatures < _FLAT * curvatures.max(initial=1.0) + curvature_errors
    if not is_flat.any() or has_gained():
        return None

    # The flat directions together point along the valley, and the others point across it.
    across = moves[~is_flat] / np.sqrt(curvatures[~is_flat])[:, None]
    along = np.zeros(centre.size)
    moves *= np.median(weights) / np.sqrt(np.maximum(np.abs(curvatures), _FLAT))[:, None]
    for i in np.flatnonzero(is_flat):
        length = float(np.abs(moves[i]).max())
        differences = local.explore(moves[i] / length, min(length, USUAL_STEP))
        moves[i] *= differences.step / length
        along += differences.first / (abs(differences.second) + local.noise) * moves[i]
    length = float(np.abs(along).max())
    if across.size and 0 < length < math.inf:
        first_step = along * min(np.abs(moves[is_flat]).max(), 10 * USUAL_STEP) / length
        for sign in (-1, 1):
            if not has_gained():
                _follow_valley(local, sign * first_step, across)
    return moves


def _is_smooth_along(local: Neighbourhood, move: Floats) -> bool:
    """Tell whether the function is a parabola along this move, to 1 %.

    Over a quarter of the move, a parabola has 1/16 of the second difference and 1/4 of the first difference.
    """
    ahead, behind = local.rises(move)
    near_ahead, near_behind = local.rises(move / 4)
    second, first = ahead + behind, ahead - behind
    mismatch = abs(16 * (near_ahead + near_behind) - second) + abs(4 * (near_ahead - near_behind) - first)
    return mismatch <= 0.01 * abs(second) + 100 * local.noise < math.inf


def _common_descent_direction(local: Neighbourhood, gradients: Floats, radius: Floats) -> Floats:
    """Return a direction that leads downhill for all these gradients, or nearly 0 if there is none.

    It is minus the shortest weighted mean of the gradients. A bound within `radius` adds its outward normal, with any
    weight, which cancels the part of the direction that would cross that bound.
    """
    outward = (local.highs - local.u < radius).astype(float) - (local.u - local.lows < radius)
    normals = [outward[i] * _unit_vector(outward.size, i) for i in np.flatnonzero(outward)]
    columns = np.array([*gradients, *normals]).T
    is_gradient = np.arange(columns.shape[1]) < len(gradients)
    # The last equation asks that the gradients' weights add up to 1. The others ask that the weighted sum is 0.
    right_side = _unit_vector(outward.size + 1, outward.size)
    weights = scipy.optimize.nnls(np.vstack([columns, is_gradient]), right_side, maxiter=50 * is_gradient.size)[0]
    return -(columns @ weights) / weights[is_gradient].sum()


def _search_along_kinks(local: Neighbourhood, radius: Floats, has_gained: Callable[[], bool]) -> None:
    """Descend by gradient sampling, with trial steps of the length `radius`.

    A trial step that fails has crossed a kink. The gradient from behind that kink is added to those that are known,
    and the next trial goes in a direction that leads downhill for all of them.
    """
    gradients: list[Floats] = []
    trial = local.u
    for _ in range(min(20 + 6 * radius.size, 200)):
        # The random shift keeps the sample off the kink itself, where there is no gradient.
        sample = local.clip(trial + 0.1 * radius * local.rng.normal(size=radius.size))
        gradient = local.gradient(sample, 1e-3 * radius) * radius
        if not np.isfinite(gradient).all():
            return
        gradients.append(gradient)
        largest = float(np.abs(gradients).max()) or 1.0
        direction = _common_descent_direction(local, np.array(gradients) / largest, radius)
        length = float(np.linalg.norm(direction))
        if length <= max(1e-7, local.noise / largest):
            return
        move = radius * direction / length
        trial = local.u + move
        # The step must gain a tenth of what the gradients promise.
        if local.value(trial) < local.lowest - 0.1 * length * largest - local.noise:
            local.descend_along(move, 1.0)
            gradients, trial = [], local.u
            if has_gained():
                return


def _search_randomly(local: Neighbourhood, radius: Floats) -> None:
    """Try random moves. This is for the edge of a region of NaN or infinity, where no derivative shows the way."""
    for move in radius * local.rng.normal(size=(1000, radius.size)):
        if local.value(local.u + move) < local.lowest - local.noise:
            local.descend_along(move, 1.0)
            return


class _Rounds:
    """The rounds of one check. For each axis it keeps the latest step, and the second difference over that step."""

    def __init__(self, local: Neighbourhood, tolerance: GainTolerance) -> None:
        self.local, self.tolerance = local, tolerance
        self.steps = _first_steps(local)
        self.second_differences = np.zeros(local.u.size)
        self._check_start = self._round_start = (local.u, local.lowest)

    def _has_gained(self, u: Floats, value: float, fraction: float) -> bool:
        """Tell whether the gain since the point u, with this `value`, is over this `fraction` of the tolerance."""
        local, tolerance = self.local, self.tolerance
        # One round moves only a short way along a curved valley. So the distance gets the square of the fraction.
        is_near = np.abs(local.u - u).max() <= fraction**2 * tolerance.near
        near_gain = tolerance.near_gain if is_near else 0.0
        return value - local.lowest > max(fraction * tolerance.gain, fraction * near_gain, SIGNIFICANT * local.noise)

    def is_over_tolerance(self) -> bool:
        """Tell whether all rounds together have gained so much that the checked point is no minimum."""
        return self._has_gained(*self._check_start, 1.0)

    def _has_round_gained(self) -> bool:
        return self._has_gained(*self._round_start, _SETTLED)

    def run_round(self) -> bool:
        """Run the five steps of one round. Return True if they gained almost nothing."""
        local = self.local
        self._round_start = start, start_value = local.u, local.lowest
        local.measure_noise()
        free_steps = self._search_along_axes()

        basis = _first_basis(local, free_steps) if free_steps.any() and not self.is_over_tolerance() else None
        for _ in range(3):  # Each new basis shows the flat directions more exactly.
            if basis is None:
                break
            basis = _search_by_curvature(local, basis, self._has_round_gained)
            if self._has_round_gained():
                return False
        if self.is_over_tolerance():
            return False

        # Where the whole Hessian is 0, as for x·y·z at the origin, only a mixed direction leads down.
        mixed = free_steps * local.rng.uniform(0.5, 1, start.size) * local.rng.choice([-1, 1], start.size)
        if free_steps.any():
            local.explore(mixed / np.abs(mixed).max(), float(np.abs(mixed).max()))
        # The move of this round is added, so that the test also sees a kink that the round has crossed.
        smoothness_probe = mixed + 4 * (local.u - start) * (free_steps > 0)
        if self._has_kink_at_bounds(free_steps) or not _is_smooth_along(local, smoothness_probe):
            self._search_where_not_smooth(mixed)
        if self._has_round_gained():
            return False

        # The point may have drifted along a level valley, to a place that has not been checked.
        if np.abs(local.u - start).max() > 10 * USUAL_STEP:
            local.u, local.lowest = start, start_value
        return True

    def _search_along_axes(self) -> Floats:
        """Search along each axis. Return the steps, with 0 for each unknown that is pressed against a bound."""
        free_steps = np.zeros(self.steps.size)
        for i in np.flatnonzero(self.steps):
            differences = self.local.explore(_unit_vector(self.steps.size, i), self.steps[i])
            self.steps[i], self.second_differences[i] = differences.step, differences.second
            if not _is_pressed_against_bound(self.local, i, differences.step):
                free_steps[i] = differences.step
        return free_steps

    def _has_kink_at_bounds(self, free_steps: Floats) -> bool:
        """Move all pressed unknowns inwards at once. A smooth function then rises by the sum of the single rises."""
        local, steps = self.local, self.steps
        is_pressed = (free_steps == 0) & (steps > 0)
        inward = is_pressed * np.where(local.u - local.lows < local.highs - local.u, steps, -steps)
        return not local.value(local.u + inward) - local.lowest >= 0.99 * self.second_differences[is_pressed].sum()

    def _search_where_not_smooth(self, mixed: Floats) -> None:
        """Search along kinks with two lengths of step, and at random if the function is not finite nearby."""
        local = self.local
        for fraction in (1.0, 1e-2):
            if not self.is_over_tolerance():
                _search_along_kinks(local, fraction * np.minimum(1e4 * self.steps, USUAL_STEP), self.is_over_tolerance)
        if math.inf in local.rises(USUAL_STEP * np.sign(mixed)) or math.inf in self.second_differences:
            _search_randomly(local, np.where(self.steps > 0, USUAL_STEP, 0.0))

    def measured_scale(self, gain: float) -> Floats:
        """Return a scale for each unknown: 100 times the move over which its second difference equals `gain`."""
        local, second = self.local, self.second_differences
        moves = self.steps * np.sqrt(gain / np.maximum(np.abs(second), local.noise))
        # An unknown with no positive curvature gives no measure, so its scale does not exceed its size.
        largest = np.where(second > 0, np.minimum(local.highs - local.lows, 1e12), 1.0)
        return np.fmin(np.fmax(100 * moves, self.steps), largest)


def check_minimum(
    function: Callable[[Floats], float],
    gradient: Callable[[Floats], Any] | None,
    x: Floats,
    value: float,
    bounds: Bounds,
    scale: Floats,
    tolerance: GainTolerance,
) -> MinimumCheck:
    """Check whether x, where the function has this `value`, is a local minimum within the bounds.

    `scale` is a large move in each unknown, as in `minimize`. With no `gradient`, finite differences are used.
    """
    small_change = _SETTLED * max(tolerance.gain, tolerance.near_gain)
    local = Neighbourhood(function, gradient, x, value, bounds, scale, small_change)
    rounds = _Rounds(local, tolerance)
    is_settled = all_are_fixed = not rounds.steps.any()
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            if is_settled or not math.isfinite(local.lowest) or rounds.is_over_tolerance():
                break
            is_settled = rounds.run_round()
        return MinimumCheck(
            at_minimum=all_are_fixed or (is_settled and not rounds.is_over_tolerance()),
            x=local.u * local.size,
            value=local.lowest,
            margin=max(tolerance.gain, small_change, SIGNIFICANT * local.noise),
            steps=rounds.steps * local.size,
            scale=rounds.measured_scale(value - local.lowest) * local.size,
        )
