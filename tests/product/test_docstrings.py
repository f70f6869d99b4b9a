"""`help()` is enough: each public name says what it takes and gives, and its examples are right."""

import dataclasses
import doctest
import enum
import functools
import inspect

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import dashboard
import optics


def public_names():
    examples = [getattr(optics.examples, name) for name in optics.examples.__all__]
    for module in (optics, optics.gallery, *examples, dashboard):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isroutine(value):
                yield f"{module.__name__}.{name}", value


def public_members(name, kind):
    """The methods and properties that our own code gives to a class. Of a page, only a few are public."""
    for member in ("state", "as_design") if name.startswith("dashboard.") else dir(kind):
        owner = next((base for base in kind.__mro__ if member in vars(base)), object)
        value = vars(owner).get(member)
        ours = owner.__module__.startswith(("optics", "dashboard"))
        if ours and not member.startswith("_") and isinstance(value, property | functools.cached_property):
            yield f"{name}.{member}", value
        elif ours and not member.startswith("_") and inspect.isfunction(getattr(value, "__func__", value)):
            yield f"{name}.{member}", getattr(value, "__func__", value)


NAMES = dict(public_names())
MEMBERS = dict(pair for name, kind in NAMES.items() if inspect.isclass(kind) for pair in public_members(name, kind))
EVERYTHING = NAMES | MEMBERS
WITH_EXAMPLES = [name for name, value in EVERYTHING.items() if ">>> " in (value.__doc__ or "")]


def described(docstring, *sections):
    entries = (entry for section in sections for entry in docstring[section] if entry.desc)
    return {name.strip(" *") for entry in entries for name in entry.name.split(",")}


def arguments(name, value):
    if not inspect.isclass(value):
        return set(inspect.signature(value).parameters) - {"self", "cls"} if callable(value) else set()
    if name.startswith("dashboard."):
        return set()
    if issubclass(value, enum.Enum):
        return set(value.__members__)
    fields = {field.name for field in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
    fields |= set(getattr(value, "_fields", ()))
    return fields | (arguments(name, value.__init__) if inspect.isfunction(value.__init__) else set())


def faults(name, value):
    text = value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)
    if not text or text.startswith(f"{name.rpartition('.')[2]}("):
        return ["has no docstring"]
    docstring = NumpyDocString(inspect.cleandoc(text))
    listed = described(docstring, "Parameters", "Other Parameters", "Attributes")
    found = [f"does not describe `{each}`" for each in sorted(arguments(name, value) - listed) if each[0] != "_"]
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        if signature.return_annotation not in (None, "None") and not (docstring["Returns"] or docstring["Yields"]):
            found.append("does not say what it returns")
        if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
            found += [f"has no argument `{each}`" for each in listed - set(signature.parameters)]
    call = value.__init__ if inspect.isclass(value) else value
    if inspect.isfunction(call) and any(len(str(each)) > 120 for each in inspect.signature(call).parameters.values()):
        found.append("prints a type that is too long to read")
    return found


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_describes_its_arguments_and_its_result(name):
    parts = {key: value for key, value in EVERYTHING.items() if key == name or key.startswith(f"{name}.")}
    assert not [f"{key} {fault}" for key, value in parts.items() for fault in faults(key, value)]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"optics": optics, "dashboard": dashboard, "np": np}
    example = doctest.DocTestParser().get_doctest(EVERYTHING[name].__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


def test_the_main_calls_have_examples():
    assert len(WITH_EXAMPLES) >= 25
    assert {"optics.spectrum", "optics.refine", "optics.needle", "optics.fit_film"} <= set(WITH_EXAMPLES)
