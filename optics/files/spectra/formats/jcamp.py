"""JCAMP-DX: blocks of ##LABEL=value, each with its curve as XYDATA, XYPOINTS or the pages of NTUPLES.

Read by hand, since `jcamp` only prints when a file is cut short or fails its checks, and goes on.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from optics.files.reading import File
from optics.files.spectra.formats.curves import CurveList
from optics.files.spectra.formats.jcamp_digits import Lines, ordinates, pairs
from optics.files.spectra.formats.ocean import ratio
from optics.files.spectra.headings import COUNTS
from optics.files.spectra.raw_scans import Measured
from optics.support.checks import Floats
from optics.support.decimals import to_float, with_points
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE", "PEAKASSIGNMENTS", "RADATA")
_COLUMNS = {"UNITS": "{}UNITS", "FACTOR": "{}FACTOR", "FIRST": "FIRST{}", "LAST": "LAST{}"}  # of NTUPLES
_KEPT = {"TITLE", "DATATYPE", "NPOINTS", "DELTAX", "PAGE", "SYMBOL", "VARDIM", "VARNAME", "BLOCKS", *_COLUMNS} | {
    label.format(axis) for label in _COLUMNS.values() for axis in "XY"
}


@dataclass
class _Table:
    line: int
    kind: str
    form: str
    labels: dict[str, str]
    rows: Lines = field(default_factory=list)

    def number(self, label: str) -> float | None:
        text = self.labels.get(label, "")
        if text and np.isnan(to_float(text)):
            raise InputError(f"Line {self.line}: {label} above is {shown(text)}, which is not a number.")
        return to_float(text) if text else None


def _page(labels: dict[str, str], form: str) -> dict[str, str]:
    """A page of NTUPLES, labelled as a block of its own would be."""
    lists = {key: [cell.strip() for cell in labels.get(key, "").split(",")] for key in (*_COLUMNS, "VARDIM", "VARNAME")}
    symbols = [symbol.strip() for symbol in labels.get("SYMBOL", "").upper().split(",")]
    page = labels | {"TITLE": f"{labels.get('TITLE', '')} {labels.get('PAGE', '')}".strip()}
    used = re.match(r"\((\w+)\+\+\((\w+)\.\.|\((\w)(\w)\.\.", form)
    for axis, symbol in zip("XY", filter(None, used.groups()) if used else (), strict=False):
        at = symbols.index(symbol) if symbol in symbols else len(symbols)
        stated = {key: "".join(cells[at : at + 1]) for key, cells in lists.items()}
        page |= {label.format(axis): stated[key] for key, label in _COLUMNS.items() if stated[key]}
        page.setdefault("NPOINTS", stated["VARDIM"])
    return page


def _tables(lines: list[str]) -> Iterator[_Table]:
    blocks, table, ended = list[dict[str, str]](), None, 0
    for number, whole in enumerate(lines, 1):
        line = whole.partition("$$")[0].strip()
        if not line.startswith("##"):
            if table and line:
                table.rows.append((number, line))
            continue
        if table:
            yield table
        name, _, value = line[2:].partition("=")
        label, value, table = re.sub(r"[\s/_-]", "", name).upper(), value.strip(), None
        if label == "END":
            blocks, ended = blocks[:-1], ended + 1
            continue
        if not blocks or (label == "TITLE" and "TITLE" in blocks[-1]):
            if len(blocks) > 8:
                break
            blocks.append({})
        if label in _TABLES:
            form = re.sub(r"\s", "", value[:200]).upper()
            kind = "PEAKTABLE" if "PEAKS" in form else label
            table = _Table(number, kind, form, _page(blocks[-1], form) if label == "DATATABLE" else blocks[-1].copy())
        elif label in _KEPT:
            blocks[-1][label] = value[:2000]
    # Some programs leave the outer block open; its count of blocks then shows that none is lost.
    if blocks and (table or len(blocks) > 1 or to_float(blocks[0].get("BLOCKS", "")) != ended):
        raise InputError(f"Line {len(lines)}: a block has no ##END=. This JCAMP-DX file is cut short.")


def _has_decimal_commas(table: _Table) -> bool:
    """Against the standard, some programs write the mark of the PC's language."""
    if any("," in table.labels.get(label, "") for label in ("FIRSTX", "LASTX", "DELTAX", "XFACTOR", "YFACTOR")):
        return True
    one_pair = table.number("NPOINTS") == len(table.rows) and "++" not in table.form
    return one_pair and all(re.fullmatch(r"[0-9]+,[0-9]+[,;]?\s+-?[0-9]+,[0-9]+", row) for _, row in table.rows)


def _curve(table: _Table, limits: Limits, before: int) -> tuple[Floats, Floats]:
    rows, promised = table.rows, table.number("NPOINTS")
    if _has_decimal_commas(table):
        # A comma that does not stand between digits parts two numbers.
        rows = [(number, with_points(re.sub(r"(?<![0-9]),|,(?![0-9])", " ", row))) for number, row in rows]
    most = int(promised) if promised and promised > 0 else sum(len(row) for _, row in rows)
    limits.check_grid(before + most)
    limits.check_file(16 * (before + most), "The file, unpacked,")
    across, up = (1.0 if (factor := table.number(label)) is None else factor for label in ("XFACTOR", "YFACTOR"))
    if not across or not up:
        raise InputError(f"Line {table.line}: a factor above is 0, so the values are lost.")
    if even := "++" in table.form:
        y, starts = ordinates(rows, most)
    else:
        x, y = pairs(rows)
    if not y.size or promised not in (None, y.size):
        stated = f", but NPOINTS says {promised:g}" if promised else ""
        raise InputError(f"Line {table.line}: {y.size} points follow{stated}. The file is damaged or cut short.")
    if not even:
        return x * across, y * up
    first, last, step = map(table.number, ("FIRSTX", "LASTX", "DELTAX"))
    first = starts[0][2] * across if first is None else first
    if last is None and step is None:
        raise InputError(f"Line {table.line}: neither LASTX nor DELTAX says where the points lie.")
    x = np.linspace(first, first + (step or 0) * (y.size - 1) if last is None else last, y.size)
    # A line's own x is rounded, often to a whole number, and some programs give that of the next point.
    slack = 1.5 * np.ptp(x) / max(y.size - 1, 1)
    for number, at, own in starts:
        if not abs(own * across - x[at]) <= slack + 5e-4 * abs(x[at]) + abs(across) * (own % 1 == 0):
            raise InputError(
                f"Line {number}: the X check fails, with {own * across:g} for {x[at]:g}. "
                "The file is damaged, or its points are not evenly spaced: export it as pairs of x and y."
            )
    return x, y * up


def _spectra_suite(curves: CurveList, found: list[tuple[dict[str, str], Floats, Floats]]) -> bool:
    """SpectraSuite labels three blocks of counts, "processed", dark and reference, as its result."""
    titles = (re.fullmatch(r"SPECTRASUITE.*: (\w+) SPECTRUM", labels.get("TITLE", "")) for labels, _, _ in found)
    blocks = {title[1]: block for title, block in zip(titles, found, strict=True) if title}
    if len(found) != 3 or blocks.keys() != {"PROCESSED", "DARK", "REFERENCE"}:
        return False
    (labels, x, sample), (_, _, dark), (_, _, reference) = (blocks[k] for k in ("PROCESSED", "DARK", "REFERENCE"))
    if not all(np.array_equal(x, other) for _, other, _ in found):
        return False
    label = labels.get("YUNITS", "")
    if np.median(sample) < np.median(dark) / 2:  # too little for counts, so it is the result itself
        curves.add("", x, sample, labels.get("XUNITS", ""), label)
    else:
        label = "T %" if re.search("(?i)transm", label) else "R %" if re.search("(?i)refle", label) else "%"
        curves.add("", x, 100 * ratio(sample, dark, reference), labels.get("XUNITS", ""), label)
        curves.notes.append("All three blocks hold counts. The scan is (sample − dark) / (reference − dark).")
        curves.leave_out("sample", COUNTS)
    for name in ("dark", "reference"):
        curves.leave_out(name, COUNTS)
    return True


def read(file: File, limits: Limits) -> Measured | None:
    if not re.search(r"(?im)^[ \t]*##[ \t]*(JCAMP|XY ?DATA|XY ?POINTS|NTUPLES|[XY]UNITS)[^=\n]{0,9}=", file.head()):
        return None
    curves, found, points = CurveList("JCAMP-DX", "fraction"), [], 0
    with np.errstate(all="ignore"):
        for table in list(_tables(file.lines())):
            title, kind = table.labels.get("TITLE", ""), table.labels.get("DATATYPE", "")
            if re.search(r"(?i)nmr|mass|raman|interferogram|fluoresc|emission|chromat|mobility|dichro", kind):
                curves.leave_out(title, f"it is of the type {shown(kind)}")
            elif table.kind not in _TABLES[:3] or not re.match(r"\(\w+\+\+\(|\(\w\w(\.\.\w\w)?\)|$", table.form):
                curves.leave_out(title, "it is a list of peaks or the like, and no curve")
            else:
                found.append((table.labels, *_curve(table, limits, points)))
                points += found[-1][1].size
        if not _spectra_suite(curves, found):
            for labels, x, y in found:
                infrared = "1/CM" if labels.get("DATATYPE", "").upper().startswith("INFRARED") else ""
                curves.add(labels.get("TITLE", ""), x, y, labels.get("XUNITS") or infrared, labels.get("YUNITS", ""))
    return curves.measured()
