"""The ellipsometric angles Ψ and Δ."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import first_coherent_run
from optics.merit.readings import phases
from optics.merit.readings.mueller import mueller_sums
from optics.merit.readings.request import NO_DERIVATIVES, Request
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.errors import warn_of
from optics.support.limits import LIMITS


def ellipsometry(
    stack: Stack, wavelengths_nm: ArrayLike, angle_deg: ArrayLike = 70.0, *, whole: bool = False
) -> pd.DataFrame:
    """Compute Ψ and Δ as instruments give them: bare glass has Δ = 180° below Brewster's angle.

    Instruments write the index as n − ik, so tan Ψ·e^{−iΔ} = r_p/r_s in this library's convention.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    angle_deg : float or array_like, default 70
        One angle of incidence, or several.
    whole : bool, default False
        By default only the first reflection counts, as if the back of a plate were rough. If True, all reflections
        count: tan²Ψ = Σ|r_p|²/Σ|r_s|², and Δ = −arg Σr_p·r_s*.

    Returns
    -------
    pandas.DataFrame
        The columns are `wavelength_nm`, `psi_deg` and `delta_deg` (0 to 360), after `angle_deg` if there is an array
        of angles. `whole` adds `depolarization`, the fraction 1 − N² − C² − S². ``attrs["notes"]`` says if light is
        left out.

    Examples
    --------
    >>> print(optics.ellipsometry(optics.Stack([], substrate=1.5), 633, 45).delta_deg[0].round())
    180.0
    """
    checks.instance("stack", stack, Stack)
    part, notes = (stack, []) if checks.flag("whole", whole) else first_coherent_run(stack)
    waves, angles = checks.wavelengths(wavelengths_nm), checks.angles(angle_deg)
    LIMITS.check_grid(waves.size * angles.size)
    part.check_plate(waves, angles)
    if note := part.fringe_note(waves, angles):
        notes.append(note)
    warn_of(notes)
    coating, requests = part.layout.at(waves), [Request(waves, angle, whole=whole) for angle in angles.tolist()]
    columns = {"angle_deg": np.repeat(angles, waves.size)} if np.ndim(angle_deg) else {}
    columns["wavelength_nm"] = np.tile(waves, angles.size)
    for name, read in (("psi_deg", phases.psi), ("delta_deg", phases.delta)):
        columns[name] = np.hstack([read(coating, request, NO_DERIVATIVES).values for request in requests])
    if whole:
        columns["depolarization"] = np.hstack(
            [mueller_sums(coating, r, NO_DERIVATIVES).depolarization() for r in requests]
        )
    frame = pd.DataFrame(columns)
    frame.attrs["notes"] = notes
    return frame
