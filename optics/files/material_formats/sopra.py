"""SOPRA's database in its two forms: the .nk on an even grid, and the starred .mat that TFCalc also writes."""

import re

import numpy as np

from optics.files.material_formats.headed import KINDS, Headed
from optics.support.errors import InputError

_UNITS = {"1": "eV", "2": "um", "3": "cm-1", "4": "nm"}
_NUMBER = r"[-+]?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?"
_GRID = re.compile(rf"\s*([1-4])[ \t,]+({_NUMBER})[ \t,]+({_NUMBER})[ \t,]+([0-9]{{1,7}})[ \t]*\n")
_PAIR = re.compile(rf"[ \t]*({_NUMBER})[ \t,]+({_NUMBER})[ \t,]*")


def _starred(text: str) -> Headed:
    if not re.search(r"FORMAT\*1\*", text):
        raise InputError("This TFCalc material is a formula, not a table. Export its n and k as a table.")
    rows = re.findall(r"DATA1\*[0-9]+\*([^*\n]*)\*([^*\n]*)\*([^*\n]*)\*", text)
    if not (points := re.search(r"POINTS\*([0-9]{1,9})\*", text)) or int(points[1]) != len(rows):
        raise InputError(f"The file has {len(rows)} whole rows, which is not what POINTS announces. Is it cut short?")
    numbers = "\n" * text.count("\n", 0, text.find("DATA1")) + "\n".join(map("\t".join, rows))
    notes = tuple(f"Its comment: {said[:200]}" for said in re.findall(r"COMMENT\*([^*\n]+)", text)[:1])
    return Headed("a SOPRA or TFCalc material file", numbers, "nm", KINDS["nk"], notes)


def _round(step: float) -> bool:
    return abs(float(f"{step:.3g}") - step) <= 1e-7 * abs(step)


def recognise(text: str) -> Headed | None:
    if re.match(r"\s*VERSION\*[0-9]+\*", text):
        return _starred(text)
    if not (grid := _GRID.match(text)):
        return None
    found = [_PAIR.fullmatch(line) for line in text[grid.end() :].split("\n") if line.strip()]
    if not found or not found[0]:
        return None
    pairs = [pair for pair in found if pair]
    first, last, count = float(grid[2]), float(grid[3]), int(grid[4])
    # SOPRA counts the steps and some copies count the points. Round steps tell those from a file that lost a row.
    points = len(pairs) == count > 1 and (_round((last - first) / (count - 1)) or not _round((last - first) / count))
    if not (len(pairs) == count + 1 or points) or not all(found[: len(pairs)]):
        raise InputError(
            f"Line 1: this SOPRA header announces {count} steps, but {len(pairs)} sound rows of n and k follow. "
            "Is the file cut short or damaged?"
        )
    rows = (f"{x:.11e}\t{p[1]}\t{p[2]}" for x, p in zip(np.linspace(first, last, len(pairs)), pairs, strict=True))
    note = f"Its {len(pairs)} rows are spread evenly from {first:g} to {last:g} {_UNITS[grid[1]]}, as its header says."
    numbers = "\n" * grid[0].count("\n") + "\n".join(rows)
    return Headed("a SOPRA material file", numbers, _UNITS[grid[1]], KINDS["nk"], (note,))
