"""Checking the options of `fit_films` once, so that a mistake in them is refused and does not fill every row."""

import inspect
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from optics.files.reading import File
from optics.files.spectra.options import SpectraOptions
from optics.files.spectra.raw_scans import ARBITRARY
from optics.files.spectra.reader import read_spectra
from optics.fitting.film.fit import fit_film
from optics.merit.scan import Scan
from optics.model.materials.lookup import material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, notes_only, unknown
from optics.support.limits import LIMITS, Limits
from optics.support.watch import Stopped, stoppable


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options of `read_spectra`, and those of `fit_film`."""
    of_reader = list(inspect.signature(read_spectra).parameters)[1:]
    of_fit = list(inspect.signature(fit_film).parameters)[2:]
    for name in options:
        if name not in of_reader + of_fit:
            raise unknown("option", name, [*of_reader, *of_fit, "range_nm", "index_at_nm"])
    for_fit = {name: value for name, value in options.items() if name not in of_reader}
    if options.get("scale") == ARBITRARY:  # The height of such a scan says nothing about the film.
        for_fit.setdefault("baseline", "free")
    return {name: value for name, value in options.items() if name in of_reader}, for_fit


def check_reader_options(options: Mapping[str, Any]) -> None:
    SpectraOptions(*map(options.get, inspect.signature(SpectraOptions).parameters))
    checks.instance("limits", options.get("limits", LIMITS), Limits)
    if options.get("decimal") is not None:
        checks.choice("decimal", options["decimal"], (".", ","))
    File("", b"text", options.get("encoding")).head()  # This refuses an encoding that does not exist.


def _refusal(scans: list[Scan], bare_for: Callable[[list[Scan]], Stack], options: Mapping[str, Any]) -> str:
    """Let `fit_film` check its arguments, and stop it at its first calculation. Return its refusal, or ""."""
    stop = threading.Event()
    stop.set()
    try:
        bare = bare_for(scans)
        with suppress(Stopped), stoppable(stop), notes_only():
            fit_film(scans, bare, **options)
    except InputError as error:
        return error.note
    return ""


def check_fit_options(bare_for: Callable[[list[Scan]], Stack], options: Mapping[str, Any]) -> None:
    """Refuse options with which no sample could be fitted.

    Only `fit_film` knows which options are valid. So it is asked about two invented samples that have nothing in
    common. If it refuses both in the same words, the cause is not in the data.
    """
    for given in [options[key] for key in ("model", "interlayer") if key in options]:
        for name in given if isinstance(given, list | tuple) else [given]:
            with suppress(InputError):  # Loading a material counts as a calculation, which would end the checks early.
                material(name)
    wide, wider = np.geomspace(200, 20_000, 200), np.geomspace(150, 30_000, 150)
    reflectance = [Scan("R", "R", wide, np.full(wide.size, 0.03))]
    angles = [Scan(name, name, wider, np.full(wider.size, 30.0), angle_deg=70) for name in ("psi", "delta")]
    refusal = _refusal(reflectance, bare_for, options)
    if refusal and refusal == _refusal(angles, bare_for, options):
        raise InputError(refusal)
