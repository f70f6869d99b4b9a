"""Within one layer: the power that it absorbs, and the peak of its field.

A film holds a downward and an upward wave for each side from which its run is lit, and those two lights add as powers.
In a thick medium all waves add as powers, except that near a face a wave still interferes with its own reflection.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.autodiff import derived, exp, expm1, norm, plain, reading
from optics.merit.readings.field_peak import FieldProfile, crest
from optics.merit.readings.illumination import Lighting, lightings
from optics.merit.readings.request import Reading, Request
from optics.model.layout import CoatingArrays, layer_slots


class Beam(NamedTuple):
    """Two waves that interfere: the downward one at a layer's top, and the upward one at its foot."""

    strength: Any
    down: Any
    up: Any


def _beams(lit: Lighting, slot: int, phase: Any) -> list[Beam]:
    above, below = lit.neighbours(slot)
    beams = []
    for start, end in ((above, below), (below, above)):
        if (start, end) in lit.arriving:
            # The wave that leaves the layer gives the run's t. As logarithms, neither underflows in an opaque layer.
            leaves = lit.log_t(start, end) - lit.log_t(slot, end)
            enters, returns = exp(leaves - 1j * phase), exp(leaves) * lit.r(slot, end)
            beams.append(Beam(lit.arriving[start, end], *((enters, returns) if start < end else (returns, enters))))
    return beams


def film_absorbs(beam: Beam, eta: Any, phase: Any) -> Any:
    """The flux at the top less that at the foot, in a form that is exactly 0 for a clear film."""
    each = eta.real * expm1(-2 * phase.imag) * (norm(beam.down) + norm(beam.up))
    together = 4 * eta.imag * exp(1j * phase).imag * (beam.down * beam.up.conj()).real
    return beam.strength * (together - each)


def thick_absorbs(lit: Lighting, slot: int) -> Any:
    """What is lost on the way across, and at each face where a wave meets its own reflection."""
    eta, sides = lit.medium(slot).eta, lit.neighbours(slot)
    across = eta.real * expm1(-2 * lit.phase(slot).imag) * sum(lit.leaving(slot, side) for side in sides)
    return -2 * eta.imag * sum(lit.arriving[slot, side] * lit.r(slot, side).imag for side in sides) - across


def _slot(coating: CoatingArrays, request: Request) -> int:
    return int(layer_slots(coating)[request.layer])


def absorption(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The share of the incident power that the layer absorbs."""
    slot, shares = _slot(coating, request), []
    for lit in lightings(coating, request, kinds):
        if slot in lit.joints:
            power = thick_absorbs(lit, slot)
        else:
            phase = lit.phase(slot)
            power = sum(film_absorbs(beam, lit.medium(slot).eta, phase) for beam in _beams(lit, slot, phase))
        shares.append(power / lit.incident)
    return reading(sum(shares) / len(shares), kinds * lit.slots)


class Standing(NamedTuple):
    """One light in a stretch of a medium, where |E|² is `of_sum`·|down + up|² + `of_gap`·|down − up|²."""

    beams: list[Beam]
    phase: Any
    of_sum: Any
    of_gap: Any

    def at(self, x: Any) -> Any:
        """|E|² at a share x of the depth."""
        total, falling, rising = 0.0, exp(self.phase * (1j * x)), exp(self.phase * (1j - 1j * x))
        for beam in self.beams:
            down, up = beam.down * falling, beam.up * rising
            total = total + beam.strength * (self.of_sum * norm(down + up) + self.of_gap * norm(down - up))
        return total

    def untraced(self) -> "Standing":
        return Standing([Beam(*map(plain, beam)) for beam in self.beams], *map(plain, self[1:]))

    def profile(self) -> FieldProfile:
        each, both = self.of_sum + self.of_gap, 2 * (self.of_sum - self.of_gap) * np.exp(1j * self.phase).conj()
        parts = [
            (s * each * norm(down), s * each * norm(up), s * both * down * up.conj()) for s, down, up in self.beams
        ]
        return FieldProfile._make([*map(sum, zip(*parts, strict=True)), self.phase])


def field_weights(lit: Lighting, eta: Any, across: Any) -> tuple[Any, Any]:
    """`of_sum` and `of_gap`. For p light they give E across the layers, and E along them."""
    if not lit.is_p:
        return 1.0, 0.0
    along = lit.ambient * math.sin(math.radians(lit.angle_deg))
    return norm(lit.ambient * along / (across * across)), norm(lit.ambient * eta)


def _face(lit: Lighting, slot: int, side: int, first: Lighting) -> Standing:
    """From a thick medium's face inwards, over one fringe of the `first` light."""
    size = norm(first.medium(slot).q)
    over = plain(size) ** -0.5
    phase = lit.medium(slot).q * derived(np.pi * over, (size, -np.pi / 2 * over**3))
    own = Beam(lit.arriving[slot, side], lit.r(slot, side), exp(-1j * phase))
    crossed = Beam(lit.crossed(side, slot), np.ones(over.size), np.zeros(over.size))
    return Standing([own, crossed], phase, *field_weights(lit, *lit.medium(slot)[1:]))


def _peak(lights: list[Standing]) -> Any:
    """At a top the slope by depth is 0, and at a face x stays as it is. So x need not be traced."""
    bare = [each.untraced() for each in lights]
    inner = crest([each.profile() for each in bare])
    places = np.array([np.zeros(inner.size), np.ones(inner.size), inner])
    best = np.choose(np.sum([each.at(places) for each in bare], axis=0).argmax(axis=0), places)
    return sum(each.at(best) for each in lights) / len(lights)


def peak_field(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The largest |E|² at any depth of the layer, over the incident wave's."""
    slot, lits = _slot(coating, request), lightings(coating, request, kinds)
    if slot in (first := lits[0]).joints:
        top, foot = (_peak([_face(lit, slot, side, first) for lit in lits]) for side in first.neighbours(slot))
        higher = plain(top) >= plain(foot)
        peak = top * higher + foot * ~higher
    else:
        phases = [(lit, lit.phase(slot)) for lit in lits]
        peak = _peak(
            [
                Standing(_beams(lit, slot, phase), phase, *field_weights(lit, *lit.medium(slot)[1:]))
                for lit, phase in phases
            ]
        )
    return reading(peak, kinds * first.slots)
