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
    yield from designed()


def designed():
    """Structures that needles alone seldom find, from one thick layer. The marks are the published designs' merits."""

    def run(targets, materials, layers, ambient, substrate):
        stack = optics.Stack([optics.Layer(materials[0], 1000)], ambient, substrate)
        return partial(optics.needle, stack, optics.Merit(targets), materials, layers)

    # L. Li and J. A. Dobrowolski, Appl. Opt. 39, 2754 (2000), Table 3, VIS-1
    waves, angles = np.linspace(400, 800, 41), np.linspace(64, 77, 5)
    targets = [optics.Target("R", waves, 0.0, angles, "s"), optics.Target("T", waves, 0.0, angles, "p")]
    yield "Wide-angle polariser, by needle", 6.3e-6, 10, run(targets, [2.35, 1.38], 45, 1.75, 1.75)
    # K. Yu et al., Optik 125, 397 (2014), Eq. 1
    sides = np.linspace(1560, 1566.2, 32), np.linspace(1567.8, 1574, 32)
    targets = [optics.Target("T", side, 2.5, weight=0.01, kind="at least", unit="OD") for side in sides]
    targets.append(optics.Target("T", np.linspace(1566.7, 1567.3, 21), 1.0))
    yield "Four-cavity filter, by needle", 0.034, 10, run(targets, [2.05, 1.465], 135, 1.0, 1.523)


def main(share=1.0):
    for name, mark, seconds, run in problems():
        results = [run(seconds=share * seconds, seed=seed) for seed in SEEDS]
        # The records are printed to six decimals.
        times = [np.append(result.times[result.history.round(6) <= mark], np.inf)[0] for result in results]
        values = " ".join(f"{result.value:.6g}" for result in results)
        print(
            f"{name}: mark {mark:g}; in {share * seconds:g} s {values}; at the mark within {max(times):.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
