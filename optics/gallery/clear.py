"""Coatings that let light in. No formula suits every band and substrate, so a short seeded needle run draws them."""

from collections.abc import Iterator, Sequence

from optics.analysis.verify import check_target
from optics.engine.spectra import spectrum
from optics.gallery import stock
from optics.gallery.finishing import (
    THINNEST_NM,
    Start,
    finished,
    first_sound,
    lighting,
    limit,
    maker,
    rounded_up,
    share,
    titled,
)
from optics.gallery.stock import WavelengthRange
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.materials.base import Material
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import Note
from optics.synthesis.needle.synthesis import needle

_USUAL_R, _USUAL_LINE_R, _USUAL_WINDOW_LOSS = 0.005, 0.001, 0.02
_ADVICE = "Needle may get there with more layers. A narrower band, a smaller angle or a lower index helps more."


def _films(high: MaterialLike | None, low: MaterialLike | None, band: WavelengthRange) -> list[Material]:
    films = list(stock.pair(high, low, band, lowest=True))
    if high is None and films[0].name == "Ge":  # the step from it to a fluoride wants an index between them
        films[1:1] = stock.suited(stock.BESIDE_GERMANIUM, band)[:1]
    return films


def _grown(bare: Stack, films: Sequence[Material], target: Target, band: WavelengthRange) -> Iterator[Stack]:
    """The best of each layer count, from the fewest on."""
    ideal = target.replace(wavelengths_nm=band.waves, value=float(target.quantity == "T"), weight=1.0, kind="equal")
    thinnest, done = max(THINNEST_NM, band.middle_nm / 250), 0
    for most, starts in ((6, 16), (14, 24)):
        found = needle(
            bare, Merit(ideal.as_points()), films, most, thinnest, most / 4 * band.last_nm, starts=starts, tasks=1
        )
        yield from (design.stack for count, design in found.designs.items() if count > done or not count)
        done = most


def _eased(stack: Stack, target: Target, band: WavelengthRange, light: dict[str, object]) -> tuple[Target, list[str]]:
    """A limit that the user left open is the usual one, or else what can be had."""
    if (row := check_target(stack, target)[0]).met:
        return target, []
    value = rounded_up(row.worst) if target.quantity == "R" else round(1 - rounded_up(1 - row.worst), 12)
    note = (
        f"The usual {target.quantity} of {100 * row.wanted:g} % was not reached over this band with these materials, "
        f"so the target is {100 * value:.4g} %."
    )
    return limit(target.quantity, band, target.kind, value, light), [note]


@maker
def antireflection(
    first_nm: float = 420.0,
    last_nm: float = 680.0,
    *,
    reflectance: float | None = None,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """One surface that reflects at most `reflectance`, in few layers. The same wavelength twice gives a V-coat.

    By default the limit is 0.5 %, or 0.1 % at one wavelength, or else what 14 layers reach.
    """
    band, light = WavelengthRange.of(first_nm, last_nm), lighting(angle_deg, polarization)
    films, bare = _films(high, low, band), Stack(substrate=stock.base(substrate, band, None if substrate else 1e6))
    usual = _USUAL_R if band.last_nm > band.first_nm else _USUAL_LINE_R
    target = limit("R", band, "at most", usual if reflectance is None else share("R", reflectance), light)
    stack = first_sound(_grown(bare, films, target, band), [target])
    target, notes = _eased(stack, target, band, light) if reflectance is None else (target, [])
    notes += stock.film_notes((layer.material for layer in stack.layers), band)
    notes += stock.substrate_notes(stack, band, **light)
    return finished(titled("Antireflection", band, angle_deg), stack, [target], notes, _ADVICE, band.middle_nm)


@maker
def infrared_window(
    first_nm: float = 8000.0,
    last_nm: float = 12000.0,
    *,
    transmittance: float | None = None,
    thickness_nm: float = 2e6,
    angle_deg: float = 0.0,
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """A plate with the same antireflection coating on both sides, linked layer by layer. By default it is germanium.

    `transmittance` is the least of the whole plate: by default 98 %, or else what 14 layers a side reach.
    """
    band, light = WavelengthRange.of(first_nm, last_nm), lighting(angle_deg, "unpolarized")
    thickness = checks.number("The plate's thickness in nm", thickness_nm, 10 * band.last_nm, 1e9)
    if substrate is None and band.first_nm >= 2000 and band.last_nm <= 14000:
        substrate = "Ge"
    films, bare = _films(high, low, band), Stack(substrate=stock.base(substrate, band, thickness))
    wanted = 1 - _USUAL_WINDOW_LOSS if transmittance is None else share("T", transmittance)
    target, side = (limit("T", band, "at least", value, light) for value in (wanted, wanted**0.5))
    front = first_sound(_grown(bare, films, side, band), [side])
    stack, count = front.replace(substrate_thickness_nm=thickness, back_layers=front.layers[::-1]), len(front.layers)
    target, notes = _eased(stack, target, band, light) if transmittance is None else (target, [])
    notes += [f"Both sides of the {thickness / 1e6:g} mm of {bare.substrate.name} are coated alike, and linked."]
    notes += stock.film_notes((layer.material for layer in stack.layers), band)
    lost = spectrum(bare.replace(substrate_thickness_nm=thickness), band.waves).A
    if lost.max() > 0.005:
        notes.append(Note("The plate itself absorbs, most at ", band.where_largest(lost), "."))
    advice = "A narrower band or other materials would help. For Needle to add layers, unlink these first."
    linked = [(at, 2 * count - 1 - at) for at in range(count)]
    name = titled(f"{bare.substrate.name} window", band, angle_deg)
    return finished(name, stack, [target], notes, advice, band.middle_nm, linked=linked)
