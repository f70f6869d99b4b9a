"""The needle function: how fast the merit changes when a vanishing layer of another material replaces the host.

A layer of no thickness changes no field, but the sweep down still gives its derivative. So the stack is sliced,
such layers are put at every cut, and one sweep up and one down give the function at all depths at once.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optics.merit.merit import Merit
from optics.model.layout import Coating
from optics.model.lookup import MaterialLike
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS

if TYPE_CHECKING:
    import pandas as pd

_MOST_CUTS = 4000


class Film(NamedTuple):
    """A design in the making: each layer's medium in a `Palette`, and its thickness."""

    media: Integers
    thicknesses: Floats


class Palette:
    """A stack's media and the materials that may be added to it, tabulated once for a merit."""

    def __init__(self, stack: Stack, merit: Merit, materials: Iterable[MaterialLike]) -> None:
        if isinstance(materials, str) or not isinstance(materials, Iterable):
            raise InputError(f"materials must be a list such as [2.3, 1.46], not {shown(materials)}.")
        needles = list(dict.fromkeys(Layer(material, 0.0) for material in materials))
        self.template, self.merit = checks.instance("stack", stack, Stack), checks.instance("merit", merit, Merit)
        whole, count = stack.replace(layers=[*stack.layers, *needles]), len(stack.layers)
        self._coating, self.layout = merit.rating.coating(whole), whole.layout
        self.materials = self.layout.materials
        self.start = Film(self._coating.order[:count], stack.thicknesses_nm)
        self.needles = self._coating.order[count : len(whole.layers)]
        # The largest index, so that a limit on optical thickness holds at every wavelength.
        self.indices = np.array([material.index(merit.rating.samples).real.max() for material in self.materials])

    def coating(self, film: Film) -> Coating:
        base, back = self._coating, slice(len(self.template.layers) + self.needles.size, None)
        order, thicknesses = (
            np.concatenate([film.media, base.order[back]]),
            np.concatenate([film.thicknesses, base.thicknesses[back]]),
        )
        return Coating(base.media, base.curves, order, thicknesses)

    def stack(self, film: Film) -> Stack:
        return self.template.replace(layers=[Layer(self.materials[m], d) for m, d in zip(*film, strict=True)])

    def slopes(self, film: Film, merit: Merit, per_wave: int) -> tuple[Floats, Floats]:
        """Depths from the surface to the substrate, and the needle function there as (depths, needles)."""
        waves = film.thicknesses * self.indices[film.media] / merit.rating.samples.min()
        cuts = np.maximum(waves * min(per_wave, _MOST_CUTS / (waves.sum() or 1)), 2).astype(np.int64)
        hosts, slices = np.repeat(film.media, cuts), np.repeat(film.thicknesses / cuts, cuts)
        media = np.empty((hosts.size + 1, self.needles.size + 1), dtype=np.int64)
        media[:, :-1], media[:-1, -1] = self.needles, hosts
        thicknesses = np.zeros(media.shape)
        thicknesses[:-1, -1] = slices
        gradient = merit.rating.value_and_gradient(self.coating(Film(media.ravel()[:-1], thicknesses.ravel()[:-1])))[1]
        gradient = gradient[: media.size - 1]
        table = np.append(gradient, gradient[-media.shape[1]] if hosts.size else 0.0).reshape(media.shape)
        return np.append(0.0, np.cumsum(slices)), table[:, :-1] - table[:, -1:]


def needle_function(
    stack: Stack, merit: Merit, materials: Iterable[MaterialLike], per_wave: int = 40
) -> "pd.DataFrame":
    """The change of the merit per nm of each material, against depth. Where it is negative, a needle helps.

    `per_wave` is the number of depths in a wavelength. The index is `depth_nm`, with a column for each material.
    """
    import pandas as pd

    merit = checks.instance("merit", merit, Merit).resolved(stack)
    palette = Palette(stack, merit, materials)
    LIMITS.check_grid(2 * len(stack.layers) * palette.needles.size)
    depths, slopes = palette.slopes(palette.start, merit, checks.whole("per_wave", per_wave, 1))
    names = [palette.materials[m].name for m in palette.needles]
    frame = pd.DataFrame(slopes, pd.Index(depths, name="depth_nm"), names)
    frame.attrs["quantity"] = "Change of the merit per nm"
    return frame
