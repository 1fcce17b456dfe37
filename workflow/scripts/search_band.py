"""One band, from the store to its file. Under MPI, every rank runs this."""

from ulbdm_core.bands.jobs import search_band
from ulbdm_core.compute.backends import open_mapper
from ulbdm_core.workflow.job import open_job, with_progress

if __name__ == "__main__":  # Dask's workers import this file
    with open_job() as job, open_mapper(job.config.compute, job.workers) as mapper:
        if mapper is not None:
            search_band(
                job.config, job.plan, int(job.name), with_progress(mapper, f"band {job.name}")
            )
