"""The filters of Bezhynaru, "Calculation of the transmission spectra of multilayer interference filters" (2021).

She lists layers from the substrate; here, as everywhere, they are listed from the air. A few filters for visible
light, of the kinds that she describes, stand beside hers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optics.engine.spectra import spectrum
from optics.merit.mean_and_color import MeanTarget
from optics.merit.merit import Merit
from optics.merit.target import Target, in_unit
from optics.minimizers.bounds import Bounds
from optics.model.grids import grid
from optics.model.stack import Layer, Stack, quarter_wave_nm
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError

__all__ = [
    "EXAMPLES",
    "OPTICAL_LIMITS_NM",
    "STUDIES",
    "FilterExample",
    "edge_merit",
    "guarded_merit",
    "her_free_layers",
    "step_merit",
    "thickness_bounds",
]

OPTICAL_LIMITS_NM = (50.0, 2000.0)
_EDGE_ROOM = 1.05  # This ratio of wavelengths lies between an edge and the band on each side of it.
_LIMIT_SCALE = 0.003  # The scale of an added limit is so small that no gain elsewhere pays for crossing it.
Recipe = Callable[[int], list[tuple[str, float]]]  # from a layer count to each layer's symbol and quarter waves


def _plain(count: int, inner: str = "LH") -> list[tuple[str, float]]:
    """Return design (26), of plain quarter waves. `inner` names the layer on the substrate, and then the next."""
    return [(inner[i % 2], 1.0) for i in reversed(range(count))]


def _halved(count: int, inner: str = "LH") -> list[tuple[str, float]]:
    """Return design (27), whose two end layers are halved."""
    return [(symbol, 0.5 if i in (0, count - 1) else 1.0) for i, (symbol, _) in enumerate(_plain(count, inner))]


def _two_packs(count: int) -> list[tuple[str, float]]:
    """Return design (28), whose outer half has an optical thickness of 610 nm per layer in place of 630 nm."""
    return [(symbol, size * (610 / 630 if i < count // 2 else 1)) for i, (symbol, size) in enumerate(_halved(count))]


def _table_1(body: float, first: float, *last: float) -> Recipe:
    """Make a recipe from her optical thicknesses: those of layers 2–11, of layer 1, and of layers 12, 13 and 14."""

    def recipe(count: int) -> list[tuple[str, float]]:
        from_air = [*[*reversed(last), *[body] * count][: count - 1], first]
        return [(symbol, size / body) for (symbol, _), size in zip(_plain(count), from_air, strict=True)]

    return recipe


def _fabry_perot(cavities: int) -> Recipe:
    """Make a recipe for half waves of L between mirrors H L H …. The number of layers is rounded to fit."""

    def recipe(count: int) -> list[tuple[str, float]]:
        mirror = _plain(2 * max(round(((count + 1) / cavities - 4) / 4), 0) + 1, "HL")
        return ([*mirror, ("L", 2.0), *mirror, ("L", 1.0)] * cavities)[:-1]

    return recipe


@dataclass(frozen=True)
class FilterExample:
    """A filter of two materials in air. Vary it with `dataclasses.replace`.

    Parameters
    ----------
    title
        Its name.
    recipe
        A function from the number of layers to each layer's symbol, "H" or "L", and its quarter waves.
    layers
        The number of layers. The default is 14.
    high, low, substrate
        The indices. The defaults are 4.0 (germanium), 1.85 (silicon monoxide) and 4.5 (cadmium antimonide).
    reference_nm
        The wavelength of the quarter waves. The default is 2520 nm.
    kind
        "long-pass", the default, "short-pass" or "band-pass".
    edge_nm
        The wavelength below which the substrate absorbs, or None. The default is 2500 nm.
    cutoff_nm
        Where the stop band of `step_merit` ends. The default is 3500 nm.
    swapped
        True makes H and L change places.
    """

    title: str
    recipe: Recipe
    layers: int = 14
    high: float = 4.0  # germanium
    low: float = 1.85  # silicon monoxide
    substrate: float = 4.5  # cadmium antimonide
    reference_nm: float = 2520.0
    kind: str = "long-pass"
    edge_nm: float | None = 2500.0  # below which the substrate absorbs
    cutoff_nm: float = 3500.0  # where the stop band of `step_merit` ends
    swapped: bool = False  # H and L change places

    def stack(self) -> Stack:
        """Build the filter.

        Returns
        -------
        Stack
            The design, with its layers listed from the air.
        """
        terms = self.recipe(checks.integer("layers", self.layers, 1, 100_000))
        indices = dict(zip("LH" if self.swapped else "HL", (self.high, self.low), strict=True))
        quarter_nm = {symbol: quarter_wave_nm(index, self.reference_nm) for symbol, index in indices.items()}
        layers = {(symbol, size): Layer(indices[symbol], size * quarter_nm[symbol]) for symbol, size in set(terms)}
        return Stack([layers[term] for term in terms], substrate=self.substrate)

    def centre_nm(self, angle_deg: float = 0.0) -> float:
        """Return the wavelength at which the layers are quarter waves, where the main band of the filter lies.

        Parameters
        ----------
        angle_deg
            The angle of incidence. The default is 0.

        Returns
        -------
        float
            The wavelength in nm.
        """
        centre, films = self.reference_nm, (self.high, self.low)
        return centre * sum(quarter_wave_nm(n, centre) / quarter_wave_nm(n, centre, angle_deg) for n in films) / 2

    def view_nm(self, points: int = 1201) -> Floats:
        """Return wavelengths that suit a plot of this example.

        Parameters
        ----------
        points
            How many wavelengths. The default is 1201.

        Returns
        -------
        numpy.ndarray
            Evenly spaced wavelengths in nm.
        """
        low, high = {"long-pass": (0.7, 2.5), "short-pass": (0.55, 1.2), "band-pass": (0.85, 1.15)}[self.kind]
        return np.linspace(low * self.reference_nm, high * self.reference_nm, points)


def _visible(
    title: str, recipe: Recipe, layers: int, reference_nm: float, kind: str, cutoff_nm: float
) -> FilterExample:
    return FilterExample(title, recipe, layers, 2.3, 1.38, 1.52, reference_nm, kind, None, cutoff_nm)


EXAMPLES = {
    "26": FilterExample("(26) Quarter waves", _plain),
    "27": FilterExample("(27) Halved end layers", _halved),
    "28": FilterExample("(28) Two packs", _two_packs),
    "step": FilterExample("(26) with the paper's step", _plain),
    "table-3100": FilterExample(
        "Table 1: 3100 nm", _table_1(610, 309, 467, 737, 188), reference_nm=2440.0, cutoff_nm=3100.0
    ),
    "table-3500": FilterExample("Table 1: 3500 nm", _table_1(660, 668, 721, 755, 326), reference_nm=2640.0),
    "table-3900": FilterExample(
        "Table 1: 3900 nm", _table_1(760, 750, 612, 962, 276), reference_nm=3040.0, cutoff_nm=3900.0
    ),
    "long-pass": _visible("Visible long-pass", lambda count: _halved(count, "HL"), 15, 460.0, "long-pass", 530.0),
    "short-pass": _visible("Visible short-pass", _halved, 15, 750.0, "short-pass", 660.0),
    "fabry-perot": _visible("Fabry–Perot, one cavity", _fabry_perot(1), 11, 550.0, "band-pass", 550.0),
    "double-fabry-perot": _visible("Fabry–Perot, two cavities", _fabry_perot(2), 23, 550.0, "band-pass", 550.0),
}


def _printed(key: str, base: FilterExample) -> FilterExample:
    """Return a design of Table 1 with the materials of `base`. Its centre moves in proportion with that of `base`."""
    printed, stretch = EXAMPLES[key], base.reference_nm / EXAMPLES["26"].reference_nm
    return replace(base, recipe=printed.recipe, reference_nm=stretch * printed.reference_nm)


# Each study varies one thing about a design: its title, and the variants by name.
STUDIES: dict[str, tuple[str, Callable[[FilterExample], dict[str, FilterExample]]]] = {
    "layers": (
        "Study: 4, 7 and 14 layers",
        lambda base: {f"{n} layers": replace(base, layers=n) for n in (4, 7, 14)},
    ),
    "contrast": (
        "Study: nH − nL = 1, 2, 3",
        lambda base: {f"nH − nL = {gap}": replace(base, high=base.low + gap) for gap in (1, 2, 3)},
    ),
    "halved": (
        "Study: (26), (27)",
        lambda base: {f"({key})": replace(base, recipe=EXAMPLES[key].recipe) for key in ("26", "27")},
    ),
    "designs": (
        "Study: (26), (27), (28)",
        lambda base: {f"({key})": replace(base, recipe=EXAMPLES[key].recipe) for key in ("26", "27", "28")},
    ),
    "optimised": (
        "Study: (26), Table 1's 3500 nm",
        lambda base: {"(26)": base, "Table 1": _printed("table-3500", base)},
    ),
    "table-1": (
        "Study: all of Table 1",
        lambda base: {f"{cutoff} nm": _printed(f"table-{cutoff}", base) for cutoff in (3100, 3500, 3900)},
    ),
}


def step_merit(cutoff_nm: float, kind: str = "long-pass", *, scale: float = 1.0, angle_deg: float = 0.0) -> Merit:
    """Build her merit: the RMS distance of T from a step. Her sum Y is its square times the number of points.

    A long-pass has T = 0 from 2500 nm to the cut-off, and T = 1 from 300 to 2000 nm past it, every 10 nm.

    Parameters
    ----------
    cutoff_nm
        Where the stop band ends.
    kind
        "long-pass", the default, or "short-pass", which is its mirror image in wave number.
    scale
        A factor on all the lengths above, for shorter waves. The default is 1.
    angle_deg
        The angle of incidence. The default is 0.

    Returns
    -------
    Merit
        A target for the stop band, and one for the pass band.
    """
    checks.choice("kind", kind, ("long-pass", "short-pass"))
    cutoff, step = checks.wavelength("cutoff_nm", cutoff_nm), 10 * checks.positive("scale", scale)
    first = min(250 * step, cutoff - 30 * step) if kind == "long-pass" else 0.8 * cutoff
    blocked, passed = grid(first, cutoff, step), grid(cutoff + 30 * step, cutoff + 200 * step, step)
    if kind == "short-pass":
        blocked, passed = cutoff**2 / blocked, cutoff**2 / passed
    return Merit([Target("T", blocked, 0.0, angle_deg), Target("T", passed, 1.0, angle_deg)])


def edge_merit(
    edge_nm: float, stopped_nm: float, *, angle_deg: float = 0.0, polarization: str = "unpolarized"
) -> Merit:
    """Build the RMS distance of T from a step that has the same shape in any part of the spectrum.

    Both bands begin a factor of 1.05 from the edge, and the pass band ends at a factor of 1.5.

    Parameters
    ----------
    edge_nm
        Where T is to be 0.5.
    stopped_nm
        The far end of the stop band. It lies below the edge for a long-pass, and above it for a short-pass.
    angle_deg
        The angle of incidence. The default is 0.
    polarization
        "s", "p" or "unpolarized", which is the default.

    Returns
    -------
    Merit
        Targets for the stop band, the edge and the pass band.
    """
    edge, stopped = checks.wavelength("edge_nm", edge_nm), checks.wavelength("stopped_nm", stopped_nm)
    if edge == stopped:
        raise InputError("The stop band must end below the edge for a long-pass, or above it for a short-pass.")
    side, reach = (1 if stopped < edge else -1), max(edge / stopped, stopped / edge, _EDGE_ROOM**2)

    def band(near: float, far: float, points: int) -> Floats:
        first, last = sorted(float(f"{edge * ratio**side:.3g}") for ratio in (near, far))
        return np.linspace(first, last, points)

    blocked, passed = band(1 / _EDGE_ROOM, 1 / reach, 61), band(_EDGE_ROOM, 1.5, 171)
    # The edge is one point among hundreds, so it needs more weight to stay in its place.
    parts = (blocked, 0.0, 1), (edge, 0.5, 10), (passed, 1.0, 1)
    return Merit(Target("T", waves, value, angle_deg, polarization, weight) for waves, value, weight in parts)


def guarded_merit(
    step: Merit, start: Stack, centres_nm: Sequence[float] = (), passed_nm: Sequence[tuple[float, float]] = ()
) -> Merit:
    """Add heavily weighted limits to a step, so that refinement cannot lose what a design has already achieved.

    A target that is within its tolerance stays so, and an edge within 1 % of the cut-off stays there.

    Parameters
    ----------
    step
        A merit from `edge_merit`.
    start
        The design whose achievements are kept.
    centres_nm
        The deepest blocking near any of these wavelengths stays as deep. The step alone hardly tells T = 0.001 from
        0.0001. By default there are none.
    passed_nm
        Ranges (first, last) over which the mean T must not fall. By default there are none.

    Returns
    -------
    Merit
        The targets of `step`, followed by the limits.
    """
    edge = step.targets[1]
    (angle,), polarization = edge.angles_deg, edge.polarization
    make_limit = partial(Target, "T", angle_deg=angle, polarization=polarization, scale=_LIMIT_SCALE)
    limits: list[Target | MeanTarget] = []

    def passed(waves: Floats) -> Floats:
        return spectrum(start, waves, angle, polarization).T

    for target in step.targets:
        waves, wanted = target.wavelengths_nm, target.value[0]
        error = np.abs(passed(waves) - wanted).max()
        if target.tolerance and error <= target.tolerance:
            room = max(0.95 * target.tolerance, error)  # The rest is for what lies between the points.
            sides = ("at least", wanted - room), ("at most", wanted + room)
            limits += [make_limit(waves, limit, kind=kind) for kind, limit in sides if 0 < limit < 1]
    beside = edge.wavelengths_nm * [0.99, 1.01]
    dark, bright = beside[passed(beside).argsort()]
    low, high = np.sort(passed(beside))
    if low < 0.5 < high:  # At an angle T can lie level near 0.5, between the edges of s and p, so keep clear of it.
        limits += [
            make_limit(dark, max(low, 0.45), kind="at most"),
            make_limit(bright, min(high, 0.55), kind="at least"),
        ]
    if centres_nm:
        waves = np.outer(centres_nm, np.geomspace(1 / 1.2, 1.2, 201)).ravel()
        densities = in_unit(passed(waves), "OD").clip(0)
        limits.append(make_limit(waves[densities.argmax()], densities.max(), kind="at least", unit="OD"))
    for first, last in passed_nm:
        waves = np.linspace(first, last, 201)
        mean = float(np.trapezoid(passed(waves), waves)) / (last - first)
        limits.append(
            MeanTarget(
                "T", waves, mean, angle_deg=angle, polarization=polarization, kind="at least", scale=_LIMIT_SCALE
            )
        )
    return Merit([*step.targets, *limits])


def thickness_bounds(stack: Stack, wavelength_nm: float = 2520.0, scale: float = 1.0) -> Bounds:
    """Convert her limits on the optical thickness, 50–2000 nm, to bounds on the physical thickness.

    Parameters
    ----------
    stack
        The design.
    wavelength_nm
        Where the indices are taken. The default is 2520 nm.
    scale
        A factor on the limits. The default is 1.

    Returns
    -------
    Bounds
        The lowest and the highest thickness of each layer, in nm.
    """
    per_index = scale / stack.indices(wavelength_nm).real
    return Bounds(OPTICAL_LIMITS_NM[0] * per_index, OPTICAL_LIMITS_NM[1] * per_index)


def her_free_layers(count: int = 14) -> list[int]:
    """Return the layers that her Table 1 changes: the three outermost and the innermost.

    Parameters
    ----------
    count
        The number of layers. The default is 14.

    Returns
    -------
    list of int
        Their positions, for the argument `free`.
    """
    return sorted({*range(min(3, count)), count - 1})
