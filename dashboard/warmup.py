"""Getting a server ready: compiling the kernels, starting the worker processes, and filling shared caches."""

import contextlib
import functools
import gc
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import optics
from dashboard.components.work.workers import start_workers
from dashboard.pages.compare import opening_race
from dashboard.pages.deposit import opening_run
from dashboard.pages.fit.examples import example_fit, fit_examples_ahead
from dashboard.pages.graded import papers_table
from dashboard.pages.oblique.page import opening_search
from dashboard.pages.workbench.page import first_design
from optics.examples.sveshnikov import EXAMPLES
from optics.for_pages import cache_is_empty, compile_kernels, numpy_while_compiling, one_blas_thread

_COMPILE = """
import os
if hasattr(os, "nice"):
    os.nice(19)
from optics.synthesis.compiling import compile_kernels
compile_kernels()
"""


def _fill_cache() -> None:
    """In a process of its own, as compiling would hold the interpreter's lock against the first page."""
    paths = os.pathsep.join(filter(None, [str(Path(optics.__file__).parents[1]), os.environ.get("PYTHONPATH")]))

    def end_with_server() -> None:
        threading.main_thread().join()
        compiler.kill()

    with contextlib.suppress(OSError):  # failing that, this thread compiles
        compiler = subprocess.Popen([sys.executable, "-c", _COMPILE], env=os.environ | {"PYTHONPATH": paths})
        threading.Thread(target=end_with_server, daemon=True).start()
        compiler.wait()


def _prepare() -> None:
    if cache_is_empty():
        _fill_cache()
    if not threading.main_thread().is_alive():
        return
    compile_kernels()
    one_blas_thread()  # for good, as its threads only slow our small matrices down
    starter = ThreadPoolExecutor(1)
    starter.submit(start_workers)
    caches: list[Callable[[], object]] = [papers_table, first_design, opening_race, lambda: example_fit("clear")]
    caches.append(opening_run)
    for fill in caches + [functools.partial(opening_search, preset) for preset in EXAMPLES]:
        if threading.main_thread().is_alive():  # Ctrl-C need not wait for the rest
            fill()
    if threading.main_thread().is_alive():
        starter.submit(fit_examples_ahead)
    starter.shutdown(wait=False)
    gc.freeze()  # what is loaded now stays; collections after each closed tab need not walk through it


@functools.cache
def begin() -> Future[None]:
    """Start, once for the process. Spectra can be had at once; the future is done when all else can."""
    os.environ.setdefault("QUARTERWAVE_NICE", "19")
    for category in (optics.RangeWarning, optics.AccuracyWarning, optics.ReadingWarning):
        warnings.filterwarnings("ignore", category=category)  # the page says it instead
    ready = Future[None]()

    def prepare() -> None:
        try:
            with meanwhile:
                _prepare()
        except Exception as error:
            ready.set_exception(error)
            if threading.main_thread().is_alive():  # After Ctrl-C, no new work can be started.
                raise  # This prints the failure, which the future would keep to itself.
        else:
            ready.set_result(None)

    # Python would wait for an executor's thread before it lets that thread see that the main one has ended.
    thread, meanwhile = threading.Thread(target=prepare), contextlib.ExitStack()
    meanwhile.enter_context(numpy_while_compiling(thread))
    thread.start()
    return ready
