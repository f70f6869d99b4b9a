"""`fit` beside refellips' differential evolution, and on a hundred random films.

With the path of a Sentech file of TiO₂ on 276.36 nm of oxide on silicon, that is fitted in place of a simulated one.
"""

import sys
import time

import numpy as np
from refellips import RI, Cauchy, DataSE, ObjectiveSE, ReflectModelSE
from refnx.analysis import CurveFitter

import optics
from optics import Layer, Scan, Stack

BOUNDS = {"d": (0, 2000), "a": (1.3, 3), "b": (0, 0.2), "c": (-0.02, 0.02)}
OXIDE, SILICON = optics.cauchy(1.452, 0.0036), optics.material("main/Si/Aspnes")


def wafer(d, a, b, c):
    return Stack([Layer(optics.cauchy(a, b, c), d), Layer(OXIDE, 276.36)], substrate=SILICON)


def plate(d, a, b):
    return Stack([Layer(optics.cauchy(a, b), d)], substrate_thickness_nm=1e6)


def simulated():
    waves, rng = np.linspace(400, 800, 925), np.random.default_rng(0)
    table = optics.ellipsometry(wafer(24.56, 2.19, 0.07, 0), waves, 70)
    return [Scan(q, q, waves, table[f"{q}_deg"] + rng.normal(0, 0.1, 925), angle_deg=70) for q in ("psi", "delta")]


def by_refellips(psi, delta, seed):
    """It counts in Å."""
    waves, film = psi.wavelengths_nm, Cauchy(2, 0.1, 0)
    silicon = SILICON.index(grid := np.linspace(390, 810, 841))
    slab, below = film(1000), RI((grid / 1000, silicon.real, silicon.imag))
    slab.thick.setp(vary=True, bounds=(0, 20_000))
    for parameter, name in zip((film.A, film.B, film.C), "abc", strict=True):
        parameter.setp(vary=True, bounds=BOUNDS[name])
    model = ReflectModelSE(Cauchy(1, 0, 0)(0) | slab | Cauchy(1.452, 0.0036, 0)(2763.6) | below(0))
    data = DataSE((waves, np.full(waves.size, psi.angle_deg), psi.values, delta.values))
    CurveFitter(ObjectiveSE(model, data)).fit("differential_evolution", seed=seed, verbose=False)
    return slab.thick.value / 10


def timed(call, *arguments):
    began = time.perf_counter()
    return call(*arguments), time.perf_counter() - began


def random_films():
    hits, close, seconds = 0, [], []
    for seed in range(100):
        rng, waves = np.random.default_rng(seed), np.linspace(400, 1000, 301)
        truth = rng.uniform([20, 1.35, 0], [3000, 2.5, 0.05])
        scan = Scan("T", "T", waves, optics.spectrum(plate(*truth), waves).T + rng.normal(0, 0.002, waves.size))
        fit = optics.fit(plate, [scan], {"d": (0, 3500), "a": (1.3, 3), "b": (0, 0.2)})
        off = min(abs(each["d"] - truth[0]) / each.errors["d"] for each in (fit, *fit.alternatives))
        hits, close, seconds = hits + (off < 4), [*close, off < 2], [*seconds, fit.seconds]
    print(f"Of 100 random films, {hits} are found and {sum(close)} within two errors; {np.median(seconds):.2f} s each")


def main():
    scans = [scan.within(400, 800) for scan in optics.read_spectra(sys.argv[1])] if sys.argv[1:] else simulated()
    scans = [scan.at(np.arange(0, scan.values.size, 30)) for scan in scans]  # refellips needs minutes even so
    optics.fit(wafer, scans, BOUNDS)
    (ours, mine), (theirs, peer) = timed(optics.fit, wafer, scans, BOUNDS), timed(by_refellips, *scans, 0)
    print(f"{ours['d']:.2f} nm in {mine:.2f} s, {peer / mine:.0f}× as fast as refellips ({theirs:.2f} nm)", flush=True)
    if not sys.argv[1:]:
        random_films()


if __name__ == "__main__":
    main()
