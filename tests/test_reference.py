"""docs/reference.md shows every public name, method and attribute, and nothing else."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import mapie_shapley
from mapie_shapley import plots
from mapie_shapley._types import Predictor

REFERENCE = (Path(__file__).parents[1] / "docs/reference.md").read_text(encoding="utf-8")
DIRECTIVE = re.compile(r"^\.\. auto(?:class|function|module):: (\S+)\n(?: +:members: (.*))?", re.M)


def read_entries():
    """Each object that the page shows, with the names after its ``:members:``."""
    entries = {}
    for name, members in DIRECTIVE.findall(REFERENCE):
        path = "mapie_shapley." + name.removeprefix("mapie_shapley.")
        entries[pkgutil.resolve_name(path)] = set(re.findall(r"\w+", members))
    return entries


ENTRIES = read_entries()
CLASSES = [entry for entry in ENTRIES if inspect.isclass(entry)]


def is_ours(candidate):
    return inspect.isclass(candidate) and candidate.__module__.startswith("mapie_shapley")


def is_public(name):
    return name == "__call__" or not name.startswith("_")


def own_members(cls):
    """The public methods, properties, fields and instance attributes that a class itself adds."""
    assigned = re.findall(r"\bself\.(\w+)(?=[^=\n()]* = )", inspect.getsource(cls))
    return set(filter(is_public, [*vars(cls), *inspect.get_annotations(cls), *assigned]))


def members(cls):
    return {name for base in cls.__mro__ if is_ours(base) for name in own_members(base)}


def described(cls, section):
    """The names that a section of the class's docstring describes."""
    text = inspect.getdoc(cls).partition(f"{section}\n{'-' * len(section)}\n")[2]
    text = re.split(r"^\w.*\n-+$", text, flags=re.M)[0]
    heads = re.findall(r"^(\w+(?:, \w+)*)(?: :|$)", text, re.M)
    return {name for head in heads for name in head.split(", ")}


def shown(cls):
    """A member that two classes have from one base need only be shown for one of them."""
    names = ENTRIES[cls] | described(cls, "Attributes") | described(cls, "Parameters")
    for base in filter(is_ours, cls.__mro__[1:]):
        for relative in CLASSES:
            if issubclass(relative, base):
                names |= ENTRIES[relative] & own_members(base)
    return names


def test_it_has_the_public_names_and_the_types_of_their_results():
    public = {getattr(mapie_shapley, name) for name in mapie_shapley.__all__}
    public.remove(mapie_shapley.__version__)
    results = {
        method.__annotations__.get("return")
        for cls in filter(inspect.isclass, public)
        for name, method in inspect.getmembers(cls, inspect.isfunction)
        if is_public(name)
    }
    results.discard(Predictor)  # a protocol for MAPIE's own classes
    assert set(ENTRIES) == public | set(filter(is_ours, results)) | {plots}


def test_it_has_the_plots():
    assert ENTRIES[plots] == set(plots.__all__)


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_it_has_every_method_and_attribute(cls):
    assert members(cls) - shown(cls) == set()


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_it_has_no_method_or_attribute_that_is_gone(cls):
    assert (ENTRIES[cls] | described(cls, "Attributes")) - members(cls) == set()
