"""Materials whose index depends on the wavelength: a formula or a table for n, and a table for k."""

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
    asked_text,
    covers,
    shared,
    unit_hint,
    with_margin,
)
from optics.support import checks
from optics.support.checks import Bools, Complexes, Floats
from optics.support.errors import InputError, Note, python_name, shown, spans_in_nm

NEGLIGIBLE_K = 1e-4  # a smaller k shows in a plate, but not in a film or at a surface
_REMEMBERED = 4096  # the most wavelengths in a result that is kept; 128 such results take 12 MB


def _terms(c: Floats, term: Callable[..., Any], size: int = 2) -> Any:
    groups = np.concatenate([c, np.zeros(-c.size % size)]).reshape(-1, size)
    return sum(group[0] * term(*group[1:]) for group in groups if group[0])


def _retro(c: Floats, w: Floats) -> Floats:
    ratio = c[0] + c[1] * w**2 / (w**2 - c[2]) + c[3] * w**2
    return np.sqrt((1 + 2 * ratio) / (1 - ratio))


# The nine formulas of refractiveindex.info, for n at w µm. 2 is Sellmeier's and 5 is Cauchy's.
FORMULAS: dict[int, Callable[[Floats, Floats], Any]] = {
    1: lambda c, w: np.sqrt(1 + c[0] + _terms(c[1:], lambda pole: w**2 / (w**2 - pole**2))),
    2: lambda c, w: np.sqrt(1 + c[0] + _terms(c[1:], lambda pole: w**2 / (w**2 - pole))),
    3: lambda c, w: np.sqrt(c[0] + _terms(c[1:], lambda power: w**power)),
    4: lambda c, w: np.sqrt(
        c[0] + _terms(c[1:9], lambda up, pole, down: w**up / (w**2 - pole**down), 4) + _terms(c[9:], lambda p: w**p)
    ),
    5: lambda c, w: c[0] + _terms(c[1:], lambda power: w**power),
    6: lambda c, w: 1 + c[0] + _terms(c[1:], lambda pole: 1 / (pole - w**-2)),
    7: lambda c, w: c[0] + (c[1] + c[2] / (w**2 - 0.028)) / (w**2 - 0.028) + c[3] * w**2 + c[4] * w**4 + c[5] * w**6,
    8: _retro,
    9: lambda c, w: np.sqrt(c[0] + c[1] / (w**2 - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5])),
}


def completed_coefficients(formula: int, coefficients: tuple[float, ...]) -> tuple[float, ...]:
    """The coefficients, with zeros to finish a last term that is cut short."""
    counts = {4: (1, 5, *range(9, 67, 2)), 7: range(1, 7), 8: (1, 3, 4), 9: (1, 3, 6)}.get(formula, range(1, 67, 2))
    size = len(coefficients)
    begun = max((count for count in counts if count <= size), default=size)
    if not any(coefficients[begun:]):
        return coefficients
    return coefficients + (0.0,) * (min((count for count in counts if count > size), default=size) - size)


def sorted_table(wavelengths_nm: ArrayLike, values: ArrayLike, name: str) -> Floats:
    """Two rows, rising in wavelength. Values at a repeated wavelength are averaged."""
    waves = checks.wavelengths(wavelengths_nm)
    numbers = checks.one_each(name, checks.finite(name, values), waves.size, "wavelengths")
    distinct, group, counts = np.unique(waves, return_inverse=True, return_counts=True)
    return checks.frozen(np.array([distinct, np.bincount(group, numbers) / counts]))


@lru_cache(maxsize=128, typed=True)
def _recent_index(material: Material, wavelengths_nm: bytes) -> Complexes:
    return Material.index(material, np.frombuffer(wavelengths_nm))


@dataclass(frozen=True, eq=False, repr=False)
class Dispersive(Material):
    """Made by `material`, `cauchy`, `sellmeier`, `tabulated` and `read_material`. Tables are joined by straight lines.

    `source` says where the data come from, and `entry` is their place in the database, if they have one.
    `cut_short` marks a stored formula whose last term is incomplete. It can be opened and saved, but gives no index.
    """

    name: str = field()
    range_nm: Span | None
    formula: int = 0  # 0 for a table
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
            checks.integer("The formula's number", self.formula, 1, len(FORMULAS))
            if not 0 < len(self.coefficients) <= 64:
                raise InputError(f"The formula of {self.name} has {len(self.coefficients)} coefficients; give 1 to 64.")
            if (needed := len(completed_coefficients(self.formula, self.coefficients))) != len(self.coefficients):
                raise InputError(
                    f"Formula {self.formula} of {self.name} is cut short: with {len(self.coefficients)} coefficients "
                    f"its last term lacks a pole or a power. Give {needed}."
                )
        if self.range_nm and not self.cut_short:
            low, high = checks.wavelengths(self.range_nm, "range_nm")
            if low > high:
                raise InputError(
                    f"The range of {self.name} runs from {low:g} down to {high:g} nm. Give the shorter first."
                )
            tables = [table[0] for table in (self.n_table, self.k_table) if table is not None]
            waves = np.concatenate([np.geomspace(low, high, 200), *tables])
            checked_index(self, self.index_with_ends_held, waves)

    def unheld_n(self, wavelengths_nm: Floats) -> Floats:
        if self.n_table is not None:
            return np.interp(wavelengths_nm, *self.n_table)
        padded = np.array([*self.coefficients, *[0.0] * (6 - len(self.coefficients))])
        return FORMULAS[self.formula](padded, wavelengths_nm / 1000) + 0 * wavelengths_nm

    def index_with_ends_held(self, wavelengths_nm: Floats) -> Complexes:
        index = self.unheld_n(np.clip(wavelengths_nm, *self.range_nm or (0, math.inf))).astype(np.complex128)
        index.imag = 0.0 if self.k_table is None else np.interp(wavelengths_nm, *self.k_table)
        return index

    @cached_property
    def spans_nm(self) -> Spans:
        if self.cut_short:
            return ()
        spans = (self.range_nm,) if self.range_nm else EVERYWHERE
        if self.k_table is None:
            return spans
        # A table of k that ends where the material is clear leaves films with all that they need.
        (first, last), (first_k, last_k) = self.k_table[:, [0, -1]].tolist()
        with_k = (first if first_k >= NEGLIGIBLE_K else 0.0, last if last_k >= NEGLIGIBLE_K else math.inf)
        return shared([spans, (with_k,)])

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        return covers(self.spans_nm, checks.wavelengths(wavelengths_nm)).reshape(np.shape(wavelengths_nm))

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        if refusal := self.range_note(wavelengths_nm):
            raise InputError(refusal)
        return self.index_with_ends_held(wavelengths_nm)

    def index(self, wavelengths_nm: ArrayLike) -> Complexes:
        given = wavelengths_nm
        if type(given) is not np.ndarray or given.dtype != np.float64 or given.ndim != 1 or given.size > _REMEMBERED:
            return super().index(given)
        # Fits and sliders ask for the same wavelengths again and again, and a formula costs more than a spectrum.
        return _recent_index(self, given.tobytes()).copy()

    def data_set_at(self, wavelength_nm: float) -> str:
        """The entry of the database that gives the index at this wavelength, or nothing."""
        return self.entry

    @property
    def how_to_hold(self) -> Note:
        """The call that holds its ends, for a message."""
        if self.entry:
            return Note(f"optics.hold_ends({self.name!r})", kind="hold by name", material=self.name)
        return Note("optics.hold_ends(material)", kind="hold own material")

    def range_note(self, wavelengths_nm: ArrayLike) -> str:
        """The words in which `index` would refuse these wavelengths, or else nothing."""
        waves = np.asarray(wavelengths_nm)
        low, high, spans = waves.min(), waves.max(), self.spans_nm
        for first, last in map(with_margin, spans):
            if first <= low and high <= last:
                return ""
        if self.cut_short:
            return (
                f"The formula of {self.name} is cut short: its last term lacks a pole or a power, so its index is "
                "unknown. Replace it with another data set, or with the whole formula from its source."
            )
        missing = waves[~covers(spans, waves)]
        if not missing.size:
            return ""
        known = Note("Its data for n and for k do not overlap.")
        if spans:
            which = "data for both n and k" if len(spans) == 1 and spans[0] != self.range_nm else "data"
            known = Note(f"Its {which} cover ", spans_in_nm(spans), ".", unit_hint(missing, spans))
        asked = asked_text(missing, spans)
        way_out = Note(
            " Use another data set (optics.find_materials), or hold its end values: ",
            self.how_to_hold,
            ".",
            kind="use other data",
            how_to_hold=self.how_to_hold,
        )
        sentence = Note(f"{self.name} has no data at ", asked, ". ", known, way_out)
        return Note(sentence, kind="no data", material=self.name, missing_nm=asked.data["spans_nm"], known_nm=spans)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        tables = (None if table is None else table.tobytes() for table in (self.n_table, self.k_table))
        return (self.entry or self.name, self.range_nm, self.formula, self.coefficients, self.cut_short, *tables)

    @cached_property
    def _hash(self) -> int:
        """Of numbers alone, as the hash of text differs between the processes that a material is sent to."""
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
    if range_nm is None:
        return None
    if (ends := checks.wavelengths(range_nm, "range_nm")).size != 2:
        raise checks.refusal("range_nm", f"must be a pair of wavelengths, not {shown(range_nm)}.")
    return float(ends[0]), float(ends[1])


def cauchy(a: float, b: float = 0.0, c: float = 0.0, *, name: str = "", range_nm: Span | None = None) -> Dispersive:
    """n = a + b/λ² + c/λ⁴, with λ in µm as catalogues have it."""
    a, b, c = checks.positive("a", a), checks.number("b", b), checks.number("c", c)
    return Dispersive(name or f"Cauchy({a:g}, {b:g}, {c:g})", checked_range(range_nm), 5, (a, b, -2.0, c, -4.0))


def sellmeier(b: ArrayLike, c_um2: ArrayLike, *, name: str = "", range_nm: Span | None = None) -> Dispersive:
    """n² = 1 + Σ b·λ²/(λ² − c), with λ in µm and each c in µm²."""
    strengths, poles = checks.finite("b", b), checks.finite("c_um2", c_um2)
    if strengths.size != poles.size or not poles.size:
        raise InputError(
            f"There are {strengths.size} values of b and {poles.size} of ",
            python_name("c_um2"),
            ". Give a pair for each term.",
        )
    numbers = np.c_[strengths, poles].ravel().tolist()
    return Dispersive(
        name or f"Sellmeier({', '.join(f'{x:g}' for x in numbers)})", checked_range(range_nm), 2, (0.0, *numbers)
    )


def tabulated(
    wavelengths_nm: ArrayLike, n: ArrayLike, k: ArrayLike = 0.0, *, name: str = "table", source: str = ""
) -> Dispersive:
    """A material from measured values, in any order."""
    n_table, k_table = sorted_table(wavelengths_nm, n, "n"), sorted_table(wavelengths_nm, k, "k")
    return Dispersive(
        name, checked_range(n_table[0, [0, -1]]), 0, (), n_table, k_table if k_table[1].any() else None, source
    )


def clean_measured_k(table: Floats) -> tuple[Floats | None, str]:
    """A measured k scatters about zero where a material is clear. Such dips become 0; a real gain is left to fail."""
    lowest, highest = table[1].min(), table[1].max()
    if lowest < 0 and -lowest <= max(min(0.02, highest / 4), 1e-6):
        return checks.frozen(np.maximum(table, 0.0)), f" Values of k down to {lowest:.2g} are taken as 0."
    return table if table[1].any() else None, ""
