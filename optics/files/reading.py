"""From a path or an open file to text, within the limit and in whatever encoding it was saved."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from optics.files.account import AmbiguousError
from optics.files.code_pages import Guess, guess
from optics.support.errors import InputError, Note, shown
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
    def notes(self) -> tuple[str, ...]:
        """That the encoding is a guess, if this is text and it is one."""
        if self.encoding or re.search(rb"[\1-\7]", self.content[:2000]):
            return ()
        return tuple(filter(None, [_encoding_of(self.content).note]))

    @property
    def stem(self) -> str:
        return Path(self.name).stem.strip() or "file"

    def text(self) -> str:
        """With every kind of line end as a line feed."""
        encoding = self.encoding or _encoding_of(self.content).encoding
        try:
            text = self.content.decode(encoding)
        except (LookupError, TypeError):
            raise InputError(f"There is no encoding {shown(encoding)}. Try 'utf-8' or 'cp1251'.") from None
        except UnicodeError as error:
            line = self.content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line}: this is not {encoding} text. Save it as UTF-8, or ",
                Note("name its encoding.", kind="choose the encoding"),
            ) from None
        text = text.rstrip("\0\x1a").replace("\ufeff", "")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # Instruments pad a line of their header with NULs.
        if "\0" in text and "\0" in (text := re.sub(r"\0(?<!\0\0)\0*\n", "\n", text)):
            raise InputError("Line 1: this is no text file. Export it as CSV, text or xlsx.")
        return text


def _encoding_of(content: bytes) -> Guess:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return Guess(encoding, "")
    head = content[:2000]
    odd, even = head[1::2].count(0), head[::2].count(0)
    if odd + even > len(head) / 5 and abs(odd - even) > (odd + even) / 2:
        return Guess("utf-16-le" if odd > even else "utf-16-be", "")
    if not content.isascii() and (damaged := (spared := content.decode("utf-8", "replace")).count("\ufffd")):
        sound = len(spared) - len(spared.encode("ascii", "ignore")) - damaged
        # With a damaged byte it is UTF-8 still, and the error names the line.
        if 2 * damaged >= sound and damaged > content.count("\ufffd".encode()):
            return guess(content)
    return Guess("utf-8", "")


def _read(file: IO[Any], limits: Limits) -> bytes | str:
    """In pieces, since asking for the limit at once would allocate it."""
    pieces, size = [file.read(0)], 0
    while piece := file.read(min(1 << 18, limits.file_bytes + 1)):
        limits.check_file(size := size + len(piece))
        pieces.append(piece)
    content: bytes | str = pieces[0].join(pieces)
    return content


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
