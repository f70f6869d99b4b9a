"""A whole part: coherent runs, joined by media too thick to interfere, over whose round trips powers add.

Take a run with R_f, T_f from above and R_i, T_i from below, the share a that survives one crossing of the thick medium
under it, and R_b, T_b of all that lies behind. The echo is E = a²·R_b, all round trips sum to G = 1/(1 − R_i·E), and

    R = R_f + T_f·T_i·E·G,    T = T_f·a·T_b·G.

That is applied from the last run upwards. Derivatives go back down: weights on R and T become weights on the run's four
powers, on a, and on R_b and T_b for the next run. A *ledger* keeps what they need of each run.
"""

import math
from typing import NamedTuple

from optics.engine.admittances import BOTH, ETA, MEDIUM_SIZE, P_CHANNEL, Q, by_index, first_channel
from optics.engine.runs import Path, medium_of, path_between
from optics.engine.sweeps import (
    BITS_PER_HALF_TURN,
    FIRST_FIELDS,
    LAYER_SIZE,
    SECOND_FIELDS,
    Wave,
    add_by_index,
    add_by_medium,
    add_to,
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

# One run's and channel's part of the ledger: its waves from above and from below, then a, G, R_b and T_b.
_R, _T, _AMPLITUDE, _OVER_D, _WAVE_SIZE = (row * LANES for row in (0, 1, 2, 4, 6))
_SURVIVES, _TRIPS, _BEHIND_R, _BEHIND_T, _ENTRY_SIZE = (2 * _WAVE_SIZE + row * LANES for row in range(5))


class Powers(NamedTuple):
    R: Pack
    T: Pack


@inlined
def record_sizes(coating: CoatingArrays, joints: Integers) -> tuple[int, int]:
    """Of the tape and the ledger."""
    return (len(coating.order) + 1) * LAYER_SIZE * (2 if len(joints) > 2 else 1), 2 * len(joints) * _ENTRY_SIZE


@inlined
def _way(coating: CoatingArrays, joints: Integers, run: int, upwards: int, tape: Floats) -> tuple[Path, Floats]:
    """A run's path and its stretch of the tape."""
    start = (joints[run] + 1 + upwards * (len(coating.order) + 1)) * LAYER_SIZE
    return path_between(joints[run + upwards], joints[run + 1 - upwards]), tape[start:]


@inlined
def _enter(ledger: Floats, at: int, wave: Wave) -> None:
    store(ledger, at + _R, wave.R)
    store(ledger, at + _T, wave.T)
    store_complex(ledger, at + _AMPLITUDE, wave.r)
    store_complex(ledger, at + _OVER_D, wave.over_d)


@inlined
def _not_reflected(reflected: Pack, passed: Pack) -> Pack:
    """1 − R. Between two good mirrors that is lost to rounding, while T still holds it."""
    return if_less(absolute(1.0 - reflected - passed), 1e-14, passed, 1.0 - reflected)


@routine
def _joined(ledger: Floats, at: int, behind: Powers, bits: Pack) -> Powers:
    front_t, inside_r, inside_t = (
        load(ledger, at + _T),
        load(ledger, at + _WAVE_SIZE),
        load(ledger, at + _WAVE_SIZE + _T),
    )
    lost = _not_reflected(behind.R, behind.T) - behind.R * exp2_minus_one(-2.0 * bits)
    survives, trips = exp2(0.0 - bits), 1.0 / larger(_not_reflected(inside_r, inside_t) + inside_r * lost, 1e-300)
    store(ledger, at + _SURVIVES, survives)
    store(ledger, at + _TRIPS, trips)
    store(ledger, at + _BEHIND_R, behind.R)
    store(ledger, at + _BEHIND_T, behind.T)
    returned = front_t * (inside_t * (survives * survives * behind.R * trips))
    return Powers(load(ledger, at + _R) + returned, front_t * (survives * behind.T * trips))


@routine
def respond(
    coating: CoatingArrays, joints: Integers, table: Floats, rate: Pack, light: int, tape: Floats, ledger: Floats
) -> tuple[Powers, Powers]:
    """R and T of the part, for both channels as `sweep_up` has them. An empty `tape` records nothing."""
    last = len(joints) - 2
    one = two = Powers(spread(0.0), spread(0.0))
    for run in range(last, -1, -1):
        at = 2 * run * _ENTRY_SIZE
        for upwards in range(1 if run == last else 2):
            path, stretch = _way(coating, joints, run, upwards, tape)
            first, second = sweep_up(coating, path, table, rate, light, stretch)
            _enter(ledger, at + upwards * _WAVE_SIZE, first)
            _enter(ledger, at + upwards * _WAVE_SIZE + _ENTRY_SIZE, second)
            if run == last:
                one, two = Powers(first.R, first.T), Powers(second.R, second.T)
        if run < last:
            thick = joints[run + 1]
            depth = (2.0 * BITS_PER_HALF_TURN * coating.thicknesses[thick]) * rate
            decay = coating.order[thick] * MEDIUM_SIZE + Q + LANES
            one = _joined(ledger, at, one, depth * load(table, decay + first_channel(light)))
            two = (
                _joined(ledger, at + _ENTRY_SIZE, two, depth * load(table, decay + P_CHANNEL)) if light == BOTH else one
            )
    return one, two


@inlined
def _by_flux(coating: CoatingArrays, table: Floats, slot: int, channel: int, weight: Pack, slopes: Floats) -> None:
    """T is |t|²·Re η_s/Re η₀, so each of these media has a share besides that in t."""
    eta = load_complex(table, medium_of(coating, slot) * MEDIUM_SIZE + channel + ETA)
    add_by_medium(coating, table, slot, channel, eta * if_less(0.0, eta.real, weight / eta.real, 0.0), slopes)


@inlined
def _by_loss(
    coating: CoatingArrays, table: Floats, rate: Pack, slot: int, channel: int, weight: Pack, slopes: Floats
) -> None:
    """For a weight on ln a = −4π·d·Im q/λ."""
    slots, medium, factor = len(coating.order) + 1, coating.order[slot] * MEDIUM_SIZE, weight * rate * (-2.0 * math.pi)
    add_to(slopes, slot, factor * load(table, medium + channel + Q + LANES))
    if len(slopes) > slots * LANES:
        slope = minus_i(by_index(table, medium, channel)[0]) * (factor * coating.thicknesses[slot])
        add_by_index(slopes, slots, slot, slope)


@routine
def differentiate(
    coating: CoatingArrays, joints: Integers, table: Floats, rate: Pack, light: int, tape: Floats, ledger: Floats,
    weight_r: Pack, weight_t: Pack, slopes: Floats,
) -> None:  # fmt: skip
    """After `respond`: add the derivatives of weight_r·R + weight_t·T of each channel to `slopes`."""
    last, with_indices = len(joints) - 2, len(slopes) > (len(coating.order) + 1) * LANES
    for second in range(2 if light == BOTH else 1):
        channel, fields = (P_CHANNEL, SECOND_FIELDS) if second else (first_channel(light), FIRST_FIELDS)
        next_r, next_t = weight_r, weight_t
        for run in range(last + 1):
            at, on_r, on_t = (2 * run + second) * _ENTRY_SIZE, next_r, next_t
            inside_r = inside_t = spread(0.0)
            if run < last:
                survives, trips = load(ledger, at + _SURVIVES), load(ledger, at + _TRIPS)
                echo, passed = (
                    survives * survives * load(ledger, at + _BEHIND_R),
                    survives * load(ledger, at + _BEHIND_T),
                )
                entered, leaves = load(ledger, at + _T) * trips, load(ledger, at + _WAVE_SIZE + _T) * trips
                on_echo = entered * (on_r * leaves + next_t * (passed * trips) * load(ledger, at + _WAVE_SIZE))
                on_t = on_r * leaves * echo + next_t * (passed * trips)
                inside_r, inside_t = entered * echo * on_t, entered * echo * on_r
                on_loss = 2.0 * on_echo * echo + next_t * entered * passed
                _by_loss(coating, table, rate, joints[run + 1], channel, on_loss, slopes)
                next_r, next_t = on_echo * survives * survives, next_t * entered * survives
            for upwards in range(1 if run == last else 2):
                path, stretch = _way(coating, joints, run, upwards, tape)
                wave = at + upwards * _WAVE_SIZE
                r, over_d = load_complex(ledger, wave + _AMPLITUDE), load_complex(ledger, wave + _OVER_D)
                reflected = 2.0 * (inside_r if upwards else on_r) * conjugate(r)
                on_log_t = (inside_t if upwards else on_t) * load(ledger, wave + _T)
                through = join(2.0 * on_log_t, 0.0)
                sweep_down(coating, path, table, rate, channel, stretch, fields, r, over_d, reflected, through, slopes)
                if with_indices:
                    _by_flux(coating, table, path.before, channel, 0.0 - on_log_t, slopes)
                    _by_flux(coating, table, path.after, channel, on_log_t, slopes)
