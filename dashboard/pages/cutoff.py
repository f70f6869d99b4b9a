"""Bezhynaru's cut-off filters."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param

import optics
from dashboard.components import style
from dashboard.components.alternatives import AUTOMATIC, ending, named
from dashboard.components.chart import Curve, Span, joined
from dashboard.components.controls import heading, number_rows, options, slider
from dashboard.components.page import Page
from dashboard.components.spectrum_chart import SCALES, SpectrumChart, resolved, spectrum_curve, target_curves
from dashboard.components.stack_picture import StackPicture
from dashboard.components.tables import Facts
from dashboard.components.target_check import TargetCheck
from optics.examples import bezhynaru
from optics.examples.bezhynaru import EXAMPLES, STUDIES, FilterExample

_FILTER = ("high", "low", "substrate", "layers", "reference_nm")
_DARK = "At 90° the light runs along the surface and none enters, so there is no edge. Lower the angle."


def _preset(example: FilterExample) -> dict[str, Any]:
    edge = {"absorbs": example.edge_nm is not None, "edge_nm": example.edge_nm or 350.0}
    return (
        {name: getattr(example, name) for name in (*_FILTER, "swapped", "cutoff_nm")}
        | edge
        | {"free": [at + 1 for at in bezhynaru.her_free_layers(example.layers)]}
    )


def _column(figures: optics.FilterFigures) -> dict[str, float]:
    """Her figures by name."""
    column = {"T max": figures.t_max, "T min": figures.t_min, "Contrast": figures.contrast}
    sides = ("Edge",) if len(figures.edges_nm) == 1 else ("Short edge", "Long edge")
    for side, edge, slope in zip(sides, figures.edges_nm, figures.steepness_per_nm, strict=True):
        column |= {f"{side} λα (nm)": edge, f"{side}: steepness (1/µm)": 1000 * slope}
    if figures.kind == "band-pass":
        column["Half-width (nm)"] = figures.half_width_nm
    column |= {"Mean T in the pass band": figures.mean_passed, "Mean T over the plot": figures.mean}
    return {name: float(f"{value:.5g}") for name, value in column.items()}


def _marks(figures: optics.FilterFigures, alpha: float, wavelengths: np.ndarray) -> list[Curve]:
    """The same figures on the plot."""
    edges, level = np.array(figures.edges_nm), alpha * figures.t_max
    rise = np.array([-0.8, 0.8]) * min(level, figures.t_max - level)
    tangents = [edge + rise / slope for edge, slope in zip(edges, figures.steepness_per_nm, strict=True)]
    passed = {"long-pass": [edges[0], wavelengths[-1]], "short-pass": [wavelengths[0], edges[0]]}.get(
        figures.kind, edges
    )
    extremes = [figures.t_max_nm, figures.t_min_nm], [figures.t_max, figures.t_min]
    return [
        Curve("T max, T min", *extremes, style.SERIES[5], kind="points"),
        Curve("edge λα", edges, [level] * edges.size, style.SERIES[6], width=3, kind="points", marker="diamond"),
        Curve("steepness", joined(tangents), joined([level + rise] * edges.size), style.SERIES[6], width=4, alpha=0.6),
        Curve("mean T in the pass band", passed, [figures.mean_passed] * 2, style.SERIES[5], "dotted"),
    ]


class CutoffPage(Page):
    key, tab = "cutoff", "Cut-off"
    question = "How does a mirror become a cut-off filter?"
    intro = (
        "A mirror's stop band blocks the light up to an edge, and a semiconductor substrate absorbs what lies below "
        "the band. These are Bezhynaru's filters of Ge and SiO on CdSb. Go from design (26) to (27) to see halved "
        "end layers calm the ripple, then let a minimiser move the edge."
    )
    formulas = r"""
From the substrate, design (26) is $$(LH)^7$$; (27) halves its first and last layer; (28) makes the outer half thinner.

The contrast is $$T_\text{max}/T_\text{min}$$. The edge $$\lambda_\alpha$$ lies where $$T = \alpha T_\text{max}$$, and
the steepness is $$dT/d\lambda$$ there. Optimisation lowers $$Y = \sum (T - T_0)^2$$ against a step $$T_0$$, with each
optical thickness held within 50–2000 nm (scaled down for visible light). It sees the coating alone.

The substrate's absorption is a model, not data: it grows exponentially with photon energy, and passes half the light
at the edge.
"""
    presets = {key: _preset(example) for key, example in EXAMPLES.items()} | dict.fromkeys(
        STUDIES, _preset(EXAMPLES["26"])
    )

    preset = options(
        "Design or study",
        {example.title: key for key, example in EXAMPLES.items()} | {title: key for key, (title, _) in STUDIES.items()},
        "27",
    )
    angle_deg = slider("Angle (°)", 0.0, 0, 90, 1)
    high = slider("High index nH", 4.0, 1.2, 5.0, 0.01)
    low = slider("Low index nL", 1.85, 1.2, 5.0, 0.01)
    substrate = slider("Substrate index", 4.5, 1.0, 5.0, 0.01)
    layers = slider("Layers", 14, 1, 60)
    reference_nm = slider("Centre wavelength (nm)", 2520.0, 300, 5000, 10)
    swapped = param.Boolean(label="Swap H and L")
    absorbs = param.Boolean(label="The substrate absorbs (a model)")
    edge_nm = slider("Absorption edge (nm)", 2500.0, 200, 5000, 10)
    alpha = slider("Edge level α", 0.5, 0.01, 0.99, 0.01)
    cutoff_nm = slider("Cut-off wanted (nm)", 3500.0, 350, 6000, 10)
    free = param.ListSelector([], objects=list(range(1, 61)), label="Layers that may change, from the air")
    method = options("Method", AUTOMATIC | {name: name for name in ("search", *optics.METHODS)})
    found = number_rows(1, 60)  # the optimised thicknesses
    light = options("Light", {name: key for key, name in style.LIGHT_NAMES.items()}, "unpolarized")
    scale = options("Scale", SCALES)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.picture = SpectrumChart(dispatcher=self.dispatcher), StackPicture()
        self.run, self.facts, self.check = self.job(), Facts("Filter figures"), TargetCheck(self)
        self._optimiser = style.column(
            heading("Optimise against a step"),
            *self.controls("cutoff_nm"),
            *self.controls("free", kind="ticks"),
            *self.controls("method"),
            style.buttons(
                self.button("Optimise", self.optimise, "method", True), self.button("Free all", self.free_all)
            ),
        )
        controls = [
            *self.controls("preset", "angle_deg", *_FILTER, "swapped", "absorbs", "edge_nm"),
            self._optimiser,
            heading("Show"),
            *self.controls("alpha"),
            *self.controls("light", "scale", kind="buttons"),
        ]
        top = [style.row(self.chart, margin=0), self.run, self.check.notes]
        return controls, [*top, style.row(self.check), style.row(self.picture, self.facts)]

    def example(self) -> FilterExample:
        base = EXAMPLES.get(self.preset, EXAMPLES["26"])
        return replace(base, **{name: getattr(self, name) for name in (*_FILTER, "swapped")})

    def stacks(self) -> dict[str, optics.Stack]:
        """The designs on the plot, by name. The last is the one that is drawn and marked."""
        example = self.example()
        if self.preset in STUDIES:
            return {name: variant.stack() for name, variant in STUDIES[self.preset][1](example).items()}
        before = example.stack()
        if not self.found:
            return {"this design": before}
        return {"before": before, "after": before.with_thicknesses([d for (d,) in self.found])}

    @property
    def _has_step(self) -> bool:
        return self.preset not in STUDIES and self.example().kind != "band-pass"

    @property
    def _shrink(self) -> float:
        """Her step and her limits are for the infrared; a filter for visible light gets them to scale."""
        return 1.0 if (example := self.example()).edge_nm else example.reference_nm / EXAMPLES["26"].reference_nm

    def merit(self) -> optics.Merit:
        return bezhynaru.step_merit(self.cutoff_nm, self.example().kind, scale=self._shrink, angle_deg=self.angle_deg)

    def _check(self) -> None:
        stack = [*self._stacks.values()][-1]
        self.check.check(
            stack, self.merit() if self._has_step else None, "Of the coating alone." * self.absorbs, self.run.running
        )

    def as_design(self) -> optics.Design:
        stack, merit = [*self.stacks().values()][-1], self.merit() if self._has_step else None
        locked = [at for at in range(len(stack.layers)) if self.found and at + 1 not in self.free]
        return optics.Design(stack, merit, name=self.example().title, locked=locked, reference_nm=self.reference_nm)

    def free_all(self) -> None:
        self.free = list(range(1, self.layers + 1))

    def optimise(self) -> None:
        stack = self.example().stack()
        if not (free := [number - 1 for number in self.free if number <= self.layers]):
            raise optics.InputError("Tick at least one layer that may change.")
        call: Any = (
            partial(optics.search, seconds=3)
            if self.method == "search"
            else partial(optics.refine, method=named(self.method), seconds=20)
        )
        call = partial(
            call, stack, self.merit(), bounds_nm=bezhynaru.thickness_bounds(stack, scale=self._shrink), free=free
        )

        def use(news: optics.Progress | optics.Result) -> str:
            self.found = [[d] for d in news.stack.thicknesses_nm.tolist()]
            if not isinstance(news, optics.Result):
                return ""
            self.check.tell(news, self.merit())
            self._check()
            return ending(news)

        self.run.start(lambda ticket: call(progress=ticket.report, cancel=ticket), use, use)

    def refresh(self, changed: set[str]) -> None:
        if changed & {*_FILTER, "preset", "swapped", "cutoff_nm"}:
            self.run.drop()
            self.found = []
        if "layers" in changed:
            self.free = [at + 1 for at in bezhynaru.her_free_layers(self.layers)]
        if "preset" in changed:
            self.chart.unzoom()
        example, stacks, angle, light = self.example(), self.stacks(), self.angle_deg, self.light
        view, edge_nm = example.view_nm(), self.edge_nm if self.absorbs else None
        whole = (view[0], view[-1])
        colours = style.SERIES if self.preset in STUDIES else [*[style.START] * (len(stacks) - 1), style.LIGHTS[light]]

        def passed(wavelengths: np.ndarray) -> Any:
            return optics.absorption_edge(wavelengths, edge_nm) if edge_nm else 1.0

        self._stacks, self._figures, marks = stacks, {}, []
        for name, stack in stacks.items() if angle < 90 else ():
            coating = resolved(stack, whole, angle, light, view.size)
            waves, near = coating.wavelengths_nm, None if example.kind == "band-pass" else self.reference_nm
            both, alone = (
                optics.filter_figures(waves, t, example.kind, self.alpha, near)
                for t in (coating.T * passed(waves), coating.T)
            )
            # Behind the model's edge T is 0, which would make every contrast infinite.
            self._figures[name] = replace(both, t_min=alone.t_min, t_min_nm=alone.t_min_nm, contrast=alone.contrast)
            marks = _marks(self._figures[name], self.alpha, view)
        shows_step = self._has_step and (self.found or changed == {"cutoff_nm"})
        step = target_curves(self.merit().targets) if shows_step else []

        def curves(span: Span) -> list[Curve]:
            found = []
            for (name, stack), colour in zip(stacks.items(), colours, strict=False):
                own = spectrum_curve(name, resolved(stack, span, angle, light, view.size), "T", colour)
                found.append(replace(own, y=own.y * passed(own.x)))
            if edge_nm:
                waves = np.linspace(*span, view.size)
                found.append(Curve("substrate (model)", waves, passed(waves), style.START, "dotted", 1.5))
            return [*step, *found, *marks]

        self.chart.trace(curves, whole, "T", self.scale)

    def follow(self, changed: set[str]) -> None:
        self.controls.reveal(edge_nm=self.absorbs, layers=self.preset != "layers", high=self.preset != "contrast")
        self.picture.draw([*self._stacks.values()][-1], self.reference_nm)
        self._check()
        columns = [_column(figures) for figures in self._figures.values()]
        rows = [(name, *(column[name] for column in columns)) for name in (columns or [{}])[0]]
        self._optimiser.visible = self._has_step
        self.controls.widgets["free"].options = list(range(1, max([self.layers, *self.free]) + 1))
        if self._has_step:
            merit = self.merit()
            errors = [merit.value(stack) for stack in self._stacks.values()]
            rows.append(("Y against the step (lower is better)", *(f"{e**2 * merit.weights.size:.4g}" for e in errors)))
            rows.append(("RMS against the step", *(f"{e:.4g}" for e in errors)))
        notes = dict.fromkeys(figures.note for figures in self._figures.values())
        caption = " ".join([*notes, "T min and contrast are the coating's own." * self.absorbs]) if columns else _DARK
        self.facts.show(["Figure", *self._stacks], rows, caption)
