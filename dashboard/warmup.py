"""Getting a new server ready, on a background thread.

The thread compiles the library's kernels, starts the worker processes, and computes the examples on which the pages
open, so that no visitor has to wait for those. Until the kernels are ready, spectra are computed with plain NumPy.
"""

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

_COMPILING_PROGRAM = """
import os
if hasattr(os, "nice"):
    os.nice(19)
from optics.synthesis.compiling import compile_kernels
compile_kernels()
"""


def _compile_in_other_process() -> None:
    """Fill numba's cache on disk. In this process, compiling would hold the interpreter's lock and stall the pages."""
    paths = os.pathsep.join(filter(None, [str(Path(optics.__file__).parents[1]), os.environ.get("PYTHONPATH")]))

    def end_with_server() -> None:
        threading.main_thread().join()
        compiler.kill()

    with contextlib.suppress(OSError):  # If no process can be started, `_prepare` compiles on its own thread.
        compiler = subprocess.Popen([sys.executable, "-c", _COMPILING_PROGRAM], env=os.environ | {"PYTHONPATH": paths})
        threading.Thread(target=end_with_server, daemon=True).start()
        compiler.wait()


def _prepare() -> None:
    if cache_is_empty():
        _compile_in_other_process()
    if not threading.main_thread().is_alive():  # The server has been stopped meanwhile.
        return
    compile_kernels()
    one_blas_thread()  # This stays in force, because more threads only slow down our small matrices.
    starter = ThreadPoolExecutor(1)
    starter.submit(start_workers)
    caches: list[Callable[[], object]] = [papers_table, first_design, opening_race, lambda: example_fit("clear")]
    caches.append(opening_run)
    for fill in caches + [functools.partial(opening_search, preset) for preset in EXAMPLES]:
        if threading.main_thread().is_alive():  # After Ctrl-C, the remaining examples are skipped.
            fill()
    if threading.main_thread().is_alive():
        starter.submit(fit_examples_ahead)
    starter.shutdown(wait=False)
    gc.freeze()  # All that is loaded now stays, so later garbage collections need not look through it.


@functools.cache
def begin() -> Future[None]:
    """Start the warm-up, once for each process. The future is done when all pages can be opened."""
    os.environ.setdefault("QUARTERWAVE_NICE", "19")  # Workers get the lowest priority, so that sliders go first.
    for category in (optics.RangeWarning, optics.AccuracyWarning, optics.ReadingWarning):
        warnings.filterwarnings("ignore", category=category)  # The pages show these as notes.
    ready = Future[None]()

    def prepare() -> None:
        try:
            with until_ready:
                _prepare()
        except Exception as error:
            ready.set_exception(error)
            if threading.main_thread().is_alive():  # After Ctrl-C, no new work can be started.
                raise  # This prints the failure, which the future would keep to itself.
        else:
            ready.set_result(None)

    # This is a plain thread. At exit, Python would wait for an executor's thread while the main one still seems alive.
    thread, until_ready = threading.Thread(target=prepare), contextlib.ExitStack()
    until_ready.enter_context(numpy_while_compiling(thread))
    thread.start()
    return ready
