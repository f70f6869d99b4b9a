"""What an ellipsometer sees of a whole part: the means of r_p·r_s*, |r_p|² and |r_s|² over all its reflections.

Beams that have crossed a thick medium different numbers of times do not interfere, but within each beam s and p keep
their phase. So each product of two amplitudes is summed over the round trips, as powers are in `engine/incoherent.py`.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from optics.engine.admittances import P_ONLY, S_ONLY
from optics.engine.amplitudes import PLAIN_R, compute_amplitude
from optics.engine.runs import path_between
from optics.merit.readings.autodiff import derived, differentiate, exp, plain
from optics.merit.readings.illumination import Lighting
from optics.merit.readings.request import Reading, Request
from optics.model.layout import FORM, CoatingArrays
from optics.support.checks import Floats


def psi_from(p: Floats, s: Floats) -> Floats:
    """Ψ in degrees, from tan²Ψ = |r_p|²/|r_s|²."""
    return np.degrees(np.arctan2(np.sqrt(p), np.sqrt(s)))


def delta_from(retardance_deg: Floats) -> Floats:
    """Δ from 0 to 360°. Instruments write n − ik, so their Δ is minus the phase of r_p·r_s*."""
    return -retardance_deg % 360


class MuellerSums(NamedTuple):
    """The three products. They are linear in the light, so a bandwidth or a spread of angles averages them."""

    cross: Reading  # This is r_p·r_s*, so its values and derivatives are complex.
    p: Reading
    s: Reading

    def psi(self) -> Reading:
        (p, by_p), (s, by_s) = self.p, self.s
        scale = 2 * np.sqrt(p * s) * (p + s)
        derivatives = (s * by_p - p * by_s) / np.where(scale > 0, scale, np.inf)
        return Reading(psi_from(p, s), np.degrees(derivatives))

    def retardance(self) -> Reading:
        """In degrees. It is −Δ."""
        values, derivatives = self.cross
        return Reading(
            np.angle(values, deg=True), np.degrees((derivatives / np.where(values == 0, np.inf, values)).imag)
        )

    def delta(self) -> Reading:
        values, derivatives = self.retardance()
        return Reading(delta_from(values), -derivatives)

    def depolarization(self) -> Floats:
        """1 − N² − C² − S², which is 0 for a single beam."""
        p, s = self.p.values, self.s.values
        return np.maximum(4 * (p * s - np.abs(self.cross.values) ** 2), 0) / np.maximum((p + s) ** 2, 1e-300)


class Amplitudes(Protocol):
    """What the sum needs to know of one polarisation. The arguments are slots, as in `Lighting`."""

    def r(self, before: int, after: int) -> Any: ...

    def log_t(self, before: int, after: int) -> Any: ...

    def phase(self, slot: int) -> Any: ...


def sum_over_round_trips(one: Amplitudes, other: Amplitudes, joints: list[int]) -> Any:
    """Sum r·r* of two lights over all reflections, from the back of the part to its front.

    Each thick medium adds a geometric series of round trips.
    """

    def reflected(before: int, after: int) -> Any:
        return one.r(before, after) * other.r(before, after).conj()

    total = reflected(*joints[-2:])
    for above, thick in zip(joints[-3::-1], joints[-2::-1], strict=False):
        echo = total * exp(2j * (one.phase(thick) - other.phase(thick).conj()))
        log_t_one, log_t_other = (
            lighting.log_t(above, thick) + lighting.log_t(thick, above) for lighting in (one, other)
        )
        denominator = 1 - reflected(thick, above) * echo
        # Between perfect mirrors this rounds to 0, but then almost no light gets in.
        denominator = derived(
            np.where(np.abs(plain(denominator)) < 1e-16, 1e-16, plain(denominator)), (denominator, 1.0)
        )
        total = reflected(above, thick) + exp(log_t_one + log_t_other.conj()) * echo / denominator
    return total


def _of_one_beam(coating: CoatingArrays, request: Request, kinds: int) -> MuellerSums:
    """Without a thick medium there is nothing to sum, and the compiled amplitudes are much faster."""
    path, waves, angle = path_between(-1, coating.order.size), request.wavelengths, request.angle_deg
    both = (compute_amplitude(coating, path, waves, angle, light, PLAIN_R, 0, kinds) for light in (P_ONLY, S_ONLY))
    (p, by_p), (s, by_s) = ((found.value, found.derivatives) for found in both)
    cross: Any = p * s.conj(), by_p * s.conj() + p * by_s.conj()
    squares = (
        Reading((r * r.conj()).real, 2 * (derivatives * r.conj()).real) for r, derivatives in ((p, by_p), (s, by_s))
    )
    return MuellerSums(Reading(*cross), *squares)


def mueller_sums(coating: CoatingArrays, request: Request, kinds: int) -> MuellerSums:
    """Compute the sums over all reflections if the request is for the `whole` part, or else for its first run."""
    if not coating.media[:, FORM].any():
        return _of_one_beam(coating, request, kinds)
    p, s = (Lighting(coating, request, is_p, kinds) for is_p in (True, False))
    joints, rows = p.joints if request.whole else p.joints[:2], kinds * p.slots
    cross = sum_over_round_trips(p, s, joints)
    derivatives: Any = differentiate(cross, rows).derivatives + 1j * differentiate(cross.imag, rows).derivatives
    return MuellerSums(
        Reading(plain(cross), derivatives), *(differentiate(sum_over_round_trips(x, x, joints), rows) for x in (p, s))
    )
