"""Where a search under rules stands, and its checkpoint.

No round reuses samples, so the checkpoint is one small file for each search. It is named by a digest of all
that the search depends on, so a search never resumes from another's.
"""

import hashlib
import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field, fields
from typing import Any

import numpy as np

from distivm.engine.context import log
from distivm.engine.instance import Instance
from distivm.errors import DistivmError, InputError
from distivm.files.folders import open_folder
from distivm.files.locations import display_name
from distivm.files.outages import Outage
from distivm.result import Round
from distivm.rules.measurement import Measurement

FORMAT_VERSION = 1


@dataclass
class Progress:
    # The certificate.
    upper: float
    best: Measurement | None = None
    gains: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the best plan's seeds, on its pool
    validations: int = 0
    weighted_runs: int = 0
    rounds: list[Round] = field(default_factory=list)
    # The next round.
    sizes: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    listed: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    plan: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    hopefuls: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    precision: float = 1.0
    ripe: bool = False
    # The account.
    selection_samples: int = 0
    validation_samples: int = 0
    stop_reason: str = ""


def _encode(progress: Progress) -> bytes:
    arrays: dict[str, Any] = vars(progress) | {"format_version": FORMAT_VERSION}
    arrays |= {f"best_{name}": value for name, value in vars(progress.best).items()} if progress.best else {}
    arrays["rounds"] = np.array([astuple(each) for each in progress.rounds], float)  # None becomes NaN
    del arrays["best"]
    np.savez_compressed(image := io.BytesIO(), **arrays)
    return image.getvalue()


def _decode(image: bytes, place: str) -> Progress:
    with np.load(io.BytesIO(image), allow_pickle=False) as stored:
        arrays = {name: value if value.ndim else value.item() for name, value in stored.items()}
    if arrays.pop("format_version") > FORMAT_VERSION:
        raise InputError(
            f"The checkpoint in {place} is from a newer distivm. Upgrade, or use another folder."
        )
    best = (
        [arrays.pop(f"best_{each.name}") for each in fields(Measurement)] if "best_seeds" in arrays else None
    )
    rows = ([None if math.isnan(cell) else cell for cell in row] for row in arrays.pop("rounds").tolist())
    rounds = [Round(int(number), int(samples), *rest) for number, samples, *rest in rows]  # type: ignore[arg-type]
    return Progress(**arrays, best=best and Measurement(*best), rounds=rounds)  # type: ignore[arg-type]


def digest_of(instances: list[Instance], *others: Any) -> str:
    """Digest the instances' problems, and some further arrays and values."""
    items = list(others)
    for instance in instances:
        graph, settings = instance.problem.graph, instance.settings
        items += [graph.offsets, graph.sources, graph.row_probability, graph.mixed_probability]
        items += [instance.cost, instance.problem.benefit, instance.acceptance, instance.organic]
        items.append((settings.model, settings.steps, settings.random_seed, instance.spare))
    digest = hashlib.sha256()
    for item in items:
        content = np.ascontiguousarray(item).data if isinstance(item, np.ndarray) else repr(item).encode()
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:24]


@contextmanager
def checkpoint_of(
    location: Any, digest: Callable[[], str]
) -> Iterator[tuple[Progress | None, Callable[[Progress], None]]]:
    """Yield the progress that is stored, if any, and a function that stores it at the location, if any."""
    if location is None:
        yield None, lambda _: None
        return
    place, name, folder = (
        display_name(location),
        f"search-{digest()}.npz",
        open_folder(location).child("rules"),
    )

    @contextmanager
    def using_it() -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DistivmError(
                f"Cannot use the checkpoint in {place}: {str(error.strerror or error).rstrip('.')}. "
                "Any earlier round in it is intact: put that right, and run the same command again."
            ) from error

    def save(progress: Progress) -> None:
        with using_it():
            try:
                folder.write("search.partial", _encode(progress))
                folder.replace("search.partial", name)
            except Outage as error:
                log.warning(
                    f"Could not save this round in {place}: {error}. Going on; the next will try again."
                )

    try:
        with using_it():
            if not folder.lock(lambda: None):
                raise InputError(f"Another run is using the checkpoint in {place}.")
            image = folder.read(name) if folder.exists(name) else None
        try:
            stored = None if image is None else _decode(image, place)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"The checkpoint in {place} is damaged: {name} cannot be read. Delete it to start again."
            ) from error
        yield stored, save
    finally:
        folder.close()
