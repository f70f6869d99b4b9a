"""Text from Accurion's EP3 and EP4: a line of headings, one of units, and a row for each zone of each point.

Zones 1 to 4 are the four nulls, whose mean cancels the faults of the optics. Zone 0 is the program's own mean, and zone
5 their span.
"""

import re
from collections import Counter

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.text import headings_of, is_blank, is_row, numbers_in
from optics.files.spectra.light import by_angle
from optics.files.spectra.psi_delta import PSI_DELTA_SYMBOLS
from optics.files.spectra.raw_scans import Measured, RawScan
from optics.files.tables.axes import unit_of
from optics.merit.readings.phases import wrap_degrees
from optics.support.checks import Floats
from optics.support.errors import InputError

_WHY = {
    "aoi": "it holds the angle of incidence",
    "psi_sigma": "it holds errors",
    "delta_sigma": "it holds errors",
    "zone": "it tells which rows are averaged",
    "roiidx": "it tells the regions apart, and names them",
}


def _cells(line: str) -> list[str]:
    cells = headings_of(line := line[:2000].strip().lstrip("# "))
    return [cell.lstrip("# ") for cell in (cells if len(cells) > 1 else line.split())]


def _heading(lines: list[str]) -> int | None:
    for at, line in enumerate(lines[:50]):
        names = {cell.lower() for cell in _cells(line)} if re.search("(?i)psi", line[:2000]) else set()
        if {"psi", "delta"} <= names and names & {"zone", "roiidx"}:
            return at
    return None


def _mean(values: Floats, given: Floats, turn: float | None) -> tuple[float, float]:
    """Of one point's zones, with its standard error. Δ is averaged the short way round."""
    if turn:
        values = values[0] + wrap_degrees((values - values[0]) * 360 / turn) * turn / 360
    if (given > 0).all():
        return values.mean(), float(np.hypot.reduce(given)) / given.size
    return values.mean(), values.std(ddof=1) / np.sqrt(values.size) if values.size > 2 else np.nan


def _points(
    keys: list[tuple[float, float, float]], zones: Floats
) -> dict[tuple[float, int, float], dict[float, list[int]]]:
    """The rows of each wavelength, by region, run and angle. A point that comes again belongs to the next run."""
    seen, points = Counter[object](), dict[tuple[float, int, float], dict[float, list[int]]]()
    for row, ((region, angle, x), zone) in enumerate(zip(keys, zones.tolist(), strict=True)):
        seen[key := (region, angle, x, zone)] += 1
        if zone in (0, 1, 2, 3, 4):
            points.setdefault((region, seen[key], angle), {}).setdefault(x, []).append(row)
    for curve in points.values():
        for rows in curve.values():
            rows[:] = [row for row in rows if zones[row]] or rows
    return points


def read(file: File) -> Measured | None:
    if _heading(file.head().split("\n", 50)) is None or (at := _heading(lines := file.lines())) is None:
        return None
    heads, start = _cells(lines[at]), next((n for n in range(at + 1, len(lines)) if not is_blank(lines[n])), at)
    units = [] if is_row(lines[start]) else _cells(lines[start])
    block = numbers_in(lines, start + bool(units), len(lines), len(heads))
    place = {head.lower(): c for c, head in enumerate(heads)}
    unit = dict(zip((head.lower() for head in heads), units, strict=False)) if len(units) == len(heads) else {}
    if "lambda" not in place:
        raise InputError(f"Line {at + 1}: there is no column Lambda. Export the wavelength too.")

    def column(name: str, absent: float = np.nan) -> Floats:
        return block.values[:, place[name]] if name in place else np.full(len(block.lines), absent)

    for name in ("lambda", "aoi", "zone", "roiidx"):
        for row in np.flatnonzero(np.isnan(column(name, 0)))[:1]:
            raise InputError(f"Line {block.lines[row]}: the value of {heads[place[name]]} is missing.")
    angles, zones = np.full(len(block.lines), -1.0), column("zone", 0)
    for angle, rows in by_angle(column("aoi")):
        angles[rows] = -1 if angle is None else angle
    points = _points(
        list(zip(column("roiidx", 0).tolist(), angles.tolist(), column("lambda").tolist(), strict=True)), zones
    )
    regions, runs = (len({key[part] for key in points}) > 1 for part in (0, 1))
    traces, notes = list[RawScan](), dict[str, None]()
    for (region, run, angle), curve in points.items():
        first, most = next(iter(curve.values()))[0], max(map(len, curve.values()))
        when = [f"{name} {column(name)[first]:g}" for name in ("time", "x_pos", "y_pos") if runs and name in place]
        name = file.stem + (f" ROI {region:g}" if regions else "") + (f" run {run}" if runs else "")
        name += f" ({', '.join(when).replace('_pos', '')})" if when else ""
        for quantity, symbol in PSI_DELTA_SYMBOLS.items():
            values, given, radians = column(quantity), column(f"{quantity}_sigma"), "rad" in unit.get(quantity, "")
            turn = (2 * np.pi if radians else 360) if quantity == "delta" else None
            means = [
                _mean(values[rows], given[rows], turn) if len(rows) == most else (np.nan,) * 2
                for rows in curve.values()
            ]
            y, sigma = np.array(means).T
            if np.isnan(y).any():
                notes["Points that lack a value in any of their zones are left out."] = None
            if most > 1:
                notes["The zones of each point are averaged."] = None
            if f"{quantity}_sigma" not in place and (sigma > 0).any():
                # Four values may agree by chance, and must not outweigh all other points.
                sigma = np.maximum(sigma, np.median(sigma[sigma > 0]))
                notes["σ is the standard error of a point's zones, and at least its scan's median of that."] = None
            traces.append(
                RawScan(
                    f"{name} {symbol} {angle:.4g}°" if angle >= 0 else f"{name} {symbol}",
                    np.array(list(curve)),
                    y,
                    unit_of(unit.get("lambda", "")),
                    quantity,
                    "radians" if radians else "degrees",
                    headings=(heads[place["lambda"]], heads[place[quantity]]),
                    numbers=(place["lambda"] + 1, place[quantity] + 1),
                    lines=block.lines[[rows[0] for rows in curve.values()]],
                    angle_deg=angle if angle >= 0 else None,
                    sigma=sigma if (sigma > 0).any() else None,
                    angle_column=place.get("aoi", -1) + 1,
                    sigma_column=place.get(f"{quantity}_sigma", -1) + 1,
                )
            )
    left_out = {
        c + 1: (head, _WHY.get(head.lower(), "it holds a setting of the instrument"))
        for c, head in enumerate(heads)
        if head.lower() not in ("lambda", *PSI_DELTA_SYMBOLS)
    }
    return Measured("Accurion text", traces, left_out, tuple(notes))
