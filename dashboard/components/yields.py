"""The yield as the pages show it: by the targets' own limits, and beside that within the user's allowance."""

from typing import Any, NamedTuple

import optics
from dashboard.components.inputs.controls import slider
from optics.for_pages import Cancel


def allowance_setting() -> Any:
    return slider("Allowance (target's unit; 0: none)", 0.0, 0, 100, 0.001)


def allowance_in_percent(merit: optics.Merit | None, percent_chosen: bool) -> bool:
    """One allowance serves all targets, so it is in per cent only if they all are."""
    return percent_chosen and merit is not None and all(target.unit == "fraction" for target in merit.targets)


def allowed_yield_name(allowance: float, in_percent: bool) -> str:
    size = f"{100 * allowance:g} %" if in_percent else f"{allowance:g}"
    return f"Yield with an allowance of {size}"


class Yields(NamedTuple):
    """Shares of the copies. One that has no limit to go by is None."""

    by_target: list[float | None]
    exact: float | None
    allowed: float | None
    judged: int  # the number of copies, which is less than all if the job was stopped


def yields_of(copies: optics.MonteCarlo | optics.Deposition, allowance: float, cancel: Cancel | None) -> Yields:
    targets = copies.merit.targets if copies.merit else ()
    found = Yields([None] * len(targets), None, None, 0)
    if any(target.is_limit for target in targets):
        met = copies.judge(cancel=cancel)
        found = Yields(met.mean(axis=0).tolist(), float(met.all(axis=1).mean()), None, len(met))
    if targets and allowance:
        met = copies.judge(allowance, cancel=cancel)
        found = found._replace(allowed=float(met.all(axis=1).mean()), judged=min(len(met), found.judged or len(met)))
    return found


def missing_limit(found: Yields) -> str:
    """What to say if no target sets a limit."""
    if found.exact is not None:
        return ""
    if found.allowed is not None:
        return "No target sets a limit, so the allowance alone says what passes."
    return (
        "There is no yield, since no target sets a limit. Under Targets in the workbench, make one “at least” or "
        "“at most”, or give it a tolerance."
    )


def percent(share: float, digits: int) -> str:
    """With more digits where the few copies that pass, or that fail, are less than the last one."""
    few = round(100 * min(share, 1 - share), 9)
    return percent(share, digits + 1) if 0 < few < 10**-digits else f"{100 * share:.{digits}f} %"
