"""The cores and memory that this process may use.

A container, a Slurm job or a systemd unit sets its limit on some control group above the process's
own, so every group up to the top is read, in both versions of the hierarchy.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROC = Path("/proc")
_ASSUMED_FREE_BYTES = 8 << 30  # where the system does not say
_LEAST_MEMORY_LIMIT = 16 << 20  # with less, a run would crawl to save next to nothing


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _figures(path: Path) -> dict[str, int]:
    """Read lines such as `inactive_file 4096` and `MemAvailable: 4 kB`."""
    lines = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", _text(path), re.MULTILINE)
    return {name: int(value) * (1024 if unit else 1) for name, value, unit in lines}


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


@cache
def _groups(proc: Path, controller: str) -> tuple[Path, ...]:
    """Return the folders of this process's control group, and of those above it that are in sight."""
    own = {}  # version 2 names no controller
    for names, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _text(proc / "self/cgroup"), re.MULTILINE):
        if not names or controller in names.split(","):
            own["cgroup" if names else "cgroup2"] = PurePosixPath(path)
    folders = []
    mounts = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for root, point, kind, options in re.findall(mounts, _text(proc / "self/mountinfo"), re.MULTILINE):
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            steps: tuple[str, ...] = ()
            with suppress(ValueError):  # a container may see only its own part of the hierarchy
                steps = own[kind].relative_to(_unescaped(root)).parts
            folders += [Path(_unescaped(point), *steps[:depth]) for depth in range(len(steps) + 1)]
    return tuple(folders)


def usable_cores() -> int:
    """Return the cores this process may use, within its affinity mask and every CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups(_PROC, "cpu"):
        text = _text(group / "cpu.max") or " ".join(
            _text(group / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        )
        with suppress(ValueError):  # no quota is "max" in version 2, and -1 in version 1
            quota, period = map(int, text.split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def usable_threads(workers: int | None) -> int:
    """Return the threads for so many workers. On Ray, they may be far more than this machine has cores."""
    cores = usable_cores()
    return min(workers or cores, cores)


def _room_in(group: Path) -> Iterator[int]:
    """Yield what is left under each of a group's limits. Cached files make way, so they count as free."""
    figures = _figures(group / "memory.stat")
    cached = sum(
        figures.get(f"total_{name}", figures.get(name, 0)) for name in ("active_file", "inactive_file")
    )
    usage = _text(group / "memory.current") or _text(group / "memory.usage_in_bytes")
    used = max(0, int(usage or 0) - cached)
    # Past memory.high a process is not killed, but is slowed almost to a halt.
    for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
        if (limit := _text(group / name).strip()).isdigit():
            yield int(limit) - used
    if inherited := figures.get("hierarchical_memory_limit"):  # version 1's, from groups out of sight too
        yield inherited - used


def free_memory() -> int:
    """Return the bytes that this process can still take: the least that the machine or any limit leaves."""
    free = _ASSUMED_FREE_BYTES
    with suppress(AttributeError, OSError, ValueError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    rooms = [_figures(_PROC / "meminfo").get("MemAvailable", free)]
    for group in _groups(_PROC, "memory"):
        rooms += _room_in(group)
    if limit := re.search(r"^Max address space +(\d+)", _text(_PROC / "self/limits"), re.MULTILINE):
        rooms.append(int(limit[1]) - _figures(_PROC / "self/status").get("VmSize", 0))  # `ulimit -v`
    return max(0, min(rooms))


def default_memory_limit() -> int:
    """Return half of the memory that is free."""
    return max(_LEAST_MEMORY_LIMIT, free_memory() // 2)
