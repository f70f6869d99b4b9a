"""Jets: a numba type for Taylor series up to the second order, with the usual arithmetic.

A *jet* is a + b·ε + c·ε², where a, b and c are packs of eight numbers. Sums, products and quotients of jets drop all
higher powers of ε. So a formula that is written for packs gives its own first and second derivatives when it gets jets.
They are exact, and need no finite step. `amplitudes.py` uses this for the group delay and its dispersion.

The first half of this module teaches numba the type. Its functions run only at compile time, and write LLVM
instructions with a `builder`. There, a series is a list of three (real, imaginary) pairs, and None is a part that is
known to be 0. The second half holds the functions that kernels call.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from optics.support import packs
from optics.support.checks import Floats
from optics.support.packs import COMPLEX, LANES, REAL, Pack, PackType, inlined, load, load_complex, store, store_complex

Jet: TypeAlias = Any
JET_SIZE = 6 * LANES
_ZERO = (None, None)


class JetType(types.Type):
    """The type of a jet, as numba sees it."""

    def __init__(self, pack: PackType) -> None:
        self.pack = pack
        super().__init__(f"Jet({pack})")


@register_model(JetType)
class _JetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: JetType) -> None:
        super().__init__(manager, numba_type, ir.ArrayType(manager.lookup(numba_type.pack).get_value_type(), 3))


def _result_type(*numba_types: Any) -> JetType:
    """Return the type of a jet that is made from these operands. It is complex if any of them is."""
    return JetType(COMPLEX if any(getattr(each, "pack", each) == COMPLEX for each in numba_types) else REAL)


def _unpack(context: Any, builder: Any, numba_type: Any, value: Any) -> list[Any]:
    """Return the three terms of an operand. A pack or a number has only the first."""
    if isinstance(numba_type, JetType):
        return [
            packs.parts(context, builder, numba_type.pack, builder.extract_value(value, power)) for power in range(3)
        ]
    return [packs.parts(context, builder, numba_type, value), _ZERO, _ZERO]


def _assemble(context: Any, builder: Any, numba_type: JetType, series: list[Any]) -> Any:
    """Put three terms together into one jet."""
    result, zero = context.get_value_type(numba_type)(None), packs.VECTOR(0.0)
    for power, (real, imag) in enumerate(series):
        term = packs.joined(builder, real or zero, (imag or zero) if numba_type.pack == COMPLEX else None)
        result = builder.insert_value(result, term, power)
    return result


def _product_term(builder: Any, x: list[Any], y: list[Any], order: int) -> Any:
    """Return the coefficient of ε^order in x·y. The series x may have fewer than three terms."""
    products = (packs.multiply(builder, x[power], y[order - power]) for power in range(min(order + 1, len(x))))
    return reduce(lambda total, term: packs.add(builder, total, term), products, _ZERO)


def _divide(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    """Return the series z = x/y, by solving z·y = x for one term after another."""
    inverse, result = packs.divide(builder, (packs.VECTOR(1.0), None), y[0]), list[Any]()
    for order in range(3):
        remainder = packs.subtract(builder, x[order], _product_term(builder, result, y, order))
        result.append(packs.multiply(builder, remainder, inverse))
    return result


def _define_operator(symbol: Any, emit: Callable[..., list[Any]]) -> None:
    """Teach numba a binary operator for jets. `emit` writes the instructions for the terms of the result."""

    @type_callable(symbol)
    def _(context: Any) -> Any:
        def typer(x: Any, y: Any) -> JetType | None:
            usable = all(isinstance(each, JetType | PackType | types.Float | types.Integer) for each in (x, y))
            return _result_type(x, y) if usable and (isinstance(x, JetType) or isinstance(y, JetType)) else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = (_unpack(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return _assemble(context, builder, signature.return_type, emit(builder, x, y))

    lower_builtin(symbol, JetType, JetType)(lower)
    for other in (PackType, types.Number):
        lower_builtin(symbol, JetType, other)(lower)
        lower_builtin(symbol, other, JetType)(lower)


_define_operator(operator.add, lambda b, x, y: [packs.add(b, *pair) for pair in zip(x, y, strict=True)])
_define_operator(operator.sub, lambda b, x, y: [packs.subtract(b, *pair) for pair in zip(x, y, strict=True)])
_define_operator(operator.mul, lambda b, x, y: [_product_term(b, x, y, order) for order in range(3)])
_define_operator(operator.truediv, _divide)


@intrinsic
def jet(typing_context: Any, value: Any, first: Any, second: Any) -> Any:
    """Make the jet value + first·ε + second·ε²."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        series = [packs.parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True)]
        return _assemble(context, builder, signature.return_type, series)

    return _result_type(value, first, second)(value, first, second), generate


@intrinsic
def terms(typing_context: Any, series: Any) -> Any:
    """Return the three coefficients of a jet. This costs nothing, as a jet is stored like a tuple of three."""
    return types.UniTuple(series.pack, 3)(series), lambda context, builder, signature, values: values[0]


@inlined
def minus_i_times(z: Jet) -> Jet:
    """Return −i·z."""
    a, b, c = terms(z)
    return jet(packs.minus_i(a), packs.minus_i(b), packs.minus_i(c))


@inlined
def jet_sqrt(square: Jet, value: Pack) -> Jet:
    """Return the square root of a jet. The caller chooses its sign by giving its first term, `value`."""
    _, b, c = terms(square)
    half_inverse = 0.5 / value
    return jet(value, b * half_inverse, (c - b * half_inverse * b * half_inverse) * half_inverse)


@inlined
def jet_cos_sin(cos: Pack, sin: Pack, phase: Jet) -> tuple[Jet, Jet]:
    """Return the cosine and sine of a jet, given their first terms. A factor that both share is kept."""
    _, b, c = terms(phase)
    cos_second_term = -0.5 * b * b
    return jet(cos, 0.0 - sin * b, cos * cos_second_term - sin * c), jet(sin, cos * b, sin * cos_second_term + cos * c)


@inlined
def load_jet(array: Floats, offset: int) -> Jet:
    return jet(
        load_complex(array, offset), load_complex(array, offset + 2 * LANES), load_complex(array, offset + 4 * LANES)
    )


@inlined
def load_real_jet(array: Floats, offset: int) -> Jet:
    """Load only the real part of a jet."""
    return jet(load(array, offset), load(array, offset + 2 * LANES), load(array, offset + 4 * LANES))


@inlined
def store_jet(array: Floats, offset: int, series: Jet) -> None:
    a, b, c = terms(series)
    store_complex(array, offset, a)
    store_complex(array, offset + 2 * LANES, b)
    store_complex(array, offset + 4 * LANES, c)


@inlined
def store_real_jet(array: Floats, offset: int, series: Jet) -> None:
    a, b, c = terms(series)
    store(array, offset, a)
    store(array, offset + 2 * LANES, b)
    store(array, offset + 4 * LANES, c)
