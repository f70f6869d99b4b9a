"""The library's one error, its warnings, and the wording that their messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the value, the cause and the way out."""


class NoResultError(InputError):
    """A call was stopped, or ran out of time, before it had anything right to return."""


class AmbiguousFormulaError(InputError):
    """A stack formula has several readings. `choices` holds a spelling of each that has only one."""

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class DamagedCacheError(RuntimeError):
    """A file of compiled code cannot be read. It is no `InputError`, as other input would not help."""


class AccuracyWarning(UserWarning):
    """A result leaves something out, or has not converged. The message says what, and what to do."""


class ReadingWarning(UserWarning):
    """What was read is right, but a part of the input was not used. The message says which."""


def shown(value: object) -> str:
    """A value as a message quotes it: short, however long the input was."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    by_folded = {entry.casefold(): entry for entry in known}
    nearest = difflib.get_close_matches(str(name)[:100].casefold(), by_folded, n=1, cutoff=0.5)
    message = f"Unknown {kind} {shown(name)}."
    if nearest:
        message += f" Did you mean {by_folded[nearest[0]]!r}?"
    if 0 < len(by_folded) <= 20:
        message += f" Choose from: {', '.join(by_folded.values())}."
    return InputError(message)
