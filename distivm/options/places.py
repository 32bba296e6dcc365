"""Checks of the options that name a place to write."""

import os
from pathlib import Path
from typing import Any

from distivm.errors import InputError

OBJECT_SCHEMES = ("s3://", "gs://", "gcs://")


def refuse_if_lost_with_job(name: str, place: str | os.PathLike[str]) -> None:
    """A Ray job runs on the cluster, in a copy of its working folder which Ray later deletes."""
    path = os.path.expanduser(place)
    is_relative_in_job = "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ and not os.path.isabs(path)
    if is_relative_in_job or "/runtime_resources/working_dir_files/" in os.path.realpath(path):
        raise InputError(
            f"{name} would be written to the working folder of a Ray job, which does not outlast the job. "
            "Give an address in s3:// or gs://, or an absolute path on a disk that stays."
        )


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
    place = folder(name, value, "on a disk, in s3:// or in gs://")
    refuse_if_lost_with_job(f"{name} {value}", place)
    return place
