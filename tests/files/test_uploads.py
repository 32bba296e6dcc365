"""Writing to object storage with the rights, and over the links, that people really have."""

import gc
import json
import random
import signal
import subprocess
import sys
import threading
import time

import pytest

import distivm
from distivm.files import uploads
from tests.executors.support import BUDGET, answer, crash_after
from tests.files.conftest import serving
from tests.files.test_files import write
from tests.isolation import needs_offline

pytestmark = needs_offline
CHUNK = 10 << 20


def stored(client):
    keys = [entry["Key"] for entry in client.list_objects_v2(Bucket="graphs").get("Contents", [])]
    return {key: client.get_object(Bucket="graphs", Key=key)["Body"].read() for key in keys if key[-1] != "/"}


def is_about_the_bucket(request):
    return request.path.strip("/") == "graphs"


def test_the_right_to_create_objects_under_a_prefix_is_enough(bucket, rules, caplog):
    rules.append(lambda request: request.method not in ("PUT", "POST") or "/ours/" not in request.path)
    write("s3://graphs/ours/seeds.csv", b"first")
    write("s3://graphs/ours/seeds.csv", b"second")
    rules.clear()
    (probe, nothing), written = stored(bucket[0]).items()
    assert (nothing, written) == (b"", ("ours/seeds.csv", b"second"))
    (message,) = caplog.messages
    assert f"{probe} tested the right to write there, and could not be removed" in message


def test_a_probe_leaves_nothing(bucket, caplog):
    for key in ("top.csv", "deep/down/seeds.csv"):
        write(f"s3://graphs/{key}", b"x")
    assert stored(bucket[0]) == {"top.csv": b"x", "deep/down/seeds.csv": b"x"}
    assert not caplog.messages


def test_a_checkpoint_needs_no_right_to_the_buckets_metadata(bucket, rules, social):
    rules.append(lambda request: is_about_the_bucket(request) and "list-type" not in request.args)
    crash_after(1, social, checkpoint="s3://graphs/run")
    resumed = distivm.solve(social, BUDGET, checkpoint="s3://graphs/run")
    assert answer(resumed) == answer(distivm.solve(social, BUDGET))


def test_a_read_only_bucket_is_refused_before_any_work(bucket, rules, social, tmp_path):
    rules.append(lambda request: request.method not in ("GET", "HEAD"))
    with pytest.raises(distivm.InputError, match=r"graph\.store: these credentials may not create objects"):
        distivm.prepare(tmp_path / "never opened.csv", "s3://graphs/graph.store")
    with pytest.raises(distivm.DistivmError, match=r"Cannot write the checkpoint .*ACCESS_DENIED"):
        distivm.solve(social, BUDGET, checkpoint="s3://graphs/run", on_round=pytest.fail)


def test_an_upload_waits_for_a_slow_link(bucket, rules, monkeypatch):
    def slowly(request):
        if part := request.args.get("partNumber"):
            under_way.add(part)
            time.sleep(0.2)
            counts.append(len(under_way))
            under_way.remove(part)

    content, under_way, counts = random.Random(0).randbytes(4 * CHUNK + 5), set(), []
    rules.append(slowly)
    monkeypatch.setattr(uploads, "BYTES_IN_FLIGHT", 2 * CHUNK)
    write("s3://graphs/large", content)
    assert max(counts) <= 2
    assert stored(bucket[0]) == {"large": content}


def test_ctrl_c_lets_an_upload_finish(bucket, rules, monkeypatch, caplog):
    def interrupt(request):
        if request.args.get("partNumber") == "1":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    write("s3://graphs/graph.store", b"older")
    rules.append(interrupt)
    monkeypatch.setattr(uploads, "BYTES_IN_FLIGHT", CHUNK)
    with pytest.raises(KeyboardInterrupt):
        write("s3://graphs/graph.store", bytes(CHUNK + 1))
    assert stored(bucket[0]) == {"graph.store": bytes(CHUNK + 1)}
    assert "Finishing the upload" in caplog.text


@pytest.mark.parametrize("signals", [[signal.SIGTERM], [signal.SIGINT] * 4], ids=["kill", "Ctrl-C, often"])
def test_a_process_that_ends_in_mid_upload_leaves_a_whole_object(bucket, rules, signals):
    def end_it(request):
        if request.args.get("partNumber") == "1":
            for number in signals:
                process.send_signal(number)
                time.sleep(0.2)

    write("s3://graphs/graph.store", b"older")
    rules.append(end_it)
    program = (
        "from distivm.files import atomic, uploads\n"
        f"uploads.BYTES_IN_FLIGHT = {CHUNK}\n"
        f"with atomic.atomic_output('s3://graphs/graph.store') as file: file.write(bytes({2 * CHUNK + 1}))"
    )
    process = subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL)
    assert process.wait(60) != 0
    assert len(stored(bucket[0])["graph.store"]) in (len(b"older"), 2 * CHUNK + 1)


OUT_OF_MEMORY = f"""
import gc
from distivm.files import locations, uploads

class ShortOfMemory:
    "A file system, and then its stream, whose second write finds no memory."
    def open_output_stream(self, path, **options):
        self.stream = system.open_output_stream(path, **options)
        return self
    def __enter__(self):
        return self
    def __exit__(self, *_):
        self.stream.close()
    def flush(self):
        self.stream.flush()
    def write(self, data):
        if self.stream.tell():
            raise MemoryError
        self.stream.write(data)

uploads.BYTES_IN_FLIGHT = {CHUNK}
system, path = locations.resolve("s3://graphs/graph.store")
try:
    uploads.upload(ShortOfMemory(), path, bytes({CHUNK + 1}))
except MemoryError:
    print("reported")
gc.collect()
"""


def test_a_lack_of_memory_in_mid_upload_spares_the_older_object_even_at_exit(bucket):
    write("s3://graphs/graph.store", b"older")
    done = subprocess.run([sys.executable, "-c", OUT_OF_MEMORY], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, "reported\n")
    assert len(stored(bucket[0])["graph.store"]) == len(b"older")


def test_an_empty_output(bucket):
    write("s3://graphs/empty.txt", b"")
    assert stored(bucket[0]) == {"empty.txt": b""}


@pytest.mark.parametrize("parts", [2, 3], ids=["the last", "one in the middle"])
def test_a_refused_part_is_an_error_and_spares_the_older_object(bucket, rules, monkeypatch, parts):
    monkeypatch.setattr(uploads, "BYTES_IN_FLIGHT", CHUNK)
    write("s3://graphs/graph.store", b"older")
    rules.append(lambda request: request.args.get("partNumber") == "2")
    with pytest.raises(distivm.DistivmError, match=r"Cannot write s3://graphs/graph.store: .*ACCESS_DENIED"):
        write("s3://graphs/graph.store", bytes((parts - 1) * CHUNK + 1))
    gc.collect()
    assert stored(bucket[0]) == {"graph.store": b"older"}


@pytest.fixture
def google():
    """The part of Google's JSON API that a write uses, for a role that has no `storage.buckets.get`."""
    from werkzeug import Request, Response

    def refusal(code):
        return Response(json.dumps({"error": {"code": code, "message": "refused"}}), code)

    @Request.application
    def service(request):
        body, (bucket, _, name) = request.get_data(), request.path.partition("/b/")[2].partition("/o")
        name = name[1:]
        if bucket not in ("graphs", "read-only"):
            return refusal(404)
        if request.method == "POST" and bucket == "graphs":
            name = request.args.get("name") or json.loads(body)["name"]
            return Response(headers={"Location": f"{request.host_url}b/{bucket}/o/{name}"})
        if not name:
            return refusal(403)
        if request.method == "PUT":
            objects[name] = body
        if name not in objects:
            return refusal(404)
        size = len(objects.pop(name) if request.method == "DELETE" else objects[name])
        return Response(json.dumps({"bucket": bucket, "name": name, "size": str(size)}))

    objects = {}
    with serving(service) as endpoint:
        options = f"scheme=http&endpoint_override={endpoint.removeprefix('http://')}&retry_limit_seconds=1"
        yield objects, lambda path: f"gs://anonymous@{path}?{options}"


def test_google_storage_without_the_buckets_metadata(google):
    objects, address = google
    write(address("graphs/seeds.csv"), b"top")
    write(address("graphs/runs/seeds.csv"), b"below")
    assert objects == {"seeds.csv": b"top", "runs/seeds.csv": b"below"}
    for name, message in (("read-only", "may not create objects"), ("absent", "no bucket 'absent'")):
        with pytest.raises(distivm.InputError, match=message):
            write(address(f"{name}/seeds.csv"))
