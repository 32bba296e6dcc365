"""Files that have no use once they are closed."""

import os
import secrets
import sys
import tempfile
from typing import BinaryIO, cast


def scratch_file(folder: str | os.PathLike[str] | None = None) -> BinaryIO:
    """Open an empty file that vanishes however the process ends, or raise an OSError at once.

    On Windows `tempfile` takes a refusal for a clash of names, and tries two billion others.
    """
    if sys.platform == "win32":
        path = os.path.join(folder or tempfile.gettempdir(), f".distivm-{secrets.token_hex(8)}")
        return open(path, "x+b", opener=lambda name, flags: os.open(name, flags | os.O_TEMPORARY, 0o600))
    return cast(BinaryIO, tempfile.TemporaryFile(dir=folder))
