"""Materials whose index depends on the wavelength: n from a formula or a table, and k from a table.

The entries of the database and the user's own tables and formulas are all of one class, `Dispersive`. We call such a
material a *data set*. It has a range of wavelengths, and refuses wavelengths outside it with a message that gives the
way out. The formulas are the nine that refractiveindex.info defines, under the same numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.base import Material, checked_index
from optics.model.materials.coverage import (
    EVERYWHERE,
    Span,
    Spans,
    common_spans,
    covers,
    describe_missing,
    unit_hint,
    with_margin,
)
from optics.support import checks
from optics.support.checks import Bools, Complexes, Floats
from optics.support.errors import InputError, Note, python_name, shown, spans_in_nm

NEGLIGIBLE_K = 1e-4  # A smaller k matters in a plate, but not in a film or at a surface.
_MAX_COEFFICIENTS = 64
_MAX_CACHED_WAVELENGTHS = 4096  # The cache holds 128 results, which take 12 MB at this size.


def _sum_terms(coefficients: Floats, term: Callable[..., Any], size: int = 2) -> Any:
    """Split the coefficients into groups (factor, p, …) of this size, and sum factor·term(p, …) over the groups."""
    groups = np.concatenate([coefficients, np.zeros(-coefficients.size % size)]).reshape(-1, size)
    return sum(group[0] * term(*group[1:]) for group in groups if group[0])


def _lorentz_lorenz(c: Floats, w: Floats) -> Floats:
    """The database's formula "Retro", which gives the ratio (n² − 1)/(n² + 2)."""
    ratio = c[0] + c[1] * w**2 / (w**2 - c[2]) + c[3] * w**2
    return np.sqrt((1 + 2 * ratio) / (1 - ratio))


# Each formula gives n from the coefficients c and the wavelengths w in µm.
FORMULAS: dict[int, Callable[[Floats, Floats], Any]] = {
    # Sellmeier's formula, with the poles in µm, and with the poles in µm²
    1: lambda c, w: np.sqrt(1 + c[0] + _sum_terms(c[1:], lambda pole: w**2 / (w**2 - pole**2))),
    2: lambda c, w: np.sqrt(1 + c[0] + _sum_terms(c[1:], lambda pole: w**2 / (w**2 - pole))),
    # a polynomial for n²
    3: lambda c, w: np.sqrt(c[0] + _sum_terms(c[1:], lambda power: w**power)),
    # two general poles and a polynomial for n²
    4: lambda c, w: np.sqrt(
        c[0]
        + _sum_terms(c[1:9], lambda power, pole, pole_power: w**power / (w**2 - pole**pole_power), 4)
        + _sum_terms(c[9:], lambda power: w**power)
    ),
    # Cauchy's formula, with any powers
    5: lambda c, w: c[0] + _sum_terms(c[1:], lambda power: w**power),
    # the formula for gases
    6: lambda c, w: 1 + c[0] + _sum_terms(c[1:], lambda pole: 1 / (pole - w**-2)),
    # Herzberger's formula
    7: lambda c, w: c[0] + (c[1] + c[2] / (w**2 - 0.028)) / (w**2 - 0.028) + c[3] * w**2 + c[4] * w**4 + c[5] * w**6,
    8: _lorentz_lorenz,
    # the database's formula "Exotic"
    9: lambda c, w: np.sqrt(c[0] + c[1] / (w**2 - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5])),
}
_SELLMEIER, _CAUCHY = 2, 5
# The numbers of coefficients with which a formula ends after a complete term. The other formulas take any odd number.
_COMPLETE_COUNTS = {4: (1, 5, *range(9, 67, 2)), 7: range(1, 7), 8: (1, 3, 4), 9: (1, 3, 6)}


def completed_coefficients(formula: int, coefficients: tuple[float, ...]) -> tuple[float, ...]:
    """Return the coefficients, with zeros added if the formula's last term is incomplete and not zero."""
    counts, size = _COMPLETE_COUNTS.get(formula, range(1, 67, 2)), len(coefficients)
    in_complete_terms = max((count for count in counts if count <= size), default=size)
    if not any(coefficients[in_complete_terms:]):
        return coefficients
    needed = min((count for count in counts if count > size), default=size)
    return coefficients + (0.0,) * (needed - size)


def sorted_table(wavelengths_nm: ArrayLike, values: ArrayLike, name: str) -> Floats:
    """Return a table: a row of rising wavelengths and a row of values. Those at a repeated wavelength are averaged."""
    wavelengths = checks.wavelengths(wavelengths_nm)
    numbers = checks.one_each(name, checks.finite(name, values), wavelengths.size, "wavelengths")
    distinct, group, counts = np.unique(wavelengths, return_inverse=True, return_counts=True)
    return checks.frozen(np.array([distinct, np.bincount(group, numbers) / counts]))


@lru_cache(maxsize=128, typed=True)
def _cached_index(material: Material, wavelengths_nm: bytes) -> Complexes:
    return Material.index(material, np.frombuffer(wavelengths_nm))


@dataclass(frozen=True, eq=False, repr=False)
class Dispersive(Material):
    """A material from a table or a dispersion formula.

    Create one with `material`, `cauchy`, `sellmeier`, `tabulated` or `read_material`. Tables are interpolated linearly.

    Attributes
    ----------
    name : str
        The name shown in tables and messages.
    range_nm : tuple of float, or None
        The first and the last wavelength of its data, in nm. None means that it is valid everywhere.
    formula : int
        The number of its formula for n, as refractiveindex.info counts them (1 to 9). It is 0 for a table.
    coefficients : tuple of float
        The coefficients of that formula, for wavelengths in µm.
    n_table, k_table : ndarray or None
        A row of wavelengths in nm, and a row of values. Without a table of k, k is 0.
    source : str
        Where the data come from.
    entry : str
        Its place in the database, such as "main/SiO2/Malitson", or "" for your own material.
    cut_short : bool
        Whether this is a stored formula whose last term is incomplete. It can be opened and saved, but has no index.
    """

    name: str = field()
    range_nm: Span | None
    formula: int = 0
    coefficients: tuple[float, ...] = ()
    n_table: Floats | None = None
    k_table: Floats | None = None
    source: str = ""
    entry: str = ""
    cut_short: bool = False

    def __post_init__(self) -> None:
        for text in (self.name, self.source, self.entry):
            if not isinstance(text, str) or not self.name.strip():
                raise InputError(
                    f"A material's name and source must be text, and the name not empty, not {shown(text)}."
                )
        if self.n_table is None:
            self._check_formula()
        if self.range_nm and not self.cut_short:
            self._check_values(self.range_nm)

    def _check_formula(self) -> None:
        checks.integer("The formula's number", self.formula, 1, len(FORMULAS))
        count = len(self.coefficients)
        if not 0 < count <= _MAX_COEFFICIENTS:
            raise InputError(f"The formula of {self.name} has {count} coefficients; give 1 to {_MAX_COEFFICIENTS}.")
        needed = len(completed_coefficients(self.formula, self.coefficients))
        if needed != count:
            raise InputError(
                f"Formula {self.formula} of {self.name} is cut short: with {count} coefficients "
                f"its last term lacks a pole or a power. Give {needed}."
            )

    def _check_values(self, range_nm: Span) -> None:
        """Refuse an impossible index in a row of a table, or at any of 200 wavelengths across the range."""
        low, high = checks.wavelengths(range_nm, "range_nm")
        if low > high:
            raise InputError(f"The range of {self.name} runs from {low:g} down to {high:g} nm. Give the shorter first.")
        tabulated_nm = [table[0] for table in (self.n_table, self.k_table) if table is not None]
        checked_index(self, self.index_with_ends_held, np.concatenate([np.geomspace(low, high, 200), *tabulated_nm]))

    def _unchecked_n(self, wavelengths_nm: Floats) -> Floats:
        """Return n from the table or the formula. A formula is evaluated even outside its range."""
        if self.n_table is not None:
            return np.interp(wavelengths_nm, *self.n_table)
        padded = np.array([*self.coefficients, *[0.0] * (6 - len(self.coefficients))])  # Formulas 7 and 9 read six.
        # A formula without terms gives a single number, so the zeros give the result its shape.
        return FORMULAS[self.formula](padded, wavelengths_nm / 1000) + 0 * wavelengths_nm

    def index_with_ends_held(self, wavelengths_nm: Floats) -> Complexes:
        """For the library's own use: compute the index without checks, with the end values outside the range.

        Parameters
        ----------
        wavelengths_nm : ndarray
            A flat array of wavelengths in nm.

        Returns
        -------
        ndarray of complex
            n + ik at each wavelength.
        """
        low, high = self.range_nm or (0, math.inf)
        index = self._unchecked_n(np.clip(wavelengths_nm, low, high)).astype(np.complex128)
        index.imag = 0.0 if self.k_table is None else np.interp(wavelengths_nm, *self.k_table)
        return index

    @cached_property
    def spans_nm(self) -> Spans:
        """The ranges of wavelengths in which it has both n and k, as rising pairs (first_nm, last_nm)."""
        if self.cut_short:
            return ()
        spans = (self.range_nm,) if self.range_nm else EVERYWHERE
        if self.k_table is None:
            return spans
        # If the table of k ends with a negligible value, films can still be computed beyond that end.
        (first, last), (first_k, last_k) = self.k_table[:, [0, -1]].tolist()
        with_k = (first if first_k >= NEGLIGIBLE_K else 0.0, last if last_k >= NEGLIGIBLE_K else math.inf)
        return common_spans([spans, (with_k,)])

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        return covers(self.spans_nm, checks.wavelengths(wavelengths_nm)).reshape(np.shape(wavelengths_nm))

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        if refusal := self.range_note(wavelengths_nm):
            raise InputError(refusal)
        return self.index_with_ends_held(wavelengths_nm)

    def index(self, wavelengths_nm: ArrayLike) -> Complexes:
        # Fits and sliders ask for the same wavelengths again and again, and a formula takes longer than a spectrum.
        if (
            type(wavelengths_nm) is np.ndarray
            and wavelengths_nm.dtype == np.float64
            and wavelengths_nm.ndim == 1
            and wavelengths_nm.size <= _MAX_CACHED_WAVELENGTHS
        ):
            return _cached_index(self, wavelengths_nm.tobytes()).copy()
        return super().index(wavelengths_nm)

    def data_set_at(self, wavelength_nm: float) -> str:
        """Tell which entry of the database gives n at a wavelength. A short name may join several entries.

        Parameters
        ----------
        wavelength_nm : float
            The wavelength in nm.

        Returns
        -------
        str
            An entry such as "main/SiO2/Malitson", or "" for your own material.
        """
        return self.entry

    @property
    def how_to_hold(self) -> Note:
        """For the library's own use: the call that holds this material's ends, as a part of a message."""
        if self.entry:
            return Note(f"optics.hold_ends({self.name!r})", kind="hold by name", material=self.name)
        return Note("optics.hold_ends(material)", kind="hold own material")

    def range_note(self, wavelengths_nm: ArrayLike) -> str:
        """Return the message with which `index` would refuse these wavelengths.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Wavelengths in nm.

        Returns
        -------
        str
            The message, or "" if there are data at all of them.
        """
        wavelengths = np.asarray(wavelengths_nm)
        low, high = wavelengths.min(), wavelengths.max()
        for first, last in map(with_margin, self.spans_nm):  # This quick test settles the usual case.
            if first <= low and high <= last:
                return ""
        if self.cut_short:
            return (
                f"The formula of {self.name} is cut short: its last term lacks a pole or a power, so its index is "
                "unknown. Replace it with another data set, or with the whole formula from its source."
            )
        missing = wavelengths[~covers(self.spans_nm, wavelengths)]
        return self._no_data_note(missing) if missing.size else ""

    def _no_data_note(self, missing_nm: Floats) -> Note:
        spans = self.spans_nm
        known = Note("Its data for n and for k do not overlap.")
        if spans:
            which = "data for both n and k" if len(spans) == 1 and spans[0] != self.range_nm else "data"
            known = Note(f"Its {which} cover ", spans_in_nm(spans), ".", unit_hint(missing_nm, spans))
        missing = describe_missing(missing_nm, spans)
        way_out = Note(
            " Use another data set (optics.find_materials), or hold its end values: ",
            self.how_to_hold,
            ".",
            kind="use other data",
            how_to_hold=self.how_to_hold,
        )
        sentence = Note(f"{self.name} has no data at ", missing, ". ", known, way_out)
        return Note(sentence, kind="no data", material=self.name, missing_nm=missing.data["spans_nm"], known_nm=spans)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        """What two equal materials have in common. An entry of the database is the same under any of its names."""
        tables = (None if table is None else table.tobytes() for table in (self.n_table, self.k_table))
        return (self.entry or self.name, self.range_nm, self.formula, self.coefficients, self.cut_short, *tables)

    @cached_property
    def _hash(self) -> int:
        """The hash uses only numbers, because the hash of a string differs from process to process."""
        return hash(
            (self.formula, self.coefficients, self.range_nm or 0, 0 if self.n_table is None else self.n_table[1].sum())
        )

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Dispersive) and self._key == other._key)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"<Material {self.name}" + (", {:g}–{:g} nm>".format(*self.range_nm) if self.range_nm else ">")


def checked_range(range_nm: Any) -> Span | None:
    """Return the argument `range_nm` as a pair of floats, or None."""
    if range_nm is None:
        return None
    ends = checks.wavelengths(range_nm, "range_nm")
    if ends.size != 2:
        raise checks.refusal("range_nm", f"must be a pair of wavelengths, not {shown(range_nm)}.")
    return float(ends[0]), float(ends[1])


def cauchy(a: float, b: float = 0.0, c: float = 0.0, *, name: str = "", range_nm: Span | None = None) -> Dispersive:
    """Make a transparent material from Cauchy's formula, n = a + b/λ² + c/λ⁴, with λ in µm.

    Parameters
    ----------
    a : float
        The index at long wavelengths, above 0.
    b : float, default 0
        The second coefficient, in µm².
    c : float, default 0
        The third coefficient, in µm⁴.
    name : str, optional
        Its name. The default lists the coefficients.
    range_nm : pair of float, optional
        The first and the last wavelength, in nm, at which the formula is valid. By default it is valid everywhere.

    Returns
    -------
    Dispersive
        A material with k = 0.

    See Also
    --------
    cauchy_urbach : The same formula with weak absorption.
    sellmeier : A formula for wider ranges.

    Examples
    --------
    At 0.5 µm, n = 1.45 + 0.0036/0.25:

    >>> silica = optics.cauchy(1.45, 0.0036, name="our silica")
    >>> print(f"{silica.index(500).real:.4f}")
    1.4644
    """
    a, b, c = checks.positive("a", a), checks.number("b", b), checks.number("c", c)
    return Dispersive(name or f"Cauchy({a:g}, {b:g}, {c:g})", checked_range(range_nm), _CAUCHY, (a, b, -2.0, c, -4.0))


def sellmeier(b: ArrayLike, c_um2: ArrayLike, *, name: str = "", range_nm: Span | None = None) -> Dispersive:
    """Make a transparent material from Sellmeier's formula, n² = 1 + Σ b·λ²/(λ² − c), with λ in µm.

    Parameters
    ----------
    b : array_like
        The strength of each term.
    c_um2 : array_like
        The square of each term's resonance wavelength, in µm², as glass catalogues list it.
    name : str, optional
        Its name. The default lists the coefficients.
    range_nm : pair of float, optional
        The first and the last wavelength, in nm, at which the formula is valid. By default it is valid everywhere,
        except near a resonance.

    Returns
    -------
    Dispersive
        A material with k = 0.

    Examples
    --------
    Schott's coefficients for N-BK7 give its index at the d line:

    >>> glass = optics.sellmeier([1.03961212, 0.231792344, 1.01046945], [0.00600069867, 0.0200179144, 103.560653])
    >>> print(f"{glass.index(587.56).real:.4f}")
    1.5168
    """
    strengths, poles = checks.finite("b", b), checks.finite("c_um2", c_um2)
    if strengths.size != poles.size or not poles.size:
        raise InputError(
            f"There are {strengths.size} values of b and {poles.size} of ",
            python_name("c_um2"),
            ". Give a pair for each term.",
        )
    coefficients = np.column_stack([strengths, poles]).ravel().tolist()
    default_name = f"Sellmeier({', '.join(f'{x:g}' for x in coefficients)})"
    return Dispersive(name or default_name, checked_range(range_nm), _SELLMEIER, (0.0, *coefficients))


def tabulated(
    wavelengths_nm: ArrayLike, n: ArrayLike, k: ArrayLike = 0.0, *, name: str = "table", source: str = ""
) -> Dispersive:
    """Make a material from a table of n and k, which is interpolated linearly.

    Parameters
    ----------
    wavelengths_nm : array_like
        Wavelengths in nm, in any order. The values at a repeated wavelength are averaged.
    n : float or array_like
        The refractive index at each wavelength, or one value for all.
    k : float or array_like, default 0
        The extinction coefficient at each wavelength, or one value for all. A negative k is refused.
    name : str, default "table"
        Its name.
    source : str, optional
        Where the data come from.

    Returns
    -------
    Dispersive
        A material that refuses wavelengths more than 1 % outside the table.

    See Also
    --------
    read_material : Read such a table from a file.
    hold_ends : Use it beyond its ends.

    Examples
    --------
    >>> film = optics.tabulated([400, 600], n=[2.5, 2.3], k=[0.002, 0], name="run 12")
    >>> print(f"{film.index(500):.3f}")
    2.400+0.001j
    """
    n_table, k_table = sorted_table(wavelengths_nm, n, "n"), sorted_table(wavelengths_nm, k, "k")
    range_nm = checked_range(n_table[0, [0, -1]])
    return Dispersive(name, range_nm, n_table=n_table, k_table=k_table if k_table[1].any() else None, source=source)


def clean_measured_k(table: Floats) -> tuple[Floats | None, str]:
    """Set slightly negative values of k to 0. Return the table, or None if k is 0, and a sentence for `source`.

    Where a material is transparent, a measured k scatters about 0. A more negative k is not noise. It is left in the
    table, and `Dispersive` then refuses it.
    """
    lowest, highest = table[1].min(), table[1].max()
    largest_noise = max(min(0.02, highest / 4), 1e-6)
    if -largest_noise <= lowest < 0:
        return checks.frozen(np.maximum(table, 0.0)), f" Values of k down to {lowest:.2g} are taken as 0."
    return (table if table[1].any() else None), ""
