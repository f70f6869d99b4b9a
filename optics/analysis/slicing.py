"""How many slices a graded film needs. They are halved until R and T converge, and the error is extrapolated.

An error bound that holds for any profile asks for far too many slices. No rule of thumb serves both a thin gradient and
the edge of a notch, where a resonance magnifies every error.

Each profile is first divided into *cells*, about three for each wavelength of optical thickness. Every cell is then
cut into a number of *parts*, which doubles from one trial to the next.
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
_MOST_TRIED = 12_000  # Past so many slices, the count is extrapolated.
_MARGIN = 1.5  # This factor on the error allows for peaks between the angles and wavelengths that are tried.
_ANGLES = np.array([0, 0.3, 0.5, 0.66, 0.8, 0.9, 0.96, 1])  # These are shares of the largest angle.
_POINTS_PER_FRINGE, _PEAKS, _ZOOMS = 5, 8, 2
_MAX_AT_ONCE = 5e6  # This limits the slices times the wavelengths of one spectrum.


@dataclass(frozen=True)
class SlicingGoal:
    """The media, wavelengths and angles for which a film's R and T must be within `tolerance`."""

    ambient: Material
    substrate: Material
    shortest_nm: float
    longest_nm: float
    max_angle_deg: float
    tolerance: float


def _optical_thickness_nm(profile: Profile, goal: SlicingGoal) -> float:
    """Estimate the optical thickness from above."""
    waves = np.geomspace(goal.shortest_nm, goal.longest_nm, 16)
    if profile.between is None:
        return float(np.abs(profile.values(np.linspace(0, profile.thickness_nm, 257))).mean()) * profile.thickness_nm
    largest = max((np.abs(part.index(waves)) * goal.shortest_nm / waves).max() for part in profile.between)
    return float(largest) * profile.thickness_nm


def _powers(stack: Stack, waves: Floats, angles: Floats) -> Floats:
    """Return Rs, Ts, Rp and Tp, with a row for each of them at each angle and a column for each wavelength."""
    rows = []
    for some in np.array_split(waves, math.ceil(waves.size * len(stack.layers) / _MAX_AT_ONCE)):
        found = unchecked_spectrum(stack, some, angles, "unpolarized")
        rows.append(np.vstack([found.s.R, found.s.T, found.p.R, found.p.T]))
    return np.hstack(rows)


def _largest_change(coarse: Stack, fine: Stack, waves: Floats, angles: Floats, known: Floats) -> float:
    """Return the largest difference of R or T, after refining its highest peaks. `known` is that at `waves`."""
    changes = known
    for _ in range(_ZOOMS):
        padded = np.pad(changes, 1)
        peaks = np.flatnonzero((changes >= padded[:-2]) & (changes >= padded[2:]))
        peaks = peaks[np.argsort(changes[peaks])[-_PEAKS:]]
        # Five new wavelengths are put on each side of a peak, evenly between it and its neighbour.
        offsets = np.r_[-5:0, 1:6] / 6
        positions = np.add.outer(peaks, offsets).ravel()
        more = np.interp(positions, np.arange(waves.size), waves)
        found = np.abs(_powers(fine, more, angles) - _powers(coarse, more, angles)).max(axis=0)
        waves, order = np.unique(np.r_[waves, more], return_index=True)
        changes = np.r_[changes, found][order]
    return float(changes.max())


def _assumed_gain(measured_gain: float, parts: int, fourth_order: bool) -> float:
    """Return the factor by which each further halving is assumed to divide the error.

    It is 16 at best, usually 4, and less if the profile is not smooth. The first halving has no measured gain.
    """
    if fourth_order and 12 < measured_gain < 20:
        return 12
    return float(np.clip(measured_gain, 1.5, 4)) if parts > 2 else 4


def _halve_until_converged(
    profiles: Sequence[Profile], cells: Floats, goal: SlicingGoal, fringes: float
) -> tuple[int, float, int]:
    """Return the last number of parts per cell that was tried, its estimated error, and its number of slices."""
    waves = 1 / np.linspace(1 / goal.shortest_nm, 1 / goal.longest_nm, 48 + math.ceil(_POINTS_PER_FRINGE * fringes))
    angles = np.unique(goal.max_angle_deg * _ANGLES)
    fourth_order = not goal.max_angle_deg and not any(profile.between for profile in profiles)

    def solve(parts: int) -> tuple[Stack, Floats]:
        layers = [
            layer for each, count in zip(profiles, cells, strict=True) for layer in each.adapted_slices(count, parts)
        ]
        stack = Stack(layers, with_ends_held(goal.ambient), with_ends_held(goal.substrate))
        return stack, _powers(stack, waves, angles)

    parts, last_change = 1, math.nan
    coarse, coarse_powers = solve(parts)
    while True:
        parts *= 2
        fine, powers = solve(parts)
        changes = np.abs(powers - coarse_powers).max(axis=0)
        change = float(changes.max())
        # Detail far finer than the cells changes nothing from one halving to the next, yet p light sees it.
        unseen = sum(each.unresolved_nm(count, parts) for each, count in zip(profiles, cells, strict=True))
        hidden = 0.0 if fourth_order else np.pi * unseen / goal.shortest_nm
        gain = last_change / max(change, 1e-300)
        is_steady = 3.5 < gain < 5.5 and hidden < change / 4 and change < 0.05
        is_at_limit = max(len(fine.layers), 2 * parts * cells.sum()) * 2 > _MOST_TRIED
        # The changes of all further halvings form a geometric series, whose sum is the error that remains.
        error_per_change = _MARGIN / (_assumed_gain(gain, parts, fourth_order) - 1)
        looks_converged = error_per_change * change + 4 * hidden < 2 * goal.tolerance
        if (parts > 2 and (is_steady or looks_converged)) or is_at_limit:
            error = error_per_change * _largest_change(coarse, fine, waves, angles, changes) + hidden
            if is_steady or is_at_limit or error < 2 * goal.tolerance:
                return parts, error, len(fine.layers)
        coarse, coarse_powers, last_change = fine, powers, change


def sliced(profiles: Sequence[Profile], goal: SlicingGoal) -> list[Layer]:
    """Slice the profiles, one after another, about as coarsely as the tolerance allows."""
    probed = [
        replace(p, between=(with_ends_held(p.between[0]), with_ends_held(p.between[1]))) if p.between else p
        for p in profiles
    ]
    thicknesses_in_waves = np.array([_optical_thickness_nm(profile, goal) for profile in probed]) / goal.shortest_nm
    total_waves = thicknesses_in_waves.sum()
    if 16 * total_waves > MOST_SLICES:
        raise InputError(
            f"The film is {total_waves:.3g} wavelengths thick at {goal.shortest_nm:g} nm, too many to find how finely "
            "to slice it. Lengths are in nm. If they are right, give the number of slices."
        )
    cells = np.ceil(1 + 3 * thicknesses_in_waves)
    fringes = 2 * total_waves * (1 - goal.shortest_nm / goal.longest_nm)
    parts, error, count = _halve_until_converged(probed, cells, goal, fringes)
    # To be safe, second-order convergence is assumed when adding slices, and fourth-order when removing them.
    excess = error / goal.tolerance
    scale = math.sqrt(excess) if excess > 1 else max(excess**0.25, 1 / parts)
    if scale * count > MOST_SLICES or error > 0.1:
        reachable = error * (count / MOST_SLICES) ** 2
        looser = f"a tolerance of {2 * reachable:.1g}, " if error <= 0.1 and reachable < 0.05 else ""
        raise InputError(
            f"{MOST_SLICES:,} slices cannot keep R and T within {goal.tolerance:g} at the film's sharpest resonances. "
            f"Ask for {looser}fewer angles",
            for_programs(" (max_angle_deg)"),
            " or fewer wavelengths, apodize the film, or give the number of slices.",
        )
    layers = []
    for profile, cell_count in zip(profiles, cells, strict=True):
        if profile.corners_nm or profile.jumps_nm.size:
            # Between corners, each stretch keeps at least the share of the cells that it had when tried.
            layers += profile.adapted_slices(cell_count, math.ceil(parts * scale))
        else:
            layers += profile.adapted_slices(cell_count * parts * scale)
    return layers
