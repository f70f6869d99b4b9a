import io
import pickle
import warnings
from concurrent.futures import Future
from dataclasses import replace

import cloudpickle
import param
import pytest

from dashboard import panel_fixes
from dashboard.components.work import job_context
from optics.support.watch import Status, Watch
from optics.synthesis.compiling import compile_kernels


@pytest.fixture(autouse=True, scope="session")
def pages_as_a_server_builds_them():
    """That is quicker, and no run of one second is spent on loading kernels. The lessons test a notebook's way."""
    compile_kernels()
    panel_fixes.speed_up_models()


@pytest.fixture(autouse=True)
def no_warm_up(monkeypatch):
    """An `App` would start a thread that outlives its test, and calls what a later test has patched."""
    ready = Future()
    ready.set_result(None)
    monkeypatch.setattr("dashboard.warmup.begin", lambda: ready)


@pytest.fixture(autouse=True)
def notes_in_place_of_warnings():
    """A page shows these as notes. Whether a run of one second has any depends on how far it gets."""
    warnings.filterwarnings("ignore", ".*(much worse between the target's points|worse than the one it began from)")


@pytest.fixture(autouse=True)
def runs_take_two_steps_before_their_time_is_up(monkeypatch):
    """How far a run of one second gets depends on the machine and its load. What the tests ask of it must not."""
    report, reason = Watch.report, Watch.reason

    def counted(watch, iterations, *arguments, **options):
        watch.steps = iterations
        report(watch, iterations, *arguments, **options)

    def patient(watch):
        found = reason(watch)
        return None if found == Status.TIME_LIMIT and getattr(watch, "steps", 0) < 2 else found

    monkeypatch.setattr(Watch, "report", counted)
    monkeypatch.setattr(Watch, "reason", patient)


class Sender(cloudpickle.Pickler):
    def reducer_override(self, thing):
        assert not isinstance(thing, param.Parameterized), f"The work holds a part of a page: {type(thing)}"
        return super().reducer_override(thing)


def sent(thing):
    Sender(file := io.BytesIO()).dump(thing)
    return pickle.loads(file.getvalue())


@pytest.fixture
def as_on_a_server(monkeypatch):
    """Work, news and results are pickled as on their way to a worker and back, though all runs in this process."""

    def in_worker(function, cancel, abort, report=None):
        def progress(news):
            design = sent(news.minimum or news.stack)
            report(replace(news, _build=lambda: design))

        return sent(sent(function)(progress=progress, cancel=cancel) if report else sent(function)())

    monkeypatch.setattr(job_context, "in_worker", in_worker)
    monkeypatch.setattr(job_context, "_BRIEF_SECONDS", -1.0)  # No work is then tried on the job's own thread.
    monkeypatch.setattr("dashboard.components.work.dispatch.Dispatcher.visitor", "a visitor")
