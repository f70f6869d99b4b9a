"""Long work, off the thread that serves every visitor, and what a page shows of it."""

import html
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

import panel as pn
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.outdated_marker import OutdatedMarker
from dashboard.components.wording import for_page
from dashboard.components.work.dispatch import Dispatcher
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import LONG_JOBS, JobQueue
from dashboard.components.work.limits import JOB_SECONDS
from dashboard.components.work.workers import DIED, WorkerDied
from optics.for_pages import Stopped, stoppable

T = TypeVar("T")
_KEPT = " The best design so far is kept."
_log = logging.getLogger(__name__)


class Job(pn.viewable.Viewer):
    """A page's place for one job at a time, shown as a line of status. A newer job replaces an older one.

    `settings` returns what its result depends on. A change of them stops a run, and marks a result and its status
    until they change back. Without `settings` the page starts the job again at each change, and `drop` marks its parts.
    With no queue, it starts nothing.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        queue: JobQueue | None = LONG_JOBS,
        idle: str = "",
        settings: Callable[[], object] | None = None,
    ) -> None:
        super().__init__()
        self._dispatcher, self._lane, self._idle = dispatcher, queue, idle
        self._doing = ""
        # What a reload would cost: a "run", the "reading" of files, or nothing if the page starts the job by itself.
        self.lost_in_reload = "run"
        self._ticket: JobContext | None = None
        self._future: Future[None] | None = None
        self._last: JobContext | None = None  # also once it has ended
        self._has_best = False  # whether the page has taken a design from the running job's news
        # For a page that only previews a run's news: called if the run ends with no result, to keep the last of them.
        self.keep_best: Callable[[], object] = lambda: None
        self.marker, self._has_settings = OutdatedMarker(settings or (lambda: None)), settings is not None
        self._started_for: object = None
        self._reporting = False  # while a run's news change the page, which is no reason to stop it
        self._tells_result = False  # whether the status is that of a result
        self.error, self.status = style.Message(margin=(2, 0)), idle
        self._line = style.markup(align="center", css_classes=["status"])
        self._line_is_shown = False  # Some jobs show only their `error`.
        self._stop = pmui.Button(label="Stop", size="small", variant="text", margin=0, height=28, width=60)
        self._stop.on_click(lambda _: self.stop())
        self._again: pmui.Button | None = None
        self._repeat: Callable[[], None] = lambda: None  # starts the last job once more
        self.value_text: Callable[[float], str] = "{:.5g}".format  # words a run's best value so far
        self.say(idle)

    @property
    def running(self) -> bool:
        return self._ticket is not None

    @property
    def cause(self) -> object:
        """What started the running job, or None."""
        return self._ticket.cause if self._ticket else None

    def shown_in(self, *parts: Any) -> "Job":
        """Name the parts that show this job's result, as for a `Stamp`. They are also greyed while it runs."""
        self.marker.parts = parts
        self.marker.update()
        return self

    def restartable(self) -> "Job":
        """For a job that has no button to start it: after Stop, it offers one."""
        self.lost_in_reload = ""
        self._again = style.button("Run again", lambda: self._dispatcher.run(self.run_again), height=28, visible=False)
        return self

    def run_again(self) -> None:
        if self._again is not None and self._again.visible:
            self._repeat()

    def _offer_again(self) -> None:
        if self._again is not None:
            self._again.visible = not self.running

    def mark_as_current(self, *parts: Any) -> None:
        """These already show the running job's news."""
        for part in parts:
            style.mark(part, "")

    def show(self, status: str) -> None:
        """The parts show the result for the present settings, so no run is needed."""
        self.abandon()
        self.marker.waiting = False
        self.marker.record()
        self.error.show()
        self.say(status)
        self._tells_result = bool(status)

    def follow_settings(self) -> None:
        """The page calls this after every change."""
        if not self._has_settings or self._reporting:
            return
        if (self.running or self.error.text) and self.marker.now() != self._started_for:
            self.drop("The change stopped the run." if self.running else None)
        elif not self.running:
            self.marker.update()
            if self._tells_result:
                text = html.escape(self.status)
                earlier = f'<span class="earlier">{style.EARLIER}</span> <span class="faded">{text}</span>'
                self._line.object = f'<span role="status">{text if self.marker.is_current else earlier}</span>'

    def say(self, status: str, fraction: float | None = None) -> None:
        self.status = status = for_page(status)
        self._tells_result = False
        bar = (
            f'<progress value="{fraction or 0:.2f}" style="width:90px;margin-right:8px"></progress>'
            if self.running
            else ""
        )
        self._line.object = f'<span role="status">{bar}{html.escape(status)}</span>'
        self._stop.visible = self.running

    def start(
        self,
        work: Callable[[JobContext], T],
        done: Callable[[T], str],
        news: Callable[[Any], object] | None = None,
        doing: str = "Running",
        queue: JobQueue | None = None,
    ) -> None:
        """Run `work` in the queue. On the page, `news` gets its reports, and `done` turns its result into a status.

        `doing` is the status meanwhile, and `queue` takes the place of the job's usual one.
        """

        def deliver(context: JobContext, report: Any) -> None:
            self._on_page(context, lambda: self._progress(report, news))

        if self._lane is None:
            return
        self.abandon()
        self.error.show()
        queue, self._doing = queue or self._lane, doing
        if self._again is not None:
            self._repeat = partial(self.start, work, done, news, doing, queue)
        self._started_for, self.marker.waiting = self.marker.now(), True
        self.marker.update()
        self._ticket = self._last = context = JobContext(
            self._dispatcher, deliver, bool(self._last and self._last.slow)
        )
        self._has_best = False
        if self._dispatcher.is_synchronous:
            self._run(context, work, done)
        else:
            waiting = queue.why_waiting(context.visitor)
            self.say(waiting or "Starting…")
            if not self._line_is_shown:
                self.error.show(waiting, "note")
            self._future = queue.queue(context, partial(self._run, context, work, done))

    def stop(self) -> None:
        """End the job, and keep what it has found."""
        if self._future is not None and self._future.cancel():
            self.drop("Stopped before it began.")
            self._offer_again()
        elif self._ticket:
            self._ticket.stopped = True

    def abandon(self) -> None:
        """End the job; nothing more of it reaches the page."""
        if self._future is not None:
            self._future.cancel()
        if self._ticket:
            self._ticket.abandoned = True
        self._ticket = self._future = None
        if self._again is not None:
            self._again.visible = False

    def drop(self, status: str | None = None) -> None:
        """The same, and say so."""
        self.abandon()
        self.marker.waiting = False
        if self._has_settings:
            self.marker.update()
        else:
            self.marker.expire()
        self.error.show()
        self.say(self._idle if status is None else status)

    def _on_page(self, context: JobContext, action: Callable[[], object]) -> None:
        def act() -> None:
            if context is self._ticket:
                with self._dispatcher.caused_by(context.cause):
                    action()

        with stoppable(None):  # The page's loop copies this context, and its work must not stop with the job.
            self._dispatcher.soon(act)

    def _progress(self, report: Any, news: Callable[[Any], object] | None) -> None:
        if isinstance(report, optics.Progress):
            best = "" if math.isnan(report.value) else f", best {self.value_text(report.value)}"
            self.say(f"{self._doing}: {report.seconds:.0f} s{best}", report.fraction)
            self._has_best |= bool(news and best)
        if news:
            self._reporting = True
            try:
                news(report)
            finally:
                self._reporting, self._started_for = False, self.marker.now()

    def _run(self, context: JobContext, work: Callable[[JobContext], T], done: Callable[[T], str]) -> None:
        def begin() -> None:
            self.error.show()
            self.say(f"{self._doing}…")

        def land(result: T) -> None:
            self.show("")
            try:
                status = done(result)
            except optics.InputError as error:
                self.marker.expire()
                fail(str(error))
                return
            if self.running or not self._has_settings:
                self.say(status)
            else:
                self.show(status)  # The result may itself be among the settings, as a design is.

        def fail(message: str) -> None:
            self.drop()
            self.error.show(message)

        def stopped() -> None:
            self.drop("Stopped." + keep())

        def died() -> None:
            fail(f"{DIED}{keep()} Try again, or ask for less.")
            self._offer_again()

        def keep() -> str:
            self.abandon()
            if not self._has_best:
                return ""
            self.keep_best()
            return _KEPT

        def end(action: Callable[[], None]) -> None:
            cut_short = context.is_set()

            def on_page() -> None:
                action()
                if cut_short:
                    self._offer_again()

            self._on_page(context, on_page)

        context.deadline = time.monotonic() + JOB_SECONDS + 5
        self._on_page(context, begin)
        try:
            with stoppable(context):
                result = work(context)
        except Stopped:
            end(stopped)
        except WorkerDied:
            _log.warning("A worker process died")
            end(died)
        except Exception as error:
            if not isinstance(error, optics.InputError):
                if self._dispatcher.is_synchronous:
                    raise
                _log.exception("A job failed")
            message = str(error) if isinstance(error, optics.InputError) else f"The run failed: {error!r}"
            end(lambda: fail(message))
        else:
            end(lambda: land(result))

    def __panel__(self) -> pn.Column:
        self._line_is_shown = True
        buttons = [self._stop] if self._again is None else [self._stop, self._again]
        line = pn.Row(self._line, *buttons, sizing_mode="stretch_width", margin=0, min_height=28)
        return style.column(line, self.error, margin=(0, 0, 4, 0))
