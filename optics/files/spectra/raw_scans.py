"""Curves as a file holds them, and how they become scans under the user's options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.files.account import LEFT_OUT, Account, AmbiguousError, Column
from optics.files.spectra.psi_delta import PSI_DELTA_SCALES, fits, in_degrees, is_unsigned, surely_degrees
from optics.files.tables.axes import WAVELENGTH_UNITS, chosen_unit, inferred_unit, to_nm, unit_question
from optics.files.tables.column_roles import Chosen, chosen_roles
from optics.merit.readings.powers import POWERS
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

POWER_SCALES = ("fraction", "percent", "absorbance", "dB")
WAVELENGTH = "wavelength"
ANGLE, SIGMA = "angle", "sigma"
# What `columns=` may call a column, and the units or scales of each.
ROLES: dict[str, tuple[str, ...]] = {
    WAVELENGTH: WAVELENGTH_UNITS,
    **dict.fromkeys(POWERS, POWER_SCALES),
    **dict.fromkeys(ELLIPSOMETRIC_ANGLES, PSI_DELTA_SCALES),
    **dict.fromkeys((ANGLE, SIGMA, LEFT_OUT), ()),
}


@dataclass(frozen=True, eq=False)
class RawScan:
    """Raw numbers, with what the file states or its format implies, and None where it does not. NaN is a gap in `y`."""

    name: str  # the file's, if empty
    x: Floats = field(repr=False)
    y: Floats = field(repr=False)
    unit: str | None = None  # of WAVELENGTH_UNITS
    quantity: str | None = None  # of POWERS or ANGLES
    scale: str | None = None  # of POWER_SCALES or PSI_DELTA_SCALES
    notes: tuple[str, ...] = ()
    headings: tuple[str, str] = ("", "")  # of x and y
    numbers: tuple[int, int] = (0, 0)  # of their columns; counted through the traces if left at 0
    lines: Sequence[int] | NDArray[np.intp] = field(default=(), repr=False)  # of the points, for a refusal to name
    vague: bool = False  # the values do not show the scale: they are in arbitrary units, say
    angle_deg: float | None = None
    polarization: str = "unpolarized"
    sigma: Floats | None = field(default=None, repr=False)  # on the scale of `y`
    angle_column: int = 0  # the numbers of the columns that gave them, which the format lists as left out
    sigma_column: int = 0

    def where(self, point: int = 0) -> str:
        return f"Line {self.lines[point]}: " if len(self.lines) else ""

    @property
    def label(self) -> str:
        return shown(text) if (text := self.headings[1] or self.name) else f"column {self.numbers[1]}"


@dataclass(frozen=True)
class Measured:
    format: str  # as its users call it
    traces: list[RawScan]
    # The heading and the reason, by the column's number. A format that has no columns counts −1, −2 and so on.
    left_out: dict[int, tuple[str, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Options:
    """What the user says.

    `unit`, `scale` and `quantity` settle the columns that the file leaves open, so that an answer to a refusal never
    spoils the others. Where none is open they override the file. A column's own role and unit override both.
    """

    unit: str | None = None
    scale: str | None = None
    quantity: str | None = None
    columns: Mapping[int, tuple[str, str | None]] = field(default_factory=dict)
    angle_deg: float | None = None

    @classmethod
    def checked(
        cls,
        unit: str | None,
        scale: str | None,
        quantity: str | None,
        columns: Chosen | None,
        angle_deg: float | None = None,
    ) -> "Options":
        for kind, value, known in (("scale", scale, POWER_SCALES + PSI_DELTA_SCALES), ("quantity", quantity, POWERS)):
            if value is not None:
                checks.choice(kind, value, known)
        roles = chosen_roles(columns, ROLES, 10**9)
        angle = None if angle_deg is None else checks.number("angle_deg", angle_deg, 0, 90)
        return cls(None if unit is None else chosen_unit(unit), scale, quantity, roles, angle)

    def of(self, number: int) -> tuple[str | None, str | None]:
        return self.columns.get(number, (None, None))


def _numbered(measured: Measured) -> tuple[list[RawScan], list[Column]]:
    """The traces with their columns' numbers, and the columns left out. Neighbours with the same x share its column."""
    traces, last = list[RawScan](), 0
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
    left_out = {number if number > 0 else last - number: entry for number, entry in measured.left_out.items()}
    return traces, [Column(number, heading, LEFT_OUT, "", why) for number, (heading, why) in left_out.items()]


def _own_roles(trace: RawScan, options: Options) -> RawScan:
    (across, unit), (quantity, scale) = map(options.of, trace.numbers)
    if across not in (None, WAVELENGTH) or quantity == WAVELENGTH:
        raise InputError(f"In this format column {trace.numbers[0]} holds the wavelengths, and no other can.")
    if quantity in (ANGLE, SIGMA):
        raise InputError(f"In this format column {trace.numbers[1]} holds values, and no angles or errors.")
    if trace.sigma_column and options.of(trace.sigma_column)[0] == LEFT_OUT:
        trace = replace(trace, sigma=None, sigma_column=0)
    if quantity and (quantity in ELLIPSOMETRIC_ANGLES) != (trace.quantity in ELLIPSOMETRIC_ANGLES):
        trace = replace(trace, scale=None)
    if quantity == "A" and trace.scale == "absorbance" and not scale:
        trace = replace(trace, scale=None)
    return replace(trace, unit=unit or trace.unit, quantity=quantity or trace.quantity, scale=scale or trace.scale)


def _fractions(
    trace: RawScan, kept: NDArray[np.intp], sigma: Floats, account: Account, alone: bool
) -> tuple[Floats, Floats]:
    """T, R or A, and its errors."""
    y = trace.y[kept]
    exponents = np.clip(-y if trace.scale == "absorbance" else y / 10, -300, 3)
    fractions = y if trace.scale == "fraction" else y / 100 if trace.scale == "percent" else 10.0**exponents
    if trace.quantity == "A" and trace.scale == "absorbance":
        raise InputError(f"{trace.where()}an absorbance gives T or R, and no absorptance. Choose T for {trace.label}.")
    # R is often measured against a standard that is darker than the sample.
    top = 3.0 if (trace.quantity, trace.scale) == ("R", "percent") else 1.2
    if (fractions.min() < -0.2 or fractions.max() > top) and not -0.2 <= np.median(fractions) <= top:
        at = int(np.argmax(np.abs(fractions - 0.5)))
        cause = (
            f"{trace.where(kept[at])}{y[at]:g} in {trace.label} is no {trace.quantity} on the scale {trace.scale!r}."
        )
        if np.median(y) > 120:
            raise InputError(f"{cause} No scale fits such values. If they are counts, divide them by a reference's.")
        others = [scale for scale in POWER_SCALES if scale != trace.scale]
        raise AmbiguousError(cause, "scale" if alone else "columns", others if alone else (), account)
    if trace.scale in ("fraction", "percent"):
        return fractions, sigma / (100 if trace.scale == "percent" else 1)
    return fractions, sigma * fractions * np.log(10) / (10 if trace.scale == "dB" else 1)


def _usable(sigma: Floats) -> tuple[Floats | None, tuple[str, ...]]:
    """A point without an error must not count as exact."""
    if (good := sigma > 0).all():
        return sigma, ()
    if 2 * good.sum() < good.size:
        return None, ("Its errors are not used: most are 0 or missing.",)
    return np.where(good, sigma, sigma[good].max()), ("Errors that are 0 or missing are taken as its largest.",)


def _scan(trace: RawScan, stem: str, account: Account, alone: bool) -> Scan:
    assert trace.unit and trace.quantity and trace.scale
    kept, notes = np.flatnonzero(~np.isnan(trace.y)), trace.notes
    errors = np.zeros(kept.size) if trace.sigma is None else np.clip(trace.sigma[kept], 0, 1e100)
    if (trace.angle_deg or 0) > 90:
        raise InputError(f"{trace.where()}the angle of incidence is {trace.angle_deg:g}°, but cannot pass 90°.")
    if trace.quantity not in ELLIPSOMETRIC_ANGLES:
        values, errors = _fractions(trace, kept, errors, account, alone)
    elif fits(trace.quantity, trace.scale, trace.y[kept]):
        values, errors = in_degrees(trace.quantity, trace.scale, trace.y[kept], errors)
    else:
        raise InputError(
            f"{trace.where()}the values in {trace.label}, {np.nanmin(trace.y):g} to {np.nanmax(trace.y):g}, are no "
            f"{trace.quantity} on the scale {trace.scale!r}. Check the scale, and that Ψ and Δ are not swapped."
        )
    sigma, doubts = (None, ()) if trace.sigma is None else _usable(errors)
    light: dict[str, Any] = {"angle_deg": trace.angle_deg or 0.0, "polarization": trace.polarization, "sigma": sigma}
    if (trace.quantity, trace.scale) == ("delta", "tan/cos"):
        light["unsigned"] = True
        notes += ("The file holds cos Δ, which hides the sign of Δ. So the values are |Δ|, from 0° to 180°.",)
    elif trace.quantity == "delta" and is_unsigned(trace.headings[1]):
        light["unsigned"] = True
    scan = Scan(trace.name or stem, trace.quantity, to_nm(trace.x[kept], trace.unit), values, notes + doubts, **light)
    if repeats := kept.size - scan.values.size:
        if 2 * repeats >= kept.size > 4 or (scan.values.size == 1 and np.ptp(values)):
            cause = (
                f"{trace.where()}most wavelengths come twice or more. Give each scan its own column, or head the "
                "column that tells them apart."
            )
            raise InputError(" ".join([cause, *account.notes])[:1500])
        scan = replace(scan, notes=(*scan.notes, f"Values at {repeats} repeated wavelengths are averaged."))
    return scan


def _check(trace: RawScan) -> None:
    for at in np.flatnonzero(~np.isnan(trace.y) & ~((trace.x > 1e-12) & (trace.x < 1e16)))[:1]:
        raise InputError(
            f"{trace.where(at)}the value in {trace.label} has no wavelength."
            if np.isnan(trace.x[at])
            else f"{trace.where(at)}the wavelength {trace.x[at]:g} must be positive, and of a sane size."
        )
    for at in np.flatnonzero(np.abs(trace.y) > 1e300)[:1]:
        raise InputError(f"{trace.where(at)}the value in {trace.label} is too large.")


def _with_unit(trace: RawScan) -> RawScan:
    unit, note = (None, "") if trace.unit else inferred_unit(trace.x, trace.headings[0])
    return replace(trace, unit=unit, notes=(*trace.notes, note)) if unit else trace


def _with_scales(traces: list[RawScan]) -> list[RawScan]:
    def percent(t: RawScan) -> bool:  # a spike of noise at the end of a lamp's range is no evidence
        return (
            not t.scale
            and not t.vague
            and bool(np.sum(t.y > 10) > 0.02 * t.y.size or (np.nanmax(t.y) > 10 and np.nanmedian(t.y) > 1.2))
        )

    def inferred(t: RawScan) -> RawScan:
        if t.scale or t.vague:
            return t
        if percent(t):
            note = f"The file states no scale; values up to {np.nanmax(t.y):g} can only be per cent."
            return replace(t, scale="percent", notes=(*t.notes, note))
        if beside_percent or np.nanmax(t.y) > 1.1 or np.nanmedian(t.y) < -0.2 or t.quantity not in ("T", "R"):
            return t
        return replace(t, scale="fraction")

    beside_percent = any(map(percent, traces))  # then small values may be those of a filter that blocks
    return [inferred(trace) for trace in traces]


def _settled(traces: list[RawScan], inferred: list[RawScan], key: str, options: Options) -> list[RawScan]:
    """The traces with the option `key` set on those that are open, or else on all that have no choice of their own."""
    if (value := getattr(options, key)) is None:
        return inferred
    any_open = any(getattr(trace, key) is None for trace in inferred)

    def keeps(trace: RawScan) -> bool:
        own = options.of(trace.numbers[key != "unit"])[key != "quantity"]
        return bool(own or (any_open and getattr(trace, key)))

    return [new if keeps(new) else replace(old, **{key: value}) for old, new in zip(traces, inferred, strict=True)]


def _resolved(traces: list[RawScan], options: Options) -> list[RawScan]:
    def of_absorbance(t: RawScan) -> RawScan:  # "absorption" is absorbance to many
        own = options.of(t.numbers[1])[0]
        return replace(t, quantity="T") if t.scale == "absorbance" and t.quantity != "R" and not own else t

    traces = _settled(traces, [_with_unit(trace) for trace in traces], "unit", options)
    traces = _with_angle(traces, options.angle_deg)
    angular, powers = (
        [t for t in traces if (t.quantity in ELLIPSOMETRIC_ANGLES) == wanted] for wanted in (True, False)
    )
    if angular and not powers and (options.quantity or options.scale in POWER_SCALES):
        raise InputError("This file holds the angles Ψ and Δ, which are no T, R or A. Choose no quantity or scale.")
    if powers and not angular and options.scale in PSI_DELTA_SCALES:
        raise InputError(f"The scale {options.scale!r} is one of Ψ and Δ, but no column is read as those.")
    theirs = replace(options, scale=options.scale if options.scale in PSI_DELTA_SCALES else None)
    ours = replace(options, scale=None) if theirs.scale else options
    unit = "degrees" if any(surely_degrees(t.y) for t in angular if t.scale in (None, "degrees")) else None
    angular = _settled(angular, [replace(t, scale=t.scale or unit) for t in angular], "scale", theirs)
    powers = _settled(powers, _with_scales(powers), "scale", ours)
    powers = _settled(powers, [of_absorbance(trace) for trace in powers], "quantity", ours)
    kinds = iter(powers), iter(angular)
    return [next(kinds[trace.quantity in ELLIPSOMETRIC_ANGLES]) for trace in traces]


def _with_angle(traces: list[RawScan], angle: float | None) -> list[RawScan]:
    """The angle goes to the Ψ and Δ that lack one; or else to the other scans that do; or else to all."""
    if angle is None:
        return traces
    lacking = [trace for trace in traces if trace.angle_deg is None]
    if not lacking and len({trace.angle_deg for trace in traces}) > 1:
        raise InputError("The file states several angles of incidence, which one angle cannot replace. Choose none.")
    chosen = {trace for trace in lacking if trace.quantity in ELLIPSOMETRIC_ANGLES} or set(lacking or traces)
    return [replace(trace, angle_deg=angle) if trace in chosen else trace for trace in traces]


def _ask(traces: list[RawScan], account: Account) -> None:
    for key, choices in (("unit", WAVELENGTH_UNITS), ("scale", POWER_SCALES), ("quantity", POWERS)):
        if not (unsettled := [trace for trace in traces if getattr(trace, key) is None]):
            continue
        t, others = unsettled[0], len({trace.numbers[key != "unit"] for trace in unsettled}) - 1
        cause = {
            "unit": unit_question(t.x, t.headings[0], t.numbers[0]),
            "scale": f"the scale of {t.label} is ambiguous: values up to {np.nanmax(t.y):g} may be a fraction, "
            "percent or absorbance.",
            "quantity": f"it is ambiguous whether {t.label} is T, R or A.",
        }[key]
        if key == "scale" and t.quantity in ELLIPSOMETRIC_ANGLES:
            cause = (
                f"the scale of {t.label} is ambiguous: such small Ψ and Δ may be degrees, radians, or tan Ψ and cos Δ."
            )
        cause = t.where() + cause if t.where() else cause[0].upper() + cause[1:]
        if others:
            plural = "s" if others > 1 else ""
            cause += f" The choice also holds for {others} more column{plural}; set any that differ one by one."
        offered = PSI_DELTA_SCALES if key == "scale" and t.quantity in ELLIPSOMETRIC_ANGLES else choices
        raise AmbiguousError(cause, key, offered, account)
    for t in (t for t in traces if t.quantity in ELLIPSOMETRIC_ANGLES and t.angle_deg is None):
        cause = f"The file does not state the angle of incidence of {t.label}, without which Ψ and Δ mean nothing."
        raise AmbiguousError(cause, "angle_deg", (), account)
    polarized = [t for t in traces if t.angle_deg is None and t.polarization != "unpolarized"]
    for t in polarized:
        # Only along the normal are s and p light alike.
        twins = (other for other in polarized if other.quantity == t.quantity and other.polarization != t.polarization)
        if not any(np.array_equal(other.y, t.y, equal_nan=True) for other in twins):
            cause = f"The file states {t.polarization} light for {t.label}, but no angle of incidence."
            raise AmbiguousError(cause, "angle_deg", (), account)


def scans_of(measured: Measured, options: Options, stem: str = "file") -> tuple[list[Scan], Account]:
    """The scans and their account. Raises `AmbiguousError` where a unit, scale or quantity stays open."""
    traces, unused = _numbered(measured)
    last = max([0, *(max(t.numbers) for t in traces), *(column.number for column in unused)])
    for number in (number for number in options.columns if number > last):
        raise InputError(f"There is no column {number}: the last is {last}.")
    for column in (column for column in unused if options.of(column.number)[0] in (*POWERS, *ELLIPSOMETRIC_ANGLES)):
        raise InputError(f"Column {column.number}, {shown(column.heading)}, cannot be a scan: {column.why}.")
    kept = [t for t in traces if options.of(t.numbers[1])[0] != LEFT_OUT and not np.isnan(t.y).all()]
    used = {number for trace in kept for number in trace.numbers}
    for t in {t.numbers[1]: t for t in traces if t.numbers[1] not in used}.values():
        why = "you chose so" if options.of(t.numbers[1])[0] == LEFT_OUT else "it is empty"
        unused.append(Column(t.numbers[1], t.headings[1] or t.name, LEFT_OUT, "", why))
    idle = {t.numbers[0]: Column(t.numbers[0], t.headings[0], WAVELENGTH, t.unit or "") for t in traces}
    for trace in kept:
        _check(trace)
    traces = _resolved([_own_roles(trace, options) for trace in kept], options)
    sides = {t.sigma_column: SIGMA for t in traces} | {t.angle_column: ANGLE for t in traces}
    columns = idle | {c.number: replace(c, role=sides.get(c.number, c.role)) for c in unused}
    errors = [f"{c.number} ({shown(c.heading)})" for c in unused if sides.get(c.number) == SIGMA]
    told = [f"Errors (σ) are taken from column{'s' if errors[1:] else ''} {', '.join(errors)}."] if errors else []
    unused = [column for column in unused if column.number not in sides]
    for t in traces:
        columns[t.numbers[0]] = Column(t.numbers[0], t.headings[0], WAVELENGTH, t.unit or "")
        heading, why = t.headings[1] or t.name, " ".join(t.notes)
        columns[t.numbers[1]] = Column(t.numbers[1], heading, t.quantity or "", t.scale or "", why)
    notes = (*measured.notes, *_left_out(unused), *told)
    account = Account(measured.format, tuple(columns[number] for number in sorted(columns)), notes)
    if not traces:
        raise InputError(" ".join(["There is no column of T, R or A beside the wavelengths.", *notes])[:1500])
    _ask(traces, account)
    alone = len({trace.numbers[1] for trace in traces}) == 1
    return [_scan(replace(t, notes=(*t.notes, *notes)), stem, account, alone) for t in traces], account


def _left_out(columns: list[Column]) -> list[str]:
    """A note for each reason."""
    named: dict[str, list[str]] = {}
    for column in sorted(columns, key=lambda each: each.number):
        heading = f" ({shown(column.heading)})" if column.heading else ""
        named.setdefault(column.why.rstrip("."), []).append(f"{column.number}{heading}")
    return [
        f"Column {names[0]} is left out: {why}."
        if len(names) == 1
        else f"Each of columns {', '.join(names)} is left out: {why}."
        for why, names in named.items()
    ]
