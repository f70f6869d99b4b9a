"""How a minimiser looks in every view: a colour for its family, and a mark and a dash for its place in it."""

import html
from dataclasses import dataclass
from functools import cache

import optics

# Each family's colour, which shows on white and on black, and its first mark: not all should begin with a circle.
_FAMILIES = (("#D55E00", 0), ("#009E73", 1), ("#1b87c9", 2), ("#8a63e8", 3), ("#CC5FA0", 5), ("#9a8f00", 6))
_DASHES = ("solid", "dashed", "dotted", "dashdot", "dotdash")
_MARKS = (
    ("circle", '<circle cx="7" cy="7" r="5.5"/>'),
    ("square", '<rect x="2" y="2" width="10" height="10"/>'),
    ("triangle", '<path d="M7 1l6.5 11.5h-13z"/>'),
    ("diamond", '<path d="M7 0l5 7l-5 7l-5-7z"/>'),
    ("inverted_triangle", '<path d="M7 13l6.5-11.5h-13z"/>'),
    ("plus", '<path d="M5 1h4v4h4v4h-4v4h-4v-4h-4v-4h4z"/>'),
    ("hex", '<path d="M1 7l3-5h6l3 5l-3 5h-6z"/>'),
)


@dataclass(frozen=True)
class Look:
    method: str
    title: str
    color: str
    marker: str
    dash: str
    svg: str

    @property
    def badge(self) -> str:
        """The mark and the name, as HTML. Under the pointer, it lights the method up."""
        return (
            f'<span data-method="{self.method}" style="white-space:nowrap">{self.svg}{html.escape(self.title)}</span>'
        )


def families() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for method in optics.METHODS:
        found.setdefault(optics.METHOD_INFO[method].family, []).append(method)
    return found


@cache
def look(method: str) -> Look:
    info, known = optics.METHOD_INFO[method], families()
    color, first = _FAMILIES[list(known).index(info.family) % len(_FAMILIES)]
    place = known[info.family].index(method)
    (marker, shape), dash = _MARKS[(first + place) % len(_MARKS)], _DASHES[place % len(_DASHES)]
    frame = 'width="1em" height="1em" viewBox="0 0 14 14" style="margin-right:4px;vertical-align:-2px"'
    return Look(method, info.title, color, marker, dash, f'<svg {frame}><g fill="{color}">{shape}</g></svg>')
