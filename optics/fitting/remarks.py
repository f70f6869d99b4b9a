"""What a fit's numbers do not tell, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from optics.fitting.result import Fit
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.support.errors import Note, join_notes
from optics.support.watch import Status


def listed(names: Sequence[str]) -> str:
    return join_notes([join_notes(names[:-1], ", "), names[-1]], " and ")


def parameter_name(name: str) -> Note:
    """The name of a fit's parameter, within a note. A page gives the label that its table has."""
    return Note(name, kind="parameter", name=name)


def _sizes(fit: Fit) -> str:
    """The RMS residual of each quantity."""
    gaps: dict[str, list[np.ndarray]] = {}
    for scan, curve in zip(fit.scans, fit.curves(), strict=True):
        gaps.setdefault(scan.quantity, []).append(scan.values - curve.values)
    sizes = {name: np.sqrt(np.mean(np.concatenate(parts) ** 2)) for name, parts in gaps.items()}
    symbols = dict(zip(ELLIPSOMETRIC_ANGLES, "ΨΔ", strict=True))
    return listed(
        [
            f"{v:.2g}° in {symbols[n]}" if n in ELLIPSOMETRIC_ANGLES else f"{100 * v:.2g} % in {n}"
            for n, v in sizes.items()
        ]
    )


def _differences(fit: Fit, other: Fit) -> str:
    """The parameters in which another solution is furthest off."""
    gaps = {name: abs(other[name] - fit[name]) / (high - low) for name, (low, high) in fit.bounds.items()}
    far = [name for name in gaps if abs(other[name] - fit[name]) > 2 * fit.errors[name]] or list(gaps)
    return join_notes((Note(parameter_name(name), f" = {other[name]:.5g}") for name in far[:3]), ", ")


def remarks(fit: Fit) -> Iterator[str]:
    if fit.verdict == "poor" and fit.stopped:
        yield (
            f"The search was stopped early, before it found a fit: the RMS residual is still {_sizes(fit)}. Do not "
            "trust these values. Let it run for longer, or narrow the bounds."
        )
    elif fit.verdict == "poor":
        yield (
            f"The model does not fit: the RMS residual is {_sizes(fit)}, far above the noise. Do not trust "
            "these values. "
            "Try another model or wider bounds, and check the substrate, its back side and the angle."
        )
    if fit.status == Status.WORKER_DIED:
        yield fit.status.advice
    if fit.stopped and fit.verdict != "poor":
        yield "The search was stopped early, so a better fit may exist."
    if fit.status == Status.ITERATION_LIMIT:
        yield "The fit was still creeping along a flat valley when it ended."
    if fit.verdict == "approximate":
        yield (
            f"The residuals ({_sizes(fit)}) are not noise: they are systematic, so the model or the instrument leaves "
            f"something out. The errors are widened {fit.widening:.2g} times for that."
        )
    if fit.alternatives:
        others = join_notes((_differences(fit, other) for other in fit.alternatives[:4]), "; ")
        more = "; …" if len(fit.alternatives) > 4 else ""
        advice = "Another angle, a wider range or narrower bounds would tell them apart."
        yield Note(
            "Other solutions fit about as well: ", others, f"{more}. The errors hold for this one alone. {advice}"
        )
    if fit.undetermined:
        names = listed([parameter_name(name) for name in fit.undetermined])
        advice = "Fix what you know, or measure more."
        yield Note("The data do not determine ", names, f": the bounds alone say nearly as much. {advice}")
    for name in fit.at_bounds:
        side = "lower" if fit[name] < sum(fit.bounds[name]) / 2 else "upper"
        advice = "If it could lie beyond, widen the bound: the others depend on it."
        yield Note(parameter_name(name), f" sits on its {side} bound, {fit[name]:.6g}. {advice}")
