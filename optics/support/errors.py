"""The library's errors and warnings, and the notes that they carry.

Every message of the library is a `Note`: a string that also remembers what it is about. A programmer simply reads the
string. A page of the dashboard rewrites it for its own users, for example by naming a control where the string names a
Python argument. For that to work, each such name must be a separate part of the note::

    raise InputError("Lower ", python_name("max_layers"), ".")

Results list their notes in an attribute `notes`. `warn_of` decides which notes are also issued as warnings.
"""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self


class Note(str):
    """A message that is a string, and that also keeps its kind and its data.

    You can print, search and save a note like any string. A program can also test its `kind` and read its `data`,
    instead of searching the text. An `InputError` has one as `note`. Among the `notes` of a result, those that name an
    argument or that are also warnings have this type.

    Parameters
    ----------
    *parts
        The pieces of the sentence: plain text, other notes and errors. An f-string turns a note into plain text, so
        pass a note as a separate part if it should keep its kind.
    kind : str, default ""
        What the note is about, such as "no data". It is empty for a note that only joins its parts.
    **data
        The values that the sentence mentions. They must be values that can be pickled.

    Attributes
    ----------
    parts : tuple of str
        The pieces of the sentence.
    kind : str
        What the note is about.
    data : dict
        The values that the sentence mentions, by name.

    Examples
    --------
    >>> (note,) = optics.Stack(substrate="ITO").range_notes(5000)
    >>> note.kind, note.data["material"]
    ('no data', 'ITO')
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
    """Join notes like `separator.join`, but keep the kind and the data of each. Empty notes are left out."""
    parts = [part for note in notes if note for part in (separator, note)]
    return Note(*parts[1:])


def kind_of(text: str) -> str:
    """Return the kind of a note, or "" for plain text."""
    return text.kind if isinstance(text, Note) else ""


def python_name(name: str) -> Note:
    """Mark the name of an argument or a function within a note. A page shows the label of its control instead."""
    return Note(name, kind="name", name=name)


def option(name: str, value: object = None) -> Note:
    """Mark an option within a note. It reads "mirror=True", or "(unit=)" if the user must choose the value."""
    return Note(f"({name}=)" if value is None else f"{name}={value!r}", kind="option", name=name, value=value)


def for_programs(text: str) -> Note:
    """Mark advice that only a programmer can follow within a note. A page leaves it out."""
    return Note(text, kind="for programs")


def in_nm(first_nm: float, last_nm: float | None = None, digits: int = 6) -> Note:
    """Mark a wavelength or a range within a note. A page shows it in the unit of its wavelength axis."""
    return spans_in_nm([(first_nm, first_nm if last_nm is None else last_nm)], digits)


def spans_in_nm(spans_nm: Iterable[tuple[float, float]], digits: int = 6) -> Note:
    """Like `in_nm`, for several ranges: "200–297 and 2525–4950 nm"."""
    spans = [(float(low), float(high)) for low, high in spans_nm]
    texts = (f"{low:.{digits}g}" if low == high else f"{low:.{digits}g}–{high:.{digits}g}" for low, high in spans)
    return Note(f"{' and '.join(texts)} nm", kind="wavelengths", spans_nm=spans, digits=digits)


class InputError(ValueError):
    """The error for input that cannot be used. It is a `ValueError`.

    The message names the value, the cause and the way out.

    Parameters
    ----------
    *parts
        The pieces of the message, as for a `Note`.
    kind : str, default ""
        What the error is about, such as "no data".
    **data
        The values that the message mentions.

    Attributes
    ----------
    note : Note
        The message, with its kind and its data. `str(error)` gives the same note.
    """

    def __init__(self, *parts: object, kind: str = "", **data: Any) -> None:
        if len(parts) == 1 and isinstance(parts[0], Note) and not kind:
            self.note = parts[0]
        else:
            self.note = Note(*parts, kind=kind, **data)
        super().__init__(self.note)

    def __str__(self) -> Note:
        return self.note


class NoResultError(InputError):
    """The `InputError` of a call that was stopped, or ran out of time, before it had a first result.

    Parameters
    ----------
    *parts, kind, **data
        As for `InputError`.
    """


class AmbiguousFormulaError(InputError):
    """The `InputError` for a stack formula that can be read in more than one way.

    Parameters
    ----------
    message : str
        The text of the error, which lists the readings.
    choices : tuple of str, default ()
        For each reading, a formula that can be read in that way only. It is also an attribute.

    Examples
    --------
    >>> try:
    ...     optics.Stack.from_formula("(HL)8H", {"H": 2.3, "L": 1.38}, 550)
    ... except optics.AmbiguousFormulaError as error:
    ...     print(error.choices)
    ('(HL)^8 H', '(HL) 8H')
    """

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class DamagedCacheError(RuntimeError):
    """A file of compiled code cannot be read. This is not an `InputError`, because other input would not help."""


class AccuracyWarning(UserWarning):
    """The warning that a result leaves something out, or has not converged. It says what to do about that."""


class ReadingWarning(UserWarning):
    """The warning that a part of the input was not used. It says which part; what was read is right."""


class RangeWarning(UserWarning):
    """The warning that a plate took its k from another data set of the same substance, as its own has none."""


# A user must not overlook notes of these kinds. Notes of other kinds are only listed in their result.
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
_MAX_NOTES_IN_WARNING = 8
_WARNS: ContextVar[bool] = ContextVar("notes are also warnings", default=True)


@contextmanager
def notes_only() -> Iterator[None]:
    """Issue no warning of a note in this block. Unlike `warnings.catch_warnings`, this is safe among threads."""
    token = _WARNS.set(False)
    try:
        yield
    finally:
        _WARNS.reset(token)


def warn_of(notes: Iterable[str], stacklevel: int = 2) -> None:
    """Issue one warning for each category that these notes belong to. Other notes are ignored.

    `stacklevel` counts from the caller of this function, as in `warnings.warn`.
    """
    if not _WARNS.get():
        return
    notes = list(dict.fromkeys(notes))
    for category, kinds in _WARNED_KINDS.items():
        selected = [note for note in notes if kind_of(note) in kinds]
        if len(selected) > _MAX_NOTES_IN_WARNING:
            selected[_MAX_NOTES_IN_WARNING:] = [f"There are {len(selected) - _MAX_NOTES_IN_WARNING} more such notes."]
        if selected:
            warnings.warn(join_notes(selected), category, stacklevel=stacklevel + 1)


def counted(count: int, noun: str = "layer") -> str:
    """Return a phrase such as "1 layer" or "3 layers"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """Quote a value for a message: return its `repr`, shortened to at most 60 characters."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge number"
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among the `known` ones. It suggests the most similar of them."""
    by_lower_case = {entry.casefold(): entry for entry in known}
    nearest = difflib.get_close_matches(str(name)[:100].casefold(), by_lower_case, n=1, cutoff=0.5)
    message = f"Unknown {kind} {shown(name)}."
    if nearest:
        message += f" Did you mean {by_lower_case[nearest[0]]!r}?"
    if 0 < len(by_lower_case) <= 20:
        message += f" Choose from: {', '.join(by_lower_case.values())}."
    return InputError(message)
