"""`spectrum`: what a stack does to light."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from optics.engine import numpy_fallback
from optics.engine.admittances import BOTH, P_ONLY, S_ONLY
from optics.engine.grid import FIRST_RUN, WHOLE_PART, fill_if_valid, solve_grid
from optics.model.stack import Stack
from optics.support import checks, display
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, Note, for_programs, warn_of
from optics.support.lazy import lazy
from optics.support.limits import LIMITS
from optics.support.watch import stop_if_asked

if TYPE_CHECKING:
    import pandas as pd

POLARIZATIONS = {"s": S_ONLY, "p": P_ONLY, "unpolarized": BOTH}
_FLOAT = np.dtype(np.float64)
_SMALL_WORK = 200_000  # This counts layers × wavelengths. A second thread pays only for far more work.


@dataclass(eq=False, repr=False)
class Spectrum:
    """The result of `spectrum`: R, T and A, and the complex amplitudes r and t.

    Each has the shape (wavelengths,), or (angles, wavelengths) if an array of angles was given. Whatever is not needed
    for R and T is computed when it is first read.

    Attributes
    ----------
    stack
        The stack that was computed.
    wavelengths_nm
        The vacuum wavelengths in nm, in the order in which they were given.
    angle_deg
        The angle of incidence in degrees, or an array of angles.
    polarization
        "s", "p" or "unpolarized".
    """

    stack: Stack
    wavelengths_nm: Floats
    angle_deg: float | Floats
    polarization: str
    _powers: Floats  # R and T; for unpolarised light at an angle, of s and then of p
    _threads: int | None = None

    def _mean(self, row: int) -> Floats:
        powers = self._powers
        if len(powers) == 2:
            return powers[row]
        total = powers[row] + powers[row + 2]
        total *= 0.5
        return total

    @lazy
    def R(self) -> Floats:
        """The reflected fraction of the power."""
        return self._mean(0)

    @lazy
    def T(self) -> Floats:
        """The fraction that enters the substrate or, behind a plate, the exit medium."""
        return self._mean(1)

    @lazy
    def A(self) -> Floats:
        """The absorbed fraction, 1 − R − T."""
        rest = 1.0 - self.R
        rest -= self.T
        return np.maximum(rest, 0.0, out=rest)

    @property
    def r(self) -> Complexes:
        """The complex amplitude of reflection. Unpolarised light has one only at normal incidence: r_s."""
        return self._amplitudes[0]

    @property
    def t(self) -> Complexes:
        """The complex amplitude of transmission, as a ratio of electric fields."""
        return self._amplitudes[1]

    @lazy
    def s(self) -> Spectrum:
        """The same spectrum for s light. Unpolarised light has it already."""
        return self._part("s", self._powers[:2])

    @lazy
    def p(self) -> Spectrum:
        """The same spectrum for p light."""
        return self._part("p", self._powers[-2:])

    def _part(self, polarization: str, powers: Floats) -> Spectrum:
        if self.polarization in (polarization, "unpolarized"):
            return Spectrum(self.stack, self.wavelengths_nm, self.angle_deg, polarization, powers, self._threads)
        return spectrum(self.stack, self.wavelengths_nm, self.angle_deg, polarization, threads=self._threads)

    @lazy
    def _amplitudes(self) -> Complexes:
        if self.stack.substrate_thickness_nm is not None:
            raise InputError(
                "A plate adds powers, not amplitudes, so it has no r or t. For those of its front coating, ",
                Note("leave out substrate_thickness_nm", kind="leave out the plate"),
                ".",
            )
        if not self.stack.is_coherent:
            raise InputError(
                "A thick layer adds powers, not amplitudes, so this part has no r or t.",
                for_programs(" optics.phase gives the phase of its first reflection, or of one pass through it."),
            )
        if len(self._powers) == 4:
            raise InputError(
                "Unpolarised light at an angle has no single r or t. ",
                Note("Read them from the spectrum's .s or .p, or pass polarization='s' or 'p'.", kind="choose s or p"),
            )
        light = P_ONLY if self.polarization == "p" else S_ONLY
        coating = self.stack.layout.at(self.wavelengths_nm)
        parts = solve_grid(coating, self.wavelengths_nm, np.atleast_1d(self.angle_deg), light, FIRST_RUN, self._threads)
        amplitudes = np.empty(self._powers.shape, dtype=np.complex128)
        amplitudes.real, amplitudes.imag = (parts[row::2].reshape(amplitudes.shape) for row in (0, 1))
        return amplitudes

    def to_frame(self) -> pd.DataFrame:
        """Return the spectrum as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each angle and wavelength, with the columns angle_deg, wavelength_nm, R, T and A.
        """
        import pandas as pd

        wavelengths, angles = np.meshgrid(self.wavelengths_nm, self.angle_deg)
        columns = {"angle_deg": angles, "wavelength_nm": wavelengths, "R": self.R, "T": self.T, "A": self.A}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def _repr_html_(self) -> str:
        curves = {name: np.atleast_2d(getattr(self, name))[0] for name in "TRA"}
        caption = repr(self)[1:-1] + ("." if isinstance(self.angle_deg, float) else "; the first angle.")
        return display.lines(caption, self.wavelengths_nm, {n: y for n, y in curves.items() if y.max() > 1e-12})

    def __repr__(self) -> str:
        waves = self.wavelengths_nm
        angles = f"{self.angle_deg:g}°" if isinstance(self.angle_deg, float) else f"{len(self.angle_deg)} angles"
        band = f"{waves.min():g}–{waves.max():g} nm"
        return f"<Spectrum: {waves.size} wavelengths, {band}, {angles}, {self.polarization}>"


def _small_spectrum(
    stack: Stack, given: Floats, angle: float, polarization: str, threads: int | None
) -> Spectrum | None:
    """Compute the most common call with few checks, which would cost more than the physics.

    Return None if the call needs the general path.
    """
    light, layout = POLARIZATIONS.get(polarization), stack.layout
    if (
        light is None
        or not 0 < given.size * (layout.coating.order.size + 4) < _SMALL_WORK
        or numpy_fallback.is_compiling()
    ):
        return None
    stop_if_asked()
    light, wavelengths = S_ONLY if light == BOTH and not angle else light, given.copy()
    coating = layout.at(checks.wavelengths(wavelengths)) if layout.dispersive else layout.coating
    powers = np.empty((4 if light == BOTH else 2, given.size))
    if not fill_if_valid(*coating, wavelengths, angle, light, powers):
        return None
    return Spectrum(stack, wavelengths, angle, polarization, powers, threads)


def spectrum(
    stack: Stack,
    wavelengths_nm: ArrayLike,
    angle_deg: ArrayLike = 0.0,
    polarization: str = "unpolarized",
    *,
    threads: int | None = None,
) -> Spectrum:
    """Compute the reflectance, transmittance and absorptance of a stack, and its complex r and t.

    A plate or an incoherent layer is refused if it is too thin for its reflections to add as powers. A thick coherent
    layer gives an `AccuracyWarning` if its fringes fall between the wavelengths.

    Parameters
    ----------
    stack
        The layers and the media around them.
    wavelengths_nm
        Vacuum wavelengths in nm, in any order.
    angle_deg
        The angle of incidence in the ambient, from 0 (the default) to 90 degrees, or an array of angles.
    polarization
        "s", "p" or "unpolarized" (the default). An unpolarised spectrum also holds the other two, as `.s` and `.p`.
    threads
        The most threads to use. By default a large grid uses all cores.

    Returns
    -------
    Spectrum
        Its `R`, `T`, `A`, `r` and `t` have the shape (wavelengths,), or (angles, wavelengths) for an array of angles.

    Examples
    --------
    >>> stack = optics.Stack([optics.Layer(1.38, 550 / 4 / 1.38)], substrate=1.52)
    >>> optics.spectrum(stack, [550]).R.round(6)
    array([0.012601])
    """
    if (
        type(stack) is Stack
        and type(wavelengths_nm) is np.ndarray
        and wavelengths_nm.dtype is _FLOAT
        and wavelengths_nm.ndim == 1
        and (isinstance(angle_deg, float) or type(angle_deg) is int)
        and 0 <= angle_deg <= 90
        and type(polarization) is str
        and (threads is None or (type(threads) is int and threads > 0))
        and stack.is_thin
        and (found := _small_spectrum(stack, wavelengths_nm, float(angle_deg), polarization, threads))
    ):
        return found
    layout = checks.instance("stack", stack, Stack).layout
    light = POLARIZATIONS[checks.choice("polarization", polarization, POLARIZATIONS)]
    wavelengths, angles = checks.wavelengths(wavelengths_nm), checks.angles(angle_deg)
    LIMITS.check_grid(wavelengths.size * angles.size)
    if threads is not None:
        checks.integer("threads", threads, 1)
    if not stack.is_coherent:
        stack.check_plate(wavelengths, angles)
    if stack.thick_layers:
        warn_of([stack.fringe_note(wavelengths, angles)])
    if light == BOTH and angles[0] == 0 and not angles.any():
        light = S_ONLY  # along the normal, s and p are the same wave
    powers = solve_grid(layout.at(wavelengths), wavelengths, angles, light, WHOLE_PART, threads)
    if type(angle_deg) in (float, int) or np.ndim(angle_deg) == 0:
        return Spectrum(stack, wavelengths, float(angles[0]), polarization, powers[:, 0], threads)
    return Spectrum(stack, wavelengths, angles, polarization, powers, threads)


def unchecked_spectrum(stack: Stack, wavelengths: Floats, angles: Floats, polarization: str) -> Spectrum:
    """`spectrum` without its checks of the grid, for a caller that refines its own. It has a row for each angle."""
    stack.check_plate(wavelengths, angles)
    light = POLARIZATIONS[polarization] if angles.any() else S_ONLY
    powers = solve_grid(stack.layout.at(wavelengths), wavelengths, angles, light, WHOLE_PART, None)
    return Spectrum(stack, wavelengths, angles, polarization, powers)
