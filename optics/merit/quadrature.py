"""Integrates the errors of a band over the wave number k = 2π/λ, in rad/µm.

There are two rules. The *quick rule* uses the band's own points, with a polynomial through the six around each
interval. It is accurate for a smooth spectrum. The other is adaptive Gauss–Legendre quadrature, on intervals that
follow the coating's fringes and resonances. An interval is halved while its 3-point and 4-point results differ.

If the two rules disagree for a coating, the Gauss points replace the band's own.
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

_ORDER = 6  # Each polynomial of the quick rule goes through this many points.
_ACCURACY = 1e-7  # The error of one interval may be this fraction of the whole integral.
_QUICK_ACCURACY = 5e-5  # The quick rule is used while its relative error is below this.
_ROUNDING = 1e-14  # An error below this is only rounding.
_MAX_SPLITS = 25
_MAX_INTERVALS = 400_000
_BEND = 0.3  # If ln T bends less than this between intervals, four points in each get a resonance's whole area.
_FINE, _COARSE = np.polynomial.legendre.leggauss(4), np.polynomial.legendre.leggauss(3)
_NODES = (np.append(_FINE[0], _COARSE[0]) + 1) / 2  # These are the nodes of both rules, scaled to (0, 1).


def wave_numbers(wavelengths_nm: Floats) -> Floats:
    """Convert wavelengths in nm to wave numbers in rad/µm. The same formula converts them back."""
    return 2e3 * np.pi / wavelengths_nm


def _is_smooth(k: Floats) -> bool:
    """Whether the points are in order, with steps that change slowly."""
    steps = np.diff(k)
    return k.size > _ORDER and bool((np.abs(np.diff(steps)) < 0.2 * np.abs(steps[1:])).all())


def _quick_rule_weights(k: Floats) -> Floats:
    """Return the weight of each point in an integral over rising k."""
    steps = np.diff(k)
    trapezoids = np.append(steps, 0.0) / 2 + np.append(0.0, steps) / 2
    if not _is_smooth(k):
        return trapezoids  # On uneven points a polynomial would give negative weights.
    neighbours = np.clip(np.arange(steps.size) - _ORDER // 2 + 1, 0, k.size - _ORDER) + np.arange(_ORDER)[:, None]
    places, shares = (k[neighbours] - k[:-1]) / steps, np.zeros(neighbours.shape)
    # Gauss's rule is exact for Lagrange's polynomials, and quicker than solving for their coefficients.
    for node, weight in zip(*_FINE, strict=True):
        distances = (node + 1) / 2 - places
        shares += weight / 2 * distances.prod(axis=0) / distances
    for at, own in enumerate(places):
        distances = own - places
        distances[at] = 1.0
        shares[at] /= distances.prod(axis=0)
    widths = np.bincount(neighbours.ravel(), (shares * steps).ravel())
    return widths.astype(float) if widths.min() > 0 else trapezoids


class IntegralBand(Target):
    """A band whose `weight` is a weight per unit of wave number. `f1_merit` and `f2_merit` make them."""

    @classmethod
    def like(cls, target: Target, **changes: Any) -> Self:
        """Make an integral from a target's arguments, with some of them changed."""
        return cls(**target._arguments() | changes)

    def as_plain_band(self) -> Target:
        return Target(**self._arguments())

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        k = wave_numbers(self.wavelengths_nm)
        order, widths = np.argsort(k), np.empty(k.size)
        widths[order] = _quick_rule_weights(k[order]) if np.ptp(k) else 1.0
        return self.wavelengths_nm, self.weight * widths

    @cached_property
    def steps_in_k(self) -> Floats | None:
        """The step at each point, if the steps change slowly."""
        k = wave_numbers(self.wavelengths_nm)
        return np.abs(np.gradient(k)) if _is_smooth(k) else None


class GaussPoints(Target):
    """The points that replace those of the band `source`, at one of its angles."""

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


def _quick_rule_is_safe(band: IntegralBand, probe: Probe, power: float) -> bool:
    """Test cheaply that no fringe or resonance is narrow compared with the band's steps. Most coatings pass."""
    steps, waves = band.steps_in_k, band.wavelengths_nm
    if steps is None or not band.is_on_spectrum or probe.layout.dispersive:
        return False
    coating = probe.coating
    optical_um = np.abs(indices_of(coating, 1))[coating.order, 0] @ coating.thicknesses / 1000
    if optical_um * steps.max() > np.pi / 2:  # Under two points per fringe could look smooth by chance.
        return False
    powers = probe.powers(waves)
    if powers[1::2].min() < 1e-250 or np.abs(np.diff(np.log(powers[1::2]), 2)).max() > _BEND:
        return False
    terms = steps * band.weight * np.maximum(band.excess(quantity_from_powers(band, powers) - band.value), 0.0) ** power
    # A polynomial through six points is off by about this much of the sixth difference.
    return bool(np.abs(np.diff(terms, _ORDER)).sum() / 200 <= _QUICK_ACCURACY * terms.sum())


def _integrate(band: IntegralBand, probe: Probe, power: float) -> tuple[Floats, Floats, bool]:
    """Return the Gauss wavelengths, their weights in k, and whether the quick rule gives the same integral."""

    def errors(wavelengths: Floats, wanted: Floats) -> Floats:
        coating = probe.coating._replace(curves=band.curves(probe.layout, wavelengths))
        values = band.read(coating, probe.angle_deg, NO_DERIVATIVES, wavelengths).values
        return np.maximum(band.excess(band.differences(values, wanted)), 0.0)

    own = np.unique(band.wavelengths_nm)
    max_samples = own.size + _MAX_INTERVALS
    samples = resolve_wavelengths(probe, own, lambda *_: np.empty(0), max_samples, _BEND)
    # A note with few samples means a resonance that is too narrow to compute. It has no area, so it does no harm.
    if samples.notes and samples.wavelengths.size > max_samples / 8:
        raise InputError(
            f"Between {own[0]:g} and {own[-1]:g} nm the spectrum has too many fringes to integrate. Make the thick "
            "layers incoherent, or use a narrower band."
        )
    edges = wave_numbers(samples.wavelengths)
    lows, lengths = edges[1:], -np.diff(edges)
    total, accepted, floor = 0.0, [], _ROUNDING**power * band.points[1].sum()
    for splits_left in range(_MAX_SPLITS, -1, -1):
        waves = wave_numbers(lows[:, None] + lengths[:, None] * _NODES)
        wanted, weights = wanted_and_weight_at(band, waves.ravel())
        terms = (weights * errors(waves.ravel(), wanted) ** power).reshape(waves.shape) * lengths[:, None] / 2
        fine, coarse = terms[:, :4] @ _FINE[1], terms[:, 4:] @ _COARSE[1]
        # This finds what the sampling does not look for: the kink of a limit, or a zero under a logarithm.
        split = np.abs(fine - coarse) > _ACCURACY * (total + fine.sum()) + floor
        split &= splits_left > 0 and split.sum() < max_samples / 8
        total += fine[~split].sum()
        accepted.append((waves[~split, :4].ravel(), (lengths[~split, None] * _FINE[1] / 2).ravel()))
        if not split.any():
            break
        lows, lengths = np.append(lows[split], lows[split] + lengths[split] / 2), np.tile(lengths[split] / 2, 2)
    quick = band.points[1] @ errors(band.wavelengths_nm, band.value) ** power
    wavelengths, widths = np.concatenate(accepted, axis=1)
    return wavelengths, widths, bool(abs(quick - total) <= _QUICK_ACCURACY * total + floor)


def gauss_points(band: IntegralBand, layout: Layout, coating: CoatingArrays, power: float) -> list[Target]:
    """Return the points that give this coating's integral, as a target per angle, or none if the quick rule does."""
    probes = [Probe(layout, coating, angle, polarization_code(band.polarization, angle)) for angle in band.angles_deg]
    if all(_quick_rule_is_safe(band, probe, power) for probe in probes):
        return []
    rules = [_integrate(band, probe, power) for probe in probes]
    if all(agrees for _, _, agrees in rules):
        return []
    return [GaussPoints.of_band(band, angle, *rule[:2]) for angle, rule in zip(band.angles_deg, rules, strict=True)]
