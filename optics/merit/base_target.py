"""The base class of all targets, and the checks of the arguments that they share."""

import math
from abc import ABC, abstractmethod
from dataclasses import fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.band_rule import is_grid
from optics.merit.description import SIGNS, Description
from optics.merit.readings.request import Reading
from optics.model.layout import CoatingArrays, Layout
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats

TARGET_KINDS = tuple(SIGNS)
OPPOSITE_KINDS = {"equal": "equal", "at least": "at most", "at most": "at least"}
# A logarithmic unit is this factor times log₁₀ of the fraction.
UNITS = {"fraction": 0.0, "dB": 10.0, "OD": -1.0}


def shared_fields(angle_deg: ArrayLike, tolerance: float | None, scale: float) -> dict[str, Any]:
    """Check the arguments that every target takes, and return them in the form in which they are stored."""
    angles = checks.angles(angle_deg)
    if tolerance is not None:
        tolerance = checks.number("tolerance", checks.positive("tolerance", tolerance), 1e-30)
    return {
        "angle_deg": float(angles[0]) if np.ndim(angle_deg) == 0 else tuple(angles.tolist()),
        "tolerance": tolerance,
        "scale": checks.number("scale", checks.positive("scale", scale), 1e-30),
    }


class BaseTarget(ABC):
    """The base of `Target`, `MeanTarget` and `ColorTarget`: a frozen value that gives errors at each of its angles.

    `points`, `errors`, `curves`, `curve_size` and `check` are the interface that a `Rating` uses. They serve the
    library's own packages, and may change.
    """

    quantity: str
    wavelengths_nm: Floats
    value: Any
    angle_deg: float | tuple[float, ...]
    polarization: str
    weight: Any
    tolerance: float | None
    scale: float
    kind: str
    unit: str
    continuous: bool
    layer: int | None

    @property
    def angles_deg(self) -> tuple[float, ...]:
        """The angles as a tuple, also when there is one."""
        return self.angle_deg if isinstance(self.angle_deg, tuple) else (self.angle_deg,)

    @property
    def is_limit(self) -> bool:
        """Whether a coating can pass or fail it. An "equal" target with no tolerance is only an aim."""
        return self.kind != "equal" or self.tolerance is not None

    @cached_property
    def is_range(self) -> bool:
        """Whether it is checked between its wavelengths too: it is a band, or four or more evenly spaced points."""
        return self.continuous or is_grid(self.wavelengths_nm)

    def as_band(self) -> Self:
        """Return the target as `verify` sees it, so that synthesis can see the same.

        Returns
        -------
        BaseTarget
            A band, if this is a `Target` on four or more evenly spaced points. Any other target is returned as it is.
        """
        return self

    def as_points(self) -> Self:
        """Return the target as points, so that synthesis does not look between them.

        Returns
        -------
        BaseTarget
            The same target with ``continuous=False``.
        """
        return self.replace(continuous=False) if self.continuous else self

    @property
    def is_power_ratio(self) -> bool:
        """Whether its values are ratios of powers, given as fractions, in dB or as OD."""
        return self.unit in UNITS

    @property
    def is_on_spectrum(self) -> bool:
        """Whether it asks for T, R or A of the whole part."""
        return self.is_power_ratio and self.layer is None

    @property
    def fractions(self) -> Any:
        """The wanted values, with dB and OD converted to fractions."""
        return 10 ** (self.value / UNITS[self.unit]) if UNITS.get(self.unit) else self.value

    def kind_in(self, unit: str) -> str:
        """Return the kind that the target has in another unit. More OD is less light, so "OD ≥ 3" is "T ≤ 0.001".

        Parameters
        ----------
        unit
            "fraction", "dB" or "OD".

        Returns
        -------
        str
            "equal", "at least" or "at most".
        """
        return OPPOSITE_KINDS[self.kind] if (unit == "OD") != (self.unit == "OD") else self.kind

    @property
    def span_nm(self) -> tuple[float, float]:
        """Its shortest and its longest wavelength, in nm."""
        return float(self.wavelengths_nm.min()), float(self.wavelengths_nm.max())

    @abstractmethod
    def name_of(self, quantity: str) -> str:
        """Name what this target measures.

        Parameters
        ----------
        quantity
            The words for its quantity, such as "Rs".

        Returns
        -------
        str
            The full name, such as "solar mean of Rs".
        """

    @property
    @abstractmethod
    def points(self) -> tuple[Floats, Floats]:
        """A wavelength and a weight for each of its errors at one angle."""

    @abstractmethod
    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        """Compute the errors at one angle, for the library's own use. Programs call `Merit.errors`.

        Parameters
        ----------
        coating
            The arrays of the coating, with the indices that `curves` gives.
        angle_deg
            The angle of incidence in degrees.
        kinds
            Which derivatives to compute, as one of the constants in `readings/request.py`.

        Returns
        -------
        Reading
            The errors divided by `scale`, and their derivatives.
        """

    def curves(self, layout: Layout) -> Floats:
        """Tabulate the refractive indices that `errors` needs, for the library's own use.

        Parameters
        ----------
        layout
            The layout of the stack.

        Returns
        -------
        numpy.ndarray
            n and k of each dispersive material, in the form that the kernels read.
        """
        return layout.at(self.wavelengths_nm).curves

    @property
    def curve_size(self) -> int:
        """How many numbers `curves` holds for each n and each k."""
        return self.wavelengths_nm.size

    def check(self, stack: Stack) -> None:
        """Raise `InputError` if the target cannot be computed for a stack.

        Parameters
        ----------
        stack
            The stack. It is refused if its plate is too thin to add powers, or if it lacks the layer that is asked for.
        """
        if not stack.is_coherent:
            stack.check_plate(self.wavelengths_nm, np.array(self.angles_deg))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of the constructor.

        Returns
        -------
        BaseTarget
            A new target of the same class.
        """
        return type(self)(**self._arguments() | changes)

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _key(self) -> tuple[object, ...]:
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in self._arguments().values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseTarget) and type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def excess(self, differences: Floats) -> Floats:
        """Measure how far values are on the wrong side of the target.

        Parameters
        ----------
        differences
            The computed values minus the wanted values.

        Returns
        -------
        numpy.ndarray
            The size of each error. On the good side of "at least" or "at most" it is negative: minus the margin.
        """
        if self.kind == "equal":
            return np.abs(differences)
        return differences if self.kind == "at most" else -differences

    def _scaled_errors(self, differences: Floats, derivatives: Floats) -> Reading:
        """Turn differences into errors: divide by the scale, and give 0 on the good side of a limit."""
        factors = np.full(differences.size, 1 / self.scale)
        if self.kind != "equal":
            factors *= differences > 0 if self.kind == "at most" else differences < 0
        return Reading(differences * factors, derivatives * factors)

    def __repr__(self) -> str:
        words = Description(self, polarization_in_subject=False)
        where = "over the band" if self.continuous else "on a grid over" if self.is_range else "at"
        return f"<{type(self).__name__} {words.demand} {where} {words.wavelengths()} nm, {words.conditions()}>"


def limits_of(kind: str, value: Floats) -> tuple[Floats, Floats]:
    """Return the lower and the upper limits between which no error is counted."""
    infinite = np.full(value.size, math.inf)
    return -infinite if kind == "at most" else value, infinite if kind == "at least" else value
