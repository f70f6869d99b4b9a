"""Writing files safely.

A file is first written under a temporary name and then renamed, so a failure never leaves half a file or destroys the
old one. Text in a CSV is escaped, so that a spreadsheet does not run it as a formula.
"""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from optics.support.errors import InputError, shown

PathLike: TypeAlias = str | os.PathLike[str]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_text(text: str, path: PathLike | None, encoding: str = "utf-8") -> str:
    """Write the text to `path`, unless that is None, and return the text."""
    if path is not None:
        write_bytes(text.encode(encoding, "backslashreplace"), path)
    return text


def write_bytes(content: bytes, path: PathLike | None) -> bytes:
    """Write the bytes to `path`, unless that is None, and return them. A failure leaves an older file as it was."""
    if path is None:
        return content
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {shown(path)}.")
    with _temporary_beside(path) as (target, temporary):
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    return content


def check_writable(path: PathLike) -> None:
    """Refuse a path that `write_bytes` would refuse, before the long work that makes its content. Nothing changes."""
    with _temporary_beside(path) as (target, temporary):
        temporary.touch(exist_ok=False)
        if target.is_file() or target.is_dir():  # This fails for a folder, and for a file that Excel has open.
            target.open("r+b").close()
        elif target.exists():  # Renaming would replace a device or a pipe with a plain file.
            raise InputError(f"{shown(os.fspath(path))} is not a plain file. Choose another name.")


@contextmanager
def _temporary_beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """Yield the file to write, and a temporary name in its folder. An error of the system becomes an `InputError`."""
    target = Path(os.path.realpath(path))  # A symbolic link must stay a link, so the file behind it is replaced.
    temporary = target.parent / f".{secrets.token_hex(8)}.part"
    name = shown(os.fspath(path))
    try:
        if _is_read_only(target):
            raise InputError(f"{name} is read-only, so it was not replaced. Choose another name, or make it writable.")
        yield target, temporary
    except OSError as error:
        raise InputError(f"{name} cannot be written: {error.strerror or error}.") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def _is_read_only(file: Path) -> bool:
    # Renaming would replace a read-only file without complaint. `os.access` alone always says yes to an administrator,
    # so the owner's permission bit is checked too.
    return file.is_file() and not (file.stat().st_mode & stat.S_IWUSR and os.access(file, os.W_OK))


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Any other value stays as it is."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(_FORMULA_STARTS) else cell


def unescape_formula(cell: str) -> str:
    """Remove the apostrophe that `escape_formula` has added."""
    return cell[1:] if cell.startswith("'") and escape_formula(cell) != cell else cell
