"""An HDF5 file that is held open is read where that is safe, and is never called damaged."""

import os
import subprocess
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from helpers_gather import fake_run
from helpers_inputs import GPS, blocks_of

from ulbdm_core.errors import BusyFileError, UserError
from ulbdm_core.files import create_hdf5, open_hdf5
from ulbdm_core.results.gather import gather

SAMPLES = np.arange(1.0, 65.0)


def write(path, libver="latest"):
    with h5py.File(path, "w", libver=libver) as file:
        file["H1:STRAIN"] = SAMPLES
        file["H1:STRAIN"].attrs.update(x0=GPS, dx=1 / 16)
    return path


def assert_read(path):
    (block,) = blocks_of(path)
    np.testing.assert_array_equal(block.samples, SAMPLES)


@contextmanager
def held(path, mode, libver="latest", then="pass"):
    """Another program has the file open."""
    script = (
        f"import h5py, sys; file = h5py.File(sys.argv[1], {mode!r}, libver={libver!r}); {then}; "
        "print('open', flush=True); sys.stdin.read(); file.close()"
    )
    command = [sys.executable, "-c", script, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"open\n"
        yield process


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_open_in_this_process(tmp_path, mode, locking):
    with h5py.File(path := write(tmp_path / "a.h5"), mode, locking=locking) as file:
        assert_read(path)
        assert len(file["H1:STRAIN"]) == len(SAMPLES)


@pytest.mark.parametrize(("mode", "then"), [("r", "pass"), ("r+", "file.swmr_mode = True")])
def test_a_reader_or_a_swmr_writer_does_no_harm(tmp_path, mode, then):
    with held(path := write(tmp_path / "a.h5"), mode, then=then):
        assert_read(path)


@pytest.mark.parametrize(("mode", "libver"), [("r+", "latest"), ("w", "latest"), ("w", "earliest")])
def test_a_writer_is_named_as_the_cause(tmp_path, mode, libver):
    path = write(tmp_path / "a.h5", libver)
    writing = held(path, mode, libver, "file['more'] = range(99)")
    with writing, pytest.raises(UserError, match=r"a\.h5 is open for writing"):
        blocks_of(path)


def test_the_mark_of_a_crashed_writer(tmp_path):
    with held(path := write(tmp_path / "a.h5"), "r+") as process:
        process.kill()
    with pytest.raises(UserError, match="h5clear"):
        blocks_of(path)


def test_a_band_file_that_is_being_written_is_no_hole(tmp_path):
    run = fake_run(tmp_path).write()
    with held(run.band(1), "w", "earliest"), pytest.raises(BusyFileError, match="open for writing"):
        gather(run.config, run.plan, partial=True)


@pytest.fixture
def own_file(tmp_path):
    with create_hdf5(tmp_path / "own.h5", "band", "origin"):
        pass
    return tmp_path / "own.h5"


def test_our_file_without_permission(own_file):
    own_file.chmod(0)
    user = os.geteuid()
    os.seteuid(user or 65534)  # root may read anything
    try:
        with pytest.raises(BusyFileError, match="permissions"), open_hdf5(own_file, "band"):
            pass
    finally:
        os.seteuid(user)


def test_our_damaged_file_is_not_busy(own_file):
    own_file.write_bytes(own_file.read_bytes()[:200])
    with pytest.raises(UserError, match="is damaged") as caught, open_hdf5(own_file, "band"):
        pass
    assert not isinstance(caught.value, BusyFileError)
