"""How the suite shares out the cores, and what all tests have."""

import gc
import os
from pathlib import Path

# Before NumPy loads, here and in every process that a test starts: idle BLAS threads spin on the other workers' cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

# Seeded and untimed: a kernel may have to compile within the first example.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

_MOST_WORKERS = 4  # the browser tests share one, so more would only wait for it
_SLOWEST_FIRST = ("browser", "product", "dashboard", "synthesis")  # so that the workers end together


def pytest_xdist_auto_num_workers(config):
    """Single files and tests run in this process, which starts sooner."""
    if not any(Path(argument).is_dir() for argument in config.args):
        return 0
    from optics.support.workers import cores

    return min(cores(), _MOST_WORKERS) if cores() > 1 else 0


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    """The workers are still collecting, and then find the kernels in the cache."""
    if session.config.pluginmanager.has_plugin("dsession"):
        from optics.synthesis.compiling import cache_is_empty, compile_kernels

        if cache_is_empty():
            compile_kernels()


def _folder(item):
    return item.path.parent.name


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """What shares a server or a module's fixture runs on one worker."""
    order = {name: at for at, name in enumerate(_SLOWEST_FIRST)}
    items.sort(key=lambda item: order.get(_folder(item), len(order)))
    sharing = {path for path in {item.path for item in items} if 'scope="module"' in path.read_text(encoding="utf-8")}
    for item in items:
        if _folder(item) == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))
        elif item.path in sharing:
            item.add_marker(pytest.mark.xdist_group(f"{_folder(item)}-{item.path.stem}"))


def pytest_collection_finish():
    gc.freeze()  # the collector need not walk through every library again and again
    gc.set_threshold(20_000)


@pytest.fixture
def rng():
    return np.random.default_rng(1979)
