"""Fix the layout of a new band store."""

from ulbdm_core.results.superseded import create_store
from ulbdm_core.workflow.job import open_job

with open_job() as (config, plan):
    create_store(config, plan.store)
