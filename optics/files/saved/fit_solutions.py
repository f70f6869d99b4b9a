"""One solution of a saved fit, as plain values.

The file keeps a solution's numbers, and a *recipe* from which its model is built again when it is first needed.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optics.files.saved.design import Design
from optics.files.saved.json_text import checked_list
from optics.fitting.coating import CoatingFit, ScaledDesign
from optics.fitting.film.pointwise.result import PointwiseFit, PointwiseModel
from optics.fitting.film.result import NO_FILM_PLOTS, FilmFit, FilmPlots, TriedModel
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.result import Fit
from optics.fitting.saved_fit import (
    LazyMisfit,
    SavableFit,
    build_from,
    recipe_of,
    samples_and_references,
    simplified_stack,
    stack_list,
)
from optics.merit.scan import Scan
from optics.model.materials.base import Material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import Limits
from optics.support.watch import Status


def _rounded_rows(table: Iterable[Floats], digits: int = 7) -> list[list[float | None]]:
    """Return curves that are only drawn, to so many digits. JSON has no infinity, so that becomes None."""
    return [[float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in row.tolist()] for row in table]


def _table(data: Any, rows: int) -> Floats:
    return np.array(data, dtype=float).reshape(rows, len(data[0]))


def _tauc_to_dict(plot: TaucPlot | str) -> Any:
    if isinstance(plot, str):
        return plot
    return {
        "power": float(plot.power),
        "gap_ev": float(plot.gap_ev),
        "gap_error_ev": float(plot.gap_error_ev),
        "slope": float(plot.slope),
        "window_ev": list(plot.window_ev),
        "curve": _rounded_rows([plot.energies_ev, plot.values]),
    }


def _tauc_from_dict(data: Any) -> TaucPlot | str:
    if isinstance(data, str):
        return data
    (energies, values), (low, high) = _table(data["curve"], 2), checks.finite("The window", data["window_ev"]).tolist()
    power, gap, error, slope = (checks.number(key, data[key]) for key in ("power", "gap_ev", "gap_error_ev", "slope"))
    return TaucPlot(energies, values, power, gap, error, slope, (low, high))


def _locate_points(fitted: Scan, scans: Mapping[int, Scan], taken: Container[Any]) -> tuple[int, float, float]:
    first, last = fitted.wavelengths_nm[[0, -1]].tolist()
    for position, scan in scans.items():
        has_ends = first in scan.wavelengths_nm and last in scan.wavelengths_nm
        if (position, first, last) not in taken and has_ends and scan.within(first, last) == fitted:
            return position, first, last
    raise InputError(f"The fit used {shown(fitted.name)}, which is no stretch of the scans that are to be saved.")


def locate_scans(fitted: Iterable[Scan], scans: Mapping[int, Scan]) -> list[list[Any]]:
    """For each fitted scan, return the position of the scan that it was cut from, and its two end wavelengths."""
    # A sweep of the angle has hundreds of scans, so each is sought only among those with its name and angle.
    alike: dict[tuple[str, float], dict[int, Scan]] = defaultdict(dict)
    for position, scan in scans.items():
        alike[scan.name, scan.angle_deg][position] = scan
    locations: dict[tuple[int, float, float], None] = {}
    for scan in fitted:
        locations[_locate_points(scan, alike[scan.name, scan.angle_deg], locations)] = None
    return [list(location) for location in locations]


def _stacks_to_dict(
    stack: Stack, base: Design, reference: Stack | None, first: SavableFit | None, brief: bool
) -> dict[str, Any]:
    """Return one sample's stacks. What it shares with the file's `first` solution is not written again."""
    film = stack.layers[: len(stack.layers) - len(base.stack.layers)]
    is_shared = first is not None and (base.stack, reference, tuple(base.materials)) == _shared_parts(first)
    if is_shared and stack == base.stack.replace(layers=[*film, *base.stack.layers]):
        return {"film": Design(Stack(film)).to_dict(brief=brief)}
    return {
        "fitted": Design(stack).to_dict(brief=brief),
        "base": base.to_dict(brief=brief),
        **({} if reference is None else {"relative_to": Design(reference).to_dict(brief=brief)}),
    }


def _shared_parts(solution: SavableFit) -> tuple[Stack, Stack | None, tuple[Material, ...]]:
    return solution.base, solution.relative_to, recipe_of(solution.build)[1]


def _stacks_from_dict(
    data: Any, shared: tuple[Stack, Stack | None, tuple[Material, ...]] | None, limits: Limits
) -> tuple[Stack, Stack, Stack | None, tuple[Material, ...]]:
    """Return one sample's fitted stack, its base, its reference, and the materials of the recipe."""
    if shared and "film" in data:
        film = Design.from_dict(data["film"], limits=limits).stack.layers
        return shared[0].replace(layers=[*film, *shared[0].layers]), *shared
    base, stack = Design.from_dict(data["base"], limits=limits), Design.from_dict(data["fitted"], limits=limits).stack
    reference = Design.from_dict(data["relative_to"], limits=limits).stack if "relative_to" in data else None
    return stack, base.stack, reference, tuple(base.materials)


def _joint_to_dict(solution: FilmFit, brief: bool) -> dict[str, Any]:
    """Return what a fit of one material to several samples has besides its first sample."""
    sample_of_scan, references = samples_and_references(solution)
    build, materials = solution.build, recipe_of(solution.build)[1]
    parts = itertools.zip_longest(stack_list(solution), build.bare, references)
    return {
        "keys": [key if isinstance(key, int | float) else str(key) for key in build.sample_keys],
        "sample_of_scan": list(sample_of_scan),
        "others": [
            _stacks_to_dict(stack, Design(bare, materials=materials), reference, solution, brief)
            for stack, bare, reference in list(parts)[1:]
        ],
    }


def solution_to_dict(
    solution: SavableFit, scans: Mapping[int, Scan], brief: bool, first: SavableFit | None = None
) -> dict[str, Any]:
    """`scans` are those from which its points may come, by position. `first` is given for one of several samples."""
    recipe, materials = recipe_of(solution.build)
    model, why, tried, plots = (
        (solution.model, solution.why, solution.tried, solution.plots)
        if isinstance(solution, FilmFit)
        else ("", "", (), NO_FILM_PLOTS)
    )
    joint = {}
    if isinstance(solution, FilmFit) and len(solution.stacks) > 1:
        joint["joint"] = _joint_to_dict(solution, brief)
    return {
        "verdict": solution.verdict,
        **({"stopped": True} if solution.stopped else {}),
        "model": model,
        "why": why,
        "remarks": solution.remarks,
        "recipe": recipe,
        "rms": float(solution.rms),
        "values": {name: float(value) for name, value in solution.values.items()},
        "errors": {name: float(value) if math.isfinite(value) else None for name, value in solution.errors.items()},
        "bounds": {name: list(span) for name, span in solution.bounds.items()},
        "notes": list(solution.original_notes),
        "tried": [
            [attempt.description, int(attempt.unknowns), float(attempt.thickness_nm), float(attempt.rms)]
            for attempt in tried
        ],
        "points": locate_scans(solution.scans, scans),
        **_stacks_to_dict(
            solution.stack, Design(solution.base, materials=materials), solution.relative_to, first, brief
        ),
        **joint,
        "index": _rounded_rows(plots.index),
        "profile": _rounded_rows(plots.profile, 5 if first else 7),
        "tauc": {kind: _tauc_to_dict(plot) for kind, plot in plots.tauc.items()},
    }


def _film_fit_from_dict(data: Any, fit: Fit) -> FilmFit:
    index = np.nan_to_num(_table(data["index"], 5), nan=math.inf, posinf=math.inf)
    if not (index.size and fit.stack.layers and "d" in fit.values):
        raise KeyError("the film")
    tauc = {kind: _tauc_from_dict(plot) for kind, plot in data["tauc"].items()}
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


def solution_from_dict(
    data: Any, scans: Sequence[Scan], points_within: Callable[..., Scan], limits: Limits, first: SavableFit | None
) -> SavableFit:
    """`points_within` cuts the scan at a position to a range. `first` is the file's first solution, unless this is."""
    stack, base, reference, materials = _stacks_from_dict(data, _shared_parts(first) if first else None, limits)
    locations = [
        (checks.integer("A scan's position", position, 0, len(scans) - 1), *span) for position, *span in data["points"]
    ]
    if not locations:
        raise KeyError("the points")
    limits.check_grid(sum(scans[position].values.size for position, *_ in locations))
    values = {name: checks.number(name, value) for name, value in data["values"].items()}
    errors = {name: data["errors"][name] for name in values}
    bounds = {name: (float(low), float(high)) for name, (low, high) in data["bounds"].items()}
    build = build_from(data["recipe"], materials, base, stack)
    points = tuple(points_within(*location) for location in locations)
    stacks: Any = [stack]
    sample_of_scan, references = [0] * len(points), [] if reference is None else [reference]
    if "joint" in data:
        keys, sample_of_scan = list(data["joint"]["keys"]), list(data["joint"]["sample_of_scan"])
        others = [_stacks_from_dict(each, (base, reference, materials), limits) for each in data["joint"]["others"]]
        stacks += [each[0] for each in others]
        references += [each[2] for each in others if each[2] is not None]
        is_whole = len(sample_of_scan) == len(points) and len(references) in (0, len(stacks))
        if not (is_whole and isinstance(build, FilmSamples) and set(sample_of_scan) == set(range(len(stacks)))):
            raise KeyError("the samples")
        build = replace(build, bare=[base, *(each[1] for each in others)], sample_keys=keys)
        if keys != list(range(len(stacks))):
            stacks = dict(zip(keys, stacks, strict=True))
    fit = Fit(
        values=values,
        errors={name: math.inf if size is None else checks.number(name, size, 0) for name, size in errors.items()},
        bounds=bounds,
        stack=stack,
        stacks=stacks,
        verdict=checks.choice("verdict", data["verdict"], ("good", "approximate", "poor")),
        rms=checks.number("rms", data["rms"], 0),
        undetermined=tuple(name for name, remark in data["remarks"].items() if remark == "not determined"),
        at_bounds=tuple(name for name, remark in data["remarks"].items() if remark == "on a bound"),
        original_notes=tuple(map(str, checked_list(data["notes"], "notes"))),
        scans=points,
        relative_to=reference,
        status=Status.CANCELLED if checks.flag("stopped", data.get("stopped", False)) else Status.COMPLETED,
        seconds=math.nan,
        build=build,
        loaded=True,
        _misfit=LazyMisfit(build, values | bounds, points, list(map(int, sample_of_scan)), references),
    )
    simplified_stack(fit)
    return CoatingFit.from_fit(fit) if isinstance(build, ScaledDesign) else _film_fit_from_dict(data, fit)
