"""Graded and rugate films, as lists of layers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.slicing import SlicingGoal, sliced
from optics.model.materials.base import Material
from optics.model.materials.lookup import MaterialLike, material
from optics.model.materials.mixture import Mixture, checked_rule
from optics.model.profiles import Profile, make_profile
from optics.model.rugates import apodization_window, quintic_ramp, rugate_profile
from optics.model.stack import Layer
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS

_DEFAULT_RANGE_RATIO = 4  # By default the longest wavelength is this many times the shortest.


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
    longest = (
        _DEFAULT_RANGE_RATIO * shortest
        if span_nm[1] is None
        else checks.number("longest_nm", span_nm[1], shortest, 1e15)
    )
    angle = checks.number("max_angle_deg", max_angle_deg, 0, 90)
    allowed = checks.number("tolerance", tolerance, 1e-10, 0.1)
    return sliced(profiles, SlicingGoal(material(media[0]), material(media[1]), shortest, longest, angle, allowed))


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
    """Slice a film of any index profile into as many layers as it needs.

    Parameters
    ----------
    profile : callable or array_like
        A function of the depth in nm from the ambient side; values at even steps from face to face; or a pair of
        depths and values. Values are joined by straight lines, and a depth that is given twice is a jump.
    thickness_nm : float
        The thickness of the film.
    shortest_nm : float, optional
        The shortest wavelength at which the film is used. Give this or `slices`.
    between : tuple of two materials, optional
        If given, a value of the profile is the fraction of the second material in their `mixture`. Otherwise it is
        an index, n + ik.
    rule : str, default "bruggeman"
        The mixing rule, as for `mixture`.
    tolerance : float, default 1e-4
        The largest error that slicing may cause in R and T, for s and p light, over the wavelengths and angles.
    slices : int, optional
        A fixed number of equal slices. The layers are then a smooth function of the profile, as a fit needs, but their
        error is not checked.
    ambient, substrate : material, default 1.0 and 1.52
        The media between which the error is checked.
    longest_nm : float, optional
        The longest wavelength. The default is four times the shortest.
    max_angle_deg : float, default 85
        The largest angle of incidence.

    Returns
    -------
    list of Layer
        The slices, from the ambient side.

    Examples
    --------
    >>> print([layer.thickness_nm for layer in optics.graded([1.4, 2.0], 100, slices=4)])
    [25.0, 25.0, 25.0, 25.0]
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
    """Make the layers of a rugate filter, whose index oscillates so that it reflects at each `notch_nm`.

    Parameters
    ----------
    low, high : material
        The limits of the index. Two numbers give slices of constant index. Other materials give their `mixture`.
    notch_nm : float or array_like
        The centre of each notch. Several notches share the range of the index.
    periods : float
        The thickness of the film, in half waves at the first notch.
    contrast : float, default 1
        The share of the range from `low` to `high` that is used, about their geometric mean. Less narrows a notch.
    apodization : str or callable, optional
        The envelope of the oscillation, which lowers the side lobes: "gaussian", "hann", "hamming", "blackman",
        "kaiser", "quintic", "sine", "triangle", or a function from the place in the film (0 to 1) to a share (0 to 1).
    matching_nm : float or pair of float, default 0
        The thickness of a quintic transition into the `ambient`, and of one into the `substrate`.
    match_angle_deg : float, default 0
        The angle of incidence at which the notches lie at `notch_nm`.
    rule, tolerance, slices, ambient, substrate, max_angle_deg
        As for `graded`.
    shortest_nm, longest_nm : float, optional
        The range in which `tolerance` holds. By default it is from 2/3 of the shortest notch to twice the longest.

    Returns
    -------
    list of Layer
        The slices, from the ambient side.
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
