"""The errors of a thick film's parameters.

The errors of the chosen form hold only if that form is right, and if the film is on the right order. So they are found
again with more freedom: a further term of the dispersion, both dampings, a small baseline, and an order that need not
be a whole number. All this is linear near the solution, so it takes one Jacobian and no fit.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.fitting.film.models import CauchyModel
from optics.fitting.film.thick.misfit import film_index, normal_index, sine_squared
from optics.fitting.film.thick.search import ThickFilm, ThickSearch
from optics.fitting.uncertainty import INFORMATION_IN_BOUNDS
from optics.support.checks import Floats

_SURE_ORDER = 0.17  # With a smaller error of the order, the next whole number is six errors away.
_WIDEST_ORDER_RANGE = 200.0
_DAMPING_DOUBT = 0.5
_PHASE_ACCURACY = 3e-4  # in orders; no model of the damping places the fringes better
_TRACE = 0.01  # A damping has no derivative at 0, so it is given this share of its range.


class CautiousErrors(NamedTuple):
    errors: dict[str, float]
    path_error_nm: float  # of q·d, in the middle of the fringes
    order_shift: float  # by how much the order would change if it need not be a whole number
    order_error: float

    @property
    def is_order_open(self) -> bool:
        return self.order_error > _SURE_ORDER

    @property
    def is_order_broken(self) -> bool:
        """Whether the spacing of the fringes asks for another thickness than their places do."""
        return abs(self.order_shift) > max(3.5 * self.order_error, 0.01)


def _half_waves(film: ThickFilm) -> Floats:
    """Return at each point the change of thickness that moves the fringes by one order."""
    misfit, steps = film.matcher.misfit, []
    for scan in misfit.data.scans:
        wavelengths = scan.wavelengths_nm
        sines = sine_squared(misfit.shared.bare, scan.angle_deg, wavelengths)
        steps.append(wavelengths / 2 / normal_index(film_index(film.form.model, film.values, wavelengths), sines))
    return np.concatenate(steps)


def _posterior(rows: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Return the best step and its covariance. Each row is scaled to its parameter's range and to the noise."""
    u, s, v_transposed = np.linalg.svd(rows.T, full_matrices=False)
    information = s**2 + INFORMATION_IN_BOUNDS
    return -v_transposed.T @ (s / information * (residuals @ u)), (v_transposed.T / information) @ v_transposed


def cautious_errors(search: ThickSearch, film: ThickFilm, unit_rise: float) -> CautiousErrors:
    """Return the errors that allow for all that the chosen form leaves out."""
    task, form = search.task, film.form
    model = next(form.model.larger(), form.model) if isinstance(form.model, CauchyModel) else form.model
    baseline = task.baseline.cautious_form(form.baseline) or form.baseline
    matcher = search.matcher(
        form._replace(model=model, dampings=search.dampings, baseline=baseline), film.matcher.misfit.shared
    )
    parameters, is_damping = matcher.parameters, np.isin(matcher.parameters.names, search.dampings)
    exact = {name: sum(ends) / 2 for name, ends in parameters.baseline_bounds.items()}
    x = search.vector(parameters, exact | dict.fromkeys(search.dampings, 0.0) | film.values)
    is_trace = is_damping & (x < _TRACE * parameters.widths)
    jacobian = matcher.misfit.residuals_and_jacobian(np.where(is_trace, _TRACE * parameters.widths, x))[1]
    misfit, noise = film.matcher.misfit, math.sqrt(unit_rise)
    residuals = misfit.data.residuals(misfit.model_values(film.x)) / noise
    widths = np.append(np.where(is_trace, 0.1 / _TRACE, 1.0) * parameters.widths, _WIDEST_ORDER_RANGE)
    rows = np.vstack([jacobian, matcher.is_thickness @ jacobian * _half_waves(film)]) * widths[:, None] / noise

    # A real slit or wedge is no Gaussian, so the damping may vary in another way across the scan.
    damping = (x * is_damping) @ jacobian
    ratio = misfit.data.wavelengths / matcher.nodes[matcher.nodes.size // 2]
    shapes = [_DAMPING_DOUBT * damping * ratio**power / noise for power in (-4, 2, 4)]
    rows = np.vstack([rows[:-1], *shapes, rows[-1]])

    step, matrix = _posterior(rows, residuals)
    order = CautiousErrors({}, 0.0, step[-1] * widths[-1], math.sqrt(matrix[-1, -1]) * widths[-1])
    if not matcher.is_thickness.any():
        order = order._replace(order_shift=0.0, order_error=0.0)
    if not (order.is_order_open or order.is_order_broken):
        step, matrix = _posterior(rows[:-1], residuals)
    step, matrix = step[: x.size], matrix[: x.size, : x.size]
    spread = (matrix + np.outer(step, step)) * np.outer(widths[:-1], widths[:-1])
    errors = {name: math.sqrt(spread[row, row]) for row, name in enumerate(parameters.names) if not is_trace[row]}
    middle = matcher.nodes.size // 2
    of_path = matcher.derivatives(x)[:, middle] * matcher.nodes[middle] / (4 * np.pi)
    if "d" in errors:
        # If the index is not quite right, the order may not be either.
        is_doubtful = order.is_order_broken or film.statistics.correlation_length > 1
        errors["d"] = max(errors["d"], float(np.median(_half_waves(film))) * (0.5 if is_doubtful else _PHASE_ACCURACY))
    return order._replace(errors=errors, path_error_nm=math.sqrt(max(of_path @ spread @ of_path, 0.0)))
