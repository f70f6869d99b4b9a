"""The same counted work on one thread, and on the local cores as by default.

Two virtual cores may be two halves of one. So each figure stands beside what this machine can give at all: the
gain from running the one-thread call in a separate process on every core.
"""

import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import optics
from optics.examples import records, sveshnikov


def on_one_thread(call):
    with ThreadPoolExecutor(1) as single:
        call(executor=single)


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def gains(call):
    one, every = seconds(partial(on_one_thread, call)), seconds(call)
    apart = seconds(lambda: wait([optics.process_pool().submit(on_one_thread, call) for _ in range(os.cpu_count())]))
    return one / every, os.cpu_count() * one / apart


def main():
    example = sveshnikov.EXAMPLES["polarizer"]
    stack, merit, splitter = example.start(), example.rms(), sveshnikov.EXAMPLES["splitter"]
    calls = {
        "search": partial(optics.search, stack, merit, (0, 300), starts=4000),
        "needle": partial(optics.needle, *records.germanium_antireflection(), **records.GERMANIUM_LIMITS, starts=1500),
        "compare": partial(optics.compare, optics.Problem(splitter.start(), splitter.rms(), (0, 300)), starts=10),
        "monte_carlo": partial(optics.monte_carlo, stack, merit, optics.Tolerance(1.0, index=0.01), 250_000),
    }
    for name, call in calls.items():
        call(executor=optics.process_pool())  # starts the processes, and loads their kernels
        ours, most = map(statistics.median, zip(*(gains(call) for _ in range(3)), strict=True))
        print(f"{name}: {ours:.2f}× one thread; separate processes give {most:.2f}×", flush=True)


if __name__ == "__main__":
    main()
