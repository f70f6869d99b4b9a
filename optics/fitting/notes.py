"""The notes of a fit: sentences that tell the user what the numbers alone do not."""

from collections.abc import Iterator, Sequence

import numpy as np

from optics.fitting.baseline import baseline_term
from optics.fitting.data import root_mean_square
from optics.fitting.result import Fit
from optics.merit.series import ANGLE_SYMBOLS
from optics.support.errors import Note, join_notes, shown
from optics.support.watch import Status

_MOST_ALTERNATIVES_NAMED = 4
_MOST_BASELINES_NAMED = 3
_MOST_PARAMETERS_NAMED = 3  # for each alternative


def join_with_and(items: Sequence[str]) -> str:
    """Join the items as "a, b and c"."""
    return join_notes([join_notes(items[:-1], ", "), items[-1]], " and ")


def parameter_name(name: str) -> Note:
    """Mark a parameter's name within a note, so that a page can show the label from its own table instead."""
    return Note(name, kind="parameter", name=name)


def _describe_rms(fit: Fit) -> str:
    """Return the RMS residual of each quantity, as in "0.3 % in T and 0.1° in Ψ"."""
    differences: dict[str, list[np.ndarray]] = {}
    for scan, curve in zip(fit.scans, fit.curves(), strict=True):
        differences.setdefault(scan.quantity, []).append(scan.values - curve.values)
    rms_by_quantity = {quantity: root_mean_square(np.concatenate(each)) for quantity, each in differences.items()}
    phrases = [
        f"{rms:.2g}° in {ANGLE_SYMBOLS[quantity]}" if quantity in ANGLE_SYMBOLS else f"{100 * rms:.2g} % in {quantity}"
        for quantity, rms in rms_by_quantity.items()
    ]
    return join_with_and(phrases)


def _describe_alternative(fit: Fit, other: Fit) -> str:
    """Return the values in which another solution differs from the fit by over two errors."""
    names = [name for name in fit.bounds if abs(other[name] - fit[name]) > 2 * fit.errors[name]] or list(fit.bounds)
    values = (Note(parameter_name(name), f" = {other[name]:.5g}") for name in names[:_MOST_PARAMETERS_NAMED])
    return join_notes(values, ", ")


def _describe_baseline(fit: Fit) -> Iterator[str]:
    """Yield a phrase for each of the first scans, such as "T is 0.97 to 0.99 times the model's"."""
    data, factor = fit._misfit.data, fit._baseline_factor_and_offset()[0]
    series = list(dict.fromkeys(term.series for term in map(baseline_term, fit.values) if term))
    for number in series[:_MOST_BASELINES_NAMED]:
        curve = next(each for each in data.series if number in each.positions)
        quantity, own = curve.scan.quantity, factor[data.series_of_point == number]
        size = " to ".join(dict.fromkeys(f"{end:#.4g}" for end in (own.min(), own.max())))
        subject = f"{quantity} of {shown(curve.name)}" if len(series) > 1 else f"the measured {quantity}"
        yield f"{subject} is {size} times the model's"


def _baseline_note(fit: Fit) -> str:
    kind = {"scale": "a scale", "smooth": "a smooth factor", "free": "a free scale and offset"}[fit.baseline]
    offset = ", plus an offset" if fit.baseline == "free" else ""
    return f"The baseline is {kind}: {join_with_and(list(_describe_baseline(fit)))}{offset}. The errors allow for it."


def fit_notes(fit: Fit) -> Iterator[str]:
    """Yield the notes that apply to any kind of fit. If the fit is poor, the first one says so."""
    if fit.verdict == "poor" and fit.stopped:
        yield (
            f"The search was stopped early, before it found a fit: the RMS residual is still {_describe_rms(fit)}. Do "
            "not trust these values. Let it run for longer, or narrow the bounds."
        )
    elif fit.verdict == "poor":
        yield (
            f"The model does not fit: the RMS residual is {_describe_rms(fit)}, far above the noise. Do not trust "
            "these values. Try another model or wider bounds, and check the substrate, its back side and the angle."
        )
    if fit.status == Status.WORKER_DIED:
        yield fit.status.advice
    if fit.stopped and fit.verdict != "poor":
        yield "The search was stopped early, so a better fit may exist."
    if fit.status == Status.ITERATION_LIMIT:
        yield "The fit was still improving slowly when it reached its limit of iterations."
    if fit.verdict == "approximate":
        yield (
            f"The residuals ({_describe_rms(fit)}) are not noise: they are systematic, so the model or the instrument "
            f"leaves something out. The errors are widened {fit.widening:.2g} times for that."
        )
    if fit.baseline != "none" and fit.verdict != "poor":
        yield _baseline_note(fit)
    if fit.alternatives:
        named = fit.alternatives[:_MOST_ALTERNATIVES_NAMED]
        yield Note(
            "Other solutions fit about as well: ",
            join_notes((_describe_alternative(fit, other) for other in named), "; "),
            "; …." if len(named) < len(fit.alternatives) else ".",
            " The errors hold for this one alone. Another angle, a wider range or narrower bounds would tell them "
            "apart.",
        )
    if fit.undetermined:
        yield Note(
            "The data do not determine ",
            join_with_and([parameter_name(name) for name in fit.undetermined]),
            ": they say little more than the bounds do. Fix the values that you know, or add more measurements.",
        )
    for name in fit.at_bounds:
        side = "lower" if fit[name] < sum(fit.bounds[name]) / 2 else "upper"
        advice = "If the true value could lie beyond it, widen the bound, because the other values depend on it."
        yield Note(parameter_name(name), f" sits on its {side} bound, {fit[name]:.6g}. {advice}")
