"""Recognising a column of angles by its heading."""

import re

from optics.files.tables.words import fold_case, has_word

INCIDENCE_WORDS = (
    r"aoi|angle[ _]of[ _]incidence|inciden(?:ce|t)[ _]angle|sample[ _](?:stage[ _])?angle|einfallswinkel|"
    r"angle d.incidence|[áa]ngulo de incidencia|угол падения|кут падіння|入射角度?"
)
ANGLE_WORDS = rf"{INCIDENCE_WORDS}|angle|theta|θ|phi|φ|winkel|[áa]ngulo|angolo|угол|角度"
_UNIT = r"[\W_]*(?:in )?(?:deg\w*|g?rad\w*|град\w*|o)?[\W_]*"
# Within a prism, the "internal" angle is the angle of incidence. The subscripts are those of "θ_i" and "theta0".
_INCIDENCE_HEADING = re.compile(
    rf"\W*(?:(?:internal|inciden(?:ce|t)|inc\.?)[ _])?(?:{ANGLE_WORDS}|angles|incidence|tilt(?: angle)?)"
    rf"(?:[ _,(]*(?:i|in|inc|int|0|θ|theta|φ|phi|aoi))?{_UNIT}"
)


def names_angle(heading: str) -> bool:
    """Whether this is the heading of a column of angles of incidence, such as "AOI (deg)"."""
    return _INCIDENCE_HEADING.fullmatch(fold_case(heading)) is not None


def may_name_angle(heading: str) -> bool:
    """Whether a heading has a word or a unit of any angle, as "Detector angle" and "2θ (°)" do."""
    text = fold_case(heading)
    return bool(re.search(r"(?<![^\W\d])°(?![^\W\d])", text)) or has_word(
        text, rf"{ANGLE_WORDS}|ang|deg|degrees?|rad|radians?"
    )
