"""Every public name is documented, in its docstring and in the API reference."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import roadopt as ro

REFERENCE = Path(__file__).parents[1] / "docs" / "api"


def public(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


PUBLIC = dict(public(ro))
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isroutine(value)]


def sections(function):
    """The text under each heading of a NumPy docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names of the entries that have an indented description below them."""
    entries = re.findall(r"^(\S[^:\n]*).*\n +\S", section, flags=re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_its_parameters_its_result_and_an_example(name):
    function = PUBLIC[name]
    found = sections(function)
    assert described(found.get("Parameters", "")) == set(inspect.signature(function).parameters)
    assert described(found.get("Returns", "")), "Returns needs a type and a description."
    examples = doctest.DocTestParser().get_examples(found.get("Examples", ""))
    assert any(f"ro.{name}(" in example.source for example in examples), "No example calls it."
    assert any(example.want for example in examples), "No example shows a value."


def test_the_reference_lists_each_public_name_once():
    text = "\n".join(page.read_text("utf-8") for page in REFERENCE.glob("*.rst"))
    listed = re.findall(r"^\.\. auto\w+:: roadopt\.(\S+)", text, flags=re.M)
    assert not set(PUBLIC) - set(listed), "Add these names to a page in docs/api."
    assert sorted(listed) == sorted(PUBLIC)
