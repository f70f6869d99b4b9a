"""The stacks of a film's fit: the film on each bare stack, with any roughness, gradient or interlayer.

From the ambient down, a stack has a rough layer, the film, an interlayer, and then the layers of the bare stack. A film
with a gradient is sliced into *zones*, each with a uniform index.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optics.fitting.film.models import IndexModel, Values
from optics.model.layout import CoatingArrays
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import Dispersive, cauchy, tabulated
from optics.model.materials.mixture import Mixture
from optics.model.materials.shifted import Zone
from optics.model.stack import Layer, Stack
from optics.support.checks import Floats

_BLANK_FILM = cauchy(1.5, name="the film that is fitted")
_TABLE_ERROR = 3e-6  # This relative error of the index is allowed midway between two rows of a table.


def thickness_names(samples: int) -> list[str]:
    """Return the name of the film's thickness on each sample: d, d2, d3 and so on."""
    return ["d", *(f"d{at + 1}" for at in range(1, samples))]


def with_film(bare: Stack, material: Material, thickness: float) -> Stack:
    return bare.replace(layers=(Layer(material, thickness), *bare.layers))


def coating_with_blank_film(bare: Stack, wavelengths: Floats) -> tuple[CoatingArrays, int]:
    """Return the engine's arrays with a first layer that can be overwritten, and that layer's row in their `curves`."""
    layout = with_film(bare, _BLANK_FILM, 1.0).layout
    indices = np.array([with_ends_held(material).index(wavelengths) for material in layout.dispersive])
    media, _, order, thicknesses = layout.coating
    curves = np.stack([indices.real, indices.imag], axis=1).ravel()
    return CoatingArrays(media, curves, order, thicknesses.copy()), layout.dispersive.index(_BLANK_FILM)


def limited_to_range(material: Material, range_nm: Span, name: str, source: str = "") -> Dispersive:
    """Return a material that has data only where the fit had. A formula that cannot store a range becomes a table."""
    if isinstance(material, Dispersive):
        return replace(material, name=name, range_nm=range_nm, source=source)
    wavelengths = np.unique(np.geomspace(*range_nm, 65))
    for _ in range(8):  # Each pass halves the intervals in which linear interpolation is not good enough.
        index, between = material.index(wavelengths), (wavelengths[1:] + wavelengths[:-1]) / 2
        if not between.size:
            break
        middle = material.index(between)
        is_too_coarse = np.abs(middle - (index[1:] + index[:-1]) / 2) > _TABLE_ERROR * np.abs(middle)
        if not is_too_coarse.any():
            break
        wavelengths = np.sort(np.append(wavelengths, between[is_too_coarse]))
    index = material.index(wavelengths)
    return tabulated(wavelengths, index.real, index.imag, name=name, source=source)


@dataclass(frozen=True)
class FilmSamples:
    """The model of a film's fit: a function from the parameters to the stack of each sample.

    `sample_keys` is None for one sample. If `interlayer` is None, any interlayer is a mixture of its two neighbours.
    """

    model: IndexModel
    bare: Sequence[Stack]
    sample_keys: list[Any] | None
    interlayer: Material | None = None
    zones: int = 1

    def __call__(self, **values: float) -> Any:
        stacks = self.stacks(values, self.model.material(values))
        return stacks[0] if self.sample_keys is None else dict(zip(self.sample_keys, stacks, strict=True))

    def stacks(
        self, values: Values, film: Material, convert_zone: Callable[[Material], Material] | None = None
    ) -> list[Stack]:
        """Return each sample's stack with this `film`. If `convert_zone` is given, it replaces each zone's material."""
        zones = [film]
        if "gradient" in values:
            heights, middle = (self.zones // 2 - np.arange(self.zones)) / self.zones, with_ends_held(film)
            zones = [Zone(middle, 1 + values["gradient"] * height) for height in heights.tolist()]
            zones = [convert_zone(zone) for zone in zones] if convert_zone else zones
        stacks = []
        for bare, name in zip(self.bare, thickness_names(len(self.bare)), strict=True):
            thickness, above, below = values[name], [], []
            if "roughness_nm" in values:
                # The rough layer is half film, so half of it counts towards the thickness.
                roughness_nm = min(values["roughness_nm"], 2 * thickness)
                thickness -= roughness_nm / 2
                above = [Layer(Mixture((zones[0], bare.ambient), (0.5, 0.5), name="rough"), roughness_nm)]
            if "interlayer_nm" in values:
                sides = zones[-1], bare.layers[0].material if bare.layers else bare.substrate
                between = self.interlayer or Mixture(sides, (0.5, 0.5), name="interlayer")
                below = [Layer(between, values["interlayer_nm"])]
            film_layers = [Layer(zone, thickness / len(zones)) for zone in zones]
            stacks.append(bare.replace(layers=[*above, *film_layers, *below, *bare.layers]))
        return stacks
