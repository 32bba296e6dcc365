"""Checks of the options that name a folder."""

import os
from pathlib import Path
from typing import Any

from distivm.errors import InputError


def folder(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "://" in str(value) or not str(value):
        raise InputError(f"{name} must be a folder on a local or mounted disk, not {value!r}.")
    if Path(value).exists() and not Path(value).is_dir():
        raise InputError(f"{name} must be a folder, but {value} is a file.")
    return Path(value)


def checkpoint_place(name: str, value: Any) -> Path | str:
    return folder(name, value)
