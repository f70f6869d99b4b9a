"""The login that the option `--basic-auth` switches on.

Panel's own login has four faults (tests/browser/test_behind_a_proxy.py). It ignores `--prefix`, it can be made to
redirect to another site, and it fetches its logo from the internet. It also sets and clears cookies for the whole host,
which a university's other pages may share. The classes here replace it.
"""

import secrets
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

from panel.auth import BasicAuthProvider, BasicLoginHandler
from panel.config import config
from panel.io.resources import CDN_DIST
from tornado.httputil import parse_cookie
from tornado.web import RequestHandler, create_signed_value, decode_signed_value

_COOKIE = "user"
_FORM = Path(__file__).parents[1] / "login.html"
_FALLBACK_SECRET = secrets.token_hex(32)  # It is made before `--num-procs` forks, so all processes share it.


def _secret(handler: RequestHandler) -> str:
    return handler.settings.get("cookie_secret") or _FALLBACK_SECRET


def _cookie_options(handler: Any) -> dict[str, Any]:
    """Return options that limit the cookie to our own path, and to HTTPS if the visitor uses that."""
    request = handler.request
    path = config.cookie_path if config.cookie_path != "/" else handler.application.prefix or "/"
    is_https = "https" in (request.protocol, request.headers.get("X-Forwarded-Proto"))
    return {"path": path, "httponly": True, "samesite": "Lax"} | ({"secure": True} if is_https else {})


def _logged_in_user(handler: RequestHandler) -> str | None:
    """Return the visitor's name, or None. Other programs on this host may use our cookie's name, so all are tried."""
    for cookie in handler.request.headers.get("Cookie", "").split(";"):
        signed = parse_cookie(cookie).get(_COOKIE)
        name = decode_signed_value(_secret(handler), _COOKIE, signed, max_age_days=config.oauth_expiry)
        if name:
            return name.decode()
    return None


class _Login(BasicLoginHandler):
    """Shows and checks the login form. Its addresses are relative, so they keep the scheme, host, port and prefix."""

    def _endpoint(self, **more: str) -> str:
        return f"{self._login_endpoint}?{urlencode({'next': self.get_argument('next', '')} | more)}"

    def _destination(self) -> str:
        """Return where to go after the login. Only an app's name and a query are taken from `next`, never a host."""
        path, _, query = self.get_argument("next", "").partition("?")
        app = "/" + path.rpartition("/")[2]
        return f".{app if app in self.application.app_paths else '/'}?{urlencode(parse_qsl(query))}".removesuffix("?")

    def get(self) -> None:
        error = "The name or password is wrong." if self.get_argument("error", "") else ""
        self.write(self._login_template.render(login_endpoint=self._endpoint(), errormessage=error, PANEL_CDN=CDN_DIST))

    def post(self) -> None:
        name = self.get_argument("username", "")
        if not self._validate(name, self.get_argument("password", "")):
            self.redirect("." + self._endpoint(error="1"), status=303)
            return
        # A proxy refuses a long cookie, and an empty name would count as not logged in.
        signed = create_signed_value(_secret(self), _COOKIE, name[:100] or "visitor")
        self.set_cookie(_COOKIE, signed, expires_days=config.oauth_expiry, **_cookie_options(self))
        self.redirect(self._destination(), status=303)


class _Logout(RequestHandler):
    def get(self) -> None:
        self.set_cookie(_COOKIE, "", expires_days=-1, **_cookie_options(self))
        self.redirect("./")


class _AuthProvider(BasicAuthProvider):
    get_user = staticmethod(_logged_in_user)
    logout_handler = _Logout

    def __init__(self, login_template: str | None = None, **options: Any) -> None:
        super().__init__(login_template=login_template or _FORM, **options)

    @property
    def login_handler(self) -> type[_Login]:
        _Login._login_endpoint, _Login._login_template = self._login_endpoint, self._login_template
        return _Login


def use_own_login() -> None:
    """Make `panel serve` use this login. It must be called before the server is made."""
    from panel.command import serve

    serve.BasicAuthProvider = _AuthProvider
