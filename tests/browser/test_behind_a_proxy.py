"""The command and the nginx block of docs/serving.md, as they are printed: HTTPS, a prefix and a password."""

import contextlib
import os
import random
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
import requests
from bokeh.util.token import get_token_payload

import optics
from dashboard.components.state import links
from tests.browser.tab import Tab
from tests.serving import ROOT, reserved_port, running

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
_DOCS = (ROOT / "docs" / "serving.md").read_text(encoding="utf-8").partition("## Behind a proxy")[2]
# One process, which keeps all its files in its own folder, runs alike for root and for others.
_CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
    server { listen 127.0.0.1:%d ssl; ssl_certificate certificate.pem; ssl_certificate_key key.pem; %s }
}
"""
_CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out certificate.pem"
    " -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
)
_SOCKETS = """window.WebSocket = class extends WebSocket {
  constructor(...given) { super(...given); window.socket = this }
}"""


def noise(length):
    """Text that no compression makes much shorter."""
    return "".join(random.Random(length).choices("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", k=length))


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def nginx(folder, port, block):
    subprocess.run(_CERTIFICATE.split(), cwd=folder, check=True, capture_output=True)
    (folder / "nginx.conf").write_text(_CONFIGURATION % (port, block))
    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            while not listens(port):
                assert process.poll() is None, "nginx did not start."
                time.sleep(0.02)
            yield
        finally:
            process.kill()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if NGINX is None or shutil.which("openssl") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx or openssl is not installed.")
    folder = tmp_path_factory.mktemp("nginx")
    command, block = re.findall(r"```(?:sh|nginx)\n(.*?)```", _DOCS, re.S)[:2]
    environment = os.environ | {"QUARTERWAVE_NICE": "0", "NUMBA_NUM_THREADS": "1"}
    with reserved_port() as outer, reserved_port() as inner:
        command = command.replace("\\\n", "").replace("5006", "{port}").replace("lab.example.edu", f"127.0.0.1:{outer}")
        program = [sys.executable, "-c", "from dashboard.cli import main; main()", *shlex.split(command)[1:]]
        with (
            running([*program, "--num-procs", "2"], "/lab/", inner, env=environment) as server,
            nginx(folder, outer, block.replace("5006", str(inner))),
        ):
            origin = f"https://127.0.0.1:{outer}"
            yield SimpleNamespace(
                origin=origin, url=f"{origin}/lab", certificate=folder / "certificate.pem", server=server, port=inner
            )
            assert "Traceback" not in server.log(), server.log()


@pytest.fixture
def client(site):
    with requests.Session() as session:
        session.trust_env, session.verify = False, str(site.certificate)
        session.headers["User-Agent"] = "Mozilla/5.0"
        yield session


def log_in(client, form, password="PASSWORD", name="Ada"):
    action = re.search(r'<form action="(.*?)"', form.text)[1]
    return client.post(requests.compat.urljoin(form.url, action), {"username": name, "password": password})


def is_form(response):
    return response.ok and 'type="password"' in response.text


def token_in(response):
    return re.search(r'"token": ?"(.*?)"', response.text)[1]


@pytest.mark.parametrize(
    ("typed", "reached"),
    [
        ("", "/"),
        ("/", "/"),
        ("?page=fit", "/?page=fit"),
        ("/?page=fit&theme=dark", "/?page=fit&theme=dark"),
        ("/dashboard", "/dashboard"),
        ("/dashboard/", "/dashboard"),
        ("/dashboard/?page=fit", "/dashboard?page=fit"),
        ("/login", "/"),
        ("/logout", "/"),
    ],
)
def test_every_spelling_of_the_address_leads_through_the_login_to_its_page(site, client, typed, reached):
    form = client.get(site.url + typed)
    again = log_in(client, form, "wrong")
    assert is_form(form) and is_form(again) and "is wrong" in again.text and not client.cookies
    page = log_in(client, again)
    assert page.url == site.url + reached and token_in(page)


@pytest.mark.parametrize("target", ["http://127.0.0.1:1", "//127.0.0.1:1", "///127.0.0.1:1", "/\\127.0.0.1:1", "/a b"])
def test_the_login_leads_nowhere_but_to_the_dashboard(site, client, target):
    address = f"{site.url}/login?next={quote(target)}"
    answer = client.post(address, {"username": "Ada", "password": "PASSWORD"}, allow_redirects=False)
    assert answer.headers["Location"] == "./"


def test_the_cookie_is_guarded_and_guards_the_websocket(site, client):
    def handshake():
        headers = {"Upgrade": "websocket", "Origin": site.origin, "Sec-WebSocket-Protocol": f"bokeh, {token}"}
        headers |= {"Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "a" * 22 + "=="}
        with client.get(f"{site.url}/ws", headers=headers, stream=True) as answer:
            return answer.status_code

    client.cookies.set("user", "of-another-program", domain="127.0.0.1", path="/")
    client.cookies.set("portal", noise(6500), domain="127.0.0.1", path="/")
    client.headers.update({"Referer": noise(5000), "X-Portal": noise(7000)})
    page = log_in(client, client.get(site.url), name=noise(5000))
    flags = {flag.strip().lower() for flag in page.history[0].headers["Set-Cookie"].split(";")}
    assert flags >= {"secure", "httponly", "samesite=lax", "path=/lab"}
    token = token_in(page)
    held = get_token_payload(token)
    assert held["cookies"] == {} and held["headers"] == {"User-Agent": "Mozilla/5.0"}
    assert handshake() == 101
    assert is_form(client.get(f"{site.url}/logout")) and handshake() == 403
    assert client.cookies.get_dict().keys() == {"user", "portal"}


def test_a_student_with_many_cookies_follows_a_long_link_and_works(site, browser, rng):
    tab = Tab(browser, ignore_https_errors=True)
    with contextlib.closing(tab.page.context) as context:
        context.add_cookies([{"name": f"c{at}", "value": noise(3300 + at), "url": site.origin} for at in range(2)])
        tab.page.add_init_script(_SOCKETS)
        answers = []
        tab.page.on("response", lambda answer: answers.append((answer.status, urlsplit(answer.url))))
        measured = optics.tabulated(np.linspace(200, 2000, 3000), rng.uniform(1.5, 1.5001, 3000))
        design = optics.Design(optics.Stack([optics.Layer(measured, 123.5)]))
        link = f"{site.url}?page=workbench#s={links.encode('workbench', {'design': design.to_dict()})}"
        assert len(link) > 20_000  # far more than nginx takes in an address
        tab.page.goto(link)
        for password in ("wrong", "PASSWORD"):
            tab.page.get_by_label("Your name").fill("Ada")
            tab.page.get_by_label("Password").fill(password)
            with tab.page.expect_navigation():
                tab.click("Enter")
        tab.settled().sees("1 layer, 123.5 nm in all")

        one_layer = optics.Design(optics.Stack([optics.Layer(1.38, 77.5)])).save().encode()
        tab.click("Files")
        with tab.page.expect_file_chooser() as chooser:
            tab.page.get_by_text("Open a file").first.click()
        padded = one_layer + b" " * 1_100_000  # more than nginx takes in an upload
        chooser.value.set_files({"name": "one.json", "mimeType": "application/json", "buffer": padded})
        tab.sees("1 layer, 77.5 nm in all")
        assert len(pd.read_csv(tab.download("CSV").path())) > 10
        tab.click("Share")
        tab.until(lambda: tab.page.url.startswith(f"{site.url}/?page=workbench#s=") and len(tab.page.url) < 5000)
        assert not tab.troubles

        with tab.page.expect_navigation(timeout=120_000):
            tab.page.evaluate("socket.close()")
        tab.settled().sees("The server is back")
        tab.sees("1 layer, 77.5 nm in all")
    fetched = [(status, url.path) for status, url in answers if url.scheme == "https"]
    assert all(path.startswith("/lab") and (status < 400 or status == 405) for status, path in fetched), fetched
    assert any(path.endswith(".woff2") for _, path in fetched)


def test_nothing_is_left_when_the_first_process_is_ended(site):
    """This one comes last, as it ends the module's server."""

    def is_running(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE
        return False

    parent = psutil.Process(site.server.pid)
    others = parent.children(recursive=True)
    assert len(others) >= 2
    parent.terminate()
    for _ in range(1200):
        others = [process for process in others if is_running(process)]
        if not others:
            break
        time.sleep(0.1)
    assert not others and not listens(site.port)


def test_panels_own_command_keeps_the_query_and_a_small_token(server):
    with requests.Session() as client:
        client.trust_env = False
        client.headers.update({"User-Agent": "Mozilla/5.0", "Cookie": f"portal={noise(6000)}"})
        for typed in (server.url.removesuffix("dashboard"), server.url, f"{server.url}/"):
            page = client.get(f"{typed}?page=fit")
            assert page.url == f"{server.url}?page=fit" and len(token_in(page)) < 1000
