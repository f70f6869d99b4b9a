"""One visitor asks for too much, while another moves a slider and waits for a merit and a check.

`python -m tests.benchmarks.heavy_visitors rugate scan` runs only the cases of those names.
"""

import asyncio
import contextlib
import itertools
import statistics
import sys
import time

import numpy as np
import psutil

import optics
from dashboard.components.state import links
from dashboard.pages import FitPage, WorkbenchPage
from dashboard.pages.workbench.page import first_design
from optics.files.saved.design_scans import scan_to_dict
from tests.benchmarks.student import Student
from tests.serving import served

BUSY_SECONDS = 7  # for which the other visitor is watched, once the heavy one has their page
SUBSTRATES = ("1.51", "1.52")
BAND = optics.Merit(optics.Target.band("R", 420, 680, 0.0, tolerance=0.01))
FINE = optics.Merit(optics.Target.band("R", 420, 680, 0.0, 0.0003, tolerance=0.01))


def mirror(pairs):
    return optics.Stack.from_formula(f"(HL)^{pairs}", {"H": "Ta2O5", "L": "SiO2"}, 550)


def bench_link(design, **settings):
    return links.encode(WorkbenchPage.key, {"design": design.to_dict(brief=True)} | settings)


def fit_link():
    """Four scans of 601 points, and 32 solutions with 1000 zones and a bandwidth of 50 nm."""
    bare, waves = optics.Stack([], substrate=1.52, substrate_thickness_nm=1e6), np.linspace(400, 1000, 601)
    film, noise = bare.replace(layers=[optics.Layer(2.0, 300)]), np.random.default_rng(1)
    scans = [
        optics.Scan("film", "T", waves, noise.normal(optics.spectrum(film, waves, angle).T, 0.002), angle_deg=angle)
        for angle in (0, 15, 30, 45)
    ]
    saved = optics.SavedFit.of(optics.fit_film(scans, bare, "cauchy", (290, 310), gradient=True)).to_dict(brief=True)
    solution = saved["solutions"][0]
    solution["recipe"]["zones"] = 1000
    solution["values"]["bandwidth_nm"], solution["errors"]["bandwidth_nm"] = 50.0, 0.0
    result = {"version": saved["version"], "settings": {}, "solutions": [solution] * 32}
    data = [scan_to_dict(scan) for scan in scans]
    return links.encode(FitPage.key, {"preset": "own", "data": data, "result": result})


def pressing(label, values, pause=0.5):
    async def press(student):
        for value in itertools.cycle(values):
            await student.set(label, value)
            await asyncio.sleep(pause)

    return press


async def waiting(student):
    pass


async def four_angles(student):
    for angle in (1, 2, 3, 4):
        await student.set("Angle (°)", angle)
        await asyncio.sleep(0.7)


async def saving(student):
    for angle in itertools.count(1):
        await student.set("Angle (°)", angle)
        await student.download("Save the design")
        await asyncio.sleep(1.5)


async def several_runs(student):
    """This also opens two more pages."""
    await student.click("Search")
    await student.go_to("oblique")
    await student.set("Time", 120)
    await student.click("Synthesise")
    await student.click("Sweep")
    await student.go_to("cutoff")
    await student.click("Optimise")


def cases():
    """For each name: a link, and what the heavy visitor does on its page."""
    rugate = optics.Stack(optics.rugate("SiO2", "Ta2O5", 532, 100, slices=990))
    waves = np.linspace(400, 700, 200_000)
    scan = optics.Scan("large", "R", waves, np.random.default_rng(2).random(waves.size).round(3))
    small = first_design().stack
    return {
        "ordinary": (bench_link(first_design()), pressing("Substrate", SUBSTRATES, 1)),  # for comparison
        "rugate": (
            bench_link(optics.Design(rugate, BAND), more_angles="10; 20; 30; 40"),
            pressing("To (nm)", ["790", "800", "810", "820"]),
        ),
        "fit-link": (fit_link(), waiting),
        "fine-step": (bench_link(optics.Design(small, FINE)), pressing("Substrate", SUBSTRATES, 1)),
        "scan": (bench_link(optics.Design(small, BAND, scans=[scan]), tool="files"), saving),
        "colour": (bench_link(optics.Design(mirror(500), BAND), tool="analysis", analysis="color"), four_angles),
        "tolerances": (bench_link(optics.Design(mirror(20), FINE), tool="tolerances"), waiting),
        "runs": (bench_link(optics.Design(mirror(100), BAND), tool="optimise", seconds=120), several_runs),
    }


class Neighbour:
    """The visitor who asks for little."""

    async def open(self, url):
        while not (bench := await Student().open(url, "workbench")).has("name", "Spectrum"):  # it is still compiling
            bench.close()
            await asyncio.sleep(1)
        self.bench, self.mirror = bench, await Student().open(url, "mirror")
        self._angles, self._substrates = itertools.cycle(range(1, 80)), itertools.cycle(SUBSTRATES)
        return self

    async def watch(self, until):
        """The seconds that each answer took, until that task is done."""
        times = {"slider": [], "merit": [], "check": []}

        async def slide():
            while not until.done():
                began = time.perf_counter()
                await self.mirror.slide("Angle", next(self._angles), "unpolarised")
                times["slider"].append(time.perf_counter() - began)
                await asyncio.sleep(0.2)

        async def rate():
            while not until.done():  # Each change has the design rated and checked again.
                answers = {
                    "merit": self.bench.sees(r"nm in all\. .*: \d"),
                    "check": self.bench.sees(r"Worst.*>(yes|no)<"),
                }
                began = time.perf_counter()
                await self.bench.set("Substrate", next(self._substrates))
                for name, answer in answers.items():
                    times[name].append(await asyncio.wait_for(answer, 120) - began)
                await asyncio.sleep(0.5)

        await asyncio.gather(slide(), rate())
        return times


async def seconds_until_idle(process):
    """Until the server and its workers use less than a tenth of a core for half a second."""

    def spent():
        seconds = {}
        for each in (process, *process.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                seconds[each.pid] = sum(each.cpu_times()[:2])
        return seconds

    began, readings = time.perf_counter(), []
    while time.perf_counter() < began + 120:
        readings.append((time.perf_counter() - began, now := spent()))
        if len(readings) > 5:
            then, before = readings[-6]
            if sum(seconds - before.get(pid, 0) for pid, seconds in now.items()) < 0.05:
                return then
        await asyncio.sleep(0.1)
    return float("inf")


async def visit(student, act):
    acting = asyncio.create_task(act(student))
    await asyncio.sleep(BUSY_SECONDS)
    if not acting.cancel():
        acting.result()


async def lesson(url, process, chosen):
    neighbour = await Neighbour().open(url)
    await seconds_until_idle(process)
    times = await neighbour.watch(asyncio.create_task(asyncio.sleep(6)))
    idle = {name: statistics.median(seconds) for name, seconds in times.items()}
    print("Idle: " + ", ".join(f"{name} {1e3 * seconds:.0f} ms" for name, seconds in idle.items()))
    print("Another visitor's worst time over idle, and the time from closing the heavy tab until the CPU is idle:")
    for name, (link, act) in chosen.items():
        heavy = await Student().open(url, "mirror")
        await seconds_until_idle(process)
        ratios = []
        for phase, steps in (("opening", heavy.follow_link(link)), ("then", visit(heavy, act))):
            times = await neighbour.watch(task := asyncio.create_task(steps))
            await task
            ratios.append(phase + "".join(f" {kind} {max(times[kind]) / idle[kind]:.1f}×" for kind in idle))
        assert not heavy.errors, heavy.errors
        heavy.close()
        print(f"{name:>10}: {'; '.join(ratios)}; idle after {await seconds_until_idle(process):.1f} s", flush=True)


def main():
    chosen = {name: case for name, case in cases().items() if name in sys.argv[1:] or not sys.argv[1:]}
    with served() as server:
        asyncio.run(lesson(server.url, psutil.Process(server.pid), chosen))
        assert "Traceback" not in server.log(), server.log()


if __name__ == "__main__":
    main()
