"""Differences between labels that cannot be seen, and so never split a node.

Text copied from a page brings invisible characters with it, and programs save an accent in two ways.
"""

import re
import unicodedata

import numpy as np

from distivm.graph.texts import Texts

_SPACES = re.compile("[\u00a0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_MARKS = re.compile("[\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_JOINERS = "\u200c\u200d"  # within a word they change how it is drawn
_IN_UTF8 = re.compile(
    rb"\xc2[\xa0\xad]|\xd8\x9c|\xe2\x80[\x80-\x8f\xa8-\xaf]|\xe2\x81[\x9f-\xa9]|\xe3\x80\x80|\xef\xbb\xbf"
    rb"|[\xcc\xcd][\x80-\xbf]|\xe1[\x85-\x87]|\xe3\x82[\x99\x9a]"  # accents apart from their letters
)


def visible(label: str) -> str:
    """Return a label as a reader of it would type it."""
    plain = _SPACES.sub(" ", _MARKS.sub("", unicodedata.normalize("NFC", label)))
    return label if plain.strip(_JOINERS) == label else plain.strip(" " + _JOINERS) or label


def with_invisible(texts: Texts) -> dict[int, str]:
    """Return the visible form of each text that differs from it, by the text's place."""
    data = texts.data[: texts.offsets[-1]]
    if data.max(initial=0) < 0xC2:
        return {}
    starts = [found.start() for found in _IN_UTF8.finditer(data.data)]
    places = np.unique(np.searchsorted(texts.offsets, starts, side="right") - 1).tolist()
    return {at: form for at in places if (form := visible(text := texts.string(at))) != text}
