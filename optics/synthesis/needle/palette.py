"""A part in the making, as one row of layers with the plate among them.

Each layer is an *entry* of a palette. Layers of one material share an entry, and join when they meet. A *pinned* layer
has an entry to itself, so it can be found wherever it has moved, and is never split or removed. Pinned are the plate,
thick and locked layers, which are also *fixed* in thickness, and any layer that a target is on.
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

SIDES = ("front", "back", "both")


class PaletteDesign(NamedTuple):
    """Each layer's entry in a `Palette`, and its thickness."""

    media: Integers
    thicknesses: Floats

    def spliced(self, start: int, stop: int, other: "PaletteDesign") -> "PaletteDesign":
        """With `other` in place of these layers."""
        media = np.concatenate([self.media[:start], other.media, self.media[stop:]])
        return PaletteDesign(
            media, np.concatenate([self.thicknesses[:start], other.thicknesses, self.thicknesses[stop:]])
        )


@functools.lru_cache(maxsize=256)
def _moved(merit: Merit, moves: tuple[tuple[int, int], ...]) -> Merit:
    new = dict(moves)
    targets = [each if each.layer is None else each.replace(layer=new[each.layer]) for each in merit.targets]
    return merit.with_targets(targets)


def _grown_sides(stack: Stack, sides: str | None) -> tuple[bool, bool]:
    if sides is None:
        return True, any(layer.coherent for layer in stack.back_layers)
    if checks.choice("sides", sides, SIDES) != "front" and stack.substrate_thickness_nm is None:
        raise InputError(
            "A substrate without end has no back side. Give substrate_thickness_nm as well.", kind="no back side"
        )
    return sides != "back", sides != "front"


class Palette:
    """A stack's media and the materials that may be added to it, tabulated once for a merit."""

    def __init__(
        self, stack: Stack, merit: Merit, materials: Iterable[MaterialLike], locked: Iterable[int] | None = None,
        sides: str | None = None,
    ) -> None:  # fmt: skip
        if isinstance(materials, str) or not isinstance(materials, Iterable):
            raise InputError(f"materials must be a list such as [2.3, 1.46], not {shown(materials)}.")
        needles = list(dict.fromkeys(Layer(material, 0.0) for material in materials))
        self.template, self.merit = checks.instance("stack", stack, Stack), checks.instance("merit", merit, Merit)
        self.grows = _grown_sides(stack, sides)  # the front, and the back
        for target in merit.targets:
            if target.layer is not None:
                target.check(stack)
        whole, front = stack.replace(layers=[*needles, *stack.layers]), len(stack.layers)
        self._coating, self.layout = merit.rating.coating(whole), whole.layout
        self.needles, rows = np.split(self._coating.order, [len(needles)])
        thick, slots = forms(self._coating)[len(needles) :] != FILM, np.arange(rows.size)
        has_plate = stack.substrate_thickness_nm is not None
        slot_of = slots[slots != front] if has_plate else slots
        watched = sorted({target.layer for target in merit.targets if target.layer is not None})
        held = slot_of[checked_positions("locked", () if locked is None else locked, stack)]

        fixed = thick | np.isin(slots, held) | ~np.where(slots < front, *self.grows)
        pinned, plain = fixed | np.isin(slots, slot_of[watched]), len(self.layout.materials)
        entries = np.where(pinned, plain + pinned.cumsum() - 1, rows)
        self.start = PaletteDesign(entries, self._coating.thicknesses[len(needles) :].copy())
        self.rows = np.append(np.arange(plain), rows[pinned])  # each entry's medium in the coating
        self.pinned, self.fixed, self.thick = (
            np.append(np.zeros(plain, bool), flags[pinned]) for flags in (pinned, fixed, thick)
        )
        self.materials = [self.layout.materials[row] for row in self.rows]
        # The largest index, so that a limit on optical thickness holds at every wavelength.
        media, curves, *_ = self.layout.at(merit.rating.samples)
        largest = curves.reshape(-1, 2, merit.rating.samples.size)[:, 0].max(axis=1)
        indices, has_curve = media[:, N].copy(), media[:, CURVE] != NO_CURVE
        indices[has_curve] = largest[media[has_curve, CURVE].astype(int)]
        self.indices = indices[self.rows] * ~self.thick
        self._plate = int(entries[front]) if has_plate else None
        self._locked, self._watched = entries[held], {at: int(entries[slot_of[at]]) for at in watched}
        # More of its own material beside a target's layer would be that layer, slipping out from under its target.
        self._absorbing = [
            int(entries[at])
            for at in slot_of[watched]
            if not fixed[at] and np.count_nonzero(rows[max(at - 1, 0) : at + 2] == rows[at]) == 1
        ]
        self._open = self._open_runs(thick, front)

    def _open_runs(self, thick: np.ndarray, front: int) -> np.ndarray:
        """Which surfaces of the thick media may grow: those that are coated, or else the outermost of a side."""
        coated = np.zeros(thick.sum() + 1, bool)
        coated[thick.cumsum()[~thick]] = True
        behind = thick[:front].sum() + 1
        for runs, grows in zip((coated[:behind], coated[behind:][::-1]), self.grows, strict=True):
            runs[:1] |= not runs.any()
            runs &= grows
        return coated

    def open_at(self, film: PaletteDesign) -> np.ndarray:
        """Whether a layer may go before each slot, and after the last."""
        return self._open[np.append(0, self.thick[film.media].cumsum())]

    def gaps(self, film: PaletteDesign) -> list[tuple[int, int]]:
        """The first slot and the end of each stretch between pinned layers that may be filled."""
        pins, is_open = np.flatnonzero(self.pinned[film.media]).tolist(), self.open_at(film)
        stretches = zip([0, *(at + 1 for at in pins)], [*pins, film.media.size], strict=True)
        return [(start, stop) for start, stop in stretches if is_open[start]]

    def _front(self, film: PaletteDesign) -> int:
        return film.media.size if self._plate is None else int((film.media == self._plate).argmax())

    def sides(self, film: PaletteDesign) -> list[slice]:
        """The slots of each side that grows."""
        front = self._front(film)
        both = slice(0, front), slice(front + 1, film.media.size)
        return [side for side, grows in zip(both, self.grows, strict=True) if grows]

    def count(self, film: PaletteDesign) -> int:
        """The layers of the front, or of the back if that alone grows."""
        return self._front(film) if self.grows[0] else film.media.size - self._front(film) - 1

    def optical(self, film: PaletteDesign) -> Floats:
        return film.thicknesses * self.indices[film.media]

    def merged(self, film: PaletteDesign, kept: np.ndarray) -> PaletteDesign:
        """With only these layers and the pinned ones, and with neighbours of one material joined."""
        kept = kept | self.pinned[film.media]
        media, thicknesses = film.media[kept], film.thicknesses[kept]
        if not media.size:
            return PaletteDesign(media, thicknesses)
        for entry in self._absorbing:
            at = int((media == entry).argmax())
            for beside in (media[at + 1 :], media[:at][::-1]):
                beside[np.logical_and.accumulate(beside == self.rows[entry])] = entry
        first = np.flatnonzero(np.concatenate([[True], media[1:] != media[:-1]]))
        return PaletteDesign(media[first], np.add.reduceat(thicknesses, first))

    def inserted(self, film: PaletteDesign, slot: int, depth: float, new: PaletteDesign) -> PaletteDesign:
        """With more layers at this depth in a layer, or before it if that is 0."""
        if depth > 0:
            host, below = film.media[slot : slot + 1], film.thicknesses[slot] - depth
            new = PaletteDesign(
                np.concatenate([host, new.media, host]), np.concatenate([[depth], new.thicknesses, [below]])
            )
        film = film.spliced(slot, slot + int(depth > 0), new)
        return self.merged(film, film.thicknesses > 1e-9)

    def _position(self, film: PaletteDesign, entry: int) -> int:
        slot = int((film.media == entry).argmax())
        return slot - (slot > self._front(film))

    def free(self, film: PaletteDesign) -> list[int]:
        """The positions of the layers whose thickness may change."""
        return [slot - (slot > self._front(film)) for slot in np.flatnonzero(~self.fixed[film.media]).tolist()]

    def locked(self, film: PaletteDesign) -> tuple[int, ...]:
        """Where the layers that the user locked now stand."""
        return tuple(self._position(film, entry) for entry in self._locked)

    def merit_of(self, film: PaletteDesign) -> Merit:
        """The merit, with each target that is on a layer moved to where that layer now stands."""
        moves = tuple((at, self._position(film, entry)) for at, entry in self._watched.items())
        return _moved(self.merit, moves) if any(old != new for old, new in moves) else self.merit

    def coating(self, film: PaletteDesign) -> CoatingArrays:
        return CoatingArrays(self._coating.media, self._coating.curves, self.rows[film.media], film.thicknesses)

    def stack(self, film: PaletteDesign) -> Stack:
        layers = [Layer(self.materials[m], d, not self.thick[m]) for m, d in zip(*film, strict=True)]
        front = self._front(film)
        return self.template.replace(layers=layers[:front], back_layers=layers[front + 1 :])
