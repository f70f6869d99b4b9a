import re

import pytest

import dashboard
import optics
from tests.serving import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("path", [path for path in PAGES if "```python" in text(path)], ids=lambda path: path.name)
def test_a_pages_examples_print_what_they_say(path, capsys, tmp_path, monkeypatch):
    """An example that cannot run alone, such as one that needs the reader's file, is fenced as `py`."""
    monkeypatch.chdir(tmp_path)
    examples = "".join(re.findall(r"```python\n(.*?)```", text(path), re.S))
    exec(examples, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", examples)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_and_names_lead_somewhere(path):
    assert all((path.parent / link).exists() for link in re.findall(r"\]\(([^)#]+)", text(path)))
    assert set(re.findall(r"(?<![/.\w])optics\.(\w+)", text(path))) <= {*optics.__all__, "__version__"}


def test_the_index_names_the_whole_public_surface():
    named = set(re.findall(r"`(?:\w+\.)?(\w+)", text(ROOT / "docs" / "library.md")))
    assert not {*optics.__all__, *dashboard.__all__} - named


@pytest.mark.parametrize("command", ["pytest", "sphinx-build"])
def test_ci_runs_the_readmes_commands(command):
    assert re.search(rf".*bin/{command}.*", text(ROOT / "README.md")).group() in text(ROOT / ".ci" / "run")


def test_ci_runs_the_quick_subset_at_the_lowest_versions():
    subset = re.search(r"`pytest (.*)` \| The quick subset", text(ROOT / "docs" / "architecture.md"))[1]
    assert subset in text(ROOT / ".ci" / "run").partition("--resolution lowest-direct -r pyproject.toml")[2]


def test_every_printed_command_that_serves_names_its_address():
    """Without one, Panel listens on every network."""
    sources = [*ROOT.glob("dashboard/**/*.py"), *ROOT.glob("optics/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]
    everything = "\n".join(text(path) for path in [*PAGES, *sources]).replace("\\\n", " ")
    commands = re.findall(r"(?:(?:panel|bokeh) serve +[^\s`]|\bquarterwave +--(?!help|version))[^`\n]*", everything)
    assert len(commands) >= 5
    assert not [command for command in commands if "--address " not in command]


def test_the_changelog_begins_with_this_release():
    assert re.findall(r"^## (.*)", text(ROOT / "CHANGELOG.md"), re.M)[0] == optics.__version__
