"""A page's state as text for a link: JSON with a version, compressed, in URL-safe base 64.

It goes after the `#`, which no server or proxy sees or cuts short.
"""

import base64
import binascii
import contextlib
import json
import zlib
from typing import Any

import optics
from dashboard.components.state.link_format import SETTINGS
from dashboard.components.work.limits import AT_ONCE_SECONDS, LIMITS
from optics.for_pages import LINK_FORMAT, parse_json

# A state that its page refuses also holds, under this key, the values with which the page last worked.
LAST_USABLE = "last_usable"
_SHORT_TEXT = int(AT_ONCE_SECONDS / 100e-9)  # characters, at the cost of the slowest to read
_DAMAGED = "This link is damaged or cut short. Ask for it again, and copy all of it."


def stored(page: str, state: dict[str, Any]) -> dict[str, Any]:
    """The part of a state that a link holds."""
    return {key: state[key] for key in (*SETTINGS[page], LAST_USABLE) if key in state}


def encode(page: str, state: dict[str, Any]) -> str:
    text = json.dumps(
        LINK_FORMAT.header() | {"page": page, "state": stored(page, state)}, separators=(",", ":")
    ).encode()
    LIMITS.check_file(len(text), "This page's state")
    return base64.urlsafe_b64encode(zlib.compress(text)).decode().rstrip("=")


def encode_within(longest: int, page: str, state: dict[str, Any]) -> str:
    """Empty if the code would be longer, or could not be opened."""
    with contextlib.suppress(optics.InputError):
        if len(code := encode(page, state)) <= longest:
            return code
    return ""


def is_short(code: str) -> bool:
    """Whether it can be decoded on the thread that serves everyone. A few characters can unpack to megabytes."""
    if len(code) > _SHORT_TEXT:
        return False
    try:
        return len(zlib.decompressobj().decompress(base64.urlsafe_b64decode(code + "==="), _SHORT_TEXT)) < _SHORT_TEXT
    except (ValueError, zlib.error):  # `decode` will find the fault as quickly.
        return True


def decode(code: str) -> tuple[str, dict[str, Any]]:
    """The page's key and its state, which the page itself has still to check."""
    LIMITS.check_file(len(code), "This link")
    try:
        packed = zlib.decompressobj()
        text = packed.decompress(base64.urlsafe_b64decode(code + "==="), LIMITS.file_bytes + 1)
        LIMITS.check_file(len(text), "This link, unpacked,")
        data = parse_json(text.decode()) if packed.eof else None
    except optics.InputError:
        raise
    except (ValueError, binascii.Error, zlib.error):
        raise optics.InputError(_DAMAGED) from None
    if not isinstance(data, dict) or type(data.get("version")) is not int or "format" in data:
        raise optics.InputError(_DAMAGED)
    data = LINK_FORMAT.upgraded(data)
    if not isinstance(data.get("page"), str) or not isinstance(data.get("state"), dict):
        raise optics.InputError(_DAMAGED)
    return data["page"], data["state"]


def decode_each(codes: list[str]) -> dict[str, tuple[str, dict[str, Any]] | optics.InputError]:
    """Each code with what `decode` returns or raises."""
    found: dict[str, Any] = {}
    for code in codes:
        try:
            found[code] = decode(code)
        except optics.InputError as error:
            found[code] = error
    return found
