"""Everyday coatings whose targets are more than R or T at some wavelengths.

Each function returns a first design and its merit, ready for `refine` or `search`.
"""

from optics.analysis.inhomogeneous import rugate
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.grids import grid
from optics.model.periodic import quarter_wave_stack
from optics.model.stack import Layer, Stack

__all__ = ["dispersive_mirror", "low_emissivity_window", "phase_retarder", "rugate_notch"]


def dispersive_mirror() -> tuple[Stack, Merit]:
    """Pose a mirror of 36 layers for an ytterbium laser: GDD = −200 ± 10 fs² and R ≥ 99.8 % over 1000–1080 nm.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    delay = Target.band("GDD", 1000, 1080, -200.0, tolerance=10, scale=10)
    bright = Target.band("R", 1000, 1080, 0.998, kind="at least", scale=0.001)
    return quarter_wave_stack(2.3, 1.46, 36, 1040), Merit([delay, bright])


def phase_retarder() -> tuple[Stack, Merit]:
    """Pose a mirror at 45° that makes linear light circular: 90° ± 2° and R ≥ 99.5 % over 622–643 nm.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    turn = Target.band("retardance", 622, 643, 90.0, angle_deg=45, tolerance=2, scale=2)
    bright = Target.band("R", 622, 643, 0.995, angle_deg=45, polarization="p", kind="at least", scale=0.003)
    return Stack.from_formula("(HL)^15 H", {"H": 2.3, "L": 1.46}, 633, match_angle_deg=45), Merit([turn, bright])


def low_emissivity_window() -> tuple[Stack, Merit]:
    """Pose a window of silver between oxides on 4 mm of glass, which passes daylight and reflects heat.

    Its reflection must have no colour. The heat is averaged over 5–14 µm, where a room emits about half of it.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    films = [Layer("SiO2", 20), Layer("TiO2", 25), Layer("Ag", 11), Layer("TiO2", 25)]
    targets = [
        MeanTarget("T", grid(380, 780, 5), 0.85, weighting="photopic", kind="at least", scale=0.01),
        MeanTarget("R", grid(5000, 14000, 250), 0.95, weighting=283, kind="at least", scale=0.01),
        ColorTarget((None, 0.0, 0.0), "R", tolerance=2, scale=2, step_nm=5),
    ]
    return Stack(films, substrate=1.52, substrate_thickness_nm=4e6), Merit(targets)


def rugate_notch() -> tuple[Stack, Merit]:
    """Pose an apodised rugate in glass that blocks 532 nm to OD 4, and passes the rest of the visible light.

    It already meets its targets, with no side lobes. To move the notch, refine it with all its slices linked.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    film = rugate(
        1.46, 1.7, 532, 110, apodization="hann", matching_nm=300, ambient=1.52, max_angle_deg=0, tolerance=1e-3
    )
    passed = [Target.band("T", *band, 0.99, kind="at least") for band in ((400, 495), (575, 750))]
    return Stack(film, 1.52, 1.52), Merit([Target.band("T", 529, 535, 4.0, kind="at least", unit="OD"), *passed])
