"""What the search knows about interference fringes.

A round trip through a film has the phase 4π·n·d/λ, and the spectrum repeats whenever that phase grows by 2π. So χ² has
a local minimum for each *order*, which is the whole number of half waves in the film. This module says how finely a
parameter must be scanned to meet every order, and where the minimum of a neighbouring order lies.
"""

import math

import numpy as np

from optics.fitting.instrument import round_trip_phases
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.model.layout import indices_of
from optics.support.checks import Floats

QUARTER_FRINGE = 1.6  # in radians of the round-trip phase
_MOST_FAST_STEPS = 30_000  # in the scan of a thickness parameter
_MOST_SLOW_STEPS = 300  # in the scan of another parameter, where each step calls the model
_PARAMETER_RESTRAINT = 0.05  # This keeps parameters that hardly affect the optical path from changing much.


def phase_rates(misfit: Misfit, x: Floats) -> Floats:
    """Return how fast each parameter changes the round-trip phase through the thicknesses, in radians per unit."""
    parameters, rates = misfit.parameters, np.zeros(x.size)
    here = parameters.trial(x)
    neighbours = misfit.neighbours(x, here) if parameters.steepest_rates.any() else {}
    grids = {(group.sample, id(group.wavelengths)): group.wavelengths for group in misfit.data.groups}
    for (sample, _), wavelengths in grids.items():
        coating = parameters.coating(here.layouts[sample], wavelengths)
        of_thickness = misfit.layer_derivatives(here, neighbours, sample, coating, wavelengths).of_thickness
        phases = round_trip_phases(coating, wavelengths)
        # A thickness may change faster elsewhere in the range. There a scan still gets two steps for each fringe.
        elsewhere = parameters.steepest_rates * phases.max(initial=0) / 2
        rates = np.max([rates, np.abs(of_thickness) @ phases, elsewhere], axis=0)
    return rates


def values_to_scan(parameters: Parameters, parameter: int, phase_rate: float, step: float = QUARTER_FRINGE) -> Floats:
    """Return values over a parameter's whole range, between which the round-trip phase changes by `step`."""
    low, width = parameters.lows[parameter], parameters.widths[parameter]
    most = _MOST_FAST_STEPS if parameter in parameters.thickness_rates else _MOST_SLOW_STEPS
    count = min(math.ceil(width * phase_rate / step), most) + 2
    # A metal film goes from clear to opaque within the first step, so that step is divided further.
    return low + width * np.concatenate([np.geomspace(0.02, 0.6, 5), np.arange(1.0, count)]) / (count - 1)


def shift_order(misfit: Misfit, x: Floats, parameter: int, orders: int) -> Floats | None:
    """Predict the minimum that lies `orders` half waves thicker than the minimum x. It is None if out of bounds.

    With q = √(n² − sin²θ), a film's optical path is q·d. The fringes stay in place if that path grows by orders·λ/2 at
    every wavelength, and the absorption stays the same if its imaginary part does not change. Changing the thickness
    `parameter` achieves this only on average. The rest is left to the parameters that change the index, whose changes
    are found by linear least squares.
    """
    parameters, here = misfit.parameters, misfit.parameters.trial(x)
    neighbours = misfit.neighbours(x, here)
    steps, path_derivatives, missing_paths = [], [], []
    for group in misfit.data.groups:
        wavelengths = group.wavelengths
        coating = parameters.coating(here.layouts[group.sample], wavelengths)
        of_thickness, of_index, _ = misfit.layer_derivatives(here, neighbours, group.sample, coating, wavelengths)
        films = of_thickness[parameter] > 0
        if not films.any():
            continue
        indices = indices_of(coating, wavelengths.size)  # The first row is the ambient's.
        index, growth = indices[coating.order[films]], of_thickness[parameter, films]
        q = np.sqrt(index**2 - (indices[0].real * math.sin(math.radians(group.angle_deg))) ** 2)
        step = orders * float(np.mean(wavelengths) / 2 / max(np.mean(growth @ q.real), 1e-9))
        steps.append(step)
        if of_index is not None:
            # The derivative of the path q·d with respect to the index n is n·d/q. Paths are counted in wavelengths.
            path_per_index = index / np.where(q == 0, 1, q) * (coating.thicknesses[films] + step * growth)[:, None]
            path_derivatives.append((of_index[:, :-1][:, films] * path_per_index).sum(axis=1) / wavelengths)
            missing_paths.append((orders * wavelengths / 2 - step * growth @ q) / wavelengths)
    if not steps or not parameters.lows[parameter] <= x[parameter] + steps[0] <= parameters.highs[parameter]:
        return None
    shifted = x.copy()
    if path_derivatives:
        derivatives, missing = np.hstack(path_derivatives).T * parameters.widths, np.concatenate(missing_paths)
        matrix = np.vstack([derivatives.real, derivatives.imag, _PARAMETER_RESTRAINT * np.eye(x.size)])
        right_side = np.concatenate([missing.real, missing.imag, np.zeros(x.size)])
        shifted += np.linalg.lstsq(matrix, right_side)[0] * parameters.widths
    shifted[parameter] = x[parameter] + steps[0]
    return shifted
