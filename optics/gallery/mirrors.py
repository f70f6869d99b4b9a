"""Mirrors: dielectric stacks, and metals under dielectric layers.

A dielectric mirror is the shortest quarter-wave stack that reflects enough. If no such stack is wide enough, its
periods are chirped, which means that they change gradually with depth, and then refined.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optics.analysis.phasors import reflection_by_interface
from optics.analysis.waves import waves_in
from optics.engine.spectra import spectrum
from optics.gallery import stock
from optics.gallery.finishing import (
    MOST_LAYERS,
    THINNEST_NM,
    Start,
    band_limit,
    checked_fraction,
    checked_light,
    first_that_meets,
    gallery_function,
    largest_miss,
    make_start,
    refine_stack,
    rounded_up,
    title_of,
)
from optics.gallery.periods import Periods
from optics.gallery.stock import WavelengthRange
from optics.merit.target import Target
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.lookup import MaterialLike, material
from optics.model.stack import Layer, Stack, quarter_wave_nm
from optics.support.checks import Floats
from optics.support.errors import InputError

_MIN_COVER_NM = 40.0  # A thinner film does not seal a metal.
_MOST_PAIRS_ON_METAL = 6


def _least_reflectances(stack: Stack, waves: Floats, target: Target, centres: Floats) -> Floats:
    """Return the lowest R over `waves`, with a row for each number of layers and a column for each centre.

    The layers have the materials of `stack`, and are quarter waves at the centre.
    """
    angle, count = target.angles_deg[0], len(stack.layers)
    lights = {"unpolarized": "sp" if angle else "s"}.get(target.polarization, target.polarization)
    along = math.sin(math.radians(angle))
    quarters = [
        centres / 4 / np.sqrt(with_ends_held(x.material).index(centres) ** 2 - along**2).real for x in stack.layers[:2]
    ]
    sizes = np.ones((count + 2, centres.size))
    sizes[1:-1] = np.array(quarters)[np.arange(count) % 2]
    total = np.zeros((count, centres.size * waves.size))
    for light in lights:
        # All centres are one long spectrum, whose layers of 1 nm carry each centre's thickness in their q.
        every = waves_in(stack, np.tile(waves, centres.size), angle, light)
        every = replace(every, q=every.q * np.repeat(sizes, waves.size, axis=1))
        total += np.abs([above + added for above, added in reflection_by_interface(every, np.ones(count), -1)][1:]) ** 2
    return total.reshape(count, centres.size, waves.size).min(axis=2) / len(lights)


def _fewest_quarter_waves(
    periods: Periods, band: WavelengthRange, target: Target, most: int
) -> tuple[Stack, float] | None:
    """Return the shortest quarter-wave stack that meets the target, and its centre, or None if there is none.

    Either material may come first. The centre leaves the middle of the band only if that saves layers.
    """

    def stack(films: tuple[Material, ...], count: int, centre: float) -> Stack:
        pair = [Layer(film, quarter_wave_nm(film, centre, target.angles_deg[0])) for film in films]
        return periods.bare.replace(layers=(pair * count)[:count])

    # The steps are finest at the middle, as a band that nearly fills the stop band leaves little room.
    centres = band.middle_nm * (1 + 0.6 * periods.half * np.linspace(-1, 1, 61) ** 3)
    middle, wanted = centres.size // 2, float(target.value.min())
    candidates = []
    for is_swapped, films in enumerate((periods.films, periods.films[::-1])):
        least = _least_reflectances(stack(films, most, band.middle_nm), band.waves[::5], target, centres)
        for count, row in enumerate(least, 1):
            candidates += [
                (count, at != middle, is_swapped, at) for at in {middle, int(row.argmax())} if row[at] >= wanted
            ]
    for count, _, is_swapped, at in sorted(candidates):
        found = stack(periods.films[::-1] if is_swapped else periods.films, count, centres[at])
        if not largest_miss(found, [target]):
            return found, float(centres[at])
    return None


@gallery_function
def mirror(
    first_nm: float = 500.0,
    last_nm: float = 600.0,
    *,
    reflectance: float = 0.995,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """Design a dielectric mirror: the fewest quarter waves that will do, or a chirped stack for a wide band.

    Parameters
    ----------
    first_nm, last_nm
        The ends of the band. The default is 500–600 nm.
    reflectance
        The lowest R in the band, as a fraction between 0.5 and 1. The default is 0.995.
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
        If a material is opaque at these wavelengths, or the band would need over 240 layers.

    Examples
    --------
    With 13 quarter waves, the closed form gives Y = (2.3/1.4)¹²·2.3²/1.5 and R = ((1 − Y)/(1 + Y))²:

    >>> start = optics.gallery.mirror(1000, 1000, reflectance=0.995, high=2.3, low=1.4, substrate=1.5)
    >>> print(len(start.stack.layers), optics.spectrum(start.stack, 1000).R.round(4))
    13 [0.9971]
    """
    band, light = WavelengthRange.of(first_nm, last_nm), checked_light(angle_deg, polarization)
    leak = 1 - checked_fraction("R", reflectance, 0.5)
    films = stock.choose_pair(high, low, band, most_k=leak / 8)
    target = band_limit("R", band, "at least", reflectance, light)
    periods = Periods(Stack(substrate=stock.choose_substrate(substrate, band, None)), films, [target])
    (longest, shortest), pairs = periods.stop, periods.pairs(leak)
    most = min(2 * math.ceil(2 * pairs) + 8, MOST_LAYERS)
    if plain := _fewest_quarter_waves(periods, band, target, most):
        stack, centre = plain
    else:
        # The outer periods reflect the short waves, because films absorb those most.
        inset = min(0.4 * periods.half, (shortest - longest) / 3)
        chirps = (
            periods.chirped_positions(shortest - inset, longest + inset, pairs * more) for more in (1, 1.2, 1.5, 1.9)
        )
        stack = first_that_meets((periods.stack(positions, 0, 1.0) for positions in chirps), [target])
        centre = band.middle_nm
    absorbed = spectrum(stack, band.waves, **light).A.max()
    advice = (
        f"The films absorb up to {100 * absorbed:.2g} %, and more layers cannot undo that. Name clearer materials."
        if absorbed > leak / 2
        else "The band is wide for these two indices. Refine may get there; a larger step of index helps more."
    )
    name = title_of("Mirror", band, angle_deg)
    return make_start(name, stack, [target], stock.film_notes(films, band), advice, centre)


@gallery_function
def protected_metal(
    first_nm: float = 450.0,
    last_nm: float = 700.0,
    *,
    reflectance: float | None = None,
    angle_deg: float = 0.0,
    metal: MaterialLike | None = None,
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """Design a metal mirror: an opaque, locked metal under at least 40 nm of the low index.

    Parameters
    ----------
    first_nm, last_nm
        The ends of the band. The default is 450–700 nm.
    reflectance
        The lowest R, as a fraction. Up to six pairs of layers are added to reach it. The default is what the single
        protective layer gives.
    angle_deg
        The angle of incidence, from 0 to 85°. The default is 0.
    metal
        The metal. The default is Al, or Ag for a band from 420 nm on, or Au from 800 nm on.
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
        If a material is opaque at these wavelengths, or `metal` is no metal there.
    """
    band, light = WavelengthRange.of(first_nm, last_nm), checked_light(angle_deg, "unpolarized")
    usual = next(name for name, from_nm in (("Au", 800), ("Ag", 420), ("Al", 0)) if band.first_nm >= from_nm)
    reflector = material(usual if metal is None else metal)
    index, plain = band.indices(reflector), spectrum(Stack(substrate=reflector), band.waves, **light).R
    if index.imag.min() < 0.3:
        raise InputError(f"{reflector.name} is no metal at {band.waves[index.imag.argmin()]:.5g} nm. Try {usual}.")
    # A thickness of λ/k lets only e^(−4π) of the light through.
    opaque = Layer(reflector, max(100, 10 * math.ceil((band.waves / index.imag).max() / 10)))
    cover = stock.choose(stock.COVERS, band, "film") if low is None else stock.checked_film(low, band)
    bare, middle = Stack(substrate=stock.choose_substrate(substrate, band, None)), band.middle_nm

    def quarter(film: Material) -> Layer:
        return Layer(film, quarter_wave_nm(film, middle, angle_deg))

    def worst(stack: Stack) -> float:
        return float(spectrum(stack, np.geomspace(*band, 201), **light).R.min())

    def covered(above: list[Layer], film: Material) -> Stack:
        """Choose the thickness of the layer on the metal, which has to compensate for the phase of the metal."""
        sizes = _MIN_COVER_NM + np.linspace(0, 2.2, 45) * quarter(film).thickness_nm
        return max((bare.replace(layers=[*above, Layer(film, size), opaque]) for size in sizes), key=worst)

    def candidates() -> Iterator[Stack]:
        yield covered([], cover)
        if high is not None or stock.suitable(stock.HIGH, band):
            films = stock.choose_pair(high, low, band)
            for pairs in range(1, _MOST_PAIRS_ON_METAL + 1):
                yield covered([*map(quarter, films * pairs)][:-1], films[1])

    def bounds(stack: Stack) -> tuple[list[float], None]:
        return [THINNEST_NM] * (len(stack.layers) - 2) + [_MIN_COVER_NM, THINNEST_NM], None

    def polish(stack: Stack, targets: list[Target], iterations: int = 300) -> Stack:
        return refine_stack(stack, targets, iterations, bounds_nm=bounds(stack), free=range(len(stack.layers) - 1))

    wanted = (
        round(1 - rounded_up(1 - worst(next(candidates()))), 12)
        if reflectance is None
        else checked_fraction("R", reflectance)
    )
    target = band_limit("R", band, "at least", wanted, light)
    stack = first_that_meets(candidates(), [target], polish)
    count = len(stack.layers)
    notes = [f"Bare {reflector.name} reflects {100 * plain.min():.3g} % at worst. An adhesion layer is left out."]
    notes += stock.film_notes((layer.material for layer in stack.layers[:-1]), band)
    advice = "Layers raise a metal's R over a limited band only. Try a narrower one, another metal, or a mirror."
    name = title_of(f"{'Protected' if count == 2 else 'Enhanced'} {reflector.name}", band, angle_deg)
    lows = [_MIN_COVER_NM if at == count - 2 else -math.inf for at in range(count)]
    return make_start(name, stack, [target], notes, advice, middle, locked=[count - 1], bounds_nm=(lows, None))
