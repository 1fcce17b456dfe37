"""Results and report from the bands that are done."""

from ulbdm_core.run.job import open_job
from ulbdm_core.run.summaries import make_report, make_results
from ulbdm_core.run.survey import faulty_bands

with open_job() as job:
    holes = bool(faulty_bands(job.config, job.plan))
    make_results(job.config, job.plan, partial=holes)
    make_report(job.config, job.plan, partial=holes)
