"""Replace a film whose material changes with depth by thin homogeneous layers, called *slices*.

`optics.graded` and `optics.rugate` describe their film as a `Profile`, and `analysis/slicing.py` finds out by trials
how many slices it needs.

The film is divided into *cells*, and each cell into two slices. The two are chosen so that they have the same mean and
the same first moment of ε as the profile has in that cell. Those two numbers determine the first two terms of the
Magnus series for the cell's matrix. So for s light, the error falls as the fourth power of the cell's thickness.

p light at an angle also depends on the mean of 1/ε. No isotropic slices can match all three numbers (this follows from
the Cauchy–Schwarz inequality). That leaves an error which falls only as the square of the cell's thickness, and is
proportional to the square of the contrast. A mixing rule that is not linear leaves such an error too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.model.materials.base import Constant, Material, check_index
from optics.model.materials.mixing import index_of
from optics.model.materials.mixture import Mixture
from optics.model.stack import Layer
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_MIN_SAMPLES = 4096  # However few slices there are, so many depths are sampled, so that no narrow detail is missed.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_MAX_CORNERS = 32  # A table with more points than this is treated as a smooth curve.
_BISECTIONS = 40  # These locate a jump to the precision of a float.


class _Samples(NamedTuple):
    """The profile at the nodes of a Gauss rule in each cell."""

    values: NDArray[Any]  # with the shape (cells, nodes)
    averaged: NDArray[Any]  # the quantity whose moments the slices must match: ε, or else the fraction
    offsets: Floats  # the nodes' distances from the middle of a cell, from −½ to ½
    weights: Floats  # They sum to 1.


@dataclass(frozen=True)
class Profile:
    """A film whose material changes with depth.

    Attributes
    ----------
    values
        A function of an array of depths in nm. It gives the index or, with `between`, the fraction of the second
        material.
    between, rule
        The two materials of which the film is a mixture, and their mixing rule.
    corners_nm
        The depths at which the profile has a kink. A cell ends at each.
    is_ramp
        Whether it is a smooth transition to a neighbouring medium, which needs only a few slices.
    """

    values: Callable[[Floats], NDArray[Any]]
    thickness_nm: float
    between: tuple[Material, Material] | None = None
    rule: str = "bruggeman"
    corners_nm: tuple[float, ...] = ()
    is_ramp: bool = False

    @cached_property
    def jumps_nm(self) -> Floats:
        """The depths at which the profile jumps: where it changes four times as much as in the steps on both sides."""
        depths = np.linspace(0, self.thickness_nm, _MIN_SAMPLES + 1)
        values = self.values(depths)
        changes = np.pad(np.abs(np.diff(values)), 1)
        jumps = np.flatnonzero(changes[1:-1] > 4 * np.maximum(changes[:-2], changes[2:]) + 1e-9)
        low, high = depths[jumps], depths[jumps + 1]
        for _ in range(_BISECTIONS if jumps.size else 0):
            middle = (low + high) / 2
            at_middle = self.values(middle)
            is_before_jump = np.abs(at_middle - values[jumps]) < np.abs(at_middle - values[jumps + 1])
            low, high = np.where(is_before_jump, middle, low), np.where(is_before_jump, high, middle)
        return high

    def _cell_edges(self, cells: float, parts: int) -> Floats:
        """Return the edges of at least `cells` cells that end at every jump and corner, each divided into `parts`."""
        ends = np.unique(np.r_[0, self.jumps_nm, self.corners_nm, self.thickness_nm])
        ends = np.r_[ends[:-1][np.diff(ends) > 1e-9 * self.thickness_nm], self.thickness_nm]  # Close ends are merged.
        counts = np.ceil(cells * np.diff(ends) / self.thickness_nm * (1 - 1e-9)).astype(int) * parts
        edges = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(ends, ends[1:], counts, strict=False)]
        return np.concatenate([*edges, ends[-1:]])

    def adapted_slices(self, cells: float, parts: int = 1) -> list[Layer]:
        """Return two slices for each of the cells of `_cell_edges`. Equal neighbours are joined into one layer."""
        edges = self._cell_edges(cells, parts)
        values = self._slice_values(edges)[:, [0, 2]].ravel().tolist()
        thicknesses = np.repeat(np.diff(edges) / 2, 2).tolist()
        groups = groupby(zip(values, thicknesses, strict=True), lambda pair: pair[0])
        return [Layer(self.material(value), sum(thickness for _, thickness in group)) for value, group in groups]

    def unresolved_nm(self, cells: float, parts: int) -> float:
        """Measure the detail that the cells lose: integrate the squared relative deviation from a line in each."""
        edges = self._cell_edges(cells, parts)
        _, averaged, offsets, weights = self._sample(edges)
        mean, slope = averaged @ weights, 12 * (averaged @ (weights * offsets))
        deviation = averaged - mean[:, None] - slope[:, None] * offsets
        relative = deviation if self.between else deviation / averaged
        return float(np.diff(edges) @ (np.abs(relative) ** 2 @ weights))

    def equal_slices(self, count: int) -> list[Layer]:
        """Return exactly `count` slices of equal thickness. If `count` is odd, the last cell has three."""
        edges = np.r_[np.arange(max(count // 2, 1)) * 2, count] * (self.thickness_nm / count)
        is_odd = count % 2 == 1
        cells = self._slice_values(edges, last_has_three=is_odd)
        last_cell = cells[-1] if is_odd else cells[-1, [0, 2]]
        values = cells[:, 1] if count == 1 else np.r_[cells[:-1, [0, 2]].ravel(), last_cell]
        return [Layer(self.material(value), self.thickness_nm / count) for value in values.tolist()]

    def material(self, value: Any) -> Material:
        """Return the material for one of the profile's `values`."""
        return Constant(value) if self.between is None else Mixture(self.between, (1 - value, value), self.rule)

    def _sample(self, edges: Floats) -> _Samples:
        """Sample each cell. If there are few cells, each is divided into panels with a Gauss rule on every panel."""
        widths, panels = np.diff(edges), math.ceil(_MIN_SAMPLES / _NODES.size / (edges.size - 1))
        nodes = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
        values = self.values((edges[:-1, None] + widths[:, None] * nodes).ravel()).reshape(widths.size, -1)
        averaged = values if self.between else values**2
        return _Samples(values, averaged, nodes - 0.5, np.tile(_WEIGHTS, panels) / (2 * panels))

    def _slice_values(self, edges: Floats, last_has_three: bool = False) -> NDArray[Any]:
        """Return three values for each cell: those of its first slice, of its mean, and of its last slice."""
        values, averaged, offsets, weights = self._sample(edges)
        # Two halves with the values mean − tilt and mean + tilt have the first moment tilt/4.
        mean, tilt = averaged @ weights, 4 * (averaged - averaged[:, :1]) @ (weights * offsets)
        if last_has_three:
            tilt[-1] *= 9 / 8  # The two outer thirds of a cell have 8/9 of the moment of its two halves.
        # A slice may overshoot the profile, but must stay a possible material. The mean matters most, so it is kept.
        if self.between:
            mean = np.clip(mean, 0, 1)
            max_tilt = np.minimum(mean, 1 - mean)
            slices = np.clip(mean[:, None] + np.clip(tilt, -max_tilt, max_tilt)[:, None] * [-1, 0, 1], 0, 1)
        else:
            max_tilt = np.where(averaged.real.min(axis=1) > 0, 0.9 * mean.real, np.inf)
            tilt = np.clip(tilt.real, -max_tilt, max_tilt) + 1j * np.clip(tilt.imag, -mean.imag, mean.imag)
            slices = index_of(mean[:, None] + tilt[:, None] * [-1, 0, 1])
        # A uniform cell keeps its exact value, without rounding errors, so that it can be joined to its neighbours.
        return np.where((values == values[:, :1]).all(axis=1, keepdims=True), values[:, :1], slices)


def call_on_each(function: Callable[[float], Any], points: Floats, what: str) -> NDArray[Any]:
    """Call a user's function with one number at a time, because it may not accept arrays. `what` names it."""
    return _checked_numbers([function(point) for point in points.tolist()], what)


def _checked_numbers(values: Any, what: str) -> NDArray[Any]:
    array = checks.as_array(values)
    if array.dtype.kind not in "fiuc" or array.ndim != 1 or not array.size:
        raise InputError(f"{what} must give one number at each depth, not {shown(values)}.")
    return array


def checked_fractions(values: NDArray[Any], what: str) -> Floats:
    """Return the values as real numbers from 0 to 1. They may exceed those limits only by rounding."""
    is_valid = (values.imag == 0) & (np.abs(values.real - 0.5) <= 0.5 + 1e-9)
    if not is_valid.all():
        raise InputError(f"{what} reaches {values[~is_valid][0]:g}, but must lie between 0 and 1.")
    return np.clip(values.real, 0.0, 1.0)


def _checked_values(values: NDArray[Any], depths: Floats, are_fractions: bool) -> NDArray[Any]:
    if are_fractions:
        return checked_fractions(values, "The profile's fraction of the second material")
    values = values.astype(np.complex128)
    magnitude = np.abs(values)
    # If these four extremes are possible indices, so are all others.
    for i in (values.real.argmin(), values.imag.argmin(), magnitude.argmin(), magnitude.argmax()):
        check_index(complex(values[i]), f"The profile's index at a depth of {depths[i]:g} nm")
    return values


def make_profile(source: Any, thickness_nm: float, between: tuple[Material, Material] | None, rule: str) -> Profile:
    """Make a profile from a function of the depth in nm, from evenly spaced values, or from a pair (depths, values)."""
    if callable(source):

        def values(depths: Floats) -> NDArray[Any]:
            return _checked_values(call_on_each(source, depths, "The profile"), depths, bool(between))

        return Profile(values, thickness_nm, between, rule)
    if isinstance(source, tuple | list | np.ndarray) and len(source) == 2 and np.ndim(source[0]):
        depths, table = checks.finite("The profile's depths", source[0], 0), _checked_numbers(source[1], "The profile")
    else:
        table = _checked_numbers(source, "The profile")
        depths = np.linspace(0, thickness_nm, table.size)
    if depths.size != table.size or table.size < 2:
        raise InputError(f"The profile has {table.size} values at {depths.size} depths. Give a value at two or more.")
    if (np.diff(depths) < 0).any() or depths[0] > 0 or abs(depths[-1] - thickness_nm) > 1e-9 * thickness_nm:
        raise InputError(
            f"The profile's depths must rise from 0 to the thickness, {thickness_nm:g} nm, but are {shown(source[0])}."
        )
    table = _checked_values(table, depths, bool(between))
    # In a long table only a repeated depth, which marks a jump, counts as a corner.
    corners = depths[1:-1] if depths.size <= _MAX_CORNERS else depths[1:][np.diff(depths) == 0]
    return Profile(lambda z: np.interp(z, depths, table), thickness_nm, between, rule, tuple(corners.tolist()))
