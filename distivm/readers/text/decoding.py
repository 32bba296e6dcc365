"""The one way that text comes in: decoded to UTF-8 and cut at line ends into numbered blocks."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import shown
from distivm.readers.text import code_pages
from distivm.readers.text.source import Source
from distivm.readers.text.splitting import MAX_LINE_BYTES, count_lines

BLOCK_BYTES = 1 << 21
HEAD_ROWS = 200

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_MOST_MARKED = 5000  # lines of the head. Every row below a header may begin with #
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n)")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")


class Block(NamedTuple):
    """Whole lines. Kernels rely on the last byte being a line end."""

    data: bytes
    first_line: int
    line_count: int


class Line(NamedTuple):
    number: int
    text: str  # a byte that is not UTF-8 shows as U+FFFD
    is_comment: bool
    is_marked: bool  # it begins as a comment does but with no space, so it may be a row: `#1001,ann`
    is_blank: bool  # spreadsheets save an empty row as bare delimiters

    @classmethod
    def of(cls, number: int, text: str) -> "Line":
        start = text.lstrip(" \t")
        is_comment = start.startswith(("#", "%"))
        return cls(number, text, is_comment, is_comment and start[1:2] > " ", not text.strip(' \t,;|"\x1a'))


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


def _is_accented_utf8(head: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeDecodeError:
        return False


def _encoding(source: Source, named: str | None, notices: list[str]) -> str | None:
    """Return None where nothing says: the first bytes beyond ASCII will then decide."""
    head = source.head
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if named in (None, "utf-16") and high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    if named is None:
        declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", head)
        with suppress(LookupError, ValueError):
            if declared and "<".encode(declared[1].decode()) == b"<":
                return codecs.lookup(declared[1].decode()).name
        return None
    if named in ("utf-8", "utf-8-sig"):
        return "utf-8"
    # One flag serves all the files of a run, and text in a code page is hardly ever valid UTF-8.
    if b"\0" not in head and _is_accented_utf8(head):
        notices.append(f"{source.name} is valid UTF-8, and was read as that rather than as {named}.")
        return "utf-8"
    return str(named)


class Text:
    """A text file, read once: look at `head`, then take `blocks` or `whole`."""

    def __init__(self, source: Source, encoding: str | None, *, is_sheet: bool = False) -> None:
        self.name, self.source, self.notices = source.name, source, source.notices
        self.is_sheet = is_sheet  # a workbook's rows, with tabs between the cells
        self.encoding = _encoding(source, encoding, self.notices)
        self._lines_cut = 1
        self._pieces = self._decoded()
        self.start = next(self._pieces, b"").removeprefix(codecs.BOM_UTF8)
        self._refuse_binary()
        self._seen: list[Block] = []
        self._unseen = self._cut()

    @property
    def is_empty(self) -> bool:
        return len(self.start) < 1024 and not self.start.strip()

    def place(self, line: int) -> str:
        return f"{self.name}, {'row' if self.is_sheet else 'line'} {line}"

    def head(self) -> list[Line]:
        """Return the first lines, blank ones and comments included. Call it at most once."""
        lines: list[Line] = []
        wanted, marked = HEAD_ROWS, 0
        for block in self._unseen:
            self._seen.append(block)
            for number, match in enumerate(_LINE.finditer(block.data), block.first_line):
                if len(match[1]) > MAX_LINE_BYTES:
                    raise too_long(self.place(number))
                lines.append(Line.of(number, match[1].decode(errors="replace")))
                wanted -= not (lines[-1].is_comment or lines[-1].is_blank)
                marked += wanted < HEAD_ROWS and lines[-1].is_marked
                if not wanted or marked > _MOST_MARKED:
                    return lines
        return lines

    def blocks(self, first_line: int = 1) -> Iterator[Block]:
        """Yield the text from this line of the head on."""
        while self._seen:
            data, start, count = self._seen.pop(0)
            skipped = max(0, first_line - start)
            if skipped < count:
                lines, offset = _LINE.finditer(data), 0
                for _ in range(skipped):
                    offset = next(lines).end()
                yield Block(data[offset:], start + skipped, count - skipped)
        yield from self._unseen

    def lines(self) -> Iterator[Line]:
        """Yield every line of a small file. Unlike `head`, it refuses what is not text."""
        for block in self.blocks():
            for number, data in enumerate(block.data.splitlines(), block.first_line):
                try:
                    yield Line.of(number, data.decode())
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

    def _refuse_binary(self) -> None:
        start = self.start[:4096]
        if len(_CONTROL.findall(start)) > max(1, len(start) // 50):
            raise InputError(
                f"{self.name} is a binary file, not text, Parquet, Arrow or a workbook. Export the data as "
                f"CSV; if it is text, name its {flag('encoding')}."
            )

    def _settle_encoding(self, data: bytes) -> bytes:
        """Decide by the first piece that is not ASCII. Return it, read on to the end of a character."""
        if data[-1] >= 0x80:
            data += self.source.read(1024)
        # Line ends are the same in every code page, so no character is cut there.
        lines = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        lines = data if lines.isascii() else lines
        is_utf8 = _CONTROL.search(lines, 0, 4096) or code_pages.is_mostly_utf8(lines)
        self.encoding = (None if is_utf8 else code_pages.guess(self.name, lines, self.notices)) or "utf-8"
        return data

    def _decoded(self) -> Iterator[bytes]:
        # The first piece decides the format, so it is never short.
        data = self.source.read(max(BLOCK_BYTES, 4096))
        while data and self.encoding is None and data.isascii():
            yield data
            data = self.source.read(BLOCK_BYTES)
        if data and self.encoding is None:
            data = self._settle_encoding(data)
        encoding = self.encoding or "utf-8"
        decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)()
        line = self._lines_cut
        while data or decoder:
            if decoder is None:
                yield data
            else:
                try:
                    text = decoder.decode(data, final=not data)
                except UnicodeError as error:
                    before = data[: getattr(error, "start", 0)].decode(encoding, errors="replace")
                    line += before.count("\n")
                    raise InputError(
                        f"{self.place(line)} is not valid {self.encoding}. Name the right "
                        f"{flag('encoding')}, or save the file as UTF-8."
                    ) from error
                if not data:
                    return
                line += text.count("\n")
                yield text.encode()
            data = self.source.read(BLOCK_BYTES)

    def _cut(self) -> Iterator[Block]:
        line, rest = 1, b""
        piece: bytes | None = self.start
        while piece is not None:
            # A CR at the very end may be half of a CRLF, so it waits for the next piece.
            end = max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1
            if end:
                block = _block(b"".join((rest, memoryview(piece)[:end])), line)
                line, rest = line + block.line_count, piece[end:]
                self._lines_cut = line
                yield block
            else:
                rest += piece
            if len(rest) > MAX_LINE_BYTES + 1:
                raise too_long(self.place(line))
            piece = next(self._pieces, None)
        if rest := rest.removesuffix(b"\x1a"):  # DOS's `copy` ends a file with Ctrl-Z
            yield _block(rest + b"\n", line)


def _block(data: bytes, first_line: int) -> Block:
    return Block(data, first_line, count_lines(np.frombuffer(data, np.uint8)))
