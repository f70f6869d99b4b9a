"""A band whose errors are integrated over the wave number k = 2π/λ, in rad/µm.

Its own points give a first rule, which is quick, and right for a smooth spectrum. Each coating is also integrated by
Gauss's rule, on intervals that follow its fringes and resonances. Where the two differ, Gauss's points are used.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np

from optics.engine.sampling import Probe, resolve_wavelengths
from optics.merit.between_points import quantity_from_powers, wanted_and_weight_at
from optics.merit.readings.powers import polarization_code
from optics.merit.readings.request import NO_DERIVATIVES
from optics.merit.target import Target
from optics.model.layout import CoatingArrays, Layout, indices_of
from optics.support.checks import Floats
from optics.support.errors import InputError

_ORDER = 6  # points in each polynomial of the first rule
_ACCURACY = 1e-7  # of each interval, as a share of the integral
_SAME = 5e-5  # the first rule is kept while it is off by less than this share
_ROUNDING = 1e-14  # of an error
_MOST_SPLITS = 25
_MOST_INTERVALS = 400_000
_BEND = 0.3  # of ln T from one interval to the next; four points in each then hold a resonance's whole area
_FINE, _COARSE = np.polynomial.legendre.leggauss(4), np.polynomial.legendre.leggauss(3)
_PLACES = (np.append(_FINE[0], _COARSE[0]) + 1) / 2


def wave_numbers(wavelengths_nm: Floats) -> Floats:
    """In rad/µm. The same formula turns them back into wavelengths."""
    return 2e3 * np.pi / wavelengths_nm


def _is_smooth(k: Floats) -> bool:
    """Whether the points are in order, with steps that change slowly."""
    steps = np.diff(k)
    return k.size > _ORDER and bool((np.abs(np.diff(steps)) < 0.2 * np.abs(steps[1:])).all())


def _widths(k: Floats) -> Floats:
    """Each point's share in an integral over rising k, by a polynomial through the points around each interval."""
    steps = np.diff(k)
    trapezoids = np.append(steps, 0.0) / 2 + np.append(0.0, steps) / 2
    if not _is_smooth(k):
        return trapezoids  # on uneven points a polynomial would give negative weights
    around = np.clip(np.arange(steps.size) - _ORDER // 2 + 1, 0, k.size - _ORDER) + np.arange(_ORDER)[:, None]
    places, shares = (k[around] - k[:-1]) / steps, np.zeros(around.shape)
    # Gauss's rule is exact for Lagrange's polynomials, and quicker than solving for their coefficients.
    for node, weight in zip(*_FINE, strict=True):
        gaps = (node + 1) / 2 - places
        shares += weight / 2 * gaps.prod(axis=0) / gaps
    for at, own in enumerate(places):
        gaps = own - places
        gaps[at] = 1.0
        shares[at] /= gaps.prod(axis=0)
    widths = np.bincount(around.ravel(), (shares * steps).ravel())
    return widths.astype(float) if widths.min() > 0 else trapezoids


class IntegralBand(Target):
    """A band whose `weight` is a weight per unit of wave number. `f1_merit` and `f2_merit` make them."""

    @classmethod
    def like(cls, target: Target, **changes: Any) -> Self:
        return cls(**target._arguments() | changes)

    def as_plain_band(self) -> Target:
        return Target(**self._arguments())

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        k = wave_numbers(self.wavelengths_nm)
        order, widths = np.argsort(k), np.empty(k.size)
        widths[order] = _widths(k[order]) if np.ptp(k) else 1.0
        return self.wavelengths_nm, self.weight * widths

    @cached_property
    def steps_in_k(self) -> Floats | None:
        """The step at each point, if the steps change slowly."""
        k = wave_numbers(self.wavelengths_nm)
        return np.abs(np.gradient(k)) if _is_smooth(k) else None


class GaussPoints(Target):
    """Points that take the place of a band's own, at one of its angles."""

    source: IntegralBand

    @classmethod
    def of_band(cls, band: IntegralBand, angle_deg: float, wavelengths: Floats, widths: Floats) -> Self:
        wanted, weights = wanted_and_weight_at(band, wavelengths)
        arguments = band._arguments()
        arguments.update(wavelengths_nm=wavelengths, value=wanted, weight=weights * widths)
        arguments.update(angle_deg=angle_deg, continuous=False)
        points = cls(**arguments)
        vars(points)["source"] = band
        return points


def _is_plainly_resolved(band: IntegralBand, probe: Probe, power: float) -> bool:
    """A quick test that most coatings pass: no fringe and no resonance is narrow beside the band's own steps."""
    steps, waves = band.steps_in_k, band.wavelengths_nm
    if steps is None or not band.is_on_spectrum or probe.layout.dispersive:
        return False
    coating = probe.coating
    optical_um = np.abs(indices_of(coating, 1))[coating.order, 0] @ coating.thicknesses / 1000
    if optical_um * steps.max() > np.pi / 2:  # under two points to a fringe could look smooth by chance
        return False
    powers = probe.powers(waves)
    if powers[1::2].min() < 1e-250 or np.abs(np.diff(np.log(powers[1::2]), 2)).max() > _BEND:
        return False
    terms = steps * band.weight * np.maximum(band.excess(quantity_from_powers(band, powers) - band.value), 0.0) ** power
    # A polynomial through six points is off by about this much of the sixth difference.
    return bool(np.abs(np.diff(terms, _ORDER)).sum() / 200 <= _SAME * terms.sum())


def _integrate(band: IntegralBand, probe: Probe, power: float) -> tuple[Floats, Floats, bool]:
    """Gauss's wavelengths and their widths in k, and whether the band's own points give the same integral."""

    def errors(wavelengths: Floats, wanted: Floats) -> Floats:
        coating = probe.coating._replace(curves=band.curves(probe.layout, wavelengths))
        values = band.read(coating, probe.angle_deg, NO_DERIVATIVES, wavelengths).values
        return np.maximum(band.excess(band.differences(values, wanted)), 0.0)

    own = np.unique(band.wavelengths_nm)
    samples = resolve_wavelengths(probe, own, lambda *_: np.empty(0), most := own.size + _MOST_INTERVALS, _BEND)
    # With few samples, a note tells of a resonance that is too narrow to compute, and that has no area.
    if samples.notes and samples.wavelengths.size > most / 8:
        raise InputError(
            f"Between {own[0]:g} and {own[-1]:g} nm the spectrum has too many fringes to integrate. Make the thick "
            "layers incoherent, or use a narrower band."
        )
    edges = wave_numbers(samples.wavelengths)
    lows, lengths = edges[1:], -np.diff(edges)
    total, kept, floor = 0.0, [], _ROUNDING**power * band.points[1].sum()
    for splits_left in range(_MOST_SPLITS, -1, -1):
        waves = wave_numbers(lows[:, None] + lengths[:, None] * _PLACES)
        wanted, weights = wanted_and_weight_at(band, waves.ravel())
        terms = (weights * errors(waves.ravel(), wanted) ** power).reshape(waves.shape) * lengths[:, None] / 2
        fine, coarse = terms[:, :4] @ _FINE[1], terms[:, 4:] @ _COARSE[1]
        # This finds what the sampling does not look for: the kink of a limit, or a zero under a logarithm.
        split = np.abs(fine - coarse) > _ACCURACY * (total + fine.sum()) + floor
        split &= splits_left > 0 and split.sum() < most / 8
        total += fine[~split].sum()
        kept.append((waves[~split, :4].ravel(), (lengths[~split, None] * _FINE[1] / 2).ravel()))
        if not split.any():
            break
        lows, lengths = np.append(lows[split], lows[split] + lengths[split] / 2), np.tile(lengths[split] / 2, 2)
    quick = band.points[1] @ errors(band.wavelengths_nm, band.value) ** power
    wavelengths, widths = np.concatenate(kept, axis=1)
    return wavelengths, widths, bool(abs(quick - total) <= _SAME * total + floor)


def gauss_points(band: IntegralBand, layout: Layout, coating: CoatingArrays, power: float) -> list[Target]:
    """The points that give this coating's integral, for each angle. There are none if the band's own points do."""
    probes = [Probe(layout, coating, angle, polarization_code(band.polarization, angle)) for angle in band.angles_deg]
    if all(_is_plainly_resolved(band, probe, power) for probe in probes):
        return []
    rules = [_integrate(band, probe, power) for probe in probes]
    if all(same for _, _, same in rules):
        return []
    return [GaussPoints.of_band(band, angle, *rule[:2]) for angle, rule in zip(band.angles_deg, rules, strict=True)]
