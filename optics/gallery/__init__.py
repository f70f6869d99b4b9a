"""Sound starts for the usual jobs. Each takes a few numbers and gives a design with its targets, the same each time.

Materials and a substrate that are left out are chosen for the wavelengths. Read the `notes` of what comes back.
"""

from optics.gallery.cavities import band_pass
from optics.gallery.clear import antireflection, infrared_window
from optics.gallery.edges import dichroic, edge, polarizer
from optics.gallery.finishing import Start
from optics.gallery.mirrors import mirror, protected_metal

__all__ = [
    "Start",
    "antireflection",
    "band_pass",
    "dichroic",
    "edge",
    "infrared_window",
    "mirror",
    "polarizer",
    "protected_metal",
]
