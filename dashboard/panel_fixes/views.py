"""The scripts and the HTML that mend Bokeh's and Panel's views in the browser."""

from pathlib import Path
from typing import Any

from panel_material_ui.base import BASE_TEMPLATE


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


OWN_TAG = "quarterwave"  # The scripts act only within a layout that has this tag.
# This is the head of a component's script. It takes effect on loading, which Panel awaits before it builds more views.
VIEWS_SCRIPT = f'const OWN_TAG = "{OWN_TAG}"\n' + _read("views.js") + _read("columns.js") + _read("touch.js")
_TEMPLATE = BASE_TEMPLATE.environment.from_string(_read("template.html"), globals={"material": BASE_TEMPLATE})


def load_scripts_sooner(document: Any) -> None:
    """Panel would load 1.8 MB of MathJax and a dozen fonts before the first plot (tests/browser/test_first_visit.py).

    The root of the document must be a Material page.
    """
    root = document.roots[0]
    document.template = _TEMPLATE
    document.template_variables["widgets_url"] = root.esm if root.bundle == "url" else ""
