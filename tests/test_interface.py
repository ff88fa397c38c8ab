"""The public signatures, which may grow and never change."""

import inspect
from pathlib import Path

import pytest

import mapie_shapley
from mapie_shapley import plots

PROMISED = (Path(__file__).parent / "data/signatures.txt").read_text(encoding="utf-8").splitlines()


def line_of(name, function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def public_signatures():
    for module, prefix in ((mapie_shapley, ""), (plots, "plots.")):
        for name in module.__all__:
            if callable(member := getattr(module, name)):
                yield line_of(prefix + name, member)
            methods = inspect.getmembers(member, inspect.isfunction)
            for method, function in methods if inspect.isclass(member) else ():
                if not method.startswith("_") or method == "__call__":
                    yield line_of(f"{name}.{method}", function)


@pytest.mark.parametrize("line", PROMISED, ids=lambda line: line.partition("(")[0])
def test_a_promised_signature_is_unchanged(line):
    assert line in set(public_signatures())


def test_every_public_signature_is_promised():
    """Add a new name or keyword to data/signatures.txt once it is meant to stay."""
    assert set(public_signatures()) <= set(PROMISED)
