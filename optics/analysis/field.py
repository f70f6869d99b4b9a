"""The electric field inside a part."""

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


def _fringes_nm(waves: Waves) -> Floats:
    return waves.wavelengths[0] / (2 * np.abs(waves.q[:, 0]))


def _default_depths(sizes: Floats, waves: Waves, thick: list[int], shown: int) -> tuple[Floats, Integers, list[str]]:
    """Depths through the first `shown` layers and a little way to either side, the medium at each, and any note."""
    tops, wavelength, fringes = np.r_[0, 0, np.cumsum(sizes[:shown])], waves.wavelengths[0], _fringes_nm(waves)
    films = sizes[:shown].copy()
    films[thick := [slot for slot in thick if slot < shown]] = 0
    margin = 0.04 * films.sum() or wavelength
    beyond = margin if shown == sizes.size else min(margin, 0.999 * fringes[shown + 1], sizes[shown] / 2)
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
        near = np.minimum(np.r_[np.linspace(0, 0.999, 31), 1.001] * fringes[slot + 1], sizes[slot] / 2)
        pieces[slot + 1] = tops[slot + 1] + np.unique(np.r_[near, np.linspace(0, sizes[slot], 41), sizes[slot] - near])
    return np.concatenate(pieces), np.repeat(np.arange(counts.size), [piece.size for piece in pieces]), notes


def _given_depths(sizes: Floats, depths_nm: ArrayLike) -> tuple[Floats, Integers, list[str]]:
    LIMITS.check_grid((depths := checks.finite("depths_nm", depths_nm)).size)
    return depths, np.searchsorted(np.r_[0, np.cumsum(sizes)], depths, side="right"), []


def _two_waves(run: Waves, sizes: Floats, depths: Floats, media: Integers) -> tuple[Complexes, Complexes]:
    """The wave that goes with the light and the one against it, at depths from the face by which it enters the run."""
    tops = np.r_[0, 0, np.cumsum(sizes)]
    below_top = depths - tops[media]
    above_foot = np.where(media == tops.size - 1, 0, np.r_[0, sizes, 0][media] - below_top)
    down, up = (amplitude[media, 0] for amplitude in amplitudes(run, sizes))
    rate = 2j * np.pi * run.q[media, 0] / run.wavelengths[0]
    return down * np.exp(rate * below_top), up * np.exp(rate * above_foot)


def _intensity(lit: Lighting, waves: Waves, fringes: Floats, depths: Floats, media: Integers) -> Floats:
    sizes, slots = lit.coating.thicknesses, media - 1
    edges = np.r_[0, np.cumsum(sizes)]  # a slot's top; the next is its foot
    # Each depth goes with one run: its own, or in a thick medium that at a face within one fringe.
    runs = np.searchsorted(lit.joints[1:-1], slots)
    sums, gaps = np.zeros((2, depths.size))
    for run, slot in enumerate(lit.joints[1:-1]):
        here = np.flatnonzero(slots == slot)
        distances = np.array([depths[here] - edges[slot], edges[slot + 1] - depths[here]]).clip(0)
        deep = distances.min(axis=0) > fringes[slot + 1]
        runs[here] = np.where(deep, -1, run + distances.argmin(axis=0))
        left = np.exp(-4 * np.pi * waves.q[slot + 1, 0].imag * distances[:, deep] / waves.wavelengths[0])
        sums[here[deep]] = gaps[here[deep]] = np.hstack([lit.leaving(slot, x) for x in lit.neighbours(slot)]) @ left
    for (start, end), strength in lit.arriving.items():
        step, here = 1 if end > start else -1, runs == lit.joints.index(min(start, end))
        way, inwards = np.arange(start, end + step, step), step * (depths[here] - edges[start + (step > 0)])
        down, up = _two_waves(waves.rows(way + 1), sizes[way[1:-1]], inwards, step * (slots[here] - start))
        sums[here] += strength * np.abs(down + up) ** 2
        gaps[here] += strength * np.abs(down - up) ** 2
    of_sum, of_gap = field_weights(lit, waves.eta[media, 0], waves.across[media, 0])
    return of_sum * sums + of_gap * gaps


def field(
    stack: Stack,
    wavelength_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    depths_nm: ArrayLike | None = None,
    *,
    whole: bool = False,
) -> "pd.DataFrame":
    """|E|² against depth, as a multiple of the incident wave's. Columns: depth_nm, layer, intensity.

    Depth 0 is the surface; layer 0 is the ambient, and the substrate follows the last layer. By default the
    depths cover every layer, with both sides of each interface, as the field of p light jumps there. With `whole`
    they go on through a plate and its back layers. Light that returns through a thick medium always counts, as a power;
    the frame's ``attrs["notes"]`` say what is shown within one.
    """
    lights = lit_part(stack, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    lit, waves = lights[0]
    sizes, thick = lit.coating.thicknesses, lit.joints[1:-1]
    shown = sizes.size if checks.flag("whole", whole) else len(stack.layers)
    depths, media, notes = (
        _default_depths(sizes, waves, thick, shown) if depths_nm is None else _given_depths(sizes, depths_nm)
    )
    intensity = np.mean([_intensity(*light, _fringes_nm(waves), depths, media) for light in lights], axis=0)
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
) -> "pd.DataFrame":
    """The complex E for an incident wave of amplitude 1, at the depths of `field`. At a time t it is Re(E·e^{−iωt}).

    Columns: depth_nm, layer, along (the layers; it is continuous), across (them; 0 for s light). The first thick medium
    is taken to have no end, as the frame's ``attrs["notes"]`` then say.
    """
    run, notes = first_coherent_run(stack)
    waves = waves_in(run, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    sizes = run.thicknesses_nm
    depths, media, coarse = (
        _default_depths(sizes, waves, [], sizes.size) if depths_nm is None else _given_depths(sizes, depths_nm)
    )
    down, up = _two_waves(waves, sizes, depths, media)
    along, across = down + up, np.zeros_like(down)
    if polarization == "p":  # the amplitudes are of H
        ambient = waves.index[0, 0].real
        across = -along * ambient**2 * np.sin(np.radians(angle_deg)) / waves.across[media, 0] ** 2
        along = ambient * waves.eta[media, 0] * (down - up)
    frame = pd.DataFrame({"depth_nm": depths, "layer": media, "along": along, "across": across})
    frame.attrs["notes"] = notes + coarse
    return frame
