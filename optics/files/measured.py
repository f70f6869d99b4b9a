"""Curves as a file holds them, and how they become scans under the user's options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.columns import WAVELENGTH_UNITS, chosen_unit, inferred_unit, to_nm
from optics.files.scan import Scan
from optics.merit.target import QUANTITIES
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

SCALES = ("fraction", "percent", "absorbance", "dB")
WAVELENGTH = "wavelength"
ROLES = (WAVELENGTH, *QUANTITIES, LEFT_OUT)
Roles: TypeAlias = Mapping[int, str | tuple[str, str | None]]


@dataclass(frozen=True, eq=False)
class Trace:
    """Raw numbers, with what the file states or its format implies, and None where it does not. NaN is a gap in `y`."""

    name: str  # the file's, if empty
    x: Floats = field(repr=False)
    y: Floats = field(repr=False)
    unit: str | None = None  # of WAVELENGTH_UNITS
    quantity: str | None = None  # of QUANTITIES
    scale: str | None = None  # of SCALES
    notes: tuple[str, ...] = ()
    headings: tuple[str, str] = ("", "")  # of x and y
    numbers: tuple[int, int] = (0, 0)  # of their columns; counted through the traces if left at 0
    lines: Sequence[int] = field(default=(), repr=False)  # of the points, for a refusal to name

    def where(self, point: int = 0) -> str:
        return f"Line {self.lines[point]}: " if len(self.lines) else ""

    @property
    def label(self) -> str:
        return shown(text) if (text := self.headings[1] or self.name) else f"column {self.numbers[1]}"


@dataclass(frozen=True)
class Measured:
    format: str  # as its users call it
    traces: list[Trace]
    left_out: tuple[tuple[str, str], ...] = ()  # heading and why, as in "it holds counts"
    notes: tuple[str, ...] = ()
    left_out_numbers: tuple[int, ...] = ()  # they follow the traces' if not given


@dataclass(frozen=True)
class Tabled:
    """A format's block of data, to be read as a general table. These statements hold where its headings make none.

    Empty lines in place of the format's header keep the line numbers in refusals true.
    """

    format: str
    text: str = field(repr=False)
    unit: str | None = None
    quantity: str | None = None
    scale: str | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Options:
    """What the user says, which overrides the file. A column's own role and unit override the rest."""

    unit: str | None = None
    scale: str | None = None
    quantity: str | None = None
    columns: Mapping[int, tuple[str, str | None]] = field(default_factory=dict)

    @classmethod
    def checked(cls, unit: str | None, scale: str | None, quantity: str | None, columns: Roles | None) -> "Options":
        for kind, value, known in (("scale", scale, SCALES), ("quantity", quantity, QUANTITIES)):
            if value is not None:
                checks.choice(kind, value, known)
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must give roles by number, as in {{2: 'T'}}, not {shown(columns)}.")
        roles = {checks.whole("A column's number", n, 1, 10**9): _role(role) for n, role in (columns or {}).items()}
        return cls(None if unit is None else chosen_unit(unit), scale, quantity, roles)

    def of(self, number: int) -> tuple[str | None, str | None]:
        return self.columns.get(number, (None, None))


def _role(given: Any) -> tuple[str, str | None]:
    role, unit = given if isinstance(given, tuple | list) and len(given) == 2 else (given, None)
    role = checks.choice("role of a column", role, ROLES)
    if unit is None or (isinstance(unit, str) and not unit) or role == LEFT_OUT:
        return role, None
    return role, chosen_unit(unit) if role == WAVELENGTH else checks.choice("scale", unit, SCALES)


def _numbered(measured: Measured) -> tuple[list[Trace], list[Column]]:
    """The traces with their columns' numbers, and the columns left out. Neighbours with the same x share its column."""
    traces, last = list[Trace](), 0
    for trace in measured.traces:
        x, y = np.asarray(trace.x, float), np.asarray(trace.y, float)
        if x.ndim != 1 or x.shape != y.shape:
            raise InputError(f"There are {x.size} wavelengths for {y.size} values. The file is damaged or cut short.")
        numbers = trace.numbers
        if not any(numbers):
            shared = traces and traces[-1].unit == trace.unit and np.array_equal(traces[-1].x, x)
            numbers = (traces[-1].numbers[0], last + 1) if shared else (last + 1, last + 2)
        last = max(last, *numbers)
        traces.append(replace(trace, x=x, y=y, numbers=numbers))
    unused = measured.left_out_numbers or range(last + 1, last + 1 + len(measured.left_out))
    return traces, [
        Column(number, heading, LEFT_OUT, "", why)
        for number, (heading, why) in zip(unused, measured.left_out, strict=True)
    ]


def _chosen(trace: Trace, options: Options) -> Trace:
    (across, unit), (quantity, scale) = map(options.of, trace.numbers)
    if across not in (None, WAVELENGTH) or quantity == WAVELENGTH:
        raise InputError(f"In this format column {trace.numbers[0]} holds the wavelengths, and no other can.")
    return replace(
        trace,
        unit=unit or options.unit or trace.unit,
        quantity=quantity or options.quantity or trace.quantity,
        scale=scale or options.scale or trace.scale,
    )


def _scan(trace: Trace, stem: str) -> Scan:
    assert trace.unit and trace.quantity and trace.scale
    kept = np.flatnonzero(~np.isnan(trace.y))
    x, y = trace.x[kept], trace.y[kept]
    exponents = np.clip(-y if trace.scale == "absorbance" else y / 10, -300, 3)
    fractions = y if trace.scale == "fraction" else y / 100 if trace.scale == "percent" else 10.0**exponents
    if abs(np.median(fractions) - 0.5) > 0.7:
        at = int(np.argmax(np.abs(fractions - 0.5)))
        raise InputError(
            f"{trace.where(kept[at])}{y[at]:g} is no {trace.quantity} on the scale {trace.scale!r}. "
            "Choose another (scale=)."
        )
    scan = Scan(trace.name or stem, trace.quantity, to_nm(x, trace.unit), fractions, trace.notes)
    if repeats := kept.size - scan.values.size:
        if 2 * repeats >= kept.size > 4:
            raise InputError(f"{trace.where()}most wavelengths come twice or more. Give each scan its own column.")
        scan = replace(scan, notes=(*scan.notes, f"Values at {repeats} repeated wavelengths are averaged."))
    return scan


def _inferred(trace: Trace) -> Trace:
    for at in np.flatnonzero(~np.isnan(trace.y) & ~((trace.x > 0) & (trace.x < 1e16)))[:1]:
        raise InputError(
            f"{trace.where(at)}the value in {trace.label} has no wavelength."
            if np.isnan(trace.x[at])
            else f"{trace.where(at)}the wavelength {trace.x[at]:g} must be positive, and of a sane size."
        )
    unit, scale, notes, largest = trace.unit, trace.scale, trace.notes, np.nanmax(trace.y)
    if not unit:
        unit, note = inferred_unit(trace.x, trace.headings[0])
        notes += (note,) * bool(unit)
    if not scale and largest > 10:
        scale, notes = "percent", (*notes, f"The file states no scale; values up to {largest:g} can only be per cent.")
    elif not scale and largest <= 1.1 and trace.quantity in ("T", "R"):
        scale = "fraction"
    quantity = trace.quantity or ("T" if scale == "absorbance" else None)
    return replace(trace, unit=unit, scale=scale, quantity=quantity, notes=notes)


def scans_of(measured: Measured, options: Options, stem: str = "file") -> tuple[list[Scan], Account]:
    """The scans and their account. Raises `AmbiguousError` where a unit, scale or quantity stays open."""
    traces, unused = _numbered(measured)
    unused += [
        Column(t.numbers[1], t.headings[1] or t.name, LEFT_OUT, "", "you chose so")
        for t in traces
        if options.of(t.numbers[1])[0] == LEFT_OUT
    ]
    traces = [t for t in traces if options.of(t.numbers[1])[0] != LEFT_OUT and not np.isnan(t.y).all()]
    traces = [_inferred(_chosen(trace, options)) for trace in traces]
    columns = {column.number: column for column in unused}
    for t in traces:
        columns[t.numbers[0]] = Column(t.numbers[0], t.headings[0], WAVELENGTH, t.unit or "")
        columns[t.numbers[1]] = Column(t.numbers[1], t.headings[1] or t.name, t.quantity or "", t.scale or "")
    notes = (*measured.notes, *(f"Column {c.number}, {shown(c.heading)}, is left out: {c.why}." for c in unused))
    account = Account(measured.format, tuple(columns[number] for number in sorted(columns)), notes)
    if not traces:
        raise InputError(" ".join(["There is no column of values beside the wavelengths.", *notes]))
    for t in traces:
        if not t.unit:
            cause = f"the unit of the wavelengths is ambiguous: {np.nanmin(t.x):g} to {np.nanmax(t.x):g}."
            raise AmbiguousError(t.where() + cause, "unit", WAVELENGTH_UNITS, account)
        if not t.scale:
            cause = f"the scale of {t.label} is ambiguous: it may be a fraction, percent or absorbance."
            raise AmbiguousError(t.where() + cause, "scale", SCALES, account)
        if not t.quantity:
            cause = f"it is ambiguous whether {t.label} is T, R or A."
            raise AmbiguousError(t.where() + cause, "quantity", QUANTITIES, account)
    return [_scan(replace(trace, notes=(*trace.notes, *notes)), stem) for trace in traces], account
