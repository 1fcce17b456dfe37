"""Set aside the results that the settings no longer describe, and record those of one stage."""

import sys

from ulbdm_core.progress.products import Products
from ulbdm_core.workflow.job import open_job

with open_job("config") as (config, plan):
    Products(config, plan).begin(sys.argv[1])
