"""A run's state and samples stored after each round, so that the same command resumes from them.

A folder for each run holds one Arrow file for each shard, written once, one for the latest tally, and
`state.json`, which names them and is replaced atomically, last. A crash at any point leaves the round
before whole.
"""

import base64
import hashlib
import json
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, is_dataclass, replace
from typing import Any, get_args, get_type_hints

import numpy as np
import pyarrow as pa

from distivm.coverage.index import Index
from distivm.coverage.storage import to_arrow_file
from distivm.errors import DistivmError, InputError
from distivm.files.folders import Folder, open_folder
from distivm.files.locations import display_name
from distivm.files.outages import Outage
from distivm.runtime.buffers import to_numbers
from distivm.sampling.batches import SCHEMA, unwrap
from distivm.sampling.tally import COLUMNS, columns_as_arrow
from distivm.settings import ALGORITHMS, OPTIONS, Settings
from distivm.solver.context import Context, log
from distivm.solver.instance import Instance
from distivm.solver.limits import Stopped
from distivm.solver.old_checkpoints import upgraded_state
from distivm.solver.state import State

FORMAT_VERSION = 4
_RUNS = (*ALGORITHMS, "certificate")  # any other folder is the user's, and is never read
_OURS = re.compile(r"shard-\d+-\d+\.arrow|tally-\d+\.arrow|state\.partial")
_FIGURES = ("size", "cut", "members", "work", "prices")  # of the index

Stored = tuple[str, int]  # a file's name and CRC-32


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(len(array).to_bytes(8, "little"))
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _identity(instance: Instance) -> dict[str, Any]:
    problem, graph = instance.problem, instance.problem.graph
    return {
        "graph": _digest(graph.offsets, graph.sources),
        "probabilities": _digest(graph.row_probability, graph.mixed_probability),
        "costs": _digest(problem.cost),
        "benefits": _digest(problem.benefit),
        "include and exclude lists": _digest(instance.included, np.sort(instance.excluded)),
        "acceptance": None if instance.acceptance is None else _digest(instance.acceptance),
        "organic adoption": None if instance.organic is None else _digest(instance.organic),
    } | {name: getattr(instance.settings, name) for name, option in OPTIONS.items() if option.decisive}


def _encode_array(array: np.ndarray | np.generic) -> Any:
    if isinstance(array, np.generic):  # or a number would come back as an array
        return array.item()
    return {"dtype": array.dtype.str, "base64": base64.b64encode(array.tobytes()).decode()}


def _decode_array(fields: dict[str, Any]) -> Any:
    if "base64" not in fields:
        return fields
    return np.frombuffer(base64.b64decode(fields["base64"]), fields["dtype"]).copy()


def _rebuild(kind: Any, value: Any) -> Any:
    """Undo `asdict`, by the types of the fields. What a type has no field for is passed over."""
    kinds = [kind, *get_args(kind)]
    record = next((each for each in kinds if isinstance(each, type) and is_dataclass(each)), None)
    if record is None or value is None:
        return value
    if isinstance(value, list):
        return [_rebuild(record, entry) for entry in value]
    hints = get_type_hints(record)
    return record(**{name: _rebuild(hints[name], field) for name, field in value.items() if name in hints})


class Checkpoint:
    def __init__(self, context: Context, name: str) -> None:
        place = context.instance.settings.checkpoint
        assert place is not None
        self._context, self._root, self._place = context, open_folder(place), display_name(place)
        self._folder = self._root.child(name)
        self._identity = _identity(context.instance)
        self._shards: list[Stored] = []
        self._tally: list[Stored] = []  # if there is one
        self._generation = 0  # of the samples in those files
        self._waited = False
        self._unsure = False  # whether state.json may name other files than those

    @contextmanager
    def _trying_to(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DistivmError(
                f"Cannot {verb} the checkpoint in {self._place}: {str(error.strerror or error).rstrip('.')}. "
                "Any earlier round in it is intact: put that right, and run the same command again."
            ) from error

    def _waiting(self) -> None:
        if not self._waited:
            log.info(f"Waiting to see whether the run that last held {self._place} is still alive.")
        self._waited = True
        try:
            self._context.limits.check()
        except Stopped as stop:
            if stop.args[0] == "interrupted":  # there is no answer yet to return
                raise KeyboardInterrupt from None

    def close(self) -> None:
        self._folder.close()

    def _damaged(self, what: str) -> InputError:
        return InputError(f"The checkpoint in {self._place} is damaged: {what}. Delete it to start again.")

    def _read_state(self, folder: Folder) -> dict[str, Any] | None:
        with self._trying_to("read"):
            if not folder.exists("state.json"):
                return None
            image = folder.read("state.json")
        try:
            envelope = json.loads(image)
            if envelope["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"The checkpoint in {self._place} has format {envelope['format_version']}, from a newer "
                    "distivm. Upgrade, or use another folder."
                )
            text = json.dumps(envelope["content"])
            if zlib.crc32(text.encode()) != envelope["crc32"]:
                raise self._damaged("state.json fails its checksum")
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged("state.json cannot be read") from error
        content: dict[str, Any] = json.loads(text, object_hook=_decode_array)
        # An option that is newer than the checkpoint had its default.
        stored = {
            name: getattr(Settings, name) for name, option in OPTIONS.items() if option.decisive
        } | content["identity"]
        if changed := [name for name, value in self._identity.items() if stored.get(name) != value]:
            raise InputError(
                f"The checkpoint in {self._place} belongs to another problem: it differs in "
                f"{', '.join(changed).replace('_', ' ')}. Use another folder, or delete this one."
            )
        return content | {"format_version": envelope["format_version"]}

    def _read_batch(self, name: str, checksum: int, fits: Callable[[pa.RecordBatch], bool]) -> pa.RecordBatch:
        image = None
        with self._trying_to("read"), suppress(FileNotFoundError):
            image = self._folder.read(name)
        try:
            if image is not None and zlib.crc32(image) == checksum:
                batch = pa.ipc.open_file(pa.py_buffer(image)).get_batch(0)
                batch.validate(full=True)
                if fits(batch):
                    return batch
        except (OSError, ValueError):
            pass
        raise self._damaged(f"{name} is missing or altered")

    def _is_shard(self, batch: pa.RecordBatch) -> bool:
        return (
            batch.schema == SCHEMA
            and unwrap(batch)[1].view(np.uint32).max() < self._context.instance.problem.node_count
        )

    def _is_tally(self, batch: pa.RecordBatch) -> bool:
        return (
            set(batch.schema.names) <= set(COLUMNS)
            and batch.num_rows == self._context.instance.problem.node_count
        )

    def restore(self, state: State, index: Index | None) -> State:
        """Return the state that the last whole round left, or else this one. Its samples go to the index."""
        for name in _RUNS:  # refuse another problem's folder before adding anything to it
            self._read_state(self._root.child(name))
        with self._trying_to("write"):
            if not self._folder.lock(self._waiting):
                raise InputError(f"Another run is using the checkpoint in {self._place}.")
        if (content := self._read_state(self._folder)) is None:
            return state
        stored = content["state"]
        if content["format_version"] < FORMAT_VERSION:
            stored = upgraded_state(stored, content["format_version"], state.certificate.delta)
        elif index:
            self._shards, self._tally = (
                [(name, crc) for name, crc in content[part]] for part in ("shards", "tally")
            )
            for shard in self._shards:
                index.hold(self._read_batch(*shard, self._is_shard))
            for batch in (self._read_batch(*tally, self._is_tally) for tally in self._tally):
                index.stored_tally = dict(
                    zip(batch.schema.names, map(to_numbers, batch.columns), strict=True)
                )
            vars(index).update({name: content["index"][name] for name in _FIGURES})
            self._generation = index.generation
        log.info(f"Resuming from round {len(stored['rounds'])} of the checkpoint in {self._place}.")
        return replace(_rebuild(State, stored), plan=_rebuild(type(state.plan), stored["plan"]))

    def save(self, state: State, index: Index | None) -> None:
        """Store the round just played."""
        with self._trying_to("write"), self._context.timing("checkpoint"):
            try:
                shards, tally = self._write_round(state, index)
                self._unsure = True
                self._folder.replace("state.partial", "state.json")
            except Outage as error:
                log.warning(
                    f"Could not save this round in {self._place}: {error}. Going on; the next will try again."
                )
                return
            except OSError:
                if not self._unsure:
                    self._sweep()  # on a full disk, give the space back
                raise
            self._shards, self._tally, self._unsure = shards, tally, False
            self._generation = index.generation if index else 0
            self._sweep()

    def _write(self, name: str, image: pa.Buffer) -> Stored:
        self._folder.write(name, image)
        return name, zlib.crc32(image)

    def _write_round(self, state: State, index: Index | None) -> tuple[list[Stored], list[Stored]]:
        """Write the new shards, the tally and state.partial. A finished run needs its samples no more."""
        shards, tally, number = list[Stored](), list[Stored](), len(state.rounds)
        if index and not state.stop_reason:
            shards = list(self._shards) if index.generation == self._generation else []
            for place in range(len(shards), len(index.shards)):
                shards.append(
                    self._write(f"shard-{number}-{place}.arrow", to_arrow_file(index.shards[place]()))
                )
            if index.tally and (columns := index.tally.arrays()):
                image = to_arrow_file(columns_as_arrow(columns), compression="zstd")
                tally.append(self._write(f"tally-{number}.arrow", image))
        content = {"identity": self._identity, "state": asdict(state), "shards": shards, "tally": tally}
        content["index"] = {name: getattr(index, name) for name in _FIGURES} if index else {}
        text = json.dumps(content, default=_encode_array)
        envelope = f'{{"format_version": {FORMAT_VERSION}, "crc32": {zlib.crc32(text.encode())}, "content": '
        self._folder.write("state.partial", f"{envelope}{text}}}".encode())
        return shards, tally

    def _sweep(self) -> None:
        """Remove our files that state.json does not name."""
        needed = dict(self._shards + self._tally)
        with suppress(OSError):  # they only take up space, and the next round tries again
            for name in self._folder.names():
                if _OURS.fullmatch(name) and name not in needed:
                    self._folder.remove(name)
