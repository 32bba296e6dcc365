"""Locations: local paths, `-` for standard input, and s3:// or gs:// through pyarrow's file systems."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode

from distivm.errors import InputError

Location = str | os.PathLike[str]

STANDARD_INPUT = "-"
_SCHEMES = ("s3://", "gs://", "gcs://")


def is_remote(location: Location) -> bool:
    return os.fspath(location).lower().startswith(_SCHEMES)


def display_name(location: Location) -> str:
    """Return the location as messages show it: a URL loses its password and its options."""
    text = os.fspath(location)
    if text == STANDARD_INPUT:
        return "standard input"
    if not is_remote(text):
        return text
    scheme, _, rest = text.partition("?")[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def local_path(location: Location) -> Path:
    text = os.fspath(location)
    scheme, separator, _ = text.partition("://")
    if separator and scheme.isalnum():
        raise InputError(
            f"{scheme}:// locations are not supported. Use a local path, s3:// or gs://, "
            "or download the file first."
        )
    return Path(os.path.expanduser(text))


def resolve(location: Location) -> tuple[Any, str]:
    """Return the pyarrow file system that holds a location, and the path within it."""
    from pyarrow import ArrowException, fs

    if not is_remote(location):
        return fs.LocalFileSystem(), os.path.abspath(local_path(location))
    address, _, query = os.fspath(location).partition("?")
    scheme, _, rest = address.partition("://")
    options = dict(parse_qsl(query))
    if scheme.lower() == "s3":
        endpoint = (
            options.get("endpoint_override")
            or os.environ.get("AWS_ENDPOINT_URL_S3")
            or os.environ.get("AWS_ENDPOINT_URL")
        )
        if endpoint:
            protocol, _, options["endpoint_override"] = endpoint.rstrip("/").rpartition("://")
            options.setdefault("scheme", protocol or "https")
            # With no region, pyarrow would ask Amazon where a bucket of this name lives.
            region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
            options.setdefault("region", region or "us-east-1")
    host, slash, path = rest.partition("/")
    uri = f"{scheme.lower()}://{host}{slash}{quote(unquote(path))}"
    try:
        system, path = fs.FileSystem.from_uri(f"{uri}?{urlencode(options)}" if options else uri)
    except (OSError, ArrowException) as error:
        raise InputError(f"Cannot reach {display_name(location)}: {error}") from error
    return system, path
