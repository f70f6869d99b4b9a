"""What a piece of work will cost, estimated from its sizes alone: with no clock, and without doing it.

A cost is in seconds of one core of a desktop computer, and is right within a factor of about three. Costs add up, so
the cost of several curves, scans or solutions is a sum.
"""

from optics.merit.merit import Merit
from optics.model.layout import FILM, forms
from optics.model.materials import Constant, Material
from optics.model.mixture import Mixture
from optics.model.oscillators import Oscillators
from optics.model.stack import Stack

# For one wavelength, at one angle:
_RAY = 20e-9
_CLEAR_FILM = 1.2e-9
_OTHER_FILM = 2.5e-9  # one that may absorb
_THICK_LAYER = 12e-9
_MEDIUM = 4e-9  # the admittances of a material whose index changes with the wavelength
# For the index at one wavelength:
_TABLE = 12e-9  # or a formula for n
_TERM = 80e-9  # of an oscillator model
_BLEND = 60e-9
_ROOTS = 300e-9  # times the square of the number of parts, where Bruggeman's rule has more than two
# For one call, however few its wavelengths:
_CALL = 50e-6
_MATERIAL_CALL = 50e-6

RESOLVING_CALLS = 12  # how often a spectrum that chooses its own wavelengths goes back to the materials


def _index_cost(material: Material, wavelengths: float, calls: float) -> float:
    if isinstance(material, Constant):
        return 0.0
    steps, each = 1, _TABLE
    if isinstance(material, Oscillators):
        steps, each = 1 + len(material.terms), _TABLE + _TERM * len(material.terms)
    elif isinstance(material, Mixture):
        has_many = material.rule == "bruggeman" and len(material.parts) > 2
        steps, each = (6, _ROOTS * len(material.parts) ** 2) if has_many else (1, _BLEND)
    parts = sum(_index_cost(part, wavelengths, calls) for part in material.parts)
    return parts + steps * calls * _MATERIAL_CALL + wavelengths * each


def spectrum_cost(stack: Stack, wavelengths: float, angles: float = 1, copies: float = 1, calls: float = 1) -> float:
    """The cost of R and T, in both polarisations, at so many wavelengths and angles.

    Each point of a bandwidth counts as a wavelength, and each ray of a cone as an angle. `copies` are stacks of the
    same materials with other thicknesses. `calls` says in how many portions the wavelengths are asked for.
    """
    layout = stack.layout
    layers, thick = layout.coating.order.size, int((forms(layout.coating) != FILM).sum())
    is_clear = all(isinstance(material, Constant) and not material.value.imag for material in layout.materials)
    ray = _RAY + layers * (_CLEAR_FILM if is_clear else _OTHER_FILM) + thick * _THICK_LAYER
    ray += len(layout.dispersive) * _MEDIUM
    indices = sum(_index_cost(material, wavelengths, calls) for material in layout.dispersive)
    return calls * _CALL + indices + wavelengths * angles * copies * ray


def merit_cost(stack: Stack, merit: Merit, copies: float = 1) -> float:
    """The cost of the merit at its own points. A band's search for holes between them comes on top."""
    points = sum(target.wavelengths_nm.size * len(target.angles_deg) for target in merit.targets)
    return spectrum_cost(stack, points, copies=copies, calls=len(merit.targets))
