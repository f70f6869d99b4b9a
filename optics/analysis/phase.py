"""The phase of r or t, and its derivatives by frequency."""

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


def _piece(stack: Stack, of: str, whole: bool) -> tuple[Stack, list[str]]:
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
) -> "pd.DataFrame":
    """The phase of "r" or "t", and its first three derivatives by angular frequency.

    r is the first reflection, from what lies in front of any thick medium. t is one pass through the layers into the
    substrate, or with `whole` through a plate and its back layers too. The frame's ``attrs["notes"]`` say what that
    leaves out.

    Columns: wavelength_nm, phase_deg (within ±180), group_delay_fs, gdd_fs2 and tod_fs3. Where the amplitude is 0 the
    derivatives are NaN. The materials' own dispersion counts, and a table is smoothed to its precision. Where that is
    too coarse for the GDD, the GDD is NaN, and an `AccuracyWarning` and the notes say why. So is the TOD, for which
    ``attrs["tod_notes"]`` do.
    """
    checks.choice("polarization", polarization, ("s", "p"))
    checks.choice("of", of, ("r", "t"))
    part, notes = _piece(checks.instance("stack", stack, Stack), of, checks.flag("whole", whole))
    waves, angle = checks.wavelengths(wavelengths_nm), checks.number("angle_deg", angle_deg, 0, 90)
    part.check_plate(waves, np.array([angle]))
    request = Request(waves, angle, polarization, of, whole=whole)
    delays = Delays(part.layout, request)
    degrees, delay, gdd = (phases.phase(order, delays.coating, request, NO_DERIVATIVES).values for order in range(3))
    lost = np.where(delays.vanishes(), np.nan, 1.0)
    columns = {"group_delay_fs": delay * lost, "gdd_fs2": gdd * lost, "tod_fs3": delays.tod() * lost}
    coarse = {}
    for order, name in ((2, "gdd_fs2"), (3, "tod_fs3")):
        coarse[name], unknown = delays.doubts(order, columns[name])
        columns[name][unknown] = np.nan
    frame = pd.DataFrame({"wavelength_nm": waves, "phase_deg": degrees} | columns)
    doubts = [*filter(None, [part.fringe_note(waves, angle)]), *coarse["gdd_fs2"]]
    frame.attrs.update(notes=notes + doubts, tod_notes=coarse["tod_fs3"])
    warn_of(doubts)
    return frame
