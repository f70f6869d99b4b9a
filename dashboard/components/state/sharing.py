"""What goes into a link that is given to others, and the words that say so."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import optics
from dashboard.components import style
from dashboard.components.materials import materials_in, own_materials_in

_MOST_NAMED = 6


class LinkContents(NamedTuple):
    """A page's state for a link. `holds` and `leaves_out` name the user's own work, such as "2 targets"."""

    state: dict[str, Any]
    holds: tuple[str, ...] = ()
    leaves_out: tuple[str, ...] = ()

    def description(self) -> str:
        holds, leaves_out = (list(filter(None, parts)) for parts in (self.holds, self.leaves_out))
        text = f"The link holds {'; '.join([*holds, 'the settings of this page'])}."
        return f"{text} It leaves out {' and '.join(leaves_out)}." if leaves_out else text


def count_text(count: int, noun: str) -> str:
    """Such as "2 scans", or nothing if there are none."""
    return style.counted(count, noun) if count else ""


def names_text(noun: str, names: Iterable[str]) -> str:
    """Such as "2 scans (front, back)", or nothing if there are none."""
    listed = [name[:40] for name in names]
    distinct = list(dict.fromkeys(listed))
    shown = ", ".join(distinct[:_MOST_NAMED]) + (", …" if len(distinct) > _MOST_NAMED else "")
    return f"{style.counted(len(listed), noun)} ({shown})" if listed else ""


def own_materials_text(stacks: Iterable[optics.Stack]) -> str:
    """The materials whose data a link must carry, since they are not in the database."""
    used = dict.fromkeys(material for stack in stacks for material in own_materials_in(stack))
    return names_text("own material", [each.name for each in used])


def with_design(
    state: dict[str, Any], key: str, design: optics.Design, pins: Iterable[optics.Design] = ()
) -> LinkContents:
    """The state with this design under `key`, without its scans and the materials that it does not use."""
    used, pinned = materials_in(design.stack), [pin.stack for pin in pins]
    lean = replace(design, materials=[each for each in design.materials if each in used], scans=())
    layers = style.counted(len(design.stack.layers) + len(design.stack.back_layers))
    holds = (
        f"the design “{design.name[:60]}” ({layers})" if design.name else f"the design ({layers})",
        count_text(len(design.merit.targets) if design.merit else 0, "target"),
        count_text(len(pinned), "pinned design"),
        own_materials_text([design.stack, *pinned]),
    )
    unused = len(design.materials) - len(lean.materials)
    leaves_out = count_text(unused, "unused material"), count_text(len(design.scans), "measured scan")
    return LinkContents(state | {key: lean.to_dict(brief=True)}, holds, leaves_out)
