"""What a coating should do."""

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

_RANGES = {
    "fraction": (0.0, 1.0, "a fraction between 0 and 1 (write 60 % as 0.6)"),
    "dB": (-3000.0, 0.0, "between −3000 and 0 dB (a thousandth is −30 dB)"),
    "OD": (0.0, 300.0, "an optical density between 0 and 300 (a thousandth is OD 3)"),
}


def in_unit(fractions: ArrayLike, unit: str) -> Floats:
    """Fractions as "fraction", "dB" or "OD". Zero counts as 1e-300, so that the result stays finite."""
    factor = UNITS[checks.choice("unit", unit, UNITS)]
    values = np.asarray(fractions, dtype=np.float64)
    return factor * np.log10(np.maximum(values, 1e-300)) if factor else values


def _definition(quantity: str, layer: int | None) -> Quantity:
    checks.choice("quantity", quantity, QUANTITIES | IN_A_LAYER)
    if layer is None and quantity not in QUANTITIES:
        raise InputError(f"A target on the {quantity} needs the position of its layer. Give layer.")
    if layer is not None and quantity not in IN_A_LAYER:
        raise InputError(f"{quantity} belongs to the whole part, not to one layer. Leave out layer.")
    return (QUANTITIES if layer is None else IN_A_LAYER)[quantity]


def _range_of(definition: Quantity, unit: str) -> tuple[float, float, str]:
    """The least and the largest value that can be asked for, and the same in words."""
    if definition.unit == "fraction":
        return _RANGES[checks.choice("unit", unit, UNITS)]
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
    """A wanted value of some quantity over some wavelengths.

    Parameters
    ----------
    quantity
        "T", "R" or "A"; "phase", "retardance" (the phase of p less that of s), "psi" or "delta", in degrees; "GD" in
        fs or "GDD" in fs²; or "field", the peak of |E|² in one `layer` over the incident wave's. Angles wrap.
    value, weight
        One number, or one for each wavelength.
    angle_deg
        One angle, or several, at all of which the target holds.
    kind
        "equal", or "at least" or "at most", which count an error only on the wrong side of `value`.
    unit
        For T, R and A: "fraction", "dB" or "OD". The value, the kind and the error are all taken in this unit, so
        "at least" OD 4 means T ≤ 1e-4.
    continuous
        True for a band, as `Target.band` makes: the target also holds between its wavelengths.
    tolerance
        The limit of an "equal" target: it is met if it is nowhere further than this from `value`. With none, it is an
        aim, which neither passes nor fails. It never changes a merit. For "at least" and "at most" the value itself
        is the limit, and a tolerance has no effect.
    scale
        In a merit, an error counts as error / scale, which lets unlike units share one. It never changes what passes.
    of, whole
        For phases and what follows from them: "r" or "t", and whether a plate and its back count, as in `phase`.
    layer
        For "A" or "field" in one layer: its position in `stack.layers`, or on through `back_layers`.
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
        """A target for every wavelength from `first_nm` to `last_nm`. The options are the constructor's.

        It begins with points `step_nm` apart, by default a 400th of the wavelength. A merit adds points wherever a
        stack is worse between them. Several values or weights are spread evenly over the band, so a pair is a ramp.
        """
        first, last = checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)
        if step_nm is None:
            width = abs(last - first)
            step_nm = min(max(math.sqrt(first * last) / 400, width / 2000), width / 20) or 1.0
        wavelengths = grid(first, last, step_nm)

        def spread(name: str, given: ArrayLike) -> Floats:
            if not (values := checks.reals(name, given)).size:
                raise checks.refusal(name, "is empty. Give one number, or several to spread over the band.")
            return np.interp(wavelengths, np.linspace(first, last, values.size), values)

        weight = spread("weight", options.pop("weight", 1.0))
        return cls(quantity, wavelengths, spread("value", value), weight=weight, continuous=True, **options)

    @classmethod
    def ramp(cls, quantity: str, wavelengths_nm: ArrayLike, first: float, last: float, **options: Any) -> Self:
        """A target that runs in a straight line from `first` at the shortest wavelength to `last` at the longest."""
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
        """The target on the spectrum that is read. It is another one only for a mean or a colour."""
        return self

    def sorted_points(self) -> tuple[Floats, Floats, Floats]:
        """Its wavelengths, rising, with their values and weights. An angle goes on past 360° and does not jump."""
        order = np.argsort(self.wavelengths_nm, kind="stable")
        wanted = np.unwrap(self.value[order], period=360) if self.definition.wraps else self.value[order]
        return self.wavelengths_nm[order], wanted, self.weight[order]

    def as_probe(self, wavelengths: Floats, wanted: ArrayLike, angle_deg: ArrayLike) -> Self:
        """A target of points on the same quantity, whose errors are just the values less those `wanted`."""
        plain = {"weight": 1.0, "kind": "equal", "scale": 1.0, "continuous": False}
        return self.replace(wavelengths_nm=wavelengths, value=wanted, angle_deg=angle_deg, **plain)

    @property
    def definition(self) -> Quantity:
        return (QUANTITIES if self.layer is None else IN_A_LAYER)[self.quantity]

    @property
    def value_range(self) -> tuple[float, float]:
        """The least and the largest value that a target on this quantity can have, in its unit."""
        return _range_of(self.definition, self.unit)[:2]

    @property
    def points(self) -> tuple[Floats, Floats]:
        return self.wavelengths_nm, self.weight

    def curves(self, layout: Layout, wavelengths: Floats | None = None) -> Floats:
        waves = self.wavelengths_nm if wavelengths is None else wavelengths
        return taylor_curves(layout, waves) if self.definition.by_frequency else layout.at(waves).curves

    @property
    def curve_size(self) -> int:
        return self.wavelengths_nm.size * (3 if self.definition.by_frequency else 1)

    def check(self, stack: Stack) -> None:
        super().check(stack)
        if self.layer is not None and self.layer >= (count := len(stack.layers) + len(stack.back_layers)):
            raise InputError(f"A target is on layer {self.layer + 1} (position {self.layer}), of {count} layers.")

    def request(self, angle_deg: float, wavelengths: Floats | None = None) -> Request:
        waves = self.wavelengths_nm if wavelengths is None else wavelengths
        return Request(waves, angle_deg, self.polarization, self.of, self.layer, self.whole)

    def read(self, coating: CoatingArrays, angle_deg: float, kinds: int, wavelengths: Floats | None = None) -> Reading:
        """The quantity in the target's unit, for a coating with its `curves`."""
        values, slopes = reading = self.definition.read(coating, self.request(angle_deg, wavelengths), kinds)
        if not (factor := UNITS.get(self.unit)):
            return reading
        scale = np.where(values > 1e-300, factor / math.log(10) / np.maximum(values, 1e-300), 0.0)
        return Reading(in_unit(values, self.unit), slopes * scale)

    def differences(self, values: Floats, wanted: Floats) -> Floats:
        """Values less those wanted; for an angle, the shorter way round."""
        return wrap_degrees(values - wanted) if self.definition.wraps else values - wanted

    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        values, slopes = self.read(coating, angle_deg, kinds)
        return self._counted(self.differences(values, self.value), slopes)
