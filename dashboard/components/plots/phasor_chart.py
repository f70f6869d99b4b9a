"""The reflections of a stack as arrows, head to tail."""

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Curve, joined_with_gaps
from dashboard.components.plots.explained_chart import ExplainedChart
from optics import phasors

_SIDES = (0.04, 0.08, 0.15, 0.3, 0.6, 0.9, 1.25, 1.7, 2.3)  # the frame grows in steps, so that arrows are seen to grow
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 121))


def _arrows(tails: np.ndarray, heads: np.ndarray, barb: float) -> tuple[np.ndarray, np.ndarray]:
    steps = heads - tails
    back = -np.minimum(0.4 * np.abs(steps), barb) * np.exp(1j * np.angle(steps))
    points = np.array([tails, heads, heads + back * np.exp(0.45j), heads, heads + back * np.exp(-0.45j)]).T
    return joined_with_gaps(points.real), joined_with_gaps(points.imag)


class PhasorChart(ExplainedChart):
    def __init__(self, height: int = 310, basis: int = 370) -> None:
        super().__init__("Phasors", "Re r", "Im r", height, basis, square=True)

    def draw(self, stack: optics.Stack, wavelength_nm: float, angle_deg: float, light: str, where: str = "") -> None:
        """`where` opens the sentence, after the wavelength."""
        arrows = phasors(stack, wavelength_nm, angle_deg, light)
        chain = np.append(0, np.cumsum(arrows))
        needed = 1.15 * max(np.ptp(chain.real), np.ptp(chain.imag))
        side = next((side for side in _SIDES if side >= needed), needed)
        media = (stack.ambient, *(layer.material for layer in stack.layers), stack.substrate)
        rises = np.diff([float(medium.index(wavelength_nm).real) for medium in media]) > 0
        tails, heads = chain[:-1], chain[1:]
        curves = [
            Curve("R = 1", _CIRCLE.real, _CIRCLE.imag, style.START, "dotted", 1),
            Curve("sum r", *_arrows(chain[:1], chain[-1:], side / 16), style.TARGET, width=6, alpha=0.45),
            Curve("n rises", *_arrows(tails[rises], heads[rises], side / 24), style.SERIES[5], width=2.5),
            Curve("n falls", *_arrows(tails[~rises], heads[~rises], side / 24), style.SERIES[4], width=2.5),
        ]
        x, y = (round(10 * (part.min() + part.max()) / side) * side / 20 for part in (chain.real, chain.imag))
        self.show(curves, (x - side / 2, x + side / 2), (y - side / 2, y + side / 2))
        length, reach = np.abs(arrows).sum(), abs(chain[-1])
        power = "> 0.9999" if reach**2 > 0.9999 and angle_deg < 90 else f"= {reach**2:.4f}"
        self.say(
            f"{wavelength_nm:g} nm{where}. The {arrows.size} arrows, one for each interface, are {length:.2f} long "
            f"in all and reach |r| = {reach:.2f}: R {power}."
        )
