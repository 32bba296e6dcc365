"""A run's state and samples on disk after each round, so that the same command resumes from them.

A folder for each run holds one Arrow file for each shard, written once, and `state.json`, which
names them and is replaced atomically, last. A crash at any point leaves the round before whole.
"""

import base64
import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from distivm.coverage.storage import to_arrow_file
from distivm.engine.run import Run, log
from distivm.engine.state import Answer, State
from distivm.errors import DistivmError, InputError
from distivm.result import Round
from distivm.sampling.batches import SCHEMA, unwrap
from distivm.settings import ALGORITHMS, OPTIONS

FORMAT_VERSION = 1
_RUNS = (*ALGORITHMS, "certificate")  # any other folder is the user's, and is never read
_OURS = re.compile(r"shard-\d+-\d+\.arrow|state\.partial")


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(len(array).to_bytes(8, "little"))
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _identity(run: Run) -> dict[str, Any]:
    instance, problem, graph = run.instance, run.instance.problem, run.instance.problem.graph
    return {
        "graph": _digest(graph.offsets, graph.sources),
        "probabilities": _digest(graph.row_probability, graph.mixed_probability),
        "costs": _digest(problem.cost),
        "benefits": _digest(problem.benefit),
        "include and exclude lists": _digest(instance.included, np.sort(instance.excluded)),
    } | {name: getattr(run.settings, name) for name, option in OPTIONS.items() if option.decisive}


def _encode_array(array: np.ndarray | np.generic) -> Any:
    if isinstance(array, np.generic):  # or a number would come back as an array
        return array.item()
    return {"dtype": array.dtype.str, "base64": base64.b64encode(array.tobytes()).decode()}


def _decode_array(fields: dict[str, Any]) -> Any:
    return (
        np.frombuffer(base64.b64decode(fields["base64"]), fields["dtype"]) if "base64" in fields else fields
    )


def _write(path: Path, content: bytes | pa.Buffer) -> None:
    with open(path, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


class Checkpoint:
    def __init__(self, run: Run) -> None:
        assert run.settings.checkpoint is not None
        self._run, self._root = run, Path(run.settings.checkpoint)
        self._folder = self._root / run.name
        self._identity = _identity(run)
        self._shards: list[tuple[str, int]] = []  # file name and CRC-32
        self._restarts = 0
        self._lock: IO[bytes] | None = None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DistivmError(
                f"Cannot write the checkpoint in {self._root}: {error.strerror}. Any earlier round in it is "
                "intact: put that right, and run the same command again."
            ) from error

    def _take_lock(self) -> None:
        with self._writing():
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock = open(self._folder / "lock", "ab")  # noqa: SIM115
        with suppress(ImportError):
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another run is using the checkpoint in {self._root}.") from None
            except OSError:
                pass  # some network file systems have no locks

    def close(self) -> None:
        if self._lock:
            self._lock.close()

    def _damaged(self, what: str) -> InputError:
        return InputError(f"The checkpoint in {self._root} is damaged: {what}. Delete it to start again.")

    def _read_state(self, path: Path) -> dict[str, Any]:
        try:
            envelope = json.loads(path.read_bytes())
            if envelope["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"The checkpoint in {self._root} has format {envelope['format_version']}, from a newer "
                    "distivm. Upgrade, or use another folder."
                )
            text = json.dumps(envelope["content"])
            if zlib.crc32(text.encode()) != envelope["crc32"]:
                raise self._damaged(f"{path.name} fails its checksum")
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._damaged(f"{path.name} cannot be read") from error
        content: dict[str, Any] = json.loads(text, object_hook=_decode_array)
        if changed := [
            name for name, value in self._identity.items() if content["identity"].get(name) != value
        ]:
            raise InputError(
                f"The checkpoint in {self._root} belongs to another problem: it differs in "
                f"{', '.join(changed).replace('_', ' ')}. Use another folder, or delete this one."
            )
        return content

    def _read_shard(self, name: str, checksum: int) -> pa.RecordBatch:
        try:
            image = (self._folder / name).read_bytes()
            if zlib.crc32(image) == checksum:
                samples = pa.ipc.open_file(pa.py_buffer(image)).get_batch(0)
                samples.validate(full=True)
                if samples.schema == SCHEMA and unwrap(samples)[1].view(np.uint32).max() < len(
                    self._run.coverage.cost
                ):
                    return samples
        except (OSError, ValueError):
            pass
        raise self._damaged(f"{name} is missing or altered")

    def restore(self) -> None:
        """Put the run where the last whole round left it, if there was one."""
        for name in _RUNS:  # refuse another problem's folder before adding anything to it
            if os.path.exists(path := self._root / name / "state.json"):
                self._read_state(path)
        self._take_lock()
        if not os.path.exists(path := self._folder / "state.json"):
            return
        content, run = self._read_state(path), self._run
        fields = content["state"]
        fields["rounds"] = [Round(**entry) for entry in fields["rounds"]]
        for name in ("latest", "best"):
            fields[name] = Answer(**fields[name]) if fields[name] else None
        run.state = State(**fields)
        self._shards, self._restarts = [(name, crc) for name, crc in content["shards"]], run.state.restarts
        for shard in self._shards:
            run.index.add(self._read_shard(*shard))
        run.index.cut = content["cut"]
        log.info(f"Resuming from round {len(run.state.rounds)} of the checkpoint in {self._root}.")

    def save(self) -> None:
        """Store the round just played."""
        with self._writing(), self._run.timing("checkpoint"):
            try:
                shards = self._write_round()
            except OSError:
                self._sweep()  # on a full disk, give the space back
                raise
            os.replace(self._folder / "state.partial", self._folder / "state.json")
            self._sync_folder()
            self._shards, self._restarts = shards, self._run.state.restarts
            self._sweep()

    def _write_round(self) -> list[tuple[str, int]]:
        """Write the new shards and state.partial. A finished run needs its samples no more."""
        index, state = self._run.index, self._run.state
        shards = [] if state.stop_reason or state.restarts != self._restarts else list(self._shards)
        for number in range(len(shards), 0 if state.stop_reason else len(index.shards)):
            image, name = to_arrow_file(index.shards[number]()), f"shard-{len(state.rounds)}-{number}.arrow"
            _write(self._folder / name, image)
            shards.append((name, zlib.crc32(image)))
        content = {"identity": self._identity, "state": asdict(state), "cut": index.cut, "shards": shards}
        text = json.dumps(content, default=_encode_array)
        envelope = f'{{"format_version": {FORMAT_VERSION}, "crc32": {zlib.crc32(text.encode())}, "content": '
        _write(self._folder / "state.partial", f"{envelope}{text}}}".encode())
        self._sync_folder()
        return shards

    def _sweep(self) -> None:
        """Remove our files that state.json does not name."""
        needed = dict(self._shards)
        with suppress(OSError):  # they only take up space, and the next round tries again
            for path in self._folder.iterdir():
                if _OURS.fullmatch(path.name) and path.name not in needed:
                    path.unlink()

    def _sync_folder(self) -> None:
        with suppress(OSError):  # not every system can open a folder
            folder = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
