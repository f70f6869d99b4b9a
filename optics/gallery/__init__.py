"""Good first designs for the usual kinds of coating.

Each function takes a few numbers and returns a `Start`: a design with its targets, which is the same every time.
Materials that you leave out are chosen for the wavelengths. Read the `notes` of the result.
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
