"""The real filelock library, on a file system that refuses flock."""

import errno
import fcntl
import os
import re
import socket

import pytest
from study_support import SQUARE

from emulant import EmulantWarning, InputError, Study
from emulant.study.storage import lock


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS], autouse=True)
def without_flock(request, monkeypatch):
    def refuse(descriptor, operation):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def opened(directory):
    with pytest.warns(EmulantWarning, match="has no flock"):
        return Study(SQUARE, directory=directory)


def test_a_lease_admits_one_writer_and_says_so(tmp_path):
    with opened(tmp_path) as first:
        first.tell(*first.ask(), 1.0)
        with pytest.raises(InputError, match="one writer at a time"):
            Study(SQUARE, directory=tmp_path)
    with opened(tmp_path) as second:
        assert second.y.tolist() == [1.0]
    assert not (tmp_path / lock.LEASE).exists()


def test_the_lease_of_a_writer_that_died_on_another_machine_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    lease = tmp_path / lock.LEASE
    with opened(tmp_path):
        left = lease.read_text()
    elsewhere, count = re.subn(f"(?m)^(.*=)?{re.escape(socket.gethostname())}.*$", r"\1far", left)
    assert count
    lease.write_text(elsewhere)
    os.utime(lease, (1e9, 1e9))
    with opened(tmp_path) as study:
        assert len(study.ask()) == 1
