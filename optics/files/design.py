"""A whole piece of work, and the file that keeps it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

from optics.files.design_parts import material_from
from optics.files.design_references import MaterialTable, referred_to
from optics.files.design_targets import merit_data, merit_from
from optics.files.json_text import listed, parse_json, readable, record
from optics.files.reading import Source, opened
from optics.files.scans import Scan
from optics.files.writing import PathLike, write_text
from optics.merit.merit import Merit
from optics.model.lookup import material
from optics.model.materials import Material
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits

FORMAT, VERSION = "quarterwave-design", 1


@dataclass(frozen=True)
class Design:
    """A stack and what it is for.

    Parameters
    ----------
    locked
        The positions in `stack.layers` that a run should leave alone.
    reference_nm
        The wavelength at which thicknesses are shown as quarter waves.
    materials, scans
        Your own materials, used or not, and measured spectra to keep with the design.
    """

    stack: Stack
    merit: Merit | None = None
    _: KW_ONLY
    name: str = ""
    locked: Sequence[int] = ()
    reference_nm: float = 550.0
    materials: Sequence[Material] = ()
    scans: Sequence[Scan] = ()

    def __post_init__(self) -> None:
        last = len(checks.instance("stack", self.stack, Stack).layers) - 1
        if self.merit is not None:
            checks.instance("merit", self.merit, Merit)
        if not isinstance(self.name, str):
            raise InputError(f"The name must be text, not {shown(self.name)}.")
        vars(self).update(
            locked=tuple(sorted({checks.whole("A locked position", at, 0, last) for at in self.locked})),
            reference_nm=checks.wavelength("reference_nm", self.reference_nm),
            materials=tuple(dict.fromkeys(material(each) for each in self.materials)),
            scans=tuple(checks.instance("Each scan", scan, Scan) for scan in self.scans),
        )

    @property
    def free(self) -> list[int]:
        """The positions that are not locked."""
        return sorted(set(range(len(self.stack.layers))) - set(self.locked))

    def to_dict(self, *, brief: bool = False) -> dict[str, Any]:
        """Plain values for JSON. With `brief`, a material of the database is named and its data left out."""
        table = MaterialTable()
        named = table.reference

        def rows(layers: Sequence[Layer], locked: set[int]) -> list[dict[str, Any]]:
            return [
                {"material": named(layer.material), "thickness_nm": layer.thickness_nm}
                | ({"locked": True} if at in locked else {})
                for at, layer in enumerate(layers)
            ]

        stack = {"ambient": named(self.stack.ambient), "layers": rows(self.stack.layers, set(self.locked))}
        stack["substrate"] = named(self.stack.substrate)
        if self.stack.substrate_thickness_nm is not None:
            stack["substrate_thickness_nm"] = self.stack.substrate_thickness_nm
            stack["back_layers"] = rows(self.stack.back_layers, set())
            stack["exit_medium"] = self.stack.exit_medium and named(self.stack.exit_medium)
        scans = [
            vars(scan)
            | {
                "wavelengths_nm": scan.wavelengths_nm.tolist(),
                "values": scan.values.tolist(),
                "notes": list(scan.notes),
            }
            for scan in self.scans
        ]
        return {
            "format": FORMAT,
            "version": VERSION,
            "name": self.name,
            "reference_nm": self.reference_nm,
            "stack": stack,
            "merit": self.merit and merit_data(self.merit),
            "own_materials": [named(material) for material in self.materials],
            "materials": table.data(brief),
            "scans": scans,
        }

    @classmethod
    def from_dict(cls, data: Any, *, limits: Limits = LIMITS) -> Self:
        """The reverse of `to_dict`."""
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f'This is no design: it lacks "format": "{FORMAT}".')
        if (version := checks.whole("The version", data.get("version"), 1)) > VERSION:
            raise InputError(
                f"This design is of version {shown(version)}, and this Quarterwave reads up to version {VERSION}. "
                "Upgrade Quarterwave to open it."
            )
        record(
            data,
            "The design",
            ["format", "version", "stack"],
            ["name", "reference_nm", "merit", "own_materials", "materials", "scans"],
        )
        table = data.get("materials", {})
        limits.check_layers(len(record(table, "The materials", (), table if isinstance(table, dict) else ())) // 2)
        known = {key: material_from(value) for key, value in table.items()}
        found = partial(referred_to, known=known)

        def layer(number: int, row: Any) -> Layer:
            try:
                record(row, "The layer", ["material", "thickness_nm"], ["locked"])
                if not isinstance(row.get("locked", False), bool):
                    raise InputError(f"locked must be true or false, not {shown(row['locked'])}.")
                return Layer(found(row["material"]), row["thickness_nm"])
            except InputError as error:
                raise InputError(f"Layer {number}: {error}") from None

        given = record(
            data["stack"],
            "The stack",
            ["ambient", "layers", "substrate"],
            ["substrate_thickness_nm", "back_layers", "exit_medium"],
        )
        front, back = listed(given["layers"], "layers"), listed(given.get("back_layers", []), "back_layers")
        limits.check_layers(len(front) + len(back))
        layers = [layer(number, row) for number, row in enumerate(front + back, 1)]
        behind = None if given.get("exit_medium") is None else found(given["exit_medium"])
        outer = found(given["ambient"]), found(given["substrate"])
        stack = Stack(layers[: len(front)], *outer, given.get("substrate_thickness_nm"), layers[len(front) :], behind)
        scans = [
            record(s, "A scan", ["name", "quantity", "wavelengths_nm", "values"], ["notes"])
            for s in listed(data.get("scans", []), "scans")
        ]
        return cls(
            stack,
            None if data.get("merit") is None else merit_from(data["merit"], limits),
            name=data.get("name", ""),
            locked=[at for at, row in enumerate(front) if row.get("locked")],
            reference_nm=data.get("reference_nm", 550.0),
            materials=[found(reference) for reference in listed(data.get("own_materials", []), "own_materials")],
            scans=[Scan(**dict[str, Any](scan, notes=listed(scan.get("notes", []), "notes"))) for scan in scans],
        )

    def save(self, path: PathLike | None = None) -> str:
        """The design as JSON text; written to `path`, whole or not at all, if given."""
        text = readable(self.to_dict()) + "\n"
        LIMITS.check_file(len(text.encode(errors="replace")), "The design, which could then not be opened,")
        return write_text(text, path)

    @classmethod
    def load(cls, path: Source, *, limits: Limits = LIMITS) -> Self:
        """A design that `save` wrote."""
        with opened(path, limits) as file:
            return cls.from_dict(parse_json(file.text()), limits=limits)
