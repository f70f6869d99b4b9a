"""The command `quarterwave`."""

import argparse
import contextlib
import os
import socket
import sys
import threading
import time
import webbrowser
from importlib.metadata import version
from pathlib import Path

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}  # for the addresses that mean "every one"
_ORIGINS = "BOKEH_ALLOW_WS_ORIGIN"


def _arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        prog="quarterwave",
        description="Serve the Quarterwave dashboard.",
        epilog="Any other option goes to `panel serve`, such as --allow-websocket-origin, --num-procs or --basic-auth.",
        allow_abbrev=False,
    )
    parser.add_argument("--port", type=int, default=5006, help="the port to listen on (default: 5006)")
    parser.add_argument("--address", default="127.0.0.1", help="the address to listen on (default: this machine only)")
    parser.add_argument("--show", action="store_true", help="open the dashboard in a browser")
    parser.add_argument("--version", action="version", version=f"quarterwave {version('quarterwave')}")
    known, others = parser.parse_known_args()
    try:
        family = socket.AF_INET6 if ":" in known.address else socket.AF_INET
        with socket.create_server((known.address, known.port), family=family) as probe:
            known.port = probe.getsockname()[1]  # for --port 0
    except (OSError, OverflowError) as error:
        parser.error(
            f"cannot listen on {known.address}, port {known.port}: {error}. Choose another --port or --address."
        )
    return known, others


def _passed_on(others: list[str]) -> argparse.Namespace:
    """Those options of `panel serve` that matter here too."""
    parser = argparse.ArgumentParser(prog="quarterwave", add_help=False)
    parser.add_argument("--prefix", default="")
    parser.add_argument("--allow-websocket-origin", action="append", default=[])
    parser.add_argument("--ssl-certfile", default=os.environ.get("BOKEH_SSL_CERTFILE"))
    parser.add_argument("--basic-auth", default=os.environ.get("PANEL_BASIC_AUTH"))
    parser.add_argument("--cookie-secret", default=os.environ.get("PANEL_COOKIE_SECRET"))
    return parser.parse_known_args(others)[0]


def _in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def address_of(address: str, port: int, others: list[str]) -> str:
    """Where a browser on this machine finds the dashboard."""
    passed = _passed_on(others)
    host = "localhost" if address in ("0.0.0.0", "") else _in_url(_LOOPBACK.get(address, address))
    path = f"/{passed.prefix.strip('/')}".rstrip("/")
    return f"{'https' if passed.ssl_certfile else 'http'}://{host}:{port}{path}/"


def _as_compared(origins: list[str]) -> list[str]:
    """Bokeh compares in lower case. Browsers leave out the ports 80 and 443, and Bokeh then assumes 80."""
    forms = []
    for origin in filter(None, map(str.strip, origins)):
        origin = origin.lower().split("://")[-1].rstrip("/")
        host, port = origin.rsplit(":", 1) if ":" in origin.rpartition("]")[2] else (origin, "80")
        if origin != "*":
            forms.append(f"{host}:{port}")
        if port in ("80", "443"):
            forms.append(host if host.endswith("]") or origin == "*" else f"{host}:80")
    return list(dict.fromkeys(forms))


def origins_of(address: str, port: int, others: list[str]) -> list[str]:
    """The origins whose pages may connect: this machine's, and those that were asked for."""
    hosts = [address or "0.0.0.0", "localhost", "127.0.0.1", _LOOPBACK.get(address, address)]
    hosts += [socket.gethostname()] if address in _LOOPBACK else []
    return _as_compared([f"{_in_url(host)}:{port}" for host in hosts] + _passed_on(others).allow_websocket_origin)


def _allow(origins: list[str]) -> list[str]:
    """The options for these origins. Bokeh takes an IPv6 one only from its variable, which overrides the options."""
    if given := os.environ.get(_ORIGINS):
        os.environ[_ORIGINS] = ",".join(_as_compared(given.split(",")))
    elif any("[" in origin for origin in origins):
        os.environ[_ORIGINS] = ",".join(origins)
    return [f"--allow-websocket-origin={origin}" for origin in origins if "[" not in origin]


def _without_origins(others: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(prog="quarterwave", add_help=False, allow_abbrev=False)
    parser.add_argument("--allow-websocket-origin")
    return parser.parse_known_args(others)[1]


def _open_when_served(url: str) -> None:
    """Panel's own --show knows neither TLS nor IPv6."""
    from tornado.process import task_id

    from dashboard.loading import SERVING

    def open_browser(_: object) -> None:
        if not task_id():  # With --num-procs, only the first process opens one.
            threading.Thread(target=webbrowser.open_new_tab, args=[url], daemon=True).start()

    SERVING.add_done_callback(open_browser)


def main() -> None:
    known, others = _arguments()
    passed, url = _passed_on(others), address_of(known.address, known.port, others)
    print("Compiling the optics kernels. The first time takes about half a minute…", flush=True)
    from panel.command import main as panel

    from optics.for_pages import DamagedCacheError, compile_kernels

    began = time.perf_counter()
    try:
        compile_kernels()
    except DamagedCacheError as error:
        sys.exit(str(error))
    print(f"The kernels are ready after {time.perf_counter() - began:.0f} s. Serving {url}", flush=True)
    place = ["--address", known.address, "--port", str(known.port), "--index", "dashboard"]
    origins = _allow(origins_of(known.address, known.port, others))
    if passed.basic_auth and not passed.cookie_secret:
        print("With no --cookie-secret, visitors must log in again after each restart.", flush=True)
    if known.show:
        _open_when_served(url)
    sys.argv = ["panel", "serve", str(Path(__file__).parent), *place, *origins, *_without_origins(others)]
    with contextlib.suppress(KeyboardInterrupt):  # The parent of `--num-procs` would answer Ctrl-C with a traceback.
        panel()
