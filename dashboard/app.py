"""One visitor's pages, each built when first opened, and their links."""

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
_SAVE_THE_DESIGN = "under “Files”, press “Save the design”"
_TOO_LARGE = "This browser cannot keep your latest work through a reload. Save it as a file."
_NO_LINK = "This is too much for a link, as browsers refuse one of over a million characters. Save it as a file: {}."
_INSTEAD_OF_A_LINK = {
    FitPage.key: "press “Save the fit”, or pass on the files that you measured",
    WorkbenchPage.key: _SAVE_THE_DESIGN,
}
_NOT_KEPT = {
    FitPage.key: "These data are too large to outlast a reload. Save the fit as a file.",
    DepositPage.key: "This design is too large to outlast a reload here. Bring it from the workbench again after one.",
}
_KEPT_AS_A_FILE = "It is too much for a link. Press “Save what was kept” to have it as a file."
_NOT_UNPACKED = "The server could not unpack this link, or what this tab has kept. Reload the page to try again."
_LINK, _RESCUE = "A link to this page as it is now", "A link to what was kept"
_WHOLE = "It holds all that was kept, also measured scans and materials that are not in use."
_OLD_LINK = f"{style.EARLIER}. Press Share for a new link"
_FADED_LINK = ":host(.outdated) input { opacity: .3; }"
_LONGEST_LINK = 1_040_000  # Firefox takes 1,048,576 characters, and the way through the login page adds some.
_QUICKLY_KEPT = 20_000  # characters; during a drag or a run, a longer state is packed only once a second
_MOST_KEPT = 400_000  # characters of a fit or a design to grow, which travel with every change of any page's settings


def _code_to_share(kind: type[Page], state: dict[str, Any], longest: int) -> str | optics.InputError:
    """A code that is sure to open, or why there is none."""
    if not (code := links.encode_within(longest, kind.key, state)):
        instead = _INSTEAD_OF_A_LINK.get(kind.key, f"press “Open in workbench”, and there, {_SAVE_THE_DESIGN}")
        return optics.InputError(_NO_LINK.format(instead))
    try:
        kind.state_when_opened(state)
    except optics.InputError as error:
        return error
    return code


class App:
    def __init__(self, frame: Frame | None = None) -> None:
        self.frame = frame or Frame()
        self.browser, self.connection = self.frame.browser, self.frame.connection
        self.pages: dict[str, Page] = {}
        self.dispatcher, self.message = Dispatcher(lambda: None), style.Message(margin=(4, 0))
        if self.frame.asked and self.frame.asked not in PAGES:
            self.message.show(f"There is no page {self.frame.asked[:40]!r}. Choose one above.")
        self.notice = style.Message("note", (4, 0))
        self._kept: dict[str, str] | None = None  # what the browser brought and no page has taken up yet
        self._histories: dict[str, Any] = {}  # the steps that go with those states
        self._sizes: dict[str, int] = {}  # of each page's state as last kept; 0 if it is too large, or being packed
        self._to_keep: set[str] = set()  # the pages whose large states wait to be packed
        # These pack or unpack large states. Each is made when it is first needed.
        self._jobs = defaultdict[str, Job](partial(Job, self.dispatcher, SHORT_JOBS))
        self._behind: set[str] = set()  # the pages that have changed since their packing began
        self._decoded: dict[str, Any] = {}  # for each long code that has arrived, what it holds, or the error
        self._arrival: dict[str, Any] = {}  # which waits for that
        self._following_link = False
        self._outage = ""  # what the browser says of a lost connection, until a page has been shown with it
        self._stopped_runs: dict[str, str] = {}  # for each page, the note on a run that a reload has ended
        self._linked = ""  # the page whose link is in the address bar
        self._substitute: optics.Design | None = None  # on the bench in place of a kept design that would not open
        self.link = pmui.TextInput(label=_LINK, size="small", visible=False, max_length=_LONGEST_LINK)
        self.link.param.update(sizing_mode="stretch_width", margin=(4, 0, 8, 0), stylesheets=[_FADED_LINK])
        self._link_stamp: OutdatedMarker | None = None  # while the box holds a link that Share has made
        self._rescue = style.column(visible=False)
        self.save_kept: Download  # made for that place, if a state that cannot be opened is too long for a link
        self.frame.above = [self.message, self.notice, self.link, self._rescue]
        self.browser.param.watch(self._navigate, "page")
        self.browser.param.watch(lambda event: self._arrive(event.new), "arrived")
        self.browser.param.watch(self._browser_full, "full")
        pn.state.on_session_destroyed(self._close)
        self._ready = warmup.begin()
        # Only the browser knows of a link or a kept design, so no page is built until it has spoken.
        # A script that speaks Bokeh's protocol never will.
        if self.browser.arrived:
            self._arrive(self.browser.arrived)
        elif self.frame.scripted:
            self._show()

    def _held_up(self, key: str, again: Callable[[], object]) -> bool:
        """Whether that page must wait for the kernels. If so, `again` runs when they are ready."""
        if key == MirrorPage.key or self._ready.done():  # the mirror needs spectra alone
            return False
        self._ready.add_done_callback(lambda _: self.dispatcher.soon(again))
        return True

    def _cannot_compute(self) -> bool:
        """Whether the kernels could not be loaded. If so, the reason takes the place of every page."""
        error = self._ready.exception() if self._ready.done() else None
        if not isinstance(error, DamagedCacheError):
            return False
        self.frame.say(f'<h1>The server cannot compute</h1><p role="alert">{html.escape(str(error))}</p>')
        return True

    def _navigate(self, _: Any) -> None:
        if self._following_link:  # What was said about that link must stay.
            return
        self.message.show()
        self.notice.show()
        self.link.visible, self._rescue.visible, self._link_stamp = False, False, None
        style.mark(self.link, "")
        if self.browser.page in PAGES and (self._kept is not None or self.pages):
            self.dispatcher.run(self._show)

    def _adopt(self, page: Page) -> Page:
        """A page that replaces another goes on with its history, as one more step."""
        if old := self.pages.get(page.key):
            old.close()
            page.continue_history(old.history)
        self.pages[page.key] = page
        share = page.button("Share", lambda: self.share(page))
        share.sx = {"minWidth": 0}  # so that all the buttons fit on one line of a phone
        page.actions.append(share)
        page.on_change = lambda edited: self._changed(page, edited)
        if not isinstance(page, WorkbenchPage):
            page.actions.append(page.button("Open in workbench", lambda: self.carry(page)))
        else:
            page.actions.append(page.button("Grow it", lambda: self.grow(page)))
        if isinstance(page, FitPage):
            page.connect(lambda: self.page(WorkbenchPage.key).design, self.give, self._own_materials)
        return page

    def page(self, key: str) -> Any:
        """A page, built if need be. It takes up what the browser has kept."""
        if self._kept and (code := self._kept.pop(key, "")) and key not in self.pages:
            try:
                page = self._restore(*self._read(code, key))
                self._sizes[key] = len(code)
                if stopped := saved_history.take_up(page, code, self._histories.pop(key, None)):
                    self.notice.show(f"{stopped} {self.notice.text}".strip())
                    self._stopped_runs[key] = stopped
                    self.browser.update_history(saved_history.Update(page).message(code))  # to say it only once
            except optics.InputError as error:
                self._offer_kept(key, code, Note("What was kept in this tab cannot be opened. ", error))
                if key == WorkbenchPage.key:
                    self._substitute = self._adopt(WorkbenchPage()).design
        return self.pages.get(key) or self._adopt(PAGES[key]())

    def _offer_kept(self, key: str, code: str, why: str) -> None:
        """A state that cannot be opened here may open in another version, so the visitor gets it back."""

        def save() -> File | None:
            with contextlib.suppress(optics.InputError):
                if design := self._read(code)[1].get("design"):
                    self.save_kept.send_from(self._jobs["saving"], "kept-design.json", partial(json.dumps, design))
                    return None
            return "kept-link.txt", link

        link = self._link_to(key, code)
        if len(link) > _LONGEST_LINK:
            self.save_kept = Download("Save what was kept", save, "")
            self._rescue.param.update(objects=[self.save_kept, self._jobs["saving"].error], visible=True)
            self.message.show(join_notes([why, _KEPT_AS_A_FILE]))
            return
        self.message.show(why)
        self.link.param.update(label=_RESCUE, value=link, helper_text=_WHOLE, visible=True)
        self._link_stamp = None
        style.mark(self.link, "")

    def _is_running(self, name: str) -> bool:
        return name in self._jobs and self._jobs[name].running

    def _do(self, name: str, at_once: bool, work: Callable[[], T], done: Callable[[T], object], failed: str) -> None:
        """Work here or in a worker, in place of earlier work of that name. `failed` is said if the worker dies."""

        def say_so() -> None:
            self.message.show(failed)
            if not self.pages:  # Messages come on screen with the first page, or with this.
                self.frame.say("")

        def in_a_worker(context: JobContext) -> Callable[[], object]:
            try:
                return partial(done, context.run_in_worker(work))
            except WorkerDied:
                return say_so

        def land(finish: Callable[[], object]) -> str:
            finish()
            return ""

        if not at_once:
            self._jobs[name].start(in_a_worker, land)
            return
        if self._is_running(name):
            self._jobs[name].abandon()
        done(work())

    def _read(self, code: str, expected: str = "") -> tuple[str, dict[str, Any]]:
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
        """Share puts its link in the address bar, so a reload brings back the visitor's own link."""
        try:
            return links.stored(page.key, page.link_contents().state) == links.stored(page.key, state)
        except optics.InputError:
            return False

    def _follow_link(self, code: str) -> None:
        key, state = self._read(code)
        assert self._kept is not None
        # A link must not cost the visitor's own work, which Undo leads back to.
        earlier = self.page(key) if self._kept.get(key) or key in self.pages else None
        page = earlier if earlier and self._is_link_to(earlier, state) else self._restore(key, state)
        self.link.visible = self.link.visible and self.link.label == _RESCUE
        self._following_link = True  # The page is shown in a later step, with others' sliders answered in between.
        try:
            self.browser.page = key
        finally:
            self._following_link = False
        self._keep(page)
        self._linked = key
        if isinstance(page, WorkbenchPage):
            self._unlink()

    def _arrive(self, arrived: dict[str, Any]) -> None:
        def done(decoded: dict[str, Any]) -> None:
            waiting = (self._kept or {}).values()
            self._decoded = {code: found for code, found in self._decoded.items() if code in waiting} | decoded
            self._arrival = {}
            self._take_up(arrived)

        # Only the first arrival brings what was kept, which a second one must not lose.
        arrived = self._arrival = (self._arrival or arrived) | {"code": arrived.get("code", "")}
        kept = arrived.get("kept", {})
        codes = map(str, [arrived["code"], *(kept[key] for key in PAGES if key in kept)])
        long = [code for code in codes if not links.is_short(code)]
        self._do("arrival", not long, partial(links.decode_each, long), done, _NOT_UNPACKED)

    def _take_up(self, arrived: dict[str, Any]) -> None:
        code = str(arrived.get("code", ""))
        taken_up = False

        def take_up() -> None:
            nonlocal taken_up
            if self._cannot_compute():
                return
            with contextlib.suppress(optics.InputError):  # following the link will say what is wrong with it
                if (
                    code
                    and not self._ready.done()
                    and self._held_up(self._read(code)[0], lambda: self._take_up(arrived))
                ):
                    self.frame.say(_COMPILING)
                    return
            if self._kept is None:
                while self.pages:  # built for what seemed a script
                    self.pages.popitem()[1].close()
                self._kept = {key: str(code) for key, code in arrived.get("kept", {}).items() if key in PAGES}
                self._histories = json.loads(arrived.get("histories", "{}"))
            else:
                self.message.show()
            if code:
                try:
                    self._follow_link(code)
                except optics.InputError as error:
                    self.message.show(str(error))
                    self._linked = self.browser.page
            if self._ready.done() or self.browser.page == MirrorPage.key:
                self.page(self.browser.page)
            self._outage, taken_up = str(arrived.get("outage", ""))[:5000], True

        self.dispatcher.in_turn(SCHEDULER.arrival, take_up, lambda: self._show() if taken_up else None)

    def _changed(self, page: Page, edited: bool) -> None:
        """If the page was not `edited`, only its runs or its complaints have changed."""

        def keep_now() -> None:
            self._to_keep.remove(page.key)
            self._keep(self.pages[page.key])

        hurried = page.controls.drag or page.unfinished_run() == "with result"
        if not hurried or 0 < self._sizes.get(page.key, 1) <= _QUICKLY_KEPT:
            self._keep(page)
        elif page.key not in self._to_keep:
            self._to_keep.add(page.key)
            self.dispatcher.later(keep_now, 1)
        if page.key in self._stopped_runs and page.unfinished_run():  # A new run has taken its place.
            self.notice.show(" ".join(self.notice.text.replace(self._stopped_runs.pop(page.key), "").split()))
        if not edited:
            return
        if self._linked == page.key:
            self._unlink()
        if self._link_stamp:
            self._link_stamp.update()

    def _label_link(self, state: str) -> None:
        self.link.label = _OLD_LINK if state else _LINK

    def _unlink(self) -> None:
        self._linked = ""
        self.browser.param.update(outdated=self.browser.outdated + 1, shared="")

    def _keep(self, page: Page) -> None:
        if isinstance(page, WorkbenchPage):
            if page.shown_design is self._substitute:
                return
            self._substitute = None
        if self._is_running(page.key):  # It holds steps that the browser needs, so it is not replaced.
            self._behind.add(page.key)
            return
        self._behind.discard(page.key)
        state, update = page.state(), saved_history.Update(page)
        longest = _MOST_KEPT if isinstance(page, FitPage | DepositPage) else LIMITS.file_bytes
        is_quick = is_small(state) and update.is_small()
        if not is_quick:
            self._sizes[page.key] = 0
            self._note_risk()
        self._do(page.key, is_quick, partial(update.packed, state, longest), partial(self._send, page), _TOO_LARGE)

    def _send(self, page: Page, packed: tuple[str, dict[str, Any]]) -> None:
        code, history = packed
        if isinstance(page, FitPage | DepositPage):  # an older state must not come back in its place
            page.too_large.show("" if code else _NOT_KEPT[page.key])
        elif not code:
            self.message.show(_TOO_LARGE)
        if isinstance(page, WorkbenchPage):
            self.browser.kept = code
        else:
            self.browser.settings = self.browser.settings | {page.key: code}
        self.browser.update_history(history)
        self._sizes[page.key] = len(code)
        self._note_risk()
        if page.key in self._behind:
            self._keep(self.pages[page.key])

    def _browser_full(self, event: Any) -> None:
        self.message.show(_TOO_LARGE if event.new else "")
        self._note_risk()

    def _note_risk(self) -> None:
        self.connection.at_risk = self.browser.full or not all(self._sizes.values())

    def _link_to(self, key: str, code: str) -> str:
        return f"{(self.browser.arrived or {}).get('address', '')}?page={key}#s={code}"

    def share(self, page: Page) -> None:
        shared, on_show = page.link_contents(), self.browser.page
        state = {name: value for name, value in shared.state.items() if name != links.LAST_USABLE}
        start, stamp = self._link_to(page.key, ""), OutdatedMarker(page.settings)
        stamp.record()  # If the page changes while its link is being made, the link is marked as out of date.

        def show(code: str | optics.InputError) -> None:
            if isinstance(code, optics.InputError):
                raise code
            self.link.param.update(value=start + code, helper_text=shared.description(), visible=True)
            self._link_stamp, stamp.parts = stamp, (self.link, self._label_link)
            stamp.update()
            if stamp.is_current:
                self.browser.shared, self._linked = start + code, page.key

        def show_later(code: str | optics.InputError) -> None:
            if self.pages.get(page.key) is page and self.browser.page == on_show:
                page.attempt(partial(show, code), clear=False)
            else:
                self.notice.show("You left the page before its link was made. Press Share there again.")

        # The link is tried by building the page once more, which for these two takes long even with little data.
        is_slow = isinstance(page, FitPage) or (isinstance(page, DepositPage) and bool(page.design))
        at_once = self.dispatcher.visitor is None or (not is_slow and is_small(state))
        work = partial(_code_to_share, type(page), state, _LONGEST_LINK - len(start))
        self._do("share", at_once, work, show if at_once else show_later, "No link was made. Press Share again.")

    def carry(self, page: Page) -> None:
        """Go on with a page's design in the workbench."""
        if self._held_up(WorkbenchPage.key, lambda: page.attempt(lambda: self.carry(page))):
            self.browser.page = WorkbenchPage.key
            return
        design, bench = page.as_design(), self.page(WorkbenchPage.key)
        with bench.dispatcher.caused_by():  # as one step
            bench.open(design)
            bench.angle_deg = getattr(page, "angle_deg", bench.angle_deg)
        self.browser.page = WorkbenchPage.key

    def grow(self, bench: WorkbenchPage) -> None:
        """Take the workbench's design to the coater, which stays as it was set for the last such design."""
        known = DepositPage.key in self.pages or (self._kept or {}).get(DepositPage.key)
        state = self.page(DepositPage.key).snapshot() if known else {}
        if not state.get("design"):  # The example's coater suits only the example, but what was typed stays.
            state = {"monitor_nm": state.get("monitor_nm", 0.0)}
        own = {"design": bench.as_design(), "allowance": bench.allowance or state.get("allowance", 0.0)}
        page = self._adopt(DepositPage(**state | own))
        if not known:  # Undo leads to the narrow filter, as it does after a visit to that page.
            page.continue_history(History({name: DepositPage.param[name].default for name in page.state_names()}))
        self._changed(page, True)
        self.browser.page = DepositPage.key

    def _own_materials(self) -> list[optics.Material]:
        """Those of the workbench, which is not built just for them."""
        if WorkbenchPage.key not in self.pages and not (self._kept or {}).get(WorkbenchPage.key):
            return []
        design = self.page(WorkbenchPage.key).design if WorkbenchPage.key in self.pages else self._kept_design
        return [*design.materials, *own_materials_in(design.stack)] if design else []

    @cached_property
    def _kept_design(self) -> optics.Design | None:
        """The workbench's, as the browser brought it."""
        with contextlib.suppress(optics.InputError):  # The workbench says what is wrong when it is opened.
            state = self._read((self._kept or {})[WorkbenchPage.key])[1]
            return optics.Design.from_dict(state.get("design", {}), limits=LIMITS)
        return None

    def give(self, material: optics.Material, remark: str) -> None:
        """Add a material to the workbench's own, and leave the rest of its design."""
        bench = self.page(WorkbenchPage.key)
        material = under_free_name(material, bench.design.materials)
        if material not in bench.design.materials:
            bench.change(materials=[*bench.design.materials, material])
        self.browser.page = WorkbenchPage.key
        self.notice.show(f"“{material.name}” is now among your materials: type that name in a layer. {remark}".strip())

    def _show(self) -> None:
        if self._cannot_compute():
            return
        outage = self._outage
        if self._held_up(self.browser.page, self._show):
            self.frame.say(_COMPILING)
        else:
            page = self.page(self.browser.page)
            if isinstance(page, FitPage):
                page.follow_workbench()
            self.frame.show(page)
            self._outage = ""
        if outage:
            self.notice.show(f"{outage} {self.notice.text.removeprefix(outage).strip()}".strip())

    def _close(self, _: Any) -> None:
        self.dispatcher.closed = True
        for page in self.pages.values():
            page.close()
