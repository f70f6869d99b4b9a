"""The recurrent synthesis of Sultanov, Bagmanov and Kostrov: one layer at a time, from the substrate up.

If the layers below have the reflection amplitude r, then a new layer of phase thickness δ, under an interface that
reflects ρ, gives

    r ← (ρ + r·e^{2iδ}) / (1 + ρ·r·e^{2iδ}).

Each step keeps r and t of the layers below, so trying a thickness costs the same however many there are. The step
tries all thicknesses within the bounds, and takes the one with the lowest merit.

Media are numbered from the ambient, which is medium 0. So the layer at position k is medium k + 1.
"""

from __future__ import annotations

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
from optics.synthesis.problem import Problem, notes_on_bounds
from optics.synthesis.results import Result, with_notes

_TRIALS_PER_WAVE, _GRID_REFINEMENTS = 48, 9
_MAX_DAMPING = 0.02  # A medium counts as transparent if a wave decays by at most this much per radian of its phase.
_ROUNDING = 1e-6  # A merit that is higher by less than this fraction does not count as worse.
_BLOCK_SIZE = 200_000  # At most so many trials × points are in memory at once.

_Amplitudes = list[tuple[Complexes, Complexes]]  # This holds r and t for each polarisation.


def _innermost_layers(stack: Stack, count: int, under_next: bool) -> Stack:
    """Return the `count` layers next to the substrate, under the next layer's material or under the ambient."""
    removed = len(stack.layers) - count
    ambient = stack.layers[removed - 1].material if removed and under_next else stack.ambient
    return stack.replace(layers=stack.layers[removed:], ambient=ambient)


@dataclass(frozen=True, eq=False, kw_only=True)
class RecurrentResult(Result):
    """The result of `recurrent_synthesis`, which also shows how the design grew.

    Attributes
    ----------
    stack, value, status, notes, evaluations, gradient_evaluations, seconds
        As in `Result`.
    iterations : int
        How many layers were chosen.
    history : numpy.ndarray
        ``history[k]`` is the merit of ``partial(k)``. It need not fall with every layer.
    under_next : bool
        Whether a partial stack lies under the material of the next layer, as in the paper. That is so for transparent
        layers at normal incidence. Otherwise it lies under the stack's own ambient, in which the angles are measured.
    """

    under_next: bool = field(repr=False, default=True)

    def partial(self, layers: int) -> Stack:
        """Return the design as it was after some of its layers were chosen.

        Parameters
        ----------
        layers
            How many layers to take, counted from the substrate. It runs from 0 to the number of layers.

        Returns
        -------
        Stack
            Those layers on the substrate. `under_next` tells which medium lies above them.
        """
        count = checks.integer("layers", layers, 0, len(self.stack.layers))
        return _innermost_layers(self.stack, count, self.under_next)


class _TargetAtAngle:
    """The recurrence for one target at one angle. `amplitudes` are r and t below the layer that is being chosen."""

    def __init__(self, stack: Stack, target: Target, angle_deg: float) -> None:
        polarizations = [target.polarization]
        if target.polarization == "unpolarized":
            polarizations = ["s", "p"] if angle_deg else ["s"]
        self._target, self._layer_count = target, len(stack.layers)
        self.waves = [waves_in(stack, target.wavelengths_nm, angle_deg, each) for each in polarizations]
        at_substrate = [waves.fresnel(-2, -1) for waves in self.waves]
        self.amplitudes = [(rho, 1 + rho) for rho in at_substrate]
        # At each wavelength, this is the logarithm of the highest admittance over the lowest.
        self._contrast = np.max([np.ptp(np.log(np.abs(waves.eta)), axis=0) for waves in self.waves], axis=0)

    def add_layer(self, amplitudes: _Amplitudes, medium: int, thicknesses: Floats) -> _Amplitudes:
        """Return r and t above this medium, for each of the thicknesses that it might have."""
        return [
            add_interface(waves.fresnel(medium - 1, medium), r, t, waves.phase(medium, thicknesses))
            for waves, (r, t) in zip(self.waves, amplitudes, strict=True)
        ]

    def errors(self, amplitudes: _Amplitudes, seen_from: int, cap: bool) -> Floats:
        """Return the errors of the target for light that comes from the medium `seen_from`."""
        target = self._target
        offset, weight_of_r, weight_of_t = POWERS[target.quantity]
        value, wanted = 0.0, target.fractions
        for waves, (r, t) in zip(self.waves, amplitudes, strict=True):
            transmittance = np.abs(t) ** 2 * waves.eta[-1].real / np.maximum(waves.eta[seen_from].real, 1e-12)
            value = value + (offset + weight_of_r * np.abs(r) ** 2 + weight_of_t * transmittance) / len(amplitudes)
        if cap and target.quantity != "A":
            interfaces = self._layer_count - seen_from + 1
            max_r = np.tanh(interfaces * self._contrast / 2) ** 2
            wanted = np.minimum(wanted, max_r) if target.quantity == "R" else np.maximum(wanted, 1 - max_r)
        errors = (in_unit(value, target.unit) - in_unit(wanted, target.unit)) / target.scale
        # On the good side of a limit the error is 0.
        return np.clip(errors, 0 if target.kind == "at most" else None, 0 if target.kind == "at least" else math.inf)


class _LayerByLayer:
    """The state of one synthesis. `thicknesses` holds the present design, from the ambient on."""

    def __init__(self, problem: Problem, cap: bool, periodic: bool) -> None:
        self._problem, self._merit, self._periodic = problem, problem.merit, periodic
        self.layer_count, self.thicknesses, self.evaluations = problem.start.size, problem.start.copy(), 0
        targets = self._merit.targets
        self._targets = [_TargetAtAngle(problem.given_stack, t, angle) for t in targets for angle in t.angles_deg]
        waves = [each for target in self._targets for each in target.waves]
        self._is_transparent = np.all([(w.q.imag <= _MAX_DAMPING * w.q.real).all(axis=1) for w in waves], axis=0)
        # The bound on R holds only for transparent layers. An absorber can reflect and block more.
        self._cap = cap and bool(self._is_transparent.all())
        is_lossless = all(each.index[1:-1].imag.max(initial=0) < NEGLIGIBLE_K for each in waves)
        self.under_next = is_lossless and not any(any(target.angles_deg) for target in targets)
        self._waves_per_nm = np.max([np.abs(each.q / each.wavelengths).max(axis=1) for each in waves], axis=0)
        self._highs = np.where(np.isinf(problem.highs), problem.lows + self._merit.wavelengths_nm.max(), problem.highs)

    def _group(self, medium: int) -> slice:
        """Return the positions that get this medium's thickness. In a periodic design, that is every second one."""
        return slice(medium - 1, None, -2) if self._periodic else slice(medium - 1, medium)

    def _bounds(self, medium: int) -> tuple[float, float]:
        low, high = self._problem.lows[self._group(medium)].max(), self._highs[self._group(medium)].min()
        if low > high:
            raise checks.refusal("bounds_nm", "leaves no thickness that every second layer could share. Widen it.")
        return low, high

    def _repeats_an_inner_layer(self, medium: int) -> bool:
        return self._periodic and medium < self.layer_count - 1

    def given_thicknesses(self) -> Floats:
        """Return the design to beat. For a periodic synthesis, it repeats the two innermost layers of the start."""
        thicknesses = self._problem.start.copy()
        if self._periodic:
            for medium in range(self.layer_count, max(self.layer_count - 2, 0), -1):
                thicknesses[self._group(medium)] = np.clip(thicknesses[medium - 1], *self._bounds(medium))
        return thicknesses

    def _merits_of(self, amplitudes: list[_Amplitudes], seen_from: int) -> Floats:
        """Return the merit of each trial, from the amplitudes of each target."""
        pairs, rating = zip(self._targets, amplitudes, strict=True), self._merit.rating
        errors = np.abs(np.concatenate([target.errors(own, seen_from, self._cap) for target, own in pairs], axis=-1))
        if rating.power == math.inf:
            return (errors * rating.importance).max(axis=-1)
        # A high power of a small error underflows, unless the errors are divided by the largest.
        unit = np.maximum((errors * rating.importance).max(axis=-1, keepdims=True), 1e-300) if rating.power > 4 else 1.0
        total = np.einsum("...j,j", (errors * (rating.importance / unit)) ** rating.power, rating.weights)
        return np.ravel(unit) * total ** (1 / rating.power)

    def _merits_by_recurrence(self, medium: int, seen_from: int, trials: Floats) -> Floats:
        """Return the merit for each trial thickness of this medium, for light that comes from `seen_from`."""
        merits, varied = [], range(self.layer_count)[self._group(medium)]
        blocks = math.ceil(trials.size * self._merit.rating.weights.size / _BLOCK_SIZE)
        for block in np.array_split(trials, min(blocks, trials.size)):
            amplitudes = [target.amplitudes for target in self._targets]
            for added in range(medium, seen_from, -1):
                thicknesses = block if added - 1 in varied else self.thicknesses[added - 1 : added]
                pairs = zip(self._targets, amplitudes, strict=True)
                amplitudes = [target.add_layer(own, added, thicknesses) for target, own in pairs]
            merits.append(self._merits_of(amplitudes, seen_from))
        return np.concatenate(merits)

    def _merits_of_whole_stack(self, medium: int, trials: Floats) -> Floats:
        designs = np.tile(self.thicknesses, (trials.size, 1))
        designs[:, self._group(medium)] = trials[:, None]
        return self._problem.values(designs)

    def _choose_thickness(self, medium: int, merits_of: Callable[[Floats], Floats], varied_layers: float) -> None:
        """Set the thickness to the global minimum within its bounds. Of equal minima, the thinnest is taken."""
        low, high = self._bounds(medium)

        def merits_at(fractions: Floats) -> Floats:
            self.evaluations += len(fractions)
            return merits_of(low + (high - low) * fractions[:, 0])

        # When several layers change together, the fringes are finer in proportion.
        step = 1 / (self._waves_per_nm[medium] * _TRIALS_PER_WAVE * max(varied_layers, 1))
        trials = int(min((high - low) / step, 1e18)) + 3
        best_fraction = lowest_points(merits_at, [trials], _GRID_REFINEMENTS)[0, 0]
        self.thicknesses[self._group(medium)] = min(low + (high - low) * best_fraction, high)

    def add_next_layer(self, medium: int) -> None:
        """Make the step of the paper: choose a thickness with regard only to the layers below it."""
        if self._periodic and medium == self.layer_count - 1:
            # This choice completes a periodic design, so it is judged from the ambient.
            self._choose_thickness(medium, partial(self._merits_by_recurrence, medium, 0), medium / 2)
        elif not self._repeats_an_inner_layer(medium):
            # R and T are not defined inside an absorber, so the light comes from the next transparent medium.
            seen_from = int(np.flatnonzero(self._is_transparent[:medium]).max(initial=0))
            self._choose_thickness(medium, partial(self._merits_by_recurrence, medium, seen_from), 1)
        for target in self._targets:
            target.amplitudes = target.add_layer(target.amplitudes, medium, self.thicknesses[medium - 1])

    def improve_layer(self, medium: int) -> None:
        """Choose a thickness by the merit of the whole stack. Such a step never makes the design worse."""
        if not self._repeats_an_inner_layer(medium):
            before, varied_layers = self.thicknesses.copy(), medium / 2 if self._periodic else 1
            self._choose_thickness(medium, partial(self._merits_of_whole_stack, medium), varied_layers)
            self.thicknesses = min(before, self.thicknesses, key=self._problem.value)

    def run(self, step: Callable[[int], None], watch: Watch, reports_progress: bool) -> int:
        """Apply the step to each layer, from the substrate up. Return how many layers were done before a stop."""
        done = 0
        with watch:
            while done < self.layer_count and not watch.is_set():
                step(self.layer_count - done)
                done += 1
                if reports_progress:
                    design = self._problem.stack(self.thicknesses)
                    value = self._merit.value(_innermost_layers(design, done, self.under_next))
                    watch.report(done, value, self.layer_count, build=design.replace)
        return done


def _check_supported(stack: Stack, merit: Merit) -> None:
    if stack.substrate_thickness_nm is not None:
        raise InputError(
            "Recurrent synthesis cannot include the back side of a plate. Leave out substrate_thickness_nm, and refine "
            "afterwards.",
            kind="plate in a recurrence",
        )
    if (
        not stack.is_coherent
        or merit.rating.other_targets
        or any(isinstance(m, Uniaxial) for m in stack.layout.materials)
    ):
        raise InputError(
            "Recurrent synthesis works only for targets on R, T and A, and for coherent, isotropic layers. "
            "Use refine or search."
        )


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
    """Choose each thickness once, from the substrate up, as the global minimum of the merit with the layers below it.

    Each step is judged from inside the next transparent medium, at the angle that the light has there. If the design
    ends up worse than `stack`, each layer of `stack` is chosen again by the merit of the whole stack, and a note says
    so. See *Recurrent synthesis* in the manual.

    Parameters
    ----------
    stack
        The sequence of materials, and the design to beat.
    merit
        What is minimised. Its targets must be on R, T or A.
    bounds_nm
        The bounds of the thicknesses, as for `refine`. The default upper bound is the lower bound plus the longest
        wavelength of the targets.
    cap
        If True, the default, a step asks for no more R than that number of layers can give (see `reflectance_bound`).
        It has no effect if a layer absorbs.
    periodic
        If True, the design has only two thicknesses. The innermost layer is chosen as usual, and then the other
        thickness by the merit of the whole stack. The default is False.
    progress
        A function that is called with a `Progress` after each layer, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the best design so far.

    Returns
    -------
    RecurrentResult
        The design as `stack` and its merit as `value`. Its `partial` gives the design at each step.

    Raises
    ------
    InputError
        If the stack has a plate, a thick layer or a uniaxial material, or a target is on another quantity.

    See Also
    --------
    refine : Improve the result further.

    Examples
    --------
    For the highest R at one wavelength, it finds quarter waves: 600/(4·2.3) and 600/(4·1.38) nm.

    >>> stack = optics.quarter_wave_stack(2.3, 1.38, 5, 400)
    >>> result = optics.recurrent_synthesis(stack, optics.Merit(optics.Target("R", 600, 1.0)))
    >>> print(result.stack.thicknesses_nm.round(1))
    [ 65.2 108.7  65.2 108.7  65.2]
    """
    watch = Watch(None, progress, cancel)
    with watch.required():
        problem = Problem(stack, merit, bounds_nm, as_made=True)
        _check_supported(stack, merit)
        synthesis = _LayerByLayer(problem, cap, periodic)
        given = synthesis.given_thicknesses()
        given_value = problem.value(given)
    done = synthesis.run(synthesis.add_next_layer, watch, bool(progress))
    grown_value, remarks = math.inf, []
    with watch.optional():
        grown_value = problem.value(synthesis.thicknesses)
    if grown_value > given_value:
        synthesis.thicknesses = given
    if grown_value > given_value * (1 + _ROUNDING) and not watch.is_set():
        done = synthesis.run(synthesis.improve_layer, watch, bool(progress))
        remarks.append(
            f"Built up from the substrate, the design (merit {grown_value:.5g}) was worse than the one given "
            f"({given_value:.5g}). So each layer of the given one was chosen again, by the merit of the whole stack."
        )
    design = problem.stack(synthesis.thicknesses)
    with watch.required():
        value = merit.value(design)
        warnings = list(notes_on_bounds(problem, value))
        if periodic and not warnings:
            start_value = problem.value(problem.start)
            if value > start_value * (1 + _ROUNDING):
                text = f"This design (merit {value:.5g}) is worse than the one given ({start_value:.5g})"
                warnings.append(Note(f"{text}, which is not periodic.", kind="worse than given"))
    history = np.full(done + 1, math.nan)
    with until_stopped(watch, RUN_SECONDS):
        for count in range(done + 1):
            history[count] = merit.value(_innermost_layers(design, count, synthesis.under_next))
    result = RecurrentResult(
        stack=design,
        value=value,
        iterations=done,
        evaluations=synthesis.evaluations,
        gradient_evaluations=0,
        seconds=watch.seconds,
        status=Status.COMPLETED if done == synthesis.layer_count else Status.CANCELLED,
        history=history,
        under_next=synthesis.under_next,
    )
    return with_notes(result, merit, watch, warnings, remarks)
