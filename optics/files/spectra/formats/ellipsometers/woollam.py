"""Text files from WVASE and CompleteEASE, the programs of Woollam's ellipsometers.

A file has a comment, settings, the unit of the wavelengths, and then rows that may start with a *tag*. A row with no
tag, or with the tag E, holds the wavelength, the angle, Ψ, Δ and perhaps their errors. A row with a tag such as pT or
uR (polarisation and quantity) holds the wavelength, the angle, an intensity and its error. A final b in a tag means
that light from the back of the substrate is included.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from optics.files.reading import File
from optics.files.spectra.angle_and_polarization import group_by_angle
from optics.files.spectra.formats.number_rows import NumberRows, is_blank, read_number_rows
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import RawScan, RawSpectra
from optics.files.tables.wavelengths import unit_named_in
from optics.support.decimals import to_float
from optics.support.errors import InputError, shown

_UNIT = re.compile(r'[\s"]*(nm|angstroms?|å|ev|[uµ]m|microns?|1/cm|cm-1|wavenumbers?)[\s,;"]*(trig)?[\s,;"]*', re.I)
_TAG = re.compile(r"""[\s"']*([A-Za-z]\w{0,15})["']?[\s,;]+(?=["']?[-+.0-9])""")
_SETTINGS = re.compile(r'[\s"]*(VASEmethod|Original)\[')
_POLARIZATIONS = {"u": "unpolarized", "s": "s", "p": "p"}
_MAX_TAGS = 64
_WITH_BACK = "The file marks these values as including light from the back of the substrate."


def _has_woollam_layout(lines: list[str]) -> bool:
    """Recognise a file without settings: a unit alone on a line, then rows that share their angle or wavelength."""
    for position, line in enumerate(lines[:5]):
        if unit := _UNIT.fullmatch(line):
            cells = [re.split(r"[\s;]+", row.removeprefix("E").strip()) for row in lines[position + 1 : position + 4]]
            rows = [[to_float(cell) for cell in row] for row in cells]
            rows = [row for row in rows if len(row) in (4, 6) and np.isfinite(row).all()]
            shared = len(rows) > 1 and any(len({row[column] for row in rows}) == 1 for column in (0, 1))
            has_tag = any(re.match(r"[usp][TR]b?\s+[0-9]", row) for row in lines[position + 1 : position + 2])
            return bool(unit[2]) or has_tag or (shared and all(20 <= row[1] <= 90 for row in rows))
    return False


def _read_tagged_rows(rows: dict[int, str], widths: tuple[int, int]) -> NumberRows:
    """Convert the rows of one tag, which are given by their positions in the file. They have one of two `widths`."""
    numbers = read_number_rows([rows.get(position, "") for position in range(max(rows) + 1)], min(rows), max(rows) + 1)
    if (width := numbers.values.shape[1]) not in widths:
        raise InputError(
            f"Line {numbers.lines[0]}: this row has {width} numbers, where {widths[0]} or {widths[1]} are expected. "
            "Export one spectroscopic measurement, without times."
        )
    return numbers


def _scans_by_angle(
    numbers: NumberRows, name: str, unit: str | None, column: int, error_column: int, **fields: Any
) -> Iterator[RawScan]:
    """Yield a scan of one column for each angle. `fields` go to `RawScan`."""
    values, lines = numbers.values, numbers.lines
    for angle, rows in group_by_angle(values[:, 1]):
        sigma = values[rows, error_column] if error_column < values.shape[1] else None
        label = name if angle is None else f"{name} {angle:.4g}°"
        x, y = values[rows, 0], values[rows, column]
        yield RawScan(
            label,
            x,
            y,
            unit=unit,
            lines=lines[rows],
            angle_deg=angle,
            sigma=sigma,
            x_heading="Wavelength",
            x_column=1,
            angle_column=2,
            **fields,
        )


def _why_left_out(tag: str, rows: dict[int, str]) -> str:
    if not tag.startswith("dPol"):
        return "these rows hold neither the Ψ and Δ of an isotropic sample nor its T or R"
    values = _read_tagged_rows(rows, (3, 4)).values[:, 2]
    values = values[~np.isnan(values)]
    return "it holds the depolarisation" + (f", about {np.median(values):.2g} %" if values.size else "")


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head()
    has_signature = "VASEmethod[" in head or re.search(r"(?m)^(dPolE[ \t]+[0-9]|E([ \t]+[-0-9.,]+){6})", head)
    if not has_signature and not _has_woollam_layout(
        [line[:2000] for line in head.split("\n", 200)[:200] if not is_blank(line)]
    ):
        return None
    lines = file.lines()
    header_lines = [
        position for position, line in enumerate(lines[:50]) if _SETTINGS.match(line) or _UNIT.fullmatch(line[:200])
    ]
    if not header_lines and not any(_TAG.match(line) for line in lines[:50]):
        return None
    start = (
        header_lines[-1] + 1
        if header_lines
        else next(position for position, line in enumerate(lines) if re.match(r"E\s|dPolE|[0-9]", line))
    )
    stated = _UNIT.fullmatch(lines[start - 1][:200]) if header_lines else None
    unit, scale = unit_named_in(stated[1]) if stated else None, "tan/cos" if stated and stated[2] else "degrees"
    rows_by_tag: dict[str, dict[int, str]] = {}
    for position in (position for position in range(start, len(lines)) if not is_blank(lines[position])):
        match = _TAG.match(line := lines[position].strip())
        rows_by_tag.setdefault(match[1] if match else "E", {})[position] = line[match.end() :] if match else line
        if len(rows_by_tag) > _MAX_TAGS:
            raise InputError(f"Line {position + 1}: {shown(line)} is not a row of a Woollam file.")
    if not rows_by_tag:
        raise InputError(f"Line {start}: no numbers follow. The file is cut short, or the scan was empty.")
    # Ψ, Δ and their errors are columns 3 to 6 of the account. Each other tag gets the next number.
    scans, left_out, number = list[RawScan](), {2: ("Angle", "it holds the angle of incidence")}, 6
    for tag, rows in rows_by_tag.items():
        back_notes = (_WITH_BACK,) if tag.endswith("b") else ()
        if tag in ("E", "Eb"):
            if re.search(r"TransmissionMeas\s*=\s*1", head):
                raise InputError("These Ψ and Δ were measured in transmission. Only those of reflection can be used.")
            numbers = _read_tagged_rows(rows, (4, 6))
            for column, (quantity, symbol) in enumerate(PSI_DELTA_SYMBOLS.items(), 2):
                name = f"{file.stem} {symbol}" + (" with the back" if back_notes else "")
                origin = {"y_heading": symbol, "y_column": column + 1, "sigma_column": column + 3}
                scans += _scans_by_angle(
                    numbers, name, unit, column, column + 2, quantity=quantity, scale=scale, notes=back_notes, **origin
                )
                left_out |= {column + 3: (f"σ of {symbol}", "it holds errors")} if numbers.values.shape[1] == 6 else {}
            continue
        number += 1
        if not re.fullmatch("[usp][TR]b?", tag):
            left_out[number] = tag, _why_left_out(tag, rows)
            continue
        numbers = _read_tagged_rows(rows, (3, 4))
        # Beside Ψ and Δ, CompleteEASE lists the detector's signal, with 1 in the place of an error.
        lacks_errors = numbers.values.shape[1] == 4 and bool((numbers.values[:, 3] >= 1).all())
        if (lacks_errors and rows_by_tag.keys() & {"E", "Eb"}) or np.mean(~(numbers.values[:, 2] <= 1.2)) > 0.5:
            left_out[number] = tag, "it holds the detector's signal, which no reference has made a T or R"
            continue
        meaning = {"quantity": tag[1], "scale": "fraction", "polarization": _POLARIZATIONS[tag[0]], "notes": back_notes}
        origin = {"y_heading": tag, "y_column": number}
        scans += _scans_by_angle(numbers, f"{file.stem} {tag}", unit, 2, 4 if lacks_errors else 3, **meaning, **origin)
    notes = ("Nothing names the columns. They are read in Woollam's order: wavelength, angle, Ψ, Δ.",)
    guessed = not has_signature and "E" in rows_by_tag
    return RawSpectra("Woollam text", scans, left_out, notes if guessed else ())
