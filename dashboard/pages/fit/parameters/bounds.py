"""What the user has fixed or bounded, and which of that a fit can use.

The setting `bounds` holds [lowest, highest] by a parameter's *key*, with equal ends for a fixed value. The key is the
library's name, with two exceptions. A coating's factor begins with `FACTOR`. A term of the baseline is numbered by its
scan among all the scans, and not among the fitted ones, so that it stays with its scan if another is left out.

Bounds outlast a change of the model or the data. Those that a fit cannot use are kept, and the page says why.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import optics
from dashboard.pages.fit.parameters.names import FACTOR, is_factor, label_of_key
from optics.for_pages import (
    EXTRAS,
    INSTRUMENT_LIMITS,
    USUAL_WITHIN,
    SavableFit,
    ScanSeries,
    baseline_term,
    checks,
    factor_names,
    model_bounds,
    series_of,
    widest_baseline_bounds,
)

Span = tuple[float, float]
# For each extra of `fit_film`, this is the setting that says whether the film has it.
EXTRA_SETTINGS = {"roughness_nm": "roughness", "gradient": "gradient", "interlayer_nm": "interlayer"}
FAMILIES = tuple(name for name in optics.FILM_MODELS if name not in ("auto", "pointwise"))
CONSTANT = "constant"  # At one wavelength, "auto" means this model, whose parameters are n and k.
KNOWN = "known"  # This model takes n and k from the setting `film_material`, and has no parameters.
# The library fixes these at 0 unless it is given bounds. These bounds hold for most instruments.
_FREED_INSTRUMENT = {"bandwidth_nm": (0.0, 20.0), "angle_offset_deg": (-1.0, 1.0), "unevenness": (0.0, 0.05)}


def check_bounds(bounds: Mapping[str, Any]) -> None:
    """Refuse a setting `bounds` that comes from a damaged link or a mistaken program."""
    for key, ends in bounds.items():
        if not isinstance(key, str) or not isinstance(ends, list | tuple) or len(ends) != 2:
            raise optics.InputError(f"The bounds of {str(key)[:40]!r} must be [lowest, highest].")
        what = f"A bound of {key[:40]!r}"
        checks.number(what, ends[1], checks.number(what, ends[0]))


def fitted_positions(scans: Sequence[optics.Scan], settings: Mapping[str, Any]) -> list[int]:
    """Return the positions of the scans that are not left out, and have a point within the range."""
    low, high = sorted((settings["first_nm"], settings["last_nm"]))
    left_out = set(settings["left_out"])
    return [
        at
        for at, scan in enumerate(scans)
        if at not in left_out and ((scan.wavelengths_nm >= low) & (scan.wavelengths_nm <= high)).any()
    ]


def baseline_setting(settings: Mapping[str, Any]) -> str:
    """Return the choice of the baseline. A coating has a choice of its own, because its default is another."""
    return str(settings["baseline" if settings["task"] == "film" else "coating_baseline"])


def renumbered(bounds: Mapping[str, Any], new_position: Mapping[int, int]) -> dict[str, Any]:
    """Give each term of the baseline the new position of its scan. A term whose scan has none is left out."""
    result = {}
    for key, ends in bounds.items():
        term = baseline_term(key)
        if term is None:
            result[key] = ends
        elif term.series in new_position:
            result[term._replace(series=new_position[term.series]).name] = ends
    return result


def values_by_key(solution: SavableFit, positions: Sequence[int]) -> dict[str, float]:
    """Return a solution's values by their keys. `positions` are those of its scans among all."""
    values = {FACTOR + name if is_factor(name, solution) else name: value for name, value in solution.values.items()}
    return renumbered(values, dict(enumerate(positions)))


class FitParameters:
    """The parameters that a fit of these scans can have with these settings. `design` is that of a coating."""

    def __init__(self, scans: Sequence[optics.Scan], settings: Mapping[str, Any], design: optics.Design | None) -> None:
        self.scans, self.settings, self._design = scans, settings, design
        self.is_film = settings["task"] == "film"
        self.is_pointwise = self.is_film and settings["model"] == "pointwise"

    @cached_property
    def positions(self) -> list[int]:
        return fitted_positions(self.scans, self.settings)

    @cached_property
    def fitted_series(self) -> dict[int, ScanSeries]:
        """Each series that is fitted, by the position of its first scan among all the scans."""
        fitted = series_of([self.scans[at] for at in self.positions])
        return {self.positions[min(series.positions)]: series for series in fitted}

    @cached_property
    def range_nm(self) -> Span:
        low, high = sorted((self.settings["first_nm"], self.settings["last_nm"]))
        ends = [nm for at in self.positions for nm in self.scans[at].wavelengths_nm[[0, -1]].tolist()] or [400.0, 800.0]
        return (max(min(ends), low), min(max(ends), high)) if self.positions else (min(ends), max(ends))

    @property
    def has_one_wavelength(self) -> bool:
        return self.range_nm[0] == self.range_nm[1]

    @cached_property
    def factors(self) -> list[str]:
        """The keys of a coating's factors."""
        if self.is_film or self._design is None:
            return []
        names = factor_names(self._design.stack, self.settings["task"], None)
        return [FACTOR + name for name in dict.fromkeys(names) if name]

    @cached_property
    def _of_models(self) -> dict[str, Span]:
        """The default bounds of the parameters of the chosen model or, with "auto", of any model."""
        families = [self.settings["model"]]
        if families == [KNOWN]:
            return {}
        if families == ["auto"]:
            families = [CONSTANT] if self.has_one_wavelength else [*reversed(FAMILIES)]
        return {name: ends for family in families for name, ends in model_bounds(family, self.range_nm).items()}

    def usual_bounds(self, key: str) -> Span | None:
        """Return the bounds that a parameter gets when it is set free, or None if this fit cannot have it."""
        term = baseline_term(key)
        if self.is_pointwise:
            return None
        if key in INSTRUMENT_LIMITS:
            return _FREED_INSTRUMENT[key]
        if term:
            series = self.fitted_series.get(term.series)
            return widest_baseline_bounds(baseline_setting(self.settings), series).get(term.word) if series else None
        if not self.is_film:
            return (1 - USUAL_WITHIN, 1 + USUAL_WITHIN) if key in self.factors else None
        return EXTRAS[key].default_bounds if key in EXTRAS else self._of_models.get(key)

    def why_unused(self, key: str) -> str:
        """Say why bounds on this parameter would have no effect. The text is empty if they would have one."""
        term = baseline_term(key)
        if self.usual_bounds(key):
            is_switched_off = key in EXTRAS and self.settings[EXTRA_SETTINGS[key]] != "fit"
            return f"“{EXTRA_SETTINGS[key].title()}” is not set to “fit it”" if is_switched_off else ""
        if term and not self.is_pointwise:
            return "this baseline has no such term" if term.series in self.fitted_series else "its scan is not fitted"
        return "this model has no such parameter" if self.is_film else "this coating has no such parameter"

    def label(self, key: str) -> str:
        return label_of_key(key, self.scans)

    def in_use(self) -> dict[str, Span]:
        """Return the user's bounds that have an effect, by their keys."""
        return {key: (low, high) for key, (low, high) in self.settings["bounds"].items() if not self.why_unused(key)}

    def for_library(self) -> dict[str, Span]:
        """Return the user's bounds that have an effect, by the library's names."""
        bounds = renumbered(self.in_use(), {position: at for at, position in enumerate(self.positions)})
        return {key.removeprefix(FACTOR): ends for key, ends in bounds.items()}

    def unused_note(self) -> str:
        """Name the user's bounds that have no effect, and say why. The text is empty if there are none."""
        reasons = {key: self.why_unused(key) for key in self.settings["bounds"]}
        unused = [f"“{self.label(key)}” ({reason})" for key, reason in reasons.items() if reason]
        return f"What you set for these parameters is kept, but not used: {'; '.join(unused)}." if unused else ""
