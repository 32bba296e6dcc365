"""Tell a passing failure of object storage from a refusal, and both from a damaged file.

pyarrow gives the store's reason only as text, so this is the one place that reads it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from distivm.errors import DistivmError, InputError

# Each has S3's names, then Google's.
_FROM_A_STORE = re.compile(r"AWS Error|google::cloud::Status")
_PASSING = re.compile(
    r"AWS Error (SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|NETWORK_CONNECTION)"
    r"|REQUEST_TIMEOUT|HTTP status (5\d\d|408|429)"
    r"|Status\((UNAVAILABLE|DEADLINE_EXCEEDED|INTERNAL|RESOURCE_EXHAUSTED)"
)
_NO_BUCKET = re.compile(r"NO_SUCH_BUCKET|NOT_FOUND")
_FORBIDDEN = re.compile(r"ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE_DOES|PERMISSION_DENIED|UNAUTHENTICATED")


class Outage(OSError):
    """The store is overloaded or out of reach. The same request may well succeed later."""


def is_outage(error: BaseException) -> bool:
    return isinstance(error, Outage) or (isinstance(error, OSError) and bool(_PASSING.search(str(error))))


def is_missing_bucket(error: OSError) -> bool:
    return bool(_NO_BUCKET.search(str(error)))


def is_forbidden(error: OSError) -> bool:
    return bool(_FORBIDDEN.search(str(error)))


@contextmanager
def marking_outages() -> Iterator[None]:
    """Raise an `Outage` in place of pyarrow's plain OSError. It also serves as a decorator."""
    try:
        yield
    except OSError as error:
        if is_outage(error) and not isinstance(error, Outage):
            raise Outage(str(error)) from error
        raise


def blame_the_store(name: str, error: BaseException) -> None:
    """Raise the user's error if it was the store that failed while `name` was read, and not the file."""
    reason = " ".join(str(error).split())
    if is_outage(error):
        raise DistivmError(
            f"Cannot read {name}: its store is overloaded or out of reach. Try again later. It said: {reason}"
        ) from error
    if isinstance(error, OSError) and _FROM_A_STORE.search(reason):
        raise InputError(f"Cannot read {name}: {reason}") from error
