"""Zemax glass catalogues: for each glass NM (name, formula), CD (coefficients), LD (range) and IT (transmittance)."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from optics.files.account import Account, AmbiguousError
from optics.files.tables.cells import CellRow
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import FORMULAS, Dispersive, checked_range, sorted_table
from optics.support.checks import Floats
from optics.support.decimals import to_float
from optics.support.errors import shown, unknown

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


def _glasses(text: str) -> dict[str, list[list[CellRow]]]:
    """The records under each name. A line without a keyword carries the one above it on."""
    glasses, record = dict[str, list[list[CellRow]]](), list[CellRow]()
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if len(cells) > 1 and cells[0] == "NM":
            glasses.setdefault(cells[1], []).append(record := [CellRow(number, cells)])
        elif cells and record and re.match(r"[-+.0-9]", cells[0]):
            record[-1].cells.extend(cells)
        elif cells:
            record.append(CellRow(number, cells))
    return glasses


def _numbers(row: CellRow, start: int = 1, stop: int | None = None) -> list[float]:
    numbers = [to_float(cell) for cell in row.cells[start:stop]]
    if not all(abs(number) < 1e30 for number in numbers):
        raise row.error(f"{shown(' '.join(row.cells))} should hold numbers.")
    return numbers


def _absorption(rows: list[CellRow], span: Span | None) -> tuple[Floats | None, Span | None, list[str]]:
    """The table of k, the glass's range, and notes, from its rows of internal transmittance.

    That is exp(−4πk·d/λ), with λ in µm and d in mm. The range loses an end where nothing is transmitted, as k is
    unknown there, and larger than the last in the table.
    """
    numbers = (_numbers(row, 1, 4) for row in rows)
    listed = np.array([each for each in numbers if len(each) == 3 and each[0] > 0]).reshape(-1, 3)
    good = (listed[:, 1] > 0) & (listed[:, 1] <= 1) & (listed[:, 2] > 1e-9)
    (waves, passed, depth), bad_nm, notes = listed[good].T, 1000 * listed[~good, 0], []
    if bad_nm.size:
        notes.append(
            f"Rows of internal transmittance that give no k, such as 0, are left out: {bad_nm.size}, "
            f"between {bad_nm.min():g} and {bad_nm.max():g} nm."
        )
    low, high = span or (0, math.inf)
    opaque_nm = [wave for wave in 1000 * listed[listed[:, 1] == 0, 0] if low <= wave <= high]
    if (passed == 1).all() and not (opaque_nm and waves.size):  # OpticStudio fills in 1 for a glass without data.
        return None, span, [*notes, "The catalogue gives no absorption, so k is 0."]
    table = sorted_table(np.round(1000 * waves, 9), np.abs(np.log(passed)) * waves / (4000 * np.pi * depth), "k")
    first, last = table[0, [0, -1]].tolist()
    low = first if any(wave < first for wave in opaque_nm) else low
    high = last if any(wave > last for wave in opaque_nm) else high
    return table, (low, high) if span and low < high else span, ["k is from the internal transmittance.", *notes]


def _record(text: str, name: str | None) -> list[CellRow]:
    glasses = _glasses(text)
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
    if repeated := lines["CD"][1:] + lines["LD"][1:]:
        raise repeated[0].error(f"{shown(head.cell(1))} has a second {repeated[0].cell(0)}. Is an NM line missing?")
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
    span = checked_range(np.round(1000 * np.array(ends), 9)) if any(ends) else None
    if span is None:
        notes.append("The catalogue states no range (LD), so the formula is used at every wavelength.")
    k_table, span, about_k = _absorption(lines["IT"], span)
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
