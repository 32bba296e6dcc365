"""A kernel's cache is keyed on `sources_of` its module, so the kernel may use nothing from any other file."""

import ast
from functools import cache
from pathlib import Path

import pytest

import distivm
from distivm.runtime.kernel_cache import sources_of

PACKAGE = Path(distivm.__file__).parent
DECORATORS = {"kernel", "bare_kernel", "inline"}


@cache
def definitions(path):
    """Return what gives each of a module's global names its value: a statement, or another file and name."""
    found = {}
    for statement in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            found[statement.name] = statement
            continue
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                found[node.id] = statement
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("distivm"):
                parent = PACKAGE.parent / node.module.replace(".", "/")
                for alias in node.names:
                    if (module := parent / f"{alias.name}.py").exists():
                        found[alias.asname or alias.name] = module, None
                    else:
                        file = parent / "__init__.py" if parent.is_dir() else parent.with_suffix(".py")
                        found[alias.asname or alias.name] = file, alias.name
    return found


def compiled_parts(statement):
    """Of a named tuple only the fields are compiled, and of a function all but its decorators."""
    if isinstance(statement, ast.ClassDef):
        return [field for field in statement.body if isinstance(field, ast.AnnAssign)]
    return [statement.args, *statement.body] if isinstance(statement, ast.FunctionDef) else [statement]


def names_used(path, name, seen):
    """Add to `seen` each file and global name that this name rests on, however indirectly."""
    if (path, name) in seen:
        return seen
    definition = definitions(path).get(name)
    if isinstance(definition, tuple):  # this file only passes it on
        return seen if definition[1] is None else names_used(*definition, seen)
    seen.add((path, name))
    nodes = [node for part in (compiled_parts(definition) if definition else []) for node in ast.walk(part)]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    if isinstance(definition, ast.FunctionDef | ast.ClassDef):
        local |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    for node in nodes:
        if isinstance(node, ast.Name) and node.id in definitions(path) and node.id not in local:
            names_used(path, node.id, seen)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            owner = definitions(path).get(node.value.id)
            if isinstance(owner, tuple) and owner[1] is None and node.value.id not in local:
                names_used(owner[0], node.attr, seen)
    return seen


def kernels_of(path):
    for name, statement in definitions(path).items():
        if any(
            ast.unparse(each).split(".")[-1] in DECORATORS
            for each in getattr(statement, "decorator_list", ())
        ):
            yield name


def uses_from_outside(path):
    return sorted(
        f"{kernel} uses {name} of {file.name}"
        for kernel in kernels_of(path)
        for file, name in names_used(path, kernel, set())
        if file not in sources_of(path)
    )


def modules_with_kernels():
    return [path for path in PACKAGE.rglob("*.py") if any(kernels_of(path))]


def test_no_kernel_uses_anything_from_outside_its_key():
    """To mend a failure, move what is used to a module of kernels, or pass it as an argument."""
    modules = modules_with_kernels()
    assert len(modules) > 20
    assert [f"{path.name}: {use}" for path in modules for use in uses_from_outside(path)] == []


@pytest.mark.parametrize(
    ("imports", "used"),
    [
        ("from distivm.result import FORMAT_VERSION", "FORMAT_VERSION"),
        ("from distivm.result import FORMAT_VERSION as FIRST\nNEXT = FIRST + 1", "NEXT"),
        ("from distivm.result import answer", "answer.FORMAT_VERSION"),
        ("from distivm.result import FORMAT_VERSION\n@inline\ndef first(): return FORMAT_VERSION", "first()"),
    ],
)
def test_a_use_from_outside_is_seen(tmp_path, imports, used):
    source = f"from distivm.runtime.jit import inline, kernel\n{imports}\n@kernel\ndef f(): return {used}"
    (path := tmp_path / "module.py").write_text(source)
    assert "f uses FORMAT_VERSION of answer.py" in uses_from_outside(path)


def test_a_key_holds_only_modules_with_kernels_or_their_compiler():
    keyed = {file for path in modules_with_kernels() for file in sources_of(path)}
    for file in keyed - set(modules_with_kernels()):
        assert file.parent.name == "runtime" or "intrinsic" in file.read_text(encoding="utf-8")
