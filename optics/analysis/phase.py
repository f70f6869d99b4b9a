"""The phase of r or t, and its derivatives by frequency."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import first_coherent_run, front
from optics.merit.readings import phases
from optics.merit.readings.delays import Delays
from optics.merit.readings.request import NO_DERIVATIVES, Request
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.errors import warn_of


def _part_and_notes(stack: Stack, of: str, whole: bool) -> tuple[Stack, list[str]]:
    if of == "r":
        return first_coherent_run(stack)
    part, notes = stack if whole else front(stack), []
    if part is not stack:
        notes.append("This ends where the light enters the plate. The plate and its back are left out.")
    if not part.is_coherent:
        notes.append("This is one pass straight through. Echoes within a plate or a thick layer are left out.")
    return part, notes


def phase(
    stack: Stack,
    wavelengths_nm: ArrayLike,
    angle_deg: float = 0.0,
    polarization: str = "s",
    of: str = "r",
    *,
    whole: bool = False,
) -> pd.DataFrame:
    """Compute the phase of r or t, and its first three derivatives by angular frequency.

    The dispersion of the materials is included. A table of n is smoothed to the precision of its numbers.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.
    of : {"r", "t"}, default "r"
        "r" is the first reflection, from the layers in front of any thick medium. "t" is one pass into the substrate.
    whole : bool, default False
        Follow t through a plate and its back layers too.

    Returns
    -------
    pandas.DataFrame
        The columns are `wavelength_nm`, `phase_deg` (within ±180), `group_delay_fs`, `gdd_fs2` and `tod_fs3`.
        ``attrs["notes"]`` says if light is left out. The derivatives are NaN where the amplitude is 0. The GDD is NaN
        where a table is too coarse for it, and an `AccuracyWarning` and the notes say so. The same holds for the TOD,
        whose reasons are in ``attrs["tod_notes"]``.
    """
    checks.choice("polarization", polarization, ("s", "p"))
    checks.choice("of", of, ("r", "t"))
    part, notes = _part_and_notes(checks.instance("stack", stack, Stack), of, checks.flag("whole", whole))
    waves, angle = checks.wavelengths(wavelengths_nm), checks.number("angle_deg", angle_deg, 0, 90)
    part.check_plate(waves, np.array([angle]))
    request = Request(waves, angle, polarization, of, whole=whole)
    delays = Delays(part.layout, request)
    degrees, delay, gdd = (phases.phase(order, delays.coating, request, NO_DERIVATIVES).values for order in range(3))
    nan_if_dark = np.where(delays.vanishes(), np.nan, 1.0)
    columns = {
        "group_delay_fs": delay * nan_if_dark,
        "gdd_fs2": gdd * nan_if_dark,
        "tod_fs3": delays.tod() * nan_if_dark,
    }
    coarse = {}
    for order, name in ((2, "gdd_fs2"), (3, "tod_fs3")):
        coarse[name], unknown = delays.doubts(order, columns[name])
        columns[name][unknown] = np.nan
    frame = pd.DataFrame({"wavelength_nm": waves, "phase_deg": degrees} | columns)
    doubts = [*filter(None, [part.fringe_note(waves, angle)]), *coarse["gdd_fs2"]]
    frame.attrs.update(notes=notes + doubts, tod_notes=coarse["tod_fs3"])
    warn_of(doubts)
    return frame
