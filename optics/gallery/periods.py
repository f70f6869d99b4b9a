"""Stacks of periods, drawn on the axis on which needle synthesis sees a merit's demands."""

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
    """A place is ln(1/λ) of a period's stop band, counted from the middle of the targets' own."""

    def __init__(self, bare: Stack, films: tuple[Material, Material], targets: Sequence[Target]) -> None:
        palette = Palette(bare, Merit(targets), films, None, None)
        demands, entries = Demands(palette), {palette.materials[at]: int(at) for at in palette.needles}
        self.bare, self.films = bare, films
        self.view = demands.for_pair((entries[films[0]], entries[films[1]]), demands.stop_bands[0])
        self.stop, self.half = self.view.stops[0], half_width(self.view.stop_ratio)

    def pairs(self, leak: float) -> float:
        """How many let only so much through in the middle of their band."""
        pairs = max(math.log(leak / 4) / (2 * math.log(self.view.stop_ratio)), 1.0)
        if (count := 2 * pairs * max((self.stop.high - self.stop.low) / (1.5 * self.half), 1)) > MOST_LAYERS:
            raise InputError(
                f"Stopping this band would take some {count:.0f} layers of {self.films[0].name} and "
                f"{self.films[1].name}. Ask for a narrower band, a smaller angle, or a larger step of index."
            )
        return pairs

    def sliding(self, first: float, last: float, pairs: float) -> Floats:
        """Places from one to the other, so that about `pairs` periods stop each wavelength between."""
        count = round(pairs * (1 + abs(last - first) / (1.5 * self.half)))
        return np.linspace(first, last, min(count, MOST_LAYERS // 2 - 1))

    def stack(self, places: Floats, outer: int, end: float = 0.5) -> Stack:
        """Periods X/2 Y X/2, where X is `films[outer]`. The two outermost layers are `end` quarter waves."""
        sizes = np.exp(-np.interp(np.arange(2 * places.size + 1), 2 * np.arange(places.size) + 1, places))
        sizes[[0, -1]] *= end
        kinds = (np.arange(sizes.size) + outer) % 2
        layers = [
            Layer(self.films[k], size * self.view.quarter_waves_nm[k]) for k, size in zip(kinds, sizes, strict=True)
        ]
        return self.bare.replace(layers=layers)
