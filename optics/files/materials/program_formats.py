"""The material files of ellipsometers and design programs: Sentech, SOPRA, TFCalc, Woollam and OpenFilters.

Each is a table under a header in the program's own form. The functions here read the header and cut it off, so that the
numbers can be read as a general table. Each returns None for a text that is not of its format.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from optics.files.tables.wavelengths import unit_named_in
from optics.support.errors import InputError

YAML_SIGNATURE = r"(?im)^data ?:\s*-"  # This marks a file of refractiveindex.info.
_SOPRA_UNITS = {"1": "eV", "2": "um", "3": "cm-1", "4": "nm"}
_NUMBER = r"[-+]?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?"
_SOPRA_HEADER = re.compile(rf"\s*([1-4])[ \t,]+({_NUMBER})[ \t,]+({_NUMBER})[ \t,]+([0-9]{{1,7}})[ \t]*\n")
_SOPRA_ROW = re.compile(rf"[ \t]*({_NUMBER})[ \t,]+({_NUMBER})[ \t,]*")
_WOOLLAM_MODEL = re.compile(
    r"(?im)\A.*\n(?:.*\n)?[ \t]*(?:cauchy|genosc|gen-osc|sellmeier|lorentz|ema|b-spline)[ \t]*\n(?:[^\n]*\n){0,3}?"
    r"[ \t]*(?:[-+.\de]+[ \t]+){4,}[-+.\de]+[ \t]*$|^[ \t]*start_[\w -]{0,40}parms"
)


class ProgramTable(NamedTuple):
    """What a header states, and the text of the `numbers`.

    Empty lines take the place of the header, so that an error still names the right line of the file.
    """

    format: str
    numbers: str
    unit: str | None
    roles: tuple[str, ...]  # These are for the columns after the first, if the header states them.
    notes: tuple[str, ...] = ()


def roles_named(text: str) -> tuple[str, ...]:
    """Return the roles that a word such as "nk" or "E1E2" stands for."""
    return {"nk": ("n", "k"), "e1e2": ("eps1", "eps2")}.get("".join(filter(str.isalnum, text[:40])).lower(), ())


def _read_sentech(text: str) -> ProgramTable | None:
    """Read a .mat of SpectraRay. It has a line such as "Units=eV,E1E2", and its rows follow "Begin of array"."""
    begins = list(re.finditer(r"(?im)^[ \t]*Begin of array.*", text))
    if not begins:
        if re.match(r"\s*#{4,} .{0,40}Layer=", text):
            raise InputError("This SpectraRay file holds a model, not a table. Export the layer's n and k as a file.")
        return None
    if len(begins) > 1:
        raise InputError(f"This SpectraRay file holds {len(begins)} tables. Save each material in a file of its own.")
    head, rest = text[: begins[0].end()], text[begins[0].end() :]
    end = re.search(r"(?im)^[ \t]*End of array", rest)
    if not end:
        raise InputError("This SpectraRay file is cut short: its table has no 'End of array'.")
    stated = re.search(r"(?im)^[ \t]*Units *=(.*)", head)
    unit, _, kind = (stated[1] if stated else "").partition(",")
    notes = tuple(f"Its name there: {name.strip()[:200]}." for name in re.findall(r"(?im)^ *Name=(\S.*)", head)[:1])
    numbers = "\n" * head.count("\n") + rest[: end.start()]
    return ProgramTable("a Sentech material file", numbers, unit_named_in(unit), roles_named(kind), notes)


def _read_starred_sopra(text: str) -> ProgramTable:
    """Read the .mat of SOPRA and TFCalc, in which stars separate the fields."""
    if not re.search(r"FORMAT\*1\*", text):
        raise InputError("This TFCalc material is a formula, not a table. Export its n and k as a table.")
    rows = re.findall(r"DATA1\*[0-9]+\*([^*\n]*)\*([^*\n]*)\*([^*\n]*)\*", text)
    count = re.search(r"POINTS\*([0-9]{1,9})\*", text)
    if not count or int(count[1]) != len(rows):
        raise InputError(f"The file has {len(rows)} whole rows, which is not what POINTS announces. Is it cut short?")
    numbers = "\n" * text.count("\n", 0, text.find("DATA1")) + "\n".join(map("\t".join, rows))
    notes = tuple(f"Its comment: {comment[:200]}" for comment in re.findall(r"COMMENT\*([^*\n]+)", text)[:1])
    return ProgramTable("a SOPRA or TFCalc material file", numbers, "nm", ("n", "k"), notes)


def _is_round(step: float) -> bool:
    return abs(float(f"{step:.3g}") - step) <= 1e-7 * abs(step)


def _read_sopra(text: str) -> ProgramTable | None:
    """Read a file of SOPRA. Its .nk has a header with the unit, the range and the steps, and then only n and k."""
    if re.match(r"\s*VERSION\*[0-9]+\*", text):
        return _read_starred_sopra(text)
    header = _SOPRA_HEADER.match(text)
    if not header:
        return None
    found = [_SOPRA_ROW.fullmatch(line) for line in text[header.end() :].split("\n") if line.strip()]
    if not found or not found[0]:
        return None
    pairs = [pair for pair in found if pair]
    unit, first, last, count = _SOPRA_UNITS[header[1]], float(header[2]), float(header[3]), int(header[4])
    # SOPRA counts the steps and some copies count the points. Round steps tell those from a file that lost a row.
    counts_points = len(pairs) == count > 1 and (
        _is_round((last - first) / (count - 1)) or not _is_round((last - first) / count)
    )
    if not (len(pairs) == count + 1 or counts_points) or not all(found[: len(pairs)]):
        raise InputError(
            f"Line 1: this SOPRA header announces {count} steps, but {len(pairs)} sound rows of n and k follow. "
            "Is the file cut short or damaged?"
        )
    rows = (
        f"{x:.11e}\t{pair[1]}\t{pair[2]}" for x, pair in zip(np.linspace(first, last, len(pairs)), pairs, strict=True)
    )
    note = f"Its {len(pairs)} rows are spread evenly from {first:g} to {last:g} {unit}, as its header says."
    numbers = "\n" * header[0].count("\n") + "\n".join(rows)
    return ProgramTable("a SOPRA material file", numbers, unit, ("n", "k"), (note,))


def _read_woollam(text: str) -> ProgramTable | None:
    """Read a .mat of WVASE or CompleteEASE. It has a comment, a line with the unit, and one with "nk" or "e1e2"."""
    lines = text.split("\n", 16)
    filled = [(position, word) for position, line in enumerate(lines[:16]) if (word := line.strip(' \t,;"\xa0'))]
    for (_, unit), (position, kind) in itertools.pairwise(filled):
        if roles_named(unit):
            unit, kind = kind, unit
        if roles_named(kind) and len(unit.split()) == 1 and unit_named_in(unit):
            numbers = "\n" * (position + 1) + "\n".join(lines[position + 1 :])
            comment = tuple(f"Its comment: {word[:200]}" for _, word in filled[:1] if word not in (unit, kind))
            return ProgramTable("a Woollam material file", numbers, unit_named_in(unit), roles_named(kind), comment)
    if _WOOLLAM_MODEL.search(text[:5000]):
        raise InputError(
            "This Woollam file holds the parameters of a model, not a table. In CompleteEASE or WVASE, save the "
            "layer's optical constants as tabulated."
        )
    return None


def _read_openfilters(text: str) -> ProgramTable | None:
    """Read a .mat of OpenFilters. Between "Properties" and "End", it has rows of nm and n − ik."""
    head = re.search(r"(?m)^Kind: *(\w+) *\nModel: *(\w+) *\nProperties:", text[:20_000])
    if not head:
        return None
    if (head[1].lower(), head[2].lower()) != ("regular", "table"):
        raise InputError(
            "This OpenFilters file holds a mixture or the parameters of a model, not one table. Export the material's "
            "n and k as a table."
        )
    numbers, end, _ = text[head.end() :].partition("\nEnd")
    if not end:
        raise InputError("This OpenFilters file is cut short: its table has no 'End'.")
    return ProgramTable(
        "an OpenFilters material file", "\n" * text.count("\n", 0, head.end()) + numbers, "nm", ("n", "k")
    )


def read_program_table(text: str) -> ProgramTable | None:
    """Return the table in a file of one of these programs, or None for any other text. A damaged file is refused."""
    return _read_sentech(text) or _read_sopra(text) or _read_woollam(text) or _read_openfilters(text)
