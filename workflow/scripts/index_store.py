"""The index of the band store."""

from ulbdm_core.run.job import open_job
from ulbdm_core.search.jobs import index_store

with open_job() as job:
    index_store(job.config, job.plan)
