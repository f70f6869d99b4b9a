"""Relative scans: T or R that the instrument has divided by the same measurement of a reference.

The reference may be the bare plate, a silicon wafer or a mirror. The model is divided by the reference's spectrum, so
the data and the residuals stay as they were measured. This module also recognises a relative scan that was given as an
absolute one, because its values are then often higher than any film allows.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optics.engine.spectra import spectrum
from optics.fitting.data import FitData
from optics.fitting.result import Fit
from optics.merit.series import ScanSeries
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, for_programs, in_nm, option, shown

_RELATIVE_QUANTITIES = ("T", "R")
_DIMMEST_REFERENCE = 1e-4  # Dividing by less would give only noise.
CALIBRATION_LIMIT = 1.05  # No calibration makes a scan higher than the truth by more than this factor.


def check_reference(relative_to: Any, bare: Sequence[Stack]) -> list[Stack] | None:
    """Return the reference of each sample, whose bare stacks are given, or None if the scans are absolute."""
    if relative_to is None:
        return None
    if isinstance(relative_to, Stack):
        return [relative_to] * len(bare)
    if isinstance(relative_to, str) and relative_to == "bare":
        return list(bare)
    raise InputError(
        f"The reference must be 'bare', or the stack by which the scans were divided, not {shown(relative_to)}.",
        for_programs(" A silicon wafer is optics.Stack(substrate='Si')."),
    )


def _power(stack: Stack, series: ScanSeries, quantity: str | None = None) -> Floats:
    """Return the stack's value at each point of the series. The quantity is by default that of the series."""
    computed = spectrum(stack, series.wavelengths_nm, series.angles_deg, series.scan.polarization)
    return np.ravel(getattr(computed, quantity or series.scan.quantity))


def relative_data(data: FitData, references: Sequence[Stack] | None) -> FitData:
    """Return the data, in which each scan of T or R is relative to its sample's reference."""
    if references is None:
        return data
    if not any(scan.quantity in _RELATIVE_QUANTITIES for scan in data.scans):
        raise InputError("Only scans of T or R can be relative to a reference, and there is none here.")
    divisor = np.ones(data.size)
    for series, points in data.series_and_points:
        scan = series.scan
        if scan.quantity in _RELATIVE_QUANTITIES:
            divisor[points] = _power(references[data.sample_of(series)], series)
            dark_nm = data.wavelengths[points][divisor[points] < _DIMMEST_REFERENCE]
            if dark_nm.size:
                raise InputError(
                    f"The reference has almost no {scan.quantity} within ",
                    in_nm(dark_nm[0], dark_nm[-1], digits=4),
                    f", so {shown(series.name)} cannot be relative to it. Leave out that scan or those wavelengths, or "
                    "choose another reference.",
                )
    return data.with_reference(divisor, references)


def excess_over(series: ScanSeries, sigma: Floats, ceiling: Floats | float) -> float:
    """Return how many times as high as the `ceiling` the scan is at its highest, apart from noise and a few spikes."""
    ceiling = np.broadcast_to(ceiling, series.values.shape)
    is_bright = ceiling > 0.3  # Where the substrate absorbs, its data are too uncertain to be a limit.
    ratios = (series.values - 2 * sigma)[is_bright] / ceiling[is_bright]
    return float(np.quantile(ratios, 0.98)) if ratios.size else 0.0


def _highest_possible(series: ScanSeries, bare: Stack) -> Floats | float:
    """At best a film removes the reflection of the front. The back still reflects, and the plate still absorbs."""
    if series.scan.quantity != "T" or bare.substrate_thickness_nm is None:
        return 1.0
    front = Stack(bare.layers, substrate=bare.substrate, ambient=bare.ambient)
    entering = 1 - _power(front, series, "R")
    return np.minimum(_power(bare, series) / np.maximum(entering, 1e-9), 1.0)


def looks_relative(series: ScanSeries, reason: str) -> InputError:
    """Return the refusal of a scan that is too high."""
    return InputError(
        f"The scan {shown(series.name)} {reason}. If it was divided by the scan of the bare sample, choose ",
        option("relative_to", "bare"),
        Note(", or give the stack of another reference", kind="another reference"),
        ". If its scale is arbitrary, choose ",
        option("baseline", "free"),
        ". Otherwise check the substrate and its back.",
    )


def check_possible(data: FitData, bare: Sequence[Stack]) -> None:
    """Refuse absolute scans that no film on the bare stack could give, even with an error of calibration."""
    for series, points in data.series_and_points:
        scan = series.scan
        if scan.quantity in _RELATIVE_QUANTITIES and data.reference is None:
            excess = excess_over(series, data.sigma[points], _highest_possible(series, bare[data.sample_of(series)]))
            if excess > CALIBRATION_LIMIT:
                reason = f"reaches {excess:.3g} times the highest {scan.quantity} that any film on this sample can have"
                raise looks_relative(series, reason)


def check_factor(data: FitData, bare: Sequence[Stack], fit: Fit) -> None:
    """Refuse a T that is higher than the bare stack's, if the fit explains that by an impossibly high baseline."""
    factor = fit._baseline_factor_and_offset()[0]
    for series, points in data.series_and_points:
        mean_factor = float(factor[points].mean())
        if series.scan.quantity != "T" or data.reference is not None or mean_factor <= CALIBRATION_LIMIT:
            continue
        if excess_over(series, data.sigma[points], _power(bare[data.sample_of(series)], series)) > 1.03:
            reason = f"is {100 * (mean_factor - 1):.2g} % higher than the film that fits it, too much for a calibration"
            raise looks_relative(series, reason)
