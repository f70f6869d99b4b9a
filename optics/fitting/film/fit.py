"""`fit_film`: a film's thickness, n and k, with no starting guess."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from optics.fitting.film.choice import Contest
from optics.fitting.film.pointwise.fit import fit_pointwise
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import Task, task_of
from optics.fitting.film.verdict import concluded
from optics.fitting.fit import check_enough, finished
from optics.fitting.parameters import Setting
from optics.model.materials.lookup import MaterialLike
from optics.support import checks
from optics.support.errors import InputError, NoResultError, python_name, shown
from optics.support.watch import Cancel, Reporter, Watch


def _contested(task: Task, name: str, seed: int, executor: Executor | None, watch: Watch) -> FilmFit:
    first = next(iter(task.families.values()))
    bounds = task.bounds_of(first, frozenset(task.around)) | task.settings
    unknowns = sum(low < high for low, high in bounds.values())
    check_enough(task.data.size, unknowns)
    if not unknowns:
        raise InputError("No parameter is free. Give at least one a range, as (low, high).")
    with watch.required():
        contest = Contest(task, seed, executor, Watch(cancel=watch), watch)
    with watch:
        contest.run()
    if not contest.ranked():  # it was stopped at once, or the sketch found nothing
        with watch.required():
            contest.search(first, frozenset(task.around), 1.0)
    if not contest.ranked():
        raise InputError("The model gives no finite reading anywhere within its bounds.")
    try:
        fit = concluded(contest, name)
    except NoResultError:  # the contest's own watch knows nothing of the time limit
        raise watch.refusal() from None
    return replace(
        fit.with_notes(*watch.notes),
        status=watch.reason() or fit.status,
        seconds=watch.seconds,
        evaluations=fit.evaluations + contest.evaluations,
    )


def _refuse(options: Mapping[str, Any]) -> None:
    for name, option in options.items():
        if isinstance(option, np.ndarray) or option not in (None, 0, {}, (0, 0), "auto"):
            raise InputError(
                "The pointwise model is of one even film and an ideal instrument, so it takes no ",
                python_name(name),
                ". Leave that out, or choose a model with a formula.",
            )


def fit_film(
    scans: Any,
    bare_stack: Any,
    model: Any = "auto",
    thickness_nm: Any = (0, 5000),
    seed: int = 0,
    *,
    name: str = "Fitted film",
    bounds: Mapping[str, Setting] | None = None,
    oscillators: int | None = None,
    roughness_nm: Setting | str | None = None,
    gradient: Setting | str | None = None,
    interlayer_nm: Setting | str | None = None,
    interlayer: MaterialLike | None = None,
    bandwidth_nm: Setting = 0.0,
    angle_offset_deg: Setting = 0.0,
    unevenness: Setting = 0.0,
    seconds: float | None = None,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> FilmFit:
    """The thickness, n and k of a film that was laid on `bare_stack`. It is `stack.layers[0]` of the result.

    Parameters
    ----------
    scans
        `Scan`s of any quantities and angles. For several samples of one material, a list or a dict of such lists.
    bare_stack, thickness_nm
        The part without the film, and (low, high) or a known thickness. Each may be a list or a dict, by sample.
    model
        One of `FILM_MODELS`, where "auto" takes the simplest that the data support; a material, to fit its thickness
        alone; or a pair of materials, to fit the `fraction` of the second in a mixture.
    name
        Of the fitted material.
    bounds, oscillators
        Bounds, or fixed values, in place of the model's own; and how many oscillators, if the data are not to decide.
    roughness_nm, gradient, interlayer_nm
        None for none, a number to fix it, bounds or True to fit it, or "auto" to keep it if the data support it. The
        gradient is n at the surface less n at the bottom, over their mean.
    interlayer
        Its material. By default it is half the film and half what lies beneath.
    bandwidth_nm, angle_offset_deg, unevenness, seed, seconds, executor, progress, cancel
        As for `fit`.
    """
    watch, seed = Watch(seconds, progress, cancel), checks.integer("seed", seed)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A material's name must be text that is not empty, not {shown(name)}.")
    around = {"roughness_nm": roughness_nm, "gradient": gradient, "interlayer_nm": interlayer_nm}
    settings = {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness}
    if isinstance(model, str) and model == "pointwise":
        _refuse({"bounds": bounds, "oscillators": oscillators, "interlayer": interlayer} | around | settings)
        result = fit_pointwise(scans, bare_stack, thickness_nm, seed, executor, watch, name)
    else:
        with watch.required():
            task = task_of(scans, bare_stack, model, thickness_nm, bounds, oscillators, around, interlayer, settings)
        result = _contested(task, name, seed, executor, watch)
    return finished(result)
