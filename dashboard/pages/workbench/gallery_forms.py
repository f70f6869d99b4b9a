"""What each kind of new start asks for, and how the answers are read."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import optics
from dashboard.components.inputs.units import typed_length, without_degrees
from dashboard.pages.workbench.bench import Bench
from optics import gallery

Reader = Callable[[Bench, str, str], Any]  # of a box's text and label


class Question(NamedTuple):
    """An empty box leaves its arguments to the library."""

    label: str
    arguments: tuple[str, ...]
    read: Reader | None  # None for a box that follows the plot's axis, which the form reads
    default: str = ""
    choices: dict[str, str] | None = None
    spectral: Literal["", "wavelength", "band", "width"] = ""  # a width is about the kind's one wavelength


class Kind(NamedTuple):
    make: Callable[..., gallery.Start]
    about: str
    questions: dict[str, Question]


def _share(_: Bench, text: str, label: str) -> float:
    return optics.to_fraction(*optics.parse_level(text, "%", label))


def _density(_: Bench, text: str, label: str) -> float:
    value, unit = optics.parse_level(text, "OD", label)
    return value if unit == "OD" else float(optics.in_unit(optics.to_fraction(value, unit), "OD"))


def _count(_: Bench, text: str, label: str) -> float:
    return int(value) if (value := optics.parse_number(text, label)).is_integer() else value


def band(default: str, label: str = "Band (nm)", *arguments: str) -> Question:
    return Question(label, arguments or ("first_nm", "last_nm"), None, default, spectral="band")


def wavelength(label: str, argument: str, default: str) -> Question:
    return Question(label, (argument,), None, default, spectral="wavelength")


def width(label: str = "Width (nm)", argument: str = "width_nm") -> Question:
    return Question(label, (argument,), None, spectral="width")


def angle(default: str = "0") -> Question:
    return Question(
        "Angle (°)", ("angle_deg",), lambda _, text, what: optics.parse_number(without_degrees(text), what), default
    )


def medium(label: str, argument: str) -> Question:
    return Question(label, (argument,), lambda bench, text, _: bench.material(text))


def choice(label: str, argument: str, choices: dict[str, str]) -> Question:
    return Question(label, (argument,), lambda _, text, __: text, next(iter(choices.values())), choices)


def reflects(default: str = "", side: str = "least") -> Question:
    return Question(f"R at {side} (%)", ("reflectance",), _share, default)


def passes(default: str = "", label: str = "T at least (%)") -> Question:
    return Question(label, ("transmittance",), _share, default)


_LIGHT = choice("For light that is", "polarization", {"unpolarised": "unpolarized", "s": "s", "p": "p"})
MEDIA = {  # the last questions of every kind
    "substrate": medium("Substrate", "substrate"),
    "high": medium("High index", "high"),
    "low": medium("Low index", "low"),
}


def _edge(kind: str) -> Kind:
    return Kind(
        lambda **answers: gallery.edge(kind=kind, **answers),
        "Half passes at the edge. It passes and blocks over the whole range, but for the gap around the edge.",
        {
            "edge": wavelength("Edge (nm)", "edge_nm", "600 nm"),
            "band": band("", "Range (nm)"),
            "gap": width("Gap (nm)", "gap_nm"),
            "passes": passes("95"),
            "density": Question("Blocking (OD)", ("density",), _density, "3"),
            "angle": angle(),
            "light": _LIGHT,
            **MEDIA,
        },
    )


KINDS = {
    "Antireflection": Kind(
        gallery.antireflection,
        "One surface, in few layers. One wavelength gives a V-coat.",
        {"band": band("420-680 nm"), "reflects": reflects("", "most"), "angle": angle(), "light": _LIGHT, **MEDIA},
    ),
    "Mirror": Kind(
        gallery.mirror,
        "The fewest quarter waves, or a chirped stack for a wide band.",
        {"band": band("500-600 nm"), "reflects": reflects("99.5"), "angle": angle(), "light": _LIGHT, **MEDIA},
    ),
    "Long-pass": _edge("long-pass"),
    "Short-pass": _edge("short-pass"),
    "Dichroic": Kind(
        gallery.dichroic,
        "Reflects one band and passes another. The narrower the gap between them, the more layers it takes.",
        {
            "reflected": band("450-530 nm", "Reflects (nm)", "reflect_nm"),
            "passed": band("590-750 nm", "Passes (nm)", "pass_nm"),
            "reflects": reflects("98"),
            "passes": passes("95"),
            "angle": angle("45"),
            "light": _LIGHT,
            **MEDIA,
        },
    ),
    "Band-pass": Kind(
        gallery.band_pass,
        "Coupled cavities with a flat top. The width is the full one at half the peak, by default 1 % of the centre.",
        {
            "centre": wavelength("Centre (nm)", "centre_nm", "1550 nm"),
            "width": width(),
            "cavities": Question("Cavities", ("cavities",), _count, "3"),
            "angle": angle(),
            "light": _LIGHT,
            **MEDIA,
        },
    ),
    "Polariser": Kind(
        lambda form, **answers: gallery.polarizer(cube=form == "cube", **answers),
        "Passes p and reflects s. A plate stands at Brewster's angle and is narrow; a cube, at 45°, can be wide.",
        {
            "centre": wavelength("Centre (nm)", "centre_nm", "1064 nm"),
            "width": width(),
            "form": choice("Form", "form", {"plate": "plate", "cube": "cube"}),
            "passes": passes("97", "T of p at least (%)"),
            "density": Question("Blocking of s (OD)", ("density",), _density, "3"),
            "angle": angle(""),
            **MEDIA,
        },
    ),
    "Protected metal": Kind(
        gallery.protected_metal,
        "An opaque metal under a protective layer. Ask for a higher R to have it enhanced.",
        {
            "band": band("450-700 nm"),
            "metal": medium("Metal", "metal"),
            "reflects": reflects(),
            "angle": angle(),
            **MEDIA,
        },
    ),
    "Infrared window": Kind(
        gallery.infrared_window,
        "A plate with the same antireflection coating on both sides. From 2 to 14 µm it is germanium if left open.",
        {
            "band": band("8-12 µm"),
            "passes": passes(),
            "plate": Question(
                "Thickness (mm)", ("thickness_nm",), lambda _, text, what: typed_length(text, what, "mm").value, "2"
            ),
            "angle": angle(),
            **MEDIA,
        },
    ),
}
