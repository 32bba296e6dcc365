"""`generate`: stream a heavy-tailed test graph of any size to a file."""

from distivm.errors import InputError, flag, public
from distivm.files.locations import Location
from distivm.graph.generated_file import write_generated
from distivm.options.checks import whole_number
from distivm.options.declaration import check_values
from distivm.problem import MAX_NODES
from distivm.settings import OPTIONS


@public
def generate(
    output: Location, *, node_count: int, edge_count: int, random_seed: int = 0, workers: int | None = None
) -> None:
    """Write a directed graph whose in- and out-degrees follow a power law.

    It has no self-loop, and depends on nothing but the counts and `random_seed`.

    Args:
        output: A file or an address, or `-` for standard output. Its name sets the form: `.parquet`, `.csv`
            with a header, or else tab-separated lines below a comment.
            Text can end in `.gz`, `.bz2` or `.zst`.
        node_count: The ids run from 0 to one below this.
        edge_count: The exact number of distinct links.
        random_seed: Another seed gives another graph.
        workers: Threads; by default, all usable cores.
    """
    node_count = whole_number(flag("node_count"), node_count, 2, MAX_NODES)
    edge_count = whole_number(flag("edge_count"), edge_count, 1, 2**63 - 1)
    if edge_count > (most := node_count * (node_count - 1)):
        raise InputError(
            f"{flag('edge_count')} is {edge_count:,}, but {node_count:,} nodes have room for {most:,} links. "
            f"Lower it, or raise {flag('node_count')}."
        )
    checked = check_values(OPTIONS, {"random_seed": random_seed, "workers": workers})
    write_generated(output, node_count, edge_count, checked.get("random_seed", 0), checked.get("workers"))
