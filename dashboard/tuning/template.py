"""The HTML that a server sends to each visitor."""

from pathlib import Path
from typing import Any

from panel_material_ui.base import BASE_TEMPLATE

_TEXT = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
_TEMPLATE = BASE_TEMPLATE.environment.from_string(_TEXT, globals={"material": BASE_TEMPLATE})


def load_scripts_sooner(document: Any) -> None:
    """For a document whose root is a Material page. The widgets' script comes early, and MathJax when it is needed."""
    root = document.roots[0]
    document.template = _TEMPLATE
    document.template_variables["widgets_url"] = root.esm if root.bundle == "url" else ""
