"""The models of a film's n and k: their parameters, their bounds, and the next larger ones.

Each is a sum of *columns*: an amplitude times a curve that depends on the other parameters, its *shape*. That lets the
amplitudes be solved for, so that only shapes need to be searched.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from optics.fitting.remarks import listed
from optics.model.materials.base import Material
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import Dispersive, cauchy
from optics.model.materials.mixture import Mixture
from optics.model.materials.oscillators import Oscillators
from optics.model.materials.terms import HC_EV_NM, CodyLorentz, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.model.materials.urbach import CauchyUrbach
from optics.support.checks import Complexes, Floats

Values = Mapping[str, float]
MOST_OSCILLATORS = 8


class Model(ABC):
    name: str
    squared = True  # whether its columns add up to ε, or to n + ik
    oscillators = 0

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def bounds(self) -> dict[str, Span]: ...

    @abstractmethod
    def material(self, values: Values) -> Material: ...

    def amplitudes(self) -> list[str]:
        return []

    def columns(self, shape: Values, waves: Floats) -> Complexes:
        """A row for each amplitude."""
        return np.empty((0, waves.size), complex)

    def larger(self) -> Iterator["Model"]:
        return iter(())

    def smaller(self, values: Values) -> Iterator[tuple["Model", Values]]:
        """Without each of its terms in turn, with the values of the rest."""
        return iter(())


def linear(name: str, value: float) -> float:
    """The factor on a column, from its parameter."""
    return 10.0**value if name == "log_k" else value**2 if name == "plasma_ev" else value


def unlinear(name: str, factor: float) -> float:
    return float(np.log10(max(factor, 1e-30))) if name == "log_k" else factor**0.5 if name == "plasma_ev" else factor


@dataclass(frozen=True)
class Given(Model):
    """A known material, or two of them mixed."""

    materials: tuple[Material, ...]

    @property
    def name(self) -> str:  # type: ignore[override]
        return "known" if len(self.materials) == 1 else "mixture"

    @property
    def description(self) -> str:
        return ("a mixture of " if len(self.materials) > 1 else "") + listed([each.name for each in self.materials])

    def bounds(self) -> dict[str, Span]:
        return {"fraction": (0.0, 1.0)} if len(self.materials) > 1 else {}

    def material(self, values: Values) -> Material:
        if len(self.materials) == 1:
            return self.materials[0]
        return Mixture(self.materials, (1 - values["fraction"], values["fraction"]))


def _tail(waves: Floats, at_nm: float, urbach_ev: float, bend: float) -> Floats:
    """The Urbach energy is `urbach_ev` at `at_nm`. The slope of ln k loses the share `bend` with each eV less."""
    below = HC_EV_NM / at_nm - HC_EV_NM / waves
    if bend:  # once it is level, it stays so
        below = np.where(bend * below > 1, 1 / bend, below)
    return np.asarray(np.exp(np.minimum(-below * (1 - bend * below / 2) / urbach_ev, 50)))


@dataclass(frozen=True)
class _BentTail(Material):
    straight: CauchyUrbach
    bend: float
    name = "Cauchy–Urbach with a bent tail"

    @property
    def source(self) -> str:
        return f"{self.straight.source} That slope loses the share {self.bend:g} with each eV less."

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        own = self.straight
        k = own.k * _tail(wavelengths_nm, own.at_nm, own.urbach_ev, self.bend)
        return np.asarray(own.evaluate(wavelengths_nm).real + 1j * k)


@dataclass(frozen=True)
class Cauchy(Model):
    """`tail` is 0 for a clear film, 1 for Urbach's, and 2 for one that bends. Its k is that at the data's short end."""

    span: Span
    terms: int = 2
    tail: int = 0
    squared = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return "cauchy-urbach" if self.tail else "cauchy"

    @property
    def description(self) -> str:
        return f"Cauchy with {self.terms} terms" + ("", " and an Urbach tail", " and a bent Urbach tail")[self.tail]

    def bounds(self) -> dict[str, Span]:
        square, top = (self.span[0] / 1000) ** 2, HC_EV_NM / self.span[0]
        own = {"a": (1.0, 5.0), "b": (-0.1 * square, 2 * square), "c": (0.0, 0.0)}
        if self.terms > 2:
            own |= {"b": (-square, 2.5 * square), "c": (-(square**2), 1.5 * square**2)}
        if self.tail:
            own |= {"log_k": (-7.0, 1.0), "urbach_ev": (0.003 * top, 3 * top)}
        return own | ({"bend": (-8 / top, 16 / top)} if self.tail > 1 else {})

    def material(self, values: Values) -> Material:
        a, b, c = values["a"], values["b"], values["c"]
        if not self.tail:
            return cauchy(a, b, c)
        straight = CauchyUrbach(a, b, c, 10.0 ** values["log_k"], values["urbach_ev"], self.span[0], "Cauchy–Urbach")
        return straight if self.tail == 1 else _BentTail(straight, values["bend"])

    def amplitudes(self) -> list[str]:
        return ["a", "b", "c", "log_k"][: 3 + bool(self.tail)]

    def columns(self, shape: Values, waves: Floats) -> Complexes:
        x = 1e6 / waves**2
        tail = [1j * _tail(waves, self.span[0], shape["urbach_ev"], shape.get("bend", 0.0))] if self.tail else []
        return np.array([np.ones(waves.size), x, x * x, *tail], complex)

    def larger(self) -> Iterator[Model]:
        if self.terms == 2:
            yield replace(self, terms=3)
        if self.tail == 1:
            yield replace(self, tail=2)


@dataclass(frozen=True)
class Sellmeier(Model):
    """n² = ε∞ + Σ b·λ²/(λ² − c): a pole in the ultraviolet, perhaps a free ε∞, and perhaps a pole in the infrared."""

    span: Span
    offset: bool = False
    infrared: bool = False
    name = "sellmeier"

    @property
    def description(self) -> str:
        return "Sellmeier with " + listed(
            ["one pole", *["a constant"] * self.offset, *["one in the IR"] * self.infrared]
        )

    def bounds(self) -> dict[str, Span]:
        own = {"eps_inf": (0.0, 16.0) if self.offset else (1.0, 1.0), "b1": (0.0, 24.0)}
        own["c1_um2"] = 0.0, 0.95 * (self.span[0] / 1000) ** 2
        far = max(10.0, 3 * self.span[1] / 1000) ** 2  # from so far off, only b/c shows
        return own | ({"b2": (0.0, 20.0), "c2_um2": (far, far)} if self.infrared else {})

    def material(self, values: Values) -> Material:
        pairs = [values[name] for name in ("b1", "c1_um2", "b2", "c2_um2")[: 2 + 2 * self.infrared]]
        return Dispersive("Sellmeier", None, 2, (values["eps_inf"] - 1, *pairs))

    def amplitudes(self) -> list[str]:
        return ["eps_inf", "b1", "b2"][: 2 + self.infrared]

    def columns(self, shape: Values, waves: Floats) -> Complexes:
        poles = [0.0, *(shape[name] for name in ("c1_um2", "c2_um2")[: 1 + self.infrared])]
        return np.array([1 / (1 - 1e6 * pole / waves**2) for pole in poles], complex)

    def larger(self) -> Iterator[Model]:
        yield from (replace(self, **{key: True}) for key in ("offset", "infrared") if not getattr(self, key))  # type: ignore[arg-type]


_TITLES = {"lorentz": "Lorentz", "gauss": "Gauss", "tauc": "Tauc–Lorentz", "cody": "Cody–Lorentz"}
_STRONGEST = {"lorentz": 1000.0, "gauss": 100.0, "tauc": 600.0, "cody": 400.0}


@dataclass(frozen=True)
class Sum(Model):
    """ε∞, some oscillators of one `kind`, and perhaps free carriers, a pole in the ultraviolet and an Urbach tail."""

    span: Span
    kind: str
    oscillators: int = 1
    drude: bool = False
    pole: bool = False
    tail: bool = False

    @property
    def name(self) -> str:  # type: ignore[override]
        own = f"{self.kind}-lorentz" if self.kind in ("tauc", "cody") else self.kind
        return "-".join(["drude"] * self.drude + [own] * bool(self.oscillators))

    @property
    def description(self) -> str:
        count = self.oscillators
        own = [f"{count} {_TITLES[self.kind]} oscillator{'s' if count > 1 else ''}"] * bool(count)
        return listed(["a Drude term"] * self.drude + own + ["a UV pole"] * self.pole + ["an Urbach tail"] * self.tail)

    def bounds(self) -> dict[str, Span]:
        top, bottom = HC_EV_NM / self.span[0], HC_EV_NM / self.span[1]
        own, edge = {"eps_inf": (0.0, 20.0)}, self.kind in ("tauc", "cody")
        if self.drude:
            own |= {"plasma_ev": (0.0, 25.0), "damping_ev": (0.003 * bottom, max(2 * top, 1.0))}
        if edge:
            own["gap_ev"] = 0.05 * bottom, 1.5 * top
        if self.kind == "cody":
            own["ep_ev"] = 0.03, 6.0
        if self.tail:
            own |= {"tail_ev": (0.01, 1.0), "urbach_ev": (0.01, 0.6)}
        for at in range(1, self.oscillators + 1):
            own[f"amplitude{at}"] = 0.0, _STRONGEST[self.kind]
            own[f"centre{at}_ev"] = (0.8 if edge else 0.5) * bottom, max(3 * top, 8.0 * edge)
            own[f"width{at}_ev"] = 0.01 * bottom, max(3 * top, 8.0 * edge)
        return own | ({"pole_ev2": (0.0, 100 * top**2), "pole_ev": (1.05 * top, 4 * top)} if self.pole else {})

    def amplitudes(self) -> list[str]:
        each = [f"amplitude{at + 1}" for at in range(self.oscillators)]
        return ["eps_inf", *["plasma_ev"] * self.drude, *each, *["pole_ev2"] * self.pole]

    def _terms(self, values: Values) -> Iterator[Term]:
        if self.drude:
            yield Drude(values["plasma_ev"], values["damping_ev"])
        for at in range(1, self.oscillators + 1):
            own = values[f"amplitude{at}"], values[f"centre{at}_ev"], values[f"width{at}_ev"]
            if self.kind == "cody":
                tail = values["gap_ev"] + values.get("tail_ev", 0.0), values.get("urbach_ev", 0.0)
                yield CodyLorentz(values["gap_ev"], *own, values["ep_ev"], *tail)
            elif self.kind == "tauc":
                yield TaucLorentz(values["gap_ev"], *own)
            else:
                yield Gauss(*own) if self.kind == "gauss" else Lorentz(*own)
        if self.pole:
            yield Pole(values["pole_ev2"], values["pole_ev"])

    def material(self, values: Values) -> Material:
        return Oscillators(values["eps_inf"], tuple(self._terms(values)), "film")

    def columns(self, shape: Values, waves: Floats) -> Complexes:
        terms, energies = self._terms({**shape, **dict.fromkeys(self.amplitudes(), 1.0)}), HC_EV_NM / waves
        return np.array([np.ones(waves.size), *(term.susceptibility(energies) for term in terms)], complex)

    def larger(self) -> Iterator[Model]:
        if self.kind == "cody" and not self.tail:
            yield replace(self, tail=True)
        if self.kind in ("lorentz", "gauss") and self.oscillators and not self.pole:
            yield replace(self, pole=True)
        if 0 < self.oscillators < MOST_OSCILLATORS:
            yield replace(self, oscillators=self.oscillators + 1)

    def smaller(self, values: Values) -> Iterator[tuple[Model, Values]]:
        if self.pole:
            yield replace(self, pole=False), values
        for at in range(1, self.oscillators + 1) if self.oscillators > 1 else ():
            last = {key.format(at): values[key.format(self.oscillators)] for key in ("centre{}_ev", "width{}_ev")}
            yield replace(self, oscillators=self.oscillators - 1), {**values, **last}


def smallest(span: Span) -> dict[str, Model]:
    """The first model of each family, for data over these wavelengths, in the order in which they are tried."""
    models = [
        Cauchy(span),
        Sellmeier(span),
        Cauchy(span, tail=1),
        Sum(span, "lorentz", 0, drude=True),
        Sum(span, "tauc"),
        Sum(span, "lorentz"),
        Sum(span, "lorentz", drude=True),
        Sum(span, "gauss"),
        Sum(span, "cody"),
        Sum(span, "tauc", drude=True),
    ]
    return {model.name: model for model in models}
