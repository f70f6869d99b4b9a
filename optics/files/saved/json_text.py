"""Reading and writing the JSON of saved files, and checking its structure.

The reader refuses what Python's `json` would accept silently or crash on: a key that comes twice, very deep nesting,
and damaged characters.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import rapidjson

from optics.support.errors import InputError, shown, unknown
from optics.support.limits import LIMITS

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
# For each byte, this is 1 if it opens a bracket, −1 if it closes one, and 0 otherwise.
_DEPTH_STEPS = np.array([(chr(code) in "[{") - (chr(code) in "]}") for code in range(256)], dtype=np.int8)


def _without_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = next(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        raise InputError(f"The key {shown(key)} is there twice. Keep one.")
    return found


def _check_nesting(text: str) -> None:
    outside_strings = _STRING.sub("", text).encode(errors="replace")
    steps = _DEPTH_STEPS[np.frombuffer(outside_strings, np.uint8)]
    brackets = np.flatnonzero(steps)
    too_deep = brackets[np.cumsum(steps[brackets]) > LIMITS.nesting]
    if too_deep.size:
        line = outside_strings.count(b"\n", 0, too_deep[0]) + 1
        raise InputError(f"Line {line}: nesting is past the limit of {LIMITS.nesting}.")


def parse_json(text: str) -> Any:
    _check_nesting(text)
    try:
        data = json.loads(text, object_pairs_hook=_without_duplicate_keys)
        # Encoding fails on half a Unicode surrogate pair, which would otherwise cause an error much later.
        (json.dumps(data, ensure_ascii=False) if _SURROGATE.search(text) else text).encode()
    except json.JSONDecodeError as error:
        raise InputError(f"Line {error.lineno}: this is not JSON ({error.msg}).") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"This JSON cannot be used: {str(error)[:80]}.") from None
    return data


def to_json(data: Any) -> str:
    """Return indented JSON, with each list of numbers on one line."""
    try:
        text = rapidjson.dumps(
            data,
            ensure_ascii=False,
            indent=2,
            write_mode=rapidjson.WM_SINGLE_LINE_ARRAY,
            mapping_mode=rapidjson.MM_COERCE_KEYS_TO_STRINGS,
        )
    except UnicodeEncodeError as error:
        raise InputError(
            f"{shown(error.object)} holds a damaged character, which cannot be saved. Remove it."
        ) from None
    return text + "\n"


def checked_object(value: Any, what: str, required: Iterable[str], optional: Iterable[str] = ()) -> dict[str, Any]:
    """Return the value if it is a JSON object with all the `required` keys, and no others but the `optional` ones."""
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object, not {shown(value)}.")
    if missing := [key for key in required if key not in value]:
        raise InputError(f"{what} lacks {missing[0]!r}.")
    if extra := value.keys() - {*required, *optional}:
        raise unknown(f"key in {what[0].lower()}{what[1:]}:", extra.pop(), [*required, *optional])
    return value


def checked_list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list, not {shown(value)}.")
    return value


def without_defaults(data: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Drop the keys that have their default values, so that a file stays short and readable."""
    return {key: value for key, value in data.items() if key not in defaults or value != defaults[key]}
