"""A film whose material changes with depth, and the homogeneous slices that stand for it.

Two slices make a cell, and have the mean and the first moment of ε over it. Those are what the first two terms of the
Magnus series hold, so for s light the error falls as the fourth power of the step. p light at an angle also sees the
mean of 1/ε. No staircase of isotropic slices can match all three (by Cauchy and Schwarz), which leaves an error that
falls as the square of the step, and goes as the square of the contrast. So does a mixing rule that is not linear.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.model.materials.base import Constant, Material, check_index
from optics.model.materials.mixing import index_of
from optics.model.materials.mixture import Mixture
from optics.model.stack import Layer
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_LOOKS = 4096  # at least so many depths are looked at, however few the slices, so that nothing narrow is missed
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_MOST_CORNERS = 32  # of a table, at which a cell ends


@dataclass(frozen=True)
class Profile:
    """`values` gives, at depths in nm, the index or else the fraction of the second material of `between`."""

    values: Callable[[Floats], NDArray[Any]]
    thickness_nm: float
    between: tuple[Material, Material] | None = None
    rule: str = "bruggeman"
    corners_nm: tuple[float, ...] = ()
    is_ramp: bool = False  # a smooth passage into a neighbour, which needs few slices

    @cached_property
    def jumps_nm(self) -> Floats:
        depths = np.linspace(0, self.thickness_nm, _LOOKS + 1)
        values = self.values(depths)
        steps = np.pad(np.abs(np.diff(values)), 1)
        at = np.flatnonzero(steps[1:-1] > 4 * np.maximum(steps[:-2], steps[2:]) + 1e-9)
        low, high = depths[at], depths[at + 1]
        for _ in range(40 * bool(at.size)):
            found = self.values(middle := (low + high) / 2)
            before = np.abs(found - values[at]) < np.abs(found - values[at + 1])
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return high

    def _edges(self, cells: float, parts: int) -> Floats:
        ends = np.unique(np.r_[0, self.jumps_nm, self.corners_nm, self.thickness_nm])
        ends = np.r_[ends[:-1][np.diff(ends) > 1e-9 * self.thickness_nm], self.thickness_nm]
        counts = np.ceil(cells * np.diff(ends) / self.thickness_nm * (1 - 1e-9)).astype(int) * parts
        edges = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(ends, ends[1:], counts, strict=False)]
        return np.concatenate([*edges, ends[-1:]])

    def adapted_slices(self, cells: float, parts: int = 1) -> list[Layer]:
        """At least `cells` cells that end at its jumps and corners, each cut into `parts`. Like slices are joined."""
        edges = self._edges(cells, parts)
        values, sizes = self._slices(edges)[:, ::2].ravel().tolist(), np.repeat(np.diff(edges) / 2, 2).tolist()
        runs = groupby(zip(values, sizes, strict=True), lambda piece: piece[0])
        return [Layer(self.material(value), sum(size for _, size in run)) for value, run in runs]

    def unresolved_nm(self, cells: float, parts: int) -> float:
        """What those cells average away: the integral of the squared relative departure from a line in each."""
        edges = self._edges(cells, parts)
        values, offsets, weights = self._looks(edges)
        linear = values if self.between else values**2
        rest = linear - (linear @ weights)[:, None] - 12 * (linear @ (weights * offsets))[:, None] * offsets
        return float(np.diff(edges) @ (np.abs(rest / (1 if self.between else linear)) ** 2 @ weights))

    def equal_slices(self, count: int) -> list[Layer]:
        """Just `count` slices of one thickness. If it is odd, the last cell has three."""
        edges = np.r_[np.arange(max(count // 2, 1)) * 2, count] * (self.thickness_nm / count)
        rows = self._slices(edges, last_of_three=bool(count % 2))
        values = rows[:, 1] if count == 1 else np.r_[rows[:-1, ::2].ravel(), rows[-1, :: 2 - count % 2]]
        return [Layer(self.material(value), self.thickness_nm / count) for value in values.tolist()]

    def material(self, value: Any) -> Material:
        return Constant(value) if self.between is None else Mixture(self.between, (1 - value, value), self.rule)

    def _looks(self, edges: Floats) -> tuple[NDArray[Any], Floats, Floats]:
        """A row of values for each cell, their places about its middle, and Gauss's weights."""
        widths, panels = np.diff(edges), math.ceil(_LOOKS / _NODES.size / (edges.size - 1))
        places = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
        values = self.values((edges[:-1, None] + widths[:, None] * places).ravel()).reshape(widths.size, -1)
        return values, places - 0.5, np.tile(_WEIGHTS, panels) / (2 * panels)

    def _slices(self, edges: Floats, last_of_three: bool = False) -> NDArray[Any]:
        """For each cell, the values of its first slice, of its mean, and of its last slice."""
        values, offsets, weights = self._looks(edges)
        linear = values if self.between else values**2
        mean, tilt = linear @ weights, 4 * (linear - linear[:, :1]) @ (weights * offsets)
        if last_of_three:
            tilt[-1] *= 9 / 8  # outer thirds have that much less moment than halves
        # A slice may overshoot the profile. It must not leave what a material can be, and the mean matters most.
        if self.between:
            mean = np.clip(mean, 0, 1)
            room = np.minimum(mean, 1 - mean)
            rows = np.clip(mean[:, None] + np.clip(tilt, -room, room)[:, None] * [-1, 0, 1], 0, 1)
        else:
            room = np.where(linear.real.min(axis=1) > 0, 0.9 * mean.real, np.inf)
            tilt = np.clip(tilt.real, -room, room) + 1j * np.clip(tilt.imag, -mean.imag, mean.imag)
            rows = index_of(mean[:, None] + tilt[:, None] * [-1, 0, 1])
        return np.where((values == values[:, :1]).all(axis=1, keepdims=True), values[:, :1], rows)


def numbers_from(function: Callable[[float], Any], places: Floats, what: str) -> NDArray[Any]:
    """A user's function, called with one number at a time, as it may not take arrays."""
    return _numbers([function(place) for place in places.tolist()], what)


def _numbers(values: Any, what: str) -> NDArray[Any]:
    array = checks.as_array(values)
    if array.dtype.kind not in "fiuc" or array.ndim != 1 or not array.size:
        raise InputError(f"{what} must give one number at each depth, not {shown(values)}.")
    return array


def shares_in(values: NDArray[Any], what: str) -> Floats:
    """Real numbers from 0 to 1, but for rounding."""
    good = (values.imag == 0) & (np.abs(values.real - 0.5) <= 0.5 + 1e-9)
    if not good.all():
        raise InputError(f"{what} reaches {values[~good][0]:g}, but must lie between 0 and 1.")
    return np.clip(values.real, 0.0, 1.0)


def _checked(values: NDArray[Any], depths: Floats, fractions: bool) -> NDArray[Any]:
    if fractions:
        return shares_in(values, "The profile's fraction of the second material")
    values = values.astype(np.complex128)
    size = np.abs(values)
    for at in (values.real.argmin(), values.imag.argmin(), size.argmin(), size.argmax()):
        check_index(complex(values[at]), f"The profile's index at a depth of {depths[at]:g} nm")
    return values


def make_profile(source: Any, thickness_nm: float, between: tuple[Material, Material] | None, rule: str) -> Profile:
    """From a function of the depth in nm, from values at even steps, or from a pair of depths and values."""
    if callable(source):

        def values(depths: Floats) -> NDArray[Any]:
            return _checked(numbers_from(source, depths, "The profile"), depths, bool(between))

        return Profile(values, thickness_nm, between, rule)
    if isinstance(source, tuple | list | np.ndarray) and np.ndim(source[0] if len(source) == 2 else 0):
        depths, table = checks.finite("The profile's depths", source[0], 0), _numbers(source[1], "The profile")
    else:
        table = _numbers(source, "The profile")
        depths = np.linspace(0, thickness_nm, table.size)
    if depths.size != table.size or table.size < 2:
        raise InputError(f"The profile has {table.size} values at {depths.size} depths. Give a value at two or more.")
    if (np.diff(depths) < 0).any() or depths[0] > 0 or abs(depths[-1] - thickness_nm) > 1e-9 * thickness_nm:
        raise InputError(
            f"The profile's depths must rise from 0 to the thickness, {thickness_nm:g} nm, but are {shown(source[0])}."
        )
    table = _checked(table, depths, bool(between))
    corners = depths[1:-1] if depths.size <= _MOST_CORNERS else depths[1:][np.diff(depths) == 0]
    return Profile(lambda at: np.interp(at, depths, table), thickness_nm, between, rule, tuple(corners.tolist()))
