"""What an instrument reads off a part: its light has a bandwidth, its angle an offset, and its spot an uneven film.

Powers, and the products of amplitudes that give Ψ and Δ, are linear in the light. So it is those *signals* that are
averaged, each over a Gaussian, by trapezoids as fine as the part's fringes need. `measured` then turns them
into the values of the scans. Every kind of fit takes its model from there.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from optics.engine.admittances import P_ONLY, S_ONLY
from optics.engine.grid import FIRST_RUN, WHOLE_PART, WORK_PER_PIECE, fill_grid, interruptible_slices
from optics.fitting.data import Data, Group
from optics.merit.readings.mueller import MuellerSums, delta_from, mueller_sums, psi_from
from optics.merit.readings.powers import POWERS, polarization_code, read_power
from optics.merit.readings.request import NO_DERIVATIVES, Reading, Request
from optics.model.layout import FILM, FORM, CoatingArrays, forms, indices_of
from optics.support.checks import Floats

# The instrument's settings, with the range that each may have.
INSTRUMENT = {"bandwidth_nm": (0.0, 1e6), "angle_offset_deg": (-10.0, 10.0), "unevenness": (0.0, 0.2)}
IDEAL = dict.fromkeys(INSTRUMENT, 0.0)
_FWHM = math.sqrt(8 * math.log(2))
_REACH = 4.0  # standard deviations
_HARMONICS = 3  # of the fringes, that a film of high contrast has
_MOST_NODES = 60  # on each side
Nodes = tuple[Floats, Floats]  # offsets and weights


def _nodes(deviation: float, phase_per_unit: float) -> Nodes:
    if not deviation:
        return np.zeros(1), np.ones(1)
    step = 2 * math.pi / (5.5 + _HARMONICS * phase_per_unit * deviation)
    half = min(math.ceil(_REACH / step), _MOST_NODES)
    places = np.linspace(-_REACH, _REACH, 2 * half + 1)
    weights = np.exp(-(places**2) / 2)
    return deviation * places, weights / weights.sum()


def node_counts(bandwidth_nm: float, unevenness: float, path_nm: float, shortest_nm: float) -> tuple[int, int]:
    """Over how many wavelengths, and how many thicknesses, a part of this optical thickness is averaged."""
    phase = 4 * math.pi * path_nm / shortest_nm
    return _nodes(bandwidth_nm / _FWHM, 1.2 * phase / shortest_nm)[0].size, _nodes(unevenness, phase)[0].size


def true_angle(group: Group, offset_deg: float) -> float:
    """The offset is that of the goniometer, so it leaves normal incidence as it is."""
    return min(abs(group.angle_deg + offset_deg), 90.0) if group.angle_deg else 0.0


def round_trips(coating: CoatingArrays, waves: Floats) -> Floats:
    """For each slot, the largest phase of a round trip per nm, where light returns at all."""
    index = indices_of(coating, waves.size)[coating.order]
    returns = 4 * np.pi * index.imag * np.minimum(coating.thicknesses, 200)[:, None] / waves < 5
    return (4 * np.pi * np.maximum(index.real * returns, 1.0) / waves).max(axis=1, initial=0) * (forms(coating) == FILM)


def _fill_each(
    coating: CoatingArrays, sizes: Floats, waves: Floats, angle: float, light: int, run: int, out: Floats
) -> None:
    """`fill` for each row of thicknesses. A search has thousands of small rows, which do not each ask for a stop."""
    (media, curves, order, _), angles = coating, np.array([angle])
    rows_at_once = 1 + WORK_PER_PIECE // ((order.size + 4) * waves.size)
    for first in range(0, len(sizes), rows_at_once):
        rows = slice(first, first + rows_at_once)
        for some in interruptible_slices(0, waves.size, order.size + 4):
            for own, row in zip(sizes[rows], out[rows], strict=True):
                fill_grid(media, curves, order, own, waves, angles, light, run, some.start, some.stop, row)


def signals(coating: CoatingArrays, waves: Floats, angle: float, group: Group, sizes: Floats) -> np.ndarray:
    """For each row of thicknesses, as (rows, signals, wavelengths): a power, or r_p·r_s*, |r_p|² and |r_s|²."""
    (media, curves, order, _), points = coating, waves.size
    if group.quantity in POWERS:
        light, (offset, of_r, of_t) = polarization_code(group.polarization, angle), POWERS[group.quantity]
        out = np.empty((len(sizes), 2 if light in (S_ONLY, P_ONLY) else 4, 1, points))
        _fill_each(coating, sizes, waves, angle, light, WHOLE_PART, out)
        return offset + (of_r * out[:, ::2] + of_t * out[:, 1::2]).mean(axis=1)
    if media[:, FORM].any():
        request = Request(waves, angle, whole=True)
        found = (mueller_sums(CoatingArrays(media, curves, order, own), request, NO_DERIVATIVES) for own in sizes)
        return np.array([[part.values for part in sums] for sums in found])
    out = np.empty((2, len(sizes), 4, 1, points))
    for light, block in zip((P_ONLY, S_ONLY), out, strict=True):
        _fill_each(coating, sizes, waves, angle, light, FIRST_RUN, block)
    p, s = out[:, :, 0] + 1j * out[:, :, 1]
    return np.concatenate([p * s.conj(), p * p.conj(), s * s.conj()], axis=1)


def _readings(coating: CoatingArrays, waves: Floats, angle: float, group: Group, kinds: int) -> list[Reading]:
    """The same signals for the coating itself, with their slopes."""
    request = Request(waves, angle, group.polarization, whole=True)
    if group.quantity in POWERS:
        return [read_power(group.quantity, coating, request, kinds)]
    return list(mueller_sums(coating, request, kinds))


def _value(quantity: str, found: np.ndarray) -> Floats:
    if quantity == "psi":
        return psi_from(found[..., 1, :].real, found[..., 2, :].real)
    return delta_from(np.angle(found[..., 0, :], deg=True)) if quantity == "delta" else found[..., 0, :]


def _reading(quantity: str, found: list[Reading]) -> Reading:
    if quantity == "psi":
        return MuellerSums(*found).psi()
    return MuellerSums(*found).delta() if quantity == "delta" else found[0]


def measured(data: Data, found: Sequence[np.ndarray]) -> Floats:
    """What the instrument shows at each point of the data. Each group has its signals as (…, signals, wavelengths)."""
    pairs = zip(data.scans, data.group_of, strict=True)
    return np.concatenate([_value(scan.quantity, found[group]) for scan, group in pairs], axis=-1)


def measured_with_slopes(data: Data, found: Sequence[list[Reading]]) -> Reading:
    """The same, from signals that have derivatives."""
    each = [_reading(scan.quantity, found[group]) for scan, group in zip(data.scans, data.group_of, strict=True)]
    return Reading(np.concatenate([x.values for x in each]), np.concatenate([x.derivatives for x in each], axis=-1))


class Illumination:
    """One group's light on one part. `waves` holds every wavelength of the bandwidth, node by node."""

    def __init__(
        self, group: Group, settings: tuple[float, ...], tabulate: Callable[[Floats], CoatingArrays], uneven: Any
    ) -> None:
        (bandwidth, offset, unevenness), self.group, self.waves = settings, group, group.wavelengths
        self.angle = true_angle(group, offset)
        self.coating, self._colours, self._stretches = tabulate(self.waves), np.ones(1), [(1.0, 1.0)]
        if bandwidth or unevenness:
            phases = round_trips(self.coating, self.waves) * self.coating.thicknesses
            films = forms(self.coating) == FILM
            films = uneven if uneven is not None and uneven.size == films.size and uneven.any() else films
            shifts, weights = _nodes(unevenness, phases[films].sum())
            self._stretches = [(1 + shift * films, weight) for shift, weight in zip(shifts, weights, strict=True)]
            shifts, self._colours = _nodes(bandwidth / _FWHM, 1.2 * phases.sum() / self.waves[0])
            if bandwidth:
                self.waves = np.maximum(self.waves + shifts[:, None], self.waves / 2).ravel()
                self.coating = tabulate(self.waves)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        if self._colours.size == 1:
            return values
        return self._colours @ values.reshape(*values.shape[:-1], self._colours.size, -1)

    def signals(self, sizes: Floats) -> np.ndarray:
        each = (w * signals(self.coating, self.waves, self.angle, self.group, sizes * f) for f, w in self._stretches)
        return self._mean(sum(each, np.zeros(1)))

    def readings(self, kinds: int, by_thickness: Floats, by_index: np.ndarray | None) -> list[Reading]:
        """The signals, with slopes by parameters that change the thicknesses and indices at these rates.

        `by_thickness` is (parameters, slots), and `by_index` is complex and (parameters, slots + 1, `waves`).
        """
        totals: list[list[Any]] = [[0.0, 0.0] for _ in range(1 if self.group.quantity in POWERS else 3)]
        for factors, weight in self._stretches:
            coating = self.coating._replace(thicknesses=self.coating.thicknesses * factors)
            found = _readings(coating, self.waves, self.angle, self.group, kinds)
            for total, (values, slopes) in zip(totals, found, strict=True):
                rows = slopes.reshape(kinds, -1, values.size)
                chained = (by_thickness * factors) @ rows[0, :-1]
                if by_index is not None:
                    chained = chained + (by_index.real * rows[1] + by_index.imag * rows[2]).sum(axis=1)
                total[0], total[1] = total[0] + weight * values, total[1] + weight * chained
        return [Reading(self._mean(values), self._mean(slopes)) for values, slopes in totals]
