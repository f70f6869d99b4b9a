"""An opened file, and what it has brought into the design."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.files.opener import DroppedFile
from dashboard.components.files.reading import FileReading, Settings
from dashboard.components.materials import materials_in, own_materials_in, under_free_name
from dashboard.pages.workbench.layer_rows import film_rows, films, inherited, rows_of, with_front, with_rows
from optics import Coating
from optics.for_pages import Composite

_REMEMBERED = 20
_PARTS = ("layers", "ambient", "substrate")
OF_LAYERS = ("stack", "merit", "locked", "bounds_nm", "linked")  # what names a layer by its position


def with_media(stack: optics.Stack, coating: Coating) -> optics.Stack:
    return stack.replace(ambient=coating.ambient or stack.ambient, substrate=coating.substrate or stack.substrate)


def has_back_side(coating: Coating) -> bool:
    """Whether the file also says what lies behind the substrate, so that all of the design's part gives way."""
    return coating.is_whole or coating.substrate_thickness_nm is not None


def with_part(design: optics.Design, stack: optics.Stack) -> optics.Design:
    """With exactly this part. A layer that stays keeps its lock, its bounds and its targets."""
    old, front = film_rows(design), len(design.stack.layers)
    heirs = iter(inherited(old[:front], stack.layers) + inherited(old[front:], stack.back_layers))
    rows = [row if row.is_plate else replace(next(heirs), layer=row.layer) for row in rows_of(optics.Design(stack))]
    return with_rows(design, rows, stack)


def with_coating(design: optics.Design, coating: Coating) -> optics.Design:
    """With the layers of a file, and whatever else it gives of the part."""
    media = with_media(design.stack, coating)
    if not has_back_side(coating):
        return with_front(design, coating, media)
    behind = coating.substrate_thickness_nm, coating.back_layers, coating.exit_medium
    return with_part(design, optics.Stack(coating, media.ambient, media.substrate, *behind))


def swapped(stack: optics.Stack, olds: Collection[optics.Material], new: optics.Material) -> optics.Stack:
    """With `new` wherever one of `olds` is used, also within a mixture."""
    if not olds:
        return stack

    def swap(material: optics.Material) -> optics.Material:
        if material in olds:
            return new
        return (
            material.rebuilt_from([swap(part) for part in material.parts])
            if isinstance(material, Composite)
            else material
        )

    media = {part: swap(old) for part in ("ambient", "substrate", "exit_medium") if (old := getattr(stack, part))}
    return stack.with_layers([replace(layer, material=swap(layer.material)) for layer in films(stack)]).replace(**media)


def with_own_materials(design: optics.Design, coating: Coating) -> optics.Design:
    """With the materials that a file has defined among the user's own. None takes the name of another."""
    stack, own = design.stack, list(design.materials)
    media = {part: medium for part in ("ambient", "substrate") if (medium := getattr(coating, part))}
    behind = [optics.Layer(coating.exit_medium, 0)] if coating.exit_medium else []
    for material in own_materials_in(optics.Stack([*coating, *coating.back_layers, *behind], **media)):
        own.append(listed := under_free_name(material, own))
        if listed is not material:
            stack = swapped(stack, [material], listed)
    return replace(design, stack=stack, materials=own)


class Taken(NamedTuple):
    """A reading that went into the design."""

    settings: Settings
    reading: FileReading
    before: optics.Design
    after: optics.Design


@dataclass(eq=False)
class Upload(DroppedFile):
    """A file on the workbench, with each of its readings that went into the design."""

    history: list[Taken] = field(default_factory=list)
    in_force: Taken | None = None

    def _found(self, kind: str) -> list[Any]:
        return [taken.reading.found for taken in self.history if taken.reading.kind == kind]

    def scans(self) -> set[optics.Scan]:
        """All that it ever brought, as Undo may have gone back to any of them."""
        return {scan for scans in self._found("spectra") for scan in scans}

    def without(self, design: optics.Design, shared: Collection[optics.Scan] = ()) -> optics.Design:
        """The design less what this file brought. A material stays while in use, and so do `shared` scans."""
        gone = self.scans().difference(shared)
        unused = [own for own in self._found("material") if own not in materials_in(design.stack)]
        if (taken := self.in_force) and isinstance(taken.reading.found, Coating):
            old = taken.before
            if (design.stack, design.merit) == (taken.after.stack, taken.after.merit):
                design = replace(design, **{part: getattr(old, part) for part in OF_LAYERS})
            elif has_back_side(taken.reading.found):
                design = with_part(design, old.stack)
            else:
                media = design.stack.replace(ambient=old.stack.ambient, substrate=old.stack.substrate)
                design = with_front(design, old.stack.layers, media)
            if design.name == taken.after.name:
                design = replace(design, name=old.name)
            kept = [*old.materials, *materials_in(design.stack)]
            unused += [own for own in taken.after.materials if own not in kept]
        return replace(
            design,
            scans=[scan for scan in design.scans if scan not in gone],
            materials=[own for own in design.materials if own not in unused],
        )

    def into(self, design: optics.Design) -> optics.Design:
        """The design with the present reading."""
        kind, found = self.reading.kind, self.reading.found
        if kind == "spectra":
            return replace(design, scans=list(dict.fromkeys([*design.scans, *found])))
        if kind == "material":
            earlier = [own for own in self._found(kind) if own.name == found.name]
            materials = [*(own for own in design.materials if own.name != found.name), found]
            return replace(design, stack=swapped(design.stack, earlier, found), materials=materials)
        if isinstance(found, Coating):
            return replace(with_own_materials(with_coating(design, found), found), name=self._name_for(design))
        return found

    def _name_for(self, design: optics.Design) -> str:
        """Other layers are another design. But a name that was typed since outlasts a new reading of this file."""
        if (taken := self.in_force) and (design.name != taken.before.name or design.name == taken.after.name):
            return design.name
        return self.reading.title or PurePath(self.name).stem

    def taken(self, before: optics.Design, after: optics.Design) -> None:
        self.in_force = Taken(self.settings, self.reading, before, after)
        self.history = [*self.history, self.in_force][-_REMEMBERED:]

    def _share(self, taken: Taken, design: optics.Design, present: set[optics.Scan]) -> float:
        """How far the design holds that reading, from 0 to 1."""
        kind, found = taken.reading.kind, taken.reading.found
        if kind == "spectra":
            return len(present.intersection(found)) / len(present.union(found))
        if kind == "material":
            return float(found in design.materials)
        if kind == "design":
            return float(design.stack == found.stack)
        if has_back_side(found):
            return float(design.stack == taken.after.stack)
        return float(all(getattr(design.stack, part) == getattr(taken.after.stack, part) for part in _PARTS))

    def follow(self, design: optics.Design) -> None:
        """After Undo or Redo, go back to the choices that made what the design now holds."""
        present = self.scans().intersection(design.scans)
        shares = [
            (self._share(each, design, present), each is self.in_force, at) for at, each in enumerate(self.history)
        ]
        share, _, at = max(shares, default=(0, False, 0))
        taken = self.history[at] if share else None
        if taken and taken is not self.in_force and not self.waiting:
            self.choose(taken.settings)
            self.record(taken.reading)
        self.in_force = taken

    def outdated_targets(self, design: optics.Design) -> bool:
        """Whether a target was made of a scan that is now read otherwise."""
        now = self.reading.found if self.reading.kind == "spectra" and self.reading.found else []

        def made_of(target: optics.Target, scans: Collection[optics.Scan]) -> bool:
            return isinstance(target, optics.Target) and any(
                target.quantity == scan.quantity
                and np.array_equal(target.wavelengths_nm, scan.wavelengths_nm)
                and np.array_equal(target.value, scan.values.clip(0, 1))
                for scan in scans
            )

        targets = design.merit.targets if design.merit and len(self.history) > 1 else ()
        return any(made_of(target, self.scans()) and not made_of(target, now) for target in targets)

    @property
    def state(self) -> str:
        reading = self.reading
        if self.waiting:
            return "waiting to be read"
        if reading.error:
            state = "needs an answer" if reading.question else "refused"
            return f"{state}; its last reading stays in the design" if self.in_force else state
        if not self.in_force:
            return "read, but since undone or changed"
        if reading.kind == "spectra":
            return f"open: {style.counted(len(reading.found), 'scan')}"
        if reading.kind == "material":
            return f"open: {reading.found.name} is among your materials"
        return (
            "open"
            if reading.kind == "design"
            else f"open: {style.counted(len(reading.found) + len(reading.found.back_layers))}"
        )
