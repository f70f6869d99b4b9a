"""Band-pass filters of coupled cavities, with the width that was asked.

At the centre, a mirror of an odd number of quarter waves acts as a single one of some admittance E, and couples the
media a and b on its sides by K = √(ab)/E. Cavities pass the maximally flat band 1/(1 + x^2N) if K² = w/g₁ at the two
ends and K² = w²/(gⱼ·gⱼ₊₁) between them, where gⱼ = 2·sin((2j − 1)π/2N) and w is in proportion to the width.

Whole pairs of layers change E in coarse steps. So the middle three layers of each mirror are made unequal, in the way
that keeps them an odd quarter wave together, which gives any E between the steps. w is then set by the computed width.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from optics.analysis.data_gaps import range_with_data
from optics.analysis.filters.curves import first_crossing
from optics.engine.spectra import spectrum
from optics.gallery import stock
from optics.gallery.finishing import (
    Start,
    band_limit,
    checked_light,
    gallery_function,
    largest_miss,
    make_start,
    refine_stack,
    title_of,
)
from optics.gallery.stock import WavelengthRange
from optics.merit.target import Target
from optics.model.materials.base import Material
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Layer, Stack, quarter_wave_nm
from optics.support import checks
from optics.support.errors import InputError, Note, in_nm
from optics.synthesis.needle.families import half_width

_THICKEST_MIDDLE = 2.7  # The middle layer has at most so many quarter waves. At 3 the outer two would vanish.
_MOST_LAYERS = 600
_EDGE_TOLERANCE = 0.02  # An edge may be wrong by this fraction of the width.


def _equivalent_triple(middle: float, ratio: float) -> tuple[float, float]:
    """Make three layers X Y X act as an odd number of quarter waves, when Y is `middle` quarter waves thick.

    `ratio` is the admittance of Y over that of X. Return the quarter waves of each X, and the equivalent admittance of
    the three layers over that of X.
    """
    beta, mean, half = middle * math.pi / 2, (ratio + 1 / ratio) / 2, (ratio - 1 / ratio) / 2
    both = math.atan2(-math.cos(beta), -mean * math.sin(beta)) % (2 * math.pi)
    common = math.sin(both) * math.cos(beta) + mean * math.cos(both) * math.sin(beta)
    return both / math.pi, math.sqrt((common - half * math.sin(beta)) / (common + half * math.sin(beta)))


def _mirror(strength: float, pairs: int, ratio: float) -> list[float]:
    """Return the quarter waves of H (L H)^pairs, weakened until its admittance is `strength` times that of H."""
    sizes = [1.0] * (2 * pairs + 1)
    if pairs:
        # Three layers with H in the middle stand in the denominator of E, so either kind is weakened by one factor.
        own, sign = (1 / ratio, 1) if pairs % 2 else (ratio, -1)

        def excess(middle: float) -> float:
            return (_equivalent_triple(middle, own)[1] ** sign * ratio) / ratio**pairs - strength

        middle = 1.0
        if excess(1.0) > 0:
            middle = (
                _THICKEST_MIDDLE
                if excess(_THICKEST_MIDDLE) >= 0
                else scipy.optimize.brentq(excess, 1.0, _THICKEST_MIDDLE)
            )
        outer = _equivalent_triple(middle, own)[0]
        sizes[pairs - 1 : pairs + 2] = outer, middle, outer
    return sizes


class _CavityChain:
    """Builds the filter: mirrors that begin and end with H, with a half wave of L between each two."""

    def __init__(
        self, bare: Stack, films: tuple[Material, Material], cavities: int, band: WavelengthRange, light: dict[str, Any]
    ) -> None:
        self.bare, self.films, self.band, self.light = bare, films, band, light
        indices = np.array([each.index(band.middle_nm).real for each in (bare.ambient, bare.substrate, *films)])
        along = indices[0] * math.sin(math.radians(light["angle_deg"]))
        if along >= indices[1:].min():
            raise InputError("At this angle no light enters one of the materials. Use a smaller angle.")
        tilt = {"s": 1, "p": -1, "unpolarized": 0}[light["polarization"]]
        ambient, substrate, self.high, self.low = (indices * (1 - (along / indices) ** 2) ** (tilt / 2)).tolist()
        self.ratio, self.sides = self.low / self.high, np.array([ambient, *[self.low] * (cavities - 1), substrate])
        if self.ratio > 0.96:
            raise InputError("At this angle the two materials reflect next to no p light. Use a smaller angle.")
        self.g = 2 * np.sin((2 * np.arange(cavities) + 1) * np.pi / (2 * cavities))
        self.pairs = np.zeros(cavities + 1, dtype=int)

    def stack(self, w: float, wave_nm: float) -> Stack:
        """Build the filter for the width parameter w of the formulas above, with quarter waves at `wave_nm`."""
        shares = np.r_[1.0, w / self.g, 1.0]
        strengths = np.sqrt(self.sides * self.low / (shares[:-1] * shares[1:])) / self.high
        # Pairs are never taken away, as the width would jump to and fro.
        self.pairs = np.maximum(self.pairs, np.ceil(np.log(strengths) / -math.log(self.ratio) - 1e-9).astype(int))
        count = 2 * (self.pairs + 1).sum()
        if count > _MOST_LAYERS:
            raise InputError(f"This filter would take {count} layers. Ask for fewer cavities or a wider band.")
        mirrors = (_mirror(x, int(pairs), self.ratio) for x, pairs in zip(strengths, self.pairs, strict=True))
        sizes = [size for each in mirrors for size in (*each, 2.0)][:-1]
        quarters = [quarter_wave_nm(each, wave_nm, self.light["angle_deg"]) for each in self.films]
        return self.bare.replace(layers=[Layer(self.films[at % 2], x * quarters[at % 2]) for at, x in enumerate(sizes)])

    def measured(self, stack: Stack, polarization: str = "") -> tuple[WavelengthRange, float]:
        """Return the band between the half-peak points, which is NaN if there is none, and the peak of T."""
        reach = min(2 * math.log(self.band.last_nm / self.band.first_nm), 0.6)
        waves = self.band.middle_nm * np.exp(np.linspace(-reach, reach, 1201))
        probe = stack.with_ends_held()  # The edges lie well within these wavelengths.
        passed = spectrum(probe, waves, self.light["angle_deg"], polarization or self.light["polarization"]).T
        top = 480 + int(passed[480:721].argmax())  # The peak is sought in the middle fifth.
        return WavelengthRange(*(first_crossing(waves, passed, top, step, passed[top] / 2) for step in (-1, 1))), float(
            passed[top]
        )

    def edge_error(self, found: WavelengthRange) -> float:
        """Return the larger error of the two edges, as a fraction of the wanted width."""
        error = np.abs(np.subtract([*found], [*self.band])).max() / self.band.width_nm
        return math.inf if math.isnan(error) else float(error)

    def tuned(self) -> Stack:
        """Correct w and the centre by the computed spectrum, until both edges are where they were asked to be."""
        width, wave = self.band.width_nm, self.band.middle_nm
        w, tried = math.pi / 2 / (1 - self.ratio) * width / wave, []
        for _ in range(14):
            stack = self.stack(w, wave)
            found, _ = self.measured(stack)
            tried.append((self.edge_error(found), stack))
            if tried[-1][0] < 2e-4:
                break
            if math.isinf(tried[-1][0]):
                w *= 0.7
            else:
                w, wave = w * np.clip(width / found.width_nm, 0.7, 1.4), wave * self.band.middle_nm / found.middle_nm
        return min(tried, key=lambda each: each[0])[1]


def _rounded(band: WavelengthRange, offsets: tuple[float, float]) -> WavelengthRange:
    """Return the band between two offsets from the middle, which are fractions of its wave number."""
    digits = 2 - math.floor(math.log10(band.width_nm))
    return WavelengthRange.of(*(round(band.middle_nm / (1 + x), digits) for x in offsets))


def _blocking(chain: _CavityChain, stack: Stack) -> tuple[list[Target], WavelengthRange]:
    """Return targets for both flanks, at OD 3 or what the mirrors give, and the range over which they give it."""
    band, light = chain.band, chain.light
    half = band.width_nm / 2 / band.middle_nm
    offsets = np.geomspace(half, max(1.2 * half_width(chain.ratio), 2.5 * half), 500)
    waves = band.middle_nm / (1 + np.outer([1, -1], offsets))
    first, last = range_with_data(stack, (waves.min(), waves.max()), band.middle_nm)
    # No blocking is asked where a material has no data.
    passed = np.array([spectrum(stack.with_ends_held(), side, **light).T for side in waves])
    sides = np.where((waves >= first) & (waves <= last), -np.log10(passed + 1e-300), 0.0)
    density = min(max(math.floor(7.5 * min(side.max() for side in sides)) / 10, 0.1), 3.0)
    targets, ends = [], []
    for sign, side in zip((1, -1), sides, strict=True):
        gaps, top = np.flatnonzero(side < density + 0.15), side.argmax()
        inner, outer = offsets[
            [min(gaps[gaps < top].max(initial=-1) + 1, top), max(gaps[gaps > top].min(initial=500) - 1, top)]
        ]
        flank = _rounded(band, (sign * inner, sign * min(outer, 3 * inner)))  # It is short, so a plot shows the band.
        targets.append(band_limit("T", flank, "at least", density, light, "OD"))
        ends.append(sign * outer)
    return targets, _rounded(band, (ends[0], ends[1]))


def _width(width_nm: float, band: WavelengthRange, digits: int) -> Note:
    """Word a width for a note. In cm⁻¹ or eV a width depends on its centre, so the note keeps that too."""
    text = f"{width_nm:.{digits}g}"
    return Note(text, " nm", kind="width", width_nm=float(text), centre_nm=band.middle_nm)


@gallery_function
def band_pass(
    centre_nm: float = 1550.0,
    width_nm: float | None = None,
    *,
    cavities: int = 3,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    high: MaterialLike | None = None,
    low: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
) -> Start:
    """Design a band-pass filter of coupled cavities, with a flat top.

    The targets hold its top, its two edges, and the blocking that its own mirrors give. Three unequal layers in each
    mirror set the width. The whole quarter waves are linked, so that refinement keeps them in step.

    Parameters
    ----------
    centre_nm
        The middle of the band. The default is 1550 nm.
    width_nm
        The full width at half the peak. The default is 1 % of the centre.
    cavities
        The number of cavities, from 1 to 12. More give steeper flanks. The default is 3.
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
        If a material is opaque at these wavelengths, or the band is too wide or too narrow for the mirrors.
    """
    centre, light = checks.wavelength("The centre", centre_nm), checked_light(angle_deg, polarization)
    width = float(f"{centre / 100:.2g}") if width_nm is None else checks.number("The width", width_nm, 1e-6 * centre)
    band, count = WavelengthRange.around(centre, width), checks.integer("The number of cavities", cavities, 1, 12)
    films, half = stock.choose_pair(high, low, band, most_k=width / centre / 200), width / 2 / band.middle_nm
    chain = _CavityChain(Stack(substrate=stock.choose_substrate(substrate, band)), films, count, band, light)
    if half > 0.7 * half_width(chain.ratio):
        raise InputError(
            f"Mirrors of {films[0].name} and {films[1].name} hold a band of at most "
            f"{1.4 * half_width(chain.ratio) * centre:.3g} nm here. For a wider one, use a long-pass and a short-pass."
        )
    stack = chain.tuned()
    absorbed = spectrum(stack, band.middle_nm, **light).A.item()
    peak = 1 - absorbed
    flat = half * (0.03 if absorbed < 0.05 else 0.003) ** (1 / (2 * count))
    top = _rounded(band, (flat, -flat))
    level = max(math.floor(92 * peak) / 100, 0.01)
    targets = [
        band_limit("T", top, "at least", level, light),
        Target("T", [*band], round(peak / 2, 3), weight=10.0, tolerance=0.02, scale=0.02, **light),
    ]
    is_unrefined = not largest_miss(stack, targets)
    if is_unrefined:
        notes = ["Three layers in each mirror are not quarter waves: they set the width."]
    else:  # The theory holds only for a narrow band and one polarisation.
        stack, notes = refine_stack(stack, [*targets, *_blocking(chain, stack)[0]], 600), []
    found, peak = chain.measured(stack)
    advice = "The band is wide for these mirrors. Try more cavities, or a long-pass and a short-pass."
    if angle_deg and polarization == "unpolarized":
        advice = "At an angle, s and p light have different widths. Choose one of them, or a smaller angle."
    elif absorbed > 0.1:
        advice = f"The films absorb {absorbed:.0%} at the centre. Ask for a wider band, or name clearer materials."
    if chain.edge_error(found) > _EDGE_TOLERANCE or peak < 0.05:
        raise InputError(f"No filter of {count} {'cavities' if count > 1 else 'cavity'} was found for {band}. {advice}")
    flanks, reach = _blocking(chain, stack)
    notes = [
        Note(
            f"It passes {100 * peak:.3g} % at its peak, and is ",
            _width(found.width_nm, band, 4),
            " wide at half of that.",
        ),
        Note(f"It blocks to OD {flanks[0].value[0]:g} out to ", reach, ". Further out it needs a blocking filter."),
        *notes,
        *([f"The films absorb {100 * absorbed:.2g} % at the centre."] if absorbed > 0.02 else []),
        *stock.substrate_notes(stack, band, **light),
    ]
    if angle_deg and polarization == "unpolarized":
        s, p = (chain.measured(stack, each)[0].width_nm for each in "sp")
        if s + p > 0:
            notes.insert(
                1, Note("It is ", _width(s, band, 3), " wide for s light, and ", _width(p, band, 3), " for p.")
            )
    sizes = stack.thicknesses_nm / [quarter_wave_nm(x.material, band.middle_nm, angle_deg) for x in stack.layers]
    linked = [np.flatnonzero(np.abs(sizes - sizes.round()) < 0.005).tolist()] if is_unrefined else []
    name = title_of("Band-pass", Note(in_nm(centre), ", ", _width(width, band, 6), " wide"), angle_deg)
    return make_start(name, stack, [*targets, *flanks], notes, advice, band.middle_nm, linked=linked)
