"""What a real instrument measures on a stack. Every kind of fit computes its model here.

A real instrument differs from an ideal one in three ways, the `InstrumentSettings`. Its light has a bandwidth, its
angle of incidence has an offset, and the film's thickness varies over its spot. The first and the last make it measure
an average.

Ψ and Δ cannot be averaged directly, because they are not linear in the intensity. So we average the *signals*, which
are: the power T, R or A for a spectrophotometer, and r_p·r_s*, |r_p|² and |r_s|² for an ellipsometer. There are two
steps:

1. `Illumination` averages the signals over a Gaussian in wavelength and a Gaussian in thickness. It uses the trapezoid
   rule, with as many nodes as the fringes of the stack need.
2. `measured_values` turns the averaged signals into the values of the scans, which may be relative to a `reference`.

`Misfit` then applies any `baseline`. Each step comes in two forms. One is fast, and takes many sets
of thicknesses at once. The other gives derivatives.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.engine.admittances import P_ONLY, S_ONLY
from optics.engine.grid import FIRST_RUN, WHOLE_PART, WORK_PER_PIECE, fill_grid, interruptible_slices
from optics.fitting.data import FitData, ScanGroup
from optics.merit.readings.illumination import medium
from optics.merit.readings.mueller import MuellerSums, delta_from, mueller_sums, psi_from, sum_over_round_trips
from optics.merit.readings.powers import POWERS, polarization_code, read_power
from optics.merit.readings.request import Reading, Request
from optics.model.layout import AMBIENT, BEYOND, FILM, FORM, UNIAXIAL, CoatingArrays, forms, indices_of
from optics.support.checks import Floats


class InstrumentSettings(NamedTuple):
    """The defaults describe an ideal instrument."""

    bandwidth_nm: float = 0.0  # the full width of the light at half maximum
    angle_offset_deg: float = 0.0  # the true angle of incidence minus the stated one
    unevenness: float = 0.0  # the relative standard deviation of the thickness over the spot


INSTRUMENT_LIMITS = {"bandwidth_nm": (0.0, 1e6), "angle_offset_deg": (-10.0, 10.0), "unevenness": (0.0, 0.2)}
IDEAL_INSTRUMENT = InstrumentSettings()._asdict()

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_GAUSSIAN_CUTOFF = 4.0  # in standard deviations
_GAUSSIAN_FREQUENCY = 5.5  # Above this many radians per standard deviation, a Gaussian's spectrum is below 3e-7.
_HARMONICS = 3  # The fringes of a film of high contrast are not sinusoidal, and have about this many harmonics.
_DISPERSION_MARGIN = 1.2  # Dispersion makes the phase change faster with the wavelength.
_MOST_NODES_PER_SIDE = 60


def _gaussian_nodes(sigma: float, phase_rate: float) -> tuple[Floats, Floats]:
    """Return the offsets and weights that average fringes over a Gaussian of standard deviation `sigma`.

    `phase_rate` is the change of the fringes' phase, in radians, for an offset of 1.
    """
    if not sigma:
        return np.zeros(1), np.ones(1)
    step = 2 * math.pi / (_GAUSSIAN_FREQUENCY + _HARMONICS * phase_rate * sigma)
    per_side = min(math.ceil(_GAUSSIAN_CUTOFF / step), _MOST_NODES_PER_SIDE)
    nodes = np.linspace(-_GAUSSIAN_CUTOFF, _GAUSSIAN_CUTOFF, 2 * per_side + 1)
    weights = np.exp(-(nodes**2) / 2)
    return sigma * nodes, weights / weights.sum()


def _bandwidth_nodes(bandwidth_nm: float, phase: float, shortest_nm: float) -> tuple[Floats, Floats]:
    return _gaussian_nodes(bandwidth_nm / FWHM_PER_SIGMA, _DISPERSION_MARGIN * phase / shortest_nm)


def node_counts(bandwidth_nm: float, unevenness: float, optical_nm: float, shortest_nm: float) -> tuple[int, int]:
    """Return over how many wavelengths, and how many thicknesses, a coating of this optical thickness is averaged."""
    phase = 4 * math.pi * optical_nm / shortest_nm
    return _bandwidth_nodes(bandwidth_nm, phase, shortest_nm)[0].size, _gaussian_nodes(unevenness, phase)[0].size


def true_angles(group: ScanGroup, offset_deg: float) -> Floats:
    """Add the offset to the angles of incidence. It is an error of the goniometer, so normal incidence has none."""
    angles = group.angles_deg
    return np.where(angles > 0, np.minimum(np.abs(angles + offset_deg), 90.0), 0.0) if offset_deg else angles


def round_trip_phases(coating: CoatingArrays, wavelengths: Floats) -> Floats:
    """Return each film's largest round-trip phase 4πn/λ, in radians per nm of thickness. Thick layers have 0."""
    index = indices_of(coating, wavelengths.size)[coating.order]
    # A film has no fringes at wavelengths where its top 200 nm absorb nearly all the light. There n counts as 1.
    light_returns = 4 * np.pi * index.imag * np.minimum(coating.thicknesses, 200)[:, None] / wavelengths < 5
    phases = 4 * np.pi * np.maximum(index.real * light_returns, 1.0) / wavelengths
    return phases.max(axis=1, initial=0) * (forms(coating) == FILM)


def _run_engine(
    coating: CoatingArrays, thickness_sets: Floats, wavelengths: Floats, angles: Floats, polarization: int, run: int,
    out: Floats,
) -> None:  # fmt: skip
    """Call the engine's `fill_grid` for each set of thicknesses, and write each result into its row of `out`.

    `interruptible_slices` checks whether the user has stopped the fit. A search has thousands of small sets, so they
    are taken in batches that share one check.
    """
    media, curves, order, _ = coating
    points, work_per_point = wavelengths.size * angles.size, order.size + 4
    batch_size = 1 + WORK_PER_PIECE // (work_per_point * points)
    for first in range(0, len(thickness_sets), batch_size):
        batch = slice(first, first + batch_size)
        for piece in interruptible_slices(0, points, work_per_point):
            start, stop = piece.start, piece.stop
            for thicknesses, row in zip(thickness_sets[batch], out[batch], strict=True):
                fill_grid(media, curves, order, thicknesses, wavelengths, angles, polarization, run, start, stop, row)


class _AmplitudesOnGrid:
    """The amplitudes of each coherent run of a part, with the shape (sets of thicknesses, 1, angles, wavelengths).

    `Lighting` gives the same with derivatives, but for one set and one angle at a time, which is too slow for a search.
    """

    def __init__(
        self, coating: CoatingArrays, thickness_sets: Floats, wavelengths: Floats, angles: Floats, polarization: int
    ) -> None:
        self._coating, self._sets, self._wavelengths, self._angles = coating, thickness_sets, wavelengths, angles
        self._polarization = polarization
        self.joints: list[int] = [-1, *forms(coating).nonzero()[0].tolist(), coating.order.size]
        self._known: dict[tuple[int, int], np.ndarray] = {}

    def _r_and_t(self, before: int, after: int) -> np.ndarray:
        if (before, after) not in self._known:
            coating, sets, run = self._coating, self._sets, self.joints.index(before)
            if after < before:  # The engine's light goes down, so the part is turned over, with the ambient behind it.
                media = coating.media.copy()
                media[BEYOND] = media[AMBIENT]
                coating, sets = coating._replace(media=media, order=coating.order[::-1].copy()), sets[:, ::-1].copy()
                run = len(self.joints) - 1 - run
            out = np.empty((len(sets), 4, self._angles.size, self._wavelengths.size))
            _run_engine(coating, sets, self._wavelengths, self._angles, self._polarization, run, out)
            self._known[before, after] = out[:, ::2] + 1j * out[:, 1::2]
        return self._known[before, after]

    def r(self, before: int, after: int) -> np.ndarray:
        return self._r_and_t(before, after)[:, :1]

    def log_t(self, before: int, after: int) -> np.ndarray:
        return np.asarray(np.log(self._r_and_t(before, after)[:, 1:] + 1e-300))  # An opaque film has t = 0.

    def phase(self, slot: int) -> np.ndarray:
        coating, count, row = self._coating, self._wavelengths.size, self._coating.order[slot]
        index, is_p = indices_of(coating, count), self._polarization == P_ONLY
        across = indices_of(coating, count, True)[row] if coating.media[row, UNIAXIAL] else None
        q = np.array([medium(index[row], across, index[AMBIENT].real, angle, is_p).q for angle in self._angles])
        return np.asarray(q * (2 * np.pi / self._wavelengths) * self._sets[:, slot, None, None, None])


def _by_wavelength_then_angle(signals: np.ndarray) -> np.ndarray:
    """Turn the last two axes, which are the angles and the wavelengths, into one along which the angle runs fastest."""
    return signals.swapaxes(-1, -2).reshape(*signals.shape[:-2], -1)


def ideal_signals(
    coating: CoatingArrays, wavelengths: Floats, angles: Floats, group: ScanGroup, thickness_sets: Floats
) -> np.ndarray:
    """Return the signals before any averaging, with the shape (sets of thicknesses, signals, wavelengths × angles)."""
    grid = angles.size, wavelengths.size
    if group.quantity in POWERS:
        polarization = polarization_code(group.polarization, angles[-1])
        # The engine writes R and T for one polarisation, or for both.
        out = np.empty((len(thickness_sets), 2 if polarization in (S_ONLY, P_ONLY) else 4, *grid))
        _run_engine(coating, thickness_sets, wavelengths, angles, polarization, WHOLE_PART, out)
        offset, r_factor, t_factor = POWERS[group.quantity]
        powers = offset + (r_factor * out[:, ::2] + t_factor * out[:, 1::2]).mean(axis=1, keepdims=True)
        return _by_wavelength_then_angle(powers)
    if coating.media[:, FORM].any():  # There is a thick layer or a plate, whose reflections add incoherently.
        p, s = (_AmplitudesOnGrid(coating, thickness_sets, wavelengths, angles, light) for light in (P_ONLY, S_ONLY))
        sums = [sum_over_round_trips(one, other, p.joints) for one, other in ((p, s), (p, p), (s, s))]
        return _by_wavelength_then_angle(np.concatenate(sums, axis=1))
    # The engine writes the real and imaginary parts of r, and then of t.
    out = np.empty((2, len(thickness_sets), 4, *grid))
    for polarization, block in zip((P_ONLY, S_ONLY), out, strict=True):
        _run_engine(coating, thickness_sets, wavelengths, angles, polarization, FIRST_RUN, block)
    r_p, r_s = out[:, :, :1] + 1j * out[:, :, 1:2]
    return _by_wavelength_then_angle(np.concatenate([r_p * r_s.conj(), r_p * r_p.conj(), r_s * r_s.conj()], axis=1))


def _ideal_readings(
    coating: CoatingArrays, wavelengths: Floats, angles: Floats, group: ScanGroup, kinds: int
) -> list[Reading]:
    """Return the `ideal_signals` of one coating, each with its derivatives with respect to the layers."""

    def at_angle(angle: float) -> list[Reading]:
        request = Request(wavelengths, angle, group.polarization, whole=True)
        if group.quantity in POWERS:
            return [read_power(group.quantity, coating, request, kinds)]
        return list(mueller_sums(coating, request, kinds))

    def joined(by_angle: Sequence[np.ndarray]) -> np.ndarray:
        return np.stack(by_angle, axis=-1).reshape(*by_angle[0].shape[:-1], wavelengths.size * angles.size)

    readings = [at_angle(angle) for angle in angles.tolist()]
    if len(readings) == 1:
        return readings[0]
    return [Reading(*map(joined, zip(*signal, strict=True))) for signal in zip(*readings, strict=True)]


def _scan_values(quantity: str, signals: np.ndarray) -> Floats:
    if quantity == "psi":
        return psi_from(signals[..., 1, :].real, signals[..., 2, :].real)
    if quantity == "delta":
        return delta_from(np.angle(signals[..., 0, :], deg=True))
    return signals[..., 0, :]


def _scan_reading(quantity: str, signals: list[Reading]) -> Reading:
    if quantity == "psi":
        return MuellerSums(*signals).psi()
    if quantity == "delta":
        return MuellerSums(*signals).delta()
    return signals[0]


def measured_values(data: FitData, signals: Sequence[np.ndarray]) -> Floats:
    """Return what the instrument shows at each point of the data.

    `signals` has an array of the shape (…, signals, points) for each group. The leading axes are kept.
    """
    pairs = zip(data.series, data.group_of_series, strict=True)
    values = data.joined([_scan_values(series.scan.quantity, signals[group]) for series, group in pairs])
    return values if data.reference is None else values / data.reference


def measured_with_derivatives(data: FitData, signals: Sequence[list[Reading]]) -> Reading:
    """Return the `measured_values` and their derivatives, from signals that have derivatives."""
    pairs = zip(data.series, data.group_of_series, strict=True)
    readings = (_scan_reading(series.scan.quantity, signals[group]) for series, group in pairs)
    values, derivatives = zip(*readings, strict=True)
    reference = 1.0 if data.reference is None else data.reference
    return Reading(data.joined(values) / reference, data.joined(derivatives) / reference)


class Illumination:
    """The light of one group of scans on one stack. It gives the signals as the instrument averages them.

    Parameters
    ----------
    coating_at
        The function that gives the engine's arrays of the stack at some wavelengths.
    uneven_films
        A mask of the layers whose thickness varies over the spot. If it marks none, all films vary.

    Attributes
    ----------
    wavelengths
        The group's wavelengths. With a bandwidth they are repeated for each node, and shifted by its offset.
    coating
        The engine's arrays at these wavelengths.
    """

    def __init__(
        self, group: ScanGroup, settings: InstrumentSettings, coating_at: Callable[[Floats], CoatingArrays],
        uneven_films: np.ndarray | None = None,
    ) -> None:  # fmt: skip
        self.group, self.wavelengths = group, group.wavelengths
        self.angles = true_angles(group, settings.angle_offset_deg)
        self.coating = coating_at(self.wavelengths)
        self._bandwidth_weights = np.ones(1)
        self._thickness_nodes = [(1.0, 1.0)]  # Each has its factors on the thicknesses, and its weight.
        if not (settings.bandwidth_nm or settings.unevenness):
            return
        phases = round_trip_phases(self.coating, self.wavelengths) * self.coating.thicknesses
        if uneven_films is None or uneven_films.size != phases.size or not uneven_films.any():
            uneven_films = forms(self.coating) == FILM
        nodes = zip(*_gaussian_nodes(settings.unevenness, phases[uneven_films].sum()), strict=True)
        self._thickness_nodes = [(1 + offset * uneven_films, weight) for offset, weight in nodes]
        if settings.bandwidth_nm:
            shortest = self.wavelengths[0]
            offsets, self._bandwidth_weights = _bandwidth_nodes(settings.bandwidth_nm, phases.sum(), shortest)
            # The lower limit keeps the wavelengths positive under a very wide bandwidth.
            self.wavelengths = np.maximum(self.wavelengths + offsets[:, None], self.wavelengths / 2).ravel()
            self.coating = coating_at(self.wavelengths)

    def _average_over_bandwidth(self, values: np.ndarray) -> np.ndarray:
        weights = self._bandwidth_weights
        return values if weights.size == 1 else weights @ values.reshape(*values.shape[:-1], weights.size, -1)

    def signals(self, thickness_sets: Floats) -> np.ndarray:
        """Return the averaged signals, with the shape (sets of thicknesses, signals, the group's points)."""
        terms = (
            weight * ideal_signals(self.coating, self.wavelengths, self.angles, self.group, thickness_sets * factors)
            for factors, weight in self._thickness_nodes
        )
        return self._average_over_bandwidth(sum(terms, np.zeros(1)))

    def signals_with_derivatives(self, kinds: int, of_thickness: Floats, of_index: np.ndarray | None) -> list[Reading]:
        """Return the averaged signals with their derivatives with respect to some parameters, by the chain rule.

        Parameters
        ----------
        kinds
            The kinds of derivative to ask of the engine: by thickness alone, or by n and k too.
        of_thickness
            The derivatives of the layers' thicknesses, with the shape (parameters, layers).
        of_index
            The derivatives of n + ik, with the shape (parameters, layers + 1, wavelengths). The extra layer is the
            medium behind the stack. It is None if no index changes.
        """
        count = 1 if self.group.quantity in POWERS else 3
        values: list[Any] = [0.0] * count
        derivatives: list[Any] = [0.0] * count
        if of_index is not None and self.angles.size > 1 and of_index.shape[-1] > 1:
            of_index = of_index.repeat(self.angles.size, axis=-1)
        for factors, weight in self._thickness_nodes:
            coating = self.coating._replace(thicknesses=self.coating.thicknesses * factors)
            readings = _ideal_readings(coating, self.wavelengths, self.angles, self.group, kinds)
            for i, (signal, by_layer) in enumerate(readings):
                by_kind = by_layer.reshape(kinds, -1, signal.size)  # The kinds are thickness, n and k.
                by_parameter = (of_thickness * factors) @ by_kind[0, :-1]
                if of_index is not None:
                    by_parameter = by_parameter + (of_index.real * by_kind[1] + of_index.imag * by_kind[2]).sum(axis=1)
                values[i] = values[i] + weight * signal
                derivatives[i] = derivatives[i] + weight * by_parameter
        return [Reading(*map(self._average_over_bandwidth, pair)) for pair in zip(values, derivatives, strict=True)]
