"""The electric field inside a part."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import first_coherent_run
from optics.analysis.waves import Waves, amplitudes, lit_part, waves_in
from optics.merit.readings.illumination import Lighting
from optics.merit.readings.inside import field_weights
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Complexes, Floats, Integers
from optics.support.errors import Note, for_programs, warn_of
from optics.support.limits import LIMITS

_THICK_NOTE = (
    "In a plate or a thick layer, the standing wave is shown for one fringe at each face. Further in, the field is "
    "the mean over its fringes."
)
_COARSE_NOTE = Note(
    "The coating is too thick for the default depths to resolve its standing wave. The field is exact at each of them, "
    "but its peaks may lie between.",
    for_programs(" Give depths_nm."),
    kind="unresolved",
)


def _fringe_spacings_nm(waves: Waves) -> Floats:
    return waves.wavelengths[0] / (2 * np.abs(waves.q[:, 0]))


def _default_depths(
    thicknesses: Floats, waves: Waves, thick: list[int], shown: int
) -> tuple[Floats, Integers, list[str]]:
    """Choose depths through the first `shown` layers and a little beyond. Return them, their media, and notes."""
    tops, wavelength, fringes = (
        np.r_[0, 0, np.cumsum(thicknesses[:shown])],
        waves.wavelengths[0],
        _fringe_spacings_nm(waves),
    )
    films = thicknesses[:shown].copy()
    thick = [slot for slot in thick if slot < shown]
    films[thick] = 0
    margin = 0.04 * films.sum() or wavelength
    beyond = margin if shown == thicknesses.size else min(margin, 0.999 * fringes[shown + 1], thicknesses[shown] / 2)
    spans, q = np.r_[-margin, films, beyond], waves.q[: shown + 2, 0]
    wanted = np.abs(60 * q * spans / wavelength)
    counts = (wanted * min(1, 20_000 / (wanted.sum() or 1))).astype(int) + 6
    phases = 2 * np.pi * q * np.abs(spans) / wavelength
    notes: list[str] = []
    if ((phases.real / np.pi > counts / 3) & (phases.imag < 7))[1:-1].any():  # opaque layers have no standing wave
        notes.append(_COARSE_NOTE)
        warn_of(notes, stacklevel=3)
    pieces = [np.sort(np.linspace(top, top + span, n)) for top, span, n in zip(tops, spans, counts, strict=True)]
    for slot in thick:
        near = np.minimum(np.r_[np.linspace(0, 0.999, 31), 1.001] * fringes[slot + 1], thicknesses[slot] / 2)
        pieces[slot + 1] = tops[slot + 1] + np.unique(
            np.r_[near, np.linspace(0, thicknesses[slot], 41), thicknesses[slot] - near]
        )
    return np.concatenate(pieces), np.repeat(np.arange(counts.size), [piece.size for piece in pieces]), notes


def _given_depths(thicknesses: Floats, depths_nm: ArrayLike) -> tuple[Floats, Integers, list[str]]:
    depths = checks.finite("depths_nm", depths_nm)
    LIMITS.check_grid(depths.size)
    return depths, np.searchsorted(np.r_[0, np.cumsum(thicknesses)], depths, side="right"), []


def _two_waves(run: Waves, thicknesses: Floats, depths: Floats, media: Integers) -> tuple[Complexes, Complexes]:
    """Return the forward and the backward wave, at depths from the face where light enters the coherent run."""
    tops = np.r_[0, 0, np.cumsum(thicknesses)]
    below_top = depths - tops[media]
    above_bottom = np.where(media == tops.size - 1, 0, np.r_[0, thicknesses, 0][media] - below_top)
    down, up = (amplitude[media, 0] for amplitude in amplitudes(run, thicknesses))
    rate = 2j * np.pi * run.q[media, 0] / run.wavelengths[0]
    return down * np.exp(rate * below_top), up * np.exp(rate * above_bottom)


def _intensity(lighting: Lighting, waves: Waves, fringes: Floats, depths: Floats, media: Integers) -> Floats:
    """Return the squared field for one polarisation, from the sum and the difference of the two waves."""
    thicknesses, slots = lighting.coating.thicknesses, media - 1
    edges = np.r_[0, np.cumsum(thicknesses)]  # Slot i lies between edges i and i + 1.
    # Each depth belongs to one run of coherent layers. In a thick medium, that is the run at a face less than one
    # fringe away. Deeper points belong to no run (−1), and there the powers add.
    runs = np.searchsorted(lighting.joints[1:-1], slots)
    sums, differences = np.zeros((2, depths.size))
    for run, slot in enumerate(lighting.joints[1:-1]):
        here = np.flatnonzero(slots == slot)
        distances = np.array([depths[here] - edges[slot], edges[slot + 1] - depths[here]]).clip(0)
        deep = distances.min(axis=0) > fringes[slot + 1]
        runs[here] = np.where(deep, -1, run + distances.argmin(axis=0))
        left = np.exp(-4 * np.pi * waves.q[slot + 1, 0].imag * distances[:, deep] / waves.wavelengths[0])
        sums[here[deep]] = differences[here[deep]] = (
            np.hstack([lighting.leaving(slot, x) for x in lighting.neighbours(slot)]) @ left
        )
    for (start, end), strength in lighting.arriving.items():
        step, here = 1 if end > start else -1, runs == lighting.joints.index(min(start, end))
        way, inwards = np.arange(start, end + step, step), step * (depths[here] - edges[start + (step > 0)])
        down, up = _two_waves(waves.rows(way + 1), thicknesses[way[1:-1]], inwards, step * (slots[here] - start))
        sums[here] += strength * np.abs(down + up) ** 2
        differences[here] += strength * np.abs(down - up) ** 2
    of_sum, of_difference = field_weights(lighting, waves.eta[media, 0], waves.across[media, 0])
    return of_sum * sums + of_difference * differences


def field(
    stack: Stack,
    wavelength_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    depths_nm: ArrayLike | None = None,
    *,
    whole: bool = False,
) -> pd.DataFrame:
    """Compute the intensity of the electric field against depth.

    Light that returns through a thick medium always counts, as a power.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelength_nm : float
        The wavelength in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"unpolarized", "s", "p"}, default "unpolarized"
        The polarisation of the light.
    depths_nm : array_like, optional
        Depths below the surface. By default they cover every layer, with both sides of each interface, because the
        field of p light jumps there.
    whole : bool, default False
        Continue the default depths through a plate and its back layers.

    Returns
    -------
    pandas.DataFrame
        The columns are `depth_nm`, `layer` (0 is the ambient, and the substrate follows the last layer) and
        `intensity`, which is ``|E|²`` over that of the incident wave. ``attrs["notes"]`` says what is shown within a
        thick medium.

    Examples
    --------
    >>> print(optics.field(optics.Stack([], substrate=1.5), 550, depths_nm=[10]).intensity[0].round(2))
    0.64
    """
    lightings = lit_part(stack, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    lighting, waves = lightings[0]
    thicknesses, thick = lighting.coating.thicknesses, lighting.joints[1:-1]
    shown = thicknesses.size if checks.flag("whole", whole) else len(stack.layers)
    depths, media, notes = (
        _default_depths(thicknesses, waves, thick, shown)
        if depths_nm is None
        else _given_depths(thicknesses, depths_nm)
    )
    intensity = np.mean([_intensity(*light, _fringe_spacings_nm(waves), depths, media) for light in lightings], axis=0)
    frame = pd.DataFrame({"depth_nm": depths, "layer": media, "intensity": intensity})
    crossed = [slot + 1 for slot in thick if slot < shown or depths_nm is not None]
    frame.attrs["notes"] = [_THICK_NOTE, *notes] if np.isin(media, crossed).any() else notes
    return frame


def standing_wave(
    stack: Stack,
    wavelength_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "s",
    depths_nm: ArrayLike | None = None,
) -> pd.DataFrame:
    """Compute the complex field E against depth, for an incident wave of amplitude 1.

    At a time t the field is Re(E·e^{−iωt}). The first thick medium is taken to be semi-infinite.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelength_nm : float
        The wavelength in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.
    depths_nm : array_like, optional
        Depths below the surface. The default is that of `field`.

    Returns
    -------
    pandas.DataFrame
        The columns are `depth_nm`, `layer`, `along` (the component along the layers, which is continuous) and `across`
        (the normal component, which is 0 for s light). ``attrs["notes"]`` says if light is left out.
    """
    run, notes = first_coherent_run(stack)
    waves = waves_in(run, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    thicknesses = run.thicknesses_nm
    depths, media, coarse = (
        _default_depths(thicknesses, waves, [], thicknesses.size)
        if depths_nm is None
        else _given_depths(thicknesses, depths_nm)
    )
    down, up = _two_waves(waves, thicknesses, depths, media)
    along, across = down + up, np.zeros_like(down)
    if polarization == "p":  # the amplitudes are of H
        ambient = waves.index[0, 0].real
        across = -along * ambient**2 * np.sin(np.radians(angle_deg)) / waves.across[media, 0] ** 2
        along = ambient * waves.eta[media, 0] * (down - up)
    frame = pd.DataFrame({"depth_nm": depths, "layer": media, "along": along, "across": across})
    frame.attrs["notes"] = notes + coarse
    return frame
