"""The .mat of Sentech's SpectraRay: "Units=eV,E1E2", and rows between "Begin of array" and "End of array"."""

import re

from optics.files.axes import unit_of
from optics.files.material_formats.headed import Headed, kind_of
from optics.support.errors import InputError


def recognise(text: str) -> Headed | None:
    begins = list(re.finditer(r"(?im)^[ \t]*Begin of array.*", text))
    if not begins:
        if re.match(r"\s*#{4,} .{0,40}Layer=", text):
            raise InputError("This SpectraRay file holds a model, not a table. Export the layer's n and k as a file.")
        return None
    if len(begins) > 1:
        raise InputError(f"This SpectraRay file holds {len(begins)} tables. Save each material in a file of its own.")
    head, rest = text[: begins[0].end()], text[begins[0].end() :]
    if not (end := re.search(r"(?im)^[ \t]*End of array", rest)):
        raise InputError("This SpectraRay file is cut short: its table has no 'End of array'.")
    stated = re.search(r"(?im)^[ \t]*Units *=(.*)", head)
    unit, _, kind = (stated[1] if stated else "").partition(",")
    notes = tuple(f"Its name there: {name.strip()[:200]}." for name in re.findall(r"(?im)^ *Name=(\S.*)", head)[:1])
    numbers = "\n" * head.count("\n") + rest[: end.start()]
    return Headed("a Sentech material file", numbers, unit_of(unit), kind_of(kind), notes)
