import gc
import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster

import optics
from optics.examples.sveshnikov import EXAMPLES
from optics.support import workers
from optics.support.watch import Watch
from optics.support.workers import cores, results_of

STACK, MERIT = EXAMPLES["splitter"].start(), EXAMPLES["splitter"].rms()
CALLS = {
    "search": lambda **options: optics.search(STACK, MERIT, (0, 300), starts=300, seed=3, **options),
    "needle": lambda **options: optics.needle(STACK, MERIT, [2.3, 1.45], 8, starts=40, seed=3, **options),
    "compare": lambda **options: optics.compare(optics.Problem(STACK, MERIT, (0, 300)), ["dfp", "sqp"], 12, **options),
    "monte carlo": lambda **options: optics.monte_carlo(STACK, MERIT, optics.Tolerance(1.0), 40_000, 3, **options),
}


def numbers(result):
    if isinstance(result, optics.Result):
        return [*result.history, *result.stack.thicknesses_nm]
    return list(result.values if isinstance(result, optics.MonteCarlo) else result["F"])


@pytest.fixture(scope="module", params=["one thread", "processes", "dask"])
def executor(request):
    if request.param == "processes":
        yield optics.process_pool()
    elif request.param == "one thread":
        with ThreadPoolExecutor(1) as pool:
            yield pool
    else:
        loopback = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        }
        with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
            yield client.get_executor(pure=False)
        # As it shuts down, Dask cancels connections that are being opened. Their sockets must not fail a later test.
        del cluster, client
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "unclosed", ResourceWarning)
            gc.collect()


@pytest.mark.parametrize("name", CALLS)
def test_the_result_does_not_depend_on_the_executor(name, executor):
    assert numbers(CALLS[name](executor=executor)) == numbers(CALLS[name]())


@pytest.fixture
def patient(monkeypatch):
    """On a busy machine a task may need longer to hand in its work."""
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 40)


def test_a_cancel_reaches_running_tasks_and_their_work_is_kept(executor, patient, tmp_path):
    def endless(number, watch):
        (tmp_path / str(number)).touch()
        while not watch.is_set():
            time.sleep(0.005)
        return number

    watch = Watch(cancel=SimpleNamespace(is_set=lambda: any(tmp_path.iterdir())))
    handed_in = list(results_of([partial(endless, number, watch) for number in range(12)], executor, watch))
    assert handed_in == sorted(int(path.name) for path in tmp_path.iterdir())
    assert 0 < len(handed_in) < 12


def test_a_task_that_waits_in_a_queue_gains_no_time(monkeypatch):
    sent = pickle.dumps(pickle.loads(pickle.dumps(Watch(1000))))  # by way of a scheduler
    assert not pickle.loads(sent).is_set()
    later = time.time() + 1001
    monkeypatch.setattr(time, "time", lambda: later)
    assert pickle.loads(sent).is_set()


WAVES = np.linspace(400, 800, 101)
BARE, FILM = optics.Stack(substrate=1.52), optics.Stack([optics.Layer(2.1, 700)], substrate=1.52)
SCAN = optics.Scan(name="T", quantity="T", wavelengths_nm=WAVES, values=optics.spectrum(FILM, WAVES).T)
BANDS = [optics.Target.band("R", 500, 600, 0.5, angle_deg=45)]


def film(d, n):
    return optics.Stack([optics.Layer(n, d)], substrate=1.52)


# A lambda is sent to a worker whole, so the worker need not import this file.
WITH_SECONDS = {
    "search": partial(optics.search, STACK, MERIT, (0, 300)),
    "needle": partial(optics.needle, STACK, MERIT, [2.3, 1.45], 8),
    "regularize": partial(optics.regularize, STACK, MERIT, 0.0, (0, 300), starts=10**6),
    "fit": partial(
        optics.fit,
        lambda d, n: optics.Stack([optics.Layer(n, d)], substrate=1.52),
        [SCAN],
        {"d": (20_000, 100_000), "n": (1.5, 2.5)},
        bandwidth_nm=2,
    ),
    "fit_film": partial(optics.fit_film, [SCAN], BARE, "cody-lorentz", oscillators=8, bandwidth_nm=2),
    "fit_coating": partial(optics.fit_coating, FILM.with_thicknesses([50_000]), [SCAN], within=1, bandwidth_nm=2),
}
WITH_CANCEL = {
    "compare": partial(optics.compare, optics.Problem(STACK, MERIT, (0, 300)), ["dfp"], 10_000, optimum=0.0),
    "basins": partial(optics.basins, optics.Problem(STACK, MERIT, (0, 300), [0, 1]), "dfp", 200),
    "sweep_beta": partial(optics.sweep_beta, STACK, BANDS, BANDS, starts=10**6),
    "monte_carlo": partial(optics.monte_carlo, STACK, MERIT, optics.Tolerance(1.0), 10**7),
    "deposit": partial(optics.deposit, STACK, "quartz", runs=10**6),
}


def status_of(result):
    return result.attrs["status"] if hasattr(result, "attrs") else result.status


@pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")
@pytest.mark.parametrize("executor", ["dask"], indirect=True)
@pytest.mark.parametrize("name", [*WITH_SECONDS, *WITH_CANCEL])
def test_every_call_ends_at_its_time_limit(name, executor):
    if name in WITH_CANCEL:
        assert status_of(WITH_CANCEL[name](executor=executor, cancel=Watch(0.2))) == optics.Status.CANCELLED
        return
    result = WITH_SECONDS[name](executor=executor, seconds=0.2)
    assert result.status == optics.Status.TIME_LIMIT
    if isinstance(result, optics.Result):
        assert result.value == pytest.approx(MERIT.value(result.stack))


class DiesAfterOneTask(Executor):
    def __init__(self, error):
        self.error, self.tasks = error, 0

    def submit(self, task):
        future = Future()
        self.tasks += 1
        if self.tasks == 1:
            future.set_result(task())
        else:
            future.set_exception(self.error)
        return future


SMALL_FITS = {
    "fit": partial(optics.fit, film, [SCAN], {"d": (0, 2000), "n": (1.5, 2.5)}),
    "fit_film": partial(optics.fit_film, [SCAN], BARE),
    "pointwise": partial(optics.fit_film, [SCAN], BARE, "pointwise"),
    "fit_coating": partial(optics.fit_coating, FILM, [SCAN]),
}
DYING = WITH_SECONDS | WITH_CANCEL | SMALL_FITS
DYING["regularize"] = partial(optics.regularize, STACK, MERIT, 0.0, (0, 300))


@pytest.mark.filterwarnings("ignore::optics.AccuracyWarning")
@pytest.mark.parametrize("name", DYING)
def test_a_run_whose_worker_dies_keeps_what_it_has_and_says_so(name):
    result = DYING[name](executor=DiesAfterOneTask(BrokenProcessPool()))
    assert status_of(result) == optics.Status.WORKER_DIED
    if hasattr(result, "notes"):
        assert sum("A worker process ended unexpectedly" in note for note in result.notes) == 1
    if name in ("search", "needle"):
        assert result.value == pytest.approx(MERIT.value(result.stack))
        assert result.value < MERIT.value(STACK)
    if name in ("compare", "sweep_beta"):
        assert len(result)


def test_a_worker_that_dask_has_lost_counts_as_dead():
    error = KilledWorker("task", None, 3)
    assert WITH_SECONDS["search"](executor=DiesAfterOneTask(error)).status == optics.Status.WORKER_DIED


def test_any_other_error_of_a_task_is_raised():
    with pytest.raises(ZeroDivisionError):
        WITH_SECONDS["search"](executor=DiesAfterOneTask(ZeroDivisionError()))


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_keeps_what_was_found(name):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job begins by ignoring it
    stopped = CALLS[name](progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert 0 < len(numbers(stopped)) < len(numbers(CALLS[name]()))


@pytest.mark.parametrize("name", CALLS)
def test_a_bar_is_shown_when_asked(name, capsys):
    CALLS[name](progress=True)
    assert "100%" in capsys.readouterr().err


def leaves_this_process(expected_seconds, held=None):
    """Whether the first task that does not run in the caller's own thread runs in another process."""

    def place(_):
        time.sleep(0.001)
        return os.getpid(), threading.get_ident()

    places = results_of(itertools.repeat(partial(place, held)), None, Watch(), expected_seconds=expected_seconds)
    here = place(None)
    return next(pid for pid, thread in places if (pid, thread) != here) != os.getpid()


@pytest.mark.skipif(cores() < 2, reason="One core needs no processes")
def test_only_long_work_that_can_be_sent_goes_to_processes():
    class LoadsNowhere:
        def __reduce__(self):
            return int, ("no number",)

    optics.process_pool().submit(abs, 1).result()
    assert leaves_this_process(60) and not leaves_this_process(0.1)
    assert not leaves_this_process(60, threading.Lock()) and not leaves_this_process(60, LoadsNowhere())


def test_a_search_that_is_short_or_ends_at_once_starts_no_process(monkeypatch):
    monkeypatch.setattr(workers, "_PROCESSES", workers._Processes())
    monkeypatch.setattr(workers, "_BRIEF_SECONDS", 5)  # for a busy machine
    easy = optics.Merit(optics.Target("R", 550, 0.02, kind="at most"))
    assert optics.search(optics.Stack([optics.Layer(1.38, 20)]), easy).value == 0
    CALLS["search"]()
    assert not workers._PROCESSES.is_running


def test_all_threads_share_one_pool_of_processes():
    def worker_ids(_):
        return {optics.process_pool().submit(os.getpid).result() for _ in range(10)}

    with ThreadPoolExecutor(4) as threads:
        assert len(set().union(*threads.map(worker_ids, range(4)))) <= cores()


def test_the_pool_outlives_a_worker_that_dies():
    watch = Watch()
    assert list(results_of([partial(os._exit, 1)], optics.process_pool(), watch)) == []
    assert watch.reason() == optics.Status.WORKER_DIED
    assert optics.process_pool().submit(abs, -2).result() == 2


@pytest.mark.skipif(os.name != "posix", reason="Windows does not tell a process that its parent has gone")
def test_workers_end_with_a_parent_that_is_killed():
    script = "import optics, os; print(optics.process_pool().submit(abs, -2).result(), flush=True); os._exit(0)"
    # Workers inherit the pipe, so it closes only when they have all ended.
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120).stdout == b"2\n"
