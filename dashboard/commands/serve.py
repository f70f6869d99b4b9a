"""Serving the dashboard, which the command `quarterwave` does by default.

It compiles the library's kernels, and then runs `panel serve` on this package. Most of the code here works out which
*origins* may connect. An origin is the host and port that a visitor types, such as lab.example.edu:5006. Bokeh refuses
the WebSocket of a page from any other origin, and the visitor then sees a blank page.
"""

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

# These addresses mean "listen on every network". Each is listed with the address by which the machine reaches itself.
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}
_ORIGINS_VARIABLE = "BOKEH_ALLOW_WS_ORIGIN"


def _parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    """Return our own options, and the arguments that are left for `panel serve`. A port that is in use is refused."""
    parser = argparse.ArgumentParser(
        prog="quarterwave",
        description="Serve the Quarterwave dashboard. To fit the films of many files, see `quarterwave fit --help`.",
        epilog="Any other option goes to `panel serve`, such as --allow-websocket-origin, --num-procs or --basic-auth.",
        allow_abbrev=False,
    )
    parser.add_argument("--port", type=int, default=5006, help="the port to listen on (default: 5006)")
    parser.add_argument("--address", default="127.0.0.1", help="the address to listen on (default: this machine only)")
    parser.add_argument("--show", action="store_true", help="open the dashboard in a browser")
    parser.add_argument("--version", action="version", version=f"quarterwave {version('quarterwave')}")
    options, panel_arguments = parser.parse_known_args()
    try:
        family = socket.AF_INET6 if ":" in options.address else socket.AF_INET
        with socket.create_server((options.address, options.port), family=family) as probe:
            options.port = probe.getsockname()[1]  # With --port 0, the system has chosen a free port.
    except (OSError, OverflowError) as error:
        parser.error(
            f"cannot listen on {options.address}, port {options.port}: {error}. Choose another --port or --address."
        )
    return options, panel_arguments


def _parse_panel_options(panel_arguments: list[str]) -> argparse.Namespace:
    """Return those options of `panel serve` that this module also needs to know."""
    parser = argparse.ArgumentParser(prog="quarterwave", add_help=False)
    parser.add_argument("--prefix", default="")
    parser.add_argument("--allow-websocket-origin", action="append", default=[])
    parser.add_argument("--ssl-certfile", default=os.environ.get("BOKEH_SSL_CERTFILE"))
    parser.add_argument("--basic-auth", default=os.environ.get("PANEL_BASIC_AUTH"))
    parser.add_argument("--cookie-secret", default=os.environ.get("PANEL_COOKIE_SECRET"))
    return parser.parse_known_args(panel_arguments)[0]


def _host_in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def address_of(address: str, port: int, panel_arguments: list[str]) -> str:
    """Return the URL at which a browser on this machine finds the dashboard."""
    panel_options = _parse_panel_options(panel_arguments)
    host = "localhost" if address in ("0.0.0.0", "") else _host_in_url(_LOOPBACK.get(address, address))
    path = f"/{panel_options.prefix.strip('/')}".rstrip("/")
    return f"{'https' if panel_options.ssl_certfile else 'http'}://{host}:{port}{path}/"


def _normalised_origins(origins: list[str]) -> list[str]:
    """Return the origins in every form in which Bokeh may compare them with what a browser sends.

    Bokeh compares in lower case. Browsers leave out the ports 80 and 443, and Bokeh then assumes port 80.
    """
    forms = []
    for origin in filter(None, map(str.strip, origins)):
        origin = origin.lower().split("://")[-1].rstrip("/")
        has_port = ":" in origin.rpartition("]")[2]  # The colons of an IPv6 address stand within square brackets.
        host, port = origin.rsplit(":", 1) if has_port else (origin, "80")
        if origin != "*":
            forms.append(f"{host}:{port}")
        if port in ("80", "443"):
            forms.append(host if host.endswith("]") or origin == "*" else f"{host}:80")
    return list(dict.fromkeys(forms))


def origins_of(address: str, port: int, panel_arguments: list[str]) -> list[str]:
    """Return the origins that may connect: the names of this machine, and those that the user has allowed."""
    hosts = [address or "0.0.0.0", "localhost", "127.0.0.1", _LOOPBACK.get(address, address)]
    hosts += [socket.gethostname()] if address in _LOOPBACK else []
    return _normalised_origins(
        [f"{_host_in_url(host)}:{port}" for host in hosts]
        + _parse_panel_options(panel_arguments).allow_websocket_origin
    )


def _allow_origins(origins: list[str]) -> list[str]:
    """Return the arguments that make `panel serve` accept these origins, and set Bokeh's variable where it is needed.

    Bokeh takes an IPv6 origin only from its environment variable. If that is set, it overrides the arguments.
    """
    if given := os.environ.get(_ORIGINS_VARIABLE):
        os.environ[_ORIGINS_VARIABLE] = ",".join(_normalised_origins(given.split(",")))
    elif any("[" in origin for origin in origins):
        os.environ[_ORIGINS_VARIABLE] = ",".join(origins)
    return [f"--allow-websocket-origin={origin}" for origin in origins if "[" not in origin]


def _without_origins(panel_arguments: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(prog="quarterwave", add_help=False, allow_abbrev=False)
    parser.add_argument("--allow-websocket-origin")
    return parser.parse_known_args(panel_arguments)[1]


def _open_when_served(url: str) -> None:
    """Open a browser as soon as the server answers. Panel's own --show does not handle HTTPS or IPv6."""
    from tornado.process import task_id

    from dashboard.loading import SERVING

    def open_browser(_: object) -> None:
        if not task_id():  # With --num-procs, only the first process opens one.
            threading.Thread(target=webbrowser.open_new_tab, args=[url], daemon=True).start()

    SERVING.add_done_callback(open_browser)


def main() -> None:
    options, panel_arguments = _parse_arguments()
    panel_options, url = (
        _parse_panel_options(panel_arguments),
        address_of(options.address, options.port, panel_arguments),
    )
    print("Compiling the optics kernels. The first time takes about half a minute…", flush=True)
    from panel.command import main as panel

    from optics.for_pages import DamagedCacheError, compile_kernels

    start_time = time.perf_counter()
    try:
        compile_kernels()
    except DamagedCacheError as error:
        sys.exit(str(error))
    print(f"The kernels are ready after {time.perf_counter() - start_time:.0f} s. Serving {url}", flush=True)
    server_arguments = ["--address", options.address, "--port", str(options.port), "--index", "dashboard"]
    origins = _allow_origins(origins_of(options.address, options.port, panel_arguments))
    if panel_options.basic_auth and not panel_options.cookie_secret:
        print("With no --cookie-secret, visitors must log in again after each restart.", flush=True)
    if options.show:
        _open_when_served(url)
    sys.argv = [
        "panel",
        "serve",
        str(Path(__file__).parents[1]),
        *server_arguments,
        *origins,
        *_without_origins(panel_arguments),
    ]
    with contextlib.suppress(KeyboardInterrupt):  # The parent of `--num-procs` would answer Ctrl-C with a traceback.
        panel()
