"""After each kind of disaster, running again gives the undisturbed results and redoes nothing."""

import os
import signal
import subprocess
from contextlib import suppress

import pytest
from helpers_slurm import SLURM, UP_TO_RESULTS, band_jobs, slurm_jobs, writer
from helpers_workflow import wait_for

pytestmark = [pytest.mark.cluster, pytest.mark.slow]


@pytest.fixture
def half_done(folder, serial):
    """The store and the first band are done. At the end, all is well and they are untouched."""
    folder.take(serial, "store", "bands/band_00000.h5")
    finished = ("store/*.h5", "bands/band_00000.h5")
    dates = folder.dates(*finished)
    yield folder
    folder.assert_same_results(serial)
    assert folder.dates(*finished) == dates
    assert not band_jobs(folder, 0)
    assert not list(folder.output.rglob("*.part"))


def run(folder, *options):
    return folder.ulbdm("run", *SLURM, *UP_TO_RESULTS, *options)


def freeze_while_writing(folder, controller):
    """Stop the second band's process with its file half written."""
    found = wait_for(lambda: writer(folder, 1), controller)
    os.kill(found["pid"], signal.SIGSTOP)
    assert not folder.band(1).exists()
    return found


def test_cancelled_job(half_done):
    with half_done.started(run(half_done, "--retries=0")) as controller:
        job = freeze_while_writing(half_done, controller)["slurm_job"]
        subprocess.run(["scancel", job], check=True)
        controller.finish(status=1)
    status = half_done.run(half_done.ulbdm("status"))
    assert "Bands: 1 done, 0 running, 1 failed, 0 waiting" in status
    assert f"failed: Its Slurm job {job} was cancelled." in status
    half_done.run(run(half_done))


def test_band_killed_while_writing_is_retried_with_more(half_done):
    with half_done.started(run(half_done)) as controller:
        os.kill(freeze_while_writing(half_done, controller)["pid"], signal.SIGKILL)
        half_done.file.write_text("output: elsewhere")  # jobs keep the settings of the start
        controller.finish()
    first, second = band_jobs(half_done, 1)
    assert (first["JobState"], second["JobState"]) == ("FAILED", "COMPLETED")
    assert second["TimeLimit"] > first["TimeLimit"]
    assert int(second["MinMemoryNode"][:-1]) > 1.9 * int(first["MinMemoryNode"][:-1])


def test_killed_controller(half_done):
    with half_done.started(run(half_done)) as controller:
        orphan = freeze_while_writing(half_done, controller)
        assert "still going" in half_done.run(run(half_done, "--unlock"), status=1)
        controller.kill()
    refusal = half_done.run(run(half_done), status=1)
    assert "stale lock" in refusal
    assert "--unlock" in refusal
    os.kill(orphan["pid"], signal.SIGCONT)
    subprocess.run(
        ["sh", "-c", f'while [ -n "$(squeue -hj {orphan["slurm_job"]})" ]; do sleep 0.5; done'],
        timeout=200,
        check=True,
    )
    half_done.run(run(half_done))
    assert len(slurm_jobs(half_done)) == 1  # the band that outlived its controller is kept


def test_full_disk(folder, serial):
    bands = folder.band(0).parent
    bands.mkdir(parents=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "none", bands], check=True)
    try:
        folder.take(serial, "store", "bands/band_00000.h5")
        dates = folder.dates("bands/band_00000.h5")
        with suppress(OSError):
            (bands / "ballast").write_bytes(bytes(2**25))
        os.truncate(bands / "ballast", (bands / "ballast").stat().st_size - 2**20)
        text = folder.run(run(folder, "--retries=0"), status=1)
        assert "band_00001 failed: No space is left on the disk of out." in text
        (bands / "ballast").unlink()
        assert list(bands.iterdir()) == [folder.band(0)]
        folder.run(run(folder))
        folder.assert_same_results(serial)
        assert folder.dates("bands/band_00000.h5") == dates
    finally:
        subprocess.run(["umount", "--lazy", bands], check=True)


def test_truncated_band(half_done, serial):
    half_done.take(serial, "bands/band_00001.h5", "dark_photon_b")
    os.truncate(half_done.band(1), half_done.band(1).stat().st_size // 2)
    assert "out/bands/band_00001.h5 is damaged" in half_done.run(run(half_done))
    assert half_done.band(1).stat().st_size == serial.band(1).stat().st_size
