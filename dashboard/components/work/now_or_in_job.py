"""Work that is usually small, and so is done at once, but goes to a job when it is not."""

from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn

from dashboard.components.page import Page
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.jobs import Job
from dashboard.components.work.limits import NeedsJob, announce_cost, trying_at_once

T = TypeVar("T")


class NowOrInJob:
    """A place for one such piece of work at a time. If its job fails, the words appear at the end of `card`."""

    def __init__(self, page: Page, card: pn.Column) -> None:
        self._page, self._card = page, card
        self._job: Job | None = None  # made when it is first needed, as every visit would pay for its widgets

    @property
    def running(self) -> bool:
        return self._job is not None and self._job.running

    def run(self, work: Callable[[], T], done: Callable[[T], object], *parts: Any, cost: float = 0.0) -> None:
        """Give `done` the result of `work`, which must not hold the page. `parts` are greyed while a job runs.

        The cost is `cost`, and what `work` announces with `spend`.
        """

        def land(result: T) -> str:
            done(result)
            return ""

        try:
            with trying_at_once():
                announce_cost(cost)
                result = work()
        except NeedsJob:
            self._cleared_job().shown_in(*parts).start(lambda context: context.run_in_worker(work), land)
        else:
            if self._job is not None:
                self._job.show("")
            done(result)

    def _cleared_job(self) -> Job:
        if self._job is None:
            self._job = self._page.job(SHORT_JOBS)
            self._job.lost_in_reload = ""
            self._card.append(self._job.error)
        self._job.show("")
        return self._job
