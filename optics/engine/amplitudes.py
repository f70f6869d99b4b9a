"""The amplitude r or t of any path, with its derivatives by frequency and by every layer.

This module repeats the two sweeps of `sweeps.py` with *jets* in place of numbers. A jet (`jets.py`) is a Taylor series
up to the second order, here in the relative change of frequency ε = δω/ω. So the group delay and its dispersion need
no finite differences, and are exact however sharp a resonance or thick a layer is.

`compute_amplitude` is the entry point. The phases, the fields and the ellipsometry in `merit/readings/` call it.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import P_ONLY, cosine, index_at, normal_index
from optics.engine.grid import WORK_PER_PIECE, interruptible_slices, select_wavelengths, work_per_point
from optics.engine.jets import (
    JET_SIZE,
    Jet,
    jet,
    jet_cos_sin,
    jet_sqrt,
    load_jet,
    load_real_jet,
    minus_i_times,
    store_jet,
    store_real_jet,
    terms,
)
from optics.engine.runs import Path, medium_of
from optics.engine.sweeps import BITS_PER_HALF_TURN, RESCALE_MASK, damped_cos_sin, excess_bits, sign_of_half_turns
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

# These codes say which function is differentiated. For p light, the t of LOG_T is a ratio of magnetic fields, as in
# `sweeps.py`, and that of LOG_ELECTRIC_T is a ratio of electric fields.
PLAIN_R, LOG_R, LOG_T, LOG_ELECTRIC_T = range(4)

# These are the offsets in a medium's row of the table, which holds jets and then a flag. _Q_OMEGA is q·ω/ω₀, so a
# layer's phase is that times 2π·d/λ₀.
_INDEX, _ETA, _INVERSE_ETA, _Q_OMEGA, _Q_OMEGA_OVER_ETA, _Q_OMEGA_TIMES_ETA = (row * JET_SIZE for row in range(6))
_Q_OMEGA_BY_INDEX, _LOG_ETA_BY_INDEX, _IS_REAL = (row * JET_SIZE for row in range(6, 9))
_MEDIUM_SIZE = _IS_REAL + LANES
# These are the offsets in a layer's record on the tape.
_U, _V, _COS, _SIN, _SCALE = (row * JET_SIZE for row in range(5))
_LAYER_SIZE = _SCALE + LANES
_WITH_K = 3  # This value of `derivative_kinds` asks for thickness, n and k.
_JET_COST = 4  # A sweep with jets costs about this many plain sweeps.


@routine
def _index_jet(
    coating: CoatingArrays, medium: int, axis: int, position: int, count: int, points: int, taylor_curves: Floats
) -> Jet:
    """Return a medium's complex index as a jet. The ambient's k is taken as 0."""
    n, k = index_at(coating, medium, axis, position, count, points)
    first = second = join(0.0, 0.0)
    k_factor = 0.0 if medium == AMBIENT else 1.0
    if len(taylor_curves) and coating.media[medium, CURVE] != NO_CURVE:
        start, gain = 2 * points * (int(coating.media[medium, CURVE]) + axis) + position, coating.media[medium, GAIN]
        first = join(
            gain * load_some(taylor_curves, start, count), k_factor * load_some(taylor_curves, start + points, count)
        )
        start += len(taylor_curves) // 2
        second = join(
            gain * load_some(taylor_curves, start, count), k_factor * load_some(taylor_curves, start + points, count)
        )
    return jet(join(n, k_factor * k), first, second)


@routine
def _normal_index_jet(index: Jet, ambient: Jet, cos: float) -> Jet:
    """Return q = n·cos θ as a jet, for a fixed angle of incidence whose cosine is `cos`."""
    value, ambient_n = terms(index)[0], terms(ambient)[0].real
    square = (index - ambient) * (index + ambient) + ambient * ambient * (cos * cos)
    return jet_sqrt(square, normal_index(value.real, value.imag, ambient_n, ambient_n * cos))


@routine
def _fill_jet_table(
    table: Floats, coating: CoatingArrays, taylor_curves: Floats, cos: float, is_p: bool, position: int, count: int,
    points: int, with_indices: bool,
) -> None:  # fmt: skip
    """Fill the table of media for one pack of wavelengths. Rows that cannot change are filled only for the first."""
    ambient, frequency = (
        _index_jet(coating, AMBIENT, 0, position, count, points, taylor_curves),
        jet(spread(1.0), 1.0, 0.0),
    )
    for medium in range(len(coating.media)):
        if position and coating.media[AMBIENT, CURVE] == coating.media[medium, CURVE] == NO_CURVE:
            continue
        index, row = _index_jet(coating, medium, 0, position, count, points, taylor_curves), medium * _MEDIUM_SIZE
        q, q_times_dq = _normal_index_jet(index, ambient, cos), index
        if is_p and coating.media[medium, UNIAXIAL]:
            extraordinary = _index_jet(coating, medium, 1, position, count, points, taylor_curves)
            ratio = index / extraordinary
            q = ratio * _normal_index_jet(extraordinary, ambient, cos)
            q_times_dq = q * q * (1.0 - ratio) / index + ratio * index
        eta, q_omega = q / (index * index) if is_p else q, q * frequency
        inverse_eta = 1.0 / eta
        store_jet(table, row + _INDEX, index)
        store_jet(table, row + _ETA, eta)
        store_jet(table, row + _INVERSE_ETA, inverse_eta)
        store_jet(table, row + _Q_OMEGA, q_omega)
        store_jet(table, row + _Q_OMEGA_OVER_ETA, q_omega * inverse_eta)
        store_jet(table, row + _Q_OMEGA_TIMES_ETA, q_omega * eta)
        if with_indices:
            dq_dn = q_times_dq / q
            store_jet(table, row + _Q_OMEGA_BY_INDEX, dq_dn * frequency)
            store_jet(table, row + _LOG_ETA_BY_INDEX, dq_dn / q - 2.0 / index if is_p else dq_dn / q)
        # The sweeps may use real arithmetic if all imaginary parts of the first four jets are 0.
        imaginary = spread(0.0)
        for part in range(LANES, _Q_OMEGA_OVER_ETA, 2 * LANES):
            imaginary = imaginary + absolute(load(table, row + part))
        table[row + _IS_REAL] = all_zero(imaginary)


@inlined
def _apply_matrix(u: Jet, v: Jet, cos: Jet, sin: Jet, inverse_eta: Jet, eta: Jet) -> tuple[Jet, Jet]:
    """Multiply the fields (u, v) by the characteristic matrix of a layer."""
    return cos * u + (sin * inverse_eta) * minus_i_times(v), cos * v + (sin * eta) * minus_i_times(u)


@routine
def _sweep_up(
    coating: CoatingArrays, path: Path, table: Floats, two_over_lambda: Pack, tape: Floats
) -> tuple[Pack, Pack]:
    """Carry the fields up to the surface, and record them on the tape. Those at the surface stand at its start.

    Return the power of two and the sign that were divided out of the fields.
    """
    u, v = jet(join(1.0, 0.0), 0.0, 0.0), load_jet(table, medium_of(coating, path.after) * _MEDIUM_SIZE + _ETA)
    bits = half_turns = spread(0.0)
    for depth in range(path.layers - 1, -1, -1):
        layer, offset = path.first_layer + depth * path.step, depth * _LAYER_SIZE
        store_jet(tape, offset + _LAYER_SIZE + _U, u)
        store_jet(tape, offset + _LAYER_SIZE + _V, v)
        row, scaled_thickness = coating.order[layer] * _MEDIUM_SIZE, two_over_lambda * coating.thicknesses[layer]
        c, s, layer_turns = cos_sin_pi(scaled_thickness * load(table, row + _Q_OMEGA))
        half_turns = half_turns + layer_turns
        if table[row + _IS_REAL]:
            cos, sin = jet_cos_sin(c, s, load_real_jet(table, row + _Q_OMEGA) * (math.pi * scaled_thickness))
            u, v = _apply_matrix(
                u, v, cos, sin, load_real_jet(table, row + _INVERSE_ETA), load_real_jet(table, row + _ETA)
            )
            store_real_jet(tape, offset + _COS, cos)
            store_real_jet(tape, offset + _SIN, sin)
        else:
            growth = scaled_thickness * load(table, row + _Q_OMEGA + LANES) * BITS_PER_HALF_TURN
            complex_c, complex_s = damped_cos_sin(c, s, growth)
            complex_cos, complex_sin = jet_cos_sin(
                complex_c, complex_s, load_jet(table, row + _Q_OMEGA) * (math.pi * scaled_thickness)
            )
            u, v = _apply_matrix(
                u, v, complex_cos, complex_sin, load_jet(table, row + _INVERSE_ETA), load_jet(table, row + _ETA)
            )
            store_jet(tape, offset + _COS, complex_cos)
            store_jet(tape, offset + _SIN, complex_sin)
            bits = bits + growth
        if depth & RESCALE_MASK == RESCALE_MASK:
            removed_bits = excess_bits(terms(u)[0], terms(v)[0])
            scale = two_to(0.0 - removed_bits)
            u, v, bits = u * scale, v * scale, bits + removed_bits
            store(tape, offset + _SCALE, scale)
    store_jet(tape, _U, u)
    store_jet(tape, _V, v)
    return bits, sign_of_half_turns(half_turns)


@inlined
def _add_term(derivatives: Floats, row: int, derivative: Jet, order: int) -> None:
    """Add the coefficient of ε^order in a jet to one row of the derivatives."""
    a, b, c = terms(derivative)
    term = a if order == 0 else b if order == 1 else c
    store_complex(derivatives, 2 * LANES * row, load_complex(derivatives, 2 * LANES * row) + term)


@routine
def _add_index_term(
    coating: CoatingArrays, table: Floats, slot: int, part: int, weight: Jet, order: int, derivatives: Floats
) -> None:
    """Add `weight` times the derivative by the index that stands at the offset `part` in the medium's row."""
    if slot >= 0:
        derivative = weight * load_jet(table, medium_of(coating, slot) * _MEDIUM_SIZE + part)
        _add_term(derivatives, len(coating.order) + 1 + slot, derivative, order)


@routine
def _sweep_down(
    coating: CoatingArrays,
    path: Path,
    table: Floats,
    two_over_lambda: Pack,
    tape: Floats,
    a_u: Jet,
    a_v: Jet,
    order: int,
    derivatives: Floats,
) -> None:
    """Carry the adjoint vector (a_u, a_v) down the path, and add the derivatives by each layer."""
    with_indices, wave_number = len(derivatives) > 2 * LANES * (len(coating.order) + 1), math.pi * two_over_lambda
    for depth in range(path.layers):
        layer, offset = path.first_layer + depth * path.step, depth * _LAYER_SIZE
        row = coating.order[layer] * _MEDIUM_SIZE
        a_u_v, a_v_u = a_u * load_jet(tape, offset + _V), a_v * load_jet(tape, offset + _U)
        if depth & RESCALE_MASK == RESCALE_MASK:
            a_u, a_v = a_u * load(tape, offset + _SCALE), a_v * load(tape, offset + _SCALE)
        if table[row + _IS_REAL] and not with_indices:
            derivative = (
                load_real_jet(table, row + _Q_OMEGA_OVER_ETA) * a_u_v
                + load_real_jet(table, row + _Q_OMEGA_TIMES_ETA) * a_v_u
            )
            cos, sin = load_real_jet(tape, offset + _COS), load_real_jet(tape, offset + _SIN)
            a_u, a_v = _apply_matrix(
                a_u, a_v, cos, sin, load_real_jet(table, row + _ETA), load_real_jet(table, row + _INVERSE_ETA)
            )
        else:
            complex_cos, complex_sin = load_jet(tape, offset + _COS), load_jet(tape, offset + _SIN)
            if table[row + _IS_REAL]:
                complex_zero = join(0.0, 0.0)
                complex_cos, complex_sin = (
                    load_real_jet(tape, offset + _COS) + complex_zero,
                    load_real_jet(tape, offset + _SIN) + complex_zero,
                )
            eta, inverse_eta = load_jet(table, row + _ETA), load_jet(table, row + _INVERSE_ETA)
            by_phase = inverse_eta * a_u_v + eta * a_v_u
            derivative = load_jet(table, row + _Q_OMEGA) * by_phase
            if with_indices:
                u, v = load_jet(tape, offset + _LAYER_SIZE + _U), load_jet(tape, offset + _LAYER_SIZE + _V)
                by_log_eta = minus_i_times(complex_sin * (a_v * eta * u - a_u * inverse_eta * v))
                by_q_omega = minus_i_times(by_phase) * (wave_number * coating.thicknesses[layer])
                _add_index_term(coating, table, layer, _Q_OMEGA_BY_INDEX, by_q_omega, order, derivatives)
                _add_index_term(coating, table, layer, _LOG_ETA_BY_INDEX, by_log_eta, order, derivatives)
            a_u, a_v = _apply_matrix(a_u, a_v, complex_cos, complex_sin, eta, inverse_eta)
        _add_term(derivatives, layer, minus_i_times(derivative) * wave_number, order)
    if with_indices:
        v_at_bottom = load_jet(tape, path.layers * _LAYER_SIZE + _V)
        _add_index_term(coating, table, path.after, _LOG_ETA_BY_INDEX, a_v * v_at_bottom, order, derivatives)


@inlined
def _store_complex_row(out: Floats, row: int, position: int, count: int, points: int, z: Pack) -> None:
    store_some(out, 2 * row * points + position, count, z.real)
    store_some(out, (2 * row + 1) * points + position, count, z.imag)


@kernel
def fill_amplitudes(
    media: Floats, curves: Floats, layers: np.ndarray, thicknesses: Floats, path_fields: tuple[int, int, int, int, int],
    wavelengths: Floats, angle: float, polarization: int, amplitude_kind: int, order: int, out: Floats,
) -> None:  # fmt: skip
    """Fill `out`, which has the shape (rows, real and imaginary part, wavelengths).

    Row 0 is the amplitude divided by 2^bits, so that it cannot underflow. Rows 1 and 2 are the coefficients of ε and ε²
    in its logarithm, and row 3 is the bits. Any further rows are derivatives, first by the thickness of each slot and
    then by its complex index. Of each derivative, they hold the coefficient of ε^order.

    With an `order` above 0, `curves` holds the indices and then their two Taylor coefficients.
    """
    coating, path = (
        CoatingArrays(media, curves, layers, thicknesses),
        Path(path_fields[0], path_fields[1], path_fields[2], path_fields[3], path_fields[4]),
    )
    points, slots, rows, flat = len(wavelengths), len(layers) + 1, len(out) - 4, out.reshape(-1)
    taylor_curves, cos, is_p = (
        curves[len(curves) // 3 if order else len(curves) :],
        cosine(angle),
        polarization == P_ONLY,
    )
    table, tape = scratch(len(media) * _MEDIUM_SIZE), scratch((path.layers + 1) * _LAYER_SIZE)
    derivatives = scratch(2 * LANES * rows)
    before, after = medium_of(coating, path.before) * _MEDIUM_SIZE, medium_of(coating, path.after) * _MEDIUM_SIZE
    for position in range(0, points, LANES):
        count = points - position
        if not position or len(curves):
            _fill_jet_table(table, coating, taylor_curves, cos, is_p, position, count, points, rows > slots)
        two_over_lambda = 2.0 / load_some(wavelengths, position, count)
        bits, sign = _sweep_up(coating, path, table, two_over_lambda, tape)
        eta, u, v = load_jet(table, before + _ETA), load_jet(tape, _U), load_jet(tape, _V)
        inverse_d = 1.0 / (eta * u + v)
        r = (eta * u - v) * inverse_d
        # r may be exactly 0, so a tiny number is added before we divide by it.
        z = r + 1e-60 if amplitude_kind <= LOG_R else eta * inverse_d * (2.0 * sign)
        needs_index_ratio = is_p and amplitude_kind == LOG_ELECTRIC_T
        if needs_index_ratio:
            z = z * load_jet(table, before + _INDEX) / load_jet(table, after + _INDEX)
        value = terms(z)[0]
        _, first, second = terms(z / value)
        _store_complex_row(flat, 0, position, count, points, value)
        _store_complex_row(flat, 1, position, count, points, first)
        _store_complex_row(flat, 2, position, count, points, second - 0.5 * first * first)
        _store_complex_row(
            flat, 3, position, count, points, join(0.0 * bits if amplitude_kind <= LOG_R else 0.0 - bits, 0.0)
        )
        if not rows:
            continue
        derivatives[:] = 0.0
        weight_r, weight_log_t = (
            jet(join(1.0 if amplitude_kind == PLAIN_R else 0.0, 0.0), 0.0, 0.0),
            1.0 if amplitude_kind >= LOG_T else 0.0,
        )
        if amplitude_kind == LOG_R:
            weight_r = 1.0 / z
        combined_weight = weight_r * (1.0 + r) + weight_log_t
        a_u, a_v = inverse_d * eta * (weight_r * (1.0 - r) - weight_log_t), 0.0 - inverse_d * combined_weight
        _sweep_down(coating, path, table, two_over_lambda, tape, a_u, a_v, order, derivatives)
        if rows > slots:
            _add_index_term(
                coating, table, path.before, _LOG_ETA_BY_INDEX, 0.5 * (1.0 - r) * combined_weight, order, derivatives
            )
            if needs_index_ratio:
                _add_term(derivatives, slots + path.after, -1.0 / load_jet(table, after + _INDEX), order)
                if path.before >= 0:
                    _add_term(derivatives, slots + path.before, 1.0 / load_jet(table, before + _INDEX), order)
        for row in range(rows):
            _store_complex_row(flat, 4 + row, position, count, points, load_complex(derivatives, 2 * LANES * row))


class Amplitude(NamedTuple):
    """The result of `compute_amplitude`. `rows` is the array that `fill_amplitudes` describes."""

    rows: Floats
    order: int
    derivative_kinds: int

    @property
    def value(self) -> Complexes:
        """The amplitude r or t itself. Behind an opaque layer it may underflow to 0."""
        return (self.rows[0, 0] + 1j * self.rows[0, 1]) * np.exp2(self.rows[3, 0])

    @property
    def log(self) -> Complexes:
        """The logarithm of the amplitude, which never underflows."""
        return np.log(self.rows[0, 0] + 1j * self.rows[0, 1]) + math.log(2) * self.rows[3, 0]

    @property
    def phase(self) -> Floats:
        """The coefficient of ε^order in the phase. For the order 0, that is the phase in radians."""
        return self.rows[self.order, 1] if self.order else np.arctan2(self.rows[0, 1], self.rows[0, 0])

    @property
    def derivatives(self) -> Complexes:
        """The derivatives of r for PLAIN_R, and otherwise of the logarithm, as (kinds × slots, wavelengths).

        The amplitude is an analytic function of n + ik, so a derivative by k is i times that by n.
        """
        derivatives = self.rows[4:, 0] + 1j * self.rows[4:, 1]
        return (
            np.vstack([derivatives, 1j * derivatives[len(derivatives) // 2 :]])
            if self.derivative_kinds == _WITH_K
            else derivatives
        )

    @property
    def phase_derivatives(self) -> Floats:
        return self.derivatives.imag if self.derivative_kinds == _WITH_K else self.rows[4:, 1]


def compute_amplitude(
    coating: CoatingArrays,
    path: Path,
    wavelengths: Floats,
    angle: float,
    polarization: int,
    amplitude_kind: int,
    order: int = 0,
    derivative_kinds: int = 0,
) -> Amplitude:
    """Compute r or t of a path, for the polarisation S_ONLY or P_ONLY.

    `amplitude_kind` is one of PLAIN_R, LOG_R, LOG_T and LOG_ELECTRIC_T. `order` is 0, 1 or 2, the order of the
    derivative by frequency. `derivative_kinds` is 0 for no derivatives by the layers, 1 for those by each thickness,
    2 for those by n as well, and 3 for those by k too.
    """
    rows = 4 + min(derivative_kinds, 2) * (coating.order.size + 1)
    LIMITS.check_derivatives(rows - 4, wavelengths.size)
    LIMITS.check_grid(wavelengths.size)
    out, path_fields = np.empty((rows, 2, wavelengths.size)), tuple(map(int, path))
    work = _JET_COST * work_per_point(coating)
    if work * wavelengths.size <= WORK_PER_PIECE:
        stop_if_asked()
        fill_amplitudes(*coating, path_fields, wavelengths, angle, polarization, amplitude_kind, order, out)
        return Amplitude(out, order, derivative_kinds)
    for piece in interruptible_slices(0, wavelengths.size, work):
        part = np.empty((rows, 2, piece.stop - piece.start))
        fill_amplitudes(
            *select_wavelengths(coating, wavelengths.size, piece),
            path_fields,
            wavelengths[piece],
            angle,
            polarization,
            amplitude_kind,
            order,
            part,
        )
        out[:, :, piece] = part
    return Amplitude(out, order, derivative_kinds)
