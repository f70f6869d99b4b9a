"""A whole piece of work, and the file that keeps it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, Self

from optics.files.reading import Source, open_file
from optics.files.saved.design_layers import checked_bounds, checked_links, checked_positions, layers_data, layers_from
from optics.files.saved.design_materials import material_from_dict
from optics.files.saved.design_references import MaterialTable, referred_to
from optics.files.saved.design_scans import scan_from_dict, scan_to_dict
from optics.files.saved.design_targets import merit_data, merit_from
from optics.files.saved.json_text import listed, parse_json, record, to_json
from optics.files.saved.migrations import DESIGN_FORMAT
from optics.files.writing import PathLike, write_text
from optics.merit.merit import Merit
from optics.merit.scan import Scan
from optics.model.materials.base import Material
from optics.model.materials.lookup import material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits

_AXES = ("nm", "um", "cm-1", "eV")


@dataclass(frozen=True)
class Design:
    """A stack and what it is for.

    Parameters
    ----------
    locked
        The positions, in `stack.layers` and on through `back_layers`, that a run should leave alone.
    bounds_nm, linked
        As `refine` takes them. Bounds are kept as `Bounds(lows, highs)` for every layer, infinite where there is none,
        or as None. A group of fewer than two layers links nothing, and is not kept.
    reference_nm
        The wavelength at which thicknesses are shown as quarter waves.
    materials, scans
        Your own materials, used or not, and measured spectra to keep with the design.
    axis, percent
        How the workbench shows it: wavelengths in "nm", "um", "cm-1" or "eV", and targets in per cent or as fractions.
        None leaves the workbench as it is set. They change no number, and two designs that differ only here are equal.
    """

    stack: Stack
    merit: Merit | None = None
    _: KW_ONLY
    name: str = ""
    locked: Sequence[int] = ()
    bounds_nm: Any = None
    linked: Sequence[Sequence[int]] = ()
    reference_nm: float = 550.0
    materials: Sequence[Material] = ()
    scans: Sequence[Scan] = ()
    axis: str | None = field(default=None, compare=False)
    percent: bool | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        count = len(checks.instance("stack", self.stack, Stack).layers) + len(self.stack.back_layers)
        targets = () if self.merit is None else checks.instance("merit", self.merit, Merit).targets
        for number, target in enumerate(targets, 1):
            if target.layer is not None and target.layer >= count:
                raise InputError(f"Target {number} is on layer {target.layer + 1}, but there are {count} layers.")
        if not isinstance(self.name, str):
            raise InputError(f"The name must be text, not {shown(self.name)}.")
        if self.axis is not None:
            checks.choice("axis", self.axis, _AXES)
        # Each field gets one form for each meaning, so that equal designs compare equal.
        vars(self).update(
            linked=checked_links(self.linked, count),
            locked=checked_positions("A locked position", self.locked, count),
            bounds_nm=checked_bounds(self.bounds_nm, self.stack.layers + self.stack.back_layers),
            percent=None if self.percent is None else checks.flag("percent", self.percent),
            reference_nm=checks.wavelength("reference_nm", self.reference_nm),
            materials=tuple(dict.fromkeys(material(each) for each in self.materials)),
            scans=tuple(checks.instance("Each scan", scan, Scan) for scan in self.scans),
        )

    @property
    def units(self) -> dict[str, Any]:
        """Those of `axis` and `percent` that are set."""
        return {name: value for name, value in (("axis", self.axis), ("percent", self.percent)) if value is not None}

    @property
    def free(self) -> list[int]:
        """The positions of the coherent layers, front and back, that are not locked."""
        both, locked = self.stack.layers + self.stack.back_layers, set(self.locked)
        return [at for at, layer in enumerate(both) if layer.coherent and at not in locked]

    def to_dict(self, *, brief: bool = False) -> dict[str, Any]:
        """Plain values for JSON. With `brief`, a material of the database is named and its data left out."""
        table = MaterialTable()
        named = table.reference
        front, stack = len(self.stack.layers), {"ambient": named(self.stack.ambient)}
        for layer in self.stack.layers:  # materials are listed as the light meets them
            named(layer.material)
        substrate = named(self.stack.substrate)
        rows = layers_data(self.stack.layers + self.stack.back_layers, named, self.locked, self.bounds_nm, self.linked)
        stack |= {"layers": rows[:front], "substrate": substrate}
        if self.stack.substrate_thickness_nm is not None:
            stack["substrate_thickness_nm"] = self.stack.substrate_thickness_nm
            stack["back_layers"] = rows[front:]
            stack["exit_medium"] = self.stack.exit_medium and named(self.stack.exit_medium)
        return {
            **DESIGN_FORMAT.header(),
            "name": self.name,
            "reference_nm": self.reference_nm,
            **self.units,
            "stack": stack,
            "merit": self.merit and merit_data(self.merit),
            "own_materials": [named(material) for material in self.materials],
            "materials": table.data(brief),
            "scans": [scan_to_dict(scan) for scan in self.scans],
        }

    @classmethod
    def from_dict(cls, data: Any, *, limits: Limits = LIMITS) -> Self:
        """The reverse of `to_dict`."""
        data = DESIGN_FORMAT.upgraded(data)
        record(
            data,
            "The design",
            ["format", "version", "stack"],
            ["name", "reference_nm", "axis", "percent", "merit", "own_materials", "materials", "scans"],
        )
        table = data.get("materials", {})
        limits.check_layers(len(record(table, "The materials", (), table if isinstance(table, dict) else ())) // 2)
        known = {key: material_from_dict(value) for key, value in table.items()}
        found = partial(referred_to, known=known)

        given = record(
            data["stack"],
            "The stack",
            ["ambient", "layers", "substrate"],
            ["substrate_thickness_nm", "back_layers", "exit_medium"],
        )
        front, back = listed(given["layers"], "layers"), listed(given.get("back_layers", []), "back_layers")
        limits.check_layers(len(front) + len(back))
        layers, rules = layers_from(front + back, found)
        behind = None if given.get("exit_medium") is None else found(given["exit_medium"])
        outer = found(given["ambient"]), found(given["substrate"])
        stack = Stack(layers[: len(front)], *outer, given.get("substrate_thickness_nm"), layers[len(front) :], behind)
        return cls(
            stack,
            None if data.get("merit") is None else merit_from(data["merit"], limits),
            name=data.get("name", ""),
            **rules,
            reference_nm=data.get("reference_nm", 550.0),
            materials=[found(reference) for reference in listed(data.get("own_materials", []), "own_materials")],
            scans=[scan_from_dict(scan) for scan in listed(data.get("scans", []), "scans")],
            axis=data.get("axis"),
            percent=data.get("percent"),
        )

    def save(self, path: PathLike | None = None) -> str:
        """The design as JSON text; written to `path`, whole or not at all, if given."""
        text = to_json(self.to_dict())
        LIMITS.check_file(len(text.encode()), "The design, which could then not be opened,")
        return write_text(text, path)

    @classmethod
    def load(cls, path: Source, *, limits: Limits = LIMITS) -> Self:
        """A design that `save` wrote."""
        with open_file(path, limits) as file:
            return cls.from_dict(parse_json(file.text()), limits=limits)
