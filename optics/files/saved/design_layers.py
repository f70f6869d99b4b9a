"""Converting the layers of a design to plain values and back, and checking their locks, bounds and links.

A `Design` lists locks, bounds and links by position. In a file, each layer carries its own.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from optics.files.saved.json_text import checked_object
from optics.minimizers.bounds import Bounds, BoundsLike, read_bounds
from optics.model.materials.base import Material
from optics.model.stack import Layer
from optics.support import checks
from optics.support.errors import InputError, Note, python_name, shown

_BOUND_DEFAULTS = {"min_nm": -math.inf, "max_nm": math.inf}


def checked_links(linked: Sequence[Sequence[int]], count: int) -> tuple[tuple[int, ...], ...]:
    """Return the groups of linked layers, sorted, and without groups of fewer than two."""
    groups = [checked_positions("A linked position", group, count) for group in _checked_iterable("linked", linked)]
    groups = sorted(group for group in groups if len(group) > 1)
    for position, uses in Counter(position for group in groups for position in group).items():
        if uses > 1:
            raise InputError(f"Layer {position + 1} (position {position}) is linked in two groups. Make them one.")
    return tuple(groups)


def _checked_iterable(name: str, given: Any) -> Iterable[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be in a list, not {shown(given)}.")
    return given


def checked_positions(name: str, given: Iterable[int], count: int) -> tuple[int, ...]:
    return tuple(sorted({checks.integer(name, position, 0, count - 1) for position in _checked_iterable(name, given)}))


def checked_bounds(bounds: BoundsLike, layers: Sequence[Layer]) -> Bounds | None:
    """Return a lower and an upper bound for every layer, or None if all are infinite."""
    if bounds is None:
        return None
    start = np.array([layer.thickness_nm for layer in layers])
    lows, highs = read_bounds("bounds_nm", bounds, start, "layers", none_in_sides=True)
    sides = Bounds(tuple(lows.tolist()), tuple(highs.tolist()))
    ends = [
        checks.thickness(Note("A bound in ", python_name("bounds_nm")), bound)
        for side in sides
        for bound in side
        if math.isfinite(bound)
    ]
    return sides if ends else None


def layers_to_dicts(
    layers: Sequence[Layer],
    reference_to: Callable[[Material], Any],
    locked: Sequence[int],
    bounds_nm: Bounds | None,
    linked: Sequence[Sequence[int]],
) -> list[dict[str, Any]]:
    rows = [
        {"material": reference_to(layer.material), "thickness_nm": layer.thickness_nm}
        | ({} if layer.coherent else {"coherent": False})
        for layer in layers
    ]
    for position in locked:
        rows[position]["locked"] = True
    for key, side in zip(_BOUND_DEFAULTS, bounds_nm or (), strict=False):
        for row, bound in zip(rows, side, strict=True):
            row.update({key: bound} if math.isfinite(bound) else {})
    for number, group in enumerate(linked, 1):
        for position in group:
            rows[position]["link"] = number
    return rows


def layers_from_dicts(rows: list[Any], material_of: Callable[[Any], Material]) -> tuple[list[Layer], dict[str, Any]]:
    """Return the layers, and the arguments `locked`, `bounds_nm` and `linked` of their `Design`."""
    layers, bounds, groups = [], [], dict[int, list[int]]()
    for position, row in enumerate(rows):
        try:
            checked_object(
                row, "The layer", ["material", "thickness_nm"], ["coherent", "locked", "link", *_BOUND_DEFAULTS]
            )
            checks.flag("locked", row.get("locked", False))
            layers.append(
                Layer(
                    material_of(row["material"]),
                    row["thickness_nm"],
                    checks.flag("coherent", row.get("coherent", True)),
                )
            )
            low, high = (
                bound if row.get(key) is None else checks.thickness(key, row[key])
                for key, bound in _BOUND_DEFAULTS.items()
            )
            if low > high:
                raise InputError(f"its least thickness, {low:g} nm, is above its greatest, {high:g} nm.")
            bounds.append((low, high))
            if row.get("link") is not None:
                groups.setdefault(checks.integer("link", row["link"], 0), []).append(position)
        except InputError as error:
            raise InputError(f"Layer {position + 1}: ", error) from None
    locked = [position for position, row in enumerate(rows) if row.get("locked")]
    return layers, {"locked": locked, "bounds_nm": Bounds(*zip(*bounds, strict=True)), "linked": list(groups.values())}
