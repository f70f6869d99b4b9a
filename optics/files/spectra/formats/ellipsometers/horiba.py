"""Text files (.spe) from DeltaPsi2, the program of Horiba's (Jobin Yvon's) ellipsometers.

The name of each setting, such as `# INCIDENCE ANGLE:`, has a line of its own, and its value follows. Each spectrum has
its own settings, and then its table under `# DATA:`. Only Psi and Delta are results. The program fills the columns
Reflectance and Transmission beside them too, although it has not measured those.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from optics.files.reading import File
from optics.files.spectra.formats.number_rows import check_row_count, next_filled, read_number_rows
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import RawScan, RawSpectra
from optics.files.tables.wavelengths import unit_named_in
from optics.support.decimals import to_float
from optics.support.errors import InputError, shown

_NAME = re.compile(r'^[ "]*(##?) ?([A-Z][A-Z ]*[A-Z])(?::|(?<=END SPECTRUM))[ \t,;"]*$', re.MULTILINE)
_NUMBER = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]+)?")


def _spectra(lines: list[str]) -> Iterator[tuple[dict[str, str], int, int]]:
    """Yield the settings of each spectrum, and where its table starts and stops."""
    names = {position: match for position, line in enumerate(lines) if (match := _NAME.match(line))}
    of_file, of_spectrum = dict[str, str](), dict[str, str]()
    for position, stop in pairwise([*names, len(lines)]):
        marks, name = names[position].groups()
        if name == "DATA":
            yield of_file | of_spectrum, next_filled(lines, position + 1), stop
            of_spectrum = {}
        else:
            (of_file if marks == "##" else of_spectrum)[name] = " ".join(lines[position + 1 : stop]).strip(' \t,;"')


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    names = {name for _, name in _NAME.findall(file.head())}
    if "DATA" not in names or not names & {"INCIDENCE ANGLE", "SPECTRUM TYPE", "ELLIPSOMETRIC CONFIGURATION"}:
        return None
    lines = file.lines()
    spectra, scans, left_out, notes = list(_spectra(lines)), list[RawScan](), {}, list[str]()
    columns_before = 0
    for count, (settings, start, stop) in enumerate(spectra, 1):
        headings = re.findall(r'[^\s,;"]+', lines[start])
        contents = [heading.lower() for heading in headings]
        if len(spectra) == 1 and not {"psi", "delta", "is", "ic"} & set(contents):
            return None  # DeltaPsi2 also measures plain spectra of R and T, which are read as general tables.
        if not PSI_DELTA_SYMBOLS.keys() <= set(contents):
            raise InputError(f"Line {start + 1}: this Horiba table has no Psi and Delta. In DeltaPsi2, export those.")
        if not (unit := unit_named_in(headings[0])):
            raise InputError(
                f"Line {start + 1}: this Horiba table runs over {shown(headings[0])}, not over wavelengths. "
                "In DeltaPsi2, export a spectroscopic measurement."
            )
        numbers = read_number_rows(lines, start + 1, stop, len(headings))
        numbers, count_notes = check_row_count(numbers, settings.get("NUMBER OF POINTS", ""), lines)
        notes += count_notes
        angles = {abs(to_float(text)) for text in _NUMBER.findall(settings.get("INCIDENCE ANGLE", ""))}
        angle = angles.pop() if len(angles) == 1 else None
        for column, content in list(enumerate(contents))[1:]:
            if content not in PSI_DELTA_SYMBOLS:
                left_out[columns_before + column + 1] = headings[column], "only Ψ and Δ are this ellipsometer's results"
                continue
            name = file.stem + (f" {settings.get('CAPTION') or count}" if len(spectra) > 1 else "")
            scans.append(
                RawScan(
                    f"{name} {PSI_DELTA_SYMBOLS[content]}" + ("" if angle is None else f" {angle:.4g}°"),
                    numbers.values[:, 0],
                    numbers.values[:, column],
                    unit=unit,
                    quantity=content,
                    scale="degrees",
                    angle_deg=angle,
                    x_heading=headings[0],
                    y_heading=headings[column],
                    x_column=columns_before + 1,
                    y_column=columns_before + column + 1,
                    lines=numbers.lines,
                )
            )
        columns_before += len(headings)
    return RawSpectra("Horiba DeltaPsi2 text", scans, left_out, tuple(notes))
