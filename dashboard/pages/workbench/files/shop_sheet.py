"""The controls that make the sheet for the coating shop, and save it as a page to print or as a workbook.

The sheet's yield and its monitoring plan take seconds to compute, so it is made only on request, in a job.
"""

from functools import partial
from typing import Any, NamedTuple

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading
from dashboard.components.inputs.download import Download, file_name
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.settings import ERROR_SETTINGS

_YIELD_SECONDS = 30


class _FinishedSheet(NamedTuple):
    files: dict[str, str | bytes]  # The keys are the files' suffixes.
    status: str
    changes: str  # This says what the rounding has done to the design.


def _make_sheet(design: optics.Design, options: dict[str, Any]) -> _FinishedSheet:
    sheet = optics.shop_sheet(design, **options)
    status = ["The sheet is ready."]
    if verdicts := [is_met for is_met in sheet.met if is_met is not None]:
        status.append(f"Limits met with the printed thicknesses: {sum(verdicts)} of {len(verdicts)}.")
    elif sheet.met:
        status.append("No target sets a limit, so nothing passes or fails, and there is no yield.")
    if sheet.expected_yield is not None:
        status.append(f"Yield: {100 * sheet.expected_yield:.4g} %.")
    if sheet.notes:
        status.append("Read the notes at its top.")
    return _FinishedSheet(
        {".html": sheet.to_html(), ".xlsx": sheet.to_xlsx()}, " ".join(status), " ".join(sheet.changes)
    )


class SheetControls:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.changes, self.errors_note = style.Message("note"), style.Message("source")
        self.job = bench.job(SHORT_JOBS, settings=lambda: (bench.design, self._options())).shown_in(self.changes)
        self._sheet: _FinishedSheet | None = None
        self._save_when_ready: set[str] = set()  # It holds the suffixes of the files that the user has asked for.
        self.buttons = {
            suffix: Download(label, partial(self._save, suffix), "sheet_monitor_nm")
            for suffix, label in ((".html", "Page to print"), (".xlsx", "Workbook"))
        }
        self.controls = [
            heading("Sheet for the shop"),
            *bench.controls("sheet_rounding_nm", kind="box"),
            *bench.controls("sheet_strategy"),
            *bench.controls("sheet_monitor_nm", kind="box"),
            self.errors_note,
            style.buttons(bench.button("Make the sheet", self.start, "sheet_monitor_nm", main=True)),
            style.buttons(*self.buttons.values()),
            style.column(self.job, margin=(0, 10)),
            self.changes,
        ]
        bench.param.watch(lambda *_: bench.dispatcher.run(self._show_errors_note), list(ERROR_SETTINGS))
        self._show_errors_note()

    def _options(self) -> dict[str, Any]:
        bench = self.bench
        return {
            "rounding_nm": bench.sheet_rounding_nm,
            "strategy": bench.sheet_strategy,
            "monitor_nm": bench.sheet_monitor_nm or None,
            "tolerance": bench.manufacturing_errors(),
            "samples": bench.samples,
            "allowance": bench.allowance or None,
            "seconds": _YIELD_SECONDS,
            "range_nm": bench.span,
        }

    def _show_errors_note(self) -> None:
        bench = self.bench
        self.errors_note.show(
            f"The yield is for the errors under Tolerances: {bench.error_nm:g} nm and {bench.error_percent:g} % in "
            f"thickness, {bench.error_index:g} and {bench.error_index_percent:g} % in index."
        )

    def start(self, *suffixes: str) -> None:
        """Make the sheet, and then save the files that have these suffixes."""
        self._save_when_ready = {*suffixes, *(self._save_when_ready if self.job.running else ())}
        design, options = self.bench.design, self._options()
        self.job.start(lambda context: context.run_in_worker(_make_sheet, design, options), self._done)

    def _done(self, sheet: _FinishedSheet) -> str:
        self._sheet = sheet
        self.changes.show(sheet.changes)
        while self._save_when_ready:
            self._send(sheet, self._save_when_ready.pop())
        return sheet.status

    def _save(self, suffix: str) -> None:
        """Save a file. A sheet for earlier settings must never be saved, so a new one is made first if need be."""
        if self.job.running:
            self._save_when_ready.add(suffix)
        elif self._sheet and self.job.marker.is_current:
            self._send(self._sheet, suffix)
        else:
            self.start(suffix)

    def _send(self, sheet: _FinishedSheet, suffix: str) -> None:
        self.buttons[suffix].send((file_name(self.bench.design.name, suffix), sheet.files[suffix]))
