"""What a search will need of a machine: the figures of `ulbdm plan`."""

import math

from ulbdm_core.bands.cost import slowness
from ulbdm_core.progress.products import Products

_START = 5.0  # seconds to plan, and for Snakemake to build its graph
_JOB = 5.0  # seconds for which each job holds a core beside its own work, as in the rehearsals


class Needs:
    """`stages` has the cost of each job, less those of chunks that are there. Each stage's
    `seconds` allow for this machine's `slowness`."""

    def __init__(self, made: Products) -> None:
        self.downloads = made.plan.store.downloads(made.config.limits.max_download_gb)
        costs = {
            name: [
                cost for path, cost in jobs.items() if name != "conditioning" or not path.exists()
            ]
            for name, jobs in made.stages.items()
        }
        self.stages = {name: jobs for name, jobs in costs.items() if jobs}
        self.slowness = slowness()
        self.seconds = {
            name: self.slowness * sum(j.seconds for j in jobs) for name, jobs in self.stages.items()
        }
        self.memory_mb = {
            name: max(j.memory_mb for j in jobs) for name, jobs in self.stages.items()
        }
        written = sum(job.disk_bytes for jobs in self.stages.values() for job in jobs)
        self.disk_bytes = written + self.downloads.peak

    def wall_seconds(self, cores: int, link: float = math.inf) -> float:
        """On one machine, which downloads `link` bytes a second."""
        wall = _START
        for name, jobs in self.stages.items():
            held = self.seconds[name] + _JOB * len(jobs)
            seconds = held / min(cores, math.inf if name == "bands" else len(jobs))
            if name == "conditioning" and (downloads := self.downloads).files:
                seconds = max(seconds, held / downloads.jobs, downloads.total / link)
            wall += seconds
        return wall
