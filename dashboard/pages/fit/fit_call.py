"""Turns the fit page's settings into a call of `optics.fit_film` or `optics.fit_coating`.

The functions take `settings`, a dict with the keys of `DEFAULTS`. Their `known` materials are the user's own, which the
`MATERIAL_BOXES` may name.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import optics
from dashboard.components.inputs.bare_sample import USUAL_PLATE_MM, bare_stack, lacks_back_for, reference_stack
from dashboard.components.work.limits import JOB_SECONDS
from dashboard.pages.fit.parameters.bounds import EXTRA_SETTINGS, KNOWN, FitParameters, baseline_setting
from dashboard.pages.fit.parameters.names import label_of_key
from dashboard.pages.fit.result_text import in_page_words
from dashboard.pages.fit.samples.run import SampleList, fit_samples
from optics.for_pages import INSTRUMENT_LIMITS, baseline_term, scans_within

# With the thickest film at this limit and the thinnest at 0, the fit follows the fringes to any thickness.
ANY_THICKNESS_NM = 1e6
# A fit that was saved without one of these settings was made with this value of it.
_UNSAVED_SETTINGS: dict[str, Any] = {
    "ambient": "air",
    "baseline": "none",
    "coating_baseline": "none",
    "reference": "none",
    "reference_surface": "",
    "bounds": {},
    "film_material": "",
    "fit_samples": "each",
    "thickest_nm": 3000.0,
}
# These are the settings that decide a fit, with their defaults.
DEFAULTS: dict[str, Any] = {
    **_UNSAVED_SETTINGS,
    "baseline": "auto",
    "task": "film",
    "substrate": "N-BK7",
    "back": "polished",
    "plate_mm": USUAL_PLATE_MM,
    "beneath": "",
    "model": "auto",
    "first_nm": 400.0,
    "last_nm": 1000.0,
    "thinnest_nm": 0.0,
    "thickest_nm": ANY_THICKNESS_NM,
    "roughness": "none",
    "gradient": "none",
    "interlayer": "none",
    "bandwidth_nm": 0.0,
    "left_out": [],
}
MATERIAL_BOXES = ("substrate", "beneath", "ambient", "reference_surface", "film_material")
# For each choice of the roughness, the gradient or the interlayer, this is the argument of `fit_film`.
_EXTRA_ARGUMENTS = {"none": None, "auto": "auto", "fit": True}


def settings_of_fit(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Complete the settings that a fit has stored, which lack those that its release did not have."""
    return _UNSAVED_SETTINGS | dict(stored)


def boxes_in_use(settings: Mapping[str, Any]) -> list[str]:
    """Return those of the `MATERIAL_BOXES` that count for a fit, and hold some text."""
    names = ["substrate", "beneath", "ambient"] if settings["task"] == "film" else []
    names += ["film_material"] if settings["task"] == "film" and settings["model"] == KNOWN else []
    names += ["reference_surface"] if settings["reference"] == "other" else []
    return [name for name in names if settings[name].strip()]


def read_box(name: str, settings: Mapping[str, Any], known: Sequence[optics.Material]) -> optics.Stack:
    """Read one of the `MATERIAL_BOXES` alone, into a stack whose other parts are placeholders."""
    alone = {**settings, "substrate": "1.5", "beneath": "", "ambient": "", name: settings[name]}
    if name == "film_material":
        alone["substrate"] = settings[name]
    return reference_stack(alone[name], alone, known) if name == "reference_surface" else bare_stack(alone, known)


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


def _reference(
    used: Sequence[optics.Scan],
    settings: Mapping[str, Any],
    design: optics.Design | None,
    known: Sequence[optics.Material],
) -> optics.Stack | str | None:
    """Return the library's `relative_to`."""
    if settings["reference"] != "other":
        return "bare" if settings["reference"] == "bare" else None
    if settings["task"] == "film" or design is None:
        reference = reference_stack(settings["reference_surface"], settings, known)
    else:  # The design says what the ambient and the back are.
        plate_nm = design.stack.substrate_thickness_nm
        of_design = {"ambient": "", "back": "polished" if plate_nm else "ground", "plate_mm": (plate_nm or 0) / 1e6}
        reference = reference_stack(settings["reference_surface"], {**settings, **of_design}, known)
        reference = reference.replace(ambient=design.stack.ambient)
    if lacks_back_for(used, reference):
        raise optics.InputError("T is measured through the reference's back. Type its plate, as N-BK7: 1 mm.")
    return reference


def _model(settings: Mapping[str, Any], known: Sequence[optics.Material]) -> optics.Material | str:
    """Return the library's `model`."""
    if settings["model"] != KNOWN:
        return str(settings["model"])
    if not settings["film_material"].strip():
        raise optics.InputError("Name the film's material, such as SiO2, 1.46 or cauchy(1.45, 0.0036).")
    return read_box("film_material", settings, known).substrate


def fit_options(
    scans: Sequence[optics.Scan],
    settings: Mapping[str, Any],
    design: optics.Design | None,
    known: Sequence[optics.Material] = (),
) -> dict[str, Any]:
    """Return the keyword arguments of `fit_film` or `fit_coating`. `scans` are all scans, also those left out."""
    bounds = FitParameters(scans, settings, design).for_library()
    options: dict[str, Any] = {"bandwidth_nm": settings["bandwidth_nm"], "baseline": baseline_setting(settings)}
    options |= {name: bounds.pop(name) for name in INSTRUMENT_LIMITS if name in bounds}
    options |= {"bounds": bounds, "relative_to": _reference(scans_to_fit(scans, settings), settings, design, known)}
    if settings["task"] != "film":
        return options
    ends = settings["thinnest_nm"], settings["thickest_nm"]
    if ends[0] > ends[1]:
        raise optics.InputError("The thinnest film is thicker than the thickest. Change one of them.")
    if ends != (0, ANY_THICKNESS_NM):
        options["thickness_nm"] = ends
    extras = {option: _EXTRA_ARGUMENTS[settings[key]] for option, key in EXTRA_SETTINGS.items()}
    return options | extras | {"model": _model(settings, known)}


def _finished(solution: Any, unused_note: str, given: Sequence[str]) -> Any:
    """Reword a solution's notes, and add one on the user's bounds that had no effect.

    Only now is it known which model "auto" has chosen.
    """
    lacking = [f"“{label_of_key(name, solution.scans)}”" for name in given if name not in solution.values]
    note = f"The model that was chosen has no {' or '.join(lacking)}. To use what you set, choose one that has."
    return in_page_words(solution.with_notes(*filter(None, [unused_note, note if lacking else ""])))


def _fit_and_save(
    fit: partial[optics.Fit], scans: Any, settings: Any, finish: Callable[[Any], Any], **job_options: Any
) -> dict[str, Any]:
    """Run the fit, and return it as a saved fit's dict, which a worker process can send back to the page."""
    found = fit(seconds=JOB_SECONDS, **job_options)
    saved = optics.SavedFit.of(found, scans, settings, cancel=job_options.get("cancel"))
    return replace(saved, solutions=tuple(map(finish, saved.solutions))).to_dict(brief=True)


def fit_call(
    scans: Sequence[optics.Scan],
    settings: Mapping[str, Any],
    design: optics.Design | None,
    known: Sequence[optics.Material] = (),
    samples: SampleList | None = None,
) -> Callable[..., Any]:
    """Check the settings, and return a function that runs the fit.

    The function takes `progress` and `cancel`, and returns a saved fit as a dict. Without `samples`, all the scans are
    of one sample.
    """
    if not scans:
        raise optics.InputError("There is nothing to fit yet. Open a file, or choose an example.")
    if not (used := scans_to_fit(scans, settings)):
        raise optics.InputError("No point is left to fit. Widen the range, or set “Fit it” to yes under “Scans”.")
    options = fit_options(scans, settings, design, known)
    if settings["task"] != "film":
        if design is None:
            raise optics.InputError("A made coating needs its design. Drop its file, or take the workbench's.")
        if samples:
            raise optics.InputError(
                "These scans are of several samples, and a coating's errors are found for one. Leave "
                "the others out under “Scans”, or choose “Fit the samples: as one sample”."
            )
        stack = design.stack
        fit: Any = partial(optics.fit_coating, stack, used, settings["task"], **options)
    else:
        stack = bare_stack(settings, known)
        if not settings["ambient"].strip():
            raise optics.InputError("Name the ambient, from which the light comes, such as air, water or 1.33.")
        fit = partial(optics.fit_film, used, stack, **options)
    if lacks_back_for(used, stack):
        advice = "Set “Its back” to polished" if settings["task"] == "film" else "Fill in “Plate (mm)” in the workbench"
        raise optics.InputError(f"T is measured through the substrate's back, which this sample lacks. {advice}.")
    unused_note = FitParameters(scans, settings, design).unused_note()
    # The bounds of a baseline belong to one sample, so the others must not miss them.
    given = [name for name in options["bounds"] if name not in EXTRA_SETTINGS and not (samples and baseline_term(name))]
    finish = partial(_finished, unused_note=unused_note, given=given)
    if samples:
        return partial(fit_samples, tuple(scans), samples, stack, options, dict(settings), finish)
    return partial(_fit_and_save, fit, tuple(scans), dict(settings), finish)
