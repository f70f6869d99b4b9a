"""From the paths and scans that a user gives to a list of named samples."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from optics.batch.grouping import distinct_names, samples_in_file, split_samples
from optics.batch.table import SampleRow, failure_of, is_results_file
from optics.files.spectra.reader import read_spectra
from optics.merit.scan import Scan
from optics.support.errors import InputError, shown
from optics.support.watch import Watch

# Systems and office programs leave files such as these in a folder.
_HIDDEN_FILE = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)
_WHAT_TO_GIVE = "Give paths, scans or lists of scans, in a list or in a dict by name."


def natural_order(name: str) -> str:
    """Return a key by which "run 2" is sorted before "run 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name.casefold())


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: (natural_order(str(path)), path))


def files_of(path: Path) -> list[Path]:
    """Return the files in a folder, without hidden ones and tables of results. Any other path is returned alone."""
    with suppress(OSError, ValueError):  # The reader will say what is wrong with the path.
        files = [file for file in path.iterdir() if not file.is_dir() and not _HIDDEN_FILE.fullmatch(file.name)]
        return in_natural_order(file for file in files if not is_results_file(file)) or [path]
    return [path]


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def given_samples(samples: Any) -> list[tuple[str | None, Any]]:
    """Check the argument `samples`. Return each sample's name, if it has one, and its path or its list of parts."""
    if _is_path(samples) or isinstance(samples, Scan):
        samples = [samples]
    if isinstance(samples, bytes) or not isinstance(samples, Iterable):
        raise InputError(f"samples cannot be {shown(samples)}. {_WHAT_TO_GIVE}")
    if not isinstance(samples, Mapping):
        samples = list(samples)
        if all(isinstance(item, Scan) for item in samples):  # This is what `read_spectra` returns for one file.
            samples = split_samples(samples)
    if not samples:
        raise InputError(f"There is nothing to fit. {_WHAT_TO_GIVE}")
    names = map(str, samples) if isinstance(samples, Mapping) else [None] * len(samples)
    given: list[tuple[str | None, Any]] = []
    for name, item in zip(names, samples.values() if isinstance(samples, Mapping) else samples, strict=True):
        parts = list(item) if isinstance(item, list | tuple) else [item]
        if not all(_is_path(part) or isinstance(part, Scan) for part in parts):
            raise InputError(f"A sample cannot be {shown(item)}. {_WHAT_TO_GIVE}")
        if not _is_path(item):
            given.append((name, parts))
        elif (files := files_of(Path(item))) == [Path(item)]:
            given.append((name, item))
        else:
            given += [(name and f"{name}: {file.stem}", file) for file in files]
    return given


def _read(path: Any, options: Mapping[str, Any]) -> list[Scan]:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises an error for a name that is too long.)
        raise InputError(f"{shown(os.fspath(path))} is a folder with no file to read.")
    if is_results_file(Path(path)):
        raise InputError(f"{Path(path).name} is a table of fitted films, and holds no spectrum.")
    return read_spectra(path, **options)


def sample_name(path: Path) -> str:
    """Return the file's name without its suffix, unless that counts the files, as in "film.0" and "film.1"."""
    return path.name if path.suffix[1:].isdigit() else path.stem


def _unread_row(name: str | None, item: Any, number: int) -> SampleRow:
    parts = [item] if _is_path(item) else item
    paths = [os.fspath(part) for part in parts if _is_path(part)]
    if name is None and paths:
        name = sample_name(Path(paths[0]))
    elif name is None and parts:
        name = next(iter(split_samples(parts)))
    return SampleRow(name or f"sample {number}", "; ".join(paths))


def _read_rows(row: SampleRow, item: Any, options: Mapping[str, Any]) -> Iterator[SampleRow]:
    """Yield a row for each sample in a file. A list is always one sample, because the user has said so."""
    if not _is_path(item):
        scans = [scan for part in item for scan in (_read(part, options) if _is_path(part) else [part])]
        if not scans:
            raise InputError("This sample has no scan.")
        yield replace(row, scans=tuple(scans))
        return
    for name, own in samples_in_file(row.name, _read(item, options)):
        yield replace(row, name=name, scans=tuple(own))


def read_samples(given: list[tuple[str | None, Any]], options: Mapping[str, Any], watch: Watch) -> list[SampleRow]:
    """Read the files. A file that cannot be read gets a row with its failure, and one not reached gets an empty row."""
    rows = [[_unread_row(name, item, number)] for number, (name, item) in enumerate(given, 1)]
    try:
        for at, (_, item) in enumerate(given):
            if watch.is_set() and _is_path(item):
                continue
            try:
                rows[at] = list(_read_rows(rows[at][0], item, options))
            except Exception as error:
                rows[at] = [replace(rows[at][0], failure=failure_of(error))]
    except KeyboardInterrupt:
        watch.interrupted = True
    flat = [row for of_item in rows for row in of_item]
    return [replace(row, name=name) for row, name in zip(flat, distinct_names(row.name for row in flat), strict=True)]
