"""A material from a table of n and k, or from a file of refractiveindex.info."""

import re
from typing import Any

import numpy as np

from optics.files.account import LEFT_OUT, Account
from optics.files.cells import sheets_of
from optics.files.columns import WAVELENGTH_UNITS, Table, is_axis, says, tables_of
from optics.files.reading import Source, opened
from optics.model.dispersion import Dispersive, measured_k, span_of, table_of
from optics.model.refractiveindex_yaml import parse_material
from optics.support.checks import Floats
from optics.support.errors import shown
from optics.support.limits import LIMITS, Limits

# What `columns=` may call a column, and the units of each.
MATERIAL_ROLES: dict[str, tuple[str, ...]] = {
    "wavelength": WAVELENGTH_UNITS,
    "n": (),
    "k": (),
    "-k": (),
    "alpha": ("1/cm", "1/m", "1/mm", "1/um", "1/nm", "dB/cm", "dB/m", "dB/mm", "dB/km"),
    "eps1": (),
    "eps2": (),
    "-eps2": (),
    LEFT_OUT: (),
}
_WORDS = {"k": r"k|κ|kappa|extinction|imag\w*|im|к|поглощения", "n": r"n|index|real|re|преломления|заломлення"}


def _columns(table: Table, unit: str | None, found: dict[str, Floats]) -> list[str]:
    """Add the table's n and k to `found`, and return what was inferred."""
    numeric = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
    axes = [column for column in numeric if is_axis(table.headings[column])] or numeric[:1]
    others, notes = [column for column in numeric if column not in axes], list[str]()
    if any(table.headings):
        letters = [next((x for x, words in _WORDS.items() if says(table.headings[c], words)), "") for c in others]
    else:
        letters = ["n", "k"][: len(others)] if len(others) < 3 else []
    if not any(letters):
        raise table.rows[0].error(
            f"the columns {shown(table.headings)} do not say which is n. Head them wavelength, n, k."
        )
    for letter, column in (pair for pair in zip(letters, others, strict=True) if pair[0]):
        if letter in found:
            raise table.rows[0].error(f"there is a second column of {letter}. Keep one material in a file.")
        waves, notes = table.column_nm(max((c for c in axes if c < column), default=axes[0]), unit)
        values = table.values[:, column]
        for at in np.flatnonzero(np.isnan(waves) & np.isfinite(values))[:1]:
            raise table.rows[at].error(f"this {letter} has no wavelength.")
        found[letter] = pair = table_of(waves[np.isfinite(values)], values[np.isfinite(values)], letter)
        if (measured_k(pair)[0] if letter == "k" and pair[1].any() else pair).min() < 0:  # type: ignore[union-attr]
            advice = " Here the index is n + ik, and k ≥ 0 absorbs: change the sign of k." * (letter == "k")
            raise table.rows[int(np.nanargmin(values))].error(f"{letter} = {np.nanmin(values):g} is negative.{advice}")
    return notes


def read_material(
    path: Source,
    *,
    name: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> Dispersive:
    """A table of wavelength, n and perhaps k (text or xlsx), or refractiveindex.info YAML, named after its file.

    `unit` and `decimal` are as for `read_spectra`.
    """
    with opened(path, limits, encoding) as file:
        if file.name.lower().endswith((".yml", ".yaml")) or re.search(
            rb"(?im)^data ?:\s*-", file.content.replace(b"\0", b"")
        ):
            return parse_material(file.text(), name or file.stem)
        found: dict[str, Floats] = {}
        tables = tables_of(sheets_of(file, limits, decimal))
        notes = dict.fromkeys(note for table in tables for note in _columns(table, unit, found))
        if "n" not in found:
            raise tables[0].rows[0].error("the table gives k alone, and a film needs n too.")
        k_table, note = measured_k(found["k"]) if "k" in found else (None, "")
        source = " ".join([f"Read from {file.name or 'a file'}.", *notes]) + note
        return Dispersive(name or file.stem, span_of(found["n"][0, [0, -1]]), 0, (), found["n"], k_table, source)


def explain_material(path: Source, **options: Any) -> tuple[Dispersive, Account]:
    """What `read_material` returns for the same options, and what it understood of the file."""
    found = read_material(path, **options)
    return found, Account("a table", notes=(found.source,))
