"""Looking inside the design."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.inputs.units import WAVELENGTH, Axis, typed_numbers, without_degrees
from dashboard.components.plots.chart import Chart, Curve, Span, extent, joined_with_gaps
from dashboard.components.plots.heatmap import MAP_ANGLES, Heatmap, angle_map
from dashboard.components.plots.spectrum_chart import cached_spectrum, in_scale, quantity_label, spectrum_notes
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.tables import FactsTable, Swatch
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.bench import ANALYSES, Bench, Tool
from dashboard.pages.workbench.curves import Picture
from dashboard.pages.workbench.layer_rows import films
from optics.for_pages import first_coherent_run, gap_notes, join_notes, kind_of

_ANGLE_STEP = 0.01
_MAP_COLUMNS = 480
_AT_ONE_WAVELENGTH = ("field", "admittance", "angle")
_PHASES = {
    "phase_deg": "Phase (°)",
    "group_delay_fs": "Group delay (fs)",
    "gdd_fs2": "GDD (fs²)",
    "tod_fs3": "TOD (fs³)",
}


class AnalysisSettings(NamedTuple):
    """The settings at one moment, so that a job sees none change."""

    analysis: str
    stack: optics.Stack
    waves: np.ndarray
    probe_nm: float
    angle_deg: float
    half_angle_deg: float
    light: str
    quantity: str
    whole: Span
    ellipsometer_angles: str
    back_reflection: bool
    observer: str
    axis: Axis
    unit: str
    picture: Picture
    is_resolved: bool = True  # whether `waves` follow every fringe

    @property
    def polarized(self) -> list[str]:
        return [self.light] if self.light in ("s", "p") else ["s", "p"] if self.angle_deg else ["s"]

    @property
    def angles_deg(self) -> list[float]:
        """Those at which the analysis is made."""
        if self.analysis != "ellipsometry":
            return [self.angle_deg]
        angles = list(dict.fromkeys(typed_numbers(without_degrees(self.ellipsometer_angles), "An angle")))
        if len(angles) > len(style.SERIES):
            raise optics.InputError(f"Up to {len(style.SERIES)} angles can be drawn at once, not {len(angles)}.")
        return angles or [self.angle_deg or 70.0]


def _notes(table: Any, key: str = "notes") -> str:
    """What the library says that a table leaves out."""
    return join_notes(table.attrs[key])


Drawing = tuple[str, str, list[Curve]]


def _field(view: AnalysisSettings) -> Drawing:
    tables = {
        light: optics.field(view.stack, view.probe_nm, view.angle_deg, light, whole=True) for light in view.polarized
    }
    return (
        "",
        "|E|² over the incident",
        [
            Curve(k, t["depth_nm"], t["intensity"], style.POLARIZATION_COLORS[k], note=_notes(t))
            for k, t in tables.items()
        ],
    )


def _absorption(view: AnalysisSettings) -> Drawing:
    shares = optics.layer_absorption(view.stack, view.waves, view.angle_deg, view.light, whole=True)
    most = sorted(np.argsort(-shares.max(axis=1))[: len(style.SERIES)])
    names = [f"{at + 1}: {layer.material.name}" for at, layer in enumerate(films(view.stack))]
    if view.stack.substrate_thickness_nm is not None:
        names.insert(len(view.stack.layers), f"plate: {view.stack.substrate.name}")
    curves = [
        Curve(names[at], view.waves, shares[at], color)
        for at, color in zip(most, style.SERIES, strict=False)
        if shares[at].any()
    ]
    whole = Curve(
        "all layers" if shares.any() else "no layer absorbs", view.waves, shares.sum(axis=0), style.START, "dashed"
    )
    return WAVELENGTH, "Share absorbed", [*curves, whole]


def _admittance(view: AnalysisSettings) -> Drawing:
    locus = optics.admittance_locus(view.stack, view.probe_nm, view.angle_deg, light := view.polarized[0])
    arcs: dict[str, list[np.ndarray]] = {}
    for number, rows in list(locus.groupby("layer"))[:-1]:
        arcs.setdefault(view.stack.layers[number - 1].material.name if len(arcs) < 7 else "others", []).append(
            rows["admittance"].to_numpy()
        )
    curves = [
        Curve(
            name,
            joined_with_gaps(arc.real for arc in own),
            joined_with_gaps(arc.imag for arc in own),
            style.SERIES[at % 7],
        )
        for at, (name, own) in enumerate(arcs.items())
    ]
    ends = {
        "substrate" if all(layer.coherent for layer in view.stack.layers) else "thick layer": (
            locus["admittance"].iloc[0],
            style.START,
        ),
        "surface": (locus["admittance"].iloc[-1], style.TARGET),
    }
    look: dict[str, Any] = {"width": 2.5, "kind": "points", "note": _notes(locus)}
    curves += [Curve(name, [y.real], [y.imag], color, **look) for name, (y, color) in ends.items()]
    return f"Re Y, {light} light", "Im Y", curves


def _phase(view: AnalysisSettings) -> Drawing:
    of, curves = "t" if view.quantity == "T" else "r", []
    for light in view.polarized:
        table = optics.phase(view.stack, view.waves, view.angle_deg, light, of, whole=True)
        values, note = table[view.analysis].to_numpy(), _notes(table)
        if view.analysis == "tod_fs3":
            note = join_notes([note, _notes(table, "tod_notes")])
        elif view.analysis == "phase_deg" and of == "t" and not view.stack.is_coherent:
            # Through a plate the phase turns thousands of times, which no plot could follow from point to point.
            run, left_out = first_coherent_run(view.stack)
            values = optics.phase(run, view.waves, view.angle_deg, light, of)["phase_deg"].to_numpy()
            note = " ".join([*left_out, "The group delay and its dispersion are those of the whole part."])
        elif view.analysis == "phase_deg" and view.stack.is_coherent:
            note = ""  # the doubts are about derivatives
        # Whole turns can be counted only along wavelengths that miss no fringe.
        shown = np.unwrap(values, period=360) if view.analysis == "phase_deg" and view.is_resolved else values
        curves.append(Curve(f"of {of}, {light}", view.waves, shown, style.POLARIZATION_COLORS[light], note=note))
    return WAVELENGTH, _PHASES[view.analysis], curves


def _ellipsometry(view: AnalysisSettings) -> Drawing:
    angles, curves = view.angles_deg, []
    table = optics.ellipsometry(view.stack, view.waves, angles, whole=view.back_reflection)
    note = _notes(table)
    if view.back_reflection and not view.stack.is_coherent:
        most = 100 * table["depolarization"].max()
        note = join_notes([note, f"All reflections count, and depolarise by up to {most:.2g} %."])
    for at, (name, key) in enumerate((("Ψ", "psi_deg"), ("Δ", "delta_deg"))):
        for turn, values in enumerate(table[key].to_numpy().reshape(len(angles), -1)):
            label, look = name, (style.SERIES[at], "solid")
            if len(angles) > 1:
                label, look = f"{name}, {angles[turn]:g}°", (style.SERIES[turn], ("solid", "dashed")[at])
            curves.append(Curve(label, view.waves, values, *look, note=note.strip()))
    return WAVELENGTH, f"Ψ and Δ{f' at {angles[0]:g}°' * (len(angles) == 1)} (°)", curves


def _cone(view: AnalysisSettings) -> Drawing:
    cone = optics.cone_average(view.stack, view.waves, view.half_angle_deg, view.angle_deg, view.light)
    ray = getattr(optics.spectrum(view.stack, view.waves, view.angle_deg, view.light), view.quantity)
    curves = [
        Curve("parallel light", view.waves, in_scale(ray, view.unit), style.START, "dashed"),
        Curve(
            "cone",
            view.waves,
            in_scale(cone[view.quantity], view.unit),
            style.POLARIZATION_COLORS[view.light],
            note=_notes(cone),
        ),
    ]
    return WAVELENGTH, quantity_label(view.quantity, view.unit), curves


def _against_angle(view: AnalysisSettings) -> Drawing:
    angles, curves = np.linspace(0, 90, round(90 / _ANGLE_STEP) + 1), []
    lines = view.picture.lines()
    spectra = {stack: optics.spectrum(stack, view.probe_nm, angles) for stack in {line.stack for line in lines}}
    for _, stack, trace, look in lines:
        values = trace.of(spectra[stack]).ravel()
        coarse = np.abs(np.diff(values, 2)).max() > 0.05
        note = f"The curve has detail finer than its steps of {_ANGLE_STEP:g}°, so a peak may be cut short." * bool(
            coarse
        )
        label = look.legend or (look.label if stack is not view.stack else style.POLARIZATION_NAMES[trace.light])
        curves.append(replace(look, label=label, x=angles, y=in_scale(values, view.unit), note=note))
    return "Angle (°)", quantity_label(", ".join(view.picture.quantities), view.unit), curves


def _map(view: AnalysisSettings) -> tuple[np.ndarray, np.ndarray, str]:
    """Its columns are even in the unit of the axis."""
    x = np.linspace(*view.axis.ends(view.whole), _MAP_COLUMNS)
    waves = view.axis.nm(x)
    values, coarse = angle_map(view.stack, waves, view.light, view.quantity)
    # One narrow peak is too few cells to count as fringes, and may fall between two.
    exact, order = cached_spectrum(view.stack, view.whole, 0.0, view.light), waves.argsort()
    drawn = np.interp(exact.wavelengths_nm, waves[order], values[0, order])
    coarse = coarse or bool((np.abs(drawn - getattr(exact, view.quantity)) > 0.1).any())
    note = (
        f"Some detail is finer than the map's cells of {x[1] - x[0]:.2g} {view.axis.symbol} × 1°, so its fine pattern "
        "is not real. Each cell is exact at its centre. Narrow From and To to see more."
    )
    return x, in_scale(values, view.unit), join_notes([*gap_notes(view.stack, *view.whole), note if coarse else ""])


def _colours(view: AnalysisSettings) -> dict[str, Any]:
    angles = np.arange(0.0, 81.0, 10.0)
    return {
        quantity: optics.color(view.stack, angles, quantity, view.light, observer=view.observer) for quantity in "RT"
    }


_WORK: dict[str, Callable[[AnalysisSettings], Any]] = dict.fromkeys(_PHASES, _phase) | {
    "field": _field,
    "angle": _against_angle,
    "map": _map,
    "absorption": _absorption,
    "admittance": _admittance,
    "ellipsometry": _ellipsometry,
    "cone": _cone,
    "color": _colours,
}


def _analyse(view: AnalysisSettings) -> Any:
    """What is drawn against wavelength is taken where the spectrum has its peaks and dips, as it has its own there."""
    if view.analysis in (*_AT_ONE_WAVELENGTH, "map", "color"):
        return _WORK[view.analysis](view)
    most = {"cone": 4000, "absorption": 2_000_000 // max(len(films(view.stack)), 100)}.get(view.analysis, 20_000)
    span, angles = (view.waves[0], view.waves[-1]), view.angles_deg
    spectra = [
        cached_spectrum(view.stack, span, a, "unpolarized", view.waves.size, most // len(angles)) for a in angles
    ]
    waves = np.unique(np.concatenate([spectrum.wavelengths_nm for spectrum in spectra]))
    known = view.stack.has_data(waves)
    if not known.any():
        view.stack.check_data(waves)
    is_resolved = not any(kind_of(note) == "unresolved" for spectrum in spectra for note in spectrum.notes)
    x_label, y_label, curves = _WORK[view.analysis](view._replace(waves=waves[known], is_resolved=is_resolved))
    for at, curve in enumerate(curves):
        values = np.full(waves.size, np.nan)
        values[known] = curve.y
        curves[at] = replace(curve, x=waves, y=values)
    unresolved = next(filter(None, map(spectrum_notes, spectra)), "")
    return x_label, y_label, [replace(curve, note=join_notes([curve.note, unresolved])) for curve in curves]


def analysed_nm(bench: Bench) -> list[float]:
    """The wavelengths that the chosen analysis needs, besides those of the plot."""
    if bench.analysis == "color":
        return [400.0, 700.0]  # which is nearly all that the eye sees
    return [bench.probe_nm] if bench.analysis in _AT_ONE_WAVELENGTH else []


class Analysis(Tool):
    title = "Analysis"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.job, self.chart, self.picture = (
            bench.job(SHORT_JOBS).restartable(),
            bench.on_axis(Chart("Analysis", "", "", 260)),
            StackPicture("Electric field", 260),
        )
        self.colours = {"R": FactsTable("Colour in reflection", 440), "T": FactsTable("Colour in transmission", 440)}
        self.diagram = Chart("Admittance diagram", "", "", 340, square=True)  # so that its arcs are circles
        self.against_angle = Chart("Against angle", "", "", 260)
        self.map = Heatmap("Angle × wavelength", WAVELENGTH, "Angle (°)", 260)
        self._cards: list[Any] = [
            self.picture,
            self.chart,
            self.against_angle,
            self.map,
            self.diagram,
            *self.colours.values(),
        ]
        self._only()
        self.job.shown_in(*self._cards)
        self.chart.on_zoom(lambda: bench.dispatcher.run(lambda: self.show(set())))
        self.controls = [
            *bench.controls("analysis"),
            *bench.controls("probe_nm", kind="wavelength"),
            *bench.controls("half_angle_deg", "ellipsometer_angles", "back_reflection", "observer"),
        ]
        self.body = [style.row(*self._cards, margin=0), self.job]

    def _only(self, *shown: Any) -> None:
        for part in self._cards:
            part.card.visible = part in shown

    def show(self, changed: set[str]) -> None:
        b = self.bench
        b.controls.reveal(probe_nm=b.analysis in _AT_ONE_WAVELENGTH, half_angle_deg=b.analysis == "cone")
        b.controls.reveal(ellipsometer_angles=b.analysis == "ellipsometry", observer=b.analysis == "color")
        b.controls.reveal(back_reflection=b.analysis == "ellipsometry" and not b.design.stack.is_coherent)
        if changed & {"first_nm", "last_nm"}:
            self.chart.unzoom()
        view = AnalysisSettings(
            b.analysis,
            b.design.stack,
            np.linspace(*self.chart.in_view(b.span), 601),
            b.probe_nm,
            b.angle_deg,
            b.half_angle_deg,
            b.one_light,
            b.quantity,
            b.span,
            b.ellipsometer_angles,
            b.back_reflection,
            b.observer,
            b.terms.axis,
            b.unit,
            Picture(
                b.design,
                b.quantities,
                [0.0],
                list(style.POLARIZATION_COLORS) if b.light == "unpolarized" else b.lights,
                b.pinned(),
            ),
        )
        self.job.start(lambda context: context.run_brief(_analyse, view), lambda found: self._draw(view, found))

    def _draw(self, view: AnalysisSettings, found: Any) -> str:
        if view.analysis == "color":
            self._only(*self.colours.values())
            for quantity, table in found.items():
                rows = [
                    (
                        f"{c.angle_deg:g}°",
                        Swatch(c.hex),
                        round(c.x, 4),
                        round(c.y, 4),
                        *(round(v, 1) for v in (c.Y, c.L, c.a, c.b)),
                    )
                    for c in table.itertuples()
                ]
                self.colours[quantity].show(
                    ["Angle", "sRGB", "x", "y", "Y", "L*", "a*", "b*"],
                    rows,
                    f"In daylight, D65, for the {view.observer}° observer.",
                )
            return ""
        if view.analysis == "map":
            x, values, note = found
            self._only(self.map)
            self.map.label(view.axis.label(), "Angle (°)")
            self.map.paint(
                x,
                MAP_ANGLES,
                values,
                f"{quantity_label(view.quantity, view.unit)}, {style.POLARIZATION_NAMES[view.light]}",
            )
            self.map.overlay(
                [Curve("the plot's angle", x[[0, -1]], [view.angle_deg] * 2, style.TARGET, "dashed", note=note)]
            )
            return ""
        (x_label, y_label, curves), at = found, view.axis.text(view.probe_nm)
        own = {"field": self.picture, "admittance": self.diagram, "angle": self.against_angle}
        self._only(own.get(view.analysis, self.chart))
        if view.analysis == "angle":
            self.against_angle.title = f"Against angle, at {at}"
            self.against_angle.label(x_label, y_label)
            self.against_angle.show(curves, (0, 90))
        elif view.analysis == "field":
            self.picture.title = f"Electric field at {at}"
            self.picture.draw(view.stack, view.probe_nm, curves, y_label)
        elif view.analysis == "admittance":
            spans = extent(curve.x for curve in curves), extent(curve.y for curve in curves)
            half = max(high - low for low, high in spans) / 2
            x, y = ((sum(span) / 2 - half, sum(span) / 2 + half) for span in spans)
            self.diagram.label(x_label, y_label)
            self.diagram.show(curves, x, y)
        else:
            self.chart.title = next(name for name, key in ANALYSES.items() if key == view.analysis)
            self.chart.label(x_label, y_label)
            self.chart.show(curves, view.whole)
        return join_notes(view.stack.range_notes(view.probe_nm) if view.analysis in _AT_ONE_WAVELENGTH else [])
