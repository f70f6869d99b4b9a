"""Reading one glass from a Zemax glass catalogue (.agf).

Each glass has a *record* of lines that start with a keyword. NM gives its name and the number of its dispersion
formula, CD the coefficients, and LD the range in µm. Each IT line gives a wavelength, the internal transmittance there,
and the thickness for which that holds.
"""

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


def _power_series(c: Sequence[float], *powers: float) -> list[float]:
    """Return the constant, and then each coefficient followed by its power of the wavelength."""
    return [c[0], *(x for pair in zip(c[1:], powers, strict=False) for x in pair)]


# Each of Zemax's formulas can be written as a formula of refractiveindex.info. For each Zemax number, this table gives
# the name, the number of that other formula, and a function that rearranges the coefficients c for it.
_FORMULAS: dict[int, tuple[str, int, Callable[[list[float]], list[float]]]] = {
    1: ("Schott", 3, lambda c: _power_series(c, 2, -2, -4, -6, -8)),
    2: ("Sellmeier 1", 2, lambda c: [0, *c[:6]]),
    3: ("Herzberger", 7, lambda c: c[:6]),
    4: ("Sellmeier 2", 4, lambda c: [1 + c[0], c[1], 2, c[2], 2, c[3], 0, c[4], 2]),
    5: ("Conrady", 5, lambda c: _power_series(c, -1, -3.5)),
    6: ("Sellmeier 3", 2, lambda c: [0, *c[:8]]),
    7: ("Handbook of Optics 1", 4, lambda c: [c[0], c[1], 0, c[2], 1, 0, 0, 0, 1, -c[3], 2]),
    8: ("Handbook of Optics 2", 4, lambda c: [c[0], c[1], 2, c[2], 1, 0, 0, 0, 1, -c[3], 2]),
    9: ("Sellmeier 4", 2, lambda c: [c[0] - 1, *c[1:5]]),
    10: ("Extended", 3, lambda c: _power_series(c, 2, -2, -4, -6, -8, -10, -12)),
    11: ("Sellmeier 5", 2, lambda c: [0, *c[:10]]),
    12: ("Extended 2", 3, lambda c: _power_series(c, 2, -2, -4, -6, -8, 4, 6)),
    13: ("Extended 3", 3, lambda c: _power_series(c, 2, 4, -2, -4, -6, -8, -10, -12)),
}


def is_catalogue(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*NM[ \t]+\S+[ \t]+[0-9]", text) and re.search(r"(?m)^[ \t]*CD\b", text))


def _records_by_name(text: str) -> dict[str, list[list[CellRow]]]:
    """Return the records of each name. A line without a keyword continues the line above it."""
    glasses, record = dict[str, list[list[CellRow]]](), list[CellRow]()
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if len(cells) > 1 and cells[0] == "NM":
            record = [CellRow(number, cells)]
            glasses.setdefault(cells[1], []).append(record)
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


def _absorption(rows: list[CellRow], range_nm: Span | None) -> tuple[Floats | None, Span | None, list[str]]:
    """Return the table of k, the range of the glass, and notes, from the IT lines.

    The internal transmittance is exp(−4πk·d/λ). Where it is 0, k is unknown and larger than any in the table, so the
    range ends before that wavelength.
    """
    numbers = (_numbers(row, 1, 4) for row in rows)
    entries = np.array([each for each in numbers if len(each) == 3 and each[0] > 0]).reshape(-1, 3)
    gives_k = (entries[:, 1] > 0) & (entries[:, 1] <= 1) & (entries[:, 2] > 1e-9)
    (wavelengths_um, transmittance, thickness_mm), bad_nm, notes = entries[gives_k].T, 1000 * entries[~gives_k, 0], []
    if bad_nm.size:
        notes.append(
            f"Rows of internal transmittance that give no k, such as 0, are left out: {bad_nm.size}, "
            f"between {bad_nm.min():g} and {bad_nm.max():g} nm."
        )
    low, high = range_nm or (0, math.inf)
    opaque_nm = [wavelength for wavelength in 1000 * entries[entries[:, 1] == 0, 0] if low <= wavelength <= high]
    if (transmittance == 1).all() and not (
        opaque_nm and wavelengths_um.size
    ):  # OpticStudio fills in 1 for a glass without data.
        return None, range_nm, [*notes, "The catalogue gives no absorption, so k is 0."]
    table = sorted_table(
        np.round(1000 * wavelengths_um, 9),
        np.abs(np.log(transmittance)) * wavelengths_um / (4000 * np.pi * thickness_mm),
        "k",
    )
    first, last = table[0, [0, -1]].tolist()
    low = first if any(wavelength < first for wavelength in opaque_nm) else low
    high = last if any(wavelength > last for wavelength in opaque_nm) else high
    return (
        table,
        (low, high) if range_nm and low < high else range_nm,
        ["k is from the internal transmittance.", *notes],
    )


def _find_record(text: str, name: str | None) -> list[CellRow]:
    glasses = _records_by_name(text)
    if name is None and len(glasses) > 1:
        some = ", ".join(glass[:30] for glass in list(glasses)[:6]) + (", …" if len(glasses) > 6 else "")
        raise AmbiguousError(f"The catalogue holds {len(glasses)} glasses: {some}.", "name", glasses, Account(FORMAT))
    matching_names = [
        glass for glass in glasses if len(glasses) == 1 or glass.casefold() == str(name).strip().casefold()
    ]
    if not matching_names:
        raise unknown("glass", name, glasses)
    first, *repeats = [
        record for glass in matching_names if glass == name or name not in matching_names for record in glasses[glass]
    ]
    for other in repeats:
        if [row.cells for row in other] != [row.cells for row in first]:
            raise other[0].error(f"{shown(first[0].cell(1))} is defined twice, differently. Remove one of the two.")
    return first


def read_glass(text: str, name: str | None) -> tuple[Dispersive, Account]:
    """Read the glass of this name. A catalogue with only one glass needs no name."""
    head, *rows = _find_record(text, name)
    lines = {key: [row for row in rows if row.cell(0) == key] for key in ("CD", "LD", "IT")}
    if repeated := lines["CD"][1:] + lines["LD"][1:]:
        raise repeated[0].error(f"{shown(head.cell(1))} has a second {repeated[0].cell(0)}. Is an NM line missing?")
    code = next(iter(_numbers(head, 2, 3)), 0)
    if code not in _FORMULAS:
        raise head.error(f"the dispersion formula {shown(head.cell(2))} is none of Zemax's 1 to {len(_FORMULAS)}.")
    catalogue_coefficients = _numbers(lines["CD"][0]) if lines["CD"] else []
    if not any(catalogue_coefficients):
        raise head.error(f"{shown(head.cell(1))} has no coefficients (CD).")
    title, formula, arrange = _FORMULAS[int(code)]
    coefficients = tuple(map(float, arrange(catalogue_coefficients + [0.0] * 10)))
    notes = [
        f"The glass {head.cell(1)[:60]}, by the formula {title}; n is relative to air, and thermal data are left out."
    ]
    ends = _numbers(lines["LD"][0], 1, 3) if lines["LD"] else []
    range_nm = checked_range(np.round(1000 * np.array(ends), 9)) if any(ends) else None
    if range_nm is None:
        notes.append("The catalogue states no range (LD), so the formula is used at every wavelength.")
    k_table, range_nm, k_notes = _absorption(lines["IT"], range_nm)
    glass = Dispersive(head.cell(1) if name is None else name, range_nm, formula, coefficients, None, k_table)
    # The NM line also states n at the helium d line, which catches a wrong formula or a damaged coefficient.
    stated_n = float(head.cell(4)) if re.fullmatch(r"[1-9]\.[0-9]{3,20}", head.cell(4)) else 1.0
    if stated_n > 1 and (not range_nm or range_nm[0] <= 1000 * _D_LINE_UM <= range_nm[1]):
        with np.errstate(all="ignore"):
            n = float(FORMULAS[formula](np.array(coefficients), np.array(_D_LINE_UM)))
        if not abs(n - stated_n) < 1e-3:
            raise head.error(
                f"this line says that n is {stated_n:g} at the d line, but the formula gives {n:.5f}. Correct the one "
                "that is wrong. To use the formula unchecked, write 1 for that n."
            )
    return glass, Account(FORMAT, notes=(*notes, *k_notes))
