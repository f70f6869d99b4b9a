"""Curves as a file holds them, before any unit is converted. The reader of every format returns these.

Three things give a curve its meaning: the *unit* of its wavelengths, its *quantity* (T, R, A, psi or delta), and the
*scale* of its values, such as per cent. A reader sets those that the file states, and leaves the others as None.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import NDArray

from optics.support.checks import Floats
from optics.support.errors import shown

ARBITRARY = "arbitrary"  # Values on this scale, such as counts, are the quantity times an unknown factor.
POWER_SCALES = ("fraction", "percent", "absorbance", "dB", ARBITRARY)
MAX_PERCENT = 120  # Values that are mostly larger than this cannot be T, R or A. They may be a detector's counts.
# A column has one of these roles, or else it holds a quantity or is left out.
WAVELENGTH, ANGLE, SIGMA = "wavelength", "angle", "sigma"


@dataclass(frozen=True, eq=False)
class RawScan:
    """One curve, with its wavelengths `x` and its values `y`. NaN in `y` is a missing value.

    If the file states no wavelength, as for a scan against angle, `x` is all NaN and `unit` is "nm".

    Columns are numbered from 1, and 0 means that there is no such column. For a format without columns,
    `accounting.py` makes up `x_column` and `y_column`.
    """

    name: str  # If this is empty, the scan is named after the file.
    x: Floats = field(repr=False)
    y: Floats = field(repr=False)
    _: KW_ONLY
    unit: str | None = None
    quantity: str | None = None
    scale: str | None = None
    never_infer_scale: bool = False  # This is set for arbitrary units, in which the size of the values proves nothing.
    usual_scale: str | None = None  # This is the scale on which the format normally writes this quantity.
    angle_deg: float | None = None
    polarization: str = "unpolarized"
    sigma: Floats | None = field(default=None, repr=False)  # These are the errors, on the same scale as `y`.
    notes: tuple[str, ...] = ()
    # The remaining fields say where the curve stood in the file, for messages and for the account.
    x_heading: str = ""
    y_heading: str = ""
    x_column: int = 0
    y_column: int = 0
    angle_column: int = 0
    sigma_column: int = 0
    # If the column is split into several curves or angles, these are all its values.
    whole_column: Floats | None = field(default=None, repr=False)
    lines: Sequence[int] | NDArray[np.intp] = field(default=(), repr=False)

    def line_prefix(self, point: int = 0) -> str:
        """Return the start of a message about a point, such as "Line 7: ". It is empty for a binary file."""
        return f"Line {self.lines[point]}: " if len(self.lines) else ""

    @property
    def column_values(self) -> Floats:
        """The values from which the scale is judged. A single point of a scan against angle would prove too little."""
        return self.y if self.whole_column is None else self.whole_column

    @property
    def lacks_wavelength(self) -> bool:
        return not self.x_heading and self.unit == "nm" and bool(np.isnan(self.x).all())

    @property
    def label(self) -> str:
        """How a message names the curve."""
        text = self.y_heading or (self.name if self.whole_column is None else "")
        return shown(text) if text else f"column {self.y_column}"


@dataclass(frozen=True)
class RawSpectra:
    """All that was found in one file.

    `left_out` gives the heading and the reason for each column that is not a scan, by the column's number. It includes
    the columns of angles and errors. A format without columns uses the numbers −1, −2 and so on.
    """

    format: str
    scans: list[RawScan]
    left_out: dict[int, tuple[str, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
