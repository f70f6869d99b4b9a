"""The characteristic-matrix method for one coherent run: a sweep up gives r and t, and a sweep down their derivatives.

**The sweep up.** The tangential fields x = (U, V) are (E, H) for s light and (H, E) for p light. They start as (1, η_s)
in the substrate. A layer with the phase thickness δ = 2π·q·d/λ carries them from its bottom to its top:

    x ← M·x,    M = [[cos δ, −i·sin δ/η], [−i·η·sin δ, cos δ]].

At the surface, with D = η₀U + V:  r = (η₀U − V)/D,  t = 2η₀/D,  R = |r|²,  T = |t|²·Re η_s/Re η₀.

The fields could overflow, but only t depends on their size. So large factors are divided out of x, and their logarithms
to base 2 are summed as `bits`. These factors are the growth e^{Im δ} in an absorbing or evanescent layer, and a power
of two after every eighth layer of a long mirror.

**The sweep down** is the adjoint (reverse-mode) method: one pass gives the derivatives by all layers. Any real function
of r and t changes by Re(w_r·δr + w_t·δln t), for some complex weights. R has w_r = 2r̄, T has w_t = 2T, and the phase
of r has w_r = −i/r. In terms of the fields at the surface the change is Re(a·δx), where

    a = (1/D)·(η₀·[w_r·(1 − r) − w_t],  −[w_r·(1 + r) + w_t]).

The row vector a goes down through the same matrices, a ← a·M. The sweep up has recorded x at the top of each layer in
an array that is called the *tape*. Since ∂M/∂δ = −i·[[0, 1/η], [η, 0]]·M, a layer's derivative needs only a and that x:

    ∂/∂δ = −i·(a_U·V/η + a_V·η·U).

A change of index also changes η. With x′ at the layer's bottom, ∂/∂ln η = i·sin δ·(a_U·V′/η − a_V·η·U′). For the media
on both sides of the run, ∂/∂ln η₀ = (1 − r)·[w_r·(1 + r) + w_t]/2, and ∂/∂η_s is a_V at the bottom.

In the code, `table` is the table of `admittances.py`, and a name such as `by_phase` is a derivative by that variable.
"""

import math
from typing import NamedTuple

from optics.engine.admittances import (
    BOTH,
    ETA,
    INVERSE_ETA,
    IS_REAL,
    IS_UNIAXIAL,
    MEDIUM_SIZE,
    P_CHANNEL,
    Q,
    derivatives_by_index,
    first_channel,
)
from optics.engine.runs import Path, medium_of
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats
from optics.support.elementary import cos_sin_pi, exp2, exp2_minus_one
from optics.support.packs import (
    LANES,
    Pack,
    absolute,
    exponent,
    if_less,
    inlined,
    join,
    larger,
    load,
    load_complex,
    minus_i,
    norm,
    rounded,
    routine,
    spread,
    store,
    store_complex,
    two_to,
)

# These are the offsets in one layer's record on the tape. The real parts that a lossless layer needs lie together, in
# few cache lines. P_PHASE holds a second cos and sin, for p light in a uniaxial layer.
COS, SIN, FIRST_FIELDS, SECOND_FIELDS, P_PHASE, LAYER_SIZE = (row * LANES for row in (0, 2, 4, 9, 14, 18))
U, V, SCALE = 0, 2 * LANES, 4 * LANES  # These are offsets within the fields of one channel.

RESCALE_MASK = 7  # The fields are rescaled at every eighth layer. Eight layers within the limits cannot overflow.
BITS_PER_HALF_TURN = math.pi / math.log(2)  # e^{πx} = 2^{this·x}


class RunResponse(NamedTuple):
    """What one run does to one polarisation. For p light, t is the ratio of the magnetic fields."""

    R: Pack
    T: Pack
    r: Pack
    t: Pack
    inverse_d: Pack  # 1/D, which the sweep down needs


@inlined
def _apply_matrix(u: Pack, v: Pack, cos: Pack, sin: Pack, inverse_eta: Pack, eta: Pack) -> tuple[Pack, Pack]:
    """Return M·x. Where cos, sin and η are real, numba compiles this to less than half the arithmetic."""
    return cos * u + (sin * inverse_eta) * minus_i(v), cos * v + (sin * eta) * minus_i(u)


@inlined
def _cross_lossless_layer(u: Pack, v: Pack, cos: Pack, sin: Pack, table: Floats, offset: int) -> tuple[Pack, Pack]:
    return _apply_matrix(u, v, cos, sin, load(table, offset + INVERSE_ETA), load(table, offset + ETA))


@inlined
def _cross_lossy_layer(u: Pack, v: Pack, cos: Pack, sin: Pack, table: Floats, offset: int) -> tuple[Pack, Pack]:
    return _apply_matrix(u, v, cos, sin, load_complex(table, offset + INVERSE_ETA), load_complex(table, offset + ETA))


@inlined
def damped_cos_sin(cos: Pack, sin: Pack, growth: Pack) -> tuple[Pack, Pack]:
    """Return cos δ and sin δ of a complex δ, both divided by e^{Im δ} = 2^growth. `cos` and `sin` are those of Re δ."""
    sinh = -0.5 * exp2_minus_one(-2.0 * growth)
    cosh = 1.0 - sinh
    return join(cos * cosh, 0.0 - sin * sinh), join(sin * cosh, cos * sinh)


@inlined
def excess_bits(u: Pack, v: Pack) -> Pack:
    """Return the exponent of the power of two by which the fields must be divided to be of size 1."""
    return exponent(larger((absolute(u.real) + absolute(u.imag)) + (absolute(v.real) + absolute(v.imag)), 1e-300))


@inlined
def sign_of_half_turns(half_turns: Pack) -> Pack:
    """Return (−1)^half_turns. `cos_sin_pi` leaves out whole half turns of the phase, and each flips the sign of t."""
    return 1.0 - 2.0 * absolute(half_turns - 2.0 * rounded(0.5 * half_turns))


@inlined
def _rescale(u: Pack, v: Pack, bits: Pack) -> tuple[Pack, Pack, Pack, Pack]:
    """Divide the fields by a power of two. Return both fields, the new sum of bits, and the factor that was applied."""
    removed_bits = excess_bits(u, v)
    scale = two_to(0.0 - removed_bits)
    return u * scale, v * scale, bits + removed_bits, scale


@inlined
def _record_fields(tape: Floats, offset: int, u: Pack, v: Pack) -> None:
    store_complex(tape, offset + U, u)
    store_complex(tape, offset + V, v)


@inlined
def _response_at_surface(
    u: Pack, v: Pack, bits: Pack, half_turns: Pack, table: Floats, before: int, after: int
) -> RunResponse:
    """Turn the fields at the surface into r and t. `before` and `after` are offsets of the outer media in the table."""
    eta, eta_after = load_complex(table, before + ETA), load(table, after + ETA)
    inverse_d = 1.0 / (eta * u + v)
    r = (eta * u - v) * inverse_d
    t = (eta * inverse_d) * (2.0 * sign_of_half_turns(half_turns) * exp2(0.0 - bits))
    # A wave that is evanescent in the incident medium brings no power, so none is passed on.
    return RunResponse(norm(r), if_less(0.0, eta.real, norm(t) * (eta_after / eta.real), 0.0), r, t, inverse_d)


@routine
def sweep_up(
    coating: CoatingArrays, path: Path, table: Floats, two_over_lambda: Pack, polarization: int, tape: Floats
) -> tuple[RunResponse, RunResponse]:
    """Carry the fields from the end of a path to its start, and return the responses of the two channels.

    Unless `polarization` is BOTH, the two responses are the same. `two_over_lambda` is 2/λ, so that phases come in
    units of π. The fields are recorded for `sweep_down`, unless `tape` is empty.
    """
    has_both, is_recording, channel = polarization == BOTH, len(tape) > 0, first_channel(polarization)
    before, after = medium_of(coating, path.before) * MEDIUM_SIZE, medium_of(coating, path.after) * MEDIUM_SIZE
    u1 = u2 = join(1.0, 0.0)
    v1, v2 = load_complex(table, after + channel + ETA), load_complex(table, after + P_CHANNEL + ETA)
    bits1 = bits2 = half_turns = extra_p_turns = spread(0.0)
    if is_recording:
        _record_fields(tape, path.layers * LAYER_SIZE + FIRST_FIELDS, u1, v1)
        _record_fields(tape, path.layers * LAYER_SIZE + SECOND_FIELDS, u2, v2)
    for depth in range(path.layers - 1, -1, -1):
        layer = path.first_layer + depth * path.step
        medium, offset = coating.order[layer] * MEDIUM_SIZE, depth * LAYER_SIZE
        scaled_thickness = two_over_lambda * coating.thicknesses[layer]
        cos, sin, layer_turns = cos_sin_pi(scaled_thickness * load(table, medium + channel + Q))
        half_turns = half_turns + layer_turns
        if table[medium + IS_REAL]:
            u1, v1 = _cross_lossless_layer(u1, v1, cos, sin, table, medium + channel)
            if has_both:
                u2, v2 = _cross_lossless_layer(u2, v2, cos, sin, table, medium + P_CHANNEL)
            if is_recording:
                store(tape, offset + COS, cos)
                store(tape, offset + SIN, sin)
        else:
            growth = scaled_thickness * load(table, medium + channel + Q + LANES) * BITS_PER_HALF_TURN
            complex_cos, complex_sin = damped_cos_sin(cos, sin, growth)
            u1, v1 = _cross_lossy_layer(u1, v1, complex_cos, complex_sin, table, medium + channel)
            bits1 = bits1 + growth
            if is_recording:
                store_complex(tape, offset + COS, complex_cos)
                store_complex(tape, offset + SIN, complex_sin)
            if has_both:
                if table[medium + IS_UNIAXIAL]:  # Here p light has a phase of its own.
                    cos, sin, p_turns = cos_sin_pi(scaled_thickness * load(table, medium + P_CHANNEL + Q))
                    extra_p_turns = extra_p_turns + (p_turns - layer_turns)
                    growth = scaled_thickness * load(table, medium + P_CHANNEL + Q + LANES) * BITS_PER_HALF_TURN
                    complex_cos, complex_sin = damped_cos_sin(cos, sin, growth)
                    if is_recording:
                        store_complex(tape, offset + P_PHASE + COS, complex_cos)
                        store_complex(tape, offset + P_PHASE + SIN, complex_sin)
                u2, v2 = _cross_lossy_layer(u2, v2, complex_cos, complex_sin, table, medium + P_CHANNEL)
                bits2 = bits2 + growth
        if depth & RESCALE_MASK == RESCALE_MASK:
            u1, v1, bits1, scale1 = _rescale(u1, v1, bits1)
            u2, v2, bits2, scale2 = _rescale(u2, v2, bits2)
            if is_recording:
                store(tape, offset + FIRST_FIELDS + SCALE, scale1)
                store(tape, offset + SECOND_FIELDS + SCALE, scale2)
        if is_recording:
            _record_fields(tape, offset + FIRST_FIELDS, u1, v1)
            if has_both:
                _record_fields(tape, offset + SECOND_FIELDS, u2, v2)
    response = _response_at_surface(u1, v1, bits1, half_turns, table, before + channel, after + channel)
    if not has_both:
        return response, response
    return response, _response_at_surface(
        u2, v2, bits2, half_turns + extra_p_turns, table, before + P_CHANNEL, after + P_CHANNEL
    )


@inlined
def add_derivative(derivatives: Floats, row: int, derivative: Pack) -> None:
    store(derivatives, row * LANES, load(derivatives, row * LANES) + derivative)


@inlined
def add_index_derivative(derivatives: Floats, slots: int, slot: int, derivative: Pack) -> None:
    """Add the derivatives by n and by k of a function that changes by Re(derivative·δN), where N = n + ik."""
    add_derivative(derivatives, slots + slot, derivative.real)
    if len(derivatives) > 2 * slots * LANES:
        add_derivative(derivatives, 2 * slots + slot, 0.0 - derivative.imag)


@routine
def add_outer_medium_derivative(
    coating: CoatingArrays, table: Floats, slot: int, channel: int, by_log_eta: Pack, derivatives: Floats
) -> None:
    """Add the derivative by the index of the medium at one end of a path.

    The ambient is left out, because its index also sets the angle in every other medium.
    """
    if slot >= 0:
        derivative = by_log_eta * derivatives_by_index(table, medium_of(coating, slot) * MEDIUM_SIZE, channel)[1]
        add_index_derivative(derivatives, len(coating.order) + 1, slot, derivative)


@routine
def sweep_down(
    coating: CoatingArrays, path: Path, table: Floats, two_over_lambda: Pack, channel: int, tape: Floats, fields: int,
    r: Pack, inverse_d: Pack, weight_r: Pack, weight_log_t: Pack, derivatives: Floats,
) -> None:  # fmt: skip
    """Add, for one channel, the derivatives of a function that changes by Re(weight_r·δr + weight_log_t·δln t).

    `derivatives` holds one pack for each slot's thickness. If it is longer, as many packs follow for n, and then for k.
    `fields` is FIRST_FIELDS or SECOND_FIELDS, the place of this channel on the tape.
    """
    slots = len(coating.order) + 1
    with_indices = len(derivatives) > slots * LANES
    eta0 = load_complex(table, medium_of(coating, path.before) * MEDIUM_SIZE + channel + ETA)
    combined_weight = weight_r * (1.0 + r) + weight_log_t
    a_u, a_v = inverse_d * eta0 * (weight_r * (1.0 - r) - weight_log_t), -1.0 * inverse_d * combined_weight
    wave_number = math.pi * two_over_lambda
    for depth in range(path.layers):
        layer = path.first_layer + depth * path.step
        medium, offset = coating.order[layer] * MEDIUM_SIZE, depth * LAYER_SIZE
        is_real = table[medium + IS_REAL] != 0
        a_u_v, a_v_u = a_u * load_complex(tape, offset + fields + V), a_v * load_complex(tape, offset + fields + U)
        if depth & RESCALE_MASK == RESCALE_MASK:
            scale = load(tape, offset + fields + SCALE)
            a_u, a_v = a_u * scale, a_v * scale
        if is_real and not with_indices:
            inverse_eta, eta = load(table, medium + channel + INVERSE_ETA), load(table, medium + channel + ETA)
            derivative = load(table, medium + channel + Q) * (inverse_eta * a_u_v.imag + eta * a_v_u.imag)
            a_u, a_v = _apply_matrix(a_u, a_v, load(tape, offset + COS), load(tape, offset + SIN), eta, inverse_eta)
        else:
            complex_inverse_eta = load_complex(table, medium + channel + INVERSE_ETA)
            complex_eta = load_complex(table, medium + channel + ETA)
            phase_offset = offset + P_PHASE if fields == SECOND_FIELDS and table[medium + IS_UNIAXIAL] else offset
            cos = join(load(tape, offset + COS), 0.0) if is_real else load_complex(tape, phase_offset + COS)
            sin = join(load(tape, offset + SIN), 0.0) if is_real else load_complex(tape, phase_offset + SIN)
            by_phase = minus_i(complex_inverse_eta * a_u_v + complex_eta * a_v_u)
            derivative = (load_complex(table, medium + channel + Q) * by_phase).real
            if with_indices:
                bottom = offset + LAYER_SIZE + fields
                u, v = load_complex(tape, bottom + U), load_complex(tape, bottom + V)
                by_log_eta = minus_i(sin * (a_v * complex_eta * u - a_u * complex_inverse_eta * v))
                dq_dn, dlog_eta_dn = derivatives_by_index(table, medium, channel)
                by_index = by_phase * dq_dn * (wave_number * coating.thicknesses[layer]) + by_log_eta * dlog_eta_dn
                add_index_derivative(derivatives, slots, layer, by_index)
            a_u, a_v = _apply_matrix(a_u, a_v, cos, sin, complex_eta, complex_inverse_eta)
        add_derivative(derivatives, layer, wave_number * derivative)
    if with_indices:
        v_at_bottom = load_complex(tape, path.layers * LAYER_SIZE + fields + V)
        add_outer_medium_derivative(
            coating, table, path.before, channel, 0.5 * (1.0 - r) * combined_weight, derivatives
        )
        add_outer_medium_derivative(coating, table, path.after, channel, a_v * v_at_bottom, derivatives)
