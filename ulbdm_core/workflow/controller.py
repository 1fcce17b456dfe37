"""What the Snakefile asks: the plan, and which files each rule's jobs depend on.

Snakemake decides what reruns, from files alone. A chunk is named for all that it is made from, and
so is the small file of settings on which each later stage depends.
"""

import atexit
import math
import os
import re
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from ulbdm_core.compute.backends import require_backend
from ulbdm_core.compute.pool import use_one_thread
from ulbdm_core.config.load import load_layers
from ulbdm_core.errors import plain_refusals
from ulbdm_core.injections.schedule import schedule
from ulbdm_core.paths import index_path
from ulbdm_core.progress.checks import MISSING, faults, planned_files, settings_files
from ulbdm_core.progress.stages import checked_plan
from ulbdm_core.progress.status import last_words
from ulbdm_core.store.chunk_file import check_chunk
from ulbdm_core.store.chunks import Chunk
from ulbdm_core.workflow.slurm import keep_slurm_conf
from ulbdm_core.workflow.snapshot import read_snapshot, write_snapshot

CONFIG_FILE = "ULBDM_CONFIG"  # `ulbdm run` names its file here; Snakemake cannot read every one
SNAPSHOT = "ULBDM_SNAPSHOT"


def _discard(found: dict[Path, str]) -> None:
    for path in sorted(path for path, fault in found.items() if fault != MISSING):
        print(f"{path} is {found[path]}, and will be made again.", file=sys.stderr)
        path.replace(path.with_suffix(f".{found[path]}"))


def _date(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else math.inf


class Controller:
    """The main Snakemake process plans the search. Those of its jobs read its snapshot."""

    @plain_refusals()
    def __init__(self, workflow: Any, default: Path) -> None:
        self._scripts = Path(workflow.basedir, "workflow", "scripts")
        self._main = workflow.is_main_process
        if self._main:
            files = [*filter(None, [os.environ.get(CONFIG_FILE)]), *workflow.overwrite_configfiles]
            self._begin(files or [default], workflow.config_settings.config)
        else:
            self.config = read_snapshot(Path(os.environ[SNAPSHOT]), "brief")
            self.plan = read_snapshot(Path(os.environ[SNAPSHOT]), "plan")
        self.output, self.store = self.config.output, self.plan.store
        self.settings = settings_files(self.config, self.plan)
        self.files = planned_files(self.config, self.plan)
        self.injection_jobs = schedule(self.config, self.plan)
        if self._main:
            self._discard_damaged()

    def _begin(self, files: list[Any], overrides: dict[str, Any]) -> None:
        self.config = load_layers(files, overrides)
        self._started = time.time() - 0.1  # files are dated by a coarser clock
        require_backend(self.config.compute)
        use_one_thread()
        self.plan = checked_plan(self.config)
        Path(".snakemake").mkdir(exist_ok=True)
        folder = Path(".snakemake", Path(tempfile.mkdtemp(prefix="ulbdm-", dir=".snakemake")).name)
        atexit.register(shutil.rmtree, folder.absolute(), ignore_errors=True)
        write_snapshot(folder / "snapshot.zip", self.config, self.plan)
        os.environ[SNAPSHOT] = str(folder / "snapshot.zip")
        keep_slurm_conf(folder)
        if CONFIG_FILE in os.environ:  # no hook runs where there is nothing to do
            self.tell_at_exit(sys.stderr)

    def _discard_damaged(self) -> None:
        """Rename the files that are not what their names say, so that Snakemake misses them."""
        for kind in ("index", "bands", "results", "parts", "trials"):
            found = faults(self.files[kind])
            if self.settings["injections" if kind in ("parts", "trials") else "search"].exists():
                _discard(found)
        if self._pending:  # only then are chunks needed
            chunks = [chunk for chunk in self.store.chunks if chunk.makeable]
            _discard(faults(({c.path(self.store.folder): c.origin for c in chunks}, check_chunk)))

    def paths(self, kind: str) -> list[str]:
        """The files of one kind of `planned_files`."""
        return list(map(str, self.files[kind][0]))

    @property
    def makeable(self) -> str:
        """A pattern for the chunks whose strain is at hand. No rule makes or removes the others."""
        return "|".join(re.escape(c.name) for c in self.store.chunks if c.makeable) or "none"

    @cached_property
    def _pending(self) -> set[str]:
        """The bands and injection parts that are yet to be made."""
        stages = {"bands": self.settings["search"], "parts": self.settings["injections"]}
        if all(path.exists() for path in (stages["parts"], *self.files["trials"][0])):
            del stages["parts"]
        return {
            path
            for kind, settings in stages.items()
            for path in self.paths(kind)
            if not (settings.exists() and Path(path).exists())
        }

    @cached_property
    def _absent(self) -> list[Chunk]:
        """The chunks that are not on disk, those without strain first."""
        absent = [
            chunk for chunk in self.store.chunks if not chunk.path(self.store.folder).exists()
        ]
        return sorted(absent, key=lambda chunk: chunk.makeable)

    @cached_property
    def _indexed(self) -> float:
        """The date of the index; infinite unless all that it is made from is there and older."""
        newest = max(map(_date, [self.settings["search"], *self.files["chunks"][0]]))
        return date if (date := _date(index_path(self.output))) >= newest else math.inf

    def store_inputs(self, product: Path, stage: str) -> list[str]:
        """The inputs of a job that reads the store.

        Their names say what they hold, so a copy or a repair of them is no reason to run: where
        dates would say so, they are `ancient`. One absent chunk has Snakemake make all of them.
        """
        inputs = [str(self.settings[stage]), str(index_path(self.output))]
        if not self._main:
            return inputs
        pending = str(product) in self._pending
        if self._absent and (pending or not self._pending):
            chunk = self._absent[0].path(self.store.folder)
            if pending and not self._absent[0].makeable:
                sys.exit(f"ulbdm: {chunk} is missing, and its strain is not at hand. Restore one.")
            if all(map(os.path.exists, inputs)) or stage != "search":  # else the index asks for all
                inputs.append(str(chunk))
        if pending or max(self._indexed, _date(self.settings[stage])) > _date(product):
            return list(map(ancient, inputs))
        return inputs

    def command(self, script: str) -> Callable[..., str]:
        """A rule's parameter: the command that runs one of workflow/scripts."""
        words = sys.executable, str(self._scripts / script), os.environ[SNAPSHOT]
        # Snakemake records no parameter that takes `threads`, and this one differs in every run.
        return lambda wildcards, threads: shlex.join(words)

    def tell_at_exit(self, stream: Any) -> None:
        """Say what was found or what failed, after all that Snakemake has to say."""
        self._stream = stream
        atexit.unregister(self._tell)
        atexit.register(self._tell)

    def _tell(self) -> None:
        if text := last_words(self.config, self.plan, self._started):
            print(text, file=self._stream)
