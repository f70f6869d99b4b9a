"""What a reader tells its caller besides the result.

An `Account` says how the reader understood a file, column by column. An `AmbiguousError` is the reader's question when
a file could mean several things. The pages show both, so that the user can check and correct the reading.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from optics.support import errors
from optics.support.errors import InputError

LEFT_OUT = "left out"  # This is the role of a column that is not used.


@dataclass(frozen=True)
class Column:
    """One column of a file, and how a reader understood it.

    Attributes
    ----------
    number : int
        The number of the column, counted from 1. If a file has several tables, the count runs on through all of them.
        The readers' option `columns` takes this number.
    heading : str
        The heading in the file. It may be empty.
    role : str
        What the column was read as, such as "wavelength", "T", "n" or "thickness". It is "left out" for a column that
        is not used.
    unit : str
        The unit or scale of the values in the file, such as "um" or "percent". It may be empty.
    why : str
        Why the column was left out, or how its role or unit was inferred. It may be empty.
    """

    number: int
    heading: str
    role: str
    unit: str = ""
    why: str = ""


@dataclass(frozen=True)
class Account:
    """A report on how a reader understood a file.

    Attributes
    ----------
    format : str
        The usual name of the file's format, such as "JCAMP-DX" or "a table".
    columns : tuple of Column
        What became of each column. It is empty for a format that has no columns.
    notes : tuple of str
        Sentences on what the reader inferred or left out.

    See Also
    --------
    explain_spectra, explain_material, explain_layers, explain_zemax : The readers that return an account.
    """

    format: str
    columns: tuple[Column, ...] = ()
    notes: tuple[str, ...] = ()


class AmbiguousError(InputError):
    """A file could mean several things, and the caller must choose one.

    Call the same function again, with the argument that `option` names set to one of the `choices`. The parameters
    below are also the attributes of the error.

    Parameters
    ----------
    cause : str
        What is unclear. The message of the error is this text, followed by the name of the option.
    option : str
        The name of the argument that settles the question, such as "unit" or "columns".
    choices : iterable, default ()
        The values that make sense for this file. There are none if the answer is free, as an angle is.
    account : Account, optional
        What the reader had understood before it had to ask.

    Examples
    --------
    >>> import io
    >>> try:
    ...     optics.read_spectra(io.StringIO("400 50\\n500 20"))
    ... except optics.AmbiguousError as error:
    ...     print(error.option, sorted(error.choices))
    quantity ['A', 'R', 'T']
    """

    def __init__(self, cause: str, option: str, choices: Iterable[Any] = (), account: Account | None = None) -> None:
        super().__init__(cause, " Choose one ", errors.option(option), ".")
        self.cause, self.option, self.choices, self.account = cause, option, tuple(choices), account

    def __reduce__(self) -> tuple[Any, ...]:
        # The pages read files in worker processes, so the error must survive pickling.
        return AmbiguousError, (self.cause, self.option, self.choices, self.account)
