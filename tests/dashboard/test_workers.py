"""Jobs in real worker processes."""

import os
import pickle
from functools import partial

import psutil
import pytest

import dashboard
import optics
from dashboard.components.work import workers
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.jobs import Job
from dashboard.components.work.shared_results import compute_once
from optics.support.watch import stop_if_asked
from tests.dashboard.test_jobs import Session


@pytest.fixture(scope="module", autouse=True)
def workers_at_full_priority():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QUARTERWAVE_NICE", "0")
        yield
    while workers._IDLE:
        workers._IDLE.pop().kill()


@pytest.fixture
def session():
    session = Session()
    session.visitor = object()
    return session


def outcome(session, work):
    job, results = Job(session, SHORT_JOBS), []
    job.start(work, lambda result: results.append(result) or "")
    session.until(lambda: not job.running)
    return results[0] if results else job.error.text


def test_a_call_in_a_worker_is_heard_and_hands_in_its_best_after_stop(session):
    def call(progress, cancel):
        progress(optics.Progress(1, 0.0, 0.5, None))
        cancel.wait()
        return "the best so far"

    job = Job(session)
    job.start(lambda context: context.run_with_progress(call), str, lambda _: job.stop())
    session.until(lambda: not job.running)
    assert job.status == "the best so far"
    assert "cannot be negative" in outcome(session, lambda context: context.run_in_worker(optics.Layer, 1.5, -1))


def test_every_blas_of_a_worker_has_one_thread(session):
    def threads():
        import scipy.linalg  # noqa: F401
        import threadpoolctl

        return os.environ["OPENBLAS_NUM_THREADS"], {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    assert outcome(session, lambda context: context.run_in_worker(threads)) == ("1", {1})


def test_brief_work_stays_in_the_server_and_lasting_work_leaves_it(session):
    def endless_in(server):
        while os.getpid() == server:
            stop_if_asked()
        return "elsewhere"

    assert outcome(session, lambda context: context.run_brief(os.getpid)) == os.getpid()
    assert outcome(session, lambda context: context.run_brief(os.getpid, cost=1.0)) != os.getpid()
    assert outcome(session, lambda context: context.run_brief(endless_in, os.getpid())) == "elsewhere"


@pytest.mark.parametrize("answers", [True, False])
def test_a_closed_tab_ends_the_work_and_kills_only_a_worker_that_does_not_answer(answers, session, monkeypatch):
    def endless(progress, cancel):
        progress(os.getpid())
        while True:
            if answers:
                stop_if_asked()

    def close_tab(pid):
        session.is_tab_closed, session.worker = True, pid

    monkeypatch.setattr(workers, "_GRACE_CPU_SECONDS", 30 if answers else 0.05)
    job = Job(session)
    job.start(lambda context: context.run_with_progress(endless), str, close_tab)
    session.until(lambda: not job.running)
    assert job.status == "Stopped." and psutil.pid_exists(session.worker) == answers


def test_shared_work_is_done_once(session):
    key = object()
    first, second = (
        outcome(session, lambda context: compute_once(key, context, partial(os.urandom, 8))) for _ in range(2)
    )
    assert first == second and len(first) == 8


def test_the_workbench_keeps_the_best_design_of_a_worker_that_dies(session):
    page = dashboard.WorkbenchPage()
    start = page.design.stack
    better = start.with_thicknesses(start.thicknesses_nm + 1)

    def dying(seconds, progress, cancel):
        progress(optics.Progress(1, 0.0, 0.5, None, None, lambda: better))
        os._exit(1)

    page.run._dispatcher = session
    page.improve(dying)
    session.until(lambda: not page.run.running)
    assert page.design.stack == better and page.best_so_far is None
    assert "ended unexpectedly" in page.run.error.text and "best design so far is kept" in page.run.error.text
    page.improve(partial(optics.refine, better, page.merit()))
    session.until(lambda: not page.run.running)
    assert not page.run.error.text and page.merit().value(page.design.stack) < page.merit().value(better)


def test_a_worker_ends_with_the_processes_of_its_search(session):
    pids = outcome(
        session, lambda t: t.run_in_worker(lambda: [optics.process_pool().submit(os.getpid).result(), os.getpid()])
    )
    child, worker = map(psutil.Process, pids)
    worker.terminate()  # as the server does at its exit
    process = next(each._process for each in workers._IDLE if each._process.pid == worker.pid)
    process.join(60)
    assert process.exitcode == 0 and not child.is_running()


def test_a_design_is_sent_though_another_thread_adds_to_its_cache():
    class Interrupted:
        def __reduce__(self):
            cache["new"] = 1
            return int, ()

    cache = {"first": Interrupted(), "second": 2}
    assert pickle.loads(workers._pickled(cache)) == {"first": 0, "second": 2, "new": 1}
