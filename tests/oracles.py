"""Independent ways to the same numbers, and random stacks to try them on."""

import mpmath
import numpy as np
import tmm

import optics


def random_stack(rng, layers=None, absorbing=False, **options):
    def index():
        return rng.uniform(1.2, 3.5) + 1j * (rng.uniform(0, 0.4) if absorbing and rng.random() < 0.6 else 0)

    films = [optics.Layer(index(), rng.uniform(5, 250)) for _ in range(layers or rng.integers(1, 20))]
    return optics.Stack(films, **{"ambient": rng.choice([1.0, 1.33, 1.7]), "substrate": index(), **options})


def by_tmm(stack, wavelength, angle, polarization):
    media = [stack.ambient, *(layer.material for layer in stack.layers), stack.substrate]
    indices = [complex(medium.index(wavelength)) for medium in media]
    return tmm.coh_tmm(polarization, indices, [np.inf, *stack.thicknesses_nm, np.inf], np.radians(angle), wavelength)


def by_mpmath(stack, wavelength, angle, polarization):
    """R and T from Fresnel's coefficients and Airy's sum, in 60 digits."""
    with mpmath.workdps(60):
        media = [stack.ambient, *(layer.material for layer in stack.layers), stack.substrate]
        n = [mpmath.mpc(complex(medium.index(wavelength))) for medium in media]
        along = n[0] * mpmath.sin(mpmath.radians(angle))
        q = [mpmath.sqrt(index**2 - along**2) for index in n]
        eta = q if polarization == "s" else [normal / index**2 for normal, index in zip(q, n, strict=True)]
        r, t = mpmath.mpc(0), mpmath.mpc(1)
        for j, thickness in reversed(list(enumerate([*stack.thicknesses_nm, 0.0], 1))):
            phase = mpmath.exp(2j * mpmath.pi * q[j] * mpmath.mpf(float(thickness)) / wavelength)
            rho = (eta[j - 1] - eta[j]) / (eta[j - 1] + eta[j])
            echo = 1 + rho * r * phase**2
            r, t = (rho + r * phase**2) / echo, (1 + rho) * t * phase / echo
        return float(abs(r) ** 2), float(abs(t) ** 2 * eta[-1].real / eta[0].real)


def differences(function, x, step=1e-4):
    x = np.asarray(x, dtype=float)
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(x.size)]).T
