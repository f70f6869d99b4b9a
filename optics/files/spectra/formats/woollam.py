"""Text from Woollam's WVASE and CompleteEASE: a comment, settings, a unit, then rows that a tag may open.

A row without a tag, or with E, holds the wavelength, the angle, Ψ, Δ and perhaps their errors. One tagged as in pT or
uR holds the wavelength, the angle, an intensity and its error.
"""

import re
from collections.abc import Iterator

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.text import Numbers, is_blank, numbers_in
from optics.files.spectra.light import by_angle
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import Measured, RawScan
from optics.files.tables.axes import unit_of
from optics.support.decimals import to_float
from optics.support.errors import InputError, shown

_UNIT = re.compile(r'[\s"]*(nm|angstroms?|å|ev|[uµ]m|microns?|1/cm|cm-1|wavenumbers?)[\s,;"]*(trig)?[\s,;"]*', re.I)
_TAG = re.compile(r"""[\s"']*([A-Za-z]\w{0,15})["']?[\s,;]+(?=["']?[-+.0-9])""")
_SETTINGS = re.compile(r'[\s"]*(VASEmethod|Original)\[')
_POLARIZATIONS = {"u": "unpolarized", "s": "s", "p": "p"}
_MOST_TAGS = 64
_WITH_BACK = "The file marks these values as including light from the back of the substrate."


def _unsigned(lines: list[str]) -> bool:
    """Without its settings: a unit alone, then rows that share their angle or their wavelength."""
    for at, line in enumerate(lines[:5]):
        if unit := _UNIT.fullmatch(line):
            cells = [re.split(r"[\s;]+", row.removeprefix("E").strip()) for row in lines[at + 1 : at + 4]]
            rows = [[to_float(cell) for cell in row] for row in cells]
            rows = [row for row in rows if len(row) in (4, 6) and np.isfinite(row).all()]
            shared = len(rows) > 1 and any(len({row[c] for row in rows}) == 1 for c in (0, 1))
            tagged = any(re.match(r"[usp][TR]b?\s+[0-9]", row) for row in lines[at + 1 : at + 2])
            return bool(unit[2]) or tagged or (shared and all(20 <= row[1] <= 90 for row in rows))
    return False


def _block(rows: dict[int, str], widths: tuple[int, int]) -> Numbers:
    block = numbers_in([rows.get(at, "") for at in range(max(rows) + 1)], min(rows), max(rows) + 1)
    if (width := block.values.shape[1]) not in widths:
        raise InputError(
            f"Line {block.lines[0]}: this row has {width} numbers, where {widths[0]} or {widths[1]} are expected. "
            "Export one spectroscopic measurement, without times."
        )
    return block


def _traces(block: Numbers, name: str, unit: str | None, column: int, errors: int, **rest: object) -> Iterator[RawScan]:
    values, lines = block.values, block.lines
    for angle, rows in by_angle(values[:, 1]):
        sigma = values[rows, errors] if errors < values.shape[1] else None
        label = name if angle is None else f"{name} {angle:.4g}°"
        x, y = values[rows, 0], values[rows, column]
        yield RawScan(label, x, y, unit, lines=lines[rows], angle_deg=angle, sigma=sigma, angle_column=2, **rest)  # type: ignore[arg-type]


def _why_not(tag: str, rows: dict[int, str]) -> str:
    if not tag.startswith("dPol"):
        return "these rows hold neither the Ψ and Δ of an isotropic sample nor its T or R"
    values = _block(rows, (3, 4)).values[:, 2]
    values = values[~np.isnan(values)]
    return "it holds the depolarisation" + (f", about {np.median(values):.2g} %" if values.size else "")


def read(file: File) -> Measured | None:
    head = file.head()
    signed = "VASEmethod[" in head or re.search(r"(?m)^(dPolE[ \t]+[0-9]|E([ \t]+[-0-9.,]+){6})", head)
    if not signed and not _unsigned([line[:2000] for line in head.split("\n", 200)[:200] if not is_blank(line)]):
        return None
    lines = file.lines()
    marks = [at for at, line in enumerate(lines[:50]) if _SETTINGS.match(line) or _UNIT.fullmatch(line[:200])]
    if not marks and not any(_TAG.match(line) for line in lines[:50]):
        return None
    start = marks[-1] + 1 if marks else next(at for at, line in enumerate(lines) if re.match(r"E\s|dPolE|[0-9]", line))
    stated = _UNIT.fullmatch(lines[start - 1][:200]) if marks else None
    unit, scale = unit_of(stated[1]) if stated else None, "tan/cos" if stated and stated[2] else "degrees"
    tagged: dict[str, dict[int, str]] = {}
    for at in (at for at in range(start, len(lines)) if not is_blank(lines[at])):
        match = _TAG.match(line := lines[at].strip())
        tagged.setdefault(match[1] if match else "E", {})[at] = line[match.end() :] if match else line
        if len(tagged) > _MOST_TAGS:
            raise InputError(f"Line {at + 1}: {shown(line)} is no row of a Woollam file.")
    if not tagged:
        raise InputError(f"Line {start}: no numbers follow. The file is cut short, or the scan was empty.")
    traces, left_out, number = list[RawScan](), {2: ("Angle", "it holds the angle of incidence")}, 6
    for tag, rows in tagged.items():
        backed = (_WITH_BACK,) if tag.endswith("b") else ()
        if tag in ("E", "Eb"):
            if re.search(r"TransmissionMeas\s*=\s*1", head):
                raise InputError("These Ψ and Δ were measured in transmission. Only those of reflection can be used.")
            block = _block(rows, (4, 6))
            for c, (quantity, symbol) in enumerate(PSI_DELTA_SYMBOLS.items(), 2):
                name = f"{file.stem} {symbol}" + (" with the back" if backed else "")
                place = {"headings": ("Wavelength", symbol), "numbers": (1, c + 1), "sigma_column": c + 3}
                traces += _traces(block, name, unit, c, c + 2, quantity=quantity, scale=scale, notes=backed, **place)
                left_out |= {c + 3: (f"σ of {symbol}", "it holds errors")} if block.values.shape[1] == 6 else {}
            continue
        number += 1
        if not re.fullmatch("[usp][TR]b?", tag):
            left_out[number] = tag, _why_not(tag, rows)
            continue
        block = _block(rows, (3, 4))
        # Beside Ψ and Δ, CompleteEASE lists the detector's signal, with 1 in the place of an error.
        unknown = block.values.shape[1] == 4 and bool((block.values[:, 3] >= 1).all())
        if (unknown and tagged.keys() & {"E", "Eb"}) or np.mean(~(block.values[:, 2] <= 1.2)) > 0.5:
            left_out[number] = tag, "it holds the detector's signal, which no reference has made a T or R"
            continue
        what = {"quantity": tag[1], "scale": "fraction", "polarization": _POLARIZATIONS[tag[0]], "notes": backed}
        place = {"headings": ("Wavelength", tag), "numbers": (1, number)}
        traces += _traces(block, f"{file.stem} {tag}", unit, 2, 4 if unknown else 3, **what, **place)
    notes = ("Nothing names the columns. They are read in Woollam's order: wavelength, angle, Ψ, Δ.",)
    guessed = not signed and "E" in tagged
    return Measured("Woollam text", traces, left_out, notes if guessed else ())
