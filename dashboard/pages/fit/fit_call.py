"""Turns the fit page's settings into a call of `optics.fit_film` or `optics.fit_coating`.

The functions take `settings`, a dict with the keys of `DEFAULTS`. Their `known` materials are the user's own, which the
boxes "Substrate" and "Layers beneath" may name.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import optics
from dashboard.components.inputs.bare_sample import USUAL_PLATE_MM, bare_stack
from dashboard.components.work.limits import JOB_SECONDS
from dashboard.pages.fit.result_text import in_page_words
from optics.for_pages import scans_within

# These are the settings that decide a fit, with their defaults.
DEFAULTS: dict[str, Any] = {
    "task": "film",
    "substrate": "N-BK7",
    "back": "polished",
    "plate_mm": USUAL_PLATE_MM,
    "beneath": "",
    "model": "auto",
    "first_nm": 400.0,
    "last_nm": 1000.0,
    "thinnest_nm": 0.0,
    "thickest_nm": 3000.0,
    "roughness": "none",
    "gradient": "none",
    "interlayer": "none",
    "bandwidth_nm": 0.0,
    "left_out": [],
}
# To read one of the sample's two boxes alone, these settings put a valid text into the other box.
ONE_BOX_ALONE = {"substrate": {"beneath": ""}, "beneath": {"substrate": "1.5"}}
# For each choice of the roughness, the gradient or the interlayer, this is the argument of `fit_film`.
_EXTRA_ARGUMENTS = {"none": None, "auto": "auto", "fit": True}


def whole_range(scans: Sequence[optics.Scan]) -> dict[str, float]:
    """Return the values of From and To that include every point of the scans."""
    ends = [nm for scan in scans for nm in scan.wavelengths_nm[[0, -1]].tolist()]
    ends = ends or [DEFAULTS["first_nm"], DEFAULTS["last_nm"]]
    return {"first_nm": math.floor(10 * min(ends)) / 10, "last_nm": math.ceil(10 * max(ends)) / 10}


def scans_to_fit(scans: Sequence[optics.Scan], settings: Mapping[str, Any]) -> list[optics.Scan]:
    """Return the scans that are not left out, cut to the range. A scan with no point in the range is dropped."""
    low, high = sorted((settings["first_nm"], settings["last_nm"]))
    left_out = set(settings["left_out"])
    return scans_within([scan for at, scan in enumerate(scans) if at not in left_out], low, high)


def _fit_and_save(fit: Callable[..., optics.Fit], scans: Any, settings: Any, **job_options: Any) -> dict[str, Any]:
    """Run the fit, and return it as a saved fit's dict, which a worker process can send back to the page."""
    found = fit(seconds=JOB_SECONDS, **job_options)
    saved = optics.SavedFit.of(found, scans, settings, cancel=job_options.get("cancel"))
    return replace(saved, solutions=tuple(map(in_page_words, saved.solutions))).to_dict(brief=True)


def fit_call(
    scans: Sequence[optics.Scan],
    settings: Mapping[str, Any],
    design: optics.Design | None,
    known: Sequence[optics.Material] = (),
) -> Callable[..., Any]:
    """Check the settings, and return a function that runs the fit.

    The function takes `progress` and `cancel`, and returns a saved fit as a dict.
    """
    if not scans:
        raise optics.InputError("There is nothing to fit yet. Open a file, or choose an example.")
    if not (used := scans_to_fit(scans, settings)):
        raise optics.InputError("No point is left to fit. Widen the range, or set “Fit it” to yes under “Scans”.")
    options = {"bandwidth_nm": settings["bandwidth_nm"]}
    if settings["task"] != "film":
        if design is None:
            raise optics.InputError("A made coating needs its design. Drop its file, or take the workbench's.")
        stack = design.stack
        fit: Any = partial(optics.fit_coating, stack, used, settings["task"], **options)
    else:
        stack = bare_stack(settings, known)
        bounds_nm = settings["thinnest_nm"], settings["thickest_nm"]
        if bounds_nm[0] > bounds_nm[1]:
            raise optics.InputError("The thinnest film is thicker than the thickest. Change one of them.")
        keys = {"roughness_nm": "roughness", "gradient": "gradient", "interlayer_nm": "interlayer"}
        options |= {option: _EXTRA_ARGUMENTS[settings[key]] for option, key in keys.items()}
        fit = partial(optics.fit_film, used, stack, settings["model"], bounds_nm, **options)
    if stack.substrate_thickness_nm is None and any(scan.quantity == "T" for scan in used):
        advice = "Set “Its back” to polished" if settings["task"] == "film" else "Fill in “Plate (mm)” in the workbench"
        raise optics.InputError(f"T is measured through the substrate's back, which this sample lacks. {advice}.")
    return partial(_fit_and_save, fit, tuple(scans), dict(settings))
