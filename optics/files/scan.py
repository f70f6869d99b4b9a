"""A measured spectrum."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from optics.merit.readings.powers import POWERS
from optics.merit.target import Target
from optics.model.dispersion import table_of
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Scan:
    """Fractions against rising nm. Noise may carry them a little past 0 or 1. `notes` say what was inferred."""

    name: str
    quantity: str
    wavelengths_nm: Floats = field(repr=False)
    values: Floats = field(repr=False)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not all(isinstance(text, str) for text in (self.name, *self.notes)):
            raise InputError(f"A scan's name and notes must be text, not {shown(self.name)} and {shown(self.notes)}.")
        checks.choice("quantity", self.quantity, POWERS)
        waves, values = checks.wavelengths(self.wavelengths_nm), checks.finite("values", self.values)
        order = slice(None, None, 1 if waves[0] < waves[-1] else -1)
        if waves.size == values.size and (np.diff(waves[order]) > 0).all():  # spares a file's scans their sorting
            waves, values = checks.frozen(np.array([waves[order], values[order] + 0.0]))
        else:
            waves, values = table_of(waves, values, "values")
        vars(self).update(wavelengths_nm=waves, values=values, notes=tuple(self.notes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and all(np.array_equal(v, vars(other)[k]) for k, v in vars(self).items())

    def __hash__(self) -> int:
        return hash((self.name, self.values.tobytes()))

    def as_target(self, **options: Any) -> Target:
        """A target that asks for this curve, held within 0 and 1. The options are those of `Target`."""
        return Target(self.quantity, self.wavelengths_nm, np.clip(self.values, 0, 1), **options)

    def to_frame(self) -> "pd.DataFrame":
        """The curve as a table."""
        import pandas as pd

        return pd.DataFrame({"wavelength_nm": self.wavelengths_nm, self.quantity: self.values})
