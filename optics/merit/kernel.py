"""The compiled merit: errors, their weighted sum and its derivatives, a pack of wavelengths at a time.

The sweep down follows the sweep up at once, while the tape is still in the cache. So memory holds one pack's
tape, never layers × points, unless the Jacobian itself is asked for.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import BOTH, MEDIUM_SIZE, P_CHANNEL, S_ONLY, cosine, first_channel, tabulate
from optics.engine.packs import (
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
    routine,
    scratch,
    smaller,
    spread,
    store,
    store_some,
)
from optics.engine.plate import inside_path, split_weights, through_plate
from optics.engine.spectra import POLARIZATIONS
from optics.engine.sweeps import (
    FIRST_FIELDS,
    LAYER_SIZE,
    SECOND_FIELDS,
    Wave,
    front_path,
    sweep_down,
    sweep_up,
)
from optics.merit.target import QUANTITIES, UNITS, Target
from optics.model.layout import ENDLESS, Coating
from optics.support.checks import Floats

WAVELENGTH, LOW, HIGH, WEIGHT = range(4)  # rows of Goal.points
START, STOP, ANGLE, LIGHT, OFFSET, OF_R, OF_T, LOG_FACTOR = range(8)  # columns of Goal.runs
_LANE_NUMBERS = np.arange(float(LANES))


class Goal(NamedTuple):
    """Targets as plain arrays. A *run* is a stretch of points that share angle, light, quantity and unit."""

    points: Floats  # (4, points): no error is counted between LOW and HIGH
    runs: Floats  # (runs, 8)


def as_goal(targets: Sequence[Target]) -> Goal:
    """The points in the order of the targets, and within a target angle by angle."""
    blocks, runs, stop = [], [[0.0]], 0
    for target in targets:
        size = target.value.size
        low = np.full(size, -np.inf) if target.kind == "at most" else target.value
        high = np.full(size, np.inf) if target.kind == "at least" else target.value
        for angle in target.angles_deg:
            blocks.append(np.array([target.wavelengths_nm, low, high, target.weight]))
            light = POLARIZATIONS[target.polarization] if angle else S_ONLY
            shared = [angle, light, *QUANTITIES[target.quantity], UNITS[target.unit]]
            if runs[-1][ANGLE:] != shared:
                runs.append([stop, stop, *shared])
            runs[-1][STOP] = stop = stop + size
    return Goal(np.hstack(blocks), np.array(runs[1:], dtype=np.float64))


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


@routine
def _down_plate(
    coating: Coating, table: Floats, rate: Pack, light: int, tape: Floats, inner_tape: Floats,
    waves: tuple[Wave, Wave], on_r: Pack, on_t: Pack, slopes: Floats,
) -> None:  # fmt: skip
    """A plate's derivatives: the front coating counts twice, lit from outside and from inside."""
    plates = through_plate(coating, table, rate, light, inner_tape, waves[0], waves[1])
    for i in range(2 if light == BOTH else 1):
        channel, fields = (P_CHANNEL, SECOND_FIELDS) if i else (first_channel(light), FIRST_FIELDS)
        front_t, inside_r, inside_t = split_weights(plates[i], waves[i], on_r, on_t)
        outer, inner, within = front_path(coating), inside_path(coating), plates[i].inside
        sweep_down(coating, outer, table, rate, channel, tape, fields, waves[i], on_r, front_t, slopes)
        sweep_down(coating, inner, table, rate, channel, inner_tape, fields, within, inside_r, inside_t, slopes)


@kernel
def assess(coating: Coating, goal: Goal, exponent: float, unit: float, errors: Floats, derivatives: Floats) -> float:
    """Σ w·|error/unit|^exponent. Fills `errors` with each point's error, unless that array is empty.

    `derivatives` has a column for each front layer's thickness, and may have as many again for the indices.
    With no rows it is left alone. With one row, and no `errors` asked for, it gets the gradient of the sum.
    Otherwise it gets the Jacobian of the errors, a row for each point.
    """
    points, unknowns = goal.points.shape[1], derivatives.shape[1] if len(derivatives) else 0
    per_point, thick = unknowns > 0 and len(errors) > 0, coating.plate_nm != ENDLESS
    table = scratch(len(coating.media) * MEDIUM_SIZE)
    tape_size = (coating.front + 1) * LAYER_SIZE if unknowns else 0
    work = scratch((2 if thick else 1) * tape_size + unknowns * LANES)
    slopes, tape = work[: unknowns * LANES], work[unknowns * LANES :][:tape_size]
    inner_tape, no_tape = work[unknowns * LANES + tape_size :], work[:0]
    slopes[:] = 0.0
    data, path, total = goal.points.reshape(-1), front_path(coating), spread(0.0)
    for run in goal.runs:
        start, stop, light, cos = int(run[START]), int(run[STOP]), int(run[LIGHT]), cosine(run[ANGLE])
        for at in range(start, stop, LANES):
            count = stop - at
            if at == start or len(coating.curves):
                tabulate(table, coating, cos, at, count, points, at == start)
            rate = 2.0 / load_some(data, WAVELENGTH * points + at, count)
            one, two = sweep_up(coating, path, table, rate, light, tape)
            reflected, passed = one.R + two.R, one.T + two.T
            if thick:
                first, second = through_plate(coating, table, rate, light, no_tape, one, two)
                reflected, passed = first.R + second.R, first.T + second.T
            value = run[OFFSET] + 0.5 * (run[OF_R] * reflected + run[OF_T] * passed)
            seed = spread(0.5 if light == BOTH else 1.0)  # ∂error/∂(one channel's share of the quantity)
            if run[LOG_FACTOR]:
                held = larger(value, 1e-300)
                seed = if_less(1e-300, value, seed * (run[LOG_FACTOR] / math.log(10.0)) / held, 0.0)
                value = run[LOG_FACTOR] * log10(held)
            low, high = load_some(data, LOW * points + at, count), load_some(data, HIGH * points + at, count)
            error = value - smaller(larger(value, low), high)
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
            if thick:
                _down_plate(coating, table, rate, light, tape, inner_tape, (one, two), on_r, on_t, slopes)
            else:
                sweep_down(
                    coating,
                    path,
                    table,
                    rate,
                    first_channel(light),
                    tape,
                    FIRST_FIELDS,
                    one,
                    on_r,
                    on_t,
                    slopes,
                )
                if light == BOTH:
                    sweep_down(coating, path, table, rate, P_CHANNEL, tape, SECOND_FIELDS, two, on_r, on_t, slopes)
            if per_point:
                for unknown in range(unknowns):
                    for i in range(min(count, LANES)):
                        derivatives[at + i, unknown] = slopes[unknown * LANES + i]
                    store(slopes, unknown * LANES, spread(0.0))
    if not per_point:
        for unknown in range(unknowns):
            derivatives[0, unknown] = _total(load(slopes, unknown * LANES))
    return _total(total)
