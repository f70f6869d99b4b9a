"""Shows what was read from a file, so that the user can see whether it was understood: its notes and a small plot."""

from collections.abc import Sequence

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.files.choices import display_name
from dashboard.components.files.reading import FileReading
from dashboard.components.plots.chart import Chart, Curve
from optics.for_pages import PSI_DELTA_SYMBOLS, index_with_gaps, join_notes, kind_of, nearest_index

_VISIBLE_RANGE_NM = (380, 780)
_LONGEST_NAME = 24  # A longer name of a scan is cut, so that the legend stays small.


def reading_notes(reading: FileReading) -> str:
    """Return the reader's notes, one on each line. Those that tell of unused data come first."""
    notes = [*(reading.account.notes if reading.account else ()), *(x for scan in reading.scans for x in scan.notes)]
    return join_notes(sorted(dict.fromkeys(notes), key=lambda note: kind_of(note) != "unused input"), "\n")


def notes_box() -> style.Message:
    """Make a place for a file's notes, which scrolls when there are many."""
    message = style.Message("note", (4, 0))
    message.__panel__().styles = {"max-height": "150px", "overflow-y": "auto"}
    return message


def _draw_against_angle(chart: Chart, scans: Sequence[optics.Scan]) -> None:
    """Draw scans of one point each as a curve for each quantity, polarisation and wavelength."""
    groups: dict[str, list[optics.Scan]] = {}
    for scan in sorted(scans, key=lambda each: each.angle_deg):
        light = "" if scan.polarization == "unpolarized" else scan.polarization
        groups.setdefault(f"{display_name(scan.quantity)}{light} at {scan.wavelengths_nm[0]:g} nm", []).append(scan)
    chart.label("Angle of incidence (°)", _values_label(scans))
    chart.show(
        [
            Curve(
                name, np.array([scan.angle_deg for scan in group]), np.array([scan.values[0] for scan in group]), colour
            )
            for (name, group), colour in zip(groups.items(), style.SERIES, strict=False)
        ]
    )


def _values_label(scans: Sequence[optics.Scan]) -> str:
    quantities = dict.fromkeys(scan.quantity for scan in scans)
    return ", ".join(f"{display_name(each)} (°)" if each in PSI_DELTA_SYMBOLS else each for each in quantities)


def _draw_scans(chart: Chart, scans: Sequence[optics.Scan]) -> None:
    if all(scan.values.size == 1 for scan in scans) and len({scan.angle_deg for scan in scans}) > 1:
        _draw_against_angle(chart, scans)
        return
    most = len(style.SERIES)
    note = f"These are the first {most} of {len(scans)} scans." if len(scans) > most else ""
    curves = []
    for scan, colour in zip(scans, style.SERIES, strict=False):
        symbol, is_angle = display_name(scan.quantity), scan.quantity in PSI_DELTA_SYMBOLS
        # The names of an ellipsometer's scans differ only at their ends.
        name = scan.name[-_LONGEST_NAME:] if is_angle else scan.name[:_LONGEST_NAME]
        curves.append(Curve(f"{symbol}: {name}", scan.wavelengths_nm, scan.values, colour, note=note))
    chart.label("Wavelength (nm)", _values_label(scans[:most]))
    chart.show(curves)


def _draw_index(chart: Chart, x: np.ndarray, index: np.ndarray) -> None:
    curves = [Curve("n", x, index.real, style.SERIES[0]), Curve("k", x, index.imag, style.SERIES[1])]
    chart.show(curves if (index.imag > 0).any() else curves[:1])


def _draw_layers(chart: Chart, layers: Sequence[optics.Layer], reference_nm: float) -> None:
    """Draw the index against the depth, as a step for each layer."""
    wavelength_nm = optics.Stack(layers).nearest_with_data(reference_nm)
    indices = {material: nearest_index(material, wavelength_nm) for material in {layer.material for layer in layers}}
    interfaces_nm = np.cumsum([0, *(layer.thickness_nm for layer in layers)])
    chart.label("Depth from the ambient (nm)", f"n and k at {wavelength_nm:g} nm")
    _draw_index(chart, np.repeat(interfaces_nm, 2)[1:-1], np.repeat([indices[layer.material] for layer in layers], 2))


def draw_preview(chart: Chart, reading: FileReading, reference_nm: float) -> None:
    """Draw a file's scans, its material's n and k, or the index through its layers. With no result, hide the chart."""
    result = reading.result
    chart.card.visible = bool(result)
    if not result:
        return
    if reading.kind == "spectra":
        _draw_scans(chart, result)
    elif reading.kind == "material":
        first_nm, last_nm = getattr(result, "range_nm", None) or _VISIBLE_RANGE_NM
        wavelengths = np.geomspace(first_nm, last_nm, 600)
        chart.label("Wavelength (nm)", "n and k")
        _draw_index(chart, wavelengths, index_with_gaps(result, wavelengths))
    else:
        _draw_layers(chart, result.stack.layers if reading.kind == "design" else result, reference_nm)
