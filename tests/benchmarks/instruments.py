"""`fit_film` on a hundred random films, thin and thick, measured by instruments that are not ideal."""

import sys
import time
import warnings

import numpy as np

import optics
from optics import Layer, Scan, Stack
from tests.benchmarks.thick_films import random_thick_film

WAVES = np.linspace(400, 1000, 301)
BARE = Stack(substrate="N-BK7", substrate_thickness_nm=1e6)


def miscalibrated_film(seed, largest_error=0.03):
    """A film of 40–1500 nm, and its T or R with 0.2 % noise. Each end of the 100 % line is off by its own error."""
    rng = np.random.default_rng(seed)
    thickness, a, b = rng.uniform([40, 1.6, 0.003], [1500, 2.5, 0.04])
    quantity, factor = "TR"[seed % 2], np.linspace(*1 + rng.uniform(-largest_error, largest_error, 2), WAVES.size)
    spectrum = optics.spectrum(BARE.replace(layers=[Layer(optics.cauchy(a, b), thickness)]), WAVES)
    values = getattr(spectrum, quantity) * factor + rng.normal(0, 0.002, WAVES.size)
    return thickness, Scan(quantity, quantity, WAVES, values)


def run(label, seeds, largest_error, baseline):
    rows = []
    for seed in seeds:
        thickness, scan = miscalibrated_film(seed, largest_error)
        began = time.process_time()
        fit = optics.fit_film([scan], BARE, baseline=baseline)
        rows.append((abs(fit["d"] / thickness - 1), fit.errors["d"] / thickness, time.process_time() - began))
    report(f"{label}, baseline={baseline!r}", rows)


def run_thick(seeds, scale, is_known):
    rows = []
    for seed in seeds:
        thickness, material, bare, scan, _ = random_thick_film(seed, scale)
        began = time.process_time()
        fit = optics.fit_film([scan], bare, material if is_known else "auto")
        rows.append((abs(fit["d"] / thickness - 1), fit.errors["d"] / thickness, time.process_time() - began))
    report(f"5–100 µm, {'known' if is_known else 'unknown'} material, {scale} scale", rows)


def report(label, rows):
    missed, stated, seconds = np.transpose(rows)
    print(
        f"{label}: {np.sum((missed < 3 * stated) & (stated < np.inf))} of {len(rows)} within "
        f"three errors; median miss {100 * np.median(missed):.2g} %, median stated error "
        f"{100 * np.median(stated):.2g} %; {np.median(seconds):.2f} s each"
    )


def main(first_seed=0):
    warnings.simplefilter("ignore", optics.AccuracyWarning)  # A poor fit is counted as a failure.
    seeds = range(int(first_seed), int(first_seed) + 100)
    run("Off by up to 3 %", seeds, 0.03, "auto")
    run("Exact scans", seeds, 0.0, "auto")
    run("Exact scans", seeds, 0.0, "none")
    for scale in ("calibrated", "arbitrary", "lamp"):
        run_thick(seeds, scale, is_known=True)
        run_thick(seeds, scale, is_known=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
