"""What a link to the fit page holds: the measurements and the design that are in use, and no others."""

from typing import Any

import optics
from dashboard.components.state import sharing
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data


def _with_used_scans(state: dict[str, Any]) -> dict[str, Any]:
    """Scans are referred to by position, so the positions move up when one is taken out."""
    result = state["result"]
    fitted = {at for solution in result.get("solutions", ()) for at, *_ in solution["points"]}
    kept = [at for at in range(len(state["data"])) if at in fitted or at not in state["left_out"]]
    new = {old: at for at, old in enumerate(kept)}

    def left_out(settings: dict[str, Any]) -> dict[str, Any]:
        return {"left_out": [new[at] for at in settings["left_out"] if at in new]} if "left_out" in settings else {}

    if result:
        solutions = [one | {"points": [[new[at], *span] for at, *span in one["points"]]} for one in result["solutions"]]
        result = result | {"solutions": solutions, "settings": result["settings"] | left_out(result["settings"])}
    return state | left_out(state) | {"data": [state["data"][at] for at in kept], "result": result}


def _with_used_coating(page: FitSettings, state: dict[str, Any]) -> sharing.LinkContents:
    if page.task != "film":
        state = state | {"materials": {}}
        return (
            sharing.LinkContents(state) if page.design is None else sharing.with_design(state, "coating", page.design)
        )
    # The fit of one film takes nothing from the design but the materials that its sample names.
    used = page.named_materials(page.asked())
    holds = sharing.own_materials_text(optics.Stack([], substrate=each) for each in used)
    leaves_out = "the coating's design" if page.design else ""
    return sharing.LinkContents(state | {"coating": {}, "materials": materials_data(used)}, (holds,), (leaves_out,))


def shared_fit(page: FitSettings) -> sharing.LinkContents:
    state: dict[str, Any] = page.state() | ({} if page.fitted_preset == page.preset else {"result": {}})
    state = _with_used_scans(state) if page.preset == OWN else state | {"data": []}
    state, holds, leaves_out = _with_used_coating(page, state)
    scans = sharing.names_text("measured scan", [scan["name"] for scan in state["data"]])
    unused = sharing.count_text(len(page.data) - len(state["data"]), "unused scan")
    return sharing.LinkContents(state, (scans, "the fit" if state["result"] else "", *holds), (unused, *leaves_out))
