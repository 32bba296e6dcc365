"""Checkpoints in object storage, and the locks that keep two runs out of one folder."""

import errno
import fcntl
import logging
import os
import signal
import time
import traceback
from types import SimpleNamespace

import pytest

import distivm
from distivm.files import lease
from distivm.files.folders import open_folder
from distivm.files.locations import display_name
from tests.executors.support import BUDGET, answer, crash_after
from tests.isolation import needs_offline

SECRET = "wJalr/K7MD+ENG"
PLACE = f"s3://key:{SECRET}@graphs/my run/"


def keys(client):
    found = (entry["Key"] for entry in client.list_objects_v2(Bucket="graphs").get("Contents", []))
    return [key for key in found if not key.endswith("/")]


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.3)


@needs_offline
def test_a_checkpoint_in_a_bucket_resumes(bucket, social, caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "distivm")
    crash_after(1, social, checkpoint=PLACE)
    with pytest.raises(distivm.InputError, match="s3://graphs/my run/ belongs to another problem"):
        distivm.solve(social, BUDGET + 1, checkpoint=PLACE)
    resumed = distivm.solve(social, BUDGET, checkpoint=PLACE)
    assert "Resuming from round 1 of the checkpoint in s3://graphs/my run/." in caplog.text
    assert answer(resumed) == answer(distivm.solve(social, BUDGET))
    assert keys(bucket[0]) == ["my run/ivm/state.json"]
    assert SECRET[:5] not in caplog.text + str(resumed.to_dict())
    assert not os.listdir(tmp_path)


@needs_offline
def test_a_bucket_in_use_is_refused(bucket, social, short_leases):
    holder = open_folder(PLACE).child("ivm")
    assert holder.lock(pytest.fail)
    held = keys(bucket[0])
    with pytest.raises(distivm.InputError, match="Another run is using the checkpoint in s3://graphs/my run"):
        distivm.solve(social, BUDGET, checkpoint=PLACE)
    assert keys(bucket[0]) == held
    holder.write("still", b"mine")
    holder.close()
    assert keys(bucket[0]) == ["my run/ivm/still"]


@needs_offline
def test_a_silent_holder_loses_its_lease_and_then_writes_nothing(bucket, monkeypatch, short_leases):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1.0)
    monkeypatch.setattr(lease.Lease, "_keep", lambda _: None)
    silent, successor, waits = open_folder(PLACE), open_folder(PLACE), []
    assert silent.lock(pytest.fail)
    silent.write("draft", b"old")
    assert successor.lock(lambda: waits.append(time.time()))
    assert waits
    successor.write("state", b"new")
    for change in (
        lambda: silent.write("state", b"old"),
        lambda: silent.replace("draft", "state"),
        lambda: silent.remove("state"),
    ):
        with pytest.raises(OSError, match="another run took it over"):
            change()
    silent.close()
    successor.replace("state", "kept")
    assert successor.read("kept") == b"new"
    successor.close()


@needs_offline
def test_ctrl_c_ends_the_wait_for_a_lease(bucket, social, monkeypatch):
    bucket[0].put_object(Bucket="graphs", Key=(dead := f"my run/ivm/lease-{'0' * 16}"), Body=b"")
    clock = SimpleNamespace(time=time.time, sleep=lambda _: signal.raise_signal(signal.SIGTERM))
    monkeypatch.setattr(lease, "time", clock)
    with pytest.raises(KeyboardInterrupt):
        distivm.solve(social, BUDGET, checkpoint=PLACE)
    assert keys(bucket[0]) == [dead]


@needs_offline
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": f"s3://key:{SECRET}@absent/run"}, "Cannot write the checkpoint in s3://absent/run"),
        ({"checkpoint": f"s3://key:{SECRET}@graphs/run?typo=1"}, "Cannot reach s3://graphs/run"),
        ({"checkpoint": f"s3://key:{SECRET}@[/run"}, "s3://\\[/run"),
        ({"checkpoint": f"gs://key:{SECRET}@graphs/run"}, "takes no password"),
        ({"checkpoint": f"s3://key:{SECRET}@"}, "names no bucket"),
        ({"checkpoint": f"ftp://key:{SECRET}@host/run"}, "not an address in ftp://"),
        ({"spill_dir": PLACE}, "local or mounted disk"),
    ],
)
def test_no_error_shows_a_password(bucket, social, options, message):
    with pytest.raises(distivm.DistivmError, match=message) as caught:
        distivm.solve(social, BUDGET, on_round=pytest.fail, **options)
    assert SECRET[:5] not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("credentials", ["", "key@", "key:a/b+c@", "key:p@ss@", "key:what?#@", "key:a%2Fb@"])
def test_the_name_of_an_address(credentials):
    assert display_name(f"gs://{credentials}bucket/a@b:c.csv?token=x@y") == "gs://bucket/a@b:c.csv"


def test_a_folder_on_a_disk_has_one_holder_at_a_time(tmp_path):
    first, second, other = (open_folder(tmp_path / name) for name in "aab")
    assert [folder.lock(pytest.fail) for folder in (first, second, other)] == [True, False, True]
    first.close()
    assert second.lock(pytest.fail)
    second.close()
    other.close()


@pytest.mark.parametrize("answer", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_a_file_system_without_locks_still_takes_a_checkpoint(tmp_path, monkeypatch, answer):
    def flock(*_):
        raise OSError(answer, os.strerror(answer))

    monkeypatch.setattr(fcntl, "flock", flock)
    killed, resumed = open_folder(tmp_path), open_folder(tmp_path)
    assert killed.lock(pytest.fail)
    assert resumed.lock(pytest.fail)
