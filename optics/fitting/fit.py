"""`fit`, the public call that fits any model of a stack to measurements. `solver` does the work."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from optics.fitting.baseline import BaselineForm, check_baseline, split_bounds
from optics.fitting.baseline_choice import solve_with_baseline
from optics.fitting.data import flatten_scans
from optics.fitting.parameters import Parameters, Setting
from optics.fitting.reference import check_factor, check_possible, check_reference
from optics.fitting.result import Fit
from optics.fitting.solver import check_enough_points, usable_data, warn_if_poor
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.watch import Cancel, Reporter, Watch


def _check_starts(parameters: Parameters, start: Any) -> list[dict[str, float]]:
    starts = []
    for given in start if isinstance(start, list | tuple) else [] if start is None else [start]:
        if not isinstance(given, Mapping):
            raise InputError(f"start must map names to values, as {{'d': 100}}, not {shown(given)}.")
        names = [checks.choice("parameter", name, parameters.all_names) for name in given]
        starts.append({name: checks.number(name, given[name]) for name in names})
    return starts


def _bare_stacks(parameters: Parameters, must_be_fixed: bool) -> list[Stack]:
    """Return each sample with no layers."""
    first, *others = (
        [stack.replace(layers=(), back_layers=()) for stack in parameters.stacks(x)] for x in parameters.valid_points
    )
    if must_be_fixed and any(other != first for other in others):
        raise InputError("The bare substrate depends on the parameters. Give the reference as a stack.")
    return first


def solve(
    model: Callable[..., Any], scans: Any, bounds: Mapping[str, Setting], instrument: Mapping[str, Setting],
    baseline: str, relative_to: Any, start: Any, effort: float, seed: int, executor: Executor | None, watch: Watch,
) -> Fit:  # fmt: skip
    """Check the user's input, and fit the model. The arguments are those of `fit`."""
    effort, seed, given = checks.number("effort", effort, 0, 1000), checks.integer("seed", seed), flatten_scans(scans)
    bounds, of_baseline = (bounds, {}) if baseline == "none" else split_bounds(bounds)
    with watch.required():
        plain = Parameters(model, bounds, instrument, given.keys)
        bare = _bare_stacks(plain, must_be_fixed=isinstance(relative_to, str))
        data, notes = usable_data(plain, given, check_reference(relative_to, bare))
        options = check_baseline(baseline, data, of_baseline)
        if baseline == "auto":
            check_possible(data, bare)

    def parameters_with(form: BaselineForm) -> Parameters:
        terms = options.bounds(form, data)
        return Parameters(model, bounds, instrument, given.keys, terms) if terms else plain

    with watch.required():
        first = parameters_with(options.forms[0])
    starts = _check_starts(first, start)
    check_enough_points(data.size, len(first.names))
    if not effort and not starts:
        raise InputError("With no effort there is no search. Give a start.")
    result = solve_with_baseline(parameters_with, options, data, starts, effort, seed, executor, watch, notes)
    if baseline == "auto" and result.verdict != "poor":
        check_factor(data, bare, result)
    return result


def fit(
    model: Callable[..., Any],
    scans: Any,
    bounds: Mapping[str, Setting],
    seed: int = 0,
    *,
    start: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    baseline: str = "none",
    relative_to: Stack | str | None = None,
    bandwidth_nm: Setting = 0.0,
    angle_offset_deg: Setting = 0.0,
    unevenness: Setting = 0.0,
    effort: float = 1.0,
    seconds: float | None = None,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> Fit:
    """Find the parameters with which a model best explains some measured scans.

    The search covers the whole of the bounds, so it needs no starting guess. See *Fitting* in the manual.

    Parameters
    ----------
    model : callable
        A function that takes the parameters by name and returns a `Stack`. The back of a plate reflects in every
        quantity, also in Ψ and Δ, so leave out the plate's thickness if its back is ground.
    scans : Scan, list of Scan, or a list or dict of such lists
        The measurements: T, R, A, Ψ and Δ at any angles. For several samples, give a list of scans for each. The model
        must then return a list or a dict with a stack for each. Points outside a material's data are left out, with a
        note.
    bounds : dict
        For each argument of the model, its (low, high), or one number to fix it.
    seed : int, default 0
        The seed of the random search. The same seed gives the same fit on any executor.
    start : dict or list of dict, optional
        Values from which to descend, besides the search's own starts. A parameter that is not named starts in the
        middle of its bounds.
    baseline : {"none", "scale", "smooth", "free", "auto"}, default "none"
        What the instrument, or haze, has done to each scan of T or R. With "none" the data are exact. "scale" fits one
        factor for each scan, and "smooth" a factor that varies slowly with the wavelength. "free" fits any factor and
        offset, so that only the fringes count. "auto" takes the simplest of these that the data support. The
        coefficients are parameters such as `baseline_scale` and `baseline_slope`, which `bounds` may fix or limit.
    relative_to : "bare" or Stack, optional
        The reference by whose spectrum the scans of T and R were divided. "bare" is the substrate with no layers.
    bandwidth_nm : float or (low, high), default 0
        The full width at half maximum of the instrument's light. Bounds make this setting a parameter of the fit, and
        the same holds for the next two.
    angle_offset_deg : float or (low, high), default 0
        The error of the instrument's angle, from −10° to 10°. It is added to every angle of incidence except 0°.
    unevenness : float or (low, high), default 0
        The standard deviation of the fitted thicknesses over the instrument's spot, as a fraction of them, up to 0.2.
    effort : float, default 1
        A factor on how long the search goes on while the residuals are more than noise. With 0 there is no search, and
        the fit only descends from `start`.
    seconds : float, optional
        A time limit. When it is reached, the best fit so far is returned.
    executor : concurrent.futures.Executor, optional
        Where to run the search's tasks. By default they run in the calling thread.
    progress : callable or True, optional
        A function that is called with a `Progress` after each round, or True for a progress bar.
    cancel : threading.Event, optional
        Once it is set, the best fit so far is returned.

    Returns
    -------
    Fit
        The `values`, their `errors`, the fitted `stack` and a `verdict`. Read its `notes`, which name any doubts.

    Raises
    ------
    InputError
        If the bounds do not match the model's arguments, no parameter is free, there are fewer points than free
        parameters, or the model gives no valid stack within the bounds.

    Warns
    -----
    AccuracyWarning
        If the model does not fit. The verdict is then "poor", and the errors are infinite.

    See Also
    --------
    fit_film : Fit one film, and let the data choose the model of its index.
    fit_coating : Fit the thicknesses of a coating whose design is known.
    read_spectra : Read scans from a file.

    Examples
    --------
    We simulate a noisy measurement of 420 nm with n = 2.1, and find both numbers again.

    >>> def film(d, n):
    ...     return optics.Stack([optics.Layer(n, d)], substrate=1.52)
    >>> wavelengths = np.linspace(400, 800, 81)
    >>> noise = np.random.default_rng(0).normal(0, 0.001, 81)
    >>> scan = optics.Scan("run 1", "T", wavelengths, optics.spectrum(film(420, 2.1), wavelengths).T + noise)
    >>> result = optics.fit(film, [scan], {"d": (0, 2000), "n": (1.3, 3)})
    >>> print(result.verdict, round(result["d"]), round(result["n"], 2))
    good 420 2.1
    """
    instrument = {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness}
    watch = Watch(seconds, progress, cancel)
    return warn_if_poor(
        solve(model, scans, bounds, instrument, baseline, relative_to, start, effort, seed, executor, watch)
    )
