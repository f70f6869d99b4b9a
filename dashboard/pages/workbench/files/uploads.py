"""A file that was opened on the workbench, and what it has brought into the design.

When a file is read again with other options, the new reading must replace the old one and not add to it. And Undo can
bring back a design with any earlier reading. So an `Upload` remembers each reading that went into the design, and finds
out from the design itself which one is in use.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components.files.opener import DroppedFile
from dashboard.components.files.reading import FileReading, ReadOptions
from dashboard.components.materials import materials_in
from dashboard.pages.workbench.design_edits import (
    LAYER_FIELDS,
    describes_back_side,
    swap_material,
    with_coating,
    with_materials_of,
    with_stack,
)
from dashboard.pages.workbench.layer_rows import targets_of, with_front_layers
from optics.for_pages import counted

_MOST_REMEMBERED = 20


class UsedReading(NamedTuple):
    """A reading that went into the design, with its options and with the design before and after it."""

    options: ReadOptions
    reading: FileReading
    before: optics.Design
    after: optics.Design

    def presence_in(self, design: optics.Design, present_scans: set[optics.Scan]) -> float:
        """Say how much of the reading is in a design, from 0 to 1. `present_scans` are the file's scans in it."""
        kind, result, stack = self.reading.kind, self.reading.result, self.after.stack
        if kind == "spectra":
            return len(present_scans.intersection(result)) / len(present_scans.union(result))
        if kind == "material":
            return float(result in design.materials)
        if kind == "design" or describes_back_side(result):
            return float(design.stack == stack)
        return float(
            all(getattr(design.stack, part) == getattr(stack, part) for part in ("layers", "ambient", "substrate"))
        )

    def with_earlier_layers(self, design: optics.Design) -> optics.Design:
        """Give a design back the layers, and the name, that it had before this reading of a layer file."""
        before = self.before
        if design.name == self.after.name:
            design = replace(design, name=before.name)
        if (design.stack, design.merit) == (self.after.stack, self.after.merit):  # The user has not edited them since.
            return replace(design, **{name: getattr(before, name) for name in LAYER_FIELDS})
        if describes_back_side(self.reading.result):
            return with_stack(design, before.stack)
        media = design.stack.replace(ambient=before.stack.ambient, substrate=before.stack.substrate)
        return with_front_layers(design, before.stack.layers, media)


def _is_made_of(target: Any, scans: Collection[optics.Scan]) -> bool:
    return isinstance(target, optics.Target) and any(
        target.quantity == scan.quantity
        and np.array_equal(target.wavelengths_nm, scan.wavelengths_nm)
        and np.array_equal(target.value, scan.values.clip(0, 1))
        for scan in scans
    )


@dataclass(eq=False)
class Upload(DroppedFile):
    """A file on the workbench. `in_use` is the entry of its `history` that the present design holds, if any."""

    history: list[UsedReading] = field(default_factory=list)
    in_use: UsedReading | None = None

    def _all_scans(self) -> set[optics.Scan]:
        return {scan for used in self.history for scan in used.reading.scans}

    def _all_materials(self) -> list[optics.Material]:
        return [used.reading.result for used in self.history if used.reading.kind == "material"]

    def remove_from(self, design: optics.Design, scans_to_keep: Collection[optics.Scan]) -> optics.Design:
        """Return the design without what this file has brought. A material stays for as long as the stack uses it."""
        scans = self._all_scans().difference(scans_to_keep)
        materials = [material for material in self._all_materials() if material not in materials_in(design.stack)]
        if self.in_use and isinstance(self.in_use.reading.result, optics.Coating):
            design = self.in_use.with_earlier_layers(design)
            to_keep = [*self.in_use.before.materials, *materials_in(design.stack)]
            materials += [material for material in self.in_use.after.materials if material not in to_keep]
        return replace(
            design,
            scans=[scan for scan in design.scans if scan not in scans],
            materials=[material for material in design.materials if material not in materials],
        )

    def add_to(self, design: optics.Design) -> optics.Design:
        """Return the design with the file's last reading. A design file replaces it altogether."""
        kind, result = self.reading.kind, self.reading.result
        if kind == "spectra":
            return replace(design, scans=list(dict.fromkeys([*design.scans, *result])))
        if kind == "material":  # A layer that has an earlier reading of this material gets the new one.
            earlier = [material for material in self._all_materials() if material.name == result.name]
            others = [material for material in design.materials if material.name != result.name]
            return replace(design, stack=swap_material(design.stack, earlier, result), materials=[*others, result])
        if isinstance(result, optics.Coating):
            return replace(with_materials_of(with_coating(design, result), result), name=self._name_for(design))
        return result

    def _name_for(self, design: optics.Design) -> str:
        """Name a design that gets this file's layers. A name that was typed since the last reading stays."""
        used = self.in_use
        if used and (design.name != used.before.name or design.name == used.after.name):
            return design.name
        return self.reading.title or PurePath(self.name).stem

    def record_use(self, before: optics.Design, after: optics.Design) -> None:
        """Remember that the last reading has gone into the design."""
        self.in_use = UsedReading(self.options, self.reading, before, after)
        self.history = [*self.history, self.in_use][-_MOST_REMEMBERED:]

    def follow_design(self, design: optics.Design) -> None:
        """Find the reading that the design holds, and go back to its options if Undo or Redo has brought it back."""
        scans = self._all_scans().intersection(design.scans)
        # Of two that are equally present, the one in use is preferred, and then the newer one.
        newest_first = (used for used in reversed(self.history) if used.presence_in(design, scans))
        best = max(newest_first, key=lambda used: (used.presence_in(design, scans), used is self.in_use), default=None)
        if best and best is not self.in_use and not self.is_waiting:
            self.set_options(best.options)
            self.record(best.reading)
        self.in_use = best

    def has_outdated_target(self, design: optics.Design) -> bool:
        """Say whether a target was made of a scan from an earlier reading, which the last reading no longer has."""
        return len(self.history) > 1 and any(
            _is_made_of(target, self._all_scans()) and not _is_made_of(target, self.reading.scans)
            for target in targets_of(design)
        )

    @property
    def state(self) -> str:
        """A few words for the list of files."""
        reading = self.reading
        if self.is_waiting:
            return "waiting to be read"
        if reading.error:
            state = "needs an answer" if reading.question else "refused"
            return f"{state}; its last reading stays in the design" if self.in_use else state
        if not self.in_use:
            return "read, but since undone or changed"
        if reading.kind == "spectra":
            return f"open: {counted(len(reading.scans), 'scan')}"
        if reading.kind == "material":
            return f"open: {reading.result.name} is among your materials"
        if reading.kind == "design":
            return "open"
        return f"open: {counted(len(reading.result) + len(reading.result.back_layers))}"
