"""The phasor diagram of a stack.

Each interface adds one complex number, a *phasor*, to the amplitude r of the reflected wave. The chart draws them as
arrows from head to tail. If they line up, the stack is a mirror. If they curl round and close, it reflects nothing.
"""

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Curve, joined_with_gaps
from dashboard.components.plots.explained_chart import ExplainedChart

# The side of the frame takes only these lengths. If it followed the arrows smoothly, nobody would see them grow.
_FRAME_SIZES = (0.04, 0.08, 0.15, 0.3, 0.6, 0.9, 1.25, 1.7, 2.3)
_UNIT_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
_BARB_TURN = np.exp(0.45j)  # The two barbs of an arrowhead stand at 0.45 rad from the shaft.


def _arrows(tails: np.ndarray, heads: np.ndarray, barb_length: float) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of one broken line that draws an arrow from each complex tail to its head."""
    shafts = heads - tails
    barbs = -np.minimum(0.4 * np.abs(shafts), barb_length) * np.exp(1j * np.angle(shafts))
    points = np.array([tails, heads, heads + barbs * _BARB_TURN, heads, heads + barbs / _BARB_TURN]).T
    return joined_with_gaps(points.real), joined_with_gaps(points.imag)


class PhasorChart(ExplainedChart):
    def __init__(self, height: int = 310, basis: int = 370) -> None:
        super().__init__("Phasors", "Re r", "Im r", height, basis, square=True)

    def draw(
        self, stack: optics.Stack, wavelength_nm: float, angle_deg: float, polarization: str, where: str = ""
    ) -> None:
        """Draw the phasors. `where` is a phrase that follows the wavelength in the sentence below the plot."""
        arrows = optics.phasors(stack, wavelength_nm, angle_deg, polarization)
        chain = np.append(0, np.cumsum(arrows))
        needed_side = 1.15 * max(np.ptp(chain.real), np.ptp(chain.imag))
        side = next((side for side in _FRAME_SIZES if side >= needed_side), needed_side)
        media = (stack.ambient, *(layer.material for layer in stack.layers), stack.substrate)
        rises = np.diff([float(medium.index(wavelength_nm).real) for medium in media]) > 0
        tails, heads = chain[:-1], chain[1:]
        curves = [
            Curve("R = 1", _UNIT_CIRCLE.real, _UNIT_CIRCLE.imag, style.START, "dotted", 1),
            Curve("sum r", *_arrows(chain[:1], chain[-1:], side / 16), style.TARGET, width=6, alpha=0.45),
            Curve("n rises", *_arrows(tails[rises], heads[rises], side / 24), style.SERIES[5], width=2.5),
            Curve("n falls", *_arrows(tails[~rises], heads[~rises], side / 24), style.SERIES[4], width=2.5),
        ]
        # The centre of the frame also moves in steps, of a twentieth of its side.
        x, y = (round(10 * (part.min() + part.max()) / side) * side / 20 for part in (chain.real, chain.imag))
        self.show(curves, (x - side / 2, x + side / 2), (y - side / 2, y + side / 2))
        length, amplitude = np.abs(arrows).sum(), abs(chain[-1])
        reflectance = "> 0.9999" if amplitude**2 > 0.9999 and angle_deg < 90 else f"= {amplitude**2:.4f}"
        self.say(
            f"{wavelength_nm:g} nm{where}. The {arrows.size} arrows, one for each interface, are {length:.2f} long "
            f"in all and reach |r| = {amplitude:.2f}: R {reflectance}."
        )
