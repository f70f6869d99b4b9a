"""The whole dashboard, as one visitor sees it.

Each browser tab has its own `App`. The app has these tasks:

- It builds each page when the visitor first opens it, and shows it in the `Frame`.
- It sends each page's state to the browser after every change. The browser *keeps* these states, and brings them back
  after a reload, because the server stores nothing.
- It opens shared links, and makes new ones for the Share button.
- It carries designs and materials from one page to another.

A state travels as a *code*, which is compressed text (see `components/state/links.py`). Large states are encoded and
decoded in a worker process, so that other visitors do not have to wait.
"""

import contextlib
import html
import json
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import panel as pn
import panel_material_ui as pmui

import optics
from dashboard import warmup
from dashboard.components import style
from dashboard.components.inputs.download import Download
from dashboard.components.materials import own_materials_in, under_free_name
from dashboard.components.outdated_marker import OutdatedMarker
from dashboard.components.page import Page
from dashboard.components.page_script import File
from dashboard.components.state import links, saved_history
from dashboard.components.state.address import code_of_query
from dashboard.components.state.history import History
from dashboard.components.state.restoring import restore
from dashboard.components.work.dispatch import Dispatcher
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.jobs import Job
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.sizes import is_small
from dashboard.components.work.workers import WorkerDied
from dashboard.frame import Frame
from dashboard.pages import PAGES, DepositPage, FitPage, MirrorPage, WorkbenchPage
from dashboard.scheduler import SCHEDULER
from optics import Note
from optics.for_pages import DamagedCacheError, join_notes

T = TypeVar("T")
_COMPILING = (
    "<h1>Compiling the optics kernels…</h1><p>This takes half a minute after installing, and a few seconds at later "
    "starts. The page will open by itself, and the Mirror page works meanwhile.</p><progress></progress>"
)
_HOW_TO_SAVE_DESIGN = "under “Files”, press “Save the design”"
_TOO_LARGE = "This browser cannot keep your latest work through a reload. Save it as a file."
_NO_LINK = "This is too much for a link, as browsers refuse one of over a million characters. Save it as a file: {}."
_INSTEAD_OF_A_LINK = {
    FitPage.key: "press “Save the fit”, or pass on the files that you measured",
    WorkbenchPage.key: _HOW_TO_SAVE_DESIGN,
}
_TOO_LARGE_TO_KEEP = {
    FitPage.key: "These data are too large to outlast a reload. Save the fit as a file.",
    DepositPage.key: "This design is too large to outlast a reload here. Bring it from the workbench again after one.",
}
_KEPT_AS_A_FILE = "It is too much for a link. Press “Save what was kept” to have it as a file."
_NOT_UNPACKED = "The server could not unpack this link, or what this tab has kept. Reload the page to try again."
_LINK_LABEL, _RESCUE_LABEL = "A link to this page as it is now", "A link to what was kept"
_RESCUE_HINT = "It holds all that was kept, also measured scans and materials that are not in use."
_OLD_LINK_LABEL = f"{style.EARLIER}. Press Share for a new link"
_FADED_LINK = ":host(.outdated) input { opacity: .3; }"
# The next three lengths are in characters.
_LONGEST_LINK = 1_040_000  # Firefox accepts 1,048,576, and the way through the login page adds some.
_SHORT_CODE = 20_000  # During a drag or a run, a state with a longer code is saved only once a second.
_MOST_KEPT = 400_000  # This limits the fit and deposit pages, whose codes are sent again with any other page's code.


def _code_to_share(page_class: type[Page], state: dict[str, Any], max_length: int) -> str | optics.InputError:
    """Return a code that has been checked to open, or the error that says why there is none."""
    code = links.encode_within(max_length, page_class.key, state)
    if not code:
        instead = _INSTEAD_OF_A_LINK.get(page_class.key, f"press “Open in workbench”, and there, {_HOW_TO_SAVE_DESIGN}")
        return optics.InputError(_NO_LINK.format(instead))
    try:
        page_class.state_when_opened(state)
    except optics.InputError as error:
        return error
    return code


class App:
    """One visitor's pages. `message` and `notice` show errors and notes above them, and `link` is the box of Share."""

    def __init__(self, frame: Frame | None = None) -> None:
        self.frame = frame or Frame()
        self.browser, self.connection = self.frame.browser, self.frame.connection
        self.pages: dict[str, Page] = {}
        self.dispatcher, self.message = Dispatcher(lambda: None), style.Message(margin=(4, 0))
        if self.frame.requested_page and self.frame.requested_page not in PAGES:
            self.message.show(f"There is no page {self.frame.requested_page[:40]!r}. Choose one above.")
        self.notice = style.Message("note", (4, 0))
        # These dictionaries and sets use the keys of the pages.
        # `_kept` has the codes that the browser brought, until their pages are built. It is None until they arrive.
        self._kept: dict[str, str] | None = None
        self._histories: dict[str, Any] = {}  # These are the saved steps of Undo that belong to those codes.
        self._code_lengths: dict[str, int] = {}  # A length is 0 while the browser lacks the page's present state.
        self._saves_on_timer: set[str] = set()
        self._changed_while_encoding: set[str] = set()
        self._stopped_run_notes: dict[str, str] = {}  # Each says that the reload has ended a run.
        # These jobs encode and decode large states. Each is made when it is first needed.
        self._jobs = defaultdict[str, Job](partial(Job, self.dispatcher, SHORT_JOBS))
        self._decoded: dict[str, Any] = {}  # For each long code that has arrived, this has its content or its error.
        self._pending_arrival: dict[str, Any] = {}  # This is what the browser brought, while it is being decoded.
        self._is_opening_link = False
        self._outage_notice = ""  # This is the browser's text about a lost connection, until it has been shown.
        self._page_in_address_bar = ""  # This is the key of the page whose link stands in the address bar.
        # If the kept design cannot be opened, the workbench shows this one. It must not overwrite the kept design.
        self._substitute_design: optics.Design | None = None
        self.link = pmui.TextInput(label=_LINK_LABEL, size="small", visible=False, max_length=_LONGEST_LINK)
        self.link.param.update(sizing_mode="stretch_width", margin=(4, 0, 8, 0), stylesheets=[_FADED_LINK])
        self._link_marker: OutdatedMarker | None = None  # It marks a link from Share once the page changes.
        self._rescue_area = style.column(visible=False)
        self.save_kept: Download  # It is made only if a kept state neither opens nor fits in a link.
        self.frame.above = [self.message, self.notice, self.link, self._rescue_area]
        self.browser.param.watch(self._on_tab_change, "page")
        self.browser.param.watch(lambda event: self._arrive(event.new), "arrived")
        self.browser.param.watch(self._on_browser_full, "full")
        pn.state.on_session_destroyed(self._close)
        self._kernels_ready = warmup.begin()
        # Only the browser knows of a link or a kept design, so no page is built until it has reported them.
        # A program that connects without a browser never reports anything.
        if self.browser.arrived:
            self._arrive(self.browser.arrived)
        elif self.frame.is_script:
            self._show()

    def _must_wait_for_kernels(self, key: str, again: Callable[[], object]) -> bool:
        """Whether this page must wait until the kernels are compiled. If so, `again` is called when they are ready."""
        if key == MirrorPage.key or self._kernels_ready.done():  # NumPy alone can draw the mirror page.
            return False
        self._kernels_ready.add_done_callback(lambda _: self.dispatcher.soon(again))
        return True

    def _report_broken_kernels(self) -> bool:
        """If the kernels could not be loaded, show the reason in place of any page, and return True."""
        error = self._kernels_ready.exception() if self._kernels_ready.done() else None
        if not isinstance(error, DamagedCacheError):
            return False
        self.frame.show_text(f'<h1>The server cannot compute</h1><p role="alert">{html.escape(str(error))}</p>')
        return True

    def _on_tab_change(self, _: Any) -> None:
        if self._is_opening_link:  # The messages about that link must stay on screen.
            return
        self.message.show()
        self.notice.show()
        self.link.visible, self._rescue_area.visible, self._link_marker = False, False, None
        style.mark(self.link, "")
        if self.browser.page in PAGES and (self._kept is not None or self.pages):
            self.dispatcher.run(self._show)

    def _adopt(self, page: Page) -> Page:
        """Add a page to the app, and give it the app's buttons. Undo leads back to any page that it replaces."""
        if old := self.pages.get(page.key):
            old.close()
            page.continue_history(old.history)
        self.pages[page.key] = page
        share = page.button("Share", lambda: self.share(page))
        share.sx = {"minWidth": 0}  # This lets all the buttons fit on one line of a phone.
        page.actions.append(share)
        page.on_change = lambda edited: self._on_page_change(page, edited)
        if not isinstance(page, WorkbenchPage):
            page.actions.append(page.button("Open in workbench", lambda: self.carry(page)))
        else:
            page.actions.append(page.button("Grow it", lambda: self.grow(page)))
        if isinstance(page, FitPage):
            page.connect(lambda: self.page(WorkbenchPage.key).design, self.give, self._own_materials)
        return page

    def page(self, key: str) -> Any:
        """Return the page with this key. The first call builds it, from the browser's kept state if there is one."""
        code = self._kept.pop(key, "") if self._kept else ""
        if code and key not in self.pages:
            self._open_kept_page(key, code)
        return self.pages.get(key) or self._adopt(PAGES[key]())

    def _has_state(self, key: str) -> bool:
        """Whether the visitor has used this page, either in this session or before a reload."""
        return key in self.pages or bool(self._kept and self._kept.get(key))

    def _open_kept_page(self, key: str, code: str) -> None:
        try:
            page = self._restore(*self._read(code, key))
            self._code_lengths[key] = len(code)
            if note := saved_history.load_history(page, code, self._histories.pop(key, None)):
                self.notice.show(f"{note} {self.notice.text}".strip())
                self._stopped_run_notes[key] = note
                # The browser now learns that no run is going on, so the next reload does not repeat the note.
                self.browser.update_history(saved_history.HistoryUpdate(page).message(code))
        except optics.InputError as error:
            self._offer_unopened_state(key, code, Note("What was kept in this tab cannot be opened. ", error))
            if key == WorkbenchPage.key:
                self._substitute_design = self._adopt(WorkbenchPage()).design

    def _offer_unopened_state(self, key: str, code: str, why: str) -> None:
        """Give the visitor a kept state that does not open, as a link or a file. Another version may still open it."""

        def save() -> File | None:
            with contextlib.suppress(optics.InputError):
                if design := self._read(code)[1].get("design"):
                    self.save_kept.send_from(self._jobs["saving"], "kept-design.json", partial(json.dumps, design))
                    return None
            return "kept-link.txt", link

        link = self._link_to(key, code)
        if len(link) > _LONGEST_LINK:
            self.save_kept = Download("Save what was kept", save, "")
            self._rescue_area.param.update(objects=[self.save_kept, self._jobs["saving"].error], visible=True)
            self.message.show(join_notes([why, _KEPT_AS_A_FILE]))
            return
        self.message.show(why)
        self.link.param.update(label=_RESCUE_LABEL, value=link, helper_text=_RESCUE_HINT, visible=True)
        self._link_marker = None
        style.mark(self.link, "")

    def _is_running(self, name: str) -> bool:
        return name in self._jobs and self._jobs[name].running

    def _run_here_or_in_worker(
        self, name: str, at_once: bool, work: Callable[[], T], done: Callable[[T], None], failed: str
    ) -> None:
        """Call `done` with the result of `work`, which runs `at_once` or else in a worker process.

        It replaces any earlier work with the same `name`. The message `failed` is shown if the worker dies.
        """

        def show_failure() -> None:
            self.message.show(failed)
            if not self.pages:  # Messages appear together with a page, so without one they need an empty text.
                self.frame.show_text("")

        def work_in_job(context: JobContext) -> Callable[[], None]:
            """Return what is to be done on the page afterwards."""
            try:
                return partial(done, context.run_in_worker(work))
            except WorkerDied:
                return show_failure

        if not at_once:
            self._jobs[name].start(work_in_job, lambda finish: finish())
            return
        if self._is_running(name):
            self._jobs[name].abandon()
        done(work())

    def _read(self, code: str, expected: str = "") -> tuple[str, dict[str, Any]]:
        """Return the page's key and the state in a code. If a page is `expected`, a code for another one is refused."""
        found = self._decoded.get(code) or links.decode(code)
        if isinstance(found, optics.InputError):
            raise found
        key, state = found
        if key not in PAGES or expected not in ("", key):
            raise optics.InputError(f"This link leads to no page ({key[:40]!r}).")
        return key, state

    def _restore(self, key: str, state: dict[str, Any]) -> Page:
        page, reset = restore(PAGES[key], state)
        self.notice.show(reset)
        return self._adopt(page)

    @staticmethod
    def _is_link_to(page: Page, state: dict[str, Any]) -> bool:
        """Whether this state is the page's own shared link. After Share, a reload opens that link again."""
        try:
            return links.stored(page.key, page.link_contents().state) == links.stored(page.key, state)
        except optics.InputError:
            return False

    def _follow_link(self, code: str) -> None:
        key, state = self._read(code)
        # A link must not destroy the visitor's own work. So that page is built first, and Undo leads back to it.
        earlier = self.page(key) if self._has_state(key) else None
        page = earlier if earlier and self._is_link_to(earlier, state) else self._restore(key, state)
        self.link.visible = self.link.visible and self.link.label == _RESCUE_LABEL
        self._is_opening_link = True  # The page is shown in a later step, so that other visitors are served first.
        try:
            self.browser.page = key
        finally:
            self._is_opening_link = False
        self._save_in_browser(page)
        self._page_in_address_bar = key
        if isinstance(page, WorkbenchPage):
            self._clear_address_bar()

    def _arrive(self, arrived: dict[str, Any]) -> None:
        """Decode what the browser has brought, and then open it. This happens again if a link is pasted later."""

        def done(decoded: dict[str, Any]) -> None:
            waiting = (self._kept or {}).values()
            self._decoded = {code: found for code, found in self._decoded.items() if code in waiting} | decoded
            self._pending_arrival = {}
            self._open_arrival(arrived)

        # Only the first arrival brings what was kept, so a second arrival during the decoding must not lose it.
        arrived = self._pending_arrival = (self._pending_arrival or arrived) | {"code": arrived.get("code", "")}
        kept = arrived.get("kept", {})
        codes = map(str, [arrived["code"], *(kept[key] for key in PAGES if key in kept)])
        long_codes = [code for code in codes if not links.is_short(code)]
        decode = partial(links.decode_each, long_codes)
        self._run_here_or_in_worker("arrival", not long_codes, decode, done, _NOT_UNPACKED)

    def _open_arrival(self, arrived: dict[str, Any]) -> None:
        """Build the first page, and then show it. These are two steps, so that sliders are answered between them."""
        is_built = False

        def build() -> None:
            nonlocal is_built
            is_built = self._build_first_page(arrived)

        self.dispatcher.in_turn(SCHEDULER.arrival, build, lambda: self._show() if is_built else None)

    def _build_first_page(self, arrived: dict[str, Any]) -> bool:
        """Take over the kept states, and open the link if there is one. Return False if that cannot be done yet."""
        if self._report_broken_kernels():
            return False
        try:
            code = str(arrived.get("code", "")) or code_of_query(str(arrived.get("query", "")), PAGES)
        except optics.InputError as error:
            code, self._page_in_address_bar = "", self.browser.page
            self.message.show(str(error))
        if code and not self._kernels_ready.done():
            with contextlib.suppress(optics.InputError):  # A damaged link is reported below.
                if self._must_wait_for_kernels(self._read(code)[0], lambda: self._open_arrival(arrived)):
                    self.frame.show_text(_COMPILING)
                    return False
        if self._kept is None:
            while self.pages:  # These were built because the visitor seemed to have no browser.
                self.pages.popitem()[1].close()
            self._kept = {key: str(kept) for key, kept in arrived.get("kept", {}).items() if key in PAGES}
            self._histories = json.loads(arrived.get("histories", "{}"))
        else:
            self.message.show()
        if code:
            try:
                self._follow_link(code)
            except optics.InputError as error:
                self.message.show(str(error))
                self._page_in_address_bar = self.browser.page
        if self._kernels_ready.done() or self.browser.page == MirrorPage.key:
            self.page(self.browser.page)
        self._outage_notice = str(arrived.get("outage", ""))[:5000]
        return True

    def _on_page_change(self, page: Page, edited: bool) -> None:
        """Save the page in the browser. If it was not `edited`, only its runs or its errors have changed."""

        def save_now() -> None:
            self._saves_on_timer.remove(page.key)
            self._save_in_browser(self.pages[page.key])

        changes_quickly = page.controls.drag or page.unfinished_run() == "with result"
        if not changes_quickly or 0 < self._code_lengths.get(page.key, 1) <= _SHORT_CODE:
            self._save_in_browser(page)
        elif page.key not in self._saves_on_timer:
            self._saves_on_timer.add(page.key)
            self.dispatcher.later(save_now, 1)
        if page.key in self._stopped_run_notes and page.unfinished_run():  # A new run has taken its place.
            self.notice.show(" ".join(self.notice.text.replace(self._stopped_run_notes.pop(page.key), "").split()))
        if not edited:
            return
        if self._page_in_address_bar == page.key:
            self._clear_address_bar()
        if self._link_marker:
            self._link_marker.update()

    def _label_link(self, state: str) -> None:
        self.link.label = _OLD_LINK_LABEL if state else _LINK_LABEL

    def _clear_address_bar(self) -> None:
        self._page_in_address_bar = ""
        self.browser.param.update(outdated=self.browser.outdated + 1, shared="")

    def _save_in_browser(self, page: Page) -> None:
        """Encode the page's state and its new steps of Undo, and send them to the browser."""
        if isinstance(page, WorkbenchPage):
            if page.shown_design is self._substitute_design:
                return
            self._substitute_design = None
        if self._is_running(page.key):  # That job has steps which the browser needs, so it must finish first.
            self._changed_while_encoding.add(page.key)
            return
        self._changed_while_encoding.discard(page.key)
        state, update = page.state(), saved_history.HistoryUpdate(page)
        max_length = _MOST_KEPT if isinstance(page, FitPage | DepositPage) else LIMITS.file_bytes
        at_once = is_small(state) and update.is_small()
        if not at_once:
            self._code_lengths[page.key] = 0
            self._update_reload_risk()
        self._run_here_or_in_worker(
            page.key,
            at_once,
            partial(update.encode_with_state, state, max_length),
            partial(self._send_to_browser, page),
            _TOO_LARGE,
        )

    def _send_to_browser(self, page: Page, packed: tuple[str, dict[str, Any]]) -> None:
        code, history = packed
        if isinstance(page, FitPage | DepositPage):  # An empty code is sent too, so no older state comes back.
            page.too_large.show("" if code else _TOO_LARGE_TO_KEEP[page.key])
        elif not code:
            self.message.show(_TOO_LARGE)
        if isinstance(page, WorkbenchPage):
            self.browser.kept = code
        else:
            self.browser.settings = self.browser.settings | {page.key: code}
        self.browser.update_history(history)
        self._code_lengths[page.key] = len(code)
        self._update_reload_risk()
        if page.key in self._changed_while_encoding:
            self._save_in_browser(self.pages[page.key])

    def _on_browser_full(self, event: Any) -> None:
        self.message.show(_TOO_LARGE if event.new else "")
        self._update_reload_risk()

    def _update_reload_risk(self) -> None:
        self.connection.at_risk = self.browser.full or not all(self._code_lengths.values())

    def _link_to(self, key: str, code: str) -> str:
        return f"{(self.browser.arrived or {}).get('address', '')}?page={key}#s={code}"

    def share(self, page: Page) -> None:
        """Make a link to the page as it is now, and put it in the box, the address bar and the clipboard."""
        shared, page_on_screen = page.link_contents(), self.browser.page
        state = {name: value for name, value in shared.state.items() if name != links.LAST_USABLE}
        start, marker = self._link_to(page.key, ""), OutdatedMarker(page.settings)
        marker.record()  # If the page changes while its link is being made, the link is marked as out of date.

        def show(code: str | optics.InputError) -> None:
            if isinstance(code, optics.InputError):
                raise code
            self.link.param.update(value=start + code, helper_text=shared.description(), visible=True)
            self._link_marker, marker.parts = marker, (self.link, self._label_link)
            marker.update()
            if marker.is_current:
                self.browser.shared, self._page_in_address_bar = start + code, page.key

        def show_later(code: str | optics.InputError) -> None:
            if self.pages.get(page.key) is page and self.browser.page == page_on_screen:
                page.attempt(partial(show, code), clear=False)
            else:
                self.notice.show("You left the page before its link was made. Press Share there again.")

        # A link is checked by building its page once more. For these two pages, that is slow even with little data.
        is_slow = isinstance(page, FitPage) or (isinstance(page, DepositPage) and bool(page.design))
        at_once = self.dispatcher.visitor is None or (not is_slow and is_small(state))
        work = partial(_code_to_share, type(page), state, _LONGEST_LINK - len(start))
        self._run_here_or_in_worker(
            "share", at_once, work, show if at_once else show_later, "No link was made. Press Share again."
        )

    def carry(self, page: Page) -> None:
        """Open a page's design in the workbench."""
        if self._must_wait_for_kernels(WorkbenchPage.key, lambda: page.attempt(lambda: self.carry(page))):
            self.browser.page = WorkbenchPage.key
            return
        design, bench = page.as_design(), self.page(WorkbenchPage.key)
        with bench.dispatcher.caused_by():  # Both changes make one step of Undo.
            bench.open(design)
            bench.angle_deg = getattr(page, "angle_deg", bench.angle_deg)
        self.browser.page = WorkbenchPage.key

    def grow(self, bench: WorkbenchPage) -> None:
        """Open the workbench's design on the deposit page. That page keeps the settings of the last such design."""
        known = self._has_state(DepositPage.key)
        state = self.page(DepositPage.key).snapshot() if known else {}
        if not state.get("design"):  # The example's settings suit only the example, but a typed wavelength stays.
            state = {"monitor_nm": state.get("monitor_nm", 0.0)}
        from_bench = {"design": bench.as_design(), "allowance": bench.allowance or state.get("allowance", 0.0)}
        page = self._adopt(DepositPage(**state | from_bench))
        if not known:  # Undo then leads to that page's example, just as if the visitor had opened it before.
            page.continue_history(History({name: DepositPage.param[name].default for name in page.state_names()}))
        self._on_page_change(page, True)
        self.browser.page = DepositPage.key

    def _own_materials(self) -> list[optics.Material]:
        """Return the user's own materials from the workbench, without building that page just for them."""
        if not self._has_state(WorkbenchPage.key):
            return []
        design = self.page(WorkbenchPage.key).design if WorkbenchPage.key in self.pages else self._kept_design
        return [*design.materials, *own_materials_in(design.stack)] if design else []

    @cached_property
    def _kept_design(self) -> optics.Design | None:
        """The design of the workbench that the browser has kept, or None if it cannot be read."""
        with contextlib.suppress(optics.InputError):  # The workbench says what is wrong when it is opened.
            state = self._read((self._kept or {})[WorkbenchPage.key])[1]
            return optics.Design.from_dict(state.get("design", {}), limits=LIMITS)
        return None

    def give(self, material: optics.Material, remark: str) -> None:
        """Add a material to the workbench's own materials, and go there. The rest of its design stays as it is."""
        bench = self.page(WorkbenchPage.key)
        material = under_free_name(material, bench.design.materials)
        if material not in bench.design.materials:
            bench.change(materials=[*bench.design.materials, material])
        self.browser.page = WorkbenchPage.key
        self.notice.show(f"“{material.name}” is now among your materials: type that name in a layer. {remark}".strip())

    def _show(self) -> None:
        """Show the page that the tabs have selected, or say why it cannot be shown yet."""
        if self._report_broken_kernels():
            return
        outage = self._outage_notice
        if self._must_wait_for_kernels(self.browser.page, self._show):
            self.frame.show_text(_COMPILING)
        else:
            page = self.page(self.browser.page)
            if isinstance(page, FitPage):
                page.follow_workbench()
            self.frame.show(page)
            self._outage_notice = ""
        if outage:
            self.notice.show(f"{outage} {self.notice.text.removeprefix(outage).strip()}".strip())

    def _close(self, _: Any) -> None:
        self.dispatcher.closed = True
        for page in self.pages.values():
            page.close()
