"""The limits of a run that follow the design, until the user types them."""

import contextlib
import math

import numpy as np

import optics
from dashboard.components.work.limits import LIMITS, runs_at_once
from dashboard.pages.workbench import growing
from optics.for_pages import default_needle_constraints, spectrum_cost

NAMES = {"Thinnest": "thinnest_nm", "Layers": "most_layers", "Optical": "most_optical_nm"}
_USUAL_LAYERS, _ROOM_TO_GROW = 12, 4
_MOST_OPTICAL_NM = 1e8
_FEW_WAVELENGTHS = 9


def _quick(merit: optics.Merit, stack: optics.Stack) -> optics.Merit:
    """The limits are round numbers with room to spare, so a few of a large merit's wavelengths serve as well as all."""
    points = sum(target.wavelengths_nm.size * len(target.angles_deg) for target in merit.targets)
    if runs_at_once(2 * spectrum_cost(stack, points, calls=len(merit.targets))):
        return merit
    waves = np.concatenate([target.wavelengths_nm for target in merit.targets])
    few = np.quantile(waves, np.linspace(0, 1, _FEW_WAVELENGTHS), method="nearest")
    watched = {target.layer for target in merit.targets} - {None}
    return optics.Merit([optics.Target("R", few, 0.0), *(optics.Target("A", few[:1], 0.0, layer=at) for at in watched)])


def for_design(design: optics.Design, typed: dict[str, float]) -> dict[str, float]:
    """Those that are not `typed`. They never rule out the design. Without a target, only the layers have one."""
    count = max(len(design.stack.layers), len(design.stack.back_layers))
    layers = int(typed.get("most_layers", min(max(_USUAL_LAYERS, count + _ROOM_TO_GROW), LIMITS.layers)))
    found: dict[str, float] = {"most_layers": layers}
    if design.merit:
        with contextlib.suppress(optics.InputError):  # a design that cannot be rated is refused when a run starts
            merit, locked = _quick(design.merit, design.stack), growing.held(design)
            rules = default_needle_constraints(design.stack, merit, locked, layers, typed.get("thinnest_nm"))
            found["thinnest_nm"] = math.floor(100 * rules.min_thickness_nm) / 100
            found["most_optical_nm"] = min(100.0 * math.ceil(rules.max_optical_nm / 100), _MOST_OPTICAL_NM)
    return {name: value for name, value in found.items() if name not in typed}
