"""The table of the scans, in which the user leaves some out or corrects their light. It has a row for each series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.files.choices import display_name
from dashboard.components.inputs.editor import Cell, Editor
from dashboard.components.inputs.units import without_degrees
from dashboard.pages.fit.samples.names import LONGEST_NAME
from dashboard.pages.fit.settings import OWN, FitSettings
from optics.for_pages import ScanSeries, series_of

_MOST_SERIES = 1000  # This limits both a drop and the table.
_MOST_SCANS = 5000  # Each angle of a sweep is a scan.
_POLARIZATIONS = {name: key for key, name in style.POLARIZATION_NAMES.items()}
_COLUMNS = {
    "Scan": None,
    "Holds": None,
    "Range (nm)": None,
    "Sample": (),
    "Angle (°)": (),
    "Light": [*_POLARIZATIONS],
    "Fit it": ["yes", "no"],
}


def check_count(scans: Sequence[optics.Scan]) -> None:
    """Refuse more scans than the page can take."""
    if (count := len(series_of(scans))) > _MOST_SERIES:
        raise optics.InputError(f"{count:,} scans are past the limit of {_MOST_SERIES:,}. Drop fewer.")
    if len(scans) > _MOST_SCANS:
        raise optics.InputError(f"{len(scans):,} measured angles are past the limit of {_MOST_SCANS:,}. Drop fewer.")


def _sample_name(text: str) -> str:
    if not 0 < len(text.strip()) <= LONGEST_NAME:
        raise optics.InputError(f"A sample needs a name, of up to {LONGEST_NAME} characters.")
    return text.strip()


def _angle_text(series: ScanSeries) -> str:
    return f"{series.angles_deg[0]:g}" + (f"–{series.angles_deg[-1]:g}" if series.is_sweep else "")


def _range_text(series: ScanSeries) -> str:
    wavelengths = series.scan.wavelengths_nm
    return f"{wavelengths[0]:.0f}–{wavelengths[-1]:.0f}" if wavelengths.size > 1 else f"{wavelengths[0]:g}"


class ScanTable:
    """`replace_scans` is called with all the scans after an edit has changed some, and with further settings."""

    def __init__(self, page: FitSettings, replace_scans: Callable[..., object]) -> None:
        self._page, self._replace_scans = page, replace_scans
        self.editor = Editor(page, "scan table", "Scans", _COLUMNS, self._edit)

    def _edit(self, cells: Sequence[Cell]) -> None:
        page = self._page
        scans, samples, left_out = list(page.scans), page.sample_of_scan, set(page.left_out)
        rows = series_of(scans, samples)
        for cell in cells:
            series = rows[cell.row]
            with cell.named_in_errors():
                if cell.column == "Fit it":
                    left_out = left_out - {*series.positions} if cell.text == "yes" else left_out | {*series.positions}
                elif cell.column == "Sample":
                    for at in series.positions:
                        samples[at] = _sample_name(cell.text)
                elif cell.column == "Light":
                    for at in series.positions:
                        scans[at] = replace(scans[at], polarization=_POLARIZATIONS[cell.text])
                elif not series.is_sweep:
                    angle = optics.parse_number(without_degrees(cell.text), "The angle")
                    for at in series.positions:
                        scans[at] = replace(scans[at], angle_deg=angle)
                elif cell.text != _angle_text(series):
                    raise optics.InputError(
                        "This scan has an angle for each point. To shift them all, set “Angle offset” under “Fix or "
                        "bound”."
                    )
        changes: dict[str, Any] = {"left_out": sorted(left_out)}
        if samples != page.sample_of_scan:
            if page.preset != OWN:
                raise optics.InputError("An example's scans cannot be given to other samples.")
            changes["samples"] = samples
        if scans == list(page.scans):
            page.param.update(changes)
        elif page.preset != OWN:
            raise optics.InputError("An example's scans were simulated for this light, so it cannot be changed.")
        else:
            self._replace_scans(scans, **{"samples": page.samples} | changes)
        self.show()

    def show(self) -> None:
        page = self._page
        samples, left_out = page.sample_of_scan, set(page.left_out)
        listed = [] if page.unopened else series_of(page.scans, samples)
        rows = [
            (
                series.name[:60],
                display_name(series.scan.quantity),
                _range_text(series),
                samples[series.positions[0]],
                _angle_text(series),
                style.POLARIZATION_NAMES[series.scan.polarization],
                "no" if left_out.issuperset(series.positions) else "yes",
            )
            for series in listed[:_MOST_SERIES]
        ]
        cut = f" These are the first {_MOST_SERIES:,}." if len(listed) > _MOST_SERIES else ""
        advice = "Click to change the last four columns. Scans with one name under “Sample” are one sample."
        self.editor.show(rows, advice + cut)
