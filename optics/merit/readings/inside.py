"""The power that one layer absorbs, and the peak of the electric field in it.

A coherent run can be lit from above and, by light that returns from a thick medium, from below. Each of the two gives a
film one `Beam`: a downward and an upward wave that interfere. The two beams add as powers. In a thick medium all waves
add as powers, except that near a face a wave interferes with its own reflection.

A *slot* is the position of a medium in the coating. A *run* is a group of coherent films, and the *joints* are the
slots of the media that bound the runs: the ambient, the thick media and the last medium. A `Lighting` holds the waves
for s or p light. `eta` is the admittance η, `phase` is the phase thickness δ, and `norm(z)` is |z|².

`kinds` says how many kinds of derivative are wanted: by thickness, by n and by k, in this order. A *traced* array
records how it was computed, so that `differentiate` can find them. `plain` returns its bare values.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.autodiff import derived, differentiate, exp, expm1, norm, plain
from optics.merit.readings.field_peak import FieldProfile, depth_of_peak
from optics.merit.readings.illumination import Lighting, lightings
from optics.merit.readings.request import Reading, Request
from optics.model.layout import CoatingArrays, layer_slots


class Beam(NamedTuple):
    """Two waves that interfere: the downward amplitude at a layer's top, and the upward one at its bottom.

    `strength` is the mean squared amplitude of the light that drives them.
    """

    strength: Any
    down: Any
    up: Any


def _beams(lighting: Lighting, slot: int, phase: Any) -> list[Beam]:
    """Return a film's beam for each side from which its run is lit."""
    above, below = lighting.neighbours(slot)
    beams = []
    for start, end in ((above, below), (below, above)):
        if (start, end) in lighting.arriving:
            # The wave that leaves the layer gives the run's t. As logarithms, neither underflows in an opaque layer.
            leaves = lighting.log_t(start, end) - lighting.log_t(slot, end)
            enters, returns = exp(leaves - 1j * phase), exp(leaves) * lighting.r(slot, end)
            down, up = (enters, returns) if start < end else (returns, enters)
            beams.append(Beam(lighting.arriving[start, end], down, up))
    return beams


def film_absorbs(beam: Beam, eta: Any, phase: Any) -> Any:
    """Return the flux at the top minus that at the bottom, in a form that is exactly 0 for a transparent film."""
    of_each_wave = eta.real * expm1(-2 * phase.imag) * (norm(beam.down) + norm(beam.up))
    of_interference = 4 * eta.imag * exp(1j * phase).imag * (beam.down * beam.up.conj()).real
    return beam.strength * (of_interference - of_each_wave)


def thick_absorbs(lighting: Lighting, slot: int) -> Any:
    """Return the power that a thick medium absorbs: in its bulk, and where a wave meets its reflection at a face."""
    eta, sides = lighting.medium(slot).eta, lighting.neighbours(slot)
    entering_bulk = sum(lighting.leaving(slot, side) for side in sides)
    change_in_bulk = eta.real * expm1(-2 * lighting.phase(slot).imag) * entering_bulk
    at_faces = -2 * eta.imag * sum(lighting.arriving[slot, side] * lighting.r(slot, side).imag for side in sides)
    return at_faces - change_in_bulk


def _slot(coating: CoatingArrays, request: Request) -> int:
    return int(layer_slots(coating)[request.layer])


def absorption(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The share of the incident power that the layer absorbs."""
    slot, shares = _slot(coating, request), []
    for lighting in lightings(coating, request, kinds):
        if slot in lighting.joints:
            power = thick_absorbs(lighting, slot)
        else:
            phase = lighting.phase(slot)
            power = sum(film_absorbs(beam, lighting.medium(slot).eta, phase) for beam in _beams(lighting, slot, phase))
        shares.append(power / lighting.incident)
    return differentiate(sum(shares) / len(shares), kinds * lighting.slots)


class StandingWave(NamedTuple):
    """One polarisation in a slab of a medium, where |E|² = of_sum·|down + up|² + of_difference·|down − up|²."""

    beams: list[Beam]
    phase: Any
    of_sum: Any
    of_difference: Any

    def at(self, x: Any) -> Any:
        """Return |E|² at a fraction x of the thickness."""
        total, falling, rising = 0.0, exp(self.phase * (1j * x)), exp(self.phase * (1j - 1j * x))
        for beam in self.beams:
            down, up = beam.down * falling, beam.up * rising
            total = total + beam.strength * (self.of_sum * norm(down + up) + self.of_difference * norm(down - up))
        return total

    def untraced(self) -> "StandingWave":
        return StandingWave([Beam(*map(plain, beam)) for beam in self.beams], *map(plain, self[1:]))

    def profile(self) -> FieldProfile:
        each, both = (
            self.of_sum + self.of_difference,
            2 * (self.of_sum - self.of_difference) * np.exp(1j * self.phase).conj(),
        )
        parts = [
            (s * each * norm(down), s * each * norm(up), s * both * down * up.conj()) for s, down, up in self.beams
        ]
        return FieldProfile._make([*map(sum, zip(*parts, strict=True)), self.phase])


def field_weights(lighting: Lighting, eta: Any, across: Any) -> tuple[Any, Any]:
    """Return `of_sum` and `of_difference`. For p light they give E normal to the layers, and E parallel to them.

    `across` is the medium's refractive index for a field along the normal.
    """
    if not lighting.is_p:
        return 1.0, 0.0
    along = lighting.ambient * math.sin(math.radians(lighting.angle_deg))
    return norm(lighting.ambient * along / (across * across)), norm(lighting.ambient * eta)


def _standing_wave(lighting: Lighting, slot: int, beams: list[Beam], phase: Any) -> StandingWave:
    medium = lighting.medium(slot)
    return StandingWave(beams, phase, *field_weights(lighting, medium.eta, medium.across))


def _wave_near_face(lighting: Lighting, slot: int, side: int, first: Lighting) -> StandingWave:
    """Return the standing wave inside a thick medium next to one face, over one fringe of the `first` light."""
    q_squared = norm(first.medium(slot).q)
    inverse_q = plain(q_squared) ** -0.5
    phase = lighting.medium(slot).q * derived(np.pi * inverse_q, (q_squared, -np.pi / 2 * inverse_q**3))
    # One beam is the wave that meets this face, with its reflection. The other has come in through the face.
    own = Beam(lighting.arriving[slot, side], lighting.r(slot, side), exp(-1j * phase))
    crossed = Beam(lighting.crossed(side, slot), np.ones(inverse_q.size), np.zeros(inverse_q.size))
    return _standing_wave(lighting, slot, [own, crossed], phase)


def _peak(standing_waves: list[StandingWave]) -> Any:
    """Return the maximum over the depth of the waves' mean |E|².

    The depth x of the maximum need not be traced: inside, the derivative by x is 0, and at a face x does not move.
    """
    untraced_waves = [each.untraced() for each in standing_waves]
    inner = depth_of_peak([each.profile() for each in untraced_waves])
    places = np.array([np.zeros(inner.size), np.ones(inner.size), inner])
    best = np.choose(np.sum([each.at(places) for each in untraced_waves], axis=0).argmax(axis=0), places)
    return sum(each.at(best) for each in standing_waves) / len(standing_waves)


def peak_field(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The largest |E|² at any depth of the layer, over the incident wave's."""
    slot, all_lightings = _slot(coating, request), lightings(coating, request, kinds)
    first = all_lightings[0]
    if slot in first.joints:
        top, bottom = (
            _peak([_wave_near_face(lighting, slot, side, first) for lighting in all_lightings])
            for side in first.neighbours(slot)
        )
        higher = plain(top) >= plain(bottom)
        peak = top * higher + bottom * ~higher
    else:
        phases = [(lighting, lighting.phase(slot)) for lighting in all_lightings]
        peak = _peak(
            [_standing_wave(lighting, slot, _beams(lighting, slot, phase), phase) for lighting, phase in phases]
        )
    return differentiate(peak, kinds * first.slots)
