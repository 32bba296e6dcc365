"""Make docs/reference.md from the docstrings: `python -m tests.reference`."""

import dataclasses
import inspect
import re
from functools import cached_property
from pathlib import Path

import distivm

PAGE = Path(__file__).parents[1] / "docs/reference.md"
OPENING = "# Reference\n\nThis page is made from the docstrings of the package `distivm`."
FIRST = ["load", "solve"]  # the others refer to their options
ENTRY = re.compile(r"([\w, ]+): (.*)", re.DOTALL)


def one_line(text):
    return " ".join(text.split())


def function_section(name, described):
    """`described` has the function that first gave each description of a parameter, and is added to."""
    function = getattr(distivm, name)
    parameters = inspect.signature(function).parameters
    required = [each.name for each in parameters.values() if each.default is each.empty]
    required = [each for each in required if parameters[each].kind is not inspect.Parameter.VAR_KEYWORD]
    yield f"### `{name}({', '.join(required + ['...'] * (len(required) < len(parameters)))})`"
    for paragraph in inspect.getdoc(function).split("\n\n"):
        heading, _, rest = paragraph.partition("\n")
        body = inspect.cleandoc("\n" + rest) if heading in ("Args:", "Raises:") else paragraph
        entries = [ENTRY.fullmatch(entry) for entry in re.split(r"\n(?=\S)", body)]
        if heading == "Raises:":
            yield f"Raises {one_line(body)}"
        elif all(entries) and entries[0][1].split(",")[0] in parameters:
            yield parameter_list(name, parameters, entries, described)
        else:
            yield one_line(paragraph)


def parameter_list(function, parameters, entries, described):
    lines, repeated = [], {}
    for entry in entries:
        name, text = entry[1], one_line(entry[2])
        default = parameters[name].default if name in parameters else None
        shown = name if default is None or default is inspect.Parameter.empty else f"{name}={default!r}"
        if (first := described.setdefault((name, text), function)) == function:
            lines.append(f"- `{shown}`: {text}")
        else:
            repeated.setdefault(first, []).append(f"`{shown}`")
    lines += [f"- As in `{first}`: {', '.join(names)}." for first, names in repeated.items()]
    return "\n".join(lines)


def class_section(name):
    """Members that come from another public class are listed there."""
    kind = getattr(distivm, name)
    yield f"### `{name}`"
    yield one_line(inspect.getdoc(kind).split("\n\n")[0])
    if not dataclasses.is_dataclass(kind):
        return
    bases = [base for base in kind.__mro__[1:] if base.__name__ in distivm.__all__]
    members = {
        each: member
        for each, member in inspect.getmembers(kind)
        if not each.startswith("_") and not any(hasattr(base, each) for base in bases)
    }
    attributes = [] if issubclass(kind, distivm.Problem) else [each.name for each in dataclasses.fields(kind)]
    attributes += [each for each, member in members.items() if isinstance(member, property | cached_property)]
    if attributes := [f"`{each}`" for each in attributes if each != "explainer"]:
        yield f"Attributes: {', '.join(attributes)}."
    yield "\n".join(
        f"- `{each}({', '.join(list(inspect.signature(member).parameters)[1:])})`: "
        + one_line(inspect.getdoc(member).split("\n\n")[0])
        for each, member in members.items()
        if inspect.isfunction(member) and member.__doc__
    )


def reference():
    public = [name for name in distivm.__all__ if not name.startswith("_")]
    functions = FIRST + [name for name in public if name.islower() and name not in FIRST]
    errors = [name for name in public if name.endswith(("Error", "Warning"))]
    results = [name for name in public if name not in functions + errors]
    described, parts = {}, [OPENING, "## Functions"]
    parts += [part for name in functions for part in function_section(name, described)]
    for heading, names in {"## Problems and results": results, "## Errors and warnings": errors}.items():
        parts += [heading, *(part for name in names for part in class_section(name))]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
