"""Measured spectra."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optics.files.cells import Row, Sheet, sheets_of
from optics.files.columns import Table, is_axis, says, tables_of
from optics.files.reading import File, Source, opened
from optics.merit.target import QUANTITIES, Target
from optics.model.dispersion import table_of
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits

if TYPE_CHECKING:
    import pandas as pd

SCALES = ("fraction", "percent", "absorbance", "dB")
_ABSORBANCE = r"abs|absorbance|od|optical density|extinktion|оптическая плотность|оптична густина"
_QUANTITY_WORDS = {
    "T": r"t[sp]?|trans|transmi\w+|т|пропуск\w+",
    "R": r"r[sp]?|refl|refle[ckx]\w+|отражени\w|відбит\w+",
    "A": r"absorptance|absorption|поглощени\w|поглинання",
}


@dataclass(frozen=True, eq=False)
class Scan:
    """Fractions against rising nm. Noise may carry them a little past 0 or 1. `notes` say what was inferred."""

    name: str
    quantity: str
    wavelengths_nm: Floats = field(repr=False)
    values: Floats = field(repr=False)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not all(isinstance(text, str) for text in (self.name, *self.notes)):
            raise InputError(f"A scan's name and notes must be text, not {shown(self.name)} and {shown(self.notes)}.")
        checks.choice("quantity", self.quantity, QUANTITIES)
        waves, values = table_of(self.wavelengths_nm, self.values, "values")
        vars(self).update(wavelengths_nm=waves, values=values, notes=tuple(self.notes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and all(np.array_equal(v, vars(other)[k]) for k, v in vars(self).items())

    def __hash__(self) -> int:
        return hash((self.name, self.values.tobytes()))

    def as_target(self, **options: Any) -> Target:
        """A target that asks for this curve, held within 0 and 1. The options are those of `Target`."""
        return Target(self.quantity, self.wavelengths_nm, np.clip(self.values, 0, 1), **options)

    def to_frame(self) -> "pd.DataFrame":
        """The curve as a table."""
        import pandas as pd

        return pd.DataFrame({"wavelength_nm": self.wavelengths_nm, self.quantity: self.values})


def _stated(heading: str, headings: list[str]) -> tuple[str | None, str | None]:
    """The quantity and the scale, as far as a heading gives them."""
    percent = "%" in heading or says(heading, r"per ?cent|pct")
    quantity = next((letter for letter, words in _QUANTITY_WORDS.items() if says(heading, words)), None)
    if says(heading, _ABSORBANCE) and not percent:
        return quantity if quantity == "R" else "T", "absorbance"
    if says(heading, "a|abs") and not quantity and (percent or {"r", "t"} <= {other.casefold() for other in headings}):
        quantity = "A"
    return quantity, "percent" if percent else "dB" if says(heading, "db") else "fraction" if says(
        heading, "fraction"
    ) else None


def _fractions(table: Table, column: int, quantity: str | None, scale: str | None) -> tuple[str, Floats, list[str]]:
    values, heading, notes = table.values[:, column], table.headings[column], []
    stated, largest = _stated(heading, table.headings), np.nanmax(values)
    scale, label = scale or stated[1], shown(heading) if heading else f"column {column + 1}"
    if not scale and largest > 10:
        scale, notes = "percent", [f"The file states no scale; values up to {largest:g} can only be per cent."]
    elif not scale and largest <= 1.1 and stated[0] and not says(heading, "absorption|поглощени\\w|поглинання"):
        scale = "fraction"
    if not scale:
        raise table.rows[0].error(
            f"the scale of {label} is ambiguous: values up to {largest:g} may be a fraction, percent or absorbance. "
            "Choose one (scale=)."
        )
    if not (quantity := quantity or stated[0] or ("T" if scale == "absorbance" else None)):
        raise table.rows[0].error(f"it is ambiguous whether {label} is T, R or A. Choose one (quantity=).")
    exponents = np.clip(-values if scale == "absorbance" else values / 10, -300, 3)
    fractions = {"fraction": values, "percent": values / 100}.get(scale, 10.0**exponents)
    if abs(np.nanmedian(fractions) - 0.5) > 0.7:
        at = int(np.nanargmax(np.abs(fractions - 0.5)))
        raise table.rows[at].error(f"{values[at]:g} is no {quantity} on the scale {scale!r}. Choose another (scale=).")
    return quantity, fractions, notes


def _groups(table: Table, axis: int) -> dict[str, Any]:
    """A long table, such as a plot's CSV, tells its curves apart by a column on the left."""
    key = next((c for c in range(axis) if says(table.headings[c], "curve|sample|angle")), None)
    groups: dict[str, Any] = {}
    for at, row in enumerate(table.rows):
        groups.setdefault("" if key is None else row.cell(key), []).append(at)
    return groups if len(groups) > 1 else {"": slice(None)}


def _scans(table: Table, stem: str, unit: str | None, quantity: str | None, scale: str | None) -> Iterator[Scan]:
    numeric = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
    axes = [c for c in numeric if is_axis(table.headings[c]) and not _stated(table.headings[c], [])[0]] or numeric[:1]
    columns = [c for c in numeric if c not in axes and (c > axes[0] or _stated(table.headings[c], [])[0])]
    columns = [c for c in columns if not says(table.headings[c], r"std\w*|sd|error|uncertainty|sigma|σ|index|temp\w*")]
    groups = _groups(table, axes[0])
    for column in columns:
        axis = max((c for c in axes if c < column), default=axes[0])
        waves, notes = table.column_nm(axis, unit)
        letter, fractions, more = _fractions(table, column, quantity, scale)
        for at in np.flatnonzero(np.isnan(waves) & np.isfinite(fractions))[:1]:
            raise table.rows[at].error(f"the value in column {column + 1} has no wavelength.")
        # A Cary file names each pair of columns in the row above.
        paired = table.names and len(columns) == len(axes) and not any(table.names.cell(c) for c in columns)
        own = table.names.cell(axis) if table.names and paired and (len(axes) > 1 or len(table.names.cells) > 2) else ""
        for group, rows in groups.items():
            kept = np.isfinite(fractions[rows])
            title = (table.headings[column] or f"column {column + 1}") if len(columns) > 1 else ""
            name = " ".join(filter(None, (group, own or title)))
            if not kept.any():
                continue
            scan = Scan(name or stem, letter, waves[rows][kept], fractions[rows][kept], (*notes, *more))
            if repeats := int(kept.sum()) - scan.values.size:
                if 2 * repeats >= kept.sum() > 4:
                    raise table.rows[0].error("most wavelengths come twice or more. Give each scan its own column.")
                scan = replace(scan, notes=(*scan.notes, f"Values at {repeats} repeated wavelengths are averaged."))
            yield scan


def _perkin_elmer(file: File, decimal: str | None) -> Sheet | None:
    """Its header is bare numbers, line by line. The units follow #GR, and the data #DATA."""
    lines = [] if file.content[:2] in (b"PK", b"\xd0\xcf") else [line.strip() for line in file.text().split("\n")]
    filled = [(number, line) for number, line in enumerate(lines, 1) if line]
    marks = {line.upper(): at for at, (_, line) in enumerate(filled) if line.startswith("#")}
    if "#DATA" not in marks or "#GR" not in marks:
        return None
    units = [line for _, line in filled[marks["#GR"] + 1 :][:2]]
    heading = Row(filled[marks["#GR"]][0], ["Abs" if unit.upper() == "A" else unit for unit in units])
    rows = [Row(n, re.split(r"[\s;]+", line), line.startswith("#")) for n, line in filled[marks["#DATA"] + 1 :]]
    return Sheet([heading, *rows], decimal)


def read_spectra(
    path: Source,
    *,
    unit: str | None = None,
    scale: str | None = None,
    quantity: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> list[Scan]:
    """Every scan in a CSV, TSV, text, xlsx, Cary CSV or PerkinElmer .asc file.

    What the file leaves ambiguous is an error that names the option to set. An option overrides the file.

    Parameters
    ----------
    unit
        "nm", "um", "angstrom", "cm-1" or "eV".
    scale
        "fraction", "percent", "absorbance" (returned as T) or "dB".
    quantity
        "T", "R" or "A".
    decimal
        "." or ",", for a file whose only marks stand before three digits.
    """
    for kind, value, known in (("scale", scale, SCALES), ("quantity", quantity, QUANTITIES)):
        if value is not None:
            checks.choice(kind, value, known)
    with opened(path, limits, encoding) as file:
        sheets = [sheet] if (sheet := _perkin_elmer(file, decimal)) else sheets_of(file, limits, decimal)
        tables = tables_of(sheets)
        if not (scans := [scan for table in tables for scan in _scans(table, file.stem, unit, quantity, scale)]):
            raise tables[0].rows[0].error("there is no column of values beside the wavelengths.")
        limits.check_grid(sum(scan.values.size for scan in scans))
        return scans
