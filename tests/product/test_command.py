"""What the command tells Panel and the user, and what the package asks of its machine."""

import ast
import os
import re
import signal
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from urllib.parse import urlsplit

import pytest
from bokeh.server.util import check_allowlist
from packaging.requirements import Requirement

from dashboard.commands import serve
from tests.serving import ROOT


@pytest.mark.parametrize(
    ("address", "others", "url"),
    [
        ("127.0.0.1", [], "http://127.0.0.1:5006/"),
        ("0.0.0.0", ["--prefix", "/lab/"], "http://localhost:5006/lab/"),
        ("::", ["--prefix=a/b"], "http://[::1]:5006/a/b/"),
        ("fd00::5", ["--ssl-certfile", "c.pem", "--num-procs", "2"], "https://[fd00::5]:5006/"),
    ],
)
def test_the_printed_address_is_served_and_allowed(address, others, url):
    assert serve.address_of(address, 5006, others) == url
    assert check_allowlist(urlsplit(url).netloc, serve.origins_of(address, 5006, others))


@pytest.mark.parametrize(
    ("port", "asked", "sent", "allowed"),
    [
        (5006, "x", "lab-pc:5006", True),
        (443, "x", "lab-pc", True),
        (5006, "x", "lab-pc", False),
        (5006, "Lab.Example.edu:443", "lab.example.edu", True),
        (5006, "https://Lab.Example.edu/", "lab.example.edu", True),
        (5006, "lab.example.edu", "lab.example.edu:8000", False),
        (5006, "[FD00::5]:443", "[fd00::5]", True),
        (5006, "*:8000", "other.example:8001", False),
        (5006, "*", "other.example:8001", True),
    ],
)
def test_origins_match_as_browsers_send_them(port, asked, sent, allowed, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Lab-PC")
    assert check_allowlist(sent, serve.origins_of("0.0.0.0", port, ["--allow-websocket-origin", asked])) == allowed


@pytest.mark.parametrize(("granted", "threads", "cores"), [(3, 8, 3), (8, 2, 2)])
def test_cores_keep_to_the_quota_and_to_numbas_variable(granted, threads, cores):
    program = (
        "import sys; from optics.support.workers import cores; assert 'loky' not in sys.modules;"
        f"import loky; loky.cpu_count = lambda: {granted}; print(cores())"
    )
    environment = os.environ | {"NUMBA_NUM_THREADS": str(threads)}
    assert int(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, env=environment)) == cores


@pytest.mark.skipif(os.name != "posix", reason="Only POSIX systems fork.")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP", "SIGKILL"])
def test_forked_processes_end_with_their_parent(name):
    program = (
        "import os, signal; from tornado import ioloop, process; from dashboard import child_processes;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); signal.signal(signal.SIGHUP, signal.SIG_DFL);"
        "process.fork_processes(2); child_processes.end_with_parent(); "
        "os.write(1, b'.'); ioloop.IOLoop.current().start()"
    )
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b".."
        parent.send_signal(getattr(signal, name))
        parent.communicate(timeout=120)  # The output ends only when all who share it have ended.


def test_intel_macs_get_the_last_numba_with_wheels_and_others_the_newest():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = [Requirement(line) for line in project["dependencies"]]

    def allows(name, version, system, machine):
        place = {"sys_platform": system, "platform_machine": machine}
        bounds = [need for need in needs if need.name == name and (not need.marker or need.marker.evaluate(place))]
        return all(version in need.specifier for need in bounds)

    for name, last, later in [("numba", "0.62.1", "0.63.0"), ("llvmlite", "0.45.1", "0.46.0")]:
        assert allows(name, last, "darwin", "x86_64") and not allows(name, later, "darwin", "x86_64")
        assert allows(name, later, "darwin", "arm64") and allows(name, later, "linux", "x86_64")


def test_every_package_that_a_module_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    imported = set()
    for path in [*ROOT.glob("optics/**/*.py"), *ROOT.glob("dashboard/**/*.py")]:
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", None) or node.names[0].name).split(".")[0])
    providers = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"optics", "dashboard"}:
        assert declared & {each.lower().replace("_", "-") for each in providers[name]}, name
