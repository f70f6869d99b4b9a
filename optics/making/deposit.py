"""`deposit`, the public call that simulates many runs of a coater, and `Deposition`, its result."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.copies.base import Copies, in_batches
from optics.analysis.copies.layer_errors import layer_count
from optics.making.chamber import Chamber, RunBatch, grow
from optics.making.pass_band import pass_band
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


def _grow_batch(plan: Plan, chamber: Chamber, seed: int, first: int, stop: int, traced: int | None = None) -> RunBatch:
    """Each batch of runs has a seed of its own, so it can be made again without the others."""
    return grow(plan, chamber, (seed, first // _RUNS_PER_TASK), stop - first, traced)


def _layer_errors(plan: Plan, made: RunBatch, first: int, stop: int) -> Floats:
    """Return the errors of some runs in the form that `Copies` uses.

    Row 1 is the relative thickness, and row 2 is n.
    """
    errors = np.zeros((stop - first, 4, layer_count(plan.stack)))
    for number, step in enumerate(plan.steps):
        errors[:, 1, step.positions] = made.thicknesses[first:stop, [number]] / step.thickness_nm - 1
        errors[:, 2, step.positions] = made.index_shifts[first:stop, [number]]
    return errors


@dataclass(frozen=True, eq=False)
class Deposition(Copies):
    """The runs of one design, as `deposit` returns them. They are judged as the copies of a `MonteCarlo` are.

    `stacks` has the coating of each run. If `deposit` was given a merit, `passed`, `yield_by_target`, `yield_within`,
    `judge` and `mean` tell how good the runs are.

    Attributes
    ----------
    stack : Stack
        The design.
    merit : Merit or None
        The targets by which the runs are judged.
    seconds : float
        How long the simulation took.
    status : Status
        Whether all the runs were made, or the call was cancelled.
    count : int
        The number of runs that were made.
    strategy : str
        How the layers were cut.
    notes : tuple of str
        Remarks on the plan, such as how many layers had to be cut by the crystal.
    """

    strategy: str
    notes: tuple[str, ...]
    _plan: Plan = field(repr=False)
    _made: RunBatch = field(repr=False)
    _source: tuple[Chamber, int] | None = field(repr=False)  # With the chamber and the seed, a run can be grown again.

    @property
    def errors_nm(self) -> Floats:
        """The made minus the designed thickness, with the shape (runs, layers). The layers start at the ambient."""
        return np.array([stack.thicknesses_nm for stack in self.stacks]) - self.stack.thicknesses_nm

    @property
    def step_errors_nm(self) -> Floats:
        """The same errors with the shape (runs, steps), in the order of the rows of `plan`."""
        return self._made.thicknesses - np.array([step.thickness_nm for step in self._plan.steps])

    @property
    def plan(self) -> pd.DataFrame:
        """The table that `monitoring_plan` gives for these runs."""
        return self._plan.to_frame()

    def pass_bands(
        self, first_nm: float, last_nm: float, angle_deg: float = 0.0, polarization: str = "unpolarized"
    ) -> pd.DataFrame:
        """Measure the pass band of each run.

        Its edges are the outermost places at half its height, so a band that errors have split counts as one.

        Parameters
        ----------
        first_nm, last_nm : float
            The range to search, which should lie within the filter's stop band.
        angle_deg : float, default 0
            The angle of incidence.
        polarization : {"unpolarized", "s", "p"}, default "unpolarized"
            The polarisation of the light.

        Returns
        -------
        pandas.DataFrame
            A row for each run, with `centre_nm` (midway between the edges in frequency), `width_nm` and `height` (the
            highest T). If an edge is outside the range, the first two are NaN.
        """
        rows = [pass_band(stack, first_nm, last_nm, angle_deg, polarization) for stack in self.stacks]
        return pd.DataFrame(rows, columns=["centre_nm", "width_nm", "height"]).rename_axis("run")

    def shuffled(self, seed: int = 0) -> Deposition:
        """Make copies in which each layer takes its thickness from a different run.

        The errors are exactly the same, but they are now independent. A comparison with the runs therefore shows how
        much the layers of one run correct each other. Errors of the index stay with their run.

        Parameters
        ----------
        seed : int, default 0
            The seed of the shuffle.

        Returns
        -------
        Deposition
            As many copies as there are runs. They have no `signal`.
        """
        rng = np.random.default_rng(checks.integer("seed", seed))
        return self._with_thicknesses(rng.permuted(self._made.thicknesses, axis=0), self._made.index_shifts)

    def stepwise(self, run: int = 0) -> Deposition:
        """Show how the errors of one run build up, step by step.

        Parameters
        ----------
        run : int, default 0
            The number of the run, counted from 0.

        Returns
        -------
        Deposition
            A copy for each step of the plan. It is as made up to that step, and as designed from there on.
        """
        position, designed = checks.integer("run", run, 0, self.count - 1), [s.thickness_nm for s in self._plan.steps]
        LIMITS.check_grid(len(designed) ** 2)
        done = np.tri(len(designed), dtype=bool)
        return self._with_thicknesses(
            np.where(done, self._made.thicknesses[position], designed), done * self._made.index_shifts[position]
        )

    def _with_thicknesses(self, thicknesses: Floats, index_shifts: Floats) -> Deposition:
        made = RunBatch(thicknesses, index_shifts, [])
        errors = partial(_layer_errors, self._plan, made)
        copies = self.stack, self.merit, self.seconds, self.status, len(thicknesses), errors
        return Deposition(*copies, self.strategy, self.notes, self._plan, made, None)

    def signal(self, run: int = 0) -> pd.DataFrame:
        """Tabulate what the monitor read during one run. A broadband monitor is shown at the plan's `monitor_nm`.

        Parameters
        ----------
        run : int, default 0
            The number of the run, counted from 0.

        Returns
        -------
        pandas.DataFrame
            A row for each reading, and one for each cut. The columns are `step` (as in `plan`), `grown_nm` (of that
            layer), `total_nm`, `reading`, and `true`, which is the signal without noise.

        Raises
        ------
        InputError
            For "quartz" without a `monitor_nm`, and for the copies from `shuffled` and `stepwise`.
        """
        if self._source is None:
            raise InputError("These copies were never grown, so they have no signal.")
        position = checks.integer("run", run, 0, self.count - 1) % _RUNS_PER_TASK
        traces = _grow_batch(
            self._plan, *self._source, run - position, min(run - position + _RUNS_PER_TASK, self.count), position
        ).traces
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
        """Build the coating of one run as it was at some moment in the chamber.

        Parameters
        ----------
        run : int
            The number of the run, counted from 0.
        step : int
            The step of the plan, counted from 1. With 0 the substrate is still bare.
        grown_nm : float, optional
            How much of that step's layer has grown. By default the step has ended.

        Returns
        -------
        Stack
            The layers so far, in vacuum and with a bare back.
        """
        steps, made = self._plan.steps, self.made(checks.integer("run", run, 0, self.count - 1))
        done = steps[: checks.integer("step", step, 0, len(steps))]
        layers = [
            Layer(made.layers[s.positions[0]].material, d)
            for s, d in zip(done, self._made.thicknesses[run], strict=False)
        ]
        if layers and grown_nm is not None:
            layers[-1] = Layer(layers[-1].material, grown_nm)
        return Stack(layers[::-1], 1.0, made.substrate, made.substrate_thickness_nm)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the runs.

        Returns
        -------
        pandas.DataFrame
            A row for each run, with `rms_error_nm`, the RMS error of its thicknesses. With a merit it also has `value`
            and `worst_error`, and `passed` if any target has a limit.
        """
        rated = dict(super().to_frame()) if self.merit else {}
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
    """Simulate the deposition of a design many times. See *Deposition* in the manual.

    Each layer is ended, or *cut*, from the noisy signal of the layers as they were really made.

    Parameters
    ----------
    stack : Stack
        The design. Its front coating is grown, starting at the substrate.
    strategy : {"turning-point", "level", "broadband", "quartz"}, default "turning-point"
        A layer is cut at an extreme of the signal, where the signal crosses a planned level, where the spectrum is
        nearest to the design's, or when a quartz crystal reads its thickness.
    monitor_nm : float or array_like, optional
        One wavelength, or one for each layer. For "broadband", the two ends of its range, all its wavelengths, or one
        wavelength to watch 30 % to each side of. By default suitable wavelengths are proposed.
    noise : float, default 0.001
        The standard deviation of a reading of one second, as a fraction of the signal. A crystal's reading of a whole
        layer has this relative error too.
    runs : int, default 200
        How many coatings to grow.
    seed : int, default 0
        The seed of the random errors. The same seed gives the same runs on any executor.
    merit : Merit, optional
        The targets by which to judge the runs.
    quantity : {"T", "R"}, default "T"
        What the monitor measures.
    range_nm : (float, float), optional
        The range within which wavelengths are proposed.
    dark_noise : float, default 0
        Further noise of a reading, as a fraction of the full scale.
    rate_nm_s : float, default 0.5
        The rate of deposition, in nm per second.
    rate_error, tooling_error : float, default 0
        The relative standard deviations of the rate and of the tooling factor (the thickness on the part divided
        by that on the crystal). Each is drawn once for each material in a run.
    index_error : float, default 0
        The standard deviation of n. It too is drawn once for each material in a run.
    delay_s, delay_error_s : float, default 0
        How many seconds late the shutter closes, and the standard deviation of that from layer to layer.
    witness : bool, default False
        Whether the monitor watches a witness glass beside the part. A tooling error then harms optical monitoring too.
    executor, progress, cancel
        As in `monte_carlo`.

    Returns
    -------
    Deposition
        The coatings as `stacks`, their `errors_nm`, the `plan`, and the monitor's `signal`.

    Raises
    ------
    InputError
        If the front has no layers, or has a thick (incoherent) one.

    See Also
    --------
    monitoring_plan : The plan alone.
    monte_carlo : Copies with independent errors.

    Examples
    --------
    A shutter that closes 4 s late, at 0.5 nm/s, adds 2 nm to each layer that a crystal cuts.

    >>> mirror = optics.Stack.from_formula("HLH", {"H": 2.3, "L": 1.46}, 550)
    >>> runs = optics.deposit(mirror, "quartz", noise=0, runs=1, delay_s=4)
    >>> print(runs.errors_nm[0].round(2))
    [2. 2. 2.]
    """
    errors = rate_error, index_error, tooling_error, delay_s, delay_error_s
    chamber, watch = Chamber(noise, dark_noise, rate_nm_s, *errors, witness), Watch(None, progress, cancel)
    with watch.required():
        plan = make_plan(stack, strategy, monitor_nm, range_nm, quantity)
    LIMITS.check_grid(checks.integer("runs", runs, 1) * len(stack.layers))
    make = partial(_grow_batch, plan, chamber, checks.integer("seed", seed))
    seconds = len(stack.layers) * (5e-5 if strategy == "quartz" else 2e-3)  # This is roughly the time of one batch.
    batches, status = in_batches(make, runs, _RUNS_PER_TASK, executor, watch, seconds)
    made = RunBatch(
        np.vstack([each.thicknesses for each in batches]), np.vstack([each.index_shifts for each in batches]), []
    )
    copies = stack, merit, watch.seconds, status, len(made.thicknesses), partial(_layer_errors, plan, made)
    return Deposition(*copies, strategy, watch.notes + plan.notes, plan, made, (chamber, seed))
