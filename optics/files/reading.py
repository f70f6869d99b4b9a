"""The first step of every reader: from a path or an open file to its bytes and its text.

`open_file` reads the bytes within the limit on size, and puts the name of the file in front of any error. `File` turns
the bytes into text. The library `chardet` detects the encoding, unless the user names it.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self, TypeAlias

import chardet

from optics.files.account import AmbiguousError
from optics.support.errors import InputError, Note, shown
from optics.support.limits import LIMITS, Limits

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
_UNICODE_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# A few words cannot tell a hundred code pages apart, so only the common ones are considered.
_CODE_PAGES = {
    "cp1252": "Western (Windows-1252)",
    "cp1251": "Cyrillic (Windows-1251)",
    "gb18030": "Chinese (GBK)",
    "big5hkscs": "Chinese (Big5)",
    "cp932": "Japanese (Shift-JIS)",
    "cp949": "Korean (EUC-KR)",
}
_END_PADDING = "\0\x1a"  # Old programs end a file with NUL characters or with Ctrl-Z.


@dataclass(frozen=True)
class File:
    """The content of a file, with the `encoding` that the user named, if any, and the `limits` for reading it."""

    name: str
    content: bytes
    encoding: str | None
    limits: Limits = LIMITS

    @classmethod
    def from_text(cls, text: str, name: str = "", limits: Limits = LIMITS) -> Self:
        return cls(name, text.encode(errors="replace"), "utf-8", limits)

    @cached_property
    def _encoding_in_use(self) -> str:
        if self.encoding:
            return self.encoding
        # The many rows of numbers would hide the few words, so chardet gets no lines of plain ASCII and no padding.
        # All lines of UTF-16 are kept: each has a NUL in its first two bytes, except for an empty first line.
        lines = () if self.content.isascii() and 0 not in self.content else io.BytesIO(self.content)
        words = b"".join(line for line in lines if not line.isascii() or 0 in line[:2] or line == b"\n")
        sample = re.sub(rb"\0{8,}", b"", words[:1_000_000])
        detected = chardet.detect(sample, include_encodings=[*_UNICODE_ENCODINGS, *_CODE_PAGES], compat_names=False)
        return detected["encoding"] or "cp1252"

    def _decode(self, content: bytes, errors: str) -> str:
        """Turn bytes into text, in which every kind of line end has become a line feed."""
        try:
            text = content.decode(self._encoding_in_use, errors).replace("\ufeff", "")
        except (LookupError, TypeError):
            raise InputError(f"There is no encoding {shown(self._encoding_in_use)}. Try 'utf-8' or 'cp1251'.") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line}: this is not {self._encoding_in_use} text. Save it as UTF-8, or ",
                Note("name its encoding.", kind="choose the encoding"),
            ) from None
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    @property
    def stem(self) -> str:
        """The name without its suffix. A scan or a material that has no name of its own gets this one."""
        return Path(self.name).stem.strip() or "file"

    @property
    def notes(self) -> tuple[str, ...]:
        """A note for the user if the encoding had to be guessed."""
        code_page = _CODE_PAGES.get(self._encoding_in_use) if not self.encoding else None
        if not code_page or self.is_binary:
            return ()
        return (f"The file does not state its encoding; {code_page} is a guess. Check the names.",)

    @property
    def is_zip(self) -> bool:
        """Whether the file is a zip archive, as every xlsx workbook is."""
        return self.content.startswith(b"PK\3\4")

    @property
    def is_binary(self) -> bool:
        """Whether over 1 % of the file's start is control characters. NULs at the end of a line do not count."""
        start = re.sub(r"(?<=[ -~])\0{1,255}\n", "\n", self._decode(self.content[:4096], "replace"))
        start = start.rstrip(_END_PADDING) if "\n" in start else start
        return len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > max(4, len(start) / 100)

    def head(self, size: int = 60_000) -> str:
        """Return the text of the first `size` bytes, to recognise a format by. A damaged byte is not an error here."""
        return self._decode(self.content[:size], "replace").replace("\0", "")

    def lines(self) -> list[str]:
        """Return the lines of an instrument's file, without the NULs with which some instruments pad their header."""
        return self._decode(self.content, "strict").rstrip(_END_PADDING).replace("\0", "").split("\n")

    def text(self) -> str:
        """Return all the text. NULs may pad the end of a line, but anywhere else they show that the file is binary."""
        text = self._decode(self.content, "strict").rstrip(_END_PADDING)
        if "\0" in text:
            text = re.sub(r"\0(?<!\0\0)\0*\n", "\n", text)
        if "\0" in text:
            raise InputError("Line 1: this is not a text file. Export it as CSV, text or xlsx.")
        return text


def _read_stream(stream: IO[Any], limits: Limits) -> bytes | str:
    """Read in pieces, because asking for as many bytes as the limit allows would allocate all that memory."""
    empty, pieces, size = stream.read(0), [], 0
    while piece := stream.read(min(2**18, limits.file_bytes + 1)):
        size += len(piece)
        limits.check_file(size)
        pieces.append(piece)
    return empty.join(pieces)


def _read_source(source: Source, limits: Limits) -> bytes | str:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise InputError(f"{shown(source)} is neither a path nor an open file.")
        return _read_stream(source, limits)
    try:
        limits.check_file(Path(source).stat().st_size)
        with Path(source).open("rb") as stream:
            return _read_stream(stream, limits)
    except InputError:  # This is a ValueError too, and must not be reworded below.
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be read: {getattr(error, 'strerror', error)}.") from None


@contextmanager
def open_file(source: Source, limits: Limits, encoding: str | None = None) -> Iterator[File]:
    """Read a path or an open file. Any `InputError` within the `with` block gets the file's name in front."""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    name = Path(path).name if isinstance(path, str | os.PathLike) else ""
    prefix = f"{name[:80]}: " if name else ""
    try:
        content = _read_source(source, limits)
        if not content or content.isspace():
            raise InputError("The file is empty.")
        yield (
            File.from_text(content, name, limits) if isinstance(content, str) else File(name, content, encoding, limits)
        )
    except AmbiguousError as error:
        raise AmbiguousError(Note(prefix, error.cause), error.option, error.choices, error.account) from None
    except InputError as error:
        raise InputError(prefix, error) from None
