"""Settings that are written out in an address, as in `?page=graded&z=0&inner=2`.

People can read and type such a link, so the manual uses one for each figure of a paper. It holds only numbers, words
and switches. It is turned into the code of an ordinary link, and then opens in the same way.
"""

import contextlib
from typing import Any
from urllib.parse import parse_qsl

import optics
from dashboard.components.page import Page
from dashboard.components.state import links
from dashboard.components.state.link_format import SETTINGS

_FRAME_OPTIONS = ("page", "theme", "present")  # browser.js has the same list.
_SWITCH_VALUES = {"true": True, "false": False}


def code_of_query(query: str, pages: dict[str, type[Page]]) -> str:
    """Return the code for the settings after the `?` of an address, or "" if there are none.

    A name that the page does not have raises an `InputError`. The page must still check the values.
    """
    texts = dict(parse_qsl(query.removeprefix("?"), keep_blank_values=True))
    key = texts.get("page") or next(iter(pages))
    names = [name for name in texts if name not in _FRAME_OPTIONS]
    # Mail programs and proxies add names of their own. Those alone must not replace the visitor's work.
    if key not in pages or not any(name in ("preset", *SETTINGS[key]) for name in names):
        return ""
    return links.encode(key, {name: _value(pages[key], name, texts[name]) for name in names})


def _value(page_class: type[Page], name: str, text: str) -> Any:
    """Read the text as the kind of value that the setting has. Text that does not fit is left for the page to name."""
    if name not in SETTINGS[page_class.key]:
        raise optics.InputError(f"The {page_class.key} page has no setting {name[:40]!r}. Take it out of the address.")
    default = page_class.param[name].default
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        return _SWITCH_VALUES.get(text.lower(), text)
    if not isinstance(default, int | float):
        raise optics.InputError(f"An address cannot hold the setting {name!r}. Set it on the page, and press Share.")
    with contextlib.suppress(ValueError, OverflowError):
        number = float(text)
        whole = int(number)  # This also rejects NaN and infinity.
        return whole if isinstance(default, int) and whole == number else number
    return text
