"""Scratch files on Windows, simulated: there a folder that denies writing still passes `os.access`."""

import errno
import os
from types import SimpleNamespace

import pytest

from distivm.errors import InputError
from distivm.files import atomic
from distivm.files.atomic import check_writable


def test_a_folder_that_cannot_be_written_is_tried_once(tmp_path, monkeypatch):
    def refuse(name, flags, mode):
        assert flags & os.O_TEMPORARY
        tried.append(os.path.dirname(name))
        assert len(set(tried)) == len(tried)
        raise PermissionError(errno.EACCES, "Permission denied")

    tried = []
    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "O_TEMPORARY", 1 << 29, raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(InputError, match="Permission denied"):
            check_writable(tmp_path / "seeds.csv")
    assert len(tried) == 1
