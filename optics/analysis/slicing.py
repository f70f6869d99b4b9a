"""How many slices a graded film needs, found by halving them and watching R and T.

A bound that holds for any profile asks for many times too many. And no rule of thumb serves both a thin gradient and
the edge of a notch, where a resonance magnifies every error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optics.engine.spectra import unchecked_spectrum
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.profiles import Profile
from optics.model.stack import Layer, Stack
from optics.support.checks import Floats
from optics.support.errors import InputError, for_programs

MOST_SLICES = 50_000
_MOST_TRIED = 12_000  # slices; past that, the count is extrapolated
_MARGIN = 1.5  # on the error, for peaks between the angles and wavelengths that are tried
_ANGLES = np.array([0, 0.3, 0.5, 0.66, 0.8, 0.9, 0.96, 1])  # shares of the largest
_POINTS_PER_FRINGE, _PEAKS, _ZOOMS = 5, 8, 2
_MOST_AT_ONCE = 5e6  # slices × wavelengths


@dataclass(frozen=True)
class Use:
    """Where a film's R and T must be right, and how nearly."""

    ambient: Material
    substrate: Material
    shortest_nm: float
    longest_nm: float
    max_angle_deg: float
    tolerance: float


def _path_nm(profile: Profile, use: Use) -> float:
    """The optical thickness, or a little more."""
    waves = np.geomspace(use.shortest_nm, use.longest_nm, 16)
    if profile.between is None:
        return float(np.abs(profile.values(np.linspace(0, profile.thickness_nm, 257))).mean()) * profile.thickness_nm
    largest = max((np.abs(part.index(waves)) * use.shortest_nm / waves).max() for part in profile.between)
    return float(largest) * profile.thickness_nm


def _powers(stack: Stack, waves: Floats, angles: Floats) -> Floats:
    rows = []
    for some in np.array_split(waves, math.ceil(waves.size * len(stack.layers) / _MOST_AT_ONCE)):
        found = unchecked_spectrum(stack, some, angles, "unpolarized")
        rows.append(np.vstack([found.s.R, found.s.T, found.p.R, found.p.T]))
    return np.hstack(rows)


def _change(coarse: Stack, fine: Stack, waves: Floats, angles: Floats, known: Floats) -> float:
    """The largest difference of R or T, with a closer look at its highest peaks. `known` is that at `waves`."""
    changes = known
    for _ in range(_ZOOMS):
        padded = np.pad(changes, 1)
        peaks = np.flatnonzero((changes >= padded[:-2]) & (changes >= padded[2:]))
        peaks = peaks[np.argsort(changes[peaks])[-_PEAKS:]]
        more = np.interp(np.add.outer(peaks, np.r_[-5:0, 1:6] / 6).ravel(), np.arange(waves.size), waves)
        found = np.abs(_powers(fine, more, angles) - _powers(coarse, more, angles)).max(axis=0)
        waves, order = np.unique(np.r_[waves, more], return_index=True)
        changes = np.r_[changes, found][order]
    return float(changes.max())


def _fineness(profiles: Sequence[Profile], cells: Floats, use: Use, fringes: float) -> tuple[int, float, int]:
    """The last number of parts to a cell that was tried, the error that it leaves, and its number of slices."""
    waves = 1 / np.linspace(1 / use.shortest_nm, 1 / use.longest_nm, 48 + math.ceil(_POINTS_PER_FRINGE * fringes))
    angles = np.unique(use.max_angle_deg * _ANGLES)
    fourth_order = not use.max_angle_deg and not any(profile.between for profile in profiles)

    def tried(parts: int) -> tuple[Stack, Floats]:
        layers = [
            layer for each, count in zip(profiles, cells, strict=True) for layer in each.adapted_slices(count, parts)
        ]
        stack = Stack(layers, with_ends_held(use.ambient), with_ends_held(use.substrate))
        return stack, _powers(stack, waves, angles)

    parts, (coarse, before), last = 1, tried(1), math.nan
    while True:
        fine, powers = tried(parts := 2 * parts)
        changes = np.abs(powers - before).max(axis=0)
        change = float(changes.max())
        # Detail far finer than the cells changes nothing from one halving to the next, yet p light sees it.
        unseen = sum(each.unresolved_nm(count, parts) for each, count in zip(profiles, cells, strict=True))
        hidden = 0.0 if fourth_order else np.pi * unseen / use.shortest_nm
        # A halving gains 16 at best. Most end by gaining 4, or less where the profile is not smooth.
        gain = last / max(change, 1e-300)
        steady = 3.5 < gain < 5.5 and hidden < change / 4 and change < 0.05
        spent = max(len(fine.layers), 2 * parts * cells.sum()) * 2 > _MOST_TRIED
        trusted = 12 if fourth_order and 12 < gain < 20 else float(np.clip(gain, 1.5, 4)) if parts > 2 else 4
        share = _MARGIN / (trusted - 1)
        if (parts > 2 and (steady or share * change + 4 * hidden < 2 * use.tolerance)) or spent:
            error = share * _change(coarse, fine, waves, angles, changes) + hidden
            if steady or spent or error < 2 * use.tolerance:
                return parts, error, len(fine.layers)
        coarse, before, last = fine, powers, change


def sliced(profiles: Sequence[Profile], use: Use) -> list[Layer]:
    """The profiles, one after another, in about as few slices as keep R and T within the tolerance."""
    probed = [
        replace(p, between=(with_ends_held(p.between[0]), with_ends_held(p.between[1]))) if p.between else p
        for p in profiles
    ]
    waves = np.array([_path_nm(profile, use) for profile in probed]) / use.shortest_nm
    if 16 * waves.sum() > MOST_SLICES:
        raise InputError(
            f"The film is {waves.sum():.3g} wavelengths thick at {use.shortest_nm:g} nm, too many to find how finely "
            "to slice it. Lengths are in nm. If they are right, give the number of slices."
        )
    cells = np.ceil(1 + 3 * waves)
    parts, error, count = _fineness(probed, cells, use, 2 * waves.sum() * (1 - use.shortest_nm / use.longest_nm))
    # Each way, the order is taken that errs on the safe side.
    excess = error / use.tolerance
    scale = math.sqrt(excess) if excess > 1 else max(excess**0.25, 1 / parts)
    if scale * count > MOST_SLICES or error > 0.1:
        reachable = error * (count / MOST_SLICES) ** 2
        looser = f"a tolerance of {2 * reachable:.1g}, " if error <= 0.1 and reachable < 0.05 else ""
        raise InputError(
            f"{MOST_SLICES:,} slices cannot keep R and T within {use.tolerance:g} at the film's sharpest resonances. "
            f"Ask for {looser}fewer angles",
            for_programs(" (max_angle_deg)"),
            " or fewer wavelengths, apodize the film, or give the number of slices.",
        )
    layers = []
    for profile, first in zip(profiles, cells, strict=True):
        # Between corners, each stretch keeps at least the share of the cells that it had when tried.
        pieces = profile.corners_nm or profile.jumps_nm.size
        layers += (
            profile.adapted_slices(first, math.ceil(parts * scale))
            if pieces
            else profile.adapted_slices(first * parts * scale)
        )
    return layers
