"""Search and needle on the published problems: the worst and best of several seeds, and the time to the mark."""

import sys
from functools import partial

import numpy as np

import optics
from optics.examples import bezhynaru, records, sveshnikov

SEEDS = range(3)


def problems():
    for example, mark in zip(sveshnikov.EXAMPLES.values(), (0.0013, 0.00708, 0.0085, 0.0004), strict=True):
        yield example.title, mark, 10, partial(optics.search, example.start(), example.rms(), example.bounds_nm)
    stack = bezhynaru.EXAMPLES["table-3500"].stack()
    cutoff = (stack, bezhynaru.step_merit(3500), bezhynaru.thickness_bounds(stack), bezhynaru.her_free_layers())
    yield "Cut-off at 3500 nm, four layers free", 0.0325, 10, partial(optics.search, *cutoff)
    for layers, mark in records.CHIRPED_RECORDS.items():
        yield (
            f"Chirped mirror, {layers} layers",
            mark,
            30,
            partial(optics.search, *records.chirped_mirror(layers), records.CHIRPED_BOUNDS_NM),
        )
    yield (
        "Germanium, by needle",
        0.0070,
        30,
        partial(optics.needle, *records.germanium_antireflection(), **records.GERMANIUM_LIMITS),
    )


def main(share=1.0):
    for name, mark, seconds, run in problems():
        results = [run(seconds=share * seconds, seed=seed) for seed in SEEDS]
        # The records are printed to six decimals.
        times = [np.append(result.times[result.history.round(6) <= mark], np.inf)[0] for result in results]
        values = " ".join(f"{result.value:.6f}" for result in results)
        print(
            f"{name}: mark {mark:g}; in {share * seconds:g} s {values}; at the mark within {max(times):.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
