"""One address for each page, however its last slash was typed.

Panel's pages and its way to the login use relative addresses, which lead nowhere from `/lab` or `/lab/dashboard/`
(tests/browser/test_behind_a_proxy.py).
"""

from typing import Any

from bokeh.server.views.auth_request_handler import AuthRequestHandler
from panel.io.server import DocHandler, RootHandler

_APPLICATIONS: set[object] = set()  # Another app on the same server keeps the addresses that Panel gives it.


def _redirect(handler: Any, path: str) -> None:
    """The path is relative, so that it keeps the scheme, the host and the port that a proxy has shown."""
    handler.redirect(f"{path}?{handler.request.query}".removesuffix("?"))


async def _prepare(handler: Any) -> None:
    path, prefix = handler.request.path, handler.application.prefix
    last_part = path.rstrip("/").rpartition("/")[2]
    apps = list(handler.application.app_paths)
    if isinstance(handler, DocHandler) and handler.application_context.application not in _APPLICATIONS:
        await AuthRequestHandler.prepare(handler)
    elif path == prefix:
        _redirect(handler, f"./{last_part}/")
    elif path.endswith("/") and path != f"{prefix}/":
        _redirect(handler, f"../{last_part}")
    elif isinstance(handler, RootHandler) and handler.use_redirect and len(apps) == 1:
        _redirect(handler, f".{apps[0]}")  # Panel would drop the query, which names the page.
    else:
        await AuthRequestHandler.prepare(handler)


def mend_addresses(application: object) -> None:
    """Tornado calls `prepare` before it asks for the login."""
    _APPLICATIONS.add(application)
    DocHandler.prepare = RootHandler.prepare = _prepare
