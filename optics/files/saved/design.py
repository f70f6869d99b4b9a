"""`Design`, which holds a stack with its targets and settings, and is saved as JSON.

The other `design_` modules of this folder convert its layers, materials, targets and scans to plain values and back.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, Self

from optics.files.reading import Source, open_file
from optics.files.saved.design_layers import (
    checked_bounds,
    checked_links,
    checked_positions,
    layers_from_dicts,
    layers_to_dicts,
)
from optics.files.saved.design_materials import material_from_dict
from optics.files.saved.design_references import MaterialTable, material_from_reference
from optics.files.saved.design_scans import scan_from_dict, scan_to_dict
from optics.files.saved.design_targets import merit_from_dict, merit_to_dict
from optics.files.saved.json_text import checked_list, checked_object, parse_json, to_json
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
    """A stack with its targets and settings, which can be saved to a file and opened in the workbench.

    Parameters
    ----------
    stack : Stack
        The coated part.
    merit : Merit, optional
        The targets.
    name : str, default ""
        A title.
    locked : sequence of int, default ()
        The layers that an optimisation should leave alone. Positions count from 0 through `stack.layers`, and on
        through `stack.back_layers`.
    bounds_nm : optional
        Bounds on the thicknesses in nm, as `refine` takes them. They are kept as `Bounds(lows, highs)` for every layer,
        infinite where there is no bound, or as None if there is none at all.
    linked : sequence of sequences of int, default ()
        Groups of layers whose thicknesses keep their ratios, as `refine` takes them. A group of one is dropped.
    reference_nm : float, default 550
        The wavelength at which thicknesses are shown as quarter waves.
    materials : sequence of Material, default ()
        Your own materials, whether the stack uses them or not.
    scans : sequence of Scan, default ()
        Measured spectra to keep with the design.
    axis : {"nm", "um", "cm-1", "eV"}, optional
        The unit in which the workbench shows wavelengths. None leaves the workbench as it is set.
    percent : bool, optional
        Whether the workbench shows targets in per cent. Like `axis`, this changes no number, and is ignored when two
        designs are compared.

    Examples
    --------
    >>> stack = optics.Stack([optics.Layer(1.38, 550 / 4 / 1.38)], substrate=1.52)
    >>> design = optics.Design(stack, optics.Merit(optics.Target("R", 550, 0.0)), name="Single layer")
    >>> _ = design.save("single.json")
    >>> loaded = optics.Design.load("single.json")
    >>> loaded == design, round(loaded.merit.value(loaded.stack), 6)
    (True, 0.012601)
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
        """Those of `axis` and `percent` that are set, as a dict."""
        return {name: value for name, value in (("axis", self.axis), ("percent", self.percent)) if value is not None}

    @property
    def free(self) -> list[int]:
        """The positions of the coherent layers, front and back, that are not locked. `refine` takes this as `free`."""
        layers, locked = self.stack.layers + self.stack.back_layers, set(self.locked)
        return [position for position, layer in enumerate(layers) if layer.coherent and position not in locked]

    def to_dict(self, *, brief: bool = False) -> dict[str, Any]:
        """Return the design as plain values that JSON can hold.

        Parameters
        ----------
        brief : bool, default False
            If True, a material of the database is only named, and its data are left out.

        Returns
        -------
        dict
            The keys are described under *Files* in the manual.
        """
        table = MaterialTable()
        reference_to = table.reference
        front, stack = len(self.stack.layers), {"ambient": reference_to(self.stack.ambient)}
        for layer in self.stack.layers:  # This lists the materials in the order in which the light meets them.
            reference_to(layer.material)
        substrate = reference_to(self.stack.substrate)
        rows = layers_to_dicts(
            self.stack.layers + self.stack.back_layers, reference_to, self.locked, self.bounds_nm, self.linked
        )
        stack |= {"layers": rows[:front], "substrate": substrate}
        if self.stack.substrate_thickness_nm is not None:
            stack["substrate_thickness_nm"] = self.stack.substrate_thickness_nm
            stack["back_layers"] = rows[front:]
            stack["exit_medium"] = self.stack.exit_medium and reference_to(self.stack.exit_medium)
        return {
            **DESIGN_FORMAT.header(),
            "name": self.name,
            "reference_nm": self.reference_nm,
            **self.units,
            "stack": stack,
            "merit": self.merit and merit_to_dict(self.merit),
            "own_materials": [reference_to(material) for material in self.materials],
            "materials": table.data(brief),
            "scans": [scan_to_dict(scan) for scan in self.scans],
        }

    @classmethod
    def from_dict(cls, data: Any, *, limits: Limits = LIMITS) -> Self:
        """Make a design from the plain values that `to_dict` gives, in this release or an earlier one.

        Parameters
        ----------
        data : dict
            The values. Damaged ones, or a newer version, raise an `InputError`.
        limits : Limits, optional
            The most layers and points that are accepted.

        Returns
        -------
        Design
            The design.
        """
        data = DESIGN_FORMAT.upgraded(data)
        checked_object(
            data,
            "The design",
            ["format", "version", "stack"],
            ["name", "reference_nm", "axis", "percent", "merit", "own_materials", "materials", "scans"],
        )
        table = data.get("materials", {})
        limits.check_layers(
            len(checked_object(table, "The materials", (), table if isinstance(table, dict) else ())) // 2
        )
        known = {key: material_from_dict(value) for key, value in table.items()}
        material_of = partial(material_from_reference, known=known)

        stack_data = checked_object(
            data["stack"],
            "The stack",
            ["ambient", "layers", "substrate"],
            ["substrate_thickness_nm", "back_layers", "exit_medium"],
        )
        front, back = (
            checked_list(stack_data["layers"], "layers"),
            checked_list(stack_data.get("back_layers", []), "back_layers"),
        )
        limits.check_layers(len(front) + len(back))
        layers, constraints = layers_from_dicts(front + back, material_of)
        exit_medium = None if stack_data.get("exit_medium") is None else material_of(stack_data["exit_medium"])
        outer_media = material_of(stack_data["ambient"]), material_of(stack_data["substrate"])
        stack = Stack(
            layers[: len(front)],
            *outer_media,
            stack_data.get("substrate_thickness_nm"),
            layers[len(front) :],
            exit_medium,
        )
        return cls(
            stack,
            None if data.get("merit") is None else merit_from_dict(data["merit"], limits),
            name=data.get("name", ""),
            **constraints,
            reference_nm=data.get("reference_nm", 550.0),
            materials=[
                material_of(reference) for reference in checked_list(data.get("own_materials", []), "own_materials")
            ],
            scans=[scan_from_dict(scan) for scan in checked_list(data.get("scans", []), "scans")],
            axis=data.get("axis"),
            percent=data.get("percent"),
        )

    def save(self, path: PathLike | None = None) -> str:
        """Write the design as JSON. A material that is Python code cannot be saved, and raises an `InputError`.

        Parameters
        ----------
        path : str or path, optional
            The file to write. If writing fails, an older file stays as it was. By default no file is written.

        Returns
        -------
        str
            The JSON text.
        """
        text = to_json(self.to_dict())
        LIMITS.check_file(len(text.encode()), "The design, which could then not be opened,")
        return write_text(text, path)

    @classmethod
    def load(cls, path: Source, *, limits: Limits = LIMITS) -> Self:
        """Open a file that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str, path or open file
            The file. A damaged one, or a newer version, raises an `InputError`.
        limits : Limits, optional
            The largest file, and the most layers and points, that are accepted.

        Returns
        -------
        Design
            The design.
        """
        with open_file(path, limits) as file:
            return cls.from_dict(parse_json(file.text()), limits=limits)
