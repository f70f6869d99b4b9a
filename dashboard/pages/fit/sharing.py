"""Chooses what a link to the fit page holds. Scans, designs and materials that are not in use stay private."""

from typing import Any

import optics
from dashboard.components.state import sharing
from dashboard.pages.fit.parameters.bounds import renumbered
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data


def _with_used_scans(state: dict[str, Any]) -> dict[str, Any]:
    """Remove the unused scans from the state. The state refers to scans by position, so these are renumbered."""
    result = state["result"]
    fitted = {at for solution in result.get("solutions", ()) for at, *_ in solution["points"]}
    fitted |= {at for sample in result.get("samples", ()) for at in sample["scans"]}
    used = [at for at in range(len(state["data"])) if at in fitted or at not in state["left_out"]]
    new_position = {old: at for at, old in enumerate(used)}

    def renumber(settings: dict[str, Any]) -> dict[str, Any]:
        left_out = [new_position[at] for at in settings.get("left_out", ()) if at in new_position]
        changes = {"left_out": left_out, "bounds": renumbered(settings.get("bounds", {}), new_position)}
        return {name: value for name, value in changes.items() if name in settings}

    if result:
        solutions = [
            solution | {"points": [[new_position[at], *span] for at, *span in solution["points"]]}
            for solution in result["solutions"]
        ]
        result = result | {
            "solutions": solutions,
            "settings": result["settings"] | renumber(result["settings"]),
        }
    if "samples" in result:
        result["samples"] = [each | {"scans": [new_position[at] for at in each["scans"]]} for each in result["samples"]]
    if state["samples"]:
        state = state | {"samples": [state["samples"][at] for at in used]}
    return state | renumber(state) | {"data": [state["data"][at] for at in used], "result": result}


def _with_used_coating(page: FitSettings, state: dict[str, Any]) -> sharing.LinkContents:
    """Keep only the materials that are named, and the design only if a coating is fitted."""
    used = page.named_materials(page.asked())
    if page.task != "film":
        state = state | {"materials": materials_data(used)}
        return (
            sharing.LinkContents(state) if page.design is None else sharing.with_design(state, "coating", page.design)
        )
    holds = sharing.own_materials_text(optics.Stack([], substrate=each) for each in used)
    leaves_out = "the coating's design" if page.design else ""
    return sharing.LinkContents(state | {"coating": {}, "materials": materials_data(used)}, (holds,), (leaves_out,))


def shared_fit(page: FitSettings) -> sharing.LinkContents:
    """Return the state for a link, with phrases that tell the user what it holds and what it leaves out."""
    state: dict[str, Any] = page.state() | ({} if page.fitted_preset == page.preset else {"result": {}})
    state = _with_used_scans(state) if page.preset == OWN else state | {"data": [], "samples": []}
    state, holds, leaves_out = _with_used_coating(page, state)
    scans = sharing.names_text("measured scan", [scan["name"] for scan in state["data"]])
    unused = sharing.count_text(len(page.data) - len(state["data"]), "unused scan")
    return sharing.LinkContents(state, (scans, "the fit" if state["result"] else "", *holds), (unused, *leaves_out))
