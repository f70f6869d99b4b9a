"""The scripts of a notebook, which must need no internet and keep a saved file small.

Panel would write all its scripts into the file four times. Here the browser fetches them from Panel's extension of the
Jupyter server. The widgets' script, which that does not offer, is written once, compressed, as is each output.
tests/browser/test_jupyterlab.py opens a saved lesson again, and checks its size.
"""

import base64
import gzip
import json
import re
import textwrap
from pathlib import Path
from typing import Any

import bokeh
import panel
from bokeh.settings import settings
from panel.io.resources import CDN_DIST, DIST_DIR, LOCAL_DIST, Resources, bundle_resources, set_resource_mode
from panel_material_ui.base import BUNDLE_PATH

_WIDGETS = "quarterwave-widgets"  # the name under which the browser keeps their script
WIDGETS_IMPORT = f'export {{default}} from "{_WIDGETS}"'  # This takes the place of that script in each widget.
_SCRIPT_TAG = '<script type="application/javascript">'
_STYLE_LINK = re.compile(rf'(?<="url":"){re.escape(CDN_DIST)}([\w/.@-]+\.css)[^"]*')
_GLOBALS = {"es-module-shims": "importShim", "tabulator": "Tabulator", "luxon": "luxon"}


def _packed(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _script(address: str, inline: bool) -> dict[str, str]:
    """Where the browser finds a script, and the global that shows it to be loaded already."""
    path = address.partition("?")[0]
    name = Path(path).name.removesuffix(".min.js")
    makes = "Bokeh" if name.startswith(("bokeh", "panel")) else _GLOBALS.get(name, name)
    if not inline:
        return {"makes": makes, "path": f"{path}?v={bokeh.__version__}-{panel.__version__}"}
    if path.startswith(LOCAL_DIST):
        file = DIST_DIR / path.removeprefix(LOCAL_DIST)
    else:
        file = settings.bokehjs_path() / path.removeprefix("static/")
    return {"makes": makes, "packed": _packed(file.read_text(encoding="utf-8"))}


def loading_script(inline: bool) -> str:
    """For a notebook's first cell. With `inline` it holds all the scripts, and asks nothing of the server."""
    with set_resource_mode("server"):
        addresses = map(str, bundle_resources(None, Resources(mode="server"), enable_mathjax=True).js_files)
    scripts = [_script(address, inline) for address in addresses if address.startswith(("static/js/", LOCAL_DIST))]
    widgets = {"name": _WIDGETS, "packed": _packed(BUNDLE_PATH.read_text(encoding="utf-8"))}
    body = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    return f"((scripts, widgets, version) => {{\n{body}}})(...{json.dumps([scripts, widgets, bokeh.__version__])})"


def is_panels_loading_script(output: dict[str, Any]) -> bool:
    return "_bokeh_is_initializing" in output.get("application/javascript", "")


def _as_data_url(link: re.Match[str]) -> str:
    return f"data:text/css;base64,{base64.b64encode((DIST_DIR / link[1]).read_bytes()).decode()}"


def offline_output(output: tuple[dict[str, str], Any]) -> tuple[dict[str, str], Any]:
    """An output of Panel or HoloViews that holds its own styles, is compressed, and waits for `loading_script`.

    Panel's own script gives up after five seconds, and is then never drawn.
    """
    data, metadata = output
    html, found, code = data.get("text/html", "").partition(_SCRIPT_TAG)
    if not found:
        return output
    code, _, rest = code.rpartition("</script>")
    code = _STYLE_LINK.sub(_as_data_url, code)
    # Material wraps each output in one more component, which would bring the widgets' whole script along.
    code = code.replace(json.dumps(textwrap.dedent(BUNDLE_PATH.read_text("utf-8"))), json.dumps(WIDGETS_IMPORT))
    # A cell that is run again while it is being drawn has lost its element, which Panel does not expect.
    code = code.replace("if (id_el.children", "if (id_el?.children")
    waiting = f'(window.quarterwaveOutputs ??= []).push([document.currentScript, "{_packed(code)}"])'
    return data | {"text/html": f"{html}{_SCRIPT_TAG}{waiting}</script>{rest}"}, metadata
