"""What all pages share. A page's parameters are its whole state, so a link or a notebook can set them."""

import asyncio
import contextlib
import html
from collections.abc import AsyncIterator, Callable, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar

import panel as pn
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import Controls
from dashboard.components.notebook_layout import notebook_layout
from dashboard.components.outdated_marker import OutdatedMarker
from dashboard.components.page_script import PageScript
from dashboard.components.plots.chart import reset_zooms
from dashboard.components.state import links
from dashboard.components.state.history import History, differences
from dashboard.components.state.sharing import LinkContents
from dashboard.components.steps import Step, Steps
from dashboard.components.wording import for_page
from dashboard.components.work.dispatch import CAUSED_BY_PAGE, Dispatcher
from dashboard.components.work.job_queues import LONG_JOBS, JobQueue
from dashboard.components.work.jobs import Job
from dashboard.scheduler import SCHEDULER
from optics.for_pages import DamagedCacheError

_ON_TRIAL = ContextVar("on_trial", default=False)  # a page is being built only to see that it can be
_LATE_SECONDS = 0.4  # in the queue; after that, the views that have yet to follow are greyed
_MOST_PASSES = 4  # of setting a whole state, as a page answers some changes with others
_LOAD_MATHJAX = "<script>window.loadMathJax?.()</script>"  # See panel_fixes/template.html. A notebook has it already.
_MAIN_FIRST = style.PHONE + " { .main-control { order: -1; } }"
_PLOT_FIRST = style.PHONE + " { .intro { order: 1; } }"


class Page(pn.viewable.Viewer):
    """A subclass declares its parameters, and gives `build`, `refresh`, `follow` and `as_design`."""

    key: ClassVar[str]  # in ?page=
    question: ClassVar[str]
    intro: ClassVar[str]
    formulas: ClassVar[str]  # paragraphs, with $$ around mathematics
    presets: ClassVar[dict[str, dict[str, Any]]] = {}  # what each value of the parameter `preset` sets
    steps: ClassVar[Sequence[Step]] = ()  # three, on a teaching page
    main_controls: ClassVar[Sequence[str]] = ()  # the two or three sliders that a phone shows with the plot
    outside_history: ClassVar[Sequence[str]] = ()  # settings that Undo leaves alone
    on_release: ClassVar[bool] = False
    pause_seconds: ClassVar[float] = 0.25

    def __init__(self, /, **state: Any) -> None:
        # A state that the page refused is reached as it was before: by way of the last values that it could use.
        usable, wanted = state.pop(links.LAST_USABLE, {}), state
        try:
            for name in set(state) - set(self.state_names()):
                raise ValueError(f"It has no setting {name[:40]!r}.")
            for name in (name for name, value in state.items() if value is None or value != value):
                raise ValueError(f"{name} has no value.")
            state = state | self.from_plain({name: usable[name] for name in state if name in usable})
            preset = self.presets.get(state.get("preset", self.param["preset"].default), {}) if self.presets else {}
            super().__init__(**preset | state)
        except (ValueError, TypeError, OverflowError) as error:
            raise optics.InputError(f"The {self.key} page cannot be set so. {for_page(str(error))[:300]}") from None
        self.given = frozenset(state)  # the settings that a link or a program chose
        self._view: Any = None
        self._jobs: list[Job] = []
        self._stamps: list[OutdatedMarker] = []
        self._pending: set[str] = set()
        self._good, self._queued = True, False
        self._exactly: dict[str, Any] = {}  # what a step sets, which its preset must not undo
        self._touched: list[str] = []
        self._changing: list[str] | None = None
        self._usable = Page.snapshot(self)  # the last state that was drawn in full
        self.restoring = False  # whether an earlier state is being put back, which nothing may then adapt
        self.history = History(self._usable, self.outside_history)
        self.on_change: Callable[[bool], object] = lambda edited: None  # hears when there is more to keep
        self._refused, self._told = False, (self._usable, False, "")
        self._undo, self._redo = (
            style.button(label, action, disabled=True, sx={"minWidth": 0})
            for label, action in (("Undo", self.undo), ("Redo", self.redo))
        )
        self.dispatcher = Dispatcher(lambda: self._view, self._record)
        self.controls, self.message = Controls(self, self.on_release), style.Message(margin=(4, 0))
        self.declare()
        controls, body = self.build()
        self.sidebar = style.column(*controls, margin=(6, 0, 20, 0), stylesheets=[_MAIN_FIRST])
        self._mark_main_controls()
        self.lesson = Steps(self.steps, self.apply, self.outdated_marker(self._controlled)) if self.steps else None
        strip = [self.lesson.pane] if self.lesson else []
        self.actions, *introduction = self._introduction()
        parts = self.actions, *introduction, *strip, self.message, *body
        self.main = style.column(*parts, stylesheets=[_PLOT_FIRST + style.GREYS_ITS_CARDS])
        if chart := getattr(self, "chart", None):
            style.never_behind(chart.card)
        try:
            with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                self.refresh(set())  # what it sets must not start a second drawing inside the first
                self.param.watch(self._changed, self.state_names())
                self.follow(set())
                self._usable = self.snapshot()
                if usable:
                    self.restore_settings(self.snapshot() | wanted)
        except optics.InputError:
            self.close()
            raise

    def declare(self) -> None:
        """The first step of building, for a base class: declare the attributes that all its pages share."""

    def build(self) -> tuple[list[Any], list[Any]]:
        """Make the controls and the body, once, and declare every attribute. The main plot is `chart`."""
        raise NotImplementedError

    def refresh(self, changed: set[str]) -> None:
        """Redraw what must follow a slider at once. `changed` is empty the first time."""

    def follow(self, changed: set[str]) -> None:
        """Redraw the rest, once the sliders have paused."""

    def as_design(self) -> optics.Design:
        """What the page shows, to go on with in the workbench or a program."""
        raise NotImplementedError

    @classmethod
    def state_names(cls) -> list[str]:
        return [name for name in cls.param if name != "name"]

    def snapshot(self) -> dict[str, Any]:
        """The settings, as Undo brings them back."""
        return {name: getattr(self, name) for name in self.state_names()}

    def state(self) -> dict[str, Any]:
        """What would make this page again, as plain values."""
        now = self.snapshot()
        usable = differences(self._usable, now) if self._refused else {}
        return self.as_plain(now) | ({links.LAST_USABLE: self.as_plain(usable)} if usable else {})

    @staticmethod
    def as_plain(settings: dict[str, Any]) -> dict[str, Any]:
        """These settings as JSON can hold them. A page whose parameters hold objects gives this and its reverse."""
        return settings

    @staticmethod
    def from_plain(settings: dict[str, Any]) -> dict[str, Any]:
        return settings

    def settings(self, *names: str) -> tuple[Any, ...]:
        """The values of these parameters, or of all, for a `Stamp`."""
        return tuple(getattr(self, name) for name in names or self.state_names())

    def _controlled(self) -> tuple[Any, ...]:
        """What the user sets, without what runs find. Each such parameter has a place for complaints."""
        return self.settings(*(name for name in self.state_names() if name in self.controls.messages))

    def link_contents(self) -> LinkContents:
        """What a link for others holds. A page that keeps work which is not in use leaves that out."""
        return LinkContents(self.state())

    @classmethod
    def state_when_opened(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The state of a page that is built from these settings, with no jobs, or else an `InputError`."""
        trial = _ON_TRIAL.set(True)
        try:
            (page := cls(**settings)).close()
        finally:
            _ON_TRIAL.reset(trial)
        return page.state()

    def apply(self, step: Step) -> bool:
        """Become the page that the step's settings would open. False if they were refused."""

        def change() -> None:
            state = self.state_when_opened(step.settings)
            self._exactly = state
            try:
                self.param.update(state)
                # A page answers some changes with others, as when more layers move the step through them.
                self.param.update({name: state[name] for name in (*self.controls.widgets, *step.settings)})
            finally:
                self._exactly = {}
            reset_zooms(self.main)  # the step's answer is about the whole plot

        return self.attempt(change) and self._good

    def show_steps(self, shown: bool) -> None:
        """The steps ask about the page's own example, so they make way for a user's design or data."""
        if self.lesson:
            self.lesson.pane.visible = shown

    def undo(self) -> None:
        """Take the last step back."""
        self._walk(back=True)

    def redo(self) -> None:
        """Take the step that `undo` took back."""
        self._walk(back=False)

    def _walk(self, back: bool) -> None:
        def walk() -> None:
            self.history.record(self.snapshot(), CAUSED_BY_PAGE)
            if self.history.can_undo if back else self.history.can_redo:
                for job in self._jobs:
                    if job.running and job.cause is not CAUSED_BY_PAGE and self.history.has_step_of(job.cause):
                        job.drop("The run was stopped.")  # Its next report would overwrite what comes back.
                self.restore_settings(self.history.walk(back))

        with self.dispatcher.caused_by(CAUSED_BY_PAGE):
            self.attempt(walk)

    def restore_settings(self, settings: dict[str, Any]) -> None:
        """Take on exactly these settings, which are all that the page has."""
        self._exactly, self.restoring = settings, True
        try:
            for _ in range(_MOST_PASSES):
                self.param.update(differences(settings, self.snapshot()))
            self._settle()
        except optics.InputError:
            raise
        except (ValueError, TypeError) as error:
            raise optics.InputError(f"The {self.key} page cannot be set so. {for_page(str(error))[:300]}") from None
        finally:
            self._exactly, self.restoring = {}, False

    def continue_history(self, history: History) -> None:
        """Take over the history of a page that this one replaces, so that Undo leads to that page's state."""
        self.history = history
        self._record(object())

    def unfinished_run(self) -> str:
        """Whether a run that the user started is going on: "reading", "with result", "no result", or nothing."""
        jobs = [job for job in self._jobs if job.running and job.lost_in_reload and job.cause is not CAUSED_BY_PAGE]
        if any(job.lost_in_reload == "reading" for job in jobs):
            return "reading"
        if any(self.history.has_step_of(job.cause) for job in jobs):
            return "with result"
        return "no result" if jobs else ""

    def show_history(self) -> None:
        self._undo.disabled, self._redo.disabled = not self.history.can_undo, not self.history.can_redo

    def _record(self, cause: object) -> None:
        self.history.record(now := self.snapshot(), cause)
        if self.dispatcher.cause is None:  # The action is complete.
            self.show_history()
            told, self._told = self._told, (now, self._refused, self.unfinished_run())
            if told != self._told:
                self.on_change(told[0] != now)

    def job(self, lane: JobQueue = LONG_JOBS, idle: str = "", settings: Callable[[], object] | None = None) -> Job:
        """A place for jobs that end with this page."""
        self._jobs.append(Job(self.dispatcher, None if _ON_TRIAL.get() else lane, idle, settings))
        return self._jobs[-1]

    def outdated_marker(self, settings: Callable[[], object], *parts: Any) -> OutdatedMarker:
        """A stamp for a result that has no job of its own."""
        self._stamps.append(OutdatedMarker(settings, *parts))
        return self._stamps[-1]

    def button(self, label: str, action: Callable[[], object], beside: str = "", main: bool = False) -> pmui.Button:
        """A button whose errors appear at the control named `beside`."""
        return style.button(label, lambda: self.act(action, beside), main)

    def act(self, action: Callable[[], object], beside: str = "") -> None:
        """Do what the user asks for with a button or in a table, after what earlier changes still owe."""
        self._settle()
        self.attempt(action, [beside])

    def saving(self, make_file: Callable[[], object], beside: str) -> None:
        """Make a download, once all views have followed the controls. It changes nothing, so complaints stay."""
        self._settle()
        self.attempt(make_file, [beside], clear=False)

    def attempt(self, action: Callable[[], object], names: Sequence[str] = (), clear: bool = True) -> bool:
        """Do something. If its input cannot be used, say why beside the first of these controls."""
        errors: list[Exception] = []

        def guarded() -> None:
            if clear:
                self.controls.complain([], "")
                self.message.show()
            try:
                action()
            except optics.InputError as error:
                errors.append(error)
                if not self.controls.complain(names, str(error)):
                    self.message.show(str(error))
            except DamagedCacheError as error:
                if self.dispatcher.is_synchronous:
                    raise
                errors.append(error)
                self.message.show(str(error))
            for job in self._jobs:
                job.follow_settings()
            for stamp in self._stamps:
                stamp.update()

        def as_one_step() -> None:
            with self.dispatcher.caused_by(self.dispatcher.cause or self.controls.drag):
                guarded()

        self.dispatcher.run(as_one_step)
        return not errors

    def close(self) -> None:
        """Stop all work for this page."""
        self.dispatcher.closed = True
        for job in self._jobs:
            job.abandon()

    def _changed(self, *events: Any) -> None:
        names = [event.name for event in events]
        if self._changing is not None:  # the page is setting its own parameters
            self._changing += names
            return

        def update() -> None:
            self._changing = names
            try:
                with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                    if "preset" in names:
                        self.param.update(self.presets[self.preset] | self._exactly)
                    self._pending |= set(names)
                    self.refresh(set(names) if self._good else set(self._pending))  # a refused change is still owed
                self._refused = False
                if not self._good:
                    self.main.css_classes = []
            except optics.InputError:
                self.main.css_classes, self._refused = [style.REFUSED], True
                raise
            finally:
                self._pending |= set(names)
                self._changing = None

        # What a run finds must not clear the words that refused the user's last input.
        clear = not self._good or any(name in self.controls.messages for name in names)
        self._good, self._touched = self.attempt(update, names, clear), names
        if self._good:
            self.dispatcher.after_pause(
                self._settle_in_turn if self.pause_seconds else self._settle, self.pause_seconds
            )

    def _settle_in_turn(self) -> None:
        """On a busy server everyone's main plot goes first, and several moves are then followed as one."""

        def own_up() -> None:
            if self._queued and self._pending and self._good:
                self.main.css_classes = [style.BEHIND]

        @contextlib.asynccontextmanager
        async def turn() -> AsyncIterator[None]:
            late = asyncio.get_running_loop().call_later(_LATE_SECONDS, self.dispatcher.soon, own_up)
            async with SCHEDULER.following():
                late.cancel()
                yield

        def settle() -> None:
            self._queued = False
            self._settle()

        if not self._queued:
            self._queued = True
            self.dispatcher.in_turn(turn, settle)

    def _settle(self) -> None:
        def follow() -> None:
            self.main.css_classes = []
            self.follow(changed)

        if self._pending and self._good:
            changed, self._pending = self._pending, set()
            # An edit that was refused during the pause has left a message, which must stay.
            with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                self._refused = not self.attempt(follow, self._touched, clear=False)
                if self._refused:
                    self._pending |= changed  # It is still owed.
                else:
                    self._usable = self.snapshot()

    def _mark_main_controls(self) -> None:
        """On a phone these come first, each with the place for its complaints."""
        names = [name for name in self.main_controls if name in self.controls.widgets]
        main = [
            part for name in names for part in (self.controls.widgets[name], self.controls.message(name).__panel__())
        ]
        for part in self.sidebar:
            if any(inner in main for inner in part.select()):
                part.css_classes = [*part.css_classes, "main-control"]

    def _introduction(self) -> list[Any]:
        formulas = style.markup(visible=False, disable_math=False, styles={"line-height": "2"})

        def toggle() -> None:  # typesetting is slow, so it waits until it is wanted
            paragraphs = "".join(f"<p>{html.escape(part)}</p>" for part in self.formulas.split("\n\n"))
            formulas.param.update(object=paragraphs + _LOAD_MATHJAX, visible=not formulas.visible)

        title = style.markup(f"<h1>{self.question}</h1>", styles={"flex": "1 1 440px"})
        actions = style.row(title, self._undo, self._redo, style.button("Formulas", toggle), gap=6, margin=(0, 0, 4, 0))
        intro = style.markup(f"<p>{self.intro}</p>", css_classes=["intro"], margin=(0, 0, 2, 0))
        return [actions, intro, formulas]

    def enter(self, room: PageScript) -> None:
        """From now on, the downloads and the keys that `room` hears of are this page's."""
        room.saving, room.history = self.saving, {"undo": self.undo, "redo": self.redo}

    def __panel__(self) -> Any:
        """The page alone, as a notebook cell shows it."""
        if self._view is None:
            self.dispatcher.await_drawing()
            room = PageScript(width=0, height=0, margin=0)
            self.enter(room)
            self._view = notebook_layout(self.sidebar, self.main, self.dispatcher.drawn, room)
        return self._view
