"""What a command prints. Results go to stdout. Notices and warnings go to stderr, once, in every mode."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from distivm.display import printable
from distivm.errors import Caution

_told: dict[str, bool] = {}  # during this command: each message, and whether it was a warning


def tell(notices: Iterable[str]) -> None:
    """A `Caution` among the notices is a warning."""
    for text in notices:
        if text not in _told:
            _told[text] = isinstance(text, Caution)
            print(f"{'warning' if _told[text] else 'note'}: {printable(text)}", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    tell(map(Caution, warnings))


def show(lines: Iterable[str]) -> None:
    print("\n".join(lines), flush=True)


def has_warned() -> bool:
    return any(_told.values())


class _LoggedWarnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


@contextmanager
def telling() -> Iterator[None]:
    """Span one command, and show the warnings that the package logs during it."""
    log, handler = logging.getLogger("distivm"), _LoggedWarnings(logging.WARNING)
    _told.clear()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
