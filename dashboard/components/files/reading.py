"""One attempt to read a file under a user's choices. What goes wrong is part of the result."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import optics
from dashboard.components.work.limits import LIMITS
from optics import (
    Account,
    AmbiguousError,
    Coating,
    explain_layers,
    explain_material,
    explain_spectra,
    explain_zemax,
    kind_of_file,
)
from optics.for_pages import FILE_KINDS, open_file, refuse_unsupported_file

Settings = Mapping[str, Any]  # the readers' options, and the page's own: "kind", "coating" and "media"
_OWN = ("kind", "coating", "media")


@dataclass(frozen=True)
class FileReading:
    kind: str | None = None
    found: Any = None  # scans, a material, a `Coating` or a design; None if there is an error
    account: Account | None = None
    error: str = ""
    question: str = ""  # the option that would settle the error
    offers: tuple[tuple[str, tuple[Any, ...]], ...] = ()  # options with the values that this file has for them
    title: str = ""  # the name that the file gives its coating


def _file(name: str, content: bytes | str) -> Any:
    file: Any = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    file.name = name
    return file


def known_materials(design: optics.Design) -> list[optics.Material]:
    """Those that a table may name. Of two with one name the later counts."""
    return [*(layer.material for layer in design.stack.layers + design.stack.back_layers), *design.materials]


def recognised(name: str, content: bytes, encoding: str | None) -> str | None:
    try:
        return kind_of_file(_file(name, content), encoding=encoding, limits=LIMITS)
    except optics.InputError:
        return "spectra"  # whose reader will say the same


def _coating(file: Any, reference_nm: float, wanted: str | None, options: dict[str, Any]) -> FileReading:
    coatings, account = explain_zemax(file, reference_nm, **options)
    name = wanted if wanted in coatings else next(iter(coatings))
    below = "" if coatings[name].substrate else " Its layers lie on your substrate."
    note = f"This is the coating {name!r}.{below} Thicknesses in waves are taken at {reference_nm:g} nm."
    offers = (("coating", tuple(coatings)),) if len(coatings) > 1 else ()
    return FileReading(
        "zemax", coatings[name], replace(account, notes=(note, *account.notes)), offers=offers, title=name
    )


def _table(file: Any, known: Sequence[optics.Material], reference_nm: float, media: bool, options: Any) -> FileReading:
    coating, account = explain_layers(file, known, reference_nm, **options)
    named = [f"the {part} {it.name!r}" for part in ("ambient", "substrate") if (it := getattr(coating, part))]
    if not named or coating.is_whole or coating.back_layers:
        return FileReading("layers", coating, account)
    if coating.substrate_thickness_nm is not None:
        named[-1] += f", {coating.substrate_thickness_nm / 1e6:g} mm thick"
    whose = "The design now has the same." if media else "The design keeps its own unless you choose so under “Media”."
    account = replace(account, notes=(f"The table names {' and '.join(named)}. {whose}", *account.notes))
    return FileReading("layers", coating if media else Coating(coating), account, offers=(("media", (True,)),))


def read(
    kind: str | None,
    name: str,
    content: bytes | str,
    settings: Settings,
    known: Sequence[optics.Material],
    reference_nm: float,
) -> FileReading:
    """A large file takes seconds of Python, so a page calls this in another process."""
    file = _file(name, content)
    options = {key: value for key, value in settings.items() if key not in _OWN} | {"limits": LIMITS}
    try:
        if kind is None:
            with open_file(file, LIMITS) as whole:
                refuse_unsupported_file(whole)
            raise AmbiguousError(f"{name[:80]}: nothing says whether these are spectra or n and k.", "kind", FILE_KINDS)
        if kind == "design":
            return FileReading(kind, optics.Design.load(file, limits=LIMITS), Account("a Quarterwave design"))
        if kind == "zemax":
            return _coating(file, reference_nm, settings.get("coating"), options)
        if kind == "layers":
            return _table(file, known, reference_nm, bool(settings.get("media")), options)
        explain: Any = explain_spectra if kind == "spectra" else explain_material
        return FileReading(kind, *explain(file, **options))
    except AmbiguousError as error:
        return FileReading(kind, None, error.account, error.cause, error.option, ((error.option, error.choices),))
    except optics.InputError as error:
        return FileReading(kind, error=str(error))
