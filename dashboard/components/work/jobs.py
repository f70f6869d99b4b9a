"""Long work, off the thread that serves every visitor.

Jobs queue in one of two lanes, so that a comparison of a second never waits behind searches of a minute. A job's
thread mostly waits for worker processes, as work in Python would hold the interpreter's lock.
"""

import contextlib
import html
import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import panel as pn
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.stamp import Stamp
from dashboard.components.wording import for_page
from dashboard.components.work.dispatch import Dispatcher
from dashboard.components.work.limits import JOB_SECONDS
from optics.support.workers import cores

T = TypeVar("T")
_REPORT_SECONDS = 0.3
_log = logging.getLogger(__name__)


class Lane(ThreadPoolExecutor):
    """Runs `room` jobs at once."""

    def __init__(self, room: int, name: str = "job") -> None:
        super().__init__(room, name)
        self.room, self.tickets = room, set["Ticket"]()  # of those that wait or run


SHORT = Lane(max(4, cores()), "short job")
LONG = Lane(max(3, cores() // 2), "long job")


class Stopped(Exception):
    """The job ended before it had anything to show."""


class Ticket:
    """What running work holds. It is the `cancel` of library calls, and `report` is their `progress`."""

    def __init__(self, dispatcher: Dispatcher, deliver: Callable[["Ticket", Any], None]) -> None:
        self.stopped, self.deadline = False, math.inf
        self.visitor = getattr(dispatcher, "visitor", None)
        self.cause = dispatcher.cause or object()
        self._dispatcher, self._deliver, self._due = dispatcher, deliver, 0.0

    def is_set(self) -> bool:
        unwanted = self.stopped or self._dispatcher.deserted or not threading.main_thread().is_alive()
        return unwanted or time.monotonic() > self.deadline

    def report(self, news: Any) -> None:
        """Pass news to the page, unless it had some a moment ago."""
        if (now := time.monotonic()) >= self._due:
            self._due = now + _REPORT_SECONDS
            self._deliver(self, news)

    def elsewhere(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Call a function in another process."""
        future = optics.process_pool().submit(function, *arguments, **options)
        while not self.is_set():
            with contextlib.suppress(TimeoutError):
                return future.result(0.05)
        future.cancel()
        raise Stopped


class Job(pn.viewable.Viewer):
    """A page's place for one job at a time, shown as a line of status. A newer job replaces an older one.

    `settings` returns what its result depends on. A change of them stops a run, and marks a result and its status
    until they change back. Without `settings` the page starts the job again at each change, and `drop` marks its parts.
    With no lane, it starts nothing.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        lane: Lane | None = LONG,
        idle: str = "",
        settings: Callable[[], object] | None = None,
    ) -> None:
        super().__init__()
        self._dispatcher, self._lane, self._idle = dispatcher, lane, idle
        self._doing = ""
        # What a reload would cost: a "run", the "reading" of files, or nothing if the page starts the job by itself.
        self.lost_in_reload = "run"
        self._ticket: Ticket | None = None
        self._future: Future[None] | None = None
        self.stamp, self._has_settings = Stamp(settings or (lambda: None)), settings is not None
        self._started_for: object = None
        self._reporting = False  # while a run's news change the page, which is no reason to stop it
        self._tells_result = False  # whether the status is that of a result
        self.error, self.status = style.Message(margin=(2, 0)), idle
        self._line = style.markup(align="center", css_classes=["status"])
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

    def fills(self, *parts: Any) -> "Job":
        """Name the parts that show this job's result, as for a `Stamp`. They are also greyed while it runs."""
        self.stamp.parts = parts
        self.stamp.update()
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

    def filled(self, *parts: Any) -> None:
        """These already show the running job's news."""
        for part in parts:
            style.mark(part, "")

    def show(self, status: str) -> None:
        """The parts show the result for the present settings, so no run is needed."""
        self.abandon()
        self.stamp.waiting = False
        self.stamp.record()
        self.error.show()
        self.say(status)
        self._tells_result = bool(status)

    def follow_settings(self) -> None:
        """The page calls this after every change."""
        if not self._has_settings or self._reporting:
            return
        if (self.running or self.error.text) and self.stamp.now() != self._started_for:
            self.drop("The change stopped the run." if self.running else None)
        elif not self.running:
            self.stamp.update()
            if self._tells_result:
                text = html.escape(self.status)
                earlier = f'<span class="earlier">{style.EARLIER}</span> <span class="faded">{text}</span>'
                self._line.object = f'<span role="status">{text if self.stamp.current else earlier}</span>'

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
        work: Callable[[Ticket], T],
        done: Callable[[T], str],
        news: Callable[[Any], object] | None = None,
        doing: str = "Running",
        lane: Lane | None = None,
    ) -> None:
        """Run `work` in the lane. On the page, `news` gets its reports, and `done` turns its result into a status.

        `doing` is the status meanwhile, and `lane` takes the place of the job's usual one.
        """

        def deliver(ticket: Ticket, report: Any) -> None:
            self._on_page(ticket, lambda: self._progress(report, news))

        if self._lane is None:
            return
        self.abandon()
        self.error.show()
        lane, self._doing = lane or self._lane, doing
        if self._again is not None:
            self._repeat = partial(self.start, work, done, news, doing, lane)
        self._started_for, self.stamp.waiting = self.stamp.now(), True
        self.stamp.update()
        self._ticket = ticket = Ticket(self._dispatcher, deliver)
        if self._dispatcher.immediate:
            self._run(ticket, work, done)
        else:
            queued = lane.tickets
            ahead = [other for other in queued.copy() if not other.is_set()]  # the rest are about to make room
            if len(ahead) < lane.room:
                self.say("Starting…")
            elif all(other.visitor is ticket.visitor for other in ahead):
                self.say("Waiting for your other runs to end…")
            else:
                self.say("Waiting for a free place on the server…")
            queued.add(ticket)
            self._future = lane.submit(self._run, ticket, work, done)
            self._future.add_done_callback(lambda _: queued.discard(ticket))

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
            self._ticket.stopped = True
        self._ticket = self._future = None
        if self._again is not None:
            self._again.visible = False

    def drop(self, status: str | None = None) -> None:
        """The same, and say so."""
        self.abandon()
        self.stamp.waiting = False
        if self._has_settings:
            self.stamp.update()
        else:
            self.stamp.expire()
        self.error.show()
        self.say(self._idle if status is None else status)

    def _on_page(self, ticket: Ticket, action: Callable[[], object]) -> None:
        def act() -> None:
            if ticket is self._ticket:
                with self._dispatcher.acting(ticket.cause):
                    action()

        self._dispatcher.soon(act)

    def _progress(self, report: Any, news: Callable[[Any], object] | None) -> None:
        if isinstance(report, optics.Progress):
            best = "" if math.isnan(report.value) else f", best {self.value_text(report.value)}"
            self.say(f"{self._doing}: {report.seconds:.0f} s{best}", report.fraction)
        if news:
            self._reporting = True
            try:
                news(report)
            finally:
                self._reporting, self._started_for = False, self.stamp.now()

    def _run(self, ticket: Ticket, work: Callable[[Ticket], T], done: Callable[[T], str]) -> None:
        def land(result: T) -> None:
            self.show("")
            try:
                status = done(result)
            except optics.InputError as error:
                self.stamp.expire()
                fail(str(error))
                return
            if self.running or not self._has_settings:
                self.say(status)
            else:
                self.show(status)  # The result may itself be among the settings, as a design is.

        def fail(message: str) -> None:
            self.drop()
            self.error.show(message)

        def end(action: Callable[[], None]) -> None:
            cut_short = ticket.is_set()

            def on_page() -> None:
                action()
                if cut_short:
                    self._offer_again()

            self._on_page(ticket, on_page)

        ticket.deadline = time.monotonic() + JOB_SECONDS + 5
        self._on_page(ticket, lambda: self.say(f"{self._doing}…"))
        try:
            result = work(ticket)
        except Stopped:
            end(lambda: self.drop("Stopped."))
        except Exception as error:
            if not isinstance(error, optics.InputError):
                if self._dispatcher.immediate:
                    raise
                _log.exception("A job failed")
            message = str(error) if isinstance(error, optics.InputError) else f"The run failed: {error!r}"
            end(lambda: fail(message))
        else:
            end(lambda: land(result))

    def __panel__(self) -> pn.Column:
        buttons = [self._stop] if self._again is None else [self._stop, self._again]
        line = pn.Row(self._line, *buttons, sizing_mode="stretch_width", margin=0, min_height=28)
        return style.column(line, self.error, margin=(0, 0, 4, 0))
