"""Which columns of a general table hold the wavelengths.

A table may have one such column for all its scans, or one for each scan. The user's choice and clear headings come
first. Without them, the first suitable column is taken. Further columns count if their values look like the first's.
"""

import itertools
import re

import numpy as np

from optics.files.spectra.raw_scans import ANGLE, WAVELENGTH
from optics.files.spectra.table_columns import SpectraColumns, counts_rows, without_nan
from optics.files.tables.angles import may_name_angle
from optics.files.tables.wavelengths import may_name_wavelength, surely_names_wavelength, unit_of_heading
from optics.files.tables.words import fold_case
from optics.support.checks import Floats
from optics.support.errors import shown

_ADD_WAVELENGTHS = "Add a column of wavelengths, or one of angles with the heading AOI."
_OTHER_LENGTHS = r"(?:\w+ )?(?:thickness|depth|distance|position|height|gap)\W*(?:in )?(?:nm|[μu]m|å)\W*"


def _is_monotonic(values: Floats) -> bool:
    steps = np.diff(without_nan(values))
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def _are_similar_wavelengths(values: Floats, wavelengths: Floats) -> bool:
    """Whether the values only rise or only fall, and stay within a factor of 3 of these wavelengths."""
    return _is_monotonic(values) and bool(
        np.nanmin(wavelengths) / 3 <= np.nanmin(values) and np.nanmax(values) / 3 <= np.nanmax(wavelengths)
    )


def _ask_if_angles(columns: SpectraColumns, column: int) -> None:
    """Ask about a column that nothing calls wavelengths, if its values are more usual for angles of incidence."""
    values, unit = without_nan(columns.values(column)), columns.options.unit
    if np.isnan(columns.values(column)[0]):  # That row is refused later, whatever the column holds.
        return
    if columns.angles or columns.table.stated_unit(column) or not 0 < values.min() < values.max() <= 90:
        return
    # Spectra in µm or eV mostly start under 20 and end by 30. Hardly any spectrum ends by 90 nm.
    is_usual_spectrum = values.max() <= 30 if unit is None else unit not in ("nm", "angstrom") and values.min() < 20
    if not is_usual_spectrum or columns.options.wavelength_nm:
        cause = (
            f"{columns.label(column)} runs from {values.min():g} to {values.max():g}. Does it hold angles of "
            "incidence, or wavelengths?"
        )
        raise columns.question(cause, column, [ANGLE, (WAVELENGTH, unit) if unit else WAVELENGTH])


def _guess_first(columns: SpectraColumns, possible: list[int], undecided: list[int]) -> int:
    """Choose the column of wavelengths in a table where no heading surely names one."""
    monotonic = [column for column in possible if _is_monotonic(columns.values(column))]
    neutral = [
        column
        for column in undecided
        if not counts_rows(columns.values(column)) and not columns.statements[column].why_no_scan
    ]
    candidates = monotonic or possible or neutral or [column for column in columns.numeric if not columns.roles[column]]
    if not candidates:
        raise columns.table.rows[0].error("no column is left for the wavelengths.")
    heading = columns.headings[candidates[0]]
    # A DataFrame that has its wavelengths as its index is exported with the heading "index".
    may_be_wavelength = may_name_wavelength(heading) or fold_case(heading) == "index"
    if may_name_angle(heading) and not may_be_wavelength and not columns.statements[candidates[0]].is_firm:
        cause = f"the values run over {shown(heading)}, and have no wavelengths. Is that the angle of incidence?"
        raise columns.question(cause, candidates[0], [ANGLE])
    is_other_axis = re.fullmatch(_OTHER_LENGTHS, fold_case(heading))  # "Thickness (nm)" has the unit of a wavelength.
    if is_other_axis or (columns.statements[candidates[0]].why_no_scan and not may_be_wavelength):
        raise columns.table.rows[0].error(
            f"the values run over {shown(heading)}, and have no wavelengths. {_ADD_WAVELENGTHS}"
        )
    if not may_name_wavelength(heading):
        _ask_if_angles(columns, candidates[0])
    return candidates[0]


def _alternating_columns(columns: SpectraColumns, first: int) -> list[int]:
    """Return the further columns of x in a table of the form x, y, x, y, if that is its form."""
    rest = columns.numeric[columns.numeric.index(first) :]
    letters_of_headings = {re.sub(r"[\W\d_]", "", columns.headings[column]) for column in rest[::2]}
    are_similar = (_are_similar_wavelengths(columns.values(column), columns.values(first)) for column in rest[2::2])
    if len(rest) % 2 == 0 and len(letters_of_headings) == 1 and all(are_similar):
        return [column for column in rest[2::2] if not columns.roles[column]]
    return []


def _leave_out_constant_columns(columns: SpectraColumns, found: list[int]) -> None:
    """Beside wavelengths that vary, a column with one value is a setting. A separate scan of one point is kept."""
    varying = {
        column
        for column in found
        if columns.roles[column] or np.nanmin(columns.values(column)) < np.nanmax(columns.values(column))
    }
    for column in set(found) - varying:
        if varying and ({column - 1, column + 1} & varying or without_nan(columns.values(column)).size > 1):
            columns.leave_out(column, "it holds a single wavelength")


def _leave_out_duplicates(columns: SpectraColumns, found: list[int]) -> None:
    """Of neighbouring columns, such as nm beside eV, keep the user's choice, or else one with a unit of length."""

    def preference(column: int) -> tuple[bool, ...]:
        unit = unit_of_heading(columns.headings[column])
        return bool(columns.roles[column]), bool(unit), unit not in ("eV", "cm-1")

    # Within a run of neighbours, the column minus its position in the list stays the same.
    for _, run in itertools.groupby(enumerate(found), lambda pair: pair[1] - pair[0]):
        neighbours = [column for _, column in run]
        for column in set(neighbours) - {max(neighbours, key=preference)}:
            columns.leave_out(column, "the wavelengths are taken from another column")


def find_wavelength_columns(columns: SpectraColumns) -> list[int]:
    """Return the columns of wavelengths from left to right. There is always at least one."""
    headings, statements = columns.headings, columns.statements
    undecided = [column for column in columns.numeric if not columns.roles[column] and not statements[column].is_firm]
    sure_headings = {
        heading for heading in set(headings) if may_name_wavelength(heading) and surely_names_wavelength(heading)
    }
    possible = [
        column
        for column in undecided
        if headings[column] not in sure_headings
        and not statements[column].scale
        and may_name_wavelength(headings[column])
    ]
    found = sorted(
        columns.with_role(WAVELENGTH) + [column for column in undecided if headings[column] in sure_headings]
    )
    found = found or [_guess_first(columns, possible, undecided)]
    further = [
        column
        for column in possible
        if (unit_of_heading(headings[column]) or column + 1 in columns.numeric)
        and _are_similar_wavelengths(columns.values(column), columns.values(found[0]))
    ]
    if len(found) == 1:
        further += _alternating_columns(columns, found[0])
    found = sorted({*found, *further})
    _leave_out_constant_columns(columns, found)
    _leave_out_duplicates(columns, columns.still_used(found))
    found = columns.still_used(found)
    if columns.psi_delta and found[0] in (*columns.psi_delta, *columns.angles):
        raise columns.table.rows[0].error(f"these Ψ and Δ have no wavelengths. {_ADD_WAVELENGTHS}")
    return found
