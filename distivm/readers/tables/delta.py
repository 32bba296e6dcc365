"""Which files of a Delta Lake table are live. Parts that its log has removed stay on disk for days.

The deltalake package reads the log. The live parts are then read like any other folder of Parquet files.
"""

import json
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from distivm.errors import InputError, import_extra
from distivm.files.inputs import open_input, reading

LOG = "_delta_log/"
_REMEDY = "Export the table to plain Parquet with the program that wrote it."


def _copy_log(files: Mapping[str, str], folder: Path) -> None:
    """Copy the log from its last checkpoint on, so that deltalake needs no credentials of its own."""
    start = 0
    if pointer := files.get(f"{LOG}_last_checkpoint"):
        with open_input(pointer) as file, reading(pointer):
            start = json.loads(file.read())["version"]
    for path, location in files.items():
        commit = re.fullmatch(LOG + r"(\d{20})\.[\w.-]+", path)
        if (commit and int(commit[1]) >= start) or re.fullmatch(LOG + r"_sidecars/\w[^/\\]*", path):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            with open_input(location) as file, reading(location), open(folder / path, "wb") as copy:
                shutil.copyfileobj(file, copy)


def _read_log(name: str, files: Mapping[str, str]) -> tuple[Any, list[dict[str, Any]]]:
    """Return the table's metadata, and a record for each live part."""
    deltalake = import_extra("deltalake", "delta", f"Reading the Delta Lake table {name}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            _copy_log(files, Path(folder))
            table = deltalake.DeltaTable(folder)
            return table.metadata(), pa.table(table.get_add_actions()).to_pylist()
        except InputError:
            raise
        except (deltalake.exceptions.DeltaError, OSError, ValueError, KeyError) as error:
            reason = " ".join(str(error).replace(folder, name).split())
            raise InputError(
                f"{name} is a Delta Lake table whose log cannot be read ({reason}). {_REMEDY}"
            ) from error


def live_files(name: str, files: Mapping[str, str]) -> list[str]:
    """`files` maps each path within the folder to its location. Return the paths that hold live rows."""
    metadata, parts = _read_log(name, files)
    if metadata.configuration.get("delta.columnMapping.mode", "none") != "none":
        raise InputError(f"{name} is a Delta Lake table with column mapping, which is not read. {_REMEDY}")
    if any(part.get("deletion_vector") for part in parts):
        raise InputError(f"{name} is a Delta Lake table with deletion vectors, which is not read. {_REMEDY}")
    paths = sorted(unquote(part["path"]) for part in parts)
    for path in paths:
        if path not in files:
            raise InputError(
                f"{name} is a Delta Lake table that lacks its part {path}. Copy it again, whole."
            )
        if any(f"{column}=" not in unquote(path) for column in metadata.partition_columns):
            raise InputError(f"{name} is a Delta Lake table whose paths omit its partitions. {_REMEDY}")
    return paths
