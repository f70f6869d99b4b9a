"""The sheet for the shop. Its yield and its monitoring plan take seconds, so it is made on request, as a job."""

from typing import Any, NamedTuple

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.inputs.download import Download, file_name
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.bench import Bench

_ERRORS = ("error_nm", "error_percent", "error_index", "error_index_percent")
_YIELD_SECONDS = 30


class Made(NamedTuple):
    html: str
    xlsx: bytes
    status: str
    changes: tuple[str, ...]


def make(design: optics.Design, options: dict[str, Any]) -> Made:
    sheet = optics.shop_sheet(design, **options)
    said = ["The sheet is ready."]
    if judged := [met for met in sheet.met if met is not None]:
        said.append(f"Limits met with the printed thicknesses: {sum(judged)} of {len(judged)}.")
    elif sheet.met:
        said.append("No target sets a limit, so nothing passes or fails, and there is no yield.")
    if sheet.expected_yield is not None:
        said.append(f"Yield: {100 * sheet.expected_yield:.4g} %.")
    if sheet.notes:
        said.append("Read the notes at its top.")
    return Made(sheet.to_html(), sheet.to_xlsx(), " ".join(said), sheet.changes)


class SheetControls:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.changes = bench, style.Message("note")
        self.job = bench.job(SHORT_JOBS, settings=lambda: (bench.design, self._options()))
        self._made: Made | None = None
        self.buttons = {
            ".html": Download("Page to print", lambda: self._save(".html"), "sheet_monitor_nm"),
            ".xlsx": Download("Workbook", lambda: self._save(".xlsx"), "sheet_monitor_nm"),
        }
        self._wanted: set[str] = set()  # the files to save once the sheet is made
        self.errors = style.Message("source")
        self.controls = [
            heading("Sheet for the shop"),
            *bench.controls("sheet_rounding_nm", kind="box"),
            *bench.controls("sheet_strategy"),
            *bench.controls("sheet_monitor_nm", kind="box"),
            self.errors,
            style.buttons(bench.button("Make the sheet", self.start, "sheet_monitor_nm", main=True)),
            style.buttons(*self.buttons.values()),
            style.column(self.job, margin=(0, 10)),
            self.changes,
        ]
        self.job.shown_in(self.changes)
        bench.param.watch(lambda *_: bench.dispatcher.run(self._name_errors), list(_ERRORS))
        self._name_errors()

    def _options(self) -> dict[str, Any]:
        bench = self.bench
        nm, percent, index, index_percent = (getattr(bench, name) for name in _ERRORS)
        return {
            "rounding_nm": bench.sheet_rounding_nm,
            "strategy": bench.sheet_strategy,
            "monitor_nm": bench.sheet_monitor_nm or None,
            "tolerance": optics.Tolerance(nm, percent / 100, index, index_percent / 100),
            "samples": bench.samples,
            "allowance": bench.allowance or None,
            "seconds": _YIELD_SECONDS,
            "range_nm": bench.span,
        }

    def _save(self, suffix: str) -> None:
        """An old sheet must never be saved under new settings, so a new one is made first if need be."""
        if self._made and self.job.marker.is_current and not self.job.running:
            self._send(self._made, suffix)
        elif self.job.running:
            self._wanted.add(suffix)
        else:
            self.start(suffix)

    def _send(self, made: Made, suffix: str) -> None:
        content = made.html if suffix == ".html" else made.xlsx
        self.buttons[suffix].send((file_name(self.bench.design.name, suffix), content))

    def _take(self, made: Made) -> str:
        self._made = made
        self.changes.show(" ".join(made.changes))
        while self._wanted:
            self._send(made, self._wanted.pop())
        return made.status

    def _name_errors(self) -> None:
        nm, percent, index, index_percent = (getattr(self.bench, name) for name in _ERRORS)
        self.errors.show(
            f"The yield is for the errors under Tolerances: {nm:g} nm and {percent:g} % in thickness, {index:g} and "
            f"{index_percent:g} % in index."
        )

    def start(self, *wanted: str) -> None:
        self._wanted = {*wanted, *(self._wanted if self.job.running else ())}
        design, options = self.bench.design, self._options()
        self.job.start(lambda context: context.run_in_worker(make, design, options), self._take)
