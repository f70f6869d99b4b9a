"""R and T of a whole part: coherent runs, joined by media that are too thick for interference.

In a thick medium, the powers of the round trips add, and not their amplitudes. Take one run and the medium under it:

- R_f and T_f belong to the run when it is lit from the front, and R_i and T_i when it is lit from inside the medium.
- a is the *survival*, the fraction of the power that is left after one crossing of the medium.
- R_b and T_b belong to everything behind the medium.

The *echo* that returns to the run is E = a²·R_b. All round trips sum to G = 1/(1 − R_i·E), and

    R = R_f + T_f·T_i·E·G,    T = T_f·a·T_b·G.

`compute_powers` applies this from the last run upwards, and keeps the terms of each run in an array of *records*.
`add_power_derivatives` goes back down by the chain rule. A *weight* on a value is the derivative of the wanted function
by that value. The weights on R and T become weights on the run's four powers, on a, and on R_b and T_b, which are R and
T for the next run.
"""

import math
from typing import NamedTuple

from optics.engine.admittances import BOTH, ETA, MEDIUM_SIZE, P_CHANNEL, Q, derivatives_by_index, first_channel
from optics.engine.runs import Path, medium_of, path_between
from optics.engine.sweeps import (
    BITS_PER_HALF_TURN,
    FIRST_FIELDS,
    LAYER_SIZE,
    SECOND_FIELDS,
    RunResponse,
    add_derivative,
    add_index_derivative,
    add_outer_medium_derivative,
    sweep_down,
    sweep_up,
)
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats, Integers
from optics.support.elementary import exp2, exp2_minus_one
from optics.support.packs import (
    LANES,
    Pack,
    absolute,
    conjugate,
    if_less,
    inlined,
    join,
    larger,
    load,
    load_complex,
    minus_i,
    routine,
    spread,
    store,
    store_complex,
)

# These are the offsets in the record of one run and one channel. It holds the responses from above and from below, and
# then a, G, R_b and T_b.
_R, _T, _AMPLITUDE, _INVERSE_D, _RESPONSE_SIZE = (row * LANES for row in (0, 1, 2, 4, 6))
_SURVIVAL, _ROUND_TRIPS, _BEHIND_R, _BEHIND_T, _RECORD_SIZE = (2 * _RESPONSE_SIZE + row * LANES for row in range(5))


class Powers(NamedTuple):
    R: Pack
    T: Pack


@inlined
def record_sizes(coating: CoatingArrays, boundaries: Integers) -> tuple[int, int]:
    """Return the sizes of the tape and of the records. Between thick media, a run is taped in both directions."""
    return (len(coating.order) + 1) * LAYER_SIZE * (2 if len(boundaries) > 2 else 1), 2 * len(boundaries) * _RECORD_SIZE


@inlined
def _path_and_tape(
    coating: CoatingArrays, boundaries: Integers, run: int, upwards: int, tape: Floats
) -> tuple[Path, Floats]:
    """Return a run's path, downwards or upwards, and the part of the tape that belongs to it."""
    start = (boundaries[run] + 1 + upwards * (len(coating.order) + 1)) * LAYER_SIZE
    return path_between(boundaries[run + upwards], boundaries[run + 1 - upwards]), tape[start:]


@inlined
def _record_response(records: Floats, offset: int, response: RunResponse) -> None:
    store(records, offset + _R, response.R)
    store(records, offset + _T, response.T)
    store_complex(records, offset + _AMPLITUDE, response.r)
    store_complex(records, offset + _INVERSE_D, response.inverse_d)


@inlined
def _one_minus_r(reflectance: Pack, transmittance: Pack) -> Pack:
    """Return 1 − R. For a very good lossless mirror, the subtraction loses all digits, so T is used instead."""
    return if_less(absolute(1.0 - reflectance - transmittance), 1e-14, transmittance, 1.0 - reflectance)


@routine
def _add_round_trips(records: Floats, offset: int, behind: Powers, bits: Pack) -> Powers:
    """Return R and T of one run with all that lies behind it. The thick medium has the survival 2^(−bits)."""
    front_t, inside_r, inside_t = (
        load(records, offset + _T),
        load(records, offset + _RESPONSE_SIZE),
        load(records, offset + _RESPONSE_SIZE + _T),
    )
    lost = _one_minus_r(behind.R, behind.T) - behind.R * exp2_minus_one(-2.0 * bits)
    survival, round_trips = exp2(0.0 - bits), 1.0 / larger(_one_minus_r(inside_r, inside_t) + inside_r * lost, 1e-300)
    store(records, offset + _SURVIVAL, survival)
    store(records, offset + _ROUND_TRIPS, round_trips)
    store(records, offset + _BEHIND_R, behind.R)
    store(records, offset + _BEHIND_T, behind.T)
    returned = front_t * (inside_t * (survival * survival * behind.R * round_trips))
    return Powers(load(records, offset + _R) + returned, front_t * (survival * behind.T * round_trips))


@routine
def compute_powers(
    coating: CoatingArrays,
    boundaries: Integers,
    table: Floats,
    two_over_lambda: Pack,
    polarization: int,
    tape: Floats,
    records: Floats,
) -> tuple[Powers, Powers]:
    """Return R and T of the part for the two channels of `sweep_up`. With an empty `tape`, no fields are recorded."""
    last = len(boundaries) - 2
    first_powers = second_powers = Powers(spread(0.0), spread(0.0))
    for run in range(last, -1, -1):
        offset = 2 * run * _RECORD_SIZE
        for upwards in range(1 if run == last else 2):
            path, run_tape = _path_and_tape(coating, boundaries, run, upwards, tape)
            first, second = sweep_up(coating, path, table, two_over_lambda, polarization, run_tape)
            _record_response(records, offset + upwards * _RESPONSE_SIZE, first)
            _record_response(records, offset + upwards * _RESPONSE_SIZE + _RECORD_SIZE, second)
            if run == last:
                first_powers, second_powers = Powers(first.R, first.T), Powers(second.R, second.T)
        if run < last:
            thick = boundaries[run + 1]
            bits_per_imag_q = (2.0 * BITS_PER_HALF_TURN * coating.thicknesses[thick]) * two_over_lambda
            imag_q_offset = coating.order[thick] * MEDIUM_SIZE + Q + LANES
            first_powers = _add_round_trips(
                records,
                offset,
                first_powers,
                bits_per_imag_q * load(table, imag_q_offset + first_channel(polarization)),
            )
            second_powers = (
                _add_round_trips(
                    records,
                    offset + _RECORD_SIZE,
                    second_powers,
                    bits_per_imag_q * load(table, imag_q_offset + P_CHANNEL),
                )
                if polarization == BOTH
                else first_powers
            )
    return first_powers, second_powers


@inlined
def _add_flux_derivative(
    coating: CoatingArrays, table: Floats, slot: int, channel: int, weight: Pack, derivatives: Floats
) -> None:
    """Add the derivative through Re η of an outer medium, which is a factor in T = |t|²·Re η_s/Re η₀."""
    eta = load_complex(table, medium_of(coating, slot) * MEDIUM_SIZE + channel + ETA)
    add_outer_medium_derivative(
        coating, table, slot, channel, eta * if_less(0.0, eta.real, weight / eta.real, 0.0), derivatives
    )


@inlined
def _add_loss_derivative(
    coating: CoatingArrays,
    table: Floats,
    two_over_lambda: Pack,
    slot: int,
    channel: int,
    weight: Pack,
    derivatives: Floats,
) -> None:
    """Add the derivatives through the absorption of a thick medium. `weight` is that on ln a = −4π·d·Im q/λ."""
    slots, medium, factor = (
        len(coating.order) + 1,
        coating.order[slot] * MEDIUM_SIZE,
        weight * two_over_lambda * (-2.0 * math.pi),
    )
    add_derivative(derivatives, slot, factor * load(table, medium + channel + Q + LANES))
    if len(derivatives) > slots * LANES:
        derivative = minus_i(derivatives_by_index(table, medium, channel)[0]) * (factor * coating.thicknesses[slot])
        add_index_derivative(derivatives, slots, slot, derivative)


@routine
def add_power_derivatives(
    coating: CoatingArrays, boundaries: Integers, table: Floats, two_over_lambda: Pack, polarization: int, tape: Floats,
    records: Floats, weight_r: Pack, weight_t: Pack, derivatives: Floats,
) -> None:  # fmt: skip
    """Add the derivatives of weight_r·R + weight_t·T of each channel. `compute_powers` must have run first."""
    last, with_indices = len(boundaries) - 2, len(derivatives) > (len(coating.order) + 1) * LANES
    for is_second in range(2 if polarization == BOTH else 1):
        channel, fields = (P_CHANNEL, SECOND_FIELDS) if is_second else (first_channel(polarization), FIRST_FIELDS)
        weight_rest_r, weight_rest_t = weight_r, weight_t
        for run in range(last + 1):
            offset, weight_front_r, weight_front_t = (2 * run + is_second) * _RECORD_SIZE, weight_rest_r, weight_rest_t
            weight_inside_r = weight_inside_t = spread(0.0)
            if run < last:
                survival, round_trips = load(records, offset + _SURVIVAL), load(records, offset + _ROUND_TRIPS)
                echo, onward = (
                    survival * survival * load(records, offset + _BEHIND_R),
                    survival * load(records, offset + _BEHIND_T),
                )
                entering, leaving = (
                    load(records, offset + _T) * round_trips,
                    load(records, offset + _RESPONSE_SIZE + _T) * round_trips,
                )
                weight_echo = entering * (
                    weight_front_r * leaving
                    + weight_rest_t * (onward * round_trips) * load(records, offset + _RESPONSE_SIZE)
                )
                weight_front_t = weight_front_r * leaving * echo + weight_rest_t * (onward * round_trips)
                weight_inside_r, weight_inside_t = entering * echo * weight_front_t, entering * echo * weight_front_r
                weight_log_survival = 2.0 * weight_echo * echo + weight_rest_t * entering * onward
                _add_loss_derivative(
                    coating, table, two_over_lambda, boundaries[run + 1], channel, weight_log_survival, derivatives
                )
                weight_rest_r, weight_rest_t = weight_echo * survival * survival, weight_rest_t * entering * survival
            for upwards in range(1 if run == last else 2):
                path, run_tape = _path_and_tape(coating, boundaries, run, upwards, tape)
                response_offset = offset + upwards * _RESPONSE_SIZE
                r, inverse_d = (
                    load_complex(records, response_offset + _AMPLITUDE),
                    load_complex(records, response_offset + _INVERSE_D),
                )
                complex_weight_r = 2.0 * (weight_inside_r if upwards else weight_front_r) * conjugate(r)
                weight_log_t = (weight_inside_t if upwards else weight_front_t) * load(records, response_offset + _T)
                complex_weight_t = join(2.0 * weight_log_t, 0.0)
                sweep_down(
                    coating,
                    path,
                    table,
                    two_over_lambda,
                    channel,
                    run_tape,
                    fields,
                    r,
                    inverse_d,
                    complex_weight_r,
                    complex_weight_t,
                    derivatives,
                )
                if with_indices:
                    _add_flux_derivative(coating, table, path.before, channel, 0.0 - weight_log_t, derivatives)
                    _add_flux_derivative(coating, table, path.after, channel, weight_log_t, derivatives)
