"""The Cut-off page: its settings, its spectrum, and the optimisation of a filter.

The page shows one of the filters of Bezhynaru's paper, or a *study*, which is a family of filters that differ in one
number. A filter can be optimised against a *step*: a target that is T = 0 on one side of the cut-off and T = 1 on the
other. The parameter `found` then holds the optimised thicknesses.

Several settings, such as the cut-off and the free layers, are automatic. They are set to suit the filter until the user
chooses a value.
"""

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
    target_curves,
)
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.steps import Step
from dashboard.components.tables import FactsTable
from dashboard.components.target_check import TargetCheck, tolerance_setting, with_tolerance
from dashboard.pages.cutoff.figures import (
    cached_stack,
    compute_figures,
    figure_changes,
    figure_column,
    figure_marks,
    filter_curve,
    half_peak_edge,
    substrate_transmittance,
)
from dashboard.pages.cutoff.herpin_view import MATCHED, HerpinView
from dashboard.pages.cutoff.layer_table import show_layers
from dashboard.pages.cutoff.pins import Pin, pinned_curves
from dashboard.pages.formulas import with_matrix
from optics.examples import bezhynaru
from optics.examples.bezhynaru import EXAMPLES, STUDIES, FilterExample

_FILTER_SETTINGS = ("high", "low", "substrate", "layers", "reference_nm")
# A change of these settings makes another filter or another target, so the optimised thicknesses are dropped.
_PROBLEM_SETTINGS = {*_FILTER_SETTINGS, "preset", "swapped", "cutoff_nm", "papers_step"}
_RUN_SETTINGS = ("angle_deg", "free", "found", "keep_contrast", "tolerance")  # A run's result also depends on these.
_MIRROR_STUDIES = ("layers", "contrast")  # These are the paper's Figs 4 and 5, in which nothing absorbs.
_SAME_EDGE = 0.03  # Two edges count as the same if they differ by less than this fraction.
_NO_LIGHT_ENTERS = "At 90° the light runs along the surface and none enters, so there is no edge. Lower the angle."
_ALL_IS_ABSORBED = "The substrate absorbs all this light. Under Materials, move its edge or switch the absorption off."


def _preset_settings(example: FilterExample) -> dict[str, Any]:
    return {name: getattr(example, name) for name in (*_FILTER_SETTINGS, "swapped")} | {"papers_step": False}


def _rounded(wavelength_nm: float) -> float:
    return float(f"{wavelength_nm:.3g}")


class CutoffPage(Page):
    """A page that shows how a mirror becomes a cut-off filter, and why its pass band ripples.

    All arguments are keywords. A preset sets the filter, and the defaults below are those of "27".

    Parameters
    ----------
    preset : str
        A key of `optics.examples.bezhynaru.EXAMPLES`, such as "27" (the default) or "long-pass", or of its `STUDIES`.
    high, low, substrate : float
        The refractive indices. The defaults are 4, 1.85 and 4.5.
    layers, reference_nm, swapped
        The number of layers (14 by default), the centre wavelength of the stop band (2520), and whether H and L change
        places (False).
    angle_deg, light
        The angle of incidence (0 by default), and the polarisation: "s", "p" or "unpolarized" (the default).
    absorbs, edge_nm
        Whether a model substrate absorbs, and below which wavelength. By default both suit the filter.
    alpha : float
        The edge is where T is this fraction of its peak. The default is 0.5.
    ends, match_percent
        The ripple is drawn for the design's "own" end layers (the default), or for "ideal" ones. Those match at
        `match_percent` beyond the edge, which is 25 by default.
    cutoff_nm, papers_step
        The wavelength of the step that the filter is optimised against, and whether the step has the paper's form
        (False). By default the step lies at the filter's own edge.
    free, method, keep_contrast
        The layers that may change, counted from 1 at the air; by default those that the paper varies. The method is
        "auto" (the default), "search" or one of `optics.METHODS`. `keep_contrast` (True) keeps the contrast and the
        mean T from getting worse.
    tolerance : float
        The error of T that the check of the step allows. The default is 0.1.
    quantity, scale : str
        What the spectrum shows, "T" (the default) or "R", and its scale, such as "fraction" (the default) or "dB".
    found, pins : list
        The optimised thicknesses in nm, each in a list of its own, and the pinned curves. By default both are empty.
    """

    key = "cutoff"
    question = "How does a mirror become a cut-off filter?"
    intro = (
        "A mirror's stop band blocks light up to an edge. In Bezhynaru's filters the substrate absorbs the shorter "
        "waves. Beside the band the periods act as one layer, and T ripples unless the end layers match it."
    )
    formulas = with_matrix(r"""
From the substrate, design (26) is $$(LH)^7$$; (27) halves its first and last layer; (28) makes the outer half thinner.

A symmetric period acts as one layer (Herpin), with $$\cos\gamma = M_{11}$$ and the index $$E = \sqrt{M_{21}/M_{12}}$$
from its matrix. If its ends reflect the amplitudes $$a$$ and $$b$$, seen from inside, then T always ripples between
$$T = \frac{(1 - a^2)(1 - b^2)}{(1 \pm ab)^2}$$. A quarter wave of index $$\sqrt{E n}$$ matches a medium $$n$$.

The contrast is $$T_\text{max}/T_\text{min}$$. The edge $$\lambda_\alpha$$ lies where $$T = \alpha T_\text{max}$$, and
the steepness is $$dT/d\lambda$$ there. Optimisation lowers $$Y = \sum (T - T_0)^2$$ against a step $$T_0$$, which is
0.5 at the cut-off. Each optical thickness is kept within 50–2000 nm, for a centre of 2520 nm, and in proportion for any
other. The substrate's absorption is left out. Y hardly depends on the contrast, so a separate limit keeps the contrast.

The substrate's absorption is a model, not data: it grows exponentially with photon energy, and passes half the light
at the edge.
""")
    presets = {key: _preset_settings(example) for key, example in EXAMPLES.items()} | dict.fromkeys(
        STUDIES, _preset_settings(EXAMPLES["26"])
    )
    presets["step"] |= {"papers_step": True}
    steps = (
        Step(
            "Double the layers of design (27). Does the ripple get shallower?",
            {
                "layers": 28,
                "pins": [["27", 0.0, "unpolarized", 2500.0, False, 4.0, 1.85, 4.5, 14, 2520.0]],
            },
            "No. The edge is steeper and there are more fringes, but they fill the same envelope. It is set by the "
            "equivalent index and the end layers, not by the number of periods.",
        ),
        Step(
            "Put a quarter wave of index √(E·n) on each side of the periods. What is left of the ripple?",
            {"ends": "ideal"},
            "The ideally matched curve has T = 1 at the amber dot, and little ripple around it. Further away the match "
            "fails: the shading in Ripple gets wider, most of all at the edge, where E falls to 0.",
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
    found = number_rows(1, 60)  # These are the optimised thicknesses, each in a row of its own.
    light = options("Light", {name: key for key, name in style.POLARIZATION_NAMES.items()}, "unpolarized")
    quantity = options("Quantity", {"Reflectance": "R", "Transmittance": "T"}, "T")
    scale = options("Scale", SCALES)
    pins = param.List([], item_type=list, bounds=(0, MOST_PINS))
    ends = options("End layers", {"Ripple: own ends": "own", "Ideal matching layers": "ideal"})
    match_percent = slider("Matched beyond the edge (%)", 25, 1, 50)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.picture = SpectrumChart(self, height=215), StackPicture()
        self.run = self.job(
            settings=lambda: (self.settings(*_PROBLEM_SETTINGS, *_RUN_SETTINGS), self._step_polarization)
        )
        self.facts, self.check = FactsTable("Filter figures"), TargetCheck(self)
        self.layer_table = FactsTable("Layers", max_height="480px")
        self.herpin, self._automatic = HerpinView(), AutomaticSettings(self)
        # Both go by the names of the designs on the plot.
        self._stacks, self._figures = dict[str, optics.Stack](), dict[str, Any]()
        self._no_figures = ""  # This says why there are no figures, if there are none.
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
            *self.controls("preset", "angle_deg", *_FILTER_SETTINGS),
            style.buttons(self.button("Pin this curve", self.pin), self.button("Clear pins", self.unpin)),
            self._matching,
            self._optimiser,
            heading("Materials"),
            *self.controls("swapped", "absorbs", "edge_nm"),
            heading("Show"),
            *self.controls("alpha"),
            *self.controls("quantity", "light", "scale", kind="buttons"),
        ]
        top = [style.row(self.chart, margin=0), self.run, self.check.notes, self.herpin.row]
        return controls, [*top, style.row(self.check), style.row(self.picture, self.facts), style.row(self.layer_table)]

    def pin(self) -> None:
        """Pin the present curve. Of a study, the last curve is pinned."""
        example, key, found = self.example(), self.preset, self.found
        if key in STUDIES:
            example, found = [*STUDIES[key][1](example).values()][-1], []
            key = next(key for key, each in EXAMPLES.items() if each.recipe is example.recipe)
        row = [key, self.angle_deg, self.light, self.edge_nm * self.absorbs, self.swapped]
        row += [*(getattr(example, name) for name in _FILTER_SETTINGS), *(thickness for (thickness,) in found)]
        self.pins = with_pin(self.pins, row)

    def unpin(self) -> None:
        self.pins = []

    def example(self) -> FilterExample:
        """Return the preset's filter with the values of the sliders. Every study begins with design (26)."""
        base = EXAMPLES.get(self.preset, EXAMPLES["26"])
        return replace(base, **{name: getattr(self, name) for name in (*_FILTER_SETTINGS, "swapped")})

    def stacks(self) -> dict[str, optics.Stack]:
        """Return the designs on the plot, by name. The figures and the picture of the stack are those of the last."""
        example = self.example()
        if self.preset in STUDIES:
            return {name: variant.stack() for name, variant in STUDIES[self.preset][1](example).items()}
        before = cached_stack(example)
        if not self.found:
            return {"this design": before}
        return {"before": before, "after": before.with_thicknesses([thickness for (thickness,) in self.found])}

    @property
    def _has_step(self) -> bool:
        """Whether there is a step to optimise against. A study and a band-pass filter have none."""
        return self.preset not in STUDIES and self.example().kind != "band-pass"

    @property
    def _paper_scale(self) -> float:
        """The factor on the wavelengths of the paper's step and thickness limits, which are for a centre of 2520 nm.

        The paper's own filters keep the paper's step unscaled.
        """
        return 1.0 if self.papers_step and self.example().edge_nm else self.reference_nm / EXAMPLES["26"].reference_nm

    @property
    def _step_polarization(self) -> str:
        """The step's polarisation. It is that of the plot, but the paper's step is always for unpolarised light."""
        return self.light if self.angle_deg and not self.papers_step else "unpolarized"

    def _own_cutoff(self) -> float:
        """Return the cut-off wavelength that the filter has before any optimisation."""
        if self.papers_step:
            printed = EXAMPLES[self.preset]
            return printed.cutoff_nm * self.reference_nm / printed.reference_nm
        return half_peak_edge(self.example(), self.angle_deg, self._step_polarization)

    def _suitable_centre(self) -> float:
        """Return the centre wavelength that would move the filter's own cut-off to the wanted one."""
        return float(round(self.reference_nm * self.cutoff_nm / self._own_cutoff()))

    def merit(self) -> optics.Merit:
        """Return the step, with the page's tolerance."""
        example, angle = self.example(), self.angle_deg
        if self.papers_step:
            step = bezhynaru.step_merit(self.cutoff_nm, example.kind, scale=self._paper_scale, angle_deg=angle)
        else:
            stop_band_centre_nm = example.centre_nm(angle) * self.cutoff_nm / self._own_cutoff()
            step = bezhynaru.edge_merit(
                self.cutoff_nm, stop_band_centre_nm, angle_deg=angle, polarization=self._step_polarization
            )
        return with_tolerance(step, self.tolerance)

    def _check(self) -> None:
        stack, merit = [*self._stacks.values()][-1], self.merit() if self._has_step else None
        self.check.check(stack, merit, "Of the coating alone." if self.absorbs else "", self.run.running)

    def as_design(self) -> optics.Design:
        """Return the filter that the page shows, after any optimisation.

        Returns
        -------
        optics.Design
            The stack, with the step as its targets if it has one. After an optimisation, the layers that were not free
            are locked.
        """
        stack, merit = [*self.stacks().values()][-1], self.merit() if self._has_step else None
        locked = [index for index in range(len(stack.layers)) if self.found and index + 1 not in self.free]
        return optics.Design(stack, merit, name=self.example().title, locked=locked, reference_nm=self.reference_nm)

    def free_all(self) -> None:
        self.free = list(range(1, self.layers + 1))

    def optimise(self) -> None:
        """Improve the design on screen. Only the ticked layers change."""
        if self.angle_deg == 90:
            raise optics.InputError(_NO_LIGHT_ENTERS)
        stack, step = [*self.stacks().values()][-1], self.merit()
        figures = partial(
            compute_figures,
            example=self.example(),
            angle=self.angle_deg,
            polarization=self._step_polarization,
            alpha=0.5,
            edge_nm=None,
        )
        before = figures(stack)
        free = [number - 1 for number in self.free if number <= self.layers]
        if not free:
            raise optics.InputError("Tick at least one layer that may change.")
        stretch = self.cutoff_nm / self._own_cutoff()
        # All layers are free, so the run may start from the filter scaled to the wanted cut-off.
        if len(free) == self.layers:
            moved = stack.with_thicknesses(stretch * self.example().stack().thicknesses_nm)
            stack = min(stack, moved, key=step.value)
        merit = step if self.papers_step else self._with_safeguards(step, stack, before)
        call: Any = (
            partial(optics.search, seconds=3)
            if self.method == "search"
            else partial(optics.refine, method=method_argument(self.method), seconds=20)
        )
        # The paper's limits are only a default here, so they must not rule out the filter that the sliders give.
        (lows, highs), given = bezhynaru.thickness_bounds(stack, scale=self._paper_scale), stack.thicknesses_nm
        bounds = optics.Bounds(np.minimum(lows, given), np.maximum(highs, given))
        call = partial(call, stack, merit, bounds_nm=bounds, free=free)

        def use(report: optics.Progress | optics.Result) -> str:
            self.found = [[thickness] for thickness in report.stack.thicknesses_nm.tolist()]
            if not isinstance(report, optics.Result):
                return ""
            self.check.set_result(report, self.merit())
            self._check()
            sentences = (
                run_summary(replace(report, value=step.value(report.stack))),
                figure_changes(before, figures(report.stack)),
            )
            return " ".join(filter(None, [*sentences, self._advice(report.stack)]))

        self.run.start(lambda context: context.run_with_progress(call), use, use)

    def _with_safeguards(self, step: optics.Merit, start: optics.Stack, shown: optics.FilterFigures) -> optics.Merit:
        """Add limits to the step, so that a run from `start` cannot spoil the figures that are `shown`."""
        if not self.keep_contrast:
            return bezhynaru.guarded_merit(step, start)
        centre, stretch = self.example().centre_nm(self.angle_deg), self.cutoff_nm / self._own_cutoff()
        # If the user wants the edge elsewhere, the mean T of the present pass band need not be kept.
        passed = shown.passed_nm if abs(shown.edges_nm[0] / self.cutoff_nm - 1) < _SAME_EDGE else ()
        return bezhynaru.guarded_merit(step, start, [centre, stretch * centre], passed)

    def _advice(self, stack: optics.Stack) -> str:
        """Say what the user can change if the optimised design misses the step. Otherwise return no text."""
        all_free = set(self.free) >= set(range(1, self.layers + 1))
        if not all_free and abs(self.cutoff_nm / self._own_cutoff() - 1) > _SAME_EDGE:
            centre, (lowest, highest) = self._suitable_centre(), self.param["reference_nm"].bounds
            other_way = f", or move the centre to {centre:g} nm" if lowest <= centre <= highest else ""
            return f"The centre does not suit this cut-off. Press Free all{other_way}."
        if "missed" not in optics.verify(stack, self.merit())["verdict"].tolist():
            return ""
        if self.keep_contrast and not self.papers_step:
            way = "Switch off" if all_free else "Press Free all, or switch off"
            return f'T still misses the allowed error. {way} "Keep contrast and mean T" to trade them for less ripple.'
        return f"T still misses the allowed error. {'Add layers' if all_free else 'Press Free all'}."

    def _update_automatic_settings(self, changed: set[str]) -> None:
        """Update the automatic settings: the cut-off, the centre, the absorption and the free layers.

        At first the cut-off follows the centre. Once the user has chosen a cut-off, the centre follows that instead.
        """
        follow, chosen = self._automatic.follow, self._automatic.chosen
        if self._has_step:
            follow("cutoff_nm", _rounded(self._own_cutoff()), changed, again="papers_step" in changed)
        # An optimised filter keeps its layers when it is tilted, so then the centre stays.
        was_tilted = changed & {"angle_deg", "light"} and not self.found and not self.papers_step
        cutoff_leads = (
            self._has_step and "cutoff_nm" in chosen and (not changed or changed & _PROBLEM_SETTINGS or was_tilted)
        )
        if cutoff_leads or "cutoff_nm" not in chosen:
            follow("reference_nm", self._suitable_centre() if cutoff_leads else float(self.reference_nm), changed)
        example = self.example()
        # The paper's substrate would hide a filter for shorter wavelengths, so such a filter gets a clear one.
        edge_nm = example.edge_nm if example.edge_nm and self.reference_nm >= 0.9 * example.edge_nm else None
        follow("absorbs", edge_nm is not None and self.preset not in _MIRROR_STUDIES, changed)
        follow("edge_nm", edge_nm or float(round(1.09 * example.view_nm(2)[0], -1)), changed)
        self._update_free_layers(changed)

    def _update_free_layers(self, changed: set[str]) -> None:
        """Keep the free layers and their tick boxes in step with the number of layers."""
        ticks, numbers = self.controls.widgets["free"], list(range(1, self.layers + 1))
        if changed == {"layers"} and "free" in self._automatic.chosen:
            were_all = set(self.free) >= set(ticks.values)
            self.free = numbers if were_all else [number for number in self.free if number <= self.layers]
        self._automatic.follow("free", [index + 1 for index in bezhynaru.her_free_layers(self.layers)], changed)
        boxes = list(range(1, max([self.layers, *self.free]) + 1))
        if boxes != ticks.values:
            ticks.param.update(options=boxes, value=list(self.free))
            ticks.param.trigger("value")  # A tick that was set before its box existed has not been sent to the browser.

    def refresh(self, changed: set[str]) -> None:
        if changed & _PROBLEM_SETTINGS:
            self.found = []
        self._update_automatic_settings(changed)
        if "preset" in changed:
            self.chart.unzoom()
        example, stacks, angle, light = self.example(), self.stacks(), self.angle_deg, self.light
        view, edge_nm = example.view_nm(), self.edge_nm if self.absorbs else None
        full_span, pins = (view[0], view[-1]), [Pin.read(row) for row in self.pins]
        colours = (
            style.SERIES
            if self.preset in STUDIES
            else [*[style.START] * (len(stacks) - 1), style.POLARIZATION_COLORS[light]]
        )

        self._stacks, self._no_figures = stacks, _NO_LIGHT_ENTERS
        try:
            settings = example, angle, light, self.alpha, edge_nm
            self._figures = {name: compute_figures(stack, *settings) for name, stack in stacks.items() if angle < 90}
        except optics.InputError as error:
            self._figures, self._no_figures = {}, str(error)
        quantity = self.quantity
        marks = figure_marks([*self._figures.values()][-1], self.alpha) if self._figures and quantity == "T" else []
        step = target_curves(self.merit().targets) if self._has_step else []
        if quantity == "R":  # The step is for the coating alone, which reflects all that it does not transmit.
            step = [replace(curve, y=1 - curve.y) for curve in step]
        if self.ends == "ideal":
            self._draw_herpin()
        match = self.herpin.match if self.ends == "ideal" else None
        if match:  # The matched filter becomes the main curve, and its point of match replaces the other marks.
            at_match = optics.spectrum(match.stack, np.array([match.wavelength_nm]), angle, light)
            point = filter_curve("matched here", at_match, quantity, style.TARGET, edge_nm)
            marks = [replace(point, width=3, kind="points")]
            colours, step = [*[style.START] * len(stacks), style.POLARIZATION_COLORS[light]], []
            stacks = stacks | {MATCHED: match.stack}
        warning = _ALL_IS_ABSORBED if np.max(substrate_transmittance(view, edge_nm)) < 0.01 else ""

        def curves(span: Span) -> list[Curve]:
            found = pinned_curves(pins, span, view.size, quantity)
            for (name, stack), colour in zip(stacks.items(), colours, strict=False):
                coating = cached_spectrum(stack, span, angle, light, view.size)
                found.append(filter_curve(name, coating, quantity, colour, edge_nm))
            if edge_nm and quantity == "T":
                wavelengths = np.linspace(*span, view.size)
                passed = substrate_transmittance(wavelengths, edge_nm)
                found.append(Curve("substrate (model)", wavelengths, passed, style.START, "dotted", 1.5, note=warning))
            return [*step, *found, *marks]

        self.chart.trace(curves, full_span, quantity, self.scale)

    def _draw_herpin(self) -> None:
        self.herpin.draw(self._stacks, self.example(), self.angle_deg, self.light, self.ends, self.match_percent)

    def follow(self, changed: set[str]) -> None:
        self.controls.reveal(edge_nm=self.absorbs, layers=self.preset != "layers", high=self.preset != "contrast")
        self.picture.draw([*self._stacks.values()][-1], self.reference_nm)
        show_layers(self.layer_table, self._stacks, self.reference_nm)
        self._draw_herpin()
        self._matching.visible = self.herpin.row.visible
        self.controls.reveal(match_percent=self.ends == "ideal", keep_contrast=not self.papers_step)
        self._check()
        self._optimiser.visible = self._has_step
        label = "Stop band ends at (nm)" if self.papers_step else self.param["cutoff_nm"].label
        self.controls.widgets["cutoff_nm"].label = label
        self._show_figures()

    def _show_figures(self) -> None:
        """Fill the table, with a column for each design on the plot."""
        columns = [figure_column(figures) for figures in self._figures.values()]
        rows = [(name, *(column[name] for column in columns)) for name in columns[0]] if columns else []
        if self._has_step:
            merit = self.merit()
            errors = [merit.value(stack) for stack in self._stacks.values()]
            rows.append(
                ("Y against the step (lower is better)", *(f"{rms**2 * merit.weights.size:.4g}" for rms in errors))
            )
            rows.append(("RMS against the step", *(f"{rms:.4g}" for rms in errors)))
        notes = dict.fromkeys(figures.note for figures in self._figures.values())
        caption = " ".join([*notes, "T min and contrast are the coating's own." if self.absorbs else ""])
        self.facts.show(["Figure", *self._stacks], rows, caption if columns else self._no_figures)
