"""`fit_film` on a hundred random films, measured by an instrument whose 100 % line is off."""

import sys
import time

import numpy as np

import optics
from optics import Layer, Scan, Stack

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
    missed, stated, seconds = np.transpose(rows)
    print(
        f"{label}, baseline={baseline!r}: {np.sum((missed < 3 * stated) & (stated < np.inf))} of {len(rows)} within "
        f"three errors; median miss {100 * np.median(missed):.3f} %, median stated error "
        f"{100 * np.median(stated):.3f} %; {np.median(seconds):.2f} s each"
    )


def main(first_seed=0):
    seeds = range(int(first_seed), int(first_seed) + 100)
    run("Off by up to 3 %", seeds, 0.03, "auto")
    run("Exact scans", seeds, 0.0, "auto")
    run("Exact scans", seeds, 0.0, "none")


if __name__ == "__main__":
    main(*sys.argv[1:])
