"""The cost estimate beside the CPU time, and how long a large design holds the thread that serves everyone."""

import time
import warnings
from functools import partial
from unittest import mock

import numpy as np

import optics
from dashboard import panel_fixes
from dashboard.components.work.dispatch import Dispatcher
from dashboard.components.work.jobs import Job
from dashboard.pages import WorkbenchPage
from optics.analysis.cost import merit_cost, spectrum_cost

BAND = optics.Merit(optics.Target.band("R", 450, 650, 0.0))


def part(materials, factor=1.0, coherent=True):
    return optics.Stack([optics.Layer(each, factor * (60 + at % 37), coherent) for at, each in enumerate(materials)])


def stacks():
    waves, pair = np.linspace(300, 1000, 50), ["TiO2", "SiO2"]
    return {
        "4 layers": part(pair * 2),
        "1000 layers": part([2.3, 1.38] * 500),
        "1000 absorbing": part([2.3 + 0.001j, "SiO2"] * 500),
        "6 coherent, of 1 mm": part([2.3, 1.38] * 3, 2e4),
        "100 thick": part([1.5, 1.9] * 50, 2e4, coherent=False),
        "1000 tables": part([optics.tabulated(waves, 1.4 + at / 1000 + waves / 1e5) for at in range(1000)]),
        "50 oscillator models": part([optics.tauc_lorentz(1, 3 + at / 99, [(100, 4, 2)]) for at in range(50)]),
        "50 cermets": part([optics.mixture({"Ag": at / 99, "SiO2": 0.6 - at / 99, 1: 0.4}) for at in range(50)]),
        "200 uniaxial": part([optics.uniaxial("SiO2", "TiO2"), 1.4] * 100),
        "200 rough": optics.roughened(part(pair * 100), "all", 2.0),
        "rugate": optics.Stack(optics.rugate("SiO2", "Ta2O5", 532, 100, slices=990)),
    }


def cpu_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def least(call):
    return min(cpu_seconds(call) for _ in range(2))


def longest_stretch(design):
    """Of some usual actions, with jobs left out. What follows a change after a pause is a stretch of its own."""
    page, waiting = WorkbenchPage(), []
    actions = {
        "open": partial(page.open, design),
        "more angles": partial(page.param.update, more_angles="10; 20; 30; 40"),
        "To": partial(page.param.update, last_nm=700.0),
        "edit": partial(page.tools["layers"].edit, 1, "Thickness (nm)", "77"),
        "Undo": page.undo,
        "CSV": partial(page.chart.saving.csv.act, ""),
        "Pin": page.pin,
        "Targets": partial(page.param.update, tool="targets"),
    }
    times = {}
    with mock.patch.object(Dispatcher, "after_pause", lambda _, action, seconds: waiting.append(action)):
        for name, action in actions.items():
            times[name] = cpu_seconds(action)
            while waiting:
                times[name] = max(times[name], cpu_seconds(waiting.pop()))
    return max(times.values()), max(times, key=times.get)


def main():
    warnings.simplefilter("ignore")
    panel_fixes.speed_up_models()
    designs, random = {}, np.random.default_rng(0)
    print("CPU time over the estimate: a spectrum at one angle, at five, and a merit")
    for name, stack in stacks().items():
        ratios = [
            least(lambda s=stack, a=angles: optics.spectrum(s, random.uniform(450, 800, 2000), a, threads=1))
            / spectrum_cost(stack, 2000, len(angles))
            for angles in ([0.0], [0.0, 10.0, 20.0, 30.0, 40.0])
        ]
        ratios.append(least(partial(BAND.value, stack)) / merit_cost(stack, BAND))
        print(f"{name}: {', '.join(f'{ratio:.2f}' for ratio in ratios)}", flush=True)
        designs[name] = optics.Design(stack, BAND)
    small = designs["4 layers"].stack
    designs["Step 0.0003"] = optics.Design(small, optics.Merit(optics.Target.band("R", 420, 680, 0.0, 0.0003)))
    many = (optics.Target.band("R", 400 + at, 420 + at, 0.0) for at in range(500))
    designs["500 targets"] = optics.Design(small, optics.Merit(many))
    with mock.patch.object(Job, "start"):
        build = least(WorkbenchPage)
        print(
            f"The longest stretch on the serving thread, over the building of the first design's page ({build:.2f} s)"
        )
        for name, design in designs.items():
            seconds, action = longest_stretch(design)
            print(f"{name}: {seconds / build:.1f}× ({seconds:.2f} s, {action})", flush=True)


if __name__ == "__main__":
    main()
