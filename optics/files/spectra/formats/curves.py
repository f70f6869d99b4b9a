"""Which of a file's curves are spectra, going by the labels of their axes, and on what scale."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from optics.files.spectra.raw_scans import Measured, RawScan
from optics.files.tables.axes import unit_of
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_UNSTATED = r"|arbitrary.*|arb\.?( ?units?)?|a\.? ?u\.?|unknown|none|[xy]"
_LABELS: dict[str, tuple[str | None, str | None]] = {
    r"(-log ?\(?|log ?\(? ?1 ?/ ?)r\)?": ("R", "absorbance"),
    r"(-log ?\(?|log ?\(? ?1 ?/ ?)t\)?": (None, "absorbance"),
    r"t|trans|transmi\w+|透過率|透过率|透射率|투과율|пропускание": ("T", None),
    r"r|refl|r[eé]fle[ckx]\w+|反射率|반사율|отражение": ("R", None),
    r"absorptance": ("A", None),
    r"a|abs|absorba\w+|od|optical density|extinktion|吸光度|吸收值|흡광도": (None, "absorbance"),
    r"absorption|reflectance ?/ ?transmission|transmission ?/ ?reflectance": (None, None),
}


def _meaning(label: str) -> tuple[str | None, str | None] | None:
    """The quantity and scale, as far as the label gives them; None if it names something else."""
    text = label[:200].casefold()
    if re.fullmatch(_UNSTATED, text.strip()):
        return None, None
    text, percent = re.subn(r"[%％]|per ?cent", " ", text)
    text, decibel = re.subn(r"\bdb\b|decibels?", " ", text)
    text = re.sub(r"[(\[] *(a\.? ?u\.?|od|-)? *[)\]]|\bunits?\b", " ", text).strip(" .")
    stated = "percent" if percent else "dB" if decibel else None
    if not text:
        return None, stated
    for pattern, (quantity, scale) in _LABELS.items():
        if re.fullmatch(rf"({pattern})( *[(\[] *({pattern})[ .]*[)\]])?", text):  # as in "Reflectance (%R)"
            return ("A" if scale and percent else quantity), stated or scale
    return None


def _noise(y: Floats) -> bool:
    """Whether the values past 1.5 are few and jagged, as where a lamp gives no light."""
    high = np.flatnonzero(y > 1.5)
    steps = np.abs(y[high] - y[np.where(high > 0, high - 1, min(1, y.size - 1))])
    return bool(high.size < 0.05 * y.size and np.median(steps / y[high]) > 0.3)


def _scale(y: Floats, label: str, usual: str | None) -> tuple[str | None, list[str]]:
    """Of a T, R or A whose label states none. `usual` is the format's own."""
    top = y.max()
    if usual == "percent":
        doubt = f"The values stay under {top:g}. They are per cent, as this program writes them, not fractions."
        return usual, [doubt] if top <= 1.5 else []
    few_high = np.mean(y > 1.5) < 0.05
    if 1.5 < top <= 3 and few_high and usual == "fraction":
        return usual, [f"The values are fractions, as this format has them, although a few reach {top:g}."]
    if top > 1.5 and few_high and (np.median(y) < 0.1 if _noise(y) else top <= 10):
        return None, []  # a narrow or weak peak in per cent looks the same as noise on fractions
    if top > 1.5 and _noise(y):
        return "fraction", [f"The values are fractions, but for a few spikes of noise up to {top:g}."]
    if top > 1.5:
        return "percent", [f"The file says {shown(label)}, but values up to {top:g} can only be per cent."]
    doubt = f"The file states no scale. Values up to {top:g} are fractions, unless you choose another."
    return usual, [doubt] if not usual and top <= 1.1 else []


class CurveList:
    """Gathers a file's curves, and accounts for those that are no spectra."""

    def __init__(self, format: str, usual: str | None = None, notes: Iterable[str] = ()) -> None:
        self.format, self.usual, self.notes = format, usual, list(notes)
        self._traces = list[RawScan]()
        self._left_out = dict[int, tuple[str, str]]()

    def leave_out(self, heading: str, why: str, number: int = 0) -> None:
        self._left_out[number or -1 - len(self._left_out)] = heading, why

    def add(
        self,
        name: str,
        x: Floats,
        y: Floats,
        across: str,
        label: str,
        numbers: tuple[int, int] = (0, 0),
        lines: Sequence[int] | NDArray[np.intp] = (),
    ) -> None:
        """A curve, with the labels of its x and y. `numbers` are its columns, if the file has such."""
        heading, unit, notes = " ".join(filter(None, (name, label))), unit_of(across), list[str]()
        if "shift" in across.casefold() or not (unit or re.fullmatch(_UNSTATED + "|wavelengths?", across.casefold())):
            return self.leave_out(heading, f"it runs over {shown(across)}, not over wavelengths", numbers[1])
        if (meaning := _meaning(label)) is None:
            return self.leave_out(heading, "it is no transmittance, reflectance or absorbance", numbers[1])
        kept = (np.abs(y) < 1e30) & ~((x == 0) & (unit == "cm-1"))
        if not kept.any():
            return self.leave_out(heading, "it holds no values", numbers[1])
        if not kept.all():
            notes.append(f"{(~kept).sum()} of {kept.size} points have no value or no wavelength, and are left out.")
        (quantity, scale), values, undecided = meaning, y[kept], False
        # Against a dull standard, a sample can reflect well over 100 %.
        if (middle := np.median(values)) > (300 if quantity or scale else 120):
            return self.leave_out(heading, f"values around {middle:.4g} can only be counts", numbers[1])
        if scale == "absorbance" and middle > 10:
            quantity = scale = None
            notes.append(f"The file says {shown(label)}, but values around {middle:.3g} are no absorbance.")
        elif quantity and not scale:
            scale, more = _scale(values, label, self.usual)
            notes += more
            undecided = not scale and values.max() > 1.5
        if unit == "nm" and (longest := x[kept].max()) < 30:
            unit = None
            notes.append(f"The file says {shown(across)}, but wavelengths up to {longest:g} are not in nm.")
        y = np.where(kept, y, np.nan)
        if middle > 120:
            notes.append(f"Most values are over 100 %, around {middle:.3g}: they are relative to a darker reference.")
        vague = self.usual == "percent" and bool(values.max() <= 10)  # per cent or absorbance, but never fractions
        vague |= undecided
        headings = (across, heading)
        self._traces.append(RawScan(name, x, y, unit, quantity, scale, tuple(notes), headings, numbers, lines, vague))
        return None

    def measured(self) -> Measured:
        if not self._traces:
            reasons = [f"{shown(heading or 'The curve')}: {why}." for heading, why in self._left_out.values()][:6]
            raise InputError(
                " ".join([f"This {self.format} file holds no spectrum of T or R.", *reasons])
                + " Measure against a reference, and save the transmittance, reflectance or absorbance."
            )
        return Measured(self.format, self._traces, self._left_out, tuple(self.notes))
