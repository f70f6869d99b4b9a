"""`read_material` and `explain_material`. They try the formats of other programs, and then a general table."""

from __future__ import annotations

import re
from dataclasses import replace

from optics.files.account import Account
from optics.files.materials import agf
from optics.files.materials.complex_cells import split_complex_columns
from optics.files.materials.program_formats import YAML_SIGNATURE, read_program_table
from optics.files.materials.table import MaterialColumns
from optics.files.reading import File, Source, open_file
from optics.files.spectra.formats import read_instrument_file
from optics.files.tables.column_roles import ColumnChoices
from optics.files.tables.sheets import read_sheets
from optics.files.unsupported import refuse_unsupported_file
from optics.model.database.refractiveindex_yaml import parse_material
from optics.model.materials.dispersion import Dispersive
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits


def _refuse_spectra(file: File) -> None:
    """Refuse the file of a spectrometer, whose bare numbers could be mistaken for n and k."""
    try:
        spectra = read_instrument_file(file)
    except InputError:  # It holds no spectrum, so it may hold constants.
        return
    if spectra:
        raise InputError(f"This file holds measured spectra ({spectra.format}), and no n and k. Open it as spectra.")


def explain_material(
    path: Source,
    *,
    name: str | None = None,
    unit: str | None = None,
    columns: ColumnChoices | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> tuple[Dispersive, Account]:
    """Read a material, and report how the file was understood. This gives no warnings, because the notes say it all.

    Parameters
    ----------
    path, name, unit, columns, decimal, encoding, limits
        These are the same as for `read_material`.

    Returns
    -------
    material : Dispersive
        The result of `read_material`.
    account : Account
        The format of the file, the notes, and what became of each column, if the format has columns.
    """
    with open_file(path, limits, encoding) as file:
        refuse_unsupported_file(file)
        text = "" if file.is_zip else file.text()  # A zip file, such as an xlsx workbook, is read as sheets below.
        if file.name.lower().endswith((".yml", ".yaml")) or re.search(YAML_SIGNATURE, text):
            material = parse_material(text, name or file.stem)
            return material, Account("refractiveindex.info YAML", notes=(material.source,) if material.source else ())
        if agf.is_catalogue(text):
            material, account = agf.read_glass(text, name or None)
        else:
            program = read_program_table(text)
            if not program and not columns:
                _refuse_spectra(file)
            # For another program's format, `program.numbers` is the text of its table of numbers.
            numbers = File.from_text(program.numbers) if program else file
            sheets = [split_complex_columns(sheet, decimal) for sheet in read_sheets(numbers, decimal)]
            table = MaterialColumns(sheets, program, unit, columns)
            material, account = table.material(name or file.stem), table.account()
        return replace(material, source=" ".join([f"Read from {file.name or 'a file'}.", *account.notes])), account


def read_material(
    path: Source,
    *,
    name: str | None = None,
    unit: str | None = None,
    columns: ColumnChoices | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> Dispersive:
    """Read the optical constants of a material from a file.

    Parameters
    ----------
    path : str, path or open file
        A table (text or xlsx) of n and k, of n and the absorption coefficient α, or of the permittivity. It may also be
        a file of refractiveindex.info, Woollam, Sentech, SOPRA, TFCalc or OpenFilters, or a Zemax glass catalogue.
    name : str, optional
        The name of the material. By default it is that of the file. In a glass catalogue, it chooses the glass.
    unit : {"nm", "um", "angstrom", "m", "cm-1", "eV"}, optional
        The unit of the wavelengths in a table. By default the file states it, or the values show it.
    columns : dict, optional
        The roles of columns, by their numbers from 1, as in `{2: "n", 3: ("alpha", "1/cm")}`. A role is "wavelength",
        "n", "k", "alpha", "eps1", "eps2" or "left out". Use "-k" or "-eps2" for a file that writes n − ik. The unit of
        α is 1/m, 1/cm, 1/mm, 1/um, 1/nm, dB/km, dB/m, dB/cm or dB/mm.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers do not show it.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default it is detected.
    limits : Limits, optional
        The largest input that is accepted.

    Returns
    -------
    Dispersive
        The material. Its `source` says what was inferred or left out.

    Raises
    ------
    AmbiguousError
        If the file could mean several things. The error names the option to set.
    InputError
        If the file is damaged, too large, or of another kind.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("film.csv").write_text("Wavelength (nm),eps1,eps2\\n500,3.75,2\\n600,3.96,0.8")
    >>> film = optics.read_material("film.csv")
    >>> print(film.name, np.round(film.index(500), 3))  # (2 + 0.5i)² = 3.75 + 2i
    film (2+0.5j)
    """
    return explain_material(
        path, name=name, unit=unit, columns=columns, decimal=decimal, encoding=encoding, limits=limits
    )[0]
