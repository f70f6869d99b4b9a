"""The light that reaches each coherent run of a part, from above and from below.

Thick media cut a part into coherent runs. A *joint* is the slot of a medium that bounds a run: the ambient (−1), a
thick medium, or the last medium. An *amplitude* is that of E for s light and of H for p light, relative to the incident
wave. A *strength* is a mean squared amplitude.

If derivatives are asked for, the results are `Traced` arrays.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optics.engine.admittances import P_ONLY, S_ONLY
from optics.engine.amplitudes import LOG_T, PLAIN_R, compute_amplitude
from optics.engine.runs import medium_of, path_between
from optics.merit.readings.autodiff import Traced, derived, exp, expm1, norm, plain
from optics.merit.readings.request import WITH_N, WITH_N_AND_K, Request
from optics.model.layout import AMBIENT, UNIAXIAL, CoatingArrays, forms, indices_of
from optics.support.checks import Floats
from optics.support.elementary import SMALLEST_ROOT
from optics.support.limits import LIMITS


class Medium(NamedTuple):
    """A medium at one angle: q = n·cos θ, and the admittance η."""

    q: Any
    eta: Any
    across: Any  # This is the index for a field along the normal.


def medium(
    index: Any, across: Any, ambient: Floats, angle_deg: float, is_p: bool, least: float = SMALLEST_ROOT
) -> Medium:
    """Compute q and η as `engine/admittances.py` does. `across` is None if the medium is isotropic."""
    effective = across if is_p and across is not None else index
    value = plain(effective)
    root = np.sqrt((value - ambient) * (value + ambient) + (ambient * math.sin(math.radians(90 - angle_deg))) ** 2)
    # At a critical angle q is 0, and the two waves cannot be told apart.
    root = np.where(root == 0, least, root.real + 1j * np.abs(root.imag))
    q = derived(root, (effective, value / root))
    if effective is not index:
        q = q * (index / effective)
    return Medium(q, q / (index * index) if is_p else q, effective)


def _not_reflected(reflected: Any, passed: Floats) -> Any:
    """Return 1 − R. Near R = 1 rounding destroys that difference, so T is used if it agrees within rounding."""
    rest = 1 - plain(reflected)
    return derived(np.where(np.abs(rest - passed) < 1e-14, passed, rest), (reflected, -1.0))


class Lighting:
    """The amplitudes and strengths in a part, for s or p light. Run i lies between `joints[i]` and `joints[i + 1]`."""

    def __init__(self, coating: CoatingArrays, request: Request, is_p: bool, kinds: int = 0) -> None:
        self.coating, self.waves, self.angle_deg = coating, request.wavelengths, request.angle_deg
        self.is_p, self.kinds, self.slots = is_p, kinds, coating.order.size + 1
        self.joints: list[int] = [-1, *forms(coating).nonzero()[0].tolist(), coating.order.size]
        advice = "Use fewer wavelengths, or split them into several calls."
        LIMITS.check_table(len(coating.media), self.waves.size, "indices (materials × wavelengths)", advice)
        self._indices = indices_of(coating, self.waves.size)
        self.ambient = self._indices[AMBIENT].real
        if 0 < self.angle_deg < 90:
            # Exactly at a critical angle a layer's two waves are one, and their amplitudes have no digits left.
            normal = self.ambient * math.sin(math.radians(90 - self.angle_deg))
            if (np.abs(self._indices**2 - self.ambient**2 + normal**2) < 1e-14).any():
                self.angle_deg *= 1 - 1e-12
        self._cache: dict[tuple[int, ...], Any] = {}

    @cached_property
    def incident(self) -> Floats:
        """The power that the incident wave brings."""
        return self.medium(-1).eta.real

    def _index(self, slot: int, value: Any) -> Any:
        """Return a slot's index, traced if derivatives by n or k are wanted."""

        def source(adjoint: Any, derivatives: Floats) -> None:
            derivatives[self.slots + slot] += adjoint.real
            if self.kinds == WITH_N_AND_K:
                derivatives[2 * self.slots + slot] -= adjoint.imag

        return Traced(value, source=source) if self.kinds >= WITH_N and slot >= 0 else value

    def medium(self, slot: int) -> Medium:
        if (slot,) not in self._cache:
            row, across = medium_of(self.coating, slot), None
            if self.is_p and self.coating.media[row, UNIAXIAL]:
                across = self._index(slot, indices_of(self.coating, self.waves.size, True)[row])
            index = self._index(slot, self._indices[row])
            self._cache[slot,] = medium(index, across, self.ambient, self.angle_deg, self.is_p)
        return self._cache[slot,]

    def phase(self, slot: int) -> Any:
        """Return the phase thickness δ of a layer."""

        def source(adjoint: Any, derivatives: Floats) -> None:
            derivatives[slot] += adjoint.real

        size = self.coating.thicknesses[slot]
        return self.medium(slot).q * (2 * np.pi / self.waves) * (Traced(size, source=source) if self.kinds else size)

    def _amplitude(self, before: int, after: int, of: int) -> Any:
        key = (before, after, of)
        if key not in self._cache:
            light, path = P_ONLY if self.is_p else S_ONLY, path_between(before, after)
            found = compute_amplitude(self.coating, path, self.waves, self.angle_deg, light, of, 0, self.kinds)

            def source(adjoint: Any, derivatives: Floats) -> None:
                real, imag = found.rows[4:, 0], found.rows[4:, 1]
                derivatives[: len(real)] += adjoint.real * real - adjoint.imag * imag
                if self.kinds == WITH_N_AND_K:
                    derivatives[len(real) :] -= adjoint.real * imag[self.slots :] + adjoint.imag * real[self.slots :]

            value = found.value if of == PLAIN_R else found.log
            self._cache[key] = Traced(value, source=source) if self.kinds else value
        return self._cache[key]

    def r(self, before: int, after: int) -> Any:
        """Return r of the layers between two slots, for light that comes from `before`. It may go down or up."""
        return self._amplitude(before, after, PLAIN_R)

    def log_t(self, before: int, after: int) -> Any:
        return self._amplitude(before, after, LOG_T)

    def passes(self, before: int, after: int) -> Any:
        """Return |t|² of the layers between two slots."""
        return exp(2 * self.log_t(before, after).real)

    def _transmittance(self, before: int, after: int) -> Floats:
        eta_before, eta_after = (plain(self.medium(slot).eta).real for slot in (before, after))
        return (
            np.exp(2 * plain(self.log_t(before, after)).real) * eta_after / np.where(eta_before > 0, eta_before, np.inf)
        )

    @cached_property
    def arriving(self) -> dict[tuple[int, int], Any]:
        """The strength that arrives at each run. The key is the joint that it comes from, and the joint beyond the run.

        As in `engine/incoherent.py`, a pass from the back sums the round trips in each thick medium as a geometric
        series. A pass from the front then multiplies the factors together.
        """
        joints, steps = self.joints, []
        if len(joints) > 2:
            behind_r, behind_t = norm(self.r(*joints[-2:])), self._transmittance(*joints[-2:])
        for above, thick in zip(joints[-3::-1], joints[-2::-1], strict=False):
            loss, inside_r = -2 * self.phase(thick).imag, norm(self.r(thick, above))
            survives = exp(loss) * (plain(self.medium(thick).eta).real > 0)
            lost = _not_reflected(behind_r, behind_t) - behind_r * expm1(2 * loss)
            denominator = _not_reflected(inside_r, self._transmittance(thick, above)) + inside_r * lost
            onward = (
                self.passes(above, thick)
                * survives
                / derived(np.maximum(plain(denominator), 1e-150), (denominator, 1.0))
            )
            back = onward * behind_r * survives
            steps.append((above, thick, onward, back))
            if above >= 0:
                behind_r = norm(self.r(above, thick)) + back * self.passes(thick, above)
                behind_t = self._transmittance(above, thick) * plain(survives) * behind_t
                behind_t /= np.maximum(plain(denominator), 1e-150)
        strength: Any = np.ones(self.waves.size)
        found = {}
        for above, thick, onward, back in steps[::-1]:
            found[above, thick], found[thick, above] = strength, strength * back
            strength = strength * onward
        return found | {(joints[-2], joints[-1]): strength}

    def crossed(self, before: int, after: int) -> Any:
        """The strength that a run lets through into the joint `after`."""
        if (before, after) not in self.arriving:
            return np.zeros(self.waves.size)
        return self.arriving[before, after] * self.passes(before, after)

    def leaving(self, thick: int, neighbour: int) -> Any:
        """Return the strength that starts across a thick medium from its face on the side of `neighbour`."""
        return self.crossed(neighbour, thick) + self.arriving[thick, neighbour] * norm(self.r(thick, neighbour))

    def neighbours(self, slot: int) -> tuple[int, int]:
        """The joints above and below."""
        return max(j for j in self.joints if j < slot), min(j for j in self.joints if j > slot)


def lightings(coating: CoatingArrays, request: Request, kinds: int = 0) -> list[Lighting]:
    """Return the polarisations whose mean is the requested light. At normal incidence s is enough."""
    lights = "s" if not request.angle_deg else "sp" if request.polarization == "unpolarized" else request.polarization
    return [Lighting(coating, request, light == "p", kinds) for light in lights]
