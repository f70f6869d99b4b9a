"""JCAMP-DX, the standard text format for exchanging spectra.

A file has blocks of `##LABEL=value` lines, each closed by `##END=`. A block holds its curve as XYDATA (evenly spaced,
with one x at the start of each line), as XYPOINTS (pairs of x and y), or as the pages of NTUPLES. `jcamp_digits.py`
decodes the numbers.

The library `jcamp` is not used, because it only prints a message when a file fails its checks, and goes on.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.jcamp_digits import NumberedLines, decode_xy_pairs, decode_y_values
from optics.files.spectra.formats.ocean import ratio_of_counts
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import RawSpectra
from optics.support.checks import Floats
from optics.support.decimals import to_float, with_points
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE", "PEAKASSIGNMENTS", "RADATA")
_NTUPLES_LABELS = {"UNITS": "{}UNITS", "FACTOR": "{}FACTOR", "FIRST": "FIRST{}", "LAST": "LAST{}"}
_USED_LABELS = {
    "TITLE",
    "DATATYPE",
    "NPOINTS",
    "DELTAX",
    "PAGE",
    "SYMBOL",
    "VARDIM",
    "VARNAME",
    "BLOCKS",
    *_NTUPLES_LABELS,
} | {label.format(axis) for label in _NTUPLES_LABELS.values() for axis in "XY"}


@dataclass
class _Table:
    """The data lines of one curve, with the labels above them. `form` is their layout, such as (X++(Y..Y))."""

    line: int
    kind: str
    form: str
    labels: dict[str, str]
    rows: NumberedLines = field(default_factory=list)

    def number(self, label: str) -> float | None:
        text = self.labels.get(label, "")
        if text and np.isnan(to_float(text)):
            raise InputError(f"Line {self.line}: {label} above is {shown(text)}, which is not a number.")
        return to_float(text) if text else None


def _labels_of_page(labels: dict[str, str], form: str) -> dict[str, str]:
    """NTUPLES lists each label for all its variables at once. Return the labels as a simple block would have them."""
    lists = {
        key: [cell.strip() for cell in labels.get(key, "").split(",")]
        for key in (*_NTUPLES_LABELS, "VARDIM", "VARNAME")
    }
    symbols = [symbol.strip() for symbol in labels.get("SYMBOL", "").upper().split(",")]
    page = labels | {"TITLE": f"{labels.get('TITLE', '')} {labels.get('PAGE', '')}".strip()}
    used = re.match(r"\((\w+)\+\+\((\w+)\.\.|\((\w)(\w)\.\.", form)
    for axis, symbol in zip("XY", filter(None, used.groups()) if used else (), strict=False):
        position = symbols.index(symbol) if symbol in symbols else len(symbols)
        stated = {key: "".join(cells[position : position + 1]) for key, cells in lists.items()}
        page |= {label.format(axis): stated[key] for key, label in _NTUPLES_LABELS.items() if stated[key]}
        page.setdefault("NPOINTS", stated["VARDIM"])
    return page


def _find_data_tables(lines: list[str]) -> Iterator[_Table]:
    blocks, table, ended_blocks = list[dict[str, str]](), None, 0
    for number, raw_line in enumerate(lines, 1):
        line = raw_line.partition("$$")[0].strip()
        if not line.startswith("##"):
            if table and line:
                table.rows.append((number, line))
            continue
        if table:
            yield table
        name, _, value = line[2:].partition("=")
        label, value, table = re.sub(r"[\s/_-]", "", name).upper(), value.strip(), None
        if label == "END":
            blocks, ended_blocks = blocks[:-1], ended_blocks + 1
            continue
        if not blocks or (label == "TITLE" and "TITLE" in blocks[-1]):
            if len(blocks) > 8:
                break
            blocks.append({})
        if label in _TABLES:
            form = re.sub(r"\s", "", value[:200]).upper()
            kind = "PEAKTABLE" if "PEAKS" in form else label
            table = _Table(
                number, kind, form, _labels_of_page(blocks[-1], form) if label == "DATATABLE" else blocks[-1].copy()
            )
        elif label in _USED_LABELS:
            blocks[-1][label] = value[:2000]
    # Some programs leave the outer block open; its count of blocks then shows that none is lost.
    if blocks and (table or len(blocks) > 1 or to_float(blocks[0].get("BLOCKS", "")) != ended_blocks):
        raise InputError(f"Line {len(lines)}: a block has no ##END=. This JCAMP-DX file is cut short.")


def _has_decimal_commas(table: _Table) -> bool:
    """Against the standard, some programs write the mark of the PC's language."""
    if any("," in table.labels.get(label, "") for label in ("FIRSTX", "LASTX", "DELTAX", "XFACTOR", "YFACTOR")):
        return True
    one_pair = table.number("NPOINTS") == len(table.rows) and "++" not in table.form
    return one_pair and all(re.fullmatch(r"[0-9]+,[0-9]+[,;]?\s+-?[0-9]+,[0-9]+", row) for _, row in table.rows)


def _read_curve(table: _Table, limits: Limits, points_before: int) -> tuple[Floats, Floats]:
    """Return x and y. The x at the start of each line is checked against the even spacing: this is the X check."""
    rows, stated_count = table.rows, table.number("NPOINTS")
    if _has_decimal_commas(table):
        # A comma that does not stand between digits parts two numbers.
        rows = [(number, with_points(re.sub(r"(?<![0-9]),|,(?![0-9])", " ", row))) for number, row in rows]
    max_points = int(stated_count) if stated_count and stated_count > 0 else sum(len(row) for _, row in rows)
    limits.check_grid(points_before + max_points)
    limits.check_file(16 * (points_before + max_points), "The file, unpacked,")
    x_factor, y_factor = (
        1.0 if (factor := table.number(label)) is None else factor for label in ("XFACTOR", "YFACTOR")
    )
    if not x_factor or not y_factor:
        raise InputError(f"Line {table.line}: a factor above is 0, so the values are lost.")
    is_evenly_spaced = "++" in table.form
    if is_evenly_spaced:
        y, starts = decode_y_values(rows, max_points)
    else:
        x, y = decode_xy_pairs(rows)
    if not y.size or stated_count not in (None, y.size):
        stated = f", but NPOINTS says {stated_count:g}" if stated_count else ""
        raise InputError(f"Line {table.line}: {y.size} points follow{stated}. The file is damaged or cut short.")
    if not is_evenly_spaced:
        return x * x_factor, y * y_factor
    first, last, step = map(table.number, ("FIRSTX", "LASTX", "DELTAX"))
    first = starts[0][2] * x_factor if first is None else first
    if last is None and step is None:
        raise InputError(f"Line {table.line}: neither LASTX nor DELTAX says where the points lie.")
    x = np.linspace(first, first + (step or 0) * (y.size - 1) if last is None else last, y.size)
    # A line's own x is rounded, often to a whole number, and some programs give that of the next point.
    slack = 1.5 * np.ptp(x) / max(y.size - 1, 1)
    for number, position, line_x in starts:
        if not abs(line_x * x_factor - x[position]) <= slack + 5e-4 * abs(x[position]) + abs(x_factor) * (
            line_x % 1 == 0
        ):
            raise InputError(
                f"Line {number}: the X check fails, with {line_x * x_factor:g} for {x[position]:g}. "
                "The file is damaged, or its points are not evenly spaced: export it as pairs of x and y."
            )
    return x, y * y_factor


def _add_spectra_suite_export(curves: CurveList, raw_curves: list[tuple[dict[str, str], Floats, Floats]]) -> bool:
    """Add the scan and return True if this is an export of Ocean's SpectraSuite.

    That program writes three blocks of counts ("processed", dark and reference), but labels them as its result.
    """
    titles = (re.fullmatch(r"SPECTRASUITE.*: (\w+) SPECTRUM", labels.get("TITLE", "")) for labels, _, _ in raw_curves)
    blocks = {title[1]: block for title, block in zip(titles, raw_curves, strict=True) if title}
    if len(raw_curves) != 3 or blocks.keys() != {"PROCESSED", "DARK", "REFERENCE"}:
        return False
    (labels, x, sample), (_, _, dark), (_, _, reference) = (blocks[k] for k in ("PROCESSED", "DARK", "REFERENCE"))
    if not all(np.array_equal(x, other) for _, other, _ in raw_curves):
        return False
    label = labels.get("YUNITS", "")
    if np.median(sample) < np.median(dark) / 2:  # This is too little for counts, so it is the result.
        curves.add("", x, sample, labels.get("XUNITS", ""), label)
    else:
        labels_by_word = {"transm": "T %", "refle": "R %"}
        label = next((new for word, new in labels_by_word.items() if word in label.lower()), "%")
        curves.add("", x, 100 * ratio_of_counts(sample, dark, reference), labels.get("XUNITS", ""), label)
        curves.notes.append("All three blocks hold counts. The scan is (sample − dark) / (reference − dark).")
        curves.leave_out("sample", COUNTS)
    for name in ("dark", "reference"):
        curves.leave_out(name, COUNTS)
    return True


def read(file: File) -> RawSpectra | None:
    """Return the curves in the file, or None if it is not of this format."""
    if not re.search(r"(?im)^[ \t]*##[ \t]*(JCAMP|XY ?DATA|XY ?POINTS|NTUPLES|[XY]UNITS)[^=\n]{0,9}=", file.head()):
        return None
    curves, raw_curves, points = CurveList("JCAMP-DX", "fraction"), [], 0
    with np.errstate(all="ignore"):
        for table in list(_find_data_tables(file.lines())):
            title, kind = table.labels.get("TITLE", ""), table.labels.get("DATATYPE", "")
            if re.search(r"(?i)nmr|mass|raman|interferogram|fluoresc|emission|chromat|mobility|dichro", kind):
                curves.leave_out(title, f"it is of the type {shown(kind)}")
            elif table.kind not in _TABLES[:3] or not re.match(r"\(\w+\+\+\(|\(\w\w(\.\.\w\w)?\)|$", table.form):
                curves.leave_out(title, "it is a list of peaks or the like, and no curve")
            else:
                raw_curves.append((table.labels, *_read_curve(table, file.limits, points)))
                points += raw_curves[-1][1].size
        if not _add_spectra_suite_export(curves, raw_curves):
            for labels, x, y in raw_curves:
                infrared = "1/CM" if labels.get("DATATYPE", "").upper().startswith("INFRARED") else ""
                curves.add(labels.get("TITLE", ""), x, y, labels.get("XUNITS") or infrared, labels.get("YUNITS", ""))
    return curves.spectra()
