"""The results that the methods of synthesis return, and the notes that are added to each of them at the end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from html import escape
from typing import TypeVar

import numpy as np

from optics.analysis.verify import find_hole_notes, target_notes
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
    """A design, its merit, and the effort that it took to find it.

    Attributes
    ----------
    stack : Stack
        The design.
    value : float
        Its merit.
    status : Status
        Why the run stopped. "converged" means that it is at a minimum, and "stalled" that it is on a slope.
        ``status.advice`` says what to do next.
    notes : tuple of str
        What `value` and `status` do not tell: for example a hole between the points of a target, a better start that
        your bounds ruled out, or a check for which there was no time. The first two also give a warning, although a
        hole does not if the merit is a plain mean (``power=1``).
    iterations : int
        The number of iterations.
    evaluations, gradient_evaluations : int
        How often the merit and its gradient were evaluated.
    seconds : float
        How long the run took.
    history : numpy.ndarray
        The best merit at the start and after each iteration.
    """

    stack: Stack = field(repr=False)
    notes: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return super()._repr_html_() + notes + self.stack._repr_html_()


@dataclass(frozen=True)
class Minimum:
    """A design at a local minimum of its merit.

    Attributes
    ----------
    stack : Stack
        The design.
    value : float
        Its merit.
    found : int
        How many descents of `search` ended at it.
    locked : tuple of int
        From `needle`, the positions that the locked layers have in this design. Otherwise it is empty.
    merit : Merit or None
        From `needle`, the merit in which each target on a layer names that layer's position in this design.
    """

    stack: Stack = field(repr=False)
    value: float
    found: int = 1
    locked: tuple[int, ...] = field(repr=False, default=())
    merit: Merit | None = field(repr=False, default=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchResult(Result):
    """The result of `search`: the best design, and the other minima that were found.

    Attributes
    ----------
    stack, value, status, notes, evaluations, gradient_evaluations, seconds
        As in `Result`, for the best design.
    iterations : int
        The number of starts.
    history, times : numpy.ndarray
        The best merit and the elapsed seconds, for the given design and then after each start.
    minima : tuple of Minimum
        Up to 20 of the deepest distinct minima, best first.
    covered_nm : tuple of numpy.ndarray
        The lowest and the highest thickness that the starts covered, for each free layer.
    """

    minima: tuple[Minimum, ...] = field(repr=False)
    times: Floats = field(repr=False)
    covered_nm: tuple[Floats, Floats] = field(repr=False, default=(np.empty(0),) * 2)

    def to_frame(self) -> pd.DataFrame:
        """List the minima in a table.

        Returns
        -------
        pandas.DataFrame
            A row for each minimum, numbered from 1: its merit `value`, how often it was `found`, and the total
            `thickness_nm` of its front layers.
        """
        rows = [(minimum.value, minimum.found, minimum.stack.thicknesses_nm.sum()) for minimum in self.minima]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="minimum"), ["value", "found", "thickness_nm"])


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthResult(Result):
    """The result of `needle` or `regularize`, which also choose the number of layers.

    Attributes
    ----------
    stack, value, status, notes, evaluations, gradient_evaluations, seconds
        As in `Result`, for the best design.
    iterations : int
        The number of starts of `needle`, or the number of layer counts that `regularize` has tried.
    history, times : numpy.ndarray
        The best merit and the elapsed seconds, at the beginning and then after each iteration.
    designs : dict of int to Minimum
        The best design that was found for each number of layers.
    locked : tuple of int
        From `needle`, the positions that the locked layers have in `stack`.
    merit : Merit or None
        From `needle`, the merit in which each target on a layer names that layer's position in `stack`.
    """

    designs: dict[int, Minimum] = field(repr=False)
    times: Floats = field(repr=False)
    locked: tuple[int, ...] = field(repr=False, default=())
    merit: Merit | None = field(repr=False, default=None)

    def to_frame(self) -> pd.DataFrame:
        """List the merit against the number of layers.

        Returns
        -------
        pandas.DataFrame
            A row for each number of `layers`: the merit `value`, and the total `thickness_nm` of the films on both
            sides. Thick (incoherent) layers are not counted in the thickness.
        """
        rows = []
        for design in self.designs.values():
            layers = design.stack.layers + design.stack.back_layers
            rows.append((design.value, float(sum(layer.thickness_nm for layer in layers if layer.coherent))))
        return pd.DataFrame(rows, pd.Index(self.designs, name="layers"), ["value", "thickness_nm"])


def note_if_worse_than_given(value: float, given_value: float, reason: str) -> Iterator[Note]:
    """Yield a note if the given design was better than the result. `reason` follows the words "because it"."""
    if given_value < value * (1 - 1e-6):
        yield Note(
            f"This design (merit {value:.5g}) is worse than the one it began from ({given_value:.5g}), which was "
            f"given up because it {reason}.",
            kind="worse than given",
        )


def with_notes(result: R, merit: Merit, watch: Watch, warnings: Iterable[str] = (), remarks: Iterable[str] = ()) -> R:
    """Check the design between the points of its targets, and return the result with all its notes.

    The notes in `warnings` are also issued as warnings, and those in `remarks` are not. Both may be generators, whose
    work is then cut off with the rest when the time is up.
    """
    warning_notes: list[str] = []
    other_notes: list[str] = []
    with watch.optional():
        warning_notes.extend(warnings)
        other_notes.extend(remarks)
        holes = find_hole_notes(result.stack, merit)
        other_notes.extend(target_notes(result.stack, merit.targets))
        # A plain mean (power 1) makes no claim about the worst value, so then a hole gives no warning.
        warn_of(warning_notes + holes if merit.power > 1 else warning_notes, stacklevel=3)
        return replace(result, notes=(*result.notes, *warning_notes, *holes, *other_notes))
    note = "There was no time left to check this design between the targets' points. Verify it before you rely on it."
    return replace(result, notes=(*result.notes, *warning_notes, *other_notes, note))
