"""Which scans of one file belong to the same sample.

A scan's *label* is its name without the words that say how it was measured: "wafer 3 Rs 45° (%)" has the label
"wafer 3". Scans with the same label are of one sample. But nobody measures the same curve of one sample twice in a
file, so a repeated curve starts the next sample, as under the headings T, R, T, R.

In doubt, scans stay apart. Two fits of one sample are both right, while one fit of two samples is wrong.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from optics.files.spectra.headings import statement_of_heading
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, FROM_BACK_NOTE, Scan, lit_from_other_side
from optics.support import checks

_WORD = re.compile(r"[^\W\d_]+|(?:(?<!\w)[-−])?\d+(?:\.\d+)?")  # The sign matters in the positions of a wafer map.
_NUMBER = re.compile(r"(?<![\d.])(\d+(?:[.,]\d+)?)(\s*(?:°|˚|deg[a-z]*))?", re.IGNORECASE)
_COLUMN_NUMBER = re.compile(r"\bcolumn \d+$")  # The reader gives this name to a column that has no heading.
_LEFT_OVER_SIGNS = re.compile(r"[(\[][\W_]*[)\]]|(?<![0-9])%")
_UNITS_AND_ANGLES = {"percent", "pct", "fraction", "db", "deg", "degrees", "rad", "aoi", "angle", "at", "of"}
_POLARIZATION_WORDS = {"s", "p", "te", "tm", "pol", "polarized", "polarised", "polarization", "polarisation"}
_SIDE_WORDS = re.compile(r"(?<![^\W_])(?:front|back|rear|specular)(?![^\W_])", re.IGNORECASE)
_ELLIPSOMETRY_WORDS = re.compile(r"(?:tan|cos|abs)?(?:psi|ψ|delta|del|δ)?")


def _without_angle(scan: Scan) -> str:
    """Remove the angle of incidence from the name. Other numbers stay, because they may count the samples."""
    is_angle = [
        number
        for number in _NUMBER.finditer(scan.name)
        if abs(float(number[1].replace(",", ".")) - scan.angle_deg) < 0.01 and (number[2] or scan.angle_deg)
    ]
    if not is_angle:
        return scan.name
    angle = max(is_angle, key=lambda number: (bool(number[2]), number.start()))
    return f"{scan.name[: angle.start()]} {scan.name[angle.end() :]}"


def _describes_measurement(word: str, scan: Scan) -> bool:
    folded = word.casefold()
    if folded in _UNITS_AND_ANGLES or (scan.polarization != "unpolarized" and folded in _POLARIZATION_WORDS):
        return True
    if scan.quantity in ELLIPSOMETRIC_ANGLES:
        return _ELLIPSOMETRY_WORDS.fullmatch(folded) is not None
    statement = statement_of_heading(word)
    return statement.is_absorbance or statement.quantity == scan.quantity


def _label(scan: Scan) -> str:
    name = _COLUMN_NUMBER.sub("", _without_angle(scan).strip())
    label = _WORD.sub(lambda word: "" if _describes_measurement(word[0], scan) else word[0], name)
    if _WORD.findall(name).count(scan.quantity) > 1:  # In "sample R, R (%)", only one of the letters is the quantity.
        label += f" {scan.quantity}"
    return " ".join(_LEFT_OVER_SIGNS.sub(" ", label).split()).strip(" _,:").rstrip(" -")


def _key(label: str) -> tuple[str, ...]:
    """Labels are compared by their words, whatever signs stand between them."""
    return tuple(_WORD.findall(label.casefold()))


def _labels(scans: Sequence[Scan]) -> list[str]:
    """Return the label of each scan. If no Δ has the label of a Ψ, the two are paired in their order."""
    if lit_from_other_side(scans):
        scans = [replace(scan, name=_SIDE_WORDS.sub("", scan.name)) for scan in scans]
    labels = [_label(scan) for scan in scans]
    psis, deltas = ([at for at, scan in enumerate(scans) if scan.quantity == each] for each in ELLIPSOMETRIC_ANGLES)
    if len(psis) == len(deltas) and not {_key(labels[at]) for at in psis} & {_key(labels[at]) for at in deltas}:
        for psi, delta in zip(psis, deltas, strict=True):
            labels[delta] = labels[psi]
    return labels


class _Curve(NamedTuple):
    """What a scan measures: its quantity, angle, polarisation and side, and its range."""

    light: tuple[str, float, str, bool]
    first_nm: float
    last_nm: float

    @classmethod
    def of(cls, scan: Scan) -> Self:
        light = scan.quantity, scan.angle_deg, scan.polarization, FROM_BACK_NOTE in scan.notes
        return cls(light, *scan.wavelengths_nm[[0, -1]].tolist())

    def overlaps(self, other: Self) -> bool:
        """Whether the ranges are much the same. Those of two detectors overlap a little."""
        shared = min(self.last_nm, other.last_nm) - max(self.first_nm, other.first_nm)
        return shared >= 0.5 * min(self.last_nm - self.first_nm, other.last_nm - other.first_nm)


class _Sample:
    """The scans of one sample so far. Their curves are kept by their light, because a sweep has thousands."""

    def __init__(self) -> None:
        self.scans: list[Scan] = []
        self._curves: dict[tuple[str, float, str, bool], list[_Curve]] = {}

    def take(self, scan: Scan, curve: _Curve) -> bool:
        """Add the scan, unless the sample has its curve already. Return whether it was added."""
        alike = self._curves.setdefault(curve.light, [])
        if any(map(curve.overlaps, alike)):
            return False
        alike.append(curve)
        self.scans.append(scan)
        return True


def distinct_names(names: Iterable[str]) -> list[str]:
    """Return the names, with "(2)", "(3)" and so on after those that have occurred before."""
    distinct: dict[str, None] = {}
    counts: dict[str, int] = {}
    for name in names:
        candidate = name
        while candidate in distinct:
            counts[name] = counts.get(name, 1) + 1
            candidate = f"{name} ({counts[name]})"
        distinct[candidate] = None
    return list(distinct)


def samples_in_file(name: str, scans: Iterable[Scan]) -> list[tuple[str, list[Scan]]]:
    """Return the samples of a file that has this name without its suffix, each with its name."""
    samples = split_samples(scans)
    return [(f"{name}: {label}" if len(samples) > 1 else name, own) for label, own in samples.items()]


def has_repeated_curve(scans: Sequence[Scan]) -> bool:
    """Whether any curve was measured twice, which means that there is more than one sample."""
    sample = _Sample()
    return not all(sample.take(scan, _Curve.of(scan)) for scan in scans)


def join_samples(parts: Sequence[tuple[str, Sequence[Scan]]]) -> list[str]:
    """Return the name of the sample to which each part belongs. A part is a sample of one file, with its name.

    The parts are sorted by their names as `split_samples` sorts scans, so the files "a T" and "a R" are the sample "a".
    """
    firsts = [replace(scans[0], name=name) for name, scans in parts]
    samples = split_samples(firsts)
    names = distinct_names(label if len(own) > 1 else own[0].name for label, own in samples.items())
    name_of = {id(first): name for name, own in zip(names, samples.values(), strict=True) for first in own}
    return [name_of[id(first)] for first in firsts]


def split_samples(scans: Iterable[Scan]) -> dict[str, list[Scan]]:
    """Sort the scans of one file into its samples. See *Many films at once* in the manual.

    Scans are of one sample if their names differ only in the quantity, the angle and the polarisation. A curve that
    the sample already has starts another sample.

    Parameters
    ----------
    scans : list of Scan
        The scans, as `read_spectra` returns them.

    Returns
    -------
    dict of str to list of Scan
        The scans of each sample by its name, in the order of the file. `fit_film` and `fit_films` both take it.

    Examples
    --------
    >>> import io
    >>> text = "nm,left T (%),left R (%),right T (%)\\n400,80,20,70\\n500,85,15,75\\n"
    >>> samples = optics.split_samples(optics.read_spectra(io.StringIO(text)))
    >>> [[scan.quantity for scan in scans] for scans in samples.values()]
    [['T', 'R'], ['T']]
    """
    scans = [checks.instance("Each scan", scan, Scan) for scan in scans]
    samples: list[tuple[str, list[Scan]]] = []
    samples_by_label: dict[tuple[str, ...], list[_Sample]] = {}
    known_to_have: dict[tuple[tuple[str, ...], _Curve], int] = {}  # how many of a label's samples have this curve
    for scan, label in zip(scans, _labels(scans), strict=True):
        key, curve = _key(label), _Curve.of(scan)
        candidates = samples_by_label.setdefault(key, [])
        for position in itertools.count(known_to_have.get((key, curve), 0)):
            if position == len(candidates):
                candidates.append(_Sample())
                samples.append((label, candidates[-1].scans))
            if candidates[position].take(scan, curve):
                break
        known_to_have[key, curve] = position + 1
    names = (
        (sample[0].name if label and len({scan.name for scan in sample}) == 1 else label) or f"sample {number}"
        for number, (label, sample) in enumerate(samples, 1)
    )
    return dict(zip(distinct_names(names), (sample for _, sample in samples), strict=True))
