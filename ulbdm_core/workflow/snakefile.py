"""What the Snakefile asks: the configuration, each job's inputs, resources and command, and hooks.

The controller plans the run and surveys its files as it parses the Snakefile, and changes no result
until the run starts. A cluster job parses the Snakefile too, but reads only the settings and the
plan that the controller saved.
"""

import atexit
import shlex
import sys
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from ulbdm_core.bands.cost import Cost, band_cost, gather_cost
from ulbdm_core.bands.jobs import band_tasks
from ulbdm_core.bands.paths import band_path, plan_path, store_path
from ulbdm_core.bands.plan_file import Plan
from ulbdm_core.compute.backends import require_backend
from ulbdm_core.compute.pool import use_one_thread
from ulbdm_core.config.document import read_document
from ulbdm_core.config.load import merge_configs
from ulbdm_core.errors import UserError
from ulbdm_core.files import atomic
from ulbdm_core.injections.schedule import InjectionJob, schedule
from ulbdm_core.workflow import resources
from ulbdm_core.workflow.leftovers import remove_leftovers, remove_parts
from ulbdm_core.workflow.lock import break_lock, lock, unlock
from ulbdm_core.workflow.places import log_path, settings_path, state_path
from ulbdm_core.workflow.planning import plan_run
from ulbdm_core.workflow.receipts import write_json
from ulbdm_core.workflow.refusals import plain_refusals
from ulbdm_core.workflow.status import describe_failures
from ulbdm_core.workflow.survey import DAMAGED, MISSING, is_finished, survey

TRIVIAL_SECONDS = 30.0  # less than a job waits in a queue


class Search:
    """One run, as the Snakefile sees it."""

    @plain_refusals()
    def __init__(self, workflow: Any, default: Path) -> None:
        self._workflow = workflow
        self._scripts = Path(workflow.basedir) / "workflow" / "scripts"
        files = workflow.overwrite_configfiles or [default]
        layers = {_shown(file): read_document(file) for file in files}
        if workflow.config_settings.config:
            layers["--config"] = workflow.config_settings.config
        self.config = merge_configs(layers)
        self.output = self.config.output
        self.to_make: dict[Path, str] = {}
        self.small = False  # whether gather and report are not worth a cluster job
        if "--unlock" in sys.argv:
            break_lock(self.output)
            print(f"{self.output} is unlocked.")
            sys.exit(0)
        if workflow.is_main_process and "--lint" not in sys.argv:
            self._look()

    @cached_property
    def plan(self) -> Plan:
        """The plan for the data as they are now; in a cluster job, the controller's."""
        if self._workflow.is_main_process:
            return plan_run(self.config)
        return Plan.load(plan_path(self.output))

    @cached_property
    def injection_jobs(self) -> list[InjectionJob]:
        """The jobs of the injection campaign, if there is one."""
        return schedule(self.config, self.plan)

    def _look(self) -> None:
        require_backend(self.config.compute)
        use_one_thread()
        self.to_make = survey(self.config, self.plan)
        self.small = gather_cost(self.plan).seconds < TRIVIAL_SECONDS
        for path, fault in self.to_make.items():
            if fault == DAMAGED:
                print(f"{path} is damaged, and will be made again.", file=sys.stderr)
        if stale := [str(path) for path, fault in self.to_make.items() if fault != MISSING]:
            write_json(self._stale_list, {"time": time.time(), "files": stale})
        elif not self.to_make and not self._workflow.output_settings.dryrun:
            print(self._findings(), file=sys.stderr)

    @property
    def _stale_list(self) -> Path:
        return state_path(self.output, "stale.json")

    def inputs(self, product: Path, needs: Iterable[Path], settled: bool = False) -> list[str]:
        """The inputs that make Snakemake run the job of `product` just when the survey says so.

        A stale file depends on the list of stale files, which is always newer. A good one does
        not miss inputs that were deleted, nor, if `settled`, mind those that were made again.
        """
        if product in self.to_make or not self._workflow.is_main_process:
            stale = self.to_make.get(product, MISSING) != MISSING
            return [*map(str, needs), *([str(self._stale_list)] if stale else [])]
        return [ancient(str(path)) if settled else str(path) for path in needs if path.exists()]

    def log(self, job: str) -> str:
        """A job's log; the name may hold a wildcard."""
        return str(log_path(self.output, job))

    def benchmark(self, job: str) -> str:
        """Where Snakemake writes a job's time and memory."""
        return str(log_path(self.output, job).with_suffix(".tsv"))

    def command(self, script: str, index: int = 0, workers: int = 1) -> str:
        """The shell command that runs one of workflow/scripts."""
        options = f"--output={self.output}", f"--index={index}", f"--workers={workers}"
        return shlex.join([sys.executable, str(self._scripts / script), *options])

    def resources(
        self, cost: Callable[[Any], Cost], workers: Callable[[Any], int] = lambda _: 1
    ) -> dict[str, Any]:
        """A rule's resources. Both functions take its wildcards."""
        compute = self.config.compute
        settings = {"slurm_account": compute.account, "slurm_partition": compute.partition}
        return {key: value for key, value in settings.items() if value} | {
            "mem_mb": lambda wildcards, attempt: resources.memory_mb(
                cost(wildcards), workers(wildcards), attempt
            ),
            "runtime": lambda wildcards, attempt: resources.runtime_minutes(
                cost(wildcards), workers(wildcards), attempt
            ),
        }

    @property
    def _on_cluster(self) -> bool:
        return bool(self._workflow.remote_exec or not self._workflow.local_exec)

    @cached_property
    def _bands_to_make(self) -> int:
        bands = (band_path(self.output, i) for i in range(len(self.plan.bands)))
        return sum(path in self.to_make for path in bands) or len(self.plan.bands)

    def _band_cost(self, wildcards: Any) -> Cost:
        return band_cost(self.plan, int(wildcards.number))

    def _band_workers(self, wildcards: Any) -> int:
        cores = None
        if not self._on_cluster:
            cores = self._workflow.resource_settings.cores or 1
            if self.config.compute.backend != "mpi":  # side by side, bands need no Dask
                cores //= self._bands_to_make
        tasks = band_tasks(self.plan, int(wildcards.number))
        return resources.band_workers(self.config.compute, self._band_cost(wildcards), tasks, cores)

    def _slurm_ranks(self, wildcards: Any) -> int | None:
        if self.config.compute.backend != "mpi" or not self._on_cluster:
            return None
        return ranks if (ranks := self._band_workers(wildcards)) > 1 else None

    def band_threads(self, wildcards: Any) -> int:
        """The cores of a band job on one machine, or of each of its ranks on Slurm."""
        return 1 if self._slurm_ranks(wildcards) else self._band_workers(wildcards)

    def band_resources(self) -> dict[str, Any]:
        """A band job's resources. Snakemake drops those that turn out None."""
        compute = self.config.compute
        found = self.resources(self._band_cost, self._band_workers)
        if compute.backend != "mpi":
            return found

        def for_ranks(value: Callable[[Any, int], Any]) -> Callable[..., Any]:
            return lambda wildcards, attempt: (
                value(wildcards, attempt) if self._slurm_ranks(wildcards) else None
            )

        return found | {
            "tasks": self._slurm_ranks,
            "nodes": for_ranks(lambda *_: compute.nodes),
            "mpi": for_ranks(lambda *_: resources.mpi_launcher(compute, on_cluster=True)),
            "mem_mb_per_cpu": for_ranks(
                lambda wildcards, attempt: resources.memory_mb(
                    self._band_cost(wildcards), 1, attempt
                )
            ),
        }

    def band_command(self, wildcards: Any, threads: int, resources: Any) -> str:
        """A band job's command, behind its launcher if it has several ranks."""
        on_slurm = resources.get("mpi")
        workers = resources.tasks if on_slurm else threads
        command = self.command("search_band.py", int(wildcards.number), workers)
        if self.config.compute.backend != "mpi" or workers == 1:
            return command
        # Without this, srun lets the other ranks wait for one that has died.
        return f"SLURM_KILL_BAD_EXIT=1 {on_slurm or self._launcher} -n {workers} {command}"

    @property
    def _launcher(self) -> str:
        return resources.mpi_launcher(self.config.compute, self._on_cluster)

    @property
    def _partial(self) -> bool:
        return "partial" in self._workflow.dag_settings.targets

    @plain_refusals()
    def start(self) -> None:
        """Lock the output folder, tidy it, and fix the settings and the plan for the jobs."""
        if self._partial and store_path(self.output) in self.to_make:
            raise UserError(
                f"{self.output} has no complete band store for these settings, so there is "
                "nothing to report yet. `ulbdm status` says what is missing."
            )
        if self.config.compute.backend == "mpi" and not self._partial:
            resources.require_launcher(self._launcher)
        lock(self.output)
        atexit.register(unlock, self.output)
        if not self._partial:
            remove_leftovers(self.config, self.plan, self.to_make)
        self.plan.save(plan_path(self.output))
        settings = settings_path(self.output)
        with atomic(settings) as temporary:
            temporary.write_text(self.config.model_dump_json(indent=1), encoding="utf-8")
        self._workflow.config_settings.configfiles = [settings.absolute()]

    def _findings(self) -> str:
        from ulbdm_core.results.summary import summarise

        tables = Path(self.output).resolve().glob("*/half_detection.csv")
        injections = [f"Injections: {path}" for path in sorted(tables) if self.config.injections]
        return "\n".join([summarise(self.config), *injections])

    @plain_refusals()
    def succeed(self) -> None:
        """Say what was found."""
        remove_parts(self.output)  # of attempts that were killed and retried
        if is_finished(self.config, self.plan):
            print(self._findings())
        elif self._partial:
            print(f"{self._findings()}\nThis report is partial: `ulbdm status` lists its holes.")

    def fail(self) -> None:
        """Say why jobs failed, after all that Snakemake has to say."""
        remove_parts(self.output)
        advice = "The same command again does only what is missing; `ulbdm status` lists it."
        failures = describe_failures(self.config, self.to_make)
        atexit.register(print, f"\n{failures}\n{advice}", file=sys.stderr)


def _shown(file: str | Path) -> str:
    """A configuration file's name as short as the user gave it; Snakemake makes it absolute."""
    path = Path(file)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
