"""Object storage that answers 503 for a while, on a mock S3 and a stand-in for Google's."""

import gzip
import io
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distivm
from distivm.files import lease, locations
from distivm.files.atomic import check_writable
from distivm.files.folders import open_folder
from distivm.files.outages import Outage
from tests.executors.support import BUDGET, Crash, answer
from tests.files.conftest import serving
from tests.files.test_files import write
from tests.isolation import needs_offline

pytestmark = needs_offline
PLACE = "s3://graphs/run"


@pytest.fixture
def failing(bucket, rules, monkeypatch):
    """Functions that see each request to the mock S3. One that returns True has it answered with 503."""
    from werkzeug.exceptions import ServiceUnavailable

    def rule(request):
        if any(fails(request) for fails in conditions):
            request.get_data()
            raise ServiceUnavailable

    conditions = []
    rules.append(rule)
    monkeypatch.setattr(locations, "RETRY_SECONDS", 0.025)  # no retries: they would only slow the tests
    return conditions


@pytest.mark.parametrize("step", ["tally", "copy", "delete"])
def test_a_run_goes_on_through_an_outage_and_saves_the_next_round(failing, social, caplog, step):
    def fails(request):
        found = {"tally": "tally" in request.path, "copy": "x-amz-copy-source" in request.headers}
        return not rounds and found.get(step, request.method == "DELETE")

    def on_round(entry):
        rounds.append(entry)
        if len(rounds) == 2:
            raise Crash

    rounds, options = [], {"checkpoint": PLACE, "target": 0.93}
    failing.append(fails)
    caplog.set_level("INFO", "distivm")
    with pytest.raises(Crash):
        distivm.solve(social, BUDGET, on_round=on_round, **options)
    assert [record.levelname for record in caplog.records if "not save" in record.message] == ["WARNING"]
    resumed = distivm.solve(social, BUDGET, **options)
    assert "Resuming from round 2" in caplog.text
    assert answer(resumed) == answer(distivm.solve(social, BUDGET, target=0.93))


def test_an_outage_does_not_cost_the_lease(failing, monkeypatch):
    def the_second_listing(request):
        listings.extend([request] * ("list-type" in request.args))
        return len(listings) == 2

    monkeypatch.setattr(lease.Lease, "_keep", lambda _: None)
    folder, listings = open_folder(PLACE), []
    assert folder.lock(pytest.fail)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.0)  # as after a long silence
    failing.append(the_second_listing)
    with pytest.raises(Outage):
        folder.write("draft", b"first")
    failing.clear()
    folder.write("draft", b"second")
    assert folder.read("draft") == b"second"
    folder.close()


def test_a_result_waits_for_the_store(failing, bucket):
    def the_first_five(request):
        requests.append(request)
        return len(requests) <= 5

    requests = []
    check_writable("s3://graphs/result.csv")
    failing.append(the_first_five)
    write("s3://graphs/result.csv", b"seeds")
    assert bucket[0].get_object(Bucket="graphs", Key="result.csv")["Body"].read() == b"seeds"


@pytest.mark.parametrize("name", ["links.parquet", "links.txt", "links.txt.gz", "links.store"])
def test_an_outage_in_mid_file_is_not_damage(failing, bucket, tmp_path, name):
    ends = random.Random(0).choices(range(1 << 30), k=60_000)
    pq.write_table(pa.table({"source": ends[::2], "target": ends[1::2]}), parquet := io.BytesIO())
    text = "".join(
        f"{source} {target}\n" for source, target in zip(ends[::2], ends[1::2], strict=True)
    ).encode()
    content = {"links.parquet": parquet.getvalue(), "links.txt": text, "links.txt.gz": gzip.compress(text)}
    if name not in content:
        distivm.prepare((ends[::2], ends[1::2]), tmp_path / name)
    bucket[0].put_object(Bucket="graphs", Key=name, Body=content.get(name) or (tmp_path / name).read_bytes())
    # The first bytes, by which the format is known, still arrive.
    failing.append(lambda request: bool(request.range) and request.range.ranges[0][1] > 100_000)
    with pytest.raises(distivm.DistivmError, match="overloaded or out of reach") as caught:
        distivm.load(f"s3://graphs/{name}")
    assert not isinstance(caught.value, distivm.InputError)


def test_google_storage_is_not_retried_for_long(monkeypatch):
    from werkzeug import Response

    monkeypatch.setattr(locations, "RETRY_SECONDS", 1)
    with serving(Response("{}", 503)) as endpoint:
        options = f"scheme=http&endpoint_override={endpoint.removeprefix('http://')}"
        with pytest.raises(Outage):
            open_folder(f"gs://anonymous@graphs/run?{options}").exists("state.json")
