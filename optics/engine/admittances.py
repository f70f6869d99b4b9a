"""The table of admittances: what the sweeps need to know about each medium, for one pack of wavelengths.

The *normal index* of a medium is q = n·cos θ = √(n² − n₀²·sin²θ₀), where n₀ and θ₀ belong to the ambient. For s light
the admittance is η = q. For p light we swap the roles of E and H, which makes it η = q/n². Both polarisations then obey
the same equations, nothing is divided by cos θ, and r gets the same sign as in the `tmm` package.

A uniaxial medium has its optic axis along the normal, so s light sees only the ordinary index n_o. For p light,
q = (n_o/n_e)·√(n_e² − n₀²·sin²θ₀) and η = q/n_o². That wave decays as it travels, whatever the signs of the
permittivities are.

The table is one flat array with a row of `MEDIUM_SIZE` numbers for each medium. The constants below are offsets in a
row. For example, η of p light stands at ``medium * MEDIUM_SIZE + P_CHANNEL + ETA``.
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

# A row of the table holds complex packs, and then two flags. IS_REAL says that the medium is lossless and that
# light travels in it.
_COMPLEX_SIZE = 2 * LANES
INDEX, S_CHANNEL, P_CHANNEL, P_Q_TIMES_DQ, IS_REAL, MEDIUM_SIZE = (row * _COMPLEX_SIZE for row in (0, 1, 4, 7, 8, 9))
ETA, INVERSE_ETA, Q = 0, _COMPLEX_SIZE, 2 * _COMPLEX_SIZE  # These are offsets within a channel.
IS_UNIAXIAL = IS_REAL + 1  # Only a uniaxial medium has P_Q_TIMES_DQ, which is q·∂q/∂N for p light.
_PREFETCH_ROWS = 32  # The processor is asked to load n and k this many rows ahead.

# These codes say which polarisations a sweep carries. With BOTH, the first channel is s and the second is p.
S_ONLY, P_ONLY, BOTH = range(3)


@inlined
def cosine(angle_deg: float) -> float:
    """Return cos θ in a form that is exactly 0 at 90°, and accurate near it."""
    return math.sin(math.radians(90.0 - angle_deg))


@inlined
def first_channel(polarization: int) -> int:
    """Return the offset, in a row of the table, of the first polarisation that a sweep carries."""
    return P_CHANNEL if polarization == P_ONLY else S_CHANNEL


@inlined
def index_at(coating: CoatingArrays, medium: int, axis: int, first: int, count: int, points: int) -> tuple[Pack, Pack]:
    """Return n and k of a medium at the `count` wavelengths from position `first`, out of `points` in all.

    `axis` is 0 for the ordinary index, and 1 for the extraordinary one.
    """
    media = coating.media
    n, k = spread(media[medium, N]), spread(media[medium, K])
    if media[medium, CURVE] != NO_CURVE:
        start = 2 * points * (int(media[medium, CURVE]) + axis) + first
        n = n + media[medium, GAIN] * load_some(coating.curves, start, count)
        k = k + load_some(coating.curves, start + points, count)
        # The curves of a graded film do not fit in the cache, and a processor does not predict such long strides.
        prefetch(coating.curves, start + _PREFETCH_ROWS * points + LANES - 1)
        prefetch(coating.curves, start + (_PREFETCH_ROWS + 1) * points + LANES - 1)
    return n, k


@inlined
def _normal_index_squared(n: Pack, k: Pack, ambient: Pack, q_ambient: Pack) -> Pack:
    """Return q² as n² − n₀² + q₀². This form loses no digits at grazing incidence."""
    return join((n - ambient) * (n + ambient) - k * k + q_ambient * q_ambient, 2.0 * n * k)


@inlined
def normal_index(n: Pack, k: Pack, ambient: Pack, q_ambient: Pack) -> Pack:
    """Return q = n·cos θ, with the sign for which the wave decays as it travels."""
    return upper_root(_normal_index_squared(n, k, ambient, q_ambient))


@inlined
def _refill_lossless(table: Floats, row: int, n: Pack, q: Pack) -> None:
    """Refill the row of a medium that was lossless at the last pack of wavelengths, and still is.

    The imaginary parts stay 0, which saves half the work in each slice of a rugate filter. The divisions are still
    complex ones, so that the result equals that of the general case to the last bit.
    """
    permittivity = n * n
    inverse_q = (1.0 / join(q, 0.0)).real
    store(table, row + INDEX, n)
    store(table, row + S_CHANNEL + ETA, q)
    store(table, row + S_CHANNEL + INVERSE_ETA, inverse_q)
    store(table, row + S_CHANNEL + Q, q)
    store(table, row + P_CHANNEL + ETA, (q / join(permittivity, 0.0)).real)
    store(table, row + P_CHANNEL + INVERSE_ETA, permittivity * inverse_q)
    store(table, row + P_CHANNEL + Q, q)


@routine
def fill_media_table(
    table: Floats, coating: CoatingArrays, cos: float, first: int, count: int, points: int, is_new_angle: bool
) -> None:
    """Fill the table for the `count` wavelengths from position `first`, out of `points` in all.

    `cos` is the cosine of the angle of incidence. While the angle stays the same, the rows of media with a constant
    index are still right, and are not computed again.
    """
    fill_all = is_new_angle or coating.media[AMBIENT, CURVE] != NO_CURVE
    ambient, _ = index_at(coating, AMBIENT, 0, first, count, points)
    q_ambient = ambient * cos
    for medium in range(len(coating.media)):
        if not fill_all and coating.media[medium, CURVE] == NO_CURVE:
            continue
        n, k = index_at(coating, medium, 0, first, count, points)
        if medium == AMBIENT:
            k = spread(0.0)
        q_squared, row = _normal_index_squared(n, k, ambient, q_ambient), medium * MEDIUM_SIZE
        if not is_new_angle and table[row + IS_REAL] and all_zero(if_less(1e-40, q_squared.real, k, 1.0)):
            _refill_lossless(table, row, n, sqrt(q_squared.real))
            continue
        q, index = upper_root(q_squared), join(n, k)
        permittivity, inverse_q = index * index, 1.0 / q
        store_complex(table, row + INDEX, index)
        store_complex(table, row + S_CHANNEL + ETA, q)
        store_complex(table, row + S_CHANNEL + INVERSE_ETA, inverse_q)
        store_complex(table, row + S_CHANNEL + Q, q)
        table[row + IS_REAL] = all_zero(norm(join(q.imag, k)))
        table[row + IS_UNIAXIAL] = coating.media[medium, UNIAXIAL]
        if coating.media[medium, UNIAXIAL]:
            n, k = index_at(coating, medium, 1, first, count, points)
            q_extraordinary, ratio = normal_index(n, k, ambient, q_ambient), index / join(n, k)
            q = ratio * q_extraordinary
            inverse_q = 1.0 / q
            store_complex(table, row + P_Q_TIMES_DQ, q * q * (1.0 - ratio) / index + ratio * index)
            table[row + IS_REAL] = 0.0
        store_complex(table, row + P_CHANNEL + ETA, q / permittivity)
        store_complex(table, row + P_CHANNEL + INVERSE_ETA, permittivity * inverse_q)
        store_complex(table, row + P_CHANNEL + Q, q)


@inlined
def derivatives_by_index(table: Floats, row: int, channel: int) -> tuple[Pack, Pack]:
    """Return ∂q/∂N and ∂ln η/∂N for the complex index N. Both indices of a uniaxial medium change together."""
    index, inverse_q = load_complex(table, row + INDEX), 1.0 / load_complex(table, row + channel + Q)
    if channel != P_CHANNEL:
        return index * inverse_q, index * inverse_q * inverse_q
    derivative = (load_complex(table, row + P_Q_TIMES_DQ) if table[row + IS_UNIAXIAL] else index) * inverse_q
    return derivative, derivative * inverse_q - 2.0 / index
