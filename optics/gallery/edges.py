"""Coatings that stop one band, or one polarisation, and pass another: edge filters, dichroics and polarisers.

Each begins as a stack of symmetric periods, placed so that the edge of their stop band falls between the two bands.
Refinement then removes the ripple. If the targets are still missed, a stack with more periods is tried.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from optics.analysis.data_gaps import range_with_data
from optics.gallery import stock
from optics.gallery.finishing import (
    Start,
    band_limit,
    checked_fraction,
    checked_light,
    first_that_meets,
    gallery_function,
    make_start,
    title_of,
)
from optics.gallery.periods import Periods
from optics.gallery.stock import WavelengthRange
from optics.merit.target import Target
from optics.model.materials.base import Material
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.errors import InputError, Note, in_nm
from optics.synthesis.needle.families import half_width

_PERIOD_FACTORS = (1.0, 1.3, 1.7, 2.2, 2.9, 4.0)  # These multiply the periods that the middle of a stop band needs.
_ADVICE = "Refine or Needle may get there. A wider gap between the bands, narrower bands or a smaller angle helps more."
_PRISMS = {
    "fused silica": (200, 2500), "N-BK7": (360, 2000), "N-SK16": (380, 2000), "N-SF2": (420, 2000),
    "N-SF10": (420, 2000), "CaF2": (150, 7000), "sapphire": (250, 4500), "ZnSe": (600, 16000),
}  # fmt: skip


def _edge_stacks(periods: Periods, leak: float, has_edge: bool) -> Iterator[Stack]:
    """Yield stacks with more and more periods. `leak` is the transmittance that the stop band may have.

    The stop band of the first period ends in the gap between the bands. The others are shifted away from the gap, so
    that together they cover the whole band that is to be stopped.
    """
    stop, passed, wide = periods.stop, periods.demands.passes[0], half_width(periods.demands.pass_ratio)
    sign = 1 if passed.high <= stop.low else -1  # It is 1 for a long-pass filter.
    (near, far), beside = (sign * end for end in stop[::sign]), sign * passed[::sign][1]
    # A stop band is symmetric in the wave number, not in its logarithm.
    narrow, broad = (-sign * math.log(1 - sign * half) for half in (periods.half, max(wide, periods.half)))
    first = (near + narrow + beside + broad) / 2
    # Across a wide gap the periods need only cover the stop band, unless the edge has its own place.
    tight = min(near + 0.55 * narrow, (near + far) / 2)
    for begin in (tight, first) if tight > first and not has_edge else (first,):
        for more in _PERIOD_FACTORS:
            positions = sign * periods.chirped_positions(
                begin, max(far - 0.55 * periods.half, begin), more * periods.pairs(leak)
            )
            yield periods.stack(np.sort(positions)[::-1], outer=int(sign < 0))


def _band_separator(
    name: str,
    bare: Stack,
    films: tuple[Material, Material],
    targets: Sequence[Target],
    bands: tuple[WavelengthRange, WavelengthRange],
    leak: float,
) -> Start:
    """Design a coating for `bands`, which are the stopped band and the passed one. The first target is to pass."""
    (stopped, passed), light = bands, (targets[0].angles_deg[0], targets[0].polarization)
    stack = first_that_meets(_edge_stacks(Periods(bare, films, targets[:2]), leak, len(targets) > 2), targets)
    notes = stock.film_notes(films, passed) + stock.substrate_notes(stack, passed, *light)
    advice = _ADVICE
    if passed.first_nm < stopped.last_nm / 2.6:
        advice = Note(
            "A stack that stops ", stopped, " also stops a third of those wavelengths. Needle may suppress that."
        )
    return make_start(name, stack, targets, notes, advice, stopped.middle_nm)


def _half_widths(films: tuple[Material, Material], wave_nm: float, along: float) -> tuple[float, float]:
    """Return the half widths of the stop band for s and for p light. `along` is n·sin θ, from Snell's law."""
    indices = np.array([each.index(wave_nm).real for each in films])
    if along >= indices.min():
        raise InputError(
            f"At this angle no light enters {films[1].name}. Use a smaller angle, or a lower index outside."
        )
    across = np.sqrt(indices**2 - along**2)
    s, p = (half_width(float(each.min() / each.max())) for each in (across, indices**2 / across))
    return s, p


@gallery_function
def edge(
    edge_nm: float = 600.0,
    kind: str = "long-pass",
    *,
    first_nm: float | None = None,
    last_nm: float | None = None,
    gap_nm: float | None = None,
    transmittance: float = 0.95,
    density: float = 3.0,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """Design a long-pass or short-pass filter that transmits 50 % at its edge.

    Parameters
    ----------
    edge_nm
        The wavelength of the edge. The default is 600 nm.
    kind
        "long-pass", the default, or "short-pass".
    first_nm, last_nm
        The outer ends of the two bands. By default the filter blocks as far as one stack does, and passes up to
        about a third beyond the edge.
    gap_nm
        The width of the transition between the bands. The default is 5 % of the edge, and more for unpolarised
        light at an angle.
    transmittance
        The lowest T in the pass band, as a fraction. The default is 0.95.
    density
        The lowest optical density in the stop band, from 0.5 to 12. The default is 3.
    angle_deg
        The angle of incidence, from 0 to 85°. The default is 0.
    polarization
        "s", "p" or "unpolarized", which is the default.
    high, low, substrate
        The film materials of high and low index, and the substrate. Each is a material, a name or an index. By
        default they are chosen for the wavelengths.

    Returns
    -------
    Start
        The design with its targets. Its `notes` say what is left out, and its `misses` name any target that it does
        not meet.

    Raises
    ------
    InputError
        If a material is opaque at these wavelengths, or the edge and its gap do not lie between the ends.
    """
    at, light = checks.wavelength("The edge", edge_nm), checked_light(angle_deg, polarization)
    long = checks.choice("kind", kind, ("long-pass", "short-pass")) == "long-pass"
    first = checks.wavelength("The first wavelength", at / (1.18 if long else 1.3) if first_nm is None else first_nm)
    last = checks.wavelength("The last wavelength", at * (1.35 if long else 1.18) if last_nm is None else last_nm)
    if not first < at < last:
        raise InputError(f"The edge, at {at:g} nm, must lie between {first:g} and {last:g} nm.")
    # Ends that were left open stay within the usual materials' reach.
    first = min(max(first, 200), at / 1.1) if first_nm is None else first
    last = max(min(last, 14000), at * 1.1) if last_nm is None else last
    named = Stack([Layer(each, 0) for each in (high, low, substrate) if each is not None])
    known = range_with_data(named, (first, last), at)  # They also stay within the data of the named materials.
    first, last = known[0] if first_nm is None else first, known[1] if last_nm is None else last
    named.check_data(at)
    films = stock.choose_pair(
        high, low, WavelengthRange(first, last), WavelengthRange(at, last) if long else WavelengthRange(first, at)
    )
    s, p = _half_widths(films, at, math.sin(math.radians(angle_deg)))
    split = s - p if polarization == "unpolarized" else 0.0
    gap = at * (0.05 + split) if gap_nm is None else checks.positive("The gap", gap_nm)
    # T needs less room to rise to the pass band than to fall to the blocking. Spare room would fill with a dip.
    rise = min(gap / 2, (gap + at * split) / 4)
    offsets = (rise - gap, rise) if long else (-rise, gap - rise)
    below, above = (float(f"{at + offset:.{4 if gap_nm is None else 9}g}") for offset in offsets)
    first, last = (float(f"{x:.4g}") if given is None else x for x, given in ((first, first_nm), (last, last_nm)))
    if not first <= below < above <= last:
        raise InputError(f"A gap of {gap:.4g} nm around the edge leaves no band within {WavelengthRange(first, last)}.")
    stopped, passed = (WavelengthRange(first, below), WavelengthRange(above, last))[:: 1 if long else -1]
    targets = [
        band_limit("T", passed, "at least", checked_fraction("T", transmittance, 0.5), light),
        band_limit("T", stopped, "at least", checks.number("The optical density", density, 0.5, 12), light, "OD"),
        Target("T", at, 0.5, weight=10.0, tolerance=0.05, scale=0.05, **light),
    ]
    bare = Stack(substrate=stock.choose_substrate(substrate, passed))
    name = title_of(kind.capitalize(), in_nm(at), angle_deg)
    return _band_separator(name, bare, films, targets, (stopped, passed), 10**-density)


@gallery_function
def dichroic(
    reflect_nm: tuple[float, float] = (450.0, 530.0),
    pass_nm: tuple[float, float] = (590.0, 750.0),
    *,
    reflectance: float = 0.98,
    transmittance: float = 0.95,
    angle_deg: float = 45.0,
    polarization: str = "unpolarized",
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """Design a dichroic beam splitter, which reflects one band and passes another.

    Parameters
    ----------
    reflect_nm, pass_nm
        Each band as (first, last), or as one wavelength. The defaults are 450–530 nm and 590–750 nm.
    reflectance, transmittance
        The lowest R and the lowest T in those bands, as fractions. The defaults are 0.98 and 0.95.
    angle_deg
        The angle of incidence, from 0 to 85°. The default is 45°.
    polarization
        "s", "p" or "unpolarized", which is the default.
    high, low, substrate
        The film materials of high and low index, and the substrate. Each is a material, a name or an index. By
        default they are chosen for the wavelengths.

    Returns
    -------
    Start
        The design with its targets. Its `notes` say what is left out, and its `misses` name any target that it does
        not meet.

    Raises
    ------
    InputError
        If a material is opaque at these wavelengths, or the bands overlap.
    """
    ends = [checks.wavelengths(given, "A band") for given in (reflect_nm, pass_nm)]
    if max(each.size for each in ends) > 2:
        raise InputError("A band is its first and last wavelength, or one wavelength.")
    light = checked_light(angle_deg, polarization)
    stopped, passed = (WavelengthRange.of(each[0], each[-1]) for each in ends)
    if stopped.first_nm <= passed.last_nm and passed.first_nm <= stopped.last_nm:
        raise InputError(f"{stopped} cannot be reflected while {passed} is passed. Leave a gap between the bands.")
    reflectance, transmittance = checked_fraction("R", reflectance, 0.5), checked_fraction("T", transmittance, 0.5)
    films = stock.choose_pair(high, low, WavelengthRange(min(*stopped, *passed), max(*stopped, *passed)))
    targets = [
        band_limit("T", passed, "at least", transmittance, light),
        band_limit("R", stopped, "at least", reflectance, light),
    ]
    bare = Stack(substrate=stock.choose_substrate(substrate, passed))
    name = title_of("Dichroic", Note("reflecting ", stopped), angle_deg)
    return _band_separator(name, bare, films, targets, (stopped, passed), 1 - reflectance)


def _prism(films: tuple[Material, Material], band: WavelengthRange, angle_deg: float) -> Material:
    """Choose the glass from which light meets the films nearest to Brewster's angle, as in MacNeille's cube."""
    high, low = (band.indices(each).real.mean() for each in films)
    along, sine = high * low / math.hypot(high, low), math.sin(math.radians(angle_deg))
    glasses = stock.suitable(_PRISMS, band) or [stock.choose_substrate(None, band)]
    return min(glasses, key=lambda glass: abs(band.indices(glass).real.mean() * sine - along))


@gallery_function
def polarizer(
    centre_nm: float = 1064.0,
    width_nm: float | None = None,
    *,
    cube: bool = False,
    angle_deg: float | None = None,
    transmittance: float = 0.97,
    density: float = 3.0,
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """Design a thin-film polariser, which passes p light and reflects s light.

    A plate works only between the edges of the stop bands for s and for p, which are a few per cent apart. A cube
    can cover a much wider band.

    Parameters
    ----------
    centre_nm
        The middle of the band. The default is 1064 nm.
    width_nm
        The width of the band. The default is 1.5 % of the centre.
    cube
        True puts the coating inside the glass, as in MacNeille's cube. The default is a plate in air.
    angle_deg
        The angle of incidence on the coating. The default is 45° in a cube, and Brewster's angle on a plate.
    transmittance
        The lowest T of p light, as a fraction. The default is 0.97.
    density
        The lowest optical density for s light, from 0.5 to 12. The default is 3.
    high, low, substrate
        The film materials of high and low index, and the substrate. Each is a material, a name or an index. By
        default they are chosen for the wavelengths.

    Returns
    -------
    Start
        The design with its targets. Its `notes` say what is left out, and its `misses` name any target that it does
        not meet.

    Raises
    ------
    InputError
        If a material is opaque at these wavelengths, or the band is too wide for the angle.
    """
    centre = checks.wavelength("The centre", centre_nm)
    band = WavelengthRange.around(centre, float(f"{0.015 * centre:.2g}") if width_nm is None else width_nm)
    films = stock.choose_pair(high, low, band)
    angle = 45.0 if angle_deg is None else checks.number("The angle", angle_deg, 0, 85)
    if checks.flag("cube", cube):
        glass = stock.choose_substrate(_prism(films, band, angle) if substrate is None else substrate, band)
        bare = Stack(ambient=glass, substrate=glass)
    else:
        bare = Stack(substrate=stock.choose_substrate(substrate, band))
        angle = round(math.degrees(math.atan(bare.substrate.index(centre).real)), 1) if angle_deg is None else angle
    s, p = _half_widths(films, centre, float(bare.ambient.index(centre).real) * math.sin(math.radians(angle)))
    width, is_near_brewster = (band.last_nm - band.first_nm) / centre, p < 0.15 * s
    if not is_near_brewster and s - p < max(width, 0.01):
        raise InputError(
            f"At {angle:g}° the edges of {films[0].name} and {films[1].name} for s and p are "
            f"{round((s - p) * centre, 2):.3g} nm apart, too near for {band}. Use a larger angle, a narrower band, or "
            "a cube of a glass that suits them."
        )
    lights: list[dict[str, Any]] = [checked_light(angle, each) for each in "ps"]
    targets = [
        band_limit("T", band, "at least", checked_fraction("T", transmittance, 0.5), lights[0]),
        band_limit("T", band, "at least", checks.number("The optical density", density, 0.5, 12), lights[1], "OD"),
    ]
    periods = Periods(bare, films, targets)

    def candidates() -> Iterator[Stack]:
        reach = max(periods.stop.high - 0.5 * s, 0.0)
        for pairs in (more * periods.pairs(10**-density) for more in _PERIOD_FACTORS):
            if is_near_brewster:
                yield periods.stack(periods.chirped_positions(reach, -reach, pairs), 0)
            for sign in (1, -1):
                place = -math.log(1 - sign * (0.45 * s + 0.55 * p))
                yield periods.stack(periods.chirped_positions(place, place, pairs), int(sign < 0))

    stack = first_that_meets(candidates(), targets)
    notes = stock.film_notes(films, band) + stock.substrate_notes(stack, band, **lights[0])
    advice = "Refine or Needle may get there. A narrower band or a larger step of index helps more."
    return make_start(
        title_of(f"{'Cube' if cube else 'Plate'} polariser", band, angle), stack, targets, notes, advice, centre
    )
