"""A fit with its measurements, and the file that keeps it. docs/files.md describes the format."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

import numpy as np

from optics.files.design import Design
from optics.files.design_scans import scan_data, scan_from
from optics.files.json_text import listed, parse_json, readable, record
from optics.files.migrations import FIT
from optics.files.reading import Source, opened
from optics.files.writing import PathLike, write_text
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.kept import Solution, solution_of
from optics.fitting.result import Fit
from optics.merit.scan import Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits
from optics.support.watch import Cancel, Watch

_MOST_SOLUTIONS = 32


def _rows(table: Iterable[Floats]) -> list[list[float | None]]:
    """Curves that are only drawn, to seven digits. JSON has no infinity."""
    return [[float(f"{value:.7g}") if math.isfinite(value) else None for value in row.tolist()] for row in table]


def _table(data: Any, rows: int) -> Floats:
    return np.array(data, dtype=float).reshape(rows, len(data[0]))


def _tauc_data(plot: TaucPlot | str) -> Any:
    if isinstance(plot, str):
        return plot
    return {
        "power": float(plot.power),
        "gap_ev": float(plot.gap_ev),
        "gap_error_ev": float(plot.gap_error_ev),
        "slope": float(plot.slope),
        "window_ev": list(plot.window_ev),
        "curve": _rows([plot.energies_ev, plot.values]),
    }


def _tauc_from(data: Any) -> TaucPlot | str:
    if isinstance(data, str):
        return data
    (energies, values), (low, high) = _table(data["curve"], 2), checks.finite("The window", data["window_ev"]).tolist()
    power, gap, error, slope = (checks.number(key, data[key]) for key in ("power", "gap_ev", "gap_error_ev", "slope"))
    return TaucPlot(energies, values, power, gap, error, slope, (low, high))


def _place(fitted: Scan, scans: Sequence[Scan], taken: list[list[Any]]) -> list[Any]:
    """Which of the scans it was cut from, and where."""
    span = fitted.wavelengths_nm[[0, -1]].tolist()
    for at, scan in enumerate(scans):
        if scan.name != fitted.name or [at, *span] in taken:
            continue
        if np.isin(span, scan.wavelengths_nm).all() and scan.within(*span) == fitted:
            return [at, *span]
    raise InputError(f"The fit used {shown(fitted.name)}, which is no stretch of the scans that are to be saved.")


def _solution_data(one: Solution, scans: Sequence[Scan], brief: bool) -> dict[str, Any]:
    places: list[list[Any]] = []
    for scan in one.scans:
        places.append(_place(scan, scans, places))
    return {
        "verdict": one.verdict,
        **({"stopped": True} if one.stopped else {}),
        "model": one.model,
        "why": one.why,
        "remarks": one.remarks,
        "recipe": one.recipe,
        "rms": float(one.rms),
        "values": {name: float(value) for name, value in one.values.items()},
        "errors": {name: float(value) if math.isfinite(value) else None for name, value in one.errors.items()},
        "bounds": {name: list(span) for name, span in one.bounds.items()},
        "notes": list(one.saved_notes),
        "tried": [list(row) for row in one.tried],
        "points": places,
        "fitted": Design(one.stack).to_dict(brief=brief),
        "base": Design(one.base, materials=one.parts).to_dict(brief=brief),
        "index": _rows(one.index),
        "profile": _rows(one.profile),
        "tauc": {kind: _tauc_data(plot) for kind, plot in one.tauc.items()},
    }


def _solution_from(data: Any, scans: Sequence[Scan], within: Callable[..., Scan], limits: Limits) -> Solution:
    base, values = Design.from_dict(data["base"], limits=limits), data["values"]
    places = [(checks.whole("A scan's position", at, 0, len(scans) - 1), *span) for at, *span in data["points"]]
    limits.check_grid(sum(scans[at].values.size for at, *_ in places))
    errors = {name: data["errors"][name] for name in values}
    one = Solution(
        values={name: checks.number(name, value) for name, value in values.items()},
        errors={name: math.inf if size is None else checks.number(name, size, 0) for name, size in errors.items()},
        bounds={name: (float(low), float(high)) for name, (low, high) in data["bounds"].items()},
        remarks={name: str(text) for name, text in data["remarks"].items()},
        verdict=checks.choice("verdict", data["verdict"], ("good", "approximate", "poor")),
        stopped=checks.flag("stopped", data.get("stopped", False)),
        rms=checks.number("rms", data["rms"], 0),
        saved_notes=tuple(map(str, listed(data["notes"], "notes"))),
        model=str(data["model"]),
        why=str(data["why"]),
        tried=tuple((str(words), int(count), float(d), float(rms)) for words, count, d, rms in data["tried"]),
        index=np.nan_to_num(_table(data["index"], 5), nan=math.inf, posinf=math.inf),
        profile=_table(data["profile"], 2),
        tauc={kind: _tauc_from(plot) for kind, plot in data["tauc"].items()},
        stack=Design.from_dict(data["fitted"], limits=limits).stack,
        scans=tuple(within(*place) for place in places),
        recipe=data["recipe"],
        base=base.stack,
        parts=tuple(base.materials),
    )
    if one.is_film and not (one.index.size and one.stack.layers and "d" in one.values):
        raise KeyError("the film")
    if not one.scans:
        raise KeyError("the points")
    one.outline()
    return one


@dataclass(frozen=True, eq=False)
class SavedFit:
    """The fit of a film or of a made coating, with its measurements. It opens with the same numbers, and no search.

    Attributes
    ----------
    scans
        All the measurements, also those parts that were not fitted.
    solutions
        The best and then its alternatives. Each has `values`, `errors`, `verdict`, `notes`, `stack` and `curves()`.
    settings
        Plain values that say how the fit was asked for. The fit page keeps its controls here.
    """

    scans: tuple[Scan, ...]
    solutions: tuple[Solution, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        fit: Fit,
        scans: Iterable[Scan] | None = None,
        settings: Mapping[str, Any] | None = None,
        *,
        cancel: Cancel | None = None,
    ) -> Self:
        """From a result of `fit_film` or `fit_coating`. By default the scans are the points that were fitted.

        Once `cancel` is set, a slow `profile` is left empty.
        """
        watch = Watch(cancel=cancel)
        solutions = tuple(solution_of(one, watch) for one in (checks.instance("fit", fit, Fit), *fit.alternatives))
        return cls(tuple(fit.scans if scans is None else scans), solutions, dict(settings or {}))

    def to_dict(self, *, brief: bool = False) -> dict[str, Any]:
        """Plain values for JSON. With `brief`, a material of the database is named and its data left out."""
        return {
            **FIT.header(),
            "settings": dict(self.settings),
            "solutions": [_solution_data(one, self.scans, brief) for one in self.solutions],
            "scans": [scan_data(scan) for scan in self.scans],
        }

    @classmethod
    def from_dict(cls, data: Any, *, limits: Limits = LIMITS) -> Self:
        """The reverse of `to_dict`. No spectrum is computed. The scans may be `Scan`s already."""
        data = FIT.upgraded(data)
        record(data, "The fit", ["format", "version", "scans", "solutions"], ["settings"])
        scans = tuple(each if isinstance(each, Scan) else scan_from(each) for each in listed(data["scans"], "scans"))
        given = listed(data["solutions"], "solutions")
        checks.whole("The number of solutions", len(given), 1, _MOST_SOLUTIONS)

        @cache
        def within(at: int, first_nm: float, last_nm: float) -> Scan:
            return scans[at].within(first_nm, last_nm)  # Solutions share their points, which may be many.

        try:
            solutions = tuple(_solution_from(one, scans, within, limits) for one in given)
            return cls(scans, solutions, {**data.get("settings", {})})
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(f"This saved fit is damaged: {str(error)[:80]}.") from None

    def save(self, path: PathLike | None = None) -> str:
        """The fit as JSON text; written to `path`, whole or not at all, if given."""
        return write_text(readable(self.to_dict()) + "\n", path)

    @classmethod
    def load(cls, path: Source, *, limits: Limits = LIMITS) -> Self:
        """A fit that `save` wrote."""
        with opened(path, limits) as file:
            return cls.from_dict(parse_json(file.text()), limits=limits)
