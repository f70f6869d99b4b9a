"""The residuals of a film whose n and k are plain arrays, and their linear form about one such film."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from optics.fitting.data import Data
from optics.fitting.film.sample import with_unknown_film
from optics.fitting.instrument import measured, signals, true_angle
from optics.fitting.search import distinct
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats

_STEP = 1e-7


class Anchor(NamedTuple):
    """A film that explains the data more or less. One that a model gave has its parameters and its own residuals."""

    index: Complexes  # type: ignore[assignment]  # at the probe's wavelengths
    sizes: Floats  # its thickness on each sample
    value: float = np.inf  # χ²
    values: Mapping[str, float] | None = None
    residuals: Floats | None = None


class FilmProbe:
    """Many films go through the engine at once, as one film over the wavelengths repeated."""

    def __init__(self, data: Data, bare: Sequence[Stack], limits: Floats, angle_offset_deg: float) -> None:
        self.data, self.waves, (self.lows, self.highs) = data, np.unique(data.wavelengths), limits.T
        self.places = np.searchsorted(self.waves, data.wavelengths)
        self.samples = np.repeat(data.samples, [scan.values.size for scan in data.scans])
        self._angle_offset_deg = angle_offset_deg
        self._coatings = [with_unknown_film(bare[group.sample], group.wavelengths) for group in data.groups]

    def residuals(self, indices: Complexes, sizes: Floats) -> Floats:
        """For rows of indices and rows of thicknesses, as (thicknesses, indices, points)."""
        count, found = len(indices), []
        for group, (coating, row) in zip(self.data.groups, self._coatings, strict=True):
            waves, angle = group.wavelengths, true_angle(group, self._angle_offset_deg)
            curves = np.tile(coating.curves.reshape(-1, 2, waves.size), count)
            own = indices[:, self.waves.searchsorted(waves)].ravel()
            curves[row, 0], curves[row, 1] = own.real, own.imag
            rows = np.tile(coating.thicknesses, (len(sizes), 1))
            rows[:, 0] = sizes[:, group.sample]
            joined = signals(coating._replace(curves=curves.ravel()), np.tile(waves, count), angle, group, rows)
            found.append(joined.reshape(len(sizes), -1, count, waves.size).swapaxes(1, 2))
        return self.data.residuals(measured(self.data, found))

    def hopped(self, anchor: Anchor, orders: int) -> Anchor | None:
        """That many half waves thicker, with the index that keeps the fringes in place and the absorption the same."""
        index, at = anchor.index, int(anchor.sizes.argmax())
        size = max(anchor.sizes[at], 1e-3)
        seen = np.exp(-np.minimum(2 * np.pi * index.imag * size / self.waves, 50))
        step = orders * np.average(self.waves / 2 / np.maximum(index.real, 0.5), weights=seen**2)
        if not max(self.lows[at], 1.0) <= size + step <= self.highs[at]:
            return None
        moved = index + np.minimum(3 * seen, 1) * ((index * size + orders * self.waves / 2) / (size + step) - index)
        sizes = np.clip(anchor.sizes * (1 + step / size), self.lows, self.highs)
        return Anchor(np.maximum(moved.real, 0.05) + 1j * moved.imag, sizes, values=anchor.values)

    def apart(self, one: Anchor, other: Anchor) -> bool:
        """Whether their thicknesses differ by a good part of a fringe or, if they are thin, of themselves."""
        fringe = np.min(self.waves / 2 / np.maximum(np.abs(one.index), 1))
        return bool((np.abs(one.sizes - other.sizes) > np.minimum(0.4 * fringe, 0.12 * one.sizes + 0.1)).any())

    def distinct(self, anchors: Sequence[Anchor], count: int) -> list[Anchor]:
        """The best at each thickness."""
        return distinct(sorted(anchors, key=lambda each: each.value), self.apart, count)


class Tangent:
    """The residuals as linear in the film's ε or index and in its thicknesses, about an anchor."""

    def __init__(self, probe: FilmProbe, anchor: Anchor, weights: Floats | float = 1.0) -> None:
        self.probe, self.anchor = probe, anchor
        found = probe.residuals(anchor.index + np.array([[0], [_STEP], [1j * _STEP]]), anchor.sizes + np.c_[[0, 1e-5]])
        found = np.nan_to_num(found) * weights
        here = found[0, 0]
        self.residuals = here if anchor.residuals is None else anchor.residuals
        self._by_index = (found[0, 1] - here - 1j * (found[0, 2] - here)) / _STEP
        self._by_size = (found[1, 0] - here) / 1e-5 * (probe.samples == np.arange(anchor.sizes.size)[:, None])
        self.sensitivity = float(np.median(np.abs(self._by_index * anchor.index[probe.places])))

    def system(self, columns: Complexes, offset: Complexes | float, squared: bool) -> tuple[Floats, Floats]:
        """For a film of `offset` + Σ amplitude·column: its residuals, and its relative distances from the anchor.

        Both are [amplitudes, thicknesses over their lower bounds, 1] times the matrix that is returned.
        """
        (index, sizes, *_), probe, count = self.anchor, self.probe, len(columns)
        changes = np.zeros((count + sizes.size + 1, index.size), complex)
        changes[:count], changes[-1] = columns, offset - (index**2 if squared else index)
        if squared:
            changes /= 2 * index
        steps = np.zeros((len(changes), sizes.size))
        steps[count:-1], steps[-1] = np.diag(probe.highs > probe.lows), probe.lows - sizes
        residuals = (changes[:, probe.places] * self._by_index).real + steps @ self._by_size
        residuals[-1] += self.residuals
        changes /= np.maximum(np.abs(index), 1.0)
        return residuals, np.hstack([changes.real, changes.imag, steps * np.sqrt(index.size) / (sizes + 2)])

    def sizes(self, solution: Floats) -> Floats:
        return np.minimum(self.probe.lows + solution[-self.probe.lows.size :], self.probe.highs)


def least(gram: Floats) -> Floats:
    """The u ≥ 0 that minimises [u, 1]·gram·[u, 1]."""
    from scipy.linalg.lapack import dpotrf, dtrtrs
    from scipy.optimize import nnls

    scale = np.sqrt(gram.diagonal()[:-1]) + 1e-100
    root, failed = dpotrf(gram[:-1, :-1] / np.outer(scale, scale) + 1e-12 * np.eye(scale.size))
    if failed or not np.isfinite(gram).all():
        return np.zeros(scale.size)
    right = dtrtrs(root, -gram[-1, :-1] / scale, trans=1)[0]
    return np.asarray(nnls(root, right, maxiter=100 * scale.size)[0] / scale)
