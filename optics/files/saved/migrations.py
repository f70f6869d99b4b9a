"""The versions of designs, saved fits and links, and the steps that bring old ones up to date.

The readers know only the newest version. A step takes plain values of one version, and changes them in place into the
next. It uses no constant of the rest of the package, because those change and what users have stored does not.
A design inside a fit or a link has its own version, and is brought up to date when it is read.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from optics.files.saved.version_1_materials import material_to_2, typed_names_to_2
from optics.support import checks
from optics.support.errors import InputError, shown

Record = dict[str, Any]


class Format(NamedTuple):
    """A stored format. Its first step leads from version 1 to version 2."""

    title: str
    name: str | None  # This is the value of the key "format". A link has no such key.
    steps: tuple[Callable[[Record], None], ...]

    @property
    def version(self) -> int:
        return len(self.steps) + 1

    def header(self) -> Record:
        """Return the keys with which a new file begins."""
        return {"version": self.version} if self.name is None else {"format": self.name, "version": self.version}

    def upgraded(self, data: Any) -> Record:
        """Return the data in the newest version, without changing the original."""
        if not isinstance(data, dict) or data.get("format") != self.name:
            raise InputError(f'This is no {self.title}: it lacks "format": "{self.name}".')
        version = checks.integer(f"The version of this {self.title}", data.get("version"), 1)
        if version > self.version:
            raise InputError(
                f"This {self.title} is of version {shown(version)}, and this Quarterwave reads up to version "
                f"{self.version}. Upgrade Quarterwave to open it."
            )
        if version == self.version:
            return data
        new: Record = _deep_copy(data)
        for step in self.steps[version - 1 :]:
            step(new)
        return new | {"version": self.version}


def _deep_copy(value: Any) -> Any:
    """Return a copy that the steps may change. Lists of numbers are shared, since no step changes them."""
    if isinstance(value, dict):
        return {key: _deep_copy(part) for key, part in value.items()}
    if isinstance(value, list) and not (value and isinstance(value[0], float)):
        return [_deep_copy(part) for part in value]
    return value


def _objects_under(parent: Any, key: str) -> list[Record]:
    """Return the JSON objects in `parent[key]`. Damaged parts are skipped here, so that the reader names them."""
    found = parent.get(key) if isinstance(parent, dict) else None
    parts = list(found.values()) if isinstance(found, dict) else found
    return [part for part in parts if isinstance(part, dict)] if isinstance(parts, list) else []


# From version 1 to version 2.

_COSINE_NOTE = (
    "The file holds cos Δ, which hides the sign of Δ. It is given between 0° and 180°, and is wrong wherever the true "
    "Δ lies between 180° and 360°. Export Ψ and Δ themselves if you can."
)


def _scan_to_2(scan: Record) -> None:
    """Version 1 marked a Δ without its sign by a sentence among the notes."""
    notes = scan.get("notes")
    if scan.get("quantity") == "delta" and isinstance(notes, list) and _COSINE_NOTE in notes:
        scan["unsigned"] = True


def _target_to_2(target: Record) -> None:
    """In version 1 a tolerance divided the error, and was also the limit of an "equal" target."""
    if target.get("tolerance") is not None:
        target["scale"] = target["tolerance"]
        if target.get("kind", "equal") != "equal":
            del target["tolerance"]


def _material_names(designs: list[Any]) -> set[str]:
    return {str(material.get("name")) for design in designs for material in _objects_under(design, "materials")}


def _typed_settings_to_2(state: Record, keys: tuple[str, ...], design: Any) -> None:
    """In version 1, a link did not say which data the names in a page's settings stood for."""
    if data_sets := typed_names_to_2(state, keys, _material_names([design])):
        state["data_sets"] = data_sets


def _design_to_2(design: Record) -> None:
    for material in _objects_under(design, "materials"):
        material_to_2(material)
    for target in _objects_under(design.get("merit"), "targets"):
        _target_to_2(target)
    for scan in _objects_under(design, "scans"):
        _scan_to_2(scan)


def _fit_to_2(fit: Record) -> None:
    if isinstance(fit.get("settings"), dict):
        own_names = _material_names([solution.get("base") for solution in _objects_under(fit, "solutions")])
        typed_names_to_2(fit["settings"], ("substrate", "beneath"), own_names)
    for scan in _objects_under(fit, "scans"):
        _scan_to_2(scan)


def _fit_page_to_2(state: Record) -> None:
    state.setdefault("baseline", "none")  # The data were taken to be exact.
    if state.get("preset") == "own":  # An example brings its own range.
        state.setdefault("thickest_nm", 3000.0)
    _typed_settings_to_2(state, ("substrate", "beneath"), state.get("coating"))
    for scan in _objects_under(state, "data"):
        _scan_to_2(scan)
    result = state.get("result")  # This is a saved fit without its scans.
    if isinstance(result, dict) and result and result.get("version", 1) == 1:
        _fit_to_2(result)
        result["version"] = 2


def _link_to_2(link: Record) -> None:
    page, state = link.get("page"), link.get("state")
    if not isinstance(state, dict):
        return
    if page == "workbench":
        _typed_settings_to_2(state, ("formula", "symbols", "needles"), state.get("design"))
    if page in ("cutoff", "graded", "kard", "oblique", "recurrent"):
        state.setdefault("tolerance", 0.0)  # Their targets had no limit, and stay aims.
    if page == "cutoff":
        state.setdefault("papers_step", True)  # The cut-off was the end of the stop band, and not the edge.
    if page == "kard":
        state.setdefault("reference_nm", 1000.0)  # It did not follow the band.
    if page == "oblique":  # These two were those of the paper's example, whatever the bands.
        state.setdefault("thickest_nm", 300.0)
        references = {"short-pass": 1000.0, "polarizer": 390.0}
        state.setdefault("reference_nm", references.get(str(state.get("preset")), 550.0))
    if page == "fit":
        _fit_page_to_2(state)


DESIGN_FORMAT = Format("design", "quarterwave-design", (_design_to_2,))
FIT_FORMAT = Format("saved fit", "quarterwave-fit", (_fit_to_2,))
LINK_FORMAT = Format("link", None, (_link_to_2,))
