"""The two sweeps through a coating: up for r and t, down for their derivatives.

**Up.** The tangential fields x = (U, V), which are (E, H) for s light and (H, E) for p, start as (1, η_s) in
the substrate. A layer of phase δ = 2π·q·d/λ carries them to its top:

    x ← M·x,    M = [[cos δ, −i·sin δ/η], [−i·η·sin δ, cos δ]].

At the surface, with D = η₀U + V:  r = (η₀U − V)/D,  t = 2η₀/D,  R = |r|²,  T = |t|²·Re η_s/Re η₀.

Only t depends on the size of x, so whatever could overflow is taken out of x and summed as a logarithm: the
growth e^{Im δ} of an absorbing or evanescent layer, and a power of two every few layers of a long mirror.

**Down.** For weights w_R and w_T, the change of w_R·R + w_T·T with the fields at the surface is Re(a·δx), where

    a = (2/D)·(η₀·[w_R·r̄·(1 − r) − w_T·T],  −[w_R·r̄·(1 + r) + w_T·T]).

The row vector a goes down through the same matrices, a ← a·M. Since ∂M/∂δ = −i·[[0, 1/η], [η, 0]]·M, each
layer's derivative needs only a and the x that the way up left on the *tape* at the layer's top:

    ∂/∂δ = −i·(a_U·V/η + a_V·η·U).

An index also changes η, and ∂/∂ln η = i·sin δ·(a_U·V′/η − a_V·η·U′) with x′ at the layer's foot.
"""

import math
from typing import NamedTuple

from optics.engine.admittances import (
    BOTH,
    ETA,
    INDEX,
    IS_REAL,
    MEDIUM_SIZE,
    OVER_ETA,
    P_CHANNEL,
    Q,
    first_channel,
)
from optics.engine.elementary import cos_sin_pi, exp2, exp2_minus_one
from optics.engine.packs import (
    LANES,
    Pack,
    absolute,
    conjugate,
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
from optics.model.layout import AMBIENT, SUBSTRATE, Coating
from optics.support.checks import Floats

# One layer's part of the tape. The real parts that a lossless layer needs lie together, in few cache lines.
COS, SIN, FIRST_FIELDS, SECOND_FIELDS, LAYER_SIZE = (row * LANES for row in (0, 2, 4, 9, 14))
U, V, SCALE = 0, 2 * LANES, 4 * LANES  # within the fields

_RESCALE_MASK = 7  # every eighth layer, which no layer within the limits can outgrow
BITS_PER_HALF_TURN = math.pi / math.log(2)  # e^{πx} = 2^{this·x}


class Path(NamedTuple):
    """The layers that light meets, in order, and the media before and after them."""

    top: int
    step: int
    layers: int
    incident: int
    beyond: int


class Wave(NamedTuple):
    """One polarisation's response. For p light, t is the ratio of the magnetic fields."""

    R: Pack
    T: Pack
    r: Pack
    t: Pack
    over_d: Pack


@inlined
def front_path(coating: Coating) -> Path:
    return Path(0, 1, coating.front, AMBIENT, SUBSTRATE)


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
def _rescaled(u: Pack, v: Pack, bits: Pack) -> tuple[Pack, Pack, Pack, Pack]:
    size = (absolute(u.real) + absolute(u.imag)) + (absolute(v.real) + absolute(v.imag))
    taken = exponent(larger(size, 1e-300))
    scale = two_to(0.0 - taken)
    return u * scale, v * scale, bits + taken, scale


@inlined
def _record(tape: Floats, at: int, u: Pack, v: Pack) -> None:
    store_complex(tape, at + U, u)
    store_complex(tape, at + V, v)


@inlined
def _at_surface(u: Pack, v: Pack, bits: Pack, sign: Pack, table: Floats, path: Path, channel: int) -> Wave:
    eta = load_complex(table, path.incident * MEDIUM_SIZE + channel + ETA)
    beyond = load(table, path.beyond * MEDIUM_SIZE + channel + ETA)
    over_d = 1.0 / (eta * u + v)
    r = (eta * u - v) * over_d
    t = (eta * over_d) * (2.0 * sign * exp2(0.0 - bits))
    # A wave that is evanescent in the incident medium brings no power, so none is passed on.
    return Wave(norm(r), if_less(0.0, eta.real, norm(t) * (beyond / eta.real), 0.0), r, t, over_d)


@routine
def sweep_up(coating: Coating, path: Path, table: Floats, rate: Pack, light: int, tape: Floats) -> tuple[Wave, Wave]:
    """The response of the first and second channel; the same twice unless `light` is BOTH.

    `rate` is 2/λ, so that phases come in units of π. An empty `tape` records nothing.
    """
    both, taping, first = light == BOTH, len(tape) > 0, first_channel(light)
    u1 = u2 = join(1.0, 0.0)
    v1 = load_complex(table, path.beyond * MEDIUM_SIZE + first + ETA)
    v2 = load_complex(table, path.beyond * MEDIUM_SIZE + P_CHANNEL + ETA)
    bits1 = bits2 = decay = turns = spread(0.0)
    if taping:
        _record(tape, path.layers * LAYER_SIZE + FIRST_FIELDS, u1, v1)
        _record(tape, path.layers * LAYER_SIZE + SECOND_FIELDS, u2, v2)
    for depth in range(path.layers - 1, -1, -1):
        layer = path.top + depth * path.step
        medium, at = coating.order[layer] * MEDIUM_SIZE, depth * LAYER_SIZE
        reach = rate * coating.thicknesses[layer]
        cos, sin, whole = cos_sin_pi(reach * load(table, medium + Q))
        turns = turns + whole
        if table[medium + IS_REAL]:
            u1, v1 = _cross_real(u1, v1, cos, sin, table, medium + first)
            if both:
                u2, v2 = _cross_real(u2, v2, cos, sin, table, medium + P_CHANNEL)
            if taping:
                store(tape, at + COS, cos)
                store(tape, at + SIN, sin)
        else:
            growth = reach * load(table, medium + Q + LANES) * BITS_PER_HALF_TURN
            decay = decay + growth
            sinh = -0.5 * exp2_minus_one(-2.0 * growth)  # both divided by e^{Im δ}
            cosh = 1.0 - sinh
            full_cos, full_sin = join(cos * cosh, 0.0 - sin * sinh), join(sin * cosh, cos * sinh)
            u1, v1 = _cross_complex(u1, v1, full_cos, full_sin, table, medium + first)
            if both:
                u2, v2 = _cross_complex(u2, v2, full_cos, full_sin, table, medium + P_CHANNEL)
            if taping:
                store_complex(tape, at + COS, full_cos)
                store_complex(tape, at + SIN, full_sin)
        if depth & _RESCALE_MASK == _RESCALE_MASK:
            u1, v1, bits1, scale1 = _rescaled(u1, v1, bits1)
            u2, v2, bits2, scale2 = _rescaled(u2, v2, bits2)
            if taping:
                store(tape, at + FIRST_FIELDS + SCALE, scale1)
                store(tape, at + SECOND_FIELDS + SCALE, scale2)
        if taping:
            _record(tape, at + FIRST_FIELDS, u1, v1)
            if both:
                _record(tape, at + SECOND_FIELDS, u2, v2)
    sign = 1.0 - 2.0 * absolute(turns - 2.0 * rounded(0.5 * turns))
    one = _at_surface(u1, v1, bits1 + decay, sign, table, path, first)
    return one, _at_surface(u2, v2, bits2 + decay, sign, table, path, P_CHANNEL) if both else one


@inlined
def _by_index(
    au: Pack, av: Pack, sin: Pack, by_phase: Pack, reach: Pack, table: Floats, medium: int, channel: int,
    tape: Floats, foot: int,
) -> Pack:  # fmt: skip
    """∂/∂n of one layer, from ∂δ/∂n = 2π·d·n/(λq) and ∂ln η/∂n = n/q², less 2/n for p light."""
    over_eta, eta = (
        load_complex(table, medium + channel + OVER_ETA),
        load_complex(table, medium + channel + ETA),
    )
    u, v = load_complex(tape, foot + U), load_complex(tape, foot + V)
    by_log_eta = minus_i(sin * (av * eta * u - au * over_eta * v))
    n, q = load_complex(table, medium + INDEX), load_complex(table, medium + Q)
    slope = (n / q) * (by_phase * (math.pi * reach) + by_log_eta / q)
    return (slope - 2.0 * by_log_eta / n).real if channel == P_CHANNEL else slope.real


@routine
def sweep_down(
    coating: Coating, path: Path, table: Floats, rate: Pack, channel: int, tape: Floats, fields: int,
    wave: Wave, weight_r: Pack, weight_t: Pack, slopes: Floats,
) -> None:  # fmt: skip
    """Add one channel's derivatives of weight_r·R + weight_t·T to `slopes`.

    `slopes` holds a pack per front layer for ∂/∂d and, if it is twice as long, as many again for ∂/∂n.
    """
    with_indices = len(slopes) > coating.front * LANES
    reflected, passed = weight_r * conjugate(wave.r), weight_t * wave.T
    eta0 = load_complex(table, path.incident * MEDIUM_SIZE + channel + ETA)
    au = 2.0 * wave.over_d * eta0 * (reflected * (1.0 - wave.r) - passed)
    av = -2.0 * wave.over_d * (reflected * (1.0 + wave.r) + passed)
    wave_number = math.pi * rate
    for depth in range(path.layers):
        layer = path.top + depth * path.step
        medium, at = coating.order[layer] * MEDIUM_SIZE, depth * LAYER_SIZE
        real = table[medium + IS_REAL] != 0
        auv, avu = au * load_complex(tape, at + fields + V), av * load_complex(tape, at + fields + U)
        if depth & _RESCALE_MASK == _RESCALE_MASK:
            scale = load(tape, at + fields + SCALE)
            au, av = au * scale, av * scale
        if real and not with_indices:
            over_eta, eta = load(table, medium + channel + OVER_ETA), load(table, medium + channel + ETA)
            slope = load(table, medium + Q) * (over_eta * auv.imag + eta * avu.imag)
            au, av = _cross(au, av, load(tape, at + COS), load(tape, at + SIN), eta, over_eta)
        else:
            full_over_eta = load_complex(table, medium + channel + OVER_ETA)
            full_eta = load_complex(table, medium + channel + ETA)
            cos = join(load(tape, at + COS), 0.0) if real else load_complex(tape, at + COS)
            sin = join(load(tape, at + SIN), 0.0) if real else load_complex(tape, at + SIN)
            by_phase = minus_i(full_over_eta * auv + full_eta * avu)
            slope = (load_complex(table, medium + Q) * by_phase).real
            if with_indices:
                reach, foot = rate * coating.thicknesses[layer], at + LAYER_SIZE + fields
                row = (coating.front + layer) * LANES
                by_index = _by_index(au, av, sin, by_phase, reach, table, medium, channel, tape, foot)
                store(slopes, row, load(slopes, row) + by_index)
            au, av = _cross(au, av, cos, sin, full_eta, full_over_eta)
        store(slopes, layer * LANES, load(slopes, layer * LANES) + wave_number * slope)
