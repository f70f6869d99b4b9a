"""The base class of all pages.

The parameters of a page are its *settings*, and together they are its whole state. So a link, Undo or a notebook can
bring the page into any state just by setting parameters. When a setting changes, these things happen in turn:

1. `refresh` redraws the main plot at once, so that it keeps up with a slider.
2. Once the sliders have paused, `follow` redraws everything else, and starts any background jobs.
3. The change is recorded in the history of Undo, and the browser is sent the new state to keep for a reload.

If `refresh` or `follow` raises an `InputError`, the page *refuses* the settings. The message then appears beside the
control that changed, and the last good plots stay on screen.
"""

import asyncio
import contextlib
import html
from collections.abc import AsyncIterator, Callable, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple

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

# This is true while a page is built only to check its settings. Such a page starts no jobs.
_IS_TRIAL = ContextVar("is_trial", default=False)
_LATE_SECONDS = 0.4  # If `follow` waits longer than this for a busy server, the plots that it draws are greyed.
_RESTORE_PASSES = 4  # A page answers some changes with other changes, so a whole state must be set several times.
_LOAD_MATHJAX = "<script>window.loadMathJax?.()</script>"  # See panel_fixes/template.html. A notebook has MathJax.
_MAIN_CONTROLS_FIRST = style.PHONE + " { .main-control { order: -1; } }"
_INTRODUCTION_LAST = style.PHONE + " { .intro { order: 1; } }"


class _Status(NamedTuple):
    """Everything about a page that the browser keeps for a reload."""

    settings: dict[str, Any]
    is_refused: bool
    unfinished_run: str


class Page(pn.viewable.Viewer):
    """One page of the dashboard, which also works alone in a notebook. Keyword arguments give its settings.

    A subclass declares its settings as parameters, sets the class attributes below, and writes `build`, `refresh`,
    `follow` and `as_design`.

    Attributes
    ----------
    key : str
        The page's name in an address, after `?page=`.
    question, intro : str
        The title, and the paragraph below it.
    formulas : str
        The paragraphs that the Formulas button shows, with `$$` around mathematics.
    presets : dict
        For each value of the parameter `preset`, the other settings that it sets.
    steps : sequence of Step
        The three "predict, then try" steps of a teaching page.
    main_controls : sequence of str
        The two or three sliders that a phone shows together with the plot.
    outside_history : sequence of str
        The settings that Undo leaves alone.
    on_release : bool
        Whether a slider changes its setting only when it is released.
    pause_seconds : float
        How long the sliders must rest before `follow` is called.
    given : frozenset of str
        The names of the settings that a link or a program gave when the page was made.
    restoring : bool
        Whether an earlier state is being restored. The page must not adapt any setting meanwhile.
    on_change : callable
        It is called after each action that changes what the browser should keep. Its argument says whether the
        settings have changed, and not only a run or a refusal.
    """

    key: ClassVar[str]
    question: ClassVar[str]
    intro: ClassVar[str]
    formulas: ClassVar[str]
    presets: ClassVar[dict[str, dict[str, Any]]] = {}
    steps: ClassVar[Sequence[Step]] = ()
    main_controls: ClassVar[Sequence[str]] = ()
    outside_history: ClassVar[Sequence[str]] = ()
    on_release: ClassVar[bool] = False
    pause_seconds: ClassVar[float] = 0.25

    def __init__(self, /, **state: Any) -> None:
        # A stored state may be one that the page refused. The page then opens with the last usable values, and goes on
        # to the refused ones, just as the user did.
        last_usable = state.pop(links.LAST_USABLE, {})
        try:
            self._check_names_and_values(state)
            initial = state | self.from_plain({name: last_usable[name] for name in state if name in last_usable})
            preset = self.presets.get(initial.get("preset", self.param["preset"].default), {}) if self.presets else {}
            super().__init__(**preset | initial)
        except (ValueError, TypeError, OverflowError) as error:
            raise self._settings_error(error) from None
        self.given = frozenset(initial)
        self.restoring = False
        self.on_change: Callable[[bool], object] = lambda edited: None

        self._notebook_view: Any = None
        self._jobs: list[Job] = []
        self._outdated_markers: list[OutdatedMarker] = []
        self._exactly: dict[str, Any] = {}  # These values are being set by a step or by Undo, and override a preset's.
        self._names_in_refresh: list[str] | None = None  # While `refresh` runs, this collects the changed settings.
        self._names_to_follow: set[str] = set()  # These settings have changed since `follow` last succeeded.
        self._last_changed_names: list[str] = []  # An error of `follow` appears beside the first of these controls.
        self._has_refreshed = True  # This says whether the last `refresh` succeeded.
        self._is_refused = False  # This says whether the last `refresh` or `follow` failed.
        self._is_follow_queued = False
        self._last_usable = Page.snapshot(self)  # These are the last settings for which everything was drawn.
        self._reported_status = _Status(self._last_usable, False, "")

        self.history = History(self._last_usable, self.outside_history)
        self.dispatcher = Dispatcher(lambda: self._notebook_view, self._record_in_history)
        self._make_layout()
        try:
            with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                self.refresh(set())  # Nothing watches yet, so a setting that it changes starts no second `refresh`.
                self.param.watch(self._on_settings_change, self.state_names())
                self.follow(set())
                self._last_usable = self.snapshot()
                if last_usable:
                    self.restore_settings(self.snapshot() | state)
        except optics.InputError:
            self.close()
            raise

    @classmethod
    def _check_names_and_values(cls, state: dict[str, Any]) -> None:
        """Refuse what Param would let through: an unknown name, None or NaN."""
        unknown = sorted(state.keys() - cls.state_names())
        if unknown:
            raise ValueError(f"It has no setting {unknown[0][:40]!r}.")
        for name, value in state.items():
            if value is None or value != value:  # Only NaN differs from itself.
                raise ValueError(f"{name} has no value.")

    @classmethod
    def _settings_error(cls, error: Exception) -> optics.InputError:
        return optics.InputError(f"The {cls.key} page cannot use these settings. {for_page(str(error))[:300]}")

    # A subclass writes the methods of this section.

    def declare(self) -> None:
        """Create the attributes that a base class of several pages needs. This is called just before `build`."""

    def build(self) -> tuple[list[Any], list[Any]]:
        """Create all attributes, and return the list of controls and the list of parts of the body.

        This is called once. The main plot must be stored as `self.chart`.
        """
        raise NotImplementedError

    def refresh(self, changed: set[str]) -> None:
        """Redraw what must keep up with a slider. `changed` names the changed settings, and is empty the first time."""

    def follow(self, changed: set[str]) -> None:
        """Redraw the rest, once the sliders have paused. `changed` names all settings that changed before the pause."""

    def as_design(self) -> optics.Design:
        """Return the coating that the page shows, to go on with it in a program or in the workbench.

        Returns
        -------
        optics.Design
            The stack, with the page's targets if it has any. `dashboard.WorkbenchPage(design)` opens it.
        """
        raise NotImplementedError

    @staticmethod
    def as_plain(settings: dict[str, Any]) -> dict[str, Any]:
        """Convert settings to values that JSON can hold. A page overrides this if its parameters hold objects."""
        return settings

    @staticmethod
    def from_plain(settings: dict[str, Any]) -> dict[str, Any]:
        """Reverse `as_plain`."""
        return settings

    def link_contents(self) -> LinkContents:
        """Return what the Share button puts in a link. A page overrides this to leave out work that is not in use."""
        return LinkContents(self.state())

    # This section reads and sets the whole state.

    @classmethod
    def state_names(cls) -> list[str]:
        """Return the names of all settings."""
        return [name for name in cls.param if name != "name"]

    def snapshot(self) -> dict[str, Any]:
        """Return all settings by name, in the form in which Undo stores them."""
        return {name: getattr(self, name) for name in self.state_names()}

    def state(self) -> dict[str, Any]:
        """Return all settings of the page, as plain values.

        Returns
        -------
        dict
            The value of each setting, by its name. JSON can hold these values, and `type(page)(**page.state())` makes
            the same page again. While the page refuses its settings, the key "last_usable" also holds the last values
            that it could use.
        """
        settings = self.snapshot()
        last_usable = differences(self._last_usable, settings) if self._is_refused else {}
        return self.as_plain(settings) | ({links.LAST_USABLE: self.as_plain(last_usable)} if last_usable else {})

    def settings(self, *names: str) -> tuple[Any, ...]:
        """Return the values of these settings, or of all. An `OutdatedMarker` can compare such tuples."""
        return tuple(getattr(self, name) for name in names or self.state_names())

    def _controlled(self) -> tuple[Any, ...]:
        """Return the values of the settings that have a control. Those that hold the results of runs have none."""
        return self.settings(*(name for name in self.state_names() if name in self.controls.messages))

    @classmethod
    def state_when_opened(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Build a trial page from these settings, without jobs, and return its state. This may raise `InputError`."""
        token = _IS_TRIAL.set(True)
        try:
            page = cls(**settings)
            page.close()
        finally:
            _IS_TRIAL.reset(token)
        return page.state()

    def restore_settings(self, settings: dict[str, Any]) -> None:
        """Set all settings to exactly these values, and redraw everything."""
        self._exactly, self.restoring = settings, True
        try:
            for _ in range(_RESTORE_PASSES):
                self.param.update(differences(settings, self.snapshot()))
            self._follow_now()
        except optics.InputError:  # It is a kind of ValueError, but it has a better message already.
            raise
        except (ValueError, TypeError) as error:
            raise self._settings_error(error) from None
        finally:
            self._exactly, self.restoring = {}, False

    def apply(self, step: Step) -> bool:
        """Set the page as a teaching step asks, starting from its defaults. Return False if that was refused."""

        def set_controls() -> None:
            state = self.state_when_opened(step.settings)
            self._exactly = state
            try:
                self.param.update(state)
                # A page answers some changes with other changes, so the controls are set a second time.
                self.param.update({name: state[name] for name in (*self.controls.widgets, *step.settings)})
            finally:
                self._exactly = {}
            reset_zooms(self.main)  # The step's answer describes the whole plot.

        return self.attempt(set_controls) and self._has_refreshed

    def show_steps(self, shown: bool) -> None:
        """Show or hide the teaching steps. They ask about the page's own example, and do not suit a user's data."""
        if self.lesson:
            self.lesson.pane.visible = shown

    # This section is about Undo and Redo.

    def undo(self) -> None:
        """Undo the last change, as the Undo button does."""
        self._move_in_history(back=True)

    def redo(self) -> None:
        """Make the change again that `undo` has undone."""
        self._move_in_history(back=False)

    def _move_in_history(self, back: bool) -> None:
        def move() -> None:
            self.history.record(self.snapshot(), CAUSED_BY_PAGE)
            can_move = self.history.can_undo if back else self.history.can_redo
            if can_move:
                for job in self._runs_started_by_user():
                    if self.history.has_step_of(job.cause):
                        job.drop("The run was stopped.")  # Its next report would overwrite the restored settings.
                self.restore_settings(self.history.walk(back))

        with self.dispatcher.caused_by(CAUSED_BY_PAGE):
            self.attempt(move)

    def continue_history(self, history: History) -> None:
        """Take over the history of a page that this one replaces, so that Undo leads to that page's state."""
        self.history = history
        self._record_in_history(cause=object())

    def update_undo_buttons(self) -> None:
        self._undo_button.disabled, self._redo_button.disabled = not self.history.can_undo, not self.history.can_redo

    def _record_in_history(self, cause: object) -> None:
        settings = self.snapshot()
        self.history.record(settings, cause)
        if self.dispatcher.cause is None:  # The user's action is complete.
            self.update_undo_buttons()
            before = self._reported_status
            self._reported_status = _Status(settings, self._is_refused, self.unfinished_run())
            if before != self._reported_status:
                self.on_change(before.settings != settings)

    # This section is about jobs and their results.

    def job(self, queue: JobQueue = LONG_JOBS, idle: str = "", settings: Callable[[], object] | None = None) -> Job:
        """Return a new `Job`, whose runs end when this page closes. `Job` describes the arguments."""
        self._jobs.append(Job(self.dispatcher, None if _IS_TRIAL.get() else queue, idle, settings))
        return self._jobs[-1]

    def outdated_marker(self, settings: Callable[[], object], *parts: Any) -> OutdatedMarker:
        """Return a new `OutdatedMarker` that is updated after every change. This is for a result that has no job."""
        self._outdated_markers.append(OutdatedMarker(settings, *parts))
        return self._outdated_markers[-1]

    def _runs_started_by_user(self) -> list[Job]:
        return [job for job in self._jobs if job.running and job.cause is not CAUSED_BY_PAGE]

    def unfinished_run(self) -> str:
        """Say what a reload would interrupt now.

        The answer is "reading" for a file that is being read, "with result" for a run that has already changed the
        design, "no result" for any other run, and "" if there is none.
        """
        jobs = [job for job in self._runs_started_by_user() if job.lost_in_reload]
        if any(job.lost_in_reload == "reading" for job in jobs):
            return "reading"
        if any(self.history.has_step_of(job.cause) for job in jobs):
            return "with result"
        return "no result" if jobs else ""

    def close(self) -> None:
        """Stop all work for this page."""
        self.dispatcher.closed = True
        for job in self._jobs:
            job.abandon()

    # This section runs the user's actions.

    def button(self, label: str, action: Callable[[], object], beside: str = "", main: bool = False) -> pmui.Button:
        """Return a button that runs the action with `act`. A `main` button is filled with colour."""
        return style.button(label, lambda: self.act(action, beside), main)

    def act(self, action: Callable[[], object], beside: str = "") -> None:
        """Do what the user asks for with a button or in a table. Errors appear at the control named `beside`.

        If `follow` is still waiting for the sliders to pause, it runs first, so that actions keep their order.
        """
        self._follow_now()
        self.attempt(action, [beside])

    def saving(self, make_file: Callable[[], object], beside: str) -> None:
        """Make a download, in the way of `act`. A download changes nothing, so earlier error messages stay."""
        self._follow_now()
        self.attempt(make_file, [beside], clear=False)

    def attempt(self, action: Callable[[], object], names: Sequence[str] = (), clear: bool = True) -> bool:
        """Run the action as one step of Undo, and return whether it succeeded.

        If it raises an `InputError`, the message appears beside the first of the controls in `names`, or else at the
        top of the page. With `clear`, earlier error messages are removed first.
        """
        succeeded = True

        def run_and_show_errors() -> None:
            nonlocal succeeded
            with self.dispatcher.caused_by(self.dispatcher.cause or self.controls.drag):
                if clear:
                    self.controls.complain([], "")
                    self.message.show()
                try:
                    action()
                except optics.InputError as error:
                    succeeded = False
                    if not self.controls.complain(names, str(error)):
                        self.message.show(str(error))
                except DamagedCacheError as error:
                    if self.dispatcher.is_synchronous:  # A script gets the traceback.
                        raise
                    succeeded = False
                    self.message.show(str(error))
                for job in self._jobs:
                    job.follow_settings()
                for marker in self._outdated_markers:
                    marker.update()

        self.dispatcher.run(run_and_show_errors)
        return succeeded

    def _on_settings_change(self, *events: Any) -> None:
        """Call `refresh` now, and arrange for `follow` to be called after a pause."""
        names = [event.name for event in events]
        if self._names_in_refresh is not None:  # The page is changing its own settings, within `refresh`.
            self._names_in_refresh += names
            return
        # When a run stores its result in a setting, the message about the user's last input must stay.
        clear = not self._has_refreshed or any(name in self.controls.messages for name in names)
        self._has_refreshed = self.attempt(lambda: self._refresh_for(names), names, clear)
        self._last_changed_names = names
        if self._has_refreshed:
            follow = self._queue_follow if self.pause_seconds else self._follow_now
            self.dispatcher.after_pause(follow, self.pause_seconds)

    def _refresh_for(self, names: list[str]) -> None:
        """Apply a new preset, and call `refresh`. Any settings that these two change are appended to `names`."""
        self._names_in_refresh = names
        try:
            with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                if "preset" in names:
                    self.param.update(self.presets[self.preset] | self._exactly)
                self._names_to_follow |= set(names)
                # After a refusal, the changes that were refused have not been drawn either.
                self.refresh(set(names if self._has_refreshed else self._names_to_follow))
            self._is_refused = False
            if not self._has_refreshed:
                self.main.css_classes = []
        except optics.InputError:
            self.main.css_classes, self._is_refused = [style.REFUSED], True
            raise
        finally:
            self._names_to_follow |= set(names)
            self._names_in_refresh = None

    def _queue_follow(self) -> None:
        """Call `follow` when the server has time. On a busy server, the main plots of all visitors go first."""

        def grey_waiting_plots() -> None:
            if self._is_follow_queued and self._names_to_follow and self._has_refreshed:
                self.main.css_classes = [style.BEHIND]

        @contextlib.asynccontextmanager
        async def turn() -> AsyncIterator[None]:
            timer = asyncio.get_running_loop().call_later(_LATE_SECONDS, self.dispatcher.soon, grey_waiting_plots)
            async with SCHEDULER.following():
                timer.cancel()
                yield

        def follow() -> None:
            self._is_follow_queued = False
            self._follow_now()

        if not self._is_follow_queued:  # One call covers all the changes that are made while it waits.
            self._is_follow_queued = True
            self.dispatcher.in_turn(turn, follow)

    def _follow_now(self) -> None:
        """Call `follow`, if any setting has changed since it last succeeded."""

        def follow() -> None:
            self.main.css_classes = []
            self.follow(changed)

        if self._names_to_follow and self._has_refreshed:
            changed, self._names_to_follow = self._names_to_follow, set()
            with self.dispatcher.caused_by(CAUSED_BY_PAGE):
                # An edit that was refused during the pause has left a message, which must not be cleared.
                self._is_refused = not self.attempt(follow, self._last_changed_names, clear=False)
                if self._is_refused:
                    self._names_to_follow |= changed  # The next `follow` must still draw these changes.
                else:
                    self._last_usable = self.snapshot()

    # This section lays the page out.

    def _make_layout(self) -> None:
        """Create `sidebar`, which holds the controls, and `main`, which holds the title, the steps and the body."""
        self._undo_button = style.button("Undo", self.undo, disabled=True, sx={"minWidth": 0})
        self._redo_button = style.button("Redo", self.redo, disabled=True, sx={"minWidth": 0})
        self.controls, self.message = Controls(self, self.on_release), style.Message(margin=(4, 0))
        self.declare()
        controls, body = self.build()
        self.sidebar = style.column(*controls, margin=(6, 0, 20, 0), stylesheets=[_MAIN_CONTROLS_FIRST])
        self._mark_main_controls()
        self.lesson = Steps(self.steps, self.apply, self.outdated_marker(self._controlled)) if self.steps else None
        steps = [self.lesson.pane] if self.lesson else []
        self.actions, *introduction = self._make_introduction()
        parts = self.actions, *introduction, *steps, self.message, *body
        self.main = style.column(*parts, stylesheets=[_INTRODUCTION_LAST + style.GREYS_ITS_CARDS])
        if chart := getattr(self, "chart", None):
            style.never_behind(chart.card)

    def _mark_main_controls(self) -> None:
        """Give the main controls and their messages the CSS class that moves them to the top on a phone."""
        names = [name for name in self.main_controls if name in self.controls.widgets]
        widgets = [self.controls.widgets[name] for name in names]
        widgets += [self.controls.message(name).__panel__() for name in names]
        for part in self.sidebar:
            if any(inner in widgets for inner in part.select()):
                part.css_classes = [*part.css_classes, "main-control"]

    @classmethod
    def formulas_markup(cls) -> str:
        """Return `formulas` as HTML. MathJax takes the mathematics as it stands, so only the words are escaped."""
        pieces = [piece if at % 2 else html.escape(piece) for at, piece in enumerate(cls.formulas.split("$$"))]
        return "".join(f"<p>{part}</p>" for part in "$$".join(pieces).split("\n\n"))

    def _make_introduction(self) -> list[Any]:
        """Return the row with the title and its buttons, the introduction, and the hidden formulas."""
        formulas = style.markup(visible=False, disable_math=False, styles={"line-height": "2"})

        def toggle_formulas() -> None:  # Typesetting is slow, so the text is filled in only when it is wanted.
            formulas.param.update(object=self.formulas_markup() + _LOAD_MATHJAX, visible=not formulas.visible)

        title = style.markup(f"<h1>{self.question}</h1>", styles={"flex": "1 1 440px"})
        buttons = self._undo_button, self._redo_button, style.button("Formulas", toggle_formulas)
        intro = style.markup(f"<p>{self.intro}</p>", css_classes=["intro"], margin=(0, 0, 2, 0))
        return [style.row(title, *buttons, gap=6, margin=(0, 0, 4, 0)), intro, formulas]

    def connect_script(self, script: PageScript) -> None:
        """Let this page answer the downloads, and the keys for Undo and Redo, that the script reports."""
        script.run_download, script.history_actions = self.saving, {"undo": self.undo, "redo": self.redo}

    def __panel__(self) -> Any:
        """Return the page without the dashboard's frame, as a notebook's cell shows it."""
        if self._notebook_view is None:
            self.dispatcher.hold_until_drawn()
            script = PageScript(width=0, height=0, margin=0)
            self.connect_script(script)
            self._notebook_view = notebook_layout(self.sidebar, self.main, self.dispatcher.on_drawn, script)
        return self._notebook_view
