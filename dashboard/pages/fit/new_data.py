"""Decides which settings stay when the user drops new scans, and writes the note that explains this."""

from collections.abc import Sequence
from typing import Any

import optics
from dashboard.components.inputs.bare_sample import usual_back
from dashboard.components.inputs.composites import split_items
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.pages.fit.fit_call import DEFAULTS, settings_of_fit, whole_range
from dashboard.pages.fit.parameters.bounds import KNOWN, renumbered
from dashboard.pages.fit.result_text import known_film
from dashboard.pages.fit.settings import OWN, FitSettings, materials_data
from optics.for_pages import lit_from_other_side, series_of

_MOST_MATERIALS = 12  # At most so many materials of earlier samples are remembered.
_OF_THE_INSTRUMENT = ("reference", "baseline", "coating_baseline")


def for_unfitted_data(scans: Sequence[optics.Scan]) -> dict[str, Any]:
    """Return the first settings for the user's scans. The substrate is empty, because only the user knows it."""
    return DEFAULTS | {"substrate": "", "back": usual_back(scans)} | whole_range(scans)


def for_new_data(page: FitSettings, scans: Sequence[optics.Scan], new_sample: bool) -> tuple[dict[str, Any], str]:
    """Return the settings for these scans, and a note for the user.

    Further scans of the same sample change only the range. An end of the range that the user has moved stays where it
    is, if it lies within the new data.
    """
    settings, notes = _for_new_sample(page, scans) if new_sample else ({}, [])
    whole = whole_range(scans)
    before = whole_range(page.own_scans) if page.preset == OWN else page.presets[page.preset]
    cut = {
        end: getattr(page, end)
        for end in whole
        if getattr(page, end) != before[end] and whole["first_nm"] < getattr(page, end) < whole["last_nm"]
    }
    settings |= whole | cut
    if cut:
        notes.append(f"From and To still cut the range to {settings['first_nm']:g}–{settings['last_nm']:g} nm.")
    if not new_sample:  # A file that is read again may move the scans, and their baselines' bounds must follow.
        position = {scan: at for at, scan in enumerate(scans)}
        moves = {at: position.get(scan, at) for at, scan in enumerate(page.own_scans)}
        settings["bounds"] = renumbered(page.bounds, moves)
    left_out = set() if new_sample else {scan for at, scan in enumerate(page.own_scans) if at in page.left_out}
    earlier = set() if new_sample else set(page.own_scans)
    from_back = [scan for scan in lit_from_other_side(scans) if scan not in earlier]
    left_out |= set(from_back)
    if from_back:
        notes.append(f"“{from_back[0].name[:60]}” is not fitted, and nor is any other scan lit through the substrate.")
    return settings | {"left_out": [at for at, scan in enumerate(scans) if scan in left_out]}, " ".join(notes)


def note_on_polarization(page: FitSettings) -> str:
    """Point out a scan against the angle that counts as unpolarised. Most are polarised, but few files say so."""
    if page.preset != OWN or page.unopened:
        return ""
    for series in series_of(page.scans):
        if series.is_sweep and series.scan.quantity in ("T", "R") and series.scan.polarization == "unpolarized":
            return (
                f"“{series.name[:60]}” is taken to be in unpolarised light. If it was s or p, say so under “Light” in "
                "the table Scans. A plasmon dip is measured with p."
            )
    return ""


def _notes_on_measurement(page: FitSettings, settings: dict[str, Any]) -> list[str]:
    """Say what is kept or reset of the way in which the last sample was measured."""
    reset = [f"“{page.param[name].label}”" for name in _OF_THE_INSTRUMENT if settings[name] != getattr(page, name)]
    notes = [f"These scans are of another kind, so {label} is reset." for label in dict.fromkeys(reset)]
    if settings["reference"] != "none":
        notes.append("These scans too are taken to be relative, as “Measured against” says.")
    if settings["ambient"] != DEFAULTS["ambient"]:
        notes.append(f"The ambient is still {settings['ambient'][:60]}.")
    if settings["model"] == KNOWN and settings["task"] == "film" and settings["film_material"].strip():
        notes.append(f"The film is still taken to be {settings['film_material'][:60]}.")
    if settings["bounds"]:
        notes.append("What you set under “Fix or bound” still holds.")
    return notes


def _for_new_sample(page: FitSettings, scans: Sequence[optics.Scan]) -> tuple[dict[str, Any], list[str]]:
    """Return the settings for another sample, and the sentences of the note.

    Settings that were changed after the last fit are meant for the new sample, so they stay. The layers beneath that
    the last fit used belong to the old sample, so they are removed.
    """
    unfitted = page.presets[page.preset] or for_unfitted_data(page.own_scans)
    last_settings = settings_of_fit(page.saved.settings) if page.saved else unfitted
    changed = {name: getattr(page, name) for name in DEFAULTS if getattr(page, name) != last_settings.get(name)}
    if page.preset != OWN:
        settings = for_unfitted_data(scans) | {"task": page.task} | changed
    else:
        # The next sample of a series has the same back, unless it was measured in another way.
        same_way = {scan.quantity for scan in scans} == {scan.quantity for scan in page.own_scans}
        for_other_way = {"back": usual_back(scans)} | {name: DEFAULTS[name] for name in _OF_THE_INSTRUMENT}
        settings = {"beneath": "", "back": page.back} | ({} if same_way else for_other_way) | changed
    notes = _notes_on_measurement(page, page.asked() | settings) if page.preset == OWN and page.data else []
    if page.fit_samples == "one sample" and "fit_samples" not in changed:
        settings["fit_samples"] = "each"  # That the last scans were all of one sample says nothing about these.
    if page.preset == OWN and page.data and settings["back"] != page.back:
        notes.append(f"“Its back” is now {settings['back']}, as is usual for such scans.")
    if page.beneath.strip() and settings["beneath"]:
        notes.append(f"“Layers beneath” holds {page.beneath[:200]}. Empty it if this sample has none.")
    elif page.beneath.strip():
        notes.append(f"“Layers beneath” is now empty. The last sample had {page.beneath[:200]}.")
    materials = page.named_materials(page.asked() | settings)
    if page.preset == OWN and page.shown:
        materials += own_materials_in(page.shown.base)  # The film must not get the name of a material beneath it.
        names = [last_settings["film_material"].strip()] if known_film(page.shown) else []
        for film in page.film_to_build_on():
            materials.append(under_free_name(film, [*page.given_materials(), *materials]))
            names.append(materials[-1].name)
        if any(names) and page.shown.verdict != "poor":
            layers = [f"{names[0]}: {page.shown.values['d']:.1f}", *split_items(last_settings.get("beneath", ""), ";")]
            notes.append(f"If this sample lies on the last film, type “{'; '.join(layers)}” under “Layers beneath”.")
    settings["materials"] = materials_data([*materials, *reversed(page.stored_materials)][:_MOST_MATERIALS])
    return settings, notes if page.task == "film" else []
