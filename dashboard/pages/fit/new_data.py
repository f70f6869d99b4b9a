"""Which settings stay when other scans come on screen, and what the page says of them."""

from collections.abc import Sequence
from typing import Any

import optics
from dashboard.components.inputs.composites import split_items
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.pages.fit.asking import USUAL, usual_back, whole_range
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data

_MOST_MATERIALS = 12  # kept from earlier samples


def for_unfitted_data(scans: Sequence[optics.Scan]) -> dict[str, Any]:
    """The settings that the user's scans start with. An example's substrate must not pass for theirs."""
    return USUAL | {"substrate": "", "back": usual_back(scans)} | whole_range(scans)


def for_new_data(page: FitSettings, scans: Sequence[optics.Scan], new_sample: bool) -> tuple[dict[str, Any], str]:
    """The settings for these scans, and a note. Scans of the same sample change nothing but the range."""
    settings, said = _for_new_sample(page, scans) if new_sample else ({}, [])
    whole = whole_range(scans)
    before = whole_range(page.own_scans) if page.preset == OWN else page.presets[page.preset]
    cut = {
        end: getattr(page, end)
        for end in whole
        if getattr(page, end) != before[end] and whole["first_nm"] < getattr(page, end) < whole["last_nm"]
    }
    settings |= whole | cut
    if cut:
        said.append(f"From and To still cut the range to {settings['first_nm']:g}–{settings['last_nm']:g} nm.")
    left_out = set() if new_sample else {scan for at, scan in enumerate(page.own_scans) if at in page.left_out}
    return settings | {"left_out": [at for at, scan in enumerate(scans) if scan in left_out]}, " ".join(said)


def _for_new_sample(page: FitSettings, scans: Sequence[optics.Scan]) -> tuple[dict[str, Any], list[str]]:
    """What was set since the last fit is meant for the new sample. The layers that fit used belong to the old one."""
    last = page.saved.settings if page.saved else page.presets[page.preset] or for_unfitted_data(page.own_scans)
    typed = {name: getattr(page, name) for name in USUAL if getattr(page, name) != last.get(name)}
    if page.preset != OWN:
        settings = for_unfitted_data(scans) | {"task": page.task} | typed
    else:
        # The next sample of a series has the same back, unless it was measured in another way.
        same_way = {scan.quantity for scan in scans} == {scan.quantity for scan in page.own_scans}
        settings = {"beneath": "", "back": page.back if same_way else usual_back(scans)} | typed
    said = []
    if page.preset == OWN and page.data and settings["back"] != page.back:
        said.append(f"“Its back” is now {settings['back']}, as is usual for such scans.")
    if page.beneath.strip() and settings["beneath"]:
        said.append(f"“Layers beneath” holds {page.beneath[:200]}. Empty it if this sample has none.")
    elif page.beneath.strip():
        said.append(f"“Layers beneath” is now empty. The last sample had {page.beneath[:200]}.")
    kept = page.named_materials(page.asked() | settings)
    if page.preset == OWN and page.shown:
        kept += own_materials_in(page.shown.base)  # The film must not take the name of one that it lies on.
        for film in page.film_to_build_on():
            kept.append(under_free_name(film, [*page.given_materials(), *kept]))
            layers = [f"{kept[-1].name}: {page.shown.values['d']:.1f}", *split_items(last.get("beneath", ""), ";")]
            said.append(f"If this sample lies on the last film, type “{'; '.join(layers)}” under “Layers beneath”.")
    settings["materials"] = materials_data([*kept, *reversed(page.kept_materials)][:_MOST_MATERIALS])
    return settings, said if page.task == "film" else []
