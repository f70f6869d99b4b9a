"""`Target`: a wanted value of one quantity, at some wavelengths or over a band."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import POLARIZATIONS
from optics.merit.base_target import TARGET_KINDS, UNITS, BaseTarget, shared_fields
from optics.merit.description import density_name
from optics.merit.quantities import IN_A_LAYER, QUANTITIES, Quantity
from optics.merit.readings.phases import wrap_degrees
from optics.merit.readings.request import Reading, Request
from optics.model.grids import grid
from optics.model.layout import CoatingArrays, Layout
from optics.model.materials.index_derivatives import taylor_curves
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS

_VALUE_RANGES = {
    "fraction": (0.0, 1.0, "a fraction between 0 and 1 (write 60 % as 0.6)"),
    "dB": (-3000.0, 0.0, "between −3000 and 0 dB (a thousandth is −30 dB)"),
    "OD": (0.0, 300.0, "an optical density between 0 and 300 (a thousandth is OD 3)"),
}


def in_unit(fractions: ArrayLike, unit: str) -> Floats:
    """Convert fractions of the power to decibels or to optical density.

    Parameters
    ----------
    fractions
        Values of R, T or A. Zero counts as 1e-300, so that a logarithm stays finite.
    unit
        "fraction", "dB" (10·log₁₀) or "OD" (−log₁₀).

    Returns
    -------
    numpy.ndarray
        The values in that unit.

    Examples
    --------
    >>> optics.in_unit([0.1, 0.001], "OD")
    array([1., 3.])
    """
    factor = UNITS[checks.choice("unit", unit, UNITS)]
    values = np.asarray(fractions, dtype=np.float64)
    return factor * np.log10(np.maximum(values, 1e-300)) if factor else values


def _definition(quantity: str, layer: int | None) -> Quantity:
    """Look up a quantity, and refuse a `layer` that is missing or does not apply."""
    checks.choice("quantity", quantity, QUANTITIES | IN_A_LAYER)
    if layer is None and quantity not in QUANTITIES:
        raise InputError(f"A target on the {quantity} needs the position of its layer. Give layer.")
    if layer is not None and quantity not in IN_A_LAYER:
        raise InputError(f"{quantity} belongs to the whole part, not to one layer. Leave out layer.")
    return (QUANTITIES if layer is None else IN_A_LAYER)[quantity]


def _range_of(definition: Quantity, unit: str) -> tuple[float, float, str]:
    """Return the smallest and the largest value that can be asked for, and the same range in words."""
    if definition.unit == "fraction":
        return _VALUE_RANGES[checks.choice("unit", unit, UNITS)]
    low, high = max(definition.low, -1e30), min(definition.high, 1e30)
    return low, high, f"between {low:g} and {high:g}"


def _checked_unit(quantity: str, definition: Quantity, unit: str, values: Floats) -> str:
    if definition.unit != "fraction" and unit not in ("fraction", definition.unit):
        raise InputError(f"{quantity} is in {definition.unit}, and takes no other unit.")
    low, high, meaning = _range_of(definition, unit)
    bad = values[~((values >= low) & (values <= high))]
    if bad.size:
        raise InputError(f"The target value {bad[0]:g} cannot be reached: it must be {meaning}.")
    return unit if definition.unit == "fraction" else definition.unit


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Target(BaseTarget):
    """A wanted value of one quantity at some wavelengths. `Target.band` makes one for a whole range.

    Parameters
    ----------
    quantity
        "T", "R" or "A"; "phase", "retardance" (the phase of p minus that of s), "psi" or "delta", in degrees; "GD" in
        fs or "GDD" in fs²; or "field", the peak of ``|E|²`` in one `layer` relative to the incident wave. Angles wrap
        around, so 359° misses 1° by 2°.
    wavelengths_nm
        Vacuum wavelengths in nm.
    value
        The wanted value: one number, or one for each wavelength.
    angle_deg
        The angle of incidence in degrees, 0 by default. With several angles, the target holds at each.
    polarization
        "s", "p" or "unpolarized" (the default).
    weight
        The weight in a merit: one number (1 by default), or one for each wavelength.
    kind
        "equal" (the default), "at least" or "at most". The last two count an error only on the wrong side of `value`.
    unit
        For T, R and A: "fraction" (the default), "dB" or "OD". The value, the kind and the error are all taken in this
        unit, so "at least" OD 4 means T ≤ 1e-4.
    continuous
        True makes a band, which also holds between its wavelengths. The default is False.
    tolerance
        The limit of an "equal" target, which is met if it is nowhere further than this from `value`. With None, the
        default, the target is an aim, which neither passes nor fails. A tolerance never changes a merit. It has no
        effect on "at least" and "at most", where the value itself is the limit.
    scale
        A merit counts an error as error / scale, so that it can add errors in different units. The default is 1. The
        scale never changes what passes.
    of
        For a phase and the quantities derived from it: the amplitude, "r" (the default) or "t".
    whole
        For the same quantities: whether a plate and its back count, as in `phase`. The default is False.
    layer
        For "A" or "field" in one layer: its position, counted from 0 through `stack.layers` and on through
        `back_layers`.

    Examples
    --------
    >>> target = optics.Target("R", [532, 1064], 0.99, kind="at least")
    >>> target.is_limit, target.is_range
    (True, False)
    """

    quantity: str
    wavelengths_nm: Floats
    value: Floats
    angle_deg: float | tuple[float, ...]
    polarization: str
    weight: Floats
    kind: str
    unit: str
    continuous: bool
    tolerance: float | None
    scale: float
    of: str
    whole: bool
    layer: int | None

    def __init__(
        self,
        quantity: str,
        wavelengths_nm: ArrayLike,
        value: ArrayLike,
        angle_deg: ArrayLike = 0.0,
        polarization: str = "unpolarized",
        weight: ArrayLike = 1.0,
        *,
        kind: str = "equal",
        unit: str = "fraction",
        continuous: bool = False,
        tolerance: float | None = None,
        scale: float = 1.0,
        of: str = "r",
        whole: bool = False,
        layer: int | None = None,
    ) -> None:
        wavelengths, angles = checks.wavelengths(wavelengths_nm), checks.angles(angle_deg)
        LIMITS.check_grid(wavelengths.size * angles.size)
        definition, values = _definition(quantity, layer), checks.reals("value", value)
        checks.choice("polarization", polarization, POLARIZATIONS)
        if definition.polarizations == "one" and polarization == "unpolarized" and angles.any():
            raise InputError(f"At an angle, s and p light have each their own {quantity}. Choose one of them.")
        weights = checks.finite("weight", weight, 0)
        vars(self).update(
            shared_fields(angle_deg, tolerance, scale),
            quantity=quantity,
            unit=_checked_unit(quantity, definition, unit, values),
            wavelengths_nm=checks.frozen(wavelengths),
            value=checks.frozen(checks.one_each("value", values, wavelengths.size, "wavelengths")),
            polarization="unpolarized" if definition.polarizations == "both" else polarization,
            weight=checks.frozen(checks.one_each("weight", weights, wavelengths.size, "wavelengths")),
            kind=checks.choice("kind", kind, TARGET_KINDS),
            continuous=bool(checks.flag("continuous", continuous) and np.ptp(wavelengths)),
            of=checks.choice("of", of, ("r", "t")),
            whole=checks.flag("whole", whole),
            layer=None if layer is None else checks.integer("layer", layer, 0, LIMITS.layers),
        )

    @classmethod
    def band(
        cls,
        quantity: str,
        first_nm: float,
        last_nm: float,
        value: ArrayLike,
        step_nm: float | None = None,
        **options: Any,
    ) -> Self:
        """Make a target that holds at every wavelength of a range.

        The band starts with evenly spaced points. A merit adds points wherever a stack is worse between them.

        Parameters
        ----------
        quantity
            As for `Target`.
        first_nm, last_nm
            The ends of the band, in nm.
        value
            The wanted value. Several values are spread evenly over the band, so a pair makes a ramp.
        step_nm
            The distance between the starting points. By default it is 1/400 of the wavelength, but the band gets at
            least 20 steps and at most 2000.
        **options
            Other arguments of `Target`. Several weights are spread like the values.

        Returns
        -------
        Target
            The band.

        Examples
        --------
        >>> optics.Target.band("T", 500, 600, 0.9, kind="at least")
        <Target T ≥ 0.9 over the band 500–600 nm, 0°>
        """
        first, last = checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)
        if step_nm is None:
            width = abs(last - first)
            step_nm = min(max(math.sqrt(first * last) / 400, width / 2000), width / 20) or 1.0
        wavelengths = grid(first, last, step_nm)

        def spread(name: str, given: ArrayLike) -> Floats:
            values = checks.reals(name, given)
            if not values.size:
                raise checks.refusal(name, "is empty. Give one number, or several to spread over the band.")
            return np.interp(wavelengths, np.linspace(first, last, values.size), values)

        weight = spread("weight", options.pop("weight", 1.0))
        return cls(quantity, wavelengths, spread("value", value), weight=weight, continuous=True, **options)

    @classmethod
    def ramp(cls, quantity: str, wavelengths_nm: ArrayLike, first: float, last: float, **options: Any) -> Self:
        """Make a target whose value is a straight line in wavelength.

        Parameters
        ----------
        quantity, wavelengths_nm
            As for `Target`.
        first, last
            The wanted values at the shortest and at the longest wavelength.
        **options
            Other arguments of `Target`.

        Returns
        -------
        Target
            The ramp.

        Examples
        --------
        >>> optics.Target.ramp("T", [400, 500, 600], 0.2, 0.8).value
        array([0.2, 0.5, 0.8])
        """
        wavelengths = checks.wavelengths(wavelengths_nm)
        ends = [checks.number("first", first), checks.number("last", last)]
        values = np.interp(wavelengths, [wavelengths.min(), wavelengths.max()], ends)
        return cls(quantity, wavelengths, np.clip(values, min(ends), max(ends)), **options)

    def as_band(self) -> Self:
        return self.replace(continuous=True) if self.is_range and not self.continuous else self

    def name_of(self, quantity: str) -> str:
        return density_name(quantity) if self.unit == "OD" else quantity

    @property
    def curve(self) -> Self:
        """The target whose spectrum is computed. That is this one; a mean or a colour gives another."""
        return self

    def sorted_points(self) -> tuple[Floats, Floats, Floats]:
        """Return the points in the order of rising wavelength.

        Returns
        -------
        tuple of numpy.ndarray
            The wavelengths in nm, the wanted values and the weights. Angles are unwrapped, so they do not jump at 360°.
        """
        order = np.argsort(self.wavelengths_nm, kind="stable")
        wanted = np.unwrap(self.value[order], period=360) if self.definition.wraps else self.value[order]
        return self.wavelengths_nm[order], wanted, self.weight[order]

    def as_probe(self, wavelengths: Floats, wanted: ArrayLike, angle_deg: ArrayLike) -> Self:
        """Make a target on the same quantity whose errors are plain differences, with no limit, weight or scale.

        Parameters
        ----------
        wavelengths
            Its wavelengths in nm.
        wanted
            The values that are subtracted from the computed ones.
        angle_deg
            Its angle or angles, in degrees.

        Returns
        -------
        Target
            An "equal" target of points.
        """
        plain = {"weight": 1.0, "kind": "equal", "scale": 1.0, "continuous": False}
        return self.replace(wavelengths_nm=wavelengths, value=wanted, angle_deg=angle_deg, **plain)

    @property
    def definition(self) -> Quantity:
        """The entry for its quantity in `quantities.py`: the unit, the range and the function that computes it."""
        return (QUANTITIES if self.layer is None else IN_A_LAYER)[self.quantity]

    @property
    def value_range(self) -> tuple[float, float]:
        """The least and the largest value that a target on this quantity can have, in its unit."""
        return _range_of(self.definition, self.unit)[:2]

    @property
    def points(self) -> tuple[Floats, Floats]:
        return self.wavelengths_nm, self.weight

    def curves(self, layout: Layout, wavelengths: Floats | None = None) -> Floats:
        """Tabulate the refractive indices that `read` needs, for the library's own use.

        Parameters
        ----------
        layout
            The layout of the stack.
        wavelengths
            Wavelengths in nm. The default is the target's own.

        Returns
        -------
        numpy.ndarray
            n and k of each dispersive material. For GD and GDD, their Taylor coefficients in the frequency.
        """
        waves = self.wavelengths_nm if wavelengths is None else wavelengths
        return taylor_curves(layout, waves) if self.definition.by_frequency else layout.at(waves).curves

    @property
    def curve_size(self) -> int:
        return self.wavelengths_nm.size * (3 if self.definition.by_frequency else 1)

    def check(self, stack: Stack) -> None:
        super().check(stack)
        count = len(stack.layers) + len(stack.back_layers)
        if self.layer is not None and self.layer >= count:
            raise InputError(f"A target is on layer {self.layer + 1} (position {self.layer}), of {count} layers.")

    def request(self, angle_deg: float, wavelengths: Floats | None = None) -> Request:
        """Describe the light and the layer that the target asks about, for the library's own use.

        Parameters
        ----------
        angle_deg
            The angle of incidence in degrees.
        wavelengths
            Wavelengths in nm. The default is the target's own.

        Returns
        -------
        Request
            The argument of a function in `readings/`.
        """
        waves = self.wavelengths_nm if wavelengths is None else wavelengths
        return Request(waves, angle_deg, self.polarization, self.of, self.layer, self.whole)

    def read(self, coating: CoatingArrays, angle_deg: float, kinds: int, wavelengths: Floats | None = None) -> Reading:
        """Compute the quantity at one angle, for the library's own use.

        Parameters
        ----------
        coating
            The arrays of the coating, with the indices that `curves` gives.
        angle_deg
            The angle of incidence in degrees.
        kinds
            Which derivatives to compute, as one of the constants in `readings/request.py`.
        wavelengths
            Wavelengths in nm. The default is the target's own.

        Returns
        -------
        Reading
            The values in the target's unit, and their derivatives.
        """
        values, derivatives = self.definition.read(coating, self.request(angle_deg, wavelengths), kinds)
        factor = UNITS.get(self.unit)
        if not factor:
            return Reading(values, derivatives)
        chain_factor = np.where(values > 1e-300, factor / math.log(10) / np.maximum(values, 1e-300), 0.0)
        return Reading(in_unit(values, self.unit), derivatives * chain_factor)

    def differences(self, values: Floats, wanted: Floats) -> Floats:
        """Subtract wanted values from computed ones.

        Parameters
        ----------
        values, wanted
            Arrays in the target's unit.

        Returns
        -------
        numpy.ndarray
            The differences. For an angle they are wrapped to within ±180°.
        """
        return wrap_degrees(values - wanted) if self.definition.wraps else values - wanted

    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        values, derivatives = self.read(coating, angle_deg, kinds)
        return self._scaled_errors(self.differences(values, self.value), derivatives)
