"""The one way that text comes in: decoded to UTF-8 and cut at line ends into numbered blocks."""

import codecs
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import GUESSED_ENCODING, Notice, shown
from distivm.readers.text.source import Source
from distivm.readers.text.splitting import MAX_LINE_BYTES, count_lines

BLOCK_BYTES = 1 << 21
HEAD_ROWS = 200

_WIDE_UNICODE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
# What spreadsheets save, the commonest first. Left to choose among all, the detector names rarities.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5", "cp1254", "cp1253",
               "cp1255", "cp1256", "cp1257", "cp874", "mac_roman", "cp850", "koi8_r", "euc_jp"]  # fmt: skip
# In the detector's measure of disorder. On a few short names, many code pages come this close to the best.
_AS_LIKELY = 0.05
_SAMPLE_BYTES = 1 << 15
_LINE_BEYOND_ASCII = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")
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


class Fault(NamedTuple):
    """A cell of a workbook that only looks empty, or like 0."""

    line: int
    column: int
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


def _detect(sample: bytes, encodings: list[str]) -> str | None:
    """Return the first of these encodings in which the sample reads about as well as in any."""
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=encodings, preemptive_behaviour=False)
    disorder = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    enough = min(disorder.values(), default=0) + _AS_LIKELY
    return next((name for name in encodings if name in disorder and disorder[name] <= enough), None)


def _is_wide(head: bytes) -> bool:
    """Whether text has two or four bytes to a character, by its mark or by its many zero bytes."""
    return head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 4 * head.count(0) > len(head)


def _is_utf8(data: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8, so a few bad bytes among good ones are damage."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad >= bad


class Text:
    """A text file, read once: look at `head`, then take `blocks` or `whole`."""

    def __init__(
        self, source: Source, encoding: str | None, *, is_sheet: bool = False, faults: Sequence[Fault] = ()
    ) -> None:
        self.name, self.source, self.notices = source.name, source, source.notices
        self.is_sheet = is_sheet  # a workbook's rows, with tabs between the cells
        self._named, self._faults = encoding, faults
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
        self.refuse_faults()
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

    def _encoding_of(self, data: bytes) -> str:
        """Decide by the first piece of the file that is not plain ASCII."""
        if _is_wide(self.source.head):
            return _detect(data[:_SAMPLE_BYTES], _WIDE_UNICODE) or self._named or "utf-8"
        # One flag serves all the files of a run, so it gives way where a file is plainly UTF-8.
        if _is_utf8(data) or _CONTROL.search(data, 0, 4096):
            return "utf-8"
        if self._named:
            return self._named.removesuffix("-sig")
        with suppress(LookupError):
            if declared := re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", self.source.head):
                return codecs.lookup(declared[1].decode()).name
        lines = _LINE_BEYOND_ASCII.findall(data)
        sample = b"\n".join(lines[: max(1, _SAMPLE_BYTES * len(lines) // sum(map(len, lines)))])
        if (page := _detect(sample, _CODE_PAGES)) is None:
            return "utf-8"  # which is refused at its first bad byte
        text = (
            f"{self.name} is not UTF-8. It was read as {page}, in which it has "
            f"{shown(lines[0].decode(page, errors='replace'))}. If that looks garbled, pass "
            f"{flag('encoding')}."
        )
        self.notices.append(Notice(text, GUESSED_ENCODING, file=self.name, encoding=page))
        return page

    def _decoded(self) -> Iterator[bytes]:
        # The first piece decides the format, so it is never short.
        data = self.source.read(max(BLOCK_BYTES, 4096))
        is_wide = _is_wide(self.source.head)
        while data and data.isascii() and not is_wide:
            yield data
            data = self.source.read(BLOCK_BYTES)
        data += self.source.read(4096)  # so that the piece does not end within its one accent
        encoding = self._encoding_of(data)
        decoder, line = codecs.getincrementaldecoder(encoding)(), self._lines_cut
        while data:
            following = self.source.read(BLOCK_BYTES)
            if encoding != "utf-8":
                try:
                    text = decoder.decode(data, final=not following)
                except UnicodeError as error:
                    line += data[: getattr(error, "start", 0)].decode(encoding, errors="replace").count("\n")
                    raise InputError(
                        f"{self.place(line)} is not valid {encoding}. Name the right {flag('encoding')}, or "
                        "save the file as UTF-8."
                    ) from error
                data, line = text.encode(), line + text.count("\n")
            yield data
            data = following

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
