"""The unknowns of a design: which thicknesses and indices of a stack may change, and within which bounds.

This module checks the arguments `free`, `linked`, `bounds_nm` and `index_bounds` of `Problem`, and turns them into a
vector x. A *position* counts the layers from the ambient, from 0, and goes on through the back layers. Messages and
labels count the layers from 1.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from optics.minimizers.bounds import BoundsLike, listed_count, read_bounds
from optics.model.layout import layer_slots
from optics.model.materials.base import LARGEST_INDEX, SMALLEST_INDEX, Constant
from optics.model.stack import Layer, Stack, checked_positions
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, Note, python_name, shown
from optics.unknowns import LinearUnknowns, Links

Linked = Iterable[Iterable[int]] | None


def _lists_only_the_front(name: str, bounds: BoundsLike, stack: Stack) -> bool:
    """Tell whether the bounds list the front layers one by one, although the stack has back layers too."""
    return bool(stack.back_layers) and 1 < len(stack.layers) == listed_count(name, bounds)


def _group_leaders(linked: Linked, free: Integers, stack: Stack) -> Integers:
    """Return, for each free layer, the first position of its linked group. An unlinked layer is its own group."""
    if isinstance(linked, str) or not (linked is None or isinstance(linked, Iterable)):
        raise InputError(
            f"linked must be a list of groups of positions, such as [[0, 2], [1, 3]], not {shown(linked)}."
        )
    leaders: dict[int, int] = {}
    for given_group in () if linked is None else linked:
        group = checked_positions("a group of linked", given_group, stack)
        for position in group.tolist():
            if position in leaders:
                raise InputError(
                    f"Layer {position + 1} (position {position}) is linked in two groups. Join them into one group."
                )
            leaders[position] = group[0]
        fixed = group[~np.isin(group, free)]
        if 0 < fixed.size < group.size:
            raise InputError(
                f"Layer {fixed[0] + 1} (position {fixed[0]}) may not change, but is linked to layers that may. "
                "Free it, or take it out of its group."
            )
    return np.array([leaders.get(position, position) for position in free.tolist()], dtype=np.int64)


def _thickness_label(group: Integers) -> str:
    return f"{'Layers' if group.size > 1 else 'Layer'} {', '.join(str(position + 1) for position in group)} (nm)"


def _constant_index(layer: Layer) -> float:
    """Return the real part of the index, or NaN if the material is dispersive."""
    return layer.material.value.real if isinstance(layer.material, Constant) else np.nan


class LayerUnknowns(LinearUnknowns):
    """The thicknesses of the free layers, followed by their indices if `index_bounds` is given.

    A linked group has one unknown, which is the thickness of its thickest layer.

    Parameters
    ----------
    stack, bounds_nm, free, linked, index_bounds
        As for `Problem`.
    centre_nm
        The central wavelength of the targets, which sets the scale of a thickness.
    back_is_free
        Whether the back layers are free too when `free` is None.
    thinnest_nm
        The default lower bound of a thickness.

    Attributes
    ----------
    layers
        The front layers and then the back layers of the given stack.
    free
        The positions of the free layers.
    given
        The x of the given stack. Unlike `start`, it may lie outside the bounds.
    default_lows
        For each free layer, the default lower bound that applies to it, or 0 if the user gave one.
    """

    def __init__(
        self,
        stack: Stack,
        centre_nm: float,
        bounds_nm: BoundsLike,
        free: Iterable[int] | None,
        linked: Linked,
        index_bounds: BoundsLike,
        back_is_free: bool,
        thinnest_nm: float,
    ) -> None:
        self._given_stack, self.layers = stack, stack.layers + stack.back_layers
        named_bounds = {"bounds_nm": bounds_nm, "index_bounds": index_bounds}
        front_only = any(_lists_only_the_front(name, bounds, stack) for name, bounds in named_bounds.items())
        self._bounded_layers = stack.layers if front_only else self.layers
        if free is None:
            candidates = self._bounded_layers if back_is_free or not stack.layers else stack.layers
            free = [position for position, layer in enumerate(candidates) if layer.coherent]
        self.free = checked_positions("free", free, stack)

        slots = layer_slots(stack.layout.coating)[self.free]
        thicknesses = stack.layout.thicknesses[slots]
        leaders, owners = np.unique(_group_leaders(linked, self.free, stack), return_inverse=True)
        self.given = np.zeros(leaders.size)
        np.maximum.at(self.given, owners, thicknesses)
        ratios = np.divide(thicknesses, self.given[owners], np.ones(slots.size), where=self.given[owners] > 0)
        links = Links(slots, owners, ratios)
        labels = [_thickness_label(self.free[owners == group]) for group in range(leaders.size)]
        # The default lower bound must not rule out the given design.
        lows, highs = self._thickness_bounds(bounds_nm, np.minimum(thicknesses, thinnest_nm), links, labels)
        scale = np.full(leaders.size, centre_nm / 6)  # This is a quarter wave in a material of index 1.5.

        index_links = None
        if index_bounds is not None:
            index_links = Links(slots, leaders.size + np.arange(slots.size), np.ones(slots.size))
            labels += [f"Index of layer {position + 1}" for position in self.free]
            self.given, scale = np.append(self.given, self._free_indices()), np.append(scale, np.ones(slots.size))
            ends = self._read_bounds("index_bounds", index_bounds, [_constant_index(x) for x in self._bounded_layers])
            index_lows, index_highs = (
                checks.finite("index_bounds", end[self.free], SMALLEST_INDEX, LARGEST_INDEX) for end in ends
            )
            lows, highs = np.append(lows, index_lows), np.append(highs, index_highs)
        super().__init__(self._build_stack, labels, lows, highs, self.given, scale, links, index_links)

    def _read_bounds(self, name: str, bounds: BoundsLike, given_values: list[float]) -> tuple[Floats, Floats]:
        """Return the lower and the upper bound of each layer, whether it is free or not."""
        if self.free.size and self.free[-1] >= len(self._bounded_layers):
            raise InputError(f"{name} lists only the front layers, but a back layer is free. List the back layers too.")
        return read_bounds(name, bounds, np.array(given_values), "layers")

    def _thickness_bounds(
        self, bounds_nm: BoundsLike, thinnest_nm: Floats, links: Links, labels: list[str]
    ) -> tuple[Floats, Floats]:
        """Return bounds for each group that keep all its layers within their own bounds, and set `default_lows`."""
        lows, highs = self._read_bounds("bounds_nm", bounds_nm, [x.thickness_nm for x in self._bounded_layers])
        for bound in (*lows[np.isfinite(lows)], *highs[highs < 0]):
            checks.thickness(Note("A bound in ", python_name("bounds_nm")), bound)
        lows, highs = lows[self.free], highs[self.free]
        self.default_lows = np.where(np.isinf(lows) & (highs >= thinnest_nm), thinnest_nm, 0.0)
        lows = np.maximum(lows, self.default_lows)
        # A layer of 0 nm that is linked to a thicker one has the ratio 0, and stays at 0 nm.
        owners, ratios, moves = links.owners, links.ratios, links.ratios > 0
        group_lows, group_highs = np.zeros(len(labels)), np.full(len(labels), np.inf)
        np.maximum.at(group_lows, owners[moves], lows[moves] / ratios[moves])
        np.minimum.at(group_highs, owners[moves], highs[moves] / ratios[moves])
        impossible = [*np.flatnonzero(group_lows > group_highs * (1 + 1e-12)), *owners[~moves & (lows > 0)]]
        if impossible:
            raise InputError(
                f"{labels[impossible[0]].removesuffix(' (nm)')} are linked, and cannot keep their ratios within their "
                "bounds. Widen the bounds, or unlink them."
            )
        return np.minimum(group_lows, group_highs), group_highs

    def _free_indices(self) -> list[float]:
        for position in self.free:
            material = self.layers[position].material
            if not isinstance(material, Constant):
                raise InputError(
                    f"{material.name} is dispersive, so its index cannot vary. Leave layer {position + 1} "
                    f"(position {position}) out of free."
                )
        return [_constant_index(self.layers[position]) for position in self.free]

    def _build_stack(self, x: Floats) -> Stack:
        layers, thicknesses = list(self.layers), self.links.values(x)
        # Multiplying by a ratio can round a thickness to just below its bound.
        thicknesses = np.where(np.isclose(thicknesses, self.default_lows, 1e-12, 0), self.default_lows, thicknesses)
        for i, position in enumerate(self.free):
            material = layers[position].material
            if self.index_links and isinstance(material, Constant):
                material = Constant(complex(x[self.index_links.owners[i]], material.value.imag))
            layers[position] = replace(layers[position], material=material, thickness_nm=thicknesses[i])
        return self._given_stack.with_layers(layers)
