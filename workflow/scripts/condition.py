"""One channel's strain for one chunk of time, to the band store."""

from ulbdm_core.run.job import open_job
from ulbdm_core.search.jobs import condition_chunk

with open_job() as job:
    condition_chunk(job.config, job.plan, job.index)
