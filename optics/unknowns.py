"""Unknowns: a vector x of named numbers within bounds, and the part that it stands for.

The engine gives derivatives by each layer's thickness and index. To get those by x, one must know how the layers follow
x. In a design that is declared, and it is linear: see `LinearUnknowns`. In a fit the part comes from a user's function,
so it has to be found by trial: see `Parameters` in `optics.fitting`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.request import BY_THICKNESS, WITH_N
from optics.model.layout import CoatingArrays, N, with_own_media
from optics.model.stack import Stack
from optics.support.checks import Floats, Integers


class Unknowns:
    """`stack` is the function that makes the part from x."""

    def __init__(self, stack: Callable[[Floats], Stack], names: Sequence[str], lows: Floats, highs: Floats) -> None:
        self.stack, self.names = stack, list(names)
        self.lows, self.highs, self.widths = lows, highs, highs - lows


def with_value(x: Floats, at: int, value: Any) -> Floats:
    """A copy of x in which one unknown has another value."""
    return np.where(np.arange(x.size) == at, value, x)


class Links(NamedTuple):
    """The thickness or the index at each of these slots is its ratio times the unknown that owns it."""

    slots: Integers
    owners: Integers
    ratios: Floats

    @classmethod
    def one_to_one(cls, slots: Integers) -> "Links":
        """With an unknown for each slot."""
        return cls(slots, np.arange(slots.size), np.ones(slots.size))

    def values(self, x: Floats) -> Floats:
        return x[self.owners] * self.ratios


class LinearUnknowns(Unknowns):
    """Unknowns to which some thicknesses are proportional, and perhaps some indices too, but for `index_offsets`.

    `scale` is the distance between the features of a merit, along each unknown.
    """

    def __init__(
        self, stack: Callable[[Floats], Stack], names: Sequence[str], lows: Floats, highs: Floats, start: Floats,
        scale: Floats, links: Links, index_links: Links | None = None, index_offsets: Floats | float = 0.0,
    ) -> None:  # fmt: skip
        super().__init__(stack, names, lows, highs)
        self.start, self.scale = np.clip(start, lows, highs), scale
        self.links, self.index_links, self.index_offsets = links, index_links, index_offsets
        self.kinds = WITH_N if index_links else BY_THICKNESS  # of the derivatives that `chain` needs

    def prepared(self, coating: CoatingArrays) -> CoatingArrays:
        """A coating of the part, in the form that `coating` needs."""
        return with_own_media(coating) if self.index_links else coating

    def coating(self, base: CoatingArrays, x: Floats) -> CoatingArrays:
        """The kernels' arrays for x. This is much quicker than `stack`."""
        media, thicknesses = base.media, base.thicknesses.copy()
        thicknesses[self.links.slots] = self.links.values(x)
        if self.index_links:
            media = media.copy()
            media[base.order[self.index_links.slots], N] = self.index_links.values(x) + self.index_offsets
        return CoatingArrays(media, base.curves, base.order, thicknesses)

    def chain_rule(self, derivatives: Floats) -> Floats:
        """The chain rule: from a row for each kind of derivative and each slot, to a row for each unknown."""
        if not self.index_links and self.links.slots.size == self.start.size:  # Each layer is an unknown of its own.
            return derivatives[self.links.slots]
        sums = np.zeros((self.start.size, *derivatives.shape[1:]))
        for links, rows in ((self.links, derivatives), (self.index_links, derivatives[len(derivatives) // 2 :])):
            if links:
                np.add.at(sums, links.owners, (rows[links.slots].T * links.ratios).T)
        return sums

    def vector_of(self, stack: Stack) -> Floats:
        """The x of a design that `stack` has made. The unknowns must all be thicknesses."""
        x = np.zeros(self.start.size)
        np.maximum.at(x, self.links.owners, stack.layout.thicknesses[self.links.slots])
        return x
