"""Text files of Film Sense's ellipsometers, which measure N, C and S with a few light-emitting diodes.

The line after the title holds the number of sources, the number of measurements, and the angle of incidence, which may
have a minus sign. Then each source has a row that starts with its wavelength in nm. A *static* file goes on with a row
for each source that starts with N, C and S, and ends with the instrument's own fit. A *dynamic* file goes on with a
table that has a row for each time, and columns such as Blue_N, Blue_C and Blue_S for each source.
"""

import re

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.number_rows import (
    check_row_count,
    is_blank,
    next_filled,
    read_number_rows,
    starts_with_number,
)
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS, psi_delta_from_ncs
from optics.files.spectra.raw_scans import RawScan, RawSpectra
from optics.support.checks import Floats
from optics.support.errors import InputError

_TITLE = re.compile(r'^[ "]*Film_Sense_(Dyn_)?Data[ \t,;"]*$', re.MULTILINE | re.IGNORECASE)
_LONE_COUNT = re.compile(r'[\s"]*[0-9]+[\s,;"]*')
_BANDS = "Each source of this ellipsometer is a band some tens of nm wide. Its centre is taken as the wavelength."


def _read_static(lines: list[str], start: int, sources: int) -> tuple[list[str], Floats]:
    """Return a name for each measurement, and N, C and S in the shape (measurements, sources, 3)."""
    # The instrument's fit starts with the number of its results, and each of those has a name.
    ends = (at for at in range(start, len(lines)) if _LONE_COUNT.fullmatch(lines[at]) or lines[at].startswith("Model"))
    numbers = read_number_rows(lines, start, next(ends, len(lines)))
    if len(numbers.lines) % sources or numbers.values.shape[1] < 3:
        raise InputError(
            f"Line {numbers.lines[-1]}: N, C and S must follow for each of the {sources} sources. "
            "This Film Sense file is damaged or cut short."
        )
    ncs = numbers.values[:, :3].reshape(-1, sources, 3)
    return [f" run {run + 1}" if len(ncs) > 1 else "" for run in range(len(ncs))], ncs


def _read_dynamic(lines: list[str], start: int, sources: int, count: float) -> tuple[list[str], Floats, list[str]]:
    """Return the same as `_read_static`, and notes."""
    headings = [
        cell.strip() for cell in re.findall(r'[^\t,;"]+' if re.search("[\t,;]", lines[start]) else r"\S+", lines[start])
    ]
    colours = [heading.removesuffix("_N") for heading in headings if heading.endswith("_N")]
    wanted = [f"{colour}_{letter}" for colour in colours for letter in "NCS"]
    if len(colours) != sources or not set(wanted) <= set(headings):
        raise InputError(f"Line {start + 1}: this Film Sense table lacks N, C and S for its {sources} sources.")
    numbers = read_number_rows(lines, start + 1, len(lines), len(headings))
    numbers, notes = check_row_count(numbers, f"{count:g}", lines)
    ncs = numbers.values[:, [headings.index(heading) for heading in wanted]].reshape(-1, sources, 3)
    return [f" ({headings[0].lower()} {time:.10g})" for time in numbers.values[:, 0]], ncs, notes


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not _TITLE.search(file.head(2000)):
        return None
    lines = file.lines()
    title = next((position for position, line in enumerate(lines) if _TITLE.match(line)), 0)
    first = next_filled(lines, title + 1)
    stated = read_number_rows(lines, first, first + 1).values[0]
    filled = [position for position in range(first + 1, len(lines)) if not is_blank(lines[position])]
    if len(stated) < 3 or not 1 <= stated[0] < len(filled) or stated[0] % 1:
        raise InputError(
            f"Line {first + 1}: this must hold the number of sources and, third, the angle, and their rows must "
            "follow. This Film Sense file is damaged or cut short."
        )
    sources, angle = int(stated[0]), None if np.isnan(stated[2]) else abs(float(stated[2]))
    start, notes = filled[sources], list[str]()
    x = read_number_rows(lines, first + 1, start).values[:, 0]
    if len(x) != sources:
        raise InputError(f"Line {first + 2}: {sources} rows must follow, one for each source.")
    if starts_with_number(lines[start]):
        names, ncs = _read_static(lines, start, sources)
    else:
        names, ncs, notes = _read_dynamic(lines, start, sources, stated[1])
    # N² + C² + S² is 1, or less if the sample depolarises. A source that is switched off gives zeros.
    size = np.hypot.reduce(ncs, axis=2)
    if np.mean(size > 1.5) > 0.1:
        raise InputError(f"Line {start + 1}: these values are too large for N, C and S. The file is damaged.")
    if not (size > 0).all():
        notes.append(f"{np.sum(~(size > 0))} of {size.size} points have no value, and are left out.")
    psi_delta = np.where(size > 0, psi_delta_from_ncs(ncs[..., 0], ncs[..., 1], ncs[..., 2]), np.nan)
    scans = [
        RawScan(
            f"{file.stem}{name} {symbol}" + ("" if angle is None else f" {angle:.4g}°"),
            x,
            values[measurement],
            unit="nm",
            quantity=quantity,
            scale="degrees",
            angle_deg=angle,
        )
        for measurement, name in enumerate(names)
        for (quantity, symbol), values in zip(PSI_DELTA_SYMBOLS.items(), psi_delta, strict=True)
    ]
    return RawSpectra("Film Sense text", scans, notes=("Ψ and Δ are computed from N, C and S.", _BANDS, *notes))
