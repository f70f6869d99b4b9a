"""A class on one server, on loopback: thirty move sliders while three search; then 200 come and go."""

import asyncio
import statistics
import time

import numpy as np
import psutil

import optics
from dashboard.pages import PAGES
from tests.benchmarks.student import Student
from tests.serving import served

MIRROR, WAVES = optics.quarter_wave_stack(2.3, 1.38, 11, 550), np.linspace(0.55 * 550, 1.75 * 550, 1000)


async def fiddle(student, seed, seconds):
    """A new angle about every second. Each answer must be this student's own spectrum."""
    rng, times, end = np.random.default_rng(seed), [], time.monotonic() + seconds
    while time.monotonic() < end:
        await asyncio.sleep(rng.uniform(0.5, 1.5))
        angle, began = rng.uniform(1, 89), time.perf_counter()
        values = await student.slide("Angle", angle, "unpolarised")
        times.append(time.perf_counter() - began)
        assert np.allclose(values, optics.spectrum(MIRROR, WAVES, angle).R) and not student.errors
    return times


def busy_seconds(process):
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children()))


async def lesson(url, process):
    while not (first := await Student().open(url, "mirror")).has("name", "Spectrum"):  # it is still compiling
        first.close()
        await asyncio.sleep(1)
    students = [first]
    await asyncio.sleep(8)
    idle = statistics.median(await fiddle(students[0], 99, 15))
    students += [await Student().open(url, "mirror") for _ in range(29)]
    searchers = [await Student().open(url, "oblique") for _ in range(4)]
    for searcher in searchers:
        await searcher.set("Time", 120)
        await searcher.click("Synthesise")
    await asyncio.sleep(2)
    rounds = np.concatenate(await asyncio.gather(*(fiddle(s, seed, 30) for seed, s in enumerate(students))))
    running, waiting = (sum(word in s.status for s in searchers) for word in ("Running", "Waiting"))
    print(f"30 sessions, {running} searches running and {waiting} waiting: {rounds.size} answers, all right")
    loaded, slow = np.quantile(rounds, [0.5, 0.95])
    print(f"Median round trip: {loaded / idle:.2f}× the idle {1e3 * idle:.0f} ms; 95 % within {1e3 * slow:.0f} ms")
    for student in students + searchers:
        student.close()
    await asyncio.sleep(2)
    before = busy_seconds(process)
    await asyncio.sleep(2)
    print(f"From 2 s after the tabs close, the server uses {50 * (busy_seconds(process) - before):.0f} % of a core")


async def visits(url, process):
    async def memory_after(count):
        for at in range(count):
            student = await Student().open(url, list(PAGES)[at % len(PAGES)])
            await asyncio.sleep(0.2)
            student.close()
        await asyncio.sleep(45)  # until the server has ended their sessions
        return process.memory_info().rss / 1e6

    before, after = await memory_after(16), await memory_after(200)
    print(f"Memory after 200 more sessions: {after / before:.2f}× ({after:.0f} MB, {before:.0f} MB)")


def main():
    with served() as server:
        process = psutil.Process(server.pid)
        for part in (lesson, visits):
            asyncio.run(part(server.url, process))
        assert "Traceback" not in server.log(), server.log()


if __name__ == "__main__":
    main()
