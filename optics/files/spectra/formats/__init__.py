"""Instruments' formats, recognised by their content. Each has a module."""

from optics.files.reading import File
from optics.files.spectra.formats import (
    accurion,
    avantes,
    bruker_dpt,
    bruker_opus,
    galactic,
    jasco,
    jcamp,
    ocean,
    perkin_elmer,
    sentech,
    shimadzu,
    wasatch,
    woollam,
)
from optics.files.spectra.formats.binaries import refuse_binary
from optics.files.spectra.raw_scans import Measured
from optics.support.limits import Limits


def recognise(file: File, limits: Limits) -> Measured | None:
    """What the file holds, or None if it is of no known format and may be a general table."""
    if found := bruker_opus.read(file, limits) or galactic.read(file, limits):
        return found
    refuse_binary(file)
    if file.is_zip:
        return None
    for module in (jasco, perkin_elmer, avantes, ocean, shimadzu, wasatch):
        if found := module.read(file):
            return found
    if found := jcamp.read(file, limits):
        return found
    return woollam.read(file) or sentech.read(file) or accurion.read(file) or bruker_dpt.read(file)
