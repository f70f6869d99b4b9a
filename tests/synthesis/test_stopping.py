"""Stopping in the middle of a step. Work is counted in the chances to stop that it gives, and never in seconds."""

import itertools
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import optics
from optics.analysis.copies import layer_errors
from optics.engine import amplitudes, grid
from optics.fitting import instrument
from optics.merit import interruptible
from optics.support.watch import Stopped, stoppable
from optics.synthesis import refinement

pytestmark = pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")


class SetAfter:
    """A signal that is set once it has been asked so many times."""

    def __init__(self, asks):
        self.left = asks

    def is_set(self):
        self.left -= 1
        return self.left < 0


def stack_of(layers, high=2.3):
    sizes = np.random.default_rng(layers).uniform(40, 120, layers)
    return optics.Stack([optics.Layer((high, 1.45)[at % 2], size) for at, size in enumerate(sizes)])


def merit_of(points, quantity="T"):
    return optics.Merit(optics.Target(quantity, np.linspace(450, 800, points), 0.5, angle_deg=[30, 50]))


HUGE, MANY = stack_of(10_000), np.linspace(400, 800, 1_000_000)  # each call below would take seconds or minutes
LARGE_STEPS = {
    "spectrum": lambda: optics.spectrum(HUGE, MANY, 30),
    "spectrum on one thread": lambda: optics.spectrum(HUGE, MANY, 30, threads=1),
    "gradient": lambda: merit_of(500_000).value_and_gradient(HUGE),
    "ellipsometry": lambda: merit_of(500_000, "psi").value(HUGE),
    "colour": lambda: optics.color(HUGE, np.linspace(0, 80, 80)),
    "absorption": lambda: optics.layer_absorption(HUGE, MANY[:9000]),
    "a call with a cancel of its own": lambda: optics.refine(HUGE, merit_of(500_000), cancel=threading.Event()),
}


@pytest.mark.parametrize("name", LARGE_STEPS)
def test_a_large_step_stops_between_its_pieces(name):
    with pytest.raises(Stopped), stoppable(SetAfter(3)):
        LARGE_STEPS[name]()


def test_pieces_give_what_the_whole_gives(monkeypatch):
    stack, waves = stack_of(7, "TiO2"), np.linspace(450, 800, 101)
    scan = optics.Scan(name="T", quantity="T", wavelengths_nm=waves, values=optics.spectrum(stack, waves).T)

    def results():
        found = [optics.spectrum(stack, waves, [0, 40], threads=1).T, optics.layer_absorption(stack, waves)]
        for merit in (merit_of(101), merit_of(101, "psi")):
            found += [*merit.errors_and_jacobian(stack, indices=True), *merit.value_and_gradient(stack)]
        found.append(optics.monte_carlo(stack, merit_of(101), optics.Tolerance(1.0), 20).values)
        model = partial(optics.fit, lambda d: stack.with_thicknesses(d * stack.thicknesses_nm), [scan])
        return [*found, model({"d": (0.9, 1.1)}, start={"d": 1.01}, effort=0)["d"]]

    whole = results()
    for module in (grid, amplitudes, interruptible, layer_errors, instrument):
        monkeypatch.setattr(module, "WORK_PER_PIECE", 300)
    for one, other in zip(whole, results(), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-11, atol=1e-14)


STACK = stack_of(6, "TiO2")
MERIT = optics.Merit([optics.Target.band("T", 450, 520, 0.1, kind="at most"), optics.Target.band("T", 600, 700, 1.0)])
WAVES = np.linspace(450, 800, 101)
SCAN = optics.Scan(name="T", quantity="T", wavelengths_nm=WAVES, values=optics.spectrum(stack_of(1), WAVES).T)
PROBLEM = optics.Problem(STACK, MERIT, (0, 300), [0, 1])
ONE_THREAD = ThreadPoolExecutor(1)
CALLS = {
    "refine": partial(optics.refine, STACK, MERIT),
    "search": partial(optics.search, STACK, MERIT, executor=ONE_THREAD),
    "needle": partial(optics.needle, STACK, MERIT, ["TiO2", 1.45], executor=ONE_THREAD),
    "regularize": partial(optics.regularize, STACK, MERIT, 0.0, executor=ONE_THREAD),
    "recurrent": partial(optics.recurrent_synthesis, STACK, MERIT),
    "robust": partial(optics.refine_robust, STACK, MERIT, optics.Tolerance(1.0), samples=2),
    "minimize": PROBLEM.minimize,
    "optimum": PROBLEM.optimum,
    "compare": partial(optics.compare, PROBLEM, optimum=0.0),
    "basins": partial(optics.basins, PROBLEM, "dfp"),
    "monte_carlo": partial(optics.monte_carlo, STACK, MERIT, optics.Tolerance(1.0), 10_000, executor=ONE_THREAD),
    "deposit": partial(optics.deposit, STACK, "level", 550, executor=ONE_THREAD),
    "fit_coating": partial(optics.fit_coating, stack_of(1), [SCAN]),
    "fit_film": partial(optics.fit_film, [SCAN], optics.Stack()),
    "pointwise": partial(optics.fit_film, [SCAN], optics.Stack(), "pointwise"),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_is_cut_off_anywhere_is_right_or_refused(name, monkeypatch):
    """With this clock every step is a large one, so the calls have to do without their closing work."""
    ticks = itertools.count(step=0.002 if name == "pointwise" else 0.02)  # whose least result takes many steps
    monkeypatch.setattr(time, "thread_time", lambda: next(ticks))
    results = []
    for asks in (0, 3, 10, 30, 60, 100, 300, 1000):
        cancel = SetAfter(asks)
        try:
            result = CALLS[name](cancel=cancel)
        except optics.NoResultError as error:
            assert "stopped before there was a first result" in str(error)
            continue
        if cancel.left >= 0:  # it has finished
            break
        results.append(result)
        if isinstance(result, optics.Result) and name != "robust":
            assert result.value == pytest.approx(MERIT.value(result.stack), rel=1e-6)
            assert result.value <= MERIT.value(STACK) * (1 + 1e-9)
        if isinstance(result, optics.Fit) and any("no time" in note for note in result.notes):
            assert all(result.errors[key] == math.inf for key in result.bounds)
    assert results
    first = results[0]
    assert (first.attrs["status"] if name == "compare" else first.status) == optics.Status.CANCELLED


@pytest.mark.parametrize("name", CALLS)
def test_a_stop_signal_that_is_also_the_cancel_leaves_the_result(name):
    cancel = SetAfter(5)
    with stoppable(cancel):
        result = CALLS[name](cancel=cancel)
    assert (result.attrs["status"] if name == "compare" else result.status) == optics.Status.CANCELLED


def test_a_refinement_whose_rating_is_slow_keeps_its_progress(monkeypatch):
    ticks, cancel = itertools.count(), threading.Event()
    monkeypatch.setattr(time, "thread_time", lambda: next(ticks))  # so that no rating ends after the stop
    monkeypatch.setattr(refinement, "_SLOW_EVALUATION_S", 0.0)
    monkeypatch.setattr(refinement, "_EVALUATIONS_BETWEEN_CHECKPOINTS", 0)
    result = optics.refine(STACK, MERIT, cancel=cancel, progress=lambda report: report.iterations > 2 and cancel.set())
    assert result.value == pytest.approx(MERIT.value(result.stack))
    assert result.value < 0.9 * MERIT.value(STACK)
    assert "no time left to check" in result.notes[-1]


def test_verdicts_that_were_cut_off_are_right_when_asked_again():
    def copies():
        return optics.monte_carlo(STACK, merit, optics.Tolerance(2.0), 60)

    merit = optics.Merit(optics.Target("T", WAVES, float(optics.spectrum(STACK, WAVES).T.min()), kind="at least"))
    stopped = copies()
    for asks in range(10):
        with pytest.raises(Stopped), stoppable(SetAfter(asks)):
            stopped.judge()
    assert 0 < stopped.passed.mean() < 1
    assert (stopped.passed == copies().passed).all()


def test_a_time_limit_that_is_too_short_for_one_evaluation_is_refused():
    with pytest.raises(optics.NoResultError, match=r"time limit of 0\.01 s ended before there was a first result"):
        optics.refine(HUGE, merit_of(500_000), seconds=0.01)


def test_tables_that_would_fill_the_memory_are_refused():
    with pytest.raises(optics.InputError, match=r"10,001 × 200,000 derivatives.*l-bfgs-b"):
        merit_of(100_000).errors_and_jacobian(HUGE)
    with pytest.raises(optics.InputError, match="square matrices"):
        optics.minimize(np.sum, np.zeros(100_000), "dfp")
    graded = optics.Stack(
        [optics.Layer(optics.mixture({"SiO2": 1 - at / 200, "TiO2": at / 200}), 5) for at in range(1, 200)]
    )
    with pytest.raises(optics.InputError, match="materials × wavelengths"):
        optics.spectrum(graded, MANY)
