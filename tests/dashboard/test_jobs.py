import contextlib
import contextvars
import queue
import threading
from functools import partial

import pytest

from dashboard.components.work import jobs
from dashboard.components.work.job_queues import JobQueue
from optics.support.watch import stop_if_asked


class Session:
    """Stands for a page's event loop, which the test turns by hand."""

    is_synchronous = is_tab_closed = False
    cause, caused_by = None, contextlib.nullcontext

    def __init__(self):
        self.actions = queue.Queue()

    def soon(self, action):
        self.actions.put(partial(contextvars.copy_context().run, action))  # as asyncio does

    def until(self, condition):
        while not condition():
            self.actions.get(timeout=30)()


def until_stopped(context):
    while not context.is_set():
        threading.Event().wait(0.002)
    return "best so far"


@pytest.fixture
def job_queue():
    with JobQueue(1) as pool:
        yield pool


def test_a_job_beyond_the_places_of_its_queue_says_that_it_waits(job_queue):
    session = Session()
    first, second = jobs.Job(session, job_queue), jobs.Job(session, job_queue)
    first.start(until_stopped, str)
    second.start(lambda _: "second", str)
    session.until(lambda: first.status == "Running…")
    assert second.status.startswith("Waiting") and second.error.text == second.status  # Its line is not on a page.
    first.stop()
    session.until(lambda: not second.running)
    assert (first.status, second.status) == ("best so far", "second")


def test_only_other_visitors_make_a_job_wait_for_a_free_place(job_queue):
    ours, theirs, release = Session(), Session(), threading.Event()
    ours.visitor, theirs.visitor = "us", "them"
    first, second, third = jobs.Job(ours, job_queue), jobs.Job(ours, job_queue), jobs.Job(theirs, job_queue)
    first.start(lambda _: release.wait(30), str)
    first.start(until_stopped, str)  # the run that it replaces still holds the place
    second.start(until_stopped, str)
    third.start(until_stopped, str)
    said = [job.status for job in (first, second, third)]
    for job in (first, second, third):
        job.abandon()
    release.set()
    assert said[0] == "Starting…" and "your other runs" in said[1] and "a free place" in said[2]


def test_stop_ends_library_work_of_the_job_but_not_of_its_page(job_queue):
    session, drawn = Session(), []

    def work(context):
        context.report("news")
        context.stopped = True
        stop_if_asked()

    job = jobs.Job(session, job_queue)
    job.start(work, str, lambda news: drawn.append(stop_if_asked() or news))
    session.until(lambda: not job.running)
    assert (job.status, drawn) == ("Stopped.", ["news"])


def test_a_stale_result_never_lands(job_queue):
    session, landed = Session(), []
    job = jobs.Job(session, job_queue)
    job.start(lambda _: "old", lambda result: landed.append(result) or "")
    job_queue.submit(int).result()  # the old result now waits for the page
    job.start(lambda _: "new", lambda result: landed.append(result) or "")
    session.until(lambda: not job.running)
    assert landed == ["new"]


@pytest.mark.parametrize("cause", ["time", "closed tab"])
def test_a_job_is_ended_for_it(cause, job_queue, monkeypatch):
    session = Session()
    session.is_tab_closed = cause == "closed tab"
    monkeypatch.setattr(jobs, "JOB_SECONDS", -5 if cause == "time" else 600)
    job = jobs.Job(session, job_queue)
    job.start(until_stopped, str)
    session.until(lambda: not job.running)
    assert job.status == "best so far"


def test_no_visitor_holds_all_the_places():
    sessions = {name: Session() for name in ("greedy", "second", "third")}
    for name, session in sessions.items():
        session.visitor = name
    with JobQueue(3) as job_queue:
        greedy = [jobs.Job(sessions["greedy"], job_queue) for _ in range(4)]
        second, third = (jobs.Job(sessions[name], job_queue) for name in ("second", "third"))
        try:
            for job in greedy:
                job.start(until_stopped, str)
            assert ["your other runs" in job.status for job in greedy] == [False, False, True, True]
            second.start(until_stopped, str)
            sessions["second"].until(lambda: second.status == "Running…")
            third.start(lambda _: "done", str)
            assert "a free place" in third.status
            second.stop()  # The place goes to the visitor who holds none, though others have waited longer.
            sessions["third"].until(lambda: third.status == "done")
            greedy[0].stop()
            sessions["greedy"].until(lambda: greedy[2].status == "Running…")
            assert greedy[3].status.startswith("Waiting")
        finally:
            for job in (*greedy, second, third):
                job.abandon()
