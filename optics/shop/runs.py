"""Each coating of a part as a run of its own, with the monitor's plan."""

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
from optics.shop.parts import SheetTable, counted

_GAS, _CEMENT_NM = 1.1, 2e5  # nothing is grown on a lower index, or on a thinner layer beside a thicker one
_WITNESS_NM, _OPAQUE = 1e6, 4.6  # under 1 % crosses


class NamedMedium(NamedTuple):
    role: str
    material: Material
    thickness_nm: float | None  # None without end


class CoatingRun(NamedTuple):
    side: str
    on: NamedMedium
    positions: list[int]  # in the order of deposition, through `layers` and on through `back_layers`
    stack: Stack  # this coating alone, in vacuum
    note: str


def in_order(stack: Stack) -> list[NamedMedium | int]:
    """The part as the light meets it: thick media, and between them the films' positions."""
    numbers, front = itertools.count(1), len(stack.layers)
    row: list[NamedMedium | int] = [
        at if layer.coherent else NamedMedium(f"Thick layer {next(numbers)}", layer.material, layer.thickness_nm)
        for at, layer in enumerate(stack.layers + stack.back_layers)
    ]
    row.insert(front, NamedMedium("Substrate", stack.substrate, stack.substrate_thickness_nm))
    behind = [NamedMedium("Exit medium", stack.exit_medium or stack.ambient, None)]
    return [NamedMedium("Ambient", stack.ambient, None), *row, *behind * (stack.substrate_thickness_nm is not None)]


def _is_turned(inner: NamedMedium, outer: NamedMedium, reference_nm: float) -> bool:
    """Whether a coating must be grown on the medium that is further from the substrate."""
    gas, other_gas = (
        abs(complex(with_ends_held(m.material).index(reference_nm)) - 1) < _GAS - 1 for m in (inner, outer)
    )
    size = inner.thickness_nm or math.inf
    cement = inner.role != "Substrate" and size < min(_CEMENT_NM, outer.thickness_nm or 0)
    return (gas or cement) and not other_gas


def runs_of(stack: Stack, reference_nm: float) -> list[CoatingRun]:
    """The front's coatings from the substrate outwards, and then the back's."""
    row, both, runs = in_order(stack), stack.layers + stack.back_layers, []
    middle = next(at for at, each in enumerate(row) if isinstance(each, NamedMedium) and each.role == "Substrate")
    for side, outwards in (("front", row[middle::-1]), ("back", row[middle:])):
        media = [(at, each) for at, each in enumerate(outwards) if isinstance(each, NamedMedium)]
        for (first, inner), (last, outer) in itertools.pairwise(media):
            if not (films := [at for at in outwards[first + 1 : last] if isinstance(at, int)]):
                continue
            on, note = inner, ""
            if _is_turned(inner, outer, reference_nm):
                on, films = outer, films[::-1]
                note = (
                    f"It is listed as grown on the {outer.role.lower()}, since the {inner.role.lower()} is a gas, or "
                    "as thin as a cement."
                )
            alone = Stack([both[at] for at in films[::-1]], 1.0, on.material, on.thickness_nm)
            runs.append(CoatingRun(side, on, films, alone, note))
    return runs


def plan_of(run: CoatingRun, strategy: str, monitor_nm: Any, signal: str | None) -> Plan:
    """Unless told, the monitor looks through the part, or at its reflection if the substrate is opaque."""
    plan = make_plan(run.stack, strategy, monitor_nm, None, signal or "T")
    waves = np.array([step.monitor_nm for step in plan.steps])
    if signal or np.isnan(waves).any():
        return plan
    waves = np.unique(waves)
    depth = 4 * np.pi * (run.on.thickness_nm or _WITNESS_NM) * as_plate(run.on.material).index(waves).imag / waves
    return make_plan(run.stack, strategy, monitor_nm, None, "R") if depth.max() > _OPAQUE else plan


def _caption(run: CoatingRun, plan: Plan, reference_nm: float, watched: bool) -> Iterator[str]:
    yield f"Step 1 is grown first. Optical thicknesses are at {reference_nm:g} nm, along the normal."
    if watched:
        back = "with its back bare" if run.on.thickness_nm else "without the reflection of its back"
        yield f"The signal is {plan.quantity}, in vacuum and along the normal, of this coating alone on its substrate"
        yield f"{back}."
    if plan.band.size:
        yield f"The monitor watches {plan.band.min():.5g}–{plan.band.max():.5g} nm; one wavelength of it is listed."


def run_table(
    number: int, run: CoatingRun, plan: Plan, names: Mapping[Material, str], reference_nm: float, size_format: str
) -> SheetTable:
    watched, signal = not math.isnan(plan.steps[0].monitor_nm), plan.quantity
    columns = {"Step": "d", "Material": "", "Thickness (nm)": size_format, "Optical (nm)": ".2f"}
    columns |= {"Quarter waves": ".4f", "Cut by": ""}
    if watched:
        columns |= {"Monitor (nm)": ".2f", f"Start {signal} (%)": "#.5g", "Turning points": "d"}
        columns |= {f"Cut {signal} (%)": "#.5g", f"{signal} at turning points (%)": "#.5g"}
    indices = {m: float(m.index(reference_nm).real) for m in {step.material for step in plan.steps}}
    rows: list[tuple[Any, ...]] = []
    for at, step in enumerate(plan.steps, 1):
        optical, turns = indices[step.material] * step.thickness_nm, tuple(100 * turn for turn in step.turns)
        sizes = step.thickness_nm, optical, 4 * optical / reference_nm
        seen = step.monitor_nm, 100 * step.start, len(turns), 100 * step.level, turns
        rows.append((at, names[step.material], *sizes, step.cut_by, *seen * watched))
    sums = (math.fsum(row[at] for row in rows) for at in (2, 3, 4))
    where = f"{run.on.role.lower()} ({names[run.on.material]})"
    return SheetTable(
        f"Run {number}",
        f"Run {number}: {run.side} coating of {counted(len(rows), 'layer')}, on the {where}",
        " ".join(_caption(run, plan, reference_nm, watched)),
        columns,
        rows,
        (None, "In all", *sums, *[None] * (len(columns) - 5)),
    )
