"""Deciding which curves in an instrument's file are spectra of T, R or A.

The reader of each format hands every curve to a `CurveList`, with the labels of its two axes. A curve is left out if
its labels name something else, or if its values can only be counts. If the label states no scale, `power_scale.py`
later infers it from the format's usual one and from the size of the values.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from optics.files.spectra.raw_scans import MAX_PERCENT, RawScan, RawSpectra
from optics.files.tables.wavelengths import unit_named_in
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_UNSTATED = r"|arbitrary.*|arb\.?( ?units?)?|a\.? ?u\.?|unknown|none|[xy]"
# For each label of the y axis, this gives the quantity and the scale that it states.
_LABELS: dict[str, tuple[str | None, str | None]] = {
    r"(-log ?\(?|log ?\(? ?1 ?/ ?)r\)?": ("R", "absorbance"),
    r"(-log ?\(?|log ?\(? ?1 ?/ ?)t\)?": (None, "absorbance"),
    r"t|trans|transmi\w+|透過率|透过率|透射率|투과율|пропускание": ("T", None),
    r"r|refl|r[eé]fle[ckx]\w+|反射率|반사율|отражение": ("R", None),
    r"absorptance": ("A", None),
    r"a|abs|absorba\w+|od|optical density|extinktion|吸光度|吸收值|흡광도": (None, "absorbance"),
    r"absorption|reflectance ?/ ?transmission|transmission ?/ ?reflectance": (None, None),
}


def meaning_of_label(y_label: str) -> tuple[str | None, str | None] | None:
    """Return the quantity and the scale, as far as the label states them, or None if it names other data."""
    text = y_label[:200].casefold()
    if re.fullmatch(_UNSTATED, text.strip()):
        return None, None
    text, percent = re.subn(r"[%％]|per ?cent", " ", text)
    text, decibel = re.subn(r"\bdb\b|decibels?", " ", text)
    text = re.sub(r"[(\[] *(a\.? ?u\.?|od|-)? *[)\]]|\bunits?\b", " ", text).strip(" .")
    stated = "dB" if decibel else None
    stated = "percent" if percent else stated
    if not text:
        return None, stated
    for pattern, (quantity, scale) in _LABELS.items():
        if re.fullmatch(
            rf"({pattern})( *[(\[] *({pattern})[ .]*[)\]])?", text
        ):  # This also matches "Reflectance (%R)".
            return ("A" if scale and percent else quantity), stated or scale
    return None


class CurveList:
    """The curves of one file. `usual_scale` is the scale on which this format normally writes T and R."""

    def __init__(self, format: str, usual_scale: str | None = None, notes: Iterable[str] = ()) -> None:
        self.format, self.usual_scale, self.notes = format, usual_scale, list(notes)
        self._scans = list[RawScan]()
        self._left_out = dict[int, tuple[str, str]]()

    def leave_out(self, heading: str, why: str, number: int = 0) -> None:
        """Record a curve that is not a spectrum. `number` is its column, if the format has columns."""
        self._left_out[number or -1 - len(self._left_out)] = heading, why

    def add(
        self,
        name: str,
        x: Floats,
        y: Floats,
        x_label: str,
        y_label: str,
        column_numbers: tuple[int, int] = (0, 0),
        lines: Sequence[int] | NDArray[np.intp] = (),
        *,
        heading: str = "",
        angle_deg: float | None = None,
        polarization: str = "unpolarized",
        notes: Iterable[str] = (),
    ) -> None:
        """Add a curve, or leave it out if it is not a spectrum. `column_numbers` are those of x and y, if any.

        Messages call the curve by its `heading`, which by default is its name and its label.
        """
        heading, unit, notes = heading or " ".join(filter(None, (name, y_label))), unit_named_in(x_label), list(notes)
        if "shift" in x_label.casefold() or not (unit or re.fullmatch(_UNSTATED + "|wavelengths?", x_label.casefold())):
            return self.leave_out(heading, f"it runs over {shown(x_label)}, not over wavelengths", column_numbers[1])
        if (meaning := meaning_of_label(y_label)) is None:
            return self.leave_out(heading, "it is not a transmittance, reflectance or absorbance", column_numbers[1])
        kept = (np.abs(y) < 1e30) & ~((x == 0) & (unit == "cm-1"))
        if not kept.any():
            return self.leave_out(heading, "it holds no values", column_numbers[1])
        if not kept.all():
            notes.append(f"{(~kept).sum()} of {kept.size} points have no value or no wavelength, and are left out.")
        (quantity, scale), values = meaning, y[kept]
        # Against a dull standard, a sample can reflect well over 100 %.
        median = np.median(values)
        if median > (300 if quantity or scale else MAX_PERCENT):
            return self.leave_out(heading, f"values around {median:.4g} can only be counts", column_numbers[1])
        if scale == "absorbance" and median > 10:
            quantity = scale = None
            notes.append(f"The file says {shown(y_label)}, but values around {median:.3g} are too large for that.")
        if unit == "nm" and x[kept].max() < 30:
            unit = None
            notes.append(f"The file says {shown(x_label)}, but wavelengths up to {x[kept].max():g} are not in nm.")
        y = np.where(kept, y, np.nan)
        if median > MAX_PERCENT:
            notes.append(f"Most values are over 100 %, around {median:.3g}: they are relative to a darker reference.")
        # In a format that writes per cent, small values may be per cent or absorbance, but never fractions.
        never_infer_scale = self.usual_scale == "percent" and not quantity and bool(np.percentile(values, 98) <= 10)
        self._scans.append(
            RawScan(
                name,
                x,
                y,
                unit=unit,
                quantity=quantity,
                scale=scale,
                never_infer_scale=never_infer_scale,
                usual_scale=self.usual_scale if quantity else None,
                angle_deg=angle_deg,
                polarization=polarization,
                notes=tuple(notes),
                x_heading=x_label,
                y_heading=heading,
                x_column=column_numbers[0],
                y_column=column_numbers[1],
                lines=lines,
            )
        )
        return None

    def spectra(self) -> RawSpectra:
        """Return all that was added. The file is refused if none of its curves is a spectrum."""
        if not self._scans:
            reasons = [f"{shown(heading or 'The curve')}: {why}." for heading, why in self._left_out.values()][:6]
            raise InputError(
                " ".join([f"This {self.format} file holds no spectrum of T or R.", *reasons])
                + " Measure against a reference, and save the transmittance, reflectance or absorbance."
            )
        return RawSpectra(self.format, self._scans, self._left_out, tuple(self.notes))
