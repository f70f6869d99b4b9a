"""From a path or an open file to text, within the limit and in whatever encoding it was saved."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from optics.files.account import AmbiguousError
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class File(NamedTuple):
    name: str
    content: bytes
    encoding: str | None

    @property
    def stem(self) -> str:
        return Path(self.name).stem.strip() or "file"

    def text(self) -> str:
        """With every kind of line end as a line feed."""
        encoding = self.encoding or _encoding_of(self.content)
        try:
            text = self.content.decode(encoding)
        except (LookupError, TypeError):
            raise InputError(f"There is no encoding {shown(encoding)}. Try 'utf-8' or 'cp1251'.") from None
        except UnicodeError as error:
            line = self.content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line}: this is not {encoding} text. Save it as UTF-8, or name its encoding."
            ) from None
        if "\0" in (text := text.rstrip("\0\x1a")):
            raise InputError("Line 1: this is no text file. Export it as CSV, text or xlsx.")
        return re.sub(r"\r\r?\n|\r", "\n", text.replace("\ufeff", ""))


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        spared = content.decode("utf-8", "replace")
        if 2 * spared.count("\ufffd") < len(re.findall(r"[^\0-\x7f\ufffd]", spared)):
            return "utf-8"  # with a damaged byte, whose line the error names
        # Detectors fail on a few words among numbers. But Cyrillic words are all high bytes; Western ones are not.
        cyrillic = len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", content))
        western = len(re.findall(rb"[a-zA-Z][\xc0-\xff]|[\xc0-\xff][a-zA-Z]", content))
        return (
            "cp1251"
            if cyrillic > western
            else "latin-1"
            if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content)
            else "cp1252"
        )
    return "utf-8"


@contextmanager
def opened(source: Source, limits: Limits, encoding: str | None = None) -> Iterator[File]:
    """The file's content. Any `InputError` within the block gets the file's name."""
    named = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    name = Path(named).name if isinstance(named, str | os.PathLike) else ""
    try:
        content: bytes | str
        if isinstance(source, str | os.PathLike):
            try:
                limits.check_file(Path(source).stat().st_size)
                with Path(source).open("rb") as file:
                    content = file.read(limits.file_bytes + 1)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                raise InputError(f"It cannot be read: {getattr(error, 'strerror', error)}.") from None
        elif hasattr(source, "read"):
            content = source.read(limits.file_bytes + 1)
        else:
            raise InputError(f"{shown(source)} is neither a path nor an open file.")
        limits.check_file(len(content))
        if not content.strip():
            raise InputError("The file is empty.")
        yield (
            File(name, content.encode(errors="replace"), "utf-8")
            if isinstance(content, str)
            else File(name, content, encoding)
        )
    except AmbiguousError as error:
        cause = f"{name[:80]}: {error.cause}" if name else error.cause
        raise AmbiguousError(cause, error.option, error.choices, error.account) from None
    except InputError as error:
        raise InputError(f"{name[:80]}: {error}" if name else str(error)) from None
