"""Redirecting each address to its canonical form, with or without a final slash.

Panel's pages and its login use relative addresses. Those lead nowhere if a visitor types `/lab` for `/lab/`, or
`/lab/dashboard/` for `/lab/dashboard` (tests/browser/test_behind_a_proxy.py).
"""

from typing import Any

from bokeh.server.views.auth_request_handler import AuthRequestHandler
from panel.io.server import DocHandler, RootHandler

_OUR_APPLICATIONS: set[object] = set()  # Another app on the same server keeps the addresses that Panel gives it.


def _redirect(handler: Any, path: str) -> None:
    """Redirect to a relative path. That keeps the scheme, host and port under which a proxy shows the server."""
    handler.redirect(f"{path}?{handler.request.query}".removesuffix("?"))


async def _redirect_or_prepare(handler: Any) -> None:
    path, prefix = handler.request.path, handler.application.prefix
    last_part = path.rstrip("/").rpartition("/")[2]
    apps = list(handler.application.app_paths)
    if isinstance(handler, DocHandler) and handler.application_context.application not in _OUR_APPLICATIONS:
        await AuthRequestHandler.prepare(handler)
    elif path == prefix:
        _redirect(handler, f"./{last_part}/")
    elif path.endswith("/") and path != f"{prefix}/":
        _redirect(handler, f"../{last_part}")
    elif isinstance(handler, RootHandler) and handler.use_redirect and len(apps) == 1:
        _redirect(handler, f".{apps[0]}")  # Panel would drop the query, which names the page.
    else:
        await AuthRequestHandler.prepare(handler)


def redirect_to_canonical_addresses(application: object) -> None:
    """Switch the redirects on for this application. Tornado calls `prepare` for each request, before the login."""
    _OUR_APPLICATIONS.add(application)
    DocHandler.prepare = RootHandler.prepare = _redirect_or_prepare
