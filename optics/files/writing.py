"""Writing files safely: whole or not at all, and with text that a spreadsheet will not run."""

import os
import secrets
import shutil
import stat
from pathlib import Path
from typing import Any, TypeAlias

from optics.support.errors import InputError, shown

PathLike: TypeAlias = str | os.PathLike[str]
_RUNS_AS_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_text(text: str, path: PathLike | None, encoding: str = "utf-8") -> str:
    """Return `text`, having written it to `path` if there is one. A failure leaves an older file as it was."""
    if path is not None:
        write_bytes(text.encode(encoding, "backslashreplace"), path)
    return text


def write_bytes(content: bytes, path: PathLike | None) -> bytes:
    """The same for a file that is not text."""
    if path is None:
        return content
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {shown(path)}.")
    target = Path(os.path.realpath(path))  # so that a link stays a link
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if _is_read_only(target):
            name = shown(os.fspath(path))
            raise InputError(f"{name} is read-only, so it was not replaced. Choose another name, or make it writable.")
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{shown(os.fspath(path))} cannot be written: {error.strerror or error}.") from error
    finally:
        if draft.exists():
            draft.unlink()
    return content


def _is_read_only(file: Path) -> bool:
    """A rename ignores the old file's permissions, and so does an administrator's account. Hence both checks."""
    return file.is_file() and not (file.stat().st_mode & stat.S_IWUSR and os.access(file, os.W_OK))


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run gets a leading apostrophe, which marks it as text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(_RUNS_AS_FORMULA) else cell


def unescape_formula(cell: str) -> str:
    """The reverse of `guarded`."""
    return cell[1:] if cell.startswith("'") and guarded(cell) != cell else cell
