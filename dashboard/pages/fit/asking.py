"""From the page's settings to a call of the library."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import optics
from dashboard.components.inputs.composites import by_name, split_items, typed_material
from dashboard.components.inputs.units import typed_length
from dashboard.components.work.limits import JOB_SECONDS, LIMITS
from dashboard.pages.fit.result_text import in_page_words
from optics.for_pages import ELLIPSOMETRIC_ANGLES, check_commas

# The settings that decide a fit, with their usual values.
USUAL: dict[str, Any] = {
    "task": "film",
    "substrate": "N-BK7",
    "back": "polished",
    "plate_mm": 1.0,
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
# For each of the sample's two boxes, the setting that lets it be read whatever the other holds.
ALONE = {"substrate": {"beneath": ""}, "beneath": {"substrate": "1.5"}}
_LONGEST_SAMPLE = 50 * LIMITS.layers
_AROUND = {"none": None, "auto": "auto", "fit": True}


def _material(text: str, known: Sequence[optics.Material]) -> optics.Material:
    if not (call := re.fullmatch(r"cauchy\s*\((.*)\)", text.strip(), re.IGNORECASE)):
        return typed_material(text.strip(), by_name(known))
    if not 1 <= len(terms := split_items(check_commas(call[1]))) <= 3:
        raise optics.InputError("Give one to three terms, for λ in µm, as cauchy(1.45, 0.0036).")
    a, b, c = [*(optics.parse_number(term, "A term of Cauchy's formula") for term in terms), 0.0, 0.0][:3]
    return optics.cauchy(a, b, c)


def bare_stack(asked: Mapping[str, Any], known: Sequence[optics.Material] = ()) -> optics.Stack:
    if not asked["substrate"].strip():
        raise optics.InputError("Name the substrate, such as N-BK7, SiO2, Si or 1.52.")
    if len(asked["substrate"]) + len(asked["beneath"]) > _LONGEST_SAMPLE:
        raise optics.InputError(f"The sample is described in over {_LONGEST_SAMPLE:,} characters. Use fewer layers.")
    layers, items = [], split_items(asked["beneath"], ";")
    LIMITS.check_layers(len(items))
    material = cache(partial(_material, known=known))
    for item in items:
        name, colon, size = item.rpartition(":")
        if not colon or ")" in size:
            raise optics.InputError(
                f"{item[:40]!r} has no thickness. Write the layers beneath as SiO2: 100; Ta2O5: 50."
            )
        layers.append(optics.Layer(material(name), typed_length(size, "A thickness").value))
    plate_nm = 1e6 * asked["plate_mm"] if asked["back"] == "polished" else None
    return optics.Stack(layers, substrate=_material(asked["substrate"], known), substrate_thickness_nm=plate_nm)


def whole_range(scans: Sequence[optics.Scan]) -> dict[str, float]:
    """The values of From and To that leave no point out."""
    ends = [nm for scan in scans for nm in scan.wavelengths_nm[[0, -1]].tolist()]
    ends = ends or [USUAL["first_nm"], USUAL["last_nm"]]
    return {"first_nm": math.floor(10 * min(ends)) / 10, "last_nm": math.ceil(10 * max(ends)) / 10}


def usual_back(scans: Sequence[optics.Scan]) -> str:
    """An ellipsometer's samples are mostly opaque or ground, and a spectrometer's are mostly clear plates."""
    return "ground" if scans and all(scan.quantity in ELLIPSOMETRIC_ANGLES for scan in scans) else "polished"


def chosen(scans: Sequence[optics.Scan], asked: Mapping[str, Any]) -> list[optics.Scan]:
    """The scans that are to be fitted, within the range."""
    (low, high), left_out = sorted((asked["first_nm"], asked["last_nm"])), set(asked["left_out"])
    return [
        scan.within(low, high)
        for at, scan in enumerate(scans)
        if at not in left_out
        and scan.wavelengths_nm.searchsorted(low) < scan.wavelengths_nm.searchsorted(high, "right")
    ]


def _saved(fit: Callable[..., optics.Fit], scans: Any, settings: Any, **watch: Any) -> dict[str, Any]:
    found = fit(seconds=JOB_SECONDS, **watch)
    saved = optics.SavedFit.of(found, scans, settings, cancel=watch.get("cancel"))
    return replace(saved, solutions=tuple(map(in_page_words, saved.solutions))).to_dict(brief=True)


def fitter(
    scans: Sequence[optics.Scan],
    asked: Mapping[str, Any],
    design: optics.Design | None,
    known: Sequence[optics.Material] = (),
) -> Callable[..., Any]:
    """A call that takes `progress` and `cancel`, and returns a saved fit's plain values."""
    if not scans:
        raise optics.InputError("There is nothing to fit yet. Open a file, or choose an example.")
    if not (used := chosen(scans, asked)):
        raise optics.InputError("No point is left to fit. Widen the range, or take in a scan under “Scans”.")
    options = {"bandwidth_nm": asked["bandwidth_nm"]}
    if asked["task"] != "film":
        if design is None:
            raise optics.InputError("A made coating needs its design. Drop its file, or take the workbench's.")
        stack = design.stack
        fit: Any = partial(optics.fit_coating, stack, used, asked["task"], **options)
    else:
        stack, sizes = bare_stack(asked, known), (asked["thinnest_nm"], asked["thickest_nm"])
        if sizes[0] > sizes[1]:
            raise optics.InputError("The thinnest film is thicker than the thickest. Change one of them.")
        keys = {"roughness_nm": "roughness", "gradient": "gradient", "interlayer_nm": "interlayer"}
        options |= {option: _AROUND[asked[key]] for option, key in keys.items()}
        fit = partial(optics.fit_film, used, stack, asked["model"], sizes, **options)
    if stack.substrate_thickness_nm is None and any(scan.quantity == "T" for scan in used):
        cure = "Set “Its back” to polished" if asked["task"] == "film" else "Fill in “Plate (mm)” in the workbench"
        raise optics.InputError(f"T is measured through the substrate's back, which this sample lacks. {cure}.")
    return partial(_saved, fit, tuple(scans), dict(asked))
