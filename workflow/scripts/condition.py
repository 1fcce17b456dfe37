"""One channel's strain for one chunk of time, to the band store."""

from ulbdm_core.bands.jobs import condition_chunk
from ulbdm_core.workflow.job import open_job
from ulbdm_core.workflow.snapshot import read_snapshot

with open_job() as job:
    condition_chunk(job.plan, read_snapshot(job.snapshot, job.name))
