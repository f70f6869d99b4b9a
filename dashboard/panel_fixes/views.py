"""Loading the scripts and the HTML template that fix Bokeh's and Panel's views in the browser.

A *view* is the object that draws one model in the browser. `views.js` fixes the order in which views are built and
changed, `columns.js` the widths of table columns, and `touch.js` the gestures on a phone.
"""

from pathlib import Path
from typing import Any

from panel_material_ui.base import BASE_TEMPLATE


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


OWN_TAG = "quarterwave"  # The scripts act only within a layout that has this tag.
# These scripts go in front of `page_script.js`. Panel waits for them to load before it builds any further views.
VIEWS_SCRIPT = f'const OWN_TAG = "{OWN_TAG}"\n' + _read("views.js") + _read("columns.js") + _read("touch.js")
_TEMPLATE = BASE_TEMPLATE.environment.from_string(_read("template.html"), globals={"material": BASE_TEMPLATE})


def load_scripts_sooner(document: Any) -> None:
    """Give the document our template, with which the browser draws the first plot sooner.

    Panel would load 1.8 MB of MathJax and a dozen fonts first (tests/browser/test_first_visit.py). The root of the
    document must be a Material page.
    """
    root = document.roots[0]
    document.template = _TEMPLATE
    document.template_variables["widgets_url"] = root.esm if root.bundle == "url" else ""
