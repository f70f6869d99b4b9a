"""Splitting a *long table* into its curves.

A long table lists several curves one below another, so its wavelengths repeat. One or more *key columns*, such as the
sample or the angle, stay the same along each curve and tell the curves apart. The CSV of a plot has this form.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.files.account import LEFT_OUT
from optics.files.spectra.headings import COUNTS, ERRORS
from optics.files.spectra.raw_scans import ANGLE
from optics.files.spectra.table_columns import SpectraColumns, counts_rows, without_nan
from optics.files.tables.angles import may_name_angle
from optics.files.tables.words import fold_case, has_word

_MAX_KEY_COLUMNS = 20
_MIN_ROWS_OF_RUN = 3
NAMES_OF_SAMPLES = r"curve|sample|specimen|run|scan|id|spot|site|point|position|wafer|batch|[xyz]"


def _value_codes(columns: SpectraColumns, column: int) -> NDArray[np.intp]:
    """Number the different values in a column from 0, and return the number for each row."""
    cells: Any = columns.values(column)
    if column in columns.table.text_columns:  # A name that is written once holds for the empty cells below it.
        cells = np.array([row.cell(column) for row in columns.table.rows])
        cells = cells[np.maximum.accumulate(np.where(cells != "", np.arange(cells.size), 0))]
    return np.unique(cells, return_inverse=True)[1]


def _follows_restarts(codes: NDArray[np.intp], wavelengths: NDArray[np.float64]) -> bool:
    """Whether a column changes only between long runs of rows, and does so where the wavelengths turn back."""
    changes, steps = np.flatnonzero(np.diff(codes)), np.diff(wavelengths)
    runs = np.diff([-1, *changes, codes.size - 1])
    if not changes.size or runs.min() < _MIN_ROWS_OF_RUN:
        return False
    starts = np.r_[0, changes[:-1] + 1]
    return bool((steps[changes] * steps[starts] <= 0).any())


def _find_keys(
    columns: SpectraColumns, wavelength_column: int, value_columns: list[int]
) -> tuple[list[int], NDArray[np.intp]]:
    """Return the key columns, and for each row the number of its curve."""
    texts, wavelengths = columns.table.text_columns, columns.values(wavelength_column)
    candidates = [
        column
        for column in sorted({*texts, *value_columns} - {wavelength_column})
        if columns.roles[column] in (None, LEFT_OUT, ANGLE)
        and (column in texts or not (columns.statements[column].names_quantity or column in columns.errors))
    ]
    headed_as_keys = [
        column
        for column in candidates
        if column < wavelength_column
        and re.match(r"(curve|sample|angle)(?![a-z])", fold_case(columns.headings[column]))
    ]
    known = without_nan(wavelengths)
    distinct_points = np.unique(known).size
    if distinct_points > 0.75 * known.size:  # Few wavelengths repeat, so a key needs a heading or overlapping curves.
        steps = np.diff(known)
        may_overlap = [] if (steps > 0).all() or (steps < 0).all() or len(candidates) > _MAX_KEY_COLUMNS else candidates
        has_other_values = len(value_columns) > 1
        overlapping = [
            column
            for column in may_overlap
            if (column in texts or has_other_values) and _follows_restarts(_value_codes(columns, column), wavelengths)
        ]
        candidates = headed_as_keys = sorted({*headed_as_keys, *overlapping})
    keys, curve_of_row = [], np.zeros(wavelengths.size, np.intp)
    for column in candidates[:_MAX_KEY_COLUMNS]:
        codes = _value_codes(columns, column)
        with_this_key = np.unique(curve_of_row * wavelengths.size + codes, return_inverse=True)[1]
        # A complex number holds the pair (curve, wavelength), so that `unique` can count the different pairs.
        points = np.unique(with_this_key[~np.isnan(wavelengths)] + 1j * known).size
        each_value_is_one_run = np.count_nonzero(np.diff(codes)) == codes.max()
        separates_curves = points > distinct_points or (column in headed_as_keys and each_value_is_one_run)
        # Measured values would separate the rows too, but they would make curves of single points.
        values_repeat = column in texts or np.bincount(codes).min() > 1
        if separates_curves and values_repeat and curve_of_row.max() < with_this_key.max() < wavelengths.size // 2:
            curve_of_row, distinct_points = with_this_key, points
            keys.append(column)
    return keys, curve_of_row


def _ask_if_key_is_angle(columns: SpectraColumns, key: int) -> None:
    """Ask about a key that may be the angle of incidence. Otherwise all its curves would get the same angle."""
    if columns.angles or columns.roles[key] or key in columns.table.text_columns:
        return
    heading, values = columns.headings[key], columns.values(key)
    names_other_data = columns.statements[key].why_no_scan or has_word(fold_case(heading), NAMES_OF_SAMPLES)
    may_be_angles = np.nanmin(values) >= 0 and 5 <= np.nanmax(values) <= 90 and not counts_rows(np.unique(values))
    if may_be_angles and (may_name_angle(heading) or not names_other_data):
        cause = f"{columns.label(key)} tells the curves apart. Is it the angle of incidence, or only their name?"
        raise columns.question(cause, key, [ANGLE, LEFT_OUT])


def ask_if_rows_differ(columns: SpectraColumns, wavelength_column: int | None, rows: Any, unused: list[int]) -> None:
    """Ask about an `unused` column that tells apart rows of the same wavelength, since those would be averaged."""
    if not unused:
        return
    rows = np.arange(len(columns.table.rows))[rows]
    wavelengths = np.zeros(rows.size) if wavelength_column is None else columns.values(wavelength_column)[rows]
    order = np.argsort(wavelengths, kind="stable")
    is_repeat = np.diff(wavelengths[order]) == 0
    if not is_repeat.any():
        return
    for column in unused[:_MAX_KEY_COLUMNS]:
        is_measured = columns.statements[column].why_no_scan in (COUNTS, ERRORS)
        if columns.roles[column] or is_measured or counts_rows(columns.values(column)):
            continue
        differs = is_repeat & (np.diff(_value_codes(columns, column)[rows[order]]) != 0)
        if differs.any():
            first, second = (columns.table.rows[rows[order[differs.argmax() + step]]].line for step in (0, 1))
            label = columns.label(column).replace("c", "C", 1)
            cause = f"a wavelength comes twice, in lines {first} and {second}. {label} tells these rows apart."
            if column in columns.table.text_columns or columns.angles:
                raise columns.question(f"{cause} Leave it out, if they are one curve.", column, [LEFT_OUT])
            raise columns.question(f"{cause} Is it the angle of incidence?", column, [ANGLE, LEFT_OUT])


def split_into_curves(columns: SpectraColumns, wavelength_column: int, value_columns: list[int]) -> dict[str, Any]:
    """Return the rows of each curve by its name, and leave out the key columns.

    A table that is not long has one curve with an empty name, whose rows are a slice.
    """
    keys, curve_of_row = _find_keys(columns, wavelength_column, value_columns)
    if not keys:
        return {"": slice(None)}
    for key in keys:
        _ask_if_key_is_angle(columns, key)
    columns.left_out |= dict.fromkeys(keys, "it tells the curves apart, and names them")
    order = np.argsort(curve_of_row, kind="stable")
    curves: dict[str, Any] = {}
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(curve_of_row[order])) + 1), key=lambda rows: rows[0]):
        name = " ".join(map(columns.table.rows[rows[0]].cell, keys)).strip()
        curves[f"{name} {len(curves) + 1}" if name in curves else name] = rows
    return curves
