"""The package's imports run one way."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import replicator

LAYERS = ["model", "numerics", "analysis", "paper", "display", "course"]
FIRST_USE = {"numba": 1, "matplotlib": 4, "ipywidgets": 4, "sphinx": 4, "nbgrader": 5}
ROOT = Path(replicator.__file__).parent


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_nothing_above_it(layer):
    height = {f"replicator.{name}": n for n, name in enumerate(LAYERS)} | FIRST_USE
    too_high = tuple(f"{name}." for name, n in height.items() if n > LAYERS.index(layer))
    used = {name for path in (ROOT / layer).rglob("*.py") for name in imports(path)}
    assert used and not {name for name in used if f"{name}.".startswith(too_high)}
