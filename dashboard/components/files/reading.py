"""Reads one file for a page, with the options that the user has chosen.

The library's readers raise an error if a file is wrong or ambiguous. A page must go on in either case, and show the
error or ask a question. So `read_file` raises no such error, but returns it as a part of its `FileReading`.
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import optics
from dashboard.components.work.limits import LIMITS
from optics.for_pages import open_file, refuse_unsupported_file

# The kinds of file, with the labels that a page gives them.
KIND_LABELS = {
    "spectra": "Measured spectra",
    "material": "A material: n and k",
    "layers": "A layer table",
    "zemax": "A Zemax coating",
    "design": "A design",
}
# The user's choices for one file. All but the `_PAGE_OPTIONS` are passed on to the library's reader.
ReadOptions = Mapping[str, Any]
_PAGE_OPTIONS = ("kind", "coating", "media")


@dataclass(frozen=True)
class FileReading:
    """The outcome of one attempt to read a file.

    Attributes
    ----------
    kind
        A key of `KIND_LABELS`, or None if the kind of the file is not known.
    result
        A list of scans, a material, an `optics.Coating` or a design. It is None if there is an error.
    account
        The reader's report on the file's format and its columns.
    error
        Why the file could not be read.
    question
        The name of the option that the user can set to remove the error, if there is one.
    offered_values
        The values that this file allows for some options, such as the names of the glasses in a catalogue.
    title
        The name that the file gives to its coating.
    """

    kind: str | None = None
    result: Any = None
    account: optics.Account | None = None
    error: str = ""
    question: str = ""
    offered_values: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    title: str = ""

    @property
    def scans(self) -> Sequence[optics.Scan]:
        """The measured spectra. It is empty for any other kind of file."""
        return self.result if self.kind == "spectra" and self.result else ()


def _named_stream(name: str, content: bytes | str) -> Any:
    stream: Any = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    stream.name = name
    return stream


def materials_for_tables(design: optics.Design) -> list[optics.Material]:
    """Return the design's materials, which a layer table may name. If two share a name, the later one counts."""
    return [*(layer.material for layer in design.stack.layers + design.stack.back_layers), *design.materials]


def detect_kind(name: str, content: bytes, encoding: str | None) -> str | None:
    """Return the kind of a file, or None if its content does not tell."""
    try:
        return optics.kind_of_file(_named_stream(name, content), encoding=encoding, limits=LIMITS)
    except optics.InputError:
        return "spectra"  # The reader of spectra will meet the same error, and report it.


def _read_zemax(stream: Any, reference_nm: float, chosen_name: str | None, options: ReadOptions) -> FileReading:
    """Read the chosen coating of a Zemax file, or else its first one."""
    coatings, account = optics.explain_zemax(stream, reference_nm, **options)
    name = chosen_name if chosen_name in coatings else next(iter(coatings))
    on_substrate = "" if coatings[name].substrate else " Its layers lie on your substrate."
    note = f"This is the coating {name!r}.{on_substrate} Thicknesses in waves are taken at {reference_nm:g} nm."
    return FileReading(
        "zemax",
        coatings[name],
        replace(account, notes=(note, *account.notes)),
        offered_values={"coating": tuple(coatings)} if len(coatings) > 1 else {},
        title=name,
    )


def _with_choice_of_media(coating: optics.Coating, account: optics.Account, use_media: bool) -> FileReading:
    """Make the reading of a layer table. An ambient or a substrate in the table is kept only with `use_media`.

    A table that describes a whole part, with its back side, always keeps its media.
    """
    media = {"ambient": coating.ambient, "substrate": coating.substrate}
    names = [f"the {role} {medium.name!r}" for role, medium in media.items() if medium]
    if not names or coating.is_whole or coating.back_layers:
        return FileReading("layers", coating, account)
    if coating.substrate_thickness_nm is not None:
        names[-1] += f", {coating.substrate_thickness_nm / 1e6:g} mm thick"
    outcome = "The design now has the same."
    if not use_media:
        coating, outcome = optics.Coating(coating), "The design keeps its own. To change that, use the box “Media”."
    account = replace(account, notes=(f"The table names {' and '.join(names)}. {outcome}", *account.notes))
    return FileReading("layers", coating, account, offered_values={"media": (True,)})


def read_file(
    kind: str | None,
    name: str,
    content: bytes | str,
    options: ReadOptions,
    materials: Sequence[optics.Material] = (),
    reference_nm: float = 550.0,
) -> FileReading:
    """Read a file as the given kind. If `kind` is None, the result asks the user for it.

    `materials` are those that a layer table may name. Thicknesses in waves are converted at `reference_nm`.
    A large file takes seconds, so a page calls this function in a worker process.
    """
    stream = _named_stream(name, content)
    for_reader: dict[str, Any] = {key: value for key, value in options.items() if key not in _PAGE_OPTIONS}
    for_reader["limits"] = LIMITS
    try:
        if kind is None:
            # There is no point in asking about a file that no reader can open, such as a PDF.
            with open_file(stream, LIMITS) as file:
                refuse_unsupported_file(file)
            error = f"{name[:80]}: the file does not say whether it holds spectra or n and k."
            return FileReading(error=error, question="kind")
        if kind == "design":
            return FileReading(kind, optics.Design.load(stream, limits=LIMITS), optics.Account("a Quarterwave design"))
        if kind == "zemax":
            return _read_zemax(stream, reference_nm, options.get("coating"), for_reader)
        if kind == "layers":
            coating, account = optics.explain_layers(stream, materials, reference_nm, **for_reader)
            return _with_choice_of_media(coating, account, bool(options.get("media")))
        explain: Any = optics.explain_spectra if kind == "spectra" else optics.explain_material
        return FileReading(kind, *explain(stream, **for_reader))
    except optics.AmbiguousError as error:
        return FileReading(kind, None, error.account, error.cause, error.option, {error.option: error.choices})
    except optics.InputError as error:
        return FileReading(kind, error=str(error))
