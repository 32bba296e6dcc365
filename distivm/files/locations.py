"""Locations: local paths, `-` for standard input, and s3:// or gs:// through pyarrow's file systems."""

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
# Google's client cannot be interrupted while it retries, which by default it does for 15 minutes.
_GOOGLE_RETRY_SECONDS = 10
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


def resolve(location: Location) -> tuple[Any, str]:
    """Return the pyarrow file system that holds a location, and the path within it."""
    from pyarrow import ArrowException, fs

    if not is_remote(location):
        return fs.LocalFileSystem(), os.path.abspath(local_path(location))
    scheme, credentials, path, query = _split(os.fspath(location))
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
    else:
        options.setdefault("retry_limit_seconds", str(_GOOGLE_RETRY_SECONDS))
    if not path.partition("/")[0]:
        raise InputError(f"{display_name(location)} names no bucket. Write it as {scheme}://BUCKET/KEY.")
    user = ":".join(quote(unquote(part), safe="") for part in credentials.split(":", 1))
    uri = f"{scheme.lower()}://{user}{'@' if user else ''}{quote(unquote(path))}"
    uri += f"?{urlencode(options)}" if options else ""
    try:
        system, path = fs.FileSystem.from_uri(uri)
    except (OSError, ArrowException) as error:
        reason = str(error).replace(uri, display_name(location))  # pyarrow quotes it, password and all
        raise (DistivmError if is_outage(error) else InputError)(
            f"Cannot reach {display_name(location)}: {reason}"
        ) from None
    return system, path
