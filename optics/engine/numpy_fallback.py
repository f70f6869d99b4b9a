"""The sweep up of `sweeps.py` in plain NumPy. It is about fifty times slower, but needs no compiling.

A server draws its first page with it while another thread compiles the kernels. Without it, the first curve after
installing would have to wait for the compiler (see tests/benchmarks/start.py).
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

_compiling_threads: list[threading.Thread] = []


@contextlib.contextmanager
def numpy_while_compiling(compiler: threading.Thread) -> Iterator[None]:
    """Within this block, all threads but `compiler` compute spectra in NumPy, and so never wait for a kernel."""
    _compiling_threads.append(compiler)
    try:
        yield
    finally:
        _compiling_threads.remove(compiler)


def is_compiling() -> bool:
    return bool(_compiling_threads)


def should_replace_kernel(coating: CoatingArrays) -> bool:
    """Whether this thread would wait for the compiler, and the coating has only thin, isotropic layers."""
    would_wait = bool(_compiling_threads) and threading.current_thread() not in _compiling_threads
    return would_wait and not coating.media[:, [FORM, UNIAXIAL]].any()


def _amplitudes(
    coating: CoatingArrays, wavelengths: Floats, q: Complexes, eta: Complexes
) -> tuple[Complexes, Complexes]:
    """Return r and t. For p light, t is the ratio of the magnetic fields.

    To avoid overflow, each matrix is multiplied by e^{iδ}, and the fields are rescaled after each layer. The same
    factors are applied to the numerator of t, so they cancel.
    """
    u, v, t_numerator = np.ones_like(eta[BEYOND]), eta[BEYOND], 2 * eta[AMBIENT]

    @functools.lru_cache(maxsize=8)  # That is enough for the layers of one period.
    def matrix(medium: int, thickness: float) -> tuple[Complexes, ...]:
        i_delta = 2j * np.pi * thickness * q[medium] / wavelengths
        i_sin = np.expm1(2 * i_delta) / 2  # This is i·sin δ·e^{iδ}.
        return np.exp(i_delta), 1 + i_sin, i_sin / eta[medium], i_sin * eta[medium]

    for layer in zip(coating.order[::-1], coating.thicknesses[::-1], strict=True):
        phase_factor, diagonal, upper, lower = matrix(*layer)
        u, v = diagonal * u - upper * v, diagonal * v - lower * u
        scale = 1 / (np.abs(u) + np.abs(v))
        u, v, t_numerator = u * scale, v * scale, t_numerator * (phase_factor * scale)
    denominator = eta[AMBIENT] * u + v
    return (eta[AMBIENT] * u - v) / denominator, t_numerator / denominator


def solve_grid(
    coating: CoatingArrays, wavelengths: Floats, angles: Floats, polarization: int, wants_amplitudes: bool
) -> Floats:
    """Return the same array as `grid.solve_grid`, for one coherent run of isotropic layers."""
    index = indices_of(coating, wavelengths.size)[:, None]
    q_ambient = index[AMBIENT] * np.sin(np.radians(90.0 - angles))[:, None]
    q = np.sqrt((index - index[AMBIENT]) * (index + index[AMBIENT]) + q_ambient**2)
    q = np.where(q == 0, SMALLEST_ROOT, q.real + 1j * np.abs(q.imag))
    rows = []
    with np.errstate(under="ignore"):
        for is_p in (False, True) if polarization == BOTH else (polarization == P_ONLY,):
            eta = q / index**2 if is_p else q
            r, t = _amplitudes(coating, wavelengths, q, eta)
            if wants_amplitudes:
                t = t * index[AMBIENT] / index[BEYOND] if is_p else t
                return np.array([r.real, r.imag, t.real, t.imag])
            rows += [np.abs(r) ** 2, np.abs(t) ** 2 * eta[BEYOND].real / eta[AMBIENT].real]
    return np.minimum(rows, 1.0)
