"""What Panel's server calls when it starts, and for each visitor's request."""

import gc
from typing import Any

# Imports make a great many objects and no garbage, and the collector's passes over them would delay the first page.
gc.disable()
try:
    from dashboard import child_processes, loading, panel_fixes
finally:
    gc.freeze()
    gc.enable()

panel_fixes.use_own_login()


def on_server_loaded(server_context: Any) -> None:
    child_processes.end_with_parent()
    loading.begin(server_context.application_context.application)


def process_request(request: Any) -> dict[str, Any]:
    """What the session's token holds of a request.

    The browser sends the token back in one header, which a proxy limits, and Bokeh would put every header and cookie
    in it. `App` needs only the browser's name. The login is checked on the websocket's own cookie.
    """
    return {"headers": {"User-Agent": request.headers.get("User-Agent", "")[:200]}, "cookies": {}}
