"""Opening a page from a stored state, even if some of its settings cannot be used.

A state from a link or from the browser may be damaged, or may come from another version. The user's design matters
most, so it is opened in any case, together with as many of the other settings as the page accepts. A note names the
settings that were reset.
"""

import logging
from typing import Any

import optics
from dashboard.components.page import Page
from dashboard.components.state.link_format import SETTINGS
from dashboard.components.state.links import LAST_USABLE
from optics import Note

_MAX_NAMED_SETTINGS = 8


def restore(page_class: type[Page], state: dict[str, Any]) -> tuple[Page, str]:
    """Return the page with every setting that can be used, and a note that names the others ("" if there are none).

    A design is never replaced by another. If the design itself cannot be opened, this raises an `InputError`.
    """
    known = {name: value for name, value in state.items() if name in SETTINGS[page_class.key]}
    if "design" in known and not isinstance(known["design"], dict):
        raise optics.InputError("The design in this link is damaged.")
    outcome = _try_to_open(page_class, known | {LAST_USABLE: state.get(LAST_USABLE, {})})
    if isinstance(outcome, Page):
        page, refused, cause = outcome, list[str](), ""
    else:
        page, refused = _open_with_usable_settings(page_class, known)
        cause = str(outcome)

    resets = [
        f"{page_class.param[name].label} from {_value_text(known[name])} to {_value_text(getattr(page, name))}"
        for name in refused
    ]
    resets += [f"{name[:40]!r}, which this page does not have" for name in state if name not in (*known, LAST_USABLE)]
    if not resets:
        return page, ""
    more = f"; and {len(resets) - _MAX_NAMED_SETTINGS} more" if len(resets) > _MAX_NAMED_SETTINGS else ""
    note = f"Some settings could not be used, and were reset: {'; '.join(resets[:_MAX_NAMED_SETTINGS])}{more}."
    return page, Note(note, " The cause: ", cause) if cause else note


def _value_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)[:40]


def _try_to_open(page_class: type[Page], state: dict[str, Any]) -> Page | optics.InputError:
    """Return the page with this state, or the error that says why it cannot be built."""
    try:
        return page_class(**state)
    except optics.InputError as error:
        return error
    except Exception:  # Even a bug in the page must not make the user lose a design.
        logging.getLogger(__name__).exception("The %s page failed on a stored state.", page_class.key)
        return optics.InputError(f"The {page_class.key} page failed on this state.")


def _open_with_usable_settings(page_class: type[Page], state: dict[str, Any]) -> tuple[Page, list[str]]:
    """Return a page with as much of a refused state as possible, and the names of the settings that were left out.

    The search starts from the design alone, and adds the other settings. Each try builds a whole page, which is slow.
    So the settings are tried in groups, and a group that is refused is split into halves.
    """
    accepted = {"design": state["design"]} if "design" in state else {}
    names = sorted(state.keys() - accepted.keys(), key=lambda name: (name != "preset", name))
    design_alone = _try_to_open(page_class, accepted)
    if not isinstance(design_alone, Page):
        # The design may need some of its settings. So try the whole state, with one setting left out at a time.
        for name in names:
            page = _try_to_open(page_class, {key: value for key, value in state.items() if key != name})
            if isinstance(page, Page):
                return page, [name]
        raise design_alone
    best_page = design_alone

    def add_usable(group: list[str]) -> None:
        nonlocal best_page
        if not group:
            return
        settings = {name: state[name] for name in group}
        page = _try_to_open(page_class, accepted | settings)
        if isinstance(page, Page):
            best_page.close()
            best_page = page
            accepted.update(settings)
        elif len(group) > 1:
            add_usable(group[: len(group) // 2])
            add_usable(group[len(group) // 2 :])

    def missing_names() -> list[str]:
        return [name for name in names if name not in accepted and state[name] != getattr(best_page, name)]

    if "preset" in missing_names():  # The preset comes first, because it decides the defaults of the others.
        add_usable(["preset"])
    while True:  # A setting can become usable through another: a high "From" needs its higher "To".
        count_before = len(accepted)
        add_usable(missing_names())
        if len(accepted) == count_before:
            return best_page, missing_names()
