"""The one way that text comes in: decoded to UTF-8 and cut at line ends into numbered blocks."""

import codecs
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import GUESSED_ENCODING, Notice, shown
from distivm.readers.text.source import Source
from distivm.readers.text.splitting import MAX_LINE_BYTES, count_lines

BLOCK_BYTES = 1 << 21
HEAD_ROWS = 200

# The code pages that spreadsheets save, the commonest first. Given all, the detector often picks a rare one.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5", "cp1254", "cp1253",
               "cp1255", "cp1256", "cp1257", "cp874", "mac_roman", "cp850", "koi8_r", "euc_jp"]  # fmt: skip
# A code page whose "chaos", as the detector measures it, is within this of the least counts as likely too.
_AS_LIKELY = 0.05
_ASCII_LINE = re.compile(rb"(?<![^\r\n])[\t -~]{4,}+(\r\n?|\n)")  # says nothing of the encoding
_MOST_MARKED = 5000  # lines of the head. Every row below a header may begin with #
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n)")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")


class TextBlock(NamedTuple):
    """Whole lines. Kernels rely on the last byte being a line end."""

    data: bytes
    first_line: int
    line_count: int


class TextLine(NamedTuple):
    number: int
    text: str  # a byte that is not UTF-8 shows as U+FFFD
    is_comment: bool
    is_marked: bool  # it begins as a comment does but with no space, so it may be a row: `#1001,ann`
    is_blank: bool  # spreadsheets save an empty row as bare delimiters

    @classmethod
    def of(cls, number: int, text: str) -> "TextLine":
        start = text.lstrip(" \t")
        is_comment = start.startswith(("#", "%"))
        return cls(number, text, is_comment, is_comment and start[1:2] > " ", not text.strip(' \t,;|"\x1a'))


def content(lines: Iterable[TextLine]) -> list[TextLine]:
    """Return the lines that are neither blank nor comments."""
    return [line for line in lines if not line.is_comment and not line.is_blank]


class Fault(NamedTuple):
    """A workbook's error, or a formula that no spreadsheet has worked out. It reads as empty or 0."""

    line: int
    column: int  # counted from 0
    description: str


def too_long(place: str) -> InputError:
    return InputError(
        f"{place} is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
        "Check that this is a table, with one row on each line."
    )


def not_utf8(place: str, data: bytes) -> InputError:
    return InputError(
        f"{place}: {shown(data.decode(errors='replace'))} is not valid UTF-8, and the file does not say "
        f"which encoding it has. Name its code page, such as {flag('encoding', 'cp1252')} (Western "
        "European), cp1251, gbk, cp932 or cp949, or save it as UTF-8."
    )


def _encoding_of(sample: bytes, pages: list[str]) -> str | None:
    """Return the likeliest of Unicode's encodings and these code pages, or None if the sample fits none."""
    from charset_normalizer import from_bytes

    ranks = (["utf_8"], ["utf_16", "utf_32"], pages, ["utf_16_le", "utf_16_be"])  # the last have no mark
    names = [name for rank in ranks for name in rank]
    # Labels are not prose, so no match is refused for its chaos. But NULs show UTF-16 that was read by bytes.
    matches = from_bytes(sample, cp_isolation=names, threshold=np.inf, preemptive_behaviour=False)
    texts = [match for match in matches if str(match).count("\0") < 2]
    disorder = {name: match.chaos for match in texts for name in match.could_be_from_charset}
    fitting = next(filter(None, ([name for name in rank if name in disorder] for rank in ranks)), [])
    least = min((disorder[name] for name in fitting), default=0)
    return next((name for name in fitting if disorder[name] <= least + _AS_LIKELY), None)


class Text:
    """A text file, read once: look at `head`, then take `blocks` or `whole`."""

    def __init__(
        self, source: Source, encoding: str | None, *, is_sheet: bool = False, faults: Sequence[Fault] = ()
    ) -> None:
        self.name, self.source, self.notices = source.name, source, source.notices
        self.is_sheet = is_sheet  # a workbook's rows, with tabs between the cells
        self._named, self._faults = encoding or source.declared_encoding, faults
        self._pieces = self._decoded()
        self.start = next(self._pieces, b"").removeprefix(codecs.BOM_UTF8)
        self._refuse_binary()
        self._seen: list[TextBlock] = []
        self._unseen = self._cut()

    @property
    def is_empty(self) -> bool:
        return len(self.start) < 1024 and not self.start.strip()

    def place(self, line: int) -> str:
        return f"{self.name}, {'row' if self.is_sheet else 'line'} {line}"

    @cached_property
    def head(self) -> list[TextLine]:
        """The first lines, blank ones and comments included."""
        lines: list[TextLine] = []
        rows = marked = 0
        for block in self._unseen:
            self._seen.append(block)
            for number, match in enumerate(_LINE.finditer(block.data), block.first_line):
                if len(match[1]) > MAX_LINE_BYTES:
                    raise too_long(self.place(number))
                lines.append(TextLine.of(number, match[1].decode(errors="replace")))
                if content(lines[-1:]):
                    rows += 1
                elif rows and lines[-1].is_marked:
                    marked += 1
                if rows == HEAD_ROWS or marked > _MOST_MARKED:
                    return lines
        return lines

    def blocks(self, first_line: int = 1) -> Iterator[TextBlock]:
        """Yield the text from this line of the head on."""
        while self._seen:
            data, start, count = self._seen.pop(0)
            skipped = max(0, first_line - start)
            if skipped < count:
                lines, offset = _LINE.finditer(data), 0
                for _ in range(skipped):
                    offset = next(lines).end()
                yield TextBlock(data[offset:], start + skipped, count - skipped)
        yield from self._unseen

    def lines(self) -> Iterator[TextLine]:
        """Yield every line of a small file. Unlike `head`, it refuses what is not text."""
        self.refuse_faults()
        for block in self.blocks():
            for number, data in enumerate(block.data.splitlines(), block.first_line):
                try:
                    yield TextLine.of(number, data.decode())
                except UnicodeDecodeError as error:
                    raise not_utf8(self.place(number), data) from error

    def whole(self) -> str:
        """Return all the text, whatever the length of its lines. Call it instead of `head`."""
        data = self.start + b"".join(self._pieces)
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            number = len(data[: error.start + 1].splitlines())
            raise not_utf8(self.place(number), data.splitlines()[number - 1]) from error

    def refuse_faults(self, first_line: int = 1, columns: Collection[int] | None = None) -> None:
        """Refuse a workbook's errors and formulas with no saved value, among the cells that are used."""
        used = [
            fault.description
            for fault in self._faults
            if fault.line >= first_line and (columns is None or fault.column in columns)
        ]
        if used:
            raise InputError(
                f"{self.name}: {'; '.join(used[:3])}{'; and more' if used[3:] else ''}. Mend any errors, "
                "and let a spreadsheet work out the formulas and save the workbook."
            )

    def _refuse_binary(self) -> None:
        start = self.start[:4096]
        if len(_CONTROL.findall(start)) > max(1, len(start) // 50):
            raise InputError(
                f"{self.name} is a binary file, not text, Parquet, Arrow or a workbook. Export the data as "
                f"CSV; if it is text, name its {flag('encoding')}."
            )

    def _piece(self, size: int) -> bytes:
        data = self.source.read(size)
        while data[-1:] > b"\x7f" and len(data) < size + 4096 and (more := self.source.read(4)):
            data += more  # so that the piece does not end within a character
        return data

    def _decoded(self) -> Iterator[bytes]:
        """Yield the file as UTF-8. The first piece that is not plain ASCII decides its encoding."""
        data = self._piece(max(BLOCK_BYTES, 4096))  # the first piece decides the format, so it is never short
        while data and data.isascii() and b"\0" not in data:
            yield data
            data = self._piece(BLOCK_BYTES)
        if not data:
            return
        # One flag serves all the files of a run, so a named code page ranks below Unicode too.
        pages = [self._named] if self._named else _CODE_PAGES
        sample = _ASCII_LINE.sub(b"", data)
        encoding = _encoding_of(sample, pages) or self._named or "utf_8"
        if encoding in pages and not self._named:
            example = next(line for line in sample.splitlines() if not line.isascii())
            text = (
                f"{self.name} is not UTF-8. It was read as {encoding}, in which it has "
                f"{shown(example.decode(encoding, 'replace'))}. If that looks garbled, pass "
                f"{flag('encoding')}."
            )
            self.notices.append(Notice(text, GUESSED_ENCODING, file=self.name, encoding=encoding))
        pieces = chain([data], iter(lambda: self.source.read(BLOCK_BYTES), b""))
        try:
            yield from pieces if encoding == "utf_8" else map(str.encode, codecs.iterdecode(pieces, encoding))
        except UnicodeDecodeError as error:
            before = error.object[max(0, error.start - 40) : error.end].decode(encoding, "replace")
            raise InputError(
                f"{self.name} is not valid {encoding} at {shown(before)}. Name the right {flag('encoding')}, "
                "or save the file as UTF-8."
            ) from error

    def _cut(self) -> Iterator[TextBlock]:
        line, rest = 1, b""
        piece: bytes | None = self.start
        while piece is not None:
            # A CR at the very end may be half of a CRLF, so it waits for the next piece.
            end = max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1
            if end:
                block = _block(b"".join((rest, memoryview(piece)[:end])), line)
                line, rest = line + block.line_count, piece[end:]
                yield block
            else:
                rest += piece
            if len(rest) > MAX_LINE_BYTES + 1:
                raise too_long(self.place(line))
            piece = next(self._pieces, None)
        if rest := rest.removesuffix(b"\x1a"):  # DOS's `copy` ends a file with Ctrl-Z
            yield _block(rest + b"\n", line)


def _block(data: bytes, first_line: int) -> TextBlock:
    return TextBlock(data, first_line, count_lines(np.frombuffer(data, np.uint8)))
