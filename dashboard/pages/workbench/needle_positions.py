"""Finds where a design's layers stand after the needle method has added and removed other layers around them.

The workbench must know this for the layers that have a lock, a bound, a link or a target, so that these stay with the
right layer. Positions are counted as in `layer_rows`.
"""

from collections.abc import Iterable

import optics
from dashboard.pages.workbench.layer_rows import all_layers, film_rows, targets_of

NewPositions = dict[int, int]  # It maps a layer's old position to its new one.


def fixed_positions(design: optics.Design) -> list[int]:
    """Return the layers that Needle must leave alone. It cannot keep a bound or a link, so it skips those too."""
    return [position for position, row in enumerate(film_rows(design)) if row.locked or row.has_bound_or_link]


def reported_positions(design: optics.Design, result: optics.Minimum | optics.GrowthResult) -> NewPositions:
    """Return the new positions from a needle run's own result, which has renumbered its locks and its targets."""
    targets = zip(targets_of(design), result.merit.targets if result.merit else (), strict=False)
    of_targets = {old.layer: new.layer for old, new in targets if old.layer is not None}
    return dict(zip(fixed_positions(design), result.locked, strict=True)) | of_targets


def deduced_positions(design: optics.Design, stack: optics.Stack) -> NewPositions | None:
    """Work out the new positions from the layers of a stack alone. The result is None if there is any doubt.

    The old layers are placed twice, in their order: once as early in the stack as they can stand, and once as late.
    If both give the same positions, there is no other way to place them.
    """
    old_layers, new_layers, fixed = all_layers(design.stack), all_layers(stack), set(fixed_positions(design))
    to_place = sorted(fixed | {target.layer for target in targets_of(design) if target.layer is not None})

    def can_be_same(old: int, new: int) -> bool:
        if (old < len(design.stack.layers)) != (new < len(stack.layers)):  # They lie on different sides of the plate.
            return False
        if old in fixed:
            return old_layers[old] == new_layers[new]
        return old_layers[old].material == new_layers[new].material

    def place_in_order(olds: Iterable[int], news: Iterable[int]) -> dict[int, int | None]:
        remaining = iter(news)
        return {old: next((new for new in remaining if can_be_same(old, new)), None) for old in olds}

    earliest = place_in_order(to_place, range(len(new_layers)))
    latest = place_in_order(reversed(to_place), reversed(range(len(new_layers))))
    positions = {old: new for old, new in earliest.items() if new is not None}
    return positions if positions == latest else None
