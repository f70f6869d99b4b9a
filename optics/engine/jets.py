"""A numba type for a pack with its first two Taylor coefficients in some variable, with the usual arithmetic.

A formula that is written for packs then gives its own derivatives when it is fed *jets*, exactly and with no step.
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
    """numba's name for a jet."""

    def __init__(self, pack: PackType) -> None:
        self.pack = pack
        super().__init__(f"Jet({pack})")


@register_model(JetType)
class _JetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: JetType) -> None:
        super().__init__(manager, kind, ir.ArrayType(manager.lookup(kind.pack).get_value_type(), 3))


def _kind_of(*kinds: Any) -> JetType:
    return JetType(COMPLEX if any(getattr(kind, "pack", kind) == COMPLEX for kind in kinds) else REAL)


def _series(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, JetType):
        return [packs.parts(context, builder, kind.pack, builder.extract_value(value, at)) for at in range(3)]
    return [packs.parts(context, builder, kind, value), _ZERO, _ZERO]


def _gathered(context: Any, builder: Any, kind: JetType, series: list[Any]) -> Any:
    result, zero = context.get_value_type(kind)(None), packs.VECTOR(0.0)
    for at, (real, imag) in enumerate(series):
        term = packs.joined(builder, real or zero, (imag or zero) if kind.pack == COMPLEX else None)
        result = builder.insert_value(result, term, at)
    return result


def _product(b: Any, x: list[Any], y: list[Any], order: int) -> Any:
    """The coefficient of that order, from as many terms as x has."""
    products = (packs.multiply(b, x[at], y[order - at]) for at in range(min(order + 1, len(x))))
    return reduce(lambda total, term: packs.add(b, total, term), products, _ZERO)


def _divide(b: Any, x: list[Any], y: list[Any]) -> list[Any]:
    inverse, result = packs.divide(b, (packs.VECTOR(1.0), None), y[0]), list[Any]()
    for order in range(3):
        result.append(packs.multiply(b, packs.subtract(b, x[order], _product(b, result, y, order)), inverse))
    return result


def _define_operator(symbol: Any, emit: Callable[..., list[Any]]) -> None:
    @type_callable(symbol)
    def _(context: Any) -> Any:
        def typer(x: Any, y: Any) -> JetType | None:
            usable = all(isinstance(kind, JetType | PackType | types.Float | types.Integer) for kind in (x, y))
            return _kind_of(x, y) if usable and (isinstance(x, JetType) or isinstance(y, JetType)) else None

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = (_series(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return _gathered(context, builder, signature.return_type, emit(builder, x, y))

    lower_builtin(symbol, JetType, JetType)(lower)
    for other in (PackType, types.Number):
        lower_builtin(symbol, JetType, other)(lower)
        lower_builtin(symbol, other, JetType)(lower)


_define_operator(operator.add, lambda b, x, y: [packs.add(b, *pair) for pair in zip(x, y, strict=True)])
_define_operator(operator.sub, lambda b, x, y: [packs.subtract(b, *pair) for pair in zip(x, y, strict=True)])
_define_operator(operator.mul, lambda b, x, y: [_product(b, x, y, order) for order in range(3)])
_define_operator(operator.truediv, _divide)


@intrinsic
def jet(typing_context: Any, value: Any, first: Any, second: Any) -> Any:
    """value + first·ε + second·ε²."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        series = [packs.parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True)]
        return _gathered(context, builder, signature.return_type, series)

    return _kind_of(value, first, second)(value, first, second), generate


@intrinsic
def terms(typing_context: Any, series: Any) -> Any:
    """The reverse of `jet`. A tuple of three is laid out as a jet is."""
    return types.UniTuple(series.pack, 3)(series), lambda context, builder, signature, values: values[0]


@inlined
def turned(z: Jet) -> Jet:
    """−i·z."""
    a, b, c = terms(z)
    return jet(packs.minus_i(a), packs.minus_i(b), packs.minus_i(c))


@inlined
def root(square: Jet, value: Pack) -> Jet:
    """The square root that begins with `value`."""
    _, b, c = terms(square)
    half = 0.5 / value
    return jet(value, b * half, (c - b * half * b * half) * half)


@inlined
def cos_sin(cos: Pack, sin: Pack, phase: Jet) -> tuple[Jet, Jet]:
    """From their values, which may share any factor."""
    _, b, c = terms(phase)
    bend = -0.5 * b * b
    return jet(cos, 0.0 - sin * b, cos * bend - sin * c), jet(sin, cos * b, sin * bend + cos * c)


@inlined
def load_jet(array: Floats, at: int) -> Jet:
    return jet(load_complex(array, at), load_complex(array, at + 2 * LANES), load_complex(array, at + 4 * LANES))


@inlined
def load_real_jet(array: Floats, at: int) -> Jet:
    """The real part of what `load_jet` would give."""
    return jet(load(array, at), load(array, at + 2 * LANES), load(array, at + 4 * LANES))


@inlined
def store_jet(array: Floats, at: int, series: Jet) -> None:
    a, b, c = terms(series)
    store_complex(array, at, a)
    store_complex(array, at + 2 * LANES, b)
    store_complex(array, at + 4 * LANES, c)


@inlined
def store_real_jet(array: Floats, at: int, series: Jet) -> None:
    a, b, c = terms(series)
    store(array, at, a)
    store(array, at + 2 * LANES, b)
    store(array, at + 4 * LANES, c)
