"""Sphinx's settings for the manual as a site. Build it with `sphinx-build -W -c docs . build/site`.

The pages are plain Markdown, so that they also read well in the repository. What only a site needs, its menu and the
links into the reference, is added here as each page is read.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import dashboard
import optics

project = "Quarterwave"
release = optics.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # Each docstring gives the types, in shorter words.
napoleon_google_docstring = False
html_theme = "furo"
html_show_copyright = False
html_copy_source = False

PAGES_WITH_A_MENU = ("README", "docs/methods/README")
PUBLIC_NAMES = {name: f"{module.__name__}.{name}" for module in (optics, dashboard) for name in module.__all__}


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the pages that a table of contents lists, in its first column, into the site's menu."""
    if page in PAGES_WITH_A_MENU:
        first_cells = " ".join(re.findall(r"^\|([^|]*)\|", source[0], re.MULTILINE))
        listed = re.findall(r"\]\(([^)#]+)\.(?:md|rst)\)", first_cells)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *listed, "```"])


def link_names(app: Sphinx, page: str, source: list[str]) -> None:
    """Link each public name in the library's index to its entry in the reference."""

    def link(match: re.Match[str]) -> str:
        name = match[1]
        return f"{{py:obj}}`{name} <{PUBLIC_NAMES[name]}>`" if name in PUBLIC_NAMES else match[0]

    if page == "docs/library":
        source[0] = re.sub(r"`(\w+)`", link, source[0])


def skip_tuple_fields(app: Sphinx, what: str, name: str, member: object, skip: bool, options: object) -> bool:
    """The docstring of a named tuple already lists its fields."""
    return skip or str(member.__doc__).startswith("Alias for field number")


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("source-read", link_names)
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("build-finished", add_front_page)
