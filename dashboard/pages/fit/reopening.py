"""Turns a saved fit, from this page or from a program, into the page's state."""

from typing import Any

from dashboard.components.inputs.stored_names import data_sets_in
from dashboard.pages.fit.fit_call import DEFAULTS, settings_of_fit
from dashboard.pages.fit.settings import OWN
from optics.for_pages import baseline_term


def without_scans(saved: dict[str, Any]) -> dict[str, Any]:
    return {key: saved[key] for key in ("version", "settings", "samples", "solutions") if key in saved}


def stored_stacks(solution: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the stored designs that a solution was given: any reference, and the bare sample or the coating."""
    return [solution[key] for key in ("relative_to", "base") if key in solution]


def data_sets_of(solution: dict[str, Any]) -> dict[str, str]:
    return {name: data for design in stored_stacks(solution) for name, data in data_sets_in(design).items()}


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
