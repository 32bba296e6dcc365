"""A random graph, from each library's own writers, is read as that graph or refused: never as another."""

import json
import random
import warnings

import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse

import distivm
from distivm.errors import InputError
from tests.readers.reading import chances

SEEDS = range(12)
NAMES = ["ann", "Bob", "cy_1", "d.e", "Zoë", "007", "x9", "NA", "eve", "f-g", "42", "hal"]


class Case:
    """Every node has an edge, since an edge list can hold no other."""

    def __init__(self, seed, directed, names):
        draw = random.Random(seed)
        count = draw.randint(3, len(names))
        self.labels = draw.sample(range(1, 40), count) if seed % 2 else draw.sample(names, count)
        self.weighted, self.directed = seed % 3 > 0, directed
        self.nx = nx.DiGraph() if directed else nx.Graph()
        self.nx.add_nodes_from(self.labels)
        for label in self.labels * draw.randint(1, 2):
            ends = draw.sample([label, draw.choice([other for other in self.labels if other != label])], 2)
            self.nx.add_edge(*ends, **({"weight": draw.randint(1, 63) / 64} if self.weighted else {}))
        self.ig = igraph.Graph.from_networkx(self.nx, vertex_attr_hashable="name")
        self.ig.vs["name"] = [str(label) for label in self.labels]
        self.frame = nx.to_pandas_edgelist(self.nx)
        self.table = pa.Table.from_pandas(self.frame)
        self.square = nx.to_pandas_adjacency(self.nx, dtype=float if self.weighted else int)
        self.sparse = nx.to_scipy_sparse_array(self.nx)


def dumped(convert):
    return lambda case, path: path.write_text(json.dumps(convert(case.nx))) and None


def by_networkx(name, **options):
    return lambda case, path: getattr(nx, f"write_{name}")(case.nx, path, **options)


def by_igraph(format):
    return lambda case, path: case.ig.write(str(path), format)


def by_pandas(name, of="frame", **options):
    return lambda case, path: getattr(getattr(case, of), f"to_{name}")(path, **options) and None


def into_file(write):
    def writer(case, path):
        with open(path, "wb") as file:
            write(case, file)

    return writer


def dataset(format, **options):
    return lambda case, path: pa.dataset.write_dataset(case.table, path, format=format, **options)


def stream(case, path):
    with pa.ipc.new_stream(path, case.table.schema) as writer:
        writer.write(case.table)


# Each writes a file or returns an object. Beside it stands what the format itself loses, or "refused":
# "0" and "1" number the nodes from there, "plain" has no weights, "once" lists each undirected edge once,
# and "columns" does not say that it lists a matrix by its columns.
WRITERS = {
    "networkx": (lambda case, _: case.nx, ""),
    **{f"networkx {name}": (by_networkx(name), "") for name in ("graphml", "gexf", "gml", "pajek")},
    **{f"networkx {name}": (by_networkx(name), "once") for name in ("edgelist", "weighted_edgelist")},
    "networkx edgelist, commas": (by_networkx("edgelist", delimiter=","), "once"),
    "networkx edgelist, bare": (by_networkx("edgelist", data=False), "once plain"),
    "networkx adjlist": (by_networkx("adjlist"), "once plain"),
    "networkx adjlist, commas": (by_networkx("adjlist", delimiter=","), "once plain"),
    **{
        f"networkx {name}": (by_networkx(name), "refused")
        for name in ("multiline_adjlist", "graph6", "sparse6", "network_text", "latex")
    },
    **{
        f"networkx {convert.__name__}": (dumped(convert), "")
        for convert in (nx.node_link_data, nx.adjacency_data, nx.cytoscape_data, nx.to_dict_of_dicts)
    },
    "networkx lists": (dumped(nx.to_dict_of_lists), "plain"),
    "networkx dicts": (lambda case, _: nx.to_dict_of_dicts(case.nx), ""),
    "networkx edges": (lambda case, _: nx.to_edgelist(case.nx), "once"),
    "igraph": (lambda case, _: case.ig, ""),
    **{f"igraph {name}": (by_igraph(name), "") for name in ("graphml", "graphmlz", "gml", "pajek")},
    "igraph ncol": (by_igraph("ncol"), "once"),
    "igraph edgelist": (by_igraph("edgelist"), "0 once plain"),
    "igraph adjacency": (by_igraph("adjacency"), "0 plain"),
    "igraph matrix": (lambda case, _: case.ig.get_adjacency(), "0 plain"),
    **{
        f"igraph {name}": (by_igraph(name), "refused")
        for name in ("lgl", "dot", "leda", "pickle", "picklez", "svg")
    },
    "igraph dimacs": (
        lambda case, path: case.ig.write_dimacs(str(path), 0, 1, [1] * case.ig.ecount()),
        "refused",
    ),
    "pandas": (lambda case, _: case.frame, "once"),
    **{f"pandas {name}": (by_pandas(name), "once") for name in ("csv", "parquet", "feather")},
    "pandas csv, no header": (by_pandas("csv", header=False, index=False), "once"),
    "pandas csv, German": (by_pandas("csv", sep=";", decimal=",", encoding="cp1252"), "once"),
    "pandas string": (by_pandas("string", index=False), "once"),
    "pandas string, indexed": (by_pandas("string"), "once"),
    **{
        f"pandas {engine}": (
            into_file(lambda case, file, engine=engine: case.frame.to_excel(file, engine=engine)),
            "once",
        )
        for engine in ("openpyxl", "xlsxwriter", "odf")
    },
    **{
        f"pandas json, {orient}": (by_pandas("json", orient=orient), "once")
        for orient in ("columns", "records", "index", "split", "table", "values")
    },
    "pandas json lines": (by_pandas("json", orient="records", lines=True), "once"),
    **{f"pandas {name}": (by_pandas(name), "refused") for name in ("html", "pickle", "stata", "orc")},
    "pandas xml": (by_pandas("xml", parser="etree"), "refused"),
    "pandas matrix": (lambda case, _: case.square, ""),
    **{f"pandas matrix {name}": (by_pandas(name, "square"), "") for name in ("csv", "parquet", "string")},
    "pandas matrix json": (by_pandas("json", "square"), "columns"),
    "pandas matrix xlsx": (into_file(lambda case, file: case.square.to_excel(file)), ""),
    "scipy": (lambda case, _: case.sparse, "0"),
    "scipy mmwrite": (into_file(lambda case, file: scipy.io.mmwrite(file, case.sparse)), "1"),
    "scipy mmwrite, dense": (
        into_file(lambda case, file: scipy.io.mmwrite(file, case.sparse.toarray())),
        "refused",
    ),
    "scipy npz": (into_file(lambda case, file: scipy.sparse.save_npz(file, case.sparse)), "refused"),
    "scipy savemat": (into_file(lambda case, file: scipy.io.savemat(file, {"A": case.sparse})), "refused"),
    "scipy hb_write": (lambda case, path: scipy.io.hb_write(path, case.sparse.astype(float)), "refused"),
    "numpy": (lambda case, _: case.sparse.toarray(), "0"),
    "numpy savetxt": (lambda case, path: np.savetxt(path, case.sparse.toarray()), "0"),
    "pyarrow": (lambda case, _: case.table, "once"),
    "pyarrow csv": (lambda case, path: pa.csv.write_csv(case.table, path), "once"),
    "pyarrow stream": (stream, "once"),
    "pyarrow orc": (lambda case, path: pa.orc.write_table(case.table, path), "refused"),
    **{
        f"pyarrow {format} by {column}": (
            dataset(format, partitioning=[column], partitioning_flavor="hive"),
            "once",
        )
        for format, column in (("parquet", "source"), ("ipc", "target"), ("csv", "source"))
    },
    **{
        f"pyarrow {format} by values": (dataset(format, partitioning=["source"]), "refused")
        for format in ("parquet", "csv")
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_same_graph_or_a_refusal(tmp_path, name):
    write, losses = WRITERS[name][0], WRITERS[name][1].split()
    # These two writers can write only ASCII names.
    names = [*filter(str.isascii, NAMES)] if name in ("igraph ncol", "igraph lgl") else NAMES
    for seed in SEEDS:
        case, path = Case(seed, directed=seed % 4 < 2 and "6" not in name, names=names), tmp_path / str(seed)
        if "6" in name:
            case.nx = nx.convert_node_labels_to_integers(case.nx)
        with warnings.catch_warnings(action="ignore"):
            graph = write(case, path)
        options = {"undirected": True} if "once" in losses and not case.directed else {}
        if "columns" in losses and case.directed:
            with pytest.raises(InputError, match="--format matrix --reverse"):
                distivm.load(path)
            options = {"format": "matrix", "reverse": True}
        if losses == ["refused"]:
            with pytest.raises(InputError):
                distivm.load(path)
            continue
        problem = distivm.load(path if graph is None else graph, **options)
        first = next((int(loss) for loss in losses if loss.isdecimal()), None)
        texts = {label: str(label if first is None else first + at) for at, label in enumerate(case.labels)}
        arcs = case.nx.to_directed()
        expected = {
            (texts[u], texts[v]): 1 / arcs.in_degree(v) if weight is None or "plain" in losses else weight
            for u, v, weight in arcs.edges(data="weight")
        }
        assert chances(problem) == pytest.approx(expected), seed
        assert problem.node_count == len(texts), seed
