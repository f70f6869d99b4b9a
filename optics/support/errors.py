"""Notes, and the errors and warnings that carry them."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any, Self


class Note(str):
    """A sentence for a programmer, which also keeps what it is about.

    A note is text, so it can be printed, searched and saved. A program that speaks to other readers, such as a page,
    words it again from its `kind` and `data`, or else from its `parts`.

    Parameters
    ----------
    *parts
        The pieces of the sentence: plain text, other notes, and errors. Plain text is never worded again. An f-string
        makes plain text of a note, so give a note as a part of its own.
    kind
        What the note is about, such as "no data". It is empty for a note that only joins its parts.
    **data
        The values that the sentence tells of. They must be plain values, as a note is pickled.
    """

    parts: tuple[str, ...]
    kind: str
    data: dict[str, Any]

    def __new__(cls, *parts: object, kind: str = "", **data: Any) -> Self:
        texts = tuple(part if isinstance(part, str) else str(part) for part in parts)
        note = super().__new__(cls, "".join(texts))
        note.parts, note.kind, note.data = texts, kind, data
        return note

    def __deepcopy__(self, memo: object) -> Self:
        # A note never changes, and pandas copies a frame's notes at every step.
        return self


def join_notes(notes: Iterable[str], separator: str = " ") -> Note:
    """Like `separator.join`, but each note keeps its kind and data. Empty notes are left out."""
    parts = [part for note in notes if note for part in (separator, note)]
    return Note(*parts[1:])


def kind_of(text: str) -> str:
    """The kind of a note. Plain text has none."""
    return text.kind if isinstance(text, Note) else ""


def python_name(name: str) -> Note:
    """The name of an argument or a function, within a note. A page names its control instead."""
    return Note(name, kind="name", name=name)


def option(name: str, value: object = None) -> Note:
    """An option of a reader, within a note: "mirror=True", or "(unit=)" where the caller must choose the value."""
    return Note(f"({name}=)" if value is None else f"{name}={value!r}", kind="option", name=name, value=value)


def for_programs(text: str) -> Note:
    """Advice that only a program can follow, within a note. A page leaves it out."""
    return Note(text, kind="for programs")


def in_nm(first_nm: float, last_nm: float | None = None, digits: int = 6) -> Note:
    """A wavelength or a range of them, within a note. A page shows it in the unit of its axis."""
    return spans_in_nm([(first_nm, first_nm if last_nm is None else last_nm)], digits)


def spans_in_nm(spans_nm: Iterable[tuple[float, float]], digits: int = 6) -> Note:
    """The same for several ranges."""
    spans = [(float(low), float(high)) for low, high in spans_nm]
    texts = (f"{low:.{digits}g}" if low == high else f"{low:.{digits}g}–{high:.{digits}g}" for low, high in spans)
    return Note(f"{' and '.join(texts)} nm", kind="wavelengths", spans_nm=spans, digits=digits)


class InputError(ValueError):
    """Input that cannot be used. The message names the value, the cause and the way out.

    It takes the arguments of a `Note`, and keeps that as `note`. `str(error)` is the same note.
    """

    def __init__(self, *parts: object, kind: str = "", **data: Any) -> None:
        first = parts[0] if len(parts) == 1 and not kind else None
        self.note = first if isinstance(first, Note) else Note(*parts, kind=kind, **data)
        super().__init__(self.note)

    def __str__(self) -> Note:
        return self.note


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


class RangeWarning(UserWarning):
    """A plate took its k from another data set of the same substance, as its own gives none."""


# The kinds of note that a caller must not overlook. A note of any other kind only stands in its result.
_WARNED_KINDS = {
    AccuracyWarning: {
        "unresolved",
        "coarse table",
        "too thin",
        "scatter",
        "poor fit",
        "missed limit",
        "hole",
        "no value",
        "worse than given",
    },
    ReadingWarning: {"unused input"},
    RangeWarning: {"borrowed k"},
}
_MOST_WARNED = 8


def warn_of(notes: Iterable[str], stacklevel: int = 2) -> None:
    """Warn of those notes whose kind calls for it. `stacklevel` counts from the caller, as in `warnings.warn`."""
    notes = list(dict.fromkeys(notes))
    for category, kinds in _WARNED_KINDS.items():
        doubts = [note for note in notes if kind_of(note) in kinds]
        if len(doubts) > _MOST_WARNED:
            doubts[_MOST_WARNED:] = [f"There are {len(doubts) - _MOST_WARNED} more such notes."]
        if doubts:
            warnings.warn(join_notes(doubts), category, stacklevel=stacklevel + 1)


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
