"""The engine beside tmm-faster, through the public functions, on one thread each."""

import itertools
import time
import timeit
import tracemalloc
from functools import partial

import numpy as np
import tmm
import tmm_faster

import optics
from optics.examples import sultanov
from tests.benchmarks import tmmcore

WAVES = np.linspace(400, 900, 1000)


def fastest(*calls, rounds=7):
    """Each call's best time. They take turns, so that a busy moment harms all alike."""
    counts = []
    for call in calls:
        call()
        counts.append(max(int(0.05 / timeit.timeit(call, number=1)), 1))
    times = [[timeit.timeit(c, number=n) / n for c, n in zip(calls, counts, strict=True)] for _ in range(rounds)]
    return np.min(times, axis=0)


def design(layers, materials):
    thicknesses = np.random.default_rng(0).uniform(40, 160, layers)
    return optics.Stack([optics.Layer(materials[at % 2], d) for at, d in enumerate(thicknesses)])


def against_peer(name, stack, angles):
    indices = np.tile(np.r_[1, stack.indices(500), 1.52], (WAVES.size, 1))
    thicknesses = [np.inf, *stack.thicknesses_nm, np.inf]

    def ours():
        both = optics.spectrum(stack, WAVES, angles, threads=1)
        return both.s.R, both.s.T, both.p.R, both.p.T

    def theirs():
        return tmm_faster.calc_coherent(indices, thicknesses, angles, WAVES)

    difference = np.abs(ours()[2] - np.transpose(theirs()["R_p"])).max()
    mine, peer = fastest(ours, theirs, rounds=5)
    print(f"{name}: {peer / mine:.0f}× tmm-faster ({1e3 * mine:.3g} ms; R differs by {difference:.0e})")


def against_tmmcore(cases):
    if (library := tmmcore.library()) is None:
        print("tmmcore is left out: it needs npm and a C compiler")
        return
    for name, stack, waves, angles in cases:

        def ours(stack=stack, waves=waves, angles=angles):
            both = optics.spectrum(stack, waves, angles, threads=1)
            return both.s.R, both.s.T, both.p.R, both.p.T

        theirs = tmmcore.caller(library, stack, waves, np.atleast_1d(angles))
        difference = np.abs(ours()[2] - theirs()[:, 3]).max()
        mine, peer = fastest(ours, theirs, rounds=3 if np.ndim(angles) else 15)
        print(f"{name}: {peer / mine:.1f}× tmmcore ({1e6 * mine:.3g} µs; R differs by {difference:.0e})")


def thick_layers():
    films, thick = design(4, [2.3, 1.38]).layers, optics.Layer(1.5 + 1e-6j, 1e6, coherent=False)
    stack = optics.Stack([*films, thick] * 3, substrate=1.0)
    part = [1, *stack.indices(500), 1], [np.inf, *stack.thicknesses_nm, np.inf], ["i", *"cccci" * 3, "i"]
    mine, peer = fastest(
        lambda: optics.spectrum(stack, WAVES, 30.0, "p").T,
        lambda: [tmm.inc_tmm("p", *part, np.radians(30), wave) for wave in WAVES],
        rounds=2,
    )
    print(f"Three thick layers and 12 films × 1000 wavelengths: {peer / mine:.0f}× tmm.inc_tmm")


def delays():
    stack = design(36, [2.3, 1.46])
    for points in (41, 1000):
        merits = [optics.Merit(optics.Target(name, np.linspace(1000, 1080, points), 0.0)) for name in ("R", "GDD")]
        plain, delay = fastest(*(lambda merit=merit: merit.value_and_gradient(stack) for merit in merits))
        print(f"A GDD gradient, 36 layers × {points} wavelengths: {delay / plain:.1f}× an R gradient")


def many_materials():
    """Each call has a new stack and new wavelengths, so that nothing is remembered."""
    shifts, table = itertools.count(), optics.tabulated([300, 600, 2000], [2.4, 2.3, 2.2], [0.01, 0.001, 0.0])
    cases = [("SiO2", "TiO2", rule) for rule in ("bruggeman", "maxwell-garnett", "linear")]
    for low, high, rule in [*cases, ("SiO2", table, "bruggeman"), (1.46, 2.3, "bruggeman")]:
        rugate = optics.rugate(low, high, 650, 100, apodization="hann", rule=rule, slices=990)

        def first_call(layers):
            optics.spectrum(optics.Stack(layers), WAVES + 50 + 1e-6 * next(shifts), threads=1)

        plain, graded = fastest(partial(first_call, design(990, [low, high]).layers), partial(first_call, rugate))
        parts = f"{optics.material(low).name} and {optics.material(high).name}, {rule}"
        print(f"A rugate of 990 slices ({parts}) × 1000 wavelengths: {graded / plain:.1f}× a plain stack")


def main():
    lossless, absorbing = design(25, [2.3, 1.38]), design(50, [2.3 + 0.01j, 1.38 + 0.001j])
    angles = np.linspace(0, 89, 90)
    against_peer("25 lossless layers × 1000 wavelengths, s and p", lossless, np.array([45.0]))
    against_peer("50 absorbing layers × 1000 wavelengths × 90 angles, s and p", absorbing, angles)
    against_tmmcore(
        [
            ("25 lossless layers", lossless, WAVES, 45.0),
            ("50 absorbing layers × 90 angles", absorbing, WAVES, angles),
            ("4 layers × 71 wavelengths", design(4, [2.3, 1.38]), np.linspace(400, 750, 71), 45.0),
        ]
    )
    thick_layers()
    delays()
    many_materials()
    merit = optics.Merit(optics.Target("T", WAVES, 0.5, 45))
    for name, stack in (("lossless", lossless), ("absorbing", absorbing)):
        value, both = fastest(lambda s=stack: merit.value(s), lambda s=stack: merit.value_and_gradient(s))
        print(f"Value and gradient, {name}: {both / value:.2f}× the value")
    one, every = fastest(*(lambda n=n: optics.spectrum(absorbing, WAVES, angles, threads=n) for n in (1, None)))
    print(f"A big grid on all cores: {one / every:.2f}× one thread")
    peaks = []
    for layers in (10, 1000):
        stack = design(layers, [2.3, 1.38])
        tracemalloc.start()
        optics.spectrum(stack, WAVES, angles)
        peaks.append(tracemalloc.get_traced_memory()[1] / (4 * 8 * WAVES.size * angles.size))
        tracemalloc.stop()
    print(f"Peak memory over the output's size: {peaks[0]:.2f}× with 10 layers, {peaks[1]:.2f}× with 1000")
    costs = []
    for materials in ([2.1, 1.46], ["Nb2O5", "SiO2"], ["HfO2", "SiO2"]):
        problem = optics.Problem(design(25, materials), merit)
        costs.append(lambda p=problem: p.gradient(p.start))
    _, with_k, clear = (times := fastest(*costs)) / times[0]
    print(f"A synthesis step with dispersion: {clear:.2f}× constant indices; with k too, {with_k:.2f}×")

    spent = []
    for layers in (15, 61):
        began = time.perf_counter()
        optics.recurrent_synthesis(*sultanov.selective_mirror(layers), sultanov.BOUNDS_NM)
        spent.append((time.perf_counter() - began) / layers)
    print(f"Recurrent synthesis, time per layer at 61 layers: {spent[1] / spent[0]:.2f}× that at 15")


if __name__ == "__main__":
    main()
