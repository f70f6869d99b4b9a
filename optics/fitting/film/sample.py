"""The parts that a film's parameters stand for: the film on each bare stack, with what lies around it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optics.fitting.film.models import Model, Values
from optics.model.layout import CoatingArrays
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import Dispersive, cauchy, tabulated
from optics.model.materials.mixture import Mixture
from optics.model.materials.shifted import Zone
from optics.model.stack import Layer, Stack
from optics.support.checks import Floats

_UNKNOWN = cauchy(1.5, name="the film that is fitted")
_TABLE_ERROR = 3e-6  # of the index, between two rows


def thickness_names(samples: int) -> list[str]:
    return ["d", *(f"d{at + 1}" for at in range(1, samples))]


def coated(bare: Stack, material: Material, thickness: float) -> Stack:
    return bare.replace(layers=(Layer(material, thickness), *bare.layers))


def with_unknown_film(bare: Stack, waves: Floats) -> tuple[CoatingArrays, int]:
    """A coating into which any film can be written as its first layer, and which of its `curves` is the film's."""
    layout = coated(bare, _UNKNOWN, 1.0).layout
    indices = np.array([with_ends_held(material).index(waves) for material in layout.dispersive])
    media, _, order, thicknesses = layout.coating
    curves = np.stack([indices.real, indices.imag], axis=1).ravel()
    return CoatingArrays(media, curves, order, thicknesses.copy()), layout.dispersive.index(_UNKNOWN)


def limited(material: Material, span: Span, name: str, source: str = "") -> Dispersive:
    """A material that ends where the data do. A model that cannot hold a range becomes a table."""
    if isinstance(material, Dispersive):
        return replace(material, name=name, range_nm=span, source=source)
    waves = np.unique(np.geomspace(*span, 65))
    for _ in range(8):
        index, between = material.index(waves), (waves[1:] + waves[:-1]) / 2
        if not between.size:
            break
        middle = material.index(between)
        coarse = np.abs(middle - (index[1:] + index[:-1]) / 2) > _TABLE_ERROR * np.abs(middle)
        if not coarse.any():
            break
        waves = np.sort(np.append(waves, between[coarse]))
    index = material.index(waves)
    return tabulated(waves, index.real, index.imag, name=name, source=source)


@dataclass(frozen=True)
class FilmSamples:
    """The function that is fitted. `keys` are None for one sample, and `interlayer` for a mixture of its two sides."""

    model: Model
    bare: Sequence[Stack]
    keys: list[Any] | None
    interlayer: Material | None = None
    zones: int = 1

    def __call__(self, **values: float) -> Any:
        stacks = self.stacks(values, self.model.material(values))
        return stacks[0] if self.keys is None else dict(zip(self.keys, stacks, strict=True))

    def stacks(self, values: Values, film: Material, kept: Callable[[Material], Material] | None = None) -> list[Stack]:
        """`kept` makes of each zone a material that can be saved."""
        zones = [film]
        if "gradient" in values:
            heights, middle = (self.zones // 2 - np.arange(self.zones)) / self.zones, with_ends_held(film)
            zones = [Zone(middle, 1 + values["gradient"] * height) for height in heights.tolist()]
            zones = [kept(zone) for zone in zones] if kept else zones
        stacks = []
        for bare, name in zip(self.bare, thickness_names(len(self.bare)), strict=True):
            size, above, below = values[name], [], []
            if "roughness_nm" in values:  # half of it is film, so the thickness is that up to the mean surface
                rough = min(values["roughness_nm"], 2 * size)
                size, above = (
                    size - rough / 2,
                    [Layer(Mixture((zones[0], bare.ambient), (0.5, 0.5), name="rough"), rough)],
                )
            if "interlayer_nm" in values:
                sides = zones[-1], bare.layers[0].material if bare.layers else bare.substrate
                between = self.interlayer or Mixture(sides, (0.5, 0.5), name="interlayer")
                below = [Layer(between, values["interlayer_nm"])]
            own = [Layer(zone, size / len(zones)) for zone in zones]
            stacks.append(bare.replace(layers=[*above, *own, *below, *bare.layers]))
        return stacks
