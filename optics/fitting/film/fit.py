"""`fit_film`: a film's thickness, n and k, with no starting guess."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from optics.fitting.film.result import FilmFit, Tried
from optics.fitting.fit import solve, warned
from optics.fitting.parameters import Setting
from optics.model.dispersion import cauchy
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.watch import Cancel, Reporter, Watch

FILM_MODELS = ("auto", "cauchy")


def _sample(bare: Stack, d: float, a: float, b: float, c: float) -> Stack:
    return bare.replace(layers=[Layer(cauchy(a, b, c), d), *bare.layers])


def fit_film(
    scans: Any,
    bare_stack: Stack,
    model: Any = "auto",
    thickness_nm: Any = (0, 5000),
    seed: int = 0,
    *,
    name: str = "Fitted film",
    bounds: Mapping[str, Setting] | None = None,
    bandwidth_nm: Setting = 0.0,
    angle_offset_deg: Setting = 0.0,
    unevenness: Setting = 0.0,
    seconds: float | None = None,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> FilmFit:
    """The thickness, n and k of a film on top of `bare_stack`."""
    checks.choice("model", model, FILM_MODELS)
    build, watch = partial(_sample, checks.instance("bare_stack", bare_stack, Stack)), Watch(seconds, progress, cancel)
    settings = {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness}
    ranges = {"d": thickness_nm, "a": (1.05, 4.5), "b": (-0.05, 0.6), "c": 0.0} | dict(bounds or {})
    fit = solve(build, scans, ranges, settings, None, 1.0, seed, executor, watch)
    waves = np.concatenate([scan.wavelengths_nm for scan in fit.scans])
    material = cauchy(fit["a"], fit["b"], fit["c"], name=name, range_nm=(waves.min(), waves.max()))
    stack = bare_stack.replace(layers=[Layer(material, fit["d"]), *bare_stack.layers])
    tried = (Tried("cauchy", "Cauchy", len(fit.bounds), fit["d"], fit.rms, 0.0),)
    result = FilmFit.of(fit, "cauchy", material, stack=stack, stacks=[stack], tried=tried, why="The model is Cauchy's.")
    warned(result)
    return result
