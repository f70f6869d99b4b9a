"""The last step of reading spectra: make the scans, and account for every column of the file.

Every column gets a number, even in a binary file, so that the user can name it in the option `columns`.
"""

from dataclasses import replace

import numpy as np

from optics.files.account import LEFT_OUT, Account, Column
from optics.files.spectra.conversion import check_numbers, to_scan
from optics.files.spectra.options import SpectraOptions, apply_options, ask_if_open
from optics.files.spectra.raw_scans import ANGLE, SIGMA, WAVELENGTH, RawScan, RawSpectra
from optics.files.tables.column_roles import CHOSEN_BY_USER
from optics.merit.readings.powers import POWERS
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.support.errors import InputError, shown


def _number_columns(spectra: RawSpectra) -> tuple[list[RawScan], list[Column]]:
    """Return the scans with column numbers, and the columns that are not scans. Equal wavelengths share a column."""
    scans: list[RawScan] = []
    last = 0
    for scan in spectra.scans:
        if not scan.y_column:
            if scans and scans[-1].unit == scan.unit and np.array_equal(scans[-1].x, scan.x):
                scan = replace(scan, x_column=scans[-1].x_column, y_column=last + 1)
            else:
                scan = replace(scan, x_column=last + 1, y_column=last + 2)
        last = max(last, scan.x_column, scan.y_column)
        scans.append(scan)
    # The numbers −1, −2 and so on become those after the last scan.
    return scans, [
        Column(number if number > 0 else last - number, heading, LEFT_OUT, "", why)
        for number, (heading, why) in spectra.left_out.items()
    ]


def _check_column_choices(scans: list[RawScan], others: list[Column], options: SpectraOptions) -> None:
    last = max([0, *(max(scan.x_column, scan.y_column) for scan in scans), *(column.number for column in others)])
    for number in options.columns:
        if number > last:
            raise InputError(f"There is no column {number}: the last is {last}.")
    for column in others:
        if options.role(column.number) in (*POWERS, *ELLIPSOMETRIC_ANGLES):
            raise InputError(f"Column {column.number}, {shown(column.heading)}, cannot be a scan: {column.why}.")


def _dropped_columns(scans: list[RawScan], kept: list[RawScan], options: SpectraOptions) -> list[Column]:
    """Return the columns of values of which no scan is kept."""
    used = {number for scan in kept for number in (scan.x_column, scan.y_column)}
    headings = {scan.y_column: scan.y_heading or scan.name for scan in scans if scan.y_column not in used}
    return [
        Column(number, heading, LEFT_OUT, "", CHOSEN_BY_USER if options.role(number) == LEFT_OUT else "it is empty")
        for number, heading in headings.items()
    ]


def _left_out_notes(columns: list[Column]) -> list[str]:
    """Return one note for each reason for which columns are left out."""
    names_by_reason: dict[str, list[str]] = {}
    for column in sorted(columns, key=lambda each: each.number):
        heading = f" ({shown(column.heading)})" if column.heading else ""
        names_by_reason.setdefault(column.why.rstrip("."), []).append(f"{column.number}{heading}")
    return [
        f"{'Column' if len(names) == 1 else 'Each of columns'} {', '.join(names)} is left out: {why}."
        for why, names in names_by_reason.items()
    ]


def _account(spectra: RawSpectra, all_scans: list[RawScan], settled: list[RawScan], others: list[Column]) -> Account:
    # The readers list the columns of errors and angles as left out. Those that a scan uses get their real role here.
    roles = {scan.sigma_column: SIGMA for scan in settled} | {scan.angle_column: ANGLE for scan in settled}
    columns = [Column(scan.x_column, scan.x_heading, WAVELENGTH, scan.unit or "") for scan in all_scans]
    columns += [replace(column, role=roles.get(column.number, LEFT_OUT)) for column in others]
    for scan in settled:
        columns += [
            Column(scan.x_column, scan.x_heading, WAVELENGTH, scan.unit or ""),
            Column(
                scan.y_column, scan.y_heading or scan.name, scan.quantity or "", scan.scale or "", " ".join(scan.notes)
            ),
        ]
    notes = [*spectra.notes, *_left_out_notes([column for column in others if column.number not in roles])]
    for scan in all_scans:
        if scan.whole_column is not None and np.isnan(scan.y).all() and not np.isnan(scan.whole_column).all():
            notes.append(f"{scan.line_prefix()}{scan.label} has no value at this angle or in this curve.")
    errors = [f"{column.number} ({shown(column.heading)})" for column in others if roles.get(column.number) == SIGMA]
    if errors:
        notes.append(f"Errors (σ) are taken from {'columns' if len(errors) > 1 else 'column'} {', '.join(errors)}.")
    by_number = {column.number: column for column in columns}  # A later entry replaces an earlier one.
    return Account(spectra.format, tuple(by_number[number] for number in sorted(by_number) if number), tuple(notes))


def make_scans(spectra: RawSpectra, options: SpectraOptions, default_name: str) -> tuple[list[Scan], Account]:
    """Return the final scans and their account. Raises an `AmbiguousError` if the user must settle something."""
    scans, others = _number_columns(spectra)
    _check_column_choices(scans, others, options)
    kept = [scan for scan in scans if options.role(scan.y_column) != LEFT_OUT and not np.isnan(scan.y).all()]
    for scan in kept:
        check_numbers(scan)
    settled = apply_options(kept, options)
    account = _account(spectra, scans, settled, others + _dropped_columns(scans, kept, options))
    if not settled:
        raise InputError(" ".join(["There is no column of T, R or A beside the wavelengths.", *account.notes])[:1500])
    ask_if_open(settled, account)
    is_only_column = len({scan.y_column for scan in settled}) == 1
    return [to_scan(scan, default_name, account, is_only_column) for scan in settled], account
