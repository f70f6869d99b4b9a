"""`deposit`: many runs of a coater, and the coatings that they make."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.copies.base import Copies, in_batches
from optics.analysis.copies.layer_errors import layer_count
from optics.making.chamber import Batch, Chamber, grow
from optics.making.passing import pass_band
from optics.making.plan import Plan, make_plan
from optics.merit.merit import Merit
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Watch

_RUNS_PER_TASK = 25


def _runs(plan: Plan, chamber: Chamber, seed: int, first: int, stop: int, traced: int | None = None) -> Batch:
    """Each batch of runs has a seed of its own, so it can be made again without the others."""
    return grow(plan, chamber, (seed, first // _RUNS_PER_TASK), stop - first, traced)


def _layer_errors(plan: Plan, made: Batch, first: int, stop: int) -> Floats:
    """The errors of these runs, in the form that `copies/errors.py` describes."""
    errors = np.zeros((stop - first, 4, layer_count(plan.stack)))
    for at, step in enumerate(plan.steps):
        errors[:, 1, step.positions] = made.thicknesses[first:stop, [at]] / step.thickness_nm - 1
        errors[:, 2, step.positions] = made.shifts[first:stop, [at]]
    return errors


@dataclass(frozen=True, eq=False)
class Deposition(Copies):
    """The runs of one design. They are rated and judged as the copies of a `MonteCarlo` are."""

    strategy: str
    notes: tuple[str, ...]
    _plan: Plan = field(repr=False)
    _made: Batch = field(repr=False)
    _source: tuple[Chamber, int] | None = field(repr=False)  # from which a run can be made again

    @property
    def errors_nm(self) -> Floats:
        """Made less designed thickness, as (runs, layers), with the layers from the ambient."""
        return np.array([stack.thicknesses_nm for stack in self.stacks]) - self.stack.thicknesses_nm

    @property
    def step_errors_nm(self) -> Floats:
        """The same as (runs, steps), for the rows of `plan`."""
        return self._made.thicknesses - np.array([step.thickness_nm for step in self._plan.steps])

    @property
    def plan(self) -> "pd.DataFrame":
        """As `monitoring_plan` gives it."""
        return self._plan.to_frame()

    def pass_bands(
        self, first_nm: float, last_nm: float, angle_deg: float = 0.0, polarization: str = "unpolarized"
    ) -> "pd.DataFrame":
        """A row for each run: the centre_nm, width_nm (at half height) and height of what passes in that range.

        The range should lie within the stop band. Where an edge is outside it, the centre and width are NaN.
        """
        rows = [pass_band(stack, first_nm, last_nm, angle_deg, polarization) for stack in self.stacks]
        return pd.DataFrame(rows, columns=["centre_nm", "width_nm", "height"]).rename_axis("run")

    def shuffled(self, seed: int = 0) -> "Deposition":
        """Copies with the very same errors of thickness, but independent: each layer is taken from another run.

        What they lose is what the layers of one run did for each other. Errors of index stay with their run.
        """
        rng = np.random.default_rng(checks.integer("seed", seed))
        return self._copies(rng.permuted(self._made.thicknesses, axis=0), self._made.shifts)

    def stepwise(self, run: int = 0) -> "Deposition":
        """A copy of one run for each step of the plan: as made up to that step, and as designed from there on."""
        own, exact = checks.integer("run", run, 0, self._count - 1), [s.thickness_nm for s in self._plan.steps]
        LIMITS.check_grid(len(exact) ** 2)
        done = np.tri(len(exact), dtype=bool)
        return self._copies(np.where(done, self._made.thicknesses[own], exact), done * self._made.shifts[own])

    def _copies(self, thicknesses: Floats, shifts: Floats) -> "Deposition":
        made = Batch(thicknesses, shifts, [])
        errors = partial(_layer_errors, self._plan, made)
        return replace(self, _count=len(thicknesses), _errors=errors, _made=made, _source=None)

    def signal(self, run: int = 0) -> "pd.DataFrame":
        """What the monitor read in one run; for broadband, at the plan's wavelength. Each step ends with its cut.

        Columns: step (as in `plan`), grown_nm (of that layer), total_nm, reading, and true, which has no noise.
        """
        if self._source is None:
            raise InputError("These copies were never grown, so they have no signal.")
        own = checks.integer("run", run, 0, self._count - 1) % _RUNS_PER_TASK
        traces = _runs(self._plan, *self._source, run - own, min(run - own + _RUNS_PER_TASK, self._count), own).traces
        if not traces:
            raise InputError(
                "A quartz crystal has no optical signal. Give ", python_name("monitor_nm"), " to watch one beside it."
            )
        (grown, readings, true), counts = np.hstack(traces), [trace[0].size for trace in traces]
        below = np.repeat(np.cumsum([0.0, *(trace[0][-1] for trace in traces[:-1])]), counts)
        steps = np.repeat(np.arange(1, len(traces) + 1), counts)
        return pd.DataFrame(
            {"step": steps, "grown_nm": grown, "total_nm": below + grown, "reading": readings, "true": true}
        )

    def grown(self, run: int, step: int, grown_nm: float | None = None) -> Stack:
        """One run's coating in the chamber's vacuum, when that step of the plan has ended or has reached `grown_nm`."""
        steps, made = self._plan.steps, self.made(checks.integer("run", run, 0, self._count - 1))
        done = steps[: checks.integer("step", step, 0, len(steps))]
        layers = [
            Layer(made.layers[s.positions[0]].material, d)
            for s, d in zip(done, self._made.thicknesses[run], strict=False)
        ]
        if layers and grown_nm is not None:
            layers[-1] = Layer(layers[-1].material, grown_nm)
        return Stack(layers[::-1], 1.0, made.substrate, made.substrate_thickness_nm)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each run: its RMS error of thickness and, with a merit, the columns of a `MonteCarlo`."""
        rated = self._columns() if self.merit else {}
        return pd.DataFrame({**rated, "rms_error_nm": np.sqrt((self.errors_nm**2).mean(axis=1))}).rename_axis("run")


def deposit(
    stack: Stack,
    strategy: str = "turning-point",
    monitor_nm: ArrayLike | None = None,
    noise: float = 0.001,
    runs: int = 200,
    seed: int = 0,
    *,
    merit: Merit | None = None,
    quantity: str = "T",
    range_nm: tuple[float, float] | None = None,
    dark_noise: float = 0.0,
    rate_nm_s: float = 0.5,
    rate_error: float = 0.0,
    index_error: float = 0.0,
    tooling_error: float = 0.0,
    delay_s: float = 0.0,
    delay_error_s: float = 0.0,
    witness: bool = False,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> Deposition:
    """Grow the front coating `runs` times. Each layer is cut from the noisy signal of the layers as they were made.

    Parameters
    ----------
    strategy
        "quartz", "turning-point", "level" or "broadband".
    monitor_nm, range_nm, quantity
        One wavelength, or one for each layer; for broadband, the ends of a range or all its wavelengths. With none,
        they are proposed, within `range_nm` if that is given. The monitor reads "T" or "R".
    noise, dark_noise
        The standard deviation of a reading, of which there is one in each second: as a share of the signal, and as a
        share of full scale. A crystal's reading of a whole layer is off by `noise` too.
    rate_error, index_error, tooling_error
        Standard deviations that all layers of one material share in a run. `index_error` is added to n; the others
        are shares. Tooling is what the part gets over what the crystal gets.
    delay_s, delay_error_s
        How late the shutter closes, and the standard deviation of that from layer to layer.
    witness
        True if the monitor watches a glass beside the part, so that tooling harms optical monitoring too.
    merit
        The targets by which to judge the runs.
    seed, executor, progress, cancel
        As for `monte_carlo`.
    """
    errors = rate_error, index_error, tooling_error, delay_s, delay_error_s
    chamber, watch = Chamber(noise, dark_noise, rate_nm_s, *errors, witness), Watch(None, progress, cancel)
    with watch.required():
        plan = make_plan(stack, strategy, monitor_nm, range_nm, quantity)
    LIMITS.check_grid(checks.integer("runs", runs, 1) * len(stack.layers))
    make = partial(_runs, plan, chamber, checks.integer("seed", seed))
    seconds = len(stack.layers) * (5e-5 if strategy == "quartz" else 2e-3)  # roughly, for one task
    batches, status = in_batches(make, runs, _RUNS_PER_TASK, executor, watch, seconds)
    made = Batch(np.vstack([each.thicknesses for each in batches]), np.vstack([each.shifts for each in batches]), [])
    copies = stack, merit, watch.seconds, status, len(made.thicknesses), partial(_layer_errors, plan, made)
    return Deposition(*copies, strategy, watch.notes + plan.notes, plan, made, (chamber, seed))
