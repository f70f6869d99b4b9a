"""The needle function: how fast the merit changes when a very thin layer of another material replaces the host.

A layer of zero thickness does not change the field, but the engine still gives the derivative of the merit by its
thickness. So the stack is cut into thin slices, and a layer of zero thickness of each material is put at every cut.
One evaluation of the gradient then gives, exactly and for all depths at once,

    P = ∂merit/∂(thickness of the needle) − ∂merit/∂(thickness of the host).
"""

from __future__ import annotations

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

_MAX_CUTS = 4000


class NeedleValues(NamedTuple):
    """The needle function at each place where a needle may go, from the ambient on."""

    slots: Integers  # A slot that is one past the last layer stands for the end of the design.
    depths: Floats  # These are measured within the layer in the slot.
    derivatives: Floats  # There is a row for each place, and a column for each needle material.


def needle_values(palette: Palette, design: PaletteDesign, per_wave: int, smooth: bool = False) -> NeedleValues:
    """Compute the needle function. With `smooth`, a worst-case merit is replaced by a smooth one, of power 16."""
    is_pinned = palette.is_pinned[design.entries]
    waves = np.where(is_pinned, 0.0, palette.optical_thicknesses(design)) / palette.merit.rating.samples.min()
    slices_per_wave = min(per_wave, _MAX_CUTS / (waves.sum() or 1))
    slice_counts = np.maximum(waves * slices_per_wave, np.where(is_pinned, 1, 2)).astype(np.int64)
    # There is a cut at the top of each slice, and one more at the end of the design.
    slots = np.append(np.repeat(np.arange(slice_counts.size), slice_counts), slice_counts.size)
    slice_nm = np.append(design.thicknesses / slice_counts, 0.0)[slots]
    depths = slice_nm * (np.arange(slots.size) - np.append(0, slice_counts.cumsum())[slots])

    # Each cut has a row in these tables: first a layer of zero thickness for each material, then the slice of the host.
    shape = slots.size, palette.needles.size + 1
    entries, thicknesses, exists = np.empty(shape, dtype=np.int64), np.zeros(shape), np.ones(shape, bool)
    entries[:, :-1], entries[:-1, -1], thicknesses[:, -1] = palette.needles, design.entries[slots[:-1]], slice_nm
    can_insert = palette.can_insert(design)[slots]
    exists[~can_insert, :-1] = exists[-1, -1] = False
    sliced, derivatives = PaletteDesign(entries[exists], thicknesses[exists]), np.zeros(shape)
    merit = palette.merit_of(sliced)
    rating = (merit.stages[:2][-1] if smooth else merit).rating
    derivatives[exists] = rating.value_and_gradient(palette.coating(sliced))[1][:-1]

    # A needle takes its thickness from the slice below the cut, or else from the one above. If both are pinned, it is
    # simply added.
    can_shrink = np.append(~is_pinned, False)[slots]
    by_slice = derivatives[:, -1] * can_shrink
    by_host = np.where(can_shrink, by_slice, np.append(0.0, by_slice[:-1]))
    return NeedleValues(slots[can_insert], depths[can_insert], (derivatives[:, :-1] - by_host[:, None])[can_insert])


def needle_function(
    stack: Stack,
    merit: Merit,
    materials: Iterable[MaterialLike],
    per_wave: int = 40,
    *,
    locked: Iterable[int] | None = None,
    sides: str | None = None,
) -> pd.DataFrame:
    """Compute where in a design a thin new layer would lower the merit.

    The needle function is the change of the merit per nm of a new material that replaces the material at some depth.
    Where it is negative, a needle helps.

    Parameters
    ----------
    stack
        The design.
    merit
        The merit whose change is computed.
    materials
        The materials of the needles, each as a material, a name or an index.
    per_wave
        The number of depths in one wavelength of optical thickness. The default is 40.
    locked, sides
        Where needles may go, as for `needle`.

    Returns
    -------
    pandas.DataFrame
        A column for each material, against the index `depth_nm`, which runs from the ambient through the whole part.
        There is a row only where `needle` could insert a layer. So there is none inside a plate, a thick or locked
        layer, or a layer that a target is on.

    See Also
    --------
    needle : The synthesis that uses this function.
    """
    merit = checks.instance("merit", merit, Merit).resolved(stack)
    palette = Palette(stack, merit, materials, locked, sides)
    LIMITS.check_grid(2 * palette.given.entries.size * palette.needles.size)
    values = needle_values(palette, palette.given, checks.integer("per_wave", per_wave, 1))
    depths = np.append(0.0, palette.given.thicknesses.cumsum())[values.slots] + values.depths
    names = [palette.materials[entry].name for entry in palette.needles]
    table = pd.DataFrame(values.derivatives, pd.Index(depths, name="depth_nm"), names)
    table.attrs["quantity"] = "Change of the merit per nm"
    return table
