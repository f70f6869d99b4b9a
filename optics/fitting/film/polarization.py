"""A scan against angle whose polarisation was not stated.

Such a scan counts as unpolarised, but most are measured with a polarised laser. A large baseline can hide the mistake,
and the thickness is then wrong.
"""

from collections.abc import Callable
from dataclasses import replace

from optics.fitting.data import FitData
from optics.fitting.film.result import FilmFit
from optics.fitting.reference import CALIBRATION_LIMIT
from optics.merit.scan import Scan
from optics.support.errors import InputError, for_programs, shown


def _is_on_scale(fit: FilmFit) -> bool:
    return fit.baseline != "free" and abs(fit.values.get("baseline_scale", 1) - 1) <= CALIBRATION_LIMIT - 1


def check_polarization(data: FitData, fit: FilmFit, fit_scans: Callable[[list[Scan]], FilmFit]) -> None:
    """Refuse a fit of an unpolarised sweep, if s or p light explains the data far better."""
    sweeps = [
        each
        for each in data.series
        if each.is_sweep and each.scan.quantity in ("T", "R") and each.scan.polarization == "unpolarized"
    ]
    if not sweeps or len(fit.stacks) > 1 or fit.stopped or (fit.verdict == "good" and _is_on_scale(fit)):
        return
    positions = {position for each in sweeps for position in each.positions}
    for light in "ps":
        other = fit_scans([replace(x, polarization=light) if at in positions else x for at, x in enumerate(data.scans)])
        is_simpler = _is_on_scale(other) and not _is_on_scale(fit) and other.rms < 1.05 * fit.rms
        if other.verdict != "poor" and (other.rms < 0.7 * fit.rms or is_simpler):
            raise InputError(
                f"The scan {shown(sweeps[0].name)} counts as unpolarised, but it fits far better as {light} light. Say "
                "which light it was measured with.",
                for_programs(
                    f" Head its column “{sweeps[0].scan.quantity}{light}”, or give each Scan its polarization."
                ),
            )
