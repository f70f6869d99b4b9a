"""From a raw scan, whose unit, quantity and scale are known, to a `Scan` in nm and in fractions or degrees.

Values that cannot be the stated quantity are refused here. Noise a little past 0 or 1 is kept as it was measured.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optics.files.account import Account, AmbiguousError
from optics.files.spectra.psi_delta import is_plausible, names_unsigned_delta, to_degrees
from optics.files.spectra.raw_scans import ARBITRARY, MAX_PERCENT, POWER_SCALES, RawScan
from optics.files.tables.wavelengths import may_name_wavelength, to_rounded_nm
from optics.merit.readings.phases import wrap_degrees
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.support.checks import Floats
from optics.support.errors import InputError

_ARBITRARY_NOTE = (
    "The scale is arbitrary, so the values are divided by their largest, {:g}. Only their shape counts: a fit needs a "
    "free baseline."
)
# Two readings of one curve differ by no more than this, apart from their noise. The first is for T, R and A.
_SAME_FRACTION, _SAME_DEGREES = 0.03, 1.0


def check_numbers(raw: RawScan) -> None:
    """Refuse a value that has no usable wavelength, or that would overflow."""
    bad_points = np.flatnonzero(~np.isnan(raw.y) & ~((raw.x > 1e-12) & (raw.x < 1e16)))
    if bad_points.size and not raw.lacks_wavelength:
        prefix, wavelength = raw.line_prefix(bad_points[0]), raw.x[bad_points[0]]
        if np.isnan(wavelength):
            raise InputError(f"{prefix}the value in {raw.label} has no wavelength.")
        cause = f"{prefix}the wavelength {wavelength:g} must be positive, and neither tiny nor huge."
        if np.nanmax(np.abs(raw.x)) > 90 or may_name_wavelength(raw.x_heading):
            raise InputError(cause)
        advice = "If this column holds angles of incidence, the wavelength of the light is needed."
        raise AmbiguousError(f"{cause} {advice}", "wavelength_nm")
    huge_points = np.flatnonzero(np.abs(raw.y) > 1e300)
    if huge_points.size:
        raise InputError(f"{raw.line_prefix(huge_points[0])}the value in {raw.label} is too large.")


def _to_fractions(scale: str, values: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Convert values of T, R or A, and their errors, from one of `POWER_SCALES` to fractions."""
    if scale in ("fraction", "percent"):
        full_scale = 100 if scale == "percent" else 1
        return values / full_scale, sigma / full_scale
    # The fraction is 10^(−absorbance) or 10^(dB/10). The clipping prevents an overflow.
    divisor = -1 if scale == "absorbance" else 10
    fractions = 10.0 ** np.clip(values / divisor, -300, 3)
    return fractions, sigma * fractions * np.log(10) / abs(divisor)


def _check_fractions(
    raw: RawScan, points: NDArray[np.intp], fractions: Floats, account: Account, is_only_column: bool
) -> None:
    """Refuse a scan, or ask for its scale, if most of its fractions are far outside 0 to 1."""
    if raw.quantity == "A" and raw.scale == "absorbance":
        raise InputError(
            f"{raw.line_prefix()}an absorbance gives T or R, and not absorptance. Choose T for {raw.label}."
        )
    # R is often measured against a standard that is darker than the sample.
    lowest, highest = -0.2, 3.0 if (raw.quantity, raw.scale) == ("R", "percent") else 1.2
    # The extremes are tested first, because the median is slow and is rarely needed.
    if (fractions.min() >= lowest and fractions.max() <= highest) or lowest <= np.median(fractions) <= highest:
        return
    if (
        fractions.size == 1
        and lowest <= np.nanmedian(_to_fractions(str(raw.scale), raw.column_values, 0 * fractions)[0]) <= highest
    ):
        return  # One point of a scan against angle is judged with the others.
    worst = points[np.argmax(np.abs(fractions - 0.5))]
    cause = (
        f"{raw.line_prefix(worst)}{raw.y[worst]:g} in {raw.label} cannot be {raw.quantity} on the scale {raw.scale!r}."
    )
    scales = [scale for scale in POWER_SCALES if scale != raw.scale]
    if np.nanmedian(raw.column_values) > MAX_PERCENT:
        cause += f" If they are counts, divide them by a reference's, or read their fringes on the scale {ARBITRARY!r}."
        scales = [ARBITRARY]
    if is_only_column:
        raise AmbiguousError(cause, "scale", scales, account)
    raise AmbiguousError(cause, "columns", (), account)  # The option `scale` would change the other columns too.


def _usable_errors(sigma: Floats) -> tuple[Floats | None, tuple[str, ...]]:
    """Return errors that are all positive, or None, with notes. A fit would take a point without an error as exact."""
    is_positive = sigma > 0
    if is_positive.all():
        return sigma, ()
    if is_positive.mean() < 0.5:
        return None, ("Its errors are not used: most are 0 or missing.",)
    return np.where(is_positive, sigma, sigma[is_positive].max()), (
        "Errors that are 0 or missing are taken as its largest.",
    )


def _allowed_difference(quantity: str, values: Floats, repeats: NDArray[np.intp]) -> float:
    """Return by how much two readings of one curve may differ. `repeats` are the positions of the second readings."""
    if quantity in ELLIPSOMETRIC_ANGLES:
        allowed, steps = _SAME_DEGREES, wrap_degrees(np.diff(values))
    else:  # Small values, such as those of an antireflection coating, must agree more closely.
        allowed, steps = min(_SAME_FRACTION, 0.002 + 0.1 * np.median(np.abs(values[repeats]))), np.diff(values)
    if values.size < 20:  # The steps of a short curve show its shape, and not its noise.
        return float(allowed)
    if repeats.size > 3:
        return float(allowed + min(2 * np.median(np.abs(np.diff(steps))), 3 * allowed))
    # A single repeat may lie where the lamp is weak, or on a steep edge.
    return float(allowed + 3 * max(np.median(np.abs(steps[max(at - 6, 0) : at + 5])) for at in repeats))


def _refuse_different_curves(raw: RawScan, values: Floats) -> None:
    """Refuse values at repeated wavelengths that differ by more than the noise of the curve explains."""
    points = np.flatnonzero(~np.isnan(raw.y))
    order = np.argsort(raw.x[points], kind="stable")
    repeats = np.flatnonzero(np.diff(raw.x[points][order]) == 0)
    steps = np.diff(values[order])[repeats]
    steps = wrap_degrees(steps) if raw.quantity == "delta" else steps
    if repeats.size and np.median(np.abs(steps)) > _allowed_difference(str(raw.quantity), values, order[repeats + 1]):
        first, second = points[order[repeats[np.abs(steps).argmax()] + np.arange(2)]]
        raise InputError(
            f"{raw.line_prefix(second)}the wavelength {raw.x[second]:g} comes twice in {raw.label}, with "
            f"{raw.y[first]:g} and {raw.y[second]:g}. These differ too much to be averaged. Give each curve its own "
            "column, add a column that tells them apart, or delete the wrong rows."
        )


def _with_note_on_repeats(scan: Scan, raw: RawScan, values: Floats, account: Account) -> Scan:
    """`Scan` has averaged the values at repeated wavelengths. Many repeats mean that two curves were mixed."""
    repeats = values.size - scan.values.size
    if not repeats:
        return scan
    if 2 * repeats >= values.size > 4 or (scan.values.size == 1 and np.ptp(values)):
        cause = (
            f"{raw.line_prefix()}most wavelengths come twice or more. Give each scan its own column, or give a heading "
            "to the column that tells them apart."
        )
        raise InputError(" ".join([cause, *account.notes])[:1500])
    _refuse_different_curves(raw, values)
    return replace(scan, notes=(*scan.notes, f"Values at {repeats} repeated wavelengths are averaged."))


def to_scan(raw: RawScan, default_name: str, account: Account, is_only_column: bool) -> Scan:
    """Convert one raw scan. Its notes end with those of the `account`, which also goes with any question."""
    assert raw.unit and raw.quantity and raw.scale
    if (raw.angle_deg or 0) > 90:
        raise InputError(f"{raw.line_prefix()}the angle of incidence is {raw.angle_deg:g}°, but cannot pass 90°.")
    points = np.flatnonzero(~np.isnan(raw.y))
    errors = np.zeros(points.size) if raw.sigma is None else np.clip(raw.sigma[points], 0, 1e100)
    scale_notes: tuple[str, ...] = ()
    if raw.scale == ARBITRARY:
        largest = np.nanmax(np.abs(raw.column_values)) or 1.0
        values, errors = raw.y[points] / largest, errors / largest
        scale_notes = (_ARBITRARY_NOTE.format(largest),)
    elif raw.quantity not in ELLIPSOMETRIC_ANGLES:
        values, errors = _to_fractions(raw.scale, raw.y[points], errors)
        _check_fractions(raw, points, values, account, is_only_column)
    elif is_plausible(raw.quantity, raw.scale, raw.y[points]):
        values, errors = to_degrees(raw.quantity, raw.scale, raw.y[points], errors)
    else:
        raise InputError(
            f"{raw.line_prefix()}the values in {raw.label}, {np.nanmin(raw.y):g} to {np.nanmax(raw.y):g}, cannot be "
            f"{raw.quantity} on the scale {raw.scale!r}. Check the scale, and that Ψ and Δ are not swapped."
        )
    sigma, error_notes = (None, ()) if raw.sigma is None else _usable_errors(errors)
    notes, is_cosine = raw.notes + scale_notes + account.notes, (raw.quantity, raw.scale) == ("delta", "tan/cos")
    if is_cosine:
        notes += ("The file holds cos Δ, which hides the sign of Δ. So the values are |Δ|, from 0° to 180°.",)
    scan = Scan(
        raw.name or default_name,
        raw.quantity,
        to_rounded_nm(raw.x[points], raw.unit),
        values,
        notes + error_notes,
        angle_deg=raw.angle_deg or 0.0,
        polarization=raw.polarization,
        sigma=sigma,
        unsigned=is_cosine or (raw.quantity == "delta" and names_unsigned_delta(raw.y_heading)),
    )
    return _with_note_on_repeats(scan, raw, values, account)
