"""What all kinds of target share."""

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
    """The arguments that every kind of target takes, checked and in the form in which they are kept."""
    angles = checks.angles(angle_deg)
    if tolerance is not None:
        tolerance = checks.number("tolerance", checks.positive("tolerance", tolerance), 1e-30)
    return {
        "angle_deg": float(angles[0]) if np.ndim(angle_deg) == 0 else tuple(angles.tolist()),
        "tolerance": tolerance,
        "scale": checks.number("scale", checks.positive("scale", scale), 1e-30),
    }


class BaseTarget(ABC):
    """A `Target`, a `MeanTarget` or a `ColorTarget`: a frozen value that gives some errors at each of its angles."""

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
        """The target as `verify` sees it, for synthesis to see the same. Only a `Target` on a grid changes."""
        return self

    def as_points(self) -> Self:
        """The target with nothing between its points for synthesis to see."""
        return self.replace(continuous=False) if self.continuous else self

    @property
    def is_power_ratio(self) -> bool:
        """Whether its values are shares of the light, in any unit."""
        return self.unit in UNITS

    @property
    def is_on_spectrum(self) -> bool:
        """Whether it asks for T, R or A of the whole part."""
        return self.is_power_ratio and self.layer is None

    @property
    def fractions(self) -> Any:
        """The wanted values of a share as fractions, whatever the unit."""
        return 10 ** (self.value / UNITS[self.unit]) if UNITS.get(self.unit) else self.value

    def kind_in(self, unit: str) -> str:
        """Its kind, if its value were given in this unit. More OD is less light, so "OD ≥ 3" is "T ≤ 0.001"."""
        return OPPOSITE_KINDS[self.kind] if (unit == "OD") != (self.unit == "OD") else self.kind

    @property
    def span_nm(self) -> tuple[float, float]:
        """Its shortest and its longest wavelength."""
        return float(self.wavelengths_nm.min()), float(self.wavelengths_nm.max())

    @abstractmethod
    def name_of(self, quantity: str) -> str:
        """What this target limits, given the words for its quantity. For "Rs" that may be "solar mean of Rs"."""

    @property
    @abstractmethod
    def points(self) -> tuple[Floats, Floats]:
        """A wavelength and a weight for each of its errors at one angle."""

    @abstractmethod
    def errors(self, coating: CoatingArrays, angle_deg: float, kinds: int) -> Reading:
        """Its errors over its scale, for a coating with its `curves`."""

    def curves(self, layout: Layout) -> Floats:
        """The indices that it needs. It is for the library's own packages, like `points`, `errors` and `check`."""
        return layout.at(self.wavelengths_nm).curves

    @property
    def curve_size(self) -> int:
        """How many of those there are for each n and each k."""
        return self.wavelengths_nm.size

    def check(self, stack: Stack) -> None:
        """Refuse a stack that it cannot be asked of."""
        if not stack.is_coherent:
            stack.check_plate(self.wavelengths_nm, np.array(self.angles_deg))

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**self._arguments() | changes)

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _key(self) -> tuple[object, ...]:
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in self._arguments().values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseTarget) and type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def excess(self, gaps: Floats) -> Floats:
        """From values less those wanted: the size of each error or, on the good side of a limit, minus the margin."""
        return np.abs(gaps) if self.kind == "equal" else gaps if self.kind == "at most" else -gaps

    def _counted(self, gaps: Floats, slopes: Floats) -> Reading:
        """Errors from values less those wanted: none on the good side of a limit."""
        factors = np.full(gaps.size, 1 / self.scale)
        if self.kind != "equal":
            factors *= gaps > 0 if self.kind == "at most" else gaps < 0
        return Reading(gaps * factors, slopes * factors)

    def __repr__(self) -> str:
        words = Description(self, polarization_in_subject=False)
        where = "over the band" if self.continuous else "on a grid over" if self.is_range else "at"
        return f"<{type(self).__name__} {words.demand} {where} {words.wavelengths()} nm, {words.conditions()}>"


def limits_of(kind: str, value: Floats) -> tuple[Floats, Floats]:
    """Between which no error is counted."""
    endless = np.full(value.size, math.inf)
    return -endless if kind == "at most" else value, endless if kind == "at least" else value
