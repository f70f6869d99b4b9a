"""Each medium's normal wave number and admittances, for one pack of wavelengths at one angle.

With q = n·cos θ = √(n² − n₀²·sin²θ₀), the admittance is η = q for s light. For p light the roles of E and H
are swapped, which makes it η = q/n². Both polarisations then obey the same equations, nothing is divided by
cos θ, and r gets the sign of the `tmm` package.
"""

import math

from optics.engine.elementary import upper_root
from optics.engine.packs import (
    LANES,
    Pack,
    all_zero,
    inlined,
    join,
    load_some,
    norm,
    routine,
    spread,
    store_complex,
)
from optics.model.layout import AMBIENT, CURVE, GAIN, NO_CURVE, Coating, K, N
from optics.support.checks import Floats

# One medium's part of the table: complex packs, then a flag.
_COMPLEX = 2 * LANES
Q, INDEX, S_CHANNEL, P_CHANNEL, IS_REAL, MEDIUM_SIZE = (row * _COMPLEX for row in (0, 1, 2, 4, 6, 7))
ETA, OVER_ETA = 0, _COMPLEX  # within a channel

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
def _index(coating: Coating, medium: int, at: int, count: int, points: int) -> tuple[Pack, Pack]:
    media = coating.media
    n, k = spread(media[medium, N]), spread(media[medium, K])
    if media[medium, CURVE] != NO_CURVE:
        start = 2 * points * int(media[medium, CURVE]) + at
        n = n + media[medium, GAIN] * load_some(coating.curves, start, count)
        k = k + load_some(coating.curves, start + points, count)
    return n, k


@routine
def tabulate(table: Floats, coating: Coating, cos: float, at: int, count: int, points: int, fresh: bool) -> None:
    """Fill the table for wavelengths `at` … `at + count` of `points`.

    Unless `fresh`, the table is taken to be filled for this angle, and constant media are left as they are.
    """
    everything = fresh or coating.media[AMBIENT, CURVE] != NO_CURVE
    ambient, _ = _index(coating, AMBIENT, at, count, points)
    normal = ambient * cos
    for medium in range(len(coating.media)):
        if not everything and coating.media[medium, CURVE] == NO_CURVE:
            continue
        n, k = _index(coating, medium, at, count, points)
        if medium == AMBIENT:
            k = spread(0.0)
        # Written as n² − n₀² + q₀², which keeps its digits at grazing incidence.
        q = upper_root(join((n - ambient) * (n + ambient) - k * k + normal * normal, 2.0 * n * k))
        index = join(n, k)
        permittivity = index * index
        over_q = 1.0 / q
        row = medium * MEDIUM_SIZE
        store_complex(table, row + Q, q)
        store_complex(table, row + INDEX, index)
        store_complex(table, row + S_CHANNEL + ETA, q)
        store_complex(table, row + S_CHANNEL + OVER_ETA, over_q)
        store_complex(table, row + P_CHANNEL + ETA, q / permittivity)
        store_complex(table, row + P_CHANNEL + OVER_ETA, permittivity * over_q)
        table[row + IS_REAL] = all_zero(norm(join(q.imag, k)))
