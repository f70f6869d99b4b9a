"""The Mirror page: its settings, its spectrum, and its table of figures.

The user picks a wavelength on the spectrum, and one of the three views of `views.py` explains what happens there. A
*pin* keeps a curve on the plot, so that it can be compared with the next mirror.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import param

import optics
from dashboard.components import style
from dashboard.components.automatic_settings import AutomaticSettings
from dashboard.components.inputs.controls import heading, number_rows, options, slider
from dashboard.components.page import Page
from dashboard.components.pins import MOST_PINS, pin_names, with_pin
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import SCALES, SpectrumChart, cached_spectrum, polarization_curves
from dashboard.components.redraw import DrawIfChanged
from dashboard.components.steps import Step
from dashboard.components.tables import FactsTable
from dashboard.pages.formulas import with_matrix
from dashboard.pages.mirror.views import (
    MOST_LAYERS,
    LayersView,
    MapView,
    Mirror,
    MirrorView,
    WaveView,
    reflectance_text,
)
from dashboard.scheduler import SCHEDULER
from optics.for_pages import counted

_MIRROR_SETTINGS = (
    "angle_deg",
    "high",
    "low",
    "substrate",
    "layers",
    "centre_nm",
)  # A pin stores these, in this order.
# At 30°, where the page opens, the middle of the band lies at this fraction of the centre wavelength.
_DEFAULT_PROBE = 525 / 550
_VIEWS: dict[str, Callable[[Page], MirrorView]] = {"wave": WaveView, "layers": LayersView, "map": MapView}


class MirrorPage(Page):
    """A page that shows how a stack of quarter waves becomes a mirror.

    All arguments are keywords, and each is also an attribute that can be set later.

    Parameters
    ----------
    high, low, substrate : float
        The refractive indices. The defaults are 2.3, 1.38 and 1.52.
    layers : int
        The number of layers, from 1 to 101. The default is 11.
    centre_nm : float
        The wavelength at which the layers are quarter waves at normal incidence. The default is 550.
    angle_deg : float
        The angle of incidence. The default is 30.
    quantity : str
        "R" (the default) or "T".
    scale : str
        The vertical scale, such as "fraction" (the default) or "dB".
    lights : list of str
        The polarisations that are drawn: any of "s", "p" and "unpolarized". By default all are.
    shows : str
        The view beside the spectrum: "wave" (the default), "layers" or "map".
    probe_nm, probe_light
        The wavelength that this view explains, and its polarisation, "s" (the default) or "p". By default the
        wavelength lies in the stop band.
    pins : list
        The pinned curves, each as [angle_deg, high, low, substrate, layers, centre_nm]. By default there are none.

    Examples
    --------
    One quarter wave of index 1.38 on glass reflects 1.26 %.

    >>> page = dashboard.MirrorPage(high=1.38, layers=1)
    >>> stack = page.as_design().stack
    >>> print(optics.spectrum(stack, [550]).R.round(6))
    [0.012601]
    """

    key = "mirror"
    question = "How do clear layers make a mirror?"
    intro = (
        "Quarterwave is a lab for optical coatings; begin here. Each layer is a quarter wave thick, so the weak "
        "reflections add in phase. Click the spectrum, in the band and beside it, to see where they add or cancel."
    )
    formulas = with_matrix(r"""
Here $$\delta$$ is a layer's phase and $$\eta$$ its admittance. A quarter wave turns the admittance $$Y$$ below it into
$$\eta^2/Y$$, and at the surface $$R = \left(\frac{\eta_0 - Y}{\eta_0 + Y}\right)^2$$.

The stop band of an infinite stack of quarter waves spans
$$\frac{\lambda_c}{\lambda} = 1 \pm \frac{2}{\pi}\arcsin\frac{\eta_H - \eta_L}{\eta_H + \eta_L}$$. The computed width is
taken at half the peak, and tends to this as layers are added. At an angle the layers are no longer quarter waves, so
the table uses the general closed forms: Abelès's for $$R$$, and the one below for the band.

A phasor is the amplitude of all reflected light that has reached one interface and gone no deeper. It includes multiple
reflections in the layers above, so the phasors sum to the exact $$r$$. Deep ones are short, as little light gets there.

The bands against angle are exact: they end where
$$\cos\delta_H\cos\delta_L - \frac{1}{2}\left(\frac{\eta_H}{\eta_L} + \frac{\eta_L}{\eta_H}\right)
\sin\delta_H\sin\delta_L = -1$$. At Brewster's angle $$\eta_H = \eta_L$$ for p light, which closes its band.
""")
    steps = (
        Step(
            "In the band the reflections line up. Do all 12 still line up at 712 nm, at normal incidence?",
            {"angle_deg": 0.0, "probe_nm": 712.0},
            "No. Each has another phase than the one before, so the phasors almost cancel. R is under 0.01, and "
            "the wave runs through the stack.",
        ),
        Step(
            "Go from 11 layers to 21. Does the band get higher, wider, or both?",
            {"angle_deg": 0.0, "layers": 21, "shows": "layers", "pins": [[0.0, 2.3, 1.38, 1.52, 11, 550.0]]},
            "Higher: its top is flat at almost 1, where the pinned 11 layers reach 0.993. It is no wider, but a little "
            "narrower, with steeper sides. The indices set the width.",
        ),
        Step(
            "Tilting narrows the p band. Can any mirror reflect one colour at every angle?",
            {"angle_deg": 80.0, "high": 4.5, "low": 1.6, "shows": "layers", "probe_nm": 550.0},
            "Yes, if both indices are high and far apart. With 4.5 and 1.6, both s and p are reflected from 418 to "
            "643 nm at every angle.",
        ),
    )
    main_controls = ("layers", "angle_deg", "probe_nm")

    angle_deg = slider("Angle (°)", 30.0, 0, 90, 1)
    high = slider("High index nH", 2.3, 1.2, 4.5, 0.01)
    low = slider("Low index nL", 1.38, 1.2, 4.5, 0.01)
    substrate = slider("Substrate index", 1.52, 1.0, 4.5, 0.01)
    layers = slider("Layers", 11, 1, MOST_LAYERS)
    centre_nm = slider("Centre wavelength (nm)", 550.0, 300, 2000, 5)
    quantity = options("Quantity", {"Reflectance": "R", "Transmittance": "T"})
    scale = options("Scale", SCALES)
    lights = param.ListSelector(
        list(style.POLARIZATION_COLORS), objects={name: key for key, name in style.POLARIZATION_NAMES.items()}
    )
    pins = number_rows(len(_MIRROR_SETTINGS), MOST_PINS)
    probe_nm = slider("Picked wavelength (nm)", 525.0, 130, 3300, 1)
    probe_light = options("Polarisation inside", {"Wave and phasors of s": "s", "of p": "p"})
    shows = options("View", {"Wave and phasors": "wave", "Layers and angle": "layers", "Map": "map"})

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart, self.facts = SpectrumChart(self, height=240), FactsTable("Peak and stop band")
        self._probe_line, self._automatic = self.chart.picker(self.pick), AutomaticSettings(self)
        self.views: dict[str, MirrorView] = {}  # Each view is built when it is first chosen.
        self._update_figures = DrawIfChanged(self._show_figures)
        controls = [
            heading("Mirror"),
            *self.controls(*_MIRROR_SETTINGS),
            heading("Look inside"),
            *self.controls("probe_nm"),
            *self.controls("probe_light", kind="buttons"),
            heading("Show"),
            *self.controls("quantity", "lights", "scale", kind="buttons"),
            style.buttons(self.button("Pin this curve", self.pin), self.button("Clear pins", self.unpin)),
        ]
        switch = self.controls("shows", kind="buttons", margin=(0, 0, 6, 0))
        self._left = style.column(style.row(self.chart), styles={"flex": "600 1 480px", "min-width": "0"})
        self._right = style.column(*switch, style.row(), styles={"flex": "100 1 370px", "min-width": "0"})
        return controls, [style.row(self._left, self._right, margin=0), style.row(self.facts)]

    def mirror(self) -> Mirror:
        return Mirror(self.high, self.low, self.substrate, self.centre_nm)

    def stack(self) -> optics.Stack:
        return self.mirror().stack(self.layers)

    def as_design(self) -> optics.Design:
        """Return the mirror that the page shows.

        Returns
        -------
        optics.Design
            The stack, with no targets.
        """
        return optics.Design(self.stack(), name="Quarter-wave mirror", reference_nm=self.centre_nm)

    def pin(self) -> None:
        """Keep the present curves, to compare with the next."""
        self.pins = with_pin(self.pins, [getattr(self, name) for name in _MIRROR_SETTINGS])

    def unpin(self) -> None:
        self.pins = []

    def pick(self, wavelength_nm: float) -> None:
        """Look inside the mirror at this wavelength, if it is on the plot."""
        first, last = self.span()
        if first <= round(wavelength_nm) <= last:
            self.probe_nm = float(round(wavelength_nm))

    def span(self) -> Span:
        """Return the range of wavelengths on the plot."""
        # The axis moves only by factors of 1.5, so that the user sees the band move along it.
        anchor = 550 * 1.5 ** round(np.log(self.centre_nm / 550) / np.log(1.5))
        return 0.55 * anchor, 1.75 * anchor

    def _pinned(self) -> list[tuple[str, optics.Stack, float]]:
        """Return the name, the stack and the angle of each pin."""
        summaries, details, stacks = [], [], []
        for angle, high, low, substrate, layers, centre in self.pins:
            if not 1 <= layers <= MOST_LAYERS:
                raise optics.InputError(f"A pinned mirror cannot have {counted(layers)}.")
            summaries.append(f"{counted(layers)}, {high:g}/{low:g}, {angle:g}°")
            details.append((f"centre {centre:g} nm", f"substrate {substrate:g}"))
            stacks.append(Mirror(high, low, substrate, centre).stack(layers))
        return list(zip(pin_names(summaries, details), stacks, (pin[0] for pin in self.pins), strict=True))

    def refresh(self, changed: set[str]) -> None:
        stack, angle, quantity, polarizations = self.stack(), self.angle_deg, self.quantity, list(self.lights)
        pins = self._pinned()

        def curves(span: Span) -> list[Curve]:
            all_curves = polarization_curves(cached_spectrum(stack, span, angle), quantity, polarizations)
            for number, (name, pinned, its_angle) in enumerate(pins):
                spectrum = cached_spectrum(pinned, span, its_angle)
                pinned_curves = polarization_curves(
                    spectrum, quantity, polarizations, name, color=style.SERIES[-1 - number], width=1.5
                )
                # The legend shows the style of the last curve, so the order is reversed.
                all_curves += [replace(curve, legend=name) for curve in reversed(pinned_curves)]
            return all_curves

        (first, last), in_band = self.span(), float(round(_DEFAULT_PROBE * self.centre_nm))
        self._automatic.follow("probe_nm", in_band, changed)
        if not first <= self.probe_nm <= last:  # The picked wavelength has left the plot.
            self._automatic.restart("probe_nm", in_band)
        self._probe_line.location = self.probe_nm
        if not changed or changed - {"probe_nm", "probe_light", "shows"}:
            self.chart.trace(curves, (first, last), quantity, self.scale)
        if changed == {"shows"}:  # This was a click and not a drag, so there is no need to wait for `follow`.
            self._show_view()

    def follow(self, changed: set[str]) -> None:
        first, last = self.span()
        self.controls.widgets["probe_nm"].param.update(start=math.ceil(first), end=math.floor(last))
        if changed:
            self._show_view()
        else:  # On a server, all arriving visitors first get their spectrum, and only then this view.
            self.dispatcher.in_turn(SCHEDULER.behind_arrivals, lambda: self.attempt(self._show_view, clear=False))
        self._update_figures(self.stack(), self.angle_deg)

    def _show_view(self) -> None:
        is_new = self.shows not in self.views
        if is_new:
            self.views[self.shows] = _VIEWS[self.shows](self)
        view = self.views[self.shows]
        view.follow(self)
        for name, each in self.views.items():
            each.under.card.visible = each.beside.card.visible = name == self.shows
        if is_new:
            self._left[0].append(view.under)
            self._right[-1].append(view.beside)
        self.controls.reveal(probe_light=self.shows == "wave")

    def _show_figures(self, stack: optics.Stack, angle_deg: float) -> None:
        try:
            s, p = (optics.mirror_figures(stack, angle_deg, polarization) for polarization in "sp")
        except optics.InputError as error:
            self.facts.show(["Figure"], [], str(error))
            return
        rows = [
            ("Peak R", reflectance_text(s.peak), reflectance_text(p.peak)),
            (
                "R at the centre, closed form",
                reflectance_text(s.peak_closed_form),
                reflectance_text(p.peak_closed_form),
            ),
            ("Width at half the peak (nm)", round(s.width_nm, 1), round(p.width_nm, 1)),
            (
                "Width of the stop band, closed form (nm)",
                round(s.width_closed_form_nm, 1),
                round(p.width_closed_form_nm, 1),
            ),
            ("Centre (nm)", round(s.centre_nm, 1), round(p.centre_nm, 1)),
        ]
        self.facts.show(["Figure", "s", "p"], rows)
