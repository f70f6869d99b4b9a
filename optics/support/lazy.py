"""A decorator for a property that is computed when it is first read, and then stored."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """Like `functools.cached_property`, but without a lock.

    In Python 3.11 that lock is shared by all instances of a class, and costs a microsecond at each first read.
    """

    def __init__(self, function: Callable[[Any], T]) -> None:
        self._function, self._name, self.__doc__ = function, function.__name__, function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        # The stored value hides this descriptor, so later reads do not come here.
        value = instance.__dict__[self._name] = self._function(instance)
        return value
