"""Coatings that stop one band, or one light, and pass another: symmetric periods, polished until the ripple is gone."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from optics.analysis.data_gaps import range_with_data
from optics.gallery import stock
from optics.gallery.finishing import Start, finished, first_sound, lighting, limit, maker, share, titled
from optics.gallery.periods import Periods
from optics.gallery.stock import WavelengthRange
from optics.merit.target import Target
from optics.model.materials.base import Material
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.errors import InputError, Note, in_nm
from optics.synthesis.needle.families import half_width

_MORE = (1.0, 1.3, 1.7, 2.2, 2.9, 4.0)  # times the periods that the middle of a stop band needs
_ADVICE = "Refine or Needle may get there. A wider gap between the bands, narrower bands or a smaller angle helps more."
_PRISMS = {
    "fused silica": (200, 2500), "N-BK7": (360, 2000), "N-SK16": (380, 2000), "N-SF2": (420, 2000),
    "N-SF10": (420, 2000), "CaF2": (150, 7000), "sapphire": (250, 4500), "ZnSe": (600, 16000),
}  # fmt: skip


def _drawn(periods: Periods, leak: float, has_edge: bool) -> Iterator[Stack]:
    """The nearest period's band ends in the gap, and the others slide away from it over the rest of the stop band."""
    stop, passed, wide = periods.stop, periods.view.passes[0], half_width(periods.view.pass_ratio)
    sign = 1 if passed.high <= stop.low else -1  # 1 passes the long waves
    (near, far), beside = (sign * end for end in stop[::sign]), sign * passed[::sign][1]
    # A stop band is symmetric in the wave number, not in its logarithm.
    narrow, broad = (-sign * math.log(1 - sign * half) for half in (periods.half, max(wide, periods.half)))
    first = (near + narrow + beside + broad) / 2
    # Across a wide gap the periods need only cover the stop band, unless the edge has its own place.
    snug = min(near + 0.55 * narrow, (near + far) / 2)
    for begin in (snug, first) if snug > first and not has_edge else (first,):
        for more in _MORE:
            places = sign * periods.sliding(begin, max(far - 0.55 * periods.half, begin), more * periods.pairs(leak))
            yield periods.stack(np.sort(places)[::-1], outer=int(sign < 0))


def _separating(
    name: str,
    bare: Stack,
    films: tuple[Material, Material],
    targets: Sequence[Target],
    bands: tuple[WavelengthRange, WavelengthRange],
    leak: float,
) -> Start:
    (stopped, passed), light = bands, (targets[0].angles_deg[0], targets[0].polarization)
    stack = first_sound(_drawn(Periods(bare, films, targets[:2]), leak, len(targets) > 2), targets)
    notes = stock.film_notes(films, passed) + stock.substrate_notes(stack, passed, *light)
    advice = _ADVICE
    if passed.first_nm < stopped.last_nm / 2.6:
        advice = Note(
            "A stack that stops ", stopped, " also stops a third of those wavelengths. Needle may suppress that."
        )
    return finished(name, stack, targets, notes, advice, stopped.middle_nm)


def _halves(films: tuple[Material, Material], wave_nm: float, along: float) -> tuple[float, float]:
    """The half widths of a period's stop band for s and for p. `along` is n·sin θ."""
    indices = np.array([each.index(wave_nm).real for each in films])
    if along >= indices.min():
        raise InputError(
            f"At this angle no light enters {films[1].name}. Use a smaller angle, or a lower index outside."
        )
    across = np.sqrt(indices**2 - along**2)
    s, p = (half_width(float(each.min() / each.max())) for each in (across, indices**2 / across))
    return s, p


@maker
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
    """A "long-pass" or "short-pass" filter that lets half through at `edge_nm`.

    It passes at least `transmittance` on one side and blocks to the optical `density` on the other, from `first_nm` to
    `last_nm`, but for a gap of `gap_nm` around the edge. By default it blocks as far as one stack does.
    """
    at, light = checks.wavelength("The edge", edge_nm), lighting(angle_deg, polarization)
    long = checks.choice("kind", kind, ("long-pass", "short-pass")) == "long-pass"
    first = checks.wavelength("The first wavelength", at / (1.18 if long else 1.3) if first_nm is None else first_nm)
    last = checks.wavelength("The last wavelength", at * (1.35 if long else 1.18) if last_nm is None else last_nm)
    if not first < at < last:
        raise InputError(f"The edge, at {at:g} nm, must lie between {first:g} and {last:g} nm.")
    # Ends that were left open stay within the usual materials' reach.
    first = min(max(first, 200), at / 1.1) if first_nm is None else first
    last = max(min(last, 14000), at * 1.1) if last_nm is None else last
    named = Stack([Layer(each, 0) for each in (high, low, substrate) if each is not None])
    known = range_with_data(named, (first, last), at)  # and within the data of those that were named
    first, last = known[0] if first_nm is None else first, known[1] if last_nm is None else last
    named.check_data(at)
    films = stock.pair(
        high, low, WavelengthRange(first, last), WavelengthRange(at, last) if long else WavelengthRange(first, at)
    )
    s, p = _halves(films, at, math.sin(math.radians(angle_deg)))
    split = (s - p) * (polarization == "unpolarized")
    gap = at * (0.05 + split) if gap_nm is None else checks.positive("The gap", gap_nm)
    # T rises in less room than it takes to fall to the blocking, and room to spare would be left with a dip.
    rise = min(gap / 2, (gap + at * split) / 4)
    offsets = (rise - gap, rise) if long else (-rise, gap - rise)
    below, above = (float(f"{at + offset:.{4 if gap_nm is None else 9}g}") for offset in offsets)
    first, last = (float(f"{x:.4g}") if given is None else x for x, given in ((first, first_nm), (last, last_nm)))
    if not first <= below < above <= last:
        raise InputError(f"A gap of {gap:.4g} nm around the edge leaves no band within {WavelengthRange(first, last)}.")
    stopped, passed = (WavelengthRange(first, below), WavelengthRange(above, last))[:: 1 if long else -1]
    targets = [
        limit("T", passed, "at least", share("T", transmittance, 0.5), light),
        limit("T", stopped, "at least", checks.number("The optical density", density, 0.5, 12), light, "OD"),
        Target("T", at, 0.5, weight=10.0, tolerance=0.05, scale=0.05, **light),
    ]
    bare, name = Stack(substrate=stock.base(substrate, passed)), titled(kind.capitalize(), in_nm(at), angle_deg)
    return _separating(name, bare, films, targets, (stopped, passed), 10**-density)


@maker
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
    """A plate that reflects one band and passes another. Each is (first, last), or one wavelength."""
    ends = [checks.wavelengths(given, "A band") for given in (reflect_nm, pass_nm)]
    if max(each.size for each in ends) > 2:
        raise InputError("A band is its first and last wavelength, or one wavelength.")
    (stopped, passed), light = (
        (WavelengthRange.of(each[0], each[-1]) for each in ends),
        lighting(angle_deg, polarization),
    )
    if stopped.first_nm <= passed.last_nm and passed.first_nm <= stopped.last_nm:
        raise InputError(f"{stopped} cannot be reflected while {passed} is passed. Leave a gap between the bands.")
    reflectance, transmittance = share("R", reflectance, 0.5), share("T", transmittance, 0.5)
    films = stock.pair(high, low, WavelengthRange(min(*stopped, *passed), max(*stopped, *passed)))
    targets = [
        limit("T", passed, "at least", transmittance, light),
        limit("R", stopped, "at least", reflectance, light),
    ]
    bare, name = (
        Stack(substrate=stock.base(substrate, passed)),
        titled("Dichroic", Note("reflecting ", stopped), angle_deg),
    )
    return _separating(name, bare, films, targets, (stopped, passed), 1 - reflectance)


def _prism(films: tuple[Material, Material], band: WavelengthRange, angle_deg: float) -> Material:
    """The glass from which light meets the films nearest to their Brewster angle, as in MacNeille's cube."""
    high, low = (band.indices(each).real.mean() for each in films)
    along, sine = high * low / math.hypot(high, low), math.sin(math.radians(angle_deg))
    glasses = stock.suited(_PRISMS, band) or [stock.base(None, band)]
    return min(glasses, key=lambda glass: abs(band.indices(glass).real.mean() * sine - along))


@maker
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
    """Passes `transmittance` of p light, and blocks s light to the optical `density`.

    A plate stands at its substrate's Brewster angle, and works between the edges for s and p, a few per cent apart.
    A `cube` has its coating within the substrate, at 45°, and can be far wider. The usual width is 1.5 % of the centre.
    """
    centre = checks.wavelength("The centre", centre_nm)
    band = WavelengthRange.around(centre, float(f"{0.015 * centre:.2g}") if width_nm is None else width_nm)
    films, angle = (
        stock.pair(high, low, band),
        45.0 if angle_deg is None else checks.number("The angle", angle_deg, 0, 85),
    )
    if checks.flag("cube", cube):
        glass = stock.base(_prism(films, band, angle) if substrate is None else substrate, band)
        bare = Stack(ambient=glass, substrate=glass)
    else:
        bare = Stack(substrate=stock.base(substrate, band))
        angle = round(math.degrees(math.atan(bare.substrate.index(centre).real)), 1) if angle_deg is None else angle
    s, p = _halves(films, centre, float(bare.ambient.index(centre).real) * math.sin(math.radians(angle)))
    width, brewster = (band.last_nm - band.first_nm) / centre, p < 0.15 * s
    if not brewster and s - p < max(width, 0.01):
        raise InputError(
            f"At {angle:g}° the edges of {films[0].name} and {films[1].name} for s and p are "
            f"{round((s - p) * centre, 2):.3g} nm apart, too near for {band}. Use a larger angle, a narrower band, or "
            "a cube of a glass that suits them."
        )
    lights: list[dict[str, Any]] = [lighting(angle, each) for each in "ps"]
    targets = [
        limit("T", band, "at least", share("T", transmittance, 0.5), lights[0]),
        limit("T", band, "at least", checks.number("The optical density", density, 0.5, 12), lights[1], "OD"),
    ]
    periods = Periods(bare, films, targets)

    def drawn() -> Iterator[Stack]:
        reach = max(periods.stop.high - 0.5 * s, 0.0)
        for pairs in (more * periods.pairs(10**-density) for more in _MORE):
            if brewster:
                yield periods.stack(periods.sliding(reach, -reach, pairs), 0)
            for sign in (1, -1):
                place = -math.log(1 - sign * (0.45 * s + 0.55 * p))
                yield periods.stack(periods.sliding(place, place, pairs), int(sign < 0))

    stack = first_sound(drawn(), targets)
    notes = stock.film_notes(films, band) + stock.substrate_notes(stack, band, **lights[0])
    advice = "Refine or Needle may get there. A narrower band or a larger step of index helps more."
    return finished(
        titled(f"{'Cube' if cube else 'Plate'} polariser", band, angle), stack, targets, notes, advice, centre
    )
