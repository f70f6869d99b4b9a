"""The Kard page, which shows Kard's exact synthesis.

If all layers have the same optical thickness, R/T is a polynomial in z = cos²α, where α is the phase thickness of a
layer. The page fits this polynomial to a target, and gets the indices from its roots. Most roots can be used in two
ways, so several stacks, called *variants*, have exactly the same spectrum.
"""

from typing import Any

import numpy as np
import pandas as pd
import param

import optics
from dashboard.components import style
from dashboard.components.automatic_settings import AutomaticSettings
from dashboard.components.inputs.controls import heading, options, slider
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve, Span, extent, joined_with_gaps
from dashboard.components.plots.spectrum_chart import SpectrumChart, cached_spectrum, target_curves
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.steps import Step
from dashboard.components.tables import Table
from dashboard.components.target_check import (
    TargetCheck,
    edge_remark,
    level_bands,
    tolerance_setting,
    with_level_limits,
)

_PROBLEM_SETTINGS = ("layers", "wanted", "first_nm", "last_nm", "clear", "ambient", "substrate")
# Each example has a title, and a value for each of the settings above.
_EXAMPLES = {
    "splitter": ("Broad beam splitter", (4, 0.3, 750.0, 1500.0, False, 1.0, 1.52)),
    "antireflection": ("Antireflection on n = 4", (2, 0.0, 750.0, 1500.0, False, 1.0, 4.0)),
    "reflector": ("Band reflector", (8, 0.6, 850.0, 1210.0, True, 1.0, 1.52)),
    "cemented": ("Splitter between equal media", (5, 0.3, 700.0, 1750.0, False, 1.52, 1.52)),
}
_TOLERANCES = {"splitter": 0.01, "antireflection": 0.02, "reflector": 0.2, "cemented": 0.01}
_ROOT_LABELS = {"outside": "real, outside", "complex pair": "complex", "inside": "inside, double", "end": "at 0 or 1"}
_MOST_DRAWN = 64


class KardPage(Page):
    """A page that finds all stacks of equal optical thicknesses which have a wanted spectrum.

    All arguments are keywords. A preset sets the problem, and the defaults below are those of "splitter".

    Parameters
    ----------
    preset : str
        "splitter" (the default), "antireflection", "reflector" or "cemented".
    layers : int
        The number of layers, from 1 to 10. The default is 4.
    wanted, first_nm, last_nm : float
        The reflectance that is wanted, and the two ends of its band. The defaults are 0.3, 750 and 1500.
    clear : bool
        Whether R = 0 is also wanted outside the band. The default is False.
    reference_nm : float
        The wavelength at which the layers are quarter waves. By default it is the middle of the band in wave number.
    ambient, substrate : float
        The indices of the two media. The defaults are 1 and 1.52.
    lowest, highest : float
        The range of indices that real materials have. The defaults are 1.3 and 4.2.
    tolerance : float
        The error of R that the check of the target allows. The default is 0.01.
    variant : int
        The row of the selected stack, from 0. By default it is the first that real materials can make.
    """

    key = "kard"
    question = "Which indices give exactly this spectrum?"
    intro = (
        "If all layers have the same optical thickness, R/T is a polynomial, and its roots give the indices. "
        "Most roots allow a choice, so many stacks share one spectrum. Select a variant, or add a layer."
    )
    formulas = r"""
Every layer is a quarter wave at the reference wavelength, with the phase $$\alpha$$. Then
$$R/T = A_0 + A_1 z + \dots + A_N z^N$$ with $$z = \cos^2\alpha$$. The fit keeps $$R/T \ge 0$$, and
$$\sum A_k = \sinh^2\left(\tfrac12 \ln (n_0/n_s)\right)$$, as the layers vanish at $$\alpha = 0$$.

$$R/T = |a|^2$$ and $$1/T = |b|^2$$ for polynomials in $$e^{2i\alpha}$$. Each real root outside $$0 \le z \le 1$$, and
each complex pair, can enter $$a$$ in two ways. The first interface reflects $$a_0/b_0$$. It is then removed from
$$a$$ and $$b$$, and the next one is found in the same way.
"""
    presets = {
        key: dict(zip(_PROBLEM_SETTINGS, values, strict=True)) | {"tolerance": _TOLERANCES[key]}
        for key, (_, values) in _EXAMPLES.items()
    }
    steps = (
        Step(
            "Four layers give R = 0.3 across the band. Pick a variant with quite different indices: how much does the "
            "spectrum change?",
            {"variant": 1},
            "Not at all. The first index is now 1.206 and not 2.728, yet the points stay on the curve: 8 stacks share "
            "this R, so a spectrum cannot tell you the stack.",
        ),
        Step(
            "Which index must a single layer on n = 4 have, to reflect as little as it can?",
            {"preset": "antireflection", "layers": 1},
            "2.000, which is √4. R is 0 at 1000 nm, where the layer is a quarter wave, and there is only 1 variant.",
        ),
        Step(
            "Ask the four-layer splitter for R = 0.8. Is there an exact solution, and could you make it?",
            {"wanted": 0.8},
            "There are 8, and none can be made: each needs an index above 8 or below 1. The equations do not "
            "know which materials exist.",
        ),
    )
    main_controls = ("layers", "wanted")

    preset = options("Example", {title: key for key, (title, _) in _EXAMPLES.items()})
    layers = slider("Layers", 4, 1, 10)
    wanted = slider("R wanted in the band", 0.3, 0, 0.95, 0.01)
    first_nm = slider("Band from (nm)", 750.0, 550, 2500, 10)
    last_nm = slider("Band to (nm)", 1500.0, 550, 2500, 10)
    reference_nm = slider("Quarter waves at (nm)", 1000.0, 550, 2500, 10)
    clear = param.Boolean(label="R = 0 outside the band")
    ambient = slider("Ambient index", 1.0, 1.0, 2.0, 0.01)
    substrate = slider("Substrate index", 1.52, 1.0, 4.5, 0.01)
    tolerance = tolerance_setting("R", 0.01)
    lowest = slider("Lowest real index", 1.3, 1.0, 5.0, 0.01)
    highest = slider("Highest real index", 4.2, 1.0, 5.0, 0.01)
    variant = param.Integer(0, bounds=(0, None))

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart = SpectrumChart(self, height=260, basis=560)
        self.roots, self.check = Chart("Roots of R/T", "Re z", "Im z", 260, 340), TargetCheck(self)
        self.table = Table("Variants", lambda row: setattr(self, "variant", row), 280, 670)
        self.profiles, self.picture = (
            Chart("Index profiles", "Layer, from the ambient", "Index n", basis=330),
            StackPicture(),
        )
        self.fit: optics.KardFit  # `refresh` sets this and the next two attributes.
        self._designs: list[optics.Stack]
        self._target: optics.Target
        self._automatic = AutomaticSettings(self)
        controls = [
            *self.controls("preset", *_PROBLEM_SETTINGS, "reference_nm"),
            *self.controls("tolerance", kind="margin"),
            heading("Real materials"),
            *self.controls("lowest", "highest"),
        ]
        return controls, [
            style.row(self.chart, self.roots),
            style.row(self.table, self.profiles),
            style.row(self.picture, self.check),
        ]

    def view(self) -> np.ndarray:
        """Return the wavelengths of the plot. They are even steps of the phase α from 170° to 30°, or further if the
        band needs it.
        """
        quarter = 90 * self.reference_nm
        return quarter / np.linspace(max(170, quarter / self.first_nm), min(30, quarter / self.last_nm), 561)

    def _indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices, with a row for each variant, and whether real materials can make each variant."""
        indices = np.array([self.fit.reference_nm / 4 / design.thicknesses_nm for design in self._designs])
        return indices, (indices.min(axis=1) >= self.lowest) & (indices.max(axis=1) <= self.highest)

    def target(self) -> optics.Target:
        if self.first_nm >= self.last_nm:
            raise optics.InputError(f"The band runs from {self.first_nm:g} to {self.last_nm:g} nm. Make it end later.")
        wavelengths = self.view()[::2] if self.clear else 1 / np.linspace(1 / self.first_nm, 1 / self.last_nm, 121)
        inside = (wavelengths > self.first_nm - 1e-6) & (wavelengths < self.last_nm + 1e-6)
        return optics.Target("R", wavelengths, self.wanted * inside)

    def stack(self) -> optics.Stack:
        return self._designs[min(self.variant, len(self._designs) - 1)]

    def as_design(self) -> optics.Design:
        """Return the selected variant.

        Returns
        -------
        optics.Design
            The stack, with the wanted reflectance as its targets and with the page's tolerance.
        """
        merit = with_level_limits(self._target, self.tolerance)
        return optics.Design(self.stack(), merit, name="Kard's synthesis", reference_nm=self.fit.reference_nm)

    def refresh(self, changed: set[str]) -> None:
        if self.lowest > self.highest:
            raise optics.InputError("The lowest real index is above the highest. Move one of them.")
        if self.first_nm < self.last_nm:
            # R is symmetric about the reference in wave number, so the middle of the band is taken in wave number.
            self._automatic.follow("reference_nm", round(2 / (1 / self.first_nm + 1 / self.last_nm), -1), changed)
        is_new = not changed or bool(changed & {*_PROBLEM_SETTINGS, "reference_nm", "preset"})
        if is_new:
            target = self.target()
            fit = optics.kard_fit(
                target.wavelengths_nm, target.value, self.layers, self.ambient, self.substrate, self.reference_nm
            )
            # `fit.designs` raises an error if there is no design, before anything is stored.
            self.fit, self._designs, self._target = fit, fit.designs, target
        self._automatic.follow("variant", int(self._indices()[1].argmax()), changed, again=is_new)
        fit, stack, wanted = self.fit, self.stack(), target_curves([self._target], "R")

        def curves(span: Span) -> list[Curve]:
            wavelengths = cached_spectrum(stack, span).wavelengths_nm
            stack_spectrum = optics.spectrum(stack, 1 / np.linspace(1 / span[0], 1 / span[1], 41))
            return [
                *wanted,
                Curve(
                    "fitted polynomial",
                    wavelengths,
                    fit.reflectance(wavelengths),
                    style.POLARIZATION_COLORS["unpolarized"],
                ),
                Curve(
                    "the selected stack",
                    stack_spectrum.wavelengths_nm,
                    stack_spectrum.R,
                    style.SERIES[5],
                    width=1.3,
                    kind="points",
                ),
            ]

        self.chart.trace(curves, tuple(self.view()[[0, -1]]), "R", zoom=True)

    def follow(self, changed: set[str]) -> None:
        self.check.check(self.stack(), level_bands(self._target, self.tolerance), edge_remark(self._target))
        designs, chosen = self._designs, min(self.variant, len(self._designs) - 1)
        indices, can_be_made = self._indices()
        self._show_profiles(indices, can_be_made, chosen)
        self.picture.draw(designs[chosen], self.reference_nm)
        if changed == {"variant"}:
            self.table.select(chosen)
            return
        self._show_roots()
        wavelengths = self.view()[::7]
        wanted = self.fit.reflectance(wavelengths)
        columns = {
            "Indices, from the ambient": ["  ".join(f"{n:.3f}" for n in row) for row in indices],
            "Real": np.where(can_be_made, "yes", "no"),
            "Off the fit by": [np.abs(optics.spectrum(design, wavelengths).R - wanted).max() for design in designs],
        }
        caption = f"All have the same spectrum. Real materials can make {can_be_made.sum()} of {len(designs)}."
        self.table.show(pd.DataFrame(columns), {"Off the fit by": -2}, caption, chosen)

    def _show_profiles(self, indices: np.ndarray, can_be_made: np.ndarray, chosen: int) -> None:
        """Plot the indices of all variants, over the range that real materials have."""
        edges = np.repeat(np.arange(indices.shape[1] + 1), 2)[1:-1] + 0.5

        def stairs(label: str, rows: np.ndarray, color: str, **visuals: Any) -> Curve:
            drawn = rows[:_MOST_DRAWN]
            return Curve(
                label,
                joined_with_gaps([edges] * len(drawn)),
                joined_with_gaps(np.repeat(drawn, 2, axis=1)),
                color,
                **visuals,
            )

        curves = [
            Curve(
                "real materials",
                edges[[0, -1]],
                [self.lowest] * 2,
                style.TARGET,
                kind="band",
                top=[self.highest] * 2,
                alpha=0.6,
            ),
            stairs("others", indices[~can_be_made], style.START, width=1, alpha=0.6),
            stairs("within", indices[can_be_made], style.SERIES[0], width=1.3),
            stairs("selected", indices[[chosen]], style.SERIES[5], width=3),
        ]
        self.profiles.show(curves)

    def _show_roots(self) -> None:
        """Plot the roots of R/T in the complex plane, with a colour for each kind of root."""
        table = optics.kard_roots(self.fit.coefficients)
        curves = [Curve("0 ≤ z ≤ 1", [0, 1], [0, 0], style.START, width=4, alpha=0.6)]
        for number, (kind, label) in enumerate(_ROOT_LABELS.items()):
            z = table["z"][table["kind"] == kind].to_numpy(complex)
            if z.size:
                z = np.unique(np.append(z, z.conj()))
                curves.append(Curve(label, z.real, z.imag, style.SERIES[number], width=2.2, kind="points"))
        self.roots.show(curves, y=extent([*(curve.y for curve in curves), [-0.2, 0.2]], margin=0.1))
