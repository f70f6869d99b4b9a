"""The formulas for a film's n and k, each with its parameters, its default bounds and its next larger models.

Every formula is a sum of *basis curves*, each multiplied by an *amplitude*. The curves depend on the other parameters,
such as a gap, a centre or a width, which are together called the *shape*. For a given shape the amplitudes follow from
linear least squares, so `starts` needs to search only the shapes.

The default bounds are set relative to `range_nm`, the range of the data, so that they suit any part of the spectrum.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from optics.fitting.notes import join_with_and
from optics.model.materials.base import Constant, Material
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import Dispersive, cauchy
from optics.model.materials.mixture import Mixture
from optics.model.materials.oscillators import Oscillators
from optics.model.materials.terms import HC_EV_NM, CodyLorentz, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.model.materials.urbach import CauchyUrbach
from optics.support.checks import Complexes, Floats

Values = Mapping[str, float]
MOST_OSCILLATORS = 8
_CLEAR_K = 0.03
_EXTREME_ULTRAVIOLET_NM = 150.0  # At shorter wavelengths, most materials do have n below 1.


class IndexModel(ABC):
    """A formula for n and k, with no values yet. Its `name` is that of its family, as in `FILM_MODELS`."""

    name: str
    adds_to_epsilon = True  # If this is False, its basis curves add up to n + ik.
    oscillators = 0

    @property
    @abstractmethod
    def description(self) -> str: ...

    @property
    def absorbing_terms(self) -> int:
        return 0

    @abstractmethod
    def bounds(self) -> dict[str, Span]:
        """Return the default bounds of each parameter."""

    @abstractmethod
    def material(self, values: Values) -> Material: ...

    def is_impossible(self, values: Values, wavelengths: Floats) -> bool:
        """Whether the film is clear but has n below 1, over more of the range than an absorption band explains."""
        index = self.material(values).evaluate(wavelengths)
        is_unreal = (index.real < 1) & (index.imag < _CLEAR_K) & (wavelengths > _EXTREME_ULTRAVIOLET_NM)
        return bool(is_unreal.mean() > 0.25)

    def amplitudes(self) -> list[str]:
        """Return the names of the parameters that multiply the basis curves."""
        return []

    def basis_curves(self, shape: Values, wavelengths: Floats) -> Complexes:
        """Return a row for each of the `amplitudes`."""
        return np.empty((0, wavelengths.size), complex)

    def larger(self) -> Iterator["IndexModel"]:
        """Yield each model that has one more term."""
        return iter(())

    def smaller(self, values: Values) -> Iterator[tuple["IndexModel", Values]]:
        """Yield the model without each of its terms in turn, with starting values for the remaining terms."""
        return iter(())


def _present(items: Mapping[str, object]) -> list[str]:
    """Return the keys whose value is true."""
    return [item for item, is_present in items.items() if is_present]


def factor_from_amplitude(name: str, value: float) -> float:
    """Return the factor on a basis curve. Two amplitudes are not themselves that factor."""
    if name == "log_k":
        return 10.0**value
    return value**2 if name == "plasma_ev" else value


def amplitude_from_factor(name: str, factor: float) -> float:
    if name == "log_k":
        return float(np.log10(max(factor, 1e-30)))
    return factor**0.5 if name == "plasma_ev" else factor


@dataclass(frozen=True)
class KnownMaterials(IndexModel):
    """One known material, or a mixture of two whose `fraction` is fitted."""

    materials: tuple[Material, ...]

    @property
    def name(self) -> str:  # type: ignore[override]
        return "known" if len(self.materials) == 1 else "mixture"

    @property
    def description(self) -> str:
        return ("a mixture of " if len(self.materials) > 1 else "") + join_with_and(
            [each.name for each in self.materials]
        )

    def bounds(self) -> dict[str, Span]:
        return {"fraction": (0.0, 1.0)} if len(self.materials) > 1 else {}

    def is_impossible(self, values: Values, wavelengths: Floats) -> bool:
        return False

    def material(self, values: Values) -> Material:
        if len(self.materials) == 1:
            return self.materials[0]
        return Mixture(self.materials, (1 - values["fraction"], values["fraction"]))


@dataclass(frozen=True)
class ConstantIndex(IndexModel):
    """n, and k if the film `absorbs`. This is all that data at one wavelength can tell."""

    wavelength_nm: float
    absorbs: bool = False
    name = "constant"
    adds_to_epsilon = False

    @property
    def description(self) -> str:
        return f"{'n and k' if self.absorbs else 'n alone'} at {self.wavelength_nm:g} nm"

    def bounds(self) -> dict[str, Span]:
        if not self.absorbs:
            return {"n": (1.0, 5.0)}
        # The n and k of a metal grow with the wavelength. These bounds hold aluminium, whose k is the highest.
        highest_k = max(self.wavelength_nm / 80, 5.0)
        return {"n": (0.01, max(0.4 * highest_k, 6.0)), "k": (0.0, highest_k)}

    def material(self, values: Values) -> Material:
        return Constant(complex(values["n"], values["k"] if self.absorbs else 0.0))

    def amplitudes(self) -> list[str]:
        return list(self.bounds())

    def basis_curves(self, shape: Values, wavelengths: Floats) -> Complexes:
        return np.outer([1, 1j] if self.absorbs else [1], np.ones(wavelengths.size, complex))

    def larger(self) -> Iterator[IndexModel]:
        if not self.absorbs:
            yield replace(self, absorbs=True)


def _urbach_decay(wavelengths: Floats, at_nm: float, urbach_ev: float, bend: float) -> Floats:
    """Return k relative to its value at `at_nm`, where the Urbach energy is `urbach_ev`.

    With each eV further down, the slope of ln k loses the fraction `bend` of its first value.
    """
    ev_below = HC_EV_NM / at_nm - HC_EV_NM / wavelengths
    if bend:  # Once ln k has levelled off, it must not rise again.
        ev_below = np.where(bend * ev_below > 1, 1 / bend, ev_below)
    return np.asarray(np.exp(np.minimum(-ev_below * (1 - bend * ev_below / 2) / urbach_ev, 50)))


@dataclass(frozen=True)
class _BentTail(Material):
    straight: CauchyUrbach
    bend: float
    name = "Cauchy–Urbach with a bent tail"

    @property
    def source(self) -> str:
        return f"{self.straight.source} That slope loses the share {self.bend:g} with each eV less."

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        straight = self.straight
        k = straight.k * _urbach_decay(wavelengths_nm, straight.at_nm, straight.urbach_ev, self.bend)
        return np.asarray(straight.evaluate(wavelengths_nm).real + 1j * k)


class UrbachTail(IntEnum):
    """How ln k depends on the photon energy. Saved fits store these numbers."""

    NONE = 0
    STRAIGHT = 1
    BENT = 2


@dataclass(frozen=True)
class CauchyModel(IndexModel):
    """n = a + b/λ² + c/λ⁴, with λ in µm. With a tail, `log_k` is log₁₀ k at the shortest wavelength of the data."""

    range_nm: Span
    terms: int = 2
    tail: UrbachTail = UrbachTail.NONE
    adds_to_epsilon = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return "cauchy-urbach" if self.tail else "cauchy"

    @property
    def description(self) -> str:
        tails = {UrbachTail.STRAIGHT: " and an Urbach tail", UrbachTail.BENT: " and a bent Urbach tail"}
        return f"Cauchy with {self.terms} terms" + tails.get(self.tail, "")

    @property
    def absorbing_terms(self) -> int:
        return 1 if self.tail else 0

    def bounds(self) -> dict[str, Span]:
        shortest_um2, highest_ev = (self.range_nm[0] / 1000) ** 2, HC_EV_NM / self.range_nm[0]
        bounds = {"a": (1.0, 5.0), "b": (-0.1 * shortest_um2, 2 * shortest_um2), "c": (0.0, 0.0)}
        if self.range_nm[0] == self.range_nm[1]:  # One wavelength shows no dispersion.
            bounds["b"] = 0.0, 0.0
        if self.terms > 2:
            bounds |= {"b": (-shortest_um2, 2.5 * shortest_um2), "c": (-(shortest_um2**2), 1.5 * shortest_um2**2)}
        if self.tail:
            bounds |= {"log_k": (-7.0, 1.0), "urbach_ev": (0.003 * highest_ev, 3 * highest_ev)}
        return bounds | ({"bend": (-8 / highest_ev, 16 / highest_ev)} if self.tail == UrbachTail.BENT else {})

    def material(self, values: Values) -> Material:
        a, b, c = values["a"], values["b"], values["c"]
        if not self.tail:
            return cauchy(a, b, c)
        straight = CauchyUrbach(
            a, b, c, 10.0 ** values["log_k"], values["urbach_ev"], self.range_nm[0], "Cauchy–Urbach"
        )
        return straight if self.tail == UrbachTail.STRAIGHT else _BentTail(straight, values["bend"])

    def amplitudes(self) -> list[str]:
        return ["a", "b", "c", "log_k"] if self.tail else ["a", "b", "c"]

    def basis_curves(self, shape: Values, wavelengths: Floats) -> Complexes:
        x = 1e6 / wavelengths**2  # This is 1/λ², with λ in µm.
        tail = (
            [1j * _urbach_decay(wavelengths, self.range_nm[0], shape["urbach_ev"], shape.get("bend", 0.0))]
            if self.tail
            else []
        )
        return np.array([np.ones(wavelengths.size), x, x * x, *tail], complex)

    def larger(self) -> Iterator[IndexModel]:
        if self.terms == 2 and self.range_nm[0] < self.range_nm[1]:
            yield replace(self, terms=3)
        if self.tail == UrbachTail.STRAIGHT:
            yield replace(self, tail=UrbachTail.BENT)


@dataclass(frozen=True)
class SellmeierModel(IndexModel):
    """n² = ε∞ + Σ b·λ²/(λ² − c), with one pole in the UV and perhaps one in the IR. ε∞ is free only with an offset."""

    range_nm: Span
    has_offset: bool = False
    has_ir_pole: bool = False
    name = "sellmeier"

    @property
    def description(self) -> str:
        return "Sellmeier with " + join_with_and(
            _present({"one pole": True, "a constant": self.has_offset, "one in the IR": self.has_ir_pole})
        )

    def bounds(self) -> dict[str, Span]:
        bounds = {"eps_inf": (1.0, 16.0) if self.has_offset else (1.0, 1.0), "b1": (0.0, 24.0)}
        bounds["c1_um2"] = 0.0, 0.95 * (self.range_nm[0] / 1000) ** 2
        ir_pole_um2 = max(10.0, 3 * self.range_nm[1] / 1000) ** 2  # For so distant a pole only b2/c2 matters.
        return bounds | ({"b2": (0.0, 20.0), "c2_um2": (ir_pole_um2, ir_pole_um2)} if self.has_ir_pole else {})

    def material(self, values: Values) -> Material:
        names = ("b1", "c1_um2", "b2", "c2_um2") if self.has_ir_pole else ("b1", "c1_um2")
        return Dispersive("Sellmeier", None, 2, (values["eps_inf"] - 1, *(values[name] for name in names)))

    def amplitudes(self) -> list[str]:
        return ["eps_inf", "b1", "b2"] if self.has_ir_pole else ["eps_inf", "b1"]

    def basis_curves(self, shape: Values, wavelengths: Floats) -> Complexes:
        poles = [0.0, shape["c1_um2"], shape["c2_um2"]] if self.has_ir_pole else [0.0, shape["c1_um2"]]
        return np.array([1 / (1 - 1e6 * pole / wavelengths**2) for pole in poles], complex)

    def larger(self) -> Iterator[IndexModel]:
        if not self.has_offset:
            yield replace(self, has_offset=True)
        if not self.has_ir_pole:
            yield replace(self, has_ir_pole=True)


_TITLES = {"lorentz": "Lorentz", "gauss": "Gauss", "tauc": "Tauc–Lorentz", "cody": "Cody–Lorentz"}
_LARGEST_AMPLITUDE = {"lorentz": 1000.0, "gauss": 100.0, "tauc": 600.0, "cody": 400.0}


@dataclass(frozen=True)
class OscillatorModel(IndexModel):
    """ε is ε∞ plus oscillators of one `kind`, and perhaps a Drude term, a pole in the UV and an Urbach tail."""

    range_nm: Span
    kind: str
    oscillators: int = 1
    has_drude: bool = False
    has_uv_pole: bool = False
    has_tail: bool = False

    @property
    def name(self) -> str:  # type: ignore[override]
        kind = f"{self.kind}-lorentz" if self.kind in ("tauc", "cody") else self.kind
        return "-".join(_present({"drude": self.has_drude, kind: self.oscillators}))

    @property
    def description(self) -> str:
        count = self.oscillators
        oscillators = f"{count} {_TITLES[self.kind]} oscillator{'s' if count > 1 else ''}"
        terms = {
            "a Drude term": self.has_drude,
            oscillators: count,
            "a UV pole": self.has_uv_pole,
            "an Urbach tail": self.has_tail,
        }
        return join_with_and(_present(terms))

    @property
    def absorbing_terms(self) -> int:
        return self.oscillators + self.has_drude

    def bounds(self) -> dict[str, Span]:
        highest_ev, lowest_ev = HC_EV_NM / self.range_nm[0], HC_EV_NM / self.range_nm[1]
        # Bands above the range only add to ε, so no real film has an ε∞ below 1.
        bounds, has_gap = {"eps_inf": (1.0, 20.0)}, self.kind in ("tauc", "cody")
        if self.has_drude:
            bounds |= {"plasma_ev": (0.0, 25.0), "damping_ev": (0.003 * lowest_ev, max(2 * highest_ev, 1.0))}
        if has_gap:
            bounds["gap_ev"] = 0.05 * lowest_ev, 1.5 * highest_ev
        if self.kind == "cody":
            bounds["ep_ev"] = 0.03, 6.0
        if self.has_tail:
            bounds |= {"tail_ev": (0.01, 1.0), "urbach_ev": (0.01, 0.6)}
        farthest_ev = (
            max(3 * highest_ev, 8.0) if has_gap else 3 * highest_ev
        )  # Above a gap, the main band may lie far in the UV.
        for number in range(1, self.oscillators + 1):
            bounds[f"amplitude{number}"] = 0.0, _LARGEST_AMPLITUDE[self.kind]
            bounds[f"centre{number}_ev"] = (0.8 if has_gap else 0.5) * lowest_ev, farthest_ev
            bounds[f"width{number}_ev"] = 0.01 * lowest_ev, farthest_ev
        return bounds | (
            {"pole_ev2": (0.0, 100 * highest_ev**2), "pole_ev": (1.05 * highest_ev, 4 * highest_ev)}
            if self.has_uv_pole
            else {}
        )

    def amplitudes(self) -> list[str]:
        oscillators = {f"amplitude{number + 1}": True for number in range(self.oscillators)}
        return _present({"eps_inf": True, "plasma_ev": self.has_drude, **oscillators, "pole_ev2": self.has_uv_pole})

    def _terms(self, values: Values) -> Iterator[Term]:
        if self.has_drude:
            yield Drude(values["plasma_ev"], values["damping_ev"])
        for number in range(1, self.oscillators + 1):
            band = values[f"amplitude{number}"], values[f"centre{number}_ev"], values[f"width{number}_ev"]
            if self.kind == "cody":
                tail = values["gap_ev"] + values.get("tail_ev", 0.0), values.get("urbach_ev", 0.0)
                yield CodyLorentz(values["gap_ev"], *band, values["ep_ev"], *tail)
            elif self.kind == "tauc":
                yield TaucLorentz(values["gap_ev"], *band)
            else:
                yield Gauss(*band) if self.kind == "gauss" else Lorentz(*band)
        if self.has_uv_pole:
            yield Pole(values["pole_ev2"], values["pole_ev"])

    def material(self, values: Values) -> Material:
        return Oscillators(values["eps_inf"], tuple(self._terms(values)), "film")

    def basis_curves(self, shape: Values, wavelengths: Floats) -> Complexes:
        terms, energies = self._terms({**shape, **dict.fromkeys(self.amplitudes(), 1.0)}), HC_EV_NM / wavelengths
        return np.array([np.ones(wavelengths.size), *(term.susceptibility(energies) for term in terms)], complex)

    def larger(self) -> Iterator[IndexModel]:
        if self.kind == "cody" and not self.has_tail:
            yield replace(self, has_tail=True)
        if self.kind in ("lorentz", "gauss") and self.oscillators and not self.has_uv_pole:
            yield replace(self, has_uv_pole=True)
        if 0 < self.oscillators < MOST_OSCILLATORS:
            yield replace(self, oscillators=self.oscillators + 1)

    def smaller(self, values: Values) -> Iterator[tuple[IndexModel, Values]]:
        if self.has_uv_pole:
            yield replace(self, has_uv_pole=False), values
        if self.has_drude and self.oscillators:
            yield replace(self, has_drude=False), values
        if self.oscillators < 2:
            return
        for number in range(1, self.oscillators + 1):
            # The last oscillator takes the place of the one that is removed.
            last = {key.format(number): values[key.format(self.oscillators)] for key in ("centre{}_ev", "width{}_ev")}
            yield replace(self, oscillators=self.oscillators - 1), {**values, **last}


def smallest_models(range_nm: Span) -> dict[str, IndexModel]:
    """Return the smallest model of each family, in the order in which the families are tried."""
    models = [
        CauchyModel(range_nm),
        SellmeierModel(range_nm),
        CauchyModel(range_nm, tail=UrbachTail.STRAIGHT),
        OscillatorModel(range_nm, "lorentz", 0, has_drude=True),
        OscillatorModel(range_nm, "tauc"),
        OscillatorModel(range_nm, "lorentz"),
        OscillatorModel(range_nm, "lorentz", has_drude=True),
        OscillatorModel(range_nm, "gauss"),
        OscillatorModel(range_nm, "cody"),
        OscillatorModel(range_nm, "tauc", has_drude=True),
    ]
    return {model.name: model for model in models}
