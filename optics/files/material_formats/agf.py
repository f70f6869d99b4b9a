"""Zemax glass catalogues: for each glass NM (name, formula), CD (coefficients), LD (range) and IT (transmittance)."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from optics.files.account import Account, AmbiguousError
from optics.files.cells import Row
from optics.model.dispersion import FORMULAS, Dispersive, span_of, table_of
from optics.support.checks import Floats
from optics.support.errors import InputError, shown, unknown

FORMAT = "a Zemax glass catalogue"
_D_LINE_UM = 0.5875618


def _series(c: Sequence[float], *powers: float) -> list[float]:
    return [c[0], *(x for pair in zip(c[1:], powers, strict=False) for x in pair)]


# Each of Zemax's formulas is one of refractiveindex.info's: its name, that one's number, and that one's coefficients.
_FORMULAS: dict[int, tuple[str, int, Callable[[list[float]], list[float]]]] = {
    1: ("Schott", 3, lambda c: _series(c, 2, -2, -4, -6, -8)),
    2: ("Sellmeier 1", 2, lambda c: [0, *c[:6]]),
    3: ("Herzberger", 7, lambda c: c[:6]),
    4: ("Sellmeier 2", 4, lambda c: [1 + c[0], c[1], 2, c[2], 2, c[3], 0, c[4], 2]),
    5: ("Conrady", 5, lambda c: _series(c, -1, -3.5)),
    6: ("Sellmeier 3", 2, lambda c: [0, *c[:8]]),
    7: ("Handbook of Optics 1", 4, lambda c: [c[0], c[1], 0, c[2], 1, 0, 0, 0, 1, -c[3], 2]),
    8: ("Handbook of Optics 2", 4, lambda c: [c[0], c[1], 2, c[2], 1, 0, 0, 0, 1, -c[3], 2]),
    9: ("Sellmeier 4", 2, lambda c: [c[0] - 1, *c[1:5]]),
    10: ("Extended", 3, lambda c: _series(c, 2, -2, -4, -6, -8, -10, -12)),
    11: ("Sellmeier 5", 2, lambda c: [0, *c[:10]]),
    12: ("Extended 2", 3, lambda c: _series(c, 2, -2, -4, -6, -8, 4, 6)),
    13: ("Extended 3", 3, lambda c: _series(c, 2, 4, -2, -4, -6, -8, -10, -12)),
}


def recognise(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*NM[ \t]+\S+[ \t]+[0-9]", text) and re.search(r"(?m)^[ \t]*CD\b", text))


def _glasses(text: str) -> dict[str, list[list[Row]]]:
    """The records under each name. A line without a keyword carries the one above it on."""
    glasses, record = dict[str, list[list[Row]]](), list[Row]()
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if len(cells) > 1 and cells[0] == "NM":
            glasses.setdefault(cells[1], []).append(record := [Row(number, cells)])
        elif cells and record and re.match(r"[-+.0-9]", cells[0]):
            record[-1].cells.extend(cells)
        elif cells:
            record.append(Row(number, cells))
    return glasses


def _numbers(row: Row, start: int = 1, stop: int | None = None) -> list[float]:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in row.cells[start:stop]]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(number) < 1e30 for number in numbers):
        raise row.error(f"{shown(' '.join(row.cells))} should hold numbers.")
    return numbers


def _k_table(rows: list[Row], range_nm: tuple[float, float] | None) -> tuple[Floats | None, list[str]]:
    """From the internal transmittance, exp(−4πk·d/λ), with λ in µm and d in mm."""
    listed = np.array([x for row in rows if len(x := _numbers(row, 1, 4)) == 3 and x[0] > 0]).reshape(-1, 3)
    good = (listed[:, 1] > 0) & (listed[:, 1] <= 1) & (listed[:, 2] > 1e-9)
    waves, passed, depth = listed[good].T
    notes = [
        f"Rows of internal transmittance that give no k, such as 0, are left out: {(~good).sum()}, "
        f"between {1000 * bad.min():g} and {1000 * bad.max():g} nm."
        for bad in [listed[~good, 0]]
        if bad.size
    ]
    if (passed == 1).all():  # also what OpticStudio fills in for a glass without data
        low, high = range_nm or (0, math.inf)
        opaque = ((listed[:, 1] == 0) & (1000 * listed[:, 0] >= low) & (1000 * listed[:, 0] <= high)).any()
        if not (opaque and waves.size):
            return None, [*notes, "The catalogue gives no absorption, so k is 0."]
    k = np.abs(np.log(passed)) * waves / (4000 * np.pi * depth)
    return table_of(np.round(1000 * waves, 9), k, "k"), ["k is from the internal transmittance.", *notes]


def _transmitting(rows: list[Row], span: tuple[float, float], k_table: Floats) -> tuple[float, float]:
    """The range without an end where nothing is transmitted. There k is unknown, and larger than the table's last."""
    opaque = [1000 * x[0] for row in rows if len(x := _numbers(row, 1, 4)) == 3 and x[0] > 0 and x[1] == 0]
    first, last = k_table[0, [0, -1]].tolist()
    low = first if any(span[0] <= wave < first for wave in opaque) else span[0]
    high = last if any(last < wave <= span[1] for wave in opaque) else span[1]
    return (low, high) if low < high else span


def _record(text: str, name: str | None) -> list[Row]:
    glasses = _glasses(text)
    if not glasses:
        raise InputError("Line 1: the catalogue names no glass.")
    if name is None and len(glasses) > 1:
        some = ", ".join(glass[:30] for glass in list(glasses)[:6]) + (", …" if len(glasses) > 6 else "")
        raise AmbiguousError(f"The catalogue holds {len(glasses)} glasses: {some}.", "name", glasses, Account(FORMAT))
    alike = [glass for glass in glasses if len(glasses) == 1 or glass.casefold() == str(name).strip().casefold()]
    if not alike:
        raise unknown("glass", name, glasses)
    first, *again = [record for glass in alike if glass == name or name not in alike for record in glasses[glass]]
    for other in again:
        if [row.cells for row in other] != [row.cells for row in first]:
            raise other[0].error(f"{shown(first[0].cell(1))} is defined twice, differently. Remove one of the two.")
    return first


def read(text: str, name: str | None) -> tuple[Dispersive, Account]:
    head, *rows = _record(text, name)
    lines = {key: [row for row in rows if row.cell(0) == key] for key in ("CD", "LD", "IT")}
    for row in (*lines["CD"][1:], *lines["LD"][1:]):
        raise row.error(f"{shown(head.cell(1))} has a second {row.cell(0)}. Is an NM line missing?")
    if (code := [*_numbers(head, 2, 3), 0][0]) not in _FORMULAS:
        raise head.error(f"the dispersion formula {shown(head.cell(2))} is none of Zemax's 1 to {len(_FORMULAS)}.")
    if not lines["CD"] or not any(given := _numbers(lines["CD"][0])):
        raise head.error(f"{shown(head.cell(1))} has no coefficients (CD).")
    title, formula, arranged = _FORMULAS[int(code)]
    coefficients = tuple(map(float, arranged(given + [0.0] * 10)))
    notes = [
        f"The glass {head.cell(1)[:60]}, by the formula {title}; n is relative to air, and thermal data are left out."
    ]
    ends = _numbers(lines["LD"][0], 1, 3) if lines["LD"] else []
    span = span_of(np.round(1000 * np.array(ends), 9)) if any(ends) else None
    if span is None:
        notes.append("The catalogue states no range (LD), so the formula is used at every wavelength.")
    k_table, about_k = _k_table(lines["IT"], span)
    if span and k_table is not None:
        span = _transmitting(lines["IT"], span, k_table)
    glass = Dispersive(head.cell(1) if name is None else name, span, formula, coefficients, None, k_table)
    stated = float(head.cell(4)) if re.fullmatch(r"[1-9]\.[0-9]{3,20}", head.cell(4)) else 1.0
    if stated > 1 and (not span or span[0] <= 1000 * _D_LINE_UM <= span[1]):
        with np.errstate(all="ignore"):
            n = float(FORMULAS[formula](np.array(coefficients), np.array(_D_LINE_UM)))
        if not abs(n - stated) < 1e-3:
            raise head.error(
                f"this line says that n is {stated:g} at the d line, but the formula gives {n:.5f}. Correct the one "
                "that is wrong. To use the formula unchecked, write 1 for that n."
            )
    return glass, Account(FORMAT, notes=(*notes, *about_k))
