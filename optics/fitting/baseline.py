"""The baseline: what a spectrophotometer's calibration, or a hazy sample, does to a scan of T or R.

The instrument shows

    factor(λ)·model + offset(λ).

Both are short sums of Legendre polynomials over the range of the scan, and their coefficients are parameters of the
fit. `baseline_scale` is the mean factor, and `baseline_slope` is by how much it is higher at the longest wavelength.
The second scan has `baseline2_scale`, and so on. Ψ and Δ are ratios, so they have no baseline.

A `BaselineForm` says which coefficients there are. A *small* form stays within the few per cent of an ordinary
calibration. That matters for a thin film, whose smooth spectrum any large baseline could imitate.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optics.fitting.data import FitData, full_scale
from optics.fitting.parameters import check_range
from optics.merit.series import ScanSeries
from optics.model.materials.coverage import Span
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, option

BASELINES = ("auto", "none", "scale", "smooth", "free")
# These are listed by their polynomial's degree.
_FACTOR_TERMS = ("scale", "slope", "curvature", "cubic", "quartic", *(f"order{degree}" for degree in range(5, 13)))
_OFFSET_TERMS = ("offset", "offset_slope", "offset_curvature")
_NAME = re.compile(rf"baseline([2-9]|[1-9]\d+)?_({'|'.join(_FACTOR_TERMS + _OFFSET_TERMS)})")
_SMALL_BOUNDS = {"scale": (0.95, 1.05), "slope": (-0.03, 0.03), "curvature": (-0.02, 0.02)}
# A large factor may lift a weak reflection, such as that of a soap film, to this many times the scan's full scale.
_LARGEST_FACTOR = {"T": 4.0, "R": 100.0}
_LARGE_PENALTY = 8.0
_POINTS_PER_TERM = 6  # A scan with fewer points for each term gets a lower degree.


class BaselineTerm(NamedTuple):
    """What one parameter of the baseline stands for."""

    series: int  # the position of its scan; see `FitData.series_of_scan`
    word: str  # such as "scale" or "slope"

    @property
    def name(self) -> str:
        return f"baseline{self.series + 1 if self.series else ''}_{self.word}"


def baseline_term(name: str) -> BaselineTerm | None:
    """Return the term that a parameter's name stands for, or None if it is no parameter of a baseline."""
    match = _NAME.fullmatch(name)
    return BaselineTerm(int(match[1] or 1) - 1, match[2]) if match else None


def names_in_sample(names: Iterable[str], sample_of_scan: Sequence[int], sample: int) -> dict[str, str]:
    """Return the baseline's parameters that belong to one sample, each with its name in a fit of that sample alone."""
    scans = [position for position, each in enumerate(sample_of_scan) if each == sample]
    terms = {name: baseline_term(name) for name in names}
    return {
        name: term._replace(series=scans.index(term.series)).name
        for name, term in terms.items()
        if term and term.series in scans
    }


def baseline_coefficients(values: Mapping[str, float]) -> dict[str, float]:
    """Return those of a fit's values that belong to its baseline."""
    return {name: value for name, value in values.items() if baseline_term(name)}


def split_bounds(bounds: Any) -> tuple[Any, dict[str, Span]]:
    """Split the user's bounds into those of the model, and the checked ones of the baseline."""
    if not isinstance(bounds, Mapping):
        return bounds, {}
    of_baseline = {name: check_range(name, bounds[name]) for name in bounds if baseline_term(str(name))}
    return {name: ends for name, ends in bounds.items() if name not in of_baseline}, of_baseline


def baseline_kind(names: Iterable[str]) -> str:
    """Return the kind of baseline, as in `BASELINES`, that a fit with these parameters has."""
    words = {term.word for term in map(baseline_term, names) if term}
    if "offset" in words:
        return "free"
    if "slope" in words:
        return "smooth"
    return "scale" if words else "none"


class BaselineForm(NamedTuple):
    """One choice of the baseline's terms, which holds for every scan of T or R."""

    kind: str = "none"
    degree: int = 0
    is_large: bool = False

    @property
    def description(self) -> str:
        if self.kind == "none":
            return "no baseline"
        shapes = ("constant", "linear", "quadratic", "cubic", "quartic", "fifth-order", "sixth-order")
        shape = shapes[self.degree] if self.degree < len(shapes) else f"{self.degree}th-order"
        if self.kind == "free":
            return f"a free {shape} baseline with an offset"
        return f"a {'large' if self.is_large else 'small'} {shape} baseline"

    @property
    def penalty(self) -> float:
        """What the form adds to an `information_score`. A film that needs no large baseline is the likelier one."""
        return _LARGE_PENALTY * (self.is_large + (self.kind == "free"))

    def bounds(self, data: FitData) -> dict[str, Span]:
        """Return the default bounds of each coefficient."""
        return {
            BaselineTerm(min(series.positions), word).name: ends
            for series in data.series
            for word, ends in self.bounds_of_series(series).items()
        }

    def bounds_of_series(self, series: ScanSeries) -> dict[str, Span]:
        """Return the default bounds for one series, by the word of each term."""
        if self.kind == "none" or series.scan.quantity not in _LARGEST_FACTOR:
            return {}
        # A sweep of the angle has one wavelength, so it gets only a constant factor and offset.
        count = min(self.degree + 1, max(series.wavelengths_nm.size // _POINTS_PER_TERM, 1))
        largest = _LARGEST_FACTOR[series.scan.quantity] * full_scale(series)
        bounds: dict[str, Span] = {}
        for word in _FACTOR_TERMS[:count]:
            large = (1e-6 * largest, largest) if word == "scale" else (-largest, largest)
            bounds[word] = large if self.is_large else _SMALL_BOUNDS[word]
        for word in _OFFSET_TERMS[:count] if self.kind == "free" else ():
            bounds[word] = -largest, largest
        return bounds


NO_BASELINE = BaselineForm()
USUAL_BASELINE = BaselineForm("smooth", 1)  # No ordinary spectrophotometer is sure to need less.
HAZE_BASELINE = BaselineForm("smooth", 2, is_large=True)
FREE_BASELINE = BaselineForm("free", 0, is_large=True)
_LAMP_BASELINE = BaselineForm("free", 4, is_large=True)  # A scan with no reference has the shape of its lamp.
# Only the many fringes of a thick film can be told from these, which follow the spectrum of a lamp.
LAMP_BASELINES = (BaselineForm("free", 9, is_large=True), BaselineForm("free", 12, is_large=True))
SMALL_FORMS = (NO_BASELINE, BaselineForm("scale"), USUAL_BASELINE, BaselineForm("smooth", 2))
_ALL_FORMS = (  # from the simplest upwards
    *SMALL_FORMS,
    BaselineForm("scale", is_large=True),
    *(BaselineForm("smooth", degree, is_large=True) for degree in (1, 2, 3, 4)),
    *(BaselineForm("free", degree, is_large=True) for degree in (0, 1, 2, 4, 6)),
)


def _forms_of(asked: str) -> list[BaselineForm]:
    return [form for form in _ALL_FORMS if asked in ("auto", form.kind)]


def widest_baseline_bounds(asked: str, series: ScanSeries) -> dict[str, Span]:
    """Return the widest default bounds of each term that this choice of `baseline` can give one series."""
    return {word: ends for form in _forms_of(asked) for word, ends in form.bounds_of_series(series).items()}


class BaselineOptions(NamedTuple):
    """The forms among which a fit may choose, simplest first, and the user's bounds on their coefficients."""

    asked: str
    forms: tuple[BaselineForm, ...]
    given_bounds: Mapping[str, Span]

    def bounds(self, form: BaselineForm, data: FitData) -> dict[str, Span]:
        return {name: self.given_bounds.get(name, default) for name, default in form.bounds(data).items()}

    def advice(self, verdict: str, data: FitData) -> list[str]:
        """Suggest a baseline, if the user has allowed none and the scans of T or R leave more than noise."""
        if self.asked != "none" or verdict == "good" or not USUAL_BASELINE.bounds(data):
            return []
        return [
            Note(
                "The scans were taken as exact. If their 100 % line may be off, choose ",
                option("baseline", "auto"),
                ".",
            )
        ]

    def neighbours(self, form: BaselineForm) -> list[BaselineForm]:
        """Return the forms to try after this one. Only a search leads from a small form to a large or a free one."""
        if form == NO_BASELINE and USUAL_BASELINE in self.forms:
            return [USUAL_BASELINE]  # If this gains little, so will a scale alone.
        small = [each for each in self.forms if not each.is_large]
        if not form.is_large:
            return small
        large = (each for each in self.forms if each.is_large and (each.kind != "free" or form.kind == "free"))
        return small[-2:] + [each for each in large if abs(each.degree - form.degree) <= 2]

    @property
    def forms_to_search(self) -> list[BaselineForm]:
        """One form of each sort. Each can move the best minimum far away, so each needs a search of its own."""
        wanted = [USUAL_BASELINE, HAZE_BASELINE, FREE_BASELINE, _LAMP_BASELINE]
        if HAZE_BASELINE not in self.forms:
            wanted += [form for form in self.forms if form.is_large][:1]
        return [form for form in self.forms[1:] if form in wanted]

    def cautious_form(self, chosen: BaselineForm) -> BaselineForm | None:
        """Return the form whose errors the result must allow for, if "auto" has chosen a small one with no slope.

        Data that need no slope or scale do not prove that there is none. They only limit its size.
        """
        if self.asked != "auto" or chosen not in SMALL_FORMS[:2]:
            return None
        larger = [form for form in SMALL_FORMS[SMALL_FORMS.index(chosen) + 1 : 3] if form in self.forms]
        return larger[-1] if larger else None


def check_baseline(asked: str, data: FitData, given_bounds: Mapping[str, Span]) -> BaselineOptions:
    """Check the user's `baseline`. A coefficient for which the user gave bounds is part of every form."""
    checks.choice("baseline", asked, BASELINES)
    if not USUAL_BASELINE.bounds(data) and asked not in ("auto", "none"):
        raise InputError(
            "Only scans of T or R have a baseline, and there is none here. Choose ", option("baseline", "none"), "."
        )
    forms = _forms_of(asked)
    for name in given_bounds:
        forms = [form for form in forms if name in form.bounds(data)]
        if not forms:
            raise InputError(
                f"{name} is no parameter of these scans with ", option("baseline", asked), ". Leave out its bounds."
            )
    # Forms can be the same, if the scans have few points or hold only Ψ and Δ.
    distinct: dict[object, BaselineForm] = {}
    for form in forms:
        distinct.setdefault(tuple((form.bounds(data) | dict(given_bounds)).items()), form)
    return BaselineOptions(asked, tuple(distinct.values()), given_bounds)


class Baseline:
    """The baseline's polynomials at the points of some data. `names` are those of its coefficients, in their order."""

    def __init__(self, names: Sequence[str], data: FitData) -> None:
        self._data = data
        self._of_factor, self._of_offset = np.zeros((2, len(names), data.size))
        rows_of_series: dict[int, list[int]] = {}
        for row, term in enumerate(filter(None, map(baseline_term, names))):
            points = data.series_of_point == term.series
            if not points.any():  # Thinning has removed this scan.
                continue
            low, high = data.series_ranges[term.series]
            position = (2 * data.wavelengths[points] - low - high) / ((high - low) or 1.0)
            is_offset = term.word in _OFFSET_TERMS
            degree = (_OFFSET_TERMS if is_offset else _FACTOR_TERMS).index(term.word)
            polynomials = self._of_offset if is_offset else self._of_factor
            polynomials[row, points] = legendre.legvander(position, degree)[:, degree]
            rows_of_series.setdefault(term.series, []).append(row)
        self._blocks = [(rows, data.series_of_point == series) for series, rows in rows_of_series.items()]
        self._has_none = ~self._of_factor.any(axis=0)

    def factor(self, coefficients: Floats) -> Floats:
        return np.asarray(coefficients @ self._of_factor + self._has_none)

    def offset(self, coefficients: Floats) -> Floats:
        return np.asarray(coefficients @ self._of_offset)

    def apply(self, coefficients: Floats, models: Floats) -> Floats:
        """Return what the instrument shows for these models. Both arguments may have a row for each trial."""
        return self.factor(coefficients) * models + self.offset(coefficients) if self._blocks else models

    def derivatives(self, model: Floats) -> Floats:
        """Return the derivatives of `apply` with respect to the coefficients, with a row for each."""
        return np.asarray(self._of_factor * model + self._of_offset)

    def best_coefficients(self, models: Floats, lows: Floats, highs: Floats) -> Floats:
        """For each row of `models`, return coefficients within the bounds that bring it close to the data.

        The baseline is linear in its coefficients, so they follow from linear least squares.
        """
        data, is_free = self._data, highs > lows
        best = np.tile(np.clip(0.0, lows, highs), (len(models), 1))
        for rows, points in self._blocks:
            weights, model = 1 / data.sigma[points], np.nan_to_num(models[:, None, points])
            columns = (self._of_factor[rows][:, points] * model + self._of_offset[rows][:, points]) * weights
            missing = data.values[points] * weights - (best[:, None, rows] @ columns)[:, 0]
            columns *= is_free[rows, None]
            normal = columns @ columns.swapaxes(1, 2)
            # This small damping keeps the equations solvable where a term has no effect.
            normal += np.eye(len(rows)) * (1e-10 * normal + 1e-100)
            best[:, rows] += np.linalg.solve(normal, columns @ missing[..., None])[..., 0]
        return np.asarray(np.clip(best, lows, highs))
