"""Simulated measurements of known films. Each is fitted once for all visitors."""

import contextlib
import threading
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.shared_results import compute_once
from dashboard.components.work.workers import in_worker
from dashboard.pages.fit.asking import USUAL, bare_stack, fitter
from optics.for_pages import Stopped


class Example(NamedTuple):
    title: str
    truth: str
    film: optics.Layer
    settings: dict[str, Any]
    angles_deg: tuple[float, ...] = ()  # of an ellipsometer; without any, T along the normal


EXAMPLES = {
    "clear": Example(
        "A clear film, in T",
        "620 nm of Cauchy(2.05, 0.025), with 0.2 % noise",
        optics.Layer(optics.cauchy(2.05, 0.025), 620),
        USUAL | {"first_nm": 380.0, "last_nm": 1100.0},
    ),
    "absorbing": Example(
        "An absorbing film with a gap",
        "350 nm, a gap of 1.7 eV, and 0.2 % noise",
        optics.Layer(optics.Oscillators(1.2, (optics.TaucLorentz(1.7, 120.0, 3.6, 2.4),), "film"), 350),
        USUAL | {"model": "tauc-lorentz", "first_nm": 500.0, "last_nm": 1400.0, "thickest_nm": 1000.0},
    ),
    "ellipsometry": Example(
        "Ψ and Δ at three angles",
        "30 nm of Cauchy(1.62, 0.006), with 0.05° noise",
        optics.Layer(optics.cauchy(1.62, 0.006), 30),
        USUAL | {"substrate": "Si", "back": "ground", "model": "cauchy", "last_nm": 800.0, "thickest_nm": 1000.0},
        (55.0, 65.0, 75.0),
    ),
}
WORKED: dict[str, optics.SavedFit] = {}


@cache
def simulated(key: str) -> tuple[optics.Scan, ...]:
    example, noise = EXAMPLES[key], np.random.default_rng(7)
    stack = bare_stack(example.settings).replace(layers=[example.film])
    waves = np.linspace(example.settings["first_nm"], example.settings["last_nm"], 81 if example.angles_deg else 301)
    if not example.angles_deg:
        return (optics.Scan("simulated", "T", waves, noise.normal(optics.spectrum(stack, waves).T, 0.002)),)
    scans = []
    for angle in example.angles_deg:
        read = optics.ellipsometry(stack, waves, angle)
        for quantity, values in (("psi", read.psi_deg), ("delta", read.delta_deg)):
            scans.append(optics.Scan("simulated", quantity, waves, noise.normal(values, 0.05), angle_deg=angle))
    return tuple(scans)


def example_fit(key: str, context: JobContext | None = None) -> optics.SavedFit:
    """The example's fit. With a ticket, it is found in another process."""
    if key not in WORKED:
        call = fitter(simulated(key), EXAMPLES[key].settings | {"preset": key}, None)
        WORKED[key] = optics.SavedFit.from_dict(compute_once(("fit", key), context, call) if context else call())
    return WORKED[key]


def fit_examples_ahead() -> None:
    """Have the other processes fit the examples that nobody has asked for yet."""
    at_exit = SimpleNamespace(is_set=lambda: not threading.main_thread().is_alive())
    for key in EXAMPLES.keys() - WORKED.keys():
        call = fitter(simulated(key), EXAMPLES[key].settings | {"preset": key}, None)
        with contextlib.suppress(Stopped):
            WORKED.setdefault(key, optics.SavedFit.from_dict(in_worker(call, at_exit, at_exit)))
