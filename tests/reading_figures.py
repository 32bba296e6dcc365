"""Check the figures in what a user reads."""

import re

import pytest

_SHOWN = r"([\d,]+(?:\.\d+)?)(?:\s±\s[\d,]+(?:\.\d+)?)?"


def assert_in_order(text, *phrases):
    """`~12` stands for an estimate within 5 % of 12, with or without its margin."""
    for phrase in phrases:
        parts = re.split(r"~(\d+(?:\.\d+)?)", phrase)
        match = re.search(_SHOWN.join(map(re.escape, parts[::2])), text)
        assert match, f"{phrase!r} is not in {text}"
        shown = [float(figure.replace(",", "")) for figure in match.groups()]
        assert shown == pytest.approx([float(exact) for exact in parts[1::2]], rel=0.05), match[0]
        text = text[match.end() :]
