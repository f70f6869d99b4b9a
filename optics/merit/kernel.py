"""The compiled merit function for targets on R, T and A: the errors, their weighted sum, and the derivatives.

For each pack of eight wavelengths, `sum_errors` computes R and T, turns them into errors, and at once runs the sweep
down for the derivatives, while the recorded fields are still in the processor's cache. So the memory that it needs does
not grow with layers × points, unless the whole Jacobian is asked for.

`rating.py` packs the targets into the arrays that this kernel reads.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import BOTH, MEDIUM_SIZE, cosine, fill_media_table
from optics.engine.incoherent import add_power_derivatives, compute_powers, record_sizes
from optics.engine.runs import run_boundaries
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats, Integers
from optics.support.packs import (
    LANES,
    Pack,
    absolute,
    if_less,
    inlined,
    kernel,
    lane,
    larger,
    load,
    load_some,
    log10,
    power,
    scratch,
    smaller,
    spread,
    store,
    store_some,
)

WAVELENGTH, LOW, HIGH, WEIGHT = range(4)  # These are the rows of PackedTargets.points.
# These are the columns of PackedTargets.groups.
START, STOP, ANGLE, POLARIZATION, OFFSET, R_FACTOR, T_FACTOR, LOG_FACTOR, SCALE = range(9)
_LANE_NUMBERS = np.arange(float(LANES))


class PackedTargets(NamedTuple):
    """Targets as two plain arrays.

    A *point* is one wavelength of one target at one angle. Its error is 0 between LOW and HIGH. An "equal" target has
    LOW = HIGH, and a one-sided limit has one of them infinite.

    A *group* holds the points from START up to STOP, which share all the other columns. Their value is
    OFFSET + R_FACTOR·R + T_FACTOR·T. If LOG_FACTOR is not 0, the value is then turned into LOG_FACTOR·log₁₀(value), for
    dB or OD. The error is multiplied by SCALE.
    """

    points: Floats  # (4, points)
    groups: Floats  # (groups, 9)


@inlined
def _penalty_derivative(error: Pack, exponent: float) -> Pack:
    """Return the derivative of |error|^p/p by the error, where p is the exponent."""
    if exponent == 2.0:
        return error
    sign = if_less(error, 0.0, -1.0, if_less(0.0, error, 1.0, 0.0))
    return sign if exponent == 1.0 else sign * power(larger(absolute(error), 1e-300), exponent - 1.0)


@inlined
def _sum_of_lanes(pack: Pack) -> float:
    total = 0.0
    for i in range(LANES):
        total += lane(pack, i)
    return total


@kernel
def sum_errors(
    media: Floats, curves: Floats, order: Integers, thicknesses: Floats, target_points: Floats, groups: Floats,
    exponent: float, unit: float, errors: Floats, derivatives: Floats,
) -> float:  # fmt: skip
    """Return Σ w·|error/unit|^exponent. The first six arguments are the fields of `CoatingArrays` and `PackedTargets`.

    `errors` is filled with each point's error, unless it is empty.

    `derivatives` has no rows, or a row for each slot's thickness, which may be followed by as many for n and for k.
    If `errors` is not empty, it has a column for each point, and is filled with the Jacobian of the errors. Otherwise
    it has one column, and is filled with the gradient of the sum.
    """
    coating, points, unknowns = (
        CoatingArrays(media, curves, order, thicknesses),
        target_points.shape[1],
        len(derivatives),
    )
    wants_jacobian, boundaries = unknowns > 0 and len(errors) > 0, run_boundaries(coating)
    tape_size, records_size = record_sizes(coating, boundaries)
    table_end = len(media) * MEDIUM_SIZE + records_size
    memory = scratch(table_end + (unknowns * LANES + tape_size if unknowns else 0))
    records, table = memory[:records_size], memory[records_size:table_end]
    lane_sums, tape = memory[table_end : table_end + unknowns * LANES], memory[table_end + unknowns * LANES :]
    lane_sums[:] = 0.0  # Each unknown has a pack here, in which its derivative is summed.
    data, jacobian, total = target_points.reshape(-1), derivatives.reshape(-1), spread(0.0)
    for group in groups:
        start, stop, polarization, cos = (
            int(group[START]),
            int(group[STOP]),
            int(group[POLARIZATION]),
            cosine(group[ANGLE]),
        )
        for position in range(start, stop, LANES):
            count = stop - position
            if position == start or len(curves):
                fill_media_table(table, coating, cos, position, count, points, position == start)
            two_over_lambda = 2.0 / load_some(data, WAVELENGTH * points + position, count)
            first_powers, second_powers = compute_powers(
                coating, boundaries, table, two_over_lambda, polarization, tape, records
            )
            value = group[OFFSET] + 0.5 * (
                group[R_FACTOR] * (first_powers.R + second_powers.R)
                + group[T_FACTOR] * (first_powers.T + second_powers.T)
            )
            # This factor is the derivative of the error by one channel's value. The chain rule extends it below.
            chain_factor = spread(group[SCALE] * (0.5 if polarization == BOTH else 1.0))
            if group[LOG_FACTOR]:
                positive_value = larger(value, 1e-300)
                chain_factor = if_less(
                    1e-300, value, chain_factor * (group[LOG_FACTOR] / math.log(10.0)) / positive_value, 0.0
                )
                value = group[LOG_FACTOR] * log10(positive_value)
            low, high = (
                load_some(data, LOW * points + position, count),
                load_some(data, HIGH * points + position, count),
            )
            error = (value - smaller(larger(value, low), high)) * group[SCALE]
            # In the last pack, the lanes past the end of the group get the weight 0.
            weight = if_less(load(_LANE_NUMBERS, 0), count, load_some(data, WEIGHT * points + position, count), 0.0)
            scaled = if_less(0.0, weight, error * (1.0 / unit), 0.0)
            derivative = weight * _penalty_derivative(scaled, exponent)
            total = total + derivative * scaled
            if len(errors):
                store_some(errors, position, count, error)
            if not unknowns:
                continue
            if wants_jacobian:
                chain_factor = if_less(low, value, if_less(value, high, 0.0, chain_factor), chain_factor)
            else:
                chain_factor = chain_factor * derivative * (exponent / unit)
            weight_r, weight_t = chain_factor * group[R_FACTOR], chain_factor * group[T_FACTOR]
            add_power_derivatives(
                coating, boundaries, table, two_over_lambda, polarization, tape, records, weight_r, weight_t, lane_sums
            )
            if wants_jacobian:
                for unknown in range(unknowns):
                    store_some(jacobian, unknown * points + position, count, load(lane_sums, unknown * LANES))
                    store(lane_sums, unknown * LANES, spread(0.0))
    if not wants_jacobian:
        for unknown in range(unknowns):
            jacobian[unknown] = _sum_of_lanes(load(lane_sums, unknown * LANES))
    return _sum_of_lanes(total)
