"""Delta Lake tables that deltalake wrote, and the same with their logs in the forms that Spark writes."""

import json
import sys
import uuid

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import distivm
from tests.files.conftest import bucket, rules  # noqa: F401
from tests.isolation import needs_offline
from tests.readers.reading import edges_of, refusal

LIVE = [("b", "z"), ("c", "z")]
UUID = uuid.UUID(int=7**45, version=4)


def append(table, source, day="1 May", **options):
    rows = pa.table({"source": [source], "target": ["z"], "day": [day]})
    write_deltalake(table, rows, mode="append", **options)


def commit(table, version, *actions):
    (table / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def first_action(table, kind, version):
    lines = (table / f"_delta_log/{version:020}.json").read_text().splitlines()
    return next(action[kind] for action in map(json.loads, lines) if kind in action)


def protocol(*features):
    lists = {"readerFeatures": features, "writerFeatures": features}
    return {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **lists}}


@pytest.fixture
def table(tmp_path):
    """Versions 0 to 3, of which the last deletes the link from a."""
    for source in "abc":
        append(tmp_path / "links", source)
    DeltaTable(tmp_path / "links").delete("source = 'a'")
    return tmp_path / "links"


@pytest.fixture
def checkpoint(table):
    """The rows of a checkpoint of version 3. The log is left empty."""
    DeltaTable(table).create_checkpoint()
    rows = pq.read_table(table / f"_delta_log/{3:020}.checkpoint.parquet")
    for file in (table / "_delta_log").iterdir():
        file.unlink()
    return rows


def test_only_live_parts_are_read(table):
    pq.write_table(pa.table({"source": ["uncommitted"], "target": ["z"]}), table / "stray.parquet")
    assert sorted(edges_of(table)) == LIVE
    DeltaTable(table).optimize.compact()
    DeltaTable(table).create_checkpoint()
    append(table, "d")
    assert sorted(edges_of(table)) == [*LIVE, ("d", "z")]


def test_a_partition_is_a_column(tmp_path):
    for source in ("ann lee", "50%", "a/b=c"):
        append(tmp_path, source, partition_by=["source"])
    assert sorted(edges_of(tmp_path)) == [("50%", "z"), ("a/b=c", "z"), ("ann lee", "z")]


def test_a_checkpoint_in_several_parts(table, checkpoint):
    for number, rows in enumerate((checkpoint[:2], checkpoint[2:]), 1):
        pq.write_table(rows, last := table / f"_delta_log/{3:020}.checkpoint.{number:010}.{2:010}.parquet")
    assert sorted(edges_of(table)) == LIVE
    last.unlink()
    assert "log cannot be read" in refusal(edges_of, table)


@pytest.mark.parametrize("suffix", ["json", "parquet"])
def test_a_checkpoint_named_by_a_uuid_with_a_sidecar(table, checkpoint, suffix):
    (sidecar := table / f"_delta_log/_sidecars/{UUID}.parquet").parent.mkdir()
    pq.write_table(checkpoint.select(["add", "remove"]).filter(pc.field("add").is_valid()), sidecar)
    metadata = checkpoint["metaData"].drop_null()
    actions = [
        protocol("v2Checkpoint"),
        {"metaData": metadata.to_pylist(maps_as_pydicts="strict")[0]},
        {"checkpointMetadata": {"version": 3}},
        {"sidecar": {"path": sidecar.name, "sizeInBytes": sidecar.stat().st_size, "modificationTime": 0}},
    ]
    path = table / f"_delta_log/{3:020}.checkpoint.{UUID}.{suffix}"
    if suffix == "json":
        path.write_text("\n".join(map(json.dumps, actions)))
    else:
        kinds = {
            field.name: field.type for field in checkpoint.schema if field.name in ("protocol", "metaData")
        }
        names = [name for action in actions for name in action]
        columns = {name: pa.array([each.get(name) for each in actions], kinds.get(name)) for name in names}
        pq.write_table(pa.table(columns), path)
    assert sorted(edges_of(table)) == LIVE
    sidecar.unlink()
    assert "log cannot be read" in refusal(edges_of, table)


def test_deletion_vectors_are_refused_only_where_they_are_used(table):
    commit(table, 4, protocol("deletionVectors"))
    assert sorted(edges_of(table)) == LIVE
    part = first_action(table, "add", 1)
    vector = {
        "storageType": "u",
        "pathOrInlineDv": "^-aqEH.-t@S}K{vb[*k^",
        "sizeInBytes": 34,
        "cardinality": 1,
    }
    removal = {"path": part["path"], "dataChange": True}
    commit(table, 5, {"remove": removal}, {"add": part | {"deletionVector": vector | {"offset": 1}}})
    assert "deletion vectors" in refusal(edges_of, table)


def test_renamed_columns_are_refused(table):
    metadata = first_action(table, "metaData", 0)
    schema = json.loads(metadata["schemaString"])
    for number, field in enumerate(schema["fields"], 1):
        field["metadata"] = {
            "delta.columnMapping.id": number,
            "delta.columnMapping.physicalName": field["name"],
        }
    schema["fields"][0]["name"], schema["fields"][1]["name"] = "target", "source"
    metadata |= {"schemaString": json.dumps(schema), "configuration": {"delta.columnMapping.mode": "name"}}
    commit(table, 4, protocol("columnMapping"), {"metaData": metadata})
    assert "column mapping" in refusal(edges_of, table)


def test_an_unknown_feature_is_refused(table):
    commit(table, 4, protocol("somethingNew"))
    assert "somethingNew" in refusal(edges_of, table)


@pytest.mark.parametrize("damage", ["gap", "start", "cut", "pointer", "part"])
def test_a_damaged_table_is_refused(table, damage):
    if damage in ("gap", "start"):
        (table / f"_delta_log/{2 if damage == 'gap' else 0:020}.json").unlink()
    elif damage == "cut":
        (table / f"_delta_log/{3:020}.json").write_text('{"remove": {"pa')
    elif damage == "pointer":
        (table / "_delta_log/_last_checkpoint").write_text('{"version": 2}')
    else:
        (table / first_action(table, "add", 1)["path"]).unlink()
    assert "is a Delta Lake table" in refusal(edges_of, table)


def test_without_the_package_the_message_names_the_extra(table, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "[delta]" in refusal(distivm.load, table)


@needs_offline
def test_a_table_in_a_bucket(table, bucket):  # noqa: F811
    DeltaTable(table).create_checkpoint()
    for file in filter(lambda path: path.is_file(), table.rglob("*")):
        bucket[0].put_object(Bucket="graphs", Key=f"links/{file.relative_to(table)}", Body=file.read_bytes())
    assert sorted(edges_of("s3://graphs/links")) == LIVE
