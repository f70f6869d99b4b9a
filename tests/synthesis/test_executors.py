import os
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import optics
from optics.examples.sveshnikov import EXAMPLES
from optics.support.workers import cores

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


@pytest.mark.parametrize("name", CALLS)
def test_the_result_does_not_depend_on_the_executor(name, executor):
    assert numbers(CALLS[name](executor=executor)) == numbers(CALLS[name]())


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_keeps_what_was_found(name):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job begins by ignoring it
    partial = CALLS[name](progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert 0 < len(numbers(partial)) < len(numbers(CALLS[name]()))


@pytest.mark.parametrize("name", CALLS)
def test_a_bar_is_shown_when_asked(name, capsys):
    CALLS[name](progress=True)
    assert "100%" in capsys.readouterr().err


def test_all_threads_share_one_pool_of_processes():
    def workers(_):
        return {optics.process_pool().submit(os.getpid).result() for _ in range(10)}

    with ThreadPoolExecutor(4) as threads:
        assert len(set().union(*threads.map(workers, range(4)))) <= cores()


def test_the_pool_outlives_a_worker_that_dies():
    with pytest.raises(BrokenExecutor):
        optics.process_pool().submit(os._exit, 1).result()
    assert optics.process_pool().submit(abs, -2).result() == 2


@pytest.mark.skipif(os.name != "posix", reason="Windows does not tell a process that its parent has gone")
def test_workers_end_with_a_parent_that_is_killed():
    script = "import optics, os; print(optics.process_pool().submit(abs, -2).result(), flush=True); os._exit(0)"
    # Workers inherit the pipe, so it closes only when they have all ended.
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120).stdout == b"2\n"
