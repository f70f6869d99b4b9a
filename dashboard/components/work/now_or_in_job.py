"""Work that runs at once if it is small, and as a background job if it is large.

Most spectra take a millisecond, and a job would only delay them. A few take many seconds. `NowOrInJob` therefore
starts the work on the serving thread. If the cost that the work announces grows too high (see `limits.announce_cost`),
the work is interrupted and starts again in a worker process.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn

from dashboard.components.page import Page
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.jobs import Job
from dashboard.components.work.limits import NeedsJob, announce_cost, trying_at_once

T = TypeVar("T")


class NowOrInJob:
    """Runs one piece of work at a time. If the job fails, its error message appears at the end of `card`."""

    def __init__(self, page: Page, card: pn.Column) -> None:
        self._page, self._card = page, card
        self._job: Job | None = None  # It is made when first needed, because its widgets would slow down every visit.

    @property
    def running(self) -> bool:
        return self._job is not None and self._job.running

    def run(self, work: Callable[[], T], done: Callable[[T], object], *parts: Any, cost: float = 0.0) -> None:
        """Call `done` with the result of `work`, now or later. The `parts` of the page are greyed while a job runs.

        `work` may be sent to another process, so it must not refer to the page. Its estimated cost in seconds is
        `cost`, plus whatever it announces with `announce_cost` while it runs.
        """

        def finish(result: T) -> None:
            done(result)  # A job would show the value that `done` returns as its status.

        try:
            with trying_at_once():
                announce_cost(cost)
                result = work()
        except NeedsJob:
            self._cleared_job().shown_in(*parts).start(lambda context: context.run_in_worker(work), finish)
        else:
            if self._job is not None:
                self._job.show("")  # This ends an earlier job, whose result is no longer wanted.
            done(result)

    def _cleared_job(self) -> Job:
        """Return the job, with no run going on and nothing greyed."""
        if self._job is None:
            self._job = self._page.job(SHORT_JOBS)
            self._job.lost_in_reload = ""
            self._card.append(self._job.error)
        self._job.show("")
        return self._job
