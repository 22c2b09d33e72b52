"""Holds docs/reference.md against the code.

A heading with a module's name in backticks opens that module, and each item under it starts with
one of its names, followed by the signature if it can be called.
"""

import importlib
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

from bbokit.methods import builtin_names, method_class

PAGE = (Path(__file__).parents[2] / "docs" / "reference.md").read_text()
HEADING_OR_ITEM = re.compile(r"^#+ `([\w.]+)`$|^- `([\w.]+)(\([^`]*\))?`", re.MULTILINE)
PACKAGES = [
    "bbokit",
    "bbokit.gp",
    "bbokit.integrations.optuna",
    "bbokit.integrations.sklearn",
    "local_eval",
]


def items():
    module = None
    for heading, name, signature in HEADING_OR_ITEM.findall(PAGE):
        module = heading or module
        if name:
            yield module, name, " ".join(signature.split())


ITEMS = list(items())


def signature_of(value, is_method):
    """As the page writes it: with no annotations, and no ``self``."""
    parameters = list(inspect.signature(value).parameters.values())[1 if is_method else 0 :]
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return str(inspect.Signature(bare)).replace("'", '"')


def resolve(module, name):
    if module == "submissions":
        module, _, name = f"submissions.{name}".rpartition(".")
    return reduce(getattr, name.split("."), importlib.import_module(module))


@pytest.mark.parametrize(("module", "name", "signature"), ITEMS, ids=[item[1] for item in ITEMS])
def test_the_page_has_the_codes_signature(module, name, signature):
    value = resolve(module, name)
    if inspect.isfunction(value) or signature:
        actual = signature_of(value, is_method=inspect.isfunction(value) and "." in name)
        actual = re.sub(r"LogNormal\(.*?\)", "LogNormal()", actual)
        assert signature == re.sub(r"Limits\(.*?\)\)", "Limits()", actual)


@pytest.mark.parametrize("package", PACKAGES)
def test_the_page_has_every_exported_name(package):
    listed = {name for module, name, _ in ITEMS if module == package}
    assert listed >= set(importlib.import_module(package).__all__)


def test_the_page_has_every_built_in_method():
    listed = {resolve(module, name) for module, name, _ in ITEMS if module == "submissions"}
    assert listed == set(map(method_class, builtin_names()))
