"""Loading the JavaScript of Bokeh and Panel in a notebook, without internet, and without a huge notebook file.

Panel would write all its scripts into the file four times. Here the browser fetches them from Panel's extension of the
Jupyter server instead. That extension does not offer the script of the Material widgets, so this one is written into
the notebook once, compressed. Each output is compressed too. `scripts.js` is the browser's half.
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

_WIDGETS_MODULE = "quarterwave-widgets"  # The browser knows the widgets' script under this name.
WIDGETS_IMPORT = f'export {{default}} from "{_WIDGETS_MODULE}"'  # This takes the place of that script in each widget.
_SCRIPT_TAG = '<script type="application/javascript">'
_STYLE_LINK = re.compile(rf'(?<="url":"){re.escape(CDN_DIST)}([\w/.@-]+\.css)[^"]*')
_GLOBAL_NAMES = {"es-module-shims": "importShim", "tabulator": "Tabulator", "luxon": "luxon"}


def _compressed(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _script_source(address: str, inline: bool) -> dict[str, str]:
    """Describe a script for `scripts.js`: its `path` or its `packed` text, and the global variable that it `makes`."""
    path = address.partition("?")[0]
    name = Path(path).name.removesuffix(".min.js")
    global_name = "Bokeh" if name.startswith(("bokeh", "panel")) else _GLOBAL_NAMES.get(name, name)
    if not inline:
        return {"makes": global_name, "path": f"{path}?v={bokeh.__version__}-{panel.__version__}"}
    if path.startswith(LOCAL_DIST):
        file = DIST_DIR / path.removeprefix(LOCAL_DIST)
    else:
        file = settings.bokehjs_path() / path.removeprefix("static/")
    return {"makes": global_name, "packed": _compressed(file.read_text(encoding="utf-8"))}


def loading_script(inline: bool) -> str:
    """Return the script for a notebook's first cell. With `inline`, it holds all other scripts, and needs no server."""
    with set_resource_mode("server"):
        addresses = map(str, bundle_resources(None, Resources(mode="server"), enable_mathjax=True).js_files)
    scripts = [
        _script_source(address, inline) for address in addresses if address.startswith(("static/js/", LOCAL_DIST))
    ]
    widgets = {"name": _WIDGETS_MODULE, "packed": _compressed(BUNDLE_PATH.read_text(encoding="utf-8"))}
    body = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    return f"((scripts, widgets, version) => {{\n{body}}})(...{json.dumps([scripts, widgets, bokeh.__version__])})"


def is_panels_loading_script(output: dict[str, Any]) -> bool:
    return "_bokeh_is_initializing" in output.get("application/javascript", "")


def _as_data_url(link: re.Match[str]) -> str:
    return f"data:text/css;base64,{base64.b64encode((DIST_DIR / link[1]).read_bytes()).decode()}"


def offline_output(output: tuple[dict[str, str], Any]) -> tuple[dict[str, str], Any]:
    """Rewrite an output of Panel or HoloViews, so that it holds its styles, is compressed, and waits for our scripts.

    Panel's own output waits only five seconds for its scripts, and is never drawn if they take longer.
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
    waiting = f'(window.quarterwaveOutputs ??= []).push([document.currentScript, "{_compressed(code)}"])'
    return data | {"text/html": f"{html}{_SCRIPT_TAG}{waiting}</script>{rest}"}, metadata
