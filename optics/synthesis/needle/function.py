"""The needle function: how fast the merit changes when a vanishing layer of another material replaces the host.

A layer of no thickness changes no field, but the sweep down still gives its derivative. So the stack is sliced,
such layers are put at every cut, and one sweep up and one down give the function at all depths at once.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optics.merit.merit import Merit
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats, Integers
from optics.support.limits import LIMITS
from optics.synthesis.needle.palette import Palette, PaletteDesign

_MOST_CUTS = 4000


class Cuts(NamedTuple):
    """The places where a needle may go, from the ambient on."""

    slots: Integers  # one past the last stands for the end of the part
    depths: Floats  # within those layers
    slopes: Floats  # (cuts, needles)


def cuts_of(palette: Palette, film: PaletteDesign, per_wave: int, smooth: bool = False) -> Cuts:
    """The needle function; if `smooth`, that of a merit without a worst case's kinks. Pinned layers stay whole."""
    whole, kinds = palette.pinned[film.media], palette.needles.size
    waves = palette.optical(film) * ~whole / palette.merit.rating.samples.min()
    counts = np.maximum(waves * min(per_wave, _MOST_CUTS / (waves.sum() or 1)), 2 - whole).astype(np.int64)
    slots = np.append(np.repeat(np.arange(counts.size), counts), counts.size)
    slices = np.append(film.thicknesses / counts, 0.0)[slots]
    depths = slices * (np.arange(slots.size) - np.append(0, counts.cumsum())[slots])
    media, thicknesses = np.empty((slots.size, kinds + 1), dtype=np.int64), np.zeros((slots.size, kinds + 1))
    media[:, :-1], media[:-1, -1], thicknesses[:, -1] = palette.needles, film.media[slots[:-1]], slices
    is_open, used = palette.open_at(film)[slots], np.ones(media.shape, bool)
    used[~is_open, :-1] = used[-1, -1] = False
    sliced, table = PaletteDesign(media[used], thicknesses[used]), np.zeros(media.shape)
    merit = palette.merit_of(sliced)
    rating = (merit.stages[:2][-1] if smooth else merit).rating
    table[used] = rating.value_and_gradient(palette.coating(sliced))[1][:-1]
    # The host is the layer below a cut, or else the one above. Between two that stay whole, a needle is only added.
    yields = np.append(~whole, False)[slots]
    own = table[:, -1] * yields
    hosts = np.where(yields, own, np.append(0.0, own[:-1]))
    return Cuts(slots[is_open], depths[is_open], (table[:, :-1] - hosts[:, None])[is_open])


def needle_function(
    stack: Stack,
    merit: Merit,
    materials: Iterable[MaterialLike],
    per_wave: int = 40,
    *,
    locked: Iterable[int] | None = None,
    sides: str | None = None,
) -> "pd.DataFrame":
    """The change of the merit per nm of each material, against depth. Where it is negative, a needle helps.

    `per_wave` is the number of depths in a wavelength. The index is `depth_nm`, with a column for each material.
    Depth runs through the whole part, and has a row wherever `needle`, given these `locked` and `sides`, could put
    one. So there is none within a plate, a thick or locked layer, or a layer that a target is on.
    """
    merit = checks.instance("merit", merit, Merit).resolved(stack)
    palette = Palette(stack, merit, materials, locked, sides)
    LIMITS.check_grid(2 * palette.start.media.size * palette.needles.size)
    cuts = cuts_of(palette, palette.start, checks.integer("per_wave", per_wave, 1))
    depths = np.append(0.0, palette.start.thicknesses.cumsum())[cuts.slots] + cuts.depths
    names = [palette.materials[m].name for m in palette.needles]
    frame = pd.DataFrame(cuts.slopes, pd.Index(depths, name="depth_nm"), names)
    frame.attrs["quantity"] = "Change of the merit per nm"
    return frame
