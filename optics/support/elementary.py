"""sin, cos, exp and the complex root on packs: polynomials without a branch, good to a few units of 1e-16.

Each set of coefficients is a Chebyshev fit on the reduced interval, made in 50-digit arithmetic.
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

# sin(πx)/x and (cos(πx) − 1)/x² in powers of x², and (2^x − 1)/x in powers of x, all for |x| ≤ ½.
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

# Where a root would be 0 it is this instead. sin(δ)/q then takes its limit by itself, since sin keeps its
# relative accuracy, and a layer at its critical angle needs no special case.
SMALLEST_ROOT = 1e-30


@inlined
def _cubic(c: tuple[float, ...], at: int, x: Pack, x2: Pack) -> Pack:
    # Estrin's scheme: its chain of dependent operations is half as long as Horner's.
    return (c[at] + c[at + 1] * x) + x2 * (c[at + 2] + c[at + 3] * x)


@inlined
def cos_sin_pi(x: Pack) -> tuple[Pack, Pack, Pack]:
    """(c, s, n) with cos πx = (−1)^n·c and sin πx = (−1)^n·s. In units of π the reduction is exact."""
    turns = rounded(x)
    rest = x - turns
    z = rest * rest
    z2 = z * z
    z4 = z2 * z2
    sin = rest * (_SIN[0] + z * (_cubic(_SIN, 1, z, z2) + z4 * _cubic(_SIN, 5, z, z2)))
    cos = 1.0 + z * (_cubic(_COS, 0, z, z2) + z4 * _cubic(_COS, 4, z, z2))
    return cos, sin, turns


@inlined
def _split_exp2(x: Pack) -> tuple[Pack, Pack]:
    """(2^n, 2^f − 1) for x = n + f."""
    held = larger(x, -1022.0)
    whole = rounded(held)
    f = held - whole
    f2 = f * f
    high = _cubic(_EXP, 3, f, f2) + (f2 * f2) * _cubic(_EXP, 7, f, f2)
    return two_to(whole), f * (_EXP[0] + f * (_EXP[1] + f * (_EXP[2] + f * high)))


@inlined
def exp2(x: Pack) -> Pack:
    """2^x, and exactly 0 where that underflows."""
    scale, rest = _split_exp2(smaller(x, 1022.0))
    return if_less(x, -1020.0, 0.0, scale + scale * rest)


@inlined
def exp2_minus_one(x: Pack) -> Pack:
    """2^x − 1 for x ≤ 0, with its relative accuracy kept near 0."""
    scale, rest = _split_exp2(x)
    return (scale - 1.0) + scale * rest


@inlined
def upper_root(z: Pack) -> Pack:
    """The square root of z, for Im z ≥ 0, in the first quadrant: the wave that decays as it travels."""
    major = larger(sqrt(0.5 * (sqrt(norm(z)) + absolute(z.real))), SMALLEST_ROOT)
    minor = 0.5 * z.imag / major
    return join(if_less(z.real, 0.0, minor, major), if_less(z.real, 0.0, major, minor))
