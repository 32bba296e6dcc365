"""Describe the public surface of distivm as lines, in the form of fixtures/documented-names.txt."""

import dataclasses
import inspect
from pathlib import Path

from typer.main import get_command

import distivm
from distivm.cli import learn_command  # noqa: F401  (adds its command to the app)
from distivm.cli.commands import app

DEMO = Path(__file__).parents[2] / "configs/demo"


def json_paths(prefix, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}.{key}"
            yield from json_paths(f"{prefix}.{key}", inner)
    elif isinstance(value, list) and value:
        yield from json_paths(f"{prefix}[]", value[0])


def _attributes(name, value):
    own = [each.name for each in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else dir(value)
    for attribute in {*own, *dir(type(value))} - set(dir(float)):
        if not attribute.startswith("_"):
            yield f"attribute {name}.{attribute}"


def describe():
    for name in distivm.__all__:
        yield f"name {name}"
        if inspect.isfunction(function := getattr(distivm, name)):
            for place, each in enumerate(inspect.signature(function).parameters.values()):
                yield f"keyword {name}({each.name})"
                if each.kind is each.POSITIONAL_OR_KEYWORD:
                    yield f"position {name}({each.name}) {place}"
    for name, command in get_command(app).commands.items():
        for each in command.params:
            yield from (f"flag {name} {flag}" for flag in [*each.opts, *each.secondary_opts])
    problem = distivm.load([("a", "b", 0.5), ("b", "c", 0.5)])
    result, evaluation = distivm.solve(problem, 1), distivm.evaluate(problem, ["a"], budget=1)
    answers = {"result": result, "evaluation": evaluation, "comparison": distivm.compare(problem, 1, "ivm")}
    answers["goal"] = distivm.solve(problem, goal=1.5)
    answers["learned"] = distivm.learn(DEMO / "edges.csv", DEMO / "log.csv")
    for name, answer in answers.items():
        yield from json_paths(f"json {name}", answer.to_dict())
    parts = {"problem": problem, "benefit": result.benefit}
    parts |= {"simulated": evaluation.benefit, "certificate": evaluation.certificate}
    parts |= {"diagnostics": answers["learned"].diagnostics}
    for name, value in (answers | parts).items():
        yield from _attributes(name, value)
