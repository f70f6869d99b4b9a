"""A fit's unknowns: named numbers within bounds, and the function that makes parts of them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optics.fitting.instrument import INSTRUMENT
from optics.minimizers.bounds import read_bounds
from optics.model.composite import held
from optics.model.layout import FILM, Coating, Layout, check_ambient, forms
from optics.model.materials import Material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, shown

Setting: TypeAlias = float | tuple[float, float]
_PROBES = 12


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


class Parameters:
    """x holds those that are free. The model is probed at a few points, to learn what each one changes."""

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
        self.names = [name for name in ranges if name not in self.fixed]
        if not self.names:
            raise InputError("No parameter is free. Give at least one a range, as (low, high).")
        self.lows, self.highs = np.array([ranges[name] for name in self.names]).T.copy()
        self.widths, self._known = self.highs - self.lows, dict[tuple[Material, bytes], Complexes]()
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

    def trial(self, x: Floats) -> Trial:
        layouts, values = [stack.layout for stack in self.stacks(x)], self.values(x)
        settings = tuple(values[name] if name in self._own else 0.0 for name in INSTRUMENT)
        return Trial(layouts, [layout.thicknesses for layout in layouts], settings)

    def coating(self, layout: Layout, waves: Floats) -> Coating:
        """The ends are held, as a bandwidth reaches past the points. Indices that no parameter changes are kept."""
        if not layout.dispersive:
            return layout.coating
        curves = np.empty((len(layout.dispersive), 2, waves.size))
        for curve, material in zip(curves, layout.dispersive, strict=True):
            if material not in self.shared:
                index = held(material).index(waves)
            elif (index := self._known.get(key := (material, waves.tobytes()))) is None:  # type: ignore[assignment]
                if len(self._known) > 256:
                    self._known.clear()
                index = self._known[key] = held(material).index(waves)
            if material is layout.materials[0]:
                check_ambient(material, index)
            curve[0], curve[1] = index.real, index.imag
        media, _, order, thicknesses = layout.coating
        return Coating(media, curves.ravel(), order, thicknesses)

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

    def _lengthens(self, x: Floats, here: Trial, at: int) -> Floats | None:
        """How the thicknesses follow this parameter, if nothing else does."""
        moved = x.copy()
        moved[at] += (step := self.widths[at] * (0.21 if x[at] < self.lows[at] + self.widths[at] / 2 else -0.21))
        try:
            there = self.trial(moved)
        except InputError:
            return None
        alike = here.settings == there.settings and all(
            a.materials == b.materials and np.array_equal(a.coating.order, b.coating.order)
            for a, b in zip(here.layouts, there.layouts, strict=True)
        )
        return (np.concatenate(there.thicknesses) - np.concatenate(here.thicknesses)) / step if alike else None

    def _probe(self) -> None:
        shares = np.random.default_rng(0).uniform(0.05, 0.95, (20 * _PROBES, len(self.names)))
        self.probes = self._valid(self.lows + self.widths * shares)
        sets = [{m for layout in trial.layouts for m in layout.dispersive} for _, trial in self.probes]
        self.shared = sets[0] & sets[-1] if len(sets) > 1 else set()
        # For each parameter that only adds to thicknesses, how much it adds to each. Those need no new part.
        self.lengths: dict[int, list[Floats]] = {}
        edges = np.cumsum([sizes.size for sizes in self.probes[0][1].thicknesses])[:-1]
        for at in range(len(self.names)):
            first, last = (self._lengthens(*self.probes[which], at) for which in (0, -1))
            if first is not None and last is not None and first.shape == last.shape and np.allclose(first, last, 1e-9):
                self.lengths[at] = np.split(first, edges)
        # The films whose thickness is fitted, which are those that may be uneven.
        self.uneven = [
            (forms(a.coating) == FILM) & (a.thicknesses != b.thicknesses)
            if a.thicknesses.size == b.thicknesses.size
            else None
            for a, b in zip(self.probes[0][1].layouts, self.probes[-1][1].layouts, strict=True)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}


class ModelError(InputError):
    """The model is wrong whatever its parameters are."""
