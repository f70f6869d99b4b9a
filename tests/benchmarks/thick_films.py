"""Random films of 5–100 µm, as instruments of many kinds would measure them."""

import warnings
from typing import NamedTuple

import numpy as np

import optics
from optics import Layer, Scan, Stack

BARE_STACKS = {
    "silicon": Stack(substrate="Si"),
    "glass": Stack(substrate=optics.cauchy(1.505, 0.0042), substrate_thickness_nm=1e6),
    "metal": Stack(substrate="Al"),
    "air": Stack(substrate=1.0),
}
RANGES_NM = [(400, 1000), (450, 800), (950, 1700), (2500, 12000)]


class ThickCase(NamedTuple):
    thickness_nm: float
    material: object
    bare: Stack
    scan: Scan
    label: str


def damped_spectrum(bare, material, thickness, quantity, wavelengths, angle=0.0, bandwidth=0.0, unevenness=0.0):
    """Average over a triangular slit and an even wedge. Neither is the Gaussian that the fit assumes."""
    slit = np.linspace(-1, 1, 13)[1:-1] if bandwidth else np.zeros(1)
    wedge = (np.arange(9) - 4) / 9 * np.sqrt(12) if unevenness else np.zeros(1)
    total = 0.0
    for height in wedge:
        stack = bare.replace(layers=[Layer(material, thickness * (1 + unevenness * height)), *bare.layers])
        for offset in slit:
            with warnings.catch_warnings(action="ignore", category=optics.AccuracyWarning):  # The step may be coarse.
                spectrum = optics.spectrum(stack, wavelengths + bandwidth * offset, angle)
            total += (1 - abs(offset)) * getattr(spectrum, quantity)
    return total / wedge.size / np.sum(1 - np.abs(slit))


def random_thick_film(seed, scale="calibrated"):
    """`scale` is "calibrated" (off by up to 2 %), "arbitrary" (a factor and an offset) or "lamp" (counts)."""
    rng = np.random.default_rng(seed)
    thickness, substrate = 5000 * 20 ** rng.random(), rng.choice(list(BARE_STACKS))
    first, last = RANGES_NM[rng.integers(len(RANGES_NM))]
    a = rng.uniform(1.33, 1.75) if rng.random() < 0.75 else rng.uniform(1.75, 3.4)
    a += 0.06 if substrate == "glass" and abs(a - 1.51) < 0.03 else 0.0
    b = (a - 1) ** 2 * rng.uniform(0.01, 0.03) / max(a - 1, 1)
    material = optics.cauchy(a, b, b * rng.uniform(0, 0.02))
    count = int(200 * 100 ** (rng.random() ** 1.5))
    grid = rng.choice(["wavelength", "wave number", "uneven"])
    # The step gives the red end at least two and a half points for each fringe.
    needed = 5 * a * thickness * (last - first) / last / (first if grid == "wave number" else last)
    steps = np.linspace(0, 1, max(count, int(needed * (1.3 if grid == "wave number" else 1.0))))
    wavelengths = {
        "wavelength": first + (last - first) * steps,
        "wave number": 1 / (1 / first + (1 / last - 1 / first) * steps),
        "uneven": first + (last - first) * (steps + 0.15 * steps * (1 - steps)),
    }[grid]
    phase = 4 * np.pi * a * thickness / last
    bandwidth = rng.choice([0, rng.uniform(0.1, 0.7)]) * 2.45 * last / phase * min(1.0, 2.5 * first / last) ** 2
    unevenness = rng.choice([0, rng.uniform(0.1, 0.6)]) / phase * min(1.0, 2.5 * first / last)
    quantity = rng.choice(["T", "R"]) if substrate in ("glass", "air") else "R"
    angle = rng.choice([0.0, 0.0, 8.0, 45.0])
    bare = BARE_STACKS[substrate]
    values = damped_spectrum(bare, material, thickness, quantity, wavelengths, angle, bandwidth, unevenness)
    values = values * (1 + rng.uniform(-0.02, 0.02) + rng.uniform(-0.01, 0.01) * (2 * steps - 1))
    values += rng.normal(0, rng.choice([0.0005, 0.002]), values.size)
    if scale == "lamp":
        values *= np.exp(-(((steps - rng.uniform(0.4, 0.7)) / 0.5) ** 2))
    if scale != "calibrated":
        values = (values + rng.uniform(0, 0.2) * values.mean()) * 10 ** rng.uniform(-0.5, 4.5)
    label = (
        f"{thickness / 1000:.1f} µm, n = {a:.2f}, {quantity} on {substrate} at {angle:g}°, {first}–{last} nm, "
        f"{values.size} points by {grid}, bandwidth {bandwidth:.2g}, unevenness {unevenness:.1g}"
    )
    return ThickCase(
        thickness, material, bare, Scan("film", str(quantity), wavelengths, values, angle_deg=float(angle)), label
    )
