"""A fit's unknowns: named numbers within bounds, and the function that makes parts of them."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optics.fitting.instrument import INSTRUMENT
from optics.minimizers.bounds import read_bounds
from optics.model.layout import FILM, CoatingArrays, Layout, check_ambient, forms
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, shown
from optics.unknowns import Unknowns, with_value

Setting: TypeAlias = float | tuple[float, float]
_MOST_PROBES = 240  # random points that are tried, to find two at which the model gives a part
_NEAR = 1e-4  # of a parameter's range
_WHOLE_RANGE = np.linspace(_NEAR, 1 - _NEAR, 33)  # for a parameter that moves thicknesses, but not in proportion


class Trial(NamedTuple):
    """What one vector stands for."""

    layouts: Sequence[Layout]  # of each sample
    thicknesses: Sequence[Floats]
    settings: tuple[float, ...]  # of the instrument


def range_of(name: str, given: Any, low: float = -np.inf, high: float = np.inf) -> tuple[float, float]:
    if hasattr(given, "lb"):  # SciPy's Bounds
        given = np.concatenate(read_bounds(f"The bounds of {name}", given, np.zeros(1)))
    ends = checks.finite(f"The bounds of {name}", given, low, high)
    if ends.size not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"The bounds of {name} must be (low, high), or one number to fix it, not {shown(given)}.")
    return float(ends[0]), float(ends[-1])


def _check_call(build: Any, names: Sequence[str]) -> None:
    if not callable(build):
        raise InputError(f"The model must be a function that returns an optics.Stack, not {shown(build)}.")
    try:
        inspect.signature(build).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"The bounds do not match the model's arguments: {error}.") from None
    except ValueError:  # it has no signature to check
        return


def _held_index(material: Material, waves: bytes) -> Complexes:
    return with_ends_held(material).index(np.frombuffer(waves))


def _differ_in_thickness_alone(one: Trial, other: Trial) -> bool:
    return one.settings == other.settings and all(
        a.materials == b.materials and np.array_equal(a.coating.order, b.coating.order)
        for a, b in zip(one.layouts, other.layouts, strict=True)
    )


def _film_change(one: Trial, other: Trial) -> float:
    """By how many nm the films of two trials differ: layer by layer or, if their counts differ, in total."""
    a, b = (
        np.concatenate([layout.thicknesses * (forms(layout.coating) == FILM) for layout in trial.layouts])
        for trial in (one, other)
    )
    return float(np.abs(a - b).sum() if a.size == b.size else abs(a.sum() - b.sum()))


def _agree(rates: Iterable[Floats | None], guess: Floats) -> bool:
    tolerance = 1e-6 * np.abs(guess).max()
    return all(r is not None and r.shape == guess.shape and np.abs(r - guess).max() <= tolerance for r in rates)


class Parameters(Unknowns):
    """x holds those that are free. The model is tried at a few points, to guess what each one changes.

    Attributes
    ----------
    lengths
        For each parameter that seems only to add to thicknesses in proportion, how much it adds to each, in each
        sample. Such a parameter is scanned and differentiated without calling the model. It is only a guess, so a fit
        ends with `drop_wrong_guesses`.
    steepest
        For each other parameter, the most nm of film that one unit of it was seen to move.
    uneven
        For each sample, the films whose thickness is fitted, as only those may be uneven. It is None if the number of
        layers changes.
    """

    def __init__(
        self, build: Callable[..., Any], bounds: Mapping[str, Setting], settings: Mapping[str, Setting],
        samples: list[Any] | None,
    ) -> None:  # fmt: skip
        if not isinstance(bounds, Mapping) or not all(isinstance(name, str) for name in bounds):
            raise InputError(f"bounds must map names to (low, high), as {{'d': (0, 2000)}}, not {shown(bounds)}.")
        _check_call(build, list(bounds))
        ranges = {name: range_of(name, given) for name, given in bounds.items()}
        self._settings = {name: range_of(name, settings[name], *span) for name, span in INSTRUMENT.items()}
        for name, span in self._settings.items():
            if any(span) and name in ranges:
                raise InputError(f"{name} is both the model's argument and the instrument's. Rename the model's.")
        self._own = {name for name, span in self._settings.items() if any(span)}
        ranges |= {name: span for name, span in self._settings.items() if name in self._own}
        self.build, self.samples, self.order, self._arguments = build, samples, list(ranges), list(bounds)
        self.fixed = {name: low for name, (low, high) in ranges.items() if low == high}
        names = [name for name in ranges if name not in self.fixed]
        if not names:
            raise InputError("No parameter is free. Give at least one a range, as (low, high).")
        super().__init__(self._first_stack, names, *np.array([ranges[name] for name in names]).T.copy())
        self._probe()

    def values(self, x: Floats) -> dict[str, float]:
        both = self.fixed | dict(zip(self.names, x.tolist(), strict=True))
        return {name: both[name] for name in self.order}

    def stacks(self, x: Floats) -> list[Stack]:
        values = self.values(x)
        made = self.build(**{name: values[name] for name in self._arguments})
        if self.samples is None and isinstance(made, Stack):
            return [made]
        found = (
            dict(made) if isinstance(made, Mapping) else dict(enumerate(made)) if isinstance(made, list | tuple) else {}
        )
        keys = self.samples or []
        if not keys or set(found) != set(keys) or not all(isinstance(stack, Stack) for stack in found.values()):
            wanted = f"one for each of the samples {shown(keys)}" if keys else "with a list of scans for each, several"
            raise ModelError(f"The model returned {shown(made)}. It must return an optics.Stack or, {wanted}.")
        return [found[key] for key in keys]

    def _first_stack(self, x: Floats) -> Stack:
        return self.stacks(x)[0]

    def trial(self, x: Floats) -> Trial:
        layouts, values = [stack.layout for stack in self.stacks(x)], self.values(x)
        settings = tuple(values[name] if name in self._own else 0.0 for name in INSTRUMENT)
        return Trial(layouts, [layout.thicknesses for layout in layouts], settings)

    @functools.cached_property
    def _kept_index(self) -> Callable[[Material, bytes], Complexes]:
        """Each fit has its own cache, as a user's material may be changed between fits."""
        return functools.lru_cache(maxsize=256)(_held_index)

    def coating(self, layout: Layout, waves: Floats) -> CoatingArrays:
        """The ends are held, as a bandwidth reaches past the points. Indices that no parameter changes are kept."""
        if not layout.dispersive:
            return layout.coating
        curves = np.empty((len(layout.dispersive), 2, waves.size))
        for curve, material in zip(curves, layout.dispersive, strict=True):
            index = (self._kept_index if material in self.shared else _held_index)(material, waves.tobytes())
            if material is layout.materials[0]:
                check_ambient(material, index)
            curve[0], curve[1] = index.real, index.imag
        media, _, order, thicknesses = layout.coating
        return CoatingArrays(media, curves.ravel(), order, thicknesses)

    def _valid(self, points: Floats) -> list[tuple[Floats, Trial]]:
        found, fault = [], None
        for x in points:
            try:
                found.append((x, self.trial(x)))
            except ModelError:
                raise
            except InputError as error:
                fault = fault or error
            if len(found) == 2:
                break
        if not found:
            raise InputError("The model gives no part anywhere within its bounds. ", fault)
        return found

    def _try(self, x: Floats, here: Trial, at: int, places: Floats) -> list[Floats | None]:
        """How fast the thicknesses change from x to each place of one parameter, or None if anything else changes too.

        Places that give no part are left out. What it sees on the way is noted in `steepest` and `uneven`.
        """
        rates: list[Floats | None] = []
        last_place, last = x[at], here
        for place in places[places != x[at]]:
            try:
                there = self.trial(with_value(x, at, place))
            except InputError:
                continue
            self._mark_uneven(here, there)
            self.steepest[at] = max(self.steepest[at], _film_change(last, there) / (abs(place - last_place) or np.inf))
            last_place, last = place, there
            if _differ_in_thickness_alone(here, there):
                rates.append((np.concatenate(there.thicknesses) - np.concatenate(here.thicknesses)) / (place - x[at]))
            else:
                rates.append(None)
        return rates

    def _mark_uneven(self, one: Trial, other: Trial) -> None:
        for films, a, b in zip(self.uneven, one.layouts, other.layouts, strict=True):
            if films is not None and films.size == a.thicknesses.size == b.thicknesses.size:
                films |= (forms(a.coating) == FILM) & (a.thicknesses != b.thicknesses)

    def _probe(self) -> None:
        shares = np.random.default_rng(0).uniform(0.05, 0.95, (_MOST_PROBES, len(self.names)))
        self.probes = self._valid(self.lows + self.widths * shares)
        (x, first), (other_x, last) = self.probes[0], self.probes[-1]
        sets = [{m for layout in trial.layouts for m in layout.dispersive} for _, trial in self.probes]
        self.shared = sets[0] & sets[-1] if len(sets) > 1 else set()
        self.uneven = [
            np.zeros(a.size, bool) if a.size == b.size else None
            for a, b in zip(first.thicknesses, last.thicknesses, strict=True)
        ]
        self._mark_uneven(first, last)
        self.lengths: dict[int, list[Floats]] = {}
        self.steepest = np.zeros(x.size)
        edges = np.cumsum([sizes.size for sizes in first.thicknesses])[:-1]
        for at in range(x.size):
            # A limit such as max(d, 800) shows at one end of the range, wherever it lies.
            ends = self.lows[at] + self.widths[at] * _WHOLE_RANGE[[0, -1]]
            rates = self._try(x, first, at, ends)
            guess = next((rate for rate in rates if rate is not None), None)
            if guess is not None and guess.any() and _agree([*rates, *self._try(other_x, last, at, ends)], guess):
                self.lengths[at], self.steepest[at] = np.split(guess, edges), 0.0
            elif guess is not None or self.steepest[at]:
                self._try(x, first, at, self.lows[at] + self.widths[at] * _WHOLE_RANGE)

    def drop_wrong_guesses(self, x: Floats) -> bool:
        """Check `lengths` on both sides of x, and drop those that fail there. Returns whether any was dropped."""
        here, count = self.trial(x), len(self.lengths)
        for at, guess in list(self.lengths.items()):
            places = x[at] + _NEAR * self.widths[at] * np.array([-1, 1])
            places = places[(places >= self.lows[at]) & (places <= self.highs[at])]
            if _agree(self._try(x, here, at, places), np.concatenate(guess)):
                self.steepest[at] = 0.0
            else:
                del self.lengths[at]
                self._try(x, here, at, self.lows[at] + self.widths[at] * _WHOLE_RANGE)
        return len(self.lengths) < count

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept_index"}


class ModelError(InputError):
    """The model is wrong whatever its parameters are."""
