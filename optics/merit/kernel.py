"""The compiled merit: errors, their weighted sum and its derivatives, a pack of wavelengths at a time.

The sweep down follows the sweep up at once, while the tape is still in the cache. So memory holds one pack's
tape, never layers × points, unless the Jacobian itself is asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import BOTH, MEDIUM_SIZE, cosine, tabulate
from optics.engine.incoherent import differentiate, record_sizes, respond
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

WAVELENGTH, LOW, HIGH, WEIGHT = range(4)  # rows of Goal.points
START, STOP, ANGLE, LIGHT, OFFSET, OF_R, OF_T, LOG_FACTOR, SCALE = range(9)  # columns of Goal.runs
_LANE_NUMBERS = np.arange(float(LANES))


class PackedTargets(NamedTuple):
    """Targets as plain arrays. A *run* is a stretch of points that share angle, light, quantity, unit and tolerance."""

    points: Floats  # (4, points): no error is counted between LOW and HIGH
    runs: Floats  # (runs, 9)


@inlined
def _penalty(error: Pack, exponent: float) -> Pack:
    """The slope of |error|^p/p."""
    if exponent == 2.0:
        return error
    sign = if_less(error, 0.0, -1.0, if_less(0.0, error, 1.0, 0.0))
    return sign if exponent == 1.0 else sign * power(larger(absolute(error), 1e-300), exponent - 1.0)


@inlined
def _total(pack: Pack) -> float:
    total = 0.0
    for i in range(LANES):
        total += lane(pack, i)
    return total


@kernel
def sum_errors(
    media: Floats, curves: Floats, order: Integers, thicknesses: Floats, wanted: Floats, runs: Floats, exponent: float,
    unit: float, errors: Floats, derivatives: Floats,
) -> float:  # fmt: skip
    """Σ w·|error/unit|^exponent, for the fields of `CoatingArrays` and `Goal`. It fills `errors`, unless that is empty.

    `derivatives` has a row for each slot's thickness, and may have as many again for n, and for k. With `errors` it
    has a column for each point, and gets their Jacobian. Without, it has one, and gets the gradient of the sum.
    """
    coating, points, unknowns = CoatingArrays(media, curves, order, thicknesses), wanted.shape[1], len(derivatives)
    per_point, joints = unknowns > 0 and len(errors) > 0, run_boundaries(coating)
    tape_size, ledger_size = record_sizes(coating, joints)
    first = len(media) * MEDIUM_SIZE + ledger_size
    work = scratch(first + (unknowns * LANES + tape_size if unknowns else 0))
    ledger, table = work[:ledger_size], work[ledger_size:first]
    slopes, tape = work[first : first + unknowns * LANES], work[first + unknowns * LANES :]
    slopes[:] = 0.0
    data, jacobian, total = wanted.reshape(-1), derivatives.reshape(-1), spread(0.0)
    for run in runs:
        start, stop, light, cos = int(run[START]), int(run[STOP]), int(run[LIGHT]), cosine(run[ANGLE])
        for at in range(start, stop, LANES):
            count = stop - at
            if at == start or len(curves):
                tabulate(table, coating, cos, at, count, points, at == start)
            rate = 2.0 / load_some(data, WAVELENGTH * points + at, count)
            one, two = respond(coating, joints, table, rate, light, tape, ledger)
            value = run[OFFSET] + 0.5 * (run[OF_R] * (one.R + two.R) + run[OF_T] * (one.T + two.T))
            seed = spread(run[SCALE] * (0.5 if light == BOTH else 1.0))  # ∂error/∂(one channel's share)
            if run[LOG_FACTOR]:
                held = larger(value, 1e-300)
                seed = if_less(1e-300, value, seed * (run[LOG_FACTOR] / math.log(10.0)) / held, 0.0)
                value = run[LOG_FACTOR] * log10(held)
            low, high = load_some(data, LOW * points + at, count), load_some(data, HIGH * points + at, count)
            error = (value - smaller(larger(value, low), high)) * run[SCALE]
            weight = if_less(load(_LANE_NUMBERS, 0), count, load_some(data, WEIGHT * points + at, count), 0.0)
            scaled = if_less(0.0, weight, error * (1.0 / unit), 0.0)
            slope = weight * _penalty(scaled, exponent)
            total = total + slope * scaled
            if len(errors):
                store_some(errors, at, count, error)
            if not unknowns:
                continue
            if per_point:
                seed = if_less(low, value, if_less(value, high, 0.0, seed), seed)
            else:
                seed = seed * slope * (exponent / unit)
            on_r, on_t = seed * run[OF_R], seed * run[OF_T]
            differentiate(coating, joints, table, rate, light, tape, ledger, on_r, on_t, slopes)
            if per_point:
                for unknown in range(unknowns):
                    store_some(jacobian, unknown * points + at, count, load(slopes, unknown * LANES))
                    store(slopes, unknown * LANES, spread(0.0))
    if not per_point:
        for unknown in range(unknowns):
            jacobian[unknown] = _total(load(slopes, unknown * LANES))
    return _total(total)
