"""The arguments of `quarterwave fit`, and what they mean for `optics.fit_films`."""

import argparse
import re
from collections.abc import Callable
from typing import Any

import optics
from dashboard.components.inputs.bare_sample import (
    USUAL_PLATE_MM,
    bare_stack,
    lacks_back_for,
    reference_stack,
    sample_material,
    usual_back,
)
from optics.for_pages import POWER_SCALES, PSI_DELTA_SCALES, WAVELENGTH_UNITS

# For each argument of the library, this is the option that sets it.
_FLAGS = {
    "model": "--model",
    "thickness_nm": "--thickness",
    "roughness_nm": "--roughness",
    "gradient": "--gradient",
    "interlayer_nm": "--interlayer",
    "baseline": "--baseline",
    "relative_to": "--relative-to",
    "bandwidth_nm": "--bandwidth",
    "range_nm": "--range",
    "index_at_nm": "--index-at",
    "unit": "--unit",
    "scale": "--scale",
    "quantity": "--quantity",
    "angle_deg": "--angle",
    "wavelength_nm": "--wavelength",
    "columns": "--column",
    "decimal": "--decimal",
    "encoding": "--encoding",
    "seconds": "--seconds",
}
_EXTRAS = {"roughness_nm": "a rough surface", "gradient": "a gradient of n", "interlayer_nm": "a layer under the film"}


def in_command_words(note: Any) -> str:
    """Return a message of the library, with this command's options in place of the names of Python arguments."""
    if not isinstance(note, optics.Note):
        return str(note)
    if note.kind in ("name", "option") and note.data["name"] in _FLAGS:
        flag, value = _FLAGS[note.data["name"]], note.data.get("value")
        if note.kind == "option" and value is None:
            return f"with {flag}"
        return f"{flag} {value}" if isinstance(value, str | int | float) else flag
    return "" if note.kind == "for programs" else "".join(map(in_command_words, note.parts))


def _as_type(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Make argparse show the library's reason for refusing a text."""

    def read_or_refuse(text: str) -> Any:
        try:
            return read(text)
        except optics.InputError as error:
            raise argparse.ArgumentTypeError(in_command_words(error.note)) from None

    return read_or_refuse


@_as_type
def _range(text: str) -> tuple[float, float]:
    typed = optics.parse_wavelengths(text, what="A range")
    if not typed.is_range:
        raise optics.InputError(f"Give a range, such as 400-900 or 5-100um, not {text!r}.")
    return min(typed.nm), max(typed.nm)


@_as_type
def _wavelength(text: str) -> float:
    typed = optics.parse_wavelengths(text)
    if len(typed.nm) > 1:
        raise optics.InputError(f"Give one wavelength, not {text!r}.")
    return typed.nm[0]


@_as_type
def _column(text: str) -> tuple[int, str | tuple[str, str]]:
    choice = re.fullmatch(r"(\d+)=([^:]+)(?::(.+))?", text)
    if not choice:
        raise optics.InputError(f"Give a column's number and its role, such as 3=R or 3=R:percent, not {text!r}.")
    return int(choice[1]), (choice[2], choice[3]) if choice[3] else choice[2]


def _add_sample(group: Any) -> None:
    group.add_argument("--substrate", required=True, metavar="MATERIAL", help="such as N-BK7, Si or 1.52")
    group.add_argument(
        "--back",
        choices=("polished", "ground"),
        help="the back of the substrate (default: ground for ellipsometry, and polished for any other sample)",
    )
    group.add_argument(
        "--plate",
        type=_as_type(lambda text: optics.parse_length(text, "mm", "The plate's thickness")),
        metavar="MM",
        help=f"the thickness of a substrate with a polished back (default: {USUAL_PLATE_MM:g} mm)",
    )
    group.add_argument("--beneath", default="", metavar="LAYERS", help='known layers, top first: "SiO2: 100; Cr: 5"')
    group.add_argument("--ambient", default="", metavar="MATERIAL", help="the medium above the film (default: air)")


def _add_option(group: Any, name: str, **settings: Any) -> None:
    group.add_argument(_FLAGS[name], dest=name, **settings)


def _add_fit(group: Any) -> None:
    models = ", ".join(optics.FILM_MODELS)
    _add_option(group, "model", help=f"{models}; or a material, to fit only its thickness (default: auto)")
    _add_option(group, "thickness_nm", type=_range, metavar="RANGE", help="its bounds, such as 100-2000 or 5-100um")
    for name, extra in _EXTRAS.items():
        _add_option(group, name, choices=("auto", "fit"), help=f"fit {extra}; with auto, only if the data support it")
    _add_option(group, "range_nm", type=_range, metavar="RANGE", help="the wavelengths to fit, such as 400-900")
    _add_option(group, "index_at_nm", type=_wavelength, metavar="NM", help="where to give n and k (default: 550)")
    _add_option(group, "baseline", help="auto (the default), none, scale, smooth or free")
    _add_option(
        group,
        "relative_to",
        metavar="REFERENCE",
        help="what the scans were divided by: bare (the sample without its film), or a plate of a material, such as Si",
    )
    _add_option(
        group, "bandwidth_nm", type=_as_type(optics.parse_length), metavar="NM", help="the instrument's bandwidth"
    )


def _add_reading(group: Any) -> None:
    number = _as_type(optics.parse_number)
    _add_option(group, "unit", help=f"of the wavelengths: {', '.join(WAVELENGTH_UNITS)}")
    _add_option(group, "scale", help=f"of the values: {', '.join(POWER_SCALES + PSI_DELTA_SCALES)}")
    _add_option(group, "quantity", help="T, R or A")
    _add_option(group, "angle_deg", type=number, metavar="DEGREES", help="the angle of incidence")
    _add_option(group, "wavelength_nm", type=_wavelength, metavar="NM", help="the wavelength of a scan against angle")
    _add_option(
        group,
        "columns",
        type=_column,
        action="append",
        metavar="N=ROLE",
        help='the role of one column, such as 3=R:percent or "4=left out"; may be repeated',
    )
    _add_option(group, "decimal", metavar="MARK", help="a point or a comma")
    _add_option(group, "encoding", help="such as cp1251")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="quarterwave fit",
        usage="%(prog)s FILES... --substrate MATERIAL [--out results.csv] [options]",
        description="Find the thickness, n and k of the film of each sample in some files of measured spectra.",
        epilog="The exit code is 0 if every sample has a result, 1 if some have none, 2 if the command was refused, "
        "and 130 after Ctrl-C.",
        allow_abbrev=False,
    )
    parser.add_argument("files", nargs="+", metavar="FILES", help="files, folders, or patterns such as runs/*.csv")
    parser.add_argument("--out", metavar="FILE", help="the CSV file to write (default: print the table)")
    _add_option(parser, "seconds", type=_as_type(optics.parse_number), help="a time limit for all files together")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    _add_sample(parser.add_argument_group("the sample without its film"))
    _add_fit(parser.add_argument_group("the fit"))
    _add_reading(parser.add_argument_group("reading the files, if they do not say"))
    return parser


def _sample_settings(arguments: argparse.Namespace, usual: str) -> dict[str, Any]:
    """Describe the sample as the fit page does. `usual` is the back that it has if no option says otherwise."""
    has_plate = arguments.plate is not None
    return {
        "substrate": arguments.substrate,
        "beneath": arguments.beneath,
        "ambient": arguments.ambient,
        "back": arguments.back or ("polished" if has_plate else usual),
        "plate_mm": arguments.plate / 1e6 if has_plate else USUAL_PLATE_MM,
    }


def bare_stack_for(arguments: argparse.Namespace) -> Callable[[list[optics.Scan]], optics.Stack]:
    """Check the description of the sample. Return a function that gives the bare stack for a sample's scans."""
    if arguments.back == "ground" and arguments.plate is not None:
        raise optics.InputError("No light returns from a ground back, so --plate has no effect. Leave one of them out.")
    stacks = {usual: bare_stack(_sample_settings(arguments, usual)) for usual in ("ground", "polished")}

    def stack_of(scans: list[optics.Scan]) -> optics.Stack:
        stack = stacks[usual_back(scans)]
        if lacks_back_for(scans, stack):
            raise optics.InputError("T is measured through the substrate's back. Leave out --back ground.")
        return stack

    return stack_of


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options for `fit_films`. Those that the user has left out keep the library's defaults."""
    options = {name: vars(arguments)[name] for name in _FLAGS if vars(arguments)[name] is not None}
    options |= {name: True for name in _EXTRAS if options.get(name) == "fit"}
    if "columns" in options:
        options["columns"] = dict(options["columns"])
    if "(" in options.get("model", ""):  # The library knows materials by name, but not as cauchy(…) or mix(…).
        options["model"] = sample_material(options["model"])
    if options.get("relative_to", "bare") != "bare":
        options["relative_to"] = reference_stack(options["relative_to"], _sample_settings(arguments, "polished"))
    return options
