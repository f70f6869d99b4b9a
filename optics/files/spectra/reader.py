"""Reading measured spectra: as an instrument's format if it is one, and as a general table if not."""

from dataclasses import replace

from optics.files.account import Account
from optics.files.kinds import signed_kind
from optics.files.reading import Source, open_file
from optics.files.spectra.formats import recognise
from optics.files.spectra.formats.foreign import refuse_unsupported_file
from optics.files.spectra.general_table import measured_in
from optics.files.spectra.raw_scans import Options, scans_of
from optics.files.tables.cells import sheets_of
from optics.files.tables.column_roles import Chosen
from optics.files.tables.columns import tables_of
from optics.merit.scan import Scan
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits

_HOLDS = {"material": "a material", "zemax": "a Zemax coating", "design": "a design", "layers": "layers"}


def explain_spectra(
    path: Source,
    *,
    unit: str | None = None,
    scale: str | None = None,
    quantity: str | None = None,
    columns: Chosen | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    angle_deg: float | None = None,
    limits: Limits = LIMITS,
) -> tuple[list[Scan], Account]:
    """The scans of `read_spectra`, and an account of the file: its format, and what became of each column."""
    options = Options.checked(unit, scale, quantity, columns, angle_deg)
    with open_file(path, limits, encoding) as file:
        found = recognise(file, limits)
        if found is None:
            if kind := signed_kind(file):
                raise InputError(
                    f"This file holds {_HOLDS[kind]}, and no measured spectrum. Open it as {_HOLDS[kind]}."
                )
            refuse_unsupported_file(file)
            found = measured_in(tables_of(sheets_of(file, limits, decimal)), options)
        limits.check_grid(sum(len(trace.y) for trace in found.traces))
        return scans_of(replace(found, notes=(*found.notes, *file.notes)), options, file.stem)


def read_spectra(
    path: Source,
    *,
    unit: str | None = None,
    scale: str | None = None,
    quantity: str | None = None,
    columns: Chosen | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    angle_deg: float | None = None,
    limits: Limits = LIMITS,
) -> list[Scan]:
    """Every scan in a table (CSV, TSV, text or xlsx) or an instrument's file. Its notes name what was left out.

    What the file leaves ambiguous is an `AmbiguousError` that names the option to set. An option settles the columns
    that are ambiguous; where none is, it overrides the file.

    Parameters
    ----------
    unit
        "nm", "um", "angstrom", "m", "cm-1" or "eV".
    scale
        "fraction", "percent", "absorbance" (returned as T) or "dB"; for Ψ and Δ, "degrees", "radians" or "tan/cos".
    quantity
        "T", "R" or "A".
    columns
        What a column is, by its number from 1: "wavelength", "T", "R", "A", "psi", "delta", "angle", "sigma" or
        "left out", perhaps with its unit or scale, as in
        `{1: ("wavelength", "um"), 3: ("R", "percent"), 4: "left out"}`.
    decimal
        "." or ",", for a file whose only marks stand before three digits.
    angle_deg
        The angle of incidence. Ψ and Δ need one; T, R and A are along the normal unless the file or this gives one.
    """
    return explain_spectra(
        path,
        unit=unit,
        scale=scale,
        quantity=quantity,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        angle_deg=angle_deg,
        limits=limits,
    )[0]
