"""Guess the code page of text that is not UTF-8."""

import re

from distivm.errors import flag
from distivm.graph.notices import SKIPPED_OR_GUESSED, Caution, shown

_SAMPLE_BYTES = 1 << 15
# What spreadsheets save, the commonest first. Left to choose among all, the detector names rarities.
_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5", "cp1254", "cp1253", "cp1255",
          "cp1256", "cp1257", "cp874", "mac_roman", "cp850", "koi8_r", "euc_jp")  # fmt: skip
# What Western text does not hold: a run of accents, a sign inside a word, a small letter before À.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[A-Za-z][¹³¥±¿¼½¾¶]|[£¥¯³¹][a-z]|[a-z][À-ÞŸŠŽŒ]|[ƒ†‡ˆ‰˜¤¦¨¬¸]|\w[‚„]\w"
)
_LINE_BEYOND_ASCII = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")


def is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8, so a few bad bytes among good ones are damage."""
    try:
        data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
        bad = text.count("\ufffd")
        return len(text) - len(text.encode("ascii", "ignore")) - bad >= bad
    return True


def guess(name: str, data: bytes, notices: list[str]) -> str | None:
    """Return the likeliest code page of these whole lines, and say that it is a guess."""
    lines = _LINE_BEYOND_ASCII.findall(data)
    sample = b"\n".join(lines[: max(1, _SAMPLE_BYTES * len(lines) // sum(map(len, lines)))])
    western = sample.decode("cp1252", errors="replace")
    page = "cp1252"
    # On a few short names the detector does worse than this test.
    if "\ufffd" in western or len(_NOT_WESTERN.findall(western)) > len(lines) // 20:
        from charset_normalizer import from_bytes

        matches = from_bytes(sample, cp_isolation=list(_PAGES), preemptive_behaviour=False)
        if (best := matches.best()) is None:
            return None
        equals = [
            match for match in matches if (match.chaos, match.coherence) == (best.chaos, best.coherence)
        ]
        alike = {page for match in equals for page in match.could_be_from_charset}
        page = next((page for page in _PAGES if page in alike), best.encoding)
    notices.append(
        Caution(
            f"{name} is not UTF-8, so its code page was guessed: {page}, in which it reads "
            f"{shown(lines[0].decode(page, errors='replace'))}. If that is wrong, pass {flag('encoding')}.",
            SKIPPED_OR_GUESSED,
        )
    )
    return page
