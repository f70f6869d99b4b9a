"""Stacks of symmetric periods, from which the mirrors and the edge filters of the gallery begin.

A *position* says where a period has its stop band: it is ln(λ₀/λ), where λ₀ is the middle of the band to be stopped.
See `optics/synthesis/needle/demands.py`, which also accounts for the angle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optics.gallery.finishing import MOST_LAYERS
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.materials.base import Material
from optics.model.stack import Layer, Stack
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.families import half_width
from optics.synthesis.needle.palette import Palette


class Periods:
    """Builds stacks of two films for some targets.

    `stop` is the zone of positions to be stopped, and `half` is the half width of the stop band of one period.
    """

    def __init__(self, bare: Stack, films: tuple[Material, Material], targets: Sequence[Target]) -> None:
        palette = Palette(bare, Merit(targets), films, None, None)
        demands, entries = Demands(palette), {palette.materials[at]: int(at) for at in palette.needles}
        self.bare, self.films = bare, films
        self.demands = demands.for_pair((entries[films[0]], entries[films[1]]), demands.stop_bands[0])
        self.stop, self.half = self.demands.stops[0], half_width(self.demands.stop_ratio)

    def pairs(self, leak: float) -> float:
        """Return how many pairs of layers transmit only `leak` in the middle of their stop band."""
        pairs = max(math.log(leak / 4) / (2 * math.log(self.demands.stop_ratio)), 1.0)
        count = 2 * pairs * max((self.stop.high - self.stop.low) / (1.5 * self.half), 1)
        if count > MOST_LAYERS:
            raise InputError(
                f"Stopping this band would take some {count:.0f} layers of {self.films[0].name} and "
                f"{self.films[1].name}. Ask for a narrower band, a smaller angle, or a larger step of index."
            )
        return pairs

    def chirped_positions(self, first: float, last: float, pairs: float) -> Floats:
        """Return positions from `first` to `last`, so close that about `pairs` periods stop each wavelength."""
        count = round(pairs * (1 + abs(last - first) / (1.5 * self.half)))
        return np.linspace(first, last, min(count, MOST_LAYERS // 2 - 1))

    def stack(self, positions: Floats, outer: int, end: float = 0.5) -> Stack:
        """Build periods X/2 Y X/2, where X is `films[outer]`. The two outermost layers are `end` quarter waves."""
        sizes = np.exp(-np.interp(np.arange(2 * positions.size + 1), 2 * np.arange(positions.size) + 1, positions))
        sizes[[0, -1]] *= end
        kinds = (np.arange(sizes.size) + outer) % 2
        layers = [
            Layer(self.films[k], size * self.demands.quarter_waves_nm[k]) for k, size in zip(kinds, sizes, strict=True)
        ]
        return self.bare.replace(layers=layers)
