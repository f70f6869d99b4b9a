"""Check the arguments that a user passes to the library, and convert them to numbers and arrays.

Every public function begins with these checks. Each one returns the value in a standard form, such as a `float` or a
flat array, or raises an `InputError` that names the argument and says what is wrong with it.

The parameter `name` is used in that message. It is either the name of an argument, such as "thickness_nm", or a
phrase that can begin a sentence, such as "The width".
"""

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

# These limits lie far outside optics. They only make sure that no phase 2π·n·d/λ can overflow.
SHORTEST_NM = 1e-6
LONGEST_NM = 1e15


def refusal(name: str, fault: str) -> InputError:
    """Return the error for a bad value. `fault` is the rest of the sentence that begins with `name`."""
    return InputError(python_name(name) if name.isidentifier() else name, f" {fault}")


def _describe_range(low: float, high: float) -> str:
    if high == math.inf:
        return "a finite number" if low == -math.inf else f"finite and not below {low:g}"
    return f"between {low:g} and {high:g}"


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`, both included."""
    if type(value) is not float:  # A plain float is the usual case, and skips these slow tests.
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise refusal(name, f"must be a real number, not {shown(value)}.")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not (low <= value <= high and math.isfinite(value)):
        raise refusal(name, f"is {value:g}, but must be {_describe_range(low, high)}.")
    return value


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise refusal(name, f"is {result:g}, but must be above 0.")
    return result


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int between `low` and `high`, both included. A float such as 3.0 is refused."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise refusal(name, f"must be a whole number, not {shown(value)}.")
    if not low <= int(value) <= high:
        allowed = f"at least {low}" if high == math.inf else f"between {low} and {int(high):,}"
        raise refusal(name, f"is {shown(int(value))}, but must be {allowed}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Values such as 1 or "yes" are refused."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, f"must be true or false, not {shown(value)}.")
    return bool(value)


def choice(kind: str, value: Any, known: Collection[str]) -> str:
    """Return `value` if it is one of the `known` names. `kind` says what they name, such as "polarization"."""
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known)
    return value


def instance(name: str, value: object, kind: type[T]) -> T:
    """Return `value` if it is an instance of `kind`, which is a public class of the library."""
    if not isinstance(value, kind):
        raise refusal(name, f"must be an optics.{kind.__name__}, not {shown(value)}.")
    return value


def as_array(values: Any) -> NDArray[Any]:
    """Like `np.asarray`, but rows of unequal length give an array of objects, which the caller then refuses."""
    try:
        return np.asarray(values)
    except ValueError:
        return np.asarray(None)


def reals(name: str, values: Any) -> Floats:
    """Return `values` as a flat array of floats. It is a copy, so the caller's later edits do not change it."""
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
    """Return `values` as a flat array of finite floats between `low` and `high`, both included."""
    array = reals(name, values)
    is_valid = (array >= low) & (array <= high) & np.isfinite(array)
    if not is_valid.all():
        raise refusal(name, f"holds {array[~is_valid][0]:g}, but each value must be {_describe_range(low, high)}.")
    return array


def one_each(name: str, array: Floats, count: int, of: str) -> Floats:
    """Return `count` values, repeating a single one. `of` names what is counted, such as "wavelengths"."""
    if array.size not in (1, count):
        raise refusal(name, f"has {array.size} values for {count} {of}. Give one value, or one for each.")
    return np.broadcast_to(array, count).copy()


def wavelengths(values: ArrayLike, name: str = "wavelengths_nm") -> Floats:
    """Return `values` as a flat array of at least one positive wavelength in nm."""
    array = reals(name, values)
    if not array.size:
        raise refusal(name, "is empty. Give at least one wavelength.")
    # On short arrays argmin and argmax take a third of the time of min and max. They also find a NaN.
    for extreme in (array[array.argmin()], array[array.argmax()]):
        if not SHORTEST_NM <= extreme <= LONGEST_NM:
            raise refusal(
                name,
                f"holds {extreme:g}, but a wavelength must be positive and finite "
                f"({SHORTEST_NM:g} to {LONGEST_NM:g} nm).",
            )
    return array


def wavelength(name: str, value: Any) -> float:
    """Return `value` as one positive wavelength in nm."""
    return float(wavelengths(number(name, value), name)[0])


def thickness(name: str, value: Any) -> float:
    """Return `value` as one thickness in nm, which may be zero."""
    result = number(name, value)
    if result < 0:
        raise refusal(name, f"is {result:g}, but a thickness cannot be negative. Use 0 or more nm.")
    return number(name, result, 0, LONGEST_NM)


def angles(values: ArrayLike) -> Floats:
    """Return `values` as a flat array of at least one angle of incidence, from 0 to 90 degrees."""
    if type(values) in (float, int):
        return np.array([number("angle_deg", values, 0, 90)])
    array = finite("angle_deg", values, 0, 90)
    if not array.size:
        raise refusal("angle_deg", "is empty. Give at least one angle between 0 and 90.")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make the array read-only, and return it."""
    array.flags.writeable = False
    return array
