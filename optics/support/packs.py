"""A numba type for eight numbers at once, real or complex, with the usual arithmetic.

The kernels treat eight wavelengths as one *pack*. Written this way they read like the scalar formulas, the
fields stay in registers from layer to layer, and vectorisation is certain: LLVM gets vector instructions and
maps them to whatever the processor has (AVX-512, AVX2, NEON). Left to the auto-vectoriser, a loop can silently
turn scalar after a small edit. Packs exist only inside compiled code.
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

_PACKAGE = Path(__file__).parents[1]
_UNCOMPILED = ("spectra", "sampling", "numpy_fallback")
_ENGINE = [path for path in sorted(_PACKAGE.glob("engine/*.py")) if path.stem not in _UNCOMPILED]
_ELSEWHERE = ("support/packs.py", "support/elementary.py", "merit/kernel.py", "model/layout.py")
_SHARED = [*_ENGINE, *(_PACKAGE / name for name in _ELSEWHERE)]
_STAMP = zlib.crc32(b"".join(path.read_bytes() for path in _SHARED))


def kernel(function: Any) -> Any:
    """An entry point, cached on disk with its own copy of all that it calls.

    numba would notice a change only in the kernel's own file, so the cache's name carries a stamp of the others.
    """
    function.__qualname__ += f"_{_STAMP:08x}"
    compiled = njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = KernelCache(function)  # as `cache=True` does
    return compiled


# Inner functions allocate nothing; without numba's runtime they also count no array references.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
routine = njit(**_INNER)
inlined = njit(**_INNER, forceinline=True)

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])
# Fused multiply-add is the only liberty taken: nothing is reordered, and NaN stays NaN.
_FUSE = ("contract",)


class PackType(types.Type):
    """numba's name for a pack."""


REAL, COMPLEX = PackType("RealPack"), PackType("ComplexPack")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackType) -> None:
        super().__init__(manager, kind, _PAIR if kind == COMPLEX else VECTOR)


def parts(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """The real and imaginary vectors of a pack or a plain number; None where there is no imaginary part."""
    if kind == COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if kind == REAL:
        return value, None
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None)), None


def joined(builder: Any, real: Any, imag: Any) -> Any:
    return real if imag is None else builder.insert_value(builder.insert_value(_PAIR(None), real, 0), imag, 1)


def add(b: Any, x: Any, y: Any) -> tuple[Any, ...]:
    return tuple(b.fadd(p, q, flags=_FUSE) if p and q else p or q for p, q in zip(x, y, strict=True))


def subtract(b: Any, x: Any, y: Any) -> tuple[Any, ...]:
    return add(b, x, [part and b.fneg(part, flags=_FUSE) for part in y])


def multiply(b: Any, x: Any, y: Any) -> tuple[Any, ...]:
    rr, ri, ir_, ii = (p and q and b.fmul(p, q, flags=_FUSE) for p in x for q in y)
    return add(b, (rr, ri), (ii and b.fneg(ii, flags=_FUSE), ir_))


def divide(b: Any, x: Any, y: Any) -> tuple[Any, ...]:
    if y[1] is None:
        return tuple(part and b.fdiv(part, y[0]) for part in x)
    conjugate = (y[0], b.fneg(y[1]))
    inverse_norm = b.fdiv(VECTOR(1.0), multiply(b, y, conjugate)[0])
    return multiply(b, x, multiply(b, conjugate, (inverse_norm, None)))


def _define_operator(symbol: Any, emit: Callable[..., tuple[Any, ...]]) -> None:
    @type_callable(symbol)
    def _(context: Any) -> Any:
        def typer(x: Any, y: Any) -> PackType | None:
            usable = all(isinstance(kind, PackType | types.Float | types.Integer) for kind in (x, y))
            if usable and (isinstance(x, PackType) or isinstance(y, PackType)):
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
    """A compiled function of packs and numbers. `emit` gets each argument as (real, imaginary) vectors."""

    def typer(typing_context: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
            return emit(builder, *(parts(context, builder, *pair) for pair in pairs))

        return result(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(typer)


def _llvm(name: str) -> Any:
    def emit(builder: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR] * len(arguments))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [real for real, _ in arguments])

    return _function(REAL, emit)


def _all_zero(b: Any, x: Any) -> Any:
    mask = b.bitcast(b.fcmp_ordered("==", x[0], VECTOR(0.0)), ir.IntType(LANES))
    return b.icmp_signed("==", mask, mask.type(-1))


# Adding 2^52 to a small whole number puts it in the low bits of the sum, from where it can be shifted.
_SHIFTER = VECTOR(2.0**52 + 1023)


def _two_to(b: Any, n: Any) -> Any:
    return b.bitcast(b.shl(b.bitcast(b.fadd(n[0], _SHIFTER), _BITS), _BITS(52)), VECTOR)


def _exponent(b: Any, x: Any) -> Any:
    field = b.or_(b.lshr(b.bitcast(x[0], _BITS), _BITS(52)), b.bitcast(VECTOR(2.0**52), _BITS))
    return b.fsub(b.bitcast(field, VECTOR), _SHIFTER)


sqrt, absolute, rounded, log10, power = map(_llvm, ("sqrt", "fabs", "rint", "log10", "pow"))
spread = _function(REAL, lambda b, x: x[0])  # a number in every lane
join = _function(COMPLEX, lambda b, x, y: joined(b, x[0], y[0]))  # x + iy
conjugate = _function(COMPLEX, lambda b, z: joined(b, z[0], b.fneg(z[1])))
minus_i = _function(COMPLEX, lambda b, z: joined(b, z[1], b.fneg(z[0])))  # −i·z
if_less = _function(REAL, lambda b, x, y, yes, no: b.select(b.fcmp_ordered("<", x[0], y[0]), yes[0], no[0]))
larger = _function(REAL, lambda b, x, y: b.select(b.fcmp_ordered("<", x[0], y[0]), y[0], x[0]))
smaller = _function(REAL, lambda b, x, y: b.select(b.fcmp_ordered("<", y[0], x[0]), y[0], x[0]))
all_zero = _function(types.boolean, _all_zero)
two_to = _function(REAL, _two_to)  # 2^n for a whole n in [−1022, 1023]
exponent = _function(REAL, _exponent)  # floor(log₂ x) for x > 0
_real = _function(REAL, lambda b, z: z[0])
_imag = _function(REAL, lambda b, z: z[1])
overload_attribute(PackType, "real", inline="always")(lambda z: lambda z: _real(z))
overload_attribute(PackType, "imag", inline="always")(lambda z: lambda z: _imag(z))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), VECTOR.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    """Eight numbers of a contiguous array, from its flat position `at`. Nothing checks the bounds."""
    return REAL(array, types.intp), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(typing_context: Any, array: Any, at: Any, pack: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, REAL), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, at: Any) -> Any:
    """Have the processor fetch this part of an array, which is needed soon. A position past its end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])  # to read, into every cache, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@intrinsic
def lane(typing_context: Any, pack: Any, at: Any) -> Any:
    """One number of a pack."""
    return types.float64(REAL, types.intp), lambda c, builder, s, values: builder.extract_element(*values)


@intrinsic
def _with_lane(typing_context: Any, pack: Any, value: Any, at: Any) -> Any:
    return REAL(REAL, types.float64, types.intp), lambda c, builder, s, values: builder.insert_element(*values)


@inlined
def load_complex(array: Floats, at: int) -> Pack:
    return join(load(array, at), load(array, at + LANES))


@inlined
def store_complex(array: Floats, at: int, pack: Pack) -> None:
    store(array, at, pack.real)
    store(array, at + LANES, pack.imag)


@inlined
def load_some(array: Floats, at: int, count: int) -> Pack:
    """Like `load` where only `count` numbers may be read; the spare lanes repeat the first."""
    if count >= LANES:
        return load(array, at)
    pack = spread(array[at])
    for i in range(1, count):
        pack = _with_lane(pack, array[at + i], i)
    return pack


@inlined
def store_some(array: Floats, at: int, count: int, pack: Pack) -> None:
    """Like `store` where only `count` numbers may be written."""
    if count >= LANES:
        store(array, at, pack)
    else:
        for i in range(count):
            array[at + i] = lane(pack, i)


@inlined
def norm(z: Pack) -> Pack:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@njit
def scratch(size: int) -> Floats:
    """An unset buffer that starts on a cache line, so that no pack straddles two."""
    buffer = np.empty(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]
