"""Public benchmark problems, on which methods of synthesis are compared, with their best published merits."""

import numpy as np

from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.grids import grid
from optics.model.periodic import quarter_wave_stack
from optics.model.stack import Layer, Stack

__all__ = ["CHIRPED_BOUNDS_NM", "CHIRPED_RECORDS", "GERMANIUM_LIMITS", "chirped_mirror", "germanium_antireflection"]

CHIRPED_RECORDS = {30: 0.275923, 40: 0.173003, 50: 0.116564, 80: 0.032444}  # Nevergrad's leaderboard, by layers
CHIRPED_BOUNDS_NM = (30.0, 180.0)
GERMANIUM_LIMITS = {"materials": (4.2, 2.2), "max_layers": 25, "min_thickness_nm": 5, "max_optical_thickness_nm": 28e3}


def chirped_mirror(layers: int) -> tuple[Stack, Merit]:
    """Pose Nevergrad's chirped mirror, whose merit is the mean T at 50 points over 500–800 nm.

    Parameters
    ----------
    layers
        The number of layers, of the indices √3 and √2. `CHIRPED_RECORDS` has records for 30, 40, 50 and 80.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    stack = quarter_wave_stack(3**0.5, 2**0.5, layers, 650.0, substrate=3**0.5)
    return stack, Merit(Target("T", np.linspace(500, 800, 50), 0.0), power=1)


def germanium_antireflection() -> tuple[Stack, Merit]:
    """Pose T = 1 over 7.7–12.3 µm on germanium. `GERMANIUM_LIMITS` holds the other arguments of `needle`.

    Returns
    -------
    stack : Stack
        The first design.
    merit : Merit
        The targets.
    """
    return Stack([Layer(2.2, 1100.0)], substrate=4.0), Merit(Target("T", grid(7700, 12300, 100), 1.0))
