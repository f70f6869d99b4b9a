"""The measurements of a fit as one vector, in groups that one evaluation of a part serves."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.merit.readings.phases import wrap_degrees
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name, shown
from optics.support.limits import LIMITS

# What is taken for the noise where the data show none: about what a good instrument has.
LEAST_NOISE = {"power": 1e-4, "angle": 3e-3}
_GOLDEN = (math.sqrt(5) - 1) / 2


class Group(NamedTuple):
    """Scans of one sample at one angle and at the same wavelengths: one power, or any of Ψ and Δ."""

    sample: int
    angle_deg: float
    wavelengths: Floats
    quantity: str  # "T", "R", "A", or "ellipsometry"
    polarization: str


def family(scan: Scan) -> str:
    return "angle" if scan.quantity in ELLIPSOMETRIC_ANGLES else "power"


def samples_of(scans: Any) -> tuple[list[Any] | None, list[Scan], list[int]]:
    """The samples' keys, or None for one sample; all the scans; and the sample of each."""
    if isinstance(scans, Scan):
        scans = [scans]
    if isinstance(scans, str | bytes) or not isinstance(scans, Iterable):
        raise InputError(f"scans must be a list of optics.Scan, not {shown(scans)}. Read a file with read_spectra.")
    given = dict(scans) if isinstance(scans, Mapping) else dict(enumerate(scans))
    several = isinstance(scans, Mapping) or any(isinstance(item, list | tuple) for item in given.values())
    lists = [item if isinstance(item, list | tuple) else [item] for item in given.values()]
    flat = [(checks.instance("Each scan", scan, Scan), at * several) for at, item in enumerate(lists) for scan in item]
    if not flat or not all(lists):
        raise InputError("There is nothing to fit. Give at least one scan for each sample.")
    for scan, _ in flat:
        if scan.quantity in ELLIPSOMETRIC_ANGLES and not 0 < scan.angle_deg < 90:
            raise InputError(
                f"The scan {shown(scan.name)} holds {scan.quantity} at {scan.angle_deg:g}°, where s and p light do not "
                "differ. Give its ",
                python_name("angle_deg"),
                ".",
            )
    return list(given) if several else None, [scan for scan, _ in flat], [sample for _, sample in flat]


def roughness(values: Floats, wraps: bool = False) -> float:
    """The standard deviation of white noise on a smooth curve, from the median of its third differences."""
    if values.size < 8:
        return 0.0
    steps = wrap_degrees(np.diff(values)) if wraps else np.diff(values)
    return float(np.median(np.abs(np.diff(steps, 2)))) / (0.6745 * math.sqrt(20))


def _sigmas(scans: Sequence[Scan]) -> list[Floats]:
    """A scan's own errors. Without them all powers count alike, and all angles, each as its scatter tells."""
    scatter = dict.fromkeys(LEAST_NOISE, 0.0)
    for kind, least in LEAST_NOISE.items():
        own = [roughness(s.values, s.quantity == "delta") for s in scans if s.sigma is None and family(s) == kind]
        # Coarse fringes pass for scatter, so that is believed only as far as instruments are noisy.
        scatter[kind] = float(np.clip(np.sqrt(np.mean(np.square(own or [0.0]))), least, 100 * least))
    return [np.full(s.values.size, scatter[family(s)]) if s.sigma is None else s.sigma for s in scans]


class Data:
    def __init__(self, scans: Sequence[Scan], samples: Sequence[int], sigmas: Sequence[Floats] | None = None) -> None:
        self.scans, self.samples, self.sigmas = list(scans), list(samples), list(sigmas or _sigmas(scans))
        edges = np.cumsum([0, *(scan.values.size for scan in scans)]).tolist()
        LIMITS.check_grid(edges[-1])
        self.size, self.spans = edges[-1], [slice(*pair) for pair in itertools.pairwise(edges)]
        self.values, self.sigma = np.concatenate([scan.values for scan in scans]), np.concatenate(self.sigmas)
        self.wavelengths = np.concatenate([scan.wavelengths_nm for scan in scans])
        self.groups, self.group_of = list[Group](), list[int]()  # The second has an entry for each scan.
        numbers: dict[tuple[Any, ...], int] = {}
        grids: dict[bytes, Floats] = {}  # equal wavelengths become one array, so that indices are worked out once
        for scan, sample in zip(scans, samples, strict=True):
            waves = grids.setdefault(scan.wavelengths_nm.tobytes(), np.array(scan.wavelengths_nm))
            what = (
                ("ellipsometry", "unpolarized")
                if scan.quantity in ELLIPSOMETRIC_ANGLES
                else (scan.quantity, scan.polarization)
            )
            self.group_of.append(numbers.setdefault((sample, scan.angle_deg, id(waves), *what), len(numbers)))
            if len(numbers) > len(self.groups):
                self.groups.append(Group(sample, scan.angle_deg, waves, *what))
        pairs = list(zip(self.spans, scans, strict=True))
        self._deltas = [span for span, scan in pairs if scan.quantity == "delta"]
        self._unsigned = [span for span, scan in pairs if scan.unsigned]  # Δ that was read from its cosine

    @property
    def span(self) -> tuple[float, float]:
        """The shortest and the longest wavelength."""
        return float(self.wavelengths.min()), float(self.wavelengths.max())

    def gaps(self, model: Floats) -> Floats:
        """The model less the data, along the last axis. Δ goes the shorter way round."""
        gaps = model - self.values
        for span in self._unsigned:
            gaps[..., span] = np.abs(wrap_degrees(model[..., span])) - self.values[span]
        for span in self._deltas:
            gaps[..., span] = wrap_degrees(gaps[..., span])
        return gaps

    def residuals(self, model: Floats) -> Floats:
        """The `gaps` in units of the errors."""
        return self.gaps(model) / self.sigma

    def jacobian(self, model: Floats, slopes: Floats) -> Floats:
        """The derivatives of the `residuals`, from those of the model. Both have a row for each parameter."""
        jacobian = np.nan_to_num(slopes) / self.sigma
        for span in self._unsigned:
            jacobian[:, span] *= np.sign(wrap_degrees(model[span]))
        return jacobian

    @property
    def noise_groups(self) -> list[int | str | None]:
        """For each scan, a key for the scans that share its noise: each power alone, and all angles together.

        It is None for a scan with errors of its own.
        """
        shared = ("angle" if family(scan) == "angle" else at for at, scan in enumerate(self.scans))
        return [key if scan.sigma is None else None for key, scan in zip(shared, self.scans, strict=True)]

    def thinned(self, points: int, shortest_nm: float = 0.0) -> "Data":
        """At most that many of each scan's points from `shortest_nm` on: uneven, so that fringes do not alias."""
        kept = []
        for scan, sample, sigma in zip(self.scans, self.samples, self.sigmas, strict=True):
            own = np.flatnonzero(scan.wavelengths_nm >= shortest_nm)
            if own.size > points:
                places = (np.arange(points) + np.arange(points) * _GOLDEN % 1) * (own.size / points)
                own = own[np.unique(places.astype(np.int64))]
            if own.size:
                kept.append((scan.at(own), sample, sigma[own]))
        return Data(*zip(*kept, strict=True))

    def reweighted(self, factors: Sequence[float]) -> "Data":
        return Data(self.scans, self.samples, [sigma * f for sigma, f in zip(self.sigmas, factors, strict=True)])
