"""Turning a page's state into a *code* for a link, and back.

To make a code, the state is written as JSON with a version number, compressed with zlib, and written in URL-safe
base 64. A link has the code after its `#`. Browsers do not send that part of an address, so no server or proxy sees it
or cuts it short. The same codes hold the states that a browser keeps for a reload.
"""

import base64
import contextlib
import json
import zlib
from typing import Any

import optics
from dashboard.components.state.link_format import SETTINGS
from dashboard.components.work.limits import AT_ONCE_SECONDS, LIMITS
from optics.for_pages import LINK_FORMAT, parse_json

# If a page refuses its present settings, its state also holds the last values that worked, under this key.
LAST_USABLE = "last_usable"
_SECONDS_PER_CHARACTER = 100e-9  # This is the cost of the kind of JSON that is slowest to read.
_MAX_SHORT_CHARACTERS = int(AT_ONCE_SECONDS / _SECONDS_PER_CHARACTER)
_DAMAGED = "This link is damaged or cut short. Ask for it again, and copy all of it."


def stored(page: str, state: dict[str, Any]) -> dict[str, Any]:
    """Return the part of a state that a link holds. `page` is the page's key, such as "mirror"."""
    return {key: state[key] for key in (*SETTINGS[page], LAST_USABLE) if key in state}


def encode(page: str, state: dict[str, Any]) -> str:
    """Return the code for this state. A state that is too large to be opened again raises an `InputError`."""
    data = LINK_FORMAT.header() | {"page": page, "state": stored(page, state)}
    text = json.dumps(data, separators=(",", ":")).encode()
    LIMITS.check_file(len(text), "This page's state")
    return base64.urlsafe_b64encode(zlib.compress(text)).decode().rstrip("=")


def encode_within(max_length: int, page: str, state: dict[str, Any]) -> str:
    """Return the code for this state, or "" if it is longer than `max_length` or too large to be opened again."""
    with contextlib.suppress(optics.InputError):
        code = encode(page, state)
        if len(code) <= max_length:
            return code
    return ""


def _compressed_bytes(code: str) -> bytes:
    return base64.urlsafe_b64decode(code + "===")  # `encode` strips the padding, and too much of it does no harm.


def is_short(code: str) -> bool:
    """Whether the code can be decoded on the serving thread. Even a few characters can unpack to megabytes."""
    if len(code) > _MAX_SHORT_CHARACTERS:
        return False
    try:
        text = zlib.decompressobj().decompress(_compressed_bytes(code), _MAX_SHORT_CHARACTERS)
    except (ValueError, zlib.error):  # The code is damaged, and `decode` will find that just as quickly.
        return True
    return len(text) < _MAX_SHORT_CHARACTERS


def decode(code: str) -> tuple[str, dict[str, Any]]:
    """Return the page's key and its state, or raise an `InputError`. The page must still check the settings."""
    LIMITS.check_file(len(code), "This link")
    try:
        decompressor = zlib.decompressobj()
        text = decompressor.decompress(_compressed_bytes(code), LIMITS.file_bytes + 1)
        LIMITS.check_file(len(text), "This link, unpacked,")
        data = parse_json(text.decode()) if decompressor.eof else None
    except optics.InputError:  # It is a kind of ValueError, but it has a better message already.
        raise
    except (ValueError, zlib.error):
        raise optics.InputError(_DAMAGED) from None
    # Only design files and saved fits have the key "format".
    if not isinstance(data, dict) or type(data.get("version")) is not int or "format" in data:
        raise optics.InputError(_DAMAGED)
    data = LINK_FORMAT.upgraded(data)
    if not isinstance(data.get("page"), str) or not isinstance(data.get("state"), dict):
        raise optics.InputError(_DAMAGED)
    return data["page"], data["state"]


def decode_each(codes: list[str]) -> dict[str, tuple[str, dict[str, Any]] | optics.InputError]:
    """Return, for each code, the result of `decode` or the error that it raised."""
    outcomes: dict[str, Any] = {}
    for code in codes:
        try:
            outcomes[code] = decode(code)
        except optics.InputError as error:
            outcomes[code] = error
    return outcomes
