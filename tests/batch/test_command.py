"""The command `quarterwave fit`."""

import io
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from dashboard import cli
from tests.batch.films import FILM, GLASS, powers, psi, write
from tests.serving import ROOT

QUICK = f"--substrate {GLASS} --model {FILM} --thickness 0-0.6um"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        monkeypatch.setattr("sys.argv", ["quarterwave", "fit", *arguments.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_a_pattern_is_fitted_twice_with_the_right_back_for_each_sample(run):
    write("=плёнка 2.csv", 220)
    write("=плёнка 10.csv", {"Psi 65°": psi(330, 65)})
    for _ in range(2):
        code, printed, told = run(f"*.csv {QUICK} --out results.csv --index-at 633")
        table = pd.read_csv("results.csv")
        assert (code, printed) == (0, "") and "100%" in told and "Fitted 2 of 2" in told
        assert table.name.tolist() == ["'=плёнка 2", "'=плёнка 10"] and set(table.wavelength_nm) == {633}
        assert table.thickness_nm.tolist() == pytest.approx([220, 330], abs=0.2)
    assert "earlier results" in told
    code, printed, _ = run(f". {QUICK} --back ground")
    assert code == 1 and "--back ground" in pd.read_csv(io.StringIO(printed)).failure[0]


def test_a_failure_names_the_option_that_mends_it(run, monkeypatch):
    write("film[1].csv", {"signal": 100 * powers(300)})
    code, printed, _ = run(f"film[1].csv {QUICK} lost.csv")
    assert code == 1 and pd.read_csv(io.StringIO(printed)).failure[0].endswith("Choose one with --quantity.")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    code, printed, told = run(f"film[1].csv {QUICK} --column 2=T:percent --range 450-850 --quiet")
    assert code == 0 and "%" not in told and float(printed.splitlines()[1].split()[1]) == pytest.approx(300, abs=0.2)


def test_scans_that_were_divided_by_the_bare_plate(run):
    write("film.csv", {"T (%)": 100 * powers(300) * (GLASS**2 + 1) / (2 * GLASS)})
    for reference in ("bare", GLASS):
        code, printed, _ = run(f"film.csv {QUICK} --relative-to {reference} --baseline none")
        table = pd.read_csv(io.StringIO(printed))
        assert code == 0 and table.thickness_nm[0] == pytest.approx(300, abs=0.2) and table.rms[0] < 5e-4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.csv --out ./a.csv", "is a measurement"),
        ("a.csv --out b.csv", "is a measurement"),
        ("a.csv notes.txt --out notes.txt", "would overwrite"),
        ("a.csv --out no/folder.csv", "cannot be written"),
        ("a.csv --out .", "cannot be written"),
        ("a.csv --out table.xlsx", "table.csv"),
        ("*.dat", "no file"),
        ("a.csv --substrate unobtainium", "unobtainium"),
        ("a.csv --beneath SiO2", "no thickness"),
        ("a.csv --back ground --plate 2", "no effect"),
        ("a.csv --thickness 100,2000", "Give a range"),
        ("a.csv --model cauchi", "Did you mean"),
        ("a.csv --column R", "3=R"),
    ],
)
def test_a_mistake_is_refused_before_the_work(run, arguments, words):
    write("a.csv", 200), write("b.csv", 300), Path("notes.txt").write_text("The lamp was off.")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, printed, told = run(f"{QUICK} {arguments}")
    assert (code, printed) == (2, "") and words in told and "0%|" not in told
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot send Ctrl-C to one process.")
def test_ctrl_c_keeps_the_rows_that_are_done(tmp_path):
    values = powers(300)
    write(tmp_path / "map.csv", {f"T{place}": values for place in range(300)})
    program = "import signal; signal.signal(2, signal.default_int_handler); from dashboard.cli import main; main()"
    command = [sys.executable, "-c", program, "fit", tmp_path, "--substrate", str(GLASS), "--out", tmp_path / "out.csv"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE) as process:
        told = b""
        while not re.search(rb" [1-9]\d* done", told):
            more = process.stderr.read1()
            assert more, told
            told += more
        process.send_signal(signal.SIGINT)
        told += process.communicate(timeout=120)[1]
    table = pd.read_csv(tmp_path / "out.csv")
    assert process.returncode == 130 and b"Traceback" not in told and len(table) == 300
    assert table.thickness_nm[0] == pytest.approx(300, abs=1) and table.verdict.iloc[-1] == "not reached"
