"""The form in which needle synthesis holds a design, so that layers can be inserted and removed quickly.

A `Palette` is a numbered list of media, whose indices are computed once. Its items are called *entries*. A
`PaletteDesign` is then only two arrays: the entry and the thickness of each layer. It lists the front layers, the plate
if there is one, and the back layers in one row. A place in that row is a *slot*.

Layers of the same material share an entry, and they are merged when they become neighbours. Two kinds are special:

- A *pinned* layer has an entry of its own, so it can be found wherever it has moved. It is never split or removed.
  Every layer that a target is on is pinned.
- A *fixed* layer is pinned and also keeps its thickness. The plate, thick (incoherent) layers, locked layers and the
  layers of a side that does not grow are fixed.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optics.merit.merit import Merit
from optics.model.layout import CURVE, FILM, NO_CURVE, CoatingArrays, N, forms
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Layer, Stack, checked_positions
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, shown


class PaletteDesign(NamedTuple):
    """The entry of each layer in a `Palette`, and its thickness in nm."""

    entries: Integers
    thicknesses: Floats

    def spliced(self, start: int, stop: int, other: "PaletteDesign") -> "PaletteDesign":
        """Return the design with `other` in place of the slots from `start` up to `stop`."""
        entries = np.concatenate([self.entries[:start], other.entries, self.entries[stop:]])
        thicknesses = np.concatenate([self.thicknesses[:start], other.thicknesses, self.thicknesses[stop:]])
        return PaletteDesign(entries, thicknesses)

    def with_thicknesses(self, slots: np.ndarray, values: Floats) -> "PaletteDesign":
        thicknesses = self.thicknesses.copy()
        thicknesses[slots] = values
        return PaletteDesign(self.entries, thicknesses)


def layer_count(side: slice) -> int:
    return side.stop - side.start


@functools.lru_cache(maxsize=256)
def _with_layers_moved(merit: Merit, old_and_new_positions: tuple[tuple[int, int], ...]) -> Merit:
    new_position = dict(old_and_new_positions)
    return merit.with_targets(t if t.layer is None else t.replace(layer=new_position[t.layer]) for t in merit.targets)


def _growing_sides(stack: Stack, sides: str | None) -> tuple[bool, bool]:
    if sides is None:
        return True, any(layer.coherent for layer in stack.back_layers)
    if checks.choice("sides", sides, ("front", "back", "both")) != "front" and stack.substrate_thickness_nm is None:
        raise InputError(
            "A semi-infinite substrate has no back side. Give substrate_thickness_nm as well.", kind="no back side"
        )
    return sides != "back", sides != "front"


class Palette:
    """The media of a stack and the materials that may be added to it. The arguments are those of `needle`.

    Attributes
    ----------
    given
        The given stack as a `PaletteDesign`.
    needles
        The entries of the materials that may be added.
    side_grows
        Whether the front grows, and whether the back does.
    materials, indices, is_pinned, is_fixed, is_thick
        These have a value for each entry. The index is the largest n over the targets, or 0 for a thick layer.
    """

    def __init__(
        self,
        stack: Stack,
        merit: Merit,
        materials: Iterable[MaterialLike],
        locked: Iterable[int] | None = None,
        sides: str | None = None,
    ) -> None:
        if isinstance(materials, str) or not isinstance(materials, Iterable):
            raise InputError(f"materials must be a list such as [2.3, 1.46], not {shown(materials)}.")
        needles = list(dict.fromkeys(Layer(material, 0.0) for material in materials))
        self._stack, self.merit = checks.instance("stack", stack, Stack), checks.instance("merit", merit, Merit)
        self.side_grows = _growing_sides(stack, sides)
        for target in merit.targets:
            if target.layer is not None:
                target.check(stack)
        # A stack with a layer of each needle material on top makes the engine tabulate all the media.
        with_needles, front_count = stack.replace(layers=[*needles, *stack.layers]), len(stack.layers)
        self._coating, self.layout = merit.rating.coating(with_needles), with_needles.layout
        self.needles, media = np.split(self._coating.order, [len(needles)])

        # These arrays have a value for each slot of the given stack.
        slots, thick = np.arange(media.size), forms(self._coating)[len(needles) :] != FILM
        has_plate = stack.substrate_thickness_nm is not None
        slot_of_position = slots[slots != front_count] if has_plate else slots
        targeted = {t.layer: slot_of_position[t.layer] for t in merit.targets if t.layer is not None}
        locked_slots = slot_of_position[checked_positions("locked", () if locked is None else locked, stack)]
        fixed = thick | np.isin(slots, locked_slots) | ~np.where(slots < front_count, *self.side_grows)
        pinned = fixed | np.isin(slots, list(targeted.values()))

        # The first entries are the shared ones, one for each material. Then each pinned layer gets its own.
        shared = len(self.layout.materials)
        entries = np.where(pinned, shared + pinned.cumsum() - 1, media)
        self.given = PaletteDesign(entries, self._coating.thicknesses[len(needles) :].copy())
        self._media = np.append(np.arange(shared), media[pinned])
        self.is_pinned, self.is_fixed, self.is_thick = (
            np.append(np.zeros(shared, bool), flags[pinned]) for flags in (pinned, fixed, thick)
        )
        self.materials = [self.layout.materials[medium] for medium in self._media]
        self.indices = np.where(self.is_thick, 0.0, self._largest_indices()[self._media])
        self._plate_entry = int(entries[front_count]) if has_plate else None
        self._locked_entries = entries[locked_slots]
        self._targeted_entries = {position: int(entries[slot]) for position, slot in targeted.items()}
        # A new neighbour of the same material is merged into a layer that a target is on. Otherwise the material
        # could move out of that layer and escape the target.
        self._entries_that_merge = [
            int(entries[slot])
            for slot in sorted(targeted.values())
            if not fixed[slot] and np.count_nonzero(media[max(slot - 1, 0) : slot + 2] == media[slot]) == 1
        ]
        self._surface_grows = self._growing_surfaces(thick, front_count)

    def _largest_indices(self) -> Floats:
        """Return the largest n of each medium, so that a limit on optical thickness holds at every wavelength."""
        wavelengths = self.merit.rating.samples
        media, curves, *_ = self.layout.at(wavelengths)
        largest_of_curves = curves.reshape(-1, 2, wavelengths.size)[:, 0].max(axis=1)
        indices, is_dispersive = media[:, N].copy(), media[:, CURVE] != NO_CURVE
        indices[is_dispersive] = largest_of_curves[media[is_dispersive, CURVE].astype(int)]
        return indices

    def _growing_surfaces(self, thick: np.ndarray, front_count: int) -> np.ndarray:
        """Tell for each surface between thick media whether layers may be added on it.

        On a side that grows, these are the surfaces that are coated. If there is none, it is the outermost surface.
        """
        grows = np.zeros(thick.sum() + 1, bool)
        grows[thick.cumsum()[~thick]] = True
        first_back = thick[:front_count].sum() + 1
        # Both slices are views of `grows`, and both run from the outside inwards.
        for surfaces, side_grows in zip((grows[:first_back], grows[first_back:][::-1]), self.side_grows, strict=True):
            surfaces[:1] |= not surfaces.any()
            surfaces &= side_grows
        return grows

    def can_insert(self, design: PaletteDesign) -> np.ndarray:
        """Tell whether a layer may be inserted before each slot, and after the last."""
        return self._surface_grows[np.append(0, self.is_thick[design.entries].cumsum())]

    def open_sections(self, design: PaletteDesign) -> list[tuple[int, int]]:
        """Return the first slot and the end of each section between pinned layers that may take new layers."""
        pinned, can_insert = np.flatnonzero(self.is_pinned[design.entries]).tolist(), self.can_insert(design)
        sections = zip([0, *(slot + 1 for slot in pinned)], [*pinned, design.entries.size], strict=True)
        return [(start, stop) for start, stop in sections if can_insert[start]]

    def _front_count(self, design: PaletteDesign) -> int:
        return design.entries.size if self._plate_entry is None else int((design.entries == self._plate_entry).argmax())

    def sides(self, design: PaletteDesign) -> list[slice]:
        """Return the slots of each side that grows."""
        front_count = self._front_count(design)
        both = slice(0, front_count), slice(front_count + 1, design.entries.size)
        return [side for side, grows in zip(both, self.side_grows, strict=True) if grows]

    def count(self, design: PaletteDesign) -> int:
        """Count the layers of the front, or those of the back if only the back grows."""
        front_count = self._front_count(design)
        return front_count if self.side_grows[0] else design.entries.size - front_count - 1

    def optical_thicknesses(self, design: PaletteDesign) -> Floats:
        return design.thicknesses * self.indices[design.entries]

    def merged(self, design: PaletteDesign, keep: np.ndarray | None = None) -> PaletteDesign:
        """Remove the layers that are not marked in `keep`, and merge neighbours of the same material.

        By default the layers of no thickness are removed. Pinned layers always stay.
        """
        keep = (design.thicknesses > 0 if keep is None else keep) | self.is_pinned[design.entries]
        entries, thicknesses = design.entries[keep], design.thicknesses[keep]
        if not entries.size:
            return PaletteDesign(entries, thicknesses)
        for entry in self._entries_that_merge:
            slot = int((entries == entry).argmax())
            for neighbours in (entries[slot + 1 :], entries[:slot][::-1]):
                neighbours[np.logical_and.accumulate(neighbours == self._media[entry])] = entry
        first_slots = np.flatnonzero(np.concatenate([[True], entries[1:] != entries[:-1]]))
        return PaletteDesign(entries[first_slots], np.add.reduceat(thicknesses, first_slots))

    def inserted(self, design: PaletteDesign, slot: int, depth_nm: float, new: PaletteDesign) -> PaletteDesign:
        """Insert layers at this depth inside the layer in `slot`, or in front of that layer if the depth is 0."""
        if depth_nm > 0:
            host_halves = PaletteDesign(
                design.entries[[slot, slot]], np.array([depth_nm, design.thicknesses[slot] - depth_nm])
            )
            design, slot = design.spliced(slot, slot + 1, host_halves), slot + 1
        design = design.spliced(slot, slot, new)
        return self.merged(design, design.thicknesses > 1e-9)

    def _position(self, design: PaletteDesign, slot: int) -> int:
        """Convert a slot to a position as users count it, which leaves out the plate."""
        return slot - 1 if slot > self._front_count(design) else slot

    def _position_of_entry(self, design: PaletteDesign, entry: int) -> int:
        return self._position(design, int((design.entries == entry).argmax()))

    def free_positions(self, design: PaletteDesign) -> list[int]:
        return [self._position(design, slot) for slot in np.flatnonzero(~self.is_fixed[design.entries]).tolist()]

    def locked_positions(self, design: PaletteDesign) -> tuple[int, ...]:
        return tuple(self._position_of_entry(design, entry) for entry in self._locked_entries)

    def merit_of(self, design: PaletteDesign) -> Merit:
        """Return the merit, with each target that is on a layer moved to that layer's position in this design."""
        moves = tuple((old, self._position_of_entry(design, entry)) for old, entry in self._targeted_entries.items())
        return _with_layers_moved(self.merit, moves) if any(old != new for old, new in moves) else self.merit

    def coating(self, design: PaletteDesign) -> CoatingArrays:
        return CoatingArrays(self._coating.media, self._coating.curves, self._media[design.entries], design.thicknesses)

    def stack(self, design: PaletteDesign) -> Stack:
        layers = [Layer(self.materials[entry], d, not self.is_thick[entry]) for entry, d in zip(*design, strict=True)]
        front_count = self._front_count(design)
        return self._stack.replace(layers=layers[:front_count], back_layers=layers[front_count + 1 :])
