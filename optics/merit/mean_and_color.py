"""Targets on one figure of a whole spectrum: a weighted mean, or a colour."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.band_rule import are_laser_lines
from optics.merit.base_target import BaseTarget, shared_fields
from optics.merit.description import Description
from optics.merit.readings.powers import POWERS
from optics.merit.readings.request import Reading
from optics.merit.target import Target
from optics.model import weightings
from optics.model.layout import CoatingArrays
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_WORTH_SAYING = 0.02  # of a weighting that lies outside the wavelengths


class Spanning(BaseTarget):
    """It gives one error at each angle."""

    unit, continuous = "fraction", False

    @cached_property
    def curve(self) -> Target:
        """The spectrum that it reads, as a target of 0."""
        return Target(self.quantity, self.wavelengths_nm, 0.0, self.angle_deg, self.polarization, layer=self.layer)

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        return 1 / np.mean(1 / self.wavelengths_nm, keepdims=True), np.array([self.weight])

    def check(self, stack: Stack) -> None:
        self.curve.check(stack)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MeanTarget(Spanning):
    """A wanted mean of T, R or A from the shortest of its wavelengths to the longest. It counts as one point.

    Parameters
    ----------
    weighting
        None for a plain mean over wavelength; "photopic" (the eye under D65), "solar" (air mass 1.5, global), the
        temperature of a black body in K, or a weight per nm for each wavelength. Each is integrated, so uneven
        steps do no harm. Only a list of up to ten laser lines, not evenly spaced, is summed line by line.
    angle_deg, polarization, weight, kind, tolerance, scale, layer
        As for `Target`, with one weight.
    """

    quantity: str
    wavelengths_nm: Floats
    value: float
    angle_deg: float | tuple[float, ...]
    polarization: str
    weight: float
    weighting: Any
    kind: str
    tolerance: float | None
    scale: float
    layer: int | None

    def __init__(
        self,
        quantity: str,
        wavelengths_nm: ArrayLike,
        value: float,
        angle_deg: ArrayLike = 0.0,
        polarization: str = "unpolarized",
        weight: float = 1.0,
        *,
        weighting: weightings.Weighting | None = None,
        kind: str = "equal",
        tolerance: float | None = None,
        scale: float = 1.0,
        layer: int | None = None,
    ) -> None:
        name, wanted = checks.choice("quantity", quantity, POWERS), checks.number("value", value)
        curve = Target(name, wavelengths_nm, wanted, angle_deg, polarization, kind=kind, layer=layer)
        own: Any = weighting
        if isinstance(own, list | tuple | np.ndarray) and np.shape(own[:1] if isinstance(own, tuple) else own):
            if len(own) == 2 and np.ndim(own[0]):  # a table of its own, which is kept as the weights that it gives
                own = weightings.weighting(own, curve.wavelengths_nm)
            own = checks.frozen(checks.finite("weighting", own, 0))
        elif own is not None and not isinstance(own, str):
            own = checks.number("A black body's temperature in K", own)
        vars(self).update(
            {key: getattr(curve, key) for key in ("quantity", "wavelengths_nm", "polarization", "layer")},
            **shared_fields(angle_deg, tolerance, scale),
            value=wanted,
            weight=checks.number("weight", weight, 0),
            weighting=own,
            kind=kind,
        )
        self._quadrature  # noqa: B018  (a weighting that cannot be used is refused now)

    def shares(self, wavelengths: Floats) -> weightings.Quadrature:
        """Each of these wavelengths' share in the mean. They lie within the target's own."""
        source = np.ones(self.wavelengths_nm.size) if self.weighting is None else self.weighting
        source = (self.wavelengths_nm, source) if isinstance(source, np.ndarray) else source
        whole = weightings.quadrature(source, wavelengths)
        if not are_laser_lines(self.wavelengths_nm):
            return whole
        each = np.concatenate([weightings.weighting(source, line) for line in wavelengths])
        return weightings.Quadrature(each / each.sum(), 0.0) if each.any() else whole

    @cached_property
    def _quadrature(self) -> weightings.Quadrature:
        return self.shares(self.wavelengths_nm)

    @property
    def note(self) -> str:
        """What the mean leaves out, or nothing."""
        if (outside := self._quadrature.outside) < _WORTH_SAYING:
            return ""
        words = Description(self)
        return (
            f"The {words.subject} is over {words.wavelengths()} nm alone: {100 * outside:.0f} % of its "
            "weighting lies outside, and is left out."
        )

    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        (values, slopes), shares = self.curve.read(coating, angle_deg, kinds), self._quadrature.shares[:, None]
        return self._counted(values @ shares - self.value, slopes @ shares)

    @property
    def weighting_name(self) -> str:
        """Such as "solar" or "300 K". It is "weighted" for a table of weights, and empty for a plain mean."""
        if isinstance(self.weighting, np.ndarray):
            return "weighted"
        return f"{self.weighting:g} K" if isinstance(self.weighting, float) else self.weighting or ""

    def name_of(self, quantity: str) -> str:
        return f"{self.weighting_name} mean of {quantity}".lstrip()


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ColorTarget(Spanning):
    """A wanted colour in reflection ("R") or transmission ("T"). Its error is ΔE*ab, and counts as one point.

    Parameters
    ----------
    lab
        L*, a* and b*. None leaves one free, so ``(None, 0, 0)`` asks for a neutral colour of any lightness.
    illuminant, observer
        As for `color`.
    step_nm
        Between the wavelengths at which the spectrum is worked out, from 380 to 780 nm. `verify` looks more finely.
    angle_deg, polarization, weight, tolerance, scale
        As for `Target`, with one weight. The tolerance is the largest ΔE that passes.
    """

    lab: tuple[float | None, ...]
    quantity: str
    angle_deg: float | tuple[float, ...]
    polarization: str
    weight: float
    illuminant: str
    observer: int
    tolerance: float | None
    scale: float
    step_nm: float

    kind, value, unit, layer = "equal", 0.0, "ΔE", None

    def __init__(
        self,
        lab: Any,
        quantity: str = "R",
        angle_deg: ArrayLike = 0.0,
        polarization: str = "unpolarized",
        weight: float = 1.0,
        *,
        illuminant: str = "D65",
        observer: int | str = 2,
        tolerance: float | None = None,
        scale: float = 1.0,
        step_nm: float = 1.0,
    ) -> None:
        if not isinstance(lab, tuple | list | np.ndarray) or np.ndim(lab) != 1 or len(lab) != 3 or set(lab) == {None}:
            raise InputError(f"A colour is its L*, a* and b*, such as (55, 30, -20), not {shown(lab)}.")
        spans = (("L*", 0, 100), ("a*", -500, 500), ("b*", -200, 200))
        step = checks.number("step_nm", step_nm, 0.01, 20)
        vars(self).update(
            shared_fields(angle_deg, tolerance, scale),
            lab=tuple(v if v is None else checks.number(n, v, *span) for v, (n, *span) in zip(lab, spans, strict=True)),
            quantity=checks.choice("quantity", quantity, ("R", "T")),
            polarization=polarization,
            weight=checks.number("weight", weight, 0),
            illuminant=illuminant,
            observer=weightings.observer_degrees(observer),
            step_nm=step,
            wavelengths_nm=checks.frozen(np.linspace(380.0, 780.0, 1 + round(400 / step))),
        )
        self.curve, self._weights  # noqa: B018  (a light that is not known is refused now)

    @cached_property
    def _weights(self) -> Floats:
        return weightings.tristimulus_weights(self.wavelengths_nm, self.illuminant, self.observer)

    def differences(self, lab: Floats) -> Floats:
        """L*, a* and b* less those wanted; 0 for one that is free."""
        return np.array(
            [0.0 if wanted is None else found - wanted for found, wanted in zip(lab, self.lab, strict=True)]
        )

    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        values, slopes = self.curve.read(coating, angle_deg, kinds)
        lab, by_xyz = weightings.lab(values @ self._weights, self._weights.sum(axis=0))
        size = np.linalg.norm(gaps := self.differences(lab), axis=0, keepdims=True)
        return self._counted(size, slopes @ (self._weights @ (gaps @ by_xyz / (size[0] or 1.0)))[:, None])

    @property
    def lab_text(self) -> str:
        return "; ".join("any" if part is None else f"{part:g}" for part in self.lab)

    def name_of(self, quantity: str) -> str:
        return f"ΔE of {quantity} from L*a*b* {self.lab_text} ({self.illuminant}, {self.observer}°)"
