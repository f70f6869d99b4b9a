"""Anything that is a table, as CSV."""

from typing import Any

import numpy as np

from optics.engine.spectra import Spectrum
from optics.files.layers.whole_part import whole_table
from optics.files.saved.design import Design
from optics.files.writing import PathLike, guarded, write_text
from optics.merit.scan import Scan
from optics.minimizers.minimize import Outcome
from optics.model.stack import Stack
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, shown


def _frame_of(table: Any) -> "pd.DataFrame":
    if isinstance(table, Design):
        raise InputError(
            "A CSV cannot hold a design's targets, locks and scans. Save all of it with design.save(path), or give "
            "design.stack to write the part alone."
        )
    frame = table.to_frame() if hasattr(type(table), "to_frame") else table
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{shown(table)} is no table. Give a DataFrame, a stack, a spectrum or a result.")
    # Without its light, a curve would be read back as unpolarised and along the normal.
    if isinstance(table, Scan) and (table.angle_deg or table.polarization != "unpolarized"):
        frame = frame.assign(angle_deg=table.angle_deg)
    if isinstance(table, Scan | Spectrum) and table.polarization != "unpolarized":
        frame = frame.assign(polarization=table.polarization)
    return frame


def _cell(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else guarded(value)  # NumPy would print an array shortened


def _frame_text(frame: "pd.DataFrame") -> str:
    counts_rows = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    frame = frame.reset_index(drop=counts_rows, allow_duplicates=True)
    kept = []
    for at, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            cells = frame.iloc[:, at].astype(object)
            # A race keeps each whole run beside its row. That is no cell, and has its own table.
            if any(isinstance(cell, Outcome) for cell in cells):
                continue
            frame.isetitem(at, pd.Series([_cell(cell) for cell in cells], dtype=object))
        kept.append(at)
    return str(frame.iloc[:, kept].rename(columns=guarded).to_csv(index=False, lineterminator="\r\n"))


def to_csv(table: Any, path: PathLike | None = None) -> str:
    """A stack, a DataFrame, or anything with `to_frame` such as a spectrum, as CSV text; written to `path` if given.

    A stack is written whole, with its media, its back and the definitions of its materials, and `read_layers` gives it
    back. A DataFrame keeps its index, unless that has no name and only counts the rows from 0.
    """
    text = whole_table(table) if isinstance(table, Stack) else _frame_text(_frame_of(table))
    # Without its byte-order mark, Excel misreads whatever is not ASCII.
    return write_text(text, path, "utf-8" if text.isascii() else "utf-8-sig")
