"""The source stays easy to find one's way in."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
MODULES = [path for package in ("optics", "dashboard") for path in (ROOT / package).rglob("*.py")]


def test_no_folder_holds_over_twenty_modules():
    sizes = Counter(path.parent.relative_to(ROOT) for path in MODULES if path.stem != "__init__")
    assert sizes and not {folder: size for folder, size in sizes.items() if size > 20}


def test_a_class_name_means_one_thing():
    nodes = (node for path in MODULES for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert "Stack" in names and not [name for name, count in names.items() if count > 1]
