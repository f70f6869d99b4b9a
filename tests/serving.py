"""Real servers on loopback, and Chromium, for the browser tests and the benchmarks."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path
from types import SimpleNamespace

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "chrome"))), None)
_OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# Chromium spends a second on the address bar of each new tab. The option replaces Playwright's, which needs the rest.
_LEAN = (
    "--disable-features=InitialWebUI,WebUIOmniboxPopup,WebUIOmniboxAimPopup,AimEnabled,LensOverlay,MediaRouter,"
    "OptimizationHints,PaintHolding,HttpsUpgrades,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose"
)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    try:
        with _DIRECT.open(url, timeout=120) as response:
            return response.url, response.read().decode(errors="replace")
    except urllib.error.HTTPError as error:
        error.close()  # It holds the connection.
        raise


@contextlib.contextmanager
def reserved_port():
    """A free port. Linux gives it to no other program meanwhile, yet lets our server listen on it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield port


@contextlib.contextmanager
def running(command, path, port=0, probe="", **options):
    """Run `command`, in which {port} is `port` or else a free one, until `probe` or else `path` answers."""
    with (
        contextlib.nullcontext(port) if port else reserved_port() as port,
        tempfile.TemporaryDirectory() as folder,
        (log := Path(folder) / "log").open("w") as output,
    ):
        arguments = [str(part).replace("{port}", str(port)) for part in command]
        process = subprocess.Popen(arguments, stdout=output, stderr=output, **{"cwd": ROOT} | options)
        server = SimpleNamespace(url=f"http://127.0.0.1:{port}{path}", pid=process.pid, log=log.read_text)
        try:
            for _ in range(1500):
                assert process.poll() is None, server.log()
                with contextlib.suppress(OSError):
                    fetch(f"http://127.0.0.1:{port}{probe or path}")
                    break
                time.sleep(0.2)
            yield server
        finally:
            process.send_signal(2 if os.name == "posix" else 15)
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def served(app="dashboard", *options, port=0, probe=""):
    place = ["--address", "127.0.0.1", "--port", "{port}", "--allow-websocket-origin", "127.0.0.1:{port}"]
    return running([sys.executable, "-m", "panel", "serve", app, *place, *options], f"/{Path(app).stem}", port, probe)


@contextlib.contextmanager
def chromium(*options):
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=BROWSER, args=[_OFFLINE, _LEAN, *options]))
        browser.close()
