"""Arrays that remember how they were made, so that a formula on a few amplitudes has exact slopes by every slot.

A real figure changes by Re(w·δz) when a step z on the way to it does. The weights w go backwards through the steps,
on arrays as long as the wavelengths; only the sources multiply them out over the slots. A formula that is given plain
arrays stays plain NumPy.
"""

import heapq
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from optics.merit.readings.request import Reading
from optics.support.checks import Floats

_ages = itertools.count()
Source = Callable[[Any, Floats], None]  # adds to the slopes what a weight on it is worth


class Traced:
    __slots__ = ("age", "source", "steps", "value")
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, value: Any, steps: Any = (), source: Source | None = None) -> None:
        """Each step is an operand, and either the derivative by it or a function that passes a weight on to it."""
        self.value, self.steps, self.source, self.age = value, steps, source, next(_ages)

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
        return derived(ratio, (self, lambda weight: -weight * ratio / self.value))

    __radd__, __rmul__ = __add__, __mul__

    @property
    def real(self) -> Any:
        return derived(self.value.real, (self, np.real))

    @property
    def imag(self) -> Any:
        return derived(self.value.imag, (self, lambda weight: -1j * weight.real))

    def conj(self) -> Any:
        return derived(self.value.conj(), (self, np.conj))


def plain(x: Any) -> Any:
    return x.value if isinstance(x, Traced) else x


def derived(value: Any, *steps: tuple[Any, Any]) -> Any:
    """A value with its operands and its derivative by each."""
    traced = [step for step in steps if isinstance(step[0], Traced)]
    return Traced(value, traced) if traced else value


def exp(x: Any) -> Any:
    return derived(value := np.exp(plain(x)), (x, value))


def expm1(x: Any) -> Any:
    return derived(value := np.expm1(plain(x)), (x, value + 1))


def norm(z: Any) -> Any:
    """|z|²."""
    value = plain(z)
    return derived(value.real**2 + value.imag**2, (z, lambda weight: 2 * weight.real * np.conj(value)))


def reading(figure: Any, rows: int) -> Reading:
    """The real part of a figure, and its slopes."""
    values = np.real(plain(figure))
    slopes = np.zeros((rows, values.size))
    if isinstance(figure, Traced):
        weights: dict[int, Any] = {figure.age: np.ones(values.size)}
        waiting = [(-figure.age, figure)]
        while waiting:  # the youngest first, so that each has its whole weight
            node = heapq.heappop(waiting)[1]
            weight = weights.pop(node.age)
            if node.source:
                node.source(weight, slopes)
            for operand, step in node.steps:
                share = step(weight) if callable(step) else weight * step
                if operand.age in weights:
                    share = share + weights[operand.age]
                else:
                    heapq.heappush(waiting, (-operand.age, operand))
                weights[operand.age] = share
    return Reading(values, slopes)
