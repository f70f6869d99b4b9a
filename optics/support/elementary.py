"""The sine, the cosine, the exponential and the complex square root of packs (see `packs.py`).

The compiled kernels need these functions for eight numbers at once, and the processor has no such instructions. So each
function reduces its argument to the interval from −½ to ½, and evaluates a polynomial there, without any branch. The
error is a few times 1e-16.

Each set of coefficients is a Chebyshev fit on that interval, made in 50-digit arithmetic.
"""

from optics.support.packs import (
    Pack,
    absolute,
    if_less,
    inlined,
    join,
    larger,
    norm,
    rounded,
    smaller,
    sqrt,
    two_to,
)

# These are the coefficients of sin(πx)/x and (cos(πx) − 1)/x² in powers of x², and of (2^x − 1)/x in powers of x.
_SIN = (
    3.141592653589793, -5.167712780049969, 2.5501640398773007, -0.5992645293189447, 0.0821458865731029,
    -0.007370430505916944, 0.0004662998161898394, -2.1903497074626018e-05, 7.697826768224191e-07,
)  # fmt: skip
_COS = (
    -4.934802200544679, 4.058712126416736, -1.3352627688518803, 0.2353306302721577, -0.02580689002587539,
    0.001929562652479866, -0.00010458286368326585, 4.166399462726949e-06,
)  # fmt: skip
_EXP = (
    0.6931471805599453, 0.24022650695910097, 0.0555041086648216, 0.009618129107606888, 0.0013333558146416936,
    0.0001540353044173605, 1.525273382983612e-05, 1.321544258792169e-06, 1.0178062445845774e-07,
    7.072585949269223e-09, 4.4549605981865186e-10,
)  # fmt: skip

# A square root that would be 0 has this value instead. At a layer's critical angle, both its phase δ and its normal
# index q are proportional to this root, so sin(δ)/q takes the right limit and needs no special case.
SMALLEST_ROOT = 1e-30


@inlined
def _cubic(c: tuple[float, ...], first: int, x: Pack, x2: Pack) -> Pack:
    """Evaluate the cubic polynomial whose four coefficients start at `c[first]`. `x2` is x²."""
    # This is Estrin's scheme. Its chain of dependent operations is half as long as that of Horner's.
    return (c[first] + c[first + 1] * x) + x2 * (c[first + 2] + c[first + 3] * x)


@inlined
def cos_sin_pi(x: Pack) -> tuple[Pack, Pack, Pack]:
    """Return (c, s, n) such that cos πx = (−1)^n·c and sin πx = (−1)^n·s.

    The angle is given in units of π, so subtracting the nearest integer n reduces it without any rounding error.
    """
    half_turns = rounded(x)
    remainder = x - half_turns
    z = remainder * remainder
    z2 = z * z
    z4 = z2 * z2
    sin = remainder * (_SIN[0] + z * (_cubic(_SIN, 1, z, z2) + z4 * _cubic(_SIN, 5, z, z2)))
    cos = 1.0 + z * (_cubic(_COS, 0, z, z2) + z4 * _cubic(_COS, 4, z, z2))
    return cos, sin, half_turns


@inlined
def _split_exp2(x: Pack) -> tuple[Pack, Pack]:
    """Return 2^n and 2^f − 1, where n is the integer nearest to x, and f = x − n."""
    clipped = larger(x, -1022.0)  # A float has no smaller exponent.
    n = rounded(clipped)
    f = clipped - n
    f2 = f * f
    high_orders = _cubic(_EXP, 3, f, f2) + (f2 * f2) * _cubic(_EXP, 7, f, f2)
    return two_to(n), f * (_EXP[0] + f * (_EXP[1] + f * (_EXP[2] + f * high_orders)))


@inlined
def exp2(x: Pack) -> Pack:
    """Return 2^x, or exactly 0 where that would underflow."""
    scale, excess = _split_exp2(smaller(x, 1022.0))
    return if_less(x, -1020.0, 0.0, scale + scale * excess)


@inlined
def exp2_minus_one(x: Pack) -> Pack:
    """Return 2^x − 1 for x ≤ 0. The result keeps its relative accuracy near x = 0."""
    scale, excess = _split_exp2(x)
    return (scale - 1.0) + scale * excess


@inlined
def upper_root(z: Pack) -> Pack:
    """Return the square root of z that lies in the first quadrant, for Im z ≥ 0.

    This root belongs to the wave that decays as it travels. Its larger part is computed first, and the smaller part
    follows by a division, so that no digits cancel.
    """
    major = larger(sqrt(0.5 * (sqrt(norm(z)) + absolute(z.real))), SMALLEST_ROOT)
    minor = 0.5 * z.imag / major
    return join(if_less(z.real, 0.0, minor, major), if_less(z.real, 0.0, major, minor))
