"""Graded and rugate films, as lists of layers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.slicing import Use, sliced
from optics.model.materials.base import Material
from optics.model.materials.lookup import MaterialLike, material
from optics.model.materials.mixture import Mixture, checked_rule
from optics.model.profiles import Profile, make_profile
from optics.model.rugates import apodization_window, quintic_ramp, rugate_profile
from optics.model.stack import Layer
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS

_REACH = 4  # the longest wavelength over the shortest, unless it is given


def _pair(between: Any) -> tuple[Material, Material]:
    if not isinstance(between, tuple | list) or len(between) != 2:
        raise InputError(f"A film is graded between two materials, as ('SiO2', 'TiO2'), not {shown(between)}.")
    first, second = Mixture(tuple(between), (0.5, 0.5)).parts  # which refuses what cannot be mixed
    return first, second


def _layers(
    profiles: Sequence[Profile],
    slices: int | None,
    media: tuple[MaterialLike, MaterialLike],
    span_nm: tuple[float | None, float | None],
    max_angle_deg: float,
    tolerance: float,
) -> list[Layer]:
    if slices is not None:
        # Shares by thickness would jump as the film's parameters change, so each ramp gets a fixed tenth.
        LIMITS.check_layers(count := checks.integer("slices", slices, len(profiles)))
        counts = [max(count // 20 * 2, 1) if profile.is_ramp else 0 for profile in profiles]
        counts[counts.index(0)] = count - sum(counts)
        return [layer for profile, each in zip(profiles, counts, strict=True) for layer in profile.equal_slices(each)]
    if span_nm[0] is None:
        raise InputError("Give the shortest wavelength at which the film will be used, or the number of slices.")
    shortest = checks.wavelength("shortest_nm", span_nm[0])
    longest = _REACH * shortest if span_nm[1] is None else checks.number("longest_nm", span_nm[1], shortest, 1e15)
    angle, allowed = (
        checks.number("max_angle_deg", max_angle_deg, 0, 90),
        checks.number("tolerance", tolerance, 1e-10, 0.1),
    )
    return sliced(profiles, Use(material(media[0]), material(media[1]), shortest, longest, angle, allowed))


def graded(
    profile: Callable[[float], complex] | ArrayLike,
    thickness_nm: float,
    shortest_nm: float | None = None,
    *,
    between: tuple[MaterialLike, MaterialLike] | None = None,
    rule: str = "bruggeman",
    tolerance: float = 1e-4,
    slices: int | None = None,
    ambient: MaterialLike = 1.0,
    substrate: MaterialLike = 1.52,
    longest_nm: float | None = None,
    max_angle_deg: float = 85.0,
) -> list[Layer]:
    """A film of any profile, as layers from the ambient side.

    Parameters
    ----------
    profile
        A function of the depth in nm from the ambient side; values at even steps from face to face; or a pair of
        depths and values. Values are joined by straight lines, and a depth that is given twice is a jump.
    between, rule
        Without them a value is an index, n + ik. With two materials, it is the second's fraction in their `mixture`.
    shortest_nm, longest_nm, max_angle_deg, ambient, substrate, tolerance
        The slices keep R and T of the film between these media within `tolerance`, for s and p light, over these
        angles and wavelengths (up to four times the shortest, unless given).
    slices
        A fixed number of equal slices instead, which makes the layers a smooth function of the profile, as a fit
        needs. Their error is then not checked.
    """
    thickness = checks.thickness("thickness_nm", thickness_nm)
    film = make_profile(profile, thickness, None if between is None else _pair(between), checked_rule(rule))
    if not thickness and slices is None:
        return []
    return _layers([film], slices, (ambient, substrate), (shortest_nm, longest_nm), max_angle_deg, tolerance)


def rugate(
    low: MaterialLike,
    high: MaterialLike,
    notch_nm: ArrayLike,
    periods: float,
    *,
    contrast: float = 1.0,
    apodization: str | Callable[[float], float] | None = None,
    matching_nm: float | tuple[float, float] = 0.0,
    match_angle_deg: float = 0.0,
    rule: str = "bruggeman",
    tolerance: float = 1e-4,
    slices: int | None = None,
    ambient: MaterialLike = 1.0,
    substrate: MaterialLike = 1.52,
    shortest_nm: float | None = None,
    longest_nm: float | None = None,
    max_angle_deg: float = 85.0,
) -> list[Layer]:
    """A filter whose index swings between `low` and `high` and reflects at each `notch_nm`, as layers.

    Parameters
    ----------
    low, high, rule
        Two plain indices give slices of plain indices. Other materials give their `mixture`.
    notch_nm, periods, match_angle_deg
        The film is `periods` half waves thick at the first notch, for light at this angle. Notches share the swing.
    contrast
        The share of the range from `low` to `high` that is used, about their geometric mean. Less narrows a notch.
    apodization
        The swing's envelope, which lowers the side lobes: "gaussian", "hann", "hamming", "blackman", "kaiser",
        "quintic", "sine", "triangle", or a function from the place in the film (0 to 1) to a share (0 to 1).
    matching_nm
        The thickness of a quintic passage into the `ambient`, and of one into the `substrate`; or a pair, for each.
    tolerance, slices, shortest_nm, longest_nm, max_angle_deg
        As for `graded`. The wavelengths are from 2/3 of the shortest notch to twice the longest, unless given.
    """
    notches, rule = checks.wavelengths(notch_nm, "notch_nm"), checked_rule(rule)
    count = checks.number("periods", checks.positive("periods", periods), 0, LIMITS.layers)
    LIMITS.check_layers(int(4 * count * notches[0] / notches.min()))
    depth, window = checks.number("contrast", contrast, 0, 1), apodization_window(apodization)
    sine = np.sin(np.radians(checks.number("match_angle_deg", match_angle_deg, 0, 90)))
    along = sine * material(ambient).index(notches).real
    core = rugate_profile(_pair((low, high)), rule, notches, count, lambda t: depth * window(t), along)
    first, last = map(core.material, core.values(np.array([0, core.thickness_nm])).tolist())
    outer, inner = checks.one_each(
        "matching_nm", checks.finite("matching_nm", matching_nm, 0, 1e15), 2, "sides"
    ).tolist()
    profiles = [
        quintic_ramp(material(ambient), first, outer, rule),
        core,
        quintic_ramp(last, material(substrate), inner, rule),
    ]
    shortest = notches.min() / 1.5 if shortest_nm is None else checks.wavelength("shortest_nm", shortest_nm)
    span = shortest, 2 * max(notches.max(), shortest) if longest_nm is None else longest_nm
    films = [profile for profile in profiles if profile.thickness_nm]
    return _layers(films, slices, (ambient, substrate), span, max_angle_deg, tolerance)
