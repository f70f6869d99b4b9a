"""r or t of any path, with its first two derivatives by frequency, and the derivatives of those by every layer.

These are the sweeps of `sweeps.py` on jets in ε = δω/ω. So a delay is exact however sharp a resonance or thick a layer.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import P_ONLY, cosine, index_at, normal_index
from optics.engine.grid import WORK_PER_PIECE, interruptible_slices, select_wavelengths
from optics.engine.jets import (
    JET_SIZE,
    Jet,
    cos_sin,
    jet,
    load_jet,
    load_real_jet,
    root,
    store_jet,
    store_real_jet,
    terms,
    turned,
)
from optics.engine.runs import Path, medium_of
from optics.engine.sweeps import BITS_PER_HALF_TURN, RESCALE_MASK, damped, excess_bits, sign_of
from optics.model.layout import AMBIENT, CURVE, GAIN, NO_CURVE, UNIAXIAL, CoatingArrays
from optics.support.checks import Complexes, Floats
from optics.support.elementary import cos_sin_pi
from optics.support.limits import LIMITS
from optics.support.packs import (
    LANES,
    Pack,
    absolute,
    all_zero,
    inlined,
    join,
    kernel,
    load,
    load_complex,
    load_some,
    routine,
    scratch,
    spread,
    store,
    store_complex,
    store_some,
    two_to,
)
from optics.support.watch import stop_if_asked

# What is differentiated: r, ln r, ln t as `sweep_up` has it, or ln t as a ratio of electric fields.
PLAIN_R, LOG_R, LOG_T, LOG_ELECTRIC_T = range(4)

# A medium's part of the table, in jets, then a flag. _REACH is q·ω/ω₀, which times 2π·d/λ₀ is a layer's phase.
_INDEX, _ETA, _OVER_ETA, _REACH, _UPPER, _LOWER, _REACH_BY_INDEX, _LOG_ETA_BY_INDEX, _IS_REAL = (
    row * JET_SIZE for row in range(9)
)
_MEDIUM_SIZE = _IS_REAL + LANES
_U, _V, _COS, _SIN, _SCALE = (row * JET_SIZE for row in range(5))  # a layer's part of the tape
_LAYER_SIZE = _SCALE + LANES
_WORK_OF_A_JET = 4  # against a plain sweep


@routine
def _index(coating: CoatingArrays, medium: int, axis: int, at: int, count: int, points: int, bends: Floats) -> Jet:
    n, k = index_at(coating, medium, axis, at, count, points)
    first = second = join(0.0, 0.0)
    clear = 0.0 if medium == AMBIENT else 1.0
    if len(bends) and coating.media[medium, CURVE] != NO_CURVE:
        start, gain = 2 * points * (int(coating.media[medium, CURVE]) + axis) + at, coating.media[medium, GAIN]
        first = join(gain * load_some(bends, start, count), clear * load_some(bends, start + points, count))
        start += len(bends) // 2
        second = join(gain * load_some(bends, start, count), clear * load_some(bends, start + points, count))
    return jet(join(n, clear * k), first, second)


@routine
def _normal(index: Jet, ambient: Jet, cos: float) -> Jet:
    value, outer = terms(index)[0], terms(ambient)[0].real
    square = (index - ambient) * (index + ambient) + ambient * ambient * (cos * cos)
    return root(square, normal_index(value.real, value.imag, outer, outer * cos))


@routine
def _tabulate(
    table: Floats, coating: CoatingArrays, bends: Floats, cos: float, is_p: bool, at: int, count: int, points: int,
    with_indices: bool,
) -> None:  # fmt: skip
    ambient, frequency = _index(coating, AMBIENT, 0, at, count, points, bends), jet(spread(1.0), 1.0, 0.0)
    for medium in range(len(coating.media)):
        if at and coating.media[AMBIENT, CURVE] == coating.media[medium, CURVE] == NO_CURVE:
            continue
        index, row = _index(coating, medium, 0, at, count, points, bends), medium * _MEDIUM_SIZE
        q, pull = _normal(index, ambient, cos), index
        if is_p and coating.media[medium, UNIAXIAL]:
            across = _index(coating, medium, 1, at, count, points, bends)
            ratio = index / across
            q = ratio * _normal(across, ambient, cos)
            pull = q * q * (1.0 - ratio) / index + ratio * index
        eta, reach = q / (index * index) if is_p else q, q * frequency
        over_eta = 1.0 / eta
        store_jet(table, row + _INDEX, index)
        store_jet(table, row + _ETA, eta)
        store_jet(table, row + _OVER_ETA, over_eta)
        store_jet(table, row + _REACH, reach)
        store_jet(table, row + _UPPER, reach * over_eta)
        store_jet(table, row + _LOWER, reach * eta)
        if with_indices:
            slope = pull / q
            store_jet(table, row + _REACH_BY_INDEX, slope * frequency)
            store_jet(table, row + _LOG_ETA_BY_INDEX, slope / q - 2.0 / index if is_p else slope / q)
        imaginary = spread(0.0)
        for part in range(LANES, _UPPER, 2 * LANES):
            imaginary = imaginary + absolute(load(table, row + part))
        table[row + _IS_REAL] = all_zero(imaginary)


@inlined
def _cross(u: Jet, v: Jet, cos: Jet, sin: Jet, over_eta: Jet, eta: Jet) -> tuple[Jet, Jet]:
    return cos * u + (sin * over_eta) * turned(v), cos * v + (sin * eta) * turned(u)


@routine
def _sweep_up(coating: CoatingArrays, path: Path, table: Floats, rate: Pack, tape: Floats) -> tuple[Pack, Pack]:
    """Leaves the fields at the surface at the start of the tape. Returns the bits and the sign taken out of them."""
    u, v = jet(join(1.0, 0.0), 0.0, 0.0), load_jet(table, medium_of(coating, path.after) * _MEDIUM_SIZE + _ETA)
    bits = turns = spread(0.0)
    for depth in range(path.layers - 1, -1, -1):
        layer, at = path.top + depth * path.step, depth * _LAYER_SIZE
        store_jet(tape, at + _LAYER_SIZE + _U, u)
        store_jet(tape, at + _LAYER_SIZE + _V, v)
        row, reach = coating.order[layer] * _MEDIUM_SIZE, rate * coating.thicknesses[layer]
        c, s, whole = cos_sin_pi(reach * load(table, row + _REACH))
        turns = turns + whole
        if table[row + _IS_REAL]:
            cos, sin = cos_sin(c, s, load_real_jet(table, row + _REACH) * (math.pi * reach))
            u, v = _cross(u, v, cos, sin, load_real_jet(table, row + _OVER_ETA), load_real_jet(table, row + _ETA))
            store_real_jet(tape, at + _COS, cos)
            store_real_jet(tape, at + _SIN, sin)
        else:
            growth = reach * load(table, row + _REACH + LANES) * BITS_PER_HALF_TURN
            full_c, full_s = damped(c, s, growth)
            full_cos, full_sin = cos_sin(full_c, full_s, load_jet(table, row + _REACH) * (math.pi * reach))
            u, v = _cross(u, v, full_cos, full_sin, load_jet(table, row + _OVER_ETA), load_jet(table, row + _ETA))
            store_jet(tape, at + _COS, full_cos)
            store_jet(tape, at + _SIN, full_sin)
            bits = bits + growth
        if depth & RESCALE_MASK == RESCALE_MASK:
            taken = excess_bits(terms(u)[0], terms(v)[0])
            scale = two_to(0.0 - taken)
            u, v, bits = u * scale, v * scale, bits + taken
            store(tape, at + _SCALE, scale)
    store_jet(tape, _U, u)
    store_jet(tape, _V, v)
    return bits, sign_of(turns)


@inlined
def _add(slopes: Floats, row: int, slope: Jet, order: int) -> None:
    a, b, c = terms(slope)
    term = a if order == 0 else b if order == 1 else c
    store_complex(slopes, 2 * LANES * row, load_complex(slopes, 2 * LANES * row) + term)


@routine
def _add_by_index(
    coating: CoatingArrays, table: Floats, slot: int, part: int, weight: Jet, order: int, slopes: Floats
) -> None:
    """For a weight on that part of a medium's table which is a derivative by its index."""
    if slot >= 0:
        slope = weight * load_jet(table, medium_of(coating, slot) * _MEDIUM_SIZE + part)
        _add(slopes, len(coating.order) + 1 + slot, slope, order)


@routine
def _sweep_down(
    coating: CoatingArrays,
    path: Path,
    table: Floats,
    rate: Pack,
    tape: Floats,
    au: Jet,
    av: Jet,
    order: int,
    slopes: Floats,
) -> None:
    with_indices, wave_number = len(slopes) > 2 * LANES * (len(coating.order) + 1), math.pi * rate
    for depth in range(path.layers):
        layer, at = path.top + depth * path.step, depth * _LAYER_SIZE
        row = coating.order[layer] * _MEDIUM_SIZE
        auv, avu = au * load_jet(tape, at + _V), av * load_jet(tape, at + _U)
        if depth & RESCALE_MASK == RESCALE_MASK:
            au, av = au * load(tape, at + _SCALE), av * load(tape, at + _SCALE)
        if table[row + _IS_REAL] and not with_indices:
            slope = load_real_jet(table, row + _UPPER) * auv + load_real_jet(table, row + _LOWER) * avu
            cos, sin = load_real_jet(tape, at + _COS), load_real_jet(tape, at + _SIN)
            au, av = _cross(au, av, cos, sin, load_real_jet(table, row + _ETA), load_real_jet(table, row + _OVER_ETA))
        else:
            full_cos, full_sin = load_jet(tape, at + _COS), load_jet(tape, at + _SIN)
            if table[row + _IS_REAL]:
                none = join(0.0, 0.0)
                full_cos, full_sin = load_real_jet(tape, at + _COS) + none, load_real_jet(tape, at + _SIN) + none
            eta, over_eta = load_jet(table, row + _ETA), load_jet(table, row + _OVER_ETA)
            by_phase = over_eta * auv + eta * avu
            slope = load_jet(table, row + _REACH) * by_phase
            if with_indices:
                u, v = load_jet(tape, at + _LAYER_SIZE + _U), load_jet(tape, at + _LAYER_SIZE + _V)
                by_log_eta = turned(full_sin * (av * eta * u - au * over_eta * v))
                by_reach = turned(by_phase) * (wave_number * coating.thicknesses[layer])
                _add_by_index(coating, table, layer, _REACH_BY_INDEX, by_reach, order, slopes)
                _add_by_index(coating, table, layer, _LOG_ETA_BY_INDEX, by_log_eta, order, slopes)
            au, av = _cross(au, av, full_cos, full_sin, eta, over_eta)
        _add(slopes, layer, turned(slope) * wave_number, order)
    if with_indices:
        beyond = load_jet(tape, path.layers * _LAYER_SIZE + _V)
        _add_by_index(coating, table, path.after, _LOG_ETA_BY_INDEX, av * beyond, order, slopes)


@inlined
def _put(out: Floats, row: int, at: int, count: int, points: int, z: Pack) -> None:
    store_some(out, 2 * row * points + at, count, z.real)
    store_some(out, (2 * row + 1) * points + at, count, z.imag)


@kernel
def fill_amplitudes(
    media: Floats, curves: Floats, layers: np.ndarray, thicknesses: Floats, way: tuple[int, int, int, int, int],
    waves: Floats, angle: float, light: int, of: int, order: int, out: Floats,
) -> None:  # fmt: skip
    """`out` is (rows, 2, points), in real and imaginary parts.

    Its rows are: the amplitude over 2^bits; the first two Taylor coefficients of its logarithm; bits; and then, as
    far as it reaches, the coefficient of this `order` of the derivative by each slot's thickness, and by its index.
    With an `order` above 0, `curves` is followed by its own two Taylor coefficients.
    """
    coating, path = CoatingArrays(media, curves, layers, thicknesses), Path(way[0], way[1], way[2], way[3], way[4])
    points, slots, rows, flat = len(waves), len(layers) + 1, len(out) - 4, out.reshape(-1)
    bends, cos, is_p = curves[len(curves) // 3 if order else len(curves) :], cosine(angle), light == P_ONLY
    table, tape = scratch(len(media) * _MEDIUM_SIZE), scratch((path.layers + 1) * _LAYER_SIZE)
    slopes = scratch(2 * LANES * rows)
    before, after = medium_of(coating, path.before) * _MEDIUM_SIZE, medium_of(coating, path.after) * _MEDIUM_SIZE
    for at in range(0, points, LANES):
        count = points - at
        if not at or len(curves):
            _tabulate(table, coating, bends, cos, is_p, at, count, points, rows > slots)
        rate = 2.0 / load_some(waves, at, count)
        bits, sign = _sweep_up(coating, path, table, rate, tape)
        eta, u, v = load_jet(table, before + _ETA), load_jet(tape, _U), load_jet(tape, _V)
        over_d = 1.0 / (eta * u + v)
        r = (eta * u - v) * over_d
        z = r + 1e-60 if of <= LOG_R else eta * over_d * (2.0 * sign)  # r may be 0, and is divided by
        electric = is_p and of == LOG_ELECTRIC_T
        if electric:
            z = z * load_jet(table, before + _INDEX) / load_jet(table, after + _INDEX)
        value = terms(z)[0]
        _, first, second = terms(z / value)
        _put(flat, 0, at, count, points, value)
        _put(flat, 1, at, count, points, first)
        _put(flat, 2, at, count, points, second - 0.5 * first * first)
        _put(flat, 3, at, count, points, join(0.0 * bits if of <= LOG_R else 0.0 - bits, 0.0))
        if not rows:
            continue
        slopes[:] = 0.0
        on_r, on_log_t = jet(join(1.0 if of == PLAIN_R else 0.0, 0.0), 0.0, 0.0), 1.0 if of >= LOG_T else 0.0
        if of == LOG_R:
            on_r = 1.0 / z
        outwards = on_r * (1.0 + r) + on_log_t
        au, av = over_d * eta * (on_r * (1.0 - r) - on_log_t), 0.0 - over_d * outwards
        _sweep_down(coating, path, table, rate, tape, au, av, order, slopes)
        if rows > slots:
            _add_by_index(coating, table, path.before, _LOG_ETA_BY_INDEX, 0.5 * (1.0 - r) * outwards, order, slopes)
            if electric:
                _add(slopes, slots + path.after, -1.0 / load_jet(table, after + _INDEX), order)
                if path.before >= 0:
                    _add(slopes, slots + path.before, 1.0 / load_jet(table, before + _INDEX), order)
        for row in range(rows):
            _put(flat, 4 + row, at, count, points, load_complex(slopes, 2 * LANES * row))


class Amplitude(NamedTuple):
    """What `amplitude` found. *Slopes* are (columns, points), with the columns that its `kinds` asked for."""

    rows: Floats
    order: int
    kinds: int

    @property
    def value(self) -> Complexes:
        """r or t, which may underflow."""
        return (self.rows[0, 0] + 1j * self.rows[0, 1]) * np.exp2(self.rows[3, 0])

    @property
    def log(self) -> Complexes:
        """Its logarithm, which does not."""
        return np.log(self.rows[0, 0] + 1j * self.rows[0, 1]) + math.log(2) * self.rows[3, 0]

    @property
    def phase(self) -> Floats:
        """The phase's Taylor coefficient in δω/ω, of the order that was asked for."""
        return self.rows[self.order, 1] if self.order else np.arctan2(self.rows[0, 1], self.rows[0, 0])

    @property
    def derivatives(self) -> Complexes:
        """Of r itself for PLAIN_R, and else of the logarithm."""
        slopes = self.rows[4:, 0] + 1j * self.rows[4:, 1]
        return np.vstack([slopes, 1j * slopes[len(slopes) // 2 :]]) if self.kinds == 3 else slopes

    @property
    def phase_derivatives(self) -> Floats:
        return self.derivatives.imag if self.kinds == 3 else self.rows[4:, 1]


def compute_amplitude(
    coating: CoatingArrays, path: Path, waves: Floats, angle: float, light: int, of: int, order: int = 0, kinds: int = 0
) -> Amplitude:
    """For S_ONLY or P_ONLY light. `kinds` is 0 for no slopes, 1 for each slot's thickness, 2 with n, and 3 with k."""
    rows = 4 + min(kinds, 2) * (coating.order.size + 1)
    LIMITS.check_derivatives(rows - 4, waves.size)
    LIMITS.check_grid(waves.size)
    out, way = np.empty((rows, 2, waves.size)), tuple(map(int, path))
    work_per_point = _WORK_OF_A_JET * (coating.order.size + 4)
    if work_per_point * waves.size <= WORK_PER_PIECE:
        stop_if_asked()
        fill_amplitudes(*coating, way, waves, angle, light, of, order, out)
        return Amplitude(out, order, kinds)
    for some in interruptible_slices(0, waves.size, work_per_point):
        part = np.empty((rows, 2, some.stop - some.start))
        fill_amplitudes(*select_wavelengths(coating, waves.size, some), way, waves[some], angle, light, of, order, part)
        out[:, :, some] = part
    return Amplitude(out, order, kinds)
