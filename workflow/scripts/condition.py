"""One channel's strain for one chunk of time, to the band store."""

import sys

from ulbdm_core.bands.jobs import condition_chunk
from ulbdm_core.workflow.job import open_job, read_snapshot

with open_job() as (_, plan):
    condition_chunk(plan, read_snapshot(sys.argv[1]))
