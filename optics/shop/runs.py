"""The coating runs that a part needs, and the table of each run with its monitoring plan.

The thick media of a part (ambient, plates, cements) divide its films into coatings. Each coating is one run. It is
normally grown on the thick medium that is nearer to the substrate.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from optics.making.plan import Plan, make_plan
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.unknown_k import as_plate
from optics.model.stack import Stack
from optics.shop.contents import SheetTable
from optics.support.errors import counted

_GAS_INDEX = 1.1  # Nothing can be grown on a medium of lower index.
_CEMENT_NM = 2e5  # A thinner layer beside a thicker one is a cement, and nothing is grown on that either.
_WITNESS_NM = 1e6  # This thickness is assumed for a substrate that has none.
_OPAQUE = 4.6  # From this α·d on, less than 1 % of the light is transmitted.


class NamedMedium(NamedTuple):
    role: str
    material: Material
    thickness_nm: float | None  # None for a semi-infinite medium


class CoatingRun(NamedTuple):
    side: str
    grown_on: NamedMedium
    positions: list[int]  # in the order of deposition, through `layers` and on through `back_layers`
    stack: Stack  # this coating alone, in vacuum
    note: str


def media_and_films(stack: Stack) -> list[NamedMedium | int]:
    """List the part as the light meets it: its thick media, and between them the positions of its films."""
    numbers, front = itertools.count(1), len(stack.layers)
    row: list[NamedMedium | int] = [
        at if layer.coherent else NamedMedium(f"Thick layer {next(numbers)}", layer.material, layer.thickness_nm)
        for at, layer in enumerate(stack.layers + stack.back_layers)
    ]
    row.insert(front, NamedMedium("Substrate", stack.substrate, stack.substrate_thickness_nm))
    if stack.substrate_thickness_nm is not None:
        row.append(NamedMedium("Exit medium", stack.exit_medium or stack.ambient, None))
    return [NamedMedium("Ambient", stack.ambient, None), *row]


def _is_grown_on_outer(inner: NamedMedium, outer: NamedMedium, reference_nm: float) -> bool:
    """Whether a coating must be grown on the medium that is further from the substrate."""
    inner_is_gas, outer_is_gas = (
        abs(complex(with_ends_held(m.material).index(reference_nm)) - 1) < _GAS_INDEX - 1 for m in (inner, outer)
    )
    thickness = inner.thickness_nm or math.inf
    inner_is_cement = inner.role != "Substrate" and thickness < min(_CEMENT_NM, outer.thickness_nm or 0)
    return (inner_is_gas or inner_is_cement) and not outer_is_gas


def coating_runs(stack: Stack, reference_nm: float) -> list[CoatingRun]:
    """Return the runs of the front from the substrate outwards, and then those of the back."""
    row, layers, runs = media_and_films(stack), stack.layers + stack.back_layers, []
    middle = next(at for at, each in enumerate(row) if isinstance(each, NamedMedium) and each.role == "Substrate")
    for side, outwards in (("front", row[middle::-1]), ("back", row[middle:])):
        media = [(at, each) for at, each in enumerate(outwards) if isinstance(each, NamedMedium)]
        for (first, inner), (last, outer) in itertools.pairwise(media):
            films = [at for at in outwards[first + 1 : last] if isinstance(at, int)]
            if not films:
                continue
            grown_on, note = inner, ""
            if _is_grown_on_outer(inner, outer, reference_nm):
                grown_on, films = outer, films[::-1]
                note = (
                    f"It is listed as grown on the {outer.role.lower()}, since the {inner.role.lower()} is a gas, or "
                    "as thin as a cement."
                )
            coating_alone = Stack([layers[at] for at in films[::-1]], 1.0, grown_on.material, grown_on.thickness_nm)
            runs.append(CoatingRun(side, grown_on, films, coating_alone, note))
    return runs


def plan_for_run(run: CoatingRun, strategy: str, monitor_nm: Any, signal: str | None) -> Plan:
    """Plan the monitoring. Unless `signal` says otherwise, the monitor measures T, or R if the substrate is opaque."""
    plan = make_plan(run.stack, strategy, monitor_nm, None, signal or "T")
    wavelengths = np.array([step.monitor_nm for step in plan.steps])
    if signal or np.isnan(wavelengths).any():
        return plan
    wavelengths = np.unique(wavelengths)
    depth = (
        4
        * np.pi
        * (run.grown_on.thickness_nm or _WITNESS_NM)
        * as_plate(run.grown_on.material).index(wavelengths).imag
        / wavelengths
    )
    return make_plan(run.stack, strategy, monitor_nm, None, "R") if depth.max() > _OPAQUE else plan


def _caption(run: CoatingRun, plan: Plan, reference_nm: float, is_watched: bool) -> Iterator[str]:
    yield f"Step 1 is grown first. Optical thicknesses are at {reference_nm:g} nm, along the normal."
    if is_watched:
        back = "with its back bare" if run.grown_on.thickness_nm else "without the reflection of its back"
        yield f"The signal is {plan.quantity}, in vacuum and along the normal, of this coating alone on its substrate"
        yield f"{back}."
    if plan.band_nm.size:
        first, last = plan.band_nm.min(), plan.band_nm.max()
        yield f"The monitor watches {first:.5g}–{last:.5g} nm; one wavelength of it is listed."


def run_table(
    number: int, run: CoatingRun, plan: Plan, names: Mapping[Material, str], reference_nm: float, thickness_format: str
) -> SheetTable:
    is_watched, signal = not math.isnan(plan.steps[0].monitor_nm), plan.quantity
    columns = {"Step": "d", "Material": "", "Thickness (nm)": thickness_format, "Optical (nm)": ".2f"}
    columns |= {"Quarter waves": ".4f", "Cut by": ""}
    if is_watched:
        columns |= {"Monitor (nm)": ".2f", f"Start {signal} (%)": "#.5g", "Turning points": "d"}
        columns |= {f"Cut {signal} (%)": "#.5g", f"{signal} at turning points (%)": "#.5g"}
    indices = {m: float(m.index(reference_nm).real) for m in {step.material for step in plan.steps}}
    rows: list[tuple[Any, ...]] = []
    for at, step in enumerate(plan.steps, 1):
        optical = indices[step.material] * step.thickness_nm
        turning_levels = tuple(100 * turn for turn in step.turning_levels)
        thicknesses = step.thickness_nm, optical, 4 * optical / reference_nm
        monitor_cells = (
            step.monitor_nm,
            100 * step.start_level,
            len(turning_levels),
            100 * step.cut_level,
            turning_levels,
        )
        rows.append((at, names[step.material], *thicknesses, step.cut_by, *(monitor_cells if is_watched else ())))
    sums = (math.fsum(row[at] for row in rows) for at in (2, 3, 4))
    where = f"{run.grown_on.role.lower()} ({names[run.grown_on.material]})"
    return SheetTable(
        f"Run {number}",
        f"Run {number}: {run.side} coating of {counted(len(rows), 'layer')}, on the {where}",
        " ".join(_caption(run, plan, reference_nm, is_watched)),
        columns,
        rows,
        (None, "In all", *sums, *[None] * (len(columns) - 5)),
    )
