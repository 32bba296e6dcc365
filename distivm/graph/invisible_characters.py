"""Differences between labels that cannot be seen, and so never split a node.

Text copied from a page brings invisible characters with it, and programs save an accent in two ways.
"""

import re
import unicodedata

from distivm.graph.texts import Texts

_SPACES = re.compile("[\u00a0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_MARKS = re.compile("[\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_JOINERS = "\u200c\u200d"  # within a word they change how it is drawn
_GROUP = 256  # labels that are tested as one string. Most groups need no closer look


def _plain(text: str) -> str:
    return _SPACES.sub(" ", _MARKS.sub("", unicodedata.normalize("NFC", text)))


def visible(label: str) -> str:
    """Return a label as a reader of it would type it."""
    plain = _plain(label)
    return label if plain.strip(_JOINERS) == label else plain.strip(" " + _JOINERS) or label


def with_invisible(texts: Texts) -> dict[int, str]:
    """Return the visible form of each text that differs from it, by the text's place."""
    if texts.data[: texts.offsets[-1]].max(initial=0) < 0x80:  # ASCII
        return {}
    forms: dict[int, str] = {}
    for first in range(0, texts.size, _GROUP):
        group = range(first, min(first + _GROUP, texts.size))
        joined = Texts(texts.offsets[[group.start, group.stop]], texts.data).string(0)
        if _plain(joined) != joined or any(joiner in joined for joiner in _JOINERS):
            forms |= {at: form for at in group if (form := visible(text := texts.string(at))) != text}
    return forms
