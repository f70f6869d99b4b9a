"""A table whose header is in a program's own form."""

from typing import NamedTuple

KINDS = {"nk": ("n", "k"), "e1e2": ("eps1", "eps2")}


class Headed(NamedTuple):
    """`numbers` is the text without its header, each row on the line where it stood."""

    format: str
    numbers: str
    unit: str | None
    roles: tuple[str, ...]  # of the columns after the first; empty if the header does not say
    notes: tuple[str, ...] = ()


def kind_of(text: str) -> tuple[str, ...]:
    return KINDS.get("".join(filter(str.isalnum, text[:40])).lower(), ())
