"""Sultanov, Bagmanov and Kostrov's recurrent synthesis: one layer at a time, from the substrate up.

Each step keeps r and t of the layers below, so trying a thickness costs the same however many there are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from optics.analysis.waves import add_interface, waves_in
from optics.merit.merit import Merit
from optics.merit.readings.powers import POWERS
from optics.merit.target import Target, in_unit
from optics.minimizers.bounds import BoundsLike
from optics.minimizers.grid_search import lowest_points
from optics.model.materials.dispersion import NEGLIGIBLE_K
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, Note
from optics.support.watch import RUN_SECONDS, Cancel, Reporter, Status, Watch, until_stopped
from optics.synthesis.problem import Problem
from optics.synthesis.results import Result, with_notes

_TRIALS_PER_WAVE, _LOOKS = 48, 9
_CLEAR = 0.02  # the most that a wave may fade for each radian of its phase
_WORSE = 1e-6  # a smaller share of the merit is rounding
_BLOCK = 200_000  # trials × points held at once


_State = list[tuple[Complexes, Complexes]]  # r and t for each polarisation


def _first_layers(stack: Stack, count: int, under_next: bool) -> Stack:
    rest = len(stack.layers) - count
    ambient = stack.layers[rest - 1].material if rest and under_next else stack.ambient
    return stack.replace(layers=stack.layers[rest:], ambient=ambient)


@dataclass(frozen=True, eq=False, kw_only=True)
class RecurrentResult(Result):
    """`history[k]` is the merit of `partial(k)`."""

    under_next: bool = field(repr=False, default=True)

    def partial(self, layers: int) -> Stack:
        """The first `layers` layers on the substrate.

        With clear layers at normal incidence they lie under the material that comes next, as in the paper, and
        `under_next` is True. Otherwise they lie under the stack's own ambient, in which the targets' angles are meant.
        """
        return _first_layers(self.stack, checks.integer("layers", layers, 0, len(self.stack.layers)), self.under_next)


class _Growing:
    """One target at one angle, and r and t at the foot of the layer that is being chosen."""

    def __init__(self, stack: Stack, target: Target, angle: float) -> None:
        lights = [target.polarization] if target.polarization != "unpolarized" else ["s", "p"] if angle else ["s"]
        self.target, self.count = target, len(stack.layers)
        self.waves = [waves_in(stack, target.wavelengths_nm, angle, light) for light in lights]
        self.state = [(rho := waves.fresnel(-2, -1), 1 + rho) for waves in self.waves]
        contrasts = [np.ptp(np.log(np.abs(waves.eta)), axis=0) for waves in self.waves]
        self.contrast = np.max(contrasts, axis=0)

    def added(self, state: _State, medium: int, trials: Floats) -> _State:
        return [
            add_interface(waves.fresnel(medium - 1, medium), r, t, waves.phase(medium, trials))
            for waves, (r, t) in zip(self.waves, state, strict=True)
        ]

    def errors(self, state: _State, above: int, cap: bool) -> Floats:
        target, (offset, of_r, of_t) = self.target, POWERS[self.target.quantity]
        value, wanted = 0.0, target.fractions
        for waves, (r, t) in zip(self.waves, state, strict=True):
            passed = np.abs(t) ** 2 * waves.eta[-1].real / np.maximum(waves.eta[above].real, 1e-12)
            value = value + (offset + of_r * np.abs(r) ** 2 + of_t * passed) / len(state)
        if cap and target.quantity != "A":
            bound = np.tanh((self.count - above + 1) * self.contrast / 2) ** 2
            wanted = np.minimum(wanted, bound) if target.quantity == "R" else np.maximum(wanted, 1 - bound)
        errors = in_unit(value, target.unit) - in_unit(wanted, target.unit)
        errors /= target.scale
        return np.clip(errors, 0 if target.kind == "at most" else None, 0 if target.kind == "at least" else math.inf)


def _lowest(function: Callable[[Floats], Floats], low: float, high: float, step: float) -> float:
    """The global minimum over an interval, and the thinnest among equals."""
    count = int(min((high - low) / step, 1e18)) + 3
    share = lowest_points(lambda shares: function(low + (high - low) * shares[:, 0]), [count], _LOOKS)[0, 0]
    return min(low + (high - low) * share, high)


class _Synthesis:
    """`sizes` are the thicknesses, from the ambient. Medium 0 is the ambient, so layer k is medium k + 1."""

    def __init__(self, problem: Problem, cap: bool, periodic: bool) -> None:
        self.problem, self.merit, self.periodic = problem, problem.merit, periodic
        self.count, self.evaluations, self.sizes = problem.start.size, 0, problem.start.copy()
        self.parts = [
            _Growing(problem.template, each, angle) for each in self.merit.targets for angle in each.angles_deg
        ]
        waves = [each for part in self.parts for each in part.waves]
        self.is_clear = np.all([(each.q.imag <= _CLEAR * each.q.real).all(axis=1) for each in waves], axis=0)
        self.cap = cap and bool(self.is_clear.all())  # an absorber can reflect and block more than the bound allows
        self.under_next = all(each.index[1:-1].imag.max(initial=0) < NEGLIGIBLE_K for each in waves) and not any(
            any(target.angles_deg) for target in self.merit.targets
        )
        self._rates = np.max([np.abs(each.q / each.wavelengths).max(axis=1) for each in waves], axis=0)
        self._highs = np.where(np.isinf(problem.highs), problem.lows + self.merit.wavelengths_nm.max(), problem.highs)

    def group(self, medium: int) -> slice:
        """The layers that get this one's thickness."""
        return slice(medium - 1, None, -2) if self.periodic else slice(medium - 1, medium)

    def bounds(self, medium: int) -> tuple[float, float]:
        low, high = self.problem.lows[self.group(medium)].max(), self._highs[self.group(medium)].min()
        if low > high:
            raise checks.refusal("bounds_nm", "leaves no thickness that every second layer could share. Widen it.")
        return low, high

    def given(self) -> Floats:
        """The start. For the periodic form, its two innermost layers are repeated."""
        sizes = self.problem.start.copy()
        for medium in range(self.count, max(self.count - 2, 0), -1) if self.periodic else ():
            sizes[self.group(medium)] = np.clip(sizes[medium - 1], *self.bounds(medium))
        return sizes

    def _rated(self, states: list[_State], above: int) -> Floats:
        errors = [part.errors(state, above, self.cap) for part, state in zip(self.parts, states, strict=True)]
        sizes, rating = np.abs(np.concatenate(errors, axis=-1)), self.merit.rating
        if rating.power == math.inf:
            return (sizes * rating.importance).max(axis=-1)
        # A high power of a small error underflows, unless errors are measured against the largest.
        unit = np.maximum((sizes * rating.importance).max(axis=-1, keepdims=True), 1e-300) if rating.power > 4 else 1.0
        total = np.einsum("...j,j", (sizes * (rating.importance / unit)) ** rating.power, rating.weights)
        return np.ravel(unit) * total ** (1 / rating.power)

    def _by_recurrence(self, medium: int, above: int, trials: Floats) -> Floats:
        """The merit as it is seen from within the medium `above`."""
        values, shared = [], range(self.count)[self.group(medium)]
        blocks = -(-trials.size * self.merit.rating.weights.size // _BLOCK)
        for block in np.array_split(trials, min(blocks, trials.size)):
            states = [part.state for part in self.parts]
            for at in range(medium, above, -1):
                thickness = block if at - 1 in shared else self.sizes[at - 1 : at]
                states = [part.added(state, at, thickness) for part, state in zip(self.parts, states, strict=True)]
            values.append(self._rated(states, above))
        return np.concatenate(values)

    def _in_whole(self, medium: int, trials: Floats) -> Floats:
        rows = np.tile(self.sizes, (trials.size, 1))
        rows[:, self.group(medium)] = trials[:, None]
        return self.problem.values(rows)

    def _choose(self, medium: int, function: Callable[[Floats], Floats], layers: float) -> None:
        def counted(trials: Floats) -> Floats:
            self.evaluations += trials.size
            return function(trials)

        step = 1 / (self._rates[medium] * _TRIALS_PER_WAVE * max(layers, 1))
        self.sizes[self.group(medium)] = _lowest(counted, *self.bounds(medium), step)

    def _is_chosen(self, medium: int) -> bool:
        return self.periodic and medium < self.count - 1

    def grow(self, medium: int) -> None:
        """The paper's step. A medium that absorbs has no R and T of its own, so the next clear one looks through it."""
        if self.periodic and medium == self.count - 1:
            self._choose(medium, partial(self._by_recurrence, medium, 0), medium / 2)
        elif not self._is_chosen(medium):
            above = int(np.flatnonzero(self.is_clear[:medium]).max(initial=0))
            self._choose(medium, partial(self._by_recurrence, medium, above), 1)
        for part in self.parts:
            part.state = part.added(part.state, medium, self.sizes[medium - 1])

    def improve(self, medium: int) -> None:
        """A step that is judged on the whole stack, and so never makes it worse."""
        if not self._is_chosen(medium):
            before = self.sizes.copy()
            self._choose(medium, partial(self._in_whole, medium), medium / 2 if self.periodic else 1)
            self.sizes = min(before, self.sizes, key=self.problem.value)

    def run(self, step: Callable[[int], None], watch: Watch, reports: bool) -> int:
        """Returns how many layers got their turn."""
        done = 0
        with watch:
            while done < self.count and not watch.is_set():
                step(self.count - done)
                done += 1
                if reports:
                    design = self.problem.stack(self.sizes)
                    value = self.merit.value(_first_layers(design, done, self.under_next))
                    watch.report(done, value, self.count, build=design.replace)
        return done


def recurrent_synthesis(
    stack: Stack,
    merit: Merit,
    bounds_nm: BoundsLike = None,
    *,
    cap: bool = True,
    periodic: bool = False,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> RecurrentResult:
    """Choose each thickness once, as the global minimum of the merit with the layers below it fixed.

    Each layer is seen from within the next clear medium, at the angle that the light has there. If that ends worse than
    `stack`, each layer of `stack` is chosen again, judged on the whole stack, and the result's `notes` say so.

    Parameters
    ----------
    stack
        The sequence of materials, and the design to beat.
    bounds_nm
        As for `refine`. With no upper bound, a layer may be the longest wavelength thicker than its lower.
    cap
        Ask no more of each step than that many clear layers can reflect: `reflectance_bound`.
    periodic
        Use two thicknesses only: the innermost layer's as above, then the other's, judged on the whole stack.
    """
    watch, notes = Watch(None, progress, cancel), []
    with watch.required():
        problem = Problem(stack, merit, bounds_nm, as_made=True)
    if stack.substrate_thickness_nm is not None:
        raise InputError(
            "The recurrence knows no back side. Leave out substrate_thickness_nm, and refine afterwards.",
            kind="plate in a recurrence",
        )
    if (
        not stack.is_coherent
        or merit.rating.other_targets
        or any(isinstance(m, Uniaxial) for m in stack.layout.materials)
    ):
        raise InputError("The recurrence knows R, T and A of coherent, isotropic layers only. Use refine or search.")
    with watch.required():
        synthesis = _Synthesis(problem, cap, periodic)
        given = synthesis.given()
        before, grown = problem.value(given), math.inf
    done = synthesis.run(synthesis.grow, watch, bool(progress))
    with watch.optional():
        grown = problem.value(synthesis.sizes)
    if grown > before * (1 + _WORSE):
        synthesis.sizes = given.copy()
        if not watch.is_set():
            done = synthesis.run(synthesis.improve, watch, bool(progress))
            notes.append(
                f"Built up from the substrate, the design ({grown:.5g}) was worse than the one given ({before:.5g}). "
                "So each layer of the given one was chosen again, judged on the whole stack."
            )
    elif grown > before:
        synthesis.sizes = given
    design = problem.stack(synthesis.sizes)
    with watch.required():
        value = merit.value(design)
        losses = list(problem.given_up(value))
        if periodic and not losses and value > (start := problem.value(problem.start)) * (1 + _WORSE):
            losses.append(
                Note(
                    f"This design ({value:.5g}) is worse than the one given ({start:.5g}), which is not periodic.",
                    kind="worse than given",
                )
            )
    history = np.full(done + 1, math.nan)
    with until_stopped(watch, RUN_SECONDS):
        for count in range(done + 1):
            history[count] = merit.value(_first_layers(design, count, synthesis.under_next))
    result = RecurrentResult(
        stack=design,
        value=value,
        iterations=done,
        evaluations=synthesis.evaluations,
        gradient_evaluations=0,
        seconds=watch.seconds,
        status=Status.COMPLETED if done == synthesis.count else Status.CANCELLED,
        history=history,
        under_next=synthesis.under_next,
    )
    return with_notes(result, merit, watch, losses, notes)
