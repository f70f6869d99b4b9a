"""Getting a server ready: compiling the kernels, starting the worker processes, and filling shared caches."""

import functools
import gc
import logging
import os
import sys
import warnings
from concurrent.futures import Future, ThreadPoolExecutor

import threadpoolctl

import optics
from dashboard import tuning
from dashboard.pages.graded import papers_table
from dashboard.pages.oblique import opening_search
from dashboard.pages.workbench.page import first_design
from optics.examples.sveshnikov import EXAMPLES, TWO_LAYER_COATING


def compile_kernels() -> None:
    stack, merit = TWO_LAYER_COATING.start(), TWO_LAYER_COATING.rms()
    optics.spectrum(stack, merit.wavelengths_nm)
    optics.search(stack, merit, starts=1)
    optics.monte_carlo(stack, merit, optics.Tolerance(1.0), 2)


def _start_workers() -> None:
    problem = optics.Problem(TWO_LAYER_COATING.start(), TWO_LAYER_COATING.rms(), (0, 300))
    optics.compare(problem, ["l-bfgs-b"], 40, executor=optics.process_pool())


def _prepare() -> None:
    logging.getLogger("asyncio").addFilter(tuning.worth_logging)
    threadpoolctl.threadpool_limits(1, "blas")  # its threads only slow our small matrices down
    os.environ.setdefault("QUARTERWAVE_NICE", "19")
    sys.setswitchinterval(0.001)  # so that a job in Python holds a slider up for 1 ms at most
    for category in (optics.RangeWarning, optics.AccuracyWarning, optics.ReadingWarning):
        warnings.filterwarnings("ignore", category=category)  # the page says it instead
    compile_kernels()
    starter = ThreadPoolExecutor(1)
    starter.submit(_start_workers)
    starter.shutdown(wait=False)
    papers_table()
    first_design()
    for preset in EXAMPLES:
        opening_search(preset)
    gc.freeze()  # what is loaded now stays; collections after each closed tab need not walk through it


@functools.cache
def begin() -> Future[None]:
    """Start, once for the process. The future is done when pages can be shown."""
    thread = ThreadPoolExecutor(1)
    ready = thread.submit(_prepare)
    thread.shutdown(wait=False)
    return ready
