"""The parameters of a fit: named numbers within bounds, and the user's function that builds stacks from them.

That function is the *model*. We cannot look inside it, so `Parameters` calls it at a few points to learn what each
parameter changes. Most useful is a parameter on which only thicknesses depend, and linearly. It is called a *thickness
parameter*, and the search can try thousands of its values without calling the model again.

The vector x holds the free parameters: first the model's, then the instrument's, and last the baseline's.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optics.fitting.instrument import INSTRUMENT_LIMITS, InstrumentSettings
from optics.minimizers.bounds import read_bounds
from optics.model.layout import FILM, CoatingArrays, Layout, check_ambient, forms
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, shown
from optics.unknowns import Unknowns, with_value

Setting: TypeAlias = float | tuple[float, float]  # a fixed value, or the bounds within which it is fitted
_MOST_RANDOM_POINTS = 240  # This many are tried, in order to find two at which the model gives a stack.
_SMALL_STEP = 1e-4  # as a fraction of a parameter's range
_ACROSS_RANGE = np.linspace(_SMALL_STEP, 1 - _SMALL_STEP, 33)


class ModelError(InputError):
    """The model is wrong whatever its parameters are. Any other `InputError` of a model only rules out one point."""


class Trial(NamedTuple):
    """The samples and the instrument that one vector x describes. Each list has an entry for each sample."""

    layouts: Sequence[Layout]
    thicknesses: Sequence[Floats]
    instrument: InstrumentSettings
    baseline: Floats  # its coefficients, including the fixed ones


def check_range(name: str, given: Any, low: float = -np.inf, high: float = np.inf) -> tuple[float, float]:
    """Return the user's bounds as (low, high). One number fixes the parameter, so it gives equal bounds."""
    if hasattr(given, "lb"):  # This is SciPy's Bounds.
        given = np.concatenate(read_bounds(f"The bounds of {name}", given, np.zeros(1)))
    ends = checks.finite(f"The bounds of {name}", given, low, high)
    if ends.size not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"The bounds of {name} must be (low, high), or one number to fix it, not {shown(given)}.")
    return float(ends[0]), float(ends[-1])


def check_instrument(instrument: Mapping[str, Setting]) -> dict[str, tuple[float, float]]:
    """Return the bounds of each of the instrument's settings."""
    return {name: check_range(name, instrument[name], *limits) for name, limits in INSTRUMENT_LIMITS.items()}


def check_some_are_free(count: int) -> None:
    if not count:
        raise InputError("No parameter is free. Give at least one a range, as (low, high).")


def _check_model(model: Any, bounds: Any) -> None:
    """Refuse a model that cannot be called with the names in `bounds`."""
    if not isinstance(bounds, Mapping) or not all(isinstance(name, str) for name in bounds):
        raise InputError(f"bounds must map names to (low, high), as {{'d': (0, 2000)}}, not {shown(bounds)}.")
    if not callable(model):
        raise InputError(f"The model must be a function that returns an optics.Stack, not {shown(model)}.")
    try:
        inspect.signature(model).bind(**dict.fromkeys(bounds))
    except TypeError as error:
        raise InputError(f"The bounds do not match the model's arguments: {error}.") from None
    except ValueError:  # Some built-in functions have no signature to check.
        return


def _index_with_held_ends(material: Material, wavelength_bytes: bytes) -> Complexes:
    """The wavelengths come as bytes, because an array cannot be the key of a cache."""
    return with_ends_held(material).index(np.frombuffer(wavelength_bytes))


def _differ_only_in_thickness(one: Trial, other: Trial) -> bool:
    return one.instrument == other.instrument and all(
        a.materials == b.materials and np.array_equal(a.coating.order, b.coating.order)
        for a, b in zip(one.layouts, other.layouts, strict=True)
    )


def _thickness_change(one: Trial, other: Trial) -> float:
    """Return by how many nm the films of two trials differ: layer by layer or, if their numbers differ, in total."""
    a, b = (
        np.concatenate([layout.thicknesses * (forms(layout.coating) == FILM) for layout in trial.layouts])
        for trial in (one, other)
    )
    return float(np.abs(a - b).sum() if a.size == b.size else abs(a.sum() - b.sum()))


def _all_equal(rates: Iterable[Floats | None], expected: Floats) -> bool:
    tolerance = 1e-6 * np.abs(expected).max()
    return all(
        rate is not None and rate.shape == expected.shape and np.abs(rate - expected).max() <= tolerance
        for rate in rates
    )


class Parameters(Unknowns):
    """The free and fixed parameters of a model, and what each free one was seen to change.

    Attributes
    ----------
    names, all_names
        The names of the free parameters, in the order of x; and those of all parameters, in the user's order.
    baseline_bounds, baseline_start
        The bounds of each coefficient of the baseline, free or fixed; and the position in x of the first free one.
    valid_points
        Two random vectors x at which the model gives a stack, or one if no second was found.
    thickness_rates
        For the position in x of each thickness parameter: the derivatives of the layers' thicknesses, as an array for
        each sample. This is a guess from a few points, so every fit ends by calling `drop_wrong_guesses`.
    steepest_rates
        For each other parameter, the largest change of thickness that was seen, in nm per unit of the parameter.
    uneven_films
        For each sample, a mask of the films whose thickness is fitted, since only those are taken to be uneven. It is
        None if the number of layers depends on the parameters.
    """

    def __init__(
        self, build: Callable[..., Any], bounds: Mapping[str, Setting], instrument: Mapping[str, Setting],
        sample_keys: list[Any] | None, baseline: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:  # fmt: skip
        _check_model(build, bounds)
        ranges = {name: check_range(name, given) for name, given in bounds.items()}
        # A setting that is fixed at 0 is that of an ideal instrument, so it is not listed as a parameter.
        settings = {name: ends for name, ends in check_instrument(instrument).items() if any(ends)}
        self.baseline_bounds = dict(baseline or {})
        for name in settings | self.baseline_bounds:
            if name in ranges:
                raise InputError(f"{name} is both the model's argument and the instrument's. Rename the model's.")
        ranges |= settings | self.baseline_bounds
        self.build, self.sample_keys = build, sample_keys
        self.all_names, self._model_names, self._instrument_names = list(ranges), list(bounds), list(settings)
        self._fixed = {name: low for name, (low, high) in ranges.items() if low == high}
        free = [name for name in ranges if name not in self._fixed]
        check_some_are_free(len(free))
        self.baseline_start = sum(name not in self.baseline_bounds for name in free)
        super().__init__(self._first_stack, free, *np.array([ranges[name] for name in free]).T.copy())
        self._examine_model()

    def values(self, x: Floats) -> dict[str, float]:
        """Return the value of every parameter by its name, including the fixed ones."""
        values = self._fixed | dict(zip(self.names, x.tolist(), strict=True))
        return {name: values[name] for name in self.all_names}

    def stacks(self, x: Floats) -> list[Stack]:
        """Call the model, and return a stack for each sample."""
        values = self.values(x)
        built = self.build(**{name: values[name] for name in self._model_names})
        keys = self.sample_keys
        if keys is None and isinstance(built, Stack):
            return [built]
        by_key = dict(enumerate(built)) if isinstance(built, list | tuple) else built
        has_all_keys = keys and isinstance(by_key, Mapping) and set(by_key) == set(keys)
        if has_all_keys and all(isinstance(stack, Stack) for stack in by_key.values()):
            return [by_key[key] for key in keys or ()]
        advice = f"for each of the samples {shown(keys)}" if keys else "for each list of scans"
        raise ModelError(f"The model returned {shown(built)}. It must return an optics.Stack {advice}.")

    def _first_stack(self, x: Floats) -> Stack:
        return self.stacks(x)[0]

    def trial(self, x: Floats) -> Trial:
        layouts, values = [stack.layout for stack in self.stacks(x)], self.values(x)
        instrument = InstrumentSettings(**{name: values[name] for name in self._instrument_names})
        baseline = np.array([values[name] for name in self.baseline_bounds])
        return Trial(layouts, [layout.thicknesses for layout in layouts], instrument, baseline)

    @functools.cached_property
    def _cached_index(self) -> Callable[[Material, bytes], Complexes]:
        """Each fit has its own cache, because a user's material may be changed between fits."""
        return functools.lru_cache(maxsize=256)(_index_with_held_ends)

    def __getstate__(self) -> dict[str, Any]:
        """The cache cannot be pickled, so it is left out when the parameters go to another process."""
        return {name: value for name, value in vars(self).items() if name != "_cached_index"}

    def coating(self, layout: Layout, wavelengths: Floats) -> CoatingArrays:
        """Return the engine's arrays for one sample at these wavelengths.

        A bandwidth reaches a little past the measured points, so a material keeps its end values beyond its data. The
        indices of materials that no parameter changes are cached.
        """
        if not layout.dispersive:
            return layout.coating
        curves = np.empty((len(layout.dispersive), 2, wavelengths.size))
        for curve, material in zip(curves, layout.dispersive, strict=True):
            index_of = self._cached_index if material in self._fixed_materials else _index_with_held_ends
            index = index_of(material, wavelengths.tobytes())
            if material is layout.materials[0]:
                check_ambient(material, index)
            curve[0], curve[1] = index.real, index.imag
        media, _, order, thicknesses = layout.coating
        return CoatingArrays(media, curves.ravel(), order, thicknesses)

    def _find_valid_points(self) -> list[tuple[Floats, Trial]]:
        fractions = np.random.default_rng(0).uniform(0.05, 0.95, (_MOST_RANDOM_POINTS, len(self.names)))
        valid, first_error = [], None
        for x in self.lows + self.widths * fractions:
            try:
                valid.append((x, self.trial(x)))
            except ModelError:
                raise
            except InputError as error:
                first_error = first_error or error
            if len(valid) == 2:
                break
        if not valid:
            raise InputError("The model gives no valid stack anywhere within its bounds. ", first_error)
        return valid

    def _vary(self, x: Floats, here: Trial, parameter: int, values: Floats) -> list[Floats | None]:
        """Give one parameter each of these values in turn, starting from x, whose trial is `here`.

        For each value, this returns the change of all thicknesses divided by the change of the parameter, or None if
        anything besides thicknesses has changed. Values that give no stack are skipped. It also updates
        `steepest_rates` and `uneven_films` with what it sees.
        """
        rates: list[Floats | None] = []
        previous_value, previous = x[parameter], here
        for value in values[values != x[parameter]]:
            try:
                there = self.trial(with_value(x, parameter, value))
            except InputError:
                continue
            self._mark_uneven_films(here, there)
            steepness = _thickness_change(previous, there) / (abs(value - previous_value) or np.inf)
            self.steepest_rates[parameter] = max(self.steepest_rates[parameter], steepness)
            previous_value, previous = value, there
            if _differ_only_in_thickness(here, there):
                change = np.concatenate(there.thicknesses) - np.concatenate(here.thicknesses)
                rates.append(change / (value - x[parameter]))
            else:
                rates.append(None)
        return rates

    def _values_across_range(self, parameter: int) -> Floats:
        return self.lows[parameter] + self.widths[parameter] * _ACROSS_RANGE

    def _mark_uneven_films(self, one: Trial, other: Trial) -> None:
        for mask, a, b in zip(self.uneven_films, one.layouts, other.layouts, strict=True):
            if mask is not None and mask.size == a.thicknesses.size == b.thicknesses.size:
                mask |= (forms(a.coating) == FILM) & (a.thicknesses != b.thicknesses)

    def _examine_model(self) -> None:
        """Learn which materials are fixed, and which parameters are thickness parameters."""
        valid = self._find_valid_points()
        self.valid_points = [x for x, _ in valid]
        (x, first), (second_x, second) = valid[0], valid[-1]
        materials = [{each for layout in trial.layouts for each in layout.dispersive} for trial in (first, second)]
        self._fixed_materials = materials[0] & materials[1] if len(valid) > 1 else set()
        self.uneven_films = [
            np.zeros(a.size, bool) if a.size == b.size else None
            for a, b in zip(first.thicknesses, second.thicknesses, strict=True)
        ]
        self._mark_uneven_films(first, second)
        self.thickness_rates: dict[int, list[Floats]] = {}
        self.steepest_rates = np.zeros(x.size)
        sample_edges = np.cumsum([thicknesses.size for thicknesses in first.thicknesses])[:-1]
        for parameter in range(self.baseline_start):
            # A kink such as that of max(d, 800) shows at one end of the range, wherever in the range it lies.
            ends = self._values_across_range(parameter)[[0, -1]]
            rates = self._vary(x, first, parameter, ends)
            guess = next((rate for rate in rates if rate is not None), None)
            if (
                guess is not None
                and guess.any()
                and _all_equal([*rates, *self._vary(second_x, second, parameter, ends)], guess)
            ):
                self.thickness_rates[parameter] = np.split(guess, sample_edges)
                self.steepest_rates[parameter] = 0.0
            elif guess is not None or self.steepest_rates[parameter]:
                # It may change thicknesses non-linearly, so its steepest rate is sought over its whole range.
                self._vary(x, first, parameter, self._values_across_range(parameter))

    def drop_wrong_guesses(self, x: Floats) -> bool:
        """Check `thickness_rates` on both sides of x, and drop those that are wrong there. Return whether any was."""
        here, count_before = self.trial(x), len(self.thickness_rates)
        for parameter, guess in list(self.thickness_rates.items()):
            nearby = x[parameter] + _SMALL_STEP * self.widths[parameter] * np.array([-1, 1])
            nearby = nearby[(nearby >= self.lows[parameter]) & (nearby <= self.highs[parameter])]
            if _all_equal(self._vary(x, here, parameter, nearby), np.concatenate(guess)):
                self.steepest_rates[parameter] = 0.0
            else:
                del self.thickness_rates[parameter]
                self._vary(x, here, parameter, self._values_across_range(parameter))
        return len(self.thickness_rates) < count_before
