"""Every use of Ray's private modules. Each does without, where a version of Ray lacks the name."""

from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from typing import Any


def _find(path: str) -> Any:
    """Return what `ray.PATH` names, or None."""
    found: Any = import_module("ray")
    for name in path.split("."):
        found = getattr(found, name, None)
    return found


def override(undo: ExitStack, path: str, value: object) -> None:
    """Change something that `ray.init` has no argument for. Without it, Ray keeps its default.

    The environment is not enough: Ray read it when it was imported, perhaps long ago.
    """
    owner_path, _, name = path.rpartition(".")
    if hasattr(owner := _find(owner_path), name):
        undo.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)


def read_environment_again() -> None:
    """Ray's core keeps the settings that it found when it was imported. Call this only while unconnected."""
    with suppress(TypeError):
        _find("_raylet.Config.initialize")("")


def free_cpus() -> dict[str, int]:
    """Return the CPUs that no task holds on each node. Without them, others' tasks show as a stall."""
    try:
        nodes = _find("_private.state.available_resources_per_node")()
        return {name: int(resources.get("CPU", 0)) for name, resources in nodes.items()}
    except (AttributeError, TypeError):
        return {}


def head_of_this_machine() -> str | None:
    """Return the address that `auto` stands for, or raise ConnectionError. None leaves the search to Ray."""
    try:
        return str(_find("_private.services.get_ray_address_from_environment")("auto", None))
    except TypeError:
        return None


def limit_wait_for_listener(seconds: float) -> None:
    """`ray.shutdown` waits for a thread whose first question to the head is stuck if the head died then."""
    if listener := _find("_private.worker.global_worker.listener_thread"):
        listener.join = partial(listener.join, seconds)
