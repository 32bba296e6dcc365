"""Whole draws, as plain Python values."""

from distivm.sampling.requests import NodeMasks


def batches_of(tables, draw, masks=None, step=None, room=1 << 20, tally=None):
    first = 0
    while first < draw.count:
        last = min(first + (step or draw.count), draw.count)
        batch = draw.perform(tables, masks or NodeMasks(), first, last, room, tally)
        first += batch.count
        yield batch


def lists_of(batches):
    return [members for batch in batches if batch.samples for members in batch.samples.column(0).to_pylist()]


def draw_all(*arguments, **options):
    """Return the kept samples as (first member, members), and how many stopped."""
    batches = list(batches_of(*arguments, **options))
    lists = lists_of(batches)
    assert all(len(set(members)) == len(members) for members in lists)
    return [(members[0], frozenset(members)) for members in lists], sum(batch.stopped for batch in batches)
