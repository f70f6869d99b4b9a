"""Mirrors of dielectrics, and of a metal under them."""

import math
from collections.abc import Iterator

import numpy as np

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
from optics.gallery.stock import Band
from optics.merit.target import Target
from optics.model.lookup import MaterialLike, material
from optics.model.materials import Material
from optics.model.stack import Layer, Stack, quarter_wave_nm
from optics.support.errors import InputError

_GUARD_NM = 40.0  # a thinner film does not seal a metal
_MOST_PAIRS_ON_METAL = 6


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
    band, light, leak = Band.of(first_nm, last_nm), lighting(angle_deg, polarization), 1 - share("R", reflectance, 0.5)
    films = stock.pair(high, low, band, most_k=leak / 8)
    target = limit("R", band, "at least", reflectance, light)
    periods = Periods(Stack(substrate=stock.base(substrate, band, None)), films, [target])
    (longest, shortest), pairs = periods.stop, periods.pairs(leak)
    stack = None
    if shortest - longest < 1.8 * periods.half:
        counts = range(1, min(math.ceil(2 * pairs) + 2, MOST_LAYERS // 2))
        plain = (periods.stack(np.zeros(count), 0, 1.0) for count in counts)
        stack = next((each for each in plain if not shortfall(each, [target])), None)
    if stack is None:
        # Short waves turn back first, as films absorb them most.
        inset = min(0.4 * periods.half, (shortest - longest) / 3)
        slides = (periods.sliding(shortest - inset, longest + inset, pairs * more) for more in (1, 1.2, 1.5, 1.9))
        stack = first_sound((periods.stack(places, 0, 1.0) for places in slides), [target])
    absorbed = spectrum(stack, band.waves, **light).A.max()
    advice = (
        f"The films absorb up to {100 * absorbed:.2g} %, which more layers cannot mend. Name clearer materials."
        if absorbed > leak / 2
        else "The band is wide for these two indices. Refine may get there; a larger step of index helps more."
    )
    name = titled("Mirror", band, angle_deg)
    return finished(name, stack, [target], stock.film_notes(films, band), advice, band.middle_nm)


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
    band, light = Band.of(first_nm, last_nm), lighting(angle_deg, "unpolarized")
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
