"""Splitting a *long table* into its curves.

A long table lists several curves one below another, so its wavelengths repeat. One or more *key columns*, such as the
sample or the angle, stay the same along each curve and tell the curves apart. The CSV of a plot has this form.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.files.account import LEFT_OUT
from optics.files.spectra.table_columns import SpectraColumns, without_nan
from optics.files.tables.words import fold_case

_MAX_KEY_COLUMNS = 20


def _value_codes(columns: SpectraColumns, column: int) -> NDArray[np.intp]:
    """Number the different values in a column from 0, and return the number for each row."""
    cells: Any = columns.values(column)
    if column in columns.table.text_columns:  # A name that is written once holds for the empty cells below it.
        cells = np.array([row.cell(column) for row in columns.table.rows])
        cells = cells[np.maximum.accumulate(np.where(cells != "", np.arange(cells.size), 0))]
    return np.unique(cells, return_inverse=True)[1]


def _find_keys(
    columns: SpectraColumns, wavelength_column: int, value_columns: list[int]
) -> tuple[list[int], NDArray[np.intp]]:
    """Return the key columns, and for each row the number of its curve."""
    texts, wavelengths = columns.table.text_columns, columns.values(wavelength_column)
    candidates = [
        column
        for column in sorted({*texts, *value_columns} - {wavelength_column})
        if columns.roles[column] in (None, LEFT_OUT)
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
    if distinct_points > 0.75 * known.size:  # Few wavelengths repeat, so only a heading can make a column a key.
        candidates = headed_as_keys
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


def split_into_curves(columns: SpectraColumns, wavelength_column: int, value_columns: list[int]) -> dict[str, Any]:
    """Return the rows of each curve by its name, and leave out the key columns.

    A table that is not long has one curve with an empty name, whose rows are a slice.
    """
    keys, curve_of_row = _find_keys(columns, wavelength_column, value_columns)
    if not keys:
        return {"": slice(None)}
    columns.left_out |= dict.fromkeys(keys, "it tells the curves apart, and names them")
    order = np.argsort(curve_of_row, kind="stable")
    curves: dict[str, Any] = {}
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(curve_of_row[order])) + 1), key=lambda rows: rows[0]):
        name = " ".join(map(columns.table.rows[rows[0]].cell, keys)).strip()
        curves[f"{name} {len(curves) + 1}" if name in curves else name] = rows
    return curves
