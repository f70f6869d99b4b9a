"""Each medium's normal wave number and admittances, for one pack of wavelengths at one angle.

With q = n·cos θ = √(n² − n₀²·sin²θ₀), the admittance is η = q for s light. For p light the roles of E and H
are swapped, which makes it η = q/n². Both polarisations then obey the same equations, nothing is divided by
cos θ, and r gets the sign of the `tmm` package.

In a uniaxial medium whose axis is the normal, s light sees n_o alone. For p light q = (n_o/n_e)·√(n_e² − n₀²·sin²θ₀),
which decays as it travels whatever the signs of the permittivities, and η = q/n_o².
"""

import math

from optics.model.layout import AMBIENT, CURVE, GAIN, NO_CURVE, UNIAXIAL, CoatingArrays, K, N
from optics.support.checks import Floats
from optics.support.elementary import upper_root
from optics.support.packs import (
    LANES,
    Pack,
    all_zero,
    if_less,
    inlined,
    join,
    load_complex,
    load_some,
    norm,
    prefetch,
    routine,
    spread,
    sqrt,
    store,
    store_complex,
)

# One medium's part of the table: complex packs, then flags.
_COMPLEX = 2 * LANES
INDEX, S_CHANNEL, P_CHANNEL, P_PULL, IS_REAL, MEDIUM_SIZE = (row * _COMPLEX for row in (0, 1, 4, 7, 8, 9))
ETA, OVER_ETA, Q = 0, _COMPLEX, 2 * _COMPLEX  # within a channel
IS_UNIAXIAL = IS_REAL + 1  # only then is P_PULL set, which is q·∂q/∂n for p light
_AHEAD = 32  # rows of n or k

# Which polarisations a sweep carries. With BOTH, its first channel is s and its second p.
S_ONLY, P_ONLY, BOTH = range(3)


@inlined
def cosine(angle_deg: float) -> float:
    """cos θ, exact at 90° and accurate near it."""
    return math.sin(math.radians(90.0 - angle_deg))


@inlined
def first_channel(light: int) -> int:
    return P_CHANNEL if light == P_ONLY else S_CHANNEL


@inlined
def index_at(coating: CoatingArrays, medium: int, axis: int, at: int, count: int, points: int) -> tuple[Pack, Pack]:
    """n and k; with `axis` 1, the extraordinary ones."""
    media = coating.media
    n, k = spread(media[medium, N]), spread(media[medium, K])
    if media[medium, CURVE] != NO_CURVE:
        start = 2 * points * (int(media[medium, CURVE]) + axis) + at
        n = n + media[medium, GAIN] * load_some(coating.curves, start, count)
        k = k + load_some(coating.curves, start + points, count)
        # The curves of a graded film outgrow the caches, and no processor foresees such long strides.
        prefetch(coating.curves, start + _AHEAD * points + LANES - 1)
        prefetch(coating.curves, start + (_AHEAD + 1) * points + LANES - 1)
    return n, k


@inlined
def _normal_square(n: Pack, k: Pack, ambient: Pack, normal: Pack) -> Pack:
    """q², written as n² − n₀² + q₀², which keeps its digits at grazing incidence."""
    return join((n - ambient) * (n + ambient) - k * k + normal * normal, 2.0 * n * k)


@inlined
def normal_index(n: Pack, k: Pack, ambient: Pack, normal: Pack) -> Pack:
    return upper_root(_normal_square(n, k, ambient, normal))


@inlined
def _renew_clear(table: Floats, row: int, n: Pack, q: Pack) -> None:
    """Refill a row whose imaginary parts are 0 and stay so, which is half the work in each slice of a rugate.

    The divisions are those of complex numbers, so that the result is the same to the last bit.
    """
    permittivity = n * n
    over_q = (1.0 / join(q, 0.0)).real
    store(table, row + INDEX, n)
    store(table, row + S_CHANNEL + ETA, q)
    store(table, row + S_CHANNEL + OVER_ETA, over_q)
    store(table, row + S_CHANNEL + Q, q)
    store(table, row + P_CHANNEL + ETA, (q / join(permittivity, 0.0)).real)
    store(table, row + P_CHANNEL + OVER_ETA, permittivity * over_q)
    store(table, row + P_CHANNEL + Q, q)


@routine
def tabulate(table: Floats, coating: CoatingArrays, cos: float, at: int, count: int, points: int, fresh: bool) -> None:
    """Fill the table for wavelengths `at` … `at + count` of `points`.

    Unless `fresh`, the table is taken to be filled for this angle, and constant media are left as they are.
    """
    everything = fresh or coating.media[AMBIENT, CURVE] != NO_CURVE
    ambient, _ = index_at(coating, AMBIENT, 0, at, count, points)
    normal = ambient * cos
    for medium in range(len(coating.media)):
        if not everything and coating.media[medium, CURVE] == NO_CURVE:
            continue
        n, k = index_at(coating, medium, 0, at, count, points)
        if medium == AMBIENT:
            k = spread(0.0)
        square, row = _normal_square(n, k, ambient, normal), medium * MEDIUM_SIZE
        if not fresh and table[row + IS_REAL] and all_zero(if_less(1e-40, square.real, k, 1.0)):
            _renew_clear(table, row, n, sqrt(square.real))
            continue
        q, index = upper_root(square), join(n, k)
        permittivity, over_q = index * index, 1.0 / q
        store_complex(table, row + INDEX, index)
        store_complex(table, row + S_CHANNEL + ETA, q)
        store_complex(table, row + S_CHANNEL + OVER_ETA, over_q)
        store_complex(table, row + S_CHANNEL + Q, q)
        table[row + IS_REAL] = all_zero(norm(join(q.imag, k)))
        table[row + IS_UNIAXIAL] = coating.media[medium, UNIAXIAL]
        if coating.media[medium, UNIAXIAL]:
            n, k = index_at(coating, medium, 1, at, count, points)
            across, ratio = normal_index(n, k, ambient, normal), index / join(n, k)
            q = ratio * across
            over_q = 1.0 / q
            store_complex(table, row + P_PULL, q * q * (1.0 - ratio) / index + ratio * index)
            table[row + IS_REAL] = 0.0
        store_complex(table, row + P_CHANNEL + ETA, q / permittivity)
        store_complex(table, row + P_CHANNEL + OVER_ETA, permittivity * over_q)
        store_complex(table, row + P_CHANNEL + Q, q)


@inlined
def by_index(table: Floats, row: int, channel: int) -> tuple[Pack, Pack]:
    """∂q/∂N and ∂ln η/∂N, for the complex index N. Both indices of a uniaxial medium move together."""
    index, over_q = load_complex(table, row + INDEX), 1.0 / load_complex(table, row + channel + Q)
    if channel != P_CHANNEL:
        return index * over_q, index * over_q * over_q
    slope = (load_complex(table, row + P_PULL) if table[row + IS_UNIAXIAL] else index) * over_q
    return slope, slope * over_q - 2.0 / index
