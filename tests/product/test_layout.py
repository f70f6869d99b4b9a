"""The source stays easy to find one's way in."""

import ast
import re
import sys
from collections import Counter, defaultdict, namedtuple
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


def package_of(path):
    parts = path.relative_to(ROOT).parts
    return parts[:2] if parts[0] == "optics" else parts[:1]


def underscore_names(path):
    """The underscore names that a module defines, and those that it reads from other objects or modules."""
    defined, used, module = set(), set(), ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            if node not in module.body:  # A module's own function is no attribute of any object.
                defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") not in sys.stdlib_module_names:
            (defined if isinstance(node.ctx, ast.Store) else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith(("optics", "dashboard")):
            assert not [alias.name for alias in node.names if re.fullmatch(r"_\w*[^_]", alias.name)], path
    return ({name for name in names if re.fullmatch(r"_\w*[^_]", name)} for names in (defined, used))


def test_no_package_uses_the_underscore_names_of_another():
    defined, used = defaultdict(set), defaultdict(set)
    for path in MODULES:
        its_own, those_read = underscore_names(path)
        defined[package_of(path)] |= its_own
        used[package_of(path)] |= those_read
    ours = set().union(*defined.values()) - set(dir(namedtuple("AnyNamedTuple", "field")))
    assert ours and not [(package, name) for package in used for name in used[package] & ours - defined[package]]
