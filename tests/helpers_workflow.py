"""A small search, in a folder of its own, and the commands that a user would run on it."""

import copy
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import yaml
from helpers_search import compute

from ulbdm_core.config.load import parse_config
from ulbdm_core.paths import band_path

ROOT = Path(__file__).resolve().parents[1]
MODEL = "dark_photon_b"
TIME_OUT = 400  # seconds; Snakemake can hang, and then ignores SIGTERM


def small_search(data):
    """Two bands of several sub-bands each, on strain that is simulated into the folder `data`."""
    return {
        "output": "out",
        "channels": {name: {"files": str(data / f"{name}.hdf5")} for name in ("H1", "L1")},
        "search": {"models": [MODEL], "fmin": 40, "fmax": 80, "band_width": 20},
        "compute": {"backend": "serial"},
        "report": {"panels": 0},
        "simulation": {
            "duration": 600,
            "sample_rate": 256,
            "asd": 1e-23,
            "signals": [{"model": MODEL, "frequency": 50.3, "coupling": 1e-21}],
        },
    }


class Folder:
    """A working directory with search.yaml in it."""

    def __init__(self, path, settings):
        self.path, self.settings = path, copy.deepcopy(settings)
        self.file = path / "search.yaml"
        self.edit()

    def edit(self, **sections):
        for name, value in sections.items():
            old = self.settings.get(name, {})
            self.settings[name] = old | value if isinstance(value, dict) else value
        self.file.write_text(yaml.safe_dump(self.settings))

    @property
    def output(self):
        return self.path / self.settings["output"]

    @property
    def config(self):
        return parse_config(self.settings | {"output": str(self.output)})

    def band(self, index):
        return band_path(self.output, index)

    def log(self, job):
        return self.output / "logs" / f"{job}.log"

    def compute(self):
        """Everything but the report, by the library alone."""
        compute(self.config)
        return self

    def take(self, other, *names):
        """Copy these files or folders from another's output, with its settings and index."""
        for name in ("settings", *names, "index.h5"):
            source, target = other.output / name, self.output / name
            target.parent.mkdir(parents=True, exist_ok=True)
            copy_tree = partial(shutil.copytree, dirs_exist_ok=True)
            (copy_tree if source.is_dir() else shutil.copy2)(source, target)

    def ulbdm(self, command, *options):
        return [sys.executable, "-m", "ulbdm_core", command, "search.yaml", *options]

    def snakemake(self, *options):
        start = [sys.executable, "-m", "snakemake", *options]
        return [*start, "--snakefile", str(ROOT / "Snakefile"), "--configfile", "search.yaml"]

    @contextmanager
    def started(self, command):
        """A command in the background; `.finish()` gives all that it said."""
        process = subprocess.Popen(
            command,
            cwd=self.path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

        def finish(status=0):
            text = process.communicate(timeout=TIME_OUT)[0]
            assert process.returncode == status, text
            assert "Traceback" not in text, text
            return text

        process.finish = finish
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            process.stdout.close()

    def run(self, command, status=0):
        with self.started(command) as process:
            return process.finish(status)

    def jobs(self, *options):
        """How many jobs of each rule a dry run lists."""
        text = self.run(self.ulbdm("run", "--dry-run", *options))
        rows = [line.split() for line in text.rpartition("Job stats:")[2].splitlines()]
        counts = {row[0]: int(row[1]) for row in rows if len(row) == 2 and row[1].isdecimal()}
        return {rule: count for rule, count in counts.items() if rule not in ("all", "total")}

    def status(self):
        return self.run(self.ulbdm("status"))

    def dates(self, *patterns):
        """What tells that a file was written again."""
        paths = [path for pattern in patterns for path in self.output.glob(pattern)]
        assert paths
        return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}

    def assert_same_results(self, other):
        name = f"{MODEL}/search.h5"
        with h5py.File(self.output / name) as ours, h5py.File(other.output / name) as theirs:
            for key in ("frequency", "flags"):
                np.testing.assert_array_equal(ours[key], theirs[key])
            assert np.nanmax(ours["snr"]) > 20
            np.testing.assert_allclose(ours["snr"], theirs["snr"], atol=1e-4, rtol=0)
            np.testing.assert_allclose(ours["upper_limit"], theirs["upper_limit"], rtol=1e-4)


def wait_for(look, process):
    """The first true value of `look()`, while `process` runs."""
    deadline = time.monotonic() + TIME_OUT
    while not (found := look()):
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found
