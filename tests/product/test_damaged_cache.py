"""A damaged file among the compiled kernels gives an error that names the folder to delete."""

import random
import shutil
from concurrent.futures import Future
from pathlib import Path

import numba
import pytest

from dashboard import cli
from dashboard.app import App
from optics.support.errors import DamagedCacheError
from optics.support.packs import kernel

DAMAGES = {
    "empty": lambda whole: b"",
    "cut short": lambda whole: whole[: len(whole) // 2],
    "garbage": lambda whole: random.Random(0).randbytes(len(whole)),
    "zeros": lambda whole: bytes(len(whole)),
}


def new_kernel():
    """As a new process has it: with nothing in memory."""

    def double(x):
        return 2 * x

    return kernel(double)


def test_the_error_names_the_folder_and_deleting_it_helps(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert new_kernel()(2) == 4
    folder = Path(new_kernel().stats.cache_path)
    files = sorted(folder.iterdir())
    assert [file.suffix for file in files] == [".nbc", ".nbi"] and tmp_path in folder.parents
    for file in files:
        whole = file.read_bytes()
        for damage in DAMAGES.values():
            file.write_bytes(damage(whole))
            with pytest.raises(DamagedCacheError) as raised:
                new_kernel()(2)
            assert f"Delete the folder {folder} " in str(raised.value)
        file.write_bytes(whole)
    sound = new_kernel()
    assert sound(2) == 4 and sound.stats.cache_hits
    files[0].write_bytes(b"")
    shutil.rmtree(folder)
    assert new_kernel()(2) == 4


def test_the_command_and_the_pages_show_the_error(monkeypatch):
    error, ready = DamagedCacheError("Delete the folder /a&b now."), Future()

    def fail():
        raise error

    monkeypatch.setattr("optics.for_pages.compile_kernels", fail)
    monkeypatch.setattr("panel.command.main", lambda: pytest.fail("The server was started."))
    monkeypatch.setattr("sys.argv", ["quarterwave", "--port", "0"])
    with pytest.raises(SystemExit, match="Delete the folder /a&b"):
        cli.main()

    ready.set_exception(error)
    monkeypatch.setattr("dashboard.warmup.begin", lambda: ready)
    shown = App().frame.main[-1]
    assert "Delete the folder /a&amp;b" in shown.object
