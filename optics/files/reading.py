"""From a path or an open file to text, within the limit and in whatever encoding it was saved."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, TypeAlias

import chardet

from optics.files.account import AmbiguousError
from optics.support.errors import InputError, Note, shown
from optics.support.limits import Limits

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# A few words cannot tell a hundred code pages apart, so only the common ones are considered.
_CODE_PAGES = {
    "cp1252": "Western (Windows-1252)",
    "cp1251": "Cyrillic (Windows-1251)",
    "gb18030": "Chinese (GBK)",
    "big5hkscs": "Chinese (Big5)",
    "cp932": "Japanese (Shift-JIS)",
    "cp949": "Korean (EUC-KR)",
}


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    encoding: str | None  # as the user gave it

    @cached_property
    def _encoding(self) -> str:
        if self.encoding:
            return self.encoding
        # Rows of numbers would drown the few words, so chardet gets no lines of plain ASCII and no padding.
        # The lines of UTF-16 all stay: each has a NUL in its first two bytes, except an empty first line.
        lines = () if self.content.isascii() and 0 not in self.content else io.BytesIO(self.content)
        words = b"".join(line for line in lines if not line.isascii() or 0 in line[:2] or line == b"\n")
        sample = re.sub(rb"\0{8,}", b"", words[:1_000_000])
        found = chardet.detect(sample, include_encodings=[*_UNICODE, *_CODE_PAGES], compat_names=False)
        return found["encoding"] or "cp1252"

    def _decoded(self, content: bytes, errors: str) -> str:
        """With every kind of line end as a line feed."""
        try:
            text = content.decode(self._encoding, errors).replace("\ufeff", "")
        except (LookupError, TypeError):
            raise InputError(f"There is no encoding {shown(self._encoding)}. Try 'utf-8' or 'cp1251'.") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line}: this is not {self._encoding} text. Save it as UTF-8, or ",
                Note("name its encoding.", kind="choose the encoding"),
            ) from None
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    @property
    def stem(self) -> str:
        return Path(self.name).stem.strip() or "file"

    @property
    def notes(self) -> tuple[str, ...]:
        """That the encoding is a guess, if it is one."""
        if self.encoding or self._encoding not in _CODE_PAGES or self.is_binary:
            return ()
        return (f"The file does not state its encoding; {_CODE_PAGES[self._encoding]} is a guess. Check the names.",)

    @property
    def is_zip(self) -> bool:
        """An xlsx workbook is a zip archive."""
        return self.content.startswith(b"PK\3\4")

    @property
    def is_binary(self) -> bool:
        """Whether its start is rich in control characters. NULs that pad a line, or follow the last, do not count."""
        start = re.sub(r"(?<=[ -~])\0{1,255}\n", "\n", self._decoded(self.content[:4096], "replace"))
        start = start.rstrip("\0\x1a") if "\n" in start else start
        return len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > max(4, len(start) / 100)

    def head(self, size: int = 60_000) -> str:
        """The text of the first bytes, by which a format is recognised. A damaged byte is no error here."""
        return self._decoded(self.content[:size], "replace").replace("\0", "")

    def lines(self) -> list[str]:
        """The lines of an instrument's file, without the NULs that pad its header."""
        return self._decoded(self.content, "strict").rstrip("\0\x1a").replace("\0", "").split("\n")

    def text(self) -> str:
        """The whole text. NULs may pad its lines, but anywhere else they show that it is no text."""
        text = self._decoded(self.content, "strict").rstrip("\0\x1a")
        if "\0" in text:
            text = re.sub(r"\0(?<!\0\0)\0*\n", "\n", text)
        if "\0" in text:
            raise InputError("Line 1: this is no text file. Export it as CSV, text or xlsx.")
        return text


def _read(file: IO[Any], limits: Limits) -> bytes | str:
    """In pieces, since asking for the limit at once would allocate it."""
    pieces, size = [file.read(0)], 0
    while piece := file.read(min(1 << 18, limits.file_bytes + 1)):
        limits.check_file(size := size + len(piece))
        pieces.append(piece)
    content: bytes | str = pieces[0].join(pieces)
    return content


@contextmanager
def open_file(source: Source, limits: Limits, encoding: str | None = None) -> Iterator[File]:
    """The file's content. Any `InputError` within the block gets the file's name."""
    named = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    name = Path(named).name if isinstance(named, str | os.PathLike) else ""
    try:
        if isinstance(source, str | os.PathLike):
            try:
                limits.check_file(Path(source).stat().st_size)
                with Path(source).open("rb") as file:
                    content = _read(file, limits)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                raise InputError(f"It cannot be read: {getattr(error, 'strerror', error)}.") from None
        elif hasattr(source, "read"):
            content = _read(source, limits)
        else:
            raise InputError(f"{shown(source)} is neither a path nor an open file.")
        if not content or content.isspace():
            raise InputError("The file is empty.")
        yield (
            File(name, content.encode(errors="replace"), "utf-8")
            if isinstance(content, str)
            else File(name, content, encoding)
        )
    except AmbiguousError as error:
        cause = Note(f"{name[:80]}: ", error.cause) if name else error.cause
        raise AmbiguousError(cause, error.option, error.choices, error.account) from None
    except InputError as error:
        raise InputError(f"{name[:80]}: " if name else "", error) from None
