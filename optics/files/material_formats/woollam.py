"""The .mat of WVASE and CompleteEASE: a comment, then the unit and "nk" or "e1e2" on lines of their own."""

import itertools
import re

from optics.files.axes import unit_of
from optics.files.material_formats.headed import Headed, kind_of
from optics.support.errors import InputError

_MODEL = re.compile(
    r"(?im)\A.*\n(?:.*\n)?[ \t]*(?:cauchy|genosc|gen-osc|sellmeier|lorentz|ema|b-spline)[ \t]*\n(?:[^\n]*\n){0,3}?"
    r"[ \t]*(?:[-+.\de]+[ \t]+){4,}[-+.\de]+[ \t]*$|^[ \t]*start_[\w -]{0,40}parms"
)


def recognise(text: str) -> Headed | None:
    lines = text.split("\n", 16)
    filled = [(at, word) for at, line in enumerate(lines[:16]) if (word := line.strip(' \t,;"\xa0'))]
    for (_, unit), (at, kind) in itertools.pairwise(filled):
        if kind_of(unit):
            unit, kind = kind, unit
        if kind_of(kind) and len(unit.split()) == 1 and unit_of(unit):
            numbers = "\n" * (at + 1) + "\n".join(lines[at + 1 :])
            comment = tuple(f"Its comment: {word[:200]}" for _, word in filled[:1] if word not in (unit, kind))
            return Headed("a Woollam material file", numbers, unit_of(unit), kind_of(kind), comment)
    if _MODEL.search(text[:5000]):
        raise InputError(
            "This Woollam file holds the parameters of a model, not a table. In CompleteEASE or WVASE, save the "
            "layer's optical constants as tabulated."
        )
    return None
