"""Locations: local paths, `-` for standard input, and s3:// or gs:// through pyarrow's file systems."""

import math
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode

from distivm.errors import DistivmError, InputError
from distivm.files.outages import is_outage
from distivm.options.places import OBJECT_SCHEMES

Location = str | os.PathLike[str]

STANDARD_INPUT = "-"
# How long a client repeats a failed request. Ctrl-C has to wait for it, and Google's default is 15 minutes.
RETRY_SECONDS = 6
_FIRST_S3_PAUSE_SECONDS = 0.025  # Amazon's client doubles it with each attempt
# No bucket has a colon in its name, so one starts a password, which people paste with its slashes.
_CREDENTIALS = re.compile(r"(?:[^/:?]*:[^@]*(?:@[^/?@]*)*|[^/?]*)@")


def is_remote(location: Location) -> bool:
    return os.fspath(location).lower().startswith(OBJECT_SCHEMES)


def _split(url: str) -> tuple[str, str, str, str]:
    """Return the scheme, the credentials, the bucket with the key, and the options."""
    scheme, _, rest = url.partition("://")
    match = _CREDENTIALS.match(rest)
    path, _, query = rest[match.end() if match else 0 :].partition("?")
    return scheme, match[0][:-1] if match else "", path, query


def display_name(location: Location) -> str:
    """Return the location as messages show it: a URL loses its password and its options."""
    text = os.fspath(location)
    if text == STANDARD_INPUT:
        return "standard input"
    if not text.partition("://")[0].isalnum() or "://" not in text:
        return text
    scheme, _, path, _ = _split(text)
    return f"{scheme}://{path}"


def local_path(location: Location) -> Path:
    text = os.fspath(location)
    scheme, separator, _ = text.partition("://")
    if separator and scheme.isalnum():
        raise InputError(
            f"{scheme}:// locations are not supported. Use a local path, s3:// or gs://, "
            "or download the file first."
        )
    return Path(os.path.expanduser(text))


def resolve(location: Location, retry_seconds: float | None = None) -> tuple[Any, str]:
    """Return the pyarrow file system that holds a location, and the path within it."""
    from pyarrow import ArrowException, fs

    if not is_remote(location):
        return fs.LocalFileSystem(), os.path.abspath(local_path(location))
    scheme, credentials, path, query = _split(os.fspath(location))
    path = unquote(path).rstrip("/")
    if not (bucket := path.partition("/")[0]):
        raise InputError(f"{display_name(location)} names no bucket. Write it as {scheme}://BUCKET/KEY.")
    connect = _connect_to_s3 if scheme.lower() == "s3" else _connect_to_google
    try:
        return connect(bucket, credentials, dict(parse_qsl(query)), retry_seconds or RETRY_SECONDS), path
    except (OSError, TypeError, ArrowException) as error:  # a TypeError names an unknown option
        raise (DistivmError if is_outage(error) else InputError)(
            f"Cannot reach {display_name(location)}: {error}"
        ) from None


def _connect_to_s3(bucket: str, credentials: str, options: dict[str, str], retry_seconds: float) -> Any:
    from pyarrow import fs

    if credentials:
        options["access_key"], _, options["secret_key"] = map(unquote, credentials.partition(":"))
    endpoint = (
        options.get("endpoint_override")
        or os.environ.get("AWS_ENDPOINT_URL_S3")
        or os.environ.get("AWS_ENDPOINT_URL")
    )
    if endpoint:
        protocol, _, options["endpoint_override"] = endpoint.rstrip("/").rpartition("://")
        options.setdefault("scheme", protocol or "https")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        options.setdefault("region", region or "us-east-1")
    elif "region" not in options:
        options["region"] = fs.resolve_s3_region(bucket)
    attempts = round(math.log2(retry_seconds / _FIRST_S3_PAUSE_SECONDS))
    return fs.S3FileSystem(**options, retry_strategy=fs.AwsDefaultS3RetryStrategy(attempts))


def _connect_to_google(bucket: str, credentials: str, options: dict[str, str], retry_seconds: float) -> Any:
    from pyarrow import fs

    if credentials not in ("", "anonymous"):
        raise InputError("A gs:// address takes no password. Set GOOGLE_APPLICATION_CREDENTIALS instead.")
    options.setdefault("retry_limit_seconds", str(math.ceil(retry_seconds)))
    user = f"{credentials}@" if credentials else ""
    return fs.FileSystem.from_uri(f"gs://{user}{quote(bucket)}?{urlencode(options)}")[0]
