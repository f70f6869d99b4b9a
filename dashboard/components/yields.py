"""The yield of a coating, as the workbench and the deposit page show it.

The *yield* is the fraction of imperfect copies that meet every target. The user can also give an *allowance*, which is
how far a copy may miss a target and still pass. The pages then show a second yield with that allowance.
"""

from typing import Any, NamedTuple

import optics
from dashboard.components.inputs.controls import slider
from optics.for_pages import Cancel


def allowance_setting() -> Any:
    """Return the parameter that holds a page's allowance."""
    return slider("Allowance (target's unit; 0: none)", 0.0, 0, 100, 0.001)


def allowance_in_percent(merit: optics.Merit | None, percent_chosen: bool) -> bool:
    """Whether the allowance is shown in per cent. It serves all targets, so all of them must be shown that way."""
    return percent_chosen and merit is not None and all(target.unit == "fraction" for target in merit.targets)


def allowed_yield_name(allowance: float, in_percent: bool) -> str:
    size = f"{100 * allowance:g} %" if in_percent else f"{allowance:g}"
    return f"Yield with an allowance of {size}"


class Yields(NamedTuple):
    """Fractions of the copies that pass. A fraction is None if there is no limit or allowance by which to judge."""

    by_target: list[float | None]  # This fraction of the copies meets each single target.
    exact: float | None  # This fraction meets all targets.
    allowed: float | None  # This fraction meets all targets within the allowance.
    judged: int  # This many copies were judged. That is fewer than all if the job was stopped.


def yields_of(copies: optics.MonteCarlo | optics.Deposition, allowance: float, cancel: Cancel | None) -> Yields:
    """Judge the copies by the limits of their targets, and again with the allowance if that is not zero."""
    targets = copies.merit.targets if copies.merit else ()
    yields = Yields([None] * len(targets), None, None, 0)
    if any(target.is_limit for target in targets):
        is_met = copies.judge(cancel=cancel)  # It has a row for each copy, and a column for each target.
        yields = Yields(is_met.mean(axis=0).tolist(), float(is_met.all(axis=1).mean()), None, len(is_met))
    if targets and allowance:
        is_met = copies.judge(allowance, cancel=cancel)
        judged = min(len(is_met), yields.judged) if yields.judged else len(is_met)
        yields = yields._replace(allowed=float(is_met.all(axis=1).mean()), judged=judged)
    return yields


def missing_limit(yields: Yields) -> str:
    """Return what the page says if no target sets a limit, or "" if one does."""
    if yields.exact is not None:
        return ""
    if yields.allowed is not None:
        return "No target sets a limit, so the allowance alone says what passes."
    return (
        "There is no yield, since no target sets a limit. Under Targets in the workbench, make one “at least” or "
        "“at most”, or give it a tolerance."
    )


def percent(fraction: float, digits: int) -> str:
    """Write a fraction in per cent with this many decimals, or with more if it would be rounded to 0 % or 100 %."""
    distance_from_end = round(100 * min(fraction, 1 - fraction), 9)
    if 0 < distance_from_end < 10**-digits:
        return percent(fraction, digits + 1)
    return f"{100 * fraction:.{digits}f} %"
