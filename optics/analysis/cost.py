"""Estimates of how long a computation takes, from its sizes alone and without a clock.

A cost is in seconds on one core of a desktop computer. That of a spectrum is right within a factor of three.
Costs add up, so the cost of several curves, scans or solutions is a sum.
"""

from typing import Any

from optics.merit.merit import Merit
from optics.model.layout import FILM, forms
from optics.model.materials.base import Constant, Material
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.mixture import Mixture
from optics.model.materials.oscillators import Oscillators
from optics.model.stack import Stack

# For one wavelength, at one angle:
_RAY = 20e-9
_CLEAR_FILM = 1.2e-9
_OTHER_FILM = 2.5e-9  # one that may absorb
_THICK_LAYER = 12e-9
_MEDIUM = 2.5e-9  # the admittances of a material whose index changes with the wavelength
# For the index at one wavelength:
_TABLE = 12e-9  # or a formula for n
_TERM = 40e-9  # of an oscillator model
_MIXING = 2e-9  # for each part of a mixture
_ROOTS = 40e-9  # times the square of the number of parts, where Bruggeman's rule has a metal among three or more
# For one call, however few its wavelengths:
_CALL = 50e-6
_MATERIAL_CALL = 30e-6
_CHOICE = 500e-9  # of one wavelength, by a spectrum that chooses its own
_ROUND = 100e-6

_NEWTON_STEPS = 4
_METAL_K = 2.0
TYPICAL_INDEX = 2.0  # Every estimate of a cost uses it to turn a thickness into a number of fringes.
_POINTS_PER_FRINGE, _MAX_SEARCHED, _BAND_ROUNDS = 50, 200_000, 4
RESOLVING_CALLS = 12  # how often a spectrum that chooses its own wavelengths goes back to the materials


def _may_be_metal(material: Material) -> bool:
    if isinstance(material, Constant):
        return material.value.imag >= material.value.real
    if isinstance(material, Dispersive):
        return material.k_table is not None and material.k_table[1].max() > _METAL_K
    return not material.parts or any(map(_may_be_metal, material.parts))


def _mixing_cost(mixed: Any, wavelengths: float, calls: float) -> float:
    count = len(mixed.parts)
    if count == 2 or mixed.rule != "bruggeman":
        return wavelengths * count * _MIXING
    if _may_be_metal(mixed):
        return calls * _MATERIAL_CALL + wavelengths * count**2 * _ROOTS
    return wavelengths * count * _NEWTON_STEPS * _MIXING


def _index_cost(material: Material, wavelengths: float, calls: float) -> float:
    """Estimate the cost of a material's index, including that of its parts."""
    if isinstance(material, Constant):
        return 0.0
    terms = len(material.terms) if isinstance(material, Oscillators) else 0
    own = calls * (1 + terms) * _MATERIAL_CALL + wavelengths * (_TABLE + terms * _TERM)
    if isinstance(material, Mixture):
        own += _mixing_cost(material, wavelengths, calls)
    return own + sum(_index_cost(part, wavelengths, calls) for part in material.parts)


def spectrum_cost(stack: Stack, wavelengths: float, angles: float = 1, copies: float = 1, calls: float = 1) -> float:
    """Estimate the cost of R and T, in both polarisations, for these numbers of wavelengths and angles.

    Each point of a bandwidth counts as a wavelength, and each ray of a cone as an angle. `copies` counts stacks that
    differ only in their thicknesses. `calls` is the number of calls among which the wavelengths are divided.
    """
    layout = stack.layout
    layers, thick = layout.coating.order.size, int((forms(layout.coating) != FILM).sum())
    is_clear = all(type(material) is Constant and not material.value.imag for material in layout.materials)
    ray = _RAY + layers * (_CLEAR_FILM if is_clear else _OTHER_FILM) + thick * _THICK_LAYER
    ray += len(layout.dispersive) * _MEDIUM
    # The mixtures of a stack share their parts, which are therefore worked out only once.
    parts = {id(part): part for each in layout.dispersive if type(each) is Mixture for part in each.parts}
    indices = sum(_index_cost(part, wavelengths, calls) for part in parts.values())
    for each in layout.dispersive:
        indices += (_mixing_cost if type(each) is Mixture else _index_cost)(each, wavelengths, calls)
    return calls * _CALL + indices + wavelengths * angles * copies * ray


def resolving_costs(stack: Stack) -> tuple[float, float]:
    """Estimate the cost of `resolved_spectrum` for each round of added wavelengths, and for each wavelength.

    The numbers of rounds and wavelengths are not known in advance: a fringe takes from six wavelengths to hundreds.
    """
    return _ROUND + spectrum_cost(stack, 0), _CHOICE + spectrum_cost(stack, 1, calls=0)


def merit_cost(stack: Stack, merit: Merit) -> float:
    """Estimate the cost of `merit.value`. A thicker coating needs a finer search between the points of a band."""
    points = sum(target.wavelengths_nm.size * len(target.angles_deg) for target in merit.targets)
    cost, (each_round, each_point) = spectrum_cost(stack, points), resolving_costs(stack)
    coating = stack.layout.coating
    path_nm = 2 * TYPICAL_INDEX * coating.thicknesses[forms(coating) == FILM].sum()
    for band in merit.bands:
        waves = band.wavelengths_nm
        fringes = path_nm * (1 / waves.min() - 1 / waves.max())
        searched = waves.size + min(_POINTS_PER_FRINGE * fringes, _MAX_SEARCHED)
        cost += len(band.angles_deg) * (_BAND_ROUNDS * each_round + searched * each_point)
    return float(cost)
