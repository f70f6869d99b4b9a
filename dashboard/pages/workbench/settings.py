"""The workbench's parameters, and the values that follow directly from them.

The parameters are the page's whole state: Undo, a reload and a shared link all store them. So their names and choices
are a stored format, and must not change.
"""

import param

import optics
from dashboard.components import style
from dashboard.components.alternatives import AUTOMATIC
from dashboard.components.inputs.controls import options, slider
from dashboard.components.inputs.stored_names import PageWithMaterialNames
from dashboard.components.inputs.units import AXES, Axis, DisplayUnits, typed_numbers, without_degrees
from dashboard.components.pins import MOST_PINS
from dashboard.components.plots.spectrum_chart import POWERS, SCALES
from dashboard.components.work.limits import JOB_SECONDS, LIMITS
from dashboard.components.yields import allowance_setting
from dashboard.pages.workbench.default_view import MOST_ANGLES, PLOT_LIMITS_NM
from dashboard.pages.workbench.run_limits import LIMIT_SETTINGS, MOST_OPTICAL_NM

ANALYSES = {
    "Electric field": "field",
    "Against angle": "angle",
    "Angle × wavelength map": "map",
    "Absorption in each layer": "absorption",
    "Admittance diagram": "admittance",
    "Phase": "phase_deg",
    "Group delay": "group_delay_fs",
    "Group delay dispersion": "gdd_fs2",
    "Third-order dispersion": "tod_fs3",
    "Ellipsometry": "ellipsometry",
    "Cone of light": "cone",
    "Colour against angle": "color",
}
ERROR_SETTINGS = ("error_nm", "error_percent", "error_index", "error_index_percent")
_FILTER_KINDS = ("band-pass", "notch", "long-pass", "short-pass")
_NEEDLE_SIDES = {"the front, and a coated back": "auto", "the front": "front", "the back": "back", "both sides": "both"}


class WorkbenchSettings(PageWithMaterialNames):
    """The parameters of the workbench, in the order of the tools that use them."""

    material_settings = ("formula", "symbols", "needles")

    design = param.ClassSelector(class_=optics.Design, instantiate=False)
    automatic_name = param.String("", doc="The last name that a page, and not the user, gave to the design.")

    # The spectrum.
    angle_deg = slider("Angle (°)", 0.0, 0, 90, 1)
    first_nm = slider("From (nm)", 380.0, *PLOT_LIMITS_NM, 10)
    last_nm = slider("To (nm)", 780.0, *PLOT_LIMITS_NM, 10)
    quantity = options("Quantity", {"T": "T", "R": "R", "A": "A"}, "R")
    also = param.ListSelector([], objects={f"+{name}": name for name in POWERS}, label="Other quantities")
    more_angles = param.String("", label="More angles (°)")
    light = options(
        "Light", {"s": "s", "p": "p", "s, p": "both", "unpolarised": "unpolarized", "all": "all"}, "unpolarized"
    )
    axis = options("Axis", AXES)
    percent = param.Boolean(False, label="Targets in per cent")
    figures = options("Filter figures", {"none": "none", "automatic": "auto"} | {kind: kind for kind in _FILTER_KINDS})
    pins = param.List([], item_type=dict, bounds=(0, MOST_PINS), label="Pinned designs")
    scale = options("Scale", {"Zoomed": "zoom"} | SCALES)

    # Layers.
    formula = param.String("(HL)^7 H", label="Formula, from the ambient")
    symbols = param.String("H = Ta2O5; L = SiO2", label="Its symbols")

    # Optimise.
    method = options("Refine by", AUTOMATIC | {name: name for name in optics.METHODS})
    seconds = slider("Time (s)", 5, 1, JOB_SECONDS)
    thinnest_nm = slider("Thinnest layer (nm)", 5.0, 0, 1e6, 1)
    thickest_nm = slider("Thickest layer (nm; 0: any)", 0.0, 0, 1e7, 10)
    needles = param.String("", label="Needle materials (empty: the design's)")
    needle_sides = options("Grow on", _NEEDLE_SIDES)
    most_layers = slider("Most layers", 12, 1, LIMITS.layers)
    most_optical_nm = slider("Most optical thickness (nm; 0: any)", 0.0, 0, MOST_OPTICAL_NM, 100)
    automatic_limits = param.ListSelector([], objects=LIMIT_SETTINGS, label="Limits that follow the design")

    # Tolerances.
    error_nm = slider("Thickness error (nm)", 0.5, 0, 10, 0.1)
    error_percent = slider("Thickness error (%)", 1.0, 0, 10, 0.1)
    error_index = slider("Index error", 0.0, 0, 0.1, 0.002)
    error_index_percent = slider("Index error (%)", 0.0, 0, 5, 0.1)
    allowance = allowance_setting()
    samples = slider("Copies", 2000, 100, 20000, 100)

    # Analysis.
    analysis = options("Analysis", ANALYSES)
    probe_nm = slider("At the wavelength (nm)", 550.0, *PLOT_LIMITS_NM, 10)
    half_angle_deg = slider("Half-angle of the cone (°)", 15.0, 0, 60, 1)
    ellipsometer_angles = param.String("", label="Angles (°; empty: the plot's, or 70)")
    back_reflection = param.Boolean(False, label="With the back's reflection")
    observer = options("Observer", {"2° (CIE 1931)": "2", "10° (CIE 1964)": "10"})

    # The sheet for the shop, under Files.
    sheet_rounding_nm = slider("Round thicknesses to (nm; 0: not)", 0.1, 0, 1000, 0.1)
    sheet_strategy = options(
        "Layers are cut by", {name: name for name in ("level", "turning-point", "broadband", "quartz")}
    )
    sheet_monitor_nm = slider("Monitor at (nm; 0: proposed)", 0.0, 0, 1e7, 10)

    @property
    def display_units(self) -> DisplayUnits:
        """The units in which the page shows wavelengths and targets."""
        return DisplayUnits(Axis(self.axis), self.percent)

    @property
    def plot_scale(self) -> str:
        """The scale of T, R and A on the plots. A zoomed plot takes that of the targets."""
        if self.scale != "zoom":
            return str(self.scale)
        return "%" if self.percent else "fraction"

    @property
    def quantities(self) -> list[str]:
        """The plotted quantities, with the main one first."""
        return list(dict.fromkeys([self.quantity, *self.also]))

    @property
    def polarizations(self) -> list[str]:
        """The plotted polarisations."""
        return {"all": list(style.POLARIZATION_NAMES), "both": ["s", "p"]}.get(self.light, [self.light])

    @property
    def polarization(self) -> str:
        """The polarisation for work that takes only one. It is "unpolarized" while several are plotted."""
        return self.polarizations[0] if len(self.polarizations) == 1 else "unpolarized"

    def angles_deg(self) -> list[float]:
        """Return the plotted angles, with the main one first."""
        angles = list(dict.fromkeys([self.angle_deg, *typed_numbers(without_degrees(self.more_angles), "An angle")]))
        if len(angles) > MOST_ANGLES or not all(0 <= angle <= 90 for angle in angles):
            raise optics.InputError(f"Up to {MOST_ANGLES - 1} more angles can be drawn, each from 0 to 90°.")
        return angles

    def manufacturing_errors(self) -> optics.Tolerance:
        """Return the errors of thickness and index that are set under Tolerances."""
        return optics.Tolerance(
            self.error_nm, self.error_percent / 100, self.error_index, self.error_index_percent / 100
        )
