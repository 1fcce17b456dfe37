"""The index of the band store."""

from ulbdm_core.bands.jobs import index_store
from ulbdm_core.workflow.job import open_job

with open_job() as (config, plan):
    index_store(config, plan)
