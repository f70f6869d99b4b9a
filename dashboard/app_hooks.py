"""The functions that Panel's server calls when it starts, and for each request. Panel finds this file by its name."""

import gc
from typing import Any

# Imports make a great many objects and no garbage. Collecting garbage meanwhile would only delay the first page.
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
    """Return the parts of a request that go into the session's token.

    Bokeh would put every header and cookie into the token. The browser sends it back as one header, and a proxy limits
    the size of that. We need only the browser's name, since the login is checked by the WebSocket's own cookie.
    """
    return {"headers": {"User-Agent": request.headers.get("User-Agent", "")[:200]}, "cookies": {}}
