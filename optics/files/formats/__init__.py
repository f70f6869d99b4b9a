"""Instruments' formats, recognised by their content. Each has a module."""

from optics.files.formats import perkin_elmer
from optics.files.formats.binaries import refuse_binary
from optics.files.measured import Measured, Tabled
from optics.files.reading import File
from optics.support.limits import Limits


def recognise(file: File, limits: Limits) -> Measured | Tabled | None:
    """What the file holds, or None if it is of no known format and may be a general table."""
    refuse_binary(file)
    return perkin_elmer.read(file)
