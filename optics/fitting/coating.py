"""`fit_coating`: how a made coating differs from its design."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optics.fitting.data import Data, samples_of
from optics.fitting.fit import finished, solve
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Setting
from optics.fitting.result import Fit
from optics.model.materials.base import Material
from optics.model.stack import Layer, Stack, checked_positions
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Cancel, Reporter, Watch

_STARTS = 10
_MOST_FACTORS = 200
_OBLIQUE_DEG = 55.0
_VAGUE = 0.01  # a factor's error, as large as the errors that one looks for


@dataclass(frozen=True)
class ScaledDesign:
    """The function that is fitted: the design, with a factor on the thickness of each layer."""

    design: Stack
    owners: tuple[str | None, ...]  # the factor of each layer, front and back

    def __call__(self, **factors: float) -> Stack:
        pairs = zip(self.design.layers + self.design.back_layers, self.owners, strict=True)
        return self.design.with_layers(
            [Layer(x.material, x.thickness_nm * factors[name], x.coherent) if name else x for x, name in pairs]
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CoatingFit(Fit):
    """Its `values` are factors: each made thickness over the designed one. `stack` is the coating as made."""

    build: ScaledDesign = field(repr=False)

    @property
    def base(self) -> Stack:
        """The design."""
        return self.build.design

    @property
    def layers(self) -> "pd.DataFrame":
        """A row for each layer, from 1: material, design_nm, made_nm, error_nm (made less design) and its sigma_nm."""
        rows = []
        for layer, name in zip(self.base.layers + self.base.back_layers, self.build.owners, strict=True):
            size, (factor, error) = layer.thickness_nm, (self[name], self.errors[name]) if name else (1.0, 0.0)
            rows.append((layer.material.name, size, size * factor, size * (factor - 1), size * error))
        columns = ["material", "design_nm", "made_nm", "error_nm", "sigma_nm"]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="layer"), columns)

    def _with_oblique_light(self) -> Floats:
        """The errors that the same scans would give if they were repeated at an angle, for s and for p."""
        data, parameters = self._misfit.data, self._misfit.parameters
        more = [replace(scan, angle_deg=_OBLIQUE_DEG, polarization=light) for light in "sp" for scan in data.scans]
        jacobian = Misfit(parameters, Data(more, data.samples * 2, data.sigmas * 2)).linear(self._x())[1]
        gained = jacobian @ jacobian.T / (max(self.misfit, 1e-12) * self.widening**2)
        return np.sqrt(np.abs(np.linalg.pinv(np.linalg.pinv(self._covariance) + gained).diagonal()))

    def _doubt(self) -> list[str]:
        names = [name for name, (low, high) in self.bounds.items() if self.errors[name] > min(_VAGUE, (high - low) / 8)]
        if (
            any(scan.angle_deg > 20 for scan in self.scans)
            or self.verdict == "poor"
            or np.isnan(self._covariance).any()
            or not (names or self.alternatives)
        ):
            return []
        which = f"{len(names)} of the {len(self.bounds)} factors" if names else "which of these solutions was made"
        advice = f"Measure at {_OBLIQUE_DEG:g}° too, for s and p, or over a wider range"
        before, after = max(self.errors[name] for name in self.bounds), self._with_oblique_light().max()
        gain = f": the largest error would fall from {100 * before:.2g} to about {100 * after:.2g} %"
        return [f"Normal incidence alone cannot tell {which}. {advice}{gain if after < 0.7 * before else ''}."]


def _owners(design: Stack, by: str, free: Iterable[int] | None) -> tuple[str | None, ...]:
    both, names = design.layers + design.back_layers, dict[Material, str]()
    chosen = (
        {at for at, x in enumerate(both) if x.coherent}
        if free is None
        else set(checked_positions("free", free, design))
    )
    for layer in both:
        name = layer.material.name
        while layer.material not in names and name in names.values():
            name += "′"
        names.setdefault(layer.material, name)
    owners = (f"layer {at + 1}" if by == "layer" else names[layer.material] for at, layer in enumerate(both))
    return tuple(name if at in chosen and both[at].thickness_nm else None for at, name in enumerate(owners))


def fit_coating(
    design: Stack,
    scans: Any,
    by: str = "layer",
    within: float = 0.15,
    free: Iterable[int] | None = None,
    seed: int = 0,
    *,
    bandwidth_nm: Setting = 0.0,
    angle_offset_deg: Setting = 0.0,
    unevenness: Setting = 0.0,
    effort: float = 1.0,
    seconds: float | None = None,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> CoatingFit:
    """The thicknesses of a coating as it was made, from its design and its measured spectra.

    Parameters
    ----------
    design
        With the plate on which it was measured. Its indices are taken as right.
    by
        "layer" for a factor on each layer, or "material" for one on all layers of each material: its tooling.
    within
        The largest error to look for, as a share of a thickness.
    free
        The positions that may be off; all coherent layers by default.

    The rest is as for `fit`. Quarter waves hide errors that are the mirror image of each other, so read the `notes`.
    """
    checks.instance("design", design, Stack)
    model = ScaledDesign(design, _owners(design, checks.choice("by", by, ("layer", "material")), free))
    names, reach = list(dict.fromkeys(filter(None, model.owners))), checks.number("within", within, 1e-6, 1)
    if not 0 < len(names) <= _MOST_FACTORS:
        raise InputError(f"There are {len(names)} thicknesses to find, but a fit takes 1 to {_MOST_FACTORS}.")
    if samples_of(scans)[0] is not None:
        raise InputError("A made coating is one sample. Give its scans as one flat list.")
    # The design itself may be a saddle, and small errors are far likelier than the bounds' middle distances.
    sizes = reach * np.geomspace(0.02, 0.4, _STARTS)[:, None]
    starts = 1 + sizes * np.random.default_rng(checks.integer("seed", seed)).normal(size=(_STARTS, len(names)))
    watch = Watch(seconds, progress, cancel)
    found = solve(
        model,
        scans,
        dict.fromkeys(names, (1 - reach, 1 + reach)),
        {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness},
        [dict(zip(names, row, strict=True)) for row in starts.tolist()],
        checks.number("effort", effort, 0, 1000),
        seed,
        executor,
        watch,
    )
    result = CoatingFit.from_fit(found, alternatives=tuple(map(CoatingFit.from_fit, found.alternatives)))
    with watch.optional():
        result = result.with_notes(*result._doubt())
    return finished(result)
