"""The formats of spectrometers and ellipsometers. Each has a module, whose `read` recognises it by its content."""

from optics.files.reading import File
from optics.files.spectra.formats import (
    avantes,
    bruker_dpt,
    bruker_opus,
    galactic,
    glazing,
    jasco,
    jcamp,
    ocean,
    perkin_elmer,
    photon_rt,
    shimadzu,
    wasatch,
)
from optics.files.spectra.formats.ellipsometers import accurion, film_sense, horiba, sentech, woollam
from optics.files.spectra.raw_scans import RawSpectra
from optics.files.unsupported import refuse_binary

# The order matters where two formats look alike: Shimadzu's infrared files borrow the labels of JCAMP-DX.
_SPECTROMETERS = (jasco, perkin_elmer, avantes, ocean, shimadzu, wasatch, jcamp, photon_rt, glazing)
_TEXT_FORMATS = (*_SPECTROMETERS, horiba, film_sense, woollam, sentech, accurion, bruker_dpt)


def read_instrument_file(file: File) -> RawSpectra | None:
    """Return the curves in an instrument's file, or None if it is of no known format and may be a general table."""
    if spectra := bruker_opus.read(file) or galactic.read(file):
        return spectra
    refuse_binary(file)
    return None if file.is_zip else next(filter(None, (module.read(file) for module in _TEXT_FORMATS)), None)
