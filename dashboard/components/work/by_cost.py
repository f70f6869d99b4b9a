"""Work that is usually small, and so is done at once, but goes to a job when it is not."""

from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn

from dashboard.components.page import Page
from dashboard.components.work.jobs import Job
from dashboard.components.work.lanes import SHORT
from dashboard.components.work.limits import NeedsJob, spend, trying_at_once

T = TypeVar("T")


class ByCost:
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
                spend(cost)
                result = work()
        except NeedsJob:
            self._cleared_job().fills(*parts).start(lambda ticket: ticket.elsewhere(work), land)
        else:
            if self._job is not None:
                self._job.show("")
            done(result)

    def _cleared_job(self) -> Job:
        if self._job is None:
            self._job = self._page.job(SHORT)
            self._job.lost_in_reload = ""
            self._card.append(self._job.error)
        self._job.show("")
        return self._job
