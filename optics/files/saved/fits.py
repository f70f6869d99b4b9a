"""A fit with its measurements, and the file that keeps it. docs/files.md describes the format."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np

from optics.files.reading import Source, open_file
from optics.files.saved.design import Design
from optics.files.saved.design_scans import scan_from_dict, scan_to_dict
from optics.files.saved.json_text import listed, parse_json, record, to_json
from optics.files.saved.migrations import FIT_FORMAT
from optics.files.writing import PathLike, write_text
from optics.fitting.coating import CoatingFit, ScaledDesign
from optics.fitting.film.pointwise.result import PointwiseFit, PointwiseModel
from optics.fitting.film.result import NO_FILM_PLOTS, FilmFit, FilmPlots, TriedModel
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.result import Fit
from optics.fitting.saved_fit import LazyMisfit, SavableFit, build_from, ready_to_save, recipe_of, simplified_stack
from optics.merit.scan import Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits
from optics.support.watch import Cancel, Status, Watch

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


def _solution_data(one: SavableFit, scans: Sequence[Scan], brief: bool) -> dict[str, Any]:
    places: list[list[Any]] = []
    for scan in one.scans:
        places.append(_place(scan, scans, places))
    recipe, materials = recipe_of(one.build)
    model, why, tried, plots = (
        (one.model, one.why, one.tried, one.plots) if isinstance(one, FilmFit) else ("", "", (), NO_FILM_PLOTS)
    )
    return {
        "verdict": one.verdict,
        **({"stopped": True} if one.stopped else {}),
        "model": model,
        "why": why,
        "remarks": one.remarks,
        "recipe": recipe,
        "rms": float(one.rms),
        "values": {name: float(value) for name, value in one.values.items()},
        "errors": {name: float(value) if math.isfinite(value) else None for name, value in one.errors.items()},
        "bounds": {name: list(span) for name, span in one.bounds.items()},
        "notes": list(one.original_notes),
        "tried": [[x.description, int(x.unknowns), float(x.thickness_nm), float(x.rms)] for x in tried],
        "points": places,
        "fitted": Design(one.stack).to_dict(brief=brief),
        "base": Design(one.base, materials=materials).to_dict(brief=brief),
        "index": _rows(plots.index),
        "profile": _rows(plots.profile),
        "tauc": {kind: _tauc_data(plot) for kind, plot in plots.tauc.items()},
    }


def _film_from(data: Any, fit: Fit) -> FilmFit:
    index = np.nan_to_num(_table(data["index"], 5), nan=math.inf, posinf=math.inf)
    if not (index.size and fit.stack.layers and "d" in fit.values):
        raise KeyError("the film")
    tauc = {kind: _tauc_from(plot) for kind, plot in data["tauc"].items()}
    tried = (
        TriedModel("", str(words), int(count), float(d), float(rms), math.nan) for words, count, d, rms in data["tried"]
    )
    return (PointwiseFit if isinstance(fit.build, PointwiseModel) else FilmFit).from_fit(
        fit,
        model=str(data["model"]),
        why=str(data["why"]),
        tried=tuple(tried),
        plots=FilmPlots(index, _table(data["profile"], 2), tauc),
        _index_errors=index[[0, 3, 4]],
    )


def _solution_from(data: Any, scans: Sequence[Scan], within: Callable[..., Scan], limits: Limits) -> SavableFit:
    base, stack = Design.from_dict(data["base"], limits=limits), Design.from_dict(data["fitted"], limits=limits).stack
    places = [(checks.integer("A scan's position", at, 0, len(scans) - 1), *span) for at, *span in data["points"]]
    if not places:
        raise KeyError("the points")
    limits.check_grid(sum(scans[at].values.size for at, *_ in places))
    values = {name: checks.number(name, value) for name, value in data["values"].items()}
    errors = {name: data["errors"][name] for name in values}
    bounds = {name: (float(low), float(high)) for name, (low, high) in data["bounds"].items()}
    build = build_from(data["recipe"], base.materials, base.stack, stack)
    points = tuple(within(*place) for place in places)
    fit = Fit(
        values=values,
        errors={name: math.inf if size is None else checks.number(name, size, 0) for name, size in errors.items()},
        bounds=bounds,
        stack=stack,
        stacks=[stack],
        verdict=checks.choice("verdict", data["verdict"], ("good", "approximate", "poor")),
        rms=checks.number("rms", data["rms"], 0),
        undetermined=tuple(name for name, remark in data["remarks"].items() if remark == "not determined"),
        at_bounds=tuple(name for name, remark in data["remarks"].items() if remark == "on a bound"),
        original_notes=tuple(map(str, listed(data["notes"], "notes"))),
        scans=points,
        status=Status.CANCELLED if checks.flag("stopped", data.get("stopped", False)) else Status.COMPLETED,
        seconds=math.nan,
        build=build,
        loaded=True,
        _misfit=LazyMisfit(build, values | bounds, points),
    )
    simplified_stack(fit)
    return CoatingFit.from_fit(fit) if isinstance(build, ScaledDesign) else _film_from(data, fit)


@dataclass(frozen=True, eq=False)
class SavedFit:
    """The fit of a film or of a made coating, with its measurements. It opens with the same numbers, and no search.

    Attributes
    ----------
    scans
        All the measurements, also those parts that were not fitted.
    solutions
        The best and then its alternatives. Each is a `FilmFit` or a `CoatingFit`, as it was before it was saved.
    settings
        Plain values that say how the fit was asked for. The fit page keeps its controls here.
    """

    scans: tuple[Scan, ...]
    solutions: tuple[SavableFit, ...]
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
        solutions = tuple(ready_to_save(one, watch) for one in (checks.instance("fit", fit, Fit), *fit.alternatives))
        return cls(tuple(fit.scans if scans is None else scans), solutions, dict(settings or {}))

    def to_dict(self, *, brief: bool = False) -> dict[str, Any]:
        """Plain values for JSON. With `brief`, a material of the database is named and its data left out."""
        return {
            **FIT_FORMAT.header(),
            "settings": dict(self.settings),
            "solutions": [_solution_data(one, self.scans, brief) for one in self.solutions],
            "scans": [scan_to_dict(scan) for scan in self.scans],
        }

    @classmethod
    def from_dict(cls, data: Any, *, limits: Limits = LIMITS) -> Self:
        """The reverse of `to_dict`. No spectrum is computed. The scans may be `Scan`s already."""
        data = FIT_FORMAT.upgraded(data)
        record(data, "The fit", ["format", "version", "scans", "solutions"], ["settings"])
        scans = tuple(
            each if isinstance(each, Scan) else scan_from_dict(each) for each in listed(data["scans"], "scans")
        )
        given = listed(data["solutions"], "solutions")
        checks.integer("The number of solutions", len(given), 1, _MOST_SOLUTIONS)

        @cache
        def within(at: int, first_nm: float, last_nm: float) -> Scan:
            return scans[at].within(first_nm, last_nm)  # Solutions share their points, which may be many.

        try:
            best, *others = (_solution_from(one, scans, within, limits) for one in given)
            return cls(scans, (replace(best, alternatives=tuple(others)), *others), {**data.get("settings", {})})
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(f"This saved fit is damaged: {str(error)[:80]}.") from None

    def save(self, path: PathLike | None = None) -> str:
        """The fit as JSON text; written to `path`, whole or not at all, if given."""
        return write_text(to_json(self.to_dict()), path)

    @classmethod
    def load(cls, path: Source, *, limits: Limits = LIMITS) -> Self:
        """A fit that `save` wrote."""
        with open_file(path, limits) as file:
            return cls.from_dict(parse_json(file.text()), limits=limits)
