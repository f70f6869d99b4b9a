"""The same counted work on one thread, and on the local cores as by default."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import optics
from optics.examples import records, sveshnikov


def main():
    example = sveshnikov.EXAMPLES["polarizer"]
    stack, merit, splitter = example.start(), example.rms(), sveshnikov.EXAMPLES["splitter"]
    calls = {
        "search": partial(optics.search, stack, merit, (0, 300), starts=4000),
        "needle": partial(optics.needle, *records.germanium_antireflection(), **records.GERMANIUM_LIMITS, starts=1000),
        "compare": partial(optics.compare, optics.Problem(splitter.start(), splitter.rms(), (0, 300)), starts=15),
        "monte_carlo": partial(optics.monte_carlo, stack, merit, optics.Tolerance(1.0, index=0.01), 500_000),
    }
    with ThreadPoolExecutor(1) as single:
        for name, call in calls.items():
            times = []
            for executor in (None, single, None):
                began = time.perf_counter()
                call(executor=executor)
                times.append(time.perf_counter() - began)
            first, one, every = times
            print(
                f"{name}: {one / every:.2f}× one thread ({one:.1f} s); the first call, {one / first:.2f}×", flush=True
            )


if __name__ == "__main__":
    main()
