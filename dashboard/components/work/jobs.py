"""Background jobs of a page, with their status line and their Stop button.

A page makes a `Job` with `Page.job`, and calls `Job.start` for each run. A run has these stages:

1. It waits in a `JobQueue` until a thread is free.
2. On that thread, the function `work` computes the result. It gets a `JobContext`, through which it reports progress
   and learns that it should stop.
3. Back on the page's own thread, the function `done` shows the result and returns the text of the status line.

A new run replaces the run before it. Reports and results of a replaced run never reach the page.
"""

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
_EXTRA_SECONDS = 5  # A run that was given the longest allowed time needs a little more to end by itself.
_log = logging.getLogger(__name__)


class Job(pn.viewable.Viewer):
    """Runs one piece of background work at a time, and shows its status.

    Parameters
    ----------
    dispatcher
        The page's dispatcher.
    queue
        The queue in which the runs wait. With None, the job starts nothing.
    idle
        The status while there is neither a run nor a result.
    settings
        A function that returns everything on which the result depends. A change of these settings stops a run, and
        marks a result as outdated until they change back. Without this function, the page must start the job again
        after each change, or call `drop`.

    Attributes
    ----------
    error
        The message in which a failure appears. A page that does not show the whole job must show this.
    lost_in_reload
        What the user loses by reloading the page during a run: "run", "reading" (of files), or "" if the page would
        start the job again by itself.
    keep_best
        A function that is called if a run ends without a result after it has reported a design. A page that only
        previews such reports uses it to keep the last one.
    value_text
        A function that turns the best merit so far into text for the status line.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        queue: JobQueue | None = LONG_JOBS,
        idle: str = "",
        settings: Callable[[], object] | None = None,
    ) -> None:
        super().__init__()
        self._dispatcher, self._queue, self._idle_status = dispatcher, queue, idle
        self.marker, self._has_settings = OutdatedMarker(settings or (lambda: None)), settings is not None
        self.error, self.status = style.Message(margin=(2, 0)), idle
        self.lost_in_reload = "run"
        self.keep_best: Callable[[], object] = lambda: None
        self.value_text: Callable[[float], str] = "{:.5g}".format

        self._context: JobContext | None = None  # It is None while no run is going on.
        self._last_context: JobContext | None = None  # This one stays after its run has ended.
        self._future: Future[None] | None = None
        self._activity = ""  # This is the status during a run, such as "Running".
        self._settings_of_run: object = None
        self._has_reported_design = False
        self._is_showing_report = False  # A change that a run's own report makes is no reason to stop that run.
        self._status_describes_result = False
        self._repeat_last_run: Callable[[], None] = lambda: None

        self._line = style.markup(align="center", css_classes=["status"])
        self._is_line_shown = False
        self._stop_button = pmui.Button(label="Stop", size="small", variant="text", margin=0, height=28, width=60)
        self._stop_button.on_click(lambda _: self.stop())
        self._again_button: pmui.Button | None = None
        self.say(idle)

    @property
    def running(self) -> bool:
        """Whether a run is going on, or is waiting in the queue."""
        return self._context is not None

    @property
    def cause(self) -> object:
        """The user's action that started the present run (see `Dispatcher.caused_by`), or None."""
        return self._context.cause if self._context else None

    def shown_in(self, *parts: Any) -> "Job":
        """Name the charts and tables that show the result. They are greyed during a run, and while it is outdated."""
        self.marker.parts = parts
        self.marker.update()
        return self

    def mark_as_current(self, *parts: Any) -> None:
        """Stop greying these parts, because they already show what the present run has reported."""
        for part in parts:
            style.mark(part, "")

    def restartable(self) -> "Job":
        """Offer a button "Run again" after Stop. This is for a job that starts by itself, and has no other button."""
        self.lost_in_reload = ""
        self._again_button = style.button(
            "Run again", lambda: self._dispatcher.run(self.run_again), height=28, visible=False
        )
        return self

    def run_again(self) -> None:
        if self._again_button is not None and self._again_button.visible:
            self._repeat_last_run()

    def _offer_to_run_again(self) -> None:
        if self._again_button is not None:
            self._again_button.visible = not self.running

    def show(self, status: str) -> None:
        """Declare that the page shows the result for the present settings. This ends any run, and sets the status."""
        self.abandon()
        self.marker.waiting = False
        self.marker.record()
        self.error.show()
        self.say(status)
        self._status_describes_result = bool(status)

    def follow_settings(self) -> None:
        """Stop a run or mark a result whose settings have changed. The page calls this after every change."""
        if not self._has_settings or self._is_showing_report:
            return
        if (self.running or self.error.text) and self.marker.now() != self._settings_of_run:
            self.drop("The change stopped the run." if self.running else None)
        elif not self.running:
            self.marker.update()
            if self._status_describes_result:
                text = html.escape(self.status)
                outdated = f'<span class="earlier">{style.EARLIER}</span> <span class="faded">{text}</span>'
                self._line.object = f'<span role="status">{text if self.marker.is_current else outdated}</span>'

    def say(self, status: str, fraction: float | None = None) -> None:
        """Set the status line. During a run, it has a progress bar that shows `fraction`."""
        self.status = for_page(status)
        self._status_describes_result = False
        bar = f'<progress value="{fraction or 0:.2f}" style="width:90px;margin-right:8px"></progress>'
        self._line.object = f'<span role="status">{bar if self.running else ""}{html.escape(self.status)}</span>'
        self._stop_button.visible = self.running

    def start(
        self,
        work: Callable[[JobContext], T],
        done: Callable[[T], str | None],
        news: Callable[[Any], object] | None = None,
        doing: str = "Running",
        queue: JobQueue | None = None,
    ) -> None:
        """Start a run, in place of any run that is going on.

        `work` runs on a background thread. On the page's thread, `news` is called with each of its reports, and
        `done` with its result. `done` may return a status. `doing` is the status during the run, and `queue` replaces
        the job's usual queue for this run.
        """

        def deliver(context: JobContext, report: Any) -> None:
            self._on_page(context, lambda: self._show_report(report, news))

        if self._queue is None:
            return
        self.abandon()
        self.error.show()
        queue, self._activity = queue or self._queue, doing
        if self._again_button is not None:
            self._repeat_last_run = partial(self.start, work, done, news, doing, queue)
        self._settings_of_run, self.marker.waiting = self.marker.now(), True
        self.marker.update()
        was_slow = self._last_context is not None and self._last_context.is_slow
        self._context = self._last_context = context = JobContext(self._dispatcher, deliver, was_slow)
        self._has_reported_design = False
        if self._dispatcher.is_synchronous:
            self._run(context, work, done)
        else:
            reason_to_wait = queue.reason_to_wait(context.visitor)
            self.say(reason_to_wait or "Starting…")
            if not self._is_line_shown:
                self.error.show(reason_to_wait, "note")
            self._future = queue.add(context, partial(self._run, context, work, done))

    def stop(self) -> None:
        """Ask the run to end, as the Stop button does. It may still deliver the best result that it has found."""
        if self._future is not None and self._future.cancel():
            self.drop("Stopped before it began.")
            self._offer_to_run_again()
        elif self._context:
            self._context.stopped = True

    def abandon(self) -> None:
        """End the run silently. None of its later reports or results reaches the page."""
        if self._future is not None:
            self._future.cancel()
        if self._context:
            self._context.abandoned = True
        self._context = self._future = None
        if self._again_button is not None:
            self._again_button.visible = False

    def drop(self, status: str | None = None) -> None:
        """Abandon the run, and show this status or the idle one. An older result is marked if it is outdated."""
        self.abandon()
        self.marker.waiting = False
        if self._has_settings:
            self.marker.update()
        else:
            self.marker.expire()
        self.error.show()
        self.say(self._idle_status if status is None else status)

    def _run(self, context: JobContext, work: Callable[[JobContext], T], done: Callable[[T], str | None]) -> None:
        """Do the work on the job's thread, and pass its outcome to the page."""
        context.deadline = time.monotonic() + JOB_SECONDS + _EXTRA_SECONDS
        self._on_page(context, self._show_start)
        try:
            with stoppable(context):
                result = work(context)
        except Stopped:
            self._end(context, lambda: self.drop("Stopped." + self._keep_reported_design()))
        except WorkerDied:
            _log.warning("A worker process died")
            self._end(context, self._show_dead_worker)
        except optics.InputError as error:
            self._end(context, partial(self._show_error, str(error)))
        except Exception as error:
            if self._dispatcher.is_synchronous:  # A script gets the traceback.
                raise
            _log.exception("A job failed")
            self._end(context, partial(self._show_error, f"The run failed: {error!r}"))
        else:
            self._end(context, partial(self._show_result, done, result))

    def _end(self, context: JobContext, show_outcome: Callable[[], None]) -> None:
        was_cut_short = context.is_set()

        def end_on_page() -> None:
            show_outcome()
            if was_cut_short:
                self._offer_to_run_again()

        self._on_page(context, end_on_page)

    def _on_page(self, context: JobContext, action: Callable[[], object]) -> None:
        """Run the action on the page's thread, unless this run has been replaced or abandoned by then."""

        def act_if_still_wanted() -> None:
            if context is self._context:
                with self._dispatcher.caused_by(context.cause):
                    action()

        # The event loop copies our context variables. Without this block, Stop would also stop the page's own work.
        with stoppable(None):
            self._dispatcher.soon(act_if_still_wanted)

    # The methods below run on the page's thread.

    def _show_start(self) -> None:
        self.error.show()
        self.say(f"{self._activity}…")

    def _show_report(self, report: Any, news: Callable[[Any], object] | None) -> None:
        if isinstance(report, optics.Progress):
            best = "" if math.isnan(report.value) else f", best {self.value_text(report.value)}"
            self.say(f"{self._activity}: {report.seconds:.0f} s{best}", report.fraction)
            self._has_reported_design |= bool(news and best)
        if news:
            self._is_showing_report = True
            try:
                news(report)
            finally:
                self._is_showing_report, self._settings_of_run = False, self.marker.now()

    def _show_result(self, done: Callable[[T], str | None], result: T) -> None:
        self.show("")
        try:
            status = done(result) or ""
        except optics.InputError as error:
            self.marker.expire()
            self._show_error(str(error))
            return
        if self.running or not self._has_settings:  # `done` may have started the next run.
            self.say(status)
        else:
            self.show(status)  # The settings are recorded again, because the result can be one of them, as a design is.

    def _show_error(self, message: str) -> None:
        self.drop()
        self.error.show(message)

    def _show_dead_worker(self) -> None:
        self._show_error(f"{DIED}{self._keep_reported_design()} Try again, or ask for less.")
        self._offer_to_run_again()

    def _keep_reported_design(self) -> str:
        """End a run that has no result. If it has reported a design, keep that, and return a sentence that says so."""
        self.abandon()
        if not self._has_reported_design:
            return ""
        self.keep_best()
        return " The best design so far is kept."

    def __panel__(self) -> pn.Column:
        self._is_line_shown = True
        buttons = [button for button in (self._stop_button, self._again_button) if button is not None]
        line = pn.Row(self._line, *buttons, sizing_mode="stretch_width", margin=0, min_height=28)
        return style.column(line, self.error, margin=(0, 0, 4, 0))
