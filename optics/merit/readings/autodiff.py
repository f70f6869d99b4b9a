"""Reverse-mode automatic differentiation for short NumPy formulas on complex amplitudes.

A `Traced` array records the operations that made it. When an intermediate value z changes by δz, the real result
changes by Re(w·δz), where w is called the *adjoint* of z. `differentiate` passes the adjoints backwards through the
recorded operations. They are only as long as the wavelengths. Each input of the formula has a `source` function, which
alone multiplies its adjoint out into the derivatives by every slot of the coating.

A formula that is given plain arrays records nothing, and runs as plain NumPy.
"""

import heapq
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from optics.merit.readings.request import Reading
from optics.support.checks import Floats

_serials = itertools.count()
Source = Callable[[Any, Floats], None]  # It takes an input's adjoint, and adds its effect to the derivatives.


class Traced:
    """An array with a record of how it was computed."""

    __slots__ = ("serial", "source", "steps", "value")
    __array_ufunc__ = None  # This makes an array on the left leave the operation to this class.

    def __init__(self, value: Any, steps: Any = (), source: Source | None = None) -> None:
        """Each step is an operand with the derivative by it, or with a function that passes an adjoint back to it."""
        self.value, self.steps, self.source, self.serial = value, steps, source, next(_serials)

    def __add__(self, other: Any) -> Any:
        return derived(self.value + plain(other), (self, 1.0), (other, 1.0))

    def __sub__(self, other: Any) -> Any:
        return derived(self.value - plain(other), (self, 1.0), (other, -1.0))

    def __rsub__(self, other: Any) -> Any:
        return derived(other - self.value, (self, -1.0))

    def __mul__(self, other: Any) -> Any:
        return derived(self.value * plain(other), (self, plain(other)), (other, self.value))

    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Any) -> Any:
        ratio = other / self.value
        return derived(ratio, (self, lambda adjoint: -adjoint * ratio / self.value))

    __radd__, __rmul__ = __add__, __mul__

    @property
    def real(self) -> Any:
        return derived(self.value.real, (self, np.real))

    @property
    def imag(self) -> Any:
        return derived(self.value.imag, (self, lambda adjoint: -1j * adjoint.real))

    def conj(self) -> Any:
        return derived(self.value.conj(), (self, np.conj))


def plain(x: Any) -> Any:
    """Return the value of an array that may be traced."""
    return x.value if isinstance(x, Traced) else x


def derived(value: Any, *steps: tuple[Any, Any]) -> Any:
    """Return `value`, traced if any operand is. Each step is an operand and the derivative by it."""
    traced = [step for step in steps if isinstance(step[0], Traced)]
    return Traced(value, traced) if traced else value


def exp(x: Any) -> Any:
    value = np.exp(plain(x))
    return derived(value, (x, value))


def expm1(x: Any) -> Any:
    value = np.expm1(plain(x))
    return derived(value, (x, value + 1))


def norm(z: Any) -> Any:
    """|z|²."""
    value = plain(z)
    return derived(value.real**2 + value.imag**2, (z, lambda adjoint: 2 * adjoint.real * np.conj(value)))


def differentiate(result: Any, rows: int) -> Reading:
    """Return the real part of a result, with `rows` rows of derivatives."""
    values = np.real(plain(result))
    derivatives = np.zeros((rows, values.size))
    if isinstance(result, Traced):
        adjoints: dict[int, Any] = {result.serial: np.ones(values.size)}
        waiting = [(-result.serial, result)]
        while waiting:  # The newest node comes first, so that each adjoint is complete before it is passed on.
            node = heapq.heappop(waiting)[1]
            adjoint = adjoints.pop(node.serial)
            if node.source:
                node.source(adjoint, derivatives)
            for operand, step in node.steps:
                contribution = step(adjoint) if callable(step) else adjoint * step
                if operand.serial in adjoints:
                    contribution = contribution + adjoints[operand.serial]
                else:
                    heapq.heappush(waiting, (-operand.serial, operand))
                adjoints[operand.serial] = contribution
    return Reading(values, derivatives)
