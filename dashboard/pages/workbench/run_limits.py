"""Chooses the limits of an optimisation that the user has not typed.

There are three: the thinnest layer, the most layers and the most optical thickness. No fixed values would suit both a
V-coat and a mirror of fifty layers. So the limits follow the design, and always leave it room to grow.
"""

import contextlib
import math

import numpy as np

import optics
from dashboard.components.work.limits import LIMITS, runs_at_once
from dashboard.pages.workbench.layer_rows import target_point_count, target_wavelengths
from dashboard.pages.workbench.needle_positions import fixed_positions
from optics.for_pages import default_needle_constraints, spectrum_cost

# These are the page's parameters for the three limits, by the labels of their buttons.
LIMIT_SETTINGS = {"Thinnest": "thinnest_nm", "Layers": "most_layers", "Optical": "most_optical_nm"}
MOST_OPTICAL_NM = 1e8
_USUAL_LAYER_LIMIT = 12
_SPARE_LAYERS = 4
_SAMPLED_WAVELENGTHS = 9


def _cheap_merit(design: optics.Design, merit: optics.Merit) -> optics.Merit:
    """Return the merit or, if that is slow to compute, a stand-in with a few of its wavelengths.

    The limits are round numbers with room to spare, so a few wavelengths serve as well as all of them.
    """
    if runs_at_once(2 * spectrum_cost(design.stack, target_point_count(design), calls=len(merit.targets))):
        return merit
    sample = np.quantile(target_wavelengths(design), np.linspace(0, 1, _SAMPLED_WAVELENGTHS), method="nearest")
    # Needle keeps a layer that has a target in one piece, so the stand-in must name the same layers.
    layers = {target.layer for target in merit.targets} - {None}
    on_layers = [optics.Target("A", sample[:1], 0.0, layer=layer) for layer in layers]
    return optics.Merit([optics.Target("R", sample, 0.0), *on_layers])


def automatic_limits(design: optics.Design, typed: dict[str, float]) -> dict[str, float]:
    """Return the limits that are not among those `typed`. Without a target, only the number of layers gets one."""
    layer_count = max(len(design.stack.layers), len(design.stack.back_layers))
    suitable_count = min(max(_USUAL_LAYER_LIMIT, layer_count + _SPARE_LAYERS), LIMITS.layers)
    most_layers = int(typed.get("most_layers", suitable_count))
    limits: dict[str, float] = {"most_layers": most_layers}
    if design.merit:
        # If the merit cannot be computed, the user is told when a run starts.
        with contextlib.suppress(optics.InputError):
            merit, fixed = _cheap_merit(design, design.merit), fixed_positions(design)
            needle = default_needle_constraints(design.stack, merit, fixed, most_layers, typed.get("thinnest_nm"))
            # Both are rounded outwards, so that they still allow the design.
            limits["thinnest_nm"] = math.floor(100 * needle.min_thickness_nm) / 100
            limits["most_optical_nm"] = min(100.0 * math.ceil(needle.max_optical_nm / 100), MOST_OPTICAL_NM)
    return {name: value for name, value in limits.items() if name not in typed}
