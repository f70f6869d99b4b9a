"""Antireflection coatings, for one surface and for both sides of a window.

No formula suits every band and substrate. So a short, seeded run of needle synthesis finds the best design for each
number of layers, and the shortest one that meets the target is taken.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from optics.analysis.verify import check_target
from optics.engine.spectra import spectrum
from optics.gallery import stock
from optics.gallery.finishing import (
    THINNEST_NM,
    Start,
    band_limit,
    checked_fraction,
    checked_light,
    first_that_meets,
    gallery_function,
    make_start,
    rounded_up,
    title_of,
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
    films = list(stock.choose_pair(high, low, band, lowest=True))
    if high is None and films[0].name == "Ge":  # The step down to a fluoride needs an index in between.
        films[1:1] = stock.suitable(stock.BESIDE_GERMANIUM, band)[:1]
    return films


def _needle_designs(bare: Stack, films: Sequence[Material], target: Target, band: WavelengthRange) -> Iterator[Stack]:
    """Yield the best design for each number of layers, beginning with the fewest."""
    ideal = target.replace(wavelengths_nm=band.waves, value=float(target.quantity == "T"), weight=1.0, kind="equal")
    thinnest, done = max(THINNEST_NM, band.middle_nm / 250), 0
    for most, starts in ((6, 16), (14, 24)):
        found = needle(
            bare, Merit(ideal.as_points()), films, most, thinnest, most / 4 * band.last_nm, starts=starts, tasks=1
        )
        yield from (design.stack for count, design in found.designs.items() if count > done or not count)
        done = most


def _relaxed_limit(
    stack: Stack, target: Target, band: WavelengthRange, light: dict[str, object]
) -> tuple[Target, list[str]]:
    """Relax a default limit that the design misses to what the design achieves. Return the target and its notes."""
    row = check_target(stack, target)[0]
    if row.met:
        return target, []
    value = rounded_up(row.worst) if target.quantity == "R" else round(1 - rounded_up(1 - row.worst), 12)
    note = (
        f"The usual {target.quantity} of {100 * row.wanted:g} % was not reached over this band with these materials, "
        f"so the target is {100 * value:.4g} %."
    )
    return band_limit(target.quantity, band, target.kind, value, light), [note]


@gallery_function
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
    """Design an antireflection coating for one surface, with as few layers as possible and at most 14.

    Parameters
    ----------
    first_nm, last_nm
        The ends of the band. The default is 420–680 nm. The same wavelength twice gives a V-coat.
    reflectance
        The largest R, as a fraction. The default is 0.005, or 0.001 at one wavelength, or else what 14 layers can
        reach.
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
        If a material is opaque at these wavelengths.
    """
    band, light = WavelengthRange.of(first_nm, last_nm), checked_light(angle_deg, polarization)
    films = _films(high, low, band)
    bare = Stack(substrate=stock.choose_substrate(substrate, band, None if substrate else 1e6))
    usual = _USUAL_R if band.last_nm > band.first_nm else _USUAL_LINE_R
    wanted = usual if reflectance is None else checked_fraction("R", reflectance)
    target = band_limit("R", band, "at most", wanted, light)
    stack = first_that_meets(_needle_designs(bare, films, target, band), [target])
    target, notes = _relaxed_limit(stack, target, band, light) if reflectance is None else (target, [])
    notes += stock.film_notes((layer.material for layer in stack.layers), band)
    notes += stock.substrate_notes(stack, band, **light)
    return make_start(title_of("Antireflection", band, angle_deg), stack, [target], notes, _ADVICE, band.middle_nm)


@gallery_function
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
    """Design a window with the same antireflection coating on both sides, linked layer by layer.

    The default substrate is germanium if the band lies within 2–14 µm.

    Parameters
    ----------
    first_nm, last_nm
        The ends of the band. The default is 8000–12000 nm.
    transmittance
        The lowest T of the whole window, as a fraction. The default is 0.98, or else what 14 layers on each side
        can reach.
    thickness_nm
        The thickness of the plate. The default is 2 mm.
    angle_deg
        The angle of incidence, from 0 to 85°. The default is 0.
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
        If a material is opaque at these wavelengths.
    """
    band, light = WavelengthRange.of(first_nm, last_nm), checked_light(angle_deg, "unpolarized")
    thickness = checks.number("The plate's thickness in nm", thickness_nm, 10 * band.last_nm, 1e9)
    if substrate is None and band.first_nm >= 2000 and band.last_nm <= 14000:
        substrate = "Ge"
    films, bare = _films(high, low, band), Stack(substrate=stock.choose_substrate(substrate, band, thickness))
    wanted = 1 - _USUAL_WINDOW_LOSS if transmittance is None else checked_fraction("T", transmittance)
    target, side = (band_limit("T", band, "at least", value, light) for value in (wanted, wanted**0.5))
    front = first_that_meets(_needle_designs(bare, films, side, band), [side])
    stack, count = front.replace(substrate_thickness_nm=thickness, back_layers=front.layers[::-1]), len(front.layers)
    target, notes = _relaxed_limit(stack, target, band, light) if transmittance is None else (target, [])
    notes += [f"Both sides of the {thickness / 1e6:g} mm of {bare.substrate.name} are coated alike, and linked."]
    notes += stock.film_notes((layer.material for layer in stack.layers), band)
    lost = spectrum(bare.replace(substrate_thickness_nm=thickness), band.waves).A
    if lost.max() > 0.005:
        notes.append(Note("The plate itself absorbs, most at ", band.where_largest(lost), "."))
    advice = "A narrower band or other materials would help. For Needle to add layers, unlink these first."
    linked = [(at, 2 * count - 1 - at) for at in range(count)]
    name = title_of(f"{bare.substrate.name} window", band, angle_deg)
    return make_start(name, stack, [target], notes, advice, band.middle_nm, linked=linked)
