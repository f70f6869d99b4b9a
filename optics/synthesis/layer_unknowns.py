"""The unknowns of a design: which thicknesses and indices of a stack may change, and within what bounds."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from optics.minimizers.bounds import BoundsLike, listed_count, read_bounds
from optics.model.layout import layer_slots
from optics.model.materials.base import LARGEST_INDEX, SMALLEST_INDEX, Constant
from optics.model.stack import Stack, checked_positions
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, Note, python_name, shown
from optics.unknowns import LinearUnknowns, Links

Linked = Iterable[Iterable[int]] | None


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
        group = checked_positions("a group of linked", given, stack)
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


class LayerUnknowns(LinearUnknowns):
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
        self.free = checked_positions("free", films if free is None else free, stack)
        slots = layer_slots(stack.layout.coating)[self.free]
        given = stack.layout.thicknesses[slots]
        leaders, owners = np.unique(_leaders(linked, self.free, stack), return_inverse=True)
        start = np.zeros(leaders.size)
        np.maximum.at(start, owners, given)
        links = Links(slots, owners, np.divide(given, start[owners], np.ones(given.size), where=start[owners] > 0))
        names = [self._name(self.free[owners == at]) for at in range(leaders.size)]
        # The default lower bound must not rule out the given design.
        lows, highs = self._thickness_bounds(bounds_nm, np.minimum(given, thinnest_nm), links, names)
        scale = np.full(leaders.size, centre_nm / 6)  # about a quarter wave in a common material
        index_links = None
        if index_bounds is not None:
            index_links = Links(slots, leaders.size + np.arange(slots.size), np.ones(slots.size))
            names += [f"Index of layer {at + 1}" for at in self.free]
            start, scale = np.append(start, self._given_indices()), np.append(scale, np.ones(slots.size))
            sides = self._sides("index_bounds", index_bounds)
            lowest, highest = (checks.finite("index_bounds", side, SMALLEST_INDEX, LARGEST_INDEX) for side in sides)
            lows, highs = np.append(lows, lowest), np.append(highs, highest)
        self.given = start
        super().__init__(self._stack, names, lows, highs, start, scale, links, index_links)

    @staticmethod
    def _name(group: Integers) -> str:
        return f"{'Layers' if group.size > 1 else 'Layer'} {', '.join(str(at + 1) for at in group)} (nm)"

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

    def _thickness_bounds(
        self, bounds_nm: BoundsLike, thinnest_nm: Floats, links: Links, names: list[str]
    ) -> tuple[Floats, Floats]:
        """The bounds of each linked group, which keep all its layers within their own. It also sets `floors`."""
        (lows, highs), (_, owners, ratios) = self._sides("bounds_nm", bounds_nm), links
        self.floors = np.where(np.isinf(lows) & (highs >= thinnest_nm), thinnest_nm, 0.0)
        counted, lows = ratios > 0, np.maximum(lows, self.floors)
        least, most = np.zeros(len(names)), np.full(len(names), np.inf)
        np.maximum.at(least, owners[counted], lows[counted] / ratios[counted])
        np.minimum.at(most, owners[counted], highs[counted] / ratios[counted])
        impossible = [*np.flatnonzero(least > most * (1 + 1e-12)), *owners[~counted & (lows > 0)]]
        if impossible:
            raise InputError(
                f"{names[impossible[0]].removesuffix(' (nm)')} are linked, and cannot keep their ratios within their "
                "bounds. Widen the bounds, or unlink them."
            )
        return np.minimum(least, most), most

    def _given_indices(self) -> list[float]:
        indices = []
        for at in self.free:
            if not isinstance(material := self.layers[at].material, Constant):
                raise InputError(
                    f"{material.name} is dispersive, so its index cannot vary. Leave layer {at} out of free."
                )
            indices.append(material.value.real)
        return indices

    def _stack(self, x: Floats) -> Stack:
        layers, sizes = list(self.layers), self.links.values(x)
        sizes = np.where(np.isclose(sizes, self.floors, 1e-12, 0), self.floors, sizes)  # A ratio may round below it.
        for i, at in enumerate(self.free):
            material = layers[at].material
            if self.index_links and isinstance(material, Constant):
                material = Constant(complex(x[self.index_links.owners[i]], material.value.imag))
            layers[at] = replace(layers[at], material=material, thickness_nm=sizes[i])
        return self.template.with_layers(layers)
