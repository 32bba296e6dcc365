"""A damaged store gives one error, even when its checksum has been made to match."""

import json
import math
import struct

import numpy as np
import pytest

from distivm import InputError, load
from distivm.graph.store.layout import ARRAY_TYPES, HEAD, MAGIC, TAIL, checksum
from tests.graph.test_store import FORMAT_1

WHOLE = FORMAT_1.read_bytes()


@pytest.fixture
def opened(tmp_path):
    def opened(data):
        (tmp_path / "store").unlink(missing_ok=True)
        (tmp_path / "store").write_bytes(data)
        return load(tmp_path / "store", workers=1)

    return opened


def taken_apart():
    start, length, _ = TAIL.unpack(WHOLE[-TAIL.size :])
    return bytearray(WHOLE[:start]), json.loads(WHOLE[start : start + length])


def sealed(body, index):
    text = json.dumps(index).encode()
    data = bytes(body) + text + bytes(-len(text) % 64) + struct.pack("<QQ", len(body), len(text))
    return data + struct.pack("<Q", checksum(np.frombuffer(data, np.uint64)))


def test_sealing_is_faithful():
    assert sealed(*taken_apart()) == WHOLE


def test_every_cut_is_refused(opened):
    for size in range(1, len(WHOLE)):
        with pytest.raises(InputError, match="damaged store"):
            opened(WHOLE[:size])
    with pytest.raises(InputError, match="damaged store"):
        opened(WHOLE + bytes(64))


def test_a_flip_in_any_byte_is_refused(opened):
    for place in range(len(WHOLE)):
        data = bytearray(WHOLE)
        data[place] ^= 1 << place % 8
        with pytest.raises(InputError, match="damaged store"):
            opened(data)


def test_a_newer_format_is_told_from_damage(opened):
    body, index = taken_apart()
    HEAD.pack_into(body, 0, MAGIC, 3, 3 ^ 0xFFFFFFFF)
    with pytest.raises(InputError, match="format 3, from a newer version"):
        opened(sealed(body, index))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("sources", {0: -1}),
        ("sources", {1: 5}),
        ("sources", {4: 2**31 - 1}),
        ("sources", {0: 4, 1: 0}),  # a row out of order, with every degree intact
        ("sources", {0: 1, 2: 0}),  # a self-loop, likewise
        ("offsets", {0: -1}),
        ("offsets", {2: 2**62}),
        ("offsets", {3: -(2**63)}),
        ("offsets", {5: 6}),
        ("out_degree", {0: 2, 1: 0}),
        ("out_degree", {0: -1, 1: 3}),
        ("row_probability", {3: 1.5}),
        ("row_probability", {3: math.nan}),
        ("row_probability", {3: -1}),
        ("row_probability", {1: 0.5}),
        ("row_probability", {0: -1}),
        ("mixed_offsets", {2: 1}),
        ("mixed_offsets", {5: 9}),
        ("mixed_probability", {1: -0.5}),
        ("graph_integers", {0: 7}),
        ("graph_text_offsets", {1: 2**40}),
        ("table_text_offsets", {0: -1}),
        ("cost", {0: -1}),
    ],
)
def test_wrong_numbers_behind_a_right_checksum(opened, name, changes):
    body, index = taken_apart()
    start, count = index["arrays"][name]
    np.frombuffer(body, ARRAY_TYPES[name], count, start)[list(changes)] = list(changes.values())
    with pytest.raises(InputError, match=r"damaged store: its .* are not valid"):
        opened(sealed(body, index))


@pytest.mark.parametrize("name", [name for name in ARRAY_TYPES if name != "benefit"])
def test_wrong_places_behind_a_right_checksum(opened, name):
    body, index = taken_apart()
    start, count = index["arrays"][name]
    wrong = [[start, n] for n in (count - 1, count + 1, 0, -1, 2**61, 2**70, 1.5)]
    for place in (*wrong, [start + 1, count], [-64, count], [2**40, count], None, "far"):
        index["arrays"][name] = place
        with pytest.raises(InputError, match="damaged store"):
            opened(sealed(body, index))


@pytest.mark.parametrize(
    "change",
    [
        {"arrays": []},
        {"benefit": {"rule": "random:7"}},
        {"benefit": {"rule": 1}},
        {"benefit": "from a table"},
        {"scheme": {"rule": 2}},
        {"notices": None},
    ],
)
def test_a_wrong_index_behind_a_right_checksum(opened, change):
    body, index = taken_apart()
    with pytest.raises(InputError, match="damaged store"):
        opened(sealed(body, index | change))
