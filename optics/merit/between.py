"""A target between its points, where its value and its weight run in straight lines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optics.engine.admittances import S_ONLY
from optics.engine.sampling import Probe, resolve
from optics.engine.spectra import POLARIZATIONS
from optics.merit.target import QUANTITIES, Target, in_unit
from optics.model.layout import Coating, Layout
from optics.support.checks import Floats

_MOST_POINTS = 1_000_000
_MOST_WORK = 2_000_000_000  # layers × points: a few seconds
_MUCH_WORSE = 1.25  # than the points on either side; a ripple with five points to its period stays below this


class Trace(NamedTuple):
    """What a coating does against one target at one angle. Values and errors are in the target's unit."""

    angle_deg: float
    wavelengths: Floats
    values: Floats
    wanted: Floats
    weights: Floats
    excess: Floats  # the size of the error; on the good side of "at least" or "at most", minus the margin
    own: np.ndarray  # which samples are the target's own points
    notes: tuple[str, ...]


def _values(target: Target, powers: Floats) -> Floats:
    offset, of_r, of_t = QUANTITIES[target.quantity]
    fractions = offset + (of_r * powers[::2] + of_t * powers[1::2]).mean(axis=0)
    return in_unit(np.maximum(fractions, 0.0), target.unit)


def _excess(target: Target, errors: Floats) -> Floats:
    return np.abs(errors) if target.kind == "equal" else errors if target.kind == "at most" else -errors


def traces(target: Target, layout: Layout, coating: Coating, between: bool, bend: float = 0.02) -> Iterator[Trace]:
    """For each of the target's angles: at its points and, if `between`, as finely between them as the coating needs."""
    order = np.argsort(target.wavelengths_nm, kind="stable")
    points, wanted, weights = target.wavelengths_nm[order], target.value[order], target.weight[order]
    most = points.size + min(_MOST_POINTS, _MOST_WORK // (coating.order.size + 4))

    def errors(wavelengths: Floats, powers: Floats) -> Floats:
        return (_values(target, powers) - np.interp(wavelengths, points, wanted))[None].round(13)

    for angle in target.angles_deg:
        probe = Probe(layout, coating, angle, POLARIZATIONS[target.polarization] if angle else S_ONLY)
        if not between:
            values = _values(target, probe.powers(points))
            yield Trace(angle, points, values, wanted, weights, _excess(target, values - wanted), points > 0, ())
            continue
        waves, powers, notes = resolve(probe, np.unique(points), errors, most, bend)
        values, line = _values(target, powers), np.interp(waves, points, wanted)
        # A point of no weight stands for a gap in the band, which reaches to its neighbours.
        shares = np.interp(waves, points, weights) * (np.interp(waves, points, weights > 0) == 1)
        yield Trace(angle, waves, values, line, shares, _excess(target, values - line), np.isin(waves, points), notes)


def hidden_points(band: Target, layout: Layout, coating: Coating, exact: bool = False) -> Iterator[Target]:
    """The worst wavelength of each interval that is much worse within than at its ends; if `exact`, any worse."""
    for trace in traces(band, layout, coating, True, bend=0.3):
        ends, sizes = np.flatnonzero(trace.own), np.maximum(trace.excess, 0.0) * (trace.weights > 0)
        worst = np.maximum.reduceat(sizes, ends[:-1])
        seen = np.maximum(sizes[ends[:-1]], sizes[ends[1:]])
        bad = np.flatnonzero(worst > (1.0 if exact else _MUCH_WORSE) * seen + 1e-12)
        if at := [ends[i] + int(sizes[ends[i] : ends[i + 1]].argmax()) for i in bad]:
            found = {"wavelengths_nm": trace.wavelengths[at], "value": trace.wanted[at], "weight": trace.weights[at]}
            yield band.replace(**found, angle_deg=trace.angle_deg, continuous=False)
