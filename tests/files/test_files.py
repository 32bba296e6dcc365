import gzip
import os
import stat

import pyarrow as pa
import pyarrow.parquet
import pytest

from distivm.errors import DistivmError, InputError
from distivm.files.atomic import atomic_output, check_writable
from distivm.files.locations import display_name
from tests.isolation import needs_offline
from tests.readers.reading import edges_of, refusal


def write(location, data=b"a,b\n", failure=None):
    with atomic_output(location) as file:
        file.write(data)
        if failure:
            raise failure


@pytest.mark.parametrize(
    ("name", "start"), [("e", b"a,b"), ("e.gz", b"\x1f\x8b"), ("e.bz2", b"BZh"), ("e.zst", b"(\xb5")]
)
def test_output_is_compressed_by_suffix(tmp_path, name, start):
    write(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert edges_of(tmp_path / name) == [("a", "b")]


def test_output_has_ordinary_permissions(tmp_path):
    write(tmp_path / "ours")
    (tmp_path / "plain").touch()
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_failed_write_keeps_the_old_file(save, tmp_path):
    path = save("old", "out.gz")
    with pytest.raises(KeyboardInterrupt):
        write(path, failure=KeyboardInterrupt())
    with pytest.raises(DistivmError, match="Free some space") as caught:
        write(path, failure=OSError(28, "No space left on device"))
    assert not isinstance(caught.value, InputError)
    assert os.listdir(tmp_path) == ["out.gz"]
    assert path.read_text() == "old"


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as end:
        write(pipe)
        assert end.read() == b"a,b\n"
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_bad_places(save, tmp_path):
    assert "does not exist" in refusal(check_writable, tmp_path / "absent/out.json")
    assert "is a folder" in refusal(write, tmp_path)
    assert "no data files" in refusal(edges_of, tmp_path)
    assert "Did you mean 'edges.csv'" in refusal(edges_of, save("", "edges.csv").with_name("edgs.csv"))
    assert display_name("s3://key:secret@bucket/a?region=x") == "s3://bucket/a"


@needs_offline
def test_object_storage_in_and_out(bucket, monkeypatch):
    client, endpoint = bucket
    write("s3://graphs/my parts/0.csv.gz", b"source,target\na,b\n")
    with atomic_output("s3://graphs/my parts/1.parquet") as file:
        pa.parquet.write_table(pa.table({"source": [1], "target": [2]}), file)
    with pytest.raises(KeyboardInterrupt):
        write("s3://graphs/my parts/2.csv", failure=KeyboardInterrupt())
    client.put_object(Bucket="graphs", Key="my parts/_SUCCESS", Body=b"done")

    stored = client.get_object(Bucket="graphs", Key="my parts/0.csv.gz")["Body"].read()
    assert gzip.decompress(stored) == b"source,target\na,b\n"
    assert client.list_objects_v2(Bucket="graphs")["KeyCount"] == 4  # pyarrow marks the folder too
    assert not client.list_multipart_uploads(Bucket="graphs").get("Uploads")
    assert edges_of("s3://graphs/my parts/") == [("a", "b"), ("1", "2")]
    assert "does not exist" in refusal(edges_of, "s3://graphs/absent.csv")
    assert "no bucket 'absent'" in refusal(check_writable, "s3://absent/out.json")
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert len(edges_of(f"s3://graphs/my parts?endpoint_override={endpoint}")) == 2
