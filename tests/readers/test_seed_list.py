import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from distivm.readers.tables.seed_list import read_seed_list
from tests.readers.reading import refusal

NODES = {"1", "2", "007", "Ann", "Ann Lee", "Ray, Bob", "#x", "[red]", "name", "=1+1"}


def known(labels):
    return np.array([label in NODES for label in labels], bool)


@pytest.mark.parametrize(
    ("content", "seeds"),
    [
        ("1\n007 \n\n2", ["1", "007", "2"]),
        ("Seeds\nAnn Lee\nRay, Bob\n", ["Ann Lee", "Ray, Bob"]),
        ("Our picks\n\nNode ID,\n1,\n2,\n", ["1", "2"]),
        ("name\n1\n", ["name", "1"]),
        ('"Ray, Bob"\n# a comment\n#x\n', ["Ray, Bob", "#x"]),
        ("[red]\n'=1+1\n", ["[red]", "=1+1"]),
        ("1 2 007\n", ["1", "2", "007"]),
        ("Ann Lee, 2\n", ["Ann Lee", "2"]),
        ("1, 99\n", ["1", "99"]),
        ("Ann Smith\n1\n", ["Ann Smith", "1"]),
        ("['Ann', '1']", ["Ann", "1"]),
        ("rank node score\n1 007 0.5\n", ["007"]),
        ('[1, "007", 123456789012345678901]', ["1", "007", "123456789012345678901"]),
        ('{"format_version": 1, "seeds": [{"node": "#x", "gain": 2.5}]}', ["#x"]),
        ("\ufeffnode,cost,gain,format_version\r\n", []),
    ],
)
def test_lists(save, content, seeds):
    assert read_seed_list(save(content), known=known) == seeds


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format_version": 2, "picks": []}', "newer distivm"),
        ('node,cost,gain,format_version\n"a",1,1,2\n', "newer distivm"),
        ('{"seeds": [{"node": "1"}', "not valid JSON"),
        ('{"seeds": [{"id": "1"}]}', "seed 1"),
        ("1,2\n2,1\n", "no column named node"),
    ],
)
def test_refusals(save, content, cause):
    assert cause in refusal(read_seed_list, save(content), known=known)


def test_parquet_result(tmp_path):
    def write(version):
        table = pa.table({"node": ["'=x"], "cost": [1.0], "gain": [2.0]})
        metadata = {"distivm": json.dumps({"format_version": version})}
        pa.parquet.write_table(table.replace_schema_metadata(metadata), tmp_path / "result")
        return tmp_path / "result"

    assert read_seed_list(write(1)) == ["'=x"]
    assert "newer distivm" in refusal(read_seed_list, write(2))
