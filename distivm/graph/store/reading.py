"""Recognise a graph store by its content, map it, and check it."""

import json
import mmap
import os
import re
import shutil
import tempfile
from contextlib import ExitStack, suppress
from typing import IO, Any

import numpy as np

from distivm.errors import DistivmError, InputError
from distivm.files.atomic import scratch_file
from distivm.files.locations import display_name, is_remote, resolve
from distivm.files.outages import blame_the_store, is_outage
from distivm.graph.labels import LabelSet, NodeLabels, Texts
from distivm.graph.node_values import Column, NodeValues, ValueScheme
from distivm.graph.notices import ABOUT_PROBABILITIES, UNUSED_COLUMN, UNUSED_PROBABILITIES, notice
from distivm.graph.schemes import CONVENTIONS, ProbabilityScheme
from distivm.graph.store.checking import DamageError, check_graph, check_labels, require
from distivm.graph.store.layout import ALIGNMENT, ARRAY_TYPES, FORMAT, HEAD, MAGIC, TAIL, Contents, checksum
from distivm.problem import MAX_NODES, NO_PROBABILITIES, Graph, Learning, Provenance
from distivm.runtime.threads import ThreadPool

_PIECE = 1 << 22  # words summed at a time


def _starts_like_a_store(start: bytes) -> bool:
    """Allow for a cut or a few wrong bytes, so that such a file is reported as a damaged store."""
    matches = sum(ours == theirs for ours, theirs in zip(MAGIC, start, strict=False))
    return bool(start) and (MAGIC.startswith(start) or matches >= len(MAGIC) // 2 + 2)


def find_store(graph: Any) -> IO[bytes] | None:
    """Return the open file if `graph` names a store. Any other input is the readers' to judge."""
    if not isinstance(graph, str | os.PathLike):
        return None
    name = os.fspath(graph)
    if is_remote(name):
        return _fetch_store(name)
    path = os.path.expanduser(name)
    try:
        if name == "-" or not os.path.isfile(path):  # a look into a pipe would consume it
            return None
        with open(path, "rb") as file:
            found = _starts_like_a_store(file.read(len(MAGIC)))
        return open(path, "rb") if found else None
    except OSError:
        return None


def _fetch_store(name: str) -> IO[bytes] | None:
    system, path = resolve(name)
    with ExitStack() as closing, ExitStack() as on_error:
        try:
            remote = closing.enter_context(system.open_input_file(path))
            if not _starts_like_a_store(remote.read(len(MAGIC))):
                return None
        except OSError as error:
            if is_outage(error):
                blame_the_store(display_name(name), error)
            return None
        try:
            copy = on_error.enter_context(scratch_file())
            remote.seek(0)
            shutil.copyfileobj(remote, copy, 1 << 25)
            copy.flush()
        except OSError as error:
            blame_the_store(display_name(name), error)
            raise DistivmError(
                f"Cannot copy {display_name(name)} to {tempfile.gettempdir()}: {error}. "
                "If that folder is full, set TMPDIR to another."
            ) from error
        on_error.pop_all()
        return copy


def read_store(file: IO[bytes], name: str, pool: ThreadPool) -> Contents:
    """Map a store. Its arrays outlive the open file."""
    try:
        if os.fstat(file.fileno()).st_size < HEAD.size + TAIL.size:
            raise DamageError("it is cut short")
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        with suppress(AttributeError, OSError):  # huge pages, where there are any, speed up random reads
            data.madvise(mmap.MADV_HUGEPAGE)
        magic, version, complement = HEAD.unpack_from(data)
        if magic != MAGIC or version ^ complement != 0xFFFFFFFF or not version:
            raise DamageError("its header is not valid")
        if version > FORMAT:
            raise InputError(
                f"{name} is a store of format {version}, from a newer version of distivm; this one reads "
                f"format {FORMAT}. Upgrade distivm, or run `distivm prepare` again."
            )
        index = _checked_index(data, pool)
        try:
            return _contents(data, json.loads(index), pool)
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
            raise DamageError("its index is not valid") from error
    except DamageError as error:
        raise InputError(
            f"{name} is a damaged store: {error}. Copy it again, or run `distivm prepare` again."
        ) from None
    except OSError as error:
        raise DistivmError(f"Cannot map {name} into memory: {error.strerror or error}.") from error


def _checked_index(data: mmap.mmap, pool: ThreadPool) -> bytes:
    end = len(data) - TAIL.size
    start, length, expected = TAIL.unpack_from(data, end)
    if start % ALIGNMENT or start + length + -length % ALIGNMENT != end:
        raise DamageError("it is cut short, or its end is overwritten")
    words = np.frombuffer(data, np.uint64, len(data) // 8 - 1)
    shares = pool.map(
        lambda first: checksum(words[first : first + _PIECE], first), range(0, len(words), _PIECE)
    )
    if sum(shares) % 2**64 != expected:
        raise DamageError("its checksum does not match")
    return data[start : start + length]


def _contents(data: mmap.mmap, index: Any, pool: ThreadPool) -> Contents:
    arrays = {}
    for name, dtype in ARRAY_TYPES.items():
        start, count = index["arrays"][name]
        require(start % ALIGNMENT == 0 and count >= 0, "array lengths")
        arrays[name] = np.frombuffer(data, dtype, count, start)  # which refuses to pass the end
    in_graph, table_only = (
        LabelSet(arrays[f"{part}_integers"], Texts(arrays[f"{part}_text_offsets"], arrays[f"{part}_text"]))
        for part in ("graph", "table")
    )
    check_labels(in_graph)
    check_labels(table_only)
    node_count = len(in_graph) + len(table_only)
    require(len(in_graph) and node_count <= MAX_NODES, "array lengths")
    provenance = _provenance(index)
    graph = Graph(
        offsets=arrays["offsets"],
        sources=arrays["sources"],
        row_probability=arrays["row_probability"],
        mixed_offsets=arrays["mixed_offsets"],
        mixed_probability=arrays["mixed_probability"],
        out_degree=arrays["out_degree"],
        labels=NodeLabels(
            in_graph, LabelSet.empty(), bool(index["integer_labels"]), aliases=_texts(index, "aliases")
        ),
        directed=bool(index["directed"]),
        probability_scheme=NO_PROBABILITIES if provenance.source == "default" else str(index["probability"]),
        provenance=provenance,
    )
    check_graph(graph, len(in_graph), pool)

    def source(what: str) -> ValueScheme | Column:
        if isinstance(index[what], str):
            values = arrays[what]
            require(len(values) == node_count and not (values < 0).any(), f"{what}s")
            return Column(index[what], values, table_only)
        scheme = ValueScheme(**index[what])
        require(re.fullmatch("unit|degree|random:.+", scheme.rule), f"{what}s")
        require(0 <= float(scheme.rule.partition(":")[2] or 0) <= 1, f"{what}s")
        return scheme

    scheme = None if index["scheme"] is None else ProbabilityScheme(**index["scheme"])
    if scheme and scheme.rule == "k":
        require(0 <= scheme.coefficient < np.inf, "probabilities")
    elif scheme and scheme.rule not in CONVENTIONS:
        require(0 <= float(scheme.rule) <= 1, "probabilities")
    values = NodeValues(table_only, source("cost"), source("benefit"))
    notices = _notices(index)
    split = len(notices) - index.get("table_notices", 0)
    return Contents(graph, scheme, values, notices[:split], notices[split:], _texts(index, "files"))


def _provenance(index: Any) -> Provenance:
    # Stores of 0.1.0 lack some of these fields. Their words for each scheme are fixed for good.
    is_convention = str(index["probability"]).startswith(("weighted cascade", "trivalency"))
    if "provenance" not in index:
        if index["scheme"]:
            return Provenance("chosen", is_convention=is_convention)
        return Provenance("default" if index["probability"] == "weighted cascade" else "given")
    record = index["provenance"]
    require(record["source"] in ("default", "chosen", "given", "learned"), "probabilities")
    learning = record["learning"] and Learning.from_dict(record["learning"])
    is_convention = record.get("is_convention", is_convention and record["source"] == "chosen")
    return Provenance(record["source"], learning, float(record["multiple"]), bool(is_convention))


def _notices(index: Any) -> list[str]:
    texts = [str(text) for text in index["notices"]]
    kinds = index["notice_kinds"] if "notice_kinds" in index else map(_kind_in_old_store, texts)
    return [
        notice(text, str(kind), caution=text in index.get("warnings", ()), **fields)
        for text, (kind, fields) in zip(texts, kinds, strict=True)
    ]


def _kind_in_old_store(text: str) -> tuple[str, dict[str, str]]:
    """Older stores hold only a notice's words, so its kind must be told from those."""
    if "and weighted cascade is used." in text:
        return ABOUT_PROBABILITIES, {}
    if unused := re.search(r": the column '(.*?)' is not used\.", text):
        bare, advice, _ = text.partition(" If it holds the probabilities, pass ")
        return UNUSED_PROBABILITIES if advice else UNUSED_COLUMN, {"column": unused[1], "bare": bare}
    return "", {}


def _texts(index: Any, key: str) -> dict[str, str]:
    return {str(name): str(text) for name, text in dict(index.get(key, {})).items()}
