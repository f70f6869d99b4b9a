"""Gives each minimisation method its colour, marker and dash pattern, which are the same in every view of a race.

The colour shows the method's family. The marker and the dash pattern tell the methods of one family apart.
"""

import html
from dataclasses import dataclass
from functools import cache

import optics

# Each family has a colour that shows on both white and black, and the index of its first marker. The indices differ, so
# that the families do not all begin with a circle.
_FAMILIES = (("#D55E00", 0), ("#009E73", 1), ("#1b87c9", 2), ("#8a63e8", 3), ("#CC5FA0", 5), ("#9a8f00", 6))
_DASHES = ("solid", "dashed", "dotted", "dashdot", "dotdash")
_MARKERS = (
    ("circle", '<circle cx="7" cy="7" r="5.5"/>'),
    ("square", '<rect x="2" y="2" width="10" height="10"/>'),
    ("triangle", '<path d="M7 1l6.5 11.5h-13z"/>'),
    ("diamond", '<path d="M7 0l5 7l-5 7l-5-7z"/>'),
    ("inverted_triangle", '<path d="M7 13l6.5-11.5h-13z"/>'),
    ("plus", '<path d="M5 1h4v4h4v4h-4v4h-4v-4h-4v-4h4z"/>'),
    ("hex", '<path d="M1 7l3-5h6l3 5l-3 5h-6z"/>'),
)


@dataclass(frozen=True)
class MethodStyle:
    """How one method is drawn. `marker` and `dash` are Bokeh's names, and `svg` is the marker as an inline picture."""

    method: str
    title: str
    color: str
    marker: str
    dash: str
    svg: str

    @property
    def badge(self) -> str:
        """The marker and the title, as HTML. When the pointer is over it, the method is highlighted in all views."""
        return (
            f'<span data-method="{self.method}" style="white-space:nowrap">{self.svg}{html.escape(self.title)}</span>'
        )


def families() -> dict[str, list[str]]:
    """Group the names of the methods by family."""
    groups: dict[str, list[str]] = {}
    for method in optics.METHODS:
        groups.setdefault(optics.METHOD_INFO[method].family, []).append(method)
    return groups


@cache
def method_style(method: str) -> MethodStyle:
    info, groups = optics.METHOD_INFO[method], families()
    color, first_marker = _FAMILIES[list(groups).index(info.family) % len(_FAMILIES)]
    position = groups[info.family].index(method)
    (marker, shape), dash = _MARKERS[(first_marker + position) % len(_MARKERS)], _DASHES[position % len(_DASHES)]
    attributes = 'width="1em" height="1em" viewBox="0 0 14 14" style="margin-right:4px;vertical-align:-2px"'
    return MethodStyle(
        method, info.title, color, marker, dash, f'<svg {attributes}><g fill="{color}">{shape}</g></svg>'
    )
