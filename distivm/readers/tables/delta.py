"""Which files of a Delta Lake table are live. Parts that its log has removed stay on disk for days.

This spares users the deltalake package, of 130 MB, and finds the same rows after appends, deletes, updates,
checkpoints and compaction. That package's `to_pyarrow_table` refuses deletion vectors and column mapping too.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from distivm.errors import InputError
from distivm.files.inputs import open_input, reading

LOG = "_delta_log/"
# What a table may ask of its readers. The first two are refused only where they are in use.
_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "v2Checkpoint",
    "timestampNtz",
    "vacuumProtocolCheck",
    "typeWidening",
    "variantType",
}
_REMEDY = "Export the table to plain Parquet with the program that wrote it."


def _checkpoint(location: str) -> Iterator[dict[str, Any]]:
    """Yield the table's state. It may be spread over sidecar files. Its removals are only for cleaning up."""
    import pyarrow.parquet as pq

    with open_input(location) as file, reading(location):
        actions = pq.read_table(file).to_pylist()
    for action in actions:
        if sidecar := action.get("sidecar"):
            folder, _, rest = location.rpartition(LOG)
            file_name, query = sidecar["path"].rpartition("/")[2], "".join(rest.partition("?")[1:])
            yield from _checkpoint(f"{folder}{LOG}_sidecars/{file_name}{query}")
        elif not action.get("remove"):
            yield action


def _check_protocol(name: str, protocol: Mapping[str, Any]) -> None:
    unknown = sorted({*(protocol.get("readerFeatures") or ())} - _FEATURES)
    if unknown or protocol["minReaderVersion"] > 3:
        feature = (
            f"the feature {unknown[0]!r}"
            if unknown
            else f"version {protocol['minReaderVersion']} of the protocol"
        )
        raise InputError(f"{name} is a Delta Lake table with {feature}, which is not read. {_REMEDY}")


def _actions(name: str, files: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Yield the log from its last checkpoint on."""
    commits, checkpoints = (
        {int(found[1]): files[path] for path in files if (found := re.fullmatch(LOG + pattern, path))}
        for pattern in (r"(\d{20})\.json", r"(\d{20})\.checkpoint\.parquet")
    )
    start = max(checkpoints, default=-1)
    # A checkpoint of another form may be all that is left of the newest version.
    known = (
        int(found[1]) for path in files if (found := re.match(LOG + r"(\d{20})\.(json|checkpoint)", path))
    )
    versions = range(start + 1, max(known, default=start) + 1)
    if not (commits or checkpoints) or any(version not in commits for version in versions):
        raise InputError(
            f"{name} is a Delta Lake table whose log cannot be followed from its start. {_REMEDY}"
        )
    if checkpoints:
        yield from _checkpoint(checkpoints[start])
    for version in versions:
        with open_input(commits[version]) as file, reading(commits[version]):
            lines = [json.loads(line) for line in file.read().splitlines() if line.strip()]
        yield from sorted(lines, key=lambda action: "add" in action)  # a commit may replace a file


def live_files(name: str, files: Mapping[str, str]) -> list[str]:
    """`files` maps each path within the folder to its location. Return the paths that hold live rows."""
    live: dict[str, dict[str, Any]] = {}
    renames = False
    try:
        for action in _actions(name, files):
            if added := action.get("add"):
                live[unquote(added["path"])] = added
            elif removed := action.get("remove"):
                live.pop(unquote(removed["path"]), None)
            elif protocol := action.get("protocol"):
                _check_protocol(name, protocol)
            elif table := action.get("metaData"):
                settings = dict(table.get("configuration") or {})
                renames = settings.get("delta.columnMapping.mode", "none") != "none"
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} is a Delta Lake table with a damaged log ({error}). {_REMEDY}") from error
    for path, added in live.items():
        if renames or added.get("deletionVector"):
            feature = "column mapping" if renames else "deletion vectors"
            raise InputError(f"{name} is a Delta Lake table with {feature}, which is not read. {_REMEDY}")
        if path not in files:
            raise InputError(
                f"{name} is a Delta Lake table that lacks its part {path}. Copy it again, whole."
            )
        if any(f"{column}=" not in unquote(path) for column in dict(added.get("partitionValues") or {})):
            raise InputError(f"{name} is a Delta Lake table whose paths omit its partitions. {_REMEDY}")
    return sorted(live)
