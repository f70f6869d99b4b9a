"""Ψ and Δ."""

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
) -> "pd.DataFrame":
    """Ψ and Δ as instruments give them: bare glass has Δ = 180° below Brewster's angle.

    Instruments write n − ik, so tan Ψ·e^{−iΔ} = r_p/r_s here. Columns: wavelength_nm, psi_deg, delta_deg (0–360), after
    angle_deg if there is an array of angles.

    They are of the first reflection, as if a plate's back were rough; the frame's ``attrs["notes"]`` say if that leaves
    something out. With `whole`, all reflections count: tan²Ψ = Σ|r_p|²/Σ|r_s|² and Δ = −arg Σr_p·r_s*. The column
    depolarization is then 1 − N² − C² − S², a fraction.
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
