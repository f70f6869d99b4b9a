"""What the Share button puts into a link, and the sentence that tells the user about it.

A page can hold private work that is not on screen, such as unused materials or measured scans. A link for other
people leaves that work out.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import optics
from dashboard.components.materials import materials_in, own_materials_in
from optics.for_pages import counted

_MAX_LISTED_NAMES = 6


class LinkContents(NamedTuple):
    """A page's state for a link.

    `holds` and `leaves_out` are phrases that name the user's own work, such as "2 targets". Empty ones are skipped.
    """

    state: dict[str, Any]
    holds: tuple[str, ...] = ()
    leaves_out: tuple[str, ...] = ()

    def description(self) -> str:
        included = "; ".join(filter(None, [*self.holds, "the settings of this page"]))
        left_out = " and ".join(filter(None, self.leaves_out))
        return f"The link holds {included}." + (f" It leaves out {left_out}." if left_out else "")


def count_text(count: int, noun: str) -> str:
    """Return a phrase such as "2 scans", or "" if the count is zero."""
    return counted(count, noun) if count else ""


def names_text(noun: str, names: Iterable[str]) -> str:
    """Return a phrase such as "2 scans (front, back)", or "" if there are no names."""
    short_names = [name[:40] for name in names]
    distinct = list(dict.fromkeys(short_names))
    listed = ", ".join(distinct[:_MAX_LISTED_NAMES]) + (", …" if len(distinct) > _MAX_LISTED_NAMES else "")
    return f"{counted(len(short_names), noun)} ({listed})" if short_names else ""


def own_materials_text(stacks: Iterable[optics.Stack]) -> str:
    """Return a phrase that names the materials whose data a link must carry, because the database lacks them."""
    materials = dict.fromkeys(material for stack in stacks for material in own_materials_in(stack))
    return names_text("own material", [material.name for material in materials])


def with_design(
    state: dict[str, Any], key: str, design: optics.Design, pins: Iterable[optics.Design] = ()
) -> LinkContents:
    """Return the state with this design under `key`, without the design's scans and unused materials.

    `pins` are the pinned designs that the state already holds. They are needed only for the description.
    """
    used_materials, pinned_stacks = materials_in(design.stack), [pin.stack for pin in pins]
    shared_design = replace(design, materials=[each for each in design.materials if each in used_materials], scans=())
    layers = counted(len(design.stack.layers) + len(design.stack.back_layers), "layer")
    holds = (
        f"the design “{design.name[:60]}” ({layers})" if design.name else f"the design ({layers})",
        count_text(len(design.merit.targets) if design.merit else 0, "target"),
        count_text(len(pinned_stacks), "pinned design"),
        own_materials_text([design.stack, *pinned_stacks]),
    )
    unused_count = len(design.materials) - len(shared_design.materials)
    leaves_out = count_text(unused_count, "unused material"), count_text(len(design.scans), "measured scan")
    # The brief form only names the materials of the database, which keeps the link short.
    return LinkContents(state | {key: shared_design.to_dict(brief=True)}, holds, leaves_out)
