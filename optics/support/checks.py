"""Turn what a caller passed into numbers and arrays, or say why that cannot be done."""

import math
import numbers
from collections.abc import Collection, Sized
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optics.support.errors import InputError, python_name, shown, unknown
from optics.support.limits import LIMITS

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Bools = NDArray[np.bool_]
T = TypeVar("T")

# Far outside optics, yet narrow enough that no phase 2π·n·d/λ can overflow.
SHORTEST_NM = 1e-6
LONGEST_NM = 1e15


def refusal(name: str, fault: str) -> InputError:
    """The error for a value. `name` is that of an argument, or a phrase such as "The width"."""
    return InputError(python_name(name) if name.isidentifier() else name, f" {fault}")


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return "a finite number" if low == -math.inf else f"finite and not below {low:g}"
    return f"between {low:g} and {high:g}"


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite real number within [low, high]."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise refusal(name, f"must be a real number, not {shown(value)}.")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not (low <= value <= high and math.isfinite(value)):
        raise refusal(name, f"is {value:g}, but must be {_span(low, high)}.")
    return value


def positive(name: str, value: Any) -> float:
    """One finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise refusal(name, f"is {result:g}, but must be above 0.")
    return result


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """One integer within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise refusal(name, f"must be a whole number, not {shown(value)}.")
    if not low <= int(value) <= high:
        span = f"at least {low}" if high == math.inf else f"between {low} and {int(high):,}"
        raise refusal(name, f"is {shown(int(value))}, but must be {span}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, f"must be true or false, not {shown(value)}.")
    return bool(value)


def choice(kind: str, value: Any, known: Collection[str]) -> str:
    """One of the `known` names."""
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known)
    return value


def instance(name: str, value: object, kind: type[T]) -> T:
    """An object of the library's class `kind`."""
    if not isinstance(value, kind):
        raise refusal(name, f"must be an optics.{kind.__name__}, not {shown(value)}.")
    return value


def as_array(values: Any) -> NDArray[Any]:
    """An array of any type. Rows of unlike lengths give one that holds no numbers."""
    try:
        return np.asarray(values)
    except ValueError:
        return np.asarray(None)


def reals(name: str, values: Any) -> Floats:
    """A one-dimensional array of our own, so that a caller's later edits change nothing."""
    if not isinstance(values, np.ndarray) and isinstance(values, Sized):
        LIMITS.check_grid(len(values))
    array = as_array(values)
    if array.dtype.kind not in "fiu":
        raise refusal(name, f"must be real numbers, not {shown(values)}.")
    if array.ndim > 1:
        raise refusal(name, f"must be a number or a flat list, not an array of shape {array.shape}.")
    LIMITS.check_grid(array.size)
    return np.array(array, dtype=np.float64, ndmin=1)


def finite(name: str, values: Any, low: float = -math.inf, high: float = math.inf) -> Floats:
    """A flat array of finite numbers within [low, high]."""
    array = reals(name, values)
    good = (array >= low) & (array <= high) & np.isfinite(array)
    if not good.all():
        raise refusal(name, f"holds {array[~good][0]:g}, but each value must be {_span(low, high)}.")
    return array


def one_each(name: str, array: Floats, count: int, of: str) -> Floats:
    """`count` values, from as many or from a single one."""
    if array.size not in (1, count):
        raise refusal(name, f"has {array.size} values for {count} {of}. Give one value, or one for each.")
    return np.broadcast_to(array, count).copy()


def wavelengths(values: ArrayLike, name: str = "wavelengths_nm") -> Floats:
    """At least one wavelength, each above zero."""
    array = reals(name, values)
    if not array.size:
        raise refusal(name, "is empty. Give at least one wavelength.")
    # argmin and argmax also land on a NaN, and cost a third of min and max on short arrays.
    for extreme in (array[array.argmin()], array[array.argmax()]):
        if not SHORTEST_NM <= extreme <= LONGEST_NM:
            raise refusal(
                name,
                f"holds {extreme:g}, but a wavelength must be positive and finite "
                f"({SHORTEST_NM:g} to {LONGEST_NM:g} nm).",
            )
    return array


def wavelength(name: str, value: Any) -> float:
    """One wavelength."""
    return float(wavelengths(number(name, value), name)[0])


def thickness(name: str, value: Any) -> float:
    """One thickness in nm; zero is allowed."""
    result = number(name, value)
    if result < 0:
        raise refusal(name, f"is {result:g}, but a thickness cannot be negative. Use 0 or more nm.")
    return number(name, result, 0, LONGEST_NM)


def angles(values: ArrayLike) -> Floats:
    """At least one angle of incidence, in degrees from the normal."""
    if type(values) in (float, int):
        return np.array([number("angle_deg", values, 0, 90)])
    array = finite("angle_deg", values, 0, 90)
    if not array.size:
        raise refusal("angle_deg", "is empty. Give at least one angle between 0 and 90.")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array
