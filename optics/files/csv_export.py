"""`to_csv`, which writes a stack, a spectrum, a scan, a result or a DataFrame as CSV."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from optics.engine.spectra import Spectrum
from optics.files.layers.part_table import write_part_table
from optics.files.saved.design import Design
from optics.files.writing import PathLike, escape_formula, write_text
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.minimizers.minimize import Outcome
from optics.model.stack import Stack
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, shown


def _scans_against_angle(scans: Sequence[Scan]) -> pd.DataFrame:
    """Return a row for each wavelength and angle, and a column for each quantity and polarisation."""
    if any(scan.values.size > 1 for scan in scans):
        raise InputError("Only the scans of a scan against angle, of one point each, share a CSV. Write each alone.")
    rows: dict[tuple[float, float, int], dict[str, float]] = {}
    readings = Counter[tuple[float, float, str]]()
    for scan in scans:
        wavelength_nm, quantity = scan.wavelengths_nm[0], "abs_delta" if scan.unsigned else scan.quantity
        heading = quantity if scan.polarization == "unpolarized" else f"{quantity} {scan.polarization}-pol"
        # The unit is written out, because it cannot be inferred from a few values.
        unit = "deg" if scan.quantity in ELLIPSOMETRIC_ANGLES else "fraction"
        readings[wavelength_nm, scan.angle_deg, heading] += 1  # A second reading at an angle gets a row of its own.
        key = (wavelength_nm, scan.angle_deg, readings[wavelength_nm, scan.angle_deg, heading])
        row = rows.setdefault(key, {"wavelength_nm": wavelength_nm, "angle_deg": scan.angle_deg})
        row[heading if scan.unsigned else f"{heading} ({unit})"] = scan.values[0]
        if scan.sigma is not None:
            row[f"{heading} error" if scan.unsigned else f"{heading} ({unit}) error"] = scan.sigma[0]
    return pd.DataFrame(rows.values())


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, Design):
        raise InputError(
            "A CSV cannot hold a design's targets, locks and scans. Save all of it with design.save(path), or give "
            "design.stack to write the part alone."
        )
    if isinstance(table, list | tuple) and table and all(isinstance(each, Scan) for each in table):
        return _scans_against_angle(table)
    frame = table.to_frame() if hasattr(type(table), "to_frame") else table
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{shown(table)} is not a table. Give a DataFrame, a stack, a spectrum or a result.")
    # Without these two columns, a curve would be read back as unpolarised light at normal incidence.
    if isinstance(table, Scan) and (table.angle_deg or table.polarization != "unpolarized"):
        frame = frame.assign(angle_deg=table.angle_deg)
    if isinstance(table, Scan | Spectrum) and table.polarization != "unpolarized":
        frame = frame.assign(polarization=table.polarization)
    return frame


def _csv_cell(value: Any) -> Any:
    # An array becomes a list, because NumPy would print a long array with its middle left out.
    return value.tolist() if isinstance(value, np.ndarray) else escape_formula(value)


def _frame_to_csv(frame: pd.DataFrame) -> str:
    index_only_counts_rows = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    frame = frame.reset_index(drop=index_only_counts_rows, allow_duplicates=True)
    kept_columns = []
    for column, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = frame.iloc[:, column].astype(object)
            # The table of a race holds each run as an object. A run does not fit in a cell, and has its own table.
            if any(isinstance(cell, Outcome) for cell in cells):
                continue
            frame.isetitem(column, pd.Series([_csv_cell(cell) for cell in cells], dtype=object))
        kept_columns.append(column)
    return str(frame.iloc[:, kept_columns].rename(columns=escape_formula).to_csv(index=False, lineterminator="\r\n"))


def to_csv(table: Any, path: PathLike | None = None) -> str:
    """Write a stack, a spectrum, a scan, a result or a DataFrame as CSV.

    Text that starts with `=`, `+`, `-` or `@` gets an apostrophe in front, so that no spreadsheet runs it as a formula.

    Parameters
    ----------
    table : Stack, DataFrame, list of Scan, or any object with a `to_frame` method
        A stack is written completely and at full precision, with its media, its back layers and the definitions of
        its materials. `read_layers(path).stack` gives the same stack again.

        A scan or a spectrum gets columns for its angle and its polarisation, which `read_spectra` reads back. So does
        a scan against angle, which is a list of scans of one point each.

        A DataFrame keeps its index, unless the index has no name and only counts the rows from 0. The column of `Run`
        objects in a table from `compare` is left out.
    path : str or path, optional
        The file to write. By default no file is written.

    Returns
    -------
    str
        The CSV text.

    Raises
    ------
    InputError
        If `table` is a `Design` (use `Design.save`), if a material is defined by Python code, or if the file cannot be
        written.

    Examples
    --------
    >>> stack = optics.Stack([optics.Layer(1.38, 99.6)], substrate=1.52)
    >>> text = optics.to_csv(stack, "coating.csv")
    >>> print(*text.splitlines()[:4], sep="\\n")
    layer,material,thickness_nm,coherent,definition
    ambient,1.0,,,
    1,1.38,99.6,yes,
    substrate,1.52,,,
    >>> optics.read_layers("coating.csv").stack == stack
    True
    """
    text = write_part_table(table) if isinstance(table, Stack) else _frame_to_csv(_as_frame(table))
    # Excel reads characters outside ASCII correctly only if the file starts with a byte-order mark.
    return write_text(text, path, "utf-8" if text.isascii() else "utf-8-sig")
