"""What a reader understood of a file, and what it must ask."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from optics.support import errors
from optics.support.errors import InputError

LEFT_OUT = "left out"


@dataclass(frozen=True)
class Column:
    """One column of a file, and what became of it."""

    number: int  # from 1, running on through the file's tables; `columns=` names it so
    heading: str
    role: str  # what it was read as: "wavelength", "T", "n", "thickness", …, or LEFT_OUT
    unit: str = ""  # or scale
    why: str = ""  # it was left out, or how its role or unit was inferred


@dataclass(frozen=True)
class Account:
    format: str  # as its users call it: "JCAMP-DX", "a table"
    columns: tuple[Column, ...] = ()
    notes: tuple[str, ...] = ()


class AmbiguousError(InputError):
    """The file could mean several things. Setting the reader's `option` to one of `choices` settles it.

    `cause` is the message without the option's name, and `account` is what was understood so far.
    """

    def __init__(self, cause: str, option: str, choices: Iterable[Any] = (), account: Account | None = None) -> None:
        super().__init__(cause, " Choose one ", errors.option(option), ".")
        self.cause, self.option, self.choices, self.account = cause, option, tuple(choices), account

    def __reduce__(self) -> tuple[Any, ...]:
        return AmbiguousError, (self.cause, self.option, self.choices, self.account)
