"""Settling the unit, scale, quantity and angle of each raw scan.

A choice for a single column (the option `columns`) always wins. Next comes what the file states, and then what the size
of the values proves. The options `unit`, `scale` and `quantity` go to the scans that are still open after that, so an
answer about one column never spoils the others. Only if no scan is open do they overrule the file.
"""

from dataclasses import replace

import numpy as np

from optics.files.account import LEFT_OUT, Account, AmbiguousError
from optics.files.spectra.power_scale import infer_power_scales
from optics.files.spectra.psi_delta import PSI_DELTA_SCALES, surely_degrees
from optics.files.spectra.raw_scans import ANGLE, POWER_SCALES, SIGMA, WAVELENGTH, RawScan
from optics.files.tables.column_roles import ColumnChoices, checked_choices
from optics.files.tables.wavelengths import (
    WAVELENGTH_UNITS,
    checked_wavelength_unit,
    infer_unit,
    may_name_wavelength,
    unit_question,
)
from optics.merit.readings.powers import POWERS
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.support import checks, errors
from optics.support.errors import InputError

# These are the roles that the option `columns` may give, with the units or scales of each.
_ROLES: dict[str, tuple[str, ...]] = {
    WAVELENGTH: WAVELENGTH_UNITS,
    **dict.fromkeys(POWERS, POWER_SCALES),
    **dict.fromkeys(ELLIPSOMETRIC_ANGLES, PSI_DELTA_SCALES),
    **dict.fromkeys((ANGLE, SIGMA, LEFT_OUT), ()),
}


class SpectraOptions:
    """The options of `read_spectra`, checked. None means that the user has made no choice."""

    def __init__(
        self,
        unit: str | None,
        scale: str | None,
        quantity: str | None,
        columns: ColumnChoices | None,
        angle_deg: float | None,
        wavelength_nm: float | None = None,
    ) -> None:
        self.scale = None if scale is None else checks.choice("scale", scale, POWER_SCALES + PSI_DELTA_SCALES)
        self.quantity = None if quantity is None else checks.choice("quantity", quantity, POWERS)
        self.columns = checked_choices(columns, _ROLES, 10**9)  # The file's own number of columns is checked later.
        self.angle_deg = None if angle_deg is None else checks.number("angle_deg", angle_deg, 0, 90)
        self.wavelength_nm = (
            None if wavelength_nm is None else checks.number("wavelength_nm", wavelength_nm, 1e-3, 1e12)
        )
        self.unit = None if unit is None else checked_wavelength_unit(unit)

    def role(self, column_number: int) -> str | None:
        """Return the role that the user chose for a column."""
        return self.columns[column_number][0] if column_number in self.columns else None

    def choices_for(self, scan: RawScan) -> dict[str, str]:
        """Return those of "unit", "quantity" and "scale" that the user chose for the two columns of this scan."""
        _, unit = self.columns.get(scan.x_column, ("", ""))
        quantity, scale = self.columns.get(scan.y_column, ("", ""))
        return {key: value for key, value in {"unit": unit, "quantity": quantity, "scale": scale}.items() if value}


def _with_column_choices(scan: RawScan, options: SpectraOptions) -> RawScan:
    choices = options.choices_for(scan)
    role = choices.get("quantity")
    if options.role(scan.x_column) not in (None, WAVELENGTH) or role == WAVELENGTH:
        raise InputError(f"In this format column {scan.x_column} holds the wavelengths, and no other can.")
    if role in (ANGLE, SIGMA):
        raise InputError(f"In this format column {scan.y_column} holds values, and not angles or errors.")
    if options.role(scan.sigma_column) == LEFT_OUT:
        scan = replace(scan, sigma=None, sigma_column=0)
    # The file's scale is dropped if it cannot belong to the quantity that the user chose.
    if role and (
        (role in ELLIPSOMETRIC_ANGLES) != (scan.quantity in ELLIPSOMETRIC_ANGLES)
        or (role, scan.scale) == ("A", "absorbance")
    ):
        scan = replace(scan, scale=None)
    return replace(
        scan,
        unit=choices.get("unit", scan.unit),
        quantity=role or scan.quantity,
        scale=choices.get("scale", scan.scale),
    )


def _with_inferred_unit(scan: RawScan) -> RawScan:
    unit, note = (None, "") if scan.unit else infer_unit(scan.x, scan.x_heading)
    return replace(scan, unit=unit, notes=(*scan.notes, note)) if unit else scan


def _with_inferred_scales(scans: list[RawScan]) -> list[RawScan]:
    return [
        replace(scan, scale=scale, notes=(*scan.notes, note) if note else scan.notes) if scale else scan
        for scan, (scale, note) in zip(scans, infer_power_scales(scans), strict=True)
    ]


def _with_inferred_quantity(scan: RawScan, options: SpectraOptions) -> RawScan:
    """An absorbance is −log₁₀ T, even under the heading "absorption", unless the file says that it is of R."""
    is_transmittance = scan.scale == "absorbance" and scan.quantity != "R" and not options.role(scan.y_column)
    return replace(scan, quantity="T") if is_transmittance else scan


def _apply_option(
    key: str, value: str | None, stated: list[RawScan], inferred: list[RawScan], options: SpectraOptions
) -> list[RawScan]:
    """Set the field `key` to the user's `value` in the scans that are open, or in all if none is open.

    `stated` and `inferred` are the same scans before and after the inference. A scan that gets the user's value starts
    from its stated form, so it carries no note about an inference.
    """
    if value is None:
        return inferred
    any_open = any(getattr(scan, key) is None for scan in inferred)
    return [
        after
        if key in options.choices_for(after) or (any_open and getattr(after, key))
        else replace(before, **{key: value})  # type: ignore[arg-type]
        for before, after in zip(stated, inferred, strict=True)
    ]


def _apply_unit(scans: list[RawScan], options: SpectraOptions) -> list[RawScan]:
    """The option `unit` is for columns of wavelengths. The one wavelength of a scan against angle is in nm already."""
    with_column = [scan for scan in scans if scan.x_column]
    has_wavelengths = options.wavelength_nm or not any(scan.lacks_wavelength for scan in scans)
    if not with_column and has_wavelengths and options.unit not in (None, "nm"):
        raise InputError("This file has no column of wavelengths, since it runs over angles. Choose no unit.")
    inferred = [_with_inferred_unit(scan) for scan in with_column]
    settled = dict(zip(with_column, _apply_option("unit", options.unit, with_column, inferred, options), strict=True))
    return [settled.get(scan, scan) for scan in scans]


def _apply_wavelength(scans: list[RawScan], wavelength_nm: float | None) -> list[RawScan]:
    """Give the wavelength to the scans that lack one, or else replace the file's one wavelength."""
    if wavelength_nm is None:
        return scans
    receivers = {scan for scan in scans if scan.lacks_wavelength}
    if not receivers and len({x for scan in scans for x in scan.x[~np.isnan(scan.x)].tolist()}) > 1:
        raise InputError(
            "The file has several wavelengths, which one wavelength cannot replace. Choose none. If a column holds "
            "angles and not wavelengths, say so ",
            errors.option("columns"),
            ".",
        )
    return [
        replace(scan, x=np.full(scan.x.size, wavelength_nm), unit="nm") if scan in receivers or not receivers else scan
        for scan in scans
    ]


def _apply_angle(scans: list[RawScan], angle_deg: float | None) -> list[RawScan]:
    """Give the angle to the Ψ and Δ that lack one, or else to the other scans that lack one, or else to all."""
    if angle_deg is None:
        return scans
    lacking = [scan for scan in scans if scan.angle_deg is None]
    if not lacking and len({scan.angle_deg for scan in scans}) > 1:
        raise InputError("The file states several angles of incidence, which one angle cannot replace. Choose none.")
    receivers = set(lacking or scans)
    if any(scan.quantity in ELLIPSOMETRIC_ANGLES for scan in lacking):  # Beside Ψ and Δ, a plain T is mostly at 0°.
        receivers = {
            scan for scan in lacking if scan.quantity in ELLIPSOMETRIC_ANGLES or scan.polarization != "unpolarized"
        }
    return [replace(scan, angle_deg=angle_deg) if scan in receivers else scan for scan in scans]


def _settle_psi_delta(scans: list[RawScan], options: SpectraOptions) -> list[RawScan]:
    # If one curve is too large for any scale but degrees, all the curves of the file are in degrees.
    in_degrees = any(surely_degrees(scan.column_values) for scan in scans if scan.scale in (None, "degrees"))
    inferred = [replace(scan, scale=scan.scale or "degrees") for scan in scans] if in_degrees else scans
    return _apply_option(
        "scale", options.scale if options.scale in PSI_DELTA_SCALES else None, scans, inferred, options
    )


def _settle_powers(scans: list[RawScan], options: SpectraOptions) -> list[RawScan]:
    # The user's quantity is evidence for the scale, as a heading would be: an R that stays under 1 is a fraction.
    named = _with_inferred_scales([replace(scan, quantity=scan.quantity or options.quantity) for scan in scans])
    inferred = [replace(new, quantity=scan.quantity) for scan, new in zip(scans, named, strict=True)]
    scans = _apply_option("scale", options.scale if options.scale in POWER_SCALES else None, scans, inferred, options)
    inferred = [_with_inferred_quantity(scan, options) for scan in scans]
    return _apply_option("quantity", options.quantity, scans, inferred, options)


def apply_options(scans: list[RawScan], options: SpectraOptions) -> list[RawScan]:
    """Return the scans with all that can be inferred or that the user has chosen. Some fields may still be open."""
    scans = [_with_column_choices(scan, options) for scan in scans]
    scans = _apply_wavelength(_apply_unit(scans, options), options.wavelength_nm)
    scans = _apply_angle(scans, options.angle_deg)
    psi_delta = [scan for scan in scans if scan.quantity in ELLIPSOMETRIC_ANGLES]
    powers = [scan for scan in scans if scan.quantity not in ELLIPSOMETRIC_ANGLES]
    if psi_delta and not powers and (options.quantity or options.scale in POWER_SCALES):
        raise InputError("This file holds the angles Ψ and Δ, and not T, R or A. Choose no quantity or scale.")
    if powers and not psi_delta and options.scale in PSI_DELTA_SCALES:
        raise InputError(f"The scale {options.scale!r} is for Ψ and Δ, but no column is read as Ψ or Δ.")
    settled = _settle_psi_delta(psi_delta, options) + _settle_powers(powers, options)
    settled_by_original = dict(zip(psi_delta + powers, settled, strict=True))
    return [settled_by_original[scan] for scan in scans]


def _question(option: str, scan: RawScan) -> tuple[str, tuple[str, ...]]:
    """Return why this option is open for a scan, and the possible answers."""
    if option == "unit":
        cause = unit_question(scan.x, scan.x_heading, scan.x_column)
        if np.nanmax(scan.x) <= 90 and not may_name_wavelength(scan.x_heading):
            advice = " If they are angles of incidence, choose no unit, but give the wavelength of the light "
            cause = errors.Note(cause, advice, errors.option("wavelength_nm"), ".")
        return cause, WAVELENGTH_UNITS
    if option == "quantity":
        cause = f"it is ambiguous whether {scan.label} is T, R or A."
        if not scan.y_heading:
            cause = errors.Note(
                cause, " For Ψ, Δ, angles or errors, set single columns ", errors.option("columns"), "."
            )
        return cause, tuple(POWERS)
    start = f"the scale of {scan.label} is ambiguous:"
    if scan.quantity in ELLIPSOMETRIC_ANGLES:
        return f"{start} such small Ψ and Δ may be degrees, radians, or tan Ψ and cos Δ.", PSI_DELTA_SCALES
    return (
        f"{start} values up to {np.nanmax(scan.column_values):g} may be a fraction, percent, absorbance or arbitrary.",
        POWER_SCALES,
    )


def _ask_for_angle(scans: list[RawScan], account: Account) -> None:
    """Ask for the angle of incidence where normal incidence cannot be assumed."""
    without_angle = [scan for scan in scans if scan.angle_deg is None]
    for scan in without_angle:
        if scan.quantity in ELLIPSOMETRIC_ANGLES:
            cause = (
                f"The file does not state the angle of incidence of {scan.label}, without which Ψ and Δ mean nothing."
            )
            raise AmbiguousError(cause, "angle_deg", (), account)
    polarized = [scan for scan in without_angle if scan.polarization != "unpolarized"]
    for scan in polarized:
        # If the curves for s and p light are equal, they were taken at normal incidence.
        others = (
            other for other in polarized if other.quantity == scan.quantity and other.polarization != scan.polarization
        )
        if not any(np.array_equal(other.y, scan.y, equal_nan=True) for other in others):
            cause = f"The file states {scan.polarization} light for {scan.label}, but no angle of incidence."
            raise AmbiguousError(cause, "angle_deg", (), account)


def ask_if_open(scans: list[RawScan], account: Account) -> None:
    """Raise an `AmbiguousError` for the first wavelength, unit, scale, quantity or angle that is still unknown."""
    lacking = [scan for scan in scans if scan.lacks_wavelength]
    if lacking:
        cause = f"The values of {lacking[0].label} run over angles, and have no wavelengths."
        raise AmbiguousError(f"{cause} The wavelength of the light is needed.", "wavelength_nm", (), account)
    for option in ("unit", "scale", "quantity"):
        open_scans = [scan for scan in scans if getattr(scan, option) is None]
        if open_scans:
            cause, choices = _question(option, open_scans[0])
            cause = errors.Note(open_scans[0].line_prefix() or "In this file, ", cause)
            others = len({scan.x_column if option == "unit" else scan.y_column for scan in open_scans}) - 1
            if others:
                noun = "columns" if others > 1 else "column"
                cause = errors.Note(
                    cause, f" The choice also holds for {others} more {noun}; set any that differ one by one."
                )
            raise AmbiguousError(cause, option, choices, account)
    _ask_for_angle(scans, account)
