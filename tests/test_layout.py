"""Each stage may import core and itself; only service may import them all."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def imported(path):
    package = ".".join(["stopewatch", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("stage", ["core", "drivers", "picker", "locator", "analysis"])
def test_a_stage_imports_only_core_and_itself(stage):
    ours = {
        (name.split(".")[1], str(path.relative_to(ROOT)))
        for path in (ROOT / stage).rglob("*.py")
        for name in imported(path)
        if name.startswith("stopewatch.")
    }
    assert ours
    assert {(folder, path) for folder, path in ours if folder not in ("core", stage)} == set()
