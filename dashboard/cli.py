"""The command `quarterwave`."""

import argparse
import socket
import sys
import time
from importlib.metadata import version
from pathlib import Path

_EVERYWHERE = ("0.0.0.0", "::")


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


def main() -> None:
    known, others = _arguments()
    print("Compiling the optics kernels. The first time takes about half a minute…", flush=True)
    from panel.command import main as panel

    from dashboard import warmup

    began = time.perf_counter()
    warmup.compile_kernels()
    hosts = dict.fromkeys(
        [known.address, "localhost", "127.0.0.1"] + [socket.gethostname()] * (known.address in _EVERYWHERE)
    )
    origins = [f"--allow-websocket-origin={host}:{known.port}" for host in hosts if ":" not in host]
    shown = "localhost" if known.address in _EVERYWHERE or ":" in known.address else known.address
    print(
        f"The kernels are ready after {time.perf_counter() - began:.0f} s. Serving http://{shown}:{known.port}/",
        flush=True,
    )
    place = ["--address", known.address, "--port", str(known.port), "--index", "dashboard"]
    folder = Path(__file__).parent
    login = ["--basic-login-template", str(folder / "login.html")]
    sys.argv = ["panel", "serve", str(folder), *place, *origins, *login, *["--show"] * known.show, *others]
    panel()
