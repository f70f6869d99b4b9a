"""Mirrors of dielectrics, and of a metal under them."""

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
    finished,
    first_sound,
    lighting,
    limit,
    maker,
    polished,
    rounded_up,
    share,
    shortfall,
    titled,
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

_GUARD_NM = 40.0  # a thinner film does not seal a metal
_MOST_PAIRS_ON_METAL = 6


def _least_reflectances(stack: Stack, waves: Floats, target: Target, centres: Floats) -> Floats:
    """The least R at `waves` of the first 1, 2, … layers of `stack`, as quarter waves at each of `centres`."""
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
    """The stack and its centre. Either material may come first, and the centre leaves the band's middle if it must."""

    def stack(films: tuple[Material, ...], count: int, centre: float) -> Stack:
        pair = [Layer(film, quarter_wave_nm(film, centre, target.angles_deg[0])) for film in films]
        return periods.bare.replace(layers=(pair * count)[:count])

    # The steps are finest at the middle, as a band that nearly fills the stop band leaves little room.
    centres = band.middle_nm * (1 + 0.6 * periods.half * np.linspace(-1, 1, 61) ** 3)
    middle, wanted = centres.size // 2, float(target.value.min())
    hopeful = []
    for turn, films in enumerate((periods.films, periods.films[::-1])):
        least = _least_reflectances(stack(films, most, band.middle_nm), band.waves[::5], target, centres)
        for count, row in enumerate(least, 1):
            hopeful += [(count, at != middle, turn, at) for at in {middle, int(row.argmax())} if row[at] >= wanted]
    for count, _, turn, at in sorted(hopeful):
        if not shortfall(found := stack(periods.films[:: -1 if turn else 1], count, centres[at]), [target]):
            return found, float(centres[at])
    return None


@maker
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
    """The fewest quarter waves that reflect at least `reflectance`; for a wider band than theirs, a chirped stack."""
    band, light, leak = (
        WavelengthRange.of(first_nm, last_nm),
        lighting(angle_deg, polarization),
        1 - share("R", reflectance, 0.5),
    )
    films = stock.pair(high, low, band, most_k=leak / 8)
    target = limit("R", band, "at least", reflectance, light)
    periods = Periods(Stack(substrate=stock.base(substrate, band, None)), films, [target])
    (longest, shortest), pairs = periods.stop, periods.pairs(leak)
    most = min(2 * math.ceil(2 * pairs) + 8, MOST_LAYERS)
    if plain := _fewest_quarter_waves(periods, band, target, most):
        stack, centre = plain
    else:
        # Short waves turn back first, as films absorb them most.
        inset = min(0.4 * periods.half, (shortest - longest) / 3)
        slides = (periods.sliding(shortest - inset, longest + inset, pairs * more) for more in (1, 1.2, 1.5, 1.9))
        stack = first_sound((periods.stack(places, 0, 1.0) for places in slides), [target])
        centre = band.middle_nm
    absorbed = spectrum(stack, band.waves, **light).A.max()
    advice = (
        f"The films absorb up to {100 * absorbed:.2g} %, which more layers cannot mend. Name clearer materials."
        if absorbed > leak / 2
        else "The band is wide for these two indices. Refine may get there; a larger step of index helps more."
    )
    name = titled("Mirror", band, angle_deg)
    return finished(name, stack, [target], stock.film_notes(films, band), advice, centre)


@maker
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
    """An opaque metal, locked, under at least 40 nm of `low`. By default it is Al, Ag from 420 nm on, or Au from 800.

    If that does not reach `reflectance`, up to six pairs of layers enhance it. By default it is what was reached.
    """
    band, light = WavelengthRange.of(first_nm, last_nm), lighting(angle_deg, "unpolarized")
    usual = "Al" if band.first_nm < 420 else "Ag" if band.first_nm < 800 else "Au"
    shiny = material(usual if metal is None else metal)
    index, plain = band.indices(shiny), spectrum(Stack(substrate=shiny), band.waves, **light).R
    if index.imag.min() < 0.3:
        raise InputError(f"{shiny.name} is no metal at {band.waves[index.imag.argmin()]:.5g} nm. Try {usual}.")
    opaque = Layer(shiny, max(100, 10 * math.ceil((band.waves / index.imag).max() / 10)))  # e^(−4π) crosses
    cover = stock.choose(stock.COVERS, band, "film") if low is None else stock.film(low, band)
    bare, middle = Stack(substrate=stock.base(substrate, band, None)), band.middle_nm

    def quarter(film: Material) -> Layer:
        return Layer(film, quarter_wave_nm(film, middle, angle_deg))

    def worst(stack: Stack) -> float:
        return float(spectrum(stack, np.geomspace(*band, 201), **light).R.min())

    def covered(above: list[Layer], film: Material) -> Stack:
        """The layer on the metal makes up for the metal's phase."""
        sizes = _GUARD_NM + np.linspace(0, 2.2, 45) * quarter(film).thickness_nm
        return max((bare.replace(layers=[*above, Layer(film, size), opaque]) for size in sizes), key=worst)

    def drawn() -> Iterator[Stack]:
        yield covered([], cover)
        if high is not None or stock.suited(stock.HIGH, band):
            films = stock.pair(high, low, band)
            for pairs in range(1, _MOST_PAIRS_ON_METAL + 1):
                yield covered([*map(quarter, films * pairs)][:-1], films[1])

    def bounds(stack: Stack) -> tuple[list[float], None]:
        return [THINNEST_NM] * (len(stack.layers) - 2) + [_GUARD_NM, THINNEST_NM], None

    def polish(stack: Stack, targets: list[Target], iterations: int = 300) -> Stack:
        return polished(stack, targets, iterations, bounds_nm=bounds(stack), free=range(len(stack.layers) - 1))

    wanted = round(1 - rounded_up(1 - worst(next(drawn()))), 12) if reflectance is None else share("R", reflectance)
    target = limit("R", band, "at least", wanted, light)
    stack = first_sound(drawn(), [target], polish)
    count = len(stack.layers)
    notes = [f"Bare {shiny.name} reflects {100 * plain.min():.3g} % at worst. A layer to make it stick is left out."]
    notes += stock.film_notes((layer.material for layer in stack.layers[:-1]), band)
    advice = "Layers raise a metal's R over a limited band only. Try a narrower one, another metal, or a mirror."
    name = titled(f"{'Protected' if count == 2 else 'Enhanced'} {shiny.name}", band, angle_deg)
    lows = [_GUARD_NM if at == count - 2 else -math.inf for at in range(count)]
    return finished(name, stack, [target], notes, advice, middle, locked=[count - 1], bounds_nm=(lows, None))
