"""Inside a coating: the electric field, and where the light is absorbed.

Both describe the light's first pass. What the back of a plate returns is not counted.
"""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.waves import Waves, reflections, waves_in
from optics.engine.spectra import POLARIZATIONS
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import AccuracyWarning
from optics.support.limits import LIMITS

if TYPE_CHECKING:
    import pandas as pd


def _lights(polarization: str) -> str:
    return "sp" if checks.choice("polarization", polarization, POLARIZATIONS) == "unpolarized" else polarization


def _amplitudes(waves: Waves, thicknesses: Floats) -> tuple[Complexes, Complexes]:
    """In each medium, the downward wave at its top and the upward wave at its foot. Neither can overflow."""
    r = np.vstack([reflections(waves, thicknesses), np.zeros_like(waves.q[:1])])
    delays = np.exp(2j * np.pi * np.r_[0, thicknesses, 0][:, None] * waves.q / waves.wavelengths)
    rhos = (waves.eta[:-1] - waves.eta[1:]) / (waves.eta[:-1] + waves.eta[1:])
    steps = delays[:-1] * (1 + rhos) / (1 + rhos * r[1:] * delays[1:] ** 2)
    down = np.vstack([np.ones_like(r[:1]), np.cumprod(steps, axis=0)])
    return down, down * delays * r


def _depths(stack: Stack, waves: Waves, depths_nm: ArrayLike | None) -> tuple[Floats, np.ndarray]:
    """Depths, and the medium at each."""
    tops, wavelength = np.r_[0, 0, np.cumsum(stack.thicknesses_nm)], waves.wavelengths[0]
    if depths_nm is not None:
        LIMITS.check_grid((depths := checks.finite("depths_nm", depths_nm)).size)
        return depths, np.searchsorted(tops[1:], depths, side="right")
    spans = np.r_[-0.04 * tops[-1] or -wavelength, stack.thicknesses_nm, 0.04 * tops[-1] or wavelength]
    wanted = np.abs(60 * waves.q[:, 0] * spans / wavelength)
    counts = (wanted * min(1, 20_000 / (wanted.sum() or 1))).astype(int) + 6
    phases = 2 * np.pi * waves.q[:, 0] * np.abs(spans) / wavelength
    if ((phases.real / np.pi > counts / 3) & (phases.imag < 7))[1:-1].any():  # opaque layers have no standing wave
        note = "The coating is too thick for the default depths to resolve its standing wave. Give depths_nm."
        warnings.warn(note, AccuracyWarning, stacklevel=3)
    pieces = [np.sort(np.linspace(top, top + span, n)) for top, span, n in zip(tops, spans, counts, strict=True)]
    return np.concatenate(pieces), np.repeat(np.arange(counts.size), counts)


def _components(
    stack: Stack, waves: Waves, angle_deg: float, light: str, depths: Floats, media: np.ndarray
) -> tuple[Complexes, Complexes]:
    """E along the layers, and across them."""
    tops = np.r_[0, 0, np.cumsum(stack.thicknesses_nm)]
    below_top = depths - tops[media]
    above_foot = np.where(media == tops.size - 1, 0, np.r_[0, stack.thicknesses_nm, 0][media] - below_top)
    down, up = (amplitude[media, 0] for amplitude in _amplitudes(waves, stack.thicknesses_nm))
    rate, ambient = 2j * np.pi * waves.q[media, 0] / waves.wavelengths[0], waves.index[0, 0].real
    down, up = down * np.exp(rate * below_top), up * np.exp(rate * above_foot)
    if light == "s":
        return down + up, np.zeros_like(down)
    across = -(down + up) * ambient * np.sin(np.radians(angle_deg)) / waves.index[media, 0] ** 2
    return ambient * waves.eta[media, 0] * (down - up), ambient * across  # the amplitudes are of H


def field(
    stack: Stack,
    wavelength_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    depths_nm: ArrayLike | None = None,
) -> "pd.DataFrame":
    """|E|² against depth, as a multiple of the incident wave's. Columns: depth_nm, layer, intensity.

    Depth 0 is the surface; layer 0 is the ambient, and the substrate follows the last layer. By default the
    depths cover every layer, with both sides of each interface, as the field of p light jumps there.
    """
    import pandas as pd

    wavelength = checks.wavelength("wavelength_nm", wavelength_nm)
    both = {light: waves_in(stack, wavelength, angle_deg, light) for light in _lights(polarization)}
    depths, media = _depths(stack, next(iter(both.values())), depths_nm)
    parts = [_components(stack, waves, angle_deg, light, depths, media) for light, waves in both.items()]
    intensity = (np.abs(parts) ** 2).sum(axis=1).mean(axis=0)
    return pd.DataFrame({"depth_nm": depths, "layer": media, "intensity": intensity})


def standing_wave(
    stack: Stack,
    wavelength_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "s",
    depths_nm: ArrayLike | None = None,
) -> "pd.DataFrame":
    """The complex E for an incident wave of amplitude 1, at the depths of `field`. At a time t it is Re(E·e^{−iωt}).

    Columns: depth_nm, layer, along (the layers; it is continuous), across (them; 0 for s light).
    """
    import pandas as pd

    waves = waves_in(stack, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    depths, media = _depths(stack, waves, depths_nm)
    along, across = _components(stack, waves, angle_deg, polarization, depths, media)
    return pd.DataFrame({"depth_nm": depths, "layer": media, "along": along, "across": across})


def layer_absorption(
    stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "unpolarized"
) -> Floats:
    """The share of the incident power that each layer absorbs, as (layers, wavelengths). They sum to A."""
    shares = []
    for light in _lights(polarization):
        waves = waves_in(stack, wavelengths_nm, angle_deg, light)
        down, up = _amplitudes(waves, stack.thicknesses_nm)
        up = up * np.exp(2j * np.pi * np.r_[0, stack.thicknesses_nm, 0][:, None] * waves.q / waves.wavelengths)
        flux = ((down + up).conj() * waves.eta * (down - up)).real[1:] / waves.eta[0].real
        shares.append(np.maximum(-np.diff(flux, axis=0), 0) * (waves.index[1:-1].imag > 0))
    return np.mean(shares, axis=0)
