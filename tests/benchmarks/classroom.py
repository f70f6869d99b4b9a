"""A class on one server, on loopback: thirty arrive and move sliders; then 100; then 200 come and go."""

import asyncio
import statistics
import time

import numpy as np
import psutil

import optics
from dashboard.pages import PAGES
from tests.benchmarks.student import Student
from tests.serving import served

MIRROR = optics.quarter_wave_stack(2.3, 1.38, 11, 550)


async def fiddle(student, seed, seconds, pause=1.0, until=None):
    """A new angle about every `pause`. Each answer must be this student's own spectrum."""
    rng, times, end = np.random.default_rng(seed), [], time.monotonic() + seconds
    while time.monotonic() < end and not (until and until.done()):
        await asyncio.sleep(pause * rng.uniform(0.5, 1.5))
        angle, began = rng.uniform(1, 89), time.perf_counter()
        curve = await student.slide("Angle", angle, "unpolarised")
        times.append(time.perf_counter() - began)
        assert np.allclose(curve["y"], optics.spectrum(MIRROR, curve["x"], angle).R) and not student.errors
    return times


def busy_seconds(process):
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children()))


async def at_rest(process):
    """Until the server has built the views that follow each visitor's first curve."""
    before = -1.0
    while (spent := sum(process.cpu_times()[:2])) > before + 0.3:
        before = spent
        await asyncio.sleep(1)


async def arrival(url, count=30):
    """All at one moment. Returns them, and the time until the last has its curve."""
    began = time.perf_counter()
    students = await asyncio.gather(*(Student().open(url, "mirror") for _ in range(count)))
    assert all(student.has("name", "Spectrum") for student in students)
    return students, time.perf_counter() - began


async def bare_arrival(url):
    await arrival(url, 1)
    return (await arrival(url))[1]


async def lesson(url, process, bare):
    while not (probe := await Student().open(url, "oblique")).has("name", "Spectrum"):  # it is still compiling
        probe.close()
        await asyncio.sleep(1)
    probe.close()
    first = await Student().open(url, "mirror")
    await asyncio.sleep(8)
    idle = statistics.median(await fiddle(first, 99, 8, 0.3))
    arriving = asyncio.create_task(arrival(url))
    meanwhile = statistics.median(await fiddle(first, 98, 600, 0.3, arriving))
    students, seconds = await arriving
    print(f"Thirty arrive at once: {seconds / bare:.2f}× the bare page's {bare:.1f} s")
    print(f"A slider meanwhile: {meanwhile / idle:.2f}× the idle {1e3 * idle:.0f} ms", flush=True)
    first.close()
    await at_rest(process)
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
    for searcher in searchers:
        searcher.close()
    for count in (30, 30, 10):
        students += (await arrival(url, count))[0]
    await at_rest(process)
    rounds = np.concatenate(await asyncio.gather(*(fiddle(s, 100 + at, 25, 5) for at, s in enumerate(students))))
    (loaded, slow), memory = np.quantile(rounds, [0.5, 0.95]), process.memory_info().rss / 1e6
    print(f"100 sessions, each moving every 5 s: {rounds.size} answers, all right; {memory:.0f} MB")
    print(f"Median round trip: {loaded / idle:.2f}× idle; 95 % within {1e3 * slow:.0f} ms", flush=True)
    for student in students:
        student.close()
    await asyncio.sleep(2)
    before = busy_seconds(process)
    await asyncio.sleep(2)
    print(f"From 2 s after the tabs close, the server uses {50 * (busy_seconds(process) - before):.0f} % of a core")


async def lost_connections(url, process, count=8):
    """Each visitor's connection breaks while an update is on its way, which must leave no error in the log."""
    before = sum(process.cpu_times()[:2])
    for at in range(count):
        student = await Student().open(url, "mirror")
        await asyncio.sleep(0.3)
        await student.set("Angle", 7.0)
        await student.click("Share")
        await asyncio.sleep(0.001 * at**2)
        student.listener.cancel()
        student.socket.protocol.stream.close()
    print(f"A short visit costs the server {(sum(process.cpu_times()[:2]) - before) / count:.2f} s of CPU time")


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
    with served("tests/benchmarks/bare_page.py") as server:
        bare = asyncio.run(bare_arrival(server.url))
    with served() as server:
        process = psutil.Process(server.pid)
        asyncio.run(lesson(server.url, process, bare))
        asyncio.run(visits(server.url, process))
        asyncio.run(lost_connections(server.url, process))
        assert "Traceback" not in server.log(), server.log()


if __name__ == "__main__":
    main()
