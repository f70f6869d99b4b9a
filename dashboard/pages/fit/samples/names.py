"""Which scan belongs to which sample. Each scan has the name of its sample, and scans with one name are one sample."""

from collections.abc import Collection, Sequence
from pathlib import Path

import optics
from optics.for_pages import has_repeated_curve, join_samples, sample_name, samples_in_file

UNNAMED = "sample 1"
LONGEST_NAME = 200


def positions_by_sample(names: Sequence[str], left_out: Collection[int] = ()) -> dict[str, tuple[int, ...]]:
    """Return the positions of each sample's scans, without those that are left out."""
    positions: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        if at not in left_out:
            positions.setdefault(name, []).append(at)
    return {name: tuple(own) for name, own in positions.items()}


def name_of_file(file_name: str) -> str:
    return sample_name(Path(file_name))[:LONGEST_NAME].strip() or UNNAMED


def names_for_drop(
    earlier: dict[optics.Scan, str], files: Sequence[tuple[str, Sequence[optics.Scan]]]
) -> dict[optics.Scan, str]:
    """Return the name of each scan's sample. `earlier` has the scans that already have one, and `files` the others.

    If no curve occurs twice, files of one sample each are measurements of the same sample, whatever they are called.
    """
    named: dict[str, list[optics.Scan]] = {}
    for scan, name in earlier.items():
        named.setdefault(name, []).append(scan)
    of_files = [samples_in_file(name_of_file(name), scans) for name, scans in files]
    parts = [*named.items(), *(sample for samples in of_files for sample in samples)]
    scans = [scan for _, own in parts for scan in own]
    names = join_samples(parts)
    if all(len(samples) <= 1 for samples in (named, *of_files)) and not has_repeated_curve(scans):
        names = names[:1] * len(parts)
    return {scan: name for name, (_, own) in zip(names, parts, strict=True) for scan in own}
