"""A material from a file: a program's own format if the content shows one, or else a table."""

import re
from dataclasses import replace

from optics.files.account import Account
from optics.files.materials import agf
from optics.files.materials.complex_cells import with_parts_apart
from optics.files.materials.programs import program_table
from optics.files.materials.table import MaterialColumns
from optics.files.reading import File, Source, open_file
from optics.files.spectra.formats import recognise
from optics.files.spectra.formats.foreign import refuse_unsupported_file
from optics.files.tables.cells import sheets_of
from optics.files.tables.column_roles import Chosen
from optics.model.database.refractiveindex_yaml import parse_material
from optics.model.materials.dispersion import Dispersive
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits


def _refuse_spectra(file: File, limits: Limits) -> None:
    """The bare numbers in an instrument's file would pass for n and k."""
    try:
        found = recognise(file, limits)
    except InputError:  # it holds no spectrum, and so may hold constants
        return
    if found:
        raise InputError(f"This file holds measured spectra ({found.format}), and no n and k. Open it as spectra.")


def explain_material(
    path: Source,
    *,
    name: str | None = None,
    unit: str | None = None,
    columns: Chosen | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> tuple[Dispersive, Account]:
    """What `read_material` returns, and what it understood of the file."""
    with open_file(path, limits, encoding) as file:
        refuse_unsupported_file(file)
        text = "" if file.is_zip else file.text()
        if file.name.lower().endswith((".yml", ".yaml")) or re.search(r"(?im)^data ?:\s*-", text):
            found = parse_material(text, name or file.stem)
            return found, Account("refractiveindex.info YAML", notes=(found.source,) if found.source else ())
        if agf.recognise(text):
            found, account = agf.read(text, name or None)
        else:
            program = program_table(text)
            if not program and not columns:
                _refuse_spectra(file, limits)
            numbers = File("", program.numbers.encode(errors="replace"), "utf-8") if program else file
            sheets = [with_parts_apart(sheet, decimal) for sheet in sheets_of(numbers, limits, decimal)]
            table = MaterialColumns(sheets, program, unit, columns)
            found, account = table.material(name or file.stem), table.account()
        return replace(found, source=" ".join([f"Read from {file.name or 'a file'}.", *account.notes])), account


def read_material(
    path: Source,
    *,
    name: str | None = None,
    unit: str | None = None,
    columns: Chosen | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> Dispersive:
    """A table of n and k, α or ε (text or xlsx), or a file of another program, or of refractiveindex.info.

    The material is named `name`, or after its file; in a glass catalogue `name` chooses the glass. `columns` gives
    roles from `MATERIAL_ROLES` by number, as in `{2: "n", 3: ("alpha", "1/cm")}`. `unit` and `decimal` are as for
    `read_spectra`. The material's `source` says what was inferred or left out.
    """
    return explain_material(
        path, name=name, unit=unit, columns=columns, decimal=decimal, encoding=encoding, limits=limits
    )[0]
