"""The sweep up of `sweeps.py` in plain NumPy: some fifty times slower, but with nothing to compile.

A server draws its first page with it while the kernels are made ready. Without it, the first curve after installing
would wait for the compiler (tests/benchmarks/start.py).
"""

import contextlib
import functools
import threading
from collections.abc import Iterator

import numpy as np

from optics.engine.admittances import BOTH, P_ONLY
from optics.model.layout import AMBIENT, BEYOND, FORM, UNIAXIAL, CoatingArrays, indices_of
from optics.support.checks import Complexes, Floats
from optics.support.elementary import SMALLEST_ROOT

_compiling: list[threading.Thread] = []


@contextlib.contextmanager
def numpy_while_compiling(compiler: threading.Thread) -> Iterator[None]:
    """Meanwhile, every thread but `compiler` gets its spectra from here, and so never waits for a kernel."""
    _compiling.append(compiler)
    try:
        yield
    finally:
        _compiling.remove(compiler)


def is_on() -> bool:
    return bool(_compiling)


def is_wanted(coating: CoatingArrays) -> bool:
    waiting = bool(_compiling) and threading.current_thread() not in _compiling
    return waiting and not coating.media[:, [FORM, UNIAXIAL]].any()


def _amplitudes(
    coating: CoatingArrays, wavelengths: Floats, q: Complexes, eta: Complexes
) -> tuple[Complexes, Complexes]:
    """r, and t as a ratio of the first fields. Everything is divided by e^{Im δ}, and t keeps the account."""
    u, v, t = np.ones_like(eta[BEYOND]), eta[BEYOND], 2 * eta[AMBIENT]

    @functools.lru_cache(maxsize=8)  # enough for the layers of a period
    def matrix(medium: int, thickness: float) -> tuple[Complexes, ...]:
        phase = 2j * np.pi * thickness * q[medium] / wavelengths
        half = np.expm1(2 * phase) / 2
        return np.exp(phase), 1 + half, half / eta[medium], half * eta[medium]

    for layer in zip(coating.order[::-1], coating.thicknesses[::-1], strict=True):
        turn, diagonal, upper, lower = matrix(*layer)
        u, v = diagonal * u - upper * v, diagonal * v - lower * u
        scale = 1 / (np.abs(u) + np.abs(v))
        u, v, t = u * scale, v * scale, t * (turn * scale)
    whole = eta[AMBIENT] * u + v
    return (eta[AMBIENT] * u - v) / whole, t / whole


def solve(coating: CoatingArrays, wavelengths: Floats, angles: Floats, light: int, amplitudes: bool) -> Floats:
    """As `grid.solve`, for one coherent run of isotropic layers."""
    index = indices_of(coating, wavelengths.size)[:, None]
    normal = index[AMBIENT] * np.sin(np.radians(90.0 - angles))[:, None]
    q = np.sqrt((index - index[AMBIENT]) * (index + index[AMBIENT]) + normal**2)
    q, rows = np.where(q == 0, SMALLEST_ROOT, q.real + 1j * np.abs(q.imag)), []
    with np.errstate(under="ignore"):
        for is_p in (False, True) if light == BOTH else (light == P_ONLY,):
            eta = q / index**2 if is_p else q
            r, t = _amplitudes(coating, wavelengths, q, eta)
            if amplitudes:
                t = t * index[AMBIENT] / index[BEYOND] if is_p else t
                return np.array([r.real, r.imag, t.real, t.imag])
            rows += [np.abs(r) ** 2, np.abs(t) ** 2 * eta[BEYOND].real / eta[AMBIENT].real]
    return np.minimum(rows, 1.0)
