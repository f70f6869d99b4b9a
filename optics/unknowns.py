"""The unknowns of a design or a fit: a vector x of named numbers within bounds, and the stack that x describes.

The engine gives derivatives with respect to the thickness and the index of each layer. An optimiser needs them with
respect to x, so we must know how the layers depend on x. In a design this dependence is declared and linear: see
`LinearUnknowns`. In a fit the stack comes from a user's function, so the dependence has to be found by trial: see
`Parameters` in `optics.fitting.parameters`.

A *slot* is the position of a layer in the engine's arrays (`CoatingArrays`).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.request import BY_THICKNESS, WITH_N
from optics.model.layout import CoatingArrays, N, with_own_media
from optics.model.stack import Stack
from optics.support.checks import Floats, Integers


class Unknowns:
    """The names and bounds of the elements of x. `stack` is the function that builds the stack from x."""

    def __init__(self, stack: Callable[[Floats], Stack], names: Sequence[str], lows: Floats, highs: Floats) -> None:
        self.stack, self.names = stack, list(names)
        self.lows, self.highs, self.widths = lows, highs, highs - lows


def with_value(x: Floats, position: int, value: Any) -> Floats:
    """Return a copy of x in which one unknown has another value."""
    return np.where(np.arange(x.size) == position, value, x)


class Links(NamedTuple):
    """How some layers depend on x: the thickness (or index) in `slots[i]` is `ratios[i] * x[owners[i]]`."""

    slots: Integers
    owners: Integers
    ratios: Floats

    @classmethod
    def one_to_one(cls, slots: Integers) -> "Links":
        """Give each slot an unknown of its own."""
        return cls(slots, np.arange(slots.size), np.ones(slots.size))

    def values(self, x: Floats) -> Floats:
        """Return the thickness (or index) in each slot."""
        return x[self.owners] * self.ratios


class LinearUnknowns(Unknowns):
    """The unknowns of a design, on which its thicknesses, and perhaps its indices, depend linearly.

    Attributes
    ----------
    start
        The x from which an optimiser starts.
    scale
        For each unknown, the typical distance between neighbouring minima of a merit.
    links
        How the thicknesses depend on x.
    index_links, index_offsets
        How the indices depend on x, if any do. An index is its linked value plus its offset.
    kinds
        The kinds of derivative that `chain_rule` needs from the engine.
    """

    def __init__(
        self, stack: Callable[[Floats], Stack], names: Sequence[str], lows: Floats, highs: Floats, start: Floats,
        scale: Floats, links: Links, index_links: Links | None = None, index_offsets: Floats | float = 0.0,
    ) -> None:  # fmt: skip
        super().__init__(stack, names, lows, highs)
        self.start, self.scale = np.clip(start, lows, highs), scale
        self.links, self.index_links, self.index_offsets = links, index_links, index_offsets
        self.kinds = WITH_N if index_links else BY_THICKNESS

    def prepared(self, coating: CoatingArrays) -> CoatingArrays:
        """Return the `base` for `coating`. If indices vary, layers of one material must not share their index."""
        return with_own_media(coating) if self.index_links else coating

    def coating(self, base: CoatingArrays, x: Floats) -> CoatingArrays:
        """Return the engine's arrays for x. This is much faster than building the `stack`."""
        media, thicknesses = base.media, base.thicknesses.copy()
        thicknesses[self.links.slots] = self.links.values(x)
        if self.index_links:
            media = media.copy()
            media[base.order[self.index_links.slots], N] = self.index_links.values(x) + self.index_offsets
        return CoatingArrays(media, base.curves, base.order, thicknesses)

    def chain_rule(self, derivatives: Floats) -> Floats:
        """Turn the engine's derivatives into one row for each unknown.

        The engine gives a row for the thickness in each slot. If indices vary, a row for each slot's n follows.
        """
        if not self.index_links and self.links.slots.size == self.start.size:  # Each layer is an unknown of its own.
            return derivatives[self.links.slots]
        sums = np.zeros((self.start.size, *derivatives.shape[1:]))
        for links, rows in ((self.links, derivatives), (self.index_links, derivatives[len(derivatives) // 2 :])):
            if links:
                np.add.at(sums, links.owners, (rows[links.slots].T * links.ratios).T)
        return sums

    def vector_of(self, stack: Stack) -> Floats:
        """Return the x from which `stack` was built. All the unknowns must be thicknesses."""
        x = np.zeros(self.start.size)
        # Of the layers that share an unknown, the thickest has the ratio 1.
        np.maximum.at(x, self.links.owners, stack.layout.thicknesses[self.links.slots])
        return x
