"""The page's examples, which are simulated measurements of known films. Each is fitted once, for all visitors."""

import contextlib
import threading
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components.inputs.bare_sample import bare_stack
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.shared_results import compute_once
from dashboard.components.work.workers import in_worker
from dashboard.pages.fit.fit_call import DEFAULTS, fit_call
from dashboard.pages.fit.samples.names import positions_by_sample
from dashboard.pages.fit.samples.run import SampleList
from optics.for_pages import Stopped


class Example(NamedTuple):
    title: str
    truth: str
    film: optics.Layer
    settings: dict[str, Any]
    angles_deg: tuple[float, ...] = ()  # These are an ellipsometer's angles. With none, T is measured at 0°.
    calibration: tuple[float, float] = (1.0, 1.0)  # This is the factor on T at the first and the last wavelength.
    runs_nm: tuple[tuple[str, float], ...] = ()  # These are the name and the thickness of each of several samples.


_EXACT = DEFAULTS | {"baseline": "none"}
EXAMPLES = {
    "clear": Example(
        "A clear film, in T",
        "620 nm of Cauchy(2.05, 0.025), with 0.2 % noise",
        optics.Layer(optics.cauchy(2.05, 0.025), 620),
        _EXACT | {"first_nm": 380.0, "last_nm": 1100.0, "thickest_nm": 3000.0},
    ),
    "absorbing": Example(
        "An absorbing film with a gap",
        "350 nm, a gap of 1.7 eV, and 0.2 % noise",
        optics.Layer(optics.Oscillators(1.2, (optics.TaucLorentz(1.7, 120.0, 3.6, 2.4),), "film"), 350),
        _EXACT | {"model": "tauc-lorentz", "first_nm": 500.0, "last_nm": 1400.0, "thickest_nm": 1000.0},
    ),
    "ellipsometry": Example(
        "Ψ and Δ at three angles",
        "30 nm of Cauchy(1.62, 0.006), with 0.05° noise",
        optics.Layer(optics.cauchy(1.62, 0.006), 30),
        _EXACT | {"substrate": "Si", "back": "ground", "model": "cauchy", "last_nm": 800.0, "thickest_nm": 1000.0},
        (55.0, 65.0, 75.0),
    ),
    "miscalibrated": Example(
        "A miscalibrated scan",
        "437 nm of Cauchy(2.10, 0.021), read 1–4 % too low",
        optics.Layer(optics.cauchy(2.10, 0.021), 437),
        DEFAULTS | {"model": "cauchy", "thickest_nm": 3000.0},
        calibration=(0.96, 0.99),
    ),
    "runs": Example(
        "A week's runs",
        "Cauchy(2.05, 0.025), from Monday to Friday 402, 405, 411, 417 and 399 nm thick, with 0.2 % noise",
        optics.Layer(optics.cauchy(2.05, 0.025), 400),
        _EXACT | {"model": "cauchy", "thickest_nm": 1000.0},
        runs_nm=(("Monday", 402), ("Tuesday", 405), ("Wednesday", 411), ("Thursday", 417), ("Friday", 399)),
    ),
}
EXAMPLE_FITS: dict[str, optics.SavedFit] = {}  # These are the examples that have been fitted so far.


@cache
def simulated(key: str) -> tuple[optics.Scan, ...]:
    """Simulate an example's scans. The noise is seeded, so that every visitor sees the same data."""
    example, noise = EXAMPLES[key], np.random.default_rng(7)
    stack = bare_stack(example.settings).replace(layers=[example.film])
    wavelengths = np.linspace(
        example.settings["first_nm"], example.settings["last_nm"], 81 if example.angles_deg else 301
    )
    if not example.angles_deg:
        factor = np.linspace(*example.calibration, wavelengths.size)
        runs = example.runs_nm or [("simulated", example.film.thickness_nm)]
        made = {name: stack.replace(layers=[optics.Layer(example.film.material, nm)]) for name, nm in runs}
        return tuple(
            optics.Scan(name, "T", wavelengths, noise.normal(factor * optics.spectrum(sample, wavelengths).T, 0.002))
            for name, sample in made.items()
        )
    scans = []
    for angle in example.angles_deg:
        exact = optics.ellipsometry(stack, wavelengths, angle)
        for quantity, values in (("psi", exact.psi_deg), ("delta", exact.delta_deg)):
            scans.append(optics.Scan("simulated", quantity, wavelengths, noise.normal(values, 0.05), angle_deg=angle))
    return tuple(scans)


def _example_call(key: str) -> Callable[..., Any]:
    positions = positions_by_sample([scan.name for scan in simulated(key)])
    samples = SampleList(positions) if len(positions) > 1 else None
    return fit_call(simulated(key), EXAMPLES[key].settings | {"preset": key}, None, samples=samples)


def example_fit(key: str, context: JobContext | None = None) -> optics.SavedFit:
    """Return an example's fit. If a job's `context` is given, a worker process computes it."""
    if key not in EXAMPLE_FITS:
        call = _example_call(key)
        EXAMPLE_FITS[key] = optics.SavedFit.from_dict(compute_once(("fit", key), context, call) if context else call())
    return EXAMPLE_FITS[key]


def fit_examples_ahead() -> None:
    """Fit the remaining examples in a worker process, so that no visitor has to wait for them."""
    at_exit = SimpleNamespace(is_set=lambda: not threading.main_thread().is_alive())
    for key in EXAMPLES.keys() - EXAMPLE_FITS.keys():
        call = _example_call(key)
        with contextlib.suppress(Stopped):
            EXAMPLE_FITS.setdefault(key, optics.SavedFit.from_dict(in_worker(call, at_exit, at_exit)))
