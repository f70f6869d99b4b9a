"""Targets on one number that sums up a whole spectrum: a weighted mean, or a colour difference."""

from __future__ import annotations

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

_NOTABLE_SHARE = 0.02  # A note is given if this much of a weighting lies outside the target's wavelengths.


class WholeSpectrumTarget(BaseTarget):
    """The base of targets that reduce a spectrum to one error at each angle."""

    unit, continuous = "fraction", False

    @cached_property
    def curve(self) -> Target:
        """A `Target` of 0 at the same wavelengths, which computes the spectrum."""
        return Target(self.quantity, self.wavelengths_nm, 0.0, self.angle_deg, self.polarization, layer=self.layer)

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """The wavelength of the mean wave number, and the weight, each as an array of one."""
        return 1 / np.mean(1 / self.wavelengths_nm, keepdims=True), np.array([self.weight])

    def check(self, stack: Stack) -> None:
        self.curve.check(stack)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MeanTarget(WholeSpectrumTarget):
    """A wanted mean of T, R or A over a range of wavelengths. It counts as one point of a merit.

    The mean is an integral from the shortest wavelength to the longest, so uneven steps do no harm. Only a list of up
    to ten laser lines, not evenly spaced, is summed line by line.

    Parameters
    ----------
    quantity
        "T", "R" or "A".
    wavelengths_nm
        The wavelengths in nm at which the spectrum is computed.
    value
        The wanted mean, as a fraction.
    angle_deg
        The angle of incidence in degrees, 0 by default. With several angles, the target holds at each.
    polarization
        "s", "p" or "unpolarized" (the default).
    weight
        The weight in a merit, 1 by default.
    weighting
        None (the default) for a plain mean over wavelength; "photopic" (the eye under D65); "solar" (air mass 1.5,
        global); the temperature of a black body in K; a weight per nm for each wavelength; or a pair of wavelengths and
        weights.
    kind, tolerance, scale, layer
        As for `Target`.

    Examples
    --------
    >>> target = optics.MeanTarget("T", optics.grid(380, 780, 5), 1.0, weighting="photopic")
    >>> round(optics.Merit(target).value(optics.Stack([], substrate=1.5)), 6)
    0.04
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
        weights: Any = weighting
        if isinstance(weights, list | tuple | np.ndarray) and np.shape(
            weights[:1] if isinstance(weights, tuple) else weights
        ):
            if len(weights) == 2 and np.ndim(weights[0]):  # A table is stored as its weights at our wavelengths.
                weights = weightings.weighting(weights, curve.wavelengths_nm)
            weights = checks.frozen(checks.finite("weighting", weights, 0))
        elif weights is not None and not isinstance(weights, str):
            weights = checks.number("A black body's temperature in K", weights)
        vars(self).update(
            {key: getattr(curve, key) for key in ("quantity", "wavelengths_nm", "polarization", "layer")},
            **shared_fields(angle_deg, tolerance, scale),
            value=wanted,
            weight=checks.number("weight", weight, 0),
            weighting=weights,
            kind=kind,
        )
        self._quadrature  # noqa: B018  (a weighting that cannot be used is refused now)

    def shares(self, wavelengths: Floats) -> weightings.Quadrature:
        """Return the share of each wavelength in the mean.

        Parameters
        ----------
        wavelengths
            Wavelengths in nm, within the target's range.

        Returns
        -------
        Quadrature
            The `shares`, which add up to 1, and the part of the weighting that lies `outside` the wavelengths.
        """
        source = np.ones(self.wavelengths_nm.size) if self.weighting is None else self.weighting
        source = (self.wavelengths_nm, source) if isinstance(source, np.ndarray) else source
        whole = weightings.quadrature(source, wavelengths)
        if not are_laser_lines(self.wavelengths_nm):
            return whole
        line_weights = np.concatenate([weightings.weighting(source, line) for line in wavelengths])
        return weightings.Quadrature(line_weights / line_weights.sum(), 0.0) if line_weights.any() else whole

    @cached_property
    def _quadrature(self) -> weightings.Quadrature:
        return self.shares(self.wavelengths_nm)

    @property
    def note(self) -> str:
        """A sentence that says how much of the weighting lies outside the wavelengths. It is empty below 2 %."""
        outside = self._quadrature.outside
        if outside < _NOTABLE_SHARE:
            return ""
        words = Description(self)
        return (
            f"The {words.subject} is over {words.wavelengths()} nm alone: {100 * outside:.0f} % of its "
            "weighting lies outside, and is left out."
        )

    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        values, derivatives = self.curve.read(coating, angle_deg, kinds)
        shares = self._quadrature.shares[:, None]
        return self._scaled_errors(values @ shares - self.value, derivatives @ shares)

    @property
    def weighting_name(self) -> str:
        """Such as "solar" or "300 K". It is "weighted" for a table of weights, and empty for a plain mean."""
        if isinstance(self.weighting, np.ndarray):
            return "weighted"
        return f"{self.weighting:g} K" if isinstance(self.weighting, float) else self.weighting or ""

    def name_of(self, quantity: str) -> str:
        return f"{self.weighting_name} mean of {quantity}".lstrip()


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ColorTarget(WholeSpectrumTarget):
    """A wanted colour in reflection or transmission. Its error is the distance ΔE, and counts as one point of a merit.

    Parameters
    ----------
    lab
        The CIELAB coordinates ``(L*, a*, b*)``. None leaves one free, so ``(None, 0, 0)`` asks for a neutral colour of
        any lightness.
    quantity
        "R" (the default) or "T".
    angle_deg
        The angle of incidence in degrees, 0 by default. With several angles, the target holds at each.
    polarization
        "s", "p" or "unpolarized" (the default).
    weight
        The weight in a merit, 1 by default.
    illuminant, observer
        As for `color`. The defaults are "D65" and the 2° observer.
    tolerance
        The largest ΔE that passes. With None, the default, the target is an aim.
    scale
        As for `Target`.
    step_nm
        The spectrum is computed from 380 to 780 nm in these steps, 1 nm by default. `verify` samples it more finely.

    Examples
    --------
    >>> neutral = optics.ColorTarget((None, 0, 0))
    >>> round(optics.Merit(neutral).value(optics.Stack([], substrate=1.5)), 6)
    0.0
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
        """Subtract the wanted colour from a computed one.

        Parameters
        ----------
        lab
            The computed ``(L*, a*, b*)``.

        Returns
        -------
        numpy.ndarray
            The three differences. That of a free coordinate is 0.
        """
        return np.array(
            [0.0 if wanted is None else found - wanted for found, wanted in zip(lab, self.lab, strict=True)]
        )

    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        values, derivatives = self.curve.read(coating, angle_deg, kinds)
        lab, lab_by_xyz = weightings.lab(values @ self._weights, self._weights.sum(axis=0))
        differences = self.differences(lab)
        distance = np.linalg.norm(differences, axis=0, keepdims=True)
        # The chain rule leads from ΔE through L*a*b* and XYZ to the spectrum.
        by_spectrum = self._weights @ (differences @ lab_by_xyz / (distance[0] or 1.0))
        return self._scaled_errors(distance, derivatives @ by_spectrum[:, None])

    @property
    def lab_text(self) -> str:
        """The wanted colour as text, such as "any; 0; 0"."""
        return "; ".join("any" if part is None else f"{part:g}" for part in self.lab)

    def name_of(self, quantity: str) -> str:
        return f"ΔE of {quantity} from L*a*b* {self.lab_text} ({self.illuminant}, {self.observer}°)"
