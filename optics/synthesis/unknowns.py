"""Unknowns: a named vector, the part that it stands for, and the chain rule between the two."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optics.merit.readings.request import BY_THICKNESS, WITH_N
from optics.minimizers.bounds import BoundsLike, listed_count, read_bounds
from optics.model.layout import Coating, N, layer_slots, with_own_media
from optics.model.materials import LARGEST_INDEX, SMALLEST_INDEX, Constant
from optics.model.stack import Stack, positions
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, Note, python_name, shown

Linked = Iterable[Iterable[int]] | None


class Unknowns(ABC):
    labels: tuple[str, ...]
    start: Floats
    lows: Floats
    highs: Floats
    scale: Floats  # the distance between features of a merit
    kinds = BY_THICKNESS  # of slopes that `chain` needs
    film = (0, 1, 0.0)  # if x is one film: where it has the thickness and the index, and the mean index less that one

    def prepared(self, coating: Coating) -> Coating:
        """The template's coating, as `coating` wants to get it."""
        return coating

    @abstractmethod
    def coating(self, base: Coating, x: Floats) -> Coating:
        """The part that x stands for, with the curves of `base`."""

    @abstractmethod
    def stack(self, x: Floats) -> Stack: ...

    @abstractmethod
    def chain(self, slopes: Floats) -> Floats:
        """From rows for each kind and slot, to a row for each unknown."""


class Links(NamedTuple):
    """The thickness at each of these slots is its ratio times the unknown that owns it."""

    slots: Integers
    owners: Integers
    ratios: Floats

    @classmethod
    def apart(cls, slots: Integers) -> "Links":
        """With an unknown for each."""
        return cls(slots, np.arange(slots.size), np.ones(slots.size))

    def coating(self, base: Coating, x: Floats) -> Coating:
        thicknesses = base.thicknesses.copy()
        thicknesses[self.slots] = x[self.owners] * self.ratios
        return Coating(base.media, base.curves, base.order, thicknesses)

    def chain(self, slopes: Floats) -> Floats:
        own = slopes[self.slots]
        if not own.size or self.owners[-1] == self.slots.size - 1:  # owners count up, so none is shared
            return own
        sums = np.zeros((self.owners.max() + 1, *own.shape[1:]))
        np.add.at(sums, self.owners, (own.T * self.ratios).T)
        return sums


def _is_for_front(name: str, bounds: BoundsLike, stack: Stack) -> bool:
    """Whether the bounds list the front layers one by one, and say nothing of the back."""
    return bool(stack.back_layers) and 1 < len(stack.layers) == listed_count(name, bounds)


def _leaders(linked: Linked, free: Integers, stack: Stack) -> Integers:
    """For each free layer, the first position of its group."""
    if isinstance(linked, str) or not (linked is None or isinstance(linked, Iterable)):
        raise InputError(
            f"linked must be a list of groups of positions, such as [[0, 2], [1, 3]], not {shown(linked)}."
        )
    leaders: dict[int, int] = {}
    for given in () if linked is None else linked:
        group = positions("a group of linked", given, stack)
        for at in group.tolist():
            if at in leaders:
                raise InputError(f"Layer {at + 1} (position {at}) is linked in two groups. Make them one.")
            leaders[at] = group[0]
        if (held := group[~np.isin(group, free)]).size not in (0, group.size):
            raise InputError(
                f"Layer {held[0] + 1} (position {held[0]}) may not change, but is linked to layers that may. Free it, "
                "or take it out of its group."
            )
    return np.array([leaders.get(at, at) for at in free.tolist()], dtype=np.int64)


class LayerUnknowns(Unknowns):
    """The thicknesses of the free layers and, with `index_bounds`, their indices. `Problem` explains the arguments.

    A linked group is one unknown: the thickness of its thickest layer.
    """

    def __init__(
        self, stack: Stack, centre_nm: float, bounds_nm: BoundsLike, free: Iterable[int] | None, linked: Linked,
        index_bounds: BoundsLike, whole: bool, thinnest_nm: float,
    ) -> None:  # fmt: skip
        self.template, self.layers = stack, stack.layers + stack.back_layers
        self._count = len(self.layers)  # of those that the bounds speak of
        if _is_for_front("bounds_nm", bounds_nm, stack) or _is_for_front("index_bounds", index_bounds, stack):
            self._count = len(stack.layers)
        usual = self._count if whole or not stack.layers else len(stack.layers)
        films = [at for at in range(usual) if self.layers[at].coherent]
        self.free = positions("free", films if free is None else free, stack)
        slots = layer_slots(stack.layout.coating)[self.free]
        given = stack.layout.thicknesses[slots]
        leaders, owners = np.unique(_leaders(linked, self.free, stack), return_inverse=True)
        start = np.zeros(leaders.size)
        np.maximum.at(start, owners, given)
        self.links = Links(slots, owners, np.divide(given, start[owners], np.ones(given.size), where=start[owners] > 0))
        self.labels = tuple(self._label(self.free[owners == at]) for at in range(leaders.size))
        self._bound(bounds_nm, np.minimum(given, thinnest_nm))  # a default must not rule out the given design
        self.scale = np.full(leaders.size, centre_nm / 6)  # about a quarter wave in a common material
        self._lengths = leaders.size
        if index_bounds is not None:
            start = np.append(start, self._add_indices(index_bounds))
        self.given, self.start = start, np.clip(start, self.lows, self.highs)

    @staticmethod
    def _label(group: Integers) -> str:
        return f"Layer{'s' * (group.size > 1)} {', '.join(str(at + 1) for at in group)} (nm)"

    def _sides(self, name: str, bounds: BoundsLike) -> tuple[Floats, Floats]:
        if self.free.size and self.free[-1] >= self._count:
            raise InputError(f"{name} lists the front layers alone, but a back layer is free. List those too.")
        listed = self.layers[: self._count]
        start = [layer.thickness_nm for layer in listed]
        if name == "index_bounds":
            start = [one.material.value.real if isinstance(one.material, Constant) else np.nan for one in listed]
        lows, highs = read_bounds(name, bounds, np.array(start), "layers")
        for bound in (*lows[np.isfinite(lows)], *highs[highs < 0]) if name == "bounds_nm" else ():
            checks.thickness(Note("A bound in ", python_name("bounds_nm")), bound)
        return lows[self.free], highs[self.free]

    def _bound(self, bounds_nm: BoundsLike, thinnest_nm: Floats) -> None:
        (lows, highs), (_, owners, ratios) = self._sides("bounds_nm", bounds_nm), self.links
        self.floors = np.where(np.isinf(lows) & (highs >= thinnest_nm), thinnest_nm, 0.0)
        counted, lows = ratios > 0, np.maximum(lows, self.floors)
        self.lows, self.highs = np.zeros(len(self.labels)), np.full(len(self.labels), np.inf)
        np.maximum.at(self.lows, owners[counted], lows[counted] / ratios[counted])
        np.minimum.at(self.highs, owners[counted], highs[counted] / ratios[counted])
        for at in (*np.flatnonzero(self.lows > self.highs * (1 + 1e-12)), *owners[~counted & (lows > 0)]):
            raise InputError(
                f"{self.labels[at].removesuffix(' (nm)')} are linked, and cannot keep their ratios within their "
                "bounds. Widen the bounds, or unlink them."
            )
        self.lows = np.minimum(self.lows, self.highs)

    def _add_indices(self, bounds: BoundsLike) -> list[float]:
        indices = []
        for at in self.free:
            if not isinstance(material := self.layers[at].material, Constant):
                raise InputError(
                    f"{material.name} is dispersive, so its index cannot vary. Leave layer {at} out of free."
                )
            indices.append(material.value.real)
        sides = self._sides("index_bounds", bounds)
        lows, highs = (checks.finite("index_bounds", side, SMALLEST_INDEX, LARGEST_INDEX) for side in sides)
        self.lows, self.highs = np.append(self.lows, lows), np.append(self.highs, highs)
        self.labels += tuple(f"Index of layer {at + 1}" for at in self.free)
        self.scale, self.kinds = np.append(self.scale, np.ones(self.free.size)), WITH_N
        return indices

    def prepared(self, coating: Coating) -> Coating:
        return with_own_media(coating) if self.kinds == WITH_N else coating

    def coating(self, base: Coating, x: Floats) -> Coating:
        coating = self.links.coating(base, x)
        if self.kinds != WITH_N:
            return coating
        media = base.media.copy()
        media[base.order[self.links.slots], N] = x[self._lengths :]
        return coating._replace(media=media)

    def thicknesses(self, x: Floats) -> Floats:
        """Of the free layers."""
        return x[self.links.owners] * self.links.ratios

    def of(self, stack: Stack) -> Floats:
        """The thicknesses in x, for a design that `stack` made."""
        x = np.zeros(self._lengths)
        np.maximum.at(x, self.links.owners, stack.layout.thicknesses[self.links.slots])
        return x

    def stack(self, x: Floats) -> Stack:
        layers, sizes = list(self.layers), self.thicknesses(x)
        sizes = np.where(np.isclose(sizes, self.floors, 1e-12, 0), self.floors, sizes)  # a ratio may round below it
        for i, at in enumerate(self.free):
            material = layers[at].material
            if self.kinds == WITH_N and isinstance(material, Constant):
                material = Constant(complex(x[self._lengths + i], material.value.imag))
            layers[at] = replace(layers[at], material=material, thickness_nm=sizes[i])
        return self.template.with_layers(layers)

    def chain(self, slopes: Floats) -> Floats:
        by_thickness = self.links.chain(slopes)
        if self.kinds != WITH_N:
            return by_thickness
        return np.concatenate([by_thickness, slopes[len(slopes) // 2 + self.links.slots]])
