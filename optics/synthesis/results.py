"""What the methods of synthesis return, and the notes with which each of them ends."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from html import escape
from typing import TypeVar

import numpy as np

from optics.analysis.verify import find_hole_notes as find_holes
from optics.analysis.verify import target_notes as remarks_on
from optics.merit.merit import Merit
from optics.minimizers.minimize import Outcome
from optics.model.stack import Stack
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import Note, warn_of
from optics.support.watch import Watch

R = TypeVar("R", bound="Result")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Outcome):
    """A design, its merit, and what it took to find it."""

    stack: Stack = field(repr=False)
    notes: tuple[str, ...] = ()  # what `value` and `status` do not tell

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return super()._repr_html_() + notes + self.stack._repr_html_()


@dataclass(frozen=True)
class Minimum:
    """A design at a minimum of its merit, and how many descents ended there.

    From `needle`, it also tells where its `locked` layers stand, and the `merit` with its targets on their layers.
    """

    stack: Stack = field(repr=False)
    value: float
    found: int = 1
    locked: tuple[int, ...] = field(repr=False, default=())
    merit: Merit | None = field(repr=False, default=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchResult(Result):
    """An iteration is one start. `times` goes with `history`, entry for entry."""

    minima: tuple[Minimum, ...] = field(repr=False)  # the deepest distinct ones, best first
    times: Floats = field(repr=False)
    covered_nm: tuple[Floats, Floats] = field(repr=False, default=(np.empty(0),) * 2)  # each free layer's range

    def to_frame(self) -> "pd.DataFrame":
        """The minima."""
        rows = [(m.value, m.found, m.stack.thicknesses_nm.sum()) for m in self.minima]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="minimum"), ["value", "found", "thickness_nm"])


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthResult(Result):
    """The result of a method that chooses the number of layers. `locked` and `merit` are as in a `Minimum`."""

    designs: dict[int, Minimum] = field(repr=False)  # the best for each layer count that was met
    times: Floats = field(repr=False)
    locked: tuple[int, ...] = field(repr=False, default=())
    merit: Merit | None = field(repr=False, default=None)

    def to_frame(self) -> "pd.DataFrame":
        """The merit against the layer count. The thickness is that of all films, without thick layers."""
        films = ([x for x in m.stack.layers + m.stack.back_layers if x.coherent] for m in self.designs.values())
        sizes = (sum(layer.thickness_nm for layer in layers) for layers in films)
        rows = [(m.value, float(size)) for m, size in zip(self.designs.values(), sizes, strict=True)]
        return pd.DataFrame(rows, pd.Index(self.designs, name="layers"), ["value", "thickness_nm"])


def worse_than_given(value: float, before: float, reason: str) -> Iterator[Note]:
    """What to say if the given design was better, but broke a limit. `reason` follows the words "because it"."""
    if before < value * (1 - 1e-6):
        text = f"This design ({value:.5g}) is worse than the one it began from ({before:.5g}), which was given up"
        yield Note(f"{text} because it {reason}.", kind="worse than given")


def with_notes(result: R, merit: Merit, watch: Watch, losses: Iterable[str] = (), remarks: Iterable[str] = ()) -> R:
    """The result with what its value does not tell, as far as there is time to find that out.

    `losses` and `remarks` may be generators, whose work is then cut off like the rest. Losses are also warned of. So
    are holes between the points, unless the merit is a plain mean, which makes no claim about the worst value.
    """
    lost, remarked = list[str](), list[str]()
    with watch.optional():
        lost.extend(losses)
        remarked.extend(remarks)
        holes = find_holes(result.stack, merit)
        remarked.extend(remarks_on(result.stack, merit.targets))
        warn_of(lost + holes if merit.power > 1 else lost, stacklevel=3)
        return replace(result, notes=(*result.notes, *lost, *holes, *remarked))
    note = "There was no time left to check this design between the targets' points. Verify it before you rely on it."
    return replace(result, notes=(*result.notes, *lost, *remarked, note))
