"""A design's layers, with what a run may do to each, as plain values for a file, and back."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from optics.files.saved.json_text import record
from optics.minimizers.bounds import Bounds, BoundsLike, read_bounds
from optics.model.materials.base import Material
from optics.model.stack import Layer
from optics.support import checks
from optics.support.errors import InputError, Note, python_name, shown

_ENDS = {"min_nm": -math.inf, "max_nm": math.inf}


def checked_links(linked: Sequence[Sequence[int]], count: int) -> tuple[tuple[int, ...], ...]:
    """The groups of linked layers, sorted and without those that link nothing."""
    groups = [checked_positions("A linked position", group, count) for group in _each("linked", linked)]
    groups = sorted(group for group in groups if len(group) > 1)
    for at, uses in Counter(at for group in groups for at in group).items():
        if uses > 1:
            raise InputError(f"Layer {at + 1} (position {at}) is linked in two groups. Make them one.")
    return tuple(groups)


def _each(name: str, given: Any) -> Iterable[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be in a list, not {shown(given)}.")
    return given


def checked_positions(name: str, given: Iterable[int], count: int) -> tuple[int, ...]:
    return tuple(sorted({checks.integer(name, at, 0, count - 1) for at in _each(name, given)}))


def checked_bounds(bounds: BoundsLike, layers: Sequence[Layer]) -> Bounds | None:
    if bounds is None:
        return None
    start = np.array([layer.thickness_nm for layer in layers])
    lows, highs = read_bounds("bounds_nm", bounds, start, "layers", none_in_sides=True)
    sides = Bounds(tuple(lows.tolist()), tuple(highs.tolist()))
    ends = [
        checks.thickness(Note("A bound in ", python_name("bounds_nm")), end)
        for side in sides
        for end in side
        if math.isfinite(end)
    ]
    return sides if ends else None


def layers_data(
    layers: Sequence[Layer],
    named: Callable[[Material], Any],
    locked: Sequence[int],
    bounds_nm: Bounds | None,
    linked: Sequence[Sequence[int]],
) -> list[dict[str, Any]]:
    rows = [
        {"material": named(layer.material), "thickness_nm": layer.thickness_nm}
        | ({} if layer.coherent else {"coherent": False})
        for layer in layers
    ]
    for at in locked:
        rows[at]["locked"] = True
    for key, side in zip(_ENDS, bounds_nm or (), strict=False):
        for row, end in zip(rows, side, strict=True):
            row.update({key: end} if math.isfinite(end) else {})
    for number, group in enumerate(linked, 1):
        for at in group:
            rows[at]["link"] = number
    return rows


def layers_from(rows: list[Any], found: Callable[[Any], Material]) -> tuple[list[Layer], dict[str, Any]]:
    """The layers, and the arguments of a `Design` that speak of them by position."""
    layers, spans, groups = [], [], dict[int, list[int]]()
    for at, row in enumerate(rows):
        try:
            record(row, "The layer", ["material", "thickness_nm"], ["coherent", "locked", "link", *_ENDS])
            checks.flag("locked", row.get("locked", False))
            layers.append(
                Layer(found(row["material"]), row["thickness_nm"], checks.flag("coherent", row.get("coherent", True)))
            )
            low, high = (end if row.get(key) is None else checks.thickness(key, row[key]) for key, end in _ENDS.items())
            if low > high:
                raise InputError(f"its least thickness, {low:g} nm, is above its greatest, {high:g} nm.")
            spans.append((low, high))
            if row.get("link") is not None:
                groups.setdefault(checks.integer("link", row["link"], 0), []).append(at)
        except InputError as error:
            raise InputError(f"Layer {at + 1}: ", error) from None
    locked = [at for at, row in enumerate(rows) if row.get("locked")]
    return layers, {"locked": locked, "bounds_nm": Bounds(*zip(*spans, strict=True)), "linked": list(groups.values())}
