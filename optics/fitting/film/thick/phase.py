"""Moving a thick film's parameters while its fringes stay where they belong.

The fringes fix the phase 4π·q·d/λ to perhaps one part in a million, but d alone to one part in a thousand. So χ² has a
very narrow valley, which is curved because d and n multiply. A straight step would soon leave it. `PhaseMatcher` bends
each step back into the valley, and it also finds the film that has a measured phase, or that is one order thicker.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optics.fitting.data import FitData
from optics.fitting.descent import FitPoint, step_within_bounds
from optics.fitting.film.thick.misfit import ThickFilmData, ThickFilmMisfit, film_index, normal_index, sine_squared
from optics.fitting.film.thick.periodogram import Fringes, oscillating_part
from optics.fitting.instrument import measured_values
from optics.fitting.marquardt import Iteration, StepRule, levenberg_marquardt
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.lazy import lazy
from optics.support.watch import Cancel

_LEVELS = {"a", "b1", "eps_inf"}  # These parameters can raise n at all wavelengths alike.
_RESTRAINT = 0.03  # in radians; moving a parameter across its whole range costs as much as this miss of the phase
_ORDER_RESTRAINT = 0.3
_SMALL_CORRECTION = 0.02  # in radians; the next one would be far smaller
_FARTHEST_PHASE = 1.0  # in radians; a descent that moves the fringes further only follows a fault of the baseline
_NEGLIGIBLE_GAIN = 0.05  # in units of χ² per point


class PhaseMatcher:
    """The round-trip phase of a misfit's film, at the nodes of some fringes."""

    def __init__(self, misfit: ThickFilmMisfit, fringes: Fringes) -> None:
        self.misfit, self.parameters, self.nodes = misfit, misfit.parameters, fringes.nodes_nm
        self.fringes, self.weights = fringes, np.sqrt(fringes.weights)
        self.sines_squared = sine_squared(misfit.shared.bare, misfit.data.scans[fringes.scan].angle_deg, self.nodes)
        self.is_thickness = np.array([name == "d" for name in self.parameters.names])
        self.is_index_free = not _LEVELS.isdisjoint(self.parameters.names)

    def phases(self, x: Floats) -> Floats:
        values = self.parameters.values(x)
        index = film_index(self.misfit.model, values, self.nodes)
        return np.asarray(4 * np.pi * normal_index(index, self.sines_squared) * values["d"] / self.nodes)

    def derivatives(self, x: Floats) -> Floats:
        """Return a row of the derivatives of the `phases` for each parameter."""
        index, of_index = self.misfit.index_derivatives(x, self.nodes)
        q = normal_index(index, self.sines_squared)
        of_q = (of_index * index / np.sqrt(index**2 - self.sines_squared + 1e-9j)).real
        of_path = of_q * self.parameters.values(x)["d"] + np.outer(self.is_thickness, q)
        return np.asarray(4 * np.pi * of_path / self.nodes)

    def match(self, x: Floats, wanted: Floats, derivatives: Floats | None = None) -> Floats:
        """Return the x nearby whose phases come closest to `wanted`. It keeps d, if the index can do the work."""
        parameters = self.parameters
        for _ in range(3 if derivatives is not None else 6):
            missing = (self.phases(x) - wanted) * self.weights
            rows = (self.derivatives(x) if derivatives is None else derivatives) * self.weights
            rows *= parameters.widths[:, None]
            free = rows.any(axis=1) & ~(self.is_thickness & self.is_index_free)
            matrix = rows @ rows.T + _RESTRAINT**2 * np.eye(x.size)
            limits = (parameters.lows - x) / parameters.widths, (parameters.highs - x) / parameters.widths
            step = step_within_bounds(matrix, rows @ missing, *limits, free)
            x = np.clip(x + step * parameters.widths, parameters.lows, parameters.highs)
            if np.linalg.norm(step @ rows) < _SMALL_CORRECTION:
                break
        return x

    @lazy
    def _at_nodes(self) -> ThickFilmData:
        fringes, shared = self.fringes, self.misfit.shared
        scan = replace(shared.data.scans[fringes.scan], wavelengths_nm=self.nodes, values=0 * self.nodes, sigma=None)
        return ThickFilmData(FitData([scan], [0]), shared.bare)

    def _wanted_phases(self, x: Floats) -> Floats:
        """Return the measured phases, less what the reflections at the two sides of this film add to them."""
        values, shared, shifts = self.parameters.values(x), self._at_nodes, np.arange(-1.5, 2) * np.pi / 2
        light = shared.light(0, film_index(self.misfit.model, values, self.nodes), values["d"], shifts, 0.0)
        signals = light.signals(light.coating.thicknesses[None])[0].reshape(-1, shifts.size, self.nodes.size)
        curves = oscillating_part(shared.data.scans[0], measured_values(shared.data, [signals.swapaxes(0, 1)]))
        added = np.angle(np.exp(-1j * shifts) @ curves * np.exp(-1j * self.phases(x)))
        return np.asarray(self.fringes.phases - np.unwrap(added))

    def on_best_order(self, x: Floats) -> Floats:
        """Return the film near x that has the measured phase, on the order with which its model follows that best."""
        wanted, is_held = self._wanted_phases(x), self.is_thickness & self.is_index_free
        rows = self.derivatives(x) * (self.parameters.widths * ~is_held)[:, None]
        rows = np.vstack([rows, np.full(self.nodes.size, -2 * np.pi)]) * self.weights
        # Where the scan is too short to tell the order, this restraint takes the one with the least dispersion.
        restraint = np.diag(np.append(np.full(x.size, _ORDER_RESTRAINT**2), 0.0))
        orders = np.linalg.solve(rows @ rows.T + restraint, rows @ ((wanted - self.phases(x)) * self.weights))[-1]
        return self.match(x, wanted + 2 * np.pi * round(orders))

    def mismatch(self, x: Floats) -> float:
        """Return how far the fringes of x are from the measured ones: 0 if they agree, and 1 if they are unrelated."""
        return float(1 - np.cos(self.phases(x) - self._wanted_phases(x)) @ self.fringes.weights)

    def shifted(self, x: Floats, orders: float) -> Floats:
        """Return the film that is so many orders thicker, with about the same n."""
        phases = self.phases(x)
        thicker = np.where(self.is_thickness, x * (1 + 2 * np.pi * orders / phases.mean()), x)
        return self.match(np.clip(thicker, self.parameters.lows, self.parameters.highs), phases + 2 * np.pi * orders)


@dataclass
class _StepsAlongValley(StepRule[FitPoint]):
    """The damping limits each step as a share of the ranges. Marquardt's own would forbid steps along the valley."""

    matcher: PhaseMatcher
    best_known: float
    holds_thickness: bool
    first_phases: Floats
    attempts = 6

    def linearize(self, point: FitPoint, iteration: int) -> Callable[[float], tuple[FitPoint, float]]:
        matcher, x = self.matcher, point.x
        misfit, parameters = matcher.misfit, matcher.parameters
        lows, highs, widths = parameters.lows, parameters.highs, parameters.widths
        residuals, jacobian = misfit.residuals_and_jacobian(x)
        jacobian *= widths[:, None]
        normal_matrix, gradient = jacobian @ jacobian.T, jacobian @ residuals
        free = ~np.where(gradient > 0, x <= lows, x >= highs) & ~(matcher.is_thickness & self.holds_thickness)
        phases, derivatives = matcher.phases(x), matcher.derivatives(x)
        # An error of the phase does not yield to a limit on the ranges, so heavy damping includes Marquardt's term.
        own = normal_matrix.diagonal()

        def take_step(damping: float) -> tuple[FitPoint, float]:
            added = damping * (point.chi_squared + 1e-100) + own * (1e-13 + max(damping - 10, 0) * 1e-3)
            step = step_within_bounds(
                normal_matrix + np.diag(added), gradient, (lows - x) / widths, (highs - x) / widths, free
            )
            trial, predicted_gain = (
                np.clip(x + step * widths, lows, highs),
                float(-(2 * gradient + normal_matrix @ step) @ step),
            )
            try:
                if matcher.is_index_free:
                    trial = matcher.match(trial, phases + (trial - x) @ derivatives, derivatives)
                if np.linalg.norm((matcher.phases(trial) - self.first_phases) * matcher.weights) > _FARTHEST_PHASE:
                    return FitPoint(np.inf, trial), predicted_gain
                trial = misfit.with_best_baseline(trial)
            except InputError:  # The model has no valid index there.
                return FitPoint(np.inf, trial), predicted_gain
            return FitPoint(misfit.chi_squared(trial), trial), predicted_gain

        return take_step

    def is_negligible(self, predicted_gain: float, chi_squared: float) -> bool:
        return predicted_gain < _NEGLIGIBLE_GAIN * chi_squared / self.matcher.misfit.data.size

    def has_converged(self, last: Iteration) -> bool:
        return not last.gain > 0 or self.is_negligible(last.gain / 10, last.chi_squared)

    def is_hopeless(self, last: Iteration) -> bool:
        """Whether four more steps like the last one would still leave χ² well above the best."""
        return last.chi_squared * (last.chi_squared / (last.chi_squared + last.gain)) ** 4 > 1.3 * self.best_known


def descend_along_valley(
    matcher: PhaseMatcher, x: Floats, cancel: Cancel, iterations: int, best_known: float = np.inf,
    holds_thickness: bool = False,
) -> FitPoint:  # fmt: skip
    """Descend from x to the nearest minimum of χ². The descent gives up if it cannot come near `best_known`."""
    x = matcher.misfit.with_best_baseline(x)
    start = FitPoint(matcher.misfit.chi_squared(x), x)
    if start.chi_squared == np.inf:
        return start
    rule = _StepsAlongValley(matcher, best_known, holds_thickness, matcher.phases(x))
    end, converged = levenberg_marquardt(rule, start, 0.03, iterations, cancel)
    return end._replace(converged=converged)
