"""The two sweeps through a coherent run: up for r and t, down for their derivatives.

**Up.** The tangential fields x = (U, V), which are (E, H) for s light and (H, E) for p, start as (1, η_s) in
the substrate. A layer of phase δ = 2π·q·d/λ carries them to its top:

    x ← M·x,    M = [[cos δ, −i·sin δ/η], [−i·η·sin δ, cos δ]].

At the surface, with D = η₀U + V:  r = (η₀U − V)/D,  t = 2η₀/D,  R = |r|²,  T = |t|²·Re η_s/Re η₀.

Only t depends on the size of x, so whatever could overflow is taken out of x and summed as a logarithm: the
growth e^{Im δ} of an absorbing or evanescent layer, and a power of two every few layers of a long mirror.

**Down.** Any real figure of r and t changes by Re(w_r·δr + w_t·δln t), for some complex weights: R has w_r = 2r̄, T has
w_t = 2T, and the phase of r has w_r = −i/r. In terms of the fields at the surface that is Re(a·δx), where

    a = (1/D)·(η₀·[w_r·(1 − r) − w_t],  −[w_r·(1 + r) + w_t]).

The row vector a goes down through the same matrices, a ← a·M. Since ∂M/∂δ = −i·[[0, 1/η], [η, 0]]·M, each
layer's derivative needs only a and the x that the way up left on the *tape* at the layer's top:

    ∂/∂δ = −i·(a_U·V/η + a_V·η·U).

An index also changes η, and ∂/∂ln η = i·sin δ·(a_U·V′/η − a_V·η·U′) with x′ at the layer's foot. For the media on
either side, ∂/∂ln η₀ = (1 − r)·[w_r·(1 + r) + w_t]/2, and ∂/∂η_s is a_V at the bottom.
"""

import math
from typing import NamedTuple

from optics.engine.admittances import (
    BOTH,
    ETA,
    IS_REAL,
    IS_UNIAXIAL,
    MEDIUM_SIZE,
    OVER_ETA,
    P_CHANNEL,
    Q,
    by_index,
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

# One layer's part of the tape. The real parts that a lossless layer needs lie together, in few cache lines.
COS, SIN, FIRST_FIELDS, SECOND_FIELDS, OWN_PHASE, LAYER_SIZE = (row * LANES for row in (0, 2, 4, 9, 14, 18))
U, V, SCALE = 0, 2 * LANES, 4 * LANES  # within the fields

RESCALE_MASK = 7  # every eighth layer, which no layer within the limits can outgrow
BITS_PER_HALF_TURN = math.pi / math.log(2)  # e^{πx} = 2^{this·x}


class Wave(NamedTuple):
    """One polarisation's response. For p light, t is the ratio of the magnetic fields."""

    R: Pack
    T: Pack
    r: Pack
    t: Pack
    over_d: Pack


@inlined
def _cross(u: Pack, v: Pack, cos: Pack, sin: Pack, over_eta: Pack, eta: Pack) -> tuple[Pack, Pack]:
    """M·x. With real cos, sin and η, numba specialises this to less than half the arithmetic."""
    return cos * u + (sin * over_eta) * minus_i(v), cos * v + (sin * eta) * minus_i(u)


@inlined
def _cross_real(u: Pack, v: Pack, cos: Pack, sin: Pack, table: Floats, at: int) -> tuple[Pack, Pack]:
    return _cross(u, v, cos, sin, load(table, at + OVER_ETA), load(table, at + ETA))


@inlined
def _cross_complex(u: Pack, v: Pack, cos: Pack, sin: Pack, table: Floats, at: int) -> tuple[Pack, Pack]:
    return _cross(u, v, cos, sin, load_complex(table, at + OVER_ETA), load_complex(table, at + ETA))


@inlined
def damped(cos: Pack, sin: Pack, growth: Pack) -> tuple[Pack, Pack]:
    """cos δ and sin δ, divided by e^{Im δ} = 2^growth, from those of Re δ."""
    sinh = -0.5 * exp2_minus_one(-2.0 * growth)
    cosh = 1.0 - sinh
    return join(cos * cosh, 0.0 - sin * sinh), join(sin * cosh, cos * sinh)


@inlined
def excess_bits(u: Pack, v: Pack) -> Pack:
    """The power of two to take out of the fields."""
    return exponent(larger((absolute(u.real) + absolute(u.imag)) + (absolute(v.real) + absolute(v.imag)), 1e-300))


@inlined
def sign_of(turns: Pack) -> Pack:
    """(−1)^turns."""
    return 1.0 - 2.0 * absolute(turns - 2.0 * rounded(0.5 * turns))


@inlined
def _rescaled(u: Pack, v: Pack, bits: Pack) -> tuple[Pack, Pack, Pack, Pack]:
    taken = excess_bits(u, v)
    scale = two_to(0.0 - taken)
    return u * scale, v * scale, bits + taken, scale


@inlined
def _record(tape: Floats, at: int, u: Pack, v: Pack) -> None:
    store_complex(tape, at + U, u)
    store_complex(tape, at + V, v)


@inlined
def _at_surface(u: Pack, v: Pack, bits: Pack, turns: Pack, table: Floats, before: int, after: int) -> Wave:
    eta, beyond = load_complex(table, before + ETA), load(table, after + ETA)
    over_d = 1.0 / (eta * u + v)
    r = (eta * u - v) * over_d
    t = (eta * over_d) * (2.0 * sign_of(turns) * exp2(0.0 - bits))
    # A wave that is evanescent in the incident medium brings no power, so none is passed on.
    return Wave(norm(r), if_less(0.0, eta.real, norm(t) * (beyond / eta.real), 0.0), r, t, over_d)


@routine
def sweep_up(
    coating: CoatingArrays, path: Path, table: Floats, rate: Pack, light: int, tape: Floats
) -> tuple[Wave, Wave]:
    """The response of the first and second channel; the same twice unless `light` is BOTH.

    `rate` is 2/λ, so that phases come in units of π. An empty `tape` records nothing.
    """
    both, taping, first = light == BOTH, len(tape) > 0, first_channel(light)
    before, after = medium_of(coating, path.before) * MEDIUM_SIZE, medium_of(coating, path.after) * MEDIUM_SIZE
    u1 = u2 = join(1.0, 0.0)
    v1, v2 = load_complex(table, after + first + ETA), load_complex(table, after + P_CHANNEL + ETA)
    bits1 = bits2 = turns = more_turns = spread(0.0)
    if taping:
        _record(tape, path.layers * LAYER_SIZE + FIRST_FIELDS, u1, v1)
        _record(tape, path.layers * LAYER_SIZE + SECOND_FIELDS, u2, v2)
    for depth in range(path.layers - 1, -1, -1):
        layer = path.top + depth * path.step
        medium, at = coating.order[layer] * MEDIUM_SIZE, depth * LAYER_SIZE
        reach = rate * coating.thicknesses[layer]
        cos, sin, whole = cos_sin_pi(reach * load(table, medium + first + Q))
        turns = turns + whole
        if table[medium + IS_REAL]:
            u1, v1 = _cross_real(u1, v1, cos, sin, table, medium + first)
            if both:
                u2, v2 = _cross_real(u2, v2, cos, sin, table, medium + P_CHANNEL)
            if taping:
                store(tape, at + COS, cos)
                store(tape, at + SIN, sin)
        else:
            growth = reach * load(table, medium + first + Q + LANES) * BITS_PER_HALF_TURN
            full_cos, full_sin = damped(cos, sin, growth)
            u1, v1 = _cross_complex(u1, v1, full_cos, full_sin, table, medium + first)
            bits1 = bits1 + growth
            if taping:
                store_complex(tape, at + COS, full_cos)
                store_complex(tape, at + SIN, full_sin)
            if both:
                if table[medium + IS_UNIAXIAL]:  # p light has a phase of its own
                    cos, sin, own = cos_sin_pi(reach * load(table, medium + P_CHANNEL + Q))
                    more_turns = more_turns + (own - whole)
                    growth = reach * load(table, medium + P_CHANNEL + Q + LANES) * BITS_PER_HALF_TURN
                    full_cos, full_sin = damped(cos, sin, growth)
                    if taping:
                        store_complex(tape, at + OWN_PHASE + COS, full_cos)
                        store_complex(tape, at + OWN_PHASE + SIN, full_sin)
                u2, v2 = _cross_complex(u2, v2, full_cos, full_sin, table, medium + P_CHANNEL)
                bits2 = bits2 + growth
        if depth & RESCALE_MASK == RESCALE_MASK:
            u1, v1, bits1, scale1 = _rescaled(u1, v1, bits1)
            u2, v2, bits2, scale2 = _rescaled(u2, v2, bits2)
            if taping:
                store(tape, at + FIRST_FIELDS + SCALE, scale1)
                store(tape, at + SECOND_FIELDS + SCALE, scale2)
        if taping:
            _record(tape, at + FIRST_FIELDS, u1, v1)
            if both:
                _record(tape, at + SECOND_FIELDS, u2, v2)
    one = _at_surface(u1, v1, bits1, turns, table, before + first, after + first)
    if not both:
        return one, one
    return one, _at_surface(u2, v2, bits2, turns + more_turns, table, before + P_CHANNEL, after + P_CHANNEL)


@inlined
def add_to(slopes: Floats, row: int, slope: Pack) -> None:
    store(slopes, row * LANES, load(slopes, row * LANES) + slope)


@inlined
def add_by_index(slopes: Floats, slots: int, slot: int, slope: Pack) -> None:
    """For a figure that changes by Re(slope·δN)."""
    add_to(slopes, slots + slot, slope.real)
    if len(slopes) > 2 * slots * LANES:
        add_to(slopes, 2 * slots + slot, 0.0 - slope.imag)


@routine
def add_by_medium(
    coating: CoatingArrays, table: Floats, slot: int, channel: int, by_log_eta: Pack, slopes: Floats
) -> None:
    """The share of a medium at one end of a path. The ambient has no slot, as its index also sets the angle."""
    if slot >= 0:
        slope = by_log_eta * by_index(table, medium_of(coating, slot) * MEDIUM_SIZE, channel)[1]
        add_by_index(slopes, len(coating.order) + 1, slot, slope)


@routine
def sweep_down(
    coating: CoatingArrays, path: Path, table: Floats, rate: Pack, channel: int, tape: Floats, fields: int,
    r: Pack, over_d: Pack, on_r: Pack, on_log_t: Pack, slopes: Floats,
) -> None:  # fmt: skip
    """Add to `slopes` one channel's derivatives of a figure that changes by Re(on_r·δr + on_log_t·δln t).

    `slopes` holds a pack per slot for ∂/∂d; if it is longer, as many again for ∂/∂n, and perhaps for ∂/∂k.
    """
    slots = len(coating.order) + 1
    with_indices = len(slopes) > slots * LANES
    eta0 = load_complex(table, medium_of(coating, path.before) * MEDIUM_SIZE + channel + ETA)
    outwards = on_r * (1.0 + r) + on_log_t
    au, av = over_d * eta0 * (on_r * (1.0 - r) - on_log_t), -1.0 * over_d * outwards
    wave_number = math.pi * rate
    for depth in range(path.layers):
        layer = path.top + depth * path.step
        medium, at = coating.order[layer] * MEDIUM_SIZE, depth * LAYER_SIZE
        real = table[medium + IS_REAL] != 0
        auv, avu = au * load_complex(tape, at + fields + V), av * load_complex(tape, at + fields + U)
        if depth & RESCALE_MASK == RESCALE_MASK:
            scale = load(tape, at + fields + SCALE)
            au, av = au * scale, av * scale
        if real and not with_indices:
            over_eta, eta = load(table, medium + channel + OVER_ETA), load(table, medium + channel + ETA)
            slope = load(table, medium + channel + Q) * (over_eta * auv.imag + eta * avu.imag)
            au, av = _cross(au, av, load(tape, at + COS), load(tape, at + SIN), eta, over_eta)
        else:
            full_over_eta = load_complex(table, medium + channel + OVER_ETA)
            full_eta = load_complex(table, medium + channel + ETA)
            phase = at + OWN_PHASE if fields == SECOND_FIELDS and table[medium + IS_UNIAXIAL] else at
            cos = join(load(tape, at + COS), 0.0) if real else load_complex(tape, phase + COS)
            sin = join(load(tape, at + SIN), 0.0) if real else load_complex(tape, phase + SIN)
            by_phase = minus_i(full_over_eta * auv + full_eta * avu)
            slope = (load_complex(table, medium + channel + Q) * by_phase).real
            if with_indices:
                foot = at + LAYER_SIZE + fields
                u, v = load_complex(tape, foot + U), load_complex(tape, foot + V)
                by_log_eta = minus_i(sin * (av * full_eta * u - au * full_over_eta * v))
                of_q, of_log_eta = by_index(table, medium, channel)
                whole = by_phase * of_q * (wave_number * coating.thicknesses[layer]) + by_log_eta * of_log_eta
                add_by_index(slopes, slots, layer, whole)
            au, av = _cross(au, av, cos, sin, full_eta, full_over_eta)
        add_to(slopes, layer, wave_number * slope)
    if with_indices:
        beyond = load_complex(tape, path.layers * LAYER_SIZE + fields + V)
        add_by_medium(coating, table, path.before, channel, 0.5 * (1.0 - r) * outwards, slopes)
        add_by_medium(coating, table, path.after, channel, av * beyond, slopes)
