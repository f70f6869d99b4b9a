"""CSV, xlsx and .res files of EssentOptics' Photon RT spectrophotometers.

A CSV file has sections, each headed by a sign: "$" for the numbered settings, "@" for the spectra, and "&" for values
computed from them. Each measurement has one column of settings and one of values. A workbook has a sheet for each
section. A .res file has a single line of settings above its table.
"""

import re
from collections.abc import Iterable

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList, meaning_of_label
from optics.files.spectra.formats.number_rows import heading_cells, next_filled, read_number_rows
from optics.files.spectra.raw_scans import RawSpectra
from optics.files.tables.cells import CellSheet, split_line
from optics.files.tables.numbered_settings import in_usual_order
from optics.files.tables.wavelengths import surely_names_wavelength
from optics.merit.readings.phases import wrap_degrees
from optics.support.decimals import to_float
from optics.support.errors import InputError, shown

_SECTION = re.compile(r'^[ "]*([$@&])[ "]*[;,\t][ "]*[^\W\d]', re.MULTILINE)
_RES_SETTINGS = re.compile(
    r"\bMode:\W*(?P<mode>\w*).*\bPolarization: *(?P<polarization>[^\s;,]*)\W+Angle:(?P<angle>.*)", re.IGNORECASE
)
_SETTINGS_BY_NAME = {
    "manual mode": "manual",
    "sample stage angle": "angle",
    "detector angle": "detector",
    "polarization": "polarization",
    "measurement mode": "mode",
}
_SETTINGS_BY_NUMBER = {"5": "manual", "6": "angle", "7": "detector", "9": "polarization", "14": "mode"}
_DETECTOR_SLACK_DEG = 3  # The detector is often turned a little to catch the whole beam.


def _read_settings(rows: Iterable[list[str]]) -> dict[str, list[str]]:
    """Return the values of the settings that matter. In a language other than English, their numbers tell them."""
    rows = in_usual_order([cells for cells in rows if len(cells) > 2])
    named = {" ".join(re.findall("[a-z]+", cells[1].partition(",")[0].lower())): cells[2:] for cells in rows}
    if "sample stage angle" in named:
        return {key: named[name] for name, key in _SETTINGS_BY_NAME.items() if name in named}
    return {_SETTINGS_BY_NUMBER[cells[0]]: cells[2:] for cells in rows if cells[0] in _SETTINGS_BY_NUMBER}


def _label_of_values(settings: dict[str, str], heading: str) -> str:
    """Return what was measured. In manual mode the program writes "Transmittance" wherever the detector stands."""
    label = settings.get("mode") or (heading if meaning_of_label(heading) else "")
    meaning, detector = meaning_of_label(label), to_float(settings.get("detector", ""))
    if meaning is None or meaning[0] == "A" or meaning[1] == "absorbance" or np.isnan(detector):
        return label
    if meaning[0] == "R" and settings.get("manual") == "0":
        return label
    stage = to_float(settings.get("angle", ""))
    for quantity, beam_deg in (("T", 180), ("R", 2 * stage)):
        # The two angles may be counted in either direction.
        if np.ptp(np.abs(wrap_degrees(np.array([detector, beam_deg])))) <= _DETECTOR_SLACK_DEG:
            return quantity
    return "%"  # A prism or a grating sends the light elsewhere, so the user is asked.


def _read_table(lines: list[str], start: int, stop: int, settings: dict[str, list[str]]) -> RawSpectra:
    """Read the table in `lines[start:stop]`. Each setting has one value for each measurement, or one for all."""
    start = next_filled(lines, start)
    headings = list(filter(None, heading_cells(lines[start])))
    if len(headings) < 2 or not np.isnan(to_float(headings[0])):
        raise InputError(f"Line {start + 1}: the headings of the spectra are missing. Export the file again.")
    numbers = read_number_rows(lines, start + 1, stop, len(headings))
    measured = [column for column in range(1, len(headings)) if not surely_names_wavelength(headings[column])]
    if any(1 < len(values) != len(measured) for values in (settings.get("angle", []), settings.get("detector", []))):
        raise InputError(f"Line {start + 1}: the settings above are not for {len(measured)} measurements.")
    curves = CurveList("Photon RT text", "percent")
    for index, column in enumerate(measured):
        own = {
            key: "".join(values if len(values) == 1 else values[index : index + 1]) for key, values in settings.items()
        }
        angle, polarization = to_float(own.get("angle", "")), own.get("polarization", "").lower()
        if np.isfinite(to_float(polarization)):
            curves.leave_out(headings[column], f"its polarisation, {shown(polarization)}, is not s or p", column + 1)
            continue
        if np.isnan(angle) and own.get("angle"):
            raise InputError(f"The angle of the sample stage, {shown(own['angle'])}, is not a number.")
        x_column = max(set(range(column)) - set(measured))
        is_unnamed = len(measured) == 1 and (headings[column] == "Measurement" or meaning_of_label(headings[column]))
        curves.add(
            "" if is_unnamed else headings[column],
            numbers.values[:, x_column],
            numbers.values[:, column],
            headings[x_column],
            _label_of_values(own, headings[column]),
            (x_column + 1, column + 1),
            numbers.lines,
            heading=headings[column],
            # The stage turns either way, and past 90° it shows the back of the sample.
            angle_deg=None if np.isnan(angle) else round(min(angle % 180, -angle % 180), 9),
            polarization=polarization if polarization in ("s", "p") else "unpolarized",
        )
    return curves.spectra()


def _read_sections(lines: list[str]) -> RawSpectra:
    signs = {position: match[1] for position, line in enumerate(lines) if (match := _SECTION.match(line))}
    starts = [position for position, sign in signs.items() if sign == "@"]
    if len(starts) != 1:
        raise InputError(f"This Photon RT file has {len(starts)} sections '@;Measurement', not one. Export it again.")
    settings = _read_settings(map(heading_cells, lines[: starts[0]]))
    stop = min((position for position in signs if position > starts[0]), default=len(lines))
    return _read_table(lines, starts[0] + 1, stop, settings)


def read_workbook(sheets: list[CellSheet]) -> RawSpectra | None:
    """Return the curves in the sheets of a workbook, or None if it is not of this format."""
    by_name = {sheet.name: sheet for sheet in sheets}
    if not {"Parameters", "Measurement"} <= by_name.keys():
        return None
    settings = _read_settings(row.cells[: row.width] for row in by_name["Parameters"].rows)
    if not {"angle", "detector"} <= settings.keys():
        return None
    table = by_name["Measurement"].rows
    width = max(row.width for row in table)  # A workbook does not store the empty cells at the end of a row.
    rows = {row.line: "\t".join(map(row.cell, range(width))) for row in table}
    lines = [rows.get(line + 1, "") for line in range(max(rows))]
    return _read_table(lines, 0, len(lines), settings)


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    head = file.head()
    if _SECTION.findall(head)[:2] == ["$", "@"]:
        return _read_sections(file.lines())
    for position, line in enumerate(head.split("\n", 10)[:10]):
        if stated := _RES_SETTINGS.search(line[:300]):
            # Some versions put an empty cell before each number.
            lines = file.lines()
            delimiter = next((mark for mark in ";\t" if mark in line), ",")
            lines = ["\t".join(filter(None, split_line(row, delimiter))) for row in lines]
            settings = {key: [value.strip(' \t,;"')] for key, value in stated.groupdict().items()}
            return _read_table(lines, position + 1, len(lines), settings)
    return None
