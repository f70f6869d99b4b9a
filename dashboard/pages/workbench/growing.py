"""Where a design's layers stand after Needle has added and removed others around them."""

from collections.abc import Iterable

import optics
from dashboard.pages.workbench.layer_rows import film_rows, films, targets_of

Places = dict[int, int]  # from old positions to new


def held(design: optics.Design) -> list[int]:
    """Needles know no bounds or links, so layers that have one are held like the locked ones."""
    return [at for at, row in enumerate(film_rows(design)) if row.locked or row.is_ruled]


def reported(design: optics.Design, found: optics.Minimum | optics.GrowthResult) -> Places:
    pairs = zip(targets_of(design), found.merit.targets if found.merit else (), strict=False)
    named = {old.layer: new.layer for old, new in pairs if old.layer is not None}
    return dict(zip(held(design), found.locked, strict=True)) | named


def deduced(design: optics.Design, stack: optics.Stack) -> Places | None:
    """For a stack that comes with no positions. None unless they fit in just one way."""
    old, new, kept = films(design.stack), films(stack), set(held(design))
    sought = sorted(kept | {target.layer for target in targets_of(design) if target.layer is not None})

    def fits(before: int, now: int) -> bool:
        same = old[before] == new[now] if before in kept else old[before].material == new[now].material
        return same and (before < len(design.stack.layers)) == (now < len(stack.layers))

    def first_fit(befores: Iterable[int], nows: Iterable[int]) -> dict[int, int | None]:
        left = iter(nows)
        return {before: next((now for now in left if fits(before, now)), None) for before in befores}

    earliest, latest = first_fit(sought, range(len(new))), first_fit(sought[::-1], range(len(new))[::-1])
    places = {before: now for before, now in earliest.items() if now is not None}
    return places if places == latest else None
