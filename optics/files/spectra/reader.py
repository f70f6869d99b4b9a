"""`read_spectra` and `explain_spectra`. They try the instruments' formats first, and then read a general table."""

from __future__ import annotations

from dataclasses import replace

from optics.files.account import Account
from optics.files.file_kinds import kind_by_signature
from optics.files.reading import File, Source, open_file
from optics.files.spectra.accounting import make_scans
from optics.files.spectra.formats import photon_rt, read_instrument_file
from optics.files.spectra.general_table import read_general_tables
from optics.files.spectra.options import SpectraOptions
from optics.files.tables.column_roles import ColumnChoices
from optics.files.tables.number_tables import find_tables
from optics.files.tables.sheets import read_sheets
from optics.files.unsupported import refuse_unsupported_file
from optics.merit.scan import Scan
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits

_CONTENTS = {"material": "a material", "zemax": "a Zemax coating", "design": "a design", "layers": "layers"}


def _refuse_other_kinds(file: File) -> None:
    if kind := kind_by_signature(file):
        raise InputError(f"This file holds {_CONTENTS[kind]}, and no measured spectrum. Open it as {_CONTENTS[kind]}.")
    refuse_unsupported_file(file)


def explain_spectra(
    path: Source,
    *,
    unit: str | None = None,
    scale: str | None = None,
    quantity: str | None = None,
    columns: ColumnChoices | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    angle_deg: float | None = None,
    wavelength_nm: float | None = None,
    limits: Limits = LIMITS,
) -> tuple[list[Scan], Account]:
    """Read measured spectra, and report how the file was understood.

    Parameters
    ----------
    path, unit, scale, quantity, columns, decimal, encoding, angle_deg, wavelength_nm, limits
        These are the same as for `read_spectra`.

    Returns
    -------
    scans : list of Scan
        The result of `read_spectra`.
    account : Account
        The format of the file, the notes, and what became of each column.
    """
    options = SpectraOptions(unit, scale, quantity, columns, angle_deg, wavelength_nm)
    with open_file(path, limits, encoding) as file:
        spectra = read_instrument_file(file)
        if spectra is None:
            _refuse_other_kinds(file)
            sheets = read_sheets(file, decimal)
            spectra = photon_rt.read_workbook(sheets) or read_general_tables(find_tables(sheets), options)
        limits.check_grid(sum(len(scan.y) for scan in spectra.scans))
        return make_scans(replace(spectra, notes=(*spectra.notes, *file.notes)), options, file.stem)


def read_spectra(
    path: Source,
    *,
    unit: str | None = None,
    scale: str | None = None,
    quantity: str | None = None,
    columns: ColumnChoices | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    angle_deg: float | None = None,
    wavelength_nm: float | None = None,
    limits: Limits = LIMITS,
) -> list[Scan]:
    """Read every measured curve of T, R, A, Ψ or Δ from a table or from an instrument's file.

    The format is recognised by its content, and most files need no option. `unit`, `scale` and `quantity` apply to the
    columns for which the file does not state them. If it states them for all columns, the option overrules the file.

    Parameters
    ----------
    path : str, path or open file
        A table (CSV, TSV, text or xlsx), or one of the formats under *Instruments' files* in the manual.
    unit : {"nm", "um", "angstrom", "m", "cm-1", "eV"}, optional
        The unit of the wavelengths in the file.
    scale : str, optional
        The scale of the values in the file. For T, R and A it is "fraction", "percent", "absorbance" (which is
        returned as T), "dB", or "arbitrary" for counts and the like, which are divided by their largest.
        For Ψ and Δ it is "degrees", "radians" or "tan/cos".
    quantity : {"T", "R", "A"}, optional
        What was measured. This never makes a scan of counts, temperatures or errors; only `columns` can do that.
    columns : dict, optional
        The roles of single columns, by their numbers from 1, which run on through all the tables of a file. A role is
        "wavelength", "T", "R", "A", "psi", "delta", "angle", "sigma" or "left out". It may have a unit or a scale, as
        in `{1: ("wavelength", "um"), 3: ("R", "percent"), 4: "left out"}`. These choices overrule everything else.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if every mark in the file stands before three digits, as in 1,200.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default it is detected.
    angle_deg : float, optional
        The angle of incidence in degrees. It goes to the Ψ and Δ that have none, or else to the other scans that have
        none, or else it replaces the file's one angle. Without any angle, T, R and A are at normal incidence.
    wavelength_nm : float, optional
        The wavelength in nm of a scan against angle. It goes to the scans that have none, or else it replaces the
        file's one wavelength. With it, the first column of a table without headings holds the angles.
    limits : Limits, optional
        The largest file and the most points that are accepted.

    Returns
    -------
    list of Scan
        One scan for each curve and angle, against rising wavelengths in nm. T, R and A are fractions, and Ψ and Δ are
        in degrees. A scan against angle gives a `Scan` of one point for each angle. Values at a repeated wavelength are
        averaged if they agree and no column tells them apart. A scan's `notes` say what was inferred or left
        out, and its `as_target()` makes a target of it.

    Raises
    ------
    AmbiguousError
        If the file could mean several things. The error names the option to set.
    InputError
        If the file is damaged, too large, or holds no spectrum.

    See Also
    --------
    explain_spectra : The same, with an account of each column.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("filter.csv").write_text("Wavelength (um),T (%)\\n0.4,12.5\\n0.5,50\\n0.6,87.5\\n")
    >>> (scan,) = optics.read_spectra("filter.csv")
    >>> scan.quantity, scan.wavelengths_nm.tolist(), scan.values.tolist()
    ('T', [400.0, 500.0, 600.0], [0.125, 0.5, 0.875])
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
        wavelength_nm=wavelength_nm,
        limits=limits,
    )[0]
