"""How much each wavelength counts: for the eye, under the sun, or for a black body.

A spectrum is known at its own wavelengths, and taken as straight between them. A weighting is known far more finely.
Their product is summed by trapezoids over the wavelengths of both. So the sun's narrow lines count in full on a coarse
grid, and on the weighting's own grid the sum is the one that the standards prescribe.
"""

import math
import numbers
import re
import runpy
import sys
import threading
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.dispersion import sorted_table
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

Weighting: TypeAlias = str | float | ArrayLike
WEIGHTINGS = ("photopic", "solar")
VISIBLE_NM = checks.frozen(np.arange(380.0, 781.0))
_OBSERVERS = {2: "CIE 1931 2 Degree Standard Observer", 10: "CIE 1964 10 Degree Standard Observer"}
_OBSERVER = re.compile(r"(?:cie)?(1931|1964)?(?:(2|10)(?:°|º|deg|degrees?)?)?(?:standard)?(?:observer)?")
_SECOND_RADIATION_NM_K = 1.438776877e7  # hc/k
_PLANCK_STEP = 2e-4  # in the logarithm of the wavelength
_KNEE = 6 / 29  # below it, CIELAB's cube root is a straight line
_IMPORTING = threading.Lock()


class Quadrature(NamedTuple):
    """`shares @ spectrum` is the weighted mean from the shortest wavelength to the longest."""

    shares: Floats  # of each wavelength, in the order given; they sum to 1
    outside: float  # the share of the whole weighting that lies beyond the wavelengths


@cache
def colour_science() -> Any:
    """Importing it changes how NumPy prints, and plants mocks of Matplotlib if that is missing. Both are undone."""
    with _IMPORTING, warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        before = set(sys.modules)
        import colour

        for name in set(sys.modules) - before:
            if type(sys.modules[name]).__name__ == "MagicMock" and not name.startswith("colour"):
                del sys.modules[name]
    return colour


@cache
def _sun() -> Floats:
    """ASTM G173's global spectrum at air mass 1.5, in W/m² per nm."""
    # Its module is run alone, because the package around it needs Matplotlib.
    module = Path(colour_science().__file__).parent / "plotting" / "datasets" / "astm_g_173.py"
    return checks.frozen(np.array(sorted(runpy.run_path(str(module))["DATA_ASTMG173_GLOBAL_TILT"].items())).T)


def observer_degrees(observer: object) -> int:
    """2 or 10, from that number, its year, or text such as "10°" and "CIE 1964"."""
    text = f"{observer:g}" if isinstance(observer, float) else observer if isinstance(observer, str) else ""
    if isinstance(observer, numbers.Integral) and 0 < int(observer) < 10_000:
        text = str(observer)
    found = _OBSERVER.fullmatch(re.sub(r"[\s_(),-]", "", text[:100].casefold()))
    named = {2 if word in ("2", "1931") else 10 for word in (found.groups() if found else ()) if word}
    if len(named) != 1:
        raise InputError(f"Unknown observer {shown(observer)}. Choose 2 (CIE 1931) or 10 (CIE 1964), in degrees.")
    return named.pop()


@cache
def _lamps() -> dict[str, dict[float, float]]:
    """The published tables, as colour-science's own spectra follow its global settings and can be changed in place."""
    tables = colour_science().colorimetry.datasets.illuminants.sds
    return {**tables.DATA_ILLUMINANTS_CIE, **tables.DATA_ILLUMINANTS_ISO}


@cache
def _seen(illuminant: str, degrees: int) -> Floats:
    eye = colour_science().colorimetry.datasets.cmfs.DATA_CMFS_STANDARD_OBSERVER[_OBSERVERS[degrees]]
    power = np.interp(VISIBLE_NM, *np.transpose(sorted(_lamps()[illuminant].items())))
    weights = power[:, None] * np.array([eye[wavelength] for wavelength in VISIBLE_NM])
    return checks.frozen(weights / weights[:, 1].sum())


def visible_weights(illuminant: str = "D65", observer: int | str = 2) -> Floats:
    """The CIE's weights of X, Y and Z at `VISIBLE_NM`, as three columns. They sum to the white, whose Y is 1."""
    return _seen(checks.choice("illuminant", illuminant, _lamps()), observer_degrees(observer))


def _planck(kelvin: float, low: float, high: float) -> Floats:
    """A table from `low` to `high` nm of the share of a black body's power in each nm."""
    waves = np.geomspace(low, high, 2 + math.ceil(math.log(high / low) / _PLANCK_STEP))
    x = _SECOND_RADIATION_NM_K / (waves * kelvin)
    return np.array([waves, 15 / np.pi**4 * x**4 * np.exp(-x) / -np.expm1(-x) / waves])


def _own(source: Any, waves: Floats) -> Floats:
    """A weight for each wavelength, or a pair of wavelengths and weights, as a table."""
    if isinstance(source, tuple | list | np.ndarray) and len(source) == 2 and hasattr(source[0], "__len__"):
        waves, source = checks.wavelengths(source[0], "The weighting's wavelengths"), source[1]
    values = checks.finite("weighting", source, 0)
    if values.size != waves.size:
        raise InputError(f"The weighting has {values.size} values for {waves.size} wavelengths. Give one for each.")
    return sorted_table(waves, values, "weighting")


def _table(source: Weighting, waves: Floats) -> tuple[Floats, float]:
    """Rows of wavelengths and of weight per nm, and the integral of the whole weighting."""
    if isinstance(source, np.ndarray) and source.ndim == 0:
        source = source.item()
    if isinstance(source, numbers.Real):
        return _planck(checks.number("A black body's temperature in K", source, 1, 1e9), waves.min(), waves.max()), 1.0
    if not isinstance(source, str):
        table = _own(source, waves)
    elif checks.choice("weighting", source, WEIGHTINGS) == "solar":
        table = _sun()
    else:
        table = np.array([VISIBLE_NM, visible_weights()[:, 1]])
    return table, float(np.trapezoid(table[1], table[0]))


def _integrals(table: Floats, waves: Floats) -> Floats:
    """For each wavelength, the table's integral under the triangle that falls from 1 there to 0 at its neighbours."""
    grid, group, counts = np.unique(waves, return_inverse=True, return_counts=True)
    both = np.union1d(grid, table[0])
    both = both[(both >= max(grid[0], table[0, 0])) & (both <= min(grid[-1], table[0, -1]))]
    if both.size < 2:
        return np.zeros(waves.size)
    masses = np.interp(both, *table) * _widths(both)
    cell = np.minimum(np.searchsorted(grid, both, side="right") - 1, grid.size - 2)
    along = (both - grid[cell]) / np.diff(grid)[cell]
    sums = np.bincount(cell, masses * (1 - along), grid.size) + np.bincount(cell + 1, masses * along, grid.size)
    return (sums / counts)[group]


def _widths(grid: Floats) -> Floats:
    return np.convolve(np.diff(grid), [0.5, 0.5])


def weighting(source: Weighting, wavelengths_nm: ArrayLike) -> Floats:
    """The weight per nm at each wavelength, as a mean over the cells on either side of it.

    `source` is "photopic" (V(λ) × D65, of which the whole is 1), "solar" (ASTM G173 global, in W/m²), the temperature
    of a black body in K (its power, of which the whole is 1), a weight for each wavelength, or a pair of wavelengths
    and weights, which is 0 beyond its ends.
    """
    waves = checks.wavelengths(wavelengths_nm)
    table, _ = _table(source, waves)
    grid, group, counts = np.unique(waves, return_inverse=True, return_counts=True)
    if grid.size == 1:
        return np.interp(waves, table[0], table[1], left=0, right=0)
    return _integrals(table, waves) * (counts / _widths(grid))[group]


def quadrature(source: Weighting, wavelengths_nm: ArrayLike) -> Quadrature:
    """Each wavelength's share in a mean under a `weighting`. They may come in any order, and at any steps."""
    waves = checks.wavelengths(wavelengths_nm)
    table, whole = _table(source, waves)
    parts = _integrals(table, waves)
    outside = max(0.0, 1 - parts.sum() / whole) if whole else 0.0
    if not np.ptp(waves):
        parts = weighting(source, waves)
    if not parts.sum() > 0:
        raise InputError(
            f"The weighting is 0 from {waves.min():g} to {waves.max():g} nm, so there is no mean. "
            "Use wavelengths at which it has weight."
        )
    return Quadrature(parts / parts.sum(), float(outside))


def tristimulus_weights(wavelengths_nm: ArrayLike, illuminant: str = "D65", observer: int | str = 2) -> Floats:
    """Three columns, such that `spectrum @ weights` is XYZ. They sum to the white, whose Y is 1.

    Beyond the wavelengths the spectrum's end values are held.
    """
    waves, fine = checks.wavelengths(wavelengths_nm), visible_weights(illuminant, observer)
    low, high = waves.min(), waves.max()
    padded = np.r_[waves, min(low, VISIBLE_NM[0]) - 1, max(high, VISIBLE_NM[-1]) + 1]
    # The CIE's sum counts its first and last rows in full, as trapezoids do with a row of zeros past each.
    rows = np.r_[VISIBLE_NM[0] - 1, VISIBLE_NM, VISIBLE_NM[-1] + 1]
    parts = np.array([_integrals(np.array([rows, np.pad(column, 1)]), padded) for column in fine.T]).T
    for end, beyond in ((waves == low, parts[-2]), (waves == high, parts[-1])):
        parts[:-2][end] += beyond / end.sum()
    return parts[:-2]


def lab(xyz: ArrayLike, white: ArrayLike) -> tuple[Floats, Floats]:
    """L*, a* and b* of XYZ (the last axis), and their derivatives: [..., i, j] is that of the i-th by the j-th."""
    scale = np.asarray(white, dtype=np.float64)
    ratio = np.asarray(xyz, dtype=np.float64) / scale
    root = np.cbrt(np.maximum(ratio, _KNEE**3))
    slope = 1 / (3 * root**2)
    bent = root + slope * np.minimum(ratio - _KNEE**3, 0)
    mixing = np.array([[0.0, 116.0, 0.0], [500.0, -500.0, 0.0], [0.0, 200.0, -200.0]])
    return bent @ mixing.T - [16.0, 0.0, 0.0], mixing * (slope / scale)[..., None, :]
