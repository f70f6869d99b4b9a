"""Turns a saved fit, from this page or from a program, into the page's state."""

import contextlib
from typing import Any

import optics
from dashboard.components.inputs.bare_sample import sample_material
from dashboard.components.inputs.stored_names import data_sets_in
from dashboard.components.materials import own_materials_in
from dashboard.components.work.limits import LIMITS
from dashboard.pages.fit.fit_call import DEFAULTS, settings_of_fit
from dashboard.pages.fit.parameters.bounds import KNOWN
from dashboard.pages.fit.settings import OWN
from optics.for_pages import baseline_term, has_newer_data


def without_scans(saved: dict[str, Any]) -> dict[str, Any]:
    return {key: saved[key] for key in ("version", "settings", "samples", "solutions") if key in saved}


def _stored_stacks(solution: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the stored designs with the materials that a solution was given, and did not find."""
    keys = "relative_to", "fitted" if solution["model"] == KNOWN else "base"
    return [solution[key] for key in keys if key in solution]


def _stack_in(design: dict[str, Any]) -> optics.Stack:
    return optics.Design.from_dict(design, limits=LIMITS).stack


def own_materials_of(solution: dict[str, Any]) -> list[optics.Material]:
    """Return the materials that the page must store, so that its boxes can name those of this solution."""
    own = [material for design in _stored_stacks(solution) for material in own_materials_in(_stack_in(design))]
    if solution["model"] != KNOWN:
        return own
    film = _stack_in(solution["fitted"]).layers[0].material
    with contextlib.suppress(optics.InputError):
        if has_newer_data(film) or sample_material(film.name, own) == film:
            return own
    return [film, *own]  # A program may give a mixture any name.


def data_sets_of(solution: dict[str, Any]) -> dict[str, str]:
    return {name: data for design in _stored_stacks(solution) for name, data in data_sets_in(design).items()}


def _settings_from(solutions: list[dict[str, Any]]) -> dict[str, Any]:
    """Return settings that suit a program's fit. What the user must type before the next fit is empty."""
    solution = solutions[0]
    settings = settings_of_fit({"substrate": "", "fit_samples": "one material" if "joint" in solution else "each"})
    if any(each["values"].get("d", 0) > settings["thickest_nm"] for each in solutions):
        settings["thickest_nm"] = DEFAULTS["thickest_nm"]
    spans = [nm for each in solutions for _, *span in each["points"] for nm in span]
    settings |= {"first_nm": min(spans), "last_nm": max(spans)}
    if solution["base"]["stack"]["ambient"] != 1:
        settings["ambient"] = ""
    if any(map(baseline_term, solution["values"])):
        settings |= {"baseline": "auto", "coating_baseline": "auto"}
    if solution["model"] == KNOWN:
        settings |= {"model": KNOWN, "film_material": _stack_in(solution["fitted"]).layers[0].material.name}
    if "relative_to" in solution:
        settings["reference"] = "bare" if solution["relative_to"]["stack"] == solution["base"]["stack"] else "other"
    return settings


def _samples_of(saved: dict[str, Any], left_out: list[int]) -> dict[str, Any]:
    """Return the name of each scan's sample. Among several samples, a scan that belongs to none is left out."""
    count, named = len(saved["scans"]), saved["settings"].get("samples")
    names = named if isinstance(named, list) and len(named) == count else []
    fitted = {at: sample["name"] for sample in saved.get("samples", ()) for at in sample["scans"]}
    if names or not fitted:
        return {"samples": names}
    names = [fitted.get(at, scan["name"]) for at, scan in enumerate(saved["scans"])]
    return {"samples": names, "left_out": sorted({*left_out, *(at for at in range(count) if at not in fitted)})}


def state_of(saved: dict[str, Any]) -> dict[str, Any]:
    """Return the page's state for a saved fit's dict."""
    known = (*DEFAULTS, "sample", "solution", "gap", "film_name")
    first = saved["solutions"][0]
    settings = {key: value for key, value in saved["settings"].items() if key in known}
    settings = settings or _settings_from(saved["solutions"])
    state: dict[str, Any] = DEFAULTS | {"sample": 0, "solution": 0} | settings_of_fit(settings)
    state |= {"preset": OWN, "data": saved["scans"], "moved": {}, "data_sets": data_sets_of(first)}
    state |= _samples_of(saved, state["left_out"])
    state["result"] = without_scans(saved) | {"settings": {key: state[key] for key in ("preset", *DEFAULTS)}}
    if first["recipe"]["kind"] == "coating":
        state["coating"] = first["base"]
    return state
