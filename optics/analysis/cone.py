"""A spectrum in a converging beam.

R and T of a ray depend only on its angle of incidence θ. So the mean over the pupil is one integral over θ, weighted
by the arc of the pupil that has this θ, and it can be refined just where a resonance lies.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.admittances import BOTH
from optics.engine.grid import WHOLE_PART, solve_grid
from optics.engine.spectra import POLARIZATIONS, spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, option
from optics.support.limits import LIMITS

_ORDER = 16
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(_ORDER) + np.array([[1], [0]])) / 2  # on 0…1
_MOST_PANELS, _MOST_WORK = 20_000, 2e9  # work is layers × rays × wavelengths; either takes some seconds
_WORST_ERROR = 1e-5


def _rays(half: float, tilt: float, places: Floats) -> tuple[Floats, Floats, Floats]:
    """Return θ, the pupil's weight per unit of `places`, and the part of it in which the axis's s stays s.

    Places from −1 to 0 are the whole circles about the normal. Those from 0 to 1 are the arcs that the cone's rim cuts.
    """
    inner, span = abs(half - tilt), 2 * min(half, tilt)
    # At either end an arc's length goes as a square root, which the sine makes smooth.
    theta = np.where(places < 0, inner * (1 + places), inner + span * np.sin(np.pi * places / 2) ** 2)
    jacobian = np.where(places < 0, inner, span * np.pi / 2 * np.sin(np.pi * places))
    sine_product = np.sin(theta) * math.sin(tilt)
    room = np.sin((half + theta - tilt) / 2) * np.sin((half - theta + tilt) / 2)
    arc = np.where(places < 0, np.pi, 2 * np.arcsin(np.sqrt(np.clip(room / np.maximum(sine_product, 1e-300), 0, 1))))
    azimuths = np.outer(_NODES, arc)
    to_axis = np.cos(theta) * math.cos(tilt) + sine_product * np.cos(azimuths)
    stays_s = (
        np.cos(azimuths) + sine_product * np.sin(azimuths) ** 2 / (1 + to_axis)
    ) ** 2  # the field as a lens bends it
    scale = 2 * arc * np.sin(theta) * jacobian / (np.pi * math.sin(half) ** 2)
    return theta, scale * (_WEIGHTS @ to_axis), scale * (_WEIGHTS @ (to_axis * stays_s))


def _integrate(
    panels: Callable[[Floats, Integers], Floats], edges: Floats, count: int, most_points: float
) -> tuple[Floats, float]:
    """Integrate adaptively. Return the integral as (R and T, wavelengths), and the error that is left.

    An interval (a panel) is halved for those wavelengths at which its halves do not add up to it. The test is relative,
    so that the faint wings of a resonance are enough to find it.
    """
    everywhere = np.arange(count)
    first = [(a, b, everywhere, panels(np.array([a, b]), everywhere)[:, 0]) for a, b in itertools.pairwise(edges)]
    total = np.sum([value for *_, value in first], axis=0)
    waiting, points = deque((*panel, np.ones(count)) for panel in first), 0
    for done in range(_MOST_PANELS):
        if not waiting or (points > most_points and done >= len(first)):
            break
        low, high, at, whole, _ = waiting.popleft()
        cuts = np.array([low, (low + high) / 2, high])
        halves, points = panels(cuts, at), points + 2 * _ORDER * at.size
        change = halves.sum(axis=1) - whole
        total[:, at] += change
        unconverged = (np.abs(change) > 1e-6 * whole + 1e-9 * total[:, at] + 1e-16).any(axis=0)
        if unconverged.any():
            error = np.abs(change[:, unconverged]).max(axis=0)
            waiting.extend((cuts[i], cuts[i + 1], at[unconverged], halves[:, i, unconverged], error) for i in (0, 1))
    left = np.zeros(count)
    for _, _, at, _, error in waiting:
        left[at] += error
    return total, float(left.max())


def cone_average(
    stack: Stack,
    wavelengths_nm: ArrayLike,
    half_angle_deg: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    *,
    rings: int = 16,
) -> pd.DataFrame:
    """Average R, T and A over a converging beam from an evenly lit pupil.

    Rays are added until the mean has converged. If it cannot converge, the call is refused.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    half_angle_deg : float
        The angle between the cone's axis and its rim.
    angle_deg : float, default 0
        The angle of incidence of the axis. The rim must not pass 90°.
    polarization : {"unpolarized", "s", "p"}, default "unpolarized"
        The polarisation on the axis. Every other ray has its own plane of incidence, and so a share of both s and p.
    rings : int, default 16
        The number of angles to start with.

    Returns
    -------
    pandas.DataFrame
        The columns are `wavelength_nm`, `R`, `T` and `A`. For a cone of no width, ``attrs["notes"]`` has the stack's
        `fringe_note`, and ``attrs["note"]`` has the same as one text.
    """
    half, tilt = checks.number("half_angle_deg", half_angle_deg, 0, 90), checks.number("angle_deg", angle_deg, 0, 90)
    if half + tilt > 90:
        raise InputError(f"A cone of {half:g}° about {tilt:g}° reaches past 90°. Narrow it, or tilt it less.")
    waves, start = checks.wavelengths(wavelengths_nm), -(-checks.integer("rings", rings, 1, 1000) // _ORDER)
    checks.choice("polarization", polarization, POLARIZATIONS)
    LIMITS.check_grid(waves.size * 2 * _ORDER * start)
    checks.instance("stack", stack, Stack)
    note = ""
    if half < 1e-7:
        ray = spectrum(stack, waves, tilt, polarization if tilt or not half else "unpolarized")
        means, note = np.array([ray.R, ray.T]), stack.fringe_note(waves, tilt)
    else:
        stack.check_plate(waves, np.linspace(max(tilt - half, 0), tilt + half, 2 * _ORDER))
        coating = stack.layout.at(waves)
        curves = coating.curves.reshape(-1, waves.size)

        def panels(cuts: Floats, at: Integers) -> Floats:
            widths = np.diff(cuts)[:, None]
            places = (cuts[:-1, None] + widths * _NODES).ravel()
            theta, share, stays_s = _rays(math.radians(half), math.radians(tilt), places)
            as_s = share / 2 if not tilt else {"s": stays_s, "p": share - stays_s}.get(polarization, share / 2)
            some = coating._replace(curves=curves[:, at].ravel())
            powers = solve_grid(some, waves[at], np.minimum(np.degrees(theta), 90), BOTH, WHOLE_PART, None)
            weights = np.array([as_s, share - as_s]).reshape(2, -1, _ORDER) * widths * _WEIGHTS
            return np.einsum("lpn,lqpnw->qpw", weights, powers.reshape(2, 2, -1, _ORDER, at.size))

        low, high = -int(half > tilt), int(tilt > 0)
        edges = np.arange(low * start, high * start + 1) / start
        means, error = _integrate(panels, edges, waves.size, _MOST_WORK / (coating.order.size + 8))
        if error > _WORST_ERROR:
            raise InputError(
                "The cone holds too many fringes for their mean to be found. Ask for fewer wavelengths at a time, "
                "narrow the cone, or give a thick layer ",
                option("coherent", False),
                ".",
            )
    r, t = np.clip(means, 0, 1)
    table = pd.DataFrame({"wavelength_nm": waves, "R": r, "T": t, "A": np.maximum(1 - r - t, 0)})
    table.attrs.update(note=note, notes=[note] if note else [])
    return table
