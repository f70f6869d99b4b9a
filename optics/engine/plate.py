"""A substrate too thick to interfere: powers add over its round trips, not amplitudes.

With the front coating's R_f, T_f from outside and R_i, T_i from inside, the back's R_b, T_b, and the share a
that survives one crossing, the echo is E = a²·R_b, all round trips sum to G = 1/(1 − R_i·E), and

    R = R_f + T_f·T_i·E·G,    T = T_f·a·T_b·G.
"""

from typing import NamedTuple

from optics.engine.admittances import MEDIUM_SIZE, Q
from optics.engine.elementary import exp2, exp2_minus_one
from optics.engine.packs import LANES, Pack, absolute, if_less, inlined, larger, load, routine
from optics.engine.sweeps import BITS_PER_HALF_TURN, Path, Wave, sweep_up
from optics.model.layout import AMBIENT, EXIT, SUBSTRATE, Coating
from optics.support.checks import Floats


class Plate(NamedTuple):
    """One polarisation's R and T of the whole plate, and the factors that their derivatives need."""

    R: Pack
    T: Pack
    inside: Wave
    returned: Pack  # E·G
    passed: Pack  # a·T_b·G


@inlined
def inside_path(coating: Coating) -> Path:
    return Path(coating.front - 1, -1, coating.front, SUBSTRATE, AMBIENT)


@inlined
def _not_reflected(wave: Wave) -> Pack:
    """1 − R. Between two good mirrors that is lost to rounding, while T still holds it."""
    return if_less(absolute(1.0 - wave.R - wave.T), 1e-14, wave.T, 1.0 - wave.R)


@routine
def _combine(front: Wave, inside: Wave, back: Wave, bits: Pack) -> Plate:
    survives = exp2(0.0 - bits)
    echo = survives * survives * back.R
    leak = _not_reflected(inside) + inside.R * (_not_reflected(back) - back.R * exp2_minus_one(-2.0 * bits))
    trips = 1.0 / larger(leak, 1e-300)
    returned, passed = echo * trips, survives * back.T * trips
    return Plate(front.R + front.T * (inside.T * returned), front.T * passed, inside, returned, passed)


@routine
def through_plate(
    coating: Coating, table: Floats, rate: Pack, light: int, tape: Floats, one: Wave, two: Wave
) -> tuple[Plate, Plate]:
    """Both channels' totals, given the front coating's response. `tape` records the sweep from inside."""
    inside1, inside2 = sweep_up(coating, inside_path(coating), table, rate, light, tape)
    back_path = Path(coating.front, 1, len(coating.order) - coating.front, SUBSTRATE, EXIT)
    back1, back2 = sweep_up(coating, back_path, table, rate, light, tape[:0])
    bits = (2.0 * BITS_PER_HALF_TURN * coating.plate_nm) * rate * load(table, SUBSTRATE * MEDIUM_SIZE + Q + LANES)
    return _combine(one, inside1, back1, bits), _combine(two, inside2, back2, bits)


@inlined
def split_weights(plate: Plate, front: Wave, weight_r: Pack, weight_t: Pack) -> tuple[Pack, Pack, Pack]:
    """The chain rule: weights on the plate's R and T, as weights on T_f, R_i and T_i. R_f keeps `weight_r`."""
    on_front_t = weight_r * plate.inside.T * plate.returned + weight_t * plate.passed
    entered = front.T * plate.returned
    return on_front_t, entered * on_front_t, entered * weight_r
