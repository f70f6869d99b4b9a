"""A numba type that holds eight numbers, real or complex, and has the usual arithmetic.

The compiled kernels work on eight wavelengths at once. One value for each of them makes a *pack*, and each of the eight
places in a pack is a *lane*. With packs, a kernel reads like the scalar formulas, and the fields stay in the
processor's registers from layer to layer. Vectorisation is also certain: LLVM is given vector instructions, and maps
them to whatever the processor has (AVX-512, AVX2, NEON). A loop that relies on automatic vectorisation can silently
become scalar after a small edit. Packs exist only inside compiled code.

To write a kernel, you need only these:

- the decorators `kernel` (called from Python), `routine` and `inlined` (called from compiled code);
- the operators + − * / and the attributes `real` and `imag`;
- functions of packs, such as `sqrt` and `if_less`, which works lane by lane and takes the place of an `if`;
- `load` and `store`, which move packs from and to flat arrays.

The rest of the module tells numba which LLVM instructions to generate for them. In that code, `builder` is llvmlite's
writer of instructions, and a number is a pair of LLVM vectors (real part, imaginary part). The imaginary part of a real
number is None, so that no instructions are wasted on zeros.
"""

import contextlib
import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload_attribute,
    register_model,
    type_callable,
)

from optics.support.checks import Floats
from optics.support.kernel_cache import KernelCache

LANES = 8
Pack: TypeAlias = Any

# Kernels are built from these files, so a checksum of them tells whether a cached kernel is out of date.
_PACKAGE = Path(__file__).parents[1]
_UNCOMPILED = ("spectra", "sampling", "numpy_fallback")
_ENGINE = [path for path in sorted(_PACKAGE.glob("engine/*.py")) if path.stem not in _UNCOMPILED]
_ELSEWHERE = ("support/packs.py", "support/elementary.py", "merit/kernel.py", "model/layout.py")
_SHARED = [*_ENGINE, *(_PACKAGE / name for name in _ELSEWHERE)]
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in _SHARED))


def kernel(function: Any) -> Any:
    """Compile a function that Python calls. It is cached on disk, with its own copy of all that it calls.

    numba notices a change only in the kernel's own file. So the name of the cache includes a checksum of the others.
    """
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # There may be no folder in which a cache can be written.
        compiled._cache = KernelCache(function)  # This is what `cache=True` does.
    return compiled


# Inner functions allocate nothing, so they can do without numba's runtime and its slow counting of references.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
routine = njit(**_INNER)
inlined = njit(**_INNER, forceinline=True)

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])
# LLVM may fuse a multiplication with an addition. It may not reorder operations, and NaN stays NaN.
_FUSE = ("contract",)


class PackType(types.Type):
    """The type of a pack in numba's type system."""


REAL, COMPLEX = PackType("RealPack"), PackType("ComplexPack")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackType) -> None:
        super().__init__(manager, kind, _PAIR if kind == COMPLEX else VECTOR)


def parts(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """Return the real and the imaginary vector of a pack. A plain number is copied into every lane."""
    if kind == COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if kind == REAL:
        return value, None
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None)), None


def joined(builder: Any, real: Any, imag: Any) -> Any:
    """Make a pack from its two vectors. This is the reverse of `parts`."""
    return real if imag is None else builder.insert_value(builder.insert_value(_PAIR(None), real, 0), imag, 1)


def _sum(builder: Any, p: Any, q: Any) -> Any:
    """Add two vectors. Here and in the next two functions, None stands for zero."""
    if p is None or q is None:
        return q if p is None else p
    return builder.fadd(p, q, flags=_FUSE)


def _negative(builder: Any, p: Any) -> Any:
    return None if p is None else builder.fneg(p, flags=_FUSE)


def _product(builder: Any, p: Any, q: Any) -> Any:
    return None if p is None or q is None else builder.fmul(p, q, flags=_FUSE)


def add(builder: Any, x: Any, y: Any) -> tuple[Any, ...]:
    return _sum(builder, x[0], y[0]), _sum(builder, x[1], y[1])


def subtract(builder: Any, x: Any, y: Any) -> tuple[Any, ...]:
    return add(builder, x, [_negative(builder, part) for part in y])


def multiply(builder: Any, x: Any, y: Any) -> tuple[Any, ...]:
    real_real, real_imag, imag_real, imag_imag = (_product(builder, p, q) for p in x for q in y)
    return add(builder, (real_real, real_imag), (_negative(builder, imag_imag), imag_real))


def divide(builder: Any, x: Any, y: Any) -> tuple[Any, ...]:
    if y[1] is None:
        return tuple(None if part is None else builder.fdiv(part, y[0]) for part in x)
    conjugate = (y[0], builder.fneg(y[1]))
    inverse_norm = builder.fdiv(VECTOR(1.0), multiply(builder, y, conjugate)[0])
    return multiply(builder, x, multiply(builder, conjugate, (inverse_norm, None)))


def _define_operator(symbol: Any, emit: Callable[..., tuple[Any, ...]]) -> None:
    """Define an arithmetic operator for two packs, and for a pack and a plain number."""

    @type_callable(symbol)
    def _(context: Any) -> Any:
        def typer(x: Any, y: Any) -> PackType | None:
            are_numbers = all(isinstance(kind, PackType | types.Float | types.Integer) for kind in (x, y))
            if are_numbers and (isinstance(x, PackType) or isinstance(y, PackType)):
                return COMPLEX if COMPLEX in (x, y) else REAL
            return None

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = (parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return joined(builder, *emit(builder, x, y))

    for kinds in ((PackType, PackType), (PackType, types.Number), (types.Number, PackType)):
        lower_builtin(symbol, *kinds)(lower)


_define_operator(operator.add, add)
_define_operator(operator.sub, subtract)
_define_operator(operator.mul, multiply)
_define_operator(operator.truediv, divide)


def _function(result: Any, emit: Callable[..., Any]) -> Any:
    """Define a compiled function of packs and plain numbers, whose result has the numba type `result`.

    `emit` generates its instructions. It gets the builder, and then each argument as (real, imaginary) vectors.
    """

    def typer(typing_context: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
            return emit(builder, *(parts(context, builder, *pair) for pair in pairs))

        return result(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(typer)


def _llvm(name: str) -> Any:
    """Define a function of real packs that calls LLVM's own function of this name."""

    def emit(builder: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR] * len(arguments))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [real for real, _ in arguments])

    return _function(REAL, emit)


def _all_zero(builder: Any, x: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_ordered("==", x[0], VECTOR(0.0)), ir.IntType(LANES))
    return builder.icmp_signed("==", mask, mask.type(-1))


def _if_less(builder: Any, x: Any, y: Any, if_true: Any, if_false: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x[0], y[0]), if_true[0], if_false[0])


# A float stores its exponent plus 1023 above its lowest 52 bits. Adding this constant to a small integer n leaves
# n + 1023 in the lowest bits of the sum, and a shift by 52 bits then makes it the exponent.
_SHIFTER = VECTOR(2.0**52 + 1023)


def _two_to(builder: Any, n: Any) -> Any:
    bits = builder.bitcast(builder.fadd(n[0], _SHIFTER), _BITS)
    return builder.bitcast(builder.shl(bits, _BITS(52)), VECTOR)


def _exponent(builder: Any, x: Any) -> Any:
    stored_exponent = builder.lshr(builder.bitcast(x[0], _BITS), _BITS(52))
    bits = builder.or_(stored_exponent, builder.bitcast(VECTOR(2.0**52), _BITS))
    return builder.fsub(builder.bitcast(bits, VECTOR), _SHIFTER)


# The functions of packs. All but `all_zero` work on each lane separately.
sqrt, absolute, rounded, log10, power = map(_llvm, ("sqrt", "fabs", "rint", "log10", "pow"))
spread = _function(REAL, lambda builder, x: x[0])  # the plain number x in every lane
join = _function(COMPLEX, lambda builder, x, y: joined(builder, x[0], y[0]))  # x + iy
conjugate = _function(COMPLEX, lambda builder, z: joined(builder, z[0], builder.fneg(z[1])))
minus_i = _function(COMPLEX, lambda builder, z: joined(builder, z[1], builder.fneg(z[0])))  # −i·z
if_less = _function(REAL, _if_less)  # if_less(x, y, a, b) is a where x < y, and b elsewhere.
larger = _function(REAL, lambda builder, x, y: _if_less(builder, x, y, y, x))
smaller = _function(REAL, lambda builder, x, y: _if_less(builder, y, x, y, x))
all_zero = _function(types.boolean, _all_zero)  # whether every lane is 0
two_to = _function(REAL, _two_to)  # 2^n for an integer n from −1022 to 1023
exponent = _function(REAL, _exponent)  # floor(log₂ x) for x > 0
_real = _function(REAL, lambda builder, z: z[0])
_imag = _function(REAL, lambda builder, z: z[1])
overload_attribute(PackType, "real", inline="always")(lambda z: lambda z: _real(z))
overload_attribute(PackType, "imag", inline="always")(lambda z: lambda z: _imag(z))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of `array[at]`, for a call whose first two arguments are `array` and `at`."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), VECTOR.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    """Read a real pack from a contiguous array, starting at the flat position `at`. The bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return REAL(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, at: Any, pack: Any) -> Any:
    """Write a real pack to a contiguous array, starting at the flat position `at`. The bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, REAL), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, at: Any) -> Any:
    """Ask the processor to bring this part of an array into its cache. A position past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The three numbers mean: for reading, into every level of the cache, and as data.
        builder.call(function, [address, number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@intrinsic
def lane(typing_context: Any, pack: Any, at: Any) -> Any:
    """Return the number in lane `at` of a real pack."""
    return types.float64(REAL, types.intp), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def _with_lane(typing_context: Any, pack: Any, value: Any, at: Any) -> Any:
    """Return a copy of a real pack with `value` in lane `at`."""
    return REAL(REAL, types.float64, types.intp), lambda context, builder, _, values: builder.insert_element(*values)


@inlined
def load_complex(array: Floats, at: int) -> Pack:
    """Read a complex pack, which is stored as eight real parts followed by eight imaginary parts."""
    return join(load(array, at), load(array, at + LANES))


@inlined
def store_complex(array: Floats, at: int, pack: Pack) -> None:
    store(array, at, pack.real)
    store(array, at + LANES, pack.imag)


@inlined
def load_some(array: Floats, at: int, count: int) -> Pack:
    """Like `load`, near the end of an array: read at most `count` numbers. The other lanes repeat the first."""
    if count >= LANES:
        return load(array, at)
    pack = spread(array[at])
    for i in range(1, count):
        pack = _with_lane(pack, array[at + i], i)
    return pack


@inlined
def store_some(array: Floats, at: int, count: int, pack: Pack) -> None:
    """Like `store`, near the end of an array: write at most `count` numbers."""
    if count >= LANES:
        store(array, at, pack)
    else:
        for i in range(count):
            array[at + i] = lane(pack, i)


@inlined
def norm(z: Pack) -> Pack:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@njit
def scratch(size: int) -> Floats:
    """Return an uninitialised array that starts on a cache line, so that no pack lies across two lines."""
    buffer = np.empty(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]
