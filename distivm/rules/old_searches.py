"""A search under rules that was stored in format 1, as one .npz file, in today's shape."""

import hashlib
import io
import math
import zipfile
import zlib
from typing import Any

import numpy as np

from distivm.errors import InputError
from distivm.files.folders import open_folder
from distivm.files.locations import display_name
from distivm.result import Round
from distivm.solver.certificate import Answer, PartCounts
from distivm.solver.instance import Instance
from distivm.solver.state import State


def digest_of(instances: list[Instance], *others: Any) -> str:
    """Digest the instances' problems, and some further arrays and values. Stored searches are named so."""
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


def _take_over(old: dict[str, Any], state: State) -> None:
    rows = ([None if math.isnan(cell) else cell for cell in row] for row in old["rounds"].tolist())
    state.rounds = [Round(int(number), int(samples), *rest) for number, samples, *rest in rows]  # type: ignore[arg-type]
    state.selection_samples, state.validation_samples = old["selection_samples"], old["validation_samples"]
    state.stop_reason, state.plan.seeds = old["stop_reason"] or None, old["plan"]
    certificate = state.certificate
    certificate.bound_optimum(old["upper"])
    # Pools had 0.4 of δ and validations 0.4, of which the k-th took 1 / (k (k + 1)). A tenth was in reserve.
    certificate.unspent_share = 0.1 + 0.4 / (len(state.rounds) + 1) + 0.4 / (old["validations"] + 1)
    if "best_seeds" in old:
        counts = PartCounts(old["best_sizes"], old["best_hits"], old["best_log_inverse_delta"])
        certificate.best = Answer(old["best_seeds"], old["gains"], parts=counts)


def resume_old_search(location: Any, digest: str, state: State) -> None:
    """Give a new state the bounds, the best answer and the rounds of a stored search, if there is one."""
    folder, name = open_folder(location).child("rules"), f"search-{digest}.npz"
    try:
        if folder.exists(name):
            with np.load(io.BytesIO(folder.read(name)), allow_pickle=False) as stored:
                _take_over(
                    {key: value if value.ndim else value.item() for key, value in stored.items()}, state
                )
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The checkpoint in {display_name(location)} is damaged: {name} cannot be read. "
            "Delete it to start again."
        ) from error
