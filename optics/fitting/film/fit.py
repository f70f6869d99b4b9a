"""`fit_film`, the public call that finds a film's thickness, n and k with no starting guess.

The arguments are checked into a `FilmTask`. `choose_model` fills a `CandidatePool` with fits of several models, and
`conclude` turns the best into the result. The *extras* are a film's roughness, gradient and interlayer.

Work under `watch.required()` may go on briefly after a time limit or a cancel. If it takes longer, the call is refused.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from optics.fitting.film.candidates import CandidatePool
from optics.fitting.film.choice import choose_model
from optics.fitting.film.conclusion import conclude
from optics.fitting.film.doubts import OtherExplanation
from optics.fitting.film.joint import choose_joint_model
from optics.fitting.film.pointwise.calibration import allow_for_baseline
from optics.fitting.film.pointwise.fit import fit_pointwise
from optics.fitting.film.polarization import check_polarization
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import FilmTask, check_task
from optics.fitting.film.thick.general import fit_thick_or_thin
from optics.fitting.film.very_thin import held_or_free, task_with_silica
from optics.fitting.parameters import Setting, check_some_are_free
from optics.fitting.reference import check_possible
from optics.fitting.solver import NO_FINITE_SPECTRUM, check_enough_points, warn_if_poor
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, NoResultError, python_name, shown
from optics.support.watch import Cancel, Reporter, Watch


def _fit_formula(task: FilmTask, name: str, seed: int, executor: Executor | None, watch: Watch) -> FilmFit:
    """Choose and fit a model that has a formula, which is any but the pointwise one."""
    required = task.first_additions
    unknowns = task.count_unknowns(task.first_model, required)
    check_enough_points(task.data.size, unknowns)
    check_some_are_free(unknowns)
    with watch.required():
        if task.baseline.asked in ("auto", "none") and not task.baseline.given_bounds:
            check_possible(task.data, task.bare)
        pool = CandidatePool(task, seed, executor, watch)
    explanations: list[OtherExplanation] = []
    with watch:
        choose = choose_joint_model if len(task.bare) > 1 else choose_model
        choose(pool, explanations)
    if not pool.ranked():  # The choice was stopped at once, or its rough search without a model found nothing.
        with watch.required():
            pool.fit_globally(task.first_model, required, effort=1.0)
    if not pool.ranked():
        raise InputError(NO_FINITE_SPECTRUM)
    try:
        fit = conclude(pool, explanations, name)
    except NoResultError:  # Only the user's watch can say whether a time limit was the cause.
        raise watch.refusal() from None
    return replace(
        fit.with_notes(*watch.notes),
        status=watch.reason() or fit.status,
        seconds=watch.seconds,
        evaluations=fit.evaluations + pool.evaluations,
    )


def _fit_formula_or_silica(task: FilmTask, name: str, seed: int, executor: Executor | None, watch: Watch) -> FilmFit:
    """Fit a formula. If the film is too thin for its index to be found, try silica instead (see `very_thin`)."""
    fit = _fit_formula(task, name, seed, executor, watch)
    if not watch.is_set() and (with_silica := task_with_silica(task, fit)):
        # This quick fit reports no progress. If the user stops it, the first result stands.
        with contextlib.suppress(NoResultError), watch.optional():
            fit = held_or_free(task, _fit_formula(with_silica, name, seed, None, Watch(cancel=watch)), fit)
    return replace(fit, seconds=watch.seconds)


def _refuse_for_pointwise(options: Mapping[str, Any]) -> None:
    """Raise an `InputError` if any of these options asks for an effect that the pointwise model lacks."""
    asks_for_nothing: tuple[Any, ...] = (None, 0, {}, (0, 0), "auto")
    for name, option in options.items():
        if isinstance(option, np.ndarray) or option not in asks_for_nothing:
            raise InputError(
                "The pointwise model is of one even film and an ideal instrument, so it takes no ",
                python_name(name),
                ". Leave that out, or choose a model with a formula.",
            )


def fit_film(
    scans: Any,
    bare_stack: Any,
    model: Any = "auto",
    thickness_nm: Any = None,
    seed: int = 0,
    *,
    name: str = "Fitted film",
    bounds: Mapping[str, Setting] | None = None,
    oscillators: int | None = None,
    baseline: str = "auto",
    relative_to: Stack | str | None = None,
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
    """Find the thickness, n and k of a film on a known substrate. See *Fitting a film* in the manual.

    Parameters
    ----------
    scans : Scan, list of Scan, or a list or dict of such lists
        The measurements: T, R, A, Ψ and Δ at any angles. For several samples of one material, give a list for each.
    bare_stack : Stack, or a list or dict with one for each sample
        The sample without the film. The film lies on top of any layers that it has.
    model : str, material or pair of materials, default "auto"
        One of `FILM_MODELS`: "auto", "cauchy", "sellmeier", "cauchy-urbach", "drude", "tauc-lorentz", "lorentz",
        "drude-lorentz", "gauss", "cody-lorentz", "drude-tauc-lorentz" or "pointwise". "auto" takes the simplest formula
        that the data support. Give a material to fit only its thickness, or a pair to fit the `fraction` of the second
        in their mixture. At one wavelength, "auto" fits n, or n and k, with no formula.
    thickness_nm : (low, high) or float, optional
        The bounds of the thickness, or the thickness if it is known. It may also be a list or a dict, by sample. By
        default the bounds are (0, 5000), unless the fringes show a thicker film. See *Thick films* in the manual.
    seed : int, default 0
        The seed of the random search.
    name : str, default "Fitted film"
        The name of the fitted material.
    bounds : dict, optional
        Bounds or fixed values that replace the model's defaults, such as ``{"gap_ev": (1, 2), "eps_inf": 1}``.
    oscillators : int, optional
        The number of oscillators, from 1 to 8. By default the data decide.
    baseline : {"none", "scale", "smooth", "free", "auto"}, default "auto"
        What the instrument, or haze, has done to each scan of T or R. With "none" the data are exact. "scale" fits one
        factor for each scan, and "smooth" a factor that varies slowly with the wavelength. "free" fits any factor and
        offset, so that only the fringes count. "auto" takes the simplest of these that the data support. The
        coefficients are parameters such as `baseline_scale` and `baseline_slope`, which `bounds` may fix or limit.
    relative_to : "bare" or Stack, optional
        The reference by whose spectrum the scans of T and R were divided. "bare" is `bare_stack`.
    roughness_nm : float, (low, high), True or "auto", optional
        The thickness of a surface layer that is half film and half ambient. A number fixes it, bounds or True fit it,
        and "auto" keeps it only if the data support it. The same holds for the next two.
    gradient : float, (low, high), True or "auto", optional
        The film's n at the surface minus its n at the bottom, divided by their mean.
    interlayer_nm : float, (low, high), True or "auto", optional
        The thickness of a layer under the film.
    interlayer : material, optional
        The material of that layer. By default it is half the film and half what lies beneath.
    bandwidth_nm, angle_offset_deg, unevenness : float or (low, high), default 0
        The instrument, as in `fit`.
    seconds, executor, progress, cancel
        As in `fit`.

    Returns
    -------
    FilmFit
        It has `thickness_nm`, `material`, the chosen `model` and `why` it was chosen, and all that a `Fit` has.

    Raises
    ------
    InputError
        If there are fewer points than unknowns, an option does not suit the model, or a scan is higher than any
        film on this substrate allows. Also if the film is thick, but the scans show no fringes.

    Warns
    -----
    AccuracyWarning
        If no model fits. The verdict is then "poor", and the errors are infinite.

    See Also
    --------
    fit : Fit a model of your own.

    Examples
    --------
    >>> wavelengths = np.linspace(400, 900, 101)
    >>> made = optics.Stack([optics.Layer(optics.cauchy(2.1, 0.03), 640)], substrate=1.52)
    >>> noise = np.random.default_rng(0).normal(0, 0.0002, 101)
    >>> scan = optics.Scan("run 1", "T", wavelengths, optics.spectrum(made, wavelengths).T + noise)
    >>> result = optics.fit_film([scan], optics.Stack(substrate=1.52), thickness_nm=(0, 1000))
    >>> print(result.model, round(result.thickness_nm), round(result["a"], 2))
    cauchy 640 2.1
    """
    watch, seed = Watch(seconds, progress, cancel), checks.integer("seed", seed)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A material's name must be text that is not empty, not {shown(name)}.")
    extras = {"roughness_nm": roughness_nm, "gradient": gradient, "interlayer_nm": interlayer_nm}
    instrument = {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness}
    if isinstance(model, str) and model == "pointwise":
        _refuse_for_pointwise(
            {"bounds": bounds, "oscillators": oscillators, "interlayer": interlayer}
            | extras
            | instrument
            | {"baseline": None if baseline == "none" else baseline}
        )
        result = fit_pointwise(scans, bare_stack, thickness_nm, relative_to, seed, executor, watch, name)
        with watch.optional():
            task = check_task(
                scans, bare_stack, "auto", thickness_nm, None, None, {}, None, instrument, baseline, relative_to
            )
            result = replace(allow_for_baseline(result, task, seed, watch), seconds=watch.seconds)
    else:

        def task_of(scans: Any) -> FilmTask:
            with watch.required():
                return check_task(
                    scans, bare_stack, model, thickness_nm, bounds, oscillators, extras, interlayer, instrument,
                    baseline, relative_to,
                )  # fmt: skip

        task = task_of(scans)
        fit_thin = partial(_fit_formula_or_silica, name=name, seed=seed, executor=executor, watch=watch)
        result = fit_thick_or_thin(task, fit_thin, name, seed, watch)
        with contextlib.suppress(NoResultError):  # If the user stops this check, the result stands.
            check_polarization(task.data, result, lambda changed: fit_thin(task_of(changed).with_usual_range()))
        result = replace(result, seconds=watch.seconds)
    return warn_if_poor(result)
