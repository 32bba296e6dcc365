"""Layout for a terminal. Characters that a terminal would act on are spelt out here, in every line."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from distivm.display import printable
from distivm.result.caveats import warnings_of


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lay out columns: the first to the left, the others to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [min(40, max(map(len, column))) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        yield "  " + "  ".join([first.ljust(widths[0]), *cells])


def blocks(*parts: Iterable[str]) -> Iterator[str]:
    """Put an empty line between the parts that have any lines."""
    for at, lines in enumerate(filter(None, map(list, parts))):
        if at:
            yield ""
        yield from map(printable, lines)


def warnings(graph: dict[str, Any]) -> Iterator[str]:
    return (f"Warning: {printable(warning)}" for warning in warnings_of(graph))


def assumptions(facts: Mapping[str, str]) -> Iterator[str]:
    yield "Read and assumed"
    yield from (f"  {heading:13}  {fact}" for heading, fact in facts.items())
