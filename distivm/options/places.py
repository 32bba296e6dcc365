"""Checks of the options that name a folder."""

import os
from pathlib import Path
from typing import Any

from distivm.errors import InputError

OBJECT_SCHEMES = ("s3://", "gs://", "gcs://")


def folder(name: str, value: Any, where: str = "on a local or mounted disk") -> Path:
    scheme, is_url, _ = str(value).partition("://")
    if is_url:  # the rest may hold a password
        raise InputError(f"{name} must be a folder {where}, not an address in {scheme}://.")
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise InputError(f"{name} must be a folder {where}, not {value!r}.")
    if Path(value).exists() and not Path(value).is_dir():
        raise InputError(f"{name} must be a folder, but {value} is a file.")
    return Path(value)


def checkpoint_place(name: str, value: Any) -> Path | str:
    """Return a local folder as a Path, and one in object storage as its address."""
    if isinstance(value, str) and value.lower().startswith(OBJECT_SCHEMES):
        return value
    if isinstance(value, os.PathLike) and Path(value).parts[:1] in [(s[:-2],) for s in OBJECT_SCHEMES]:
        raise InputError(f"{name} is an address, from which a Path has dropped a slash. Give it as a str.")
    return folder(name, value, "on a disk, in s3:// or in gs://")
