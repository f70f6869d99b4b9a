"""The cut-off page's settings, spectrum and optimiser."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param

import optics
from dashboard.components import style
from dashboard.components.alternatives import AUTOMATIC, method_argument, run_summary
from dashboard.components.automatic_settings import AutomaticSettings
from dashboard.components.inputs.controls import heading, number_rows, options, slider
from dashboard.components.page import Page
from dashboard.components.pins import MOST_PINS, with_pin
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import (
    SCALES,
    SpectrumChart,
    cached_spectrum,
    spectrum_curve,
    target_curves,
)
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.steps import Step
from dashboard.components.tables import FactsTable
from dashboard.components.target_check import TargetCheck, tolerance_setting, with_tolerance
from dashboard.pages.cutoff.figures import (
    behind_substrate,
    edge_of,
    figure_changes,
    figure_column,
    figure_marks,
    figures_of,
    stack_of,
    through_substrate,
)
from dashboard.pages.cutoff.herpin_view import MATCHED, HerpinView
from dashboard.pages.cutoff.pins import Pin, pinned_curves
from optics.examples import bezhynaru
from optics.examples.bezhynaru import EXAMPLES, STUDIES, FilterExample

_FILTER = ("high", "low", "substrate", "layers", "reference_nm")
_PROBLEM = {*_FILTER, "preset", "swapped", "cutoff_nm", "papers_step"}
_RUN = ("angle_deg", "free", "found", "keep_contrast", "tolerance")
_DARK = "At 90° the light runs along the surface and none enters, so there is no edge. Lower the angle."
_HIDDEN = "The substrate absorbs all this light. Under Materials, move its edge or switch the absorption off."


def _preset(example: FilterExample) -> dict[str, Any]:
    return {name: getattr(example, name) for name in (*_FILTER, "swapped")} | {"papers_step": False}


def _rounded(wavelength_nm: float) -> float:
    return float(f"{wavelength_nm:.3g}")


class CutoffPage(Page):
    key = "cutoff"
    question = "How does a mirror become a cut-off filter?"
    intro = (
        "A mirror's stop band blocks the light up to an edge, and in Bezhynaru's filters the substrate absorbs what "
        "lies below. Beside the band the periods act as one layer, which ripples unless the end layers match it."
    )
    formulas = r"""
From the substrate, design (26) is $$(LH)^7$$; (27) halves its first and last layer; (28) makes the outer half thinner.

A symmetric period is one layer (Herpin), of $$\cos\gamma = M_{11}$$, and index $$E = \sqrt{M_{21}/M_{12}}$$
from its matrix. If its two ends reflect $$a$$ and $$b$$, seen from within, then any number of periods ripple between
$$T = \frac{(1 - a^2)(1 - b^2)}{(1 \pm ab)^2}$$. A quarter wave of index $$\sqrt{E n}$$ matches a medium $$n$$.

The contrast is $$T_\text{max}/T_\text{min}$$. The edge $$\lambda_\alpha$$ lies where $$T = \alpha T_\text{max}$$, and
the steepness is $$dT/d\lambda$$ there. Optimisation lowers $$Y = \sum (T - T_0)^2$$ against a step $$T_0$$, which is
0.5 at the cut-off. Each optical thickness is held within 50–2000 nm, for a centre of 2520 nm, and in proportion for any
other. It sees the coating alone. Y hardly feels the contrast, so that is held by a limit of its own.

The substrate's absorption is a model, not data: it grows exponentially with photon energy, and passes half the light
at the edge.
"""
    presets = {key: _preset(example) for key, example in EXAMPLES.items()} | dict.fromkeys(
        STUDIES, _preset(EXAMPLES["26"])
    )
    steps = (
        Step(
            "Double the layers of design (27). Does the ripple get shallower?",
            {
                "layers": 28,
                "pins": [["27", 0.0, "unpolarized", 2500.0, False, 4.0, 1.85, 4.5, 14, 2520.0]],
            },
            "No. The edge steepens and the fringes crowd, but they fill the same envelope: it is set by the "
            "equivalent index and the end layers, not by the number of periods.",
        ),
        Step(
            "Put a quarter wave of index √(E·n) on each side of the periods. What is left of the ripple?",
            {"ends": "ideal"},
            "The ideally matched curve has T = 1 at the amber dot, and little ripple around it. Further away the match "
            "fails: the shading under Ripple opens, most of all at the edge, where E falls to 0.",
        ),
        Step(
            "A visible long-pass has periods H/2 L H/2. Would L/2 H L/2 do as well?",
            {
                "preset": "long-pass",
                "swapped": True,
                "pins": [["long-pass", 0.0, "unpolarized", 0.0, False, 2.3, 1.38, 1.52, 15, 460.0]],
            },
            "No. The stop band is that of the pinned filter, but E now rises steeply at the edge, far from air and "
            "glass, and the first dip falls to T = 0.53.",
        ),
    )
    main_controls = ("layers", "angle_deg", "high")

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
    cutoff_nm = slider("Cut-off wanted (nm)", 3500.0, 150, 10000, 5)
    papers_step = param.Boolean(label="Use the paper's step")
    keep_contrast = param.Boolean(True, label="Keep contrast and mean T")
    tolerance = tolerance_setting("T", 0.1)
    free = param.ListSelector([], objects=list(range(1, 61)), label="Layers that may change, from the air")
    method = options("Method", AUTOMATIC | {name: name for name in ("search", *optics.METHODS)})
    found = number_rows(1, 60)  # the optimised thicknesses
    light = options("Light", {name: key for key, name in style.POLARIZATION_NAMES.items()}, "unpolarized")
    scale = options("Scale", SCALES)
    pins = param.List([], item_type=list, bounds=(0, MOST_PINS))
    ends = options("End layers", {"Ripple: own ends": "own", "Ideal matching layers": "ideal"})
    match_percent = slider("Matched beyond the edge (%)", 25, 1, 50)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.picture = SpectrumChart(self, height=215), StackPicture()
        self.run = self.job(settings=lambda: (self.settings(*_PROBLEM, *_RUN), self._step_light))
        self.facts, self.check = FactsTable("Filter figures"), TargetCheck(self)
        self.herpin, self._following = HerpinView(), AutomaticSettings(self)
        self._stacks, self._figures = dict[str, optics.Stack](), dict[str, Any]()  # of the designs on the plot
        self._no_figures = ""  # why there are none
        self._optimiser = style.column(
            heading("Optimise against a step"),
            *self.controls("cutoff_nm"),
            *self.controls("tolerance", kind="margin"),
            style.buttons(
                self.button("Optimise", self.optimise, "optimise", True), self.button("Free all", self.free_all)
            ),
            self.controls.message("optimise"),
            *self.controls("keep_contrast"),
            *self.controls("free", kind="ticks"),
            *self.controls("method", "papers_step"),
        )
        self._matching = style.column(*self.controls("ends", kind="buttons"), *self.controls("match_percent"))
        controls = [
            *self.controls("preset", "angle_deg", *_FILTER),
            style.buttons(self.button("Pin this curve", self.pin), self.button("Clear pins", self.unpin)),
            self._matching,
            self._optimiser,
            heading("Materials"),
            *self.controls("swapped", "absorbs", "edge_nm"),
            heading("Show"),
            *self.controls("alpha"),
            *self.controls("light", "scale", kind="buttons"),
        ]
        top = [style.row(self.chart, margin=0), self.run, self.check.notes, self.herpin.row]
        return controls, [*top, style.row(self.check), style.row(self.picture, self.facts)]

    def pin(self) -> None:
        """Keep the present curve, or a study's last, to compare with the next."""
        example, key, found = self.example(), self.preset, self.found
        if key in STUDIES:
            example, found = [*STUDIES[key][1](example).values()][-1], []
            key = next(key for key, each in EXAMPLES.items() if each.recipe is example.recipe)
        row = [key, self.angle_deg, self.light, self.edge_nm * self.absorbs, self.swapped]
        row += [*(getattr(example, name) for name in _FILTER), *(d for (d,) in found)]
        self.pins = with_pin(self.pins, row)

    def unpin(self) -> None:
        self.pins = []

    def example(self) -> FilterExample:
        base = EXAMPLES.get(self.preset, EXAMPLES["26"])
        return replace(base, **{name: getattr(self, name) for name in (*_FILTER, "swapped")})

    def stacks(self) -> dict[str, optics.Stack]:
        """The designs on the plot, by name. The last is the one that is drawn and marked."""
        example = self.example()
        if self.preset in STUDIES:
            return {name: variant.stack() for name, variant in STUDIES[self.preset][1](example).items()}
        before = stack_of(example)
        if not self.found:
            return {"this design": before}
        return {"before": before, "after": before.with_thicknesses([d for (d,) in self.found])}

    @property
    def _has_step(self) -> bool:
        return self.preset not in STUDIES and self.example().kind != "band-pass"

    @property
    def _scale(self) -> float:
        """Of her step and her limits, which are for 2520 nm. Her own filters have her step as it is."""
        return 1.0 if self.papers_step and self.example().edge_nm else self.reference_nm / EXAMPLES["26"].reference_nm

    @property
    def _step_light(self) -> str:
        """The step is for the light on the plot. Hers is always for unpolarised light."""
        return self.light if self.angle_deg and not self.papers_step else "unpolarized"

    def _own_cutoff(self) -> float:
        """The cut-off that suits the design on the sliders."""
        if self.papers_step:
            printed = EXAMPLES[self.preset]
            return printed.cutoff_nm * self.reference_nm / printed.reference_nm
        return edge_of(self.example(), self.angle_deg, self._step_light)

    def _suitable_centre(self) -> float:
        """The centre that suits the cut-off."""
        return float(round(self.reference_nm * self.cutoff_nm / self._own_cutoff()))

    def merit(self) -> optics.Merit:
        example, angle = self.example(), self.angle_deg
        if self.papers_step:
            step = bezhynaru.step_merit(self.cutoff_nm, example.kind, scale=self._scale, angle_deg=angle)
        else:
            stopped_nm = example.centre_nm(angle) * self.cutoff_nm / self._own_cutoff()
            step = bezhynaru.edge_merit(self.cutoff_nm, stopped_nm, angle_deg=angle, polarization=self._step_light)
        return with_tolerance(step, self.tolerance)

    def _check(self) -> None:
        stack, merit = [*self._stacks.values()][-1], self.merit() if self._has_step else None
        self.check.check(stack, merit, "Of the coating alone." if self.absorbs else "", self.run.running)

    def as_design(self) -> optics.Design:
        stack, merit = [*self.stacks().values()][-1], self.merit() if self._has_step else None
        locked = [at for at in range(len(stack.layers)) if self.found and at + 1 not in self.free]
        return optics.Design(stack, merit, name=self.example().title, locked=locked, reference_nm=self.reference_nm)

    def free_all(self) -> None:
        self.free = list(range(1, self.layers + 1))

    def optimise(self) -> None:
        """Improve the design on screen. Only the ticked layers change."""
        if self.angle_deg == 90:
            raise optics.InputError(_DARK)
        stack, step = [*self.stacks().values()][-1], self.merit()
        figures = partial(
            figures_of, example=self.example(), angle=self.angle_deg, light=self._step_light, alpha=0.5, edge_nm=None
        )
        before = figures(stack)
        if not (free := [number - 1 for number in self.free if number <= self.layers]):
            raise optics.InputError("Tick at least one layer that may change.")
        stretch = self.cutoff_nm / self._own_cutoff()
        if len(free) == self.layers:  # then the whole design can be moved to the cut-off first
            moved = stack.with_thicknesses(stretch * self.example().stack().thicknesses_nm)
            stack = min(stack, moved, key=step.value)
        merit = step if self.papers_step else self._guarded(step, stack, before)
        call: Any = (
            partial(optics.search, seconds=3)
            if self.method == "search"
            else partial(optics.refine, method=method_argument(self.method), seconds=20)
        )
        # Her limits are only a default here, so they must not rule out the filter that the sliders give.
        (lows, highs), given = bezhynaru.thickness_bounds(stack, scale=self._scale), stack.thicknesses_nm
        bounds = optics.Bounds(np.minimum(lows, given), np.maximum(highs, given))
        call = partial(call, stack, merit, bounds_nm=bounds, free=free)

        def use(news: optics.Progress | optics.Result) -> str:
            self.found = [[d] for d in news.stack.thicknesses_nm.tolist()]
            if not isinstance(news, optics.Result):
                return ""
            self.check.set_result(news, self.merit())
            self._check()
            said = run_summary(replace(news, value=step.value(news.stack))), figure_changes(before, figures(news.stack))
            return " ".join(filter(None, [*said, self._advice(news.stack)]))

        self.run.start(lambda context: context.run_with_progress(call), use, use)

    def _guarded(self, step: optics.Merit, start: optics.Stack, shown: optics.FilterFigures) -> optics.Merit:
        """The step, with walls that keep a run from spoiling the figures that are `shown`."""
        if not self.keep_contrast:
            return bezhynaru.guarded_merit(step, start)
        centre, stretch = self.example().centre_nm(self.angle_deg), self.cutoff_nm / self._own_cutoff()
        # A pass band that the user wants elsewhere has no mean to keep.
        passed = shown.passed_nm if abs(shown.edges_nm[0] / self.cutoff_nm - 1) < 0.03 else ()
        return bezhynaru.guarded_merit(step, start, [centre, stretch * centre], passed)

    def _advice(self, stack: optics.Stack) -> str:
        """Why the optimised design still misses a limit, and what the user can change."""
        all_free = set(self.free) >= set(range(1, self.layers + 1))
        if not all_free and abs(self.cutoff_nm / self._own_cutoff() - 1) > 0.03:
            centre, (lowest, highest) = self._suitable_centre(), self.param["reference_nm"].bounds
            other_way = f", or move the centre to {centre:g} nm" if lowest <= centre <= highest else ""
            return f"The centre does not suit this cut-off. Press Free all{other_way}."
        if "missed" not in optics.verify(stack, self.merit())["verdict"].tolist():
            return ""
        if self.keep_contrast and not self.papers_step:
            way = "Switch off" if all_free else "Press Free all, or switch off"
            return f'T still misses the allowed error. {way} "Keep contrast and mean T" to trade them for less ripple.'
        return f"T still misses the allowed error. {'Add layers' if all_free else 'Press Free all'}."

    def _follow_design(self, changed: set[str]) -> None:
        """The cut-off, the centre, the absorption and the ticks suit the rest, until the user sets them."""
        follow, chosen = self._following.follow, self._following.chosen
        if self._has_step:
            follow("cutoff_nm", _rounded(self._own_cutoff()), changed, again="papers_step" in changed)
        # An optimised filter keeps its layers when it is tilted, so then the centre stays.
        tilted = changed & {"angle_deg", "light"} and not self.found and not self.papers_step
        leads = self._has_step and "cutoff_nm" in chosen and (not changed or changed & _PROBLEM or tilted)
        if leads or "cutoff_nm" not in chosen:
            follow("reference_nm", self._suitable_centre() if leads else float(self.reference_nm), changed)
        example = self.example()
        # Her substrate would hide a filter for shorter waves, so such a filter has a clear one.
        edge_nm = example.edge_nm if example.edge_nm and self.reference_nm >= 0.9 * example.edge_nm else None
        follow("absorbs", edge_nm is not None, changed)
        follow("edge_nm", edge_nm or float(round(1.09 * example.view_nm(2)[0], -1)), changed)
        self._follow_layers(changed)

    def _follow_layers(self, changed: set[str]) -> None:
        ticks, numbers = self.controls.widgets["free"], list(range(1, self.layers + 1))
        if changed == {"layers"} and "free" in self._following.chosen:
            were_all = set(self.free) >= set(ticks.values)
            self.free = numbers if were_all else [number for number in self.free if number <= self.layers]
        self._following.follow("free", [at + 1 for at in bezhynaru.her_free_layers(self.layers)], changed)
        if (boxes := list(range(1, max([self.layers, *self.free]) + 1))) != ticks.values:
            ticks.param.update(options=boxes, value=list(self.free))
            ticks.param.trigger("value")  # a tick that came before its box was not sent to the browser

    def refresh(self, changed: set[str]) -> None:
        if changed & _PROBLEM:
            self.found = []
        self._follow_design(changed)
        if "preset" in changed:
            self.chart.unzoom()
        example, stacks, angle, light = self.example(), self.stacks(), self.angle_deg, self.light
        view, edge_nm = example.view_nm(), self.edge_nm if self.absorbs else None
        whole, pins = (view[0], view[-1]), [Pin.read(row) for row in self.pins]
        colours = (
            style.SERIES
            if self.preset in STUDIES
            else [*[style.START] * (len(stacks) - 1), style.POLARIZATION_COLORS[light]]
        )

        self._stacks, self._no_figures = stacks, _DARK
        try:
            settings = example, angle, light, self.alpha, edge_nm
            self._figures = {name: figures_of(stack, *settings) for name, stack in stacks.items() if angle < 90}
        except optics.InputError as error:
            self._figures, self._no_figures = {}, str(error)
        marks = figure_marks([*self._figures.values()][-1], self.alpha) if self._figures else []
        step = target_curves(self.merit().targets) if self._has_step else []
        if self.ends == "ideal":
            self._draw_herpin()
        if self.ends == "ideal" and (match := self.herpin.match):
            at = np.array([match.wavelength_nm])
            level = optics.spectrum(match.stack, at, angle, light).T * through_substrate(at, edge_nm)
            marks = [Curve("matched here", at, level, style.TARGET, width=3, kind="points")]
            colours, step = [*[style.START] * len(stacks), style.POLARIZATION_COLORS[light]], []
            stacks = stacks | {MATCHED: match.stack}
        hidden = _HIDDEN if np.max(through_substrate(view, edge_nm)) < 0.01 else ""

        def curves(span: Span) -> list[Curve]:
            found = pinned_curves(pins, span, view.size)
            for (name, stack), colour in zip(stacks.items(), colours, strict=False):
                own = spectrum_curve(name, cached_spectrum(stack, span, angle, light, view.size), "T", colour)
                found.append(behind_substrate(own, edge_nm))
            if edge_nm:
                waves = np.linspace(*span, view.size)
                passed = through_substrate(waves, edge_nm)
                found.append(Curve("substrate (model)", waves, passed, style.START, "dotted", 1.5, note=hidden))
            return [*step, *found, *marks]

        self.chart.trace(curves, whole, "T", self.scale)

    def _draw_herpin(self) -> None:
        self.herpin.draw(self._stacks, self.example(), self.angle_deg, self.light, self.ends, self.match_percent)

    def follow(self, changed: set[str]) -> None:
        self.controls.reveal(edge_nm=self.absorbs, layers=self.preset != "layers", high=self.preset != "contrast")
        self.picture.draw([*self._stacks.values()][-1], self.reference_nm)
        self._draw_herpin()
        self._matching.visible = self.herpin.row.visible
        self.controls.reveal(match_percent=self.ends == "ideal", keep_contrast=not self.papers_step)
        self._check()
        columns = [figure_column(figures) for figures in self._figures.values()]
        rows = [(name, *(column[name] for column in columns)) for name in (columns or [{}])[0]]
        self._optimiser.visible = self._has_step
        label = "Stop band ends at (nm)" if self.papers_step else self.param["cutoff_nm"].label
        self.controls.widgets["cutoff_nm"].label = label
        if self._has_step:
            merit = self.merit()
            errors = [merit.value(stack) for stack in self._stacks.values()]
            rows.append(("Y against the step (lower is better)", *(f"{e**2 * merit.weights.size:.4g}" for e in errors)))
            rows.append(("RMS against the step", *(f"{e:.4g}" for e in errors)))
        notes = dict.fromkeys(figures.note for figures in self._figures.values())
        caption = " ".join([*notes, "T min and contrast are the coating's own." if self.absorbs else ""])
        self.facts.show(["Figure", *self._stacks], rows, caption if columns else self._no_figures)
