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
from optics.merit.scan import Scan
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


def _power(stack: Stack, scan: Scan) -> Floats:
    return np.asarray(getattr(spectrum(stack, scan.wavelengths_nm, scan.angle_deg, scan.polarization), scan.quantity))


def relative_data(data: FitData, references: Sequence[Stack] | None) -> FitData:
    """Return the data, in which each scan of T or R is relative to its sample's reference."""
    if references is None:
        return data
    if not any(scan.quantity in _RELATIVE_QUANTITIES for scan in data.scans):
        raise InputError("Only scans of T or R can be relative to a reference, and there is none here.")
    divisor = np.ones(data.size)
    for (scan, points), sample in zip(data.scans_and_slices, data.samples, strict=True):
        if scan.quantity in _RELATIVE_QUANTITIES:
            divisor[points] = _power(references[sample], scan)
            if (is_dark := divisor[points] < _DIMMEST_REFERENCE).any():
                raise InputError(
                    f"The reference has almost no {scan.quantity} within ",
                    in_nm(scan.wavelengths_nm[is_dark][0], scan.wavelengths_nm[is_dark][-1], digits=4),
                    f", so {shown(scan.name)} cannot be relative to it. Leave out that scan or those wavelengths, or "
                    "choose another reference.",
                )
    return data.with_reference(divisor, references)


def excess_over(scan: Scan, sigma: Floats, ceiling: Floats | float) -> float:
    """Return how many times as high as the `ceiling` the scan is at its highest, apart from noise and a few spikes."""
    ceiling = np.broadcast_to(ceiling, scan.values.shape)
    is_bright = ceiling > 0.3  # Where the substrate absorbs, its data are too uncertain to be a limit.
    ratios = (scan.values - 2 * sigma)[is_bright] / ceiling[is_bright]
    return float(np.quantile(ratios, 0.98)) if ratios.size else 0.0


def _highest_possible(scan: Scan, bare: Stack) -> Floats | float:
    """At best a film removes the reflection of the front. The back still reflects, and the plate still absorbs."""
    if scan.quantity != "T" or bare.substrate_thickness_nm is None:
        return 1.0
    front = Stack(bare.layers, substrate=bare.substrate, ambient=bare.ambient)
    entering = 1 - spectrum(front, scan.wavelengths_nm, scan.angle_deg, scan.polarization).R
    return np.minimum(_power(bare, scan) / np.maximum(entering, 1e-9), 1.0)


def looks_relative(scan: Scan, reason: str) -> InputError:
    """Return the refusal of a scan that is too high."""
    return InputError(
        f"The scan {shown(scan.name)} {reason}. If it was divided by the scan of the bare sample, choose ",
        option("relative_to", "bare"),
        Note(", or give the stack of another reference", kind="another reference"),
        ". If its scale is arbitrary, choose ",
        option("baseline", "free"),
        ". Otherwise check the substrate and its back.",
    )


def check_possible(data: FitData, bare: Sequence[Stack]) -> None:
    """Refuse absolute scans that no film on the bare stack could give, even with an error of calibration."""
    for scan, sigma, sample in zip(data.scans, data.scan_sigmas, data.samples, strict=True):
        if scan.quantity in _RELATIVE_QUANTITIES and data.reference is None:
            excess = excess_over(scan, sigma, _highest_possible(scan, bare[sample]))
            if excess > CALIBRATION_LIMIT:
                reason = f"reaches {excess:.3g} times the highest {scan.quantity} that any film on this sample can have"
                raise looks_relative(scan, reason)


def check_factor(data: FitData, bare: Sequence[Stack], fit: Fit) -> None:
    """Refuse a T that is higher than the bare stack's, if the fit explains that by an impossibly high baseline."""
    factor = fit._baseline_factor_and_offset()[0]
    for (scan, points), sample in zip(data.scans_and_slices, data.samples, strict=True):
        mean_factor = float(factor[points].mean())
        if scan.quantity != "T" or data.reference is not None or mean_factor <= CALIBRATION_LIMIT:
            continue
        if excess_over(scan, data.sigma[points], _power(bare[sample], scan)) > 1.03:
            reason = f"is {100 * (mean_factor - 1):.2g} % higher than the film that fits it, too much for a calibration"
            raise looks_relative(scan, reason)
