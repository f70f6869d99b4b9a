"""Text files from Accurion's EP3 and EP4 imaging ellipsometers.

A file has a line of headings, a line of units, and then a row for each *zone* of each point. Zones 1 to 4 are the four
settings of polariser and analyser that give no light; their mean cancels the faults of the optics. Zone 0 is the
program's own mean, and zone 5 is their spread. This reader averages zones 1 to 4, and makes scans of Ψ and Δ for each
region of the image (ROI), each run and each angle.
"""

import re
from collections import Counter

import numpy as np

from optics.files.reading import File
from optics.files.spectra.angle_and_polarization import group_by_angle
from optics.files.spectra.formats.number_rows import heading_cells, is_blank, read_number_rows, starts_with_number
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import RawScan, RawSpectra
from optics.files.tables.wavelengths import unit_named_in
from optics.merit.readings.phases import wrap_degrees
from optics.support.checks import Floats
from optics.support.errors import InputError

_WHY_LEFT_OUT = {
    "aoi": "it holds the angle of incidence",
    "psi_sigma": "it holds errors",
    "delta_sigma": "it holds errors",
    "zone": "it tells which rows are averaged",
    "roiidx": "it tells the regions apart, and names them",
}


def _header_cells(line: str) -> list[str]:
    line = line[:2000].strip().lstrip("# ")
    cells = heading_cells(line)
    return [cell.lstrip("# ") for cell in (cells if len(cells) > 1 else line.split())]


def _find_headings(lines: list[str]) -> int | None:
    for position, line in enumerate(lines[:50]):
        names = {cell.lower() for cell in _header_cells(line)} if re.search("(?i)psi", line[:2000]) else set()
        if {"psi", "delta"} <= names and names & {"zone", "roiidx"}:
            return position
    return None


def _mean_of_zones(values: Floats, stated_errors: Floats, full_turn: float | None) -> tuple[float, float]:
    """Return the mean of one point's zones, and its standard error.

    For Δ, `full_turn` is 360 or 2π, so that the mean of 359° and 1° is 0°.
    """
    if full_turn:
        values = values[0] + wrap_degrees((values - values[0]) * 360 / full_turn) * full_turn / 360
    if (stated_errors > 0).all():
        return values.mean(), float(np.hypot.reduce(stated_errors)) / stated_errors.size
    return values.mean(), values.std(ddof=1) / np.sqrt(values.size) if values.size > 2 else np.nan


def _group_rows(
    keys: list[tuple[float, float, float]], zones: Floats
) -> dict[tuple[float, int, float], dict[float, list[int]]]:
    """Return the rows of each wavelength, by region, run and angle. A point that comes again starts the next run.

    `keys` holds the region, the angle and the wavelength of each row.
    """
    seen, points = Counter[object](), dict[tuple[float, int, float], dict[float, list[int]]]()
    for row, ((region, angle, x), zone) in enumerate(zip(keys, zones.tolist(), strict=True)):
        key = (region, angle, x, zone)
        seen[key] += 1
        if zone in (0, 1, 2, 3, 4):
            points.setdefault((region, seen[key], angle), {}).setdefault(x, []).append(row)
    for curve in points.values():
        for rows in curve.values():
            rows[:] = [row for row in rows if zones[row]] or rows  # Zone 0 is used only if there is no other.
    return points


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    lines = [] if _find_headings(file.head().split("\n", 50)) is None else file.lines()
    position = _find_headings(lines)
    if position is None:
        return None
    headings, start = (
        _header_cells(lines[position]),
        next((n for n in range(position + 1, len(lines)) if not is_blank(lines[n])), position),
    )
    units = [] if starts_with_number(lines[start]) else _header_cells(lines[start])
    numbers = read_number_rows(lines, start + bool(units), len(lines), len(headings))
    column_of = {heading.lower(): index for index, heading in enumerate(headings)}
    unit_of = (
        dict(zip((heading.lower() for heading in headings), units, strict=False)) if len(units) == len(headings) else {}
    )
    if "lambda" not in column_of:
        raise InputError(f"Line {position + 1}: there is no column Lambda. Export the wavelength too.")

    def column(name: str, absent: float = np.nan) -> Floats:
        return numbers.values[:, column_of[name]] if name in column_of else np.full(len(numbers.lines), absent)

    for name in ("lambda", "aoi", "zone", "roiidx"):
        lines_without_value = numbers.lines[np.isnan(column(name, 0))]
        if lines_without_value.size:
            raise InputError(f"Line {lines_without_value[0]}: the value of {headings[column_of[name]]} is missing.")
    angles, zones = np.full(len(numbers.lines), -1.0), column("zone", 0)  # An angle of −1 is unknown.
    for angle, rows in group_by_angle(column("aoi")):
        angles[rows] = -1 if angle is None else angle
    points = _group_rows(
        list(zip(column("roiidx", 0).tolist(), angles.tolist(), column("lambda").tolist(), strict=True)), zones
    )
    has_regions, has_runs = (len({key[part] for key in points}) > 1 for part in (0, 1))
    scans, notes = list[RawScan](), dict[str, None]()
    for (region, run, angle), curve in points.items():
        first, zone_count = next(iter(curve.values()))[0], max(map(len, curve.values()))
        run_labels = [
            f"{name} {column(name)[first]:g}" for name in ("time", "x_pos", "y_pos") if has_runs and name in column_of
        ]
        name = file.stem + (f" ROI {region:g}" if has_regions else "") + (f" run {run}" if has_runs else "")
        name += f" ({', '.join(run_labels).replace('_pos', '')})" if run_labels else ""
        for quantity, symbol in PSI_DELTA_SYMBOLS.items():
            values, stated_errors, radians = (
                column(quantity),
                column(f"{quantity}_sigma"),
                "rad" in unit_of.get(quantity, ""),
            )
            full_turn = (2 * np.pi if radians else 360) if quantity == "delta" else None
            means = [
                _mean_of_zones(values[rows], stated_errors[rows], full_turn)
                if len(rows) == zone_count
                else (np.nan,) * 2
                for rows in curve.values()
            ]
            y, sigma = np.array(means).T
            if np.isnan(y).any():
                notes["Points that lack a value in any of their zones are left out."] = None
            if zone_count > 1:
                notes["The zones of each point are averaged."] = None
            if f"{quantity}_sigma" not in column_of and (sigma > 0).any():
                # Four values may agree by chance, and must not outweigh all other points.
                sigma = np.maximum(sigma, np.median(sigma[sigma > 0]))
                notes["σ is the standard error of a point's zones, and at least its scan's median of that."] = None
            scans.append(
                RawScan(
                    f"{name} {symbol} {angle:.4g}°" if angle >= 0 else f"{name} {symbol}",
                    np.array(list(curve)),
                    y,
                    unit=unit_named_in(unit_of.get("lambda", "")),
                    quantity=quantity,
                    scale="radians" if radians else "degrees",
                    x_heading=headings[column_of["lambda"]],
                    y_heading=headings[column_of[quantity]],
                    x_column=column_of["lambda"] + 1,
                    y_column=column_of[quantity] + 1,
                    lines=numbers.lines[[rows[0] for rows in curve.values()]],
                    angle_deg=angle if angle >= 0 else None,
                    sigma=sigma if (sigma > 0).any() else None,
                    angle_column=column_of.get("aoi", -1) + 1,
                    sigma_column=column_of.get(f"{quantity}_sigma", -1) + 1,
                )
            )
    left_out = {
        index + 1: (heading, _WHY_LEFT_OUT.get(heading.lower(), "it holds a setting of the instrument"))
        for index, heading in enumerate(headings)
        if heading.lower() not in ("lambda", *PSI_DELTA_SYMBOLS)
    }
    return RawSpectra("Accurion text", scans, left_out, tuple(notes))
