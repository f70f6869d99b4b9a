"""Text files that other programs keep their own work in. They hold rows of numbers, but are no tables."""

import re

from optics.files.reading import File
from optics.files.spectra.formats.binaries import refuse_binary
from optics.support.errors import InputError

_EXPORT = "In that program, export the layers, the spectrum or the optical constants as a table."
_KINDS = {
    r"(?m)^(?:Filter|Target): *\n[ \t]+(?:Description|Substrate|Front\w+|Back\w+|Kind):": "a project of OpenFilters",
    r"(?m)(?:^|\*)(?:ENVIRON\d?|LAYERS\d?|TARGETS?\d?)\*": "a design of TFCalc",
    r"\A\s*Film_Sense_Data": "a Film Sense ellipsometer's own file",
    r"(?i)\A\s*<(?:\?xml|!doctype|[a-z][\w:.-]*(?:\s[^<>]*)?>\s*<)": "XML or HTML",
    r"(?im)^[ \t]+End\w*[ \t]*\n[ \t]*End\w*[ \t]*$": "a program's own file of settings",
}


def foreign_kind(file: File) -> str | None:
    """What such a file is, in words; None for any other."""
    head = "" if file.is_zip else file.head(16_000)
    return next((kind for pattern, kind in _KINDS.items() if re.search(pattern, head)), None)


def refuse_unsupported_file(file: File) -> None:
    """Raises an `InputError` that says what the file is and how to export it, unless it may be a table."""
    refuse_binary(file)
    if kind := foreign_kind(file):
        raise InputError(f"This is {kind}, and no table. {_EXPORT}")
