"""Imports point one way: down this list."""

import ast
from pathlib import Path

import pytest

import distivm

PACKAGE = Path(distivm.__file__).parent
LAYERS = [
    "__init__ __main__",
    "cli",
    "api",
    "report",
    "analysis experiments",
    "assembly",
    "rules",
    "solver",
    "executors coverage learning",
    "sampling readers",
    "graph",
    "files",
    "problem result",
    "runtime settings",
    "options",
    "errors tuning",
    "display version",
]
HEIGHT = {name: -depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def upward_imports(part, source):
    """Yield the parts that the source imports, anywhere in it, and that are not below its own."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            for alias in node.names:
                package, *path = ".".join(filter(None, [getattr(node, "module", ""), alias.name])).split(".")
                other = path[0] if path and path[0] in HEIGHT else "api"  # `distivm.solve` is the api's
                if package == "distivm" and other != part and HEIGHT[other] >= HEIGHT[part]:
                    yield other


def test_imports_point_down():
    files = {path: path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    found = {str(path): list(upward_imports(part, path.read_text())) for path, part in files.items()}
    assert {path: parts for path, parts in found.items() if parts} == {}


@pytest.mark.parametrize(
    "line",
    ["from distivm.solver.run import Run", "def f():\n import distivm.cli", "from distivm import solve"],
)
def test_an_upward_import_is_seen(line):
    assert list(upward_imports("sampling", line))


def test_no_file_name_stands_twice():
    names = [path.name for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
    assert len(set(names)) == len(names)
