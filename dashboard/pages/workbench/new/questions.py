"""Lists the kinds of coating that the New tool can make, and the questions that it asks for each.

Each kind is a function of `optics.gallery`, and each question gives one or two of that function's arguments. To offer
another kind, add it to `COATING_KINDS`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import optics
from dashboard.components.inputs.units import typed_length, without_degrees
from optics import gallery


class Question(NamedTuple):
    """One box of the form.

    Attributes
    ----------
    label
        The box's label. The form replaces "(nm)" in it by the unit of the plot's axis.
    arguments
        The names of the arguments that the answer gives.
    default
        The first text in the box. If there is none, the box may stay empty, and the library then chooses.
    parse
        Turns the text into a value, given the text and the label for error messages.
    choices
        The values of a list box, by their labels.
    holds
        What the box holds, if it is one of the things that the form must read itself and so has no `parse`. The unit of
        a wavelength, a band and a width is that of the plot's axis. A width is that of a band around the kind's
        wavelength. A material may be one of the user's own.
    """

    label: str
    arguments: tuple[str, ...]
    default: str = ""
    parse: Callable[[str, str], Any] | None = None
    choices: dict[str, str] | None = None
    holds: Literal["", "wavelength", "band", "width", "material"] = ""

    @property
    def follows_axis(self) -> bool:
        return self.holds in ("wavelength", "band", "width")


class CoatingKind(NamedTuple):
    make: Callable[..., gallery.Start]
    description: str
    questions: dict[str, Question]  # They end with the `MATERIAL_QUESTIONS`.


def _parse_percent(text: str, label: str) -> float:
    return optics.to_fraction(*optics.parse_level(text, "%", label))


def _parse_optical_density(text: str, label: str) -> float:
    value, unit = optics.parse_level(text, "OD", label)
    return value if unit == "OD" else float(optics.in_unit(optics.to_fraction(value, unit), "OD"))


def _parse_count(text: str, label: str) -> float:
    value = optics.parse_number(text, label)
    return int(value) if value.is_integer() else value  # The library refuses a fraction, and says why.


def _band(default: str, label: str = "Band (nm)", arguments: tuple[str, ...] = ("first_nm", "last_nm")) -> Question:
    return Question(label, arguments, default, holds="band")


def _centre(default: str) -> Question:
    return Question("Centre (nm)", ("centre_nm",), default, holds="wavelength")


def _angle(default: str = "0") -> Question:
    return Question(
        "Angle (°)", ("angle_deg",), default, lambda text, label: optics.parse_number(without_degrees(text), label)
    )


def _choice(label: str, argument: str, choices: dict[str, str]) -> Question:
    return Question(label, (argument,), next(iter(choices.values())), lambda text, _: text, choices)


def _reflectance(default: str = "", label: str = "R at least (%)") -> Question:
    return Question(label, ("reflectance",), default, _parse_percent)


def _transmittance(default: str = "", label: str = "T at least (%)") -> Question:
    return Question(label, ("transmittance",), default, _parse_percent)


_WIDTH = Question("Width (nm)", ("width_nm",), holds="width")
_POLARIZATION = _choice("For light that is", "polarization", {"unpolarised": "unpolarized", "s": "s", "p": "p"})
MATERIAL_QUESTIONS = {
    "substrate": Question("Substrate", ("substrate",), holds="material"),
    "high": Question("High index", ("high",), holds="material"),
    "low": Question("Low index", ("low",), holds="material"),
}


def _edge_filter(kind: str) -> CoatingKind:
    return CoatingKind(
        partial(gallery.edge, kind=kind),
        "Half of the light passes at the edge. The filter passes or blocks over the whole range, except in the gap "
        "around the edge.",
        {
            "edge": Question("Edge (nm)", ("edge_nm",), "600 nm", holds="wavelength"),
            "band": _band("", "Range (nm)"),
            "gap": Question("Gap (nm)", ("gap_nm",), holds="width"),
            "passes": _transmittance("95"),
            "density": Question("Blocking (OD)", ("density",), "3", _parse_optical_density),
            "angle": _angle(),
            "light": _POLARIZATION,
            **MATERIAL_QUESTIONS,
        },
    )


COATING_KINDS = {
    "Antireflection": CoatingKind(
        gallery.antireflection,
        "This coats one surface, with few layers. A single wavelength gives a V-coat.",
        {
            "band": _band("420-680 nm"),
            "reflects": _reflectance("", "R at most (%)"),
            "angle": _angle(),
            "light": _POLARIZATION,
            **MATERIAL_QUESTIONS,
        },
    ),
    "Mirror": CoatingKind(
        gallery.mirror,
        "The mirror has as few quarter waves as will do. A wide band gets a chirped stack.",
        {
            "band": _band("500-600 nm"),
            "reflects": _reflectance("99.5"),
            "angle": _angle(),
            "light": _POLARIZATION,
            **MATERIAL_QUESTIONS,
        },
    ),
    "Long-pass": _edge_filter("long-pass"),
    "Short-pass": _edge_filter("short-pass"),
    "Dichroic": CoatingKind(
        gallery.dichroic,
        "It reflects one band and passes another. The narrower the gap between them, the more layers it takes.",
        {
            "reflected": _band("450-530 nm", "Reflects (nm)", ("reflect_nm",)),
            "passed": _band("590-750 nm", "Passes (nm)", ("pass_nm",)),
            "reflects": _reflectance("98"),
            "passes": _transmittance("95"),
            "angle": _angle("45"),
            "light": _POLARIZATION,
            **MATERIAL_QUESTIONS,
        },
    ),
    "Band-pass": CoatingKind(
        gallery.band_pass,
        "Coupled cavities give a flat top. The width is the full width at half maximum, by default 1 % of the centre.",
        {
            "centre": _centre("1550 nm"),
            "width": _WIDTH,
            "cavities": Question("Cavities", ("cavities",), "3", _parse_count),
            "angle": _angle(),
            "light": _POLARIZATION,
            **MATERIAL_QUESTIONS,
        },
    ),
    "Polariser": CoatingKind(
        lambda form, **arguments: gallery.polarizer(cube=form == "cube", **arguments),
        "It passes p and reflects s. A plate stands at Brewster's angle and has a narrow band. A cube works at 45°, "
        "and its band can be wide.",
        {
            "centre": _centre("1064 nm"),
            "width": _WIDTH,
            "form": _choice("Form", "form", {"plate": "plate", "cube": "cube"}),
            "passes": _transmittance("97", "T of p at least (%)"),
            "density": Question("Blocking of s (OD)", ("density",), "3", _parse_optical_density),
            "angle": _angle(""),
            **MATERIAL_QUESTIONS,
        },
    ),
    "Protected metal": CoatingKind(
        gallery.protected_metal,
        "An opaque metal lies under a protective layer. Ask for a higher R, and layers are added to enhance it.",
        {
            "band": _band("450-700 nm"),
            "metal": Question("Metal", ("metal",), holds="material"),
            "reflects": _reflectance(),
            "angle": _angle(),
            **MATERIAL_QUESTIONS,
        },
    ),
    "Infrared window": CoatingKind(
        gallery.infrared_window,
        "A plate has the same antireflection coating on both sides. From 2 to 14 µm, it is germanium by default.",
        {
            "band": _band("8-12 µm"),
            "passes": _transmittance(),
            "plate": Question(
                "Thickness (mm)", ("thickness_nm",), "2", lambda text, label: typed_length(text, label, "mm").value
            ),
            "angle": _angle(),
            **MATERIAL_QUESTIONS,
        },
    ),
}
