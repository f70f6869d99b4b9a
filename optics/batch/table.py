"""The table that `fit_films` returns, and its rows."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from optics.files.saved.fits import SavedFit
from optics.fitting.film.result import FilmFit, usual_wavelength
from optics.merit.scan import Scan
from optics.support import lazy_pandas as pd
from optics.support.errors import InputError, Note, in_nm, join_notes
from optics.support.watch import Status, Stopped

_INDEX_COLUMNS = ("wavelength_nm", "n", "n_error", "k", "k_error")
# These parameters get columns if any fit has them. Each is listed with the column of its error.
_FURTHER_PARAMETERS = {
    "roughness_nm": "roughness_error_nm",
    "gradient": "gradient_error",
    "interlayer_nm": "interlayer_error_nm",
    "fraction": "fraction_error",
    "gap_ev": "gap_error_ev",
}
# A spreadsheet may have saved the table again, with another delimiter or with quotes.
_HEADING = re.compile(rb"\W*name\W+file\W+thickness_nm\W+thickness_error_nm\b")
_WHY_NOT_REACHED = {
    Status.TIME_LIMIT: "The time limit ended before this sample was fitted.",
    Status.CANCELLED: "The run was stopped before this sample was fitted.",
}


@dataclass(frozen=True)
class SampleRow:
    """One sample, and what has become of it so far."""

    name: str
    file: str
    scans: tuple[Scan, ...] = ()
    failure: str = ""
    fit: FilmFit | None = None
    numbers: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def is_done(self) -> bool:
        return bool(self.failure) or self.fit is not None


class _FitsByName(dict[str, FilmFit]):
    def __deepcopy__(self, memo: object) -> Self:
        # A fit never changes, and pandas copies a frame's `attrs` at every step.
        return self


def is_results_file(path: Path) -> bool:
    """Tell whether a file holds a table of `fit_films`, which must not be taken for a spectrum."""
    try:
        if not path.is_file():  # Reading from a pipe would take its data away.
            return False
        with path.open("rb") as file:
            return _HEADING.match(file.read(200)) is not None
    except (OSError, ValueError):
        return False


def failure_of(error: Exception) -> str:
    """Return the reason that a row gives for an error. A request to stop is no failure, so it is raised again."""
    if isinstance(error, Stopped):
        raise error
    if isinstance(error.__cause__, KeyboardInterrupt):  # Ctrl-C within a kernel arrives as a SystemError.
        raise error.__cause__
    if isinstance(error, InputError):
        return error.note
    return f"An unexpected error occurred: {type(error).__name__}: {error}"


def with_fit(row: SampleRow, fit: FilmFit, wavelength_nm: float | None) -> SampleRow:
    """Return the row with its fit. A poor fit gives no numbers, so that none can slip into a mean or a map."""
    notes = tuple(
        dict.fromkeys([*fit.original_notes, *row.notes, *(note for scan in row.scans for note in scan.notes)])
    )
    if fit.verdict == "poor":
        return replace(row, fit=fit, failure=notes[0], notes=notes[1:])
    numbers = {"thickness_nm": fit.thickness_nm, "thickness_error_nm": fit.errors["d"]}
    for name, error_column in _FURTHER_PARAMETERS.items():
        if name in fit.values:
            numbers |= {name: fit.values[name], error_column: fit.errors[name]}
    numbers["wavelength_nm"] = wavelength_nm = wavelength_nm or usual_wavelength(fit)
    try:
        numbers |= fit.index(wavelength_nm).iloc[0].to_dict()
    except InputError as error:
        notes += (Note("There is no n and k at ", in_nm(wavelength_nm), ". ", error.note),)
    return replace(row, fit=fit, numbers=numbers, notes=notes)


def _verdict(row: SampleRow) -> str:
    if row.fit is not None:
        return row.fit.verdict
    return "failed" if row.failure else "not reached"


def results_table(rows: Sequence[SampleRow], status: Status) -> pd.DataFrame:
    """Return the table. `status` says why the rows that are not done were not reached."""
    further = [pair for pair in _FURTHER_PARAMETERS.items() if any(pair[0] in row.numbers for row in rows)]
    numeric = ["thickness_nm", "thickness_error_nm", *_INDEX_COLUMNS, *(name for pair in further for name in pair)]
    columns: dict[str, Any] = {
        "name": [row.name for row in rows],
        "file": [row.file for row in rows],
        **{name: [float(row.numbers.get(name, math.nan)) for row in rows] for name in numeric},
        "model": [row.fit.model if row.fit else "" for row in rows],
        "baseline": [row.fit.baseline if row.fit else "" for row in rows],
        "verdict": [_verdict(row) for row in rows],
        "rms": [row.fit.rms if row.fit else math.nan for row in rows],
        # As objects, the notes keep their parts, from which a page words them again.
        "failure": pd.Series([row.failure if row.is_done else _WHY_NOT_REACHED[status] for row in rows], dtype=object),
        "notes": pd.Series([join_notes(row.notes) for row in rows], dtype=object),
    }
    table = pd.DataFrame(columns)
    table.attrs.update(status=status, fits=_FitsByName({row.name: row.fit for row in rows if row.fit}))
    return table


def table_of_saved(saved: SavedFit) -> pd.DataFrame:
    """Return the table for the samples of a saved fit. No model is computed."""
    rows = []
    for sample in saved.samples:
        row = SampleRow(sample.name, "", tuple(saved.scans[at] for at in sample.positions), sample.failure)
        rows.append(with_fit(row, sample.solutions[0], None) if sample.solutions else row)
    return results_table(rows, Status.COMPLETED if all(row.is_done for row in rows) else Status.CANCELLED)
