"""Opening a page from a link or a kept state, some of whose settings may be unusable."""

import logging
from typing import Any

import optics
from dashboard.components.page import Page
from dashboard.components.state.link_format import SETTINGS
from dashboard.components.state.links import LAST_USABLE
from optics import Note

_MOST_NAMED = 8


def _attempt(kind: type[Page], state: dict[str, Any]) -> Page | optics.InputError:
    try:
        return kind(**state)
    except optics.InputError as error:
        return error
    except Exception:  # not even a fault of ours may cost a design
        logging.getLogger(__name__).exception("The %s page failed on a stored state.", kind.key)
        return optics.InputError(f"The {kind.key} page failed on this state.")


def restore(kind: type[Page], state: dict[str, Any]) -> tuple[Page, str]:
    """The page with its design and every setting that can be used, and a note of the others.

    A design is never replaced: if it cannot be opened itself, that is an `InputError`.
    """
    known = {name: value for name, value in state.items() if name in SETTINGS[kind.key]}
    if "design" in known and not isinstance(known["design"], dict):
        raise optics.InputError("The design in this link is damaged.")
    outcome = _attempt(kind, known | {LAST_USABLE: state.get(LAST_USABLE, {})})
    if isinstance(outcome, Page):
        page, refused, cause = outcome, list[str](), ""
    else:
        (page, refused), cause = _salvage(kind, known), str(outcome)
    now = {name: getattr(page, name) for name in refused}
    parts = [f"{kind.param[name].label} from {_shown(known[name])} to {_shown(now[name])}" for name in refused]
    parts += [f"{name[:40]!r}, which this page does not have" for name in state if name not in (*known, LAST_USABLE)]
    if not parts:
        return page, ""
    more = f"; and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
    note = f"Some settings could not be used, and were reset: {'; '.join(parts[:_MOST_NAMED])}{more}."
    return page, Note(note, " The cause: ", cause) if cause else note


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)[:40]


def _salvage(kind: type[Page], state: dict[str, Any]) -> tuple[Page, list[str]]:
    """Start from the design alone, and take the settings back in halves, as each try builds a page."""
    taken = {name: state[name] for name in state if name == "design"}
    names = sorted(state.keys() - taken.keys(), key=lambda name: (name != "preset", name))
    bare = _attempt(kind, taken)
    if not isinstance(bare, Page):  # the design may need some of its settings
        for name in names:
            if isinstance(page := _attempt(kind, {key: state[key] for key in state if key != name}), Page):
                return page, [name]
        raise bare
    best = bare

    def take(group: list[str]) -> None:
        nonlocal best
        wanted = {name: state[name] for name in group if name not in taken}
        if not wanted:
            return
        if isinstance(page := _attempt(kind, taken | wanted), Page):
            best.close()
            best = page
            taken.update(wanted)
        elif len(wanted) > 1:
            take(list(wanted)[: len(wanted) // 2])
            take(list(wanted)[len(wanted) // 2 :])

    def differing() -> list[str]:
        return [name for name in names if name not in taken and state[name] != getattr(best, name)]

    take([name for name in differing() if name == "preset"])  # it decides the others' defaults
    while True:  # a setting may become usable through a later one, as From does through To
        before = len(taken)
        take(differing())
        if len(taken) == before:
            return best, differing()
